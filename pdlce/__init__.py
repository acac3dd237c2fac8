"""Sparse, positive-definite covariance estimation with nonconvex penalties."""

import importlib as _importlib
import typing as _typing

from ._compat import register_old_modules as _register_old_modules
from ._version import __version__

# Importing scikit-learn takes over a second, so each public name is loaded on its first use, as in
# SciPy. Type checkers and editors read these imports, and ``__getattr__`` reads the table below.
if _typing.TYPE_CHECKING:
    from . import datasets, exceptions, penalties, sketching, tuning
    from . import plot as plot
    from . import theory as theory
    from ._baselines.estimators import BandingCV, TaperingCV, ThresholdingCV
    from ._io.api import read_table
    from ._low_rank.estimator import LowRankSparseCovariance
    from ._modules.api import find_modules
    from ._modules.modules import Modules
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
    from ._validation.api import validate
    from ._validation.result import Validation
    from .exceptions import (
        ConstantColumnWarning,
        DependentRowsWarning,
        IndefiniteWarning,
        WildCellWarning,
    )
    from .penalties import L0, L1, MCP, SCAD, Adaptive, Hard, Lq, Penalty
    from .sketching import solve_sketch

_SUBMODULES = ("datasets", "exceptions", "penalties", "plot", "sketching", "theory", "tuning")
_NAMES_BY_MODULE = {
    "_baselines.estimators": ["BandingCV", "TaperingCV", "ThresholdingCV"],
    "_io.api": ["read_table"],
    "_low_rank.estimator": ["LowRankSparseCovariance"],
    "_modules.api": ["find_modules"],
    "_modules.modules": ["Modules"],
    "_networks.api": ["differences", "discover"],
    "_networks.network": ["Network"],
    "_repair.api": ["Repair", "repair"],
    "_selection.selector": ["CovarianceSelector"],
    "_shrinkage.estimators": ["HierarchicalCovariance", "NonlinearShrinkage"],
    "_sketch.estimator": ["SketchedCovariance"],
    "_solver.adm": ["ADM"],
    "_solver.api": ["solve", "solve_path", "threshold"],
    "_solver.results": ["Solution"],
    "_sparse.estimator": ["SparseCovariance"],
    "_sparse.estimator_cv": ["SparseCovarianceCV"],
    "_validation.api": ["validate"],
    "_validation.result": ["Validation"],
    "exceptions": [
        "ConstantColumnWarning",
        "DependentRowsWarning",
        "IndefiniteWarning",
        "WildCellWarning",
    ],
    "penalties": ["L0", "L1", "MCP", "SCAD", "Adaptive", "Hard", "Lq", "Penalty"],
    "sketching": ["solve_sketch"],
}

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
    "Validation",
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
    "validate",
]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, *_SUBMODULES})


# A type checker that saw this function would accept any misspelt name.
if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _SUBMODULES:
            return _importlib.import_module(f".{name}", __name__)
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                value = getattr(_importlib.import_module(f".{module}", __name__), name)
                globals()[name] = value
                return value
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


_register_old_modules()
