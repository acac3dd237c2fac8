"""Sparse, positive-definite covariance estimation with nonconvex penalties."""

import importlib as _importlib
import typing as _typing

from . import datasets, exceptions, penalties, sketching, tuning
from ._baselines.estimators import BandingCV, TaperingCV, ThresholdingCV
from ._compat import register_old_modules as _register_old_modules
from ._io.api import read_table
from ._low_rank.estimator import LowRankSparseCovariance
from ._modules.api import Modules, find_modules
from ._networks.api import differences, discover
from ._networks.network import Network
from ._repair.api import Repair, repair
from ._selection.selector import CovarianceSelector
from ._shrinkage.estimators import HierarchicalCovariance, NonlinearShrinkage
from ._sketch.estimator import SketchedCovariance
from ._solver.adm import ADM
from ._solver.api import solve, solve_path, threshold
from ._solver.results import Solution
from ._sparse.estimator import SparseCovariance
from ._sparse.estimator_cv import SparseCovarianceCV
from ._version import __version__
from .exceptions import (
    ConstantColumnWarning,
    DependentRowsWarning,
    IndefiniteWarning,
    WildCellWarning,
)
from .penalties import L0, L1, MCP, SCAD, Adaptive, Hard, Lq, Penalty
from .sketching import solve_sketch

_register_old_modules()

if _typing.TYPE_CHECKING:
    from . import plot as plot
    from . import theory as theory

__all__ = [
    "ADM",
    "L0",
    "L1",
    "MCP",
    "SCAD",
    "Adaptive",
    "BandingCV",
    "ConstantColumnWarning",
    "CovarianceSelector",
    "DependentRowsWarning",
    "Hard",
    "HierarchicalCovariance",
    "IndefiniteWarning",
    "LowRankSparseCovariance",
    "Lq",
    "Modules",
    "Network",
    "NonlinearShrinkage",
    "Penalty",
    "Repair",
    "SketchedCovariance",
    "Solution",
    "SparseCovariance",
    "SparseCovarianceCV",
    "TaperingCV",
    "ThresholdingCV",
    "WildCellWarning",
    "__version__",
    "datasets",
    "differences",
    "discover",
    "exceptions",
    "find_modules",
    "penalties",
    "read_table",
    "repair",
    "sketching",
    "solve",
    "solve_path",
    "solve_sketch",
    "threshold",
    "tuning",
]


def __getattr__(name: str) -> object:
    # These two bring in matplotlib and statsmodels, so they load on first use.
    if name in ("plot", "theory"):
        return _importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
