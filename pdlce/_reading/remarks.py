"""Lines that are not part of the table: titles, comments, notes, and a second table."""

import re

import numpy as np

from .cells import as_label, is_missing, is_number, is_text
from .grid import Row
from .label_columns import is_word
from .options import Account

_LEAST_TABLE_ROWS = 3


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
    return bool(re.match(r"#\s+(?!of\b)|##", as_label(row.cells[0])))


def _is_data(row: Row) -> bool:
    return any(map(is_number, row.cells[1:]))


def _is_names(row: Row) -> bool:
    return not _is_data(row) and any(map(is_word, row.cells[1:]))


def _note(row: Row, account: Account) -> None:
    text = next(as_label(cell) for cell in row.cells if cell != "")
    account.notes.append(f"Skipped line {row.line} as a title or note: {text[:50]!r}")


def without_comments(rows: list[Row], delimiter: str | None, account: Account) -> list[Row]:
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


def first_table(rows: list[Row], account: Account) -> list[Row]:
    """Another table begins, below some data, with a gap or a title and then a header."""
    run = 0
    for place, row in enumerate(rows):
        if _is_data(row) or not any(map(is_word, row.cells)):
            run += 1
            continue
        if run >= _LEAST_TABLE_ROWS:
            end = next((k for k in range(place, len(rows)) if _is_data(rows[k])), 0)
            between = rows[place:end][:10]
            apart = row.line > rows[place - 1].line + 1 or len(between) > 1
            preamble = (
                end and 2 * _filled(rows[place - 1]) < _filled(rows[end]) and run < len(rows) - end
            )
            if apart and not preamble and between and _is_names(between[-1]):
                account.surprise(
                    f"A second table starts at line {row.line}. Only the first was read: "
                    f"for the next, pass --skip-rows {row.line - 1}."
                )
                return rows[:place]
        run = 0
    return rows


def without_titles(rows: list[Row], account: Account) -> list[Row]:
    width = int(np.median([_filled(row) for row in rows]) + 0.5)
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
    end = len(rows)
    while end > start + 1 and _filled(rows[end - 1]) == 1 and _is_remark(rows[end - 1], width):
        end -= 1
    for row in rows[:start] + rows[end:]:
        _note(row, account)
    return rows[start:end]
