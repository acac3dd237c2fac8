"""Recognising label columns, which identify the rows and are not variables.

A column of text is easily recognised, but row numbers, years and patient numbers look like data.
Both the column's name and its values are used as evidence. Where only one of them suggests a
label, the caller warns the user.
"""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .annotation import are_dates
from .body import Column
from .cells import Cell, as_label, is_missing, parse_number

# The words for one observation.
_OBSERVATION = r"(row|sample|subject|patient|participant|respondent|obs|observation|case)"

# Names that no measurement has: the empty name, and what pandas, R and people call an identifier.
_IDENTIFIER_NAME = re.compile(
    rf"|unnamed: ?\d+|#|\.\.\.1|(.*[\W_])?id\.?|.*(?-i:[a-z]I[dD])|"
    rf"{_OBSERVATION}s?[\W_]?(id|no|nr|number|names?)\.?|subject|participant|respondent|"
    r"date|datum|timestamp|datetime|[fi]id|mrn|barcode",
    re.IGNORECASE,
)

#: The names of label columns. They are those of identifiers, and some with other meanings too:
#: "Index" may hold returns. "NO" in capitals is left out, since it is nitric oxide.
LABEL_NAME = re.compile(
    rf"{_IDENTIFIER_NAME.pattern}|{_OBSERVATION}\.?|index|idx|(?-i:[Nn]o)\.?|no\.|nr\.?",
    re.IGNORECASE,
)

#: The headings of a column that holds the names of the variables, where those are in rows.
VARIABLE_NAME = re.compile(
    r"(entrez|(entrez[\W_]?)?gene|transcript|probe(set)?|protein|metabolite|feature|variable|otu|"
    r"asv|taxon)s?([\W_]?(id|name|symbol))?|symbol|name",
    re.IGNORECASE,
)

#: The names of a column of times.
TIME_NAME = re.compile(r"t|time|year|month|week|day|period", re.IGNORECASE)

#: Names such as "patients", which may head labels but are likelier to head a count.
COUNT_NAME = re.compile(rf"{_OBSERVATION}s|no", re.IGNORECASE)

# Names that only hint at a label ("lipid" ends in "id"). They can cause a warning, but never set a
# column aside.
_POSSIBLE_LABEL_NAME = re.compile(
    rf"{COUNT_NAME.pattern}|.*id|(.*[\W_])?(code|key|no|nr)|seqn", re.IGNORECASE
)

#: A name that matches none of these patterns. It stands in for the empty name where that is no
#: evidence of a label, as in a file without a header.
NEUTRAL_NAME = "?"

# A number with a bound, a currency, a unit, or a spreadsheet's mark for text.
_QUANTITY = re.compile(r"""([<>≤≥~≈$€£¥']|="|[A-Z]{3} )?[-+− ]*[.,]?\d[\d.,]*(\D.{0,11}| \S+)?""")

# A column of text with this proportion of quantities may be a variable in the wrong form.
_MIN_QUANTITY_FRACTION = 0.9

# Eighteen digits always fit a 64-bit integer. An integer that was stored as a float ends in ".0".
_INTEGER = re.compile(r"(?P<digits>\d{1,18})([.,]0)?")

# The format of a date without separators, by its number of digits.
_DATE_FORMAT_BY_LENGTH = {8: "%Y%m%d", 6: "%Y%m"}

# Many long numbers parse as dates, but few as dates of these years.
_PLAUSIBLE_YEARS = range(1801, 2200)

# Any two values that differ are in order, so a pattern takes three.
_MIN_VALUES_FOR_PATTERN = 3

# Six values are in order by chance once in 360 times, which is rare enough to warn the user.
_MIN_VALUES_FOR_WARNING = 6

# Integers that all have the same number of digits, and at least this many, may be serial numbers.
_MIN_SERIAL_DIGITS = 6

# Steps count as equal within this relative tolerance, which allows for rounded times.
_EQUAL_STEP_TOLERANCE = 0.02


class LabelVerdict(NamedTuple):
    """The finding that a column is a label column."""

    #: The evidence, in words for the user.
    reason: str
    #: False if the column could also be a variable.
    is_certain: bool = True


def parse_integers(cells: Iterable[Cell]) -> list[int] | None:
    """Return the cells as integers, or None unless every cell is an integer without a sign."""
    values = []
    for cell in cells:
        match = _INTEGER.fullmatch(as_label(cell))
        if match is None:
            return None
        values.append(int(match["digits"]))
    return values


def observed_integers(cells: Sequence[Cell]) -> list[int]:
    """Return the cells that are not missing as integers, or [] unless they all are integers."""
    return parse_integers(cell for cell in cells if not is_missing(cell)) or []


def distinct_steps(values: list[int]) -> set[int]:
    """Return the set of differences between successive values."""
    return {after - before for before, after in pairwise(values)}


def _are_consecutive(integers: list[int], min_count: int) -> bool:
    """Return whether at least ``min_count`` integers count up or down in steps of one."""
    return len(integers) >= min_count and distinct_steps(integers) in ({1}, {-1})


def _monotonic_steps(cells: Sequence[Cell]) -> list[float]:
    """Return the differences between successive cells, or [] unless all have the same sign."""
    # The file's decimal mark is not known yet, so both are tried.
    values = [parse_number(cell, ".") or parse_number(cell, ",") or 0.0 for cell in cells]
    steps = np.diff(values)
    if len(cells) >= _MIN_VALUES_FOR_PATTERN and set(np.sign(steps)) in ({1}, {-1}):
        return steps.tolist()
    return []


def _is_compact_date(digits: str) -> bool:
    try:
        date = datetime.strptime(digits, _DATE_FORMAT_BY_LENGTH[len(digits)])
    except (KeyError, ValueError):
        return False
    return date.year in _PLAUSIBLE_YEARS


def _are_compact_dates(values: list[int]) -> bool:
    """Return whether the values are all days such as 20240131, or all months such as 202401."""
    texts = [str(value) for value in values]
    if len(texts) < _MIN_VALUES_FOR_PATTERN or len(set(map(len, texts))) != 1:
        return False
    return all(map(_is_compact_date, texts))


def _text_verdict(column: Column, has_label_name: bool) -> LabelVerdict:
    """Return the verdict on a column of text, which is uncertain if it may encode a variable."""
    texts = [text for text in column.labels() if text]
    if column.typed_values is not None and column.typed_values.dtype.kind == "m":
        reason = "durations; as plain numbers they would be read"
        return LabelVerdict(reason, is_certain=has_label_name)

    if not has_label_name and texts and not are_dates(texts):
        n_quantities = sum(bool(_QUANTITY.fullmatch(text)) for text in texts)
        if n_quantities >= _MIN_QUANTITY_FRACTION * len(texts):
            reason = f"text such as {texts[0]!r}; as plain numbers it would be read"
            return LabelVerdict(reason, is_certain=False)
        if 1 < len(set(texts)) <= len(texts) / 2:
            return LabelVerdict("categories; as numbers they would be read", is_certain=False)
    return LabelVerdict("text or dates")


def detect_label_column(column: Column, has_header: bool) -> LabelVerdict | None:
    """Return why one of a table's leading columns is a label column, or None if it is data."""
    name = column.name if has_header else NEUTRAL_NAME
    has_label_name = bool(LABEL_NAME.fullmatch(name))
    has_time_name = bool(TIME_NAME.fullmatch(name))
    if column.is_mostly_words:
        return _text_verdict(column, has_label_name or has_time_name)

    integers = observed_integers(column.cells)
    if _are_compact_dates(integers):
        return LabelVerdict("dates")

    steps = _monotonic_steps(column.cells) if has_label_name or has_time_name else []
    if steps or (has_label_name and integers):
        if has_time_name:
            reason = "times"
        elif name:
            reason = "named as a label"
        else:
            reason = "it has no name"
        if steps and np.allclose(steps, steps[0], rtol=_EQUAL_STEP_TOLERANCE, atol=0):
            return LabelVerdict(reason)
        # Only the first column is left without a name by habit.
        is_identifier = bool(_IDENTIFIER_NAME.fullmatch(name)) if name else column.position <= 1
        return LabelVerdict(reason, is_certain=bool(integers) and is_identifier)

    if _are_consecutive(integers, _MIN_VALUES_FOR_PATTERN):
        return LabelVerdict("row numbers", is_certain=not has_header and integers[0] in (0, 1))
    return None


def has_sorted_integers(column: Column) -> bool:
    """Return whether a column holds integers in strictly increasing or decreasing order.

    Such a column is ambiguous: identifiers with gaps look just like a variable by which the
    observations were sorted.
    """
    if len(observed_integers(column.cells)) < _MIN_VALUES_FOR_WARNING:
        return False
    return bool(_monotonic_steps(column.cells))


def looks_like_identifier(column: Column, is_first: bool) -> bool:
    """Return whether a column that is read as a variable deserves a warning that it may be a label.

    Weaker evidence is enough for the first variable, since labels usually come first.
    """
    name = column.name or NEUTRAL_NAME
    has_label_name = bool(LABEL_NAME.fullmatch(name))
    # In a later column, a name in capitals such as BID is likelier a gene.
    name_is_hint = bool(_POSSIBLE_LABEL_NAME.fullmatch(name)) and (is_first or name.islower())
    first_integers = parse_integers(column.cells[:_MIN_VALUES_FOR_WARNING]) or []
    starts_by_counting = _are_consecutive(first_integers, _MIN_VALUES_FOR_WARNING)
    if not (has_label_name or name_is_hint or is_first or starts_by_counting):
        return False  # Most columns of a wide file end here, without a pass over their cells.

    integers = observed_integers(column.cells)
    n_distinct = len(set(integers))
    if n_distinct < _MIN_VALUES_FOR_PATTERN:
        return False
    if has_label_name or name.lower() == "year":
        return True
    if _are_consecutive(integers, _MIN_VALUES_FOR_WARNING):
        return True

    lengths = {len(str(value)) for value in integers}
    are_serial_numbers = is_first and len(lengths) == 1 and min(lengths) >= _MIN_SERIAL_DIGITS
    if (name_is_hint or are_serial_numbers) and n_distinct == len(integers):
        return True

    # A measurement is not written with leading zeros.
    return any(re.match(r"0\d", as_label(cell)) for cell in column.cells)
