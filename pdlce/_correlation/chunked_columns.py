"""The product moments of columns that are never held whole, but computed in chunks of rows."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from .._data.rows import Rows
from .._utils.blocks import ALL, Index, assembled, ratio, spans
from .._utils.types import Array
from .columns import Columns
from .regression import Means

#: New numbers for a dense piece of some columns.
Transform = Callable[[Rows, Index], Array]
_WIDEST_KEPT = 5000


class ChunkedColumns(Columns):
    """What ``cells`` makes of the rows, computed afresh for each chunk of them."""

    def __init__(
        self, rows: Rows, centres: bool, cells: Transform, fitted_here: bool = True
    ) -> None:
        super().__init__(rows, centres)
        self._cells = cells
        self._offsets, self.squares = self._moments()
        self.means = Means(self._offsets)
        self.df_used_fraction = np.full(rows.d, rows.rank / rows.count * fitted_here)

    def _moments(self) -> tuple[Array, Array]:
        """The deviations' means, which are small, and the sums of squares about those."""
        rows, (sums, squares) = self.rows, np.zeros((2, self.rows.d))
        for span in spans(rows.d):
            for piece in rows.chunks(span):
                deviations = self._cells(piece, span)
                sums[span] += piece.row_weights @ deviations
                squares[span] += piece.row_weights @ np.square(deviations, out=deviations)
        offsets = sums / rows.row_weights.sum() * self.centres
        about_means = squares - offsets * sums
        return offsets, np.where(about_means > 1e-12 * squares, about_means, 0)

    def deviations(self, chosen: Index, members: Index = ALL) -> Array:
        deviations = self._cells(self.rows.piece(chosen, members), members)
        return (deviations - self._offsets[members]) * (self.squares[members] > 0)

    def of_rows(self, chosen: Array) -> Columns:
        return ChunkedColumns(self.rows.at(chosen), self.centres, self._cells, fitted_here=False)

    def standardised(self, members: Index = ALL) -> Iterator[tuple[Array, Array]]:
        factors = np.sqrt(ratio(self.rows.row_weights.sum(), self.squares[members]))
        for piece in self.rows.chunks(members):
            deviations = self._cells(piece, members)
            deviations -= self._offsets[members]
            deviations *= factors
            yield deviations.T, piece.row_weights

    def correlation(self, rows: Index, columns: Index) -> Array:
        if self._is_narrow:
            return self._whole[rows][:, columns].copy()
        if rows is columns is ALL:
            return assembled(self.correlation, self.rows.d)
        return self._tile(rows, columns)

    @property
    def _is_narrow(self) -> bool:
        """Whether the whole matrix is small, so that one pass over the rows should give it."""
        return self.rows.d <= min(self.rows.values.shape[0] / 5, _WIDEST_KEPT)

    def squared_products(self, rows: Index, columns: Index, i: Array, j: Array) -> Array:
        if self._is_narrow:
            each = np.arange(self.rows.d)
            return self._whole_squares[each[rows][i], each[columns][j]]
        return self._squares(rows, columns)[i, j]

    @cached_property
    def _whole_squares(self) -> Array:
        return self._squares(ALL, ALL)

    @cached_property
    def _whole(self) -> Array:
        return self._tile(ALL, ALL)

    def _tile(self, rows: Index, columns: Index) -> Array:
        block = self._products(rows, columns)
        return np.clip((block + block.T) / 2 if columns is rows else block, -1, 1)

    def _sums(self, rows: Index, columns: Index, power: int) -> Array:
        """Σ(uv)^power, for columns u and v of unit length."""

        def chunks(members: Index) -> Iterator[Array]:
            for x, weights in self.standardised(members):
                x = x if power == 1 else np.square(x, out=x)
                if self.rows.weights is None:
                    yield x
                else:  # A frequency stands for rows of weight 1.
                    roots = weights[weights > 0, None] ** (
                        0.5 if self.rows.are_frequencies else power / 2
                    )
                    yield (x.T[weights > 0] * roots).T

        others, total = None if columns is rows else chunks(columns), np.zeros(())
        for x in chunks(rows):
            part = x @ (x if others is None else next(others)).T
            total = np.add(part, total, out=part)
        return total / self.rows.row_weights.sum() ** power

    def _products(self, rows: Index, columns: Index) -> Array:
        return self._sums(rows, columns, 1)

    def _squares(self, rows: Index, columns: Index) -> Array:
        return self._sums(rows, columns, 2)
