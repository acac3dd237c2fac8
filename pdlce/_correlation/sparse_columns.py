"""Product moments of a sparse data matrix, which is never made dense as a whole.

The interface and the names of its arguments are described in ``columns.py``.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .._data.rows import Rows
from .._utils.blocks import ALL, Index, assemble_matrix, divide_or_zero, tile_slices
from .._utils.types import Array
from .chunked_columns import ChunkedColumns
from .columns import MIN_UNEXPLAINED_FRACTION
from .regression import Means, least_squares

# Above this fraction of non-zero entries, dense chunks multiply faster than sparse matrices.
_MAX_DENSITY = 0.1


class SparseColumns(ChunkedColumns):
    """The product moments of data in a compressed sparse column (CSC) matrix.

    Centring would destroy the sparsity, so the raw data are multiplied and the products are then
    corrected for the means. With covariates, or with few zeros, dense chunks are used instead.
    """

    def __init__(self, rows: Rows, centres: bool) -> None:
        #: The means without covariates, or zeros if the data are not to be centred.
        self._column_means = rows.row_weights @ rows.values / rows.row_weights.sum() * centres
        if rows.covariates is None:
            means = Means(self._column_means)
        else:
            means, _ = least_squares(rows, self._column_means)
        has_low_density = rows.values.nnz <= _MAX_DENSITY * np.prod(rows.values.shape)
        self._uses_sparse_products = has_low_density and rows.covariates is None
        super().__init__(rows, centres, means.deviations)
        self.means = means

    def _means_and_sums_of_squares(self) -> tuple[Array, Array]:
        rows = self.rows
        total_weight = rows.row_weights.sum()
        squares = np.empty(rows.d)
        for span in tile_slices(rows.d):
            matrix = rows.values[:, span]
            means = self._column_means[span]
            entry_columns = np.repeat(np.arange(len(means)), np.diff(matrix.indptr))
            entry_weights = rows.row_weights[matrix.indices]
            stored_squares = np.bincount(
                entry_columns, entry_weights * (matrix.data - means[entry_columns]) ** 2, len(means)
            )
            # Each implicit zero deviates from its column's mean by that mean.
            weight_of_zeros = total_weight - np.bincount(entry_columns, entry_weights, len(means))
            weight_of_zeros = np.where(weight_of_zeros > 1e-12 * total_weight, weight_of_zeros, 0)
            squares[span] = stored_squares + weight_of_zeros * means**2

        # A standard deviation below 1e-12 of the mean is the rounding error of a constant.
        squares[squares < 1e-24 * total_weight * self._column_means**2] = 0
        if rows.covariates is None:
            return np.zeros(rows.d), squares

        residual_means, residual_squares = super()._means_and_sums_of_squares()
        varies = (residual_squares > MIN_UNEXPLAINED_FRACTION * squares) & (squares > 0)
        return residual_means, np.where(varies, residual_squares, 0)

    def _product_block(self, rows: Index, columns: Index) -> Array:
        if not self._uses_sparse_products:
            return super()._product_block(rows, columns)
        if rows is columns is ALL:
            # Tiles stay in the processor's cache, and skip the lower triangle.
            return assemble_matrix(self._product_block, self.rows.d)
        matrix = self.rows.values
        weights = self.rows.row_weights
        block = _weighted_products(matrix[:, rows], matrix[:, columns], weights)
        block -= weights.sum() * np.outer(self._column_means[rows], self._column_means[columns])
        lengths = np.sqrt(self.sums_of_squares)
        return divide_or_zero(block, np.outer(lengths[rows], lengths[columns]))

    def _squared_product_block(self, rows: Index, columns: Index) -> Array:
        if not self._uses_sparse_products:
            return super()._squared_product_block(rows, columns)
        if rows is columns is ALL:
            return assemble_matrix(self._squared_product_block, self.rows.d)
        # An observation of frequency w stands for w observations of weight 1, so a frequency is
        # not squared.
        weights = self.rows.row_weights ** (1 if self.rows.are_frequencies else 2)

        # Expand Σ w·(x + a)·(y + b), where x and y are sparse and a and b are constants.
        x, a = self._squared_deviations(rows)
        y, b = self._squared_deviations(columns)
        sums = (
            _weighted_products(x, y, weights)
            + np.outer(weights @ x, b)
            + np.outer(a, weights @ y + weights.sum() * b)
        )
        return divide_or_zero(
            sums, np.outer(self.sums_of_squares[rows], self.sums_of_squares[columns])
        )

    def _squared_deviations(self, members: Index) -> tuple[Any, Array]:
        """Return (x − mean)² in two terms: the sparse matrix x·(x − 2·mean), and mean²."""
        subset = replace(self.rows, values=self.rows.values[:, members])
        means = self._column_means[members]
        entries = subset.values.data
        twice_means = np.repeat(2 * means, np.diff(subset.values.indptr))
        return subset.with_entries(entries * (entries - twice_means)).values, means**2


def _weighted_products(x: Any, y: Any, weights: Array) -> Array:
    """Return xᵀ·diag(weights)·y as a dense array, for CSC matrices x and y."""
    left = x.T.copy()
    left.data *= weights[left.indices]
    return (left @ y.tocsr()).toarray()
