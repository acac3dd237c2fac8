"""The table, and what is known about its rows, as the command's flags describe them."""

from argparse import Namespace
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from .._checks.kind_of_data import looks_like_matrix
from .._correlation.base import STATISTICS
from .._data.per_row import matched
from .._io.api import constant_names, read_file, with_exclusions_checked
from .._io.arrays import Labelled, from_array
from .._io.cells import MissingCell
from .._io.options import Options, Reading
from .._messages import template_of
from .._utils.labels import format_labels
from ..datasets import load_srbct
from ..exceptions import InputError
from .row_metadata import side_arguments, side_options


def _options(flags: Namespace) -> Options:
    given = {f.name: getattr(flags, f.name) for f in fields(Options) if hasattr(flags, f.name)}
    given["header"] = {"auto": None, "yes": True, "no": False}[flags.header]
    # A comma separates codes, unless it is the decimal mark.
    whole = flags.decimal in ("comma", ",")
    given["na_values"] = [
        code for text in flags.na_values for code in ([text] if whole else text.split(","))
    ]
    refuses_holes = flags.missing in (None, "raise") and getattr(flags, "matrix", None) is None
    given["takes_levels"] = bool(flags.method and STATISTICS[flags.method].cells.takes_levels)
    return Options(**given | side_options(flags), refuses_holes=refuses_holes)


def _cure_for_holes(flags: Namespace) -> str:
    kind = STATISTICS[flags.method or "pearson"]
    if not (kind.cells.are_measurements or kind.cells.takes_levels):
        return "If blanks are counts of zero, pass --blank-as-zero. Otherwise fill them in."
    needs_rows = getattr(flags, "estimator", "") in ("low-rank", "nonlinear", "hierarchical")
    if needs_rows and kind.filling is None:
        return "Fill it in, or pass --missing em with --method pearson."
    return f"Pass --missing {'em' if needs_rows else 'pairwise'}, or fill it in."


def _read_file(path: Path, options: Options, flags: Namespace) -> Reading:
    try:
        return read_file(path, options)
    except MissingCell as hole:
        # A triangle's blanks are no missing cells, and accepting them would be the wrong cure.
        table = read_file(path, replace(options, refuses_holes=False)).table
        if table.shape[0] == table.shape[1] and looks_like_matrix(
            table.to_numpy(float), list(table), table.index
        ):
            raise InputError(
                "The file looks like one triangle of a covariance or correlation matrix. To fit "
                "it, pass --matrix N, where N is the number of rows behind it."
            ) from None
        raise InputError(f"{template_of(hole)} {_cure_for_holes(flags)}") from None


def _other(flags: Namespace, options: Options, first: Reading) -> pd.DataFrame:
    """The second table, in the order of the first one's rows."""
    takes_levels = STATISTICS[flags.other_method or flags.method or "pearson"].cells.takes_levels
    shared = {
        name: getattr(options, name)
        for name in ("variables", "na_values", "refuses_holes", "blank_as_zero")
    }
    reading = _read_file(flags.other, Options(**shared, takes_levels=takes_levels), flags)
    table, labels = reading.table, first.table.index
    constant = constant_names(table) if flags.drop_constant else []
    aside = reading.account.set_aside + [(name, "constant") for name in constant]
    first.account.set_aside += [(name, f"{reason}, in --other") for name, reason in aside]
    first.account.surprises += reading.account.surprises
    first.account.notes += [f"In --other: {note}" for note in reading.account.notes]
    table = matched(table, labels, "other")
    if len(table) != len(labels):
        raise InputError(f"--other must have the table's {len(labels)} rows; got {len(table)}.")
    return table.drop(columns=constant)


def read(flags: Namespace) -> tuple[Reading, dict[str, Any]]:
    """The reading, with rows labelled as messages should name them, and the side arguments."""
    options = _options(flags)
    if flags.example:
        genes = load_srbct("all" if flags.example == "srbct-all" else "paper")
        reading = from_array(Labelled(genes.data, genes.feature_names), options)
        with_exclusions_checked(reading, options)
    else:
        reading = _read_file(flags.file, options, flags)
    side = side_arguments(flags, reading, options)
    if getattr(flags, "matrix", None) is not None:
        if side:
            flag = next(iter(side)).replace("_", "-")
            raise InputError(f"--{flag} does not apply to a --matrix, which has no rows.")
        return reading, side

    if getattr(flags, "other", None):
        side["other"] = _other(flags, options, reading)
    table, constant = reading.table, constant_names(reading.table)
    if flags.drop_constant:
        reading.account.set_aside += [(name, "constant") for name in constant]
        table = table.drop(columns=constant)
    elif constant and flags.constant != "keep":
        raise InputError(
            f"Constant or empty: {format_labels(constant)}. Pass --drop-constant to set them aside."
        )
    if not table.shape[1]:
        raise InputError("No variable is left.")
    reading.row_names = list(
        table.index + 1 if isinstance(table.index, pd.RangeIndex) else table.index
    )
    # Rows with the columns' names keep them, so that the fit can tell a matrix by them.
    if reading.lines is not None and set(table.index) != set(table.columns):
        table.index = [f"{i} (line {line})" for i, line in enumerate(reading.lines, 1)]
    elif table.index.dtype.kind == "i":
        table.index = range(1, len(table) + 1)
    reading.table = table
    return reading, {key: value.set_axis(table.index) for key, value in side.items()}
