"""pdlce and R, in both directions. Importing this needs neither R nor rpy2."""

from ._compare import compare
from ._session import RNotAvailable, attach, run
from ._wrappers import BandChol, BandCholCV, PDSoft, PDSoftCV, RandomCV, RegularCV

__all__ = [
    "BandChol",
    "BandCholCV",
    "PDSoft",
    "PDSoftCV",
    "RNotAvailable",
    "RandomCV",
    "RegularCV",
    "attach",
    "compare",
    "run",
]
