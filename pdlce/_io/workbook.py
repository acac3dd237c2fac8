"""From an xlsx workbook to rows of cells."""

import io
import warnings
from typing import Any

from .._messages import option
from .._utils.memory import require_memory
from .cells import Cell, InputError
from .grid import Grid, Row
from .options import Options
from .unpack import SMALLER, require_within_limit

_CHECKED_EVERY = 2**20


def _workbook_cell(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).strip().removesuffix(" 00:00:00")


def _sheet_rows(sheet: Any, options: Options) -> list[Row]:
    sheet.reset_dimensions()  # Some programs record a wrong size.
    rows, width, checked = [], 0, 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if line <= options.skip_rows or values.count(None) == len(values):
            continue
        rows.append(Row(line, [_workbook_cell(value) for value in values]))
        width = max(width, len(values))
        # A small file can place its few cells thousands of columns apart.
        if (cells := width * len(rows)) > checked + _CHECKED_EVERY:
            require_within_limit(64 * (checked := cells), options)
            require_memory(32 * cells, "Reading the workbook", SMALLER)
    filled = [row for row in rows if any(cell != "" for cell in row.cells)]
    return [Row(row.line, row.cells + [""] * (width - len(row.cells))) for row in filled]


def read_workbook(data: bytes, options: Options) -> Grid:
    import openpyxl  # Slow to import, and most files are text.

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles, which are not read.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            wanted = [page for page in book.worksheets if options.sheet in (None, page.title)]
            sheets = {page.title: _sheet_rows(page, options) for page in wanted}
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"The file is a zip archive but no xlsx workbook: {error}") from None
    filled = [name for name, rows in sheets.items() if rows]
    if not sheets or len(filled) > 1:
        raise InputError(
            f"Choose with {option('sheet', ...)} among {', '.join(map(repr, book.sheetnames))}."
        )
    return Grid(sheets[filled[0]] if filled else [])
