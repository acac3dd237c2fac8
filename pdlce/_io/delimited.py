"""Splitting the lines of a delimited text file, such as CSV, into rows of cells."""

import csv
import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from ..exceptions import InputError
from .cells import Cell, is_number, is_text
from .grid import Grid, Row

#: The delimiters that are detected. A space stands for any run of spaces and tabs.
DELIMITERS = ("\t", ";", ",", "|", " ")

# The delimiter is guessed from this many lines, so that the guess is quick in a long file.
_SAMPLED_LINES = 40

# Only this many cells of each of those lines are examined, so that it is quick in a wide file.
_SAMPLED_CELLS = 200

# The first row of a triangular matrix has one value, and up to two labels before it.
_MAX_FIRST_TRIANGLE_WIDTH = 3

# The first line with which Excel is told the delimiter, such as "sep=;".
_DELIMITER_DECLARATION = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)

# Numbers with no space between them, such as "1.25-0.50", which columns of fixed width can have.
_TOUCHING_NUMBERS = re.compile(r"(?<!\S)-?\d*\.\d+(-\d*\.\d+)+(?!\S)")


def delimited_grid(
    lines: list[str], delimiter: str | None, guess: Callable[[list[str]], str] | None = None
) -> Grid:
    """Return the rows of cells in the lines.

    If the delimiter is None it is detected, by ``guess`` or else by the rule for a data table.
    """
    declaration = _DELIMITER_DECLARATION.fullmatch(lines[0]) if lines else None
    if declaration:
        delimiter = delimiter or declaration[1]
        lines[0] = "\n"
    if not delimiter:
        delimiter = (guess or _guess_delimiter)(lines)
    if delimiter == " ":
        _refuse_fixed_width(lines)

    try:
        rows = _split_as_csv(lines, delimiter, strict=True)
    except csv.Error:
        # A lenient CSV parser would let a quote that is left open swallow the lines below it.
        rows = split_line_by_line(lines, delimiter)
    return Grid(rows, delimiter, delimiter_only_lines=_delimiter_only_lines(lines, delimiter))


def _refuse_fixed_width(lines: list[str]) -> None:
    for line_number, line in enumerate(lines, 1):
        touching = _TOUCHING_NUMBERS.search(line)
        if touching:
            raise InputError(
                f"Line {line_number} has numbers that touch, as in {touching[0]!r}, so the file "
                "seems to have columns of fixed width. pdlce does not read those: save it with a "
                "delimiter."
            )


def _delimiter_only_lines(lines: list[str], delimiter: str) -> list[int]:
    """Return the numbers of the lines whose cells are all empty, such as ",,,"."""
    if delimiter == " ":
        return []
    endings = (delimiter + "\n", delimiter)
    return [
        line_number
        for line_number, line in enumerate(lines, 1)
        if line.endswith(endings) and not line.strip(delimiter + '" \n')
    ]


def _normalise_spaces(lines: list[str], delimiter: str) -> list[str]:
    """If the delimiter is a space, return the lines trimmed and with spaces in place of tabs."""
    if delimiter != " ":
        return lines
    return [line.replace("\t", " ").strip(" \n") + "\n" for line in lines]


def _split_as_csv(lines: list[str], delimiter: str, *, strict: bool) -> list[Row]:
    """Return the rows that are not empty, by the rules of CSV: a quoted cell may span lines."""
    reader = csv.reader(
        _normalise_spaces(lines, delimiter),
        delimiter=delimiter,
        skipinitialspace=True,
        strict=strict,
    )
    rows = []
    for fields in reader:
        cells: list[Cell] = [field.strip() for field in fields]
        if any(cells):
            rows.append(Row(reader.line_num, cells))
    return rows


def split_line_by_line(lines: list[str], delimiter: str, first_line: int = 1) -> list[Row]:
    """Return the rows that are not empty, with exactly one line in each row.

    Quotes count only if they enclose a whole cell on one line. Any other quote is ordinary text.
    ``first_line`` is the line number of ``lines[0]`` in the file.
    """
    escaped = re.escape(delimiter)
    # The two groups capture a quoted cell and an unquoted one. A delimiter follows either.
    cell_pattern = re.compile(rf' *(?:"((?:[^"]|"")*)" *?|([^{escaped}]*)){escaped}')
    rows = []
    for line_number, line in enumerate(_normalise_spaces(lines, delimiter), first_line):
        matches = cell_pattern.findall(line.rstrip("\n") + delimiter)
        cells: list[Cell] = [
            (quoted.replace('""', '"') or unquoted).strip() for quoted, unquoted in matches
        ]
        if any(cells):
            rows.append(Row(line_number, cells))
    return rows


class _DelimiterScore(NamedTuple):
    """How well a delimiter splits some lines. The greater tuple is the better score."""

    #: Whether the delimiter gives several columns, and not only text.
    is_plausible: bool
    #: The proportion of a row's cells that are not text, summed over the rows of the usual width.
    numeric_rows: float


def _score_delimiter(lines: list[str], delimiter: str) -> _DelimiterScore:
    try:
        rows = [
            row.cells for line in lines for row in _split_as_csv([line], delimiter, strict=False)
        ]
    except csv.Error:
        return _DelimiterScore(False, 0.0)
    if not rows:
        return _DelimiterScore(False, 0.0)

    usual_width, _ = Counter(map(len, rows)).most_common(1)[0]
    usual_rows = [cells[:_SAMPLED_CELLS] for cells in rows if len(cells) == usual_width]
    numeric_rows = sum(
        sum(not is_text(cell) for cell in cells) / len(cells) for cells in usual_rows
    )
    return _DelimiterScore(usual_width > 1 and numeric_rows > 0, numeric_rows)


def _guess_delimiter(lines: list[str]) -> str:
    """Return the delimiter that splits the lines into rows of equal width with the least text."""
    # The sample comes from the end of the file, where there are no titles.
    sample = [line for line in lines if line.strip()][-_SAMPLED_LINES:]
    scores = {delimiter: _score_delimiter(sample, delimiter) for delimiter in DELIMITERS}

    # Commas and spaces also occur within numbers and names, but these three hardly do.
    for delimiter in ("\t", ";", "|"):
        if scores[delimiter].is_plausible:
            return delimiter

    # In "812 g,1.5" the space is within a cell: to split there would leave a comma inside text.
    split_at_spaces = [line.split() for line in sample if '"' not in line]
    n_with_comma_in_text = sum(
        any("," in cell and is_text(cell) for cell in cells) for cells in split_at_spaces
    )
    if scores[","].is_plausible and n_with_comma_in_text > len(sample) / 2:
        return ","
    return " " if scores[" "] > scores[","] else ","


def triangle_grid(lines: list[str], delimiter: str | None) -> Grid | None:
    """Return the lower triangle of a matrix, padded with missing values, or None for other files.

    In such a file each line stops at the diagonal. The first line may be a header.
    """
    nonempty_lines = [line for line in lines if line.strip()]
    if len(nonempty_lines) < 3:
        return None

    candidates = (delimiter,) if delimiter else DELIMITERS
    for candidate in candidates:
        # Two lines rule out most files, without splitting the whole file.
        if not _form_triangle(split_line_by_line(nonempty_lines[1:3], candidate)):
            continue
        rows = split_line_by_line(lines, candidate)
        if not _form_triangle(rows[1:]):
            continue

        # A header is not padded. It may be one field short, which `layout` deals with.
        has_header = len(rows[0].cells) >= len(rows[1].cells)
        matrix_rows = rows[1:] if has_header else rows
        width = len(rows[-1].cells)
        for row in matrix_rows:
            row.cells.extend(["NA"] * (width - len(row.cells)))
        return Grid(rows, candidate)
    return None


def _form_triangle(rows: list[Row]) -> bool:
    """Return whether each row ends in a number, and has one cell more than the row above it."""
    widths = [len(row.cells) for row in rows]
    if len(rows) <= 1 or widths[0] > _MAX_FIRST_TRIANGLE_WIDTH:
        return False
    if not all(is_number(row.cells[-1]) for row in rows):
        return False
    return widths == list(range(widths[0], widths[0] + len(rows)))
