"""A second file that describes the table's rows, such as a sample sheet."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from .._support.labels import listed
from .._support.messages import InputError
from .binary import READERS, read_binary
from .body import Body, Column, frame_body
from .cells import as_label, is_number, is_text
from .grid import Row, delimited_grid, split_each_line, text_lines
from .label_columns import LABEL_NAME, integers
from .options import Account, Keys, Options, Reading
from .unpack import unpacked
from .values import side_values
from .workbook import read_workbook

_WITH_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+\s*")


def _normalised(labels: Sequence[str]) -> list[str]:
    """A spreadsheet turns 007 into 7, and a column of floats turns 7 into 7.0."""
    return [str(whole[0]) if (whole := integers([label])) else label for label in labels]


def _is_numbering(name: str, labels: list[str]) -> bool:
    """What a program writes for rows that have no names."""
    counts = ([str(first + i) for i in range(len(labels))] for first in (0, 1))
    return not name and labels in counts


def _keys_of(reading: Reading) -> Keys:
    """The table's labels, most telling first. A mere numbering serves only if it is alone."""
    index = reading.table.index
    keys = reading.keys or ([] if isinstance(index, pd.RangeIndex) else [("", [*map(str, index)])])
    keys = [(name, _normalised(labels)) for name, labels in keys]
    keys = [key for key in keys if not _is_numbering(*key)] or keys
    return sorted(keys, key=lambda key: -len(set(key[1])))


def _text_rows(data: bytes, options: Options, keys: Keys) -> tuple[list[Row], str | None]:
    """The table's delimiter is found from its numbers, but this file may have none."""
    lines = text_lines(data, Options(), Account())
    filled = [line for line in lines if line.strip()]
    delimiter = next((mark for mark in "\t;,|" if mark in "".join(filled[:1])), None)
    if delimiter == "," and all(map(_WITH_DECIMAL_COMMA.fullmatch, filled)):
        firsts = set(_normalised([line.partition(",")[0] for line in filled]))
        if options.decimal is None and not any(firsts >= set(labels) for _, labels in keys):
            raise InputError("Its lines may hold one number or two. Give it a header.")
        delimiter = None if options.decimal == "," else delimiter
    if delimiter is None:
        return split_each_line(lines, "\t"), None
    return delimited_grid(lines, delimiter).rows, delimiter


def _has_header(rows: list[Row], keys: Keys, n: int) -> bool:
    first, below = (row.cells for row in rows[:2])
    known = {label for _, labels in keys for label in labels}
    first_is_known, below_is_known = (
        not known.isdisjoint(_normalised([*map(as_label, cells)])) for cells in (first, below)
    )
    if len(first) > 1 and first[0] == "":
        return True
    if first_is_known or not any(map(is_text, first)):
        return False
    heads_numbers = any(is_text(a) and is_number(b) for a, b in zip(first, below, strict=True))
    return len(rows) != n or heads_numbers or (len(first) > 1 and below_is_known)


def _grid_body(rows: list[Row], delimiter: str | None, keys: Keys, n: int) -> Body:
    if len(rows) < 2:
        raise InputError(f"It has {len(rows)} lines, and the table {n} rows.")
    width = len(rows[1].cells)
    if len(rows[0].cells) == width - 1:  # R gives the row names no heading.
        rows[0].cells.insert(0, "")
    for row in rows:
        if len(row.cells) != width:
            raise InputError(f"Line {row.line} has {len(row.cells)} fields, not {width}.")
    header = _has_header(rows, keys, n)
    names, rows = ([*map(as_label, rows[0].cells)], rows[1:]) if header else ([""] * width, rows)
    by_column = zip(names, zip(*(row.cells for row in rows), strict=True), strict=True)
    columns = [Column(name, j, cells) for j, (name, cells) in enumerate(by_column, 1)]
    used = [column for column in columns if column.name or any(column.labels())]
    return Body(used, header, [row.line for row in rows], delimiter)


def _body(path: Path, options: Options, keys: Keys, n: int) -> Body:
    kind, data, own = unpacked(path.read_bytes(), Options(max_unpacked=options.max_unpacked))
    if kind == "xlsx":
        return _grid_body(read_workbook(data, own).rows, None, keys, n)
    if kind not in READERS:
        return _grid_body(*_text_rows(data, options, keys), keys, n)
    if not isinstance(frame := read_binary(kind, data, path, own), pd.DataFrame):
        raise InputError("It holds a matrix, not named columns. Save it as CSV.")
    body = frame_body(frame)
    return replace(body, columns=[*body.index, *body.columns], index=[])


def _may_identify(column: Column, body: Body) -> bool:
    labels = column.labels()
    is_named = body.has_header and LABEL_NAME.fullmatch(column.name)
    return len(set(labels)) == len(labels) and bool(is_named or column.has_words)


def _places(column: Column, labels: list[str]) -> list[int]:
    """The line of each of the table's rows."""
    own, wanted = _normalised(column.labels()), set(labels)
    if own == labels:
        return list(range(len(own)))
    if absent := sorted(wanted - set(own)):
        raise InputError(f"It has no line for {listed(absent, 3)}.")
    if len(repeated := (known := pd.Index([x for x in own if x in wanted]))[known.duplicated()]):
        raise InputError(f"It has several lines for {listed(repeated.unique(), 3)}.")
    place = {label: i for i, label in enumerate(own)}
    return [place[label] for label in labels]


def _key_column(body: Body, keys: Keys) -> tuple[Column, list[str]] | None:
    """The column that holds one of the table's labels, by its heading or else by its values."""
    for name, labels in keys:
        for column in body.columns:
            own = column.labels()
            is_key = len(set(own)) == len(own) or LABEL_NAME.fullmatch(name)
            if name and column.name.lower() == name.lower() and is_key:
                return column, labels
        for column in body.columns:
            own = _normalised(column.labels())
            shared = len(set(own) & set(labels))
            may_be_key = column is body.columns[0] or _may_identify(column, body)
            # A few small whole numbers are shared by chance, as a batch's are with row numbers.
            if may_be_key and shared > (0 if column.has_words else len(set(labels)) / 2):
                return column, labels
    return None


def _without_numbering(body: Body) -> Body:
    first, *others = body.columns
    is_numbered = others and _is_numbering(first.name, first.labels())
    return replace(body, columns=others) if is_numbered else body


def _by_position(body: Body, keys: Keys, n: int, name: str, account: Account) -> list[Column]:
    """The columns that describe the rows. Labels that cannot be matched are never ignored."""
    labels = [c for c in body.columns if len(body.columns) > 1 and _may_identify(c, body)]
    if labels and keys and not _is_numbering(*keys[0]):
        raise InputError(
            f"Its labels, such as {labels[0].labels()[0]!r}, are not the table's, such as "
            f"{keys[0][1][0]!r}. Correct them, or remove that column to go by position."
        )
    if (count := len(cells := body.columns[0].labels())) != n:
        below = " below its header" * (body.has_header and body.lines is not None)
        raise InputError(f"It has {count} lines{below}, and the table {n} rows.")
    if labels:
        account.surprise(f"{name} labels its lines, but the table has no labels to match them to.")
    singles = [cell for cell, times in Counter(cells).items() if times == 1]
    if not body.has_header and is_text(cells[0]) and singles == cells[:1]:
        account.surprise(f"{cells[0]!r} in {name} looks like a header, but was read as row 1's.")
    return [column for column in body.columns if column not in labels]


def read_side_file(path: Path, reading: Reading, options: Options, as_labels: bool) -> pd.DataFrame:
    """In the order of the table's rows. Its numbers are read as the table's are."""
    keys, n, account = _keys_of(reading), len(reading.table), reading.account
    body = _without_numbering(_body(path, options, keys, n))
    if len(body.columns) > 1 and (found := _key_column(body, keys)):
        key, places, how = found[0], _places(*found), f"by {found[0].name or 'name'}"
        # R's row names come without a heading, and are no covariate.
        columns = [c for c in body.columns if c is not key and (c.name or not body.has_header)]
    else:
        columns = _by_position(body, keys, n, path.name, account)
        places, how = list(range(n)), "by position"
    if not columns:
        raise InputError("It holds nothing but labels.")

    names = [column.name or f"{path.name} {column.position}" for column in columns]
    account.notes.append(f"{path.name} gives {listed(names)}, matched to the rows {how}.")
    options = replace(options, side_labels=[column.name for column in columns] * as_labels)
    values = [side_values(column, body, options, account) for column in columns]
    return pd.concat(values, axis=1, keys=names).iloc[places].reset_index(drop=True)
