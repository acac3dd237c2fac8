"""The labels of a matrix's rows and columns, and the ways in which two can name one variable."""

import re
import unicodedata

from ..cells import Cell, as_label

#: A spreadsheet may run a cell that begins with one of these as a formula, so the command writes an
#: apostrophe before such a name. The apostrophe is among them so that this can be undone.
FORMULA_PREFIXES = ("=", "+", "-", "@", "\t", "\r", "'")

# A variable's number alone, such as "2", "2." or "(2)", or before its name, as in "2. Mood".
_NUMBERED_LABEL = re.compile(
    r"[(\[]?(?P<number>\d{1,4})(?:\.0|[.)\]:]?|(?:[.)\]:]\s*(?![\d\s])|[.)\]:]?\s+)(?P<name>.+))",
    re.DOTALL,
)

#: The labels of rows and columns that summarise each variable.
STATISTIC_LABEL = re.compile(
    r"means?|average|median|mdn|mw|m ?\(sd\)|mean ?\(sd\)|s\.? ?d\.?|"
    r"(st|std|stand|standard)[\W_]*dev(iations?)?\.?|std\.?|variance|skew(ness)?|kurt(osis)?\.?|"
    r"minimum|maximum|obs\.?|observations|vif",
    re.IGNORECASE,
)

#: The labels of reliabilities, some of which can be names of variables too.
RELIABILITY_LABEL = re.compile(
    r"(cronbach\W?s? )?(alpha|α)|(mcdonald\W?s? )?(omega|ω)|reliability|ave|cr|icc", re.IGNORECASE
)

# Other labels that may be either, as N is both the sample size and neuroticism.
_POSSIBLE_STATISTIC_LABEL = re.compile(
    r"[mn]|se|min\.?|max\.?|range|sum|(grand )?totals?:?", re.IGNORECASE
)


def may_be_statistic(label: str) -> bool:
    """Return whether a label may be that of a summary, such as a mean, and not of a variable."""
    patterns = (STATISTIC_LABEL, RELIABILITY_LABEL, _POSSIBLE_STATISTIC_LABEL)
    return any(pattern.fullmatch(label) for pattern in patterns)


def label_of(cell: Cell) -> str:
    """Return a cell as a label, without the apostrophe that the command writes before a formula."""
    text = as_label(cell)
    if text.startswith("'") and text[1:].startswith(FORMULA_PREFIXES):
        return text[1:]
    return text


def split_number(label: str) -> tuple[int | None, str]:
    """Return the number with which a label begins, or None, and the name that remains."""
    match = _NUMBERED_LABEL.fullmatch(label)
    if match is None:
        return None, label
    return int(match["number"]), match["name"] or ""


def bare_number(label: str) -> int | None:
    """Return the number in a label such as "2" or "(2)", or None if it holds anything else."""
    number, name = split_number(label)
    return None if name else number


def simplified(label: str) -> str:
    """Return what is left of a label without its case, spaces and punctuation.

    R's ``read.csv`` turns the heading "BRK-B" into "BRK.B", and "10y" into "X10y", but leaves the
    row's label as it is. Both give the same text here.
    """
    label = re.sub(r"^X(?=[\W\d_])", "", unicodedata.normalize("NFKC", label))
    return re.sub(r"[\W_]", "", label).casefold() or label
