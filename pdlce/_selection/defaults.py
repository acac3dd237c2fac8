"""The candidates that a ``CovarianceSelector`` compares when the user names none."""

from typing import Any

from sklearn.covariance import LedoitWolf

from .._base.cross_validated import CrossValidated
from .._baselines.estimators import BandingCV, TaperingCV
from .._data.columns import has_missing_values
from .._data.table import Table
from .._estimate.factor_count import looks_sparse
from .._estimate.target import Target, TargetOptions
from .._low_rank.estimator import LowRankSparseCovariance
from .._shrinkage.estimators import HierarchicalCovariance, NonlinearShrinkage
from .._sparse.estimator_cv import SparseCovarianceCV
from .._sparse.penalised import SCORING_TOL

# Up to this many variables, every candidate is quick.
_FEW_VARIABLES = 500
# The number of hierarchies that are averaged. Three times as many take a quarter of a blend's time,
# and improve it by at most 0.002 nats on narrow real data, and 0.006 on wide.
_N_HIERARCHIES = 10


def _is_wide_and_dense(table: Table, options: TargetOptions) -> bool:
    """Tell whether the data have many variables, and a covariance that does not look sparse."""
    rows = table.rows
    is_wide = rows.d > max(rows.effective_n, _FEW_VARIABLES)
    return is_wide and not looks_sparse(Target(options.method.pairwise.of(rows), options))


def every_default_candidate(selector: CrossValidated) -> dict[str, Any]:
    """Return all the estimators that can be defaults, by name, with the selector's options."""
    data_options: dict[str, Any] = {
        "method": selector.method,
        "rows": selector.rows,
        "constant": selector.constant,
        "assume_centered": selector.assume_centered,
        "missing": "em" if selector.missing == "em" else "raise",
    }
    dense_options: dict[str, Any] = data_options | {"ddof": selector.ddof}
    tuned_options: dict[str, Any] = dense_options | {
        "loss": selector.loss,
        "missing": selector.missing,
        "n_jobs": selector.n_jobs,
    }
    sparse_options: dict[str, Any] = tuned_options | {"tol": SCORING_TOL}

    return {
        "scad": SparseCovarianceCV("scad", **sparse_options),
        "hard": SparseCovarianceCV("hard", **sparse_options),
        "factor+scad": SparseCovarianceCV(n_factors="cv", **sparse_options),
        "nonlinear": NonlinearShrinkage("quadratic-inverse", scale="correlation", **dense_options),
        "ledoit-wolf": LedoitWolf(store_precision=False, assume_centered=selector.assume_centered),
        "low-rank": LowRankSparseCovariance(n_jobs=selector.n_jobs, **data_options),
        "hierarchical": HierarchicalCovariance(_N_HIERARCHIES, **dense_options),
        "banding": BandingCV(repair=True, **tuned_options),
        "tapering": TaperingCV(repair=True, **tuned_options),
    }


def default_candidates(selector: CrossValidated, table: Table, ordered: bool) -> dict[str, Any]:
    """Return the estimators that suit the data, by name, with the selector's options.

    ``ordered`` says that the variables have a natural order, which banding and tapering need.
    """
    is_incomplete = has_missing_values(table.values) and selector.missing != "em"
    if is_incomplete or not table.cells.are_measurements:
        # The other families need complete observations of the variables themselves.
        names = ["scad", "hard", "factor+scad"]
    elif _is_wide_and_dense(table, selector._target_options()):
        # On such data the other candidates take most of the time, and get no weight.
        names = ["low-rank", "hierarchical"]
    else:
        names = ["scad", "hard", "nonlinear", "ledoit-wolf", "low-rank", "hierarchical"]
        if table.rows.weights is not None:
            names.remove("ledoit-wolf")
    if ordered:
        names += ["banding", "tapering"]

    candidates = every_default_candidate(selector)
    return {name: candidates[name] for name in names}
