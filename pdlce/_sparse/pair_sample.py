"""A weighted sample of pairs of variables, over which a sum estimates the sum over all pairs.

A pair's *strength* is the λ from which its entry is thresholded to zero. Strong pairs decide the
choice of λ, so they are the more likely to be sampled, and each pair is weighted by the inverse of
its probability, as in the Horvitz–Thompson estimator.
"""

from typing import NamedTuple

import numpy as np

from .._estimate.target import Target
from .._solver.problem import EntryPenalty
from .._utils.blocks import Blocks, entries_at
from .._utils.types import Array, Lam
from ..penalties import Penalty
from .lam_weights import LamWeights, strengths, weighted_lam
from .strong_entries import EdgeFinder

#: Up to this number of pairs, all of them are used and the sum is exact.
_MAX_PAIRS = 300_000
#: This many of the strongest pairs are always taken. Beyond them, the pair of rank k is taken with
#: probability ``_N_CERTAIN / k``.
_N_CERTAIN = 40_000
#: This many uniform draws represent the weak pairs, which are those that have not been ranked.
_N_WEAK_DRAWS = 60_000


class Pairs(NamedTuple):
    """Some pairs (i, j), with i < j, among ``d`` variables."""

    d: int
    i: Array
    j: Array
    #: The number of entries of the matrix that each pair represents, with both triangles counted.
    multiplicity: Array

    def entries(self, blocks: Blocks) -> Array:
        """Return the entries at these pairs of the matrix whose blocks ``blocks`` computes."""
        return entries_at(blocks, self.d, self.i, self.j)


def choose_pairs(finder: EdgeFinder) -> Pairs:
    """Return all pairs if they are few, and otherwise the strongest and a sample of the rest."""
    d = finder.target.d
    n_pairs = d * (d - 1) // 2
    if n_pairs <= _MAX_PAIRS:
        i, j = np.triu_indices(d, 1)
        return Pairs(d, i, j, multiplicity=np.full(n_pairs, 2.0))
    rng = np.random.default_rng(0)

    # Sample the strong pairs by their rank.
    edges = finder.prepare_for_path()
    order = np.argsort(-strengths(edges.value, edges.weight), kind="stable")
    probability = np.minimum(1, _N_CERTAIN / np.arange(1, len(order) + 1))
    is_taken = rng.random(len(order)) < probability
    strong = order[is_taken]

    # Draw pairs uniformly, and keep those that are not among the strong ones. A pair's key is its
    # flat index i·d + j, and the extra key d·d keeps every search within the array.
    first = rng.integers(d, size=_N_WEAK_DRAWS)
    second = (first + rng.integers(1, d, size=_N_WEAK_DRAWS)) % d
    i, j = np.sort([first, second], axis=0)
    keys = i * d + j
    strong_keys = np.sort(np.r_[edges.i.astype(np.int64) * d + edges.j, d * d])
    is_weak = strong_keys[np.searchsorted(strong_keys, keys)] != keys

    n_weak = is_weak.sum()
    pairs_per_weak_draw = (n_pairs - len(order)) / max(n_weak, 1)
    return Pairs(
        d=d,
        i=np.r_[edges.i[strong], i[is_weak]],
        j=np.r_[edges.j[strong], j[is_weak]],
        multiplicity=2 * np.r_[1 / probability[is_taken], np.full(n_weak, pairs_per_weak_draw)],
    )


class PairEntries:
    """The entries of a sample matrix, less any factors, at some pairs, with their weights of λ."""

    def __init__(self, target: Target, pairs: Pairs) -> None:
        self.values = target.remainder_at(pairs.i, pairs.j)
        lam_weights = LamWeights(target)
        self.weights = None
        if not lam_weights.are_all_one:
            self.weights = pairs.entries(
                lambda rows, columns: np.asarray(lam_weights.block(rows, columns))
            )
        self.strengths = strengths(self.values, self.weights)

    def largest_lam(self) -> float:
        """Return the top of the grid: the minimum λ that sets every penalised entry to zero."""
        return float(self.strengths[np.isfinite(self.strengths)].max(initial=0))

    def threshold(self, penalty: Penalty, lam: Lam, shift: Array | float = 0.0) -> Array:
        """Return the entries, moved by ``shift`` and then thresholded at λ."""
        values = self.values + shift
        return EntryPenalty.of(penalty, weighted_lam(lam, self.weights), values).prox(values, 1.0)
