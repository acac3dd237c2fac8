"""Benjamini and Hochberg's procedure over all pairs of variables, without holding all p values.

The correlation matrix is visited in *tiles*, which are blocks of a fixed size. A pair's correlation
r alone bounds its p value from below. So a pass tests only the pairs that could fall under a
*cutoff*, and counts the rest in bins of |r|. A second pass follows if those counts show that the
cutoff was too strict.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._messages import option
from .._utils.blocks import map_tiles
from .._utils.memory import require_memory
from .._utils.types import Array
from .pair_test import PairTest, TestedPairs

# The first cutoff suffices if a variable is correlated with up to this many others.
_EXPECTED_PARTNERS = 200
# The pairs above the cutoff are counted in this many bins, which bound their p values.
_N_BINS = 256
# The memory that is needed for each pair that is kept.
_BYTES_PER_PAIR = 160


class Discoveries(NamedTuple):
    """The pairs that are significant at a false discovery rate."""

    #: A pair is discovered if its p value is at most this.
    critical: float
    #: The number of hypotheses.
    n_tested: int
    #: The discovered pairs, sorted by i and then by j.
    pairs: TestedPairs
    #: For each of those, the lowest false discovery rate at which it is discovered.
    q_values: Array


def require_memory_for_pairs(n_pairs: int) -> None:
    advice = f"Try a lower {option('fdr')}, or {option('min_correlation')}."
    require_memory(n_pairs * _BYTES_PER_PAIR, f"Keeping {n_pairs:,} pairs", advice)


def _scan_tile(
    test: PairTest,
    zeros: scipy.sparse.csr_array | None,
    cutoff: float,
    bin_edges: Array,
    rows: slice,
    columns: slice,
) -> tuple[TestedPairs, Array]:
    """Return a tile's pairs with p ≤ ``cutoff``, and how many others may lie in each bin of |r|.

    Below the first of ``bin_edges`` no pair can be discovered, and below the last none can have
    p ≤ ``cutoff``.
    """
    block = test.block(rows, columns)
    if zeros is not None:
        block[zeros[rows, columns].nonzero()] = 0
    may_pass = np.abs(block) >= bin_edges[0]
    is_on_diagonal = rows is columns
    flat_indices = np.flatnonzero(np.triu(may_pass, 1) if is_on_diagonal else may_pass)
    r = block.ravel()[flat_indices]
    p_at_edges = test.min_p_value(bin_edges)

    is_strong = np.abs(r) >= bin_edges[-1]
    i, j = np.divmod(flat_indices[is_strong].astype(np.int32), block.shape[1])
    tested = test.at(rows, columns, i, j, r[is_strong], max_p=p_at_edges[0])

    # An untested pair is binned by its |r|, and a tested one above the cutoff by its p value.
    bins_per_unit = _N_BINS / max(bin_edges[-1] - bin_edges[0], 1e-300)
    bins_by_r = (np.abs(r[~is_strong]) - bin_edges[0]) * bins_per_unit
    is_undecided = (cutoff < tested.p) & (tested.p < p_at_edges[0])
    bins_by_p = np.searchsorted(-p_at_edges, -tested.p[is_undecided]) - 1
    bins = np.minimum(np.r_[bins_by_r.astype(int), bins_by_p], _N_BINS - 1)

    tested = tested._replace(i=i + rows.start, j=j + columns.start)
    return tested.where(tested.p <= cutoff), np.bincount(bins, minlength=_N_BINS)


def _scan(
    test: PairTest,
    zeros: scipy.sparse.csr_array | None,
    cutoff: float,
    fdr: float,
    n_tested: int,
    split: int,
) -> tuple[TestedPairs, float]:
    """Return all pairs with p ≤ ``cutoff``, and an upper bound on the p value of a discovery."""
    bin_edges = np.linspace(test.min_abs_r(fdr), test.min_abs_r(cutoff), _N_BINS + 1)
    scan_tile = partial(_scan_tile, test, zeros, cutoff, bin_edges)

    pairs_by_tile = []
    n_kept = 0
    counts = np.zeros(_N_BINS)
    for tile_pairs, tile_counts in map_tiles(scan_tile, test.statistic.d, split):
        pairs_by_tile.append(tile_pairs)
        n_kept += len(tile_pairs.i)
        counts += tile_counts
        require_memory_for_pairs(n_kept)
    pairs = TestedPairs(*map(np.concatenate, zip(*pairs_by_tile, strict=True)))

    # The procedure's threshold at the highest rank that a pair of each bin can have.
    max_ranks = n_kept + counts[::-1].cumsum()[::-1]
    thresholds = fdr * max_ranks / n_tested
    may_hold_discovery = test.min_p_value(bin_edges[1:]) <= thresholds
    return pairs, float(thresholds[may_hold_discovery].max(initial=0))


def count_pairs(varies: Array, split: int = 0) -> int:
    """Count the pairs among the variables of a boolean mask, or only those across ``split``."""
    n_varying = int(varies.sum())
    if split:
        n_before = int(varies[:split].sum())
        return n_before * (n_varying - n_before)
    return n_varying * (n_varying - 1) // 2


def find_pairs(
    test: PairTest, fdr: float, zeros: scipy.sparse.csr_array | None = None, split: int = 0
) -> Discoveries:
    """Test all pairs, and return those that are significant at the false discovery rate ``fdr``.

    Pairs that ``zeros`` marks as known to be zero are not tested, and nor are constant variables.
    With ``split``, only the pairs of a variable before that position and one from it on are tested.
    """
    d = test.statistic.d
    varies = test.statistic.scale > 0
    n_known = 0 if zeros is None else zeros[varies][:, varies].nnz // 2
    n_tested = max(1, count_pairs(varies, split) - n_known)
    require_memory_for_pairs(n_tested if fdr == 1 else 0)

    n_expected = _EXPECTED_PARTNERS * (min(split, d - split) if split else d)
    cutoff = fdr * min(1.0, n_expected / n_tested) if fdr < 1 else 1
    pairs, needed_cutoff = _scan(test, zeros, cutoff, fdr, n_tested, split)
    if needed_cutoff > cutoff:
        pairs, _ = _scan(test, zeros, needed_cutoff, fdr, n_tested, split)
    return benjamini_hochberg(pairs, fdr, n_tested)


def benjamini_hochberg(pairs: TestedPairs, fdr: float, n_tested: int) -> Discoveries:
    """Apply Benjamini and Hochberg's procedure to ``n_tested`` hypotheses.

    ``pairs`` need not hold all of those, but must hold every one that could be discovered.
    """
    pairs = pairs.where(np.argsort(pairs.p, kind="stable"))
    q_values = pairs.p * n_tested / np.arange(1, len(pairs.p) + 1)
    q_values = np.minimum.accumulate(np.minimum(q_values[::-1], 1))[::-1]
    n_discovered = int(np.count_nonzero(q_values <= fdr))

    # Sort by i and then by j, as the two halves of one integer.
    order = np.argsort((pairs.i[:n_discovered].astype(np.int64) << 32) + pairs.j[:n_discovered])
    # The critical value lies halfway to the next step of the procedure, where rounding cannot move
    # a pair across it.
    critical = min(fdr * (n_discovered + 0.5) / n_tested, 1.0)
    return Discoveries(critical, n_tested, pairs.where(order), q_values[order])
