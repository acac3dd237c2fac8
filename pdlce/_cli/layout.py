"""Finding the table in a grid: titles, the header, and the columns that are labels."""

import re
from collections import Counter
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from .cells import Cell, InputError, as_label, is_missing, is_number, is_text, number
from .grid import Row

_LABEL_NAME = re.compile(
    r"unnamed: ?\d+|#|\.\.\.1|(.*[\W_])?id\.?|.*(?-i:[a-z]I[dD])|"
    r"(row|sample|subject|patient|obs|observation|case)s?[\W_]?(id|no|nr|number|names?)?\.?|"
    r"index|idx|no\.?|nr\.?|date|datum|timestamp|datetime",
    re.IGNORECASE,
)
_TIME_NAME = re.compile(r"t|time|year|month|week|day|period", re.IGNORECASE)
_AMOUNT = re.compile(
    r"[-+−(<>$€£¥ ]*(\d{1,3}([.,]\d{3})*|\d+)([.,]\d+)?[-)%$€£¥ ]*|[-+]?\d+[.,]\d+ ?[^\W\d]{1,4}"
)
_TOTAL = re.compile(r"(grand )?totals?:?|sum|mean|average|summe|gesamt", re.IGNORECASE)


@dataclass
class Layout:
    header: list[str] | None
    body: list[Row]
    #: Why each leading column is a label.
    label_reasons: list[str]
    #: The place in the file, from 1, of each column kept.
    positions: list[int]
    notes: list[str]


def _filled(row: Row) -> int:
    return sum(cell != "" for cell in row.cells)


def _is_remark(row: Row, width: int) -> bool:
    """Whether a row above or below the table is a title or a note."""
    first = next(cell for cell in row.cells if cell != "")
    if isinstance(first, str) and re.match(r"#(?!N/?A)[ #]", first) and len(row.cells) != width:
        return True
    if _filled(row) == 1:
        return is_text(first) and width > 1 and not (width == 2 and row.cells[0] == "")
    return (
        is_text(first)
        and _filled(row) < width / 2
        and not any(map(is_missing, filter(None, row.cells)))
    )


def _strip_remarks(rows: list[Row], notes: list[str]) -> list[Row]:
    width = int(np.median([_filled(row) for row in rows]) + 0.5)
    start = next((k for k, row in enumerate(rows) if not _is_remark(row, width)), 0)
    # A line that is no wider than the header below it, and has no number, is a title as well.
    while start + 2 < len(rows) and _filled(rows[start]) < _filled(rows[start + 1]) - 1:
        if any(map(is_number, rows[start + 1].cells[1:])):
            break
        start += 1
    end = len(rows)
    while end > start + 1 and _filled(rows[end - 1]) == 1 and _is_remark(rows[end - 1], width):
        end -= 1
    for row in rows[:start] + rows[end:]:
        text = next(as_label(cell) for cell in row.cells if cell != "")
        notes.append(f"Skipped line {row.line} as a title or note: {text[:50]!r}")
    return rows[start:end]


def _rectangular(rows: list[Row], header: bool | None) -> tuple[list[Row], bool]:
    """Rows of one width, and whether the first was one field short, as R writes a header."""
    width = Counter(len(row.cells) for row in rows[1:] or rows).most_common(1)[0][0]
    first, short = rows[0], False
    if len(first.cells) == width - 1 and header is not False:
        # With a delimiter at the end of each data row, the missing field is the last.
        short = any(row.cells[-1] != "" for row in rows[1:])
        rows = [Row(first.line, ["", *first.cells] if short else [*first.cells, ""]), *rows[1:]]
    for row in rows:
        if len(row.cells) < width or any(cell != "" for cell in row.cells[width:]):
            advice = " If it is a title, pass --skip-rows." if row is first else ""
            raise InputError(
                f"Line {row.line} has {len(row.cells)} fields, but the other lines have {width}. "
                f"Check it, and --delimiter.{advice}"
            )
    return [Row(row.line, row.cells[:width]) for row in rows], short


def _integers(cells: list[Cell]) -> list[int] | None:
    labels = [as_label(cell) for cell in cells]
    if all(re.fullmatch(r"\d{1,18}([.,]0)?", label) for label in labels):
        return [int(re.split("[.,]", label)[0]) for label in labels]
    return None


def _is_mostly_text(cells: list[Cell]) -> bool:
    """Amounts such as "$1.50" or "3%" are a variable in the wrong form, and never a label."""
    texts = {cell for cell in cells if is_text(cell) and not _AMOUNT.fullmatch(str(cell))}
    return len(texts) > sum(map(is_number, cells))


def _has_header(rows: list[Row]) -> bool:
    first, rest = rows[0], rows[1:50]
    columns = [[row.cells[j] for row in rest] for j in range(len(first.cells))]
    numeric = [j for j, cells in enumerate(columns) if not _is_mostly_text(cells)]
    above = [first.cells[j] for j in numeric]
    texts = [cell for cell in above if is_text(cell)]
    if len(texts) > sum(map(is_number, above)) or not numeric:
        return True
    corner, below = first.cells[0], columns[0]
    if not is_number(corner):
        labelled = _is_mostly_text(below)
        named = corner == "" or bool(_LABEL_NAME.fullmatch(str(corner)))
        counted = (steps := _integers(below)) is not None and set(np.diff(steps)) == {1}
        dated = labelled and all(str(cell)[:1].isdigit() for cell in below)
        if counted or (labelled and named) or (dated and not re.search(r"\d", str(corner))):
            return True
    whole = _integers(above)
    distinct = whole is not None and len(set(whole)) == len(whole) > 1
    looks_different = distinct and not any(
        _integers([row.cells[j] for j in numeric]) for row in rest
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


def _are_compact_dates(values: list[int]) -> bool:
    for width, form in ((8, "%Y%m%d"), (6, "%Y%m")):
        try:
            if all(len(str(value)) == width for value in values):
                return all(1800 < datetime.strptime(str(v), form).year < 2200 for v in values)
        except ValueError:
            pass
    return False


def _label_reason(name: str | None, cells: list[Cell], after_label: bool) -> str | None:
    if _is_mostly_text(cells):
        return "text or dates"
    values = [number(cell, ".") or number(cell, ",") or 0.0 for cell in cells]
    ordered = len(cells) > 2 and set(np.sign(np.diff(values))) in ({1}, {-1})
    whole = _integers([cell for cell in cells if not is_missing(cell)])
    # A name alone is not enough: "Index" may hold returns, and "NO" nitric oxide.
    if name is not None and (ordered or whole):
        if name == "":
            return "it has no name"
        if _LABEL_NAME.fullmatch(name):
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


def _label_reasons(header: list[str] | None, body: list[Row]) -> list[str]:
    reasons: list[str] = []
    for j in range(len(body[0].cells)):
        name, cells = None if header is None else header[j], [row.cells[j] for row in body]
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


def find_layout(rows: list[Row], header: bool | None, label_columns: int | None) -> Layout:
    if not rows:
        raise InputError("The file holds no data.")
    notes: list[str] = []
    rows, short_header = _rectangular(_strip_remarks(rows, notes), header)
    kept = [j for j in range(len(rows[0].cells)) if any(row.cells[j] != "" for row in rows)]
    rows = [Row(row.line, [row.cells[j] for j in kept]) for row in rows]
    if len(rows) < 2:
        raise InputError("The file has only one row.")
    if header is None:
        header = short_header or _has_header(rows)
    names = [as_label(cell) for cell in rows[0].cells] if header else None
    body = rows[1:] if header else rows

    if label_columns is None:
        reasons = _label_reasons(names, body)
    else:
        reasons = ["--label-columns"] * label_columns
    if len(reasons) >= len(kept):
        raise InputError("No column holds numbers. Check --delimiter and --label-columns.")
    last = body[-1]
    if reasons and _TOTAL.fullmatch(as_label(last.cells[0])):
        notes.append(f"Skipped line {last.line} as a summary row: {last.cells[0]!r}")
        body = body[:-1]
    return Layout(names, body, reasons, [j + 1 for j in kept], notes)
