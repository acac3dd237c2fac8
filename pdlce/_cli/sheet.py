"""A sample sheet, read as a table is and matched to the table's rows."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from .._io.binary import READERS, read_binary
from .._io.body import Body, Column, frame_body
from .._io.cells import as_label, is_number, is_text
from .._io.grid import Row, delimited_grid, text_lines
from .._io.label_columns import LABEL_NAME, integers
from .._io.layout import grid_body
from .._io.options import Options, Reading, ReadingNotes
from .._io.unpack import unpacked
from .._io.values import side_values
from .._io.workbook import read_workbook
from .._messages import warn
from .._utils.labels import format_labels
from ..exceptions import InputError


def _names(column: Column) -> list[str]:
    """A spreadsheet turns 007 into 7, and a column of floats turns 7 into 7.0."""
    return [str(whole[0]) if (whole := integers([text])) else text for text in column.labels()]


def _is_numbering(column: Column) -> bool:
    """What a program writes for rows that have no names."""
    counts = ([str(first + i) for i in range(len(column.cells))] for first in (0, 1))
    return not column.name and _names(column) in counts


def _is_distinct(column: Column) -> bool:
    return len(set(column.cells)) == len(column.cells)


def _may_identify(column: Column) -> bool:
    return _is_distinct(column) and bool(
        column.has_words or LABEL_NAME.fullmatch(column.name or "?")
    )


def _keys(reading: Reading) -> list[Column]:
    """The table's labels, most telling first. A mere numbering serves only if it is alone."""
    keys, index = reading.labels, reading.table.index
    if not keys and not isinstance(index, pd.RangeIndex):
        keys = [Column("", 0, [*map(str, index)])]
    keys = keys + [c for c in reading.others if LABEL_NAME.fullmatch(c.name) and c.is_text]
    keys += [column for column in reading.others if column.is_text and _is_distinct(column)]
    return sorted(
        [c for c in keys if not _is_numbering(c)] or keys, key=lambda c: -len(set(c.cells))
    )


def _delimiter(lines: list[str], known: set[str], decimal: str | None) -> str:
    """A table's is told by its numbers, but a sheet may have none, and a single column."""
    filled = [line for line in lines if line.strip()]
    marks = (mark for mark in "\t;,|" if 2 * sum(mark in line for line in filled) > len(filled))
    mark = next(marks, "\t")
    if mark == "," and all(re.fullmatch(r"[-+]?\d+(,\d+)?\s*", line) for line in filled[1:]):
        if "," not in filled[0] or (decimal == "," and is_number(filled[0].strip())):
            return "\t"
        are_names = known and known <= {line.partition(",")[0].lstrip("0") for line in filled}
        if is_number(filled[0].strip()) and decimal is None and not are_names:
            raise InputError("Its lines may hold one number or two. Give it a header.")
    return mark


def _is_header(known: set[str], n: int, rows: list[Row]) -> bool:
    first, below = (row.cells for row in rows[:2])
    if len(first) > 1 and first[0] == "":
        return True
    if known.intersection(_names(Column("", 0, first))) or not any(map(is_text, first)):
        return False
    heads_numbers = any(is_text(a) and is_number(b) for a, b in zip(first, below, strict=True))
    return (
        len(rows) != n
        or heads_numbers
        or (len(first) > 1 and not known.isdisjoint(map(as_label, below)))
    )


def _body(path: Path, options: Options, keys: list[Column], n: int, account: ReadingNotes) -> Body:
    own = Options(na_values=options.na_values, max_unpacked=options.max_unpacked)
    kind, data, own = unpacked(path.read_bytes(), own)
    if kind in READERS:
        if not isinstance(frame := read_binary(kind, data, path, own), pd.DataFrame):
            raise InputError("It holds a matrix, not named columns. Save it as CSV.")
        body = frame_body(frame)
        return replace(body, columns=[*body.index, *body.columns], index=[])
    known = {name for key in keys for name in _names(key)}
    if kind == "xlsx":
        grid = read_workbook(data, own)
    else:
        lines = text_lines(data, own, account)
        grid = delimited_grid(lines, _delimiter(lines, known, options.decimal))
    return grid_body(grid, own, account, partial(_is_header, known, n))


def _shared_key(
    columns: list[Column], keys: list[Column], others: list[Column]
) -> tuple[Column, Column] | None:
    """The sheet's column and the table's, by a heading that they share or else by their values."""
    headed = {column.name.lower(): column for column in columns if column.name}
    for key in keys:
        if (own := headed.get(key.name.lower())) and (
            _is_distinct(own) or LABEL_NAME.fullmatch(key.name)
        ):
            return own, key
    for key in others:  # Numbers can be names too, if both files head them alike.
        own = headed.get(key.name.lower())
        is_unnamed = not keys or _is_numbering(keys[0])
        if own and is_unnamed and _is_distinct(own) and (key.is_text or integers(key.cells)):
            return own, key
    for key in keys:
        wanted = set(_names(key))
        for own in sorted(columns, key=lambda column: not _may_identify(column)):
            shared = len(wanted.intersection(_names(own)))
            # A few small whole numbers are shared by chance, as a batch's are with row numbers.
            if own is columns[0] or _may_identify(own):
                if shared > (0 if own.has_words else len(wanted) / 2):
                    return own, key
            elif shared == len(wanted) and _is_distinct(own) and not _is_numbering(key):
                return own, key
    return None


def _places(own: list[str], wanted: list[str]) -> list[int]:
    if own == wanted:
        return list(range(len(own)))
    if absent := sorted(set(wanted) - set(own)):
        raise InputError(f"It has no line for {format_labels(absent, 3)}.")
    index = pd.Index(own)
    if len(repeated := index[index.duplicated() & index.isin(wanted)]):
        raise InputError(f"It has several lines for {format_labels(repeated.unique(), 3)}.")
    place = {name: i for i, name in enumerate(own)}
    return [place[name] for name in wanted]


class Sheet:
    """Its ``columns`` are in the order of the table's rows, and lack its own labels."""

    def __init__(self, path: Path, reading: Reading, options: Options) -> None:
        keys, n, account = _keys(reading), len(reading.table), ReadingNotes()
        self._body = body = _body(path, options, keys, n, account)
        self._file, self._options, self._account = path.name, options, reading.account
        reading.account.notes += [f"In {path.name}: {note}" for note in account.notes]
        reading.account.surprises += [f"In {path.name}: {note}" for note in account.surprises]
        columns = body.columns[len(body.columns) > 1 and _is_numbering(body.columns[0]) :]
        if len(columns) > 1 and (found := _shared_key(columns, keys, reading.others)):
            own, key = found
            places, self._how = _places(_names(own), _names(key)), f"by {own.name or 'name'}"
            if key.name in reading.table.columns:
                reading.table.pop(key.name)
                reading.account.set_aside.append((key.name, "names the rows"))
            # R's row names come without a heading, and are no covariate.
            self._labels = [c for c in columns if c is own or (body.has_header and not c.name)]
        else:
            self._labels = [
                column for column in columns if len(columns) > 1 and _may_identify(column)
            ]
            places, self._how = self._by_position(keys, n), "by position"
        self.columns = [column.at(places) for column in columns if column not in self._labels]
        self.labels = [column.at(places) for column in self._labels]

    def _by_position(self, keys: list[Column], n: int) -> list[int]:
        body, has_names = self._body, bool(keys) and not _is_numbering(keys[0])
        if self._labels and has_names:
            raise InputError(
                f"Its labels, such as {self._labels[0].labels()[0]!r}, are not the table's, such "
                f"as {keys[0].labels()[0]!r}. Correct them, or remove that column to go by "
                "position."
            )
        if len(cells := body.columns[0].labels()) != n:
            below = " below its header" * (body.has_header and body.lines is not None)
            raise InputError(f"It has {len(cells)} lines{below}, and the table {n} rows.")
        if self._labels or has_names:
            warn(
                f"{self._file} is matched to the rows by position, since only "
                f"{'the table' if has_names else 'it'} names them. Check that the order is the "
                "same."
            )
        if (
            not body.has_header
            and is_text(cells[0])
            and cells.count(cells[0]) == 1 < cells.count(cells[1])
        ):
            warn(f"{cells[0]!r} in {self._file} looks like a header, but was read as row 1's.")
        return list(range(n))

    def values(self, columns: list[Column], as_labels: bool) -> pd.DataFrame:
        if not columns:
            raise InputError("It holds nothing but labels.")
        names = [column.name or f"{self._file} {column.position}" for column in columns]
        self._account.notes.append(
            f"{self._file} gives {format_labels(names)}, matched to the rows {self._how}."
        )
        options = replace(
            self._options, side_labels=[column.name for column in columns] * as_labels
        )
        found = [side_values(column, self._body, options, self._account) for column in columns]
        return pd.concat(found, axis=1, keys=names)
