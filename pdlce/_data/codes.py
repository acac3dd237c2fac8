"""Numbers such as −99.99 that look like a code for a missing value."""

from typing import Any

import numpy as np
import scipy.special

from .._utils.labels import format_labels
from .._utils.positions import shown
from .._utils.types import Array
from .columns import as_dense, extremes

_NINES = [10.0**k - 1 + part for k in range(2, 10) for part in (0, 0.9, 0.99, 0.999, 0.9999)]
_CODES = np.sort([*_NINES, *np.negative(_NINES), -9, -9.99, -77, -88, -888, -999.25, -32768])
_BETWEEN_CODES = (_CODES[:-1] + _CODES[1:]) / 2
# The fill values of NetCDF and the like.
_HUGE = 1e20
# A column can peak at a whole code once or twice by chance, but hardly more often.
_MAX_BY_CHANCE = 2


def _is_code(values: Array) -> Array:
    # The tolerance lets a code pass through float32.
    nearest = _CODES[np.searchsorted(_BETWEEN_CODES, values)]
    return (np.abs(values - nearest) <= 1e-7 * np.abs(nearest)) | (np.abs(values) >= _HUGE)


def _stands_apart(code: float, rest: Array) -> bool:
    gap = max(rest.min() - code, code - rest.max())
    if abs(code) >= _HUGE:
        return bool(abs(code) > 1e6 * np.abs(rest).max())
    if gap < 1e-5 * abs(code):
        return False  # The column just happens to lie near a code.
    if code % 1 or (code < 0 <= rest.min()):
        return True
    return bool(gap > (3 * rest.std() if code < 0 else np.ptp(rest)))


def _may_be_a_count(code: float, times: int) -> bool:
    return 0 < code < _HUGE and not code % 1 and times <= _MAX_BY_CHANCE


def _is_in_the_tail(code: float, rest: Array) -> bool:
    """Of a skewed count: by ratio, no further from the greatest value than that from the median."""
    return bool(rest.min() >= 0 and (code + 1) * (np.median(rest) + 1) < (rest.max() + 1) ** 2)


def _peaks_by_chance(code: float, times: int, peaks: Array) -> bool:
    """Whether columns would peak at the code that often, given how many peak at its neighbours."""
    near = (np.abs(peaks - code) <= code / 3) & (peaks != code)
    return bool(scipy.special.pdtrc(times - 1, near.sum() / (2 * code / 3)) > 1e-3)


def repeated_codes(values: Any, labels: list[Any] | None, ends: Any = None) -> str:
    """A sentence on each code that is an isolated extreme of a column, and occurs repeatedly.

    ``ends`` holds the columns' extremes, if they are known.
    """
    ends, found = ends or extremes(values), dict[float, dict[int, int]]()
    for j in np.flatnonzero(_is_code(ends[0]) | _is_code(ends[1])).tolist():
        column = as_dense(values[:, [j]]).ravel()
        distinct, counts = np.unique(column[~np.isnan(column)], return_counts=True)
        coded = _is_code(distinct)
        rest = np.repeat(distinct[~coded], counts[~coded])
        for code, count in zip(distinct[coded], counts[coded], strict=True):
            if len(rest) < 2 or not _stands_apart(code, rest):
                continue
            if not (_may_be_a_count(code, count) and _is_in_the_tail(code, rest)):
                # To seven digits, a code is the same in float32 and float64.
                found.setdefault(float(f"{code:.7g}"), {})[j] = count
    return " ".join(
        f"{code:.7g} occurs {total} times, far from the other values of column(s) "
        f"{format_labels(shown(j, labels) for j in columns)}."
        for code, columns in found.items()
        if (total := sum(columns.values())) > 1
        and not (
            _may_be_a_count(code, max(columns.values())) and _peaks_by_chance(code, total, ends[1])
        )
    )
