"""From a grid's cells to a table of variables."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from .annotation import annotation_columns
from .cells import Cell, InputError, as_label, decimal_mark, is_number, is_text, number
from .grid import Grid, Row
from .label_columns import is_mostly_text
from .layout import Layout, find_layout
from .options import Account, Options, Reading, distinct, not_excluded, numbered

_SAMPLED_ROWS = 200


def _declared_missing(options: Options) -> tuple[set[str], Callable[[str], set[float]]]:
    """As text, and as numbers under a decimal mark: −99.99 is also −99.990."""
    texts = {as_label(code).strip().lower() for code in options.na_values}

    def numbers(decimal: str) -> set[float]:
        codes = (number(text, decimal if "," in text else ".") for text in texts)
        return {code for code in codes if code is not None}

    return texts, numbers


def _with_words_blanked(grid: Grid, words: set[str]) -> None:
    """Before the layout is judged, since a column full of such words would pass for text."""
    for row in grid.rows if words else ():
        row.cells[:] = ["NA" if str(cell).lower() in words else cell for cell in row.cells]


def _variable_columns(
    layout: Layout, names: list[str], options: Options, account: Account
) -> list[int]:
    """Positions after the labels, less what is excluded, annotation, or text."""
    n_labels, body, kept = len(layout.label_reasons), layout.body, []
    annotation = annotation_columns(layout.header or [], options.variables)
    if options.label_columns is not None and options.variables != "rows":
        annotation = set()
    sampled = body[:: len(body) // _SAMPLED_ROWS + 1]
    for j in not_excluded(names, options, account):
        column = n_labels + j
        if column in annotation:
            account.set_column_aside(names[j], "annotation")
        elif not all(is_number(row.cells[column]) for row in sampled[:3]) and _is_text_column(
            body, column
        ):
            account.set_column_aside(names[j], "text")
        else:
            kept.append(j)
    return kept


def _is_text_column(body: list[Row], column: int) -> bool:
    """A column in which a tenth of the cells are numbers is a variable with bad cells."""
    cells = [row.cells[column] for row in body]
    return is_mostly_text(cells) and sum(map(is_number, cells)) < sum(map(is_text, cells)) / 10


def _diagnosis(row: list[Cell], j: int, is_bad: bool) -> str:
    if not is_bad:
        return "is a missing value. Pass --missing pairwise, or fill it in."
    if not is_text(row[j]):
        return "has another decimal mark than the rest. Correct it, or pass --decimal."
    if len(row) > 1 and all(map(is_text, row)):
        return "is in a row of text. Remove that row."
    return (
        "is not a number. Correct it, name it in --na-values if it stands for a missing value, "
        "or set the column aside with --exclude."
    )


def from_grid(grid: Grid, options: Options, account: Account) -> Reading:
    texts, codes_under = _declared_missing(options)
    _with_words_blanked(grid, set(filter(is_text, texts)))
    layout = find_layout(grid, options, account)
    body, n_labels, header = layout.body, len(layout.label_reasons), layout.header
    for j, reason in enumerate(layout.label_reasons):
        name = (header[j] if header else "") or f"column {layout.positions[j]}"
        account.set_aside.append((name, f"label: {reason}"))
    if header is None:
        account.notes.append("The first row holds data, so there is no header.")

    columns = header[n_labels:] if header else numbered(len(body[0].cells) - n_labels)
    row_names = [as_label(row.cells[0]) for row in body] if n_labels else None
    if by_row := options.variables == "rows":
        row_names = distinct(row_names or numbered(len(body)), account)
        rows = not_excluded(row_names, options, account)
        body, row_names = [body[i] for i in rows], [row_names[i] for i in rows]
    else:
        columns = distinct(columns, account)
    kept = _variable_columns(layout, columns, options, account)

    cells = [[row.cells[n_labels + j] for j in kept] for row in body]
    decimal = options.decimal or decimal_mark((c for row in cells for c in row), grid.delimiter)
    values, codes = np.empty((len(body), len(kept))), codes_under(decimal)
    for i, row in enumerate(cells):
        numbers = [number(cell, decimal) for cell in row]
        for j, value in enumerate(numbers):
            if value is None or (options.refuses_holes and (value != value or value in codes)):
                raise InputError(
                    f"Line {body[i].line}, column {layout.positions[n_labels + kept[j]]} "
                    f"({columns[kept[j]]!r}): {row[j]!r} {_diagnosis(row, j, value is None)}"
                )
        values[i] = numbers
    values[np.isin(values, list(codes))] = np.nan
    table = pd.DataFrame(values, row_names, [columns[j] for j in kept])
    return (
        Reading(table.T, account) if by_row else Reading(table, account, [row.line for row in body])
    )
