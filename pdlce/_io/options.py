"""The options that say how to read a file, and their validation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from .._messages import option
from .._utils.checks import check_choice, check_count
from ..exceptions import InputError

# The names that a user may give in place of a delimiter.
_NAMED_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}

# The accepted values of `decimal`, each with the mark that it stands for.
_DECIMAL_MARKS = {None: None, "point": ".", "comma": ",", ".": ".", ",": ","}


@dataclass(frozen=True)
class Options:
    """How to read a file.

    The fields up to ``blank_as_zero`` are the parameters of :func:`pdlce.read_table`, which
    documents them. Only the command sets the others.
    """

    variables: str = "columns"
    header: bool | None = None
    header_rows: int | None = None
    label_columns: int | None = None
    columns: Sequence[str] = ()
    exclude: Sequence[str] = ()
    long: Sequence[str] = ()
    layer: str | None = None
    na_values: Sequence[Any] = ()
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    skip_rows: int = 0
    skip_footer: int = 0
    max_unpacked: float = 1.0
    blank_as_zero: bool = False
    #: Whether a missing value is an error, which gives the line and the column of the first one.
    refuses_missing: bool = False
    #: The names of the columns that describe the observations, such as their group. They are
    #: returned in ``Reading.row_metadata``, and not as variables.
    metadata_columns: Sequence[str] = ()
    #: Those metadata columns whose numbers are only names, so that 1.1 differs from 1.10.
    categorical_metadata: Sequence[str] = ()
    #: Whether ordered categories are read as the positions of their levels.
    takes_levels: bool = False


def check_options(options: Options) -> Options:
    """Validate the options, and return them with the delimiter and decimal mark as characters."""
    check_choice(options.variables, "variables", ("columns", "rows"))
    check_choice(options.decimal, "decimal", _DECIMAL_MARKS)
    for name in ("header_rows", "label_columns", "skip_rows", "skip_footer"):
        check_count(getattr(options, name) or 0, name, 0)
    if options.header is not None and options.header_rows is not None:
        raise InputError(f"Pass {option('header', ...)} or {option('header_rows', ...)}, not both.")
    if not (isinstance(options.max_unpacked, int | float) and options.max_unpacked > 0):
        raise InputError(f"{option('max_unpacked', ...)} takes a positive number of GiB.")

    if options.long:
        if len(options.long) != 3 or len(set(options.long)) != 3:
            raise InputError(
                f"{option('long', ...)} takes three different columns: the row, the variable, the "
                "value."
            )
        if options.variables == "rows" or options.label_columns is not None:
            raise InputError(
                f"{option('long', ...)} gives the layout, so drop {option('variables', ...)} and "
                f"{option('label_columns', ...)}."
            )

    delimiter = options.delimiter
    if delimiter is not None:
        delimiter = _NAMED_DELIMITERS.get(delimiter, delimiter)
        if len(delimiter) != 1:
            raise InputError(
                f"{option('delimiter', ...)} takes one character, or tab, space, comma or "
                "semicolon."
            )
    return replace(options, delimiter=delimiter, decimal=_DECIMAL_MARKS[options.decimal])
