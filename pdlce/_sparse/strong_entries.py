"""The strong entries of a target, found tile by tile and never as a d×d matrix."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._estimate.target import Target
from .._messages import option
from .._utils.blocks import map_tiles
from .._utils.memory import require_memory
from .._utils.types import Array
from .lam_weights import Weights, strengths
from .uniqueness import Closest, closest_in, keep_closest

# A scan keeps about this many entries a variable, so that a walk down in λ seldom needs another.
_KEPT_PER_VARIABLE = 100
_PILOT_SIZE = 500
# The list itself, and the copies made while it becomes a symmetric sparse matrix.
_BYTES_PER_EDGE = 160


class Edges(NamedTuple):
    """Entries above the diagonal."""

    i: Array
    j: Array
    value: Array
    weight: Array | None

    def where(self, keep: Array) -> "Edges":
        weight = None if self.weight is None else self.weight[keep]
        return Edges(self.i[keep], self.j[keep], self.value[keep], weight)


def _strong_in(
    target: Target, weights: Weights, cut: float, rows: slice, columns: slice
) -> tuple[Edges, float, float, Closest]:
    """A tile's entries beyond ``cut``, its sum of squares, its top strength and closest pairs."""
    block, multiples = target.remainder(rows, columns), weights.block(rows, columns)
    closest = closest_in(target, rows, columns, block)
    block = np.triu(block, 1) if rows is columns else block
    strength = strengths(block, multiples)
    strength = np.triu(strength, 1) if rows is columns else strength
    largest = (strength if multiples is None else strength[np.isfinite(strength)]).max(initial=0)
    flat = np.flatnonzero(strength > min(cut, 1e300))
    i, j = np.divmod(flat.astype(np.int32), block.shape[1])
    weight = None if multiples is None else multiples.ravel()[flat]
    edges = Edges(i + rows.start, j + columns.start, block.ravel()[flat], weight)
    return edges, float(np.vdot(block, block)), float(largest), closest


class EdgeFinder:
    def __init__(self, target: Target, weights: Weights) -> None:
        self.target, self.weights = target, weights
        self._edges: Edges | None = None
        self._cut = np.inf
        #: The sum of squares above the diagonal, and the largest finite strength, once scanned.
        self.sum_of_squares = self.strongest = 0.0
        chosen = np.random.default_rng(0).permutation(target.d)[:_PILOT_SIZE]
        pilot = strengths(target.remainder(chosen, chosen), weights.block(chosen, chosen))
        self._pilot = pilot[np.triu_indices(len(chosen), 1)]

    def _require_room(self, count: float, lam: float) -> None:
        require_memory(
            count * _BYTES_PER_EDGE,
            f"Keeping some {count:,.0f} entries above lam={lam:.3g}",
            f"Try a larger {option('lam')} or fewer variables.",
        )

    def _expected_count(self, lam: float) -> float:
        d = self.target.d
        return float((self._pilot > lam).sum()) / max(len(self._pilot), 1) * d * (d - 1) / 2

    def prepare_for_path(self) -> Edges:
        """The strongest entries, some hundred for each variable."""
        if self._edges is None:
            share = min(1.0, 2 * _KEPT_PER_VARIABLE / self.target.d)
            finite = self._pilot[np.isfinite(self._pilot)]
            return self._scan(float(np.quantile(finite, 1 - share)) if len(finite) else 0.0)
        return self._edges

    def above(self, lam: float) -> Edges:
        if self._edges is None or lam < self._cut:
            return self._scan(lam)
        return self._edges.where(strengths(self._edges.value, self._edges.weight) > lam)

    def _scan(self, cut: float) -> Edges:
        self._require_room(self._expected_count(cut), cut)
        found, closest, count, squares, strongest = [], [], 0, 0.0, 0.0
        scanning = partial(_strong_in, self.target, self.weights, cut)
        for edges, more, largest, near in map_tiles(scanning, self.target.d):
            found.append(edges)
            closest.append(near)
            count = count + len(edges.i)
            squares = squares + more
            strongest = max(strongest, largest)
            self._require_room(count, cut)
        keep_closest(self.target, closest)
        columns_found: list[Any] = [
            None if parts[0] is None else np.concatenate(parts)
            for parts in zip(*found, strict=True)
        ]
        self._edges = Edges(*columns_found)
        self._cut, self.sum_of_squares, self.strongest = cut, squares, strongest
        return self._edges
