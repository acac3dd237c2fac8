"""The pairs from which modules start: those of each variable's strongest that the test discovers.

The false discovery rate is controlled over all pairs of variables, and not only over these few.
That is why noise gives no module.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import betainc

from .._networks.communities import N_NEIGHBOURS
from .._networks.discoveries import benjamini_hochberg, count_pairs
from .._networks.pair_test import PairTest, TestedPairs
from .._utils.blocks import Index
from .._utils.neighbours import Neighbours, nearest_neighbours
from .._utils.types import Array
from .variables import DampedVariables

# The pairs of this many variables are tested at a time, which keeps their block small.
_STRIP_HEIGHT = 128
# A damped pair needs this p value in the data as given, by the test that allows for heavy tails and
# dependent observations. That rules out pairs that are due to the damping, or to one observation.
_MAX_UNDAMPED_P_VALUE = 0.001


def distinct_pairs(pairs: Neighbours, d: int) -> Neighbours:
    """Keep only the first occurrence of each pair, in whichever direction it is listed."""
    keys = np.minimum(pairs.i, pairs.j).astype(np.int64) * d + np.maximum(pairs.i, pairs.j)
    _, first_positions = np.unique(keys, return_index=True)
    return pairs.where(np.sort(first_positions))


def _strips(pairs: Neighbours, d: int) -> Iterator[Neighbours]:
    """Yield the pairs, which are sorted by i, for a few variables i at a time."""
    starts = np.searchsorted(pairs.i, range(_STRIP_HEIGHT, d, _STRIP_HEIGHT))
    for positions in np.split(np.arange(len(pairs.i)), starts):
        yield pairs.where(positions)


def t_test_p_values(r: Array, n: float) -> Array:
    """Return the two-sided p values of Student's test for correlations from n observations."""
    return betainc(max(n - 2, 1) / 2, 0.5, np.maximum(1 - r**2, 0))


def discovered_neighbours(
    test: PairTest, fdr: float, signed: bool, damped: DampedVariables | None = None
) -> Neighbours:
    """Return those of each variable's strongest pairs that the test discovers.

    With ``damped``, the strongest pairs and their correlations are those of the damped variables.
    They are discovered by Student's test, and must be confirmed in the data as given.
    """
    d = test.statistic.d
    effective_n = test.statistic.sample_size.effective_n
    correlation = test.block if damped is None else damped.correlation

    def blocks(rows: Index, columns: Index) -> Array:
        block = correlation(rows, columns)
        return np.maximum(block, 0, out=block) if signed else block

    candidates = distinct_pairs(nearest_neighbours(blocks, d, N_NEIGHBOURS), d)
    parts = []
    for strip in _strips(candidates, d):
        rows, i = np.unique(strip.i, return_inverse=True)
        columns, j = np.unique(strip.j, return_inverse=True)
        r = strip.r
        if damped is not None and len(rows) > 0:
            r = test.block(rows, columns)[i, j]
        tested = test.at(rows, columns, i, j, r, fdr)
        p_values = tested.p
        if damped is not None:
            is_confirmed = (tested.p <= _MAX_UNDAMPED_P_VALUE) & (r * strip.r > 0)
            p_values = np.where(is_confirmed, t_test_p_values(strip.r, effective_n), 1)
        parts.append(tested._replace(i=strip.i, j=strip.j, r=strip.r, p=p_values))

    tested = TestedPairs(*map(np.concatenate, zip(*parts, strict=True)))
    n_tested = max(count_pairs(test.statistic.scale > 0), 1)
    discovered = benjamini_hochberg(tested, fdr, n_tested).pairs
    return Neighbours(discovered.i, discovered.j, discovered.r)
