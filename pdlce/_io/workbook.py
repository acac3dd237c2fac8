"""Reading one sheet of an xlsx workbook into rows of cells."""

import io
import warnings
from typing import Any

from .._messages import option
from .._utils.memory import require_memory
from ..exceptions import InputError
from .cells import Cell
from .grid import Grid, Row, pad_row
from .options import Options
from .unpack import TOO_LARGE_ADVICE, check_unpacked_size

# The size of a sheet is checked again each time that it has grown by this many cells.
_CELLS_BETWEEN_CHECKS = 2**20

# Each cell counts as this many bytes towards the option `max_unpacked`.
_UNPACKED_BYTES_PER_CELL = 64

# This much memory must still be available for each cell that has been read.
_MEMORY_PER_CELL = 32


def workbook_grid(data: bytes, options: Options) -> Grid:
    """Return the rows of the sheet that the option ``sheet`` names, or of the only one in use."""
    import openpyxl  # It is slow to import, and most files are text.

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns about styles, which are not read.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            rows_by_sheet = {
                sheet.title: _read_rows(sheet, options)
                for sheet in book.worksheets
                if options.sheet is None or options.sheet == sheet.title
            }
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"The file is a zip archive but no xlsx workbook: {error}") from None

    nonempty_sheets = [rows for rows in rows_by_sheet.values() if rows]
    if not rows_by_sheet and options.sheet is not None:
        sheet_names = ", ".join(map(repr, book.sheetnames))
        raise InputError(f"The workbook has no sheet {options.sheet!r}, only {sheet_names}.")
    if not rows_by_sheet or len(nonempty_sheets) > 1:
        raise InputError(
            f"Choose with {option('sheet', ...)} among {', '.join(map(repr, book.sheetnames))}."
        )
    return Grid(nonempty_sheets[0] if nonempty_sheets else [])


def _read_rows(sheet: Any, options: Options) -> list[Row]:
    """Return the rows of a sheet that are not empty, padded to the same width."""
    sheet.reset_dimensions()  # Some programs record a wrong size.
    rows = []
    width = 0
    n_cells_at_last_check = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if line <= options.skip_rows or values.count(None) == len(values):
            continue
        rows.append(Row(line, [_as_cell(value) for value in values]))
        width = max(width, len(values))

        # Even a small file can make a huge grid, if its cells are thousands of columns apart.
        n_cells = width * len(rows)
        if n_cells > n_cells_at_last_check + _CELLS_BETWEEN_CHECKS:
            check_unpacked_size(_UNPACKED_BYTES_PER_CELL * n_cells, options)
            require_memory(_MEMORY_PER_CELL * n_cells, "Reading the workbook", TOO_LARGE_ADVICE)
            n_cells_at_last_check = n_cells
    return [pad_row(row, width) for row in rows if any(cell != "" for cell in row.cells)]


def _as_cell(value: Any) -> Cell:
    """Return a number as a float, and any other value as text."""
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    # A date is stored with the time of midnight.
    return str(value).strip().removesuffix(" 00:00:00")
