"""Type aliases shared by the whole package."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
#: One threshold for every entry, or one for each.
Lam = float | Array
#: One eigenvalue floor for every variable, or one for each.
Floor = float | Array
