"""Deciding which variables a table has, and which row and column belongs to each.

The variables are the union of the labels of the rows and of the columns. One variable may lack its
row and one its column, since a triangle without its diagonal has nothing to put there.
"""

from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._messages import option
from ..._utils.labels import format_labels
from ..._utils.types import Array
from ...exceptions import InputError
from ..cells import Cell
from ..label_columns import distinct_steps
from ..options import Options
from ..result import ReadingNotes
from ..selection import default_names, positions_matching
from .entries import is_name, is_value, rough_value
from .labels import (
    RELIABILITY_LABEL,
    STATISTIC_LABEL,
    bare_number,
    may_be_statistic,
    simplified,
    split_number,
)
from .layout import MatrixTable

# A scale with a lower reliability than this is hardly ever published, so a column called "alpha"
# with a lower value is a variable.
_MIN_RELIABILITY = 0.5


class Variable(NamedTuple):
    """A variable's name, and the positions of its row and its column, if it has them."""

    name: str
    row: int | None
    column: int | None

    @property
    def is_one_sided(self) -> bool:
        return self.row is None or self.column is None


def square_cells(table: MatrixTable, variables: list[Variable]) -> Array:
    """Return the cells with one row and one column for each variable. Those it lacks are blank."""
    blank: Any = np.nan if table.cells.dtype.kind == "f" else ""
    padded = np.full(np.add(table.cells.shape, 1), blank, table.cells.dtype)
    padded[:-1, :-1] = table.cells
    rows = [-1 if variable.row is None else variable.row for variable in variables]
    columns = [-1 if variable.column is None else variable.column for variable in variables]
    return padded[np.ix_(rows, columns)]


def find_variables(table: MatrixTable, options: Options, notes: ReadingNotes) -> list[Variable]:
    """Return the variables in the order of the columns. Summaries, such as means, are set aside."""
    variables = _match_by_label(table.row_labels or [], table.column_labels or [])
    if all(variable.is_one_sided for variable in variables):
        return _match_by_position(table, options, notes)
    variables = _without_annotations(table, variables, options, notes)
    _check_one_sided(table, variables, notes)
    return variables


def _numbered_keys(labels: dict[int, str], key: Callable[[str], Any]) -> dict[Any, int]:
    """Return the position of each label by its key. The repeats of a key are numbered."""
    seen: Counter[Any] = Counter()
    positions = {}
    for position, label in labels.items():
        value = key(label)
        if value is not None and value != "":
            seen[value] += 1
            positions[value, seen[value]] = position
    return positions


def _match_by_label(row_labels: list[str], column_labels: list[str]) -> list[Variable]:
    """Return a variable for each column, and one for each row that belongs to no column."""
    rows = dict(enumerate(row_labels))
    columns = dict(enumerate(column_labels))
    matched: dict[int, Variable] = {}

    def match(key: Callable[[str], Any], name_of: Callable[[str, str], str]) -> None:
        row_of_key = _numbered_keys(rows, key)
        for value, j in _numbered_keys(columns, key).items():
            if value in row_of_key:
                i = row_of_key[value]
                matched[j] = Variable(name_of(rows.pop(i), columns.pop(j)), i, j)

    def name_in(label: str) -> str:
        return split_number(label)[1] or label

    match(lambda label: label, lambda row, column: column)
    has_identical_labels = bool(matched)
    # In "2. Mood" under "2" or "2. M", it is the number that they share.
    match(lambda label: split_number(label)[0], lambda row, column: name_in(row))
    # It is the headings that programs rewrite, so the row has the original name.
    match(lambda label: label if is_value(label) else simplified(label), lambda row, column: row)
    match(lambda label: simplified(name_in(label)), lambda row, column: name_in(row))

    variables = [matched.get(j, Variable(name, None, j)) for j, name in enumerate(column_labels)]
    for i, label in rows.items():
        variable = Variable(label if has_identical_labels else name_in(label), i, None)
        variables.insert(0 if i == 0 else len(variables), variable)
    return variables


def _cells_of(table: MatrixTable, variable: Variable, others: list[Variable]) -> list[Cell]:
    """Return the cells that a variable with only a row or only a column has with the others."""
    if variable.row is None:
        rows = [other.row for other in others if other.row is not None]
        return list(table.cells[rows, variable.column])
    columns = [other.column for other in others if other.column is not None]
    return list(table.cells[variable.row, columns])


def _numbers_of(table: MatrixTable, variable: Variable, others: list[Variable]) -> Array:
    numbers = np.array([rough_value(cell) for cell in _cells_of(table, variable, others)])
    return numbers[~np.isnan(numbers)]


def _could_be_correlations(numbers: Array) -> bool:
    return len(numbers) > 0 and bool((np.abs(numbers) <= 1).all())


def _is_triangle(table: MatrixTable, variables: list[Variable]) -> bool:
    """Return whether one side of the diagonal holds nothing but blanks and zeros."""
    cells = square_cells(table, variables)

    def is_empty(side: Array) -> bool:
        above = side[np.triu_indices(len(side), 1)]
        return not any(abs(rough_value(cell)) > 0 for cell in above)

    return is_empty(cells) or is_empty(cells.T)


def _reason_to_set_aside(name: str, cells: list[Cell], options: Options) -> str | None:
    """Return why a lone row or column is certainly no variable, or None if it may be one."""
    if name in options.exclude:
        return option("exclude", ...)
    is_requested = any(positions_matching(pattern, [name]) for pattern in options.columns)
    if options.columns and not is_requested:
        return f"not in {option('columns', ...)}"
    if sum(map(is_name, cells)) > 1 and not any(map(is_value, cells)):
        return "text"
    return None


def _without_annotations(
    table: MatrixTable, variables: list[Variable], options: Options, notes: ReadingNotes
) -> list[Variable]:
    """Return the variables without the lone rows and columns that describe the others."""
    remaining = []
    for variable in variables:
        reason = None
        if variable.is_one_sided and variable.name:
            cells = _cells_of(table, variable, variables)
            reason = _reason_to_set_aside(variable.name, cells, options)
        if reason is None:
            remaining.append(variable)
        else:
            notes.set_aside.append((variable.name, reason))

    candidates = [v for v in remaining if v.is_one_sided and may_be_statistic(v.name)]
    summaries = [v for v in candidates if _is_summary(table, v, candidates, remaining, notes)]
    return [variable for variable in remaining if variable not in summaries]


def _is_summary(
    table: MatrixTable,
    variable: Variable,
    candidates: list[Variable],
    variables: list[Variable],
    notes: ReadingNotes,
) -> bool:
    """Return whether one of the lone rows and columns with a statistic's name is a statistic.

    A label such as "N", "Total" or "alpha" may also be that of the variable that ends a triangle.
    """
    name = variable.name
    others = [other for other in variables if other == variable or other not in candidates]
    numbers = _numbers_of(table, variable, others)
    is_alone = sum((other.row is None) == (variable.row is None) for other in candidates) == 1
    # A sample size or a total is never as small as a correlation, whatever stands beside it.
    is_count = name.lower() in ("n", "total")
    could_end_triangle = (
        (is_alone or is_count) and _could_be_correlations(numbers) and _is_triangle(table, others)
    )
    is_reliability = RELIABILITY_LABEL.fullmatch(name) and (numbers >= _MIN_RELIABILITY).all()
    is_statistic = bool(STATISTIC_LABEL.fullmatch(name) or is_reliability)
    if could_end_triangle and _holds_sums(table, variable, others):
        is_statistic = True
    if could_end_triangle and not is_statistic:
        return False

    if could_end_triangle or (is_alone and not is_statistic):
        reason = "a summary; a variable of this name needs both a row and a column"
        notes.set_aside_with_warning(name, reason)
    else:
        notes.set_aside.append((name, "a summary of each variable"))
    return True


def _holds_sums(table: MatrixTable, variable: Variable, variables: list[Variable]) -> bool:
    """Return whether a lone row or column holds the sums of the others."""
    values = np.vectorize(rough_value, otypes=[float])(square_cells(table, variables))
    values = np.nan_to_num(values.T if variable.row is None else values)
    totals = values[variables.index(variable)]
    return len(values) > 2 and bool(np.allclose(values.sum(axis=0) - totals, totals))


def _check_one_sided(table: MatrixTable, variables: list[Variable], notes: ReadingNotes) -> None:
    """Raise an error, or warn, unless the variables that lack a row or a column end a triangle."""
    without_column = [variable.name for variable in variables if variable.column is None]
    without_row = [variable.name for variable in variables if variable.row is None]
    one_sided = [variable for variable in variables if variable.is_one_sided]
    if not one_sided:
        return

    problem = ""
    if without_column:
        problem += f"There is a row but no column for {format_labels(without_column)}. "
    if without_row:
        problem += f"There is a column but no row for {format_labels(without_row)}. "
    advice = f"If that is not a variable, name it in {option('exclude', ...)}."

    if len(without_column) <= 1 and len(without_row) <= 1:
        numbers = [_numbers_of(table, variable, variables) for variable in one_sided]
        are_correlations = all(map(_could_be_correlations, numbers))
        are_at_ends = set(one_sided) <= {variables[0], variables[-1]}
        if are_at_ends and all(map(len, numbers)) and _is_triangle(table, variables):
            # A triangle of weights has large entries, but then its inner part has them too.
            inner = [variable for variable in variables if not variable.is_one_sided]
            inner_numbers = np.array([rough_value(c) for c in square_cells(table, inner).flat])
            inner_numbers = inner_numbers[~np.isnan(inner_numbers)]
            if are_correlations or not _could_be_correlations(inner_numbers):
                return
        if are_correlations and len(one_sided) == 1:
            notes.add_warning(f"{problem}It was read as a variable. {advice}")
            return
    raise InputError(f"{problem}Correct the labels, or add what is missing. {advice}")


def _is_numbering(labels: list[str]) -> bool:
    """Return whether labels only count, as 0, 1, 2 do, or R's V1, V2, V3 and [1,], [2,], [3,]."""
    numbers = [bare_number(label.lstrip("VX").replace(",", "")) for label in labels]
    known = [number for number in numbers if number is not None]
    return len(known) == len(labels) and distinct_steps(known) <= {1}


def _match_by_position(table: MatrixTable, options: Options, notes: ReadingNotes) -> list[Variable]:
    """Return the variables of a table whose rows and columns share no label."""
    n_rows, n_columns = table.cells.shape
    row_labels = table.row_labels or [""] * n_rows
    column_labels = table.column_labels or [""] * n_columns
    rows = [Variable(name, i, None) for i, name in enumerate(row_labels)]
    columns = [Variable(name, None, j) for j, name in enumerate(column_labels)]

    # Among numbered columns, one that is called "M" is no variable even if the table is square.
    variables = None
    if not any(map(bare_number, column_labels)) or not any(map(may_be_statistic, column_labels)):
        variables = _pair_off(table, rows, columns, notes)
    if variables is None:
        remaining = _without_annotations(table, columns + rows, options, notes)
        rows = [variable for variable in remaining if variable.column is None]
        columns = [variable for variable in remaining if variable.row is None]
        variables = _pair_off(table, rows, columns, notes)
    if variables is not None:
        return variables

    problem = f"The file is not a square matrix: it has {len(rows)} rows"
    if table.row_labels is not None:
        problem += f" ({format_labels(row.name for row in rows)})"
    problem += f" and {len(columns)} columns"
    if table.column_labels is not None:
        problem += f" ({format_labels(column.name for column in columns)})"
    raise InputError(
        f"{problem}. If it lists one pair of variables on each line, name its columns in "
        f"{option('long', ...)}."
    )


def _pair_off(
    table: MatrixTable, rows: list[Variable], columns: list[Variable], notes: ReadingNotes
) -> list[Variable] | None:
    """Return a variable for each row and the column at its position, or None if they do not fit."""
    row_names = [row.name for row in rows]
    column_names = [column.name for column in columns]
    rows_are_named = any(row_names) and not _is_numbering(row_names)
    columns_are_named = any(column_names) and not _is_numbering(column_names)
    if rows_are_named and columns_are_named:
        if len(rows) != len(columns):
            return None
        if len(rows) == 1:
            return columns + rows  # This is the triangle of two variables.
        notes.add_warning(
            f"The rows, such as {row_names[0]!r}, have other labels than the columns, such as "
            f"{column_names[0]!r}. They are taken to be in the order of the columns."
        )

    size = max(len(rows), len(columns))
    names = row_names if rows_are_named and not columns_are_named else column_names
    if not any(names):
        names = default_names(size)
    if len(names) < size or abs(len(rows) - len(columns)) > 1:
        return None

    # The side that is one short lacks the empty row or column of a triangle, at one of its ends.
    for lacks_first in (False, True):
        row_positions = _padded([row.row for row in rows], size, lacks_first)
        column_positions = _padded([column.column for column in columns], size, lacks_first)
        variables = list(map(Variable, names, row_positions, column_positions))
        if len(rows) == len(columns) or _fits_triangle(table, variables):
            return variables
    return None


def _padded(positions: list[int | None], size: int, at_start: bool) -> list[int | None]:
    padding: list[int | None] = [None] * (size - len(positions))
    return padding + positions if at_start else positions + padding


def _fits_triangle(table: MatrixTable, variables: list[Variable]) -> bool:
    """Return whether the entries form a triangle, with only ones or blanks on its diagonal."""
    diagonal = square_cells(table, variables).diagonal()
    numbers = np.array([rough_value(cell) for cell in diagonal])
    has_variances = (numbers[~np.isnan(numbers)] != 1).any()
    one_sided = [variable for variable in variables if variable.is_one_sided]
    has_entries = all(len(_numbers_of(table, variable, variables)) > 0 for variable in one_sided)
    return not has_variances and has_entries and _is_triangle(table, variables)
