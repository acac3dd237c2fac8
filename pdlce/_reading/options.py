"""How to read a file, and what came of it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from .._support.labels import listed


@dataclass(frozen=True)
class Options:
    """As in :func:`pdlce.read_table`. Messages spell them as the command's flags."""

    variables: str = "columns"
    header: bool | None = None
    header_rows: int | None = None
    label_columns: int | None = None
    exclude: Sequence[str] = ()
    na_values: Sequence[Any] = ()
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    skip_rows: int = 0
    skip_footer: int = 0
    max_unpacked: float = 1.0
    #: Name the first missing cell by line and column, in an error.
    refuses_holes: bool = False


@dataclass
class Account:
    """What was not read as data."""

    #: (name, reason) for each column that is not a variable.
    set_aside: list[tuple[str, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    #: Those notes and columns that a reader might have taken for data.
    surprises: list[str] = field(default_factory=list)

    def surprise(self, note: str) -> None:
        self.notes.append(note)
        self.surprises.append(note)

    def set_column_aside(self, name: str, reason: str) -> None:
        self.set_aside.append((name, reason))
        self.surprises.append(f"Set aside {name!r} ({reason}).")


@dataclass
class Reading:
    table: pd.DataFrame
    account: Account
    #: The line of each observation, where those are lines of a file.
    lines: list[int] | None = None


def numbered(count: int) -> list[str]:
    return [f"V{j + 1}" for j in range(count)]


def distinct(names: list[str], account: Account) -> list[str]:
    names = [name or f"V{j + 1}" for j, name in enumerate(names)]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        account.notes.append(f"Repeated names got a suffix (.2, .3, …): {listed(repeated, 4)}")
    taken, copies, result = set(names), Counter[str](), []
    for name in names:
        copies[name] += 1
        label = name
        while copies[name] > 1 and (label := f"{name}.{copies[name]}") in taken:
            copies[name] += 1
        taken.add(label)
        result.append(label)
    return result


def not_excluded(names: list[str], options: Options, account: Account) -> list[int]:
    """Positions in ``names``. Those that are excluded are recorded."""
    excluded = set(options.exclude)
    account.set_aside += [(name, "--exclude") for name in names if name in excluded]
    return [j for j, name in enumerate(names) if name not in excluded]
