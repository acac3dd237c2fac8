"""pdlce and R, in both directions. Importing this needs neither R nor rpy2.

From R, the package in ``rpackage/`` calls Python through ``_entry.py``. From Python, :func:`run`
runs R code through rpy2, the classes wrap the R packages PDSCE and CVTuningCov as estimators, and
:func:`compare` fits those and pdlce on the same data.
"""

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
