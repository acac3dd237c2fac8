"""Reading a file of any known format."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._data.codes import repeated_codes
from .._data.columns import is_constant
from .._data.containers import unpack, with_levels_numbered
from .._messages import option, render_message, warn
from .._utils.checks import check_choice, check_count, check_flag
from .._utils.labels import format_labels
from ..exceptions import InputError
from .arrays import Labelled, from_array
from .binary import READERS, SURVEY_FORMATS, read_binary
from .body import Body, frame_body
from .expression import expression_grid
from .grid import delimited_grid, text_lines, triangle_grid
from .layout import grid_body
from .long import from_long
from .options import SIDE, Options, Reading, ReadingNotes
from .single_cell import matrix_in
from .unpack import unpacked
from .variables import from_body
from .workbook import read_workbook

_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_DECIMALS = {None: None, "point": ".", "comma": ",", ".": ".", ",": ","}
_FOR_CELLS = ("header", "header_rows", "decimal", "skip_rows", "skip_footer")
_FOR_SOME_FORMATS = (*_FOR_CELLS, "delimiter", "encoding", "sheet", "layer")
_GENES_IN_ROWS = (
    "This format has its genes in rows. To make them the variables, pass "
    f"{option('variables', 'rows')}."
)


def _checked(options: Options) -> Options:
    check_choice(options.variables, "variables", ("columns", "rows"))
    check_choice(options.decimal, "decimal", _DECIMALS)
    for name in ("header_rows", "label_columns", "skip_rows", "skip_footer"):
        check_count(getattr(options, name) or 0, name, 0)
    if options.header is not None and options.header_rows is not None:
        raise InputError(f"Pass {option('header', ...)} or {option('header_rows', ...)}, not both.")
    if not (isinstance(options.max_unpacked, int | float) and options.max_unpacked > 0):
        raise InputError(f"{option('max_unpacked', ...)} takes a positive number of GiB.")
    if options.long and (len(options.long) != 3 or len(set(options.long)) != 3):
        raise InputError(
            f"{option('long', ...)} takes three different columns: the row, the variable, the "
            "value."
        )
    if options.long and (options.variables == "rows" or options.label_columns is not None):
        raise InputError(
            f"{option('long', ...)} gives the layout, so drop {option('variables', ...)} and "
            f"{option('label_columns', ...)}."
        )
    delimiter = _DELIMITERS.get(options.delimiter or "", options.delimiter)
    if delimiter is not None and len(delimiter) != 1:
        raise InputError(
            f"{option('delimiter', ...)} takes one character, or tab, space, comma or semicolon."
        )
    return replace(options, delimiter=delimiter, decimal=_DECIMALS[options.decimal])


def _from_body(body: Body, options: Options, account: ReadingNotes) -> Reading:
    return (from_long if options.long else from_body)(body, options, account)


def _from_text(data: bytes, options: Options) -> Reading:
    account = ReadingNotes(used={*_FOR_CELLS, "delimiter", "encoding"})
    lines = text_lines(data, options, account)
    grid = expression_grid(lines, options, account) or triangle_grid(lines, options.delimiter)
    grid = grid or delimited_grid(lines, options.delimiter)
    del lines
    if grid.label_columns is not None and options.variables != "rows":
        account.surprise(_GENES_IN_ROWS)
    return _from_body(grid_body(grid, options, account), options, account)


def _from_binary(kind: str, data: bytes, path: Path, options: Options) -> Reading:
    found = read_binary(kind, data, path, options)
    if not isinstance(found, Labelled):
        account = ReadingNotes(used={"encoding"} if kind in SURVEY_FORMATS else set())
        found = with_levels_numbered(found)[0] if options.takes_levels else found
        return _from_body(frame_body(found), options, account)
    reading = from_array(found, options)
    # Only h5ad describes its columns. The other arrays with names are those of 10x Genomics.
    if found.about_columns is not None:
        reading.account.used.add("layer")
    elif found.rows is not None and options.variables != "rows":
        reading.account.surprise(_GENES_IN_ROWS)
    return reading


def read_file(path: Path, options: Options) -> Reading:
    path = matrix_in(path) if path.is_dir() else path
    kind, data, options = unpacked(path.read_bytes(), _checked(options))
    if kind in READERS:
        reading = _from_binary(kind, data, path, options)
    elif kind == "xlsx":
        account = ReadingNotes(used={*_FOR_CELLS, "sheet"})
        body = grid_body(read_workbook(data, options), options, account)
        reading = _from_body(body, options, account)
    else:
        reading = _from_text(data, options)
    return with_exclusions_checked(reading, options, kind)


def _separate_side(reading: Reading, options: Options) -> None:
    """In an array, or a table that was turned or widened, they are still among the variables."""
    side = dict(reading.side.items())
    for name in options.side_columns:
        if name in reading.table.columns:
            side.setdefault(name, np.asarray(reading.table.pop(name)))
            reading.account.set_aside.append((name, SIDE))
    ordered = {name: side[name] for name in options.side_columns if name in side}
    reading.side = pd.DataFrame(ordered, index=pd.RangeIndex(len(reading.table)))


def with_exclusions_checked(reading: Reading, options: Options, kind: str = "example") -> Reading:
    """The last step for every format: no option may pass without effect and without a word."""
    for name in _FOR_SOME_FORMATS:
        if name not in reading.account.used and getattr(options, name) != getattr(Options, name):
            reading.account.surprise(f"{option(name, ...)} does not apply to this {kind} file.")
    _separate_side(reading, options)
    if unknown := set(options.exclude) - {name for name, _ in reading.account.set_aside}:
        raise InputError(
            f"{option('exclude', ...)} names {format_labels(sorted(unknown))}, which the file does "
            "not "
            "have."
        )
    if not reading.table.shape[1]:
        raise InputError("No variable is left.")
    return reading


def _as_list(given: Any) -> list[Any]:
    single = isinstance(given, str) or not hasattr(given, "__iter__")
    return [] if given is None else [given] if single else list(given)


def _names(given: Any, argument: str) -> list[str]:
    if given is not None and not _as_list(given):
        raise InputError(f"{argument}= names no column.")
    return [str(name) for name in _as_list(given)]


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
    """Read a file as the command does: one observation a row, and only variables as columns.

    The format is told from the content: delimited text, GEO, GCT, xlsx, npy, Parquet, Feather,
    SPSS, Stata, SAS, h5ad or Matrix Market, each also inside gzip, bzip2, xz or zip. A folder or an
    HDF5 file from 10x Genomics is read too. An option left at None is detected.

    Parameters
    ----------
    variables : {"columns", "rows"}
        Where they lie in the file.
    header, header_rows : bool, int
        Whether the table begins with names, or with how many rows of them.
    label_columns : int
        How many leading columns are labels. The first of them becomes the index.
    columns : str or list of str
        The file's columns to read as data, in this order: names, or patterns such as ``"LFQ *"``.
    exclude : str or list of str
        Variables or columns to set aside.
    long : (str, str, str)
        For a file with one value on each line: the columns that hold the observation, the variable
        and the value. If several columns make up the observation, join their names with commas.
    layer : str
        The layer of an h5ad file to read in place of ``X``, or ``"raw"``.
    drop_constant : bool
        Set aside variables that do not vary.
    blank_as_zero : bool
        Read an empty cell, or a pair that a long file lacks, as a count of zero.
    na_values : number, str or a list of them
        Further codes for a missing cell, such as -99.99.
    delimiter, decimal, encoding : str
    sheet : str
        A workbook's sheet, a file in a zip archive, a GEO platform, or a type of feature.
    skip_rows, skip_footer : int
        Lines to ignore at the top, and rows at the bottom.
    max_unpacked : float
        The most GiB that a compressed file, a workbook or a binary table may unpack to.

    Returns
    -------
    DataFrame
        Of floats, with NaN for missing cells; sparse for a large sparse file.
        ``attrs["set_aside"]`` and ``attrs["notes"]`` tell what was not read as data. Where that
        could have been data, there is a warning too.
    """
    given = {name: value for name, value in locals().items() if hasattr(Options, name)}
    given |= {"columns": _names(columns, "columns"), "long": _names(long, "long")}
    given |= {name: [*map(str, _as_list(given[name]))] for name in ("exclude", "na_values")}
    check_flag(blank_as_zero, "blank_as_zero")
    given["header"] = None if header is None else check_flag(header, "header")
    reading = read_file(Path(path).expanduser(), Options(**given))
    table, account = reading.table, reading.account
    if check_flag(drop_constant, "drop_constant"):
        account.set_aside += [(name, "constant") for name in constant_names(table)]
        table = table.drop(columns=constant_names(table))
    if account.surprises:
        more = " More is in attrs." * (len(account.surprises) > 8)
        warn(" ".join(account.surprises[:8]) + more)
    if len(table) and (codes := repeated_codes(_values(table), list(table.columns))):
        warn(f"{codes} If that marks missing cells, pass it in {option('na_values', ...)}.")
    table.attrs["set_aside"] = [(name, render_message(why)) for name, why in account.set_aside]
    table.attrs["notes"] = [render_message(note) for note in account.notes]
    return table


def _values(table: pd.DataFrame) -> Any:
    values = unpack(table).values
    return values.tocsc() if hasattr(values, "tocsc") else values


def constant_names(table: pd.DataFrame) -> list[str]:
    return list(table.columns[is_constant(_values(table))]) if len(table) > 1 else []
