"""Reading the data and their row metadata, as the command's flags describe them."""

from argparse import Namespace
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from .._checks.kind_of_data import looks_like_matrix
from .._correlation.base import STATISTICS
from .._data.per_row import match_to_rows
from .._io.api import constant_variables, finish_reading, read_file
from .._io.arrays import LabelledArray, read_array
from .._io.cells import MissingCell
from .._io.options import Options
from .._io.result import Reading
from .._messages import option, template_of
from .._utils.labels import format_labels
from ..datasets import load_srbct
from ..exceptions import InputError
from .matrix_file import holds_correlations, read_covariances
from .row_metadata import categorical_metadata_names, metadata_names, read_row_metadata

# These estimators need complete observations, so they cannot use pairwise deletion.
_NEED_COMPLETE_OBSERVATIONS = ("low-rank", "nonlinear", "hierarchical")

_MATRIX_ADVICE = (
    "The file looks like a covariance or correlation matrix, or one triangle of it. To fit it, "
    "use pdlce fit --matrix N, where N is the number of observations behind it."
)


def read_input(flags: Namespace) -> tuple[Reading, dict[str, Any]]:
    """Return the data, and the row metadata by the names of the library's arguments.

    With --other, the second data set is returned among the metadata, as "other". The observations
    are indexed by the labels that messages should use for them.
    """
    options = _reader_options(flags)
    if is_matrix_file(flags):
        return _read_matrix_file(flags, options), {}
    if flags.example:
        genes = load_srbct("all" if flags.example == "srbct-all" else "paper")
        reading = read_array(LabelledArray(genes.data, column_names=genes.feature_names), options)
        finish_reading(reading, options, "example")
    else:
        reading = _read_file_with_advice(flags.file, options, flags)
    metadata = read_row_metadata(flags, reading, options)

    if getattr(flags, "other", None):
        metadata["other"] = _read_other(flags, options, reading)
    _handle_constant_variables(reading, flags)
    if "traits" in metadata:
        metadata["traits"] = _without_constant_traits(metadata["traits"], reading, flags)
    _label_observations(reading)
    index = reading.table.index
    return reading, {name: values.set_axis(index) for name, values in metadata.items()}


def is_matrix_file(flags: Namespace) -> bool:
    """Return whether the file holds a covariance or correlation matrix, not observations."""
    return getattr(flags, "matrix", None) is not None


def _read_matrix_file(flags: Namespace, options: Options) -> Reading:
    if flags.example:
        raise InputError("--example holds observations, not a matrix. Give a file.")
    for name in ("samples", "groups", "covariates", "depth", "sample_weight"):
        if getattr(flags, name, None):
            raise InputError(
                f"{option(name)} does not apply to a --matrix, which has no observations."
            )
    return read_covariances(flags.file, options, flags)


def _reader_options(flags: Namespace) -> Options:
    """Return the options for the file reader. Most are flags of the same name."""
    same_named = {
        field.name: getattr(flags, field.name)
        for field in fields(Options)
        if hasattr(flags, field.name)
    }

    # A comma separates the codes for missing values, unless it is the decimal mark.
    if flags.decimal in ("comma", ","):
        na_values = list(flags.na_values)
    else:
        na_values = [code for text in flags.na_values for code in text.split(",")]

    return replace(
        Options(**same_named),
        header={"auto": None, "yes": True, "no": False}[flags.header],
        na_values=na_values,
        refuses_missing=flags.missing in (None, "raise") and not is_matrix_file(flags),
        metadata_columns=metadata_names(flags),
        categorical_metadata=categorical_metadata_names(flags),
        takes_levels=flags.method is not None and STATISTICS[flags.method].cells.takes_levels,
    )


def _read_file_with_advice(path: Path, options: Options, flags: Namespace) -> Reading:
    """Read a file. Add advice to an error about a missing value, or about a matrix."""
    try:
        return read_file(path, options)
    except MissingCell as error:
        # The blank half of a triangular matrix is not missing data, and needs different advice.
        table = read_file(path, replace(options, refuses_missing=False)).table
        is_square = table.shape[0] == table.shape[1]
        is_triangle = is_square and looks_like_matrix(
            table.to_numpy(float), list(table), table.index
        )
        if is_triangle or holds_correlations(path):
            raise InputError(_MATRIX_ADVICE) from None
        raise InputError(f"{template_of(error)} {_advice_on_missing_values(flags)}") from None
    except InputError as error:
        if holds_correlations(path):
            raise InputError(f"{template_of(error)} {_MATRIX_ADVICE}") from None
        raise


def _advice_on_missing_values(flags: Namespace) -> str:
    method = STATISTICS[flags.method or "pearson"]
    is_for_counts = not (method.cells.are_measurements or method.cells.takes_levels)
    if is_for_counts and flags.blank_as_zero:
        return "Only an empty cell is read as a count of zero. Fill it in."
    if is_for_counts:
        return "If blanks are counts of zero, pass --blank-as-zero. Otherwise fill them in."
    if getattr(flags, "estimator", None) not in _NEED_COMPLETE_OBSERVATIONS:
        return "Pass --missing pairwise, or fill it in."
    if method.em_variant is None:  # This method cannot impute by EM.
        return "Fill it in, or pass --missing em with --method pearson."
    return "Pass --missing em, or fill it in."


def _read_other(flags: Namespace, options: Options, first: Reading) -> pd.DataFrame:
    """Return the data of --other, with their observations in the order of the first file's.

    The notes on reading them are added to those of ``first``.
    """
    method = STATISTICS[flags.other_method or flags.method or "pearson"]
    other_options = Options(
        variables=options.variables,
        na_values=options.na_values,
        refuses_missing=options.refuses_missing,
        blank_as_zero=options.blank_as_zero,
        takes_levels=method.cells.takes_levels,
    )
    other = _read_file_with_advice(flags.other, other_options, flags)
    constant = constant_variables(other.table) if flags.drop_constant else []

    set_aside = other.notes.set_aside + [(name, "constant") for name in constant]
    first.notes.set_aside += [(name, f"{reason}, in --other") for name, reason in set_aside]
    first.notes.warnings += other.notes.warnings
    first.notes.messages += [f"In --other: {message}" for message in other.notes.messages]

    table = match_to_rows(other.table, first.table.index, "other")
    n_samples = len(first.table)
    if len(table) != n_samples:
        raise InputError(
            f"--other must have the same {n_samples} observations as the data; got {len(table)}."
        )
    return table.drop(columns=constant)


def _handle_constant_variables(reading: Reading, flags: Namespace) -> None:
    """Drop the constant variables from ``reading``, keep them or refuse them, as the flags say."""
    constant = constant_variables(reading.table)
    if flags.drop_constant:
        reading.notes.set_aside += [(name, "constant") for name in constant]
        reading.table = reading.table.drop(columns=constant)
    elif constant and flags.constant != "keep":
        raise InputError(
            f"Constant or empty: {format_labels(constant)}. Pass --drop-constant to set them aside."
        )
    if reading.table.shape[1] == 0:
        raise InputError("No variable is left.")


def _without_constant_traits(
    traits: pd.DataFrame, reading: Reading, flags: Namespace
) -> pd.DataFrame:
    """Return the traits that vary. The others are an error, unless a flag allows them."""
    is_constant = (traits.nunique() <= 1).to_numpy()
    names = traits.columns[is_constant]
    if is_constant.all():
        raise InputError(f"Every trait is constant or empty: {format_labels(names)}.")
    if is_constant.any() and not flags.drop_constant and flags.constant != "keep":
        raise InputError(
            f"Constant or empty traits: {format_labels(names)}. Pass --drop-constant to set them "
            "aside."
        )
    reading.notes.set_aside += [(name, "constant, in --traits") for name in names]
    return traits.loc[:, ~is_constant]


def _label_observations(reading: Reading) -> None:
    """Index the observations so that the user can find one that a message names.

    They are numbered from 1, with their line in the file if they have one. Their original names
    are kept in ``reading.row_names``, for the output files.
    """
    table = reading.table
    has_default_index = isinstance(table.index, pd.RangeIndex)
    reading.row_names = list(table.index + 1 if has_default_index else table.index)

    # Rows that have the columns' names keep them, since the library recognises a matrix by that.
    if reading.lines is not None and set(table.index) != set(table.columns):
        table.index = [f"{i} (line {line})" for i, line in enumerate(reading.lines, 1)]
    elif table.index.dtype.kind == "i":
        table.index = range(1, len(table) + 1)
