"""Where every fit and test starts: from the caller's arguments to a checked table and a method."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._correlation import STATISTICS
from .._correlation.base import Method, columns_of, method_for
from .._data.codes import repeated_codes
from .._data.rows import MIN_SHARED_ROWS
from .._data.table import RowMetadata, Table
from .._data.validation import refuse_constant_columns, training_table
from .._messages import option, warn
from .._utils.checks import check_choice, check_count, check_flag
from ..exceptions import ConstantColumnWarning, InputError
from .kind_of_data import warn_of_counts_or_shares, warn_of_matrix
from .outlying_values import with_outliers_marked

ROW_KINDS, MISSING = ("independent", "series", "frequencies"), ("raise", "pairwise", "em")
#: A kept constant column's variance, as a share of the other columns' median variance.
CONSTANT_VARIANCE_RATIO = 1e-6


def checked_method(
    method: Any, missing: Any, assume_centered: Any = False, ddof: Any = 0
) -> Method:
    check_choice(method, "method", STATISTICS)
    check_choice(missing, "missing", MISSING)
    centred, ddof = check_flag(assume_centered, "assume_centered"), check_count(ddof, "ddof", 0)
    if not (kind := STATISTICS[method]).cells.are_measurements and (centred or ddof):
        name = "assume_centered" if centred else "ddof"
        raise InputError(f"{option(name)} does not apply to {option('method', method)}.")
    if missing == "em" and kind.filling is None:
        raise InputError(
            f"{option('missing', 'em')} models the values themselves, so it cannot serve "
            f"{option('method', method)}. Use {method_for('measurements')}."
        )
    return Method(kind, centred, ddof, missing == "em")


def _without_constant_columns(table: Table) -> Table:
    """They are set aside, so that they change nothing for the others."""
    if not (constant := table.rows.are_constant).any():
        return table
    warn(
        f"{table.called} is constant in column(s) {table.names(np.flatnonzero(constant))}. Each "
        f"is kept as uncorrelated, with {CONSTANT_VARIANCE_RATIO:g} times the other columns' "
        "median "
        "variance.",
        ConstantColumnWarning,
    )
    return table.among(np.zeros(1, int) if constant.all() else np.flatnonzero(~constant))


def _check_design(table: Table, method: Method, min_rows: int) -> None:
    rows = table.rows
    if rows.groups is not None and rows.times is None and not np.ptp(rows.groups):
        raise InputError(
            "There are too few groups: all rows are in one. If they are in the order of time, use "
            f"{option('rows', 'series')}."
        )
    if rows.covariates is None:
        return
    if method.assume_centered:
        raise InputError(
            f"covariates fit each column's mean, so {option('assume_centered')} must be False."
        )
    if rows.count - rows.rank < max(min_rows, 3) - 1e-9:
        raise InputError(
            f"The covariates use up the rows: their {rows.rank} independent columns, with one for "
            f"each level of a category, leave {rows.count - rows.rank:.3g} of {rows.count:.4g} "
            f"rows, where {max(min_rows, 3)} are needed. Use fewer, or give subjects as "
            f"{option('groups')}."
        )
    explained = (columns_of(rows).squares == 0) & ~rows.are_constant
    advice = "Drop such a column from X, or drop the covariate."
    table.refuse(explained, "values that the covariates explain wholly", advice)


def read(
    X: Any,
    side: RowMetadata,
    method: Method,
    *,
    missing: Any,
    constant: Any,
    min_rows: int,
    stays_sparse: bool,
) -> Table:
    check_choice(side.kind, "rows", ROW_KINDS)
    check_choice(constant, "constant", ("raise", "keep"))
    kind = method.kind
    if side.depth is not None and not kind.cells.takes_depth:
        raise InputError(
            f"{option('depth')} applies to {method_for('counts of unequal depth')} only."
        )

    def inspect(table: Table) -> None:
        if not kind.cells.takes_levels:
            table.refuse_levels(f"Ordered categories suit {method_for('ordered categories')}.")
        warn_of_matrix(table)

    can_be_sparse = kind.takes_sparse if side.covariates is None else kind.adjusts_sparse
    table = training_table(
        X,
        side,
        allow_missing=missing != "raise",
        min_rows=min_rows,
        stays_sparse=stays_sparse and can_be_sparse,
        inspect=inspect,
    )
    codes = repeated_codes(table.values, table.labels, table.rows.extremes)
    table = (cells := kind.cells.of(table)).read(replace(table, cells=cells))
    table = (
        _without_constant_columns(table) if constant == "keep" else refuse_constant_columns(table)
    )
    table.refuse(
        table.rows.observed_weight <= method.ddof,
        f"no more rows than {option('ddof', method.ddof)}",
    )
    _check_design(table, method, min_rows)
    cells.check_sample(table)
    if cells.are_measurements:
        warn_of_counts_or_shares(table)
    if codes:
        warn(f"{codes} If that marks missing cells, {option('missing codes')}.")
    return table if kind.resists_outliers else with_outliers_marked(table)


def warn_of_unobserved_pairs(table: Table) -> None:
    count, first = table.rows.unobserved_pairs()
    if first is not None:
        a, b = map(table.name, first)
        warn(
            f"{count} pair(s) of columns, such as {a!r} and {b!r}, share fewer than "
            f"{MIN_SHARED_ROWS} rows. They count as unobserved: they are not tested, and an "
            "estimate gives them the values that the other pairs call for."
        )
