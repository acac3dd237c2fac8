"""Which of a table's columns are variables, and why each of the others is not."""

from dataclasses import replace

import pandas as pd

from .._messages import option
from ..exceptions import InputError
from .annotation import annotation_columns
from .body import Body, Column
from .label_columns import VARIABLE_NAME, Label, is_sorted_and_whole, label_in, may_identify
from .long import note_long_format
from .options import (
    SIDE,
    Options,
    Reading,
    ReadingNotes,
    chosen,
    distinct,
    matching,
    not_excluded,
    numbered,
)
from .values import numbers_in, side_values


def _leading_labels(body: Body, options: Options) -> list[Label]:
    if options.label_columns is not None:
        return [Label(option("label_columns", ...))] * options.label_columns
    if body.label_columns is not None:
        return [Label("annotation")] * body.label_columns
    names, labels = [column.name for column in body.columns], list[Label]()
    wanted = {j for pattern in options.columns for j in matching(pattern, names)}
    for j, column in enumerate(body.columns):
        label = label_in(column, body.has_header)
        if j == 0 and options.variables == "rows" and VARIABLE_NAME.fullmatch(column.name):
            label = Label("names the variables")
        if label is None or (j in wanted and not column.has_words):
            break
        labels.append(label)
    return labels


def _is_spoken_for(name: str, options: Options) -> bool:
    return name in options.exclude or name in options.side_columns


def _record_labels(
    body: Body, labels: list[Label], options: Options, account: ReadingNotes
) -> None:
    for j, (column, (reason, is_sure)) in enumerate(zip(body.columns, labels, strict=False)):
        name = column.name or f"column {column.position}"
        is_unwanted = options.columns and not any(matching(p, [name]) for p in options.columns)
        # Where variables are in rows, the first label names them, and text describes them.
        describes = options.variables == "rows" and column.has_words
        if is_sure or is_unwanted or describes or _is_spoken_for(name, options):
            account.set_aside.append((name, f"label: {reason}"))
        else:
            undo = (
                "" if column.has_words else (f"; if it is data, pass {option('label_columns', j)}")
            )
            account.set_column_aside(name, f"label: {reason}{undo}")


def _named(columns: list[Column], options: Options, account: ReadingNotes) -> list[Column]:
    """Variables need names that differ, and observations do not."""
    names = [column.name or f"V{j + 1}" for j, column in enumerate(columns)]
    names = names if options.variables == "rows" else distinct(names, account)
    return [replace(column, name=name) for column, name in zip(columns, names, strict=True)]


def _data_columns(
    body: Body, n_labels: int, options: Options, account: ReadingNotes
) -> list[Column]:
    """Those after the labels, less what is not wanted, annotation, or text."""
    names, kept = [column.name for column in body.columns], []
    is_settled = options.columns or (
        options.label_columns is not None and options.variables != "rows"
    )
    annotation = set() if is_settled else annotation_columns(names, options.variables)
    for j in chosen(names, options, account, n_labels):
        column = body.columns[j]
        if column.name in options.side_columns and options.variables != "rows":
            account.set_aside.append((column.name, SIDE))
        elif j in annotation:
            account.set_column_aside(column.name, "annotation")
        elif column.is_text and column.name not in options.columns:
            account.set_column_aside(column.name, "text" if body.lines else "text or dates")
        else:
            kept.append(column)
    return kept


def _check_identifiers(
    body: Body, n_labels: int, kept: list[Column], options: Options, account: ReadingNotes
) -> None:
    """Ask if the first column may be the rows' only label. Otherwise keep it, with a warning."""
    labels = [*body.index, *body.columns[:n_labels]]
    is_declared = options.label_columns is not None or body.label_columns is not None
    # An index without a name is a program's numbering, and the real label may follow it.
    is_unlabelled = not any(label.name or label.has_words for label in labels)
    for column in kept:
        is_first = column is body.columns[n_labels]
        if column.name in options.columns or (is_first and is_declared):
            continue
        is_sorted = is_first and is_unlabelled and is_sorted_and_whole(column)
        if is_sorted and not labels and not options.columns:
            raise InputError(
                f"Column {column.name if body.has_header else 1!r} holds whole numbers in strict "
                f"order, so it may be a label or a variable. Pass {option('label_columns', 1)} or "
                f"{option('label_columns', 0)}."
            )
        if is_sorted or may_identify(column, is_first):
            account.surprise(
                f"{column.name!r} was read as data, but looks like a label. If it is one, name it "
                f"in {option('exclude', ...)}."
            )


def _row_names(body: Body, n_labels: int, options: Options) -> list[str] | None:
    levels = body.index or body.columns[: min(n_labels, 1)]
    if not levels and options.columns:
        # The user has left this text out of the data, so it can name the rows from any place.
        levels = [c for c in body.columns if c.is_text and len(set(c.cells)) == len(c.cells)][:1]
    names = zip(*(level.labels() for level in levels), strict=True)
    return [" ".join(filter(None, parts)) for parts in names] if levels else None


def from_body(body: Body, options: Options, account: ReadingNotes) -> Reading:
    labels = _leading_labels(body, options)
    if (n_labels := len(labels)) >= len(body.columns):
        raise InputError(
            f"No column holds numbers. Check {option('delimiter', ...)} and "
            f"{option('label_columns', ...)}."
        )
    _record_labels(body, labels, options, account)
    heading = body.columns[0].name
    names_variables = n_labels and VARIABLE_NAME.fullmatch(heading) and heading.lower() != "name"
    if names_variables and options.variables != "rows":
        account.notes.append(
            f"The rows are named by {heading!r}. If those are the variables, pass "
            f"{option('variables', 'rows')}."
        )
    if not body.has_header:
        account.notes.append("The first row holds data, so there is no header.")
    columns = [*body.columns[:n_labels], *_named(body.columns[n_labels:], options, account)]
    body, height = replace(body, columns=columns), len(columns[0].cells)
    kept = _data_columns(body, n_labels, options, account)
    _check_identifiers(body, n_labels, kept, options, account)
    names, row_names = [column.name for column in kept], _row_names(body, n_labels, options)

    if options.variables == "rows":
        row_names = distinct(row_names or numbered(height), account)
        rows = not_excluded(row_names, options, account)
        values = numbers_in(body, kept, rows, options, account)
        table, lines = pd.DataFrame(values.T, names, [row_names[i] for i in rows]), None
        keys, others = [], []
        place = {column.position: j for j, column in enumerate(body.columns)}
        side = [
            replace(row, cells=[row.cells[place[column.position]] for column in kept])
            for row in body.side_rows
        ]
    else:
        values = numbers_in(body, kept, range(height), options, account)
        table, lines = pd.DataFrame(values, row_names, names), body.lines
        keys, others = [*body.index, *columns[:n_labels]], columns[n_labels:]
        side = [column for name in options.side_columns if (column := body.named(name))]
    note_long_format(body, kept, options, account)
    described = {column.name: side_values(column, body, options, account) for column in side}
    return Reading(table, account, lines, pd.DataFrame(described), keys, others)
