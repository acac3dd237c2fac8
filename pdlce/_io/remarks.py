"""Removing the lines of a file that are not part of its table.

These are comments, titles above the table, notes below it, and any further table. The difficulty is
that an observation with a label and no values looks much like a note. Where a skipped line could
be such an observation, the user is warned.
"""

import re
from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._messages import option
from .cells import Cell, as_label, has_digit, is_missing, is_number, is_text, is_word
from .grid import Row
from .result import ReadingNotes

#: The first cell of the line in which a QIIME 2 metadata file declares the types of its columns.
QIIME_TYPES_MARKER = "#q2:types"

# The start of a comment. It excludes "# of items" and a lone "#", which are names of columns.
_COMMENT = re.compile(rf"#\s+(?!of\b)|##|{QIIME_TYPES_MARKER}$")

# A looser pattern, which marks a comment only on a line that is not as wide as the table.
_POSSIBLE_COMMENT = re.compile(r"#(?!N/?A)[ #]")

# Fewer successive rows of data than this do not count as a table that another could follow.
_MIN_TABLE_ROWS = 3

# The header of a second table is looked for within this many rows of text.
_MAX_ROWS_BETWEEN_TABLES = 10

# A message quotes this many characters of a line that was skipped.
_QUOTED_CHARACTERS = 50


def _count_filled(row: Row) -> int:
    """Return the number of cells in a row that are not empty."""
    return sum(cell != "" for cell in row.cells)


def _first_filled(row: Row) -> Cell:
    """Return the first cell of a row that is not empty."""
    return next(cell for cell in row.cells if cell != "")


def _is_data(row: Row) -> bool:
    """Return whether a row has a number after its first cell, which may be a label."""
    return any(map(is_number, row.cells[1:]))


def _is_row_of_names(row: Row) -> bool:
    """Return whether a row has words and no numbers after its first cell."""
    return not _is_data(row) and any(map(is_word, row.cells[1:]))


def _is_header_of(row: Row, data_row: Row) -> bool:
    """Return whether a row has names in the columns where ``data_row`` has numbers."""
    if len(row.cells) != len(data_row.cells):
        return _is_row_of_names(row)
    pairs = zip(row.cells[1:], data_row.cells[1:], strict=True)
    words = [cell for cell, data_cell in pairs if is_word(cell) and is_number(data_cell)]
    # One word that is repeated is likelier a code for missing values.
    return len(set(words)) > 1 or len(words) == 1


class _LabelStyle(NamedTuple):
    """The features by which a label such as "s12" differs from a note such as "Source: WHO"."""

    has_digit: bool
    has_colon: bool
    starts_alphanumeric: bool


def _style_of(text: str) -> _LabelStyle:
    return _LabelStyle(has_digit(text), ":" in text, text[0].isalnum())


def label_likeness_test(data_rows: list[Row]) -> Callable[[Row], bool]:
    """Return a function that tells whether a row begins with a label like those of ``data_rows``.

    The row's first text must be in a column of labels, have the style of one of them, and be at
    most one word longer than the longest.
    """

    @cache
    def styles_and_max_words(j: int) -> tuple[set[_LabelStyle], int]:
        cells = (row.cells[j] for row in data_rows if j < len(row.cells))
        labels = [str(cell) for cell in cells if is_text(cell)]
        if 2 * len(labels) <= len(data_rows):  # This is not a column of labels.
            return set(), 0
        return set(map(_style_of, labels)), max(len(label.split()) for label in labels)

    def has_similar_label(row: Row) -> bool:
        column = next(j for j, cell in enumerate(row.cells) if cell != "")
        styles, max_words = styles_and_max_words(column)
        text = as_label(row.cells[column])
        return _style_of(text) in styles and len(text.split()) <= max_words + 1

    return has_similar_label


def _end_of_table(rows: list[Row], last_data: int) -> int:
    """Return the position after the table whose last row with numbers is at ``last_data``.

    Further rows without values belong to the table if they follow directly and have similar labels.
    """
    data_rows = [row for row in rows[: last_data + 1] if _is_data(row)]
    rows_below_header = rows[1 : last_data + 1]
    has_similar_label = label_likeness_test(data_rows or rows_below_header)
    line_steps = (below.line - above.line for above, below in pairwise(rows_below_header))
    max_line_step = max(line_steps, default=1)

    for i in range(last_data + 1, len(rows)):
        row = rows[i]
        above = rows[i - 1]
        adjoins = len(row.cells) == len(above.cells) and row.line - above.line <= max_line_step
        if not adjoins or _is_header_of(row, rows[last_data]) or not has_similar_label(row):
            return i
    return len(rows)


def _record_skipped(row: Row, notes: ReadingNotes, *, may_be_data: bool) -> None:
    excerpt = as_label(_first_filled(row))[:_QUOTED_CHARACTERS]
    message = f"Skipped line {row.line} as a title or note: {excerpt!r}"
    if may_be_data:
        notes.add_warning(f"{message}. If it is a row with no values, write NA in its cells.")
    else:
        notes.add_message(message)


def _is_comment(row: Row, delimiter: str | None) -> bool:
    if _COMMENT.match(as_label(row.cells[0])):
        return True
    # Splitting at spaces leaves the mark of a comment in a cell of its own.
    return delimiter == " " and row.cells[0] in ("#", "%")


def _header_in_comment(comment: Row, first_row: Row) -> Row | None:
    """Return the header that a comment holds for the row below it, or None if it holds none."""
    if not _is_data(first_row):
        return None
    first_name = as_label(comment.cells[0]).lstrip("#% ")
    names = [first_name, *comment.cells[1:]] if first_name else comment.cells[1:]
    if len(names) == len(first_row.cells) and not all(map(is_number, names)):
        return Row(comment.line, names)
    if len(comment.cells) == len(first_row.cells) and not first_name:
        return comment  # The "#" is itself a name, that of a column of row numbers.
    return None


def drop_comments(rows: list[Row], delimiter: str | None, notes: ReadingNotes) -> list[Row]:
    """Return the rows that are not comments.

    NumPy's savetxt writes its header as a comment. So the last comment above the first row of
    numbers is kept as the header, if it has a name for each column.
    """
    is_comment = [_is_comment(row, delimiter) for row in rows]
    first = is_comment.index(False) if False in is_comment else 0
    if first > 0:
        header = _header_in_comment(rows[first - 1], rows[first])
        if header is not None:
            rows = [*rows[: first - 1], header, *rows[first:]]
            is_comment[first - 1] = False

    remaining_rows = []
    for row, is_skipped in zip(rows, is_comment, strict=True):
        if is_skipped:
            _record_skipped(row, notes, may_be_data=False)
        else:
            remaining_rows.append(row)
    return remaining_rows


def keep_first_table(rows: list[Row], notes: ReadingNotes) -> list[Row]:
    """Return the rows above the second table, with a warning, or all rows if there is only one."""
    n_data_rows = 0  # This counts the successive rows of data directly above the current row.
    for i, row in enumerate(rows):
        if _is_data(row) or not any(map(is_word, row.cells)):
            n_data_rows += 1
            continue
        if n_data_rows >= _MIN_TABLE_ROWS:
            start = _start_of_second_table(rows, i, n_data_rows)
            if start is not None:
                line = rows[start].line
                notes.add_warning(
                    f"A second table starts at line {line}. Only the first was read: "
                    f"for the next, pass {option('skip_rows', line - 1)}."
                )
                return rows[:start]
        n_data_rows = 0
    return rows


def _start_of_second_table(rows: list[Row], first_text: int, n_data_rows: int) -> int | None:
    """Return the position at which a second table starts, or None if the table only continues.

    The row at ``first_text`` has words and no numbers, and follows ``n_data_rows`` rows of data. A
    second table is set apart by a gap or a title, and has a header.
    """
    next_data = next((i for i in range(first_text, len(rows)) if _is_data(rows[i])), None)
    if next_data is None:
        return None
    last_data_row = rows[first_text - 1]
    text_rows = rows[first_text:next_data][:_MAX_ROWS_BETWEEN_TABLES]

    is_set_apart = rows[first_text].line > last_data_row.line + 1 or len(text_rows) > 1
    # A short, narrow block above a longer, wider one is a preamble, such as a list of settings.
    is_narrow = 2 * _count_filled(last_data_row) < _count_filled(rows[next_data])
    is_preamble = is_narrow and n_data_rows < len(rows) - next_data
    if not is_set_apart or is_preamble or not _is_header_of(text_rows[-1], rows[next_data]):
        return None
    return min(_end_of_table(rows, first_text - 1), next_data - 1)


def drop_titles_and_notes(rows: list[Row], notes: ReadingNotes) -> list[Row]:
    """Return the rows without the titles above the table and the notes below it."""
    data_rows = [row for row in rows if _is_data(row)]
    if not data_rows:  # A sample sheet may have no numbers.
        data_rows = [row for row in rows if _count_filled(row) > 1]
    # The width of the table is the median number of filled cells, rounded half up.
    width = int(np.median([_count_filled(row) for row in data_rows or rows]) + 0.5)
    start = _start_of_table(rows, width)

    min_end = start + 1
    if data_rows:
        min_end = max(min_end, _end_of_table(rows, rows.index(data_rows[-1])))
    end = len(rows)
    while end > min_end and _count_filled(rows[end - 1]) == 1 and _is_remark(rows[end - 1], width):
        end -= 1

    has_similar_label = label_likeness_test(data_rows)
    for skipped_rows, nearest in ((rows[:start], rows[start]), (rows[end:], rows[end - 1])):
        for row in skipped_rows:
            is_above_header = row.line < nearest.line and _is_row_of_names(nearest)
            may_be_data = not is_above_header and _may_be_data(row, nearest, has_similar_label(row))
            _record_skipped(row, notes, may_be_data=may_be_data)
    return rows[start:end]


def _is_remark(row: Row, width: int) -> bool:
    """Return whether a row above or below a table of this width is a title or a note."""
    first = _first_filled(row)
    if isinstance(first, str) and _POSSIBLE_COMMENT.match(first) and len(row.cells) != width:
        return True
    if not is_text(first):
        return False

    n_filled = _count_filled(row)
    if n_filled == 1:
        # The header of a single variable has only one name too, which may follow an empty corner.
        is_header = width <= 1 or (width == 2 and row.cells[0] == "")
        return not is_header
    # A row with a code such as "NA" is an observation, however few values it has.
    return n_filled < width / 2 and not any(is_missing(cell) for cell in row.cells if cell != "")


def _start_of_table(rows: list[Row], width: int) -> int:
    """Return the position of the first row below the titles."""
    start = next((i for i, row in enumerate(rows) if not _is_remark(row, width)), 0)

    # A row is a title as well if a row without numbers follows it, with two or more further cells.
    while start + 2 < len(rows):
        below = rows[start + 1]
        if _count_filled(rows[start]) >= _count_filled(below) - 1 or _is_data(below):
            break
        start += 1

    # If the names repeat, the sparse row above them may be a level of the header in merged cells.
    names = [cell for cell in rows[start].cells if cell != ""]
    if start > 0 and len(set(names)) < len(names):
        above = rows[start - 1]
        has_same_width = len(above.cells) == len(rows[start].cells)
        if _count_filled(above) > 1 and _is_row_of_names(above) and has_same_width:
            start -= 1
    return start


def _may_be_data(row: Row, nearest: Row, has_similar_label: bool) -> bool:
    """Return whether a skipped row could be an observation with no values.

    ``nearest`` is the closest row of the table. It takes two of three signs: a label like the
    others, cells for the values, and a position next to the table.
    """
    if not is_word(nearest.cells[0]):
        return False
    has_cells = len(row.cells) == len(nearest.cells) and ":" not in as_label(_first_filled(row))
    is_adjacent = abs(row.line - nearest.line) == 1
    return sum([has_similar_label, has_cells, is_adjacent]) >= 2
