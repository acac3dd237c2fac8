"""Tables in long format: each line names an observation and a variable, and gives one value."""

import re
from dataclasses import replace
from decimal import Decimal
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from .._messages import option
from .._utils.labels import format_labels
from .._utils.memory import require_memory
from .._utils.types import Array
from ..exceptions import InputError
from .annotation import are_dates
from .body import Body, Column
from .cells import MissingCell
from .label_columns import LABEL_NAME, TIME_NAME, observed_integers
from .options import Options, Reading, ReadingNotes, chosen
from .values import numbers_in, side_values

_VALUE_NAME = re.compile(r"(obs[\W_]?|data[\W_]?)?val(ue)?", re.IGNORECASE)
_VARIABLE_NAME = re.compile(r"(var(iable)?|indicator|series|measure)([\W_]?name)?", re.IGNORECASE)
_PLAIN_NUMBER = re.compile(r"-?\d+(\.\d+)?")
_TIME = re.compile(r"\d{4}[-/]\d|\d\d?:\d\d")
# A typed file writes a day with its midnight, and a whole number with a decimal.
_PADDED = re.compile(r"^([\d-]+)( 00:00:00|\.0)$")
# With more measurements on a line, the file is a panel: a wide table with two labels.
_MAX_VALUES = 2
_MAX_KEYS = 12
_FEWEST_LINES = 6
_Key = tuple[str, ...]


def _column(body: Body, name: str) -> Column:
    if (column := body.named(name)) is None:
        names = [column.name for column in (*body.index, *body.columns) if column.name]
        raise InputError(
            f"{option('long', ...)} names {name!r}, but the file's columns are "
            f"{format_labels(names)}."
        )
    return column


def _keys(body: Body, columns: list[Column]) -> list[_Key]:
    parts = [[_PADDED.sub(r"\1", t) for t in c.labels()] for c in columns]
    for column, texts in zip(columns, parts, strict=True):
        if "" in texts:
            raise InputError(
                f"{body.row(texts.index(''))} has nothing in column {column.name!r}, "
                f"so its value has no place in the table. Fill it in or remove it."
            )
    return list(zip(*parts, strict=True))


def _ranks(parts: tuple[str, ...]) -> dict[str, Any] | None:
    """By which to sort numbers, times of day, and dates that begin with their year."""
    levels = set(parts)
    if all(map(_PLAIN_NUMBER.fullmatch, levels)):
        return {part: Decimal(part) for part in levels}
    if not all(map(_TIME.match, levels)):
        return None
    times = pd.to_datetime(texts := list(levels), format="mixed", utc=True, errors="coerce")
    return dict(zip(texts, texts if times.hasnans else times, strict=True))


def _in_order_of_time(keys: list[_Key], variables: Array) -> list[_Key]:
    """The distinct keys: sorted if they end in a time, or else in the order of each variable."""
    levels = list(dict.fromkeys(keys))
    by_part = list(zip(*levels, strict=True))
    if _ranks(by_part[-1]):
        ranks = [_ranks(p) or {x: k for k, x in enumerate(dict.fromkeys(p))} for p in by_part]
        return sorted(levels, key=lambda key: [r[x] for r, x in zip(ranks, key, strict=True)])

    import networkx  # Slow to import.

    # An observation that the first variable lacks would otherwise come last.
    places, order = _places(keys, levels), np.argsort(variables, kind="stable")
    steps = np.c_[places[order[:-1]], places[order[1:]]][np.diff(variables[order]) == 0]
    graph = networkx.empty_graph(len(levels), networkx.DiGraph)
    graph.add_edges_from(np.unique(steps, axis=0).tolist())
    if not networkx.is_directed_acyclic_graph(graph):
        return levels
    return [levels[k] for k in networkx.lexicographical_topological_sort(graph)]


def _places(keys: list[_Key], levels: list[_Key]) -> Array:
    place = {key: k for k, key in enumerate(levels)}
    return np.array([place[key] for key in keys], int)


def _side(
    body: Body, rows: Array, names: list[str], options: Options, account: ReadingNotes
) -> dict:
    side = {}
    for column in filter(None, map(body.named, options.side_columns)):
        by_row = side_values(column, body, options, account).groupby(rows)
        if (varies := by_row.nunique() > 1).any():
            raise InputError(
                f"Column {column.name!r} must have one value for each observation, "
                f"but has several for {names[int(varies.argmax())]!r}."
            )
        first = by_row.first()
        side[column.name] = first.where(first.notna(), np.nan)
    return side


def from_long(body: Body, options: Options, account: ReadingNotes) -> Reading:
    row, variable, value = options.long
    row_key = [_column(body, name) for name in ([row] if body.named(row) else row.split(","))]
    variable_key, measured = _column(body, variable), _column(body, value)
    observations, variables = _keys(body, row_key), _keys(body, [variable_key])
    columns = _places(variables, in_order := list(dict.fromkeys(variables)))
    rows = _places(observations, in_time := _in_order_of_time(observations, columns))
    row_names, names = ([" ".join(key) for key in keys] for keys in (in_time, in_order))

    cells = rows * len(names) + columns
    if (repeated := pd.Index(cells).duplicated()).any():
        again = int(repeated.argmax())
        raise InputError(
            f"{body.row(again)} repeats {body.row(int((cells == cells[again]).argmax())).lower()}: "
            f"{row} {row_names[rows[again]]!r} has more than one value for {variable} "
            f"{names[columns[again]]!r}. Remove one or, if another column tells them apart, add it "
            f"to the row in {option('long', ...)}, as in {row + ',other'!r}."
        )
    account.set_aside += [
        (column.name or f"column {column.position}", option("long", ...))
        for column in body.columns
        if column is not measured
    ]
    kept = chosen(names, options, account)
    used = np.flatnonzero(np.isin(columns, kept))
    require_memory(
        24.0 * len(row_names) * len(names),
        "The wide table",
        f"Check the names in {option('long', ...)}.",
    )
    values = np.full((len(row_names), len(names)), 0.0 if options.blank_as_zero else np.nan)
    lenient = replace(options, refuses_holes=False)
    values.flat[cells[used]] = numbers_in(body, [measured], used.tolist(), lenient, account)[:, 0]

    table = pd.DataFrame(values[:, kept], row_names, [names[j] for j in kept])
    holes = table.drop(columns=list(options.side_columns), errors="ignore").isna()
    if options.refuses_holes and holes.any(axis=None):
        i, j = np.argwhere(holes)[0]
        raise MissingCell(
            f"{row} {row_names[i]!r} has no value for {variable} {holes.columns[j]!r}."
        )
    return Reading(
        table, account, side=pd.DataFrame(_side(body, rows, row_names, options, account))
    )


def _likeness_to_a_row_key(column: Column) -> tuple[bool, bool, int]:
    is_named = LABEL_NAME.fullmatch(column.name) or TIME_NAME.fullmatch(column.name)
    is_label = bool(is_named) or not column.has_words or are_dates(column.labels()[:50])
    return not _VARIABLE_NAME.fullmatch(column.name), is_label, len(set(column.cells))


def note_long_format(
    body: Body, kept: list[Column], options: Options, account: ReadingNotes
) -> None:
    """Two columns are its keys if their values repeat, and they meet in most pairs, once each."""
    named = [column for column in kept if _VALUE_NAME.fullmatch(column.name)]
    height = len(body.columns[0].cells)
    is_narrow = len(kept) <= _MAX_VALUES + 1 or named
    if options.columns or not body.has_header or height < _FEWEST_LINES or not is_narrow:
        return
    keys = [
        column
        for column in (*body.index, *body.columns)[: 4 * _MAX_KEYS]
        if column.name
        and 1 < len(set(column.cells)) <= height * 2 / 3
        and (column not in kept or observed_integers(column.cells))
    ]
    for pair in combinations(keys[:_MAX_KEYS], 2):
        values = [column for column in named or kept if column not in pair]
        if not 0 < len(values) <= _MAX_VALUES or all(key in kept for key in pair):
            continue
        met = len(set(zip(pair[0].cells, pair[1].cells, strict=True)))
        variable, row = sorted(pair, key=_likeness_to_a_row_key)
        n, d = len(set(row.cells)), len(set(variable.cells))
        if met >= max(0.9 * height, 0.5 * n * d):
            account.surprise(
                f"The file looks like long format, with a line for each {row.name!r} and "
                f"{variable.name!r}. To read it as {n} rows of {d} variables, pass "
                f"{option('long', (row.name, variable.name, values[0].name))}."
            )
            return
