"""Reading a file of any supported format. The package's docstring lists the steps."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._data.codes import describe_missing_value_codes
from .._data.columns import column_extremes, have_no_range, vary_by_rounding_alone
from .._data.containers import encode_ordered_categories, unpack
from .._messages import option, render_message, warn
from .._utils.checks import check_flag
from .._utils.labels import format_labels
from ..exceptions import InputError
from .arrays import LabelledArray, read_array
from .binary import BINARY_READERS, STATISTICAL_FORMATS, read_binary
from .body import Body, body_from_frame
from .decoding import decode_lines
from .delimited import delimited_grid, triangle_grid
from .expression import expression_grid
from .layout import body_from_grid
from .long import read_long_format
from .options import Options, check_options
from .result import METADATA_REASON, Reading, ReadingNotes
from .single_cell import find_matrix_file
from .unpack import unpack_file
from .variables import read_wide_format
from .workbook import workbook_grid

#: The options that apply to every text file and workbook.
GRID_OPTIONS = ("header", "header_rows", "decimal", "skip_rows", "skip_footer")

# The options that apply only to some files. Passing one for any other file gives a warning.
_FORMAT_SPECIFIC_OPTIONS = (*GRID_OPTIONS, "delimiter", "encoding", "sheet", "layer")

# read_table joins at most this many warnings into the one that it issues.
_MAX_WARNINGS_SHOWN = 8

_GENES_IN_ROWS_WARNING = (
    "This format has its genes in rows. To make them the variables, pass "
    f"{option('variables', 'rows')}."
)


def read_table(
    path: str | os.PathLike[str],
    *,
    variables: str = "columns",
    header: bool | None = None,
    header_rows: int | None = None,
    label_columns: int | None = None,
    columns: Sequence[str] | str | None = None,
    exclude: Sequence[str] | str | None = None,
    long: Sequence[str] | None = None,
    layer: str | None = None,
    drop_constant: bool = False,
    blank_as_zero: bool = False,
    na_values: Any = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    skip_rows: int = 0,
    skip_footer: int = 0,
    max_unpacked: float = 1.0,
) -> pd.DataFrame:
    """Read a data file into a data frame, with one observation in each row.

    It finds the header, the labels and the annotation by itself, so most files need only their
    path. An option that is left at None is detected. This is the reader that the command uses.

    The format is recognised from the content. It may be delimited text, GEO, GCT, BED, xlsx, npy,
    Parquet, Feather, SPSS, Stata, SAS, h5ad or Matrix Market, each also inside gzip, bzip2, xz or
    zip. A folder or an HDF5 file from 10x Genomics is read too.

    Parameters
    ----------
    path : str or path
        The file or folder.
    variables : {"columns", "rows"}, default="columns"
        Where the variables lie in the file. A file of gene expression usually has them in rows.
    header : bool, default=None
        Whether the table begins with a row of names.
    header_rows : int, default=None
        How many rows of names it begins with.
    label_columns : int, default=None
        How many leading columns are labels. The first of them becomes the index.
    columns : str or list of str, default=None
        The columns of the file to read as data, in this order. Each is a name, or a pattern such as
        ``"LFQ *"``.
    exclude : str or list of str, default=None
        Variables or columns to set aside.
    long : (str, str, str), default=None
        For a file with one value on each line, the columns that hold the observation, the variable
        and the value. If several columns identify the observation, join their names with commas.
    layer : str, default=None
        The layer of an h5ad file to read in place of ``X``, or "raw".
    drop_constant : bool, default=False
        Whether to set aside variables that do not vary.
    blank_as_zero : bool, default=False
        Whether an empty cell, or a pair that a long file lacks, is a count of zero.
    na_values : number, str or list of them, default=None
        Further codes for a missing value, such as -99.99.
    delimiter : str, default=None
        The character between the cells of a text file.
    decimal : {".", ","}, default=None
        The decimal mark.
    encoding : str, default=None
        The encoding of a text file.
    sheet : str, default=None
        Which part to read: a workbook's sheet, a file in a zip archive, a GEO platform, or a type
        of feature.
    skip_rows : int, default=0
        How many lines to ignore at the top.
    skip_footer : int, default=0
        How many rows to ignore at the bottom.
    max_unpacked : float, default=1.0
        The largest size, in GiB, to which a compressed file, a workbook or a binary table may
        unpack.

    Returns
    -------
    pandas.DataFrame
        The values as floats, with NaN where they are missing. It is sparse for a large sparse file.
        ``attrs["set_aside"]`` and ``attrs["notes"]`` say what was not read as data. If that could
        have been data, there is a warning too.

    See Also
    --------
    SparseCovarianceCV : The sparse estimator, with the threshold and the floors tuned.
    discover : Tests which pairs of variables are correlated.

    Examples
    --------
    >>> from pathlib import Path
    >>> import pdlce
    >>> _ = Path("genes.csv").write_text("gene,s1,s2,s3\\nTP53,1.5,2.5,2.1\\nMYC,0.5,0.7,0.2\\n")
    >>> print(pdlce.read_table("genes.csv", variables="rows").columns.tolist())
    ['TP53', 'MYC']
    """
    column_patterns = _as_column_names(columns, "columns")
    long_columns = _as_column_names(long, "long")
    check_flag(blank_as_zero, "blank_as_zero")
    if header is not None:
        header = check_flag(header, "header")
    options = Options(
        variables=variables,
        header=header,
        header_rows=header_rows,
        label_columns=label_columns,
        columns=column_patterns,
        exclude=_as_strings(exclude),
        long=long_columns,
        layer=layer,
        na_values=_as_strings(na_values),
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        skip_rows=skip_rows,
        skip_footer=skip_footer,
        max_unpacked=max_unpacked,
        blank_as_zero=blank_as_zero,
    )

    reading = read_file(Path(path).expanduser(), options)
    table = reading.table
    notes = reading.notes
    if check_flag(drop_constant, "drop_constant"):
        constant = constant_variables(table)
        notes.set_aside += [(name, "constant") for name in constant]
        table = table.drop(columns=constant)

    _issue_warnings(table, notes)
    table.attrs["set_aside"] = [(name, render_message(reason)) for name, reason in notes.set_aside]
    table.attrs["notes"] = [render_message(message) for message in notes.messages]
    return table


def _as_strings(value: Any) -> list[str]:
    """Return an argument that may be None, a single value or several as a list of strings."""
    if value is None:
        return []
    if isinstance(value, str) or not hasattr(value, "__iter__"):
        return [str(value)]
    return [str(item) for item in value]


def _as_column_names(value: Any, argument: str) -> list[str]:
    """Return an argument as a list of names. Unless it is None, it must hold at least one."""
    if value is not None and not _as_strings(value):
        raise InputError(f"{argument}= names no column.")
    return _as_strings(value)


def _issue_warnings(table: pd.DataFrame, notes: ReadingNotes) -> None:
    """Warn of the reader's doubts, and of values that look like codes for missing ones."""
    if notes.warnings:
        message = " ".join(notes.warnings[:_MAX_WARNINGS_SHOWN])
        if len(notes.warnings) > _MAX_WARNINGS_SHOWN:
            message += " More is in attrs."
        warn(message)

    if len(table) > 0:
        finding = describe_missing_value_codes(_values_of(table), list(table.columns))
        if finding:
            warn(f"{finding} If that marks missing values, pass it in {option('na_values', ...)}.")


def _values_of(table: pd.DataFrame) -> Any:
    """Return the data as an array or, if the data frame is sparse, as a CSC matrix."""
    values = unpack(table).values
    return values.tocsc() if hasattr(values, "tocsc") else values


def constant_variables(table: pd.DataFrame) -> list[str]:
    """Return the names of the variables that do not vary, given at least two observations."""
    if len(table) <= 1:
        return []
    values = _values_of(table)
    extremes = column_extremes(values)
    return list(table.columns[have_no_range(*extremes) | vary_by_rounding_alone(values, *extremes)])


def read_file(path: Path, options: Options) -> Reading:
    """Read a file, or a folder from 10x Genomics, in the format that its content shows."""
    if path.is_dir():
        path = find_matrix_file(path)
    file_format, data, options = unpack_file(path.read_bytes(), check_options(options))

    if file_format in BINARY_READERS:
        reading = _read_binary_file(file_format, data, path, options)
    elif file_format == "xlsx":
        reading = _read_workbook(data, options)
    else:
        reading = _read_text(data, options)
    finish_reading(reading, options, file_format)
    return reading


def _read_text(data: bytes, options: Options) -> Reading:
    notes = ReadingNotes(applicable_options={*GRID_OPTIONS, "delimiter", "encoding"})
    lines = decode_lines(data, options, notes)
    grid = expression_grid(lines, options, notes)
    if grid is None:
        grid = triangle_grid(lines, options.delimiter)
    if grid is None:
        grid = delimited_grid(lines, options.delimiter)
    del lines

    # Only the formats of gene expression declare their label columns.
    if grid.label_columns is not None and options.variables != "rows":
        notes.add_warning(_GENES_IN_ROWS_WARNING)
    return _read_body(body_from_grid(grid, options, notes), options, notes)


def _read_workbook(data: bytes, options: Options) -> Reading:
    notes = ReadingNotes(applicable_options={*GRID_OPTIONS, "sheet"})
    body = body_from_grid(workbook_grid(data, options), options, notes)
    return _read_body(body, options, notes)


def _read_binary_file(file_format: str, data: bytes, path: Path, options: Options) -> Reading:
    content = read_binary(file_format, data, path, options)
    if isinstance(content, LabelledArray):
        reading = read_array(content, options)
        # Only h5ad annotates its columns. The other arrays with names are those of 10x Genomics.
        if content.column_annotations is not None:
            reading.notes.applicable_options.add("layer")
        elif content.row_names is not None and options.variables != "rows":
            reading.notes.add_warning(_GENES_IN_ROWS_WARNING)
        return reading

    notes = ReadingNotes()
    if file_format in STATISTICAL_FORMATS:
        notes.applicable_options.add("encoding")
    if options.takes_levels:
        content = encode_ordered_categories(content)[0]
    return _read_body(body_from_frame(content), options, notes)


def _read_body(body: Body, options: Options, notes: ReadingNotes) -> Reading:
    if options.long:
        return read_long_format(body, options, notes)
    return read_wide_format(body, options, notes)


def finish_reading(reading: Reading, options: Options, file_format: str) -> None:
    """Take the last steps, which all formats share, and update ``reading`` in place.

    They separate the row metadata, and make sure that no option is ignored in silence.
    """
    notes = reading.notes
    for name in _FORMAT_SPECIFIC_OPTIONS:
        was_passed = getattr(options, name) != getattr(Options, name)
        if was_passed and name not in notes.applicable_options:
            notes.add_warning(f"{option(name, ...)} does not apply to this {file_format} file.")

    _separate_row_metadata(reading, options)

    unknown = set(options.exclude) - {name for name, _ in notes.set_aside}
    if unknown:
        raise InputError(
            f"{option('exclude', ...)} names {format_labels(sorted(unknown))}, which the file does "
            "not have."
        )
    if reading.table.shape[1] == 0:
        raise InputError("No variable is left.")


def _separate_row_metadata(reading: Reading, options: Options) -> None:
    """Move any metadata columns that are still among the variables to ``reading.row_metadata``.

    They are still there if the file is an array, has its variables in rows, or is in long format.
    """
    metadata = dict(reading.row_metadata.items())
    for name in options.metadata_columns:
        if name in reading.table.columns:
            metadata.setdefault(name, np.asarray(reading.table.pop(name)))
            reading.notes.set_aside.append((name, METADATA_REASON))
    in_order = {name: metadata[name] for name in options.metadata_columns if name in metadata}
    reading.row_metadata = pd.DataFrame(in_order, index=pd.RangeIndex(len(reading.table)))
