"""Warnings about input that seems to be a different kind of data than the call assumes.

The checks recognise a covariance or correlation matrix that was passed in place of observations,
and raw counts or proportions that were passed to a method for ordinary measurements.
"""

import numpy as np

from .._correlation.base import recommended_method
from .._data.table import Table
from .._messages import option, warn
from .._utils.types import Array

# The checks read at most this many rows, which keeps them fast.
_MAX_ROWS = 2000
# In wide data, they read only as many rows as hold this many values.
_MAX_VALUES = 2_000_000
# However wide the data are, they read this many rows if there are as many.
_MIN_ROWS_TO_READ = 50
# Fewer observations than this are too few to recognise counts or proportions.
_MIN_OBSERVATIONS = 6
# A matrix counts as symmetric if its two triangles differ by at most this fraction of the standard
# deviation of its entries. Rounding moves an entry by far less than the entries differ.
_SYMMETRY_TOLERANCE = 0.05
# The squares of larger entries could overflow.
_MAX_ENTRY = 1e150
# Integers are taken for survey items if the typical variable's maximum is no higher than this.
_MAX_ITEM_LEVEL = 10
# Low counts also have a low maximum, but in a thin tail. So an item must reach its maximum in more
# than this fraction of the observations.
_MIN_FRACTION_AT_MAXIMUM = 0.02
# Items on a longer scale are recognised if over this fraction of them reach the same maximum.
_MIN_FRACTION_WITH_SAME_MAXIMUM = 0.25
# Sequencing depths are very unequal if the ninth decile of the row sums is this many times the
# first decile.
_UNEQUAL_DEPTH_RATIO = 2.5
# Fewer integer variables than this are nearly always measurements in different units, not counts.
_MIN_COUNT_VARIABLES = 10
# Unequal depths give a variable's log count at least this correlation with the others' sum.
_MIN_DEPTH_CORRELATION = 0.15
# Bulk RNA-seq has at least this many genes, and the mean count of the gene at the ninth decile is
# at least this. Such counts have so little noise that even slightly unequal depths dominate them.
_MIN_BULK_GENES = 100
_MIN_BULK_COUNT = 50
# That mean is also at least this many times the one at the first decile, which tells genes apart
# from integer measurements on one scale, such as pixels.
_MIN_BULK_RANGE = 5
# And fewer than this fraction of the values of the more abundant half are zero, unlike the counts
# of single cells or of taxa.
_MAX_BULK_ZEROS = 0.1


def _triangles(matrix: Array) -> tuple[Array, Array]:
    """Return the entries above the diagonal, and their mirror images below it."""
    indices = np.triu_indices(len(matrix), 1)
    return matrix[indices], matrix.T[indices]


def _only_first_is_filled(first: Array, second: Array) -> bool:
    """Return whether the first triangle holds numbers, while the second is all NaN or all zero."""
    if not np.isfinite(first).all():
        return False
    if np.isnan(second).all():
        return True
    is_mostly_nonzero = first.astype(bool).mean() > 0.5
    return bool(is_mostly_nonzero and not second.any())


def is_one_triangle(matrix: Array) -> bool:
    """Return whether a square matrix is filled in on only one side of its diagonal."""
    if len(matrix) < 3:
        return False
    above, below = _triangles(matrix)
    return _only_first_is_filled(above, below) or _only_first_is_filled(below, above)


def _is_nearly_symmetric(matrix: Array) -> bool:
    """Return whether a square matrix is symmetric up to rounding, ignoring its missing entries."""
    above, below = _triangles(matrix)
    is_known = np.isfinite(above) & np.isfinite(below)
    if is_known.mean() < 0.5:
        return False
    if np.abs(above[is_known]).max() >= _MAX_ENTRY or np.abs(below[is_known]).max() > _MAX_ENTRY:
        return False
    diagonal = np.nan_to_num(matrix.diagonal(), posinf=0, neginf=0)
    std = np.std(np.r_[above[is_known], diagonal])
    max_asymmetry = np.abs(above - below)[is_known].max()
    return bool(std > 0 and max_asymmetry <= _SYMMETRY_TOLERANCE * std)


def looks_like_matrix(values: Array, labels: list[object] | None, row_labels: object) -> bool:
    """Return whether an array looks like a covariance or correlation matrix.

    The matrix may be rounded, or stored as one triangle. ``labels`` are the names of its columns.
    """
    if values.shape[0] != values.shape[1] or len(values) < 2:
        return False
    row_names = [] if row_labels is None else list(row_labels)  # type: ignore[call-overload]
    if labels and isinstance(labels[0], str) and set(labels) == set(row_names):
        return True
    if len(values) == 2:
        # One symmetric pair is weak evidence, so the determinant must also be positive.
        return bool(
            values[0, 1] == values[1, 0] and values[0, 1] ** 2 < values[0, 0] * values[1, 1]
        )
    return is_one_triangle(values) or _is_nearly_symmetric(values)


def warn_of_matrix(table: Table) -> None:
    """Warn if the observations look like a covariance or correlation matrix."""
    n, d = table.values.shape
    if n != d:
        return
    corner = slice(None) if d <= _MAX_ROWS else slice(_MAX_ROWS)
    if looks_like_matrix(table.rows.dense(corner, corner), table.labels, table.row_labels):
        warn(
            f"{table.called} looks like a covariance or correlation matrix, but its rows are "
            "taken to be observations. Give the data behind it, or fit the matrix itself with "
            f"{option('fit a matrix')}."
        )


def _look_like_survey_items(values: Array) -> bool:
    """Return whether the values are integers on a bounded scale whose top level is in use."""
    if (values % 1).any():
        return False
    maxima = values.max(axis=0)
    fraction_at_maximum = np.median(np.mean(values == maxima, axis=0))
    # Every variable reaches its maximum once, so the typical one must do so more than twice.
    maximum_is_common = fraction_at_maximum > max(_MIN_FRACTION_AT_MAXIMUM, 2 / len(values))
    has_short_scale = np.median(maxima) <= _MAX_ITEM_LEVEL and maximum_is_common
    has_common_scale = np.mean(maxima == maxima.max()) > _MIN_FRACTION_WITH_SAME_MAXIMUM
    return bool(has_short_scale or has_common_scale)


def _look_like_proportions(values: Array) -> bool:
    """Return whether every observation has the same sum, up to rounding."""
    totals = values.sum(axis=1)
    # Rounded proportions have slightly different totals, whose mean is close to a power of ten.
    log_total = np.log10(totals.mean())
    is_power_of_ten = abs(log_total - round(log_total)) < 0.005
    is_constant = is_power_of_ten or totals.std() < 1e-6 * totals.mean()
    # A large offset also makes the totals look constant. But only in proportions do the variables
    # cancel, so that the total varies far less than a sum of independent variables would.
    std_if_independent = np.sqrt(values.var(axis=0).sum())
    variables_cancel = totals.std() < 0.1 * std_if_independent
    return bool(values.shape[1] > 2 and is_constant and variables_cancel)


def _look_like_counts_of_unequal_depth(values: Array) -> bool:
    """Return whether the values are integers whose row sums vary as sequencing depths do."""
    if (values % 1).any() or values.shape[1] < _MIN_COUNT_VARIABLES:
        return False
    first_decile, ninth_decile = np.quantile(values.sum(axis=1), [0.1, 0.9])
    totals_vary_widely = ninth_decile > _UNEQUAL_DEPTH_RATIO * first_decile
    return bool(totals_vary_widely) and _counts_rise_together(values)


def _look_like_bulk_counts(values: Array) -> bool:
    """Return whether the values are high counts of many genes, which rise with the library size."""
    if (values % 1).any() or values.shape[1] < _MIN_BULK_GENES:
        return False
    means = values.mean(axis=0)
    first_decile, median, ninth_decile = np.quantile(means, [0.1, 0.5, 0.9])
    are_high = ninth_decile >= max(_MIN_BULK_COUNT, _MIN_BULK_RANGE * first_decile)
    have_few_zeros = np.mean(values[:, means >= median] == 0) < _MAX_BULK_ZEROS
    return bool(are_high and have_few_zeros) and _counts_rise_together(values)


def _counts_rise_together(values: Array) -> bool:
    # One extreme variable could spread the totals on its own, whereas depth raises most variables
    # together. So correlate the log of each variable with the sum of the logs of the others.
    logs = np.log1p(values)
    logs -= logs.mean(axis=0)
    sums_of_others = logs.sum(axis=1, keepdims=True) - logs
    norms = np.sqrt((logs**2).sum(axis=0) * (sums_of_others**2).sum(axis=0))
    varies = norms > 0
    if not varies.any():
        return False
    correlations = (logs * sums_of_others).sum(axis=0)[varies] / norms[varies]
    mean_correlation = np.average(correlations, weights=values.sum(axis=0)[varies] ** 0.5)
    two_standard_errors = 2 / len(values) ** 0.5
    return bool(mean_correlation > max(_MIN_DEPTH_CORRELATION, two_standard_errors))


def warn_of_counts_or_proportions(table: Table) -> None:
    """Warn if data that are to be analysed as measurements look like proportions or raw counts."""
    rows = table.with_all_variables.rows
    n_to_read = min(rows.n, _MAX_ROWS, max(_MIN_ROWS_TO_READ, _MAX_VALUES // rows.d))
    values = rows.dense(np.linspace(0, rows.n - 1, n_to_read).astype(int))
    if n_to_read < _MIN_OBSERVATIONS:
        return
    # This comparison is false at NaN, so data with missing values get no warning either.
    are_non_negative = (values >= 0).all()
    if not are_non_negative or not values.any() or _look_like_survey_items(values):
        return

    if _look_like_proportions(values):
        warn(
            f"Every row of {table.called} has the same sum, as proportions of a total do. That "
            "alone correlates the variables. For the correlations of the amounts behind them, use "
            f"{recommended_method('proportions')}."
        )
    elif _look_like_bulk_counts(values):
        warn(
            f"{table.called} looks like raw counts of bulk RNA-seq. Unequal library sizes alone "
            "correlate the genes. Drop the genes with few counts, and use the logarithm of the "
            "counts per million, as from edgeR's cpm(calcNormFactors(y), log = TRUE), or use "
            f"{recommended_method('counts of unequal depth')}."
        )
    elif _look_like_counts_of_unequal_depth(values):
        warn(
            f"{table.called} looks like raw counts whose rows have very unequal totals. That "
            "alone correlates the variables. For the correlations of the amounts behind them, use "
            f"{recommended_method('counts of unequal depth')} for genes in cells, or "
            f"{recommended_method('proportions')} for taxa in samples."
        )
