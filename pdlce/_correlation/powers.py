"""Higher product moments of pairs of variables, from which standard errors are computed.

Here x and y are two standardised variables, and w is the weight of an observation. The arguments
``rows`` and ``columns`` select the variables x and y of a block of pairs.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from .._data.rows import Rows
from .._utils.blocks import Index, divide_or_zero
from .._utils.types import Array

#: The exponents (a, b, k) of the sum Σ xᵃ·yᵇ·wᵏ. An observation of frequency w stands for w
#: observations of weight 1, so k is taken to be 1 if the weights are frequencies.
Term = tuple[int, int, int]
#: A function that yields the given variables in chunks of shape (variables, observations), each
#: with its weights, as ``Columns.standardised`` does.
Chunks = Callable[[Index], Iterable[tuple[Array, Array]]]


def _power(chunk: Array, exponent: int, present: Array | None, members: Index) -> Array:
    """Raise a chunk to an integer power. Missing values stay zero, even for the exponent 0."""
    if exponent == 0:
        return np.ones((1, chunk.shape[1])) if present is None else present[members]
    if exponent == 1:
        return chunk
    return chunk * _power(chunk, exponent - 1, present, members)


def power_sums(
    sample: Rows, chunks: Chunks, rows: Index, columns: Index, terms: Sequence[Term]
) -> list[Array]:
    """Return Σ xᵃ·yᵇ·wᵏ for each term, over the observations in which x and y are both present.

    Each array has a shape that broadcasts to that of the block.
    """
    sums: list[Array] = []
    for (x, weights), (y, _) in zip(chunks(rows), chunks(columns), strict=True):
        is_first_chunk = not sums
        for index, (a, b, k) in enumerate(terms):
            left = _power(x, a, sample.observed_mask, rows)
            if sample.weights is not None:
                left = left * weights ** (1 if sample.are_frequencies else k)
            chunk_sums = left @ _power(y, b, sample.observed_mask, columns).T
            if is_first_chunk:
                sums.append(chunk_sums)
            else:
                sums[index] = sums[index] + chunk_sums
    return sums


def correlation_variances(sample: Rows, chunks: Chunks, rows: Index, columns: Index) -> Array:
    """Return the variance of each correlation r of a block, for independent observations.

    By the delta method, an observation's influence on r is xy − r·(x² + y²)/2. The variance is
    the sum of the squared influences, which is expanded here into fourth moments.
    """
    second_order = [(1, 1, 1), (2, 0, 1), (0, 2, 1)]
    fourth_order = [(4, 0, 2), (3, 1, 2), (2, 2, 2), (1, 3, 2), (0, 4, 2)]
    xy, x2, y2, x4, x3y, x2y2, xy3, y4 = power_sums(
        sample, chunks, rows, columns, second_order + fourth_order
    )
    squares = (x2 + y2) / 2
    r = divide_or_zero(xy, squares)
    squared_influences = x2y2 - r * (x3y + xy3) + r * r * (x4 + y4 + 2 * x2y2) / 4
    return divide_or_zero(np.maximum(squared_influences, 0), squares**2)
