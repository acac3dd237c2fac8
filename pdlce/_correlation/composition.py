"""Correlations of the log amounts behind shares of a total (compare SparCC, and COAT).

The covariance of centred log ratios is that of the log amounts, less h_i + h_j for unknown h. The h
are those that bring most pairs to zero. A part with too few such pairs keeps its plain log ratios.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._data.columns import as_dense
from .._data.rows import Rows
from .._data.table import Cells, Table
from .._messages import option, warn
from .._utils.blocks import ALL, Index, ratio, spans
from .._utils.storable import Storable
from .._utils.types import Array
from ..exceptions import InputError
from .base import Method, Statistic
from .columns import DenseColumns
from .link import Disattenuation
from .regression import Means

#: With fewer parts, any covariance of log ratios could come from uncorrelated amounts.
_MIN_PARTS = 4
_FEW_PARTS = 10
# Each part's h is judged against at most this many others.
_MAX_REFERENCES = 400
_MEDIAN_STEPS, _MEAN_STEPS = 20, 30
# Beyond this many standard errors, a pair counts as correlated and has no say in h.
_CORRELATED = 3.5
# As the share of pairs within so many standard errors of zero falls through this range, h gives way
# to plain log ratios. Those have half the error on a gradient, and blocks stay above the range.
_NEAR_ZERO, _SPARSE_ENOUGH = 2.5, (0.5, 0.65)
# Parts that are seen in fewer rows, and in under half of all, are too rare to judge.
_MIN_SIGHTINGS = 5
# No allowance for noise takes a correlation beyond this.
_MAX_INFERRED = 0.98
# A part that a split never sees has no slope.
_MIN_SLOPE = 1e-3
# Counting is blamed for this share of a variance at most, and the blame may be off by the next.
_MAX_COUNTING, _DOUBT = 0.75, 0.1
# A row's counts are sought from this many of its smallest shares, which rounding blurs the least.
_PARTS_TO_FIT, _MOST_LEAST_COUNT, _NEARLY_WHOLE = 16, 100, 0.02
# Real counts that have zeros also have cells below this.
_MIN_SCALED_COUNT = 5


def _with_depth(rows: Rows, typical: float | None) -> Rows:
    """Shallow rows have more zeros in every rare part, so the log depth joins the covariates."""
    if typical is None:
        return rows
    logs = np.zeros(len(rows.values)) if rows.depth is None else np.log(rows.depth / typical)
    given = [] if rows.covariates is None else [rows.covariates]
    return replace(rows, covariates=np.column_stack([*given, logs, logs**2]))


def _counting_effects(rows: Rows) -> tuple[Array, Array]:
    """The slope of each part's log(x + ½) in its log amount, and the variance that counting adds.

    For a Poisson count x whose last unit raises the log by a step, the slope is the mean of x·step.
    The mean of x·step² bounds the variance, and its excess stands in for the curve's bend.
    """
    if rows.depth is None:
        return np.ones(rows.d), np.zeros(rows.d)
    counts = rows.values - 0.5
    steps = np.log(rows.values / np.maximum(rows.values - 1, 0.5))
    slopes, variances = (
        np.average(counts * steps**power, axis=0, weights=rows.row_weights) for power in (1, 2)
    )
    return np.maximum(slopes, _MIN_SLOPE), variances


def _ratios(logs: Array, slopes: Array) -> Array:
    """Less what a row's total adds to each log. With equal slopes, that is the row's mean."""
    return logs - logs.sum(axis=1, keepdims=True) * (slopes / slopes.sum())


def _smallest(values: Array, count: int) -> Array:
    """Of each row's positive cells, ascending, and NaN where it has fewer."""
    return np.sort(np.where(values > 0, values, np.nan), axis=1)[:, :count]


def _as_counts(shares: Array, rounding: float = 0.0) -> Array:
    """Each row at the least total that makes its small parts whole, or else its least part 1."""
    small = _smallest(shares, _PARTS_TO_FIT)
    least, counts = small[:, :1], np.ones((len(shares), 1))
    for count in range(_MOST_LEAST_COUNT, 0, -1):
        scaled = count * small / least
        allowed = _NEARLY_WHOLE + (count + scaled) * rounding / least
        counts[~(np.abs(scaled - scaled.round()) > allowed).any(axis=1)] = count
    return shares * (counts / least)


def _sum_to_powers_of_ten(values: Array, least: float) -> Array:
    """Which rows do, from ``least`` on, but for the rounding of their cells."""
    totals, rounding = values.sum(axis=1), np.count_nonzero(values, axis=1) / 2
    nearest = 10 ** np.round(np.log10(np.maximum(totals, 1)))
    return (np.abs(totals - nearest) <= rounding) & (nearest >= least)


@dataclass(frozen=True)
class PartCells(Cells):
    """Counts gain a half. Shares are read as counts too, unless the training rows had no zero."""

    are_measurements = False
    #: Whether the training rows were counts, rather than shares with or without zeros.
    are_whole: bool = True
    has_halves: bool = True
    #: Whole rows that sum to a power of ten from this on are rounded shares, as per million.
    least_scaled_total: float = np.inf

    @classmethod
    def of(cls, table: Table) -> Cells:
        values = table.rows.dense()
        if (values % 1).any():
            return cls(are_whole=False, has_halves=not values.all())
        total = 10.0 ** round(np.log10(max(values[0].sum(), 1)))
        is_scaled = not values.all() and _sum_to_powers_of_ten(values, total).all()
        if is_scaled and np.median(_smallest(values, 1)) >= _MIN_SCALED_COUNT:
            return cls(least_scaled_total=total)
        return cls()

    @classmethod
    def from_old_pickle(cls, model: Any, depth_is_given: bool) -> Cells:
        scaled = _MIN_SCALED_COUNT * (model.typical_depth or np.inf)
        return cls(has_halves=bool(model.counting.any()), least_scaled_total=scaled)

    def read(self, table: Table) -> Table:
        values, method = np.array(table.rows.dense()), option("method", Composition.name)
        table.refuse_cells(np.isnan, "missing values", f"{method} needs every part.")
        advice = f"{method} needs counts or shares, not their logs."
        table.refuse_cells(lambda cells: cells < 0, "negative values", advice)
        table.refuse_rows(values.max(axis=1) == 0, "only zeros", "Drop such rows.")
        if not self.has_halves:
            with_zeros = ~values.all(axis=1)  # Only new rows can have any.
            values[with_zeros] = _as_counts(values[with_zeros]) + 0.5
            shares = values / values.sum(axis=1, keepdims=True)
            return replace(table, rows=replace(table.rows, values=shares))
        exact = (values % 1).any(axis=1) | (not self.are_whole)
        rounded = ~exact & _sum_to_powers_of_ten(values, self.least_scaled_total)
        values[exact], values[rounded] = _as_counts(values[exact]), _as_counts(values[rounded], 0.5)
        return replace(
            table, rows=replace(table.rows, values=values + 0.5, depth=values.sum(axis=1))
        )

    def check_sample(self, table: Table) -> None:
        if (d := table.rows.d) < _MIN_PARTS:
            raise InputError(
                f"{table.called} has too few parts for a composition: {d}, where {_MIN_PARTS} "
                f"are needed. The shares of so few say nothing about the correlations of their "
                f"amounts."
            )
        if d < _FEW_PARTS:
            warn(
                f"{table.called} has only {d} parts. The estimate rests on most of each part's "
                f"pairs being uncorrelated, which so few pairs cannot show."
            )
        statistic = Composition(table.rows, Method(Composition))
        if len(rare := np.flatnonzero(statistic.are_rare)):
            warn(
                f"{len(rare)} part(s) are too rare to judge: {table.names(rare)}. Each is seen in "
                f"under {_MIN_SIGHTINGS} rows, and is taken to be uncorrelated."
            )
        if len(plain := np.flatnonzero((statistic.sparsity < 0.5) & ~statistic.are_rare)):
            warn(
                f"Most pairs of {len(plain)} part(s) are correlated, as along a gradient: "
                f"{table.names(plain)}. Their amounts cannot be told from the total, so they get "
                "the correlations of plain log ratios."
            )


@dataclass(frozen=True)
class LogRatioModel(Storable):
    """Some of the parts form a composition of their own."""

    means: Means
    typical_depth: float | None
    slopes: Array
    #: What counting adds to the variance of each log.
    counting: Array

    def deviations(self, piece: Rows, members: Index = ALL) -> Array:
        means = self.means.at(_with_depth(piece, self.typical_depth), members)
        return _ratios(np.log(piece.values) - means, self.slopes[members])

    def covariance(self, estimate: Any, members: Index = ALL) -> Any:
        """The ratios have no spread along (1, …, 1), which is given a variance of 1."""
        logs, slopes = as_dense(estimate) + np.diag(self.counting[members]), self.slopes[members]
        ratios = _ratios(_ratios(logs, slopes).T, slopes)
        return (ratios + ratios.T) / 2 + 1 / len(ratios)


@dataclass(frozen=True, eq=False)
class _RatioLink(Disattenuation):
    #: The standard deviations of the scores, and of the log amounts.
    spreads: Array
    scale: Array
    shifts: Array
    slopes: Array
    dilution: Array
    #: What the error of its shift adds to the variance of each of a part's correlations.
    of_shifts: Array

    def from_scores(self, block: Array, rows: Index, columns: Index) -> Array:
        covariances = block * np.outer(self.spreads[rows], self.spreads[columns])
        shifts = np.add.outer(self.shifts[rows], self.shifts[columns])
        covariances += shifts * np.outer(self.slopes[rows], self.slopes[columns])
        return ratio(covariances, np.outer(self.scale[rows], self.scale[columns]))

    def noise(self, rows: Index, columns: Index) -> Array:
        each = np.arange(len(self.scale))
        return self._noise_at(each[rows, None], each[columns])

    def tested(self, block: Array, rows: Index, columns: Index) -> Array:
        return np.clip(self.from_scores(block, rows, columns) / self.noise(rows, columns), -1, 1)

    def _noise_at(self, i: Array, j: Array) -> Array:
        of_shifts = self.of_shifts[i] + self.of_shifts[j]
        return np.sqrt(self.dilution[i] * self.dilution[j] * (1 + of_shifts))

    def _relative_error(self, i: Array, j: Array, reach: Array) -> Array:
        """What counting adds to a variance is known only roughly, however many rows there are."""
        return _DOUBT * (self.dilution[i] + self.dilution[j] - 2)


class Composition(Statistic):
    name, suits, cells = "composition", "shares", PartCells
    takes_sparse = is_pairwise = False

    def __init__(self, rows: Rows, method: Method) -> None:
        super().__init__(rows, method)
        logs, (self._slopes, counting) = np.log(rows.values), _counting_effects(rows)
        distinct = min(rows.count, len(np.unique(logs @ np.arange(rows.d))))
        can_regress = rows.depth is not None and distinct - rows.rank > 6
        typical = float(np.median(np.asarray(rows.depth))) if can_regress else None
        ratios = replace(_with_depth(rows, typical), values=_ratios(logs, self._slopes))
        self.scores = scores = DenseColumns(ratios, True)
        self._spreads = np.sqrt(
            ratio(scores.squares, rows.observed_weight * (1 - scores.df_used_fraction))
        )
        sightings = rows.copies @ ((rows.values > 0.5) | (rows.depth is None))
        self.are_rare = sightings < min(_MIN_SIGHTINGS, rows.copies.sum() / 2)
        shifts, variances, shift_noise = self._fitted_shifts()
        spreads, slopes = self._spreads * ~self.are_rare, self._slopes * ~self.are_rare
        counted = _RatioLink(spreads, np.sqrt(variances), shifts, slopes, *np.ones((2, self.d)))
        # No correlation exceeds what its parts' reliabilities allow, which bounds those from below.
        strongest = self._strongest(counted)
        least = np.clip(strongest / _MAX_INFERRED, 1 - _MAX_COUNTING, np.maximum(strongest, 1))
        signal = np.maximum(variances - counting, least * variances)
        counting = np.maximum(variances - signal, 0)
        self.model = LogRatioModel(scores.means, typical, self._slopes, counting)
        self.location = np.average(logs, axis=0, weights=rows.row_weights)
        self.location -= self.location.mean()
        self.scale = np.sqrt(signal) * (self._spreads > 0)
        dilution, of_shifts = ratio(counting, signal) + 1, ratio(shift_noise * slopes**2, variances)
        self.link = _RatioLink(spreads, self.scale, shifts, slopes, dilution, of_shifts)

    def _strongest(self, link: _RatioLink) -> Array:
        """Each part's largest correlation."""
        found = np.zeros(self.d)
        for span in spans(self.d):
            sizes = np.abs(link.from_scores(self.scores.correlation(span, ALL), span, ALL))
            np.fill_diagonal(sizes[:, span], 0)
            found[span] = sizes.max(axis=1)
        return found

    def _references(self) -> Array:
        """Common parts. A rare one's covariances are so skewed that their median is not zero."""
        bar = np.sort(self._slopes)[-min(_FEW_PARTS, self.d)] / 2
        candidates = np.flatnonzero(self._slopes >= bar)
        return np.sort(np.random.default_rng(0).permutation(candidates)[:_MAX_REFERENCES])

    def _fitted_shifts(self) -> tuple[Array, Array, float]:
        """h, the variances of the log counts, and n·var(h_i)/variance_i.

        Medians find the uncorrelated pairs, and a weighted mean over those is then more precise.
        """
        others, chance = self._references(), self.sample_size.effective_n**-0.5
        in_amounts = self._spreads / self._slopes
        ratios = self.scores.correlation(ALL, others) * np.outer(in_amounts, in_amounts[others])
        is_pair, h = np.arange(self.d)[:, None] != others, np.zeros(self.d)
        count = np.maximum(is_pair.sum(axis=1, keepdims=True), 1)
        # Half steps, since both ends of a pair move at once.
        for _ in range(_MEDIAN_STEPS):
            ordered = np.sort(np.where(is_pair, ratios + h[others], np.inf), axis=1)
            middle = np.take_along_axis(ordered, np.c_[(count - 1) // 2, count // 2], 1)
            h = (h - middle.mean(axis=1)) / 2
        typical = max(float(np.median(in_amounts[others] ** 2)), 1e-100)
        noise = typical / len(others)

        def variances_at(h: Array) -> Array:
            """A steady part's is at least twice its own standard error."""
            return np.maximum(in_amounts**2 + 2 * h, 4 * noise * chance)

        for _ in range(_MEAN_STEPS):
            variances = variances_at(h)
            covariances, spreads = ratios + h[:, None] + h[others], np.sqrt(variances + noise)
            sizes = np.abs(covariances) / np.outer(spreads, spreads[others])
            # Where the typical pair lies beyond chance, that sets the scale.
            quartile = np.sort(sizes[others], axis=None)[len(others) ** 2 // 4]
            error = max(chance, float(quartile) / 0.32 / 1.5)
            precisions = 1 / np.maximum(variances[others], typical / 4)
            weights = np.maximum(1 - (sizes / (_CORRELATED * error)) ** 2, 0) ** 2
            weights *= precisions * is_pair
            h -= ratio((weights * covariances).sum(axis=1), weights.sum(axis=1)) / 2
            noise = float(precisions**2 @ variances[others] / precisions.sum() ** 2)
        near_zero = ((sizes < _NEAR_ZERO * chance) * is_pair).sum(axis=1) / count[:, 0]
        #: From 0 for a part that keeps its plain log ratios, to 1 for one that gets all of its h.
        self.sparsity = np.interp(
            np.minimum(near_zero, near_zero[others].mean()), _SPARSE_ENOUGH, (0, 1)
        )
        return h * self.sparsity, variances_at(h * self.sparsity) * self._slopes**2, noise
