"""Product moments of data that are too large to copy, computed from chunks of observations.

The interface and the names of its arguments are described in ``columns.py``.
"""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from .._data.rows import Rows
from .._utils.blocks import ALL, Index, assemble_matrix, divide_or_zero, tile_slices
from .._utils.types import Array
from .columns import Columns
from .regression import Means

#: A function that maps a dense chunk of the data, and the indices of the chunk's variables, to a
#: new array of residuals with the chunk's shape.
Transform = Callable[[Rows, Index], Array]

# A d × d matrix of moments is cached only up to this d, which limits it to 200 MB.
_MAX_CACHED_VARIABLES = 5000
# It also needs this many observations for each variable, so that it is small beside the data.
_MIN_OBSERVATIONS_PER_VARIABLE = 5
# A centred sum of squares below this fraction of the uncentred one is rounding error.
_ROUNDING_TOLERANCE = 1e-12


class ChunkedColumns(Columns):
    """The product moments of transformed data, which are recomputed whenever a chunk is read.

    ``transform`` gives a chunk's residuals. ``fitted_here`` says whether it was fitted on these
    same observations, in which case the covariates have used some of their degrees of freedom.
    """

    def __init__(
        self, rows: Rows, centres: bool, transform: Transform, fitted_here: bool = True
    ) -> None:
        super().__init__(rows, centres)
        self._transform = transform
        self._residual_means, self.sums_of_squares = self._means_and_sums_of_squares()
        self.means = Means(self._residual_means)
        df_used_fraction = rows.covariate_rank / rows.effective_n if fitted_here else 0.0
        self.df_used_fraction = np.full(rows.d, df_used_fraction)

    def _means_and_sums_of_squares(self) -> tuple[Array, Array]:
        """Return the means of the residuals, and the sums of squares about those means.

        The means are close to zero, so one pass over the data is accurate.
        """
        rows = self.rows
        sums = np.zeros(rows.d)
        squares = np.zeros(rows.d)
        for span in tile_slices(rows.d):
            for chunk in rows.chunks(span):
                residuals = self._transform(chunk, span)
                sums[span] += chunk.row_weights @ residuals
                squares[span] += chunk.row_weights @ np.square(residuals, out=residuals)
        means = sums / rows.row_weights.sum() * self.centres
        centred_squares = squares - means * sums
        return means, np.where(centred_squares > _ROUNDING_TOLERANCE * squares, centred_squares, 0)

    def deviations(self, observations: Index, members: Index = ALL) -> Array:
        residuals = self._transform(self.rows.dense_subset(observations, members), members)
        return (residuals - self._residual_means[members]) * (self.sums_of_squares[members] > 0)

    def of_subset(self, observations: Array) -> Columns:
        subsample = self.rows.at(observations)
        return ChunkedColumns(subsample, self.centres, self._transform, fitted_here=False)

    def standardised(self, members: Index = ALL) -> Iterator[tuple[Array, Array]]:
        inverse_std = np.sqrt(
            divide_or_zero(self.rows.row_weights.sum(), self.sums_of_squares[members])
        )
        for chunk in self.rows.chunks(members):
            residuals = self._transform(chunk, members)
            residuals -= self._residual_means[members]
            residuals *= inverse_std
            yield residuals.T, chunk.row_weights

    def correlation(self, rows: Index, columns: Index) -> Array:
        if self._caches_full_matrices:
            return self._full_correlation[rows][:, columns].copy()
        if rows is columns is ALL:
            return assemble_matrix(self.correlation, self.rows.d)
        return self._correlation_block(rows, columns)

    def squared_products(self, rows: Index, columns: Index, i: Array, j: Array) -> Array:
        if self._caches_full_matrices:
            variables = np.arange(self.rows.d)
            return self._full_squared_products[variables[rows][i], variables[columns][j]]
        return self._squared_product_block(rows, columns)[i, j]

    @property
    def _caches_full_matrices(self) -> bool:
        """Whether a d × d matrix is small enough to compute in one pass over the data, and keep."""
        n = self.rows.values.shape[0]
        return self.rows.d <= min(n / _MIN_OBSERVATIONS_PER_VARIABLE, _MAX_CACHED_VARIABLES)

    @cached_property
    def _full_correlation(self) -> Array:
        return self._correlation_block(ALL, ALL)

    @cached_property
    def _full_squared_products(self) -> Array:
        return self._squared_product_block(ALL, ALL)

    def _correlation_block(self, rows: Index, columns: Index) -> Array:
        block = self._product_block(rows, columns)
        return np.clip((block + block.T) / 2 if columns is rows else block, -1, 1)

    def _product_block(self, rows: Index, columns: Index) -> Array:
        """Return Σuv for each pair of a block, where the variables u and v have unit length."""
        return self._sum_product_powers(rows, columns, power=1)

    def _squared_product_block(self, rows: Index, columns: Index) -> Array:
        """Return Σ(uv)² for each pair of a block, where the variables u and v have unit length."""
        return self._sum_product_powers(rows, columns, power=2)

    def _sum_product_powers(self, rows: Index, columns: Index, power: int) -> Array:
        # A block on the diagonal reads the data only once.
        right_chunks = None if columns is rows else self._weighted_powers(columns, power)
        total = np.zeros(())
        for left in self._weighted_powers(rows, power):
            chunk_sums = left @ (left if right_chunks is None else next(right_chunks)).T
            total = np.add(chunk_sums, total, out=chunk_sums)
        return total / self.rows.row_weights.sum() ** power

    def _weighted_powers(self, members: Index, power: int) -> Iterator[Array]:
        """Yield the first or second power of each standardised chunk, with the weights applied.

        Each factor of a product carries the square root of that product's weight.
        """
        # An observation of frequency w stands for w observations of weight 1, so a frequency is
        # not raised to the power.
        weight_exponent = 0.5 if self.rows.are_frequencies else power / 2
        for chunk, weights in self.standardised(members):
            if power == 2:
                np.square(chunk, out=chunk)
            if self.rows.weights is None:
                yield chunk
            else:
                is_used = weights > 0
                yield (chunk.T[is_used] * weights[is_used, None] ** weight_exponent).T
