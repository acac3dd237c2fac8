"""The result of ``validate``: held-out distances, and what follows from them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._data.encoder import Encoder
from .._data.rows import Rows
from .._data.table import RowMetadata
from .._messages import option, warn
from .._utils import text
from .._utils.checks import as_floats
from .._utils.labels import align_vector, format_labels
from .._utils.positions import label_or_position
from .._utils.public import public
from .._utils.text import Summary
from .._utils.types import Array
from ..exceptions import InputError
from .outliers import weight_at_least
from .refit import Refit

#: The summary lists this many of the most distant observations.
_OBSERVATIONS_SHOWN = 5
#: A held-out figure within this proportion of the predicted one is said to agree with it.
_CLOSE_ENOUGH = 0.05


class Fold(NamedTuple):
    """The observations of one fold, and the fit that did not see them."""

    refit: Refit
    #: The observations, with all of the user's variables.
    held_out: Rows
    #: Their squared Mahalanobis distances under the refit.
    distances: Array


@public
class Validation:
    """The held-out distances of the observations, as ``validate`` returns them.

    It keeps the data and the refit of each fold, with which it judges new observations and
    portfolios.

    Attributes
    ----------
    fdr : float
        The false discovery rate at which outliers were flagged.
    n_splits : int
        The number of folds that were used.

    See Also
    --------
    validate : Makes one.
    pdlce.plot.distances : Draws it.

    Examples
    --------
    >>> import pdlce
    >>> X = pdlce.datasets.sample(pdlce.datasets.make_covariance("banded", 30), 100)
    >>> pdlce.validate(pdlce.SparseCovarianceCV(), X)
    <Validation: 0 outliers among 100 observations>
    """

    def __init__(
        self,
        *,
        results: pd.DataFrame,
        facts: dict[str, Any],
        estimator_name: str,
        fdr: float,
        expected_distance: int,
        encoder: Encoder,
        allows_missing: bool,
        folds: list[Fold],
    ) -> None:
        self.fdr = fdr
        self.n_splits = len(folds)
        self._results = results
        self._data_facts = facts
        self._estimator_name = estimator_name
        #: The mean distance if the estimate were the truth: the number of variables that vary.
        self._expected_distance = expected_distance
        self._encoder = encoder
        self._allows_missing = allows_missing
        #: The refits for new observations and for risk. Like the user's fit, they saw any outliers.
        self._folds = folds

    def __repr__(self) -> str:
        n_outliers = int(self._results["outlier"].sum())
        noun = "outlier" if n_outliers == 1 else "outliers"
        return f"<Validation: {n_outliers:,} {noun} among {len(self._results):,} observations>"

    def table(self) -> pd.DataFrame:
        """Return one line for each observation, in the order of ``X`` and with its labels.

        Returns
        -------
        DataFrame
            ``distance`` is the squared Mahalanobis distance under the fit that did not see the
            observation. With missing values it is scaled up to all variables. ``p_value`` is the
            chance that an ordinary observation is as distant, judged by the median and the spread
            of all distances. ``outlier`` says whether that is significant at the false discovery
            rate. An observation with no weight or no values has NaN, and is no outlier.

        See Also
        --------
        p_values : Judges new observations.
        """
        return self._results.copy()

    def p_values(
        self, X: ArrayLike, *, covariates: ArrayLike | None = None, depth: ArrayLike | None = None
    ) -> Array:
        """Return a conformal p value for each new observation: small means unusually distant.

        Under each refit, the new distance is compared with those of the held-out observations. The
        p value is the proportion of them that are at least as distant, counting the new one among
        them. So it needs no normal distribution, and it is never below 1 / (n + 1).

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Observations that were not among those validated.
        covariates : array-like of shape (n_samples, n_covariates), default=None
            The covariates of the new observations, if the validation had covariates.
        depth : array-like of shape (n_samples,), default=None
            Their sequencing depths, if the validation had depths.

        Returns
        -------
        ndarray of shape (n_samples,)
            The p values. An observation with no values gives NaN, and a warning.

        See Also
        --------
        table : Judges the observations that were validated.

        Examples
        --------
        >>> import pdlce
        >>> X = pdlce.datasets.sample(pdlce.datasets.make_covariance("banded", 30), 100)
        >>> check = pdlce.validate(pdlce.SparseCovarianceCV(), X[1:])
        >>> check.p_values(3 * X[:1])
        array([0.01])
        """
        metadata = RowMetadata(covariates=covariates, depth=depth)
        rows = self._encoder.rows(X, metadata, self._allows_missing, self._estimator_name)

        more_distant = np.zeros(rows.values.shape[0])
        total_weight = 0.0
        for refit, held_out, distances in self._folds:
            is_scored = ~np.isnan(distances)
            weights = held_out.row_weights[is_scored]
            new_distances = refit.distances(rows, self._expected_distance)
            more_distant += weight_at_least(distances[is_scored], weights, new_distances)
            more_distant[np.isnan(new_distances)] = np.nan
            total_weight += weights.sum()

        empty = np.flatnonzero(np.isnan(more_distant))
        if len(empty):
            names = format_labels(map(label_or_position, empty))
            warn(f"X has no values in row {names}, so the p value is NaN.")
        # The new observation weighs as much as the heaviest single record.
        own_weight = max(
            np.max(fold.held_out.row_weights / fold.held_out.record_counts) for fold in self._folds
        )
        return np.minimum((own_weight + more_distant) / (own_weight + total_weight), 1)

    def risk_ratio(self, weights: ArrayLike | None = None) -> float:
        """Return a portfolio's held-out standard deviation over the one that is predicted for it.

        A portfolio is any weighted sum of the variables. Multiply the standard deviation that the
        estimate predicts by this ratio to correct it. Outliers count in it, since they are part of
        the risk.

        Parameters
        ----------
        weights : array, Series or dict of length n_features, default=None
            The portfolio. By default it is the minimum-variance portfolio, which each refit chooses
            anew. Do not pass weights that were optimised on these data: they have seen every
            observation, so their ratio is too low.

        Returns
        -------
        float
            Above 1 if the estimate understates the risk.

        See Also
        --------
        summary : States this ratio in words.

        Examples
        --------
        >>> import pdlce
        >>> from sklearn.covariance import EmpiricalCovariance
        >>> X = pdlce.datasets.sample(pdlce.datasets.make_covariance("banded", 50), 100)
        >>> pdlce.validate(EmpiricalCovariance(), X).risk_ratio() > 1.5
        True
        """
        if not self._encoder.cells.are_measurements:
            raise InputError(
                f"With this {option('method')} the variables are latent, so a weighted sum of "
                "them cannot be observed."
            )
        portfolio = None if weights is None else self._checked_portfolio(weights)
        folds = self._folds
        returns = np.concatenate(
            [fold.refit.standardised_returns(fold.held_out, portfolio) for fold in folds]
        )
        row_weights = np.concatenate([fold.held_out.row_weights for fold in folds])
        is_scored = ~np.isnan(returns)
        if not is_scored.any():
            raise InputError("weights must not be zero for every variable that varies.")
        return float(np.average(returns[is_scored] ** 2, weights=row_weights[is_scored]) ** 0.5)

    def _checked_portfolio(self, weights: Any) -> Array:
        d = self._encoder.d
        portfolio = as_floats(align_vector(weights, self._encoder.labels, "weights"), "weights")
        if portfolio.shape != (d,) or not np.isfinite(portfolio).all():
            raise InputError(f"weights must be {d} finite numbers, one for each variable.")
        return portfolio

    def _facts(self) -> dict[str, Any]:
        """Return the scalars that describe the validation, for the summary, the command and R."""
        facts = self._data_facts | {
            "n_splits": self.n_splits,
            "fdr": self.fdr,
            "n_outliers": int(self._results["outlier"].sum()),
            "median_distance": float(self._results["distance"].median()),
        }
        if self._encoder.cells.are_measurements:
            facts["risk_ratio"] = self.risk_ratio()
        return text.ordered_facts(facts)

    def _remarks(self, facts: dict[str, Any] | None = None) -> list[str]:
        """Return the findings in sentences."""
        facts = facts or self._facts()
        remarks = [self._outlier_remark()]
        if "risk_ratio" in facts:
            caveat = " Outliers count in that figure." if facts["n_outliers"] else ""
            remarks.append(_risk_remark(facts["risk_ratio"]) + caveat)
        return remarks

    def _ranked(self) -> pd.DataFrame:
        """Return the table from the most distant observation down, with a column of names."""
        index = self._results.index
        if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
            index = index.astype(str)
        labels = None if index.equals(pd.RangeIndex(len(index))) else index
        ranked = self._results.reset_index(drop=True)
        ranked.insert(0, "observation", [label_or_position(i, labels) for i in ranked.index])
        return ranked.sort_values("distance", ascending=False, kind="stable")

    def _outlier_remark(self) -> str:
        ranked = self._ranked()
        names = ranked["observation"][ranked["outlier"]].tolist()
        rate = f"at a false discovery rate of {100 * self.fdr:g}%"
        if not names:
            return f"No observation is an outlier {rate}."
        subject = "One observation is an outlier"
        if len(names) > 1:
            subject = f"{len(names):,} observations are outliers"
        return (
            f"{subject} {rate}: {format_labels(names)}. An outlier is far from what the other "
            "observations predict. It may be an error, or a real and rare event."
        )

    def summary(self) -> Summary:
        """Describe the outliers and the risk in plain sentences.

        Returns
        -------
        str
            The text of the summary, which an interactive prompt shows without quotes.

        See Also
        --------
        table : The distance of every observation.
        risk_ratio : How far a portfolio's risk is understated.
        """
        facts = self._facts()
        title = f"Validation of {self._estimator_name}"
        lines = text.heading_lines(title, text.format_facts(facts))
        for remark in self._remarks(facts):
            lines += text.remark_lines(remark)
        most_distant = self._ranked().head(_OBSERVATIONS_SHOWN)
        most_distant = most_distant.assign(distance=most_distant["distance"].map("{:,.1f}".format))
        lines += text.titled_table_lines("Most distant observations", most_distant)
        return text.finish_summary(lines)


def _risk_remark(ratio: float) -> str:
    measured = (
        "On held-out observations, the minimum-variance portfolio (the weighted mean of the "
        f"variables that is predicted to vary least) has {ratio:.2f} times its predicted standard "
        "deviation."
    )
    if abs(ratio - 1) <= _CLOSE_ENOUGH:
        return f"{measured} So the estimate states this risk about right."
    verb = "understates" if ratio > 1 else "overstates"
    return f"{measured} So the estimate {verb} this risk: multiply its figure by {ratio:.2f}."
