"""Single cells so far out that they decide their column's variance and correlations."""

from dataclasses import replace

import numpy as np
import scipy.sparse

from .._correlation.base import columns_of, method_for
from .._data.rows import Rows
from .._data.table import Table
from .._messages import warn
from .._utils.positions import shown
from .._utils.types import Array
from ..exceptions import WildCellWarning

# A wild cell lies this many times as far from the median as all but a fiftieth of its column.
_TIMES = 6
_MIN_ROWS = 10
# Tails as heavy as those of t with 3 degrees of freedom give half this ratio. Among fewer rows,
# Gaussian columns reach it by chance.
_FAR_BELOW, _ROWS_FOR_SCALE = 3, 30
_CELLS_AT_ONCE = 2**21


def with_outliers_marked(table: Table) -> Table:
    """Warn of any wild cells, and record them so that tuning can pull them in."""
    if scipy.sparse.issparse(table.values):
        return table  # Among zeros, every count is far out.
    if not _may_hold_one(table.rows):
        return table
    rows, columns, stand_ins = _find(table.values)
    if not len(rows):
        return table
    places = []
    for i, j in zip(rows[:3].tolist(), columns[:3].tolist(), strict=True):
        row, column = shown(i, table.row_labels), table.name(j)
        places.append(f"{table.values[i, j]:.6g} at row {row}, column {column!r}")
    more = f", and {len(rows) - 3} more" if len(rows) > 3 else ""
    warn(
        f"{table.called} has a wild cell: {'; '.join(places)}{more}. Such a cell inflates its "
        "column's variance and hides its correlations. Correct it if it is an error. "
        f"{method_for('outliers')} suits correlations, but its variances leave such cells out, and "
        "so understate a real risk.",
        WildCellWarning,
    )
    return replace(table, outliers=(rows, columns, stand_ins))


def warn_of_robust_scales(table: Table, variances: Array) -> None:
    """``variances`` are a rank method's, of the table's columns."""
    if table.rows.n < _ROWS_FOR_SCALE:
        return
    ordinary = columns_of(table.rows).squares / table.rows.observed_weight
    if len(low := np.flatnonzero(_FAR_BELOW**2 * variances < ordinary)):
        warn(
            f"The robust standard deviation is under 1/{_FAR_BELOW} of the ordinary one in "
            f"column(s) {table.names(low)}. If their extremes are real, the covariance "
            f"understates their risk: for a portfolio, use {method_for('measurements')}."
        )


def _trimmed(n: int) -> int:
    return max(1, n // 50)


def _column_spans(n: int, d: int) -> list[slice]:
    width = max(1, _CELLS_AT_ONCE // n)
    return [slice(left, left + width) for left in range(0, d, width)]


def _may_hold_one(rows: Rows) -> bool:
    """A quick test that no wild cell escapes: its column's bulk is narrow beside its range."""
    values, trimmed = rows.values, _trimmed(len(rows.values))
    if len(values) < _MIN_ROWS or rows.present is not None:
        return len(values) >= _MIN_ROWS  # Holes shift the ranks, so only the full search can tell.
    # Wherever the median is, `trimmed` ordinary cells lie half of a part's middle range from it.
    part = np.sort(values[: 8 * trimmed], axis=0)
    least_squares = trimmed * ((part[-2 * trimmed] - part[2 * trimmed - 1]) / 2) ** 2
    doubtful = np.flatnonzero(np.ptp(rows.extremes, axis=0) ** 2 > least_squares / 4)
    for span in _column_spans(n := len(values), len(doubtful)):
        ordered = np.sort(values.T[doubtful[span]])
        middle = (ordered[:, n // 2] + ordered[:, (n - 1) // 2]) / 2
        farthest, bulk = (
            np.maximum(middle - ordered[:, k], ordered[:, -1 - k] - middle) for k in (0, trimmed)
        )
        if (farthest / _TIMES > bulk).any():
            return True
    return False


def _find(values: Array) -> tuple[Array, Array, Array]:
    """Cells that are far out, add over a quarter to a variance, and stand alone in their row.

    A row that is extreme in three columns or more is an unusual observation, not a slip. The
    worst cell comes first, and each has as its stand-in the most extreme ordinary value.
    """
    (n, d), found = values.shape, []
    trimmed, (centres, reaches) = _trimmed(n), np.zeros((2, d))
    for span in _column_spans(n, d):
        part = np.ascontiguousarray(values[:, span].T)
        holes = np.isnan(part)
        centres[span] = centre = (np.nanmedian if holes.any() else np.median)(part, axis=1)
        distance = np.where(holes, 0, np.abs(part - centre[:, None]))
        ordinary = np.partition(distance, n - trimmed - 1)[:, : n - trimmed]
        reach = np.where(n - holes.sum(axis=1) >= _MIN_ROWS, ordinary[:, -1], 0)
        reaches[span] = reach = np.where(reach > 1e-12 * np.abs(centre), reach, np.inf)
        least = np.maximum(_TIMES * reach, np.sqrt((ordinary**2).sum(axis=1)) / 2)
        found.append(np.add(np.argwhere(distance > least[:, None]), (span.start, 0)))
    j, i = np.vstack(found).T
    suspects, places = np.unique(i, return_inverse=True)
    times = np.nan_to_num(np.abs(values[suspects] - centres) / reaches)
    third = np.partition(np.c_[np.zeros((len(times), 2)), times], -3, axis=1)[:, -3]
    order = np.lexsort((j, i, -times[places, j]))
    order = order[(times[places, j] > 2 * third[places])[order]]
    i, j = i[order], j[order]
    return i, j, centres[j] + np.sign(values[i, j] - centres[j]) * reaches[j]
