"""A weighted sample of pairs, over which a sum estimates the sum over all pairs."""

from typing import NamedTuple

import numpy as np

from .._estimate.target import Target
from .._solver.problem import EntryPenalty
from .._utils.blocks import Blocks, entries_at
from .._utils.types import Array, Lam
from ..penalties import Penalty
from .lam_weights import Weights, strengths, weighted
from .strong_entries import EdgeFinder

_MAX_PAIRS = 300_000
# The pair of rank k by strength is taken with probability min(1, _CERTAIN / k).
_CERTAIN, _WEAK = 40_000, 60_000


class Pairs(NamedTuple):
    d: int
    i: Array
    j: Array
    #: How many entries each stands for, both triangles counted.
    stands_for: Array

    def entries(self, blocks: Blocks) -> Array:
        return entries_at(blocks, self.d, self.i, self.j)


def choose_pairs(finder: EdgeFinder) -> Pairs:
    """All pairs if they are few. Otherwise the strongest, and ever fewer of the weaker ones."""
    d = finder.target.d
    total = d * (d - 1) // 2
    if total <= _MAX_PAIRS:
        return Pairs(d, *np.triu_indices(d, 1), np.full(total, 2.0))
    rng, edges = np.random.default_rng(0), finder.prepare_for_path()
    order = np.argsort(-strengths(edges.value, edges.weight), kind="stable")
    chance = np.minimum(1, _CERTAIN / np.arange(1, len(order) + 1))
    taken = rng.random(len(order)) < chance
    strong = order[taken]

    first = rng.integers(d, size=_WEAK)
    i, j = np.sort([first, (first + rng.integers(1, d, size=_WEAK)) % d], axis=0)
    strong_keys = np.sort(np.r_[edges.i.astype(np.int64) * d + edges.j, d * d])
    weak = strong_keys[np.searchsorted(strong_keys, i * d + j)] != i * d + j
    each = (total - len(order)) / max(weak.sum(), 1)
    count = 2 * np.r_[1 / chance[taken], np.full(weak.sum(), each)]
    return Pairs(d, np.r_[edges.i[strong], i[weak]], np.r_[edges.j[strong], j[weak]], count)


class Entries:
    """A target's remainder at some pairs."""

    def __init__(self, target: Target, pairs: Pairs) -> None:
        self.values, weights = target.remainder_at(pairs.i, pairs.j), Weights(target)
        self.weights = None
        if not weights.are_all_one:
            self.weights = pairs.entries(lambda *tile: np.asarray(weights.block(*tile)))
        self.strengths = strengths(self.values, self.weights)

    def largest_lam(self) -> float:
        return float(self.strengths[np.isfinite(self.strengths)].max(initial=0))

    def thresholded(
        self, penalty: Penalty, lam: Lam, where: Array | slice, shift: Array | float = 0.0
    ) -> Array:
        values = self.values[where] + shift
        lams = weighted(lam, None if self.weights is None else self.weights[where])
        return EntryPenalty.of(penalty, lams, values).prox(values, 1.0)
