"""The rows of cells in a text file or a workbook, before the table is found among them."""

from dataclasses import dataclass, field
from typing import NamedTuple

from .cells import Cell


class Row(NamedTuple):
    """One row of a file."""

    #: Its line number, from 1.
    line: int
    cells: list[Cell]


@dataclass
class Grid:
    """The rows of a file that are not empty. They may include titles, and differ in width."""

    rows: list[Row]
    #: The delimiter of a text file, or None for a workbook.
    delimiter: str | None = None
    #: The number of label columns, if the format fixes it, as GEO and GCT do. Such a grid begins
    #: with its header, and has no titles or comments.
    label_columns: int | None = None
    #: The numbers of the lines that hold delimiters and nothing else. They are not in ``rows``.
    delimiter_only_lines: list[int] = field(default_factory=list)


def pad_row(row: Row, width: int) -> Row:
    """Return a row with empty cells appended, so that it has at least ``width`` cells."""
    return Row(row.line, row.cells + [""] * (width - len(row.cells)))
