"""A permutation test of which pairs have a different correlation in two samples.

``pooled_samples.py`` gives each pair's statistic for the observed samples and for every shuffle.
Here a statistic is divided by its spread over the shuffles, so that all pairs can use one null
distribution. That distribution is kept as a histogram, which is summed over the *tiles*, or blocks,
of the correlation matrix.
"""

from functools import partial
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from .._utils.blocks import divide_or_zero, map_tiles
from .._utils.types import Array
from .discoveries import require_memory_for_pairs
from .pooled_samples import CHANCE_STANDARD_ERRORS, PooledSamples

# Statistics are counted in bins of this width, and each takes the p value of its bin's lower end.
_BIN_WIDTH = 0.001
# The last bin takes all statistics from 40 on. The bins' numbers fit in 16 bits.
_N_BINS = 40_000
# This many shuffles give each pair's spread, and are held in memory until it is known.
_SHUFFLES_FOR_SPREAD = 79


class Differences(NamedTuple):
    """The pairs (i, j) whose correlations differ significantly, sorted by i and then by j."""

    #: The number of hypotheses.
    n_tested: int
    #: The p value of the hypothesis that no pair differs, from the maximum statistic of each
    #: shuffle (Westfall and Young).
    p_any: float
    i: Array
    j: Array
    p_values: Array
    q_values: Array
    #: Each difference's standard error over that for independent samples. Pairing can lower it.
    error_ratios: Array


class _TileResult(NamedTuple):
    """The binned statistics of one tile."""

    #: Of shape (2, n_bins): the histogram of the observed statistics, and that of all shuffles.
    counts: Array
    #: The highest bin of the observed samples, and then of each shuffle.
    highest_bins: Array
    #: The first row and the first column of the tile in the whole matrix.
    corner: tuple[int, int]
    #: Each pair's observed bin, counted from 1, or 0 if the pair is not tested.
    bins: Array
    #: Each pair's entry for ``Differences.error_ratios``.
    error_ratios: Array


def _test_tile(pooled: PooledSamples, rows: slice, columns: slice) -> _TileResult:
    blocks = pooled.statistics(rows, columns)
    observed = next(blocks)
    is_tested = np.isfinite(observed)
    i, j = np.nonzero(np.triu(is_tested, 1) if rows is columns else is_tested)

    # This generator gives the observed statistics, and then computes one shuffle at a time.
    draws = (np.nan_to_num(block[i, j]).astype(np.float32) for block in chain([observed], blocks))
    first_draws = list(islice(draws, 1 + _SHUFFLES_FOR_SPREAD))
    n_first = len(first_draws)
    squares = sum((draw * draw for draw in first_draws), np.zeros(len(i)))
    if pooled.paired:
        # The spread of a pair's swaps grows with its true difference, so dividing by it would halve
        # the power. It only narrows the interval.
        spreads = np.ones(len(i))
        error_ratios = np.sqrt(np.minimum(squares / n_first, 1))
    else:
        # Only a spread beyond chance counts, since its noise would cost a tenth of the power. With
        # a true spread of 1, the sum of squares is χ² on n_first degrees of freedom.
        chance_limit = n_first + CHANCE_STANDARD_ERRORS * (2 * n_first) ** 0.5
        spreads = np.sqrt(np.maximum(squares / chance_limit, 1))
        error_ratios = np.ones(len(i))

    counts = np.zeros((2, _N_BINS), np.int64)
    highest_bins = []
    observed_bins = np.zeros(is_tested.shape, np.uint16)
    for index, draw in enumerate(chain(first_draws, draws)):
        bins = np.minimum(draw / spreads / _BIN_WIDTH, _N_BINS - 1).astype(np.int32)
        highest_bins.append(bins.max(initial=0))
        if index == 0:
            counts[0] += np.bincount(bins, minlength=_N_BINS)
            observed_bins[i, j] = bins + 1
        else:
            counts[1] += np.bincount(bins, minlength=_N_BINS)

    error_ratio_block = np.zeros(is_tested.shape, np.float16)
    error_ratio_block[i, j] = error_ratios
    return _TileResult(
        counts=counts,
        highest_bins=np.array(highest_bins),
        corner=(rows.start, columns.start),
        bins=observed_bins,
        error_ratios=error_ratio_block,
    )


def find_differences(pooled: PooledSamples, fdr: float) -> Differences:
    """Test all pairs, and return those that differ at the false discovery rate ``fdr``."""
    tiles = list(map_tiles(partial(_test_tile, pooled), pooled.d))
    counts = np.sum([tile.counts for tile in tiles], axis=0)
    highest_bins = np.max([tile.highest_bins for tile in tiles], axis=0)

    # The p value of each bin, from the number of statistics in it or above.
    observed_above, shuffled_above = counts[:, ::-1].cumsum(axis=1)[:, ::-1]
    n_tested = int(observed_above[0])
    p_values = (observed_above + shuffled_above) / max(n_tested * (pooled.n_shuffles + 1), 1)

    # Benjamini and Hochberg's q value of each bin, which falls as the statistic grows.
    q_values = np.where(counts[0] > 0, divide_or_zero(p_values * n_tested, observed_above), 1)
    q_values = np.minimum.accumulate(np.minimum(q_values, 1))
    first_significant_bin = np.count_nonzero(q_values > fdr)
    require_memory_for_pairs(int(counts[0, first_significant_bin:].sum()))

    records = []
    error_ratios = []
    for tile in tiles:
        is_significant = tile.bins > first_significant_bin  # A tile counts its bins from 1.
        positions = np.argwhere(is_significant) + tile.corner
        records.append(np.c_[positions, tile.bins[is_significant] - 1])
        error_ratios.append(tile.error_ratios[is_significant])
    i, j, bins = np.vstack(records).T
    order = np.lexsort((j, i))

    return Differences(
        n_tested=n_tested,
        p_any=float(np.mean(highest_bins >= highest_bins[0])),
        i=i[order],
        j=j[order],
        p_values=p_values[bins[order]],
        q_values=q_values[bins[order]],
        error_ratios=np.concatenate(error_ratios, dtype=float)[order],
    )
