"""Array types. Shapes and dtypes are stated where an array is made or taken."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
