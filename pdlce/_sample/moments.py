"""Location, scale and correlations of a sample, available block by block."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from .._support.progress import report
from .._support.threads import stop_if_cancelled
from .._support.types import Array
from .spectrum import Spectrum
from .table import is_constant

Index = slice | Array
ALL = slice(None)
#: A block of some symmetric matrix, at the given rows and columns.
Blocks = Callable[[Index, Index], Array]
#: A pair with fewer shared rows is unobserved: with three, most correlations are near ±1.
MIN_SHARED_ROWS = 4
_TILE = 768
_CHUNK_CELLS = 2_000_000
_GATHERED = 64


def spans(d: int) -> list[slice]:
    return [slice(start, min(start + _TILE, d)) for start in range(0, d, _TILE)]


def tiles(d: int) -> Iterator[tuple[slice, slice]]:
    """Tiles that cover the upper triangle. On the diagonal, both slices are one object."""
    pieces = spans(d)
    for index, rows in enumerate(pieces):
        for columns in pieces[index:]:
            stop_if_cancelled()
            report(f"{1 - (1 - index / len(pieces)) ** 2:.0%} of the pairs")
            yield rows, columns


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


def ranks(values: Array) -> Array:
    return rankdata(values, axis=0, nan_policy="omit" if np.isnan(values).any() else "propagate")


def normal_scores(values: Array) -> Array:
    return ndtri(ranks(values) / ((~np.isnan(values)).sum(axis=0) + 1))


def _centred(values: Array) -> tuple[Array, Array]:
    """Column means, and the deviations from them with zero in missing cells."""
    missing = np.isnan(values)
    mean = ratio(np.where(missing, 0, values).sum(axis=0), (~missing).sum(axis=0))
    return mean, np.where(missing | is_constant(values), 0, values - mean)


@dataclass(frozen=True)
class Statistic:
    """Which sample covariance to compute."""

    method: str = "pearson"
    assume_centered: bool = False
    ddof: int = 0


class Moments:
    """A column that is constant in this sample has scale 0 and no correlation with the others."""

    def __init__(self, values: Array, statistic: Statistic) -> None:
        self.values, self.statistic = values, statistic
        self.n, self.d = values.shape
        missing = np.isnan(values)
        self.present = np.ascontiguousarray(~missing.T, dtype=float) if missing.any() else None
        counts = self.n - missing.sum(axis=0)

        if statistic.method != "pearson":
            self.location, self.scale = self._robust(values, counts)
            deviations = _centred(ranks(values))[1]
        else:
            if statistic.assume_centered:
                self.location, deviations = np.zeros(self.d), np.nan_to_num(values)
            else:
                self.location, deviations = _centred(values)
            self.scale = np.sqrt(ratio((deviations**2).sum(axis=0), counts - statistic.ddof))
        #: Each variable's ridge residual, filled in as it is asked for.
        self.ridge_residuals = np.full(self.d, np.nan)
        # One variable a row, of unit length.
        self.unit = np.ascontiguousarray(ratio(deviations, np.linalg.norm(deviations, axis=0)).T)

    def _robust(self, values: Array, counts: Array) -> tuple[Array, Array]:
        """The median and the MAD; where most values tie, the mean absolute deviation."""
        values = np.where(counts > 0, values, 0)
        median = np.median if self.present is None else np.nanmedian
        location = np.zeros(self.d) if self.statistic.assume_centered else median(values, axis=0)
        distance = np.abs(values - location)
        mad = median(distance, axis=0) / ndtri(0.75)
        return location, np.where(mad > 0, mad, np.nanmean(distance, axis=0) * np.sqrt(np.pi / 2))

    @property
    def is_product(self) -> bool:
        """Whether each correlation follows from one inner product of ``unit``."""
        return self.present is None and self.statistic.method != "kendall"

    def _transformed(self, raw: Array) -> Array:
        """The sine transforms, which make rank correlations consistent for Pearson's."""
        if self.statistic.method == "spearman":
            return 2 * np.sin(np.pi / 6 * raw)
        return np.sin(np.pi / 2 * raw) if self.statistic.method == "kendall" else raw

    def correlation(self, rows: Index = ALL, columns: Index = ALL) -> Array:
        """A block of the correlation matrix. Unobserved pairs are NaN."""
        if rows is columns is ALL and self.d <= _TILE:
            return self._one_tile.copy()
        return self._correlation(rows, columns)

    @cached_property
    def _one_tile(self) -> Array:
        return self._correlation(ALL, ALL)

    def _correlation(self, rows: Index, columns: Index) -> Array:
        if self.statistic.method == "kendall":
            block = self._kendall(rows, columns)
        elif self.present is not None:
            block = self._pairwise(self.present, rows, columns)
        else:
            block = products(self.unit, rows, columns)
        block = self._transformed(block)
        if self.present is not None:
            block[products(self.present, rows, columns) < min(MIN_SHARED_ROWS, self.n)] = np.nan
        if columns is rows:
            np.fill_diagonal(block, 1)
        return block

    def covariance(self, rows: Index = ALL, columns: Index = ALL) -> Array:
        block = self.correlation(rows, columns)
        block *= np.outer(self.scale[rows], self.scale[columns])
        return block

    def shared_rows(self, rows: Index, columns: Index) -> Array:
        """How many rows each pair has in common."""
        return np.array(self.n) if self.present is None else products(self.present, rows, columns)

    def _pairwise(self, present: Array, rows: Index, columns: Index) -> Array:
        x, y, has_x, has_y = self.unit[rows], self.unit[columns], present[rows], present[columns]
        cross, square_x, square_y = x @ y.T, x**2 @ has_y.T, has_x @ (y**2).T
        spread_x, spread_y = square_x, square_y
        if self.statistic.method != "pearson" or not self.statistic.assume_centered:
            shared, sum_x, sum_y = np.maximum(has_x @ has_y.T, 1), x @ has_y.T, has_x @ y.T
            cross -= sum_x * sum_y / shared
            spread_x, spread_y = square_x - sum_x**2 / shared, square_y - sum_y**2 / shared
        varies = (spread_x > 1e-13 * square_x) & (spread_y > 1e-13 * square_y)
        block = np.clip(ratio(cross, np.sqrt(np.where(varies, spread_x * spread_y, 0))), -1, 1)
        return (block + block.T) / 2 if columns is rows else block

    @cached_property
    def _ranks(self) -> Array:
        return ranks(self.values).astype(np.float32)

    def _signs(self, variables: Index, chunk: int) -> Iterator[Array]:
        """The sign of the difference of each pair of rows, some ``chunk`` pairs at a time."""
        chosen, pending, count = np.ascontiguousarray(self._ranks[:, variables]), [], 0
        for lag in range(1, self.n):
            pending.append(chosen[lag:] - chosen[:-lag])
            count += self.n - lag
            if count >= chunk or lag == self.n - 1:
                stop_if_cancelled()
                # Tied ranks are equal and the others differ by 1 or more, so this is the sign.
                yield np.clip(np.concatenate(pending), -1, 1)
                pending, count = [], 0

    def _kendall(self, rows: Index, columns: Index) -> Array:
        """Tau-b as products of sign matrices. Each chunk's sums are exact in float32."""
        shape = len(self.scale[rows]), len(self.scale[columns])
        chunk = max(1000, _CHUNK_CELLS // max(shape))
        agreement, untied_x, untied_y = np.zeros((3, *shape))
        others = None if columns is rows else self._signs(columns, chunk)
        for x in self._signs(rows, chunk):
            y = x if others is None else next(others)
            if self.present is None:
                untied_x += np.einsum("pi,pi->i", x, x)[:, None]
                untied_y += np.einsum("pi,pi->i", y, y)
            else:
                has_x, has_y = (np.isfinite(signs).astype(np.float32) for signs in (x, y))
                x, y = np.nan_to_num(x), np.nan_to_num(y)
                untied_x += (x * x).T @ has_y
                untied_y += has_x.T @ (y * y)
            agreement += x.T @ y
        return ratio(agreement, np.sqrt(untied_x * untied_y))

    @cached_property
    def scores(self) -> Array:
        """Like ``unit``, but of normal scores under a rank method."""
        if self.statistic.method == "pearson":
            return self.unit
        scores = _centred(normal_scores(self.values))[1]
        return np.ascontiguousarray(ratio(scores, np.linalg.norm(scores, axis=0)).T)

    def standardised_rows(self) -> Array:
        """One variable a row, with mean square 1 where present and zero where missing."""
        counts = self.n if self.present is None else self.present.sum(axis=1)[:, None]
        return self.scores * np.sqrt(counts)

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum(self.scores)

    def unobserved_pairs(self) -> tuple[int, tuple[int, int] | None]:
        """How many pairs share too few rows, and the first of them."""
        count, first = 0, None
        if self.present is not None:
            for rows, columns in tiles(self.d):
                few = products(self.present, rows, columns) < min(MIN_SHARED_ROWS, self.n)
                i, j = np.nonzero(np.triu(few, 1) if rows is columns else few)
                count += len(i)
                if first is None and len(i):
                    first = rows.start + int(i[0]), columns.start + int(j[0])
        return count, first
