"""Sums over the rows of products of two variables' powers."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from .._data.rows import Rows
from .._utils.blocks import Index, ratio
from .._utils.types import Array

#: The powers of x, of y and of the row's weight. A frequency stands for rows of weight 1.
Term = tuple[int, int, int]
Chunks = Callable[[Index], Iterable[tuple[Array, Array]]]


def _power(base: Array, exponent: int, present: Array | None, members: Index) -> Array:
    if not exponent:
        return np.ones((1, base.shape[1])) if present is None else present[members]
    return base if exponent == 1 else base * _power(base, exponent - 1, present, members)


def power_sums(
    sample: Rows, chunks: Chunks, rows: Index, columns: Index, terms: Sequence[Term]
) -> list[Array]:
    """Σ xᵃ·yᵇ·wᵏ over the rows that x and y share, in shapes that broadcast to the block's."""
    sums: list[Array] = []
    for (x, w), (y, _) in zip(chunks(rows), chunks(columns), strict=True):
        for index, (a, b, k) in enumerate(terms):
            left = _power(x, a, sample.present, rows)
            if sample.weights is not None:
                left = left * w ** (1 if sample.are_frequencies else k)
            part = left @ _power(y, b, sample.present, columns).T
            sums[index : index + 1] = [sums[index] + part if index < len(sums) else part]
    return sums


def correlation_variances(sample: Rows, chunks: Chunks, rows: Index, columns: Index) -> Array:
    """The variance of each correlation over independent rows, by the delta method."""
    terms = (1, 1, 1), (2, 0, 1), (0, 2, 1), *((4 - k, k, 2) for k in range(5))
    cross, square_x, square_y, x4, x3y, both, xy3, y4 = power_sums(
        sample, chunks, rows, columns, terms
    )
    # The sum over rows of (xy − r·(x² + y²)/2)², which is each row's influence on r.
    squares = (square_x + square_y) / 2
    r = ratio(cross, squares)
    total = both - r * (x3y + xy3) + r * r * (x4 + y4 + 2 * both) / 4
    return ratio(np.maximum(total, 0), squares**2)
