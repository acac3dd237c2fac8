"""Groups, covariates, depth, weights and classes, from the table's columns or from sheets."""

import re
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from .._io.options import Options, Reading
from .._messages import option, template_of, warn
from .._utils.labels import format_labels
from ..exceptions import InputError
from .sheet import Sheet

_SINGLE, _SEVERAL = ("sample_weight", "groups", "depth", "between"), ("covariates", "traits")
_LABELS = ("groups", "between")
_AS_CATEGORY = ":category"


def _class_and_levels(text: str) -> list[str]:
    """As in status:control,case."""
    found = re.fullmatch(r"(.+?)[:=]([^,/\\]+),([^,]+)", text)
    return list(found.groups()) if found and not Path(text).is_file() else [text]


def side_options(flags: Namespace) -> dict[str, Any]:
    """All that the flags could mean as the names of columns, and which of those are labels."""
    several = [text for key in _SEVERAL for text in getattr(flags, key, [])]
    several += [name for text in several for name in text.split(",")]
    classes = _class_and_levels(getattr(flags, "between", None) or "")[0]
    labels = [classes, *(getattr(flags, key, None) for key in _LABELS)]
    labels += [name for name in several if name.endswith(_AS_CATEGORY)]
    names = [*(getattr(flags, key, None) for key in _SINGLE), classes, *several]
    return {
        key: list(dict.fromkeys(name.removesuffix(_AS_CATEGORY) for name in each if name))
        for key, each in (("side_columns", names), ("side_labels", labels))
    }


@contextmanager
def _about(source: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {template_of(error)}") from None


class _Sources:
    def __init__(self, samples: Path | None, reading: Reading, options: Options) -> None:
        self.reading, self.options, self.uses_sheet = reading, options, False
        with _about(f"--samples {samples}"):
            self.sheet = samples and Sheet(samples, reading, options)

    def columns(self, source: str, flag: str) -> pd.DataFrame:
        name, sheet = source.removesuffix(_AS_CATEGORY), self.sheet
        as_labels = name in self.options.side_labels
        known = sheet.labels + sheet.columns if sheet else []
        if name in self.reading.side.columns:
            found = self.reading.side[[name]]
        elif sheet and (named := [column for column in known if column.name == name]):
            if len(named) > 1:
                raise InputError(f"{flag}: the sheet has several columns called {name!r}.")
            found, self.uses_sheet = sheet.values(named, as_labels), True
        elif Path(name).is_file():
            with _about(f"{flag} {name}"):
                own = Sheet(Path(name), self.reading, self.options)
                found = own.values(own.columns, as_labels)
        elif "," in source and flag[2:] in _SEVERAL:
            return pd.concat([self.columns(part, flag) for part in source.split(",")], axis=1)
        else:
            has = f" The sheet has {format_labels((column.name for column in known), 20)}." * bool(
                sheet
            )
            raise InputError(f"{flag} {name!r} is neither a variable nor a file.{has}")
        return found if name == source else found.astype("category")


def side_arguments(flags: Namespace, reading: Reading, options: Options) -> dict[str, Any]:
    """Those that were given, in the order of the rows and by their names in Python."""
    arguments = dict[str, Any]()
    sources = _Sources(getattr(flags, "samples", None), reading, options)
    for key in _SINGLE:
        if (source := getattr(flags, key, None)) is not None:
            flag, levels = "--" + key.replace("_", "-"), list[str]()
            if key == "between" and source not in reading.side.columns:
                source, *levels = _class_and_levels(source)
            found = sources.columns(source, flag)
            if found.shape[1] != 1 or (
                key not in _LABELS and found.dtypes.iloc[0].kind not in "biuf"
            ):
                raise InputError(
                    f"{flag}: {source} must hold one {'label' if key in _LABELS else 'number'} on "
                    "each line. To use one column of a sheet, give the sheet as --samples."
                )
            arguments[key] = found.iloc[:, 0]
            if key == "between":
                arguments[key] = _two_classes(arguments[key], levels, flags.missing)
    for key in _SEVERAL:
        if given := getattr(flags, key, None):
            arguments[key] = pd.concat(
                [sources.columns(each, f"--{key}") for each in given], axis=1
            )
    if sources.sheet and not sources.uses_sheet:
        warn("No flag names a column that only --samples has, so the sheet is not used.")
    return arguments


def _two_classes(classes: pd.Series, wanted: list[str], missing: str | None) -> pd.Series:
    """With X's value and Y's as its categories, and NaN in the other rows."""
    if count := int(classes.isna().sum()):
        if missing in (None, "raise"):
            raise InputError(
                f"--between is missing at row {int(classes.isna().argmax()) + 1}. Fill it in, or "
                f"pass {option('missing', 'pairwise')} to leave such rows out."
            )
        warn(f"{count} row(s) have no value of --between, and are left out.")
    levels = sorted(classes.dropna().unique().tolist())
    by_spelling = {
        f"{level:.15g}" if isinstance(level, float) else str(level): level for level in levels
    }
    chosen = (
        [by_spelling[text] for text in dict.fromkeys(wanted) if text in by_spelling]
        if wanted
        else levels
    )
    if len(chosen) != 2:
        raise InputError(
            f"--between needs two values, and its column has {format_labels(levels)}. Choose them "
            "as in "
            f"--between {classes.name}:{','.join(list(by_spelling)[:2])}"
        )
    return classes.where(classes.isin(chosen)).astype(pd.CategoricalDtype(chosen))
