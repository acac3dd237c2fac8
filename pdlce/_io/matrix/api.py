"""Reading a matrix from a file of any supported format. The package's docstring lists the steps."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..._utils.types import Array
from ..api import GRID_OPTIONS, finish_reading
from ..arrays import LabelledArray, read_array
from ..binary import BINARY_READERS, STATISTICAL_FORMATS, read_binary
from ..body import body_from_frame
from ..cells import Cell
from ..decoding import decode_lines
from ..delimited import DELIMITERS, delimited_grid, split_line_by_line
from ..grid import Grid, Row
from ..layout import mark_declared_missing_words
from ..options import Options, check_options
from ..remarks import drop_comments
from ..result import Reading, ReadingNotes
from ..selection import make_names_unique, select_columns
from ..unpack import unpack_file
from ..values import replace_missing_codes
from ..workbook import workbook_grid
from .entries import is_bracketed, is_value, parse_entries, rough_value
from .labels import label_of
from .layout import MatrixTable, table_from_grid, without_margin
from .pairs import body_of_pairs, lists_pairs, matrix_from_pairs
from .variables import find_variables, square_cells

# The delimiter is guessed from this many lines, and from this many characters of each.
_SAMPLED_LINES = 60
_SAMPLED_CHARACTERS = 2000

# The Matrix Market files that the command writes. Their names are in variables.csv, beside them.
_OWN_MATRIX_MARKET_FILES = ("covariance.mtx", "correlation.mtx", "remainder.mtx")


def read_matrix(path: Path, options: Options) -> Reading:
    """Read a file that holds a symmetric matrix, or a part of one.

    The ``table`` of the result is square, and has the same names on both sides. It has NaN wherever
    the file gives no entry, so a triangle stays a triangle.
    """
    file_format, data, options = unpack_file(path.read_bytes(), check_options(options))
    notes = ReadingNotes()
    if file_format in BINARY_READERS:
        content = read_binary(file_format, data, path, options)
        if isinstance(content, LabelledArray):
            notes.applicable_options.add("layer")
            matrix = _from_table(_table_from_array(content, path, options), None, options, notes)
        else:
            if file_format in STATISTICAL_FORMATS:
                notes.applicable_options.add("encoding")
            matrix = _from_frame(content, options, notes)
    elif file_format == "xlsx":
        notes.applicable_options |= {*GRID_OPTIONS, "sheet"}
        matrix = _from_grid(workbook_grid(data, options), options, notes)
    else:
        notes.applicable_options |= {*GRID_OPTIONS, "delimiter", "encoding"}
        lines = decode_lines(data, options, notes)
        grid = delimited_grid(lines, options.delimiter, guess=_guess_delimiter)
        matrix = _from_grid(grid, options, notes)

    if options.blank_as_zero:
        values = matrix.to_numpy()
        matrix = matrix.mask(
            np.isnan(values) & np.isnan(values.T) & ~np.eye(len(values), dtype=bool), 0
        )
    reading = Reading(matrix, notes)
    finish_reading(reading, options, file_format)
    return reading


def _guess_delimiter(lines: list[str]) -> str:
    """Return the delimiter that yields the entries. The rows of a triangle differ in width."""
    sample = [line[:_SAMPLED_CHARACTERS] for line in lines if line.strip()][-_SAMPLED_LINES:]
    counts = {}
    for delimiter in DELIMITERS:
        rows = split_line_by_line(sample, delimiter)
        counts[delimiter] = sum(sum(map(is_value, row.cells)) for row in rows if len(row.cells) > 1)
    # Spaces and commas also occur within labels and numbers, so a delimiter that comes before them
    # in the list needs only half as many entries.
    most = max(counts.values())
    return next(delimiter for delimiter in DELIMITERS if 2 * counts[delimiter] >= most)


def _from_grid(grid: Grid, options: Options, notes: ReadingNotes) -> pd.DataFrame:
    mark_declared_missing_words(grid, options)
    rows = grid.rows[: max(0, len(grid.rows) - options.skip_footer)]
    # A line that begins like a comment is a row of the matrix if a column has the same label.
    headings = {cell for row in rows[:1] for cell in row.cells[1:]}
    if not any(str(heading).startswith("#") for heading in headings):
        rows = drop_comments(rows, grid.delimiter, notes)
    grid = replace(grid, rows=without_margin(rows))

    if options.long or lists_pairs(grid.rows):
        matrix = matrix_from_pairs(body_of_pairs(grid, options, notes), options, notes)
        selected = select_columns(list(matrix), options, notes)
        return matrix.iloc[selected, selected]

    table = table_from_grid(grid, options, notes)
    if table.row_labels is None and table.column_labels is None:
        table = _with_empty_row(table, rows, grid.delimiter_only_lines)
    return _from_table(table, grid.delimiter, options, notes)


def _with_empty_row(table: MatrixTable, rows: list[Row], empty_lines: list[int]) -> MatrixTable:
    """Return a triangle without labels, with the empty row and column that the file gives it.

    They show that it has no diagonal, but a grid keeps no empty rows.
    """
    d = len(table.cells)
    has_empty_row = len(empty_lines) == 1 and len(rows[0].cells) == d + 1
    if not has_empty_row or table.cells.shape != (d, d) or table.lines is None:
        return table
    [line] = empty_lines
    cells = np.full((d + 1, d + 1), "", dtype=object)
    if line < table.lines[0] and all(cell == "" for cell in table.cells[0, 1:]):
        cells[1:, :-1] = table.cells
    elif line > table.lines[-1] and all(cell == "" for cell in table.cells[-1, :-1]):
        cells[:-1, 1:] = table.cells
    else:
        return table
    return MatrixTable(cells, None, None, sorted([*table.lines, line]))


def _from_frame(frame: pd.DataFrame, options: Options, notes: ReadingNotes) -> pd.DataFrame:
    """Return the matrix in a file with typed columns, such as Parquet."""
    body = body_from_frame(frame)
    is_numeric = not any(column.is_text for column in body.columns)
    is_plain = (
        is_numeric and len(body.index) <= 1 and not options.long and not options.label_columns
    )
    if is_plain and len(frame) == len(body.columns):
        values = np.column_stack([replace_missing_codes(c.cells, options) for c in body.columns])
        row_labels = body.index[0].labels() if body.index else None
        table = MatrixTable(values, row_labels, [column.name for column in body.columns])
        return _from_table(table, None, options, notes)

    # Anything else has a layout to detect, as a text file has. Its header counts as line 0.
    columns = [*body.index, *body.columns]
    rows = [Row(0, [column.name for column in columns])]
    for line, cells in enumerate(zip(*(list(c.cells) for c in columns), strict=True), 1):
        row: list[Cell] = ["NA" if cell != cell else cell for cell in cells]
        if any(cell != "" for cell in row):
            rows.append(Row(line, row))
    typed_options = replace(options, header=None, header_rows=1, skip_footer=0, decimal=".")
    return _from_grid(Grid(rows), typed_options, notes)


def _table_from_array(array: LabelledArray, path: Path, options: Options) -> MatrixTable:
    """Return a stored array as a table, with all its variables."""
    whole = replace(options, variables="columns", columns=(), exclude=(), blank_as_zero=False)
    frame = read_array(array, whole).table
    names = list(frame.columns) if array.column_names else None
    names_path = path.with_name("variables.csv")
    if path.name in _OWN_MATRIX_MARKET_FILES and names_path.is_file():
        with names_path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
            listed = [label_of(fields[0]) for fields in csv.reader(file) if fields]
        if listed[:1] == ["name"] and len(listed) - 1 == frame.shape[1]:
            names = listed[1:]
    return MatrixTable(frame.to_numpy(float), array.row_names, names)


def _from_table(
    table: MatrixTable, delimiter: str | None, options: Options, notes: ReadingNotes
) -> pd.DataFrame:
    variables = find_variables(table, options, notes)
    names = make_names_unique([variable.name for variable in variables], notes)
    selected = select_columns(names, options, notes)
    variables = [variables[k] for k in selected]
    names = [names[k] for k in selected]
    cells = square_cells(table, variables)

    _resolve_brackets(cells, notes)

    def locate(i: int, j: int) -> str:
        row = variables[i].row
        line = f"Line {table.lines[row]}" if table.lines and row is not None else "The matrix"
        return f"{line}, for {names[i]!r} and {names[j]!r}"

    return pd.DataFrame(parse_entries(cells, options, delimiter, locate), names, names)


def _resolve_brackets(cells: Array, notes: ReadingNotes) -> None:
    """Replace the numbers in brackets, in place, by what they mean.

    On the diagonal they are reliabilities. Elsewhere they are negative numbers, as accountants
    write them, unless the matrix has minus signs too. They are then left, and cause an error.
    """
    if cells.dtype.kind == "f":
        return
    positions = [
        (i, j) for i, row in enumerate(cells) for j, cell in enumerate(row) if is_bracketed(cell)
    ]
    on_diagonal = [i for i, j in positions if i == j]
    if on_diagonal:
        cells[on_diagonal, on_diagonal] = ""
        notes.add_message(
            "The numbers in brackets on the diagonal were taken for reliabilities, not variances."
        )
    if len(positions) == len(on_diagonal) or any(rough_value(cell) < 0 for cell in cells.flat):
        return
    for i, j in positions:
        if i != j:
            cells[i, j] = "-" + cells[i, j].strip("()[] ")
    notes.add_warning("The numbers in brackets were read as negative, as accountants write them.")
