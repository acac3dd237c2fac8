"""The function ``validate``, which refits an estimator without each fold of the observations."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from .._base.estimator import CovarianceEstimator
from .._base.table_estimator import TableEstimator
from .._checks.dependent_rows import warn_of_undeclared_dependence
from .._data.containers import Unpacked, row_labels_of
from .._data.encoder import Encoder
from .._data.rows import Rows
from .._data.table import RowMetadata, Table
from .._data.units import find_resampling_units, is_one_series
from .._messages import warn
from .._networks.network import row_facts
from .._selection.candidates import is_pdlce_estimator
from .._utils.checks import check_count, check_number
from .._utils.docstrings import fill_doc
from .._utils.labels import format_labels
from .._utils.parallel import parallel_map
from .._utils.positions import label_or_position
from .._utils.types import Array
from ..exceptions import InputError
from ..tuning._splits import Splits, named_splits
from .estimators import as_table_estimator, for_scoring
from .outliers import Bulk, discovered, outlying_on_components
from .refit import Refit
from .result import Fold, Validation

#: With fewer observations than this, their distances have no distribution to speak of.
_MIN_OBSERVATIONS = 8
#: The folds are refitted without the outliers if these could move the other distances by more than
#: this many robust standard deviations. A smaller shift flags no further observation.
_MAX_SHIFT = 0.5


@fill_doc
def validate(
    estimator: Any,
    X: ArrayLike,
    n_splits: int = 10,
    *,
    fdr: float = 0.05,
    rows: str | None = None,
    sample_weight: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    covariates: ArrayLike | None = None,
    depth: ArrayLike | None = None,
    random_state: Any = 0,
    n_jobs: int | None = None,
) -> Validation:
    """Judge each observation by a fit that did not see it, to find outliers and hidden risk.

    A fit is too sure of the observations that it was made from, above all when there are many
    variables. This function divides the observations into folds. It refits the estimator without
    each fold, at the values that tuning chose on all the data, and scores the fold under that
    refit.

    Give the weights, groups, covariates and depths again even if the estimator is fitted already.

    Parameters
    ----------
    estimator : estimator
        Any of pdlce's estimators, or another object with ``fit`` and ``covariance_``. It is not
        changed. One of pdlce's is tuned once on ``X``, unless it is fitted already. Any other is
        simply fitted on each fold, and so repeats any tuning of its own.
    X : array-like of shape (n_samples, n_features)
        %(X)s
        For a sketch, these are the compressed observations.
    n_splits : int, default=10
        The number of folds, or the number of observations or groups if that is smaller. A group is
        never divided, and a single time series is cut into contiguous stretches.
    fdr : float, default=0.05
        The false discovery rate at which outliers are flagged.
    rows : {"independent", "series", "frequencies"}, default=None
        %(rows)s
        By default it is the estimator's own setting.
    sample_weight : array-like of shape (n_samples,), default=None
        %(sample_weight)s
    groups : array-like of shape (n_samples,), default=None
        %(groups)s
    covariates : array-like of shape (n_samples, n_covariates), default=None
        %(covariates)s
    depth : array-like of shape (n_samples,), default=None
        %(depth)s
    random_state : int, Generator or None, default=0
        The seed of the folds.
        %(random_state)s
    n_jobs : int, default=None
        %(n_jobs)s

    Returns
    -------
    Validation
        The held-out distances and the outliers, with methods for new observations and for risk.

    See Also
    --------
    Validation : The result, and what can be done with it.
    pdlce.plot.distances : Draws the held-out distances.

    References
    ----------
    %(benjamini1995)s

    Bates, S., Candès, E., Lei, L., Romano, Y. and Sesia, M. (2023). Testing for outliers with
    conformal p-values. *Annals of Statistics* 51, 149–178.

    Examples
    --------
    >>> import pdlce
    >>> X = pdlce.datasets.sample(pdlce.datasets.make_covariance("banded", 30), 100)
    >>> X[7] = X[7, ::-1] * ([1, -1] * 15)  # Ordinary values, but the wrong correlations.
    >>> table = pdlce.validate(pdlce.SparseCovarianceCV(), X).table()
    >>> table.index[table["outlier"]].tolist()
    [7]
    """
    fdr = check_number(fdr, "fdr", above=0, below=1)
    n_splits = check_count(n_splits, "n_splits", 2)
    template = as_table_estimator(estimator, rows)
    table = template._read(X, RowMetadata(template.rows, sample_weight, groups, covariates, depth))
    splits = _make_folds(table, n_splits, random_state)

    fixed = for_scoring(_fixed_estimator(estimator, template, table, X, rows))
    # An estimator from another library may not be safe in threads.
    folds = _Folds(fixed, table, splits, n_jobs if is_pdlce_estimator(estimator) else None)

    facts = row_facts(template._target_options().method.of(table.rows))
    effective_n = facts.get("effective_rows", table.rows.n)
    refitted = folds.refit(is_excluded=np.zeros(table.rows.n, bool))
    results, bulk = _judge(folds.distances(refitted), table.rows, effective_n, fdr)

    # Outliers can distort the refits that include them, so the folds are then judged once more.
    is_outlier = results["outlier"].to_numpy()
    is_suspect = _may_be_masked(table, refitted[0].refit)
    if is_suspect.any() or _outliers_inflate_variances(results, bulk, table.rows):
        without_outliers = folds.refit(is_excluded=is_outlier | is_suspect)
        results, bulk = _judge(folds.distances(without_outliers), table.rows, effective_n, fdr)

    results = _for_all_rows(results, table, X)
    _warn_of_empty_observations(results, table)
    return Validation(
        results=results,
        facts={"n_samples": table.rows.n, "n_features": table.with_all_variables.rows.d, **facts},
        estimator_name=type(estimator).__name__,
        fdr=fdr,
        expected_distance=table.rows.d,
        encoder=Encoder.of(table, model=refitted[0].refit.model),
        allows_missing=template.missing != "raise",
        folds=refitted,
    )


def _make_folds(table: Table, n_splits: int, random_state: Any) -> Splits:
    """Split the observations as K-fold tuning does, into no more folds than there are units."""
    rows = table.rows
    if rows.record_counts.sum() < _MIN_OBSERVATIONS:
        raise InputError(
            f"{table.called} has too few observations to validate on: "
            f"{rows.record_counts.sum():g}, where {_MIN_OBSERVATIONS} are needed."
        )
    n_units = rows.n if is_one_series(rows) else find_resampling_units(rows, seed=0).count
    return named_splits(rows, "kfold", min(n_splits, n_units), None, random_state)


def _fixed_estimator(
    estimator: Any, template: TableEstimator, table: Table, X: Any, rows: str | None
) -> TableEstimator:
    """Return the estimator to refit, which is first tuned on all the data if that is still due."""
    is_ours = isinstance(estimator, CovarianceEstimator)
    if is_ours and hasattr(estimator, "n_features_in_"):
        fixed = as_table_estimator(estimator.as_fixed(), rows)
    elif is_pdlce_estimator(estimator):
        return template._fit_table(table).as_fixed()
    elif is_ours:  # A sketch, or a subclass that must be fitted through its own ``fit``.
        fixed = as_table_estimator(estimator._unfitted_copy().fit(X).as_fixed(), rows)
    else:
        fixed = template
    warn_of_undeclared_dependence(table, template._target_options().method)
    return fixed


@dataclass(frozen=True)
class _Folds:
    """The data, their folds, and the estimator to refit without each fold."""

    estimator: TableEstimator
    table: Table
    splits: Splits
    n_jobs: int | None

    @property
    def _observations(self) -> Array:
        """The observation behind each row of the splits, which repeat one that has a frequency."""
        divided = self.splits.units.divided_frequencies
        return np.arange(self.table.rows.n) if divided is None else divided.original_rows

    def refit(self, is_excluded: Array) -> list[Fold]:
        """Refit and score each fold. No refit sees the observations in the mask ``is_excluded``."""
        table = self.table
        rows = self.splits.units.of(table.rows)
        all_variables = self.splits.units.of(table.with_all_variables.rows)
        is_excluded = is_excluded[self._observations]

        def refit_fold(split: tuple[Array, Array]) -> Fold:
            train, test = split
            refit = Refit.of(self.estimator, table, rows.at(train[~is_excluded[train]]))
            held_out = all_variables.at(test)
            return Fold(refit, held_out, refit.distances(held_out, table.rows.d))

        with warnings.catch_warnings():
            # Warnings about the data have been given once, and would be repeated for each fold.
            warnings.simplefilter("ignore", UserWarning)
            warnings.simplefilter("default", ConvergenceWarning)
            return list(parallel_map(refit_fold, self.splits.pairs, self.n_jobs, rows.d))

    def distances(self, folds: list[Fold]) -> Array:
        """Return each observation's distance, averaged over its records if it has a frequency."""
        observations = self._observations[np.concatenate([test for _, test in self.splits.pairs])]
        distances = np.concatenate([fold.distances for fold in folds])
        counts = np.concatenate([fold.held_out.record_counts for fold in folds])
        return np.bincount(observations, counts * distances) / np.bincount(observations, counts)


def _judge(
    distances: Array, rows: Rows, effective_n: float, fdr: float
) -> tuple[pd.DataFrame, Bulk]:
    """Return the table of distances, p values and outliers, and the ordinary distances' law."""
    is_scored = ~np.isnan(distances)
    bulk = Bulk.of(distances[is_scored], rows.record_counts[is_scored], rows.d, effective_n)
    p_values = bulk.p_values(distances)
    is_outlier = np.zeros(len(distances), bool)
    is_outlier[is_scored] = discovered(p_values[is_scored], fdr)
    return pd.DataFrame({"distance": distances, "p_value": p_values, "outlier": is_outlier}), bulk


def _may_be_masked(table: Table, refit: Refit) -> Array:
    """Return a mask of the observations that may be outliers, whatever their first distances."""
    rows = table.with_all_variables.rows
    if rows.is_sparse:  # The data are too large to be made dense.
        return np.zeros(rows.n, bool)
    return outlying_on_components(np.vstack(list(refit.deviations(rows))))


def _outliers_inflate_variances(results: pd.DataFrame, bulk: Bulk, rows: Rows) -> bool:
    """Tell whether the outliers inflate the variances enough to distort the other distances.

    The refits that include an outlier then give shorter distances than the one that holds it out,
    so that milder outliers are missed, and the other observations of its own fold are flagged.
    """
    is_outlier = results["outlier"].to_numpy()
    excess = results["distance"].to_numpy()[is_outlier] - bulk.median
    inflation = rows.row_weights[is_outlier] @ excess / rows.row_weights.sum()
    return bool(inflation > _MAX_SHIFT * bulk.spread * bulk.median)


def _for_all_rows(results: pd.DataFrame, table: Table, X: Any) -> pd.DataFrame:
    """Label the results, and add a line for each observation that the fit had to leave out."""
    if table.kept is not None:
        results = results.set_axis(np.flatnonzero(table.kept))
        results = results.reindex(range(len(table.kept)))
        results["outlier"] = results["outlier"].eq(True)
    labels = table.row_labels
    if table.kept is not None:
        labels = X.row_labels if isinstance(X, Unpacked) else row_labels_of(X)
    return results if labels is None else results.set_axis(pd.Index(labels, tupleize_cols=False))


def _warn_of_empty_observations(results: pd.DataFrame, table: Table) -> None:
    is_unscored = results["distance"].isna().to_numpy()
    if table.kept is not None:  # A user who gives an observation no weight expects no distance.
        is_unscored = is_unscored & table.kept
    if is_unscored.any():
        labels = None if table.row_labels is None else results.index
        names = format_labels(label_or_position(i, labels) for i in np.flatnonzero(is_unscored))
        warn(f"{table.called} has no values in row {names}, so the distance is NaN.")
