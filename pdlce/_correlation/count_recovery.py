"""Recovery of the counts behind compositional data that were rescaled to a constant total.

A pseudocount makes sense only on the scale of the original counts. So proportions that contain
zeros, and rounded figures such as counts per million, are first scaled back to counts.
"""

import numpy as np

from .._utils.types import Array

# An observation's scale is inferred from this many of its smallest positive values. Rounding blurs
# those the least when they are expressed as multiples of the smallest.
_N_VALUES_TO_MATCH = 16
# The smallest positive value of an observation is tried as each count from 1 to this.
_MAX_SMALLEST_COUNT = 100
# A rescaled value counts as an integer if it is within this of one.
_INTEGER_TOLERANCE = 0.02


def smallest_positive_values(values: Array, count: int) -> Array:
    """Return each row's ``count`` smallest positive values in ascending order, padded with NaN."""
    return np.sort(np.where(values > 0, values, np.nan), axis=1)[:, :count]


def recover_counts(proportions: Array, rounding_error: float = 0.0) -> Array:
    """Scale each row to the lowest total at which its smallest values are all integers.

    If there is no such total, the row is scaled so that its smallest positive value is 1.
    ``rounding_error`` is the maximum error of a value, in the units of ``proportions``.
    """
    small_values = smallest_positive_values(proportions, _N_VALUES_TO_MATCH)
    smallest = small_values[:, :1]
    smallest_counts = np.ones((len(proportions), 1))
    # The candidates descend, so the lowest one that fits is assigned last.
    for count in range(_MAX_SMALLEST_COUNT, 0, -1):
        scaled = count * small_values / smallest
        tolerance = _INTEGER_TOLERANCE + (count + scaled) * rounding_error / smallest
        is_fractional = np.abs(scaled - scaled.round()) > tolerance  # False at the NaN padding.
        smallest_counts[~is_fractional.any(axis=1)] = count
    return proportions * (smallest_counts / smallest)


def sums_to_power_of_ten(values: Array, min_total: float) -> Array:
    """Return a mask of the rows that sum to a power of ten that is at least ``min_total``.

    The sum may be off by as much as rounding each non-zero value to an integer can explain.
    """
    totals = values.sum(axis=1)
    max_rounding_error = np.count_nonzero(values, axis=1) / 2
    nearest_powers = 10 ** np.round(np.log10(np.maximum(totals, 1)))
    return (np.abs(totals - nearest_powers) <= max_rounding_error) & (nearest_powers >= min_total)
