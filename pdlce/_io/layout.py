"""Finding the table in a grid of cells, and dividing it into its header and its columns."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from .._messages import option
from .._utils.labels import format_labels
from ..exceptions import InputError
from .annotation import drop_annotation_rows
from .body import Body, Column
from .cells import Cell, as_label, is_text, is_word
from .grid import Grid, Row
from .header import count_header_rows, has_header, header_names
from .options import Options
from .remarks import QIIME_TYPES_MARKER, drop_comments, drop_titles_and_notes, keep_first_table
from .result import METADATA_REASON, ReadingNotes

# With more gaps than this between its rows, a file is simply spaced out, and has no footer.
_MAX_GAPS = 5

# The rows below the last gap may be a footer, such as limits or totals, if they are at most this
# many or at most a tenth of all rows.
_MAX_FOOTER_ROWS = 5

# QIIME 2's line of column types is looked for among this many rows at the top.
_ROWS_SEARCHED_FOR_TYPES = 3


def body_from_grid(
    grid: Grid,
    options: Options,
    notes: ReadingNotes,
    sheet_has_header: Callable[[list[Row]], bool] | None = None,
) -> Body:
    """Return the named columns of the table in a grid, without the rows that are not data.

    ``sheet_has_header`` is given only for a sample sheet, and tells whether its first row holds
    names. A sheet may have no numbers, on which the usual test depends. Its header takes at most
    one row, and no row is dropped for its label.
    """
    is_sample_sheet = sheet_has_header is not None
    declared_types = _declared_column_types(grid)
    mark_declared_missing_words(grid, options)
    grid, metadata_rows = _extract_metadata_rows(grid, options, notes)

    header = _declared_header(grid, options)
    rows, header_was_short = _make_rectangular(_table_rows(grid, options, notes), header)
    rows, positions = _drop_empty_columns(rows)
    if len(rows) < 2 or len(rows) <= (options.header_rows or 0):
        raise InputError("The file has only one row, or none below its header.")

    if header is None:
        detect_header = sheet_has_header or has_header
        header = header_was_short or detect_header(rows)
    if options.header_rows:
        n_header_rows = options.header_rows
    elif not header:
        n_header_rows = 0
    elif is_sample_sheet:
        n_header_rows = 1
    else:
        n_header_rows = count_header_rows(rows)
    names = header_names(rows[:n_header_rows], notes) if n_header_rows else [""] * len(positions)

    data_rows = rows[n_header_rows:]
    is_wide_data = not is_sample_sheet and not options.long
    if is_wide_data and options.label_columns != 0:
        data_rows = drop_annotation_rows(data_rows, options, notes)
    if not data_rows:
        raise InputError("The file has no row of data below its header.")
    if is_wide_data:
        _warn_of_delimiter_only_lines(grid, data_rows, notes)
        _warn_of_possible_footer(data_rows, notes)

    cells_by_column = list(zip(*(row.cells for row in data_rows), strict=True))
    columns = []
    for k, j in enumerate(positions):
        is_category = j < len(declared_types) and declared_types[j] == "categorical"
        columns.append(Column(names[k], j + 1, cells_by_column[k], is_category=is_category))
    return Body(
        columns,
        has_header=n_header_rows > 0,
        lines=[row.line for row in data_rows],
        delimiter=grid.delimiter,
        label_columns=grid.label_columns,
        metadata_rows=[_row_as_column(name, row, positions) for name, row in metadata_rows.items()],
    )


def _declared_column_types(grid: Grid) -> list[Cell]:
    """Return the type of each column if the file is QIIME 2 metadata, and otherwise []."""
    for row in grid.rows[:_ROWS_SEARCHED_FOR_TYPES]:
        if row.cells[0] == QIIME_TYPES_MARKER:
            return row.cells
    return []


def mark_declared_missing_words(grid: Grid, options: Options) -> None:
    """Replace the words in ``na_values`` by "NA", in place.

    This comes before the layout is detected, since a column full of them would pass for text.
    """
    codes = (as_label(code).strip().lower() for code in options.na_values)
    words = {code for code in codes if is_text(code)}
    if not words:
        return
    for row in grid.rows:
        row.cells[:] = ["NA" if str(cell).lower() in words else cell for cell in row.cells]


def _extract_metadata_rows(
    grid: Grid, options: Options, notes: ReadingNotes
) -> tuple[Grid, dict[str, Row]]:
    """Return the grid without the rows that hold requested metadata, and those rows by name.

    There are such rows only if the variables are in rows. They are taken out before the header is
    detected, since they may hold text, which would pass for a level of the header.
    """
    if options.variables != "rows" or not options.metadata_columns:
        return grid, {}

    remaining_rows = []
    metadata_rows: dict[str, Row] = {}
    is_below_header = False
    for row in grid.rows:
        name, *values = [as_label(cell) for cell in row.cells if cell != ""]
        is_metadata = name in options.metadata_columns and name not in metadata_rows
        if is_metadata:
            metadata_rows[name] = row
            notes.set_aside.append((name, METADATA_REASON))
        # The header itself may be requested as metadata, and must then stay in the grid too.
        if not is_metadata or not is_below_header:
            remaining_rows.append(row)
        if values:
            is_below_header = True
    return replace(grid, rows=remaining_rows), metadata_rows


def _row_as_column(name: str, row: Row, positions: list[int]) -> Column:
    """Return the cells of a row at these positions as a column. The row may be too short."""
    cells = [row.cells[j] if j < len(row.cells) else "" for j in positions]
    return Column(name, row.line, cells)


def _declared_header(grid: Grid, options: Options) -> bool | None:
    """Return whether there is a header, or None if neither the options nor the format say."""
    if options.header_rows is not None:
        return options.header_rows > 0
    if options.header is not None:
        return options.header
    if grid.label_columns is not None or options.long:
        return True
    return None


def _table_rows(grid: Grid, options: Options, notes: ReadingNotes) -> list[Row]:
    """Return the rows of the first table, with its header but without titles and comments."""
    rows = grid.rows[: max(0, len(grid.rows) - options.skip_footer)]
    has_fixed_layout = grid.label_columns is not None
    if not has_fixed_layout:
        rows = drop_comments(rows, grid.delimiter, notes)
        rows = keep_first_table(rows, notes)
    if not rows:
        raise InputError("The file holds no data.")
    if has_fixed_layout or options.header_rows is not None:
        return rows
    return drop_titles_and_notes(rows, notes)


def _make_rectangular(rows: list[Row], header: bool | None) -> tuple[list[Row], bool]:
    """Return the rows with equal widths, and whether the first lacked a cell at its start.

    R writes such a short header, with no name above the labels of the rows. Empty cells beyond the
    usual width are removed. Any other row of a different width is an error.
    """
    first, *rest = rows
    width, _ = Counter(len(row.cells) for row in rest or rows).most_common(1)[0]

    header_was_short = False
    if len(first.cells) == width - 1 and header is not False:
        # If every other row ends in a delimiter, the cell that the header lacks is the last one.
        header_was_short = any(row.cells[-1] != "" for row in rest)
        cells = ["", *first.cells] if header_was_short else [*first.cells, ""]
        rows = [Row(first.line, cells), *rest]

    for row in rows:
        if len(row.cells) < width or any(cell != "" for cell in row.cells[width:]):
            raise _uneven_row_error(row, rows, width)
    trimmed = [row if len(row.cells) == width else Row(row.line, row.cells[:width]) for row in rows]
    return trimmed, header_was_short


def _uneven_row_error(row: Row, all_rows: list[Row], width: int) -> InputError:
    # A wrong delimiter would affect many rows, so only then is the option suggested.
    n_uneven = sum(len(other.cells) != width for other in all_rows)
    if n_uneven > max(2, len(all_rows) / 4):
        advice = f"Check {option('delimiter', ...)}."
    elif row is all_rows[0]:
        advice = f"Correct it, or skip it with {option('skip_rows', row.line)}."
    elif row is all_rows[-1]:
        advice = f"Correct it, or skip it with {option('skip_footer', ...)}."
    else:
        advice = "Correct or remove it."
    return InputError(
        f"Line {row.line} has {len(row.cells)} fields, but the other lines have {width}. {advice}"
    )


def _drop_empty_columns(rows: list[Row]) -> tuple[list[Row], list[int]]:
    """Return the rows without the columns that are entirely empty, and the others' positions."""
    width = len(rows[0].cells)
    positions = [j for j in range(width) if any(row.cells[j] != "" for row in rows)]
    if len(positions) < width:
        rows = [Row(row.line, [row.cells[j] for j in positions]) for row in rows]
    return rows, positions


def _warn_of_delimiter_only_lines(grid: Grid, rows: list[Row], notes: ReadingNotes) -> None:
    """Warn of skipped lines within the data that could be observations with no values.

    If the rows have no labels, such an observation looks just like a spreadsheet's blank row.
    """
    inside = [line for line in grid.delimiter_only_lines if rows[0].line < line < rows[-1].line]
    if inside and not is_word(rows[0].cells[0]):
        notes.add_warning(
            f"Skipped line(s) {format_labels(inside)}, with only empty cells. "
            "To keep a row with no values, write NA in its cells."
        )


def _warn_of_possible_footer(rows: list[Row], notes: ReadingNotes) -> None:
    """Warn if a gap separates the last few rows from the others."""
    rows_after_gaps = [i for i in range(1, len(rows)) if rows[i].line > rows[i - 1].line + 1]
    if not 0 < len(rows_after_gaps) <= _MAX_GAPS:
        return
    n_footer_rows = len(rows) - rows_after_gaps[-1]
    if n_footer_rows <= max(_MAX_FOOTER_ROWS, len(rows) / 10):
        notes.add_warning(
            f"The last {n_footer_rows} row(s), from line {rows[-n_footer_rows].line}, stand apart, "
            f"but were read as data. If they are not, pass {option('skip_footer', n_footer_rows)}."
        )
