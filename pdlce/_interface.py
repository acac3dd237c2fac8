"""What the command, the plots and the R bridge need from a result beyond its public API.

These three front ends show, write and store results. They call the functions here in place of
reading private members, so this module lists everything that they depend on: a class may change
its private members freely as long as these functions keep working. Ruff's rule SLF001 enforces
this. Nothing here is public.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .exceptions import InputError

if TYPE_CHECKING:
    import pandas as pd

    from ._base.estimator import CovarianceEstimator
    from ._base.fit import Fit
    from ._modules.modules import ModuleRecords, Modules
    from ._modules.traits import TraitMap, TraitNetwork
    from ._networks.graph import Graph
    from ._networks.network import Network
    from ._repair.api import Repair
    from ._sketch.estimator import SketchedCovariance
    from ._sketch.sums import FoldSums
    from ._utils.overview import Overview
    from ._utils.types import Array, Lam
    from ._validation.result import Validation
    from .penalties import Penalty

# Summaries


def summary_facts(
    result: CovarianceEstimator | Network | Modules | Repair | Validation,
) -> dict[str, Any]:
    """Return the figures that a result's summary reports, by their keys in summary.json."""
    # Networks and modules store their facts. Estimators and repairs compute them on request.
    facts = result._facts
    return facts() if callable(facts) else facts


def summary_remarks(result: Network | Modules | Validation) -> list[str]:
    """Return the advice that ends the summary of a network, of modules or of a validation.

    The names of options in it are not yet rendered for Python, R or the command line. An
    estimator's remarks follow from its facts: see ``_base/summary.py``.
    """
    return result._remarks()


# Estimators


def fit_record(estimator: CovarianceEstimator) -> Fit:
    """Return the record of everything that a fitted estimator has learned."""
    return estimator._fit


def fitted_attributes(estimator: CovarianceEstimator) -> dict[str, Any]:
    """Return the optional attributes that this fit has, keyed ``"lam"`` for ``lam_`` and so on."""
    return estimator._attributes()


def attach_fit(estimator: CovarianceEstimator, fit: Fit, n_samples: int = 0) -> Any:
    """Turn an estimator into a fitted one that holds ``fit``, and return it.

    This serves a fit that was computed from a matrix in place of data, or that R has stored.
    """
    return estimator._with_fit(fit, n_samples)


def tuned_values(estimator: CovarianceEstimator) -> dict[str, Any]:
    """Return what tuning chose for a fit, as numbers and arrays that can be stored."""
    return estimator._tuned_values()


def fixed_at(estimator: CovarianceEstimator, values: dict[str, Any]) -> Any:
    """Return what ``as_fixed`` would, had the estimator been fitted and chosen these values."""
    try:
        return estimator._fixed_at(values)
    except KeyError as error:
        raise InputError(
            f"The earlier fit lacks the tuned {error.args[0]}. It comes from another estimator, or "
            "from a version that did not store them. Tune again."
        ) from None


# Sketches


def sketch_sums(estimator: SketchedCovariance) -> FoldSums:
    """Return the running sums of the compressed observations that a sketch has seen."""
    return estimator._sums


def set_sketch_sums(estimator: SketchedCovariance, sums: FoldSums, A: Array) -> None:
    """Replace a sketch's running sums by ``sums``, which were made with the matrix ``A``."""
    estimator._hold(sums, A, None)


def require_same_sketch(estimator: SketchedCovariance, A: Array, n_folds: int) -> None:
    """Raise an error unless the sketch has this sketching matrix and this number of folds."""
    estimator._require_same(A, n_folds)


# Networks and modules


def graph_of(network: Network) -> Graph:
    """Return a network's discovered pairs as a graph."""
    return network._graph


def module_overview(modules: Modules) -> Overview:
    """Return the heatmap of the correlations, with the variables ordered by module."""
    return modules._overview


def module_records(modules: Modules) -> ModuleRecords:
    """Return what newly found modules keep for the analyses that follow."""
    return modules._require_records("this")


def trait_map(network: TraitNetwork) -> TraitMap:
    """Return the heatmap of every module against every trait."""
    return network._trait_map()


def hub_table(modules: Modules) -> pd.DataFrame:
    """Return one row for each module: its size, the variance that it explains, and its hubs."""
    return modules._hubs()


def hub_lines(modules: Modules) -> list[str]:
    """Return the first rows of :func:`hub_table` as lines of text."""
    return modules._hub_lines()


# Simulation studies


def metric_label(study: Any, metric: str) -> str:
    """Return the words for a column of the table of a ``pdlce.theory.Comparison``."""
    return str(study._label(metric))


# Repairs and penalties


def repair_as_fit(repair: Repair) -> Fit:
    """Return a repaired matrix as the record that a fitted estimator would hold."""
    return repair._fit()


def repaired_values(repair: Repair) -> Array:
    """Return the repaired matrix as a plain array, on the scale on which it was solved."""
    return repair._after


def entrywise_lam(penalty: Penalty, target: Array, lam: Lam) -> Lam:
    """Return the λ that a penalty applies to each entry of the target matrix.

    It differs from ``lam`` only if the penalty adapts to the target, as the adaptive lasso does.
    """
    return penalty._entry_lams(target, lam)
