"""Matching the lines of a sample sheet to the observations of the data file.

A *key* is a column whose values identify the observations, such as sample names. The two files are
matched by a key that they share, which may have different headings in each.
"""

from typing import NamedTuple

import pandas as pd

from .._io.body import Column
from .._io.label_columns import LABEL_NAME, NEUTRAL_NAME, parse_integers
from .._io.result import Reading
from .._utils.labels import format_labels
from ..exceptions import InputError


class SharedKey(NamedTuple):
    """The two columns, one in each file, that identify the same observations."""

    in_sheet: Column
    in_data: Column


def key_values(column: Column) -> list[str]:
    """Return a column's cells as text that can be compared between files.

    Integers get one standard form, since a spreadsheet turns 007 into 7, and a column of floats
    turns 7 into 7.0.
    """
    values = []
    for text in column.labels():
        integers = parse_integers([text])
        values.append(str(integers[0]) if integers else text)
    return values


def is_row_numbering(column: Column) -> bool:
    """Return whether a column is the unnamed count that programs write for rows without names."""
    if column.name:
        return False
    values = key_values(column)
    return any(values == [str(first + i) for i in range(len(values))] for first in (0, 1))


def _has_distinct_values(column: Column) -> bool:
    return len(set(column.cells)) == len(column.cells)


def looks_like_key(column: Column) -> bool:
    """Return whether a column has distinct values, and either holds words or is named as labels."""
    if not _has_distinct_values(column):
        return False
    return column.is_mostly_words or bool(LABEL_NAME.fullmatch(column.name or NEUTRAL_NAME))


def candidate_keys(reading: Reading) -> list[Column]:
    """Return the data file's possible keys, starting with those with the most distinct values.

    A mere numbering of the rows is included only if there is nothing else.
    """
    keys = list(reading.label_columns)
    index = reading.table.index
    if not keys and not isinstance(index, pd.RangeIndex):
        keys.append(Column(name="", position=0, cells=[str(label) for label in index]))

    text_columns = [column for column in reading.other_columns if column.is_text]
    keys += [column for column in text_columns if LABEL_NAME.fullmatch(column.name)]
    keys += [column for column in text_columns if _has_distinct_values(column)]

    real_keys = [key for key in keys if not is_row_numbering(key)]
    return sorted(real_keys or keys, key=lambda key: -len(set(key.cells)))


def has_named_observations(data_keys: list[Column]) -> bool:
    """Return whether the data file has a key that is more than a numbering of its rows."""
    return bool(data_keys) and not is_row_numbering(data_keys[0])


def find_shared_key(
    sheet_columns: list[Column], data_keys: list[Column], other_data_columns: list[Column]
) -> SharedKey | None:
    """Return a key that both files have, found by its heading or else by its values, or None."""
    by_heading = {column.name.lower(): column for column in sheet_columns if column.name}
    for key in data_keys:
        column = by_heading.get(key.name.lower())
        if column is not None and (_has_distinct_values(column) or LABEL_NAME.fullmatch(key.name)):
            return SharedKey(column, key)

    if not has_named_observations(data_keys):
        # A column that was read as a variable can be the key, if both files head it alike.
        for key in other_data_columns:
            column = by_heading.get(key.name.lower())
            if column is None or not _has_distinct_values(column):
                continue
            if key.is_text or parse_integers(key.cells):
                return SharedKey(column, key)

    return _find_key_by_values(sheet_columns, data_keys)


def _find_key_by_values(sheet_columns: list[Column], data_keys: list[Column]) -> SharedKey | None:
    """Return the first column of the sheet that shares enough values with a key of the data."""
    likeliest_first = sorted(sheet_columns, key=lambda column: not looks_like_key(column))
    for key in data_keys:
        data_values = set(key_values(key))
        for column in likeliest_first:
            n_shared = len(data_values.intersection(key_values(column)))
            is_likely_key = column is sheet_columns[0] or looks_like_key(column)
            if not is_likely_key:
                has_all_values = n_shared == len(data_values) and _has_distinct_values(column)
                is_match = has_all_values and not is_row_numbering(key)
            elif column.is_mostly_words:
                is_match = n_shared > 0
            else:
                # A few small integers are shared by chance, as batch numbers are with row numbers.
                is_match = n_shared > len(data_values) / 2
            if is_match:
                return SharedKey(column, key)
    return None


def match_lines(key: SharedKey) -> list[int]:
    """Return for each observation the position of its line in the sheet, which may have more."""
    sheet_values = key_values(key.in_sheet)
    data_values = key_values(key.in_data)
    if sheet_values == data_values:  # The values may then repeat, since the order matches them.
        return list(range(len(sheet_values)))

    absent = sorted(set(data_values) - set(sheet_values))
    if absent:
        raise InputError(f"It has no line for {format_labels(absent, 3)}.")
    index = pd.Index(sheet_values)
    repeated = index[index.duplicated() & index.isin(data_values)]
    if len(repeated) > 0:
        raise InputError(f"It has several lines for {format_labels(repeated.unique(), 3)}.")

    position_of = {value: i for i, value in enumerate(sheet_values)}
    return [position_of[value] for value in data_values]
