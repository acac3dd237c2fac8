"""Benjamini and Hochberg's procedure over all pairs, tile by tile.

A pair's r alone bounds its p value from below. So a pass tests only the pairs that could fall under
a cut, and counts the rest. A second pass follows if those counts show that the cut was too strict.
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

# The first cut suffices if a variable has up to this many partners.
_EXPECTED_PARTNERS = 200
_BINS = 256
_BYTES_PER_PAIR = 160


class Discoveries(NamedTuple):
    #: A pair is discovered if its p value is at most this.
    critical: float
    n_tested: int
    #: In the order of i and then j.
    pairs: TestedPairs
    q_values: Array


def require_pairs(count: int) -> None:
    advice = f"Try a lower {option('fdr')}, or {option('min_correlation')}."
    require_memory(count * _BYTES_PER_PAIR, f"Keeping {count:,} pairs", advice)


def _tile(
    test: PairTest,
    zeros: scipy.sparse.csr_array | None,
    cut: float,
    edges: Array,
    rows: slice,
    columns: slice,
) -> tuple[TestedPairs, Array]:
    """The pairs with p ≤ ``cut``, and how many others may lie in each bin of |r|."""
    block = test.block(rows, columns)
    if zeros is not None:
        block[zeros[rows, columns].nonzero()] = 0
    may_pass = np.abs(block) >= edges[0]
    flat = np.flatnonzero(np.triu(may_pass, 1) if rows is columns else may_pass)
    r, bounds = block.ravel()[flat], test.least_p(edges)
    strong = np.abs(r) >= edges[-1]
    i, j = np.divmod(flat[strong].astype(np.int32), block.shape[1])
    tested = test.at(rows, columns, i, j, r[strong], bounds[0])

    by_size = (np.abs(r[~strong]) - edges[0]) * (_BINS / max(edges[-1] - edges[0], 1e-300))
    by_p = np.searchsorted(-bounds, -tested.p[(cut < tested.p) & (tested.p < bounds[0])]) - 1
    counts = np.bincount(np.minimum(np.r_[by_size.astype(int), by_p], _BINS - 1), minlength=_BINS)
    tested = tested._replace(i=i + rows.start, j=j + columns.start)
    return tested.where(tested.p <= cut), counts


def _scan(
    test: PairTest,
    zeros: scipy.sparse.csr_array | None,
    cut: float,
    fdr: float,
    n_tested: int,
    split: int,
) -> tuple[TestedPairs, float]:
    """The pairs with p ≤ ``cut``, and a bound on the largest p that the procedure accepts."""
    edges = np.linspace(test.least_size(fdr), test.least_size(cut), _BINS + 1)
    found, counts, n_found = [], np.zeros(_BINS), 0
    for tested, more in map_tiles(partial(_tile, test, zeros, cut, edges), test.statistic.d, split):
        found.append(tested)
        counts, n_found = counts + more, n_found + len(tested.i)
        require_pairs(n_found)
    allowed = fdr * (n_found + counts[::-1].cumsum()[::-1]) / n_tested
    possible = test.least_p(edges[1:]) <= allowed
    pairs = TestedPairs(*map(np.concatenate, zip(*found, strict=True)))
    return pairs, float(allowed[possible].max(initial=0))


def count_pairs(varies: Array, split: int = 0) -> int:
    count, before = int(varies.sum()), int(varies[:split].sum())
    return before * (count - before) if split else count * (count - 1) // 2


def find_pairs(
    test: PairTest, fdr: float, zeros: scipy.sparse.csr_array | None = None, split: int = 0
) -> Discoveries:
    """The pairs in ``zeros``, and constant columns, are not tested. See also :func:`map_tiles`."""
    d, varies = test.statistic.d, test.statistic.scale > 0
    known = 0 if zeros is None else zeros[varies][:, varies].nnz // 2
    n_tested = max(1, count_pairs(varies, split) - known)
    require_pairs(n_tested * (fdr == 1))
    expected = _EXPECTED_PARTNERS * min(split or d, d - split)
    cut = fdr * min(1.0, expected / n_tested) if fdr < 1 else 1
    pairs, needed = _scan(test, zeros, cut, fdr, n_tested, split)
    if needed > cut:
        pairs, _ = _scan(test, zeros, needed, fdr, n_tested, split)
    return chosen(pairs, fdr, n_tested)


def chosen(pairs: TestedPairs, fdr: float, n_tested: int) -> Discoveries:
    """``pairs`` must hold all that could be discovered."""
    pairs = pairs.where(np.argsort(pairs.p, kind="stable"))
    q_values = pairs.p * n_tested / np.arange(1, len(pairs.p) + 1)
    q_values = np.minimum.accumulate(np.minimum(q_values[::-1], 1))[::-1]
    count = int(np.count_nonzero(q_values <= fdr))
    order = np.argsort((pairs.i[:count].astype(np.int64) << 32) + pairs.j[:count])
    # Halfway to the next step of the procedure, where rounding cannot move a pair across.
    critical = min(fdr * (count + 0.5) / n_tested, 1.0)
    return Discoveries(critical, n_tested, pairs.where(order), q_values[order])
