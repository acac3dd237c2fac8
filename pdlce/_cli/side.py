"""Groups, covariates, depth, weights and classes, from the table's columns or from files."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from .._reading.options import Options, Reading
from .._reading.side_file import read_side_file
from .._support.messages import InputError, marked

_SINGLE = ("sample_weight", "groups", "depth", "between")
_LABELS = ("groups", "between")
_AS_CATEGORY = ":category"


def side_options(flags: Namespace) -> dict[str, Any]:
    """All that the flags could mean as the names of columns, and which of those are labels."""
    covariates = [
        name
        for text in flags.covariates + getattr(flags, "traits", [])
        for name in (text, *text.split(","))
    ]
    labels = [getattr(flags, key, None) for key in _LABELS]
    labels += [name for name in covariates if name.endswith(_AS_CATEGORY)]
    names = [*(getattr(flags, key, None) for key in _SINGLE), *covariates]
    return {
        key: list(dict.fromkeys(name.removesuffix(_AS_CATEGORY) for name in each if name))
        for key, each in (("side_columns", names), ("side_labels", labels))
    }


def _columns(source: str, flag: str, reading: Reading, options: Options) -> pd.DataFrame:
    name = source.removesuffix(_AS_CATEGORY)
    if name in reading.side.columns:
        found = reading.side[[name]]
    elif Path(name).is_file():
        try:
            found = read_side_file(Path(name), reading, options, name in options.side_labels)
        except InputError as error:
            raise InputError(f"{flag} {name}: {marked(error)}") from None
    elif "," in source and flag in ("--covariates", "--traits"):
        return pd.concat(
            [_columns(part, flag, reading, options) for part in source.split(",")], axis=1
        )
    else:
        raise InputError(f"{flag} {name!r} is neither a variable nor a file.")
    return found if name == source else found.astype("category")


def side_arguments(flags: Namespace, reading: Reading, options: Options) -> dict[str, Any]:
    """Those that were given, in the order of the rows and by their names in Python."""
    arguments: dict[str, Any] = {}
    for key in _SINGLE:
        if (source := getattr(flags, key, None)) is not None:
            flag = "--" + key.replace("_", "-")
            found = _columns(source, flag, reading, options)
            is_numeric = found.dtypes.iloc[0].kind in "biuf"
            if found.shape[1] != 1 or (key in ("sample_weight", "depth") and not is_numeric):
                kind = "label" if key in _LABELS else "number"
                raise InputError(f"{flag}: {source} must hold one {kind} on each line.")
            arguments[key] = found.iloc[:, 0]
    for key in ("covariates", "traits"):
        if sources := getattr(flags, key, None):
            parts = [_columns(source, f"--{key}", reading, options) for source in sources]
            arguments[key] = pd.concat(parts, axis=1)
    return arguments
