"""Opening what earlier releases stored under names that have since changed.

A pickle names the module and the class of each object, and the attributes that it holds. Public
classes are stored as ``pdlce.Name``. The private classes inside them are stored under their own
modules, so moving or renaming one of those needs a line here. So does renaming one of its fields.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

#: The packages that no longer exist, with those of their modules that a pickle may name.
_OLD_MODULES = {
    "_estimators": "base baselines constant fit low_rank penalised penalised_cv selector shrinkage "
    "sketched",
    "_fitting": "estimate",
    "_given": "api",
    "_inference": "api graph intake modules network suspicions",
    "_input": "covariates encoder table wild",
    "_intake": "intake suspicions wild",
    "_reading": "api cells",
    "_sample": "sums wild",
    "_solvers": "adm api results",
    "_statistics": "composition counts latent regression sums",
    "_support": "memory messages overview text",
}

#: Where each class that those modules held is now. Other names are looked up in ``pdlce`` itself.
_NEW_PLACES = {
    "Cells": "_data.table.Cells",
    "Coding": "_data.covariates.Coding",
    "Convergence": "_base.fit.Convergence",
    "CountCells": "_correlation.counts.CountCells",
    "CountModel": "_correlation.counts.CountModel",
    "Curves": "_correlation.latent.Curves",
    "Eigenvalues": "_shrinkage.estimators.Eigenvalues",
    "Encoder": "_data.encoder.Encoder",
    "Estimate": "_estimate.estimate.Estimate",
    "Fit": "_base.fit.Fit",
    "FoldSums": "_sketch.sums.FoldSums",
    "Graph": "_networks.graph.Graph",
    "InputError": "exceptions.InputError",
    "LatentModel": "_correlation.latent.LatentModel",
    "LogMeans": "_correlation.regression.LogMeans",
    "LogRatioModel": "_correlation.composition.LogRatioModel",
    "Means": "_correlation.regression.Means",
    "MissingCell": "_io.cells.MissingCell",
    "OrderedCells": "_correlation.latent.OrderedCells",
    "Overview": "_utils.overview.Overview",
    "PartCells": "_correlation.composition.PartCells",
    "Selection": "_selection.selector.Selection",
    "StrongPairs": "_base.fit.StrongPairs",
    "Summary": "_utils.text.Summary",
    "Tests": "_base.fit.Tests",
    "TooLarge": "exceptions.TooLarge",
    "Tuned": "_base.fit.Tuned",
}

#: For each class, by its present name, the old and the new names of its renamed fields.
_RENAMED_FIELDS: dict[str, dict[str, str]] = {
    "Fit": {"own": "details"},
    "Tuned": {"least": "best"},
}


class _OldModule(ModuleType):
    """It imports nothing until a pickle asks it for a class."""

    def __getattr__(self, name: str) -> Any:
        package = sys.modules["pdlce"]
        if name in _NEW_PLACES:
            module, new_name = _NEW_PLACES[name].rsplit(".", 1)
            return getattr(import_module(f"pdlce.{module}"), new_name)
        if not name.startswith("_") and name in package.__all__:
            return getattr(package, name)
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")


def register_old_modules() -> None:
    """Let ``pickle`` find the modules of earlier releases."""
    for package, modules in _OLD_MODULES.items():
        for name in (package, *(f"{package}.{module}" for module in modules.split())):
            sys.modules.setdefault(f"pdlce.{name}", _OldModule(f"pdlce.{name}"))


def with_present_field_names(cls: type, state: dict[str, Any]) -> dict[str, Any]:
    """The stored attributes of an instance of ``cls``, under the names that they have now."""
    renamed = _RENAMED_FIELDS.get(cls.__name__, {})
    return {renamed.get(name, name): value for name, value in state.items()}


class MigratesFields:
    """A base for stored classes, which renames the fields of older pickles as they are opened."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(with_present_field_names(type(self), state))
