"""The rows of names above the data."""

import re

import numpy as np

from .cells import InputError, as_label, is_number, is_text
from .grid import Row
from .label_columns import LABEL_NAME, integers, is_mostly_text, is_word
from .options import Account

_MOST_HEADER_ROWS = 6


def _numeric_columns(rows: list[Row]) -> list[int]:
    width = len(rows[0].cells)
    return [j for j in range(width) if not is_mostly_text([row.cells[j] for row in rows])]


def has_header(rows: list[Row]) -> bool:
    first, rest = rows[0], rows[1:50]
    numeric = _numeric_columns(rest)
    above = [first.cells[j] for j in numeric]
    texts = [cell for cell in above if is_text(cell)]
    if len(texts) > sum(map(is_number, above)) or not numeric:
        return True
    corner, below = first.cells[0], [row.cells[0] for row in rest]
    if not is_number(corner):
        labelled = is_mostly_text(below)
        named = corner == "" or bool(LABEL_NAME.fullmatch(str(corner)))
        counted = (steps := integers(below)) is not None and set(np.diff(steps)) == {1}
        dated = labelled and all(str(cell)[:1].isdigit() for cell in below)
        if counted or (labelled and named) or (dated and not re.search(r"\d", str(corner))):
            return True
    whole = integers(above)
    distinct = whole is not None and len(set(whole)) == len(whole) > 1
    looks_different = distinct and not any(
        integers([row.cells[j] for j in numeric]) for row in rest
    )
    if looks_different and whole and whole[0] <= 1 and set(np.diff(whole)) == {1}:
        return True
    if texts or looks_different:
        oddity = "holds only whole numbers, unlike the rest"
        if texts:
            oddity = f"has {texts[0]!r} in column {first.cells.index(texts[0]) + 1} among numbers"
        raise InputError(
            f"Line {first.line} {oddity}, so it may be a header or data. "
            f"Pass --header yes or --header no."
        )
    return False


def count_header_rows(rows: list[Row]) -> int:
    """The first row is a header. So are those below it with words where the data have numbers."""
    most = min(_MOST_HEADER_ROWS, len(rows) - 2)
    numeric = _numeric_columns(rows[min(most, len(rows) // 2) :][:50]) if most > 1 else []
    count = 1
    for place in range(1, most if len(numeric) > 1 else 0):
        cells, first = [rows[place].cells[j] for j in numeric], rows[place].cells[0]
        # Below several levels of column names, pandas writes the index's name on a line alone.
        if place > 1 and is_word(first) and not re.search(r"\d", str(first)):
            is_level = len(set(rows[0].cells)) < len(rows[0].cells)
            if all(cell == "" for cell in rows[place].cells[1:]) and (count == place or is_level):
                return place + 1
        if count == place and sum(map(is_word, cells)) > 1 and not any(map(is_number, cells)):
            count += 1
    return count


def _spread(names: list[str]) -> list[str]:
    """A merged cell names the empty ones to its right."""
    spread = names[:1]
    for name in names[1:]:
        spread.append(name or (spread[-1] if len(spread) > 1 else ""))
    return spread


def header_names(rows: list[Row], account: Account) -> list[str]:
    """Levels are joined until the names differ. Further rows, such as units, are skipped."""
    levels = [[as_label(cell) for cell in row.cells] for row in rows]
    names, used = levels[0], 1
    while used < len(rows) and any(levels[used][1:]):
        if all(names[1:]) and len(set(names)) == len(names):
            break
        pairs = zip(_spread(names), levels[used], strict=True)
        names, used = [" ".join(filter(None, pair)) for pair in pairs], used + 1
    if len(rows) > 1:
        if levels[-1][0] and not any(levels[-1][1:]):
            names = [levels[-1][0], *names[1:]]
        account.surprise(
            f"Lines {rows[0].line} to {rows[-1].line} are the header. "
            f"The names come from {'the first' if used == 1 else f'the first {used}, joined'}."
        )
    return names
