"""Finding the row that names the columns of a matrix, which may lie below titles.

The names may be numbers. The surest sign of the header is that the rows repeat its names.
"""

from ..cells import as_label
from ..grid import Row
from ..label_columns import distinct_steps, parse_integers
from .entries import is_blank, is_name, is_value, rough_value
from .labels import bare_number, may_be_statistic, simplified, split_number

# The header is looked for among this many rows at the top.
_ROWS_SEARCHED = 30

#: A row has at most this many labels, as in SPSS's "Spearman's rho, age, Correlation Coefficient".
MAX_LABEL_COLUMNS = 3


def has_values(row: Row) -> bool:
    return any(map(is_value, row.cells))


def filled_width(row: Row) -> int:
    """Return the number of cells in a row, up to the last that is not empty."""
    width = len(row.cells)
    while width > 0 and row.cells[width - 1] == "":
        width -= 1
    return width


def find_header(rows: list[Row]) -> int | None:
    """Return the position of the header among the rows, or None if there is none."""
    candidates = range(min(_ROWS_SEARCHED, len(rows) - 1))
    last_row_of_label = {key: i for i, row in enumerate(rows) for key in _label_keys(row)}
    counts = [_count_names_of_rows(rows, i, last_row_of_label) for i in candidates]
    if any(counts):
        return counts.index(max(counts))

    for i in candidates:
        if _numbers_the_columns(rows, i) or _has_names_above_values(rows, i):
            return i
    return None


def _key(label: str) -> str:
    """Return the form in which a heading is compared with the labels of the rows."""
    number = bare_number(label)
    if number is not None:
        return str(number)
    return label if is_value(label) else simplified(label)


def _label_keys(row: Row) -> list[str]:
    """Return the keys of the headings that could belong to this row's variable."""
    first, *others = map(as_label, row.cells[:MAX_LABEL_COLUMNS])
    keys = []
    for label in [first, *filter(is_name, others)]:
        number, name = split_number(label)
        keys += [_key(label), _key(name), "" if number is None else str(number)]
    return [key for key in keys if key]


def _count_names_of_rows(rows: list[Row], i: int, last_row_of_label: dict[str, int]) -> int:
    """Return how many cells of row ``i`` label a later row, or 0 if fewer than half do."""
    headings = [as_label(cell) for cell in rows[i].cells[1:] if cell != ""]
    if not any(map(is_name, headings)) and _is_first_row_of_entries(rows[i:]):
        return 0
    is_repeated = [last_row_of_label.get(_key(text), -1) > i for text in headings]
    n_repeated = sum(is_repeated)
    n_others = sum(
        not repeated and not may_be_statistic(text)
        for text, repeated in zip(headings, is_repeated, strict=True)
    )
    return n_repeated if n_repeated >= n_others else 0


def _is_first_row_of_entries(rows: list[Row]) -> bool:
    """Return whether a row of numbers that the first column repeats is part of the matrix.

    In a symmetric matrix without labels the first column also repeats the first row. A header
    differs from that by its corner, which is a word, is empty or is left out.
    """
    corner, *others = rows[0].cells
    if len(set(others)) < len(others) - others.count(""):
        return True
    if is_name(corner):
        return False
    if is_value(corner):
        widest = max(map(filled_width, rows[1:]))
        lacks_corner = corner == rows[1].cells[0] and filled_width(rows[0]) == widest - 1
        return not lacks_corner
    # The corner is blank, which it also is in a correlation matrix without its diagonal.
    diagonal = [row.cells[k] for k, row in enumerate(rows) if k < len(row.cells)]
    could_be_correlations = not any(abs(rough_value(cell)) > 1 for cell in others)
    return corner != "" or (could_be_correlations and all(map(is_blank, diagonal)))


def _numbers_the_columns(rows: list[Row], i: int) -> bool:
    """Return whether row ``i`` holds the numbers of the variables, which the rows do not repeat."""
    values = [as_label(cell) for cell in rows[i].cells if is_value(cell)]
    below = [row for row in rows[i + 1 :] if has_values(row) or is_blank(row.cells[0])]
    identifiers = parse_integers(values) or [bare_number(text) or 0 for text in values]
    if len(values) < 2 or not below or len(set(identifiers)) < len(values):
        return False

    # With one row fewer below it, the row may be the first of a square matrix of covariances.
    could_be_first = len(below) == len(values) - 1 and rows[i].cells[0] != ""
    is_above_correlations = max(identifiers) > 1 and not any(
        abs(rough_value(cell)) > 1 for row in below[:_ROWS_SEARCHED] for cell in row.cells
    )
    if could_be_first:
        mirrors_column = [as_label(row.cells[0]) for row in below] == values[1:]
        has_decimals = any(rough_value(cell) % 1 > 0 for cell in below[0].cells + below[-1].cells)
        are_integers = parse_integers(values) is not None
        return are_integers and is_above_correlations and has_decimals and not mirrors_column
    if distinct_steps(identifiers) == {1} and None not in map(bare_number, values):
        return True
    is_first = not any(map(has_values, rows[:i]))
    return is_first and parse_integers(values) is not None and len(values) == len(below)


def _has_names_above_values(rows: list[Row], i: int) -> bool:
    """Return whether row ``i`` is the last with several names before the entries begin."""

    def is_row_of_names(row: Row) -> bool:
        n_names = sum(map(is_name, row.cells[1:]))
        return n_names > 0 and n_names >= sum(map(is_value, row.cells))

    if not is_row_of_names(rows[i]):
        return False
    following = next(
        (row for row in rows[i + 1 :] if has_values(row) or is_row_of_names(row)), None
    )
    if following is None or is_row_of_names(following):
        return False
    # A title that was split at its commas or spaces is seldom as wide as the table.
    widest = max(filled_width(row) for row in rows[i + 1 :] if has_values(row))
    return abs(filled_width(rows[i]) - widest) <= 1
