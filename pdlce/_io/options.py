"""How to read a file, and what came of it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

import pandas as pd

from .._messages import option
from .._utils.labels import format_labels
from ..exceptions import InputError
from .body import Column

#: Why one of the ``side_columns`` is not a variable.
SIDE = "describes the rows"


@dataclass(frozen=True)
class Options:
    """As in :func:`pdlce.read_table`."""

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
    #: Name the first missing cell by line and column, in an error.
    refuses_holes: bool = False
    #: Columns that describe the observations, such as their group. They go to ``Reading.side``.
    side_columns: Sequence[str] = ()
    #: Those among them whose numbers are only names, so that 1.1 is not 1.10.
    side_labels: Sequence[str] = ()
    #: Read ordered categories as the places of their levels.
    takes_levels: bool = False


@dataclass
class ReadingNotes:
    """What was not read as data."""

    #: (name, reason) for each column that is not a variable.
    set_aside: list[tuple[str, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    #: Those notes and columns that a reader might have taken for data.
    surprises: list[str] = field(default_factory=list)
    #: Options that applied to this file, though they do not to every file of its format.
    used: set[str] = field(default_factory=set)

    def surprise(self, note: str) -> None:
        self.notes.append(note)
        self.surprises.append(note)

    def set_column_aside(self, name: str, reason: str) -> None:
        self.set_aside.append((name, reason))
        self.surprises.append(f"Set aside {name!r} ({reason}).")


@dataclass
class Reading:
    table: pd.DataFrame
    account: ReadingNotes
    #: The line of each observation, where those are lines of a file.
    lines: list[int] | None = None
    #: Those of the ``side_columns`` that the file has. Row i belongs to row i of the table.
    side: pd.DataFrame = field(default_factory=pd.DataFrame)
    #: The file's columns with a cell for each row: its labels, and the others. A sheet has one too.
    labels: list[Column] = field(default_factory=list)
    others: list[Column] = field(default_factory=list)
    row_names: list[Any] = field(default_factory=list)


def numbered(count: int) -> list[str]:
    return [f"V{j + 1}" for j in range(count)]


def distinct(names: list[str], account: ReadingNotes) -> list[str]:
    names = [name or f"V{j + 1}" for j, name in enumerate(names)]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        account.notes.append(
            f"Repeated names got a suffix (.2, .3, …): {format_labels(repeated, 4)}"
        )
    taken, copies, result = set(names), Counter[str](), []
    for name in names:
        copies[name] += 1
        label = name
        while copies[name] > 1 and (label := f"{name}.{copies[name]}") in taken:
            copies[name] += 1
        taken.add(label)
        result.append(label)
    return result


def not_excluded(names: list[str], options: Options, account: ReadingNotes) -> list[int]:
    """Positions in ``names``. Those that are excluded are recorded."""
    excluded = set(options.exclude)
    account.set_aside += [(name, option("exclude", ...)) for name in names if name in excluded]
    return [j for j, name in enumerate(names) if name not in excluded]


def matching(pattern: str, names: Sequence[str]) -> list[int]:
    """Where the name is or, failing that, the names that fit it as a shell's pattern."""
    if pattern in names:
        return [j for j, name in enumerate(names) if name == pattern]
    # In names, brackets are likelier to hold a unit than a set of characters.
    for form in (pattern.replace("[", "[[]"), pattern):
        if found := [j for j, name in enumerate(names) if fnmatchcase(name, form)]:
            return found
    return []


def chosen(
    names: list[str], options: Options, account: ReadingNotes, n_labels: int = 0
) -> list[int]:
    """Positions after the labels, in the order of ``columns``. Those left out are recorded."""
    wanted = dict.fromkeys(() if options.columns else range(len(names)))
    for pattern in options.columns:
        if not (found := matching(pattern, names)):
            raise InputError(
                f"{option('columns', ...)} names {pattern!r}, which matches none of "
                f"{format_labels(names, 12)}."
            )
        wanted |= dict.fromkeys(found)
    if options.variables != "rows":
        wanted |= dict.fromkeys(j for j, name in enumerate(names) if name in options.side_columns)
    account.set_aside += [
        (names[j], f"not in {option('columns', ...)}")
        for j in range(n_labels, len(names))
        if j not in wanted
    ]
    places = [j for j in wanted if j >= n_labels]
    return [places[k] for k in not_excluded([names[j] for j in places], options, account)]


def parts(found: list[str], what: str, options: Options) -> list[str]:
    """Which to read, where a file has parts that must not be merged unasked."""
    if options.sheet is None and len(found) <= 1:
        return found
    if not (places := matching(options.sheet or "", found)):
        raise InputError(
            f"The file holds these {what}: {format_labels(found)}. Choose one with "
            f"{option('sheet', ...)}, or all with '*'."
        )
    return [found[j] for j in places]
