"""What one cell of a file means: a number, a missing value, or text."""

import re
from collections.abc import Iterable, Sequence
from itertools import filterfalse

from .._messages import option
from ..exceptions import InputError

#: Text as the file has it, or a number that a workbook stored as one.
Cell = str | float

_MISSING = {
    "", "na", "n/a", "n.a.", "n.a", "#n/a", "#na", "<na>", "nan", "-nan", "null", "none", "nil",
    "missing", "\\n", ".", "..", "-", "--", "–", "—", "?",
}  # fmt: skip
_SPACES = " \u00a0\u202f\u2009'’"


def _pattern(mark: str, separators: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{separators}]\d{{3}})+)"
    return re.compile(rf"[-+−]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+−]?\d+)?", re.ASCII)


_NUMBER = {".": _pattern(".", "," + _SPACES), ",": _pattern(",", "." + _SPACES)}
# The plain form comes first, since it is the quickest to match.
_ANY_NUMBER = re.compile(
    "|".join([r"-?\d+\.?\d*", *(f.pattern for f in _NUMBER.values())]), re.ASCII
)
_TO_PYTHON = {
    ".": str.maketrans("−", "-", "," + _SPACES),
    ",": str.maketrans("−,", "-.", "." + _SPACES),
}
# A number with a currency, brackets, a bound or a percent sign, or a decimal with a short unit.
_AMOUNT = re.compile(
    r"[-+−(<>$€£¥ ]*(\d{1,3}([.,]\d{3})*|\d+)([.,]\d+)?[-)%$€£¥ ]*|[-+]?\d+[.,]\d+ ?[^\W\d]{1,4}"
)


class MissingCell(InputError):
    """A file has a missing cell, where none is allowed."""


def is_missing(cell: Cell) -> bool:
    return cell.lower() in _MISSING if isinstance(cell, str) else bool(cell != cell)


def is_number(cell: Cell) -> bool:
    """With either decimal mark."""
    return not isinstance(cell, str) or bool(_ANY_NUMBER.fullmatch(cell))


def is_text(cell: Cell) -> bool:
    return not is_number(cell) and not is_missing(cell)


def is_word(cell: Cell) -> bool:
    """Amounts such as "$1.50" or "3%" are a variable in the wrong form, and never a label."""
    return is_text(cell) and not _AMOUNT.fullmatch(str(cell))


def is_mostly_text(cells: Sequence[Cell]) -> bool:
    """A word counts once, as one that repeats among numbers may stand for a missing value."""
    others = list(filterfalse(is_number, cells))
    return len(set(filter(is_word, others))) > len(cells) - len(others)


def has_digit(cell: Cell) -> bool:
    return re.search(r"\d", str(cell)) is not None


def number(cell: Cell, decimal: str) -> float | None:
    """NaN for a missing value, and None for anything else that is not a number."""
    if not isinstance(cell, str):
        return cell
    if _NUMBER[decimal].fullmatch(cell):
        return float(cell.translate(_TO_PYTHON[decimal]))
    return float("nan") if is_missing(cell) else None


def as_label(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def decimal_mark(cells: Iterable[Cell], delimiter: str | None) -> str:
    """The mark under which more cells are numbers. "1,234" alone fits both, and is refused."""
    votes, unclear = 0, None
    for cell in cells:
        if isinstance(cell, str) and ("," in cell or "." in cell):
            point, comma = (bool(_NUMBER[mark].fullmatch(cell)) for mark in ".,")
            votes += point - comma
            if point and comma and ("," in cell or delimiter == ";"):
                unclear = unclear or cell
            if abs(votes) > 1000:
                break
    if votes == 0 and unclear:
        raise InputError(
            f"{unclear!r} may have a decimal mark or a thousands separator. Say which mark is "
            f"decimal: {option('decimal', '.')} or {option('decimal', ',')}."
        )
    return "," if votes < 0 else "."
