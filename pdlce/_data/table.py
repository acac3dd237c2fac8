"""The one place where a table of observations is checked."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import scipy.sparse
from sklearn.utils import check_array

from .._messages import option, warn
from .._utils.labels import format_labels
from .._utils.memory import require_memory
from .._utils.positions import shown
from .._utils.storable import Storable
from .._utils.types import Array
from ..exceptions import InputError
from .containers import Levels, refuse_columns, unpack
from .covariates import Coding
from .per_row import checked_depth, checked_weights, covariate_frame, group_labels, numbered_groups
from .rows import Rows, effective_rows

# A sparse table with fewer cells is fitted as a dense one.
_MIN_SPARSE_CELLS = 10_000_000


@dataclass(frozen=True)
class RowMetadata:
    """What the caller says about the rows, as given."""

    kind: str = "independent"
    sample_weight: Any = None
    groups: Any = None
    covariates: Any = None
    depth: Any = None


@dataclass(frozen=True)
class Cells(Storable):
    """How a method reads the cells of a table. By default, as they are."""

    #: Whether each column measures its variable. If not, the variables are hidden behind them.
    are_measurements: ClassVar[bool] = True
    takes_levels: ClassVar[bool] = False
    takes_depth: ClassVar[bool] = False

    @classmethod
    def of(cls, table: "Table") -> "Cells":
        """Decide, once, whatever the training rows leave open."""
        return cls()

    @classmethod
    def from_old_pickle(cls, model: Any, depth_is_given: bool) -> "Cells":
        """From what version 0.3 stored."""
        return cls()

    def read(self, table: "Table") -> "Table":
        """Refuse cells that the method cannot describe. Each row is read without the others."""
        return table

    def check_sample(self, table: "Table") -> None:
        """Refuse, or warn of, a table that says too little to fit the method on."""


@dataclass(frozen=True)
class Table:
    """The data in float64, with the column and row labels if it had any."""

    rows: Rows
    labels: list[Any] | None
    row_labels: Any = None
    levels: Levels | None = None
    called: str = "X"
    coding: Coding | None = None
    cells: Cells = field(default_factory=Cells)
    #: The caller's own labels of the groups, also of the rows that have no weight.
    group_labels: Array | None = None
    #: Which of the given rows these are, if some had no weight.
    kept: Array | None = None
    #: If constant columns are set aside: the table that has them, and the places of these in it.
    source: "tuple[Table, Array] | None" = None
    #: Rows, columns and ordinary stand-ins of the wild cells.
    outliers: tuple[Array, Array, Array] | None = None

    @property
    def values(self) -> Any:
        """An array, or for a large sparse table a CSC matrix."""
        return self.rows.values

    @property
    def given(self) -> "Table":
        """With all of the caller's columns, to which the options refer."""
        return self if self.source is None else self.source[0]

    @property
    def positions(self) -> Array:
        return np.arange(self.rows.d) if self.source is None else self.source[1]

    def among(self, columns: Array) -> "Table":
        if len(columns) == self.rows.d:
            return self
        labels = self.labels and [self.labels[j] for j in columns.tolist()]
        source = self.given, self.positions[columns]
        return replace(
            self, rows=self.rows.among(columns), labels=labels, source=source, outliers=None
        )

    def restricted(self, option: Any) -> Any:
        """A number, a vector or a square matrix over the given columns, over these."""
        if self.source is None or option is None or not np.ndim(option):
            return option
        option = option[self.positions]
        return option if option.ndim == 1 else option[:, self.positions]

    def name(self, column: int) -> Any:
        return shown(self.positions[column], self.given.labels)

    def winsorised(self) -> Rows:
        """With each wild cell pulled in to the most extreme ordinary value."""
        if self.outliers is None:
            return self.rows
        values, (rows, columns, stand_ins) = self.values.copy(), self.outliers
        values[rows, columns] = stand_ins
        return replace(self.rows, values=values)

    def refuse(self, columns: Array, problem: str, advice: str = "") -> None:
        """Raise if the mask ``columns`` marks any."""
        if columns.any():
            positions = self.positions[columns].tolist()
            refuse_columns(self.called, self.given.labels, positions, problem, advice)

    def refuse_levels(self, advice: str = "Drop or convert them.") -> None:
        self.refuse(np.array([*map(bool, self.levels or ())]), "ordered categories", advice)

    def refuse_missing_values(self) -> None:
        if self.rows.present is not None:
            advice = (
                f"Fill or drop them, or use {option('missing', 'em')} or "
                f"{option('missing', 'pairwise')}."
            )
            self.refuse(np.isnan(self.values).any(axis=0), "missing values (NaN)", advice)

    def refuse_cells(self, is_bad: Callable[[Array], Array], problem: str, advice: str) -> None:
        """Raise if any cell is bad. Zeros must not be."""
        if not self.rows.is_sparse:
            return self.refuse(np.asarray(is_bad(self.values).any(axis=0)), problem, advice)
        owners = np.searchsorted(
            self.values.indptr, np.flatnonzero(is_bad(self.values.data)), "right"
        )
        self.refuse(np.isin(np.arange(self.rows.d), owners - 1), problem, advice)

    def refuse_rows(self, rows: Array, problem: str, advice: str) -> None:
        if rows.any():
            names = format_labels(shown(i, self.row_labels) for i in np.flatnonzero(rows))
            raise InputError(
                f"{self.called} has {problem} in row{'s' * int(rows.sum() > 1)} {names}. {advice}"
            )

    def names(self, columns: Array) -> str:
        return format_labels(map(self.name, columns.tolist()))


def _sparse_values(X: Any, stays_sparse: bool) -> Any:
    if X.ndim != 2 or X.dtype.kind not in "biuf":
        raise InputError(f"X must be 2-D and real; got shape {X.shape} and type {X.dtype}.")
    (n, d), values = X.shape, scipy.sparse.csc_array(X, dtype=np.float64, copy=True)
    values.sum_duplicates()
    if stays_sparse and n * d >= _MIN_SPARSE_CELLS and np.isfinite(values.data).all():
        values.eliminate_zeros()
        return values
    advice = "X stays sparse in the penalised estimators, without NaN, factors or Kendall's tau."
    require_memory(8.0 * 5 * n * d, f"A dense copy of the {n}×{d} table", advice)
    return values.toarray()


def series_times(groups: Array | None, n: int) -> Array:
    """Rows come in the order of time, but those of several groups may alternate."""
    return np.arange(n) if groups is None else pd.Series(groups).groupby(groups).cumcount().values


def _described(
    table: Table, side: RowMetadata, coding: Coding | None, may_lack: bool
) -> tuple[Table, Array]:
    """With its groups, times, covariates and depth. Also the rows that are to be left out."""
    n, names, known = table.values.shape[0], table.row_labels, dict[str, Any]()
    labels = None if side.groups is None else group_labels(side.groups, names, n, may_lack)
    lacking = np.zeros(n, bool) if labels is None else pd.isna(labels)
    if labels is not None:
        known["groups"] = numbered_groups(labels)
    if side.kind == "series":
        known["times"] = series_times(known.get("groups"), n)
    if side.covariates is not None:
        frame = covariate_frame(side.covariates, names, n)
        lacking = lacking | (frame.isna().to_numpy().any(axis=1) & may_lack)
        coding = coding or Coding.of(frame[~lacking])
        known["covariates"] = coding.design(frame, names, lacking)
    if lacking.any():
        first = format_labels((shown(i, names) for i in np.flatnonzero(lacking)), 3)
        warn(
            f"{lacking.sum():,} of {n:,} rows lack a covariate or a group, and are left out: "
            f"{first}."
        )
    if side.depth is not None:
        known["depth"] = checked_depth(side.depth, names, n)
    rows = replace(table.rows, **known)
    return replace(table, rows=rows, coding=coding, group_labels=labels), lacking


def _weighted(table: Table, lacking: Array, side: RowMetadata) -> Table:
    are_frequencies, rows = side.kind == "frequencies", table.rows
    if side.sample_weight is None:
        if are_frequencies:
            raise InputError(
                f"{option('rows', 'frequencies')} needs the count of each row, as "
                f"{option('sample_weight')}."
            )
        if not lacking.any():
            return table
    given = 1 if side.sample_weight is None else side.sample_weight
    weights = checked_weights(given, table.row_labels, len(lacking), are_frequencies) * ~lacking
    kept = weights > 1e-100 * weights.max()
    if (weights % 1).any() or weights.max() > 2**53:
        # Only whole weights are counts. Others have no unit, and get the effective rows' total.
        weights = weights / weights.max()
        weights *= effective_rows(weights) / weights.sum()
    if (weights[kept] != 1).any():
        rows = replace(rows, weights=weights, are_frequencies=are_frequencies)
    if kept.all():
        return replace(table, rows=rows)
    row_labels = np.flatnonzero(kept) if table.row_labels is None else table.row_labels[kept]
    rows = rows.at(np.flatnonzero(kept))
    rows = rows if rows.groups is None else replace(rows, groups=numbered_groups(rows.groups))
    return replace(table, rows=rows, row_labels=row_labels, kept=kept)


def checked_table(
    X: Any,
    side: RowMetadata,
    *,
    allow_missing: bool,
    min_rows: int = 1,
    stays_sparse: bool = False,
    coding: Coding | None = None,
    may_lack: bool = False,
    inspect: Callable[[Table], None] = Table.refuse_levels,
) -> Table:
    """``coding`` is that of the fit whose covariates these must be.

    ``inspect`` sees the table first, since what it would say may explain an error that follows.
    """
    values, labels, row_labels, levels, called = unpack(X)
    if repeated := [label for label, count in Counter(labels or ()).items() if count > 1]:
        raise InputError(f"{called} has duplicate column names: {format_labels(repeated)}.")
    if scipy.sparse.issparse(values):
        values = _sparse_values(values, stays_sparse)
    is_complete = True
    if not scipy.sparse.issparse(values):
        values = check_array(
            values,
            dtype=np.float64,
            order="C",
            ensure_all_finite=False,
            ensure_min_samples=0,
            input_name=called,
        )
        if not (is_complete := not (holes := np.isnan(values)).any()):
            values = np.where(holes, np.nan, values)  # R's NA signals, so arithmetic on it warns.
        values = values.view()
        values.flags.writeable = False  # It may be the caller's own array.
    row_labels = row_labels if row_labels is None else pd.Index(row_labels, tupleize_cols=False)
    table = Table(Rows(values, is_complete=is_complete), labels, row_labels, levels, called)
    inspect(table)
    table = _weighted(*_described(table, side, coding, may_lack), side)
    if (n := int(table.rows.copies.sum())) < min_rows:
        weighted = "" if table.kept is None else " with a weight"
        raise InputError(
            f"{called} has too few rows{weighted}: {n} sample(s), where {min_rows} are needed."
        )
    if n and not scipy.sparse.issparse(values):
        table.refuse(np.isinf(np.abs(table.rows.extremes).max(axis=0)), "infinity")
    if not allow_missing:
        table.refuse_missing_values()
    return table


def training_table(X: Any, side: RowMetadata, **options: Any) -> Table:
    """``options`` are those of :func:`checked_table`."""
    table = checked_table(X, side, may_lack=options["allow_missing"], **options)
    if table.rows.present is not None:
        table.refuse(
            table.rows.copies @ ~np.isnan(table.values) < 2, "fewer than two observed values"
        )
    size = np.abs(table.rows.extremes).max(axis=0)
    table.refuse(
        (size > 1e140) | ((size < 1e-140) & (size > 0)),
        "values too large or too small to square",
        "Change their units.",
    )
    return table


def refuse_constant_columns(table: Table) -> Table:
    advice = f"Drop what does not vary, or use {option('constant', 'keep')}."
    table.refuse(table.rows.are_constant, "constant values", advice)
    return table
