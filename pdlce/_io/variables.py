"""Reading the wide format, in which each variable has a column or a row of its own.

This module decides which columns of the file are data, and records why each of the others is not.
The leading columns may be labels. A later column may be metadata, an annotation or text.
"""

from dataclasses import replace

import pandas as pd

from .._messages import option
from ..exceptions import InputError
from .annotation import annotation_columns
from .body import Body, Column, join_levels
from .coordinates import coordinate_columns, leading_coordinates
from .label_columns import (
    VARIABLE_NAME,
    LabelVerdict,
    detect_label_column,
    has_sorted_integers,
    looks_like_identifier,
)
from .long import warn_if_long_format
from .options import Options
from .result import METADATA_REASON, Reading, ReadingNotes
from .selection import (
    default_names,
    make_names_unique,
    positions_matching,
    positions_not_excluded,
    select_columns,
)
from .values import parse_columns, parse_metadata_column


def read_wide_format(body: Body, options: Options, notes: ReadingNotes) -> Reading:
    """Return the data in a table's columns, as a data frame of observations by variables."""
    verdicts = _find_label_columns(body, options)
    n_labels = len(verdicts)
    if n_labels >= len(body.columns):
        raise InputError(
            f"No column holds numbers. Check {option('delimiter', ...)} and "
            f"{option('label_columns', ...)}."
        )
    _record_label_columns(body, verdicts, options, notes)
    _record_layout(body, n_labels, options, notes)

    label_columns = body.columns[:n_labels]
    other_columns = _with_final_names(body.columns[n_labels:], options, notes)
    body = replace(body, columns=[*label_columns, *other_columns])
    data_columns = _select_data_columns(body, n_labels, options, notes)
    _check_for_identifiers(body, n_labels, data_columns, options, notes)
    column_names = [column.name for column in data_columns]
    row_names = _row_names(body, n_labels, options)
    n_rows = len(body.columns[0].cells)

    if options.variables == "rows":
        row_names = make_names_unique(row_names or default_names(n_rows), notes)
        rows = positions_not_excluded(row_names, options, notes)
        values = parse_columns(body, data_columns, rows, options, notes)
        table = pd.DataFrame(values.T, index=column_names, columns=[row_names[i] for i in rows])
        reading = Reading(table, notes)
        metadata_columns = _metadata_rows_at(body, data_columns)
    else:
        values = parse_columns(body, data_columns, range(n_rows), options, notes)
        reading = Reading(
            pd.DataFrame(values, index=row_names, columns=column_names),
            notes,
            lines=body.lines,
            label_columns=[*body.index, *label_columns],
            other_columns=other_columns,
        )
        metadata_columns = body.columns_named(options.metadata_columns)

    warn_if_long_format(body, data_columns, options, notes)
    metadata = {
        column.name: parse_metadata_column(column, body, options, notes)
        for column in metadata_columns
    }
    reading.row_metadata = pd.DataFrame(metadata)
    return reading


def _find_label_columns(body: Body, options: Options) -> list[LabelVerdict]:
    """Return a verdict for each of the leading columns that are labels."""
    if options.label_columns is not None:
        return [LabelVerdict(option("label_columns", ...))] * options.label_columns
    if body.label_columns is not None:
        return [LabelVerdict("annotation")] * body.label_columns

    names = [column.name for column in body.columns]
    requested = {j for pattern in options.columns for j in positions_matching(pattern, names)}
    coordinates = leading_coordinates(body.columns) if options.variables == "rows" else []
    verdicts = []
    for j, column in enumerate(body.columns):
        verdict = detect_label_column(column, body.has_header)
        may_name_variables = j == 0 or j - 1 in coordinates
        if (
            options.variables == "rows"
            and may_name_variables
            and VARIABLE_NAME.fullmatch(column.name)
        ):
            verdict = LabelVerdict("names the variables")
        elif j <= max(coordinates, default=-1):
            verdict = LabelVerdict("annotation")
        # Numbers that the user has asked for are data, however much they look like labels.
        if verdict is None or (j in requested and not column.is_mostly_words):
            break
        verdicts.append(verdict)
    return verdicts


def _is_declared_not_data(name: str, options: Options) -> bool:
    """Return whether the options already say that the column of this name is not a variable."""
    if name in options.exclude or name in options.metadata_columns:
        return True
    if options.columns:
        return not any(positions_matching(pattern, [name]) for pattern in options.columns)
    return False


def _record_label_columns(
    body: Body, verdicts: list[LabelVerdict], options: Options, notes: ReadingNotes
) -> None:
    """Record that the label columns are set aside, and warn of any that could be a variable."""
    for j, verdict in enumerate(verdicts):
        column = body.columns[j]
        name = column.name or f"column {column.position}"
        reason = f"label: {verdict.reason}"
        # If the variables are in rows, a column of text names or describes them.
        describes_variables = options.variables == "rows" and column.is_mostly_words
        if verdict.is_certain or describes_variables or _is_declared_not_data(name, options):
            notes.set_aside.append((name, reason))
        else:
            if not column.is_mostly_words:
                reason += f"; if it is data, pass {option('label_columns', j)}"
            notes.set_aside_with_warning(name, reason)


def _record_layout(body: Body, n_labels: int, options: Options, notes: ReadingNotes) -> None:
    """Record it if the file seems to have its variables in rows, or if it has no header."""
    heading = body.columns[0].name
    # "Name" could just as well head the names of observations.
    heads_variables = bool(VARIABLE_NAME.fullmatch(heading)) and heading.lower() != "name"
    if n_labels > 0 and heads_variables and options.variables != "rows":
        notes.add_message(
            f"The rows are named by {heading!r}. If those are the variables, pass "
            f"{option('variables', 'rows')}."
        )
    elif options.variables != "rows" and leading_coordinates(body.columns):
        notes.add_warning(
            "The rows begin with genomic coordinates, as in a BED file. To make the genes the "
            f"variables, pass {option('variables', 'rows')}."
        )
    if not body.has_header:
        notes.add_message("The first row holds data, so there is no header.")


def _with_final_names(columns: list[Column], options: Options, notes: ReadingNotes) -> list[Column]:
    """Return the columns, each with a name. The names are unique if the columns are variables."""
    names = [column.name or f"V{j + 1}" for j, column in enumerate(columns)]
    if options.variables != "rows":
        names = make_names_unique(names, notes)
    return [replace(column, name=name) for column, name in zip(columns, names, strict=True)]


def _select_data_columns(
    body: Body, n_labels: int, options: Options, notes: ReadingNotes
) -> list[Column]:
    """Return the selected columns after the labels, without metadata, annotations and text."""
    names = [column.name for column in body.columns]
    columns_are_variables = options.variables != "rows"
    # Annotations are not looked for if the user has said which columns are data.
    if options.columns or (options.label_columns is not None and columns_are_variables):
        annotations = set()
    else:
        annotations = annotation_columns(names, coordinate_columns(names), options.variables)

    data_columns = []
    for j in select_columns(names, options, notes, n_labels):
        column = body.columns[j]
        if column.name in options.metadata_columns and columns_are_variables:
            notes.set_aside.append((column.name, METADATA_REASON))
        elif j in annotations:
            notes.set_aside_with_warning(column.name, "annotation")
        elif column.is_text and column.name not in options.columns:
            notes.set_aside_with_warning(column.name, "text" if body.lines else "text or dates")
        else:
            data_columns.append(column)
    return data_columns


def _check_for_identifiers(
    body: Body, n_labels: int, data_columns: list[Column], options: Options, notes: ReadingNotes
) -> None:
    """Warn of each data column that looks like an identifier.

    If the table has no labels and begins with sorted integers, an error asks the user to decide.
    """
    labels = [*body.index, *body.columns[:n_labels]]
    labels_are_declared = options.label_columns is not None or body.label_columns is not None
    # Numbers without a name are a program's numbering of the rows, and the real label may follow.
    has_real_label = any(label.name or label.is_mostly_words for label in labels)

    for column in data_columns:
        is_first = column is body.columns[n_labels]
        if column.name in options.columns or (is_first and labels_are_declared):
            continue
        may_be_only_label = is_first and not has_real_label and has_sorted_integers(column)
        if may_be_only_label and not labels and not options.columns:
            name_or_number = column.name if body.has_header else 1
            raise InputError(
                f"Column {name_or_number!r} holds whole numbers in strict order, so it may be a "
                f"label or a variable. Pass {option('label_columns', 1)} or "
                f"{option('label_columns', 0)}."
            )
        if may_be_only_label or looks_like_identifier(column, is_first):
            notes.add_warning(
                f"{column.name!r} was read as data, but looks like a label. If it is one, name it "
                f"in {option('exclude', ...)}."
            )


def _row_names(body: Body, n_labels: int, options: Options) -> list[str] | None:
    """Return the names of the file's rows, from its index or its first label column, or None."""
    if body.index:
        levels = [level.labels() for level in body.index]
        return [join_levels(parts) for parts in zip(*levels, strict=True)]
    coordinates = leading_coordinates(body.columns) if options.variables == "rows" else []
    if coordinates and n_labels > 1:
        # In a BED file the names follow the coordinates. If it has none, the coordinates serve.
        labels = body.columns[:n_labels]
        others = [column for j, column in enumerate(labels) if j not in coordinates]
        if others:
            return others[0].labels()
        places = zip(*(column.labels() for column in labels[:3]), strict=True)
        return [f"{chromosome}:{'-'.join(ends)}" for chromosome, *ends in places]
    if n_labels > 0:
        return body.columns[0].labels()
    if options.columns:
        # The user has chosen the data, so a column of distinct texts can name the rows from any
        # position.
        for column in body.columns:
            if column.is_text and len(set(column.cells)) == len(column.cells):
                return column.labels()
    return None


def _metadata_rows_at(body: Body, data_columns: list[Column]) -> list[Column]:
    """Return the table's rows of metadata, with only the cells that lie in the data columns."""
    index_of_position = {column.position: j for j, column in enumerate(body.columns)}
    indices = [index_of_position[column.position] for column in data_columns]
    return [row.take(indices) for row in body.metadata_rows]
