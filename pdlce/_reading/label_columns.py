"""Which leading columns label the rows."""

import re
from collections.abc import Iterable
from datetime import datetime

import numpy as np

from .cells import Cell, InputError, as_label, is_missing, is_number, is_text, number

LABEL_NAME = re.compile(
    r"unnamed: ?\d+|#|\.\.\.1|(.*[\W_])?id\.?|.*(?-i:[a-z]I[dD])|"
    r"(row|sample|subject|patient|obs|observation|case)s?[\W_]?(id|no|nr|number|names?)?\.?|"
    r"index|idx|no\.?|nr\.?|date|datum|timestamp|datetime",
    re.IGNORECASE,
)
_TIME_NAME = re.compile(r"t|time|year|month|week|day|period", re.IGNORECASE)
_AMOUNT = re.compile(
    r"[-+−(<>$€£¥ ]*(\d{1,3}([.,]\d{3})*|\d+)([.,]\d+)?[-)%$€£¥ ]*|[-+]?\d+[.,]\d+ ?[^\W\d]{1,4}"
)


def is_word(cell: Cell) -> bool:
    """Amounts such as "$1.50" or "3%" are a variable in the wrong form, and never a label."""
    return is_text(cell) and not _AMOUNT.fullmatch(str(cell))


def is_mostly_text(cells: list[Cell]) -> bool:
    return len(set(filter(is_word, cells))) > sum(map(is_number, cells))


def integers(cells: list[Cell]) -> list[int] | None:
    labels = [as_label(cell) for cell in cells]
    if all(re.fullmatch(r"\d{1,18}([.,]0)?", label) for label in labels):
        return [int(re.split("[.,]", label)[0]) for label in labels]
    return None


def _are_compact_dates(values: list[int]) -> bool:
    for width, form in ((8, "%Y%m%d"), (6, "%Y%m")):
        try:
            if all(len(str(value)) == width for value in values):
                return all(1800 < datetime.strptime(str(v), form).year < 2200 for v in values)
        except ValueError:
            pass
    return False


def _label_reason(name: str | None, cells: list[Cell], after_label: bool) -> str | None:
    if is_mostly_text(cells):
        return "text or dates"
    values = [number(cell, ".") or number(cell, ",") or 0.0 for cell in cells]
    ordered = len(cells) > 2 and set(np.sign(np.diff(values))) in ({1}, {-1})
    whole = integers([cell for cell in cells if not is_missing(cell)])
    # A name alone is not enough: "Index" may hold returns, and "NO" nitric oxide.
    if name is not None and (ordered or whole):
        if name == "":
            return "it has no name"
        if LABEL_NAME.fullmatch(name):
            return "named as a label"
        if ordered and _TIME_NAME.fullmatch(name):
            return "times"
    if whole is None or len(whole) < 3:
        return None
    if _are_compact_dates(whole):
        return "dates"
    if set(np.diff(whole)) in ({1}, {-1}):
        return "row numbers"
    return "?" if ordered and len(whole) > 5 and not after_label else None


def label_reasons(header: list[str] | None, columns: Iterable[list[Cell]]) -> list[str]:
    """Why each leading column is a label."""
    reasons: list[str] = []
    for j, cells in enumerate(columns):
        name = None if header is None else header[j]
        reason = _label_reason(name, cells, after_label=j > 0)
        if reason == "?":
            raise InputError(
                f"Column {name or j + 1!r} holds whole numbers in strict order, so it may be a "
                f"label or a variable. Pass --label-columns 1 or --label-columns 0."
            )
        if reason is None:
            break
        reasons.append(reason)
    return reasons
