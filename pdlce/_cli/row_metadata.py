"""Reading the row metadata: groups, covariates, depths, weights, classes and traits.

The value of a flag such as --covariates is called a *source* here. It names a column of the data
file, a column of the sample sheet that --samples gives, or a file of its own. They are tried in
that order.
"""

import re
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from .._io.options import Options
from .._io.result import Reading
from .._messages import option, template_of, warn
from .._utils.labels import format_labels
from ..exceptions import InputError
from .sheet import SampleSheet

# The flags that give exactly one column, and those that give any number of columns.
_SINGLE_COLUMN_FLAGS = ("sample_weight", "groups", "depth", "between")
_MULTI_COLUMN_FLAGS = ("covariates", "traits")

# The flags whose values are labels. The other flags with a single column need numbers.
_LABEL_FLAGS = ("groups", "between")

# With this suffix, as in "batch:category", the numbers in a column are read as categories.
_CATEGORY_SUFFIX = ":category"

# A value of --between that chooses two classes, such as "status:control,case".
_SOURCE_WITH_CLASSES = re.compile(r"(.+?)[:=]([^,/\\]+),([^,]+)")


def _split_between(text: str) -> tuple[str, list[str]]:
    """Return the source in a value of --between, and the two classes that it chooses, if any."""
    match = _SOURCE_WITH_CLASSES.fullmatch(text)
    if match is None or Path(text).is_file():
        return text, []
    source, *classes = match.groups()
    return source, classes


def _between_source(flags: Namespace) -> str:
    """Return the source that --between names, without its classes, or "" if there is none."""
    source, _ = _split_between(getattr(flags, "between", None) or "")
    return source


def _multi_column_sources(flags: Namespace) -> list[str]:
    """Return the values of --covariates and --traits, both whole and split at their commas."""
    whole = [source for name in _MULTI_COLUMN_FLAGS for source in getattr(flags, name, [])]
    split = [part for source in whole for part in source.split(",")]
    return whole + split


def _distinct_names(sources: Iterable[str | None]) -> list[str]:
    return list(dict.fromkeys(text.removesuffix(_CATEGORY_SUFFIX) for text in sources if text))


def metadata_names(flags: Namespace) -> list[str]:
    """Return every name that the flags could mean as that of a column of metadata.

    Whether "a,b" is one name or two is not known until the file is read, so both are included.
    """
    single = [getattr(flags, name, None) for name in _SINGLE_COLUMN_FLAGS]
    return _distinct_names([*single, _between_source(flags), *_multi_column_sources(flags)])


def categorical_metadata_names(flags: Namespace) -> list[str]:
    """Return those of :func:`metadata_names` whose values are labels, even if they are numbers."""
    labels = [getattr(flags, name, None) for name in _LABEL_FLAGS]
    marked = [text for text in _multi_column_sources(flags) if text.endswith(_CATEGORY_SUFFIX)]
    return _distinct_names([_between_source(flags), *labels, *marked])


@contextmanager
def _prefix_errors(prefix: str) -> Iterator[None]:
    """Put a prefix before the message of any ``InputError``, to say which file it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{prefix}: {template_of(error)}") from None


class _MetadataFinder:
    """Looks up sources in the data file, in the sample sheet and among the files."""

    def __init__(self, sheet_path: Path | None, reading: Reading, options: Options) -> None:
        self.reading = reading
        self.options = options
        self.sheet: SampleSheet | None = None
        self.sheet_was_used = False
        if sheet_path is not None:
            with _prefix_errors(f"--samples {sheet_path}"):
                self.sheet = SampleSheet(sheet_path, reading, options)

    def find(self, source: str, flag: str) -> pd.DataFrame:
        """Return the columns that a source names, with one row for each observation."""
        name = source.removesuffix(_CATEGORY_SUFFIX)
        columns = self._find_by_name(name, flag)
        if columns is not None:
            return columns.astype("category") if source.endswith(_CATEGORY_SUFFIX) else columns

        if "," in source and flag.removeprefix("--") in _MULTI_COLUMN_FLAGS:
            return pd.concat([self.find(part, flag) for part in source.split(",")], axis=1)

        message = f"{flag} {name!r} is neither a variable nor a file."
        if self.sheet is not None:
            sheet_names = [column.name for column in self.sheet.all_columns]
            message += f" The sheet has {format_labels(sheet_names, 20)}."
        raise InputError(message)

    def _find_by_name(self, name: str, flag: str) -> pd.DataFrame | None:
        """Return the column or the file's columns of exactly this name, or None."""
        if name in self.reading.row_metadata.columns:
            return self.reading.row_metadata[[name]]

        is_categorical = name in self.options.categorical_metadata
        if self.sheet is not None:
            matches = [column for column in self.sheet.all_columns if column.name == name]
            if len(matches) > 1:
                raise InputError(f"{flag}: the sheet has several columns called {name!r}.")
            if matches:
                self.sheet_was_used = True
                return self.sheet.parse(matches, is_categorical)

        if Path(name).is_file():
            with _prefix_errors(f"{flag} {name}"):
                file = SampleSheet(Path(name), self.reading, self.options)
                return file.parse(file.value_columns, is_categorical)
        return None


def read_row_metadata(flags: Namespace, reading: Reading, options: Options) -> dict[str, Any]:
    """Return the metadata that the flags ask for, by the flags' names in Python.

    Each value is a series or a data frame, in the order of the observations.
    """
    finder = _MetadataFinder(getattr(flags, "samples", None), reading, options)
    metadata: dict[str, Any] = {}

    for name in _SINGLE_COLUMN_FLAGS:
        source = getattr(flags, name, None)
        if source is None:
            continue
        if name == "between":
            metadata[name] = _read_classes(finder, source, flags.missing)
        else:
            metadata[name] = _read_single_column(finder, source, name)

    for name in _MULTI_COLUMN_FLAGS:
        sources = getattr(flags, name, None)
        if sources:
            frames = [finder.find(source, f"--{name}") for source in sources]
            metadata[name] = pd.concat(frames, axis=1)

    if finder.sheet is not None and not finder.sheet_was_used:
        warn("No flag names a column that only --samples has, so the sheet is not used.")
    return metadata


def _read_single_column(finder: _MetadataFinder, source: str, name: str) -> pd.Series:
    """Return the one column of a source, for the flag that has this name in Python."""
    flag = "--" + name.replace("_", "-")
    takes_labels = name in _LABEL_FLAGS
    columns = finder.find(source, flag)
    if columns.shape[1] == 1 and (takes_labels or columns.dtypes.iloc[0].kind in "biuf"):
        return columns.iloc[:, 0]
    raise InputError(
        f"{flag}: {source} must hold one {'label' if takes_labels else 'number'} on "
        "each line. To use one column of a sheet, give the sheet as --samples."
    )


def _read_classes(finder: _MetadataFinder, source: str, missing: str | None) -> pd.Series:
    """Return the class of each observation, for --between, as a series with two categories.

    The first category becomes the sample X, and the second Y. Other observations are NaN.
    """
    requested: list[str] = []
    if source not in finder.reading.row_metadata.columns:
        source, requested = _split_between(source)
    classes = _read_single_column(finder, source, "between")

    n_missing = int(classes.isna().sum())
    if n_missing > 0:
        if missing in (None, "raise"):
            raise InputError(
                f"--between is missing at row {int(classes.isna().argmax()) + 1}. Fill it in, or "
                f"pass {option('missing', 'pairwise')} to leave such rows out."
            )
        warn(f"{n_missing} row(s) have no value of --between, and are left out.")

    levels = sorted(classes.dropna().unique().tolist())
    # The user writes the level 1.0 as "1".
    level_of_text = {
        f"{level:.15g}" if isinstance(level, float) else str(level): level for level in levels
    }
    if requested:
        chosen = [level_of_text[text] for text in dict.fromkeys(requested) if text in level_of_text]
    else:
        chosen = levels
    if len(chosen) != 2:
        example = ",".join(list(level_of_text)[:2])
        raise InputError(
            f"--between needs two values, and its column has {format_labels(levels)}. Choose them "
            f"as in --between {classes.name}:{example}"
        )
    return classes.where(classes.isin(chosen)).astype(pd.CategoricalDtype(chosen))
