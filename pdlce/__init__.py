"""Sparse, positive-definite covariance estimation with nonconvex penalties."""

import importlib as _importlib
import typing as _typing

from . import datasets, penalties, sketching, tuning
from ._estimators.baselines import BandingCV, IndefiniteWarning, TaperingCV, ThresholdingCV
from ._estimators.low_rank import LowRankSparseCovariance
from ._estimators.penalised import SparseCovariance
from ._estimators.penalised_cv import SparseCovarianceCV
from ._estimators.selector import CovarianceSelector
from ._estimators.shrinkage import HierarchicalCovariance, NonlinearShrinkage
from ._estimators.sketched import SketchedCovariance
from ._given.api import repair
from ._inference.api import differences, discover
from ._inference.modules import Modules, find_modules
from ._inference.network import Network
from ._intake.intake import ConstantColumnWarning
from ._intake.suspicions import DependentRowsWarning
from ._intake.wild import WildCellWarning
from ._moved import keep_old_places as _keep_old_places
from ._reading.api import read_table
from ._solvers.adm import ADM
from ._solvers.api import solve, solve_path, threshold
from ._solvers.results import Solution
from ._version import __version__
from .penalties import L0, L1, MCP, SCAD, Adaptive, Hard, Lq, Penalty
from .sketching import solve_sketch

_keep_old_places()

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
