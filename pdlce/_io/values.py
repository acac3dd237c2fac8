"""Parsing the cells of the selected columns into numbers, or into row metadata.

A *missing-value code* is a value such as −99 that the user declares in the option ``na_values``.
"""

import re
from collections.abc import Sequence
from math import isnan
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
    detect_decimal_mark,
    is_missing,
    is_number,
    is_text,
    is_word,
    parse_number,
)
from .options import Options
from .result import ReadingNotes

# A number such as 2.581, whose point may be a decimal mark or a thousands separator.
_AMBIGUOUS_NUMBER = re.compile(r"[-+−]?[1-9]\d{0,2}\.\d{3}")

# An integer below a thousand, such as 955, which would need no separator.
_SMALL_INTEGER = re.compile(r"[-+−]?[1-9]\d{0,2}")

# A rounded decimal is an integer now and then, but is no larger than its neighbours. So an integer
# causes a warning only if it is above this size, and above this multiple of their median.
_MAX_ORDINARY_INTEGER = 99
_MAX_RATIO_TO_MEDIAN = 10

# Among numbers these are missing values. Among words they are categories, like "mild" and "+".
_POSSIBLE_CATEGORIES = ("none", "nil", "-")


def numeric_missing_codes(options: Options, decimal: str = ".") -> list[float]:
    """Return the missing-value codes that are numbers, so that −99.99 also matches −99.990."""
    codes = []
    for declared in options.na_values:
        text = as_label(declared).strip()
        # A code may be written with a decimal point even if the file has decimal commas.
        code = parse_number(text, decimal if "," in text else ".")
        if code is not None:
            codes.append(code)
    return codes


def replace_missing_codes(values: Any, options: Options, is_metadata: bool = False) -> Any:
    """Return a float64 copy of an array or a sparse matrix, with NaN for the missing-value codes.

    With ``blank_as_zero``, values that were already NaN become zero, except in row metadata.
    """
    codes = numeric_missing_codes(options)
    is_sparse = scipy.sparse.issparse(values)
    if is_sparse and 0 in codes:
        raise InputError(
            f"{option('na_values', ...)} cannot make the zeros of a sparse matrix missing."
        )
    # A code is rounded to the precision of the stored values, or it would not equal them.
    precision = values.dtype if values.dtype.kind == "f" else float
    rounded_codes = np.array(codes, precision).astype(float)

    values = values.astype(float)
    entries = values.data if is_sparse else values
    if options.blank_as_zero and not is_metadata:
        entries[np.isnan(entries)] = 0
    entries[np.isin(entries, rounded_codes)] = np.nan
    return values


def parse_columns(
    body: Body, columns: list[Column], rows: Sequence[int], options: Options, notes: ReadingNotes
) -> Array:
    """Return these rows and columns as floats, in an array of shape (len(rows), len(columns)).

    Missing values are NaN. Any other cell that is not a number raises an error that locates it.
    """
    values = np.empty((len(rows), len(columns)))
    if body.lines is None:  # The file is typed, so its numbers are parsed already.
        for j, column in enumerate(columns):
            if column.is_text:
                raise InputError(f"Column {column.name!r} is stored as text or dates, not numbers.")
            values[:, j] = replace_missing_codes(column.cells, options)[rows]
        return values

    if columns and len(rows) < len(columns[0].cells):
        columns = [column.take(rows) for column in columns]
    all_cells = (cell for column in columns for cell in column.cells)
    decimal = options.decimal or detect_decimal_mark(all_cells, body.delimiter)
    codes = numeric_missing_codes(options, decimal)
    if options.decimal is None and decimal == ".":
        _check_for_thousands_points(columns, codes, notes)

    def locate(i: int, j: int) -> str:
        column = columns[j]
        return f"{body.describe_row(rows[i])}, column {column.position} ({column.name!r})"

    for i, cells in enumerate(zip(*(column.cells for column in columns), strict=True)):
        numbers = [
            0.0 if cell == "" and options.blank_as_zero else parse_number(cell, decimal)
            for cell in cells
        ]
        for j, number in enumerate(numbers):
            if number is None:
                raise InputError(
                    f"{locate(i, j)}: {cells[j]!r} {_why_not_a_number(cells, j, options)}"
                )
            if options.refuses_missing and (isnan(number) or number in codes):
                raise MissingCell(f"{locate(i, j)}: {cells[j]!r} is a missing value.")
        values[i] = numbers
    values[np.isin(values, codes)] = np.nan
    return values


def _why_not_a_number(cells: Sequence[Cell], j: int, options: Options) -> str:
    """Return the end of a sentence on why cell ``j`` of a row cannot be parsed, with advice."""
    if not is_text(cells[j]) and options.decimal is not None:
        return f"does not have the decimal mark that was given, {options.decimal!r}."
    if not is_text(cells[j]):
        return (
            f"has another decimal mark than the rest. Correct it, or pass {option('decimal', ...)}."
        )
    if len(cells) > 1 and all(map(is_word, cells)):
        return (
            f"is in a row of text. Remove that row or, at the top or the bottom, skip it with "
            f"{option('skip_rows', ...)} or {option('skip_footer', ...)}."
        )
    return (
        f"is not a number. Correct it, name it in {option('na_values', ...)} if it stands for a "
        f"missing value, or set the column aside with {option('exclude', ...)}."
    )


def _magnitude(text: str) -> float:
    return float(text.lstrip("-+−"))


def _check_for_thousands_points(
    columns: list[Column], codes: list[float], notes: ReadingNotes
) -> None:
    """Raise an error, or warn, if points that were taken as decimal may separate thousands.

    In a column that holds 955 and 2.581, the second may mean 2581. That is an error, unless another
    column has a point that can only be decimal, as in 2.5.
    """
    doubtful_columns = []
    has_certain_decimals = False
    for column in columns:
        with_point = (cell for cell in column.cells if isinstance(cell, str) and "." in cell)
        if not all(_AMBIGUOUS_NUMBER.fullmatch(cell) or is_missing(cell) for cell in with_point):
            has_certain_decimals = True
            continue
        texts = [cell for cell in column.cells if isinstance(cell, str)]
        ambiguous = [text for text in texts if _AMBIGUOUS_NUMBER.fullmatch(text)]
        if not ambiguous:
            continue
        integers = [
            text
            for text in texts
            if _SMALL_INTEGER.fullmatch(text) and parse_number(text, ".") not in codes
        ]
        if integers:
            doubtful_columns.append((column, max(integers, key=_magnitude), ambiguous))

    for column, largest_integer, ambiguous in doubtful_columns:
        message = (
            f"Column {column.name or column.position!r} mixes {largest_integer} with "
            f"{ambiguous[0]}, so its points may separate thousands. If they do, pass "
            f"{option('decimal', ',')}; if they are decimal, {option('decimal', '.')}."
        )
        if not has_certain_decimals:
            raise InputError(message)
        typical_size = median(map(_magnitude, ambiguous))
        max_ordinary_size = max(_MAX_ORDINARY_INTEGER, _MAX_RATIO_TO_MEDIAN * typical_size)
        if _magnitude(largest_integer) > max_ordinary_size:
            notes.add_warning(f"{message} They were read as decimal, like those of other columns.")


def parse_metadata_column(
    column: Column, body: Body, options: Options, notes: ReadingNotes
) -> pd.Series:
    """Return a column of row metadata as numbers if all its values are numbers, or else as text.

    Missing values are NaN in either case.
    """
    if isinstance(column.cells, np.ndarray):
        return pd.Series(replace_missing_codes(column.cells, options, is_metadata=True))

    declared_missing = {"", *map(as_label, options.na_values)}
    is_typed = column.typed_values is not None
    if not is_typed and not column.is_category:
        parsed = _parse_numeric_metadata(column, body, declared_missing, options, notes)
        if parsed is not None:
            return parsed
        _warn_if_mostly_numbers(column, options)

    def is_missing_text(text: str) -> bool:
        if text in declared_missing:
            return True
        # A typed file marks its missing values itself, so "NA" is ordinary text there.
        return not is_typed and is_missing(text) and text.lower() not in _POSSIBLE_CATEGORIES

    texts = [np.nan if is_missing_text(text) else text for text in column.labels()]
    return pd.Series(texts, dtype=object)


def _parse_numeric_metadata(
    column: Column, body: Body, declared_missing: set[str], options: Options, notes: ReadingNotes
) -> pd.Series | None:
    """Return a column of row metadata that holds only numbers, or None if it must be read as text.

    Numbers that name categories are left as they are written, if parsing would merge two of them.
    """
    if any(is_text(cell) and cell not in declared_missing for cell in column.cells):
        return None

    if options.decimal:
        decimal = options.decimal
    elif any(re.search("[.,]", as_label(cell)) for cell in column.cells):
        # The variables may show which mark is decimal where this column alone does not.
        all_cells = (cell for other in (column, *body.columns) for cell in other.cells)
        decimal = detect_decimal_mark(all_cells, body.delimiter)
    else:
        decimal = "."
    codes = numeric_missing_codes(options, decimal)
    if options.decimal is None and decimal == ".":
        _check_for_thousands_points([column], codes, notes)
    numbers = [
        np.nan if cell in declared_missing else parse_number(cell, decimal) for cell in column.cells
    ]

    if column.name in options.categorical_metadata:
        observed = {
            cell: number
            for cell, number in zip(column.cells, numbers, strict=True)
            if number is None or not isnan(number)
        }
        if len(set(observed.values())) < len(observed):  # For example, 1.1 and 1.10 both occur.
            return pd.Series([cell if cell in observed else np.nan for cell in column.cells])
    if None in numbers:
        return None
    return pd.Series([np.nan if number in codes else number for number in numbers], dtype=float)


def _warn_if_mostly_numbers(column: Column, options: Options) -> None:
    """Warn if a column of metadata that is read as text seems to be numbers with a few mistakes."""
    n_numbers = sum(map(is_number, column.cells))
    is_categorical = column.name in options.categorical_metadata
    seems_numeric = 2 * n_numbers > len(column.cells) and not is_categorical
    if seems_numeric or (n_numbers > 0 and not column.is_mostly_words):
        cause = next((cell for cell in column.cells if is_text(cell)), "two decimal marks")
        warn(f"{column.name!r} was read as text, as it has {cause!r} among its numbers.")
