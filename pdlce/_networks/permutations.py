"""Which pairs have another correlation in one sample than in the other: a permutation test.

Raw rows are shuffled between the samples in whole units, and the method starts afresh on each side.
A difference is divided by the standard error that those two sides give it, so that unlike samples
do not pass for different ones (Chung and Romano), and then by its spread over the shuffles.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from .._correlation.base import Method, Statistic
from .._correlation.cluster_robust import MIN_UNITS
from .._correlation.dependence import pilot_variables
from .._correlation.link import fisher_z
from .._correlation.ranks import location_and_scale
from .._data.rows import Rows
from .._data.units import units_of
from .._messages import option
from .._utils.blocks import ALL, Index, map_tiles, ratio
from .._utils.threads import stop_if_cancelled
from .._utils.types import Array
from ..exceptions import InputError
from .discoveries import require_pairs
from .pair_test import TAIL_PILOT_SIZE, typical_tails

# Statistics are counted in bins of this width, and each takes the p value of its bin's lower end.
_BIN_WIDTH, _BINS = 0.001, 40_000
# The observed split is part of the null distribution, and uses up this share of the level at most.
_OWN_SHARE, _MIN_SHUFFLES, _MAX_SHUFFLES = 0.25, 39, 400_000
# So many shuffles give each pair's spread, and are held in memory until it is known.
_SHUFFLES_HELD = 79
# Up to this many standard errors, a column's level or a pair's spread is taken to be chance.
_BY_CHANCE = 3.0


class Differences(NamedTuple):
    n_tested: int
    #: That no pair differs, by the largest statistic of each shuffle (Westfall and Young).
    p_any: float
    i: Array
    j: Array
    p_values: Array
    q_values: Array
    #: What pairing leaves of each difference's standard error.
    narrowing: Array


def count_shuffles(fdr: float) -> int:
    if (least := 1 / (_OWN_SHARE * _MAX_SHUFFLES)) > fdr:
        raise InputError(
            f"{option('fdr', fdr)} would need {1 / _OWN_SHARE / fdr:.2g} shuffles, each of which "
            f"fits both samples again. Use {least:g} or more."
        )
    return max(_MIN_SHUFFLES, int(np.ceil(1 / (_OWN_SHARE * fdr))) - 1)


def _freedom(statistic: Statistic, rows: Index, columns: Index) -> Array:
    """One over the variance of Fisher's z, if tails are light."""
    sample = statistic.rows
    free = sample.shared(rows, columns) * (1 - sample.rank / sample.count)
    return np.maximum(free / statistic.sample_size.inflations(rows, columns) - 3, 0)


def _sizes(samples: list[Statistic], pilot: Array, rows: Index, columns: Index) -> Array:
    """Each difference over its standard error, and NaN where a sample has too few rows."""
    noises = [each.link.noise(rows, columns) for each in samples]
    x, y = (np.ones(()) if noise is None else noise for noise in noises)
    # Fisher's z suits correlations of scores, so hidden ones are weakened alike to that scale.
    common, z, variances = np.maximum(x, y), [], []
    for each, noise in zip(samples, (x, y), strict=True):
        hidden = each.link.from_scores(each.scores.correlation(rows, columns), rows, columns)
        z.append(fisher_z(hidden / common))
        freedom = _freedom(each, rows, columns) / typical_tails(each, pilot)
        variances.append((noise / common) ** 2 / np.where(freedom > 0, freedom, np.nan))
    return np.abs(z[1] - z[0]) / np.sqrt(variances[0] + variances[1])


def _made_alike(samples: list[Statistic]) -> list[Rows]:
    """Measurements less their covariates, and less any change of level or spread beyond chance.

    Standardising each outright would shrink the sample that holds a wild row, and no shuffle could
    then repeat what that row does to its correlations.
    """
    parts = [
        replace(
            each.rows,
            values=each.scores.deviations(ALL) + each.scores.means.location,
            covariates=None,
        )
        for each in samples
    ]
    (level_x, spread_x), (level_y, spread_y) = (location_and_scale(part, False) for part in parts)
    # About the variance of a difference in medians, and of one in the logs of robust spreads.
    chance = _BY_CHANCE**2 * 1.5 * sum(1 / part.count for part in parts)
    shift, stretch = (
        difference * chance / np.maximum(difference**2, chance)
        for difference in (
            (level_y - level_x) / np.sqrt(spread_x * spread_y),
            np.log(spread_y / spread_x),
        )
    )
    x, y = parts
    return [
        replace(x, values=(x.values - level_x) / spread_x * np.exp(-stretch / 2)),
        replace(y, values=(y.values - level_y) / spread_y * np.exp(stretch / 2) + shift),
    ]


def _stacked(x: Rows, y: Rows, units: Array) -> Rows:
    """Each sample keeps covariates of its own. A shuffle keeps only the dependence within units."""

    def joined(name: str) -> Array | None:
        first, second = getattr(x, name), getattr(y, name)
        return None if first is None or second is None else np.r_[first, second]

    designs = [each.covariates if each.rank else np.ones((each.n, 1)) for each in (x, y)]
    design = np.c_[block_diag(*designs), np.arange(x.n + y.n) < x.n] if x.rank or y.rank else None
    return Rows(
        np.vstack([x.values, y.values]),
        None if x.weights is y.weights is None else np.r_[x.row_weights, y.row_weights],
        x.are_frequencies or y.are_frequencies,
        units if x.are_dependent or y.are_dependent else None,
        joined("times"),
        design,
        joined("depth"),
    )


class Pool:
    """Both samples' rows, and the shuffles of their units."""

    def __init__(
        self, method: Method, tables: list[Rows], count: int, seed: int, paired: bool
    ) -> None:
        """If ``paired``, units of the same number in the two samples are partners."""
        self.method, self.tables, self.count, self.seed = method, tables, count, seed
        self.paired = paired
        self.units = [units_of(rows, seed + index) for index, rows in enumerate(tables)]
        for name, units in zip("XY", self.units, strict=True):
            if units.count < MIN_UNITS:
                raise InputError(
                    f"{name} has too few groups: {units.count}, where {MIN_UNITS} are needed to "
                    f"tell a difference between the samples from one between their groups."
                )
        self.codes = np.r_[self.units[0].codes, self.units[1].codes + self.units[0].count]
        # Where one sample's units say less, as with holes, a shuffle gives its side fewer of them.
        self.pilot = pilot = pilot_variables(np.arange(tables[0].d), tables[0], TAIL_PILOT_SIZE)
        total = self.codes.max() + 1
        x, y = (3 + _freedom(method.of(rows.among(pilot)), ALL, ALL) for rows in tables)
        share = float(np.mean(x / (x + y)))
        self.first = int(np.clip(round(share * total), MIN_UNITS, total - MIN_UNITS))

    def sizes(self, rows: slice, columns: slice) -> Iterator[Array]:
        """Of the observed samples, and then of each shuffle."""
        members = np.unique(np.r_[rows, columns, self.pilot])
        members = members if self.method.kind.is_pairwise else np.arange(self.tables[0].d)
        left, right = (slice(*np.searchsorted(members, (x.start, x.stop))) for x in (rows, columns))
        inner = np.searchsorted(members, self.pilot), left, left if rows is columns else right
        parts = [each.piece(members=members) for each in self.tables]
        yield _sizes(samples := [self.method.of(part) for part in parts], *inner)
        if self.method.kind.cells.are_measurements:
            parts = _made_alike(samples)
        x, y = (units.of(part) for units, part in zip(self.units, parts, strict=True))
        pooled, rng = _stacked(x, y, self.codes), np.random.default_rng(self.seed)
        for _ in range(self.count):
            stop_if_cancelled()
            if self.paired:
                stays = rng.random(self.units[0].count) < 0.5
                first = np.r_[stays, ~stays][self.codes]
            else:
                first = (rng.permutation(self.codes.max() + 1) < self.first)[self.codes]
            yield _sizes([self.method.of(pooled.at(side)) for side in (first, ~first)], *inner)


class _Tile(NamedTuple):
    #: Of shape (2, bins): the observed statistics, and those of all the shuffles.
    counts: Array
    #: The highest bin of the observed samples, and of each shuffle.
    highest: Array
    #: Where the tile lies. Each of its pairs' bins from 1, or 0 if untested, and their narrowing.
    corner: tuple[int, int]
    bins: Array
    narrowing: Array


def _tile(pool: Pool, rows: slice, columns: slice) -> _Tile:
    each = pool.sizes(rows, columns)
    tested = np.isfinite(observed := next(each))
    i, j = np.nonzero(np.triu(tested, 1) if rows is columns else tested)
    sizes = (np.nan_to_num(x[i, j]).astype(np.float32) for x in chain([observed], each))
    held = list(islice(sizes, 1 + _SHUFFLES_HELD))
    # Only a spread beyond chance counts, since its noise would cost a tenth of the power.
    chance = len(held) + _BY_CHANCE * (2 * len(held)) ** 0.5
    squares = sum((x * x for x in held), np.zeros(len(i)))
    spreads, narrowing = np.sqrt(np.maximum(squares / chance, 1)), np.ones(len(i))
    if pool.paired:
        # A pair's swaps spread with its own change, so dividing by them would halve the power.
        spreads, narrowing = narrowing, np.sqrt(np.minimum(squares / len(held), 1))
    counts, highest = np.zeros((2, _BINS), np.int64), []
    observed_bins, narrowed = np.zeros(tested.shape, np.uint16), np.zeros(tested.shape, np.float16)
    for index, x in enumerate(chain(held, sizes)):
        bins = np.minimum(x / spreads / _BIN_WIDTH, _BINS - 1).astype(np.int32)
        counts[min(index, 1)] += np.bincount(bins, minlength=_BINS)
        highest.append(bins.max(initial=0))
        if not index:
            observed_bins[i, j], narrowed[i, j] = bins + 1, narrowing
    return _Tile(counts, np.array(highest), (rows.start, columns.start), observed_bins, narrowed)


def find_differences(pool: Pool, fdr: float) -> Differences:
    tiles = list(map_tiles(partial(_tile, pool), pool.tables[0].d))
    counts = np.sum([tile.counts for tile in tiles], axis=0)
    observed, shuffled = counts[:, ::-1].cumsum(axis=1)[:, ::-1]
    n_tested, highest = int(observed[0]), np.max([tile.highest for tile in tiles], axis=0)
    p_values = (observed + shuffled) / max(n_tested * (pool.count + 1), 1)
    q_values = np.where(counts[0] > 0, ratio(p_values * n_tested, observed), 1)
    q_values = np.minimum.accumulate(np.minimum(q_values, 1))
    least = np.count_nonzero(q_values > fdr)
    require_pairs(int(counts[0, least:].sum()))
    parts = [np.c_[np.argwhere(x > least) + corner, x[x > least] - 1] for *_, corner, x, _ in tiles]
    found = np.vstack(parts)
    narrowing = np.concatenate([tile.narrowing[tile.bins > least] for tile in tiles], dtype=float)
    order = np.lexsort(found.T[1::-1])
    (i, j, bins), p_any = found[order].T, float(np.mean(highest >= highest[0]))
    return Differences(n_tested, p_any, i, j, p_values[bins], q_values[bins], narrowing[order])
