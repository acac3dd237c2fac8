"""Reading a matrix from a list with one pair of variables on each line, such as edges.csv."""

import re
import unicodedata
from collections import Counter

import numpy as np
import pandas as pd

from ..._messages import option
from ..._utils.labels import format_labels
from ..._utils.memory import require_memory
from ...exceptions import InputError
from ..body import Body, Column
from ..cells import Cell, as_label
from ..grid import Grid, Row, pad_row
from ..label_columns import parse_integers
from ..long import require_column
from ..options import Options
from ..result import ReadingNotes
from .entries import is_name, is_value, parse_entries
from .header import filled_width, has_values
from .labels import label_of, may_be_statistic, simplified
from .remarks import is_note, record_skipped

# The usual headings of the two columns that name a pair, joined by a comma.
_PAIR_HEADINGS = re.compile(
    r"source,target|from,to|i,j|x,y|rows?,col(umn)?s?|level_0,level_1|"
    r"(.+?)[\W_]?[1a],\2[\W_]?[2b]",
    re.IGNORECASE,
)

# The usual headings of a column of correlations.
_CORRELATION_HEADING = re.compile(r"r|rho|tau|corr?|correlation|estimate", re.IGNORECASE)

# The first headings of the edges.csv that `pdlce fit` writes. It lists every pair that is not zero.
_EDGES_OF_A_FIT = ["source", "target", "correlation", "covariance"]

# This many rows are enough to recognise a list of pairs.
_SAMPLED_ROWS = 500

# The estimated memory for each entry of the matrix: three copies of a float64.
_MEMORY_PER_ENTRY = 24.0


def _name_pairs(rows: list[list[Cell]]) -> bool:
    """Return whether the first two cells of these rows name a pair, and its entry follows."""
    rows = [cells for cells in rows if len(cells) > 2 and "" not in cells[:2]]
    headers = [cells for cells in rows if _PAIR_HEADINGS.fullmatch(f"{cells[0]},{cells[1]}")][:1]
    pairs = [cells for cells in rows if cells not in headers and any(map(is_value, cells[2:]))]
    first = {cells[0] for cells in pairs}
    second = {cells[1] for cells in pairs}
    if sum(map(is_name, second)) > len(second) / 2:
        return bool(headers) or any(map(is_name, first & second))

    # The variables may be numbered. A matrix with headings such as "x1, x2" has no such columns.
    are_numbered = parse_integers(first | second) is not None
    has_decimals = parse_integers(cells[2] for cells in pairs) is None
    return bool(headers) and len(pairs) > 1 and are_numbered and has_decimals


def _pair_columns(rows: list[list[Cell]]) -> int | None:
    """Return the position of the first of two columns that name pairs, or None."""
    # The entries may come first, and so may the numbers of the rows, which R and pandas write.
    starts_with_numbers = sum(is_value(cells[0]) for cells in rows) > len(rows) / 2
    if starts_with_numbers and _name_pairs([cells[1:] + cells[:1] for cells in rows]):
        return 1
    return 0 if _name_pairs(rows) else None


def lists_pairs(rows: list[Row]) -> bool:
    """Return whether each row names two variables, and then gives their entry."""
    return _pair_columns([row.cells for row in rows[:_SAMPLED_ROWS]]) is not None


def _find_header(rows: list[Row], options: Options) -> int | None:
    """Return the position of the header of a list of pairs, or None if it has none."""
    if options.header is False:
        return None
    for i, row in enumerate(rows[:_SAMPLED_ROWS]):
        texts = [as_label(cell) for cell in row.cells]
        if options.long and set(options.long) <= set(texts):
            return i
        # pandas leaves the headings of a stacked matrix empty, and calls its values "0".
        if texts in (["", "", "0"], ["level_0", "level_1", "0"]):
            return i
    first_pair = next((i for i, row in enumerate(rows) if _has_entry(row)), 0)
    headers = [i for i in range(first_pair) if sum(map(is_name, rows[i].cells)) > 1]
    named = [i for i in headers if len(rows[i].cells) >= len(rows[first_pair].cells) - 1]
    return max(named, key=lambda i: (sum(map(is_name, rows[i].cells)), -i), default=None)


def _has_entry(row: Row) -> bool:
    return len(row.cells) > 2 and has_values(row)


def body_of_pairs(grid: Grid, options: Options, notes: ReadingNotes) -> Body:
    """Return the columns of a list of pairs, without the titles and notes around it."""
    position = _find_header(grid.rows, options)
    header = [] if position is None else [as_label(cell) for cell in grid.rows[position].cells]
    rows = []
    for i, row in enumerate(grid.rows):
        if i == position:
            continue
        is_above = position is not None and i < position
        is_remark = sum(cell != "" for cell in row.cells) < 2 or (
            is_note(row) and not _has_entry(row)
        )
        is_total = row.cells[1:2] == [""] and may_be_statistic(as_label(row.cells[0]))
        if is_above or is_remark or is_total or row.cells == header:
            record_skipped(row, notes)
        else:
            rows.append(row)
    if not rows:
        raise InputError("The file has no row of data below its header.")

    width = max(map(filled_width, rows))
    if header and len(header) == width - 1 and all(filled_width(row) == width for row in rows):
        header.insert(0, "")  # R writes no heading above the names of the rows.
    for row in rows:
        if header and filled_width(row) > len(header):
            raise InputError(f"Line {row.line} has more fields than the header. Correct it.")
    width = max(width, len(header))
    header += [""] * (width - len(header))
    cells_by_column = zip(*(pad_row(row, width).cells[:width] for row in rows), strict=True)
    columns = [Column(header[j], j + 1, cells) for j, cells in enumerate(cells_by_column)]
    return Body(columns, lines=[row.line for row in rows], delimiter=grid.delimiter)


def _choose_columns(body: Body, options: Options, notes: ReadingNotes) -> list[Column]:
    """Return the two columns that name the pairs, and the column of their entries."""
    if options.long:
        return [require_column(body, name) for name in options.long]

    columns = body.columns
    rows = map(list, zip(*(column.cells[:_SAMPLED_ROWS] for column in columns), strict=True))
    start = _pair_columns([[column.name for column in columns], *rows]) or 0
    first, second, *others = columns[start:]
    numeric = [column for column in others or columns[:start] if any(map(is_value, column.cells))]
    named = [column for column in numeric if _CORRELATION_HEADING.fullmatch(column.name)]
    if len(numeric) != 1 and not named:
        raise InputError(
            "The file lists pairs, but which column holds their entries? It has "
            f"{format_labels(column.name for column in numeric)}. Name the two columns of "
            f"variables and that one in {option('long', ...)}."
        )
    entries = (named or numeric)[0]
    notes.add_message(
        f"The file lists pairs, with their entries in column {entries.name or entries.position!r}."
    )
    return [first, second, entries]


def _names_in(column: Column, body: Body) -> list[str]:
    # An accent may be stored with its letter on one line, and apart from it on another.
    names = [unicodedata.normalize("NFC", label_of(cell)) for cell in column.cells]
    if "" in names:
        raise InputError(
            f"{body.describe_row(names.index(''))} has no variable in column "
            f"{column.name or column.position!r}. Fill it in or remove the line."
        )
    return names


def matrix_from_pairs(body: Body, options: Options, notes: ReadingNotes) -> pd.DataFrame:
    """Return the matrix, with the variables in the order in which they first appear."""
    first, second, entries = _choose_columns(body, options, notes)
    pairs = np.array([_names_in(first, body), _names_in(second, body)], dtype=object).T
    codes, names = pd.factorize(pairs.ravel())
    rows, columns = codes.reshape(-1, 2).T
    d = len(names)

    def locate(i: int, _: int) -> str:
        return f"{body.describe_row(i)}, for {pairs[i, 0]!r} and {pairs[i, 1]!r}"

    cells = np.array(entries.cells, dtype=object)[:, None]
    values = parse_entries(cells, options, body.delimiter, locate)[:, 0]
    require_memory(_MEMORY_PER_ENTRY * d * d, f"A matrix of {d} variables", "List fewer pairs.")
    matrix = np.full((d, d), np.nan)
    matrix[rows, columns] = values
    is_overwritten = ~np.isnan(values) & (matrix[rows, columns] != values)
    if is_overwritten.any():
        raise InputError(
            f"{locate(int(is_overwritten.argmax()), 0)}: a later line has another entry for this "
            "pair. Remove one of them."
        )

    if entries.name.lower().startswith("cov") and np.isnan(matrix.diagonal()).all():
        raise InputError(
            f"Column {entries.name!r} holds covariances, but no line gives a variance. Add a line "
            "that pairs each variable with itself, or read the correlations."
        )
    is_listed = np.eye(d, dtype=bool)
    is_listed[rows, columns] = True
    is_listed[columns, rows] = True
    n_unlisted = int((~is_listed).sum()) // 2
    if n_unlisted > 0 and [column.name for column in body.columns[:4]] == _EDGES_OF_A_FIT:
        matrix[~is_listed] = 0
        notes.add_message(f"The {n_unlisted} pair(s) that a fit's edges do not list are zero.")
    elif n_unlisted > 0 and not options.blank_as_zero:
        notes.add_warning(
            f"{n_unlisted} pair(s) have no line, and are taken to be unknown. If they are zero, "
            f"pass {option('blank_as_zero', True)}."
        )
    if n_unlisted > 0:
        _warn_of_similar_names(list(names), notes)
    return pd.DataFrame(matrix, index=names, columns=names)


def _warn_of_similar_names(names: list[str], notes: ReadingNotes) -> None:
    """Warn of names that differ only in case or punctuation, since one may be mistyped."""
    counts = Counter(map(simplified, names))
    similar = [name for name in names if counts[simplified(name)] > 1]
    if similar:
        notes.add_warning(
            f"{format_labels(sorted(similar, key=simplified))} are spelt almost alike, but were "
            "read as different variables."
        )
