"""Finding the table in a grid: its header, its body, and the columns that are labels."""

import re
from collections import Counter
from dataclasses import dataclass

from .annotation import without_annotation_rows
from .cells import InputError, as_label
from .grid import Grid, Row
from .header import count_header_rows, has_header, header_names
from .label_columns import label_reasons
from .options import Account, Options
from .remarks import first_table, without_comments, without_titles

_TOTAL = re.compile(r"(grand )?totals?:?|sum|mean|average|summe|gesamt", re.IGNORECASE)


@dataclass
class Layout:
    header: list[str] | None
    body: list[Row]
    #: Why each leading column is a label.
    label_reasons: list[str]
    #: The place in the file, from 1, of each column kept.
    positions: list[int]


def _rectangular(rows: list[Row], header: bool | None) -> tuple[list[Row], bool]:
    """Rows of one width, and whether the first was one field short, as R writes a header."""
    width = Counter(len(row.cells) for row in rows[1:] or rows).most_common(1)[0][0]
    first, short = rows[0], False
    if len(first.cells) == width - 1 and header is not False:
        # With a delimiter at the end of each data row, the missing field is the last.
        short = any(row.cells[-1] != "" for row in rows[1:])
        rows = [Row(first.line, ["", *first.cells] if short else [*first.cells, ""]), *rows[1:]]
    for row in rows:
        if len(row.cells) < width or any(cell != "" for cell in row.cells[width:]):
            # A flag is advised only where it could be the whole cure.
            odd = sum(len(other.cells) != width for other in rows)
            advice = (
                "Check --delimiter." if odd > max(2, len(rows) / 4) else "Correct or remove it."
            )
            raise InputError(
                f"Line {row.line} has {len(row.cells)} fields, but the other lines have {width}. "
                + advice
            )
    return [
        row if len(row.cells) == width else Row(row.line, row.cells[:width]) for row in rows
    ], short


def _table_rows(grid: Grid, options: Options, account: Account) -> list[Row]:
    rows = grid.rows[: max(0, len(grid.rows) - options.skip_footer)]
    if grid.label_columns is None:
        rows = first_table(without_comments(rows, grid.delimiter, account), account)
    if not rows:
        raise InputError("The file holds no data.")
    as_is = options.header_rows is not None or grid.label_columns is not None
    return rows if as_is else without_titles(rows, account)


def find_layout(grid: Grid, options: Options, account: Account) -> Layout:
    header = options.header if options.header_rows is None else options.header_rows > 0
    header = True if header is None and grid.label_columns is not None else header
    rows, short_header = _rectangular(_table_rows(grid, options, account), header)
    kept = [j for j in range(len(rows[0].cells)) if any(row.cells[j] != "" for row in rows)]
    if len(kept) < len(rows[0].cells):
        rows = [Row(row.line, [row.cells[j] for j in kept]) for row in rows]
    if len(rows) < 2 or len(rows) <= (options.header_rows or 0):
        raise InputError("The file has only one row, or none below its header.")
    if header is None:
        header = short_header or has_header(rows)
    count = options.header_rows or (count_header_rows(rows) if header else 0)
    names, body = header_names(rows[:count], account) if count else None, rows[count:]

    if options.label_columns != 0:
        body = without_annotation_rows(body, account)
    if options.label_columns is not None:
        reasons = ["--label-columns"] * options.label_columns
    elif grid.label_columns is not None:
        reasons = ["annotation"] * grid.label_columns
    else:
        reasons = label_reasons(names, ([row.cells[j] for row in body] for j in range(len(kept))))
    if len(reasons) >= len(kept) or not body:
        raise InputError("No column holds numbers. Check --delimiter and --label-columns.")
    last = body[-1]
    if reasons and _TOTAL.fullmatch(as_label(last.cells[0])):
        account.notes.append(f"Skipped line {last.line} as a summary row: {last.cells[0]!r}")
        body = body[:-1]
    return Layout(names, body, reasons, [j + 1 for j in kept])
