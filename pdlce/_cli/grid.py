"""From the bytes of a text file or a workbook to rows of cells."""

import codecs
import csv
import io
import re
import warnings
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .cells import Cell, InputError, is_text

# UTF-32's mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DELIMITERS = ("\t", ";", ",", "|", " ")
_SNIFFED_LINES = 40


class Row(NamedTuple):
    line: int
    cells: list[Cell]


@dataclass
class Grid:
    """The rows that are not empty."""

    rows: list[Row]
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)


def _guess_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:4000:2].count(0), data[1:4000:2].count(0)
    if max(even, odd) > len(data[:4000]) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def _decode(data: bytes, encoding: str | None) -> tuple[str, list[str]]:
    chosen = encoding or _guess_encoding(data)
    try:
        text = data.decode(chosen)
    except LookupError:
        raise InputError(f"--encoding {chosen!r} is not a known encoding.") from None
    except UnicodeError:
        raise InputError(f"The file is not {chosen} text. Name its --encoding.") from None
    if "\0" in text.rstrip("\0"):
        raise InputError("The file is not text, xlsx or npy. If it is text, name its --encoding.")
    # A code page cannot change a number, only a name, so a guess that is announced is safe.
    note = "The file is not Unicode: read as Windows-1252. If names look wrong, pass --encoding."
    return text.lstrip("\ufeff").rstrip("\0\x1a"), [note] * (chosen == "cp1252" and not encoding)


def _split(lines: list[str], delimiter: str) -> list[Row]:
    if delimiter == " ":
        lines = [line.replace("\t", " ").strip(" \n") + "\n" for line in lines]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows = []
    for cells in reader:
        stripped: list[Cell] = [cell.strip() for cell in cells]
        if any(stripped):
            rows.append(Row(reader.line_num, stripped))
    return rows


def _guess_delimiter(lines: list[str]) -> str:
    """The one that leaves the least text in rows of equal width. The last lines hold no title."""
    sample = [line for line in lines if line.strip()][-_SNIFFED_LINES:]

    def merit(delimiter: str) -> tuple[bool, float]:
        try:
            rows = [row.cells for row in _split(sample, delimiter)]
        except csv.Error:
            return False, 0.0
        width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
        even = [cells[:200] for cells in rows if len(cells) == width]
        numeric = sum(sum(not is_text(cell) for cell in cells) / len(cells) for cells in even)
        return width > 1 and numeric > 0, numeric

    merits = {delimiter: merit(delimiter) for delimiter in _DELIMITERS}
    # Commas and spaces also occur within numbers and names; the others hardly do.
    for delimiter in ("\t", ";", "|"):
        if merits[delimiter][0]:
            return delimiter
    return max((",", " "), key=merits.__getitem__)


def read_text(data: bytes, encoding: str | None, delimiter: str | None, skip: int) -> Grid:
    text, notes = _decode(data, encoding)
    lines = io.StringIO(text, newline=None).readlines()
    lines[:skip] = ["\n"] * min(skip, len(lines))
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], re.IGNORECASE)):
        delimiter, lines[0] = delimiter or declared[1], "\n"
    delimiter = delimiter or _guess_delimiter(lines)
    try:
        return Grid(_split(lines, delimiter), delimiter, notes)
    except csv.Error as error:
        raise InputError(f"The file is not a table ({error}). Is a quote left open?") from None


def _workbook_cell(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).strip().removesuffix(" 00:00:00")


def _sheet_rows(sheet: Any, skip: int) -> list[Row]:
    sheet.reset_dimensions()  # Some programs record a wrong size.
    rows = [
        Row(line, [_workbook_cell(value) for value in values])
        for line, values in enumerate(sheet.iter_rows(values_only=True), 1)
        if line > skip
    ]
    width = max((len(row.cells) for row in rows), default=0)
    filled = [row for row in rows if any(cell != "" for cell in row.cells)]
    return [Row(row.line, row.cells + [""] * (width - len(row.cells))) for row in filled]


def read_workbook(data: bytes, sheet: str | None, skip: int) -> Grid:
    import openpyxl  # Slow to import, and most files are text.

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles, which are not read.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            wanted = [page for page in book.worksheets if sheet in (None, page.title)]
            sheets = {page.title: _sheet_rows(page, skip) for page in wanted}
    except Exception as error:
        raise InputError(f"The file is a zip archive but no xlsx workbook: {error}") from None
    filled = [name for name, rows in sheets.items() if rows]
    if not sheets or len(filled) > 1:
        raise InputError(f"Choose with --sheet among {', '.join(map(repr, book.sheetnames))}.")
    return Grid(sheets[filled[0]] if filled else [])
