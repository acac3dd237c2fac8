"""From the bytes of a text file or a workbook to rows of cells."""

import codecs
import csv
import io
import re
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from .._messages import option
from .._utils.memory import require_memory
from ..exceptions import InputError
from .cells import Cell, is_number, is_text
from .options import Options, ReadingNotes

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
_BYTES_PER_CELL = 90
_FASTER = "Parquet, Feather and npy files take far less."


class Row(NamedTuple):
    line: int
    cells: list[Cell]


@dataclass
class Grid:
    """The rows that are not empty."""

    rows: list[Row]
    delimiter: str | None = None
    #: Given by a format that leaves nothing to guess: one header row, and no remarks.
    label_columns: int | None = None
    #: The lines that hold delimiters and nothing else.
    hollow_lines: list[int] = field(default_factory=list)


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
        raise InputError(f"{option('encoding', ...)} {chosen!r} is not a known encoding.") from None
    except UnicodeError:
        if b"\0" in data[:4000] and not chosen.startswith("utf-16") and not encoding:
            text = "\0 "
        else:
            raise InputError(
                f"The file is not {chosen} text. Name its {option('encoding', ...)}."
            ) from None
    if "\0" in text.rstrip("\0"):
        raise InputError("The file is binary, and in no format that pdlce knows.")
    # A code page cannot change a number, only a name, so a guess that is announced is safe.
    note = (
        "The file is not Unicode: read as Windows-1252. If names look wrong, pass "
        f"{option('encoding', ...)}."
    )
    return text.lstrip("\ufeff").rstrip("\0\x1a"), [note] * (chosen == "cp1252" and not encoding)


def _spaced(lines: list[str], delimiter: str) -> list[str]:
    if delimiter != " ":
        return lines
    return [line.replace("\t", " ").strip(" \n") + "\n" for line in lines]


def split_each_line(lines: list[str], delimiter: str, first: int = 1) -> list[Row]:
    """Quotes count only around a whole cell on one line. Any other quote is text."""
    mark, rows = re.escape(delimiter), []
    cell = re.compile(rf' *(?:"((?:[^"]|"")*)" *?|([^{mark}]*)){mark}')
    for place, line in enumerate(_spaced(lines, delimiter), first):
        found = cell.findall(line.rstrip("\n") + delimiter)
        cells: list[Cell] = [(quoted.replace('""', '"') or bare).strip() for quoted, bare in found]
        if any(cells):
            rows.append(Row(place, cells))
    return rows


def _split_lines(lines: list[str], delimiter: str, strict: bool) -> list[Row]:
    reader = csv.reader(
        _spaced(lines, delimiter), delimiter=delimiter, skipinitialspace=True, strict=strict
    )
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
            rows = [row.cells for line in sample for row in _split_lines([line], delimiter, False)]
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
    # In "812 g,1.5" the space is within a cell: to split there would leave a comma inside text.
    plain = [line.split() for line in sample if '"' not in line]
    joined = sum(any("," in word and is_text(word) for word in words) for words in plain)
    if merits[","][0] and joined > len(sample) / 2:
        return ","
    return max((",", " "), key=merits.__getitem__)


def text_lines(data: bytes, options: Options, account: ReadingNotes) -> list[str]:
    """Skipped lines are left empty, so that the others keep their numbers."""
    n_cells = sum(data.count(mark.encode()) for mark in (*_DELIMITERS, "\n", "\r"))
    require_memory(
        6 * len(data) + _BYTES_PER_CELL * min(n_cells, len(data) / 2), "Reading the file", _FASTER
    )
    text, notes = _decode(data, options.encoding)
    account.notes += notes
    lines = io.StringIO(text, newline=None).readlines()
    lines[: options.skip_rows] = ["\n"] * min(options.skip_rows, len(lines))
    return lines


def triangle_grid(lines: list[str], delimiter: str | None) -> Grid | None:
    """A matrix whose lines stop at the diagonal, filled up with missing cells."""
    filled = [line for line in lines if line.strip()]
    for mark in [delimiter] if delimiter else _DELIMITERS:
        if len(filled) < 3 or not _widen_by_one(split_each_line(filled[1:3], mark)):
            continue
        if _widen_by_one((rows := split_each_line(lines, mark))[1:]):
            # A header may be a field short, which is dealt with later.
            for row in rows[len(rows[0].cells) >= len(rows[1].cells) :]:
                row.cells.extend(["NA"] * (len(rows[-1].cells) - len(row.cells)))
            return Grid(rows, mark)
    return None


def _widen_by_one(rows: list[Row]) -> bool:
    widths = [len(row.cells) for row in rows]
    ends_in_numbers = all(is_number(row.cells[-1]) for row in rows)
    is_whole = len(rows) > 1 and widths[0] <= 3 and ends_in_numbers
    return is_whole and widths == list(range(widths[0], widths[0] + len(rows)))


def delimited_grid(lines: list[str], delimiter: str | None) -> Grid:
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], re.IGNORECASE)):
        delimiter, lines[0] = delimiter or declared[1], "\n"
    delimiter = delimiter or _guess_delimiter(lines)
    for place, line in enumerate(lines if delimiter == " " else (), 1):
        if touching := re.search(r"(?<!\S)-?\d*\.\d+(-\d*\.\d+)+(?!\S)", line):
            raise InputError(
                f"Line {place} has numbers that touch, as in {touching[0]!r}, so the file seems to "
                "have columns of fixed width. pdlce does not read those: save it with a delimiter."
            )
    try:
        rows = _split_lines(lines, delimiter, strict=True)
    except csv.Error:
        # A quote that is left open would swallow the lines below it.
        rows = split_each_line(lines, delimiter)
    marks = (delimiter + "\n", delimiter)
    hollow = [
        place
        for place, line in enumerate(lines, 1)
        if delimiter != " " and line.endswith(marks) and not line.strip(delimiter + '" \n')
    ]
    return Grid(rows, delimiter, hollow_lines=hollow)
