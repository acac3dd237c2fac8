"""Product moments of tall data, which have far more observations than variables.

Only the d × d sums of products are held, and no copy of the data. The sums of a training set are
the totals minus the sums of its few held-out observations. The interface is in ``columns.py``.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._data.rows import Rows
from .._utils.blocks import Index, divide_or_zero
from .._utils.types import Array
from .chunked_columns import ChunkedColumns
from .regression import Means

# Data with fewer values than this are cheap to copy, and use the dense implementation.
_MIN_VALUES = 2**20
# With this many observations for each variable, the d × d sums are small beside the data.
_MIN_OBSERVATIONS_PER_VARIABLE = 20
# The median of about this many evenly spaced observations serves as the origin of the sums.
_OBSERVATIONS_FOR_ORIGIN = 101
# The relative rounding error that a sum of squares is assumed to have.
_ROUNDING_TOLERANCE = 1e-12


def is_tall(rows: Rows) -> bool:
    """Return whether the data are large, tall, dense and complete, and have no covariates."""
    if rows.is_sparse or rows.covariates is not None:
        return False
    n, d = rows.values.shape
    is_large = n * d >= _MIN_VALUES and n >= _MIN_OBSERVATIONS_PER_VARIABLE * d
    return is_large and rows.observed_mask is None


class ShiftedSums(NamedTuple):
    """The weighted sums of x and of xxᵀ, where x is an observation minus ``origin``."""

    #: A point near the mean, so that centring the sums later loses no digits to cancellation.
    origin: Array
    #: Σ w·x, of shape (d,).
    linear: Array
    #: Σ w·xxᵀ, of shape (d, d).
    quadratic: Array

    @classmethod
    def of(cls, rows: Rows, origin: Array) -> "ShiftedSums":
        """Accumulate the sums in one pass over the data."""
        linear = np.zeros(rows.d)
        quadratic = np.zeros((rows.d, rows.d))
        for chunk in rows.chunks():
            x = chunk.values - origin
            linear += chunk.row_weights @ x
            if chunk.weights is not None:
                x *= np.sqrt(chunk.weights)[:, None]
            quadratic += x.T @ x
        return cls(origin, linear, quadratic)


class TallColumns(ChunkedColumns):
    """Product moments computed from the d × d sums of products.

    ``sums`` may be passed if they are already known. ``rounding_error`` is then the error that
    each of their sums of squares has inherited from the totals from which it was subtracted.
    """

    def __init__(
        self,
        rows: Rows,
        centres: bool,
        sums: ShiftedSums | None = None,
        rounding_error: Array | float = 0.0,
    ) -> None:
        if sums is None:
            stride = len(rows.values) // _OBSERVATIONS_FOR_ORIGIN + 1
            origin = np.median(rows.values[::stride], axis=0) * centres
            sums = ShiftedSums.of(rows, origin)
        self._totals = sums

        total_weight = rows.row_weights.sum()
        shift = sums.linear / total_weight * centres
        self._scatter = sums.quadratic - np.outer(shift, shift) * total_weight
        self._rounding_error = rounding_error + _ROUNDING_TOLERANCE * sums.quadratic.diagonal()
        means = Means(sums.origin + shift)
        super().__init__(rows, centres, means.deviations)
        self.means = means

    def _means_and_sums_of_squares(self) -> tuple[Array, Array]:
        squares = self._scatter.diagonal()
        return np.zeros(self.rows.d), np.where(squares > self._rounding_error, squares, 0)

    def correlation(self, rows: Index, columns: Index) -> Array:
        lengths = np.sqrt(self.sums_of_squares)
        block = divide_or_zero(
            self._scatter[rows][:, columns], np.outer(lengths[rows], lengths[columns])
        )
        return np.clip(block, -1, 1)

    def without(self, dropped: Array) -> "TallColumns":
        """Return the moments of all observations except those with the indices ``dropped``.

        The result refers to the same data, and gives the dropped observations a weight of zero.
        """
        weights = self.rows.row_weights.copy()
        weights[dropped] = 0
        totals = self._totals
        dropped_sums = ShiftedSums.of(self.rows.at(dropped), totals.origin)
        remaining_sums = ShiftedSums(
            origin=totals.origin,
            linear=totals.linear - dropped_sums.linear,
            quadratic=totals.quadratic - dropped_sums.quadratic,
        )
        remaining = replace(self.rows, weights=weights)
        return TallColumns(remaining, self.centres, remaining_sums, self._rounding_error)
