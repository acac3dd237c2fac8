"""Recognising and parsing the entries of a matrix, as journals and statistical packages print them.

An entry is a number that may be followed by significance stars, a footnote's letter, or something
in brackets such as a p value: ".52**", "–.21a" or "0.33 (0.01)".
"""

import re
from collections.abc import Callable

import numpy as np

from ..._messages import option
from ..._utils.types import Array
from ...exceptions import InputError
from ..cells import Cell, as_label, detect_decimal_mark, is_missing, is_number, parse_number
from ..options import Options
from ..values import numeric_missing_codes

_DASHES = "-−–—‐‑‒"

#: The marks of significance, as a regular expression.
STARS = r"[*∗⁎†‡]+"

_PRINTED_ENTRY = re.compile(
    rf"(?:\+|(?P<minus>[{_DASHES}] ?))?(?P<digits>\d*[.,]\d+|\d+)(?P<percent> ?%)?"
    rf"(?:\s*{STARS}|\+|(?<=[.,]\d\d)[a-d]|(?<=[.,]\d\d\d)[a-d]|[ᵃᵇᶜᵈ])*"
    r"(?:\s*[(\[][^()\[\]]*\d[^()\[\]]*[)\]])?"
)

# A number in brackets. On the diagonal it is the reliability of a scale. R's "[,1]" is a label.
_BRACKETED_NUMBER = re.compile(r"(?!\[,)[(\[]\s*\d*[.,]?\d+\s*[)\]]")

# Further ways to leave an entry out: dashes, a cross, stars alone, and SPSS's ".a".
_PLACEHOLDER = re.compile(rf"[{_DASHES}_]+|\([{_DASHES}]+\)|[xX×]|{STARS}|\.[a-d]")


def is_value(cell: Cell) -> bool:
    """Return whether a cell is a number, with or without the marks that journals add."""
    if is_number(cell):
        return True
    return bool(_PRINTED_ENTRY.fullmatch(str(cell)) or _BRACKETED_NUMBER.fullmatch(str(cell)))


def is_blank(cell: Cell) -> bool:
    """Return whether a cell stands for an entry that is left out or unknown."""
    return is_missing(cell) or (isinstance(cell, str) and bool(_PLACEHOLDER.fullmatch(cell)))


def is_name(cell: Cell) -> bool:
    """Return whether a cell can only be a name or a remark."""
    return not is_blank(cell) and not is_value(cell)


def is_bracketed(cell: Cell) -> bool:
    return (
        isinstance(cell, str)
        and cell.endswith((")", "]"))
        and bool(_BRACKETED_NUMBER.fullmatch(cell))
    )


def _digits_of(cell: Cell) -> Cell:
    """Return a printed entry without its sign and its marks, and any other cell as it is."""
    match = _PRINTED_ENTRY.fullmatch(cell) if isinstance(cell, str) else None
    return match["digits"] if match else cell


def parse_entry(cell: Cell, decimal: str) -> float | None:
    """Return the value of an entry: NaN if it is blank, and None if it cannot be parsed."""
    number = parse_number(cell, decimal)
    if number is not None:
        return number
    if is_blank(cell):
        return np.nan
    match = _PRINTED_ENTRY.fullmatch(str(cell))
    number = parse_number(match["digits"], decimal) if match else None
    if match is None or number is None:
        return None
    if match["percent"]:
        number /= 100
    return -number if match["minus"] else number


def rough_value(cell: Cell) -> float:
    """Return a cell's number, or NaN if it has none, before the file's decimal mark is known."""
    number = parse_entry(cell, "," if "," in str(cell) else ".")
    return np.nan if number is None else number


def parse_entries(
    cells: Array, options: Options, delimiter: str | None, locate: Callable[[int, int], str]
) -> Array:
    """Return a 2-D array of cells as floats, with NaN for those that are blank.

    ``locate`` describes the position of a cell, for the error if it is not a number.
    """
    if cells.dtype.kind == "f":
        return cells
    decimal = options.decimal or detect_decimal_mark(map(_digits_of, cells.flat), delimiter)
    values = np.empty(cells.shape)
    for i, row in enumerate(cells):
        numbers = [parse_entry(cell, decimal) for cell in row]
        if None in numbers:
            j = numbers.index(None)
            if is_name(row[j]) or is_bracketed(row[j]):
                problem = (
                    f"is not a plain number. Correct it, or name it in {option('na_values', ...)} "
                    "if it stands for an unknown entry"
                )
            else:
                problem = "has another decimal mark than the rest. Correct it"
            raise InputError(f"{locate(i, j)}: {as_label(row[j])!r} {problem}.")
        values[i] = numbers
    values[np.isin(values, numeric_missing_codes(options, decimal))] = np.nan
    return values
