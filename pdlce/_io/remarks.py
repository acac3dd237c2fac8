"""Lines that are not part of the table: titles, comments, notes, and a second table."""

import re
from collections.abc import Callable
from functools import cache
from itertools import pairwise

import numpy as np

from .._messages import option
from .cells import as_label, has_digit, is_missing, is_number, is_text, is_word
from .grid import Row
from .options import ReadingNotes

_MIN_TABLE_ROWS = 3
#: Begins QIIME 2's line of the columns' types.
TYPE_LINE = "#q2:types"


def _filled(row: Row) -> int:
    return sum(cell != "" for cell in row.cells)


def _is_remark(row: Row, width: int) -> bool:
    """Whether a row above or below the table is a title or a note."""
    first = next(cell for cell in row.cells if cell != "")
    if isinstance(first, str) and re.match(r"#(?!N/?A)[ #]", first) and len(row.cells) != width:
        return True
    if _filled(row) == 1:
        return is_text(first) and width > 1 and not (width == 2 and row.cells[0] == "")
    return (
        is_text(first)
        and _filled(row) < width / 2
        and not any(map(is_missing, filter(None, row.cells)))
    )


def _is_comment(row: Row) -> bool:
    """Not "# of items", which names a column, nor "#" alone before a delimiter."""
    return bool(re.match(rf"#\s+(?!of\b)|##|{TYPE_LINE}$", as_label(row.cells[0])))


def _is_data(row: Row) -> bool:
    return any(map(is_number, row.cells[1:]))


def _is_names(row: Row) -> bool:
    return not _is_data(row) and any(map(is_word, row.cells[1:]))


def _heads(row: Row, below: Row) -> bool:
    """Whether a row has names above the numbers of another. A row with no values has none."""
    if len(row.cells) != len(below.cells):
        return _is_names(row)
    pairs = zip(row.cells[1:], below.cells[1:], strict=True)
    words = [cell for cell, under in pairs if is_word(cell) and is_number(under)]
    return len(set(words)) > 1 or len(words) == 1


def _likeness_to(table: list[Row]) -> Callable[[Row], bool]:
    """A test of whether a row's text stands where the table's labels do, and is of their kind."""

    def kind(text: str) -> tuple[bool, ...]:
        return has_digit(text), ":" in text, text[0].isalnum()

    @cache
    def labels_in(j: int) -> tuple[set[tuple[bool, ...]], int]:
        texts = [str(r.cells[j]) for r in table if j < len(r.cells) and is_text(r.cells[j])]
        texts = texts if 2 * len(texts) > len(table) else []
        return set(map(kind, texts)), max((len(text.split()) for text in texts), default=0)

    def is_like(row: Row) -> bool:
        kinds, most_words = labels_in(next(j for j, cell in enumerate(row.cells) if cell != ""))
        return kind(text := _text_of(row)) in kinds and len(text.split()) <= most_words + 1

    return is_like


def _end_of_table(rows: list[Row], last: int) -> int:
    """Rows with no values that follow the last row of data, and look like it, belong to it."""
    is_like = _likeness_to(list(filter(_is_data, rows[: last + 1])) or rows[1 : last + 1])
    gaps = (below.line - above.line for above, below in pairwise(rows[1 : last + 1]))
    spacing = max(gaps, default=1)
    for place in range(last + 1, len(rows)):
        row, above = rows[place], rows[place - 1]
        adjoins = len(row.cells) == len(above.cells) and row.line - above.line <= spacing
        if not adjoins or _heads(row, rows[last]) or not is_like(row):
            return place
    return len(rows)


def _text_of(row: Row) -> str:
    return next(as_label(cell) for cell in row.cells if cell != "")


def _note(row: Row, account: ReadingNotes, is_sure: bool = True) -> None:
    note = f"Skipped line {row.line} as a title or note: {_text_of(row)[:50]!r}"
    if is_sure:
        account.notes.append(note)
    else:
        account.surprise(f"{note}. If it is a row with no values, write NA in its cells.")


def without_comments(rows: list[Row], delimiter: str | None, account: ReadingNotes) -> list[Row]:
    """The last comment above bare numbers is their header if it is as wide, as NumPy writes it."""
    marked = [_is_comment(row) or (delimiter == " " and row.cells[0] in ("#", "%")) for row in rows]
    if (first := marked.index(False) if False in marked else 0) and _is_data(rows[first]):
        line, cells = rows[first - 1]
        name = as_label(cells[0]).lstrip("#% ")
        cells = [name, *cells[1:]] if name else cells[1:]
        if len(cells) == len(rows[first].cells) and not all(map(is_number, cells)):
            rows, marked[first - 1] = [*rows[: first - 1], Row(line, cells), *rows[first:]], False
        elif len(rows[first - 1].cells) == len(rows[first].cells) and not name:
            marked[first - 1] = False  # "#" heads the row numbers.
    for row, is_marked in zip(rows, marked, strict=True):
        if is_marked:
            _note(row, account)
    return [row for row, is_marked in zip(rows, marked, strict=True) if not is_marked]


def first_table(rows: list[Row], account: ReadingNotes) -> list[Row]:
    """Another table begins, below some data, with a gap or a title and then a header."""
    run = 0
    for place, row in enumerate(rows):
        if _is_data(row) or not any(map(is_word, row.cells)):
            run += 1
            continue
        if run >= _MIN_TABLE_ROWS:
            end = next((k for k in range(place, len(rows)) if _is_data(rows[k])), 0)
            between = rows[place:end][:10]
            apart = row.line > rows[place - 1].line + 1 or len(between) > 1
            preamble = (
                end and 2 * _filled(rows[place - 1]) < _filled(rows[end]) and run < len(rows) - end
            )
            if apart and not preamble and between and _heads(between[-1], rows[end]):
                place = min(_end_of_table(rows, place - 1), end - 1)
                account.surprise(
                    f"A second table starts at line {rows[place].line}. Only the first was read: "
                    f"for the next, pass {option('skip_rows', rows[place].line - 1)}."
                )
                return rows[:place]
        run = 0
    return rows


def _may_be_a_row(row: Row, nearest: Row, is_like: bool) -> bool:
    """Any two signs: a label like the others, cells for values, and a place next to the data."""
    if not is_word(nearest.cells[0]):
        return False
    has_cells = len(row.cells) == len(nearest.cells) and ":" not in _text_of(row)
    return is_like + has_cells + (abs(row.line - nearest.line) == 1) >= 2


def without_titles(rows: list[Row], account: ReadingNotes) -> list[Row]:
    data = list(filter(_is_data, rows)) or [row for row in rows if _filled(row) > 1]
    width = int(np.median([_filled(row) for row in data or rows]) + 0.5)
    start = next((k for k, row in enumerate(rows) if not _is_remark(row, width)), 0)
    # A line that is no wider than the header below it, and has no number, is a title as well.
    while start + 2 < len(rows) and _filled(rows[start]) < _filled(rows[start + 1]) - 1:
        if any(map(is_number, rows[start + 1].cells[1:])):
            break
        start += 1
    # Merged cells above repeated names are a level of the header.
    names = [cell for cell in rows[start].cells if cell != ""]
    if start and len(set(names)) < len(names) and _filled(above := rows[start - 1]) > 1:
        start -= _is_names(above) and len(above.cells) == len(rows[start].cells)
    end, least = len(rows), _end_of_table(rows, rows.index(data[-1])) if data else 0
    while end > max(start + 1, least) and _filled(last := rows[end - 1]) == 1:
        if not _is_remark(last, width):
            break
        end -= 1
    is_like = _likeness_to(data)
    for remarks, nearest in ((rows[:start], rows[start]), (rows[end:], rows[end - 1])):
        for row in remarks:
            is_above_names = row.line < nearest.line and _is_names(nearest)
            _note(row, account, is_above_names or not _may_be_a_row(row, nearest, is_like(row)))
    return rows[start:end]
