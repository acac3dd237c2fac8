"""The first step of every fit and test: validating the caller's data and correlation method."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._correlation import STATISTICS
from .._correlation.base import Method, columns_of, recommended_method
from .._data.codes import describe_missing_value_codes
from .._data.rows import MIN_JOINT_OBSERVATIONS
from .._data.table import RowMetadata, Table
from .._data.validation import refuse_constant_columns, training_table
from .._messages import option, warn
from .._utils.checks import check_choice, check_count, check_flag
from ..exceptions import ConstantColumnWarning, InputError
from .dominant_observations import warn_of_dominant_observations
from .kind_of_data import warn_of_counts_or_proportions, warn_of_matrix
from .outlying_values import flag_outlying_values

#: The values that the option ``rows`` accepts.
ROW_KINDS = ("independent", "series", "frequencies")
#: The values that the option ``missing`` accepts.
MISSING = ("raise", "pairwise", "em")
#: With ``constant="keep"``, a constant variable gets this fraction of the others' median variance,
#: which keeps the estimate positive definite.
CONSTANT_VARIANCE_RATIO = 1e-6
# The number of observations must exceed the rank of the covariates by at least this. With fewer,
# all correlations of the residuals are ±1.
_MIN_ROWS_BEYOND_COVARIATES = 3


def checked_method(
    method: Any, missing: Any, assume_centered: Any = False, ddof: Any = 0
) -> Method:
    """Validate the options that select a correlation method, and return that method."""
    check_choice(method, "method", STATISTICS)
    check_choice(missing, "missing", MISSING)
    assume_centered = check_flag(assume_centered, "assume_centered")
    ddof = check_count(ddof, "ddof", 0)

    statistic_class = STATISTICS[method]
    if not statistic_class.cells.are_measurements and (assume_centered or ddof):
        name = "assume_centered" if assume_centered else "ddof"
        raise InputError(f"{option(name)} does not apply to {option('method', method)}.")
    uses_em = missing == "em"
    if uses_em and statistic_class.em_variant is None:
        raise InputError(
            f"{option('missing', 'em')} models the values themselves, so it cannot be used with "
            f"{option('method', method)}. Use {recommended_method('measurements')}."
        )
    return Method(statistic_class, assume_centered, ddof, uses_em)


def _set_aside_constant_columns(table: Table) -> Table:
    """Warn about any constant variables, and remove them so that they do not affect the others.

    If all variables are constant, the first is kept, so that the data are not empty.
    """
    is_constant = table.rows.are_constant
    if not is_constant.any():
        return table
    warn(
        f"{table.called} is constant in column(s) {table.names(np.flatnonzero(is_constant))}. "
        f"Each is kept as uncorrelated, with {CONSTANT_VARIANCE_RATIO:g} times the other "
        "variables' median variance.",
        ConstantColumnWarning,
    )
    if is_constant.all():
        return table.select_variables(np.zeros(1, int))
    return table.select_variables(np.flatnonzero(~is_constant))


def _check_groups_and_covariates(table: Table, method: Method, min_rows: int) -> None:
    """Raise an error if the groups or the covariates leave nothing to estimate from."""
    rows = table.rows
    if rows.groups is not None and rows.times is None and np.ptp(rows.groups) == 0:
        raise InputError(
            "There are too few groups: all observations are in one. If they are a time series, "
            f"use {option('rows', 'series')}."
        )
    if rows.covariates is None:
        return

    if method.assume_centered:
        raise InputError(
            f"covariates fit each variable's mean, so they need {option('assume_centered', False)}."
        )
    required = max(min_rows, _MIN_ROWS_BEYOND_COVARIATES)
    remaining = rows.effective_n - rows.covariate_rank
    if remaining < required - 1e-9:  # With weights, the count has a rounding error.
        raise InputError(
            f"The covariates leave too few degrees of freedom: their {rows.covariate_rank} "
            f"independent columns, with one for each level of a category, leave {remaining:.3g} "
            f"of {rows.effective_n:.4g}, where {required} are needed. Use fewer, or give subjects "
            f"as {option('groups')}."
        )
    is_fully_explained = (columns_of(rows).sums_of_squares == 0) & ~rows.are_constant
    advice = "Drop such a column from X, or drop the covariate."
    table.refuse(is_fully_explained, "values that the covariates explain wholly", advice)


def read(
    X: Any,
    metadata: RowMetadata,
    method: Method,
    *,
    missing: Any,
    constant: Any,
    min_rows: int,
    keep_sparse: bool,
) -> Table:
    """Validate the training data ``X``, and return them in the form that ``method`` needs.

    Data that cannot be used raise an ``InputError``, and data that look suspicious get a warning.
    ``missing`` and ``constant`` are the public options of those names. ``min_rows`` is the minimum
    number of observations, and ``keep_sparse`` says whether the caller can use sparse data.
    """
    check_choice(metadata.kind, "rows", ROW_KINDS)
    check_choice(constant, "constant", ("raise", "keep"))
    statistic_class = method.kind
    if metadata.depth is not None and not statistic_class.cells.takes_depth:
        raise InputError(
            f"{option('depth')} applies to {recommended_method('counts of unequal depth')} only."
        )

    def check_kind_of_data(table: Table) -> None:
        """Run before the other checks, since a wrong kind of data may explain their errors."""
        if not statistic_class.cells.takes_levels:
            advice = f"Ordered categories suit {recommended_method('ordered categories')}."
            table.refuse_levels(advice)
        warn_of_matrix(table)

    if metadata.covariates is None:
        method_accepts_sparse = statistic_class.accepts_sparse
    else:
        method_accepts_sparse = statistic_class.accepts_sparse_with_covariates
    table = training_table(
        X,
        metadata,
        allow_missing=missing != "raise",
        min_rows=min_rows,
        keep_sparse=keep_sparse and method_accepts_sparse,
        inspect=check_kind_of_data,
    )
    # Codes for missing values, such as -999, must be sought before the method transforms the data.
    missing_codes_message = describe_missing_value_codes(
        table.values, table.labels, table.rows.extremes
    )
    cells = statistic_class.cells.of(table)
    table = cells.read(replace(table, cells=cells))

    if constant == "keep":
        table = _set_aside_constant_columns(table)
    else:
        table = refuse_constant_columns(table)
    table.refuse(
        table.rows.observed_weight <= method.ddof,
        f"no more observations than {option('ddof', method.ddof)}",
    )
    _check_groups_and_covariates(table, method, min_rows)
    cells.check_sample(table)

    if cells.are_measurements:
        warn_of_counts_or_proportions(table)
    if missing_codes_message:
        warn(f"{missing_codes_message} If that marks missing values, {option('missing codes')}.")
    if statistic_class.resists_outliers:
        return table
    dominant = warn_of_dominant_observations(table, method)
    return flag_outlying_values(table, already_named=dominant)


def warn_of_unobserved_pairs(table: Table) -> None:
    """Warn if some pairs of variables are observed together too rarely to have a correlation."""
    count, first_pair = table.rows.unobserved_pairs()
    if first_pair is not None:
        a, b = map(table.name, first_pair)
        warn(
            f"{count} pair(s) of columns, such as {a!r} and {b!r}, have fewer than "
            f"{MIN_JOINT_OBSERVATIONS} observations in common. They count as unobserved: they are "
            "not tested, and an estimate infers their values from the other pairs."
        )
