"""Finding the strong entries of a sample matrix tile by tile, without forming the d × d matrix.

An entry's *strength* is its absolute value divided by its weight of λ, and so the λ from which it
is thresholded to zero. A *scan* is one pass over all tiles of the upper triangle.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._estimate.target import Target
from .._messages import option
from .._utils.blocks import map_tiles
from .._utils.memory import require_memory
from .._utils.types import Array
from .lam_weights import LamWeights, strengths
from .uniqueness import (
    TileMaxima,
    store_max_correlations,
    tile_maxima,
)

#: A scan for a path of λ keeps about this many entries per variable, so that the search seldom
#: needs a second scan as λ falls.
_KEPT_PER_VARIABLE = 100
#: The entries among this many random variables predict how many entries a scan will keep.
_PILOT_VARIABLES = 500
#: The memory for one entry, including the copies made while it goes into a symmetric sparse matrix.
_BYTES_PER_EDGE = 160
#: An infinite cutoff is lowered to this, so that unpenalised entries still exceed it.
_MAX_CUTOFF = 1e300


class Edges(NamedTuple):
    """Some entries (i, j) above the diagonal of a matrix."""

    i: Array
    j: Array
    value: Array
    #: Each entry's weight of λ, or None if all are 1.
    weight: Array | None

    def where(self, keep: Array) -> "Edges":
        """Return the entries that the mask ``keep`` selects."""
        weight = None if self.weight is None else self.weight[keep]
        return Edges(self.i[keep], self.j[keep], self.value[keep], weight)


class _TileScan(NamedTuple):
    """What a scan finds in one tile."""

    #: The entries whose strength exceeds the cutoff.
    edges: Edges
    sum_of_squares: float
    #: The largest finite strength.
    max_strength: float
    #: The variables' largest correlations, which the floors will need.
    maxima: TileMaxima


class EdgeFinder:
    """Finds the entries of a target that survive thresholding, and keeps those of its last scan."""

    def __init__(self, target: Target, lam_weights: LamWeights) -> None:
        self.target = target
        self.lam_weights = lam_weights
        #: The sum of squares of all entries above the diagonal. The first scan sets it.
        self.sum_of_squares = 0.0
        #: The largest finite strength. The first scan sets it.
        self.max_strength = 0.0
        self._edges: Edges | None = None
        self._cutoff = np.inf

        pilot = np.random.default_rng(0).permutation(target.d)[:_PILOT_VARIABLES]
        pilot_block = strengths(target.remainder(pilot, pilot), lam_weights.block(pilot, pilot))
        self._pilot_strengths = pilot_block[np.triu_indices(len(pilot), 1)]

    def prepare_for_path(self) -> Edges:
        """Return the last scan's entries, or else scan for about 100 per variable."""
        if self._edges is not None:
            return self._edges
        proportion = min(1.0, 2 * _KEPT_PER_VARIABLE / self.target.d)
        finite = self._pilot_strengths[np.isfinite(self._pilot_strengths)]
        cutoff = float(np.quantile(finite, 1 - proportion)) if len(finite) else 0.0
        return self._scan(cutoff)

    def above(self, lam: float) -> Edges:
        """Return the entries whose strength exceeds λ, from the last scan if it has them all."""
        if self._edges is None or lam < self._cutoff:
            return self._scan(lam)
        return self._edges.where(strengths(self._edges.value, self._edges.weight) > lam)

    def _scan(self, cutoff: float) -> Edges:
        """Pass over all tiles, and store and return the entries stronger than ``cutoff``."""
        self._require_memory(self._expected_count(cutoff), cutoff)

        tiles = []
        n_edges = 0
        sum_of_squares = 0.0
        scan_tile = partial(_scan_tile, self.target, self.lam_weights, cutoff)
        for tile in map_tiles(scan_tile, self.target.d):
            tiles.append(tile)
            n_edges += len(tile.edges.i)
            sum_of_squares += tile.sum_of_squares
            self._require_memory(n_edges, cutoff)

        store_max_correlations(self.target, [tile.maxima for tile in tiles])
        self._edges = _concatenate([tile.edges for tile in tiles])
        self._cutoff = cutoff
        self.sum_of_squares = sum_of_squares
        self.max_strength = max(tile.max_strength for tile in tiles)
        return self._edges

    def _expected_count(self, lam: float) -> float:
        """Predict from the pilot sample how many entries are stronger than λ."""
        d = self.target.d
        proportion = float((self._pilot_strengths > lam).sum()) / max(len(self._pilot_strengths), 1)
        return proportion * d * (d - 1) / 2

    def _require_memory(self, n_edges: float, lam: float) -> None:
        require_memory(
            n_edges * _BYTES_PER_EDGE,
            f"Keeping some {n_edges:,.0f} entries above lam={lam:.3g}",
            f"Try a larger {option('lam')} or fewer variables.",
        )


def _scan_tile(
    target: Target, lam_weights: LamWeights, cutoff: float, rows: slice, columns: slice
) -> _TileScan:
    block = target.remainder(rows, columns)
    weights = lam_weights.block(rows, columns)
    maxima = tile_maxima(target, rows, columns, block)

    is_on_diagonal = rows is columns
    if is_on_diagonal:
        block = np.triu(block, 1)
    strength = strengths(block, weights)
    if is_on_diagonal:  # A weight of 0 gives even a zero an infinite strength.
        strength = np.triu(strength, 1)
    if weights is None:
        max_strength = strength.max(initial=0)
    else:
        max_strength = strength[np.isfinite(strength)].max(initial=0)

    flat_indices = np.flatnonzero(strength > min(cutoff, _MAX_CUTOFF))
    i, j = np.divmod(flat_indices.astype(np.int32), block.shape[1])
    edges = Edges(
        i=i + rows.start,
        j=j + columns.start,
        value=block.ravel()[flat_indices],
        weight=None if weights is None else weights.ravel()[flat_indices],
    )
    return _TileScan(
        edges=edges,
        sum_of_squares=float(np.vdot(block, block)),
        max_strength=float(max_strength),
        maxima=maxima,
    )


def _concatenate(pieces: list[Edges]) -> Edges:
    weights = [edges.weight for edges in pieces if edges.weight is not None]
    return Edges(
        i=np.concatenate([edges.i for edges in pieces]),
        j=np.concatenate([edges.j for edges in pieces]),
        value=np.concatenate([edges.value for edges in pieces]),
        weight=np.concatenate(weights) if weights else None,
    )
