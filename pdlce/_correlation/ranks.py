"""What the rank methods share: ranks, normal scores, the median and a robust scale."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from .._data.rows import Rows
from .._utils.blocks import Index, spans
from .._utils.scaling import to_correlation
from .._utils.types import Array
from .base import Method, Statistic, columns_of
from .columns import Columns
from .link import Link
from .regression import Means, medians, robust_fit

# As the share of a column that ties at one value goes through this range, the MAD gives way to a
# winsorised standard deviation. Near a half the MAD would collapse.
_FEW_TIES, _MANY_TIES = 0.05, 0.25
_WINSORISED_AT = 5.0
# A column in which two rows tie more often than this is ranked as it is. Taking covariates out
# first would break its ties in their order, alike in all such columns.
_TIED_PAIRS = 0.02


def weighted_ranks(column: Array, weights: Array) -> Array:
    """Mid-ranks of a column without holes."""
    positions = np.unique(column, return_inverse=True)[1]
    masses = np.bincount(positions, weights)
    return (np.cumsum(masses) - (masses - 1) / 2)[positions]


def ranked(rows: Rows) -> Rows:
    if rows.is_sparse or rows.weights is not None:
        return rows.mapped(weighted_ranks)
    policy = "propagate" if rows.present is None else "omit"
    return replace(rows, values=rankdata(rows.values, axis=0, nan_policy=policy))


def normal_scores(rows: Rows) -> Rows:
    if rows.is_sparse:
        return rows.mapped(lambda x, w: ndtri(weighted_ranks(x, w) / (w.sum() + 1)))
    return replace(rows, values=ndtri(ranked(rows).values / (rows.observed_weight + 1)))


def _column_location_and_scale(
    column: Array, weights: Array, assume_centered: bool
) -> tuple[float, float]:
    """The median, and a scale that is the MAD where few values tie and is continuous in ties."""
    seen = weights > 0
    if not seen.any():
        return 0.0, 0.0
    values, positions = np.unique(column[seen], return_inverse=True)
    masses = np.bincount(positions, weights[seen])
    location = 0.0 if assume_centered else float(medians(values, masses))
    mad = medians(np.abs(values - location), masses) / ndtri(0.75)
    mode = values[np.argmax(masses)]
    share = np.interp((masses.max() - 1) / masses.sum(), (_FEW_TIES, _MANY_TIES), (0, 1))
    if len(values) == 1 or (mad > 0 and not share):
        return location, mad
    others = values != mode
    reach = _WINSORISED_AT * medians(np.abs(values[others] - mode), masses[others])
    clipped = np.clip(values, mode - reach, mode + reach)
    centre = 0.0 if assume_centered else np.average(clipped, weights=masses)
    spread = np.sqrt(np.average((clipped - centre) ** 2, weights=masses))
    return location, float((1 - share) * mad + share * spread if mad > 0 else spread)


def location_and_scale(rows: Rows, assume_centered: bool) -> tuple[Array, Array]:
    location, scale, singly = np.zeros(rows.d), np.zeros(rows.d), np.ones(rows.d, bool)
    if rows.weights is None and not rows.is_sparse:
        # Columns with no holes and few ties need only their MAD, and go together.
        values = rows.values
        distinct = (np.diff(np.sort(values, axis=0), axis=0) > 0).sum(axis=0) + 1
        singly = (distinct < (1 - _FEW_TIES) * rows.n) | np.isnan(values).any(axis=0)
        location = location if assume_centered else np.median(values, axis=0)
        scale = np.median(np.abs(values - location), axis=0) / ndtri(0.75)
    rest = rows if singly.all() else rows.among(singly)
    for j, column in zip(np.flatnonzero(singly), rest.each_column(), strict=True):
        location[j], scale[j] = _column_location_and_scale(*column, assume_centered)
    return location, scale


def tied_shares(rows: Rows) -> Array:
    """For each column, the chance that two of its rows tie, beyond a row with itself."""
    found = np.zeros(rows.d)
    for j, (column, weights) in enumerate(rows.each_column()):
        masses = np.bincount(np.unique(column, return_inverse=True)[1], weights)
        own = weights.sum() if rows.are_frequencies else weights @ weights
        found[j] = (masses @ masses - own) / max(weights.sum() ** 2, 1e-300)
    return found


class RankLink(Link):
    # On Gaussian rows both rank correlations have an efficiency of about 9/π².
    variance_ratio = np.pi**2 / 9


class RankStatistic(Statistic):
    """Its likelihood is that of normal scores, or the outliers would decide it after all."""

    link = RankLink()

    def __init__(self, rows: Rows, method: Method) -> None:
        means, residuals = Means(np.zeros(rows.d)), rows
        if rows.covariates is not None:
            # An effect that is linear in the values is not so in their ranks, so it goes first.
            means = replace(robust_fit(rows), location=means.location)
            residuals = replace(rows, values=means.deviations(rows))
            are_tied = tied_shares(rows) > _TIED_PAIRS
            rows = replace(rows, values=np.where(are_tied, rows.values, residuals.values))
        super().__init__(rows, method)
        self.location, scale = location_and_scale(residuals, method.assume_centered)
        self.scale = scale * (rows.count / max(rows.count - rows.rank, 1)) ** 0.5
        self.model = replace(means, location=self.location)

    @cached_property
    def scores(self) -> Columns:  # type: ignore[override]
        return columns_of(normal_scores(self.rows))

    def from_tested(self, i: Array, j: Array, tested: Array) -> Array:
        return self.correlations_at(i, j)

    def deviations(self, rows: Rows, test: Array, members: Index) -> Array:
        """Ranked among all of ``rows``."""
        if rows.covariates is not None:
            return self.scores.in_deviations(test, members)
        chosen = np.arange(rows.d)[members]
        parts = (rows.dense(members=chosen[span]) for span in spans(len(chosen)))
        return np.hstack([normal_scores(replace(rows, values=x)).values[test] for x in parts])

    def covariance_of_deviations(self, estimate: Any, members: Index) -> Any:
        return to_correlation(estimate)
