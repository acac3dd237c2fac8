"""Symmetric matrices that are computed block by block, and never held whole."""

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

Index = slice | Array
ALL = slice(None)
#: A block of some symmetric matrix, at the given rows and columns.
Blocks = Callable[[Index, Index], Array]
Tile = tuple[slice, slice]
Result = TypeVar("Result")
_TILE = 768
_GATHERED = 64


def spans(d: int, first: int = 0) -> list[slice]:
    return [slice(start, min(start + _TILE, d)) for start in range(first, d, _TILE)]


def _triangle(d: int) -> list[Tile]:
    """On the diagonal, both slices are one object."""
    pieces = spans(d)
    return [(rows, columns) for index, rows in enumerate(pieces) for columns in pieces[index:]]


def tiles(d: int) -> Iterator[Tile]:
    """Tiles that cover the upper triangle."""
    for index, tile in enumerate(every := _triangle(d)):
        stop_if_cancelled()
        report(f"{index / len(every):.0%} of the pairs")
        yield tile


def _on_tiles(task: Callable[[slice, slice], Result], batch: list[Tile]) -> list[Result]:
    results = []
    for rows, columns in batch:
        stop_if_cancelled()
        results.append(task(rows, rows if rows == columns else columns))
    return results


def map_tiles(task: Callable[[slice, slice], Result], d: int, split: int = 0) -> Iterator[Result]:
    """``task`` on each of :func:`tiles` in their order, spread over the workers of the fit.

    With ``split``, the tiles cover only the pairs of a variable before it and one from it on.
    """
    every = [*product(spans(split), spans(d, split))] if split else _triangle(d)
    jobs = tile_jobs() if len(every) > 1 else 1
    size = -(-len(every) // batch_count(jobs))
    batches = [every[start : start + size] for start in range(0, len(every), size)]
    for index, results in enumerate(parallel_map(partial(_on_tiles, task), batches, jobs, d)):
        report(f"{(index + 1) / len(batches):.0%} of the pairs")
        yield from results


class CostlyBlocks(ABC):
    """A matrix whose entries cost enough to be kept, if it is no larger than one tile."""

    d: int

    @abstractmethod
    def _computed(self, rows: Index, columns: Index) -> Array: ...

    @cached_property
    def _whole(self) -> Array:
        return self._computed(ALL, ALL)

    def block(self, rows: Index, columns: Index) -> Array:
        if self.d > _TILE:
            return self._computed(rows, columns)
        return self._whole[rows][:, columns].copy()


def assembled(blocks: Blocks, d: int) -> Array:
    """The whole matrix, from its tiles."""
    whole = np.empty((d, d))
    for rows, columns in tiles(d):
        whole[rows, columns] = block = blocks(rows, columns)
        whole[columns, rows] = block.T
    return whole


def entries_at(blocks: Blocks, d: int, i: Array, j: Array) -> Array:
    """The entries (i, j), with i < j, of a matrix that is never held whole."""
    if d <= _TILE:
        return blocks(ALL, ALL)[i, j]
    entries = np.empty(len(i))
    if len(i) * _GATHERED < d * d / 8:
        # Few entries are cheaper as the diagonals of small blocks than as a pass over all tiles.
        for start in range(0, len(i), _GATHERED):
            span = slice(start, start + _GATHERED)
            entries[span] = blocks(i[span], j[span]).diagonal()
        return entries
    tile_of = (i // _TILE).astype(np.int64) * d + j // _TILE
    order = np.argsort(tile_of, kind="stable")
    for inside in np.split(order, np.flatnonzero(np.diff(tile_of[order])) + 1):
        stop_if_cancelled()
        top, left = (int(index[inside[0]]) // _TILE * _TILE for index in (i, j))
        rows = slice(top, top + _TILE)
        block = blocks(rows, rows if top == left else slice(left, left + _TILE))
        entries[inside] = block[i[inside] - top, j[inside] - left]
    return entries


def products(variables: Array, rows: Index, columns: Index) -> Array:
    """Inner products between two sets of rows. BLAS makes a set's own bitwise symmetric."""
    left = variables[rows]
    return left @ (left if columns is rows else variables[columns]).T


def ratio(numerator: Array, denominator: Array) -> Array:
    """The quotient, and zero where the denominator is not positive."""
    shape = np.broadcast_shapes(numerator.shape, denominator.shape)
    return np.divide(numerator, denominator, out=np.zeros(shape), where=denominator > 0)
