"""Which pairs have another correlation in one sample than in the other.

A pair's statistic is the difference of Fisher's z over its standard error, which comes from the
pooled fourth moments. Its null distribution is shared by all pairs. It comes from shuffling the
rows between the samples, in whole units, and includes the observed statistics.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._input.rows import MIN_SHARED_ROWS, Rows
from .._input.units import Units, units_of
from .._statistics.base import Method, Statistic
from .._statistics.pearson import Pearson
from .._statistics.powers import correlation_variances
from .._statistics.ranks import location_and_scale
from .._support.blocks import ALL, Index, map_tiles, ratio
from .._support.messages import InputError
from .._support.threads import stop_if_cancelled
from .._support.types import Array

# Statistics are counted in bins of this width, and each takes the p value of its bin's lower end.
_BIN_WIDTH, _BINS = 0.001, 40_000
# The observed split is part of the null distribution, and uses up this share of the level at most.
_OWN_SHARE, _LEAST_SHUFFLES = 0.25, 39
# √n times the standard error of the tails' factor on Gaussian rows, and so mere chance.
_TAIL_NOISE = 3.0
# A sample's tails count where their mean factor is this many times the pooled one. Near-copies of
# a column can have any factor, so each is capped.
_HEAVIER, _WILD_TAILS = 1.05, 20.0
# A difference between the samples' columns of up to this many standard errors is left in place.
_BY_CHANCE = 3.0
#: With fewer units a side, shuffles would too often give the observed samples again.
LEAST_UNITS = 4
# Inferred correlations are compared through their intervals, at about the reach of a discovery.
_REACH = 3.0


class Differences(NamedTuple):
    n_tested: int
    n_shuffles: int
    i: Array
    j: Array
    p_values: Array
    q_values: Array


def _fisher(r: Array) -> Array:
    return np.arctanh(np.clip(r, -1 + 1e-12, 1 - 1e-12))


def _bins(sizes: Array) -> Array:
    return np.minimum(sizes / _BIN_WIDTH, _BINS - 1).astype(int)


def _z_variances(statistic: Statistic, rows: Index, columns: Index) -> Array:
    """As if the rows were Gaussian and independent; infinite for a pair with too few."""
    sample = statistic.rows
    shared = sample.shared(rows, columns)
    free = np.where(
        shared > MIN_SHARED_ROWS - 1e-9, shared * (1 - sample.rank / sample.count) - 3, 0
    )
    return np.divide(1, free, out=np.full(free.shape, np.inf), where=free > 0)


def _tails(statistic: Statistic, rows: Index, columns: Index, shared: Array) -> Array:
    """By what the shape of the rows multiplies the variance of z."""
    scores = statistic.scores
    variances = correlation_variances(scores.rows, scores.standardised, rows, columns)
    return variances * shared / np.maximum(1 - scores.correlation(rows, columns) ** 2, 1e-6) ** 2


def _made_alike(samples: tuple[Statistic, Statistic], members: Array) -> list[Array]:
    """Both samples' cells, less any difference in level or spread that chance cannot explain.

    Standardising each outright would shrink the sample that holds a wild row, and no shuffle could
    then repeat what that row does to its correlations.
    """
    cells = [each.scores.deviations(ALL, members) + each.location[members] for each in samples]
    (level_x, spread_x), (level_y, spread_y) = (
        location_and_scale(Rows(x, each.rows.weights), False)
        for x, each in zip(cells, samples, strict=True)
    )
    # About the variance of a difference in medians, and of one in the logs of robust spreads.
    chance = _BY_CHANCE**2 * 1.5 * sum(1 / each.rows.count for each in samples)
    shift, stretch = (
        difference * chance / np.maximum(difference**2, chance)
        for difference in (
            (level_y - level_x) / np.sqrt(spread_x * spread_y),
            np.log(spread_y / spread_x),
        )
    )
    return [
        (cells[0] - level_x) / spread_x * np.exp(-stretch / 2),
        (cells[1] - level_y) / spread_y * np.exp(stretch / 2) + shift,
    ]


class _Pool:
    """Both samples' rows, and the shuffles of their units."""

    def __init__(self, x: Statistic, y: Statistic, count: int, seed: int) -> None:
        self.samples, self.units = (x, y), (units_of(x.rows, seed), units_of(y.rows, seed + 1))
        for name, units in zip("XY", self.units, strict=True):
            if units.count < LEAST_UNITS:
                raise InputError(
                    f"{name} has too few groups: {units.count}, where {LEAST_UNITS} are needed to "
                    f"tell a difference between the samples from one between their groups."
                )
        first, second = self.units
        self.whole = whole = Units(np.r_[first.codes, second.codes + first.count])
        rng = np.random.default_rng(seed)
        self.permutations = [rng.permutation(whole.count) < first.count for _ in range(count)]

    def among(self, members: Array) -> Statistic:
        if self.samples[0].has_units:
            cells = _made_alike(self.samples, members)
        else:
            cells = [sample.scores.in_deviations(ALL, members) for sample in self.samples]
        each = zip(self.samples, self.units, cells, strict=True)
        parts = [units.of(replace(sample.rows, values=x)) for sample, units, x in each]
        rows = Rows(np.vstack([part.values for part in parts]))
        if any(part.weights is not None for part in parts):
            weights = np.concatenate([part.row_weights for part in parts])
            counted = any(part.are_frequencies for part in parts)
            rows = replace(rows, weights=weights, are_frequencies=counted)
        if parts[0].are_dependent:  # A shuffle keeps only the dependence within units.
            times = None if parts[0].times is None else np.r_[parts[0].times, parts[1].times]
            rows = replace(rows, groups=self.whole.codes, times=times)
        return Method(Pearson).of(rows)


class _Tile:
    def __init__(self, pool: _Pool, rows: slice, columns: slice) -> None:
        self.pool, self.span = pool, (rows, columns)
        height = rows.stop - rows.start
        members = np.r_[rows] if rows is columns else np.r_[rows, columns]
        left = slice(height)
        self.inner = left, left if rows is columns else slice(height, None)
        self.pooled = pooled = pool.among(members)
        shared = pooled.rows.shared(*self.inner)
        tails = _tails(pooled, *self.inner, shared)
        self.tails = np.maximum(tails - _TAIL_NOISE / np.sqrt(np.maximum(shared, 1)), 1)
        self.variances = [
            self.tails
            * sample.evidence.inflations(rows, columns)
            * _z_variances(sample, rows, columns)
            for sample in pool.samples
        ]
        tested = np.isfinite(sum(self.variances))
        self.tested = np.triu(tested, 1) if rows is columns else tested
        # A small sample's heavy tails would be lost among the rows of a large one.
        usual = max(self._mean(tails), 1)
        for sample, variances in zip(pool.samples, self.variances, strict=True):
            own = _tails(sample, rows, columns, sample.rows.shared(rows, columns))
            heavier = self._mean(own) / usual
            variances *= heavier if heavier > _HEAVIER else 1

    def _mean(self, tails: Array) -> float:
        return float(np.minimum(tails[self.tested], _WILD_TAILS).sum() / max(self.tested.sum(), 1))

    def observed(self) -> Array:
        x, y = (sample.tested(*self.span)[self.tested] for sample in self.pool.samples)
        variances = [each[self.tested] for each in self.variances]
        if not self.pool.samples[0].link.adds_noise:
            return np.abs(_fisher(y) - _fisher(x)) / np.sqrt(sum(variances))
        # Each sample has its own link from scores to correlations, so Zou's method joins them.
        i, j = (
            at + span.start for at, span in zip(np.nonzero(self.tested), self.span, strict=True)
        )
        found = []
        for sample, r, variance in zip(self.pool.samples, (x, y), variances, strict=True):
            estimate = sample.from_tested(i, j, r)
            found.append(
                (
                    estimate,
                    sample.link.interval(i, j, r, estimate, _REACH * variance**0.5) - estimate,
                )
            )
        (x, around_x), (y, around_y) = found
        reach = np.where(
            y > x, np.hypot(around_x[1], around_y[0]), np.hypot(around_x[0], around_y[1])
        )
        return _REACH * ratio(np.abs(y - x), reach)

    def counts(self) -> Array:
        """Of shape (2, bins): the observed statistics, and those of all the shuffles."""
        pooled, counts = self.pooled, np.zeros((2, _BINS), np.int64)
        counts[0] = np.bincount(_bins(self.observed()), minlength=_BINS)
        widening = self.tails * pooled.evidence.inflations(*self.inner)
        for to_first in self.pool.permutations:
            stop_if_cancelled()
            first = to_first[self.pool.whole.codes]
            x, y = (pooled.method.of(pooled.rows.at(side)) for side in (first, ~first))
            sizes = np.abs(_fisher(y.tested(*self.inner)) - _fisher(x.tested(*self.inner)))
            sizes /= np.sqrt(
                widening * (_z_variances(x, *self.inner) + _z_variances(y, *self.inner))
            )
            counts[1] += np.bincount(_bins(sizes[self.tested]), minlength=_BINS)
        return counts


def _count(pool: _Pool, rows: slice, columns: slice) -> Array:
    return _Tile(pool, rows, columns).counts()


def _collect(pool: _Pool, least_bin: int, rows: slice, columns: slice) -> Array:
    tile = _Tile(pool, rows, columns)
    (i, j), bins = np.nonzero(tile.tested), _bins(tile.observed())
    return np.array([i + rows.start, j + columns.start, bins])[:, bins >= least_bin]


def find_differences(x: Statistic, y: Statistic, fdr: float, seed: int) -> Differences:
    count = max(_LEAST_SHUFFLES, int(np.ceil(1 / (_OWN_SHARE * fdr))) - 1)
    pool = _Pool(x, y, count, seed)
    counts = np.sum(list(map_tiles(partial(_count, pool), x.d)), axis=0)
    observed, shuffled = counts[:, ::-1].cumsum(axis=1)[:, ::-1]
    n_tested = int(observed[0])
    p_values = (observed + shuffled) / max(n_tested * (count + 1), 1)
    q_values = np.where(counts[0] > 0, ratio(p_values * n_tested, observed), 1)
    q_values = np.minimum.accumulate(q_values)
    i, j, bins = np.empty((3, 0), int)
    if q_values[-1] <= fdr:
        collect = partial(_collect, pool, int(np.argmax(q_values <= fdr)))
        found = np.hstack(list(map_tiles(collect, x.d)))
        i, j, bins = found[:, np.lexsort(found[1::-1])]
    return Differences(n_tested, count, i, j, p_values[bins], q_values[bins])
