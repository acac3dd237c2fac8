"""Detecting numbers, such as −99.99, that look like a code for a missing value."""

from typing import Any

import numpy as np
import scipy.special

from .._utils.labels import format_labels
from .._utils.positions import label_or_position
from .._utils.types import Array
from .columns import as_dense, column_extremes

# The numbers 99, 99.9, …, 99.9999, 999, 999.9, …, with up to nine digits before the point.
_NINES = [10.0**k - 1 + part for k in range(2, 10) for part in (0, 0.9, 0.99, 0.999, 0.9999)]
# The customary codes for a missing value, in ascending order.
_CODES = np.sort([*_NINES, *np.negative(_NINES), -9, -9.99, -77, -88, -888, -999.25, -32768])
# A binary search among these finds the code that is nearest to a value.
_MIDPOINTS = (_CODES[:-1] + _CODES[1:]) / 2
# With this relative tolerance, a code is still recognised after it was stored in float32.
_CODE_TOLERANCE = 1e-7
# Any value of at least this size counts as a code, like the fill values of NetCDF.
_MIN_FILL_VALUE = 1e20
# The maximum of a variable can equal a whole-number code once or twice by chance, but hardly more.
_MAX_REPEATS_BY_CHANCE = 2
# Maxima that equal a code are put down to chance if their p value exceeds this.
_SIGNIFICANCE_LEVEL = 1e-3


def _is_code(values: Array) -> Array:
    nearest = _CODES[np.searchsorted(_MIDPOINTS, values)]
    matches_code = np.abs(values - nearest) <= _CODE_TOLERANCE * np.abs(nearest)
    return matches_code | (np.abs(values) >= _MIN_FILL_VALUE)


def _is_isolated(code: float, other_values: Array) -> bool:
    """Return whether a code lies well outside the range of its variable's other values."""
    if abs(code) >= _MIN_FILL_VALUE:
        return bool(abs(code) > 1e6 * np.abs(other_values).max())

    gap = max(other_values.min() - code, code - other_values.max())
    if gap < 1e-5 * abs(code):
        return False  # The variable just happens to lie near a code.
    # A code with decimals, or a negative one among non-negative values, is telling at any distance.
    if code % 1 != 0 or code < 0 <= other_values.min():
        return True
    if code < 0:
        return bool(gap > 3 * other_values.std())
    return bool(gap > np.ptp(other_values))


def _may_be_a_count(code: float, n_repeats: int) -> bool:
    """Return whether a code is a positive whole number that is rare enough to be a real count."""
    return 0 < code < _MIN_FILL_VALUE and code % 1 == 0 and n_repeats <= _MAX_REPEATS_BY_CHANCE


def _is_in_the_tail(code: float, other_values: Array) -> bool:
    """Return whether a code could belong to the long tail of a skewed count.

    It could if, on the scale of log(1 + x), it is closer to the maximum of the other values than
    that maximum is to their median.
    """
    if other_values.min() < 0:
        return False
    return bool((code + 1) * (np.median(other_values) + 1) < (other_values.max() + 1) ** 2)


def _is_maximum_by_chance(code: float, n_occurrences: int, maxima: Array) -> bool:
    """Return whether chance explains why so many variables have a code as their maximum.

    This is a Poisson test. The expected number comes from the density of the variables' ``maxima``
    around the code, within a third of its value on either side.
    """
    is_near = (np.abs(maxima - code) <= code / 3) & (maxima != code)
    expected = is_near.sum() / (2 * code / 3)
    return bool(scipy.special.pdtrc(n_occurrences - 1, expected) > _SIGNIFICANCE_LEVEL)


def _find_isolated_codes(values: Any, columns: Array) -> dict[float, dict[int, int]]:
    """Return ``{code: {column: occurrences}}`` for the isolated codes in the given columns."""
    occurrences: dict[float, dict[int, int]] = {}
    for j in columns.tolist():
        column = as_dense(values[:, [j]]).ravel()
        distinct, counts = np.unique(column[~np.isnan(column)], return_counts=True)
        is_code = _is_code(distinct)
        other_values = np.repeat(distinct[~is_code], counts[~is_code])
        for code, count in zip(distinct[is_code], counts[is_code], strict=True):
            if len(other_values) < 2 or not _is_isolated(code, other_values):
                continue
            if _may_be_a_count(code, count) and _is_in_the_tail(code, other_values):
                continue
            # To seven digits, a code is the same in float32 and float64.
            occurrences.setdefault(float(f"{code:.7g}"), {})[j] = count
    return occurrences


def describe_missing_value_codes(
    values: Any, labels: list[Any] | None, extremes: Any = None
) -> str:
    """Describe each code that occurs repeatedly, far from the other values of its variables.

    Return one sentence for each code, or "" if there is none. ``extremes`` holds the minima and
    the maxima of the columns of ``values``, if they are already known.
    """
    minima, maxima = extremes or column_extremes(values)
    suspect_columns = np.flatnonzero(_is_code(minima) | _is_code(maxima))

    sentences = []
    for code, counts in _find_isolated_codes(values, suspect_columns).items():
        total = sum(counts.values())
        if total <= 1:
            continue
        may_be_a_count = _may_be_a_count(code, max(counts.values()))
        if may_be_a_count and _is_maximum_by_chance(code, total, maxima):
            continue
        names = format_labels(label_or_position(j, labels) for j in counts)
        sentences.append(
            f"{code:.7g} occurs {total} times, far from the other values of column(s) {names}."
        )
    return " ".join(sentences)
