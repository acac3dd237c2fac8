"""The result of reading a file: the data, and a record of what was not read as data."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from .body import Column

#: The reason that is recorded when a column is set aside because it holds row metadata.
METADATA_REASON = "describes the rows"


@dataclass
class ReadingNotes:
    """A record of what the reader skipped or assumed, which each step of reading adds to."""

    #: The name of each column that is not read as a variable, with the reason.
    set_aside: list[tuple[str, str]] = field(default_factory=list)
    #: Sentences about everything else, such as a title line that was skipped.
    messages: list[str] = field(default_factory=list)
    #: The messages and the columns set aside that the user must be warned of, since the reader
    #: may have guessed wrongly about what is data.
    warnings: list[str] = field(default_factory=list)
    #: Of the options that apply only to some files, the names of those that apply to this one.
    applicable_options: set[str] = field(default_factory=set)

    def add_message(self, message: str) -> None:
        """Record a message that needs no warning."""
        self.messages.append(message)

    def add_warning(self, message: str) -> None:
        """Record a message that the user must also be warned of."""
        self.messages.append(message)
        self.warnings.append(message)

    def set_aside_with_warning(self, name: str, reason: str) -> None:
        """Record that a column is not read as a variable, although it might be one."""
        self.set_aside.append((name, reason))
        self.warnings.append(f"Set aside {name!r} ({reason}).")


@dataclass
class Reading:
    """The data that were read from a file, and what else the file says about the observations."""

    #: The data, of shape (observations, variables).
    table: pd.DataFrame
    notes: ReadingNotes
    #: The line number of each observation, if the observations are lines of the file.
    lines: list[int] | None = None
    #: Those of ``Options.metadata_columns`` that the file has. Row i describes observation i.
    row_metadata: pd.DataFrame = field(default_factory=pd.DataFrame)
    #: The file's label columns, if the observations are its rows. A sample sheet is matched to the
    #: observations by these, or by one of the other columns.
    label_columns: list[Column] = field(default_factory=list)
    #: All the columns after the label columns, whether or not they became variables.
    other_columns: list[Column] = field(default_factory=list)
    #: The names of the observations in output files. The command sets them, since it replaces the
    #: index of ``table`` by line numbers for its messages.
    row_names: list[Any] = field(default_factory=list)
