"""The columns of a table, before it is decided which of them are variables.

They have the same form whether they come from text, from a workbook or from a *typed file*: a
format such as Parquet or SPSS, which stores a data type for each column.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .cells import are_mostly_words, as_label, is_number, is_text

# The results of pandas' infer_dtype for a column of Python objects that are all numbers.
_NUMERIC_OBJECT_TYPES = (
    "decimal",
    "boolean",
    "empty",
    "integer",
    "floating",
    "mixed-integer-float",
)

# A column is text only with more than this many cells of text for each number. With fewer it is a
# variable that has bad cells, and those are reported.
_MIN_TEXTS_PER_NUMBER = 10


@dataclass(eq=False)
class Column:
    """One column of a file, without its header. Columns are compared by identity."""

    #: The name in the header, or "" if there is none.
    name: str
    #: The column's number in the file, from 1, or 0 for a level of an index. If the cells come
    #: from a row of the file, this is its line number.
    position: int
    #: The cells as they are written, or an array of floats if a typed file stores numbers.
    cells: Any
    #: The original values, if the file is typed. Their type then says whether the column is text.
    typed_values: pd.Series | None = None
    #: Whether the file declares that the column's numbers stand for categories.
    is_category: bool = False

    @cached_property
    def is_mostly_words(self) -> bool:
        """Whether the column has more distinct words than numbers."""
        if self.typed_values is not None:
            return not isinstance(self.cells, np.ndarray)
        return are_mostly_words(self.cells)

    @cached_property
    def is_text(self) -> bool:
        """Whether the column has so few numbers that it cannot be a variable with bad cells."""
        if self.typed_values is not None:
            return self.is_mostly_words

        # Three evenly spaced cells are enough to recognise most numeric columns.
        sampled_cells = self.cells[:: len(self.cells) // 3 + 1]
        if all(map(is_number, sampled_cells)) or not self.is_mostly_words:
            return False
        n_numbers = sum(map(is_number, self.cells))
        n_texts = sum(map(is_text, self.cells))
        return n_numbers < n_texts / _MIN_TEXTS_PER_NUMBER

    def labels(self) -> list[str]:
        """Return the cells as text that can name the rows, with white space normalised."""
        if self.typed_values is None:
            texts = [as_label(cell) for cell in self.cells]
        else:
            texts = _as_texts(self.typed_values)
        # U+200B is the zero-width space, which split() does not remove.
        return [" ".join(text.replace("\u200b", "").split()) for text in texts]

    def take(self, rows: Sequence[int]) -> "Column":
        """Return a column with the cells at these positions, in this order."""
        if self.typed_values is None:
            return replace(self, cells=[self.cells[i] for i in rows])
        return _typed_column(self.name, self.position, self.typed_values.iloc[list(rows)])


@dataclass
class Body:
    """The part of a table below its header, as columns of equal length."""

    columns: list[Column]
    has_header: bool = True
    #: The line number of each row of a text file or a workbook, or None for a typed file.
    lines: list[int] | None = None
    #: The delimiter of a text file.
    delimiter: str | None = None
    #: How many leading columns are labels, if the format declares that.
    label_columns: int | None = None
    #: The levels of a data frame's index, which are not among its columns.
    index: list[Column] = field(default_factory=list)
    #: If the variables are in rows: the rows that hold the requested metadata, each as a column.
    metadata_rows: list[Column] = field(default_factory=list)

    def column_named(self, name: str) -> Column | None:
        """Return the first column or level of the index with this name, or None."""
        for column in (*self.columns, *self.index):
            if column.name == name:
                return column
        return None

    def columns_named(self, names: Iterable[str]) -> list[Column]:
        """Return a column for each of these names, skipping those that the table does not have."""
        columns = (self.column_named(name) for name in names)
        return [column for column in columns if column is not None]

    def describe_row(self, i: int) -> str:
        """Return how a message refers to row ``i``, such as "Line 7" or "Row 6"."""
        return f"Line {self.lines[i]}" if self.lines else f"Row {i + 1}"


def join_levels(levels: Iterable[str]) -> str:
    """Return a single name for a name with several levels, leaving out the empty ones."""
    return " ".join(level for level in levels if level)


def _as_texts(series: pd.Series) -> list[str]:
    """Return the values as text, with "" for those that are missing."""
    pairs = zip(series, series.isna(), strict=True)
    return ["" if is_missing else str(value) for value, is_missing in pairs]


def _typed_column(label: Any, position: int, series: pd.Series) -> Column:
    """Return a typed file's column, whose cells are floats if it is numeric and otherwise text."""
    name = join_levels(map(str, label)) if isinstance(label, tuple) else str(label)
    if series.dtype == object:
        is_numeric = pd.api.types.infer_dtype(series) in _NUMERIC_OBJECT_TYPES
    else:
        is_numeric = series.dtype.kind in "biuf"
    if not is_numeric:
        return Column(name, position, _as_texts(series), typed_values=series)

    # A float32 code for missing values would no longer match after conversion to float64.
    dtype = np.float32 if series.dtype == np.float32 else float
    return Column(name, position, series.to_numpy(dtype, na_value=np.nan), typed_values=series)


def body_from_frame(frame: pd.DataFrame) -> Body:
    """Return the columns and the index of a data frame. A default index is left out."""
    columns = [
        _typed_column(name, position, series)
        for position, (name, series) in enumerate(frame.items(), 1)
    ]

    index = []
    has_default_index = isinstance(frame.index, pd.RangeIndex) and frame.index.name is None
    if not has_default_index:
        for level, name in enumerate(frame.index.names):
            series = frame.index.get_level_values(level).to_series()
            index.append(_typed_column("" if name is None else name, 0, series))
    return Body(columns, index=index)
