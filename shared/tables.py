"""The base of every table of a scenario file."""

from dataclasses import dataclass

from pydantic import BaseModel, BeforeValidator, ConfigDict

#: Names read the same in any letter case.
Word = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)


@dataclass(frozen=True)
class Means:
    """What a key means, for the manual: `Annotated[int, Field(ge=1), Means("...")]`."""

    text: str
    #: What leaving the key out does, where the default value alone does not say.
    default: str | None = None


class Table(BaseModel):
    """One table of a scenario file: no unknown keys, no NaN, no silent change of type."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)
