"""Finding the table in a grid: its header, and the columns below it."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from .._messages import option
from .._utils.labels import format_labels
from ..exceptions import InputError
from .annotation import without_annotation_rows
from .body import Body, Column
from .cells import as_label, is_text, is_word
from .grid import Grid, Row
from .header import count_header_rows, has_header, header_names
from .options import SIDE, Options, ReadingNotes
from .remarks import TYPE_LINE, first_table, without_comments, without_titles

# A few rows below a rare gap may be limits or totals. With more gaps, that is the spacing.
_MAX_APART = 5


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
                f"Check {option('delimiter', ...)}."
                if odd > max(2, len(rows) / 4)
                else "Correct or remove it."
            )
            raise InputError(
                f"Line {row.line} has {len(row.cells)} fields, but the other lines have {width}. "
                + advice
            )
    return [
        row if len(row.cells) == width else Row(row.line, row.cells[:width]) for row in rows
    ], short


def _table_rows(grid: Grid, options: Options, account: ReadingNotes) -> list[Row]:
    rows = grid.rows[: max(0, len(grid.rows) - options.skip_footer)]
    if grid.label_columns is None:
        rows = first_table(without_comments(rows, grid.delimiter, account), account)
    if not rows:
        raise InputError("The file holds no data.")
    as_is = options.header_rows is not None or grid.label_columns is not None
    return rows if as_is else without_titles(rows, account)


def _blank_declared_words(grid: Grid, options: Options) -> None:
    """Before the layout is judged, since a column full of such words would pass for text."""
    words = set(filter(is_text, (as_label(code).strip().lower() for code in options.na_values)))
    for row in grid.rows if words else ():
        row.cells[:] = ["NA" if str(cell).lower() in words else cell for cell in row.cells]


def _take_side_rows(
    grid: Grid, options: Options, account: ReadingNotes
) -> tuple[Grid, dict[str, Row]]:
    """They may hold text, which would pass for a header. The header itself may be one."""
    if options.variables != "rows" or not options.side_columns:
        return grid, {}
    rows, side, has_begun = [], dict[str, Row](), False
    for row in grid.rows:
        name, *others = [as_label(cell) for cell in row.cells if cell != ""]
        if is_side := name in options.side_columns and name not in side:
            side[name] = row
            account.set_aside.append((name, SIDE))
        if not is_side or not has_begun:
            rows.append(row)
        has_begun = has_begun or bool(others)
    return replace(grid, rows=rows), side


def _note_hollow_lines(grid: Grid, rows: list[Row], account: ReadingNotes) -> None:
    """Without a label, a row with no values looks just like a spreadsheet's spacer."""
    inside = [line for line in grid.hollow_lines if rows[0].line < line < rows[-1].line]
    if inside and not is_word(rows[0].cells[0]):
        account.surprise(
            f"Skipped line(s) {format_labels(inside)}, with only empty cells. "
            f"To keep a row with no values, write NA in its cells."
        )


def _note_rows_apart(rows: list[Row], account: ReadingNotes) -> None:
    gaps = [k for k in range(1, len(rows)) if rows[k].line > rows[k - 1].line + 1]
    if 0 < len(gaps) <= _MAX_APART and (count := len(rows) - gaps[-1]) <= max(
        _MAX_APART, len(rows) / 10
    ):
        account.surprise(
            f"The last {count} row(s), from line {rows[-count].line}, stand apart, but were read "
            f"as data. If they are not, pass {option('skip_footer', count)}."
        )


def grid_body(
    grid: Grid,
    options: Options,
    account: ReadingNotes,
    is_header: Callable[[list[Row]], bool] = has_header,
) -> Body:
    """A sample sheet, which may hold no numbers, has its own ``is_header`` and one row of names."""
    types = next((row.cells for row in grid.rows[:3] if row.cells[0] == TYPE_LINE), [])
    _blank_declared_words(grid, options)
    grid, side = _take_side_rows(grid, options, account)
    header = options.header if options.header_rows is None else options.header_rows > 0
    header = True if header is None and (grid.label_columns is not None or options.long) else header
    rows, short_header = _rectangular(_table_rows(grid, options, account), header)
    kept = [j for j in range(len(rows[0].cells)) if any(row.cells[j] != "" for row in rows)]
    if len(kept) < len(rows[0].cells):
        rows = [Row(row.line, [row.cells[j] for j in kept]) for row in rows]
    if len(rows) < 2 or len(rows) <= (options.header_rows or 0):
        raise InputError("The file has only one row, or none below its header.")
    if header is None:
        header = short_header or is_header(rows)
    is_table = is_header is has_header
    count = options.header_rows or (count_header_rows(rows) if header and is_table else int(header))
    names, body = header_names(rows[:count], account) if count else None, rows[count:]

    if is_table and options.label_columns != 0 and not options.long:
        body = without_annotation_rows(body, options, account)
    if not body:
        raise InputError("The file has no row of data below its header.")
    if is_table and not options.long:
        _note_hollow_lines(grid, body, account)
        _note_rows_apart(body, account)
    by_column = list(zip(*(row.cells for row in body), strict=True))
    side_rows = [
        Column(name, line, [cells[j] if j < len(cells) else "" for j in kept])
        for name, (line, cells) in side.items()
    ]
    columns = [Column(names[k] if names else "", j + 1, by_column[k]) for k, j in enumerate(kept)]
    for column in columns:
        column.is_category = types[column.position - 1 : column.position] == ["categorical"]
    return Body(
        columns,
        has_header=names is not None,
        lines=[row.line for row in body],
        delimiter=grid.delimiter,
        label_columns=grid.label_columns,
        side_rows=side_rows,
    )
