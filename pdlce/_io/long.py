"""Reading and recognising the long format, in which each line holds a single value.

A line names an observation and a variable, and gives the value, as in "2024-01, France, 3.1". The
columns that name the observation and the variable are the *keys*. Reading pivots the file to the
wide format, with one row for each observation.
"""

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
from .options import Options
from .result import Reading, ReadingNotes
from .selection import select_columns
from .values import parse_columns, parse_metadata_column

# What identifies an observation or a variable: the text in each of its key columns.
_Key = tuple[str, ...]

# The usual names of the column of values, and of the column that names the variables.
_VALUE_NAME = re.compile(r"(obs[\W_]?|data[\W_]?)?val(ue)?", re.IGNORECASE)
_VARIABLE_NAME = re.compile(r"(var(iable)?|indicator|series|measure)([\W_]?name)?", re.IGNORECASE)

# Keys that can be sorted as numbers.
_PLAIN_NUMBER = re.compile(r"-?\d+(\.\d+)?")

# Keys that can be sorted as times: a date that begins with its year, or a time of day.
_SORTABLE_TIME = re.compile(r"\d{4}[-/]\d|\d\d?:\d\d")

# A typed file adds midnight to a date, and ".0" to an integer. The group is the key without that.
_KEY_WITH_SUFFIX = re.compile(r"^([\d-]+)( 00:00:00|\.0)$")

# The estimated memory for each entry of the wide table: three copies of a float64.
_MEMORY_PER_ENTRY = 24.0

# With more measurements on a line, the file is a panel: wide data with two label columns.
_MAX_VALUE_COLUMNS = 2

# Keys are looked for among this many leading columns, which keeps the search quick in a wide file.
_MAX_COLUMNS_SEARCHED = 48

# All pairs of at most this many candidates are tried as the two keys.
_MAX_KEY_CANDIDATES = 12

# A shorter file is too small to show the pattern of the long format.
_MIN_LINES = 6

# Two keys identify the lines if their distinct pairs are at least this proportion of the lines.
_MIN_DISTINCT_FRACTION = 0.9

# Those pairs must also fill at least this proportion of the wide table.
_MIN_FILLED_FRACTION = 0.5

# This many cells are enough to tell whether a column holds dates.
_SAMPLED_CELLS = 50


def read_long_format(body: Body, options: Options, notes: ReadingNotes) -> Reading:
    """Return the data of a file in long format, pivoted to observations by variables."""
    observation_heading, variable_heading, value_heading = options.long
    if body.column_named(observation_heading) is not None:
        observation_headings = [observation_heading]
    else:
        observation_headings = observation_heading.split(",")
    observation_columns = [require_column(body, name) for name in observation_headings]
    variable_column = require_column(body, variable_heading)
    value_column = require_column(body, value_heading)

    # Find the row and the column of the wide table to which each line belongs.
    observation_keys = _keys_of_lines(body, observation_columns)
    variable_keys = _keys_of_lines(body, [variable_column])
    variables = list(dict.fromkeys(variable_keys))
    column_of_line = _positions_in(variables, variable_keys)
    observations = _order_observations(observation_keys, column_of_line)
    row_of_line = _positions_in(observations, observation_keys)
    observation_names = [" ".join(key) for key in observations]
    variable_names = [" ".join(key) for key in variables]

    entry_of_line = row_of_line * len(variables) + column_of_line
    is_repeated = pd.Index(entry_of_line).duplicated()
    if is_repeated.any():
        second = int(is_repeated.argmax())
        first = int((entry_of_line == entry_of_line[second]).argmax())
        raise InputError(
            f"{body.describe_row(second)} repeats {body.describe_row(first).lower()}: "
            f"{observation_heading} {observation_names[row_of_line[second]]!r} has more than one "
            f"value for {variable_heading} {variable_names[column_of_line[second]]!r}. Remove one "
            f"or, if another column tells them apart, add it to the row in {option('long', ...)}, "
            f"as in {observation_heading + ',other'!r}."
        )

    notes.set_aside += [
        (column.name or f"column {column.position}", option("long", ...))
        for column in body.columns
        if column is not value_column
    ]
    selected = select_columns(variable_names, options, notes)
    selected_lines = np.flatnonzero(np.isin(column_of_line, selected))

    require_memory(
        _MEMORY_PER_ENTRY * len(observations) * len(variables),
        "The wide table",
        f"Check the names in {option('long', ...)}.",
    )
    absent_value = 0.0 if options.blank_as_zero else np.nan
    values = np.full((len(observations), len(variables)), absent_value)
    # Missing values are looked for afterwards, when the pairs that have no line show too.
    allowing_missing = replace(options, refuses_missing=False)
    values.flat[entry_of_line[selected_lines]] = parse_columns(
        body, [value_column], selected_lines.tolist(), allowing_missing, notes
    )[:, 0]
    table = pd.DataFrame(
        values[:, selected], index=observation_names, columns=[variable_names[j] for j in selected]
    )
    if options.refuses_missing:
        _refuse_missing_values(table, options)

    metadata = _row_metadata(body, row_of_line, observation_names, options, notes)
    return Reading(table, notes, row_metadata=pd.DataFrame(metadata))


def require_column(body: Body, name: str) -> Column:
    column = body.column_named(name)
    if column is None:
        names = [other.name for other in (*body.index, *body.columns) if other.name]
        raise InputError(
            f"{option('long', ...)} names {name!r}, but the file's columns are "
            f"{format_labels(names)}."
        )
    return column


def _keys_of_lines(body: Body, key_columns: list[Column]) -> list[_Key]:
    """Return the key that each line has in these columns."""
    texts_by_column = []
    for column in key_columns:
        texts = [_KEY_WITH_SUFFIX.sub(r"\1", label) for label in column.labels()]
        if "" in texts:
            raise InputError(
                f"{body.describe_row(texts.index(''))} has nothing in column {column.name!r}, "
                "so its value has no place in the table. Fill it in or remove it."
            )
        texts_by_column.append(texts)
    return list(zip(*texts_by_column, strict=True))


def _positions_in(distinct_keys: list[_Key], keys: list[_Key]) -> Array:
    """Return the position in ``distinct_keys`` of each of ``keys``."""
    position_of = {key: k for k, key in enumerate(distinct_keys)}
    return np.array([position_of[key] for key in keys], int)


def _sort_values(texts: tuple[str, ...]) -> dict[str, Any] | None:
    """Return the number or the time that each text stands for, or None if they are neither."""
    distinct_texts = list(set(texts))
    if all(map(_PLAIN_NUMBER.fullmatch, distinct_texts)):
        return {text: Decimal(text) for text in distinct_texts}
    if not all(map(_SORTABLE_TIME.match, distinct_texts)):
        return None

    times = pd.to_datetime(distinct_texts, format="mixed", utc=True, errors="coerce")
    if times.hasnans:  # Some cannot be parsed, so all are sorted as text.
        return {text: text for text in distinct_texts}
    return dict(zip(distinct_texts, times, strict=True))


def _order_observations(keys: list[_Key], variable_of_line: Array) -> list[_Key]:
    """Return the distinct observations in their order, which matters for a time series.

    They are sorted if their last key column holds numbers or times. Otherwise they keep the order
    of the file. ``keys`` gives the observation of each line.
    """
    observations = list(dict.fromkeys(keys))
    texts_by_column = list(zip(*observations, strict=True))
    if _sort_values(texts_by_column[-1]) is None:
        return _order_as_listed(observations, keys, variable_of_line)

    sort_values_by_column = []
    for texts in texts_by_column:
        sort_values = _sort_values(texts)
        if sort_values is None:  # Other text, such as a subject's name, keeps the file's order.
            sort_values = {text: k for k, text in enumerate(dict.fromkeys(texts))}
        sort_values_by_column.append(sort_values)

    def sort_key(key: _Key) -> list[Any]:
        return [values[text] for values, text in zip(sort_values_by_column, key, strict=True)]

    return sorted(observations, key=sort_key)


def _order_as_listed(
    observations: list[_Key], keys: list[_Key], variable_of_line: Array
) -> list[_Key]:
    """Return the observations in an order that agrees with the lines of every variable.

    In the order of first appearance, an observation that the first variable lacks would come last.
    So this sorts topologically, with an edge between successive observations of each variable. If
    the variables contradict each other, the order of first appearance stands.
    """
    import networkx  # It is slow to import.

    observation_of_line = _positions_in(observations, keys)
    lines_by_variable = np.argsort(variable_of_line, kind="stable")
    sequence = observation_of_line[lines_by_variable]
    is_same_variable = np.diff(variable_of_line[lines_by_variable]) == 0
    edges = np.column_stack([sequence[:-1], sequence[1:]])[is_same_variable]

    graph = networkx.empty_graph(len(observations), networkx.DiGraph)
    graph.add_edges_from(np.unique(edges, axis=0).tolist())
    if not networkx.is_directed_acyclic_graph(graph):
        return observations
    return [observations[k] for k in networkx.lexicographical_topological_sort(graph)]


def _refuse_missing_values(table: pd.DataFrame, options: Options) -> None:
    """Raise an error that names the first missing value of a variable in the wide table."""
    observation_heading, variable_heading, _ = options.long
    is_missing = table.drop(columns=list(options.metadata_columns), errors="ignore").isna()
    if is_missing.any(axis=None):
        i, j = np.argwhere(is_missing)[0]
        raise MissingCell(
            f"{observation_heading} {table.index[i]!r} has no value for {variable_heading} "
            f"{is_missing.columns[j]!r}."
        )


def _row_metadata(
    body: Body,
    row_of_line: Array,
    observation_names: list[str],
    options: Options,
    notes: ReadingNotes,
) -> dict[str, pd.Series]:
    """Return the requested metadata of each observation, on which all its lines must agree."""
    metadata = {}
    for column in body.columns_named(options.metadata_columns):
        by_observation = parse_metadata_column(column, body, options, notes).groupby(row_of_line)
        varies = by_observation.nunique() > 1
        if varies.any():
            raise InputError(
                f"Column {column.name!r} must have one value for each observation, "
                f"but has several for {observation_names[int(varies.argmax())]!r}."
            )
        values = by_observation.first()
        # first() gives None for missing text, where NaN is expected.
        metadata[column.name] = values.where(values.notna(), np.nan)
    return metadata


def warn_if_long_format(
    body: Body, data_columns: list[Column], options: Options, notes: ReadingNotes
) -> None:
    """Warn if a file that was read as wide, with these columns as data, seems to be long.

    It does if two columns act as keys: each repeats its values, most combinations of their values
    occur, and hardly any combination occurs twice.
    """
    n_lines = len(body.columns[0].cells)
    if options.columns or not body.has_header or n_lines < _MIN_LINES:
        return
    named_as_values = [column for column in data_columns if _VALUE_NAME.fullmatch(column.name)]
    # One numeric key may have been read as data, beside the values.
    if not named_as_values and len(data_columns) > _MAX_VALUE_COLUMNS + 1:
        return

    for pair in combinations(_key_candidates(body, data_columns), 2):
        value_columns = [column for column in named_as_values or data_columns if column not in pair]
        if not 0 < len(value_columns) <= _MAX_VALUE_COLUMNS:
            continue
        if all(key in data_columns for key in pair):
            continue

        n_combinations = len(set(zip(pair[0].cells, pair[1].cells, strict=True)))
        variable_key, observation_key = sorted(pair, key=_likeness_to_observation_key)
        n_observations = len(set(observation_key.cells))
        n_variables = len(set(variable_key.cells))
        identifies_lines = n_combinations >= _MIN_DISTINCT_FRACTION * n_lines
        fills_table = n_combinations >= _MIN_FILLED_FRACTION * n_observations * n_variables
        if identifies_lines and fills_table:
            headings = (observation_key.name, variable_key.name, value_columns[0].name)
            notes.add_warning(
                f"The file looks like long format, with a line for each {observation_key.name!r} "
                f"and {variable_key.name!r}. To read it as {n_observations} observations of "
                f"{n_variables} variables, pass {option('long', headings)}."
            )
            return


def _key_candidates(body: Body, data_columns: list[Column]) -> list[Column]:
    """Return the named columns of labels or integers in which many values repeat."""
    max_distinct_values = len(body.columns[0].cells) * 2 / 3
    candidates = []
    for column in (*body.index, *body.columns)[:_MAX_COLUMNS_SEARCHED]:
        if not column.name or not 1 < len(set(column.cells)) <= max_distinct_values:
            continue
        if column not in data_columns or observed_integers(column.cells):
            candidates.append(column)
    return candidates[:_MAX_KEY_CANDIDATES]


def _likeness_to_observation_key(column: Column) -> tuple[bool, bool, int]:
    """Return a sort key that is greater for the key column likelier to name the observations.

    That column is not called "variable" or the like, looks like labels or times, and has more
    distinct values. The criteria count in this order.
    """
    has_variable_name = bool(_VARIABLE_NAME.fullmatch(column.name))
    has_label_name = bool(LABEL_NAME.fullmatch(column.name) or TIME_NAME.fullmatch(column.name))
    looks_like_labels = (
        has_label_name or not column.is_mostly_words or are_dates(column.labels()[:_SAMPLED_CELLS])
    )
    return not has_variable_name, looks_like_labels, len(set(column.cells))
