"""Symmetric d×d matrices that are computed block by block, so that none is held whole.

A *block* is the submatrix at any chosen rows and columns. A *tile* is a block in the regular grid
by which a pass covers the matrix. Only the tiles on and above the diagonal are visited.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import product
from typing import TypeVar

import numpy as np

from .parallel import batch_count, parallel_map, tile_jobs
from .progress import report
from .threads import stop_if_cancelled
from .types import Array

#: A selection of rows or columns.
Index = slice | Array
#: The index that selects every row or column.
ALL = slice(None)
#: A function that returns the block of a symmetric matrix at the given rows and columns.
Blocks = Callable[[Index, Index], Array]
#: The rows and the columns of one tile.
Tile = tuple[slice, slice]
Result = TypeVar("Result")

# The number of rows and of columns in a full tile, which then takes 4.5 MiB in float64.
_TILE = 768
# Scattered entries are computed this many at a time, as the diagonal of one small block.
_ENTRIES_PER_BLOCK = 64


def tile_slices(d: int, first: int = 0) -> list[slice]:
    """Divide the positions from ``first`` up to ``d`` into slices no longer than a tile's side."""
    return [slice(start, min(start + _TILE, d)) for start in range(first, d, _TILE)]


def _upper_tiles(d: int) -> list[Tile]:
    """List the tiles on and above the diagonal.

    In a tile on the diagonal both slices are one object, so ``rows is columns`` identifies it.
    """
    slices = tile_slices(d)
    return [(rows, columns) for index, rows in enumerate(slices) for columns in slices[index:]]


def tiles(d: int) -> Iterator[Tile]:
    """Yield the tiles that cover the upper triangle, and report the progress of the pass."""
    all_tiles = _upper_tiles(d)
    for index, tile in enumerate(all_tiles):
        stop_if_cancelled()
        report(f"{index / len(all_tiles):.0%} of the pairs")
        yield tile


def _run_on_tiles(task: Callable[[slice, slice], Result], batch: list[Tile]) -> list[Result]:
    results = []
    for rows, columns in batch:
        stop_if_cancelled()
        if rows == columns:
            columns = rows  # The task recognises a diagonal tile by ``rows is columns``.
        results.append(task(rows, columns))
    return results


def map_tiles(task: Callable[[slice, slice], Result], d: int, split: int = 0) -> Iterator[Result]:
    """Yield ``task(rows, columns)`` for each upper tile in order, using the workers of the fit.

    If ``split`` is not zero, the tiles cover only the entries (i, j) with i < split ≤ j.
    """
    all_tiles = (
        list(product(tile_slices(split), tile_slices(d, split))) if split else _upper_tiles(d)
    )
    n_jobs = tile_jobs() if len(all_tiles) > 1 else 1
    size = math.ceil(len(all_tiles) / batch_count(n_jobs))
    batches = [all_tiles[start : start + size] for start in range(0, len(all_tiles), size)]

    run_batch = partial(_run_on_tiles, task)
    for index, results in enumerate(parallel_map(run_batch, batches, n_jobs, d)):
        report(f"{(index + 1) / len(batches):.0%} of the pairs")
        yield from results


class CachedBlocks(ABC):
    """A symmetric matrix with expensive entries, which is cached if it fits in one tile."""

    #: The number of rows and of columns.
    d: int

    @abstractmethod
    def _compute_block(self, rows: Index, columns: Index) -> Array:
        """Compute a block without using the cache."""

    @cached_property
    def _cached_matrix(self) -> Array:
        return self._compute_block(ALL, ALL)

    def block(self, rows: Index, columns: Index) -> Array:
        """Return a block as a new array, which the caller may change."""
        if self.d > _TILE:
            return self._compute_block(rows, columns)
        return self._cached_matrix[rows][:, columns].copy()


def assemble_matrix(blocks: Blocks, d: int) -> Array:
    """Assemble the whole d×d matrix from its tiles."""
    matrix = np.empty((d, d))
    for rows, columns in tiles(d):
        block = blocks(rows, columns)
        matrix[rows, columns] = block
        matrix[columns, rows] = block.T
    return matrix


def entries_at(blocks: Blocks, d: int, i: Array, j: Array) -> Array:
    """Return the entries at rows ``i`` and columns ``j``, where i < j, of a matrix in blocks."""
    if d <= _TILE:
        return blocks(ALL, ALL)[i, j]

    entries = np.empty(len(i))
    if len(i) * _ENTRIES_PER_BLOCK < d * d / 8:
        # Few entries are cheaper as the diagonals of small blocks than as a pass over all tiles.
        for start in range(0, len(i), _ENTRIES_PER_BLOCK):
            batch = slice(start, start + _ENTRIES_PER_BLOCK)
            entries[batch] = blocks(i[batch], j[batch]).diagonal()
        return entries

    # Group the entries by their tile, so that each tile is computed once.
    tile_ids = (i // _TILE).astype(np.int64) * d + j // _TILE
    order = np.argsort(tile_ids, kind="stable")
    for in_tile in np.split(order, np.flatnonzero(np.diff(tile_ids[order])) + 1):
        stop_if_cancelled()
        top = int(i[in_tile[0]]) // _TILE * _TILE
        left = int(j[in_tile[0]]) // _TILE * _TILE
        rows = slice(top, top + _TILE)
        columns = rows if top == left else slice(left, left + _TILE)
        block = blocks(rows, columns)
        entries[in_tile] = block[i[in_tile] - top, j[in_tile] - left]
    return entries


def gram_block(variables: Array, rows: Index, columns: Index) -> Array:
    """Return a block of the Gram matrix ``variables @ variables.T``.

    If ``columns is rows``, BLAS sees an array times its own transpose, and so the block is
    symmetric bit for bit.
    """
    left = variables[rows]
    right = left if columns is rows else variables[columns]
    return left @ right.T


def divide_or_zero(numerator: Array, denominator: Array) -> Array:
    """Divide entry by entry, giving zero wherever the denominator is not positive."""
    shape = np.broadcast(numerator, denominator).shape
    return np.divide(numerator, denominator, out=np.zeros(shape), where=denominator > 0)
