"""Which columns identify the rows. A column's name and its values are the two witnesses."""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .annotation import are_dates
from .body import Column
from .cells import Cell, as_label, is_missing, number

_UNITS = r"(row|sample|subject|patient|participant|respondent|obs|observation|case)"
# Names that no measurement has: none at all, and what pandas, R and people call an identifier.
_IDENTIFIER_NAME = re.compile(
    rf"|unnamed: ?\d+|#|\.\.\.1|(.*[\W_])?id\.?|.*(?-i:[a-z]I[dD])|"
    rf"{_UNITS}s?[\W_]?(id|no|nr|number|names?)\.?|subject|participant|respondent|"
    r"date|datum|timestamp|datetime|[fi]id|mrn|barcode",
    re.IGNORECASE,
)
# These have other meanings too: "Index" may hold returns. "NO" is nitric oxide.
LABEL_NAME = re.compile(
    rf"{_IDENTIFIER_NAME.pattern}|{_UNITS}\.?|index|idx|(?-i:[Nn]o)\.?|no\.|nr\.?", re.IGNORECASE
)
# What heads the names of the variables, where those are in rows.
VARIABLE_NAME = re.compile(
    r"(entrez|(entrez[\W_]?)?gene|transcript|probe(set)?|protein|metabolite|feature|variable|otu|"
    r"asv|taxon)s?([\W_]?(id|name|symbol))?|symbol|name",
    re.IGNORECASE,
)
TIME_NAME = re.compile(r"t|time|year|month|week|day|period", re.IGNORECASE)
# These are likelier a count, or a word such as "lipid", so they set nothing aside.
COUNT_NAME = re.compile(rf"{_UNITS}s|no", re.IGNORECASE)
_FAINT_NAME = re.compile(
    rf"{COUNT_NAME.pattern}|.*id|(.*[\W_])?(code|key|no|nr)|seqn", re.IGNORECASE
)
# A number with a bound, a currency, a unit, or a spreadsheet's mark for text.
_QUANTITY = re.compile(r"""([<>≤≥~≈$€£¥']|="|[A-Z]{3} )?[-+− ]*[.,]?\d[\d.,]*(\D.{0,11}| \S+)?""")
# Eighteen digits always fit a 64-bit integer. Whole numbers stored as floats are written "3.0".
_INTEGER = re.compile(r"(?P<digits>\d{1,18})([.,]0)?")
_DATE_FORMAT_BY_WIDTH = {8: "%Y%m%d", 6: "%Y%m"}
# Many long numbers parse as dates, but few as dates of these years.
_PLAUSIBLE_YEARS = range(1801, 2200)
# Any two values that differ are in order, so a pattern takes three.
_FEWEST_FOR_A_PATTERN = 3
# Six values are in order by chance once in 360 times, which is rare enough to tell the user.
_FEWEST_FOR_SUSPICION = 6
# Serial numbers are long, and all of one length.
_SERIAL_DIGITS = 6


class Label(NamedTuple):
    reason: str
    #: False if the column could be data.
    is_sure: bool = True


def integers(cells: Iterable[Cell]) -> list[int] | None:
    """None unless every cell is a whole number without a sign."""
    values = []
    for cell in cells:
        match = _INTEGER.fullmatch(as_label(cell))
        if match is None:
            return None
        values.append(int(match["digits"]))
    return values


def steps_between(values: list[int]) -> set[int]:
    return {after - before for before, after in pairwise(values)}


def observed_integers(cells: Sequence[Cell]) -> list[int]:
    """Empty unless every cell is a whole number or missing."""
    return integers(cell for cell in cells if not is_missing(cell)) or []


def _counts_by_one(whole: list[int], fewest: int) -> bool:
    return len(whole) >= fewest and steps_between(whole) in ({1}, {-1})


def _steps_in_strict_order(cells: Sequence[Cell]) -> list[float]:
    """Empty unless the cells rise or fall throughout, with either decimal mark."""
    steps = np.diff([number(cell, ".") or number(cell, ",") or 0.0 for cell in cells])
    is_ordered = len(cells) >= _FEWEST_FOR_A_PATTERN and set(np.sign(steps)) in ({1}, {-1})
    return steps.tolist() if is_ordered else []


def _is_compact_date(digits: str) -> bool:
    try:
        date = datetime.strptime(digits, _DATE_FORMAT_BY_WIDTH[len(digits)])
    except (KeyError, ValueError):
        return False
    return date.year in _PLAUSIBLE_YEARS


def _are_compact_dates(values: list[int]) -> bool:
    """All days such as 20240131, or all months such as 202401."""
    texts = [str(value) for value in values]
    is_pattern = len(texts) >= _FEWEST_FOR_A_PATTERN and len(set(map(len, texts))) == 1
    return is_pattern and all(map(_is_compact_date, texts))


def _text_label(column: Column, is_named: bool) -> Label:
    texts = [text for text in column.labels() if text]
    if column.stored is not None and column.stored.dtype.kind == "m":
        return Label("durations; as plain numbers they would be read", is_named)
    if not is_named and texts and not are_dates(texts):
        if sum(bool(_QUANTITY.fullmatch(text)) for text in texts) >= 0.9 * len(texts):
            return Label(f"text such as {texts[0]!r}; as plain numbers it would be read", False)
        if 1 < len(set(texts)) <= len(texts) / 2:
            return Label("categories; as numbers they would be read", False)
    return Label("text or dates")


def label_in(column: Column, has_header: bool) -> Label | None:
    """Why a leading column is a label. That is sure where its name and its values agree."""
    name = column.name if has_header else "?"
    is_named, is_time = bool(LABEL_NAME.fullmatch(name)), bool(TIME_NAME.fullmatch(name))
    if column.has_words:
        return _text_label(column, is_named or is_time)

    whole = observed_integers(column.cells)
    steps = _steps_in_strict_order(column.cells) if is_named or is_time else []
    if _are_compact_dates(whole):
        return Label("dates")
    if (is_named and (whole or steps)) or (is_time and steps):
        is_even = bool(steps) and bool(np.allclose(steps, steps[0], rtol=0.02, atol=0))
        reason = "times" if is_time else "named as a label" if name else "it has no name"
        # Only the first column is left without a name by habit.
        identifies = _IDENTIFIER_NAME.fullmatch(name) and (name or column.position <= 1)
        return Label(reason, is_even or bool(whole and identifies))
    if _counts_by_one(whole, _FEWEST_FOR_A_PATTERN):
        return Label("row numbers", not has_header and whole[0] in (0, 1))
    return None


def is_sorted_and_whole(column: Column) -> bool:
    """Identifiers with gaps look just like a variable by which the table was sorted."""
    is_whole = len(observed_integers(column.cells)) >= _FEWEST_FOR_SUSPICION
    return is_whole and bool(_steps_in_strict_order(column.cells))


def may_identify(column: Column, is_first: bool) -> bool:
    """Whether a variable looks like a label. Fainter signs count in the first variable."""
    name, first = column.name or "?", column.cells[:_FEWEST_FOR_SUSPICION]
    is_named = bool(LABEL_NAME.fullmatch(name))
    # Elsewhere, a name in capitals such as BID is likelier a gene.
    is_faint = bool(_FAINT_NAME.fullmatch(name)) and (is_first or name.islower())
    counts = _counts_by_one(integers(first) or [], _FEWEST_FOR_SUSPICION)
    if not (is_named or is_faint or is_first or counts):
        return False  # Most columns of a wide table need no more than this glance.
    whole = observed_integers(column.cells)
    if len(set(whole)) < _FEWEST_FOR_A_PATTERN:
        return False
    widths = {len(str(value)) for value in whole}
    is_serial = is_first and len(widths) == 1 and min(widths) >= _SERIAL_DIGITS
    return (
        is_named
        or _counts_by_one(whole, _FEWEST_FOR_SUSPICION)
        or name.lower() == "year"
        or ((is_faint or is_serial) and len(set(whole)) == len(whole))
        or any(re.match(r"0\d", as_label(cell)) for cell in column.cells)
    )
