"""A table's columns, in one form whether they came from lines of text or from a typed file."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .cells import as_label, is_mostly_text, is_number, is_text

_NUMERIC_OBJECTS = ("decimal", "boolean", "empty", "integer", "floating", "mixed-integer-float")


@dataclass(eq=False)
class Column:
    #: Empty if the header gives none.
    name: str
    #: The place in the file, from 1; for a row of the file, its line.
    position: int
    #: Cells as written, or an array of floats if the file stores numbers.
    cells: Any
    #: What a typed file holds. Its type then says whether the column is text.
    stored: pd.Series | None = None
    #: Whether the file declares its numbers to be categories.
    is_category: bool = False

    @cached_property
    def has_words(self) -> bool:
        """More of them than numbers."""
        if self.stored is not None:
            return not isinstance(self.cells, np.ndarray)
        return is_mostly_text(self.cells)

    @cached_property
    def is_text(self) -> bool:
        """A column in which a tenth of the cells are numbers is a variable with bad cells."""
        if self.stored is not None:
            return self.has_words
        if all(map(is_number, self.cells[:: len(self.cells) // 3 + 1])) or not self.has_words:
            return False
        return sum(map(is_number, self.cells)) < sum(map(is_text, self.cells)) / 10

    def labels(self) -> list[str]:
        """The cells as names of rows."""
        texts = map(as_label, self.cells) if self.stored is None else _texts(self.stored)
        return [" ".join(text.replace("\u200b", "").split()) for text in texts]

    def at(self, rows: Sequence[int]) -> "Column":
        if self.stored is None:
            return replace(self, cells=[self.cells[i] for i in rows])
        return _stored_column(self.name, self.position, self.stored.iloc[list(rows)])


@dataclass
class Body:
    columns: list[Column]
    has_header: bool = True
    #: The line of each row, in a text file or a workbook.
    lines: list[int] | None = None
    delimiter: str | None = None
    #: How many leading columns the format declares to be labels.
    label_columns: int | None = None
    #: The levels of a data frame's index, which are not among its columns.
    index: list[Column] = field(default_factory=list)
    #: The rows that ``side_columns`` names where variables are in rows, each as a column.
    side_rows: list[Column] = field(default_factory=list)

    def named(self, name: str) -> Column | None:
        return next((c for c in (*self.columns, *self.index) if c.name == name), None)

    def row(self, i: int) -> str:
        """As a message names it."""
        return f"Line {self.lines[i]}" if self.lines else f"Row {i + 1}"


def _texts(series: pd.Series) -> list[str]:
    return ["" if hole else str(cell) for cell, hole in zip(series, series.isna(), strict=True)]


def _stored_column(label: Any, position: int, series: pd.Series) -> Column:
    name = " ".join(filter(None, map(str, label))) if isinstance(label, tuple) else str(label)
    inferred = pd.api.types.infer_dtype(series) if series.dtype == object else ""
    if series.dtype.kind not in "biuf" and inferred not in _NUMERIC_OBJECTS:
        return Column(name, position, _texts(series), series)
    # In float64, a float32 code for missing cells would no longer match.
    dtype = np.float32 if series.dtype == np.float32 else float
    return Column(name, position, series.to_numpy(dtype, na_value=np.nan), series)


def frame_body(frame: pd.DataFrame) -> Body:
    columns = [_stored_column(name, j, cells) for j, (name, cells) in enumerate(frame.items(), 1)]
    is_numbering = isinstance(frame.index, pd.RangeIndex) and frame.index.name is None
    index = [
        _stored_column("" if name is None else name, 0, frame.index.get_level_values(k).to_series())
        for k, name in enumerate([] if is_numbering else frame.index.names)
    ]
    return Body(columns, index=index)
