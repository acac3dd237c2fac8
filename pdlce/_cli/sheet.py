"""Reading a sample sheet, which is a separate file of metadata with a line for each observation.

The file reader's own steps are used, but the delimiter and the header are detected differently,
since a sheet may have only one column, and no numbers. The errors here call the sheet "it", since
the caller puts the file's name before them.
"""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from .._io.binary import BINARY_READERS, read_binary
from .._io.body import Body, Column, body_from_frame
from .._io.cells import as_label, is_number, is_text
from .._io.decoding import decode_lines
from .._io.delimited import delimited_grid
from .._io.grid import Row
from .._io.layout import body_from_grid
from .._io.options import Options
from .._io.result import Reading, ReadingNotes
from .._io.unpack import unpack_file
from .._io.values import parse_metadata_column
from .._io.workbook import workbook_grid
from .._messages import warn
from .._utils.labels import format_labels
from ..exceptions import InputError
from .sheet_keys import (
    candidate_keys,
    find_shared_key,
    has_named_observations,
    is_row_numbering,
    key_values,
    looks_like_key,
    match_lines,
)

# A line such as "3,5", which may be two integers or one number with a decimal comma.
_NUMBER_WITH_COMMA = re.compile(r"[-+]?\d+(,\d+)?\s*")


class SampleSheet:
    """A sample sheet whose lines have been put in the order of the observations.

    Creating one adds its notes to those of ``reading``. If the sheet is matched by a column that
    was read as a variable, that column is also removed from ``reading.table``.

    Attributes
    ----------
    value_columns : list of Column
        The columns of metadata, without those that only identify the sheet's lines.
    all_columns : list of Column
        The identifying columns, followed by ``value_columns``.
    """

    def __init__(self, path: Path, reading: Reading, options: Options) -> None:
        self._file_name = path.name
        self._options = options
        self._notes = reading.notes

        data_keys = candidate_keys(reading)
        n_samples = len(reading.table)
        sheet_notes = ReadingNotes()
        self._body = _read_body(path, options, data_keys, n_samples, sheet_notes)
        self._notes.messages += [f"In {path.name}: {text}" for text in sheet_notes.messages]
        self._notes.warnings += [f"In {path.name}: {text}" for text in sheet_notes.warnings]

        columns = self._body.columns
        if len(columns) > 1 and is_row_numbering(columns[0]):
            columns = columns[1:]

        # A sheet's only column holds the metadata, and cannot be a key.
        can_have_key = len(columns) > 1
        key = find_shared_key(columns, data_keys, reading.other_columns) if can_have_key else None
        if key is None:
            _refuse_names_of_variables(columns, reading, options)
        if key is not None:
            line_order = match_lines(key)
            self._how_matched = f"by {key.in_sheet.name or 'name'}"
            if key.in_data.name in reading.table.columns:
                reading.table.pop(key.in_data.name)
                reading.notes.set_aside.append((key.in_data.name, "names the rows"))
            # R writes its row names without a heading, and they are not a covariate.
            label_columns = [
                column
                for column in columns
                if column is key.in_sheet or (self._body.has_header and not column.name)
            ]
        else:
            label_columns = [
                column for column in columns if can_have_key and looks_like_key(column)
            ]
            self._check_matching_by_position(label_columns, data_keys, n_samples)
            line_order = list(range(n_samples))
            self._how_matched = "by position"

        self.value_columns = [
            column.take(line_order) for column in columns if column not in label_columns
        ]
        self.all_columns = [column.take(line_order) for column in label_columns]
        self.all_columns += self.value_columns

    def _check_matching_by_position(
        self, label_columns: list[Column], data_keys: list[Column], n_samples: int
    ) -> None:
        """Raise an error if line i cannot belong to observation i, and warn if it may not."""
        data_has_names = has_named_observations(data_keys)
        if label_columns and data_has_names:
            raise InputError(
                f"Its labels, such as {label_columns[0].labels()[0]!r}, are not the data file's, "
                f"such as {data_keys[0].labels()[0]!r}. Correct them, or remove that column to go "
                "by position."
            )

        body = self._body
        cells = body.columns[0].labels()
        if len(cells) != n_samples:
            n_lines = f"{len(cells)} lines"
            if body.has_header and body.lines is not None:
                n_lines += " below its header"
            raise InputError(f"It has {n_lines}, and the data file has {n_samples} observations.")

        if label_columns or data_has_names:
            warn(
                f"{self._file_name} is matched to the rows by position, since only "
                f"{'the data file' if data_has_names else 'it'} names them. Check that the order "
                "is the same."
            )

        if body.has_header or not is_text(cells[0]):
            return
        # A word that occurs only once, above values that repeat, may be a header.
        if cells.count(cells[0]) == 1 and cells.count(cells[1]) > 1:
            warn(f"{cells[0]!r} in {self._file_name} looks like a header, but was read as row 1's.")

    def parse(self, columns: list[Column], is_categorical: bool) -> pd.DataFrame:
        """Return some of the sheet's columns as a data frame, and record that they were used."""
        if not columns:
            raise InputError("It holds nothing but labels.")
        names = [column.name or f"{self._file_name} {column.position}" for column in columns]
        self._notes.add_message(
            f"{self._file_name} gives {format_labels(names)}, matched to the rows "
            f"{self._how_matched}."
        )

        categorical_names = [column.name for column in columns] if is_categorical else []
        options = replace(self._options, categorical_metadata=categorical_names)
        parsed = [
            parse_metadata_column(column, self._body, options, self._notes) for column in columns
        ]
        return pd.concat(parsed, axis=1, keys=names)


def _refuse_names_of_variables(columns: list[Column], reading: Reading, options: Options) -> None:
    """Raise an error if a sheet that names no observation names most of the variables.

    The data file was then read the wrong way round.
    """
    variables = set(key_values(Column(name="", position=0, cells=list(reading.table.columns))))
    for column in columns:
        values = key_values(column)
        shared = [value for value in values if value in variables]
        is_key = len(set(values)) == len(values) and not is_row_numbering(column)
        # Numbers can be shared by chance, so they count only if the sheet cannot be used anyway.
        is_telling = column.is_mostly_words or len(values) != len(reading.table)
        if not (is_key and is_telling and 2 * len(shared) > min(len(values), len(variables))):
            continue
        if options.long:
            cause = "are those of the variables. Exchange the first two names in --long"
        elif options.variables == "rows":
            cause = "label the data file's rows, so its variables are in columns, not in rows"
        else:
            cause = (
                "head the data file's columns, so its variables, such as genes, are in rows. Pass "
                "--variables rows"
            )
        raise InputError(f"Its names, such as {shared[0]!r}, {cause}.")


def _read_body(
    path: Path, data_options: Options, data_keys: list[Column], n_samples: int, notes: ReadingNotes
) -> Body:
    """Return all the columns of a sheet, in the order of its own lines."""
    # The options that describe the layout of the data file do not apply to the sheet.
    options = Options(na_values=data_options.na_values, max_unpacked=data_options.max_unpacked)
    file_format, data, options = unpack_file(path.read_bytes(), options)
    if file_format in BINARY_READERS:
        frame = read_binary(file_format, data, path, options)
        if not isinstance(frame, pd.DataFrame):
            raise InputError("It holds a matrix, not named columns. Save it as CSV.")
        body = body_from_frame(frame)
        return replace(body, columns=[*body.index, *body.columns], index=[])

    observation_names = {value for key in data_keys for value in key_values(key)}
    if file_format == "xlsx":
        grid = workbook_grid(data, options)
    else:
        lines = decode_lines(data, options, notes)
        delimiter = _guess_delimiter(lines, observation_names, data_options.decimal)
        grid = delimited_grid(lines, delimiter)
    has_header = partial(_has_header, observation_names=observation_names, n_samples=n_samples)
    return body_from_grid(grid, options, notes, sheet_has_header=has_header)


def _guess_delimiter(lines: list[str], observation_names: set[str], decimal: str | None) -> str:
    """Return the first usual delimiter that most lines have, or a tab for a single column."""
    lines = [line for line in lines if line.strip()]
    delimiter = "\t"
    for candidate in ("\t", ";", ",", "|"):
        if sum(candidate in line for line in lines) > len(lines) / 2:
            delimiter = candidate
            break
    if delimiter != "," or not all(_NUMBER_WITH_COMMA.fullmatch(line) for line in lines[1:]):
        return delimiter

    # The commas may be the decimal marks of a single column. A header with one name shows that.
    first_is_number = is_number(lines[0].strip())
    if "," not in lines[0] or (decimal == "," and first_is_number):
        return "\t"
    before_commas = {line.partition(",")[0].lstrip("0") for line in lines}
    starts_with_names = bool(observation_names) and observation_names <= before_commas
    if first_is_number and decimal is None and not starts_with_names:
        raise InputError("Its lines may hold one number or two. Give it a header.")
    return ","


def _has_header(rows: list[Row], observation_names: set[str], n_samples: int) -> bool:
    """Return whether the first row of a sheet is a header, given what the data file holds."""
    first = rows[0].cells
    second = rows[1].cells
    has_several_columns = len(first) > 1
    if has_several_columns and first[0] == "":  # This is the empty corner above row names.
        return True

    first_values = key_values(Column(name="", position=0, cells=first))
    if observation_names.intersection(first_values) or not any(map(is_text, first)):
        return False

    # Without a header, there would be exactly one row for each observation.
    if len(rows) != n_samples:
        return True
    if any(is_text(above) and is_number(below) for above, below in zip(first, second, strict=True)):
        return True
    return has_several_columns and not observation_names.isdisjoint(map(as_label, second))
