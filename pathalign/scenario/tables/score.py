"""The `[score]` table."""

from typing import Annotated

from pydantic import Field

from shared.limits import MAX_TONES
from shared.tables import Table


class Score(Table):
    tones: Annotated[int, Field(ge=1, le=MAX_TONES)] = 8
