"""Type aliases shared by the whole package."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
#: The penalty parameter λ: one number for all entries, or a d×d matrix with one for each.
Lam = float | Array
#: The lower bound on the eigenvalues: one number, or a vector with one for each variable.
Floor = float | Array
