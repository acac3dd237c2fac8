"""Dividing the rows of a file into the labels and the cells of a matrix."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from ..._messages import option
from ..._utils.labels import format_labels
from ..._utils.types import Array
from ...exceptions import InputError
from ..cells import Cell, as_label
from ..grid import Grid, Row, pad_row
from ..header import header_names
from ..label_columns import distinct_steps, parse_integers
from ..options import Options
from ..result import ReadingNotes
from .entries import STARS, is_blank, is_name, is_value
from .header import MAX_LABEL_COLUMNS, filled_width, find_header, has_values
from .labels import bare_number, label_of, may_be_statistic, simplified
from .remarks import drop_remarks, keep_coefficient_rows, record_skipped

# Where spaces separate the cells, these stand alone and are not cells: stars and ruled lines.
_NOT_A_CELL = re.compile(rf"{STARS}|\|")


class MatrixTable(NamedTuple):
    """A matrix as the file lays it out. It need not be square."""

    #: The cells, as a 2-D array of objects, or of floats if the file stores numbers.
    cells: Array
    #: The labels of the rows and of the columns. Each is None if the file has none.
    row_labels: list[str] | None
    column_labels: list[str] | None
    #: The line number of each row, or None if the file is not made of lines.
    lines: list[int] | None = None


def table_from_grid(grid: Grid, options: Options, notes: ReadingNotes) -> MatrixTable:
    """Return the labels and the cells of the matrix in a grid, without titles and notes."""
    has_spaces = grid.delimiter == " "
    rows = grid.rows
    if has_spaces:
        rows = [_without_loose_marks(row) for row in rows]
    if not any(map(has_values, rows)):
        raise InputError(f"The file holds no numbers. Check {option('delimiter', ...)}.")

    header, rows = _split_off_header(rows, options, notes)
    if has_spaces and (header is None or any(bare_number(name) for name in header)):
        rows = [_join_words_of_label(row) for row in rows]
    header, rows = keep_coefficient_rows(header, rows, notes)
    rows = drop_remarks(header, rows, notes)
    if not any(map(has_values, rows)):
        raise InputError("The file has no row of numbers below its header.")

    n_labels = options.label_columns
    if n_labels is None:
        n_labels = _count_label_columns(header, rows)
    row_labels = _row_labels(header, rows, n_labels) if n_labels else None
    column_labels = None
    if header is not None:
        header = _with_corner(header, rows, row_labels, n_labels)
        column_labels = header[n_labels:]
        notes.set_aside += [
            (name, "label") for name in header[:n_labels] if name in options.exclude
        ]

    entries = [Row(row.line, row.cells[n_labels:]) for row in rows]
    cells = _as_rectangle(entries, row_labels, column_labels, has_spaces)
    table = MatrixTable(cells, row_labels, column_labels, [row.line for row in rows])
    return _without_spacers(table, notes)


def without_margin(rows: list[Row]) -> list[Row]:
    """Return the rows without the empty columns to the left of the table."""

    def indent(row: Row) -> int:
        return next(j for j, cell in enumerate(row.cells) if cell != "")

    # Titles may stand in the margin. A header above a table without row labels does not.
    in_table = [row for row in rows if has_values(row) or sum(map(is_name, row.cells)) > 1]
    margin = min(map(indent, in_table), default=0)
    if margin == 0:
        return rows
    return [Row(row.line, row.cells[min(margin, indent(row)) :]) for row in rows]


def _without_loose_marks(row: Row) -> Row:
    first, *others = row.cells
    others = [cell for cell in others if not _NOT_A_CELL.fullmatch(as_label(cell))]
    return Row(row.line, ["" if first == "|" and others else first, *others])


def _join_words_of_label(row: Row) -> Row:
    """Return a row that was split at spaces, with a label such as "2. Low mood" in one cell."""
    start = 1 if bare_number(as_label(row.cells[0])) else 0
    end = start
    while end < len(row.cells) and is_name(row.cells[end]):
        end += 1
    if end == start:
        return row
    return Row(row.line, [" ".join(map(as_label, row.cells[:end])), *row.cells[end:]])


def _split_off_header(
    rows: list[Row], options: Options, notes: ReadingNotes
) -> tuple[list[str] | None, list[Row]]:
    """Return the names in the header, or None if there is none, and the rows below it."""
    if options.header_rows:
        header_rows = rows[: options.header_rows]
        width = max(len(row.cells) for row in header_rows)
        names = header_names([pad_row(row, width) for row in header_rows], notes)
        return list(map(label_of, names)), rows[options.header_rows :]

    position = None
    if options.header is not False and options.header_rows is None:
        position = find_header(rows)
    if position is None and options.header:
        position = next((i for i, row in enumerate(rows) if filled_width(row) > 1), 0)
    if position is None:
        notes.add_message("The first row holds entries, so there is no header.")
        return None, rows

    for row in rows[:position]:
        record_skipped(row, notes, is_doubtful=has_values(row))
    header = rows[position]
    return list(map(label_of, header.cells[: filled_width(header)])), rows[position + 1 :]


def _column(rows: list[Row], j: int) -> list[Cell]:
    return [row.cells[j] if j < len(row.cells) else "" for row in rows]


def _count_label_columns(header: list[str] | None, rows: list[Row]) -> int:
    """Return how many of the leading columns are labels."""
    headings = {name for name in header or [] if name}
    n_labels = 0
    for j in range(MAX_LABEL_COLUMNS):
        cells = _column(rows, j)
        n_values = sum(map(is_value, cells))
        is_headed_by_row = header is not None and j > 0 and header[j:][:1] == [""]
        n_names = sum(is_name(cell) or (is_blank(cell) and cell in headings) for cell in cells)
        # A further column of labels has no numbers, or else it is a variable with bad cells.
        if n_names > (n_values if j == 0 else 0) and (j == 0 or n_values == 0 or is_headed_by_row):
            n_labels = j + 1
        elif n_values > 0 and (
            j > 0
            or not all(bare_number(as_label(cell)) is not None for cell in cells if cell != "")
        ):
            break  # Only the numbers of the rows may stand before their names.
    if n_labels > 0:
        return n_labels

    # The labels may be numbers.
    labels = [as_label(cell) for cell in _column(rows, 0) if cell != ""]
    if header is not None and header[0] == "" and len(labels) == len(rows):
        return 1
    n_in_header = len(headings.intersection(labels))
    if n_in_header > 1 and n_in_header >= len(labels) / 2:
        return 1
    counts_rows = distinct_steps(parse_integers(labels) or []) == {1}
    return 1 if counts_rows and max(map(filled_width, rows)) > len(rows) else 0


def _row_labels(header: list[str] | None, rows: list[Row], n_labels: int) -> list[str]:
    """Return the label of each row, from the label column that is likeliest to name variables."""
    columns = [[label_of(cell) for cell in _column(rows, j)] for j in range(n_labels)]
    headings = {simplified(name) for name in header or [] if name}

    def likeness(labels: list[str]) -> tuple[bool, int, int]:
        distinct = {simplified(label) for label in labels if label}
        return any(map(is_name, labels)), len(distinct & headings), len(distinct)

    labels = max(columns, key=likeness)
    numbers = [bare_number(label) for label in columns[0]]
    has_numbered_columns = any(bare_number(name) for name in header or [])
    if labels is columns[0] or not has_numbered_columns:
        return labels
    return [
        label if number is None else f"{number}. {label}"
        for number, label in zip(numbers, labels, strict=True)
    ]


def _with_corner(
    header: list[str], rows: list[Row], row_labels: list[str] | None, n_labels: int
) -> list[str]:
    """Return the header with a cell above each label column, which R and aligned text leave out."""
    corner = header[0]
    if row_labels is None or corner == "":
        return header
    is_too_short = len(header) == max(map(filled_width, rows)) - n_labels
    names_a_row = corner in row_labels and corner not in header[1:]
    if is_too_short or names_a_row or bare_number(corner) is not None or corner in ("M", "Mean"):
        return [""] * n_labels + header
    return header


def _as_rectangle(
    rows: list[Row], row_labels: list[str] | None, column_labels: list[str] | None, has_spaces: bool
) -> Array:
    """Return the entries of the rows as an array, with empty cells where a row is short.

    The rows of a triangle may leave out their empty cells. If they get shorter, it is the upper
    triangle, and the cells that they lack are those at the start.
    """
    is_ragged = len({len(row.cells) for row in rows}) > 1
    rows = [Row(row.line, row.cells[: filled_width(row)]) for row in rows]
    width = len(column_labels) if column_labels else max(len(row.cells) for row in rows)
    for row in rows:
        if len(row.cells) > width:
            raise InputError(
                f"Line {row.line} has {len(row.cells)} entries, but the header names {width} "
                f"columns: {format_labels(column_labels or [])}. Correct one of them."
            )

    labels = row_labels or [""] * len(rows)
    is_statistic = [may_be_statistic(name) and name not in labels for name in column_labels or []]
    n_leading = [*is_statistic, False].index(False)
    n_trailing = [*reversed(is_statistic), False].index(False)
    lengths = [
        len(row.cells)
        for row, label in zip(rows, labels, strict=True)
        if row.cells and (not may_be_statistic(label) or label in (column_labels or []))
    ]
    steps = distinct_steps(lengths)
    if has_spaces and not (
        steps <= {0} or steps == {1} or steps == {-1} or _is_triangle_without_last_column(lengths)
    ):
        usual_length, _ = Counter(lengths).most_common(1)[0]
        line = next(row.line for row in rows if len(row.cells) != usual_length)
        raise InputError(
            f"Line {line} has another number of entries than most, and spaces do not show which "
            "cells are empty. Write NA in each empty cell."
        )

    cells = np.full((len(rows), width), "", dtype=object)
    for i, row in enumerate(rows):
        gap = len(row.cells)
        if is_ragged and steps == {-1}:
            gap = n_leading
        elif has_spaces and steps == {1}:
            gap = max(0, gap - n_trailing)
        cells[i] = [*row.cells[:gap], *[""] * (width - len(row.cells)), *row.cells[gap:]]
    return cells


def _is_triangle_without_last_column(lengths: list[int]) -> bool:
    """Return whether the rows grow by one entry each, except for the last."""
    return distinct_steps(lengths[:-1]) == {1} and lengths[-1] == lengths[-2]


def _without_spacers(table: MatrixTable, notes: ReadingNotes) -> MatrixTable:
    """Return the table without its unnamed columns that hold nothing, and its unlabelled rows.

    Such a row continues the one above it, with p values or confidence intervals.
    """
    cells, row_labels, column_labels, lines = table
    if column_labels is not None:
        kept = [
            j for j, name in enumerate(column_labels) if name or any(map(is_value, cells[:, j]))
        ]
        cells = cells[:, kept]
        column_labels = [column_labels[j] for j in kept]
    if row_labels is not None and lines is not None and "" in row_labels:
        skipped = [line for line, label in zip(lines, row_labels, strict=True) if not label]
        notes.add_warning(
            f"Skipped line(s) {format_labels(skipped)}, which have no label, as p values or "
            "intervals for the line above."
        )
        kept = [i for i, label in enumerate(row_labels) if label]
        cells = cells[kept]
        row_labels = [row_labels[i] for i in kept]
        lines = [lines[i] for i in kept]
    return MatrixTable(cells, row_labels, column_labels, lines)
