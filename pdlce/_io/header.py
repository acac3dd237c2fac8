"""Detecting a table's header, which may take several rows, and reading the names from it.

The functions take rows of equal width. A header with several rows has several *levels* of names,
or a row of units below the names.
"""

from collections.abc import Sequence

from .._messages import option
from ..exceptions import InputError
from .body import join_levels
from .cells import Cell, are_mostly_words, as_label, has_digit, is_number, is_text, is_word
from .grid import Row
from .label_columns import COUNT_NAME, LABEL_NAME, VARIABLE_NAME, distinct_steps, parse_integers
from .result import ReadingNotes

# This leaves room for several levels and a row of units. A longer run of words is likelier data.
_MAX_HEADER_ROWS = 6

# However many rows look like a header, a covariance needs two rows of data.
_MIN_DATA_ROWS = 2

# This many rows tell a column of numbers from one of text, without a pass over a long file.
_SAMPLED_ROWS = 50

# A further row of the header needs two words, since a single word may be a note in a row of data.
_MIN_WORDS = 2

# pandas gives the name of the index a line of its own only below two or more levels of names.
_MIN_LEVELS_ABOVE_INDEX_NAME = 2


def _numeric_columns(rows: list[Row]) -> list[int]:
    """Return the positions of the columns that are not mostly words."""
    width = len(rows[0].cells)
    return [j for j in range(width) if not are_mostly_words([row.cells[j] for row in rows])]


def _cells_at(row: Row, columns: list[int]) -> list[Cell]:
    return [row.cells[j] for j in columns]


def _has_repeats(cells: Sequence[Cell]) -> bool:
    return len(set(cells)) < len(cells)


def _names_the_row_labels(corner: Cell, below: list[Cell]) -> bool:
    """Return whether the top left cell names the labels below it, and is not the first of them."""
    if is_number(corner):
        return False
    row_numbers = parse_integers(below)
    if row_numbers is not None and distinct_steps(row_numbers) == {1}:
        return True
    if not are_mostly_words(below):
        return False
    if LABEL_NAME.fullmatch(str(corner)) or COUNT_NAME.fullmatch(str(corner)):
        return True
    look_like_dates = all(str(cell)[:1].isdigit() for cell in below)
    return look_like_dates and not has_digit(corner)


def _integers_unlike_the_rest(first: Row, rest: list[Row], columns: list[int]) -> list[int] | None:
    """Return the first row's values in these columns if they could be names, or else None.

    They could be names if they are distinct integers, and no other row has only integers.
    """
    integers = parse_integers(_cells_at(first, columns))
    # A single number is an integer by chance too often.
    if integers is None or len(integers) < 2 or _has_repeats(integers):
        return None
    if any(parse_integers(_cells_at(row, columns)) for row in rest):
        return None
    return integers


def _ambiguous_header_error(row: Row, reason: str) -> InputError:
    return InputError(
        f"Line {row.line} {reason}, so it may be a header or data. Pass {option('header', True)} "
        f"or {option('header', False)}."
    )


def has_header(rows: list[Row]) -> bool:
    """Return whether the first row holds names. If it could be names or data, raise an error."""
    first = rows[0]
    rest = rows[1:_SAMPLED_ROWS]
    numeric_columns = _numeric_columns(rest)
    if not numeric_columns:
        return True

    above_numbers = _cells_at(first, numeric_columns)
    texts = [cell for cell in above_numbers if is_text(cell)]
    if len(texts) > sum(map(is_number, above_numbers)):
        return True

    corner = first.cells[0]
    if _names_the_row_labels(corner, [row.cells[0] for row in rest]):
        return True

    # A header such as "gene, 101, 102" names the samples by numbers.
    sample_numbers = parse_integers(first.cells[1:])
    if VARIABLE_NAME.fullmatch(str(corner)) and sample_numbers and not _has_repeats(sample_numbers):
        return True

    # Programs number unnamed columns from 0 or from 1.
    integers = _integers_unlike_the_rest(first, rest, numeric_columns)
    if integers and integers[0] in (0, 1) and distinct_steps(integers) == {1}:
        return True

    if texts:
        column = first.cells.index(texts[0]) + 1
        raise _ambiguous_header_error(first, f"has {texts[0]!r} in column {column} among numbers")
    if integers:
        raise _ambiguous_header_error(first, "holds only whole numbers, unlike the rest")
    return False


def _continues_header(row: Row, numeric_columns: list[int]) -> bool:
    """Return whether a row has only dashes, or words and no numbers above the numeric columns.

    Dashes form a rule below the names, or a row of units for variables that have none.
    """
    if not "".join(map(as_label, row.cells)).strip("-–—"):
        return True
    cells = _cells_at(row, numeric_columns)
    return sum(map(is_word, cells)) >= _MIN_WORDS and not any(map(is_number, cells))


def _holds_only_the_index_name(row: Row) -> bool:
    """Return whether a row is the line on which pandas writes the name of the index.

    A word with a digit, such as "s3", is likelier the label of an observation with no values.
    """
    name, *others = row.cells
    return is_word(name) and not has_digit(name) and all(cell == "" for cell in others)


def count_header_rows(rows: list[Row]) -> int:
    """Return how many rows the header takes, given that the first row belongs to it."""
    max_count = min(_MAX_HEADER_ROWS, len(rows) - _MIN_DATA_ROWS)
    if max_count <= 1:
        return 1

    # The sample starts below any header, but takes in at least half of a short file.
    sample_start = min(max_count, len(rows) // 2)
    numeric_columns = _numeric_columns(rows[sample_start : sample_start + _SAMPLED_ROWS])
    if len(numeric_columns) < _MIN_WORDS:
        return 1

    count = 1
    while count < max_count and _continues_header(rows[count], numeric_columns):
        count += 1

    # The name of the index ends the header, and normally comes straight after the words. Names
    # that repeat need further levels, which may be numbers, so then it can come further down.
    search_end = max_count if _has_repeats(rows[0].cells) else min(count + 1, max_count)
    for i in range(_MIN_LEVELS_ABOVE_INDEX_NAME, search_end):
        if _holds_only_the_index_name(rows[i]):
            return i + 1
    return count


def _fill_merged_cells(names: list[str]) -> list[str]:
    """Return the names, with each empty one replaced by the nearest name to its left.

    A spreadsheet writes a merged cell only once. The first name is not carried over, since it
    belongs to the labels of the rows.
    """
    filled = names[:1]
    latest = ""
    for name in names[1:]:
        if name:
            latest = name
        filled.append(latest)
    return filled


def _join_until_distinct(levels: list[list[str]]) -> tuple[list[str], int]:
    """Return names from the fewest levels that tell the columns apart, and the number of levels."""
    names = levels[0]
    n_levels_used = 1
    for level in levels[1:]:
        tells_columns_apart = all(names[1:]) and not _has_repeats(names)
        if tells_columns_apart or not any(level[1:]):
            break
        pairs = zip(_fill_merged_cells(names), level, strict=True)
        names = [join_levels(pair) for pair in pairs]
        n_levels_used += 1
    return names, n_levels_used


def header_names(header_rows: list[Row], notes: ReadingNotes) -> list[str]:
    """Return the name of each column.

    Levels are joined until the names differ. Any further rows, such as units, are skipped.
    """
    levels = [[as_label(cell) for cell in row.cells] for row in header_rows]
    if len(levels) == 1:
        return levels[0]

    names, n_levels_used = _join_until_distinct(levels)
    index_name, *rest_of_last_row = levels[-1]
    if index_name and not any(rest_of_last_row):
        names = [index_name, *names[1:]]

    source = "the first" if n_levels_used == 1 else f"the first {n_levels_used}, joined"
    notes.add_warning(
        f"Lines {header_rows[0].line} to {header_rows[-1].line} are the header. "
        f"The names come from {source}."
    )
    return names
