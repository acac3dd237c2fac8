"""The one place where the user's data and their row metadata are checked, to give a ``Table``."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse
from sklearn.utils import check_array

from .._messages import option, shape_text, warn
from .._utils.labels import format_labels
from .._utils.memory import require_memory
from .._utils.positions import label_or_position
from .._utils.types import Array
from ..exceptions import InputError
from .columns import vary_by_rounding_alone
from .containers import unpack
from .covariates import Coding
from .per_row import (
    MAX_EXACT_INTEGER,
    check_covariates,
    check_depth,
    check_weights,
    group_labels,
    number_groups,
)
from .rows import Rows, kish_sample_size
from .table import RowMetadata, Table

# Sparse data with fewer than this many values, n·d, are fitted as dense data.
_MIN_SPARSE_CELLS = 10_000_000
# An observation is dropped unless its weight exceeds this fraction of the largest weight.
_MIN_RELATIVE_WEIGHT = 1e-100
# The square of a larger value would come close to overflowing float64.
_MAX_MAGNITUDE = 1e140
# If all values of a variable are smaller than this, their squares come close to underflowing.
_MIN_MAGNITUDE = 1e-140


def _convert_sparse(X: Any, keep_sparse: bool) -> Any:
    """Copy a sparse matrix to float64: as CSC if it may stay sparse, and otherwise as an array."""
    if X.ndim != 2 or X.dtype.kind not in "biuf":
        raise InputError(f"X must be 2-D and real; got {shape_text(X.shape)} and type {X.dtype}.")
    n, d = X.shape
    values = scipy.sparse.csc_array(X, dtype=np.float64, copy=True)
    values.sum_duplicates()
    if keep_sparse and n * d >= _MIN_SPARSE_CELLS and np.isfinite(values.data).all():
        values.eliminate_zeros()
        return values

    advice = "X stays sparse in the penalised estimators, without NaN, factors or Kendall's tau."
    require_memory(8.0 * 5 * n * d, f"A dense copy of the {n}×{d} data", advice)
    return values.toarray()


def _table_without_metadata(X: Any, keep_sparse: bool) -> Table:
    """Convert the data to a table whose values are a read-only float64 array or a CSC matrix."""
    values, labels, row_labels, levels, data_name = unpack(X)
    if labels is not None:
        repeated = [label for label, count in Counter(labels).items() if count > 1]
        if repeated:
            raise InputError(f"{data_name} has duplicate column names: {format_labels(repeated)}.")

    if scipy.sparse.issparse(values):
        values = _convert_sparse(values, keep_sparse)
    is_complete = True
    if not scipy.sparse.issparse(values):
        values = check_array(
            values,
            dtype=np.float64,
            order="C",
            ensure_all_finite=False,
            ensure_min_samples=0,
            input_name=data_name,
        )
        is_missing = np.isnan(values)
        is_complete = not is_missing.any()
        if not is_complete:
            # R's NA is a signalling NaN, on which arithmetic warns. NumPy's own NaN is quiet.
            values = np.where(is_missing, np.nan, values)
        values = values.view()
        values.flags.writeable = False  # It may be the caller's own array.

    if row_labels is not None:
        row_labels = pd.Index(row_labels, tupleize_cols=False)
    return Table(Rows(values, is_complete=is_complete), labels, row_labels, levels, data_name)


def series_times(groups: Array | None, n: int) -> Array:
    """Return the position of each of ``n`` observations in its time series.

    Observations come in the order of time. Each group is a series, and groups may be interleaved.
    """
    if groups is None:
        return np.arange(n)
    return pd.Series(groups).groupby(groups).cumcount().values


def _attach_metadata(
    table: Table, metadata: RowMetadata, coding: Coding | None, drop_incomplete: bool
) -> tuple[Table, Array]:
    """Check the groups, times, covariates and depth, and add them to the table.

    Return the new table, and a mask of the observations that lack a group or a covariate. Unless
    ``drop_incomplete`` is set, such an observation is an error.
    """
    n = table.values.shape[0]
    row_labels = table.row_labels
    new_fields: dict[str, Any] = {}
    lacks_metadata = np.zeros(n, bool)

    groups = None
    if metadata.groups is not None:
        groups = group_labels(metadata.groups, row_labels, n, allow_missing=drop_incomplete)
        lacks_metadata = pd.isna(groups)
        new_fields["groups"] = number_groups(groups)
    if metadata.kind == "series":
        new_fields["times"] = series_times(new_fields.get("groups"), n)

    if metadata.covariates is not None:
        frame = check_covariates(metadata.covariates, row_labels, n)
        if drop_incomplete:
            lacks_metadata = lacks_metadata | frame.isna().to_numpy().any(axis=1)
        if coding is None:
            coding = Coding.from_frame(frame[~lacks_metadata])
        new_fields["covariates"] = coding.design_matrix(frame, row_labels, lacks_metadata)
    if lacks_metadata.any():
        names = (label_or_position(i, row_labels) for i in np.flatnonzero(lacks_metadata))
        warn(
            f"{lacks_metadata.sum():,} of {n:,} observations lack a covariate or a group, and are "
            f"left out: {format_labels(names, limit=3)}."
        )

    if metadata.depth is not None:
        new_fields["depth"] = check_depth(metadata.depth, row_labels, n)
    rows = replace(table.rows, **new_fields)
    return replace(table, rows=rows, coding=coding, group_labels=groups), lacks_metadata


def _apply_weights(table: Table, metadata: RowMetadata, lacks_metadata: Array) -> Table:
    """Check and add the weights, and drop the observations that have none or lack metadata."""
    are_frequencies = metadata.kind == "frequencies"
    sample_weight = metadata.sample_weight
    if sample_weight is None:
        if are_frequencies:
            raise InputError(
                f"{option('rows', 'frequencies')} needs the count of each row, as "
                f"{option('sample_weight')}."
            )
        if not lacks_metadata.any():
            return table
        sample_weight = 1

    weights = check_weights(sample_weight, table.row_labels, len(lacks_metadata), are_frequencies)
    weights = np.where(lacks_metadata, 0.0, weights)
    is_kept = weights > _MIN_RELATIVE_WEIGHT * weights.max()
    if (weights % 1).any() or weights.max() > MAX_EXACT_INTEGER:
        # Only whole weights can be counts. Others have no natural scale, and so are scaled to sum
        # to the effective sample size.
        weights = weights / weights.max()
        weights *= kish_sample_size(weights) / weights.sum()

    rows = table.rows
    if (weights[is_kept] != 1).any():
        rows = replace(rows, weights=weights, are_frequencies=are_frequencies)
    if is_kept.all():
        return replace(table, rows=rows)

    # Observations without labels get their original positions, by which messages name them.
    row_labels = np.flatnonzero(is_kept) if table.row_labels is None else table.row_labels[is_kept]
    rows = rows.at(np.flatnonzero(is_kept))
    if rows.groups is not None:
        rows = replace(rows, groups=number_groups(rows.groups))
    return replace(table, rows=rows, row_labels=row_labels, kept=is_kept)


def _largest_magnitudes(table: Table) -> Array:
    """Return the largest absolute value of each variable."""
    return np.abs(table.rows.extremes).max(axis=0)


def checked_table(
    X: Any,
    metadata: RowMetadata,
    *,
    allow_missing: bool,
    min_rows: int = 1,
    keep_sparse: bool = False,
    coding: Coding | None = None,
    drop_incomplete: bool = False,
    inspect: Callable[[Table], None] = Table.refuse_levels,
) -> Table:
    """Check data in any container, with their row metadata, and return them as a table.

    Parameters
    ----------
    X
        The data, with one observation in each row.
    metadata
        The user's arguments about the observations.
    allow_missing
        Whether ``X`` may have missing values.
    min_rows
        The minimum number of observations, or of records if the weights are frequencies.
    stays_sparse
        Whether a large sparse matrix may be kept sparse.
    coding
        For new data, the coding of the fit's covariates. By default it is learnt from these.
    drop_incomplete
        Whether observations that lack a group or a covariate are dropped, and not refused.
    inspect
        A check that sees the table before its metadata and values are checked, since its message
        may explain an error that would follow.
    """
    table = _table_without_metadata(X, keep_sparse)
    inspect(table)
    table, lacks_metadata = _attach_metadata(table, metadata, coding, drop_incomplete)
    table = _apply_weights(table, metadata, lacks_metadata)

    n_records = int(table.rows.record_counts.sum())
    if n_records < min_rows:
        qualifier = "" if table.kept is None else " with a weight"
        raise InputError(
            f"{table.called} has too few observations{qualifier}: {n_records} sample(s), where "
            f"{min_rows} are needed."
        )
    if n_records > 0 and not table.rows.is_sparse:
        table.refuse(np.isinf(_largest_magnitudes(table)), "infinity")
    if not allow_missing:
        table.refuse_missing_values()
    return table


def _without_rounding_noise(table: Table) -> Table:
    """Give each variable that is constant but for rounding one value, so that it is constant."""
    minima, maxima = table.rows.extremes
    is_noise = vary_by_rounding_alone(table.values, minima, maxima)
    if not is_noise.any():
        return table
    midpoints = (minima + maxima) / 2
    if table.rows.is_sparse:
        columns = np.repeat(np.arange(table.rows.d), np.diff(table.values.indptr))
        entries = np.where(is_noise[columns], midpoints[columns], table.values.data)
        return replace(table, rows=table.rows.with_entries(entries))
    values = np.where(is_noise & ~np.isnan(table.values), midpoints, table.values)
    return replace(table, rows=replace(table.rows, values=values))


def training_table(X: Any, metadata: RowMetadata, **options: Any) -> Table:
    """Check data that are to be fitted, which also requires a computable variance of each variable.

    ``options`` are passed on to the checks that apply to all data, above.
    """
    table = checked_table(X, metadata, drop_incomplete=options["allow_missing"], **options)
    if table.rows.observed_mask is not None:
        n_observed = table.rows.record_counts @ ~np.isnan(table.values)
        table.refuse(n_observed < 2, "fewer than two observed values")

    magnitudes = _largest_magnitudes(table)
    is_too_large = magnitudes > _MAX_MAGNITUDE
    is_too_small = (magnitudes < _MIN_MAGNITUDE) & (magnitudes > 0)
    table.refuse(
        is_too_large | is_too_small,
        "values too large or too small to square",
        "Change their units.",
    )
    return _without_rounding_noise(table)


def refuse_constant_columns(table: Table) -> Table:
    """Return the table, or raise if any of its variables does not vary."""
    advice = f"Drop what does not vary, or use {option('constant', 'keep')}."
    table.refuse(table.rows.are_constant, "constant values", advice)
    return table
