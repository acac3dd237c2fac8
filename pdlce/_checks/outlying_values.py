"""Detection of single values so extreme that they dominate a variable's variance and correlations.

Distances are measured from each variable's median. The *bulk* of a variable is all of its values
except the farthest 2%, and its *radius* is the largest distance within the bulk.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse

from .._correlation.base import columns_of, recommended_method
from .._data.rows import Rows
from .._data.table import Table
from .._messages import warn
from .._utils.blocks import divide_or_zero
from .._utils.types import Array
from ..exceptions import WildCellWarning

# An outlying value lies more than this many times the bulk's radius from the median.
_MIN_RADII_FROM_MEDIAN = 6
# A variable with fewer observations is not searched, since its bulk is too uncertain.
_MIN_OBSERVATIONS = 10
# The warning lists at most this many values, which keeps it short.
_MAX_LISTED = 3
# A robust standard deviation gets a warning if the ordinary one is this many times as large.
# Tails as heavy as those of Student's t with 3 degrees of freedom give half of this ratio.
_MAX_SCALE_RATIO = 3
# With fewer observations than this, Gaussian variables reach that ratio by chance.
_MIN_OBSERVATIONS_FOR_SCALE = 30
# About this many values are copied at once, which bounds the memory.
_VALUES_PER_BATCH = 2**21


def flag_outlying_values(table: Table, already_named: Array) -> Table:
    """Warn about any outlying values, and record them so that tuning can winsorise them.

    The warning leaves out the observations ``already_named``, which are extreme as a whole.
    """
    if scipy.sparse.issparse(table.values):
        return table  # In data that are mostly zero, every other value would be outlying.
    if not _may_have_outlying_values(table.rows):
        return table
    rows, columns, replacements = _find_outlying_values(table.values)
    if len(rows) == 0:
        return table
    is_new = ~np.isin(rows, already_named)
    if is_new.any():
        _warn_of_outlying_values(table, rows[is_new], columns[is_new])
    return replace(table, outliers=(rows, columns, replacements))


def _warn_of_outlying_values(table: Table, rows: Array, columns: Array) -> None:
    descriptions = []
    for i, j in zip(rows[:_MAX_LISTED].tolist(), columns[:_MAX_LISTED].tolist(), strict=True):
        row = table.row_name(i)
        descriptions.append(f"{table.values[i, j]:.6g} at row {row}, column {table.name(j)!r}")
    listing = "; ".join(descriptions)
    if len(rows) > _MAX_LISTED:
        listing += f", and {len(rows) - _MAX_LISTED} more"
    warn(
        f"{table.called} has an outlying value: {listing}. Such a value inflates its variable's "
        "variance and hides its correlations. Correct it if it is an error. "
        f"{recommended_method('outliers')} suits correlations, but its variances leave such "
        "values out, and so understate a real risk.",
        WildCellWarning,
    )


def warn_of_robust_scales(table: Table, robust_variances: Array) -> None:
    """Warn if a rank method's variances are far below the ordinary variances of the data."""
    if table.rows.n < _MIN_OBSERVATIONS_FOR_SCALE:
        return
    columns = columns_of(table.rows)
    # Like the robust variances, these allow for the degrees of freedom that covariates use.
    residual_weights = table.rows.observed_weight * (1 - columns.df_used_fraction)
    ordinary_variances = divide_or_zero(columns.sums_of_squares, residual_weights)
    understated = np.flatnonzero(_MAX_SCALE_RATIO**2 * robust_variances < ordinary_variances)
    if len(understated):
        warn(
            f"The robust standard deviation is under 1/{_MAX_SCALE_RATIO} of the ordinary one in "
            f"column(s) {table.names(understated)}. If their extremes are real, the covariance "
            f"understates their risk: for a portfolio, use {recommended_method('measurements')}."
        )


def _count_outside_bulk(n: int) -> int:
    """Return how many of n values are left out of the bulk: 2% of them, and at least one."""
    return max(1, n // 50)


def _column_batches(n: int, d: int) -> list[slice]:
    width = max(1, _VALUES_PER_BATCH // n)
    return [slice(start, start + width) for start in range(0, d, width)]


def _may_have_outlying_values(rows: Rows) -> bool:
    """Return False if there is certainly no outlying value. This is faster than the full search."""
    values = rows.values
    n = len(values)
    if n < _MIN_OBSERVATIONS:
        return False
    if rows.observed_mask is not None:
        return True  # Missing values shift the order statistics, so only the full search can tell.

    # First, bound the bulk's sum of squares from below, using only the first 8k observations.
    # Drop the 2k − 1 lowest and highest of those, and take the range of the rest. Wherever the
    # median is, at least k values of the bulk lie half of that range or more from it.
    k = _count_outside_bulk(n)
    head = np.sort(values[: 8 * k], axis=0)
    min_bulk_squares = k * ((head[-2 * k] - head[2 * k - 1]) / 2) ** 2
    # An outlying value must add over a quarter to that sum, so its variable needs a wide range.
    candidates = np.flatnonzero(np.ptp(rows.extremes, axis=0) ** 2 > min_bulk_squares / 4)

    # Second, compare each candidate's farthest value with a lower bound on its bulk's radius.
    for batch in _column_batches(n, len(candidates)):
        ordered = np.sort(values.T[candidates[batch]])
        medians = (ordered[:, n // 2] + ordered[:, (n - 1) // 2]) / 2
        max_distances = np.maximum(medians - ordered[:, 0], ordered[:, -1] - medians)
        min_radii = np.maximum(medians - ordered[:, k], ordered[:, -1 - k] - medians)
        if (max_distances / _MIN_RADII_FROM_MEDIAN > min_radii).any():
            return True
    return False


def _find_outlying_values(values: Array) -> tuple[Array, Array, Array]:
    """Return the rows, the columns and the winsorised replacements of the outlying values.

    A value is outlying if it is far outside its variable's bulk, adds over a quarter to the bulk's
    sum of squares, and stands out within its own observation. An observation that is extreme in
    three or more variables is taken to be unusual, and not to contain an error.

    The most extreme value comes first. Each replacement lies on the edge of the bulk.
    """
    n, d = values.shape
    bulk_size = n - _count_outside_bulk(n)
    medians = np.zeros(d)
    radii = np.zeros(d)
    candidates = []
    for batch in _column_batches(n, d):
        variables = np.ascontiguousarray(values[:, batch].T)
        missing = np.isnan(variables)
        median_function = np.nanmedian if missing.any() else np.median
        medians[batch] = median_function(variables, axis=1)
        distances = np.where(missing, 0, np.abs(variables - medians[batch, None]))
        bulk = np.partition(distances, bulk_size - 1)[:, :bulk_size]

        # An infinite radius exempts a variable with few observations, or with a constant bulk.
        radius = np.where(n - missing.sum(axis=1) >= _MIN_OBSERVATIONS, bulk[:, -1], 0)
        radii[batch] = np.where(radius > 1e-12 * np.abs(medians[batch]), radius, np.inf)
        thresholds = np.maximum(
            _MIN_RADII_FROM_MEDIAN * radii[batch], np.sqrt((bulk**2).sum(axis=1)) / 2
        )
        positions = np.argwhere(distances > thresholds[:, None])
        positions[:, 0] += batch.start
        candidates.append(positions)
    columns, rows = np.vstack(candidates).T

    # Keep a candidate only if it is over twice as extreme as the third most extreme value of its
    # observation. Two columns of zeros ensure that there is a third.
    distinct_rows, row_codes = np.unique(rows, return_inverse=True)
    extremeness = np.nan_to_num(np.abs(values[distinct_rows] - medians) / radii)
    padding = np.zeros((len(extremeness), 2))
    third_largest = np.partition(np.c_[padding, extremeness], -3, axis=1)[:, -3]
    candidate_extremeness = extremeness[row_codes, columns]
    stands_out = candidate_extremeness > 2 * third_largest[row_codes]

    order = np.lexsort((columns, rows, -candidate_extremeness))
    order = order[stands_out[order]]
    rows, columns = rows[order], columns[order]
    signs = np.sign(values[rows, columns] - medians[columns])
    return rows, columns, medians[columns] + signs * radii[columns]
