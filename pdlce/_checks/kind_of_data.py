"""Warnings about a table that is not what the call takes it for: a matrix, raw counts or shares."""

import numpy as np

from .._correlation.base import method_for
from .._data.table import Table
from .._messages import option, warn
from .._utils.types import Array

_MAX_ROWS = 2000
_MAX_CELLS = 2_000_000
# The scale of a survey item ends here, or else at a top that many items share.
_HIGHEST_LEVEL, _SHARED_TOP = 10, 0.25
# Low counts end there too, but in a tail: fewer than this share of the rows reach a column's top.
_AT_THE_TOP = 0.02
# The ninth decile of the row sums is this many times the first where depths are very unequal.
_UNEQUAL = 2.5
# Fewer columns of whole numbers are nearly always measurements in unlike units.
_MIN_COUNTED = 10


def is_one_triangle(matrix: Array) -> bool:
    """Whether one side of the diagonal is blank or zero, while the other is not."""
    if len(matrix) < 3:
        return False
    above, below = (side[np.triu_indices(len(matrix), 1)] for side in (matrix, matrix.T))
    return any(
        np.isfinite(full).all()
        and (np.isnan(empty).all() or (not empty.any() and full.astype(bool).mean() > 0.5))
        for full, empty in ((above, below), (below, above))
    )


def looks_like_matrix(values: Array, labels: list[object] | None, row_labels: object) -> bool:
    """Of covariances or correlations, also if rounded or stored as one triangle."""
    if values.shape[0] != values.shape[1] or len(values) < 2:
        return False
    rows = [] if row_labels is None else list(row_labels)  # type: ignore[call-overload]
    if labels and isinstance(labels[0], str) and set(labels) == set(rows):
        return True
    if len(values) == 2:
        return bool(
            values[0, 1] == values[1, 0] and values[0, 1] ** 2 < values[0, 0] * values[1, 1]
        )
    if is_one_triangle(values):
        return True
    above, below = (side[np.triu_indices(len(values), 1)] for side in (values, values.T))
    known = np.isfinite(above) & np.isfinite(below)
    if (
        known.mean() < 0.5
        or not np.abs(above[known]).max() < 1e150
        or np.abs(below[known]).max() > 1e150
    ):
        return False
    # Rounding moves an entry by far less than the entries differ among themselves.
    spread = np.std(np.r_[above[known], np.nan_to_num(values.diagonal(), posinf=0, neginf=0)])
    unlike = np.abs(above - below)[known]
    return bool(spread > 0 and unlike.max() <= 0.05 * spread)


def warn_of_matrix(table: Table) -> None:
    n, d = table.values.shape
    corner = slice(None) if d <= _MAX_ROWS else slice(_MAX_ROWS)
    if n == d and looks_like_matrix(
        table.rows.dense(corner, corner), table.labels, table.row_labels
    ):
        warn(
            f"{table.called} looks like a covariance or correlation matrix, but its rows are "
            "taken to be observations. Give the data behind it, or fit the matrix itself with "
            f"{option('fit a matrix')}."
        )


def _are_items(cells: Array) -> bool:
    tops = cells.max(axis=0)
    at_the_top = np.median(np.mean(cells == tops, axis=0))
    is_short = np.median(tops) <= _HIGHEST_LEVEL and at_the_top > max(_AT_THE_TOP, 2 / len(cells))
    return not (cells % 1).any() and bool(is_short or np.mean(tops == tops.max()) > _SHARED_TOP)


def _are_shares(cells: Array) -> bool:
    totals = cells.sum(axis=1)
    # Rounding blurs a total, which is then still a round number.
    is_round = abs(np.log10(totals.mean()) - round(np.log10(totals.mean()))) < 0.005
    is_constant = is_round or totals.std() < 1e-6 * totals.mean()
    # A large offset also makes the totals look constant, but only in shares do the columns cancel.
    do_cancel = totals.std() < 0.1 * np.sqrt(cells.var(axis=0).sum())
    return bool(cells.shape[1] > 2 and is_constant and do_cancel)


def _have_unequal_depth(cells: Array) -> bool:
    totals = cells.sum(axis=1)
    low, high = np.quantile(totals, [0.1, 0.9])
    if (cells % 1).any() or cells.shape[1] < _MIN_COUNTED or not high > _UNEQUAL * low:
        return False
    # Depth lifts most columns together. One wild column would spread the totals alone.
    logs = np.log1p(cells)
    logs -= logs.mean(axis=0)
    others = logs.sum(axis=1, keepdims=True) - logs
    lengths = np.sqrt((logs**2).sum(axis=0) * (others**2).sum(axis=0))
    correlations = (logs * others).sum(axis=0)[lengths > 0] / lengths[lengths > 0]
    weights = cells.sum(axis=0)[lengths > 0] ** 0.5
    return bool(
        len(weights)
        and np.average(correlations, weights=weights) > max(0.15, 2 / len(cells) ** 0.5)
    )


def warn_of_counts_or_shares(table: Table) -> None:
    """For the methods that take each column as a measurement of its own."""
    rows = table.given.rows
    count = min(rows.n, _MAX_ROWS, max(50, _MAX_CELLS // rows.d))
    cells = rows.dense(np.linspace(0, rows.n - 1, count).astype(int))
    if count < 6 or not (cells >= 0).all() or not cells.any() or _are_items(cells):
        return
    if _are_shares(cells):
        warn(
            f"Every row of {table.called} has the same sum, as shares of a total do. That alone "
            "correlates the columns. For the correlations of the amounts behind them, use "
            f"{method_for('shares')}."
        )
    elif _have_unequal_depth(cells):
        warn(
            f"{table.called} looks like raw counts whose rows have very unequal totals. That "
            "alone correlates the columns. For the correlations of the amounts behind them, use "
            f"{method_for('counts of unequal depth')} for genes in cells, or "
            f"{method_for('shares')} for taxa in samples."
        )
