"""Classifying and parsing a single cell of a file.

A cell is a *number*, a *missing value* or *text*. Text is in turn either an *amount*, which is a
number with something attached, such as "$1.50" or "3%", or a *word*, which is any other text.
"""

import re
from collections.abc import Iterable, Sequence
from itertools import filterfalse

from .._messages import option
from ..exceptions import InputError

#: Text as it is written in the file, or a float if a workbook stored the cell as a number.
Cell = str | float

# The ways of writing a missing value, in lower case.
_MISSING_VALUE_TEXTS = {
    "", "na", "n/a", "n.a.", "n.a", "#n/a", "#na", "<na>", "nan", "-nan", "null", "none", "nil",
    "missing", "\\n", ".", "..", "-", "--", "–", "—", "?",
}  # fmt: skip

# These spaces and apostrophes separate thousands, whichever the decimal mark is.
_THOUSANDS_SEPARATORS = " \u00a0\u202f\u2009'’"

# Once one decimal mark leads by this many cells, the rest of the file need not be examined.
_DECISIVE_LEAD = 1000


def _number_pattern(decimal: str, thousands_separators: str) -> re.Pattern[str]:
    """Return the pattern of a number, whose digits may be written in groups of three."""
    integer_part = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{thousands_separators}]\d{{3}})+)"
    mantissa = rf"(?:{integer_part}(?:[{decimal}]\d*)?|[{decimal}]\d+)"
    return re.compile(rf"[-+−]?{mantissa}(?:[eE][-+−]?\d+)?", re.ASCII)


# The pattern of a number, for each decimal mark.
_NUMBER = {
    ".": _number_pattern(".", "," + _THOUSANDS_SEPARATORS),
    ",": _number_pattern(",", "." + _THOUSANDS_SEPARATORS),
}

# A number with either decimal mark. The plain form comes first, since it is the quickest to match.
_ANY_NUMBER = re.compile(
    "|".join([r"-?\d+\.?\d*", _NUMBER["."].pattern, _NUMBER[","].pattern]), re.ASCII
)

# For each decimal mark, the translation of a number into the form that float() accepts.
_TO_PYTHON_SYNTAX = {
    ".": str.maketrans("−", "-", "," + _THOUSANDS_SEPARATORS),
    ",": str.maketrans("−,", "-.", "." + _THOUSANDS_SEPARATORS),
}

# A number with a currency, brackets, a bound or a percent sign, or a decimal with a short unit.
_AMOUNT = re.compile(
    r"[-+−(<>$€£¥ ]*(\d{1,3}([.,]\d{3})*|\d+)([.,]\d+)?[-)%$€£¥ ]*|[-+]?\d+[.,]\d+ ?[^\W\d]{1,4}"
)


class MissingCell(InputError):
    """The error for a file that has a missing value where none is allowed."""


def is_missing(cell: Cell) -> bool:
    """Return whether a cell is empty, is NaN, or holds a usual code such as "NA"."""
    if isinstance(cell, str):
        return cell.lower() in _MISSING_VALUE_TEXTS
    return bool(cell != cell)  # Only NaN differs from itself.


def is_number(cell: Cell) -> bool:
    """Return whether a cell is a number, with either a point or a comma as its decimal mark."""
    return not isinstance(cell, str) or bool(_ANY_NUMBER.fullmatch(cell))


def is_text(cell: Cell) -> bool:
    """Return whether a cell is neither a number nor a missing value."""
    return not is_number(cell) and not is_missing(cell)


def is_word(cell: Cell) -> bool:
    """Return whether a cell is text that could be a name or a label.

    An amount such as "$1.50" or "3%" is not a word. It is a value of a variable, in the wrong form.
    """
    return is_text(cell) and not _AMOUNT.fullmatch(str(cell))


def are_mostly_words(cells: Sequence[Cell]) -> bool:
    """Return whether there are more distinct words than numbers among the cells.

    Each word counts only once, since a word that repeats among numbers may be a code for a missing
    value.
    """
    non_numbers = list(filterfalse(is_number, cells))
    n_numbers = len(cells) - len(non_numbers)
    distinct_words = set(filter(is_word, non_numbers))
    return len(distinct_words) > n_numbers


def has_digit(cell: Cell) -> bool:
    return re.search(r"\d", str(cell)) is not None


def parse_number(cell: Cell, decimal: str) -> float | None:
    """Return a cell's value: NaN if it is missing, and None if it cannot be parsed.

    ``decimal`` is the decimal mark, "." or ",".
    """
    if not isinstance(cell, str):
        return cell
    if _NUMBER[decimal].fullmatch(cell):
        return float(cell.translate(_TO_PYTHON_SYNTAX[decimal]))
    if is_missing(cell):
        return float("nan")
    return None


def as_label(cell: Cell) -> str:
    """Return a cell as text. A stored number such as 7.0 becomes "7"."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def detect_decimal_mark(cells: Iterable[Cell], delimiter: str | None) -> str:
    """Return the decimal mark, "." or ",", under which more of the cells are numbers.

    A cell such as "1,234" is a number under both. If no other cell decides, an error asks the user.
    """
    lead_of_point = 0
    ambiguous_cell = None
    for cell in cells:
        if not isinstance(cell, str) or ("," not in cell and "." not in cell):
            continue
        fits_point = bool(_NUMBER["."].fullmatch(cell))
        fits_comma = bool(_NUMBER[","].fullmatch(cell))
        if fits_point and not fits_comma:
            lead_of_point += 1
        elif fits_comma and not fits_point:
            lead_of_point -= 1
        elif fits_point and fits_comma and ambiguous_cell is None:
            # "1.234" is in doubt only between semicolons, which go with decimal commas.
            is_in_doubt = "," in cell or delimiter == ";"
            if is_in_doubt:
                ambiguous_cell = cell
        if abs(lead_of_point) > _DECISIVE_LEAD:
            break

    if lead_of_point == 0 and ambiguous_cell is not None:
        raise InputError(
            f"{ambiguous_cell!r} may have a decimal mark or a thousands separator. Say which mark "
            f"is decimal: {option('decimal', '.')} or {option('decimal', ',')}."
        )
    return "," if lead_of_point < 0 else "."
