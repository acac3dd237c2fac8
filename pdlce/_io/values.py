"""From the cells of the chosen columns to numbers."""

import re
from collections.abc import Sequence
from statistics import median
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from .._messages import option, warn
from .._utils.types import Array
from ..exceptions import InputError
from .body import Body, Column
from .cells import (
    Cell,
    MissingCell,
    as_label,
    decimal_mark,
    is_missing,
    is_number,
    is_text,
    is_word,
    number,
)
from .options import Options, ReadingNotes

_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}\.\d{3}")
_BELOW_A_THOUSAND = re.compile(r"[-+−]?[1-9]\d{0,2}")
# Among numbers these are missing cells. Among words they are categories, like "mild" and "+".
_ALSO_CATEGORIES = ("none", "nil", "-")


def _codes(options: Options, decimal: str = ".") -> list[float]:
    """The numbers that stand for a missing cell: −99.99 is also −99.990."""
    texts = [as_label(code).strip() for code in options.na_values]
    codes = (number(text, decimal if "," in text else ".") for text in texts)
    return [code for code in codes if code is not None]


def without_codes(values: Any, options: Options, is_side: bool = False) -> Any:
    """A float64 copy of an array or a sparse matrix, with NaN for the declared codes."""
    codes, is_sparse = _codes(options), scipy.sparse.issparse(values)
    if is_sparse and 0 in codes:
        raise InputError(
            f"{option('na_values', ...)} cannot make the zeros of a sparse matrix missing."
        )
    # A code is matched in the precision in which it was stored.
    stored = np.array(codes, values.dtype if values.dtype.kind == "f" else float).astype(float)
    values = values.astype(float)
    cells = values.data if is_sparse else values
    cells[np.isnan(cells) & (options.blank_as_zero and not is_side)] = 0
    cells[np.isin(cells, stored)] = np.nan
    return values


def _check_points(columns: list[Column], codes: list[float], account: ReadingNotes) -> None:
    """Beside 955, the point in 2.581 may separate thousands, unless another point cannot."""
    mixed, has_decimals = [], False
    for column in columns:
        pointed = (cell for cell in column.cells if isinstance(cell, str) and "." in cell)
        if not all(_GROUPED.fullmatch(cell) or is_missing(cell) for cell in pointed):
            has_decimals = True
            continue
        texts = [cell for cell in column.cells if isinstance(cell, str)]
        if grouped := list(filter(_GROUPED.fullmatch, texts)):
            small = filter(_BELOW_A_THOUSAND.fullmatch, texts)
            whole = [cell for cell in small if number(cell, ".") not in codes]
            mixed += [(column, max(whole, key=_size), grouped)] if whole else []
    for column, bare, grouped in mixed:
        doubt = (
            f"Column {column.name or column.position!r} mixes {bare} with {grouped[0]}, so its "
            f"points may separate thousands. If they do, pass {option('decimal', ',')}; if they "
            f"are decimal, {option('decimal', '.')}."
        )
        if not has_decimals:
            raise InputError(doubt)
        # A rounded decimal is whole now and then, but no larger than its neighbours.
        if _size(bare) > max(99, 10 * median(map(_size, grouped))):
            account.surprise(f"{doubt} They were read as decimal, like those of other columns.")


def _size(cell: str) -> float:
    return float(cell.lstrip("-+−"))


def _diagnosis(row: Sequence[Cell], j: int, is_bad: bool) -> str:
    if not is_bad:
        return "is a missing value."
    if not is_text(row[j]):
        return (
            f"has another decimal mark than the rest. Correct it, or pass {option('decimal', ...)}."
        )
    if len(row) > 1 and all(map(is_word, row)):
        return "is in a row of text. Remove that row."
    return (
        f"is not a number. Correct it, name it in {option('na_values', ...)} if it stands for a "
        f"missing value, or set the column aside with {option('exclude', ...)}."
    )


def numbers_in(
    body: Body, columns: list[Column], rows: Sequence[int], options: Options, account: ReadingNotes
) -> Array:
    """Of shape (rows, columns). A cell that is no number is an error that names it."""
    values = np.empty((len(rows), len(columns)))
    if body.lines is None:
        for j, column in enumerate(columns):
            if column.is_text:
                raise InputError(f"Column {column.name!r} is stored as text or dates, not numbers.")
            values[:, j] = without_codes(column.cells, options)[rows]
        return values

    if columns and len(rows) < len(columns[0].cells):
        columns = [column.at(rows) for column in columns]
    cells = (cell for column in columns for cell in column.cells)
    decimal = options.decimal or decimal_mark(cells, body.delimiter)
    codes = _codes(options, decimal)
    if options.decimal is None and decimal == ".":
        _check_points(columns, codes, account)
    for i, row in enumerate(zip(*(column.cells for column in columns), strict=True)):
        numbers = [
            0.0 if cell == "" and options.blank_as_zero else number(cell, decimal) for cell in row
        ]
        for j, value in enumerate(numbers):
            if value is None or (options.refuses_holes and (value != value or value in codes)):
                raise (InputError if value is None else MissingCell)(
                    f"{body.row(rows[i])}, column {columns[j].position} ({columns[j].name!r}): "
                    f"{row[j]!r} {_diagnosis(row, j, value is None)}"
                )
        values[i] = numbers
    values[np.isin(values, codes)] = np.nan
    return values


def side_values(column: Column, body: Body, options: Options, account: ReadingNotes) -> pd.Series:
    """Numbers if every cell is a number or missing, and otherwise text. Holes are NaN."""
    if isinstance(column.cells, np.ndarray):
        return pd.Series(without_codes(column.cells, options, is_side=True))
    declared = {"", *map(as_label, options.na_values)}
    is_written = column.stored is None and not column.is_category
    if is_written and not any(is_text(cell) and cell not in declared for cell in column.cells):
        # The variables may show which mark is decimal where this column alone does not.
        cells = (cell for other in (column, *body.columns) for cell in other.cells)
        has_marks = any(re.search("[.,]", as_label(cell)) for cell in column.cells)
        decimal = options.decimal or (decimal_mark(cells, body.delimiter) if has_marks else ".")
        codes = _codes(options, decimal)
        if options.decimal is None and decimal == ".":
            _check_points([column], codes, account)
        numbers = [np.nan if cell in declared else number(cell, decimal) for cell in column.cells]
        seen = {cell: n for cell, n in zip(column.cells, numbers, strict=True) if n == n}
        merges = column.name in options.side_labels and len(set(seen.values())) < len(seen)
        if merges:
            return pd.Series([cell if cell in seen else np.nan for cell in column.cells])
        if None not in numbers:
            return pd.Series([np.nan if n in codes else n for n in numbers], dtype=float)
    n_numbers = sum(map(is_number, column.cells))
    seems_numeric = 2 * n_numbers > len(column.cells) and column.name not in options.side_labels
    if is_written and (seems_numeric or (n_numbers and not column.has_words)):
        odd = next(filter(is_text, column.cells), "two decimal marks")
        warn(f"{column.name!r} was read as text, as it has {odd!r} among its numbers.")

    def is_hole(text: str) -> bool:
        is_spelt = is_missing(text) and text.lower() not in _ALSO_CATEGORIES
        return text in declared or (is_spelt and column.stored is None)

    return pd.Series([np.nan if is_hole(text) else text for text in column.labels()], dtype=object)
