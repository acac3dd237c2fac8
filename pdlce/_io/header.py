"""The rows of names above the data."""

from collections.abc import Sequence

from .._messages import option
from .cells import (
    Cell,
    InputError,
    as_label,
    has_digit,
    is_mostly_text,
    is_number,
    is_text,
    is_word,
)
from .grid import Row
from .label_columns import COUNT_NAME, LABEL_NAME, VARIABLE_NAME, integers, steps_between
from .options import ReadingNotes

# Room for several levels of names and a row of units. A longer run of words is likelier data.
_MAX_HEADER_ROWS = 6
# However many rows look like a header, a covariance needs two to be left.
_FEWEST_DATA_ROWS = 2
# Enough to tell a column of numbers from one of text, without a pass over a long file.
_SAMPLED_ROWS = 50
# One word among missing cells may be a note in a row of data.
_FEWEST_WORDS = 2
# pandas gives the index's name a line of its own only below two or more levels of names.
_FEWEST_LEVELS_ABOVE_INDEX_NAME = 2


def _numeric_columns(rows: list[Row]) -> list[int]:
    width = len(rows[0].cells)
    return [j for j in range(width) if not is_mostly_text([row.cells[j] for row in rows])]


def _cells_at(row: Row, columns: list[int]) -> list[Cell]:
    return [row.cells[j] for j in columns]


def _has_repeats(cells: Sequence[Cell]) -> bool:
    return len(set(cells)) < len(cells)


def _names_the_row_labels(corner: Cell, below: list[Cell]) -> bool:
    """Whether the top left cell is the name of the labels below it, and not the first of them."""
    if is_number(corner):
        return False
    row_numbers = integers(below)
    if row_numbers is not None and steps_between(row_numbers) == {1}:
        return True
    if not is_mostly_text(below):
        return False
    if LABEL_NAME.fullmatch(str(corner)) or COUNT_NAME.fullmatch(str(corner)):
        return True
    are_dates = all(str(cell)[:1].isdigit() for cell in below)
    return are_dates and not has_digit(corner)


def _integers_unlike_the_rest(first: Row, rest: list[Row], columns: list[int]) -> list[int] | None:
    """The first row's whole numbers, if they could be names and no other row is all whole."""
    whole = integers(_cells_at(first, columns))
    # A single number is whole by chance too often, and names do not repeat.
    if whole is None or len(whole) < 2 or _has_repeats(whole):
        return None
    if any(integers(_cells_at(row, columns)) for row in rest):
        return None
    return whole


def _header_or_data(row: Row, oddity: str) -> InputError:
    return InputError(
        f"Line {row.line} {oddity}, so it may be a header or data. Pass {option('header', True)} "
        f"or {option('header', False)}."
    )


def has_header(rows: list[Row]) -> bool:
    """Whether the first row holds names. Where it could be either, the user must say."""
    first, rest = rows[0], rows[1:_SAMPLED_ROWS]
    numeric = _numeric_columns(rest)
    if not numeric:
        return True

    above_numbers = _cells_at(first, numeric)
    texts = [cell for cell in above_numbers if is_text(cell)]
    if len(texts) > sum(map(is_number, above_numbers)):
        return True
    if _names_the_row_labels(first.cells[0], [row.cells[0] for row in rest]):
        return True
    samples = integers(first.cells[1:])
    if VARIABLE_NAME.fullmatch(str(first.cells[0])) and samples and not _has_repeats(samples):
        return True

    whole = _integers_unlike_the_rest(first, rest, numeric)
    # Programs number unnamed columns from 0 or from 1.
    if whole and whole[0] in (0, 1) and steps_between(whole) == {1}:
        return True

    if texts:
        column = first.cells.index(texts[0]) + 1
        raise _header_or_data(first, f"has {texts[0]!r} in column {column} among numbers")
    if whole:
        raise _header_or_data(first, "holds only whole numbers, unlike the rest")
    return False


def _are_words_without_numbers(cells: list[Cell]) -> bool:
    return sum(map(is_word, cells)) >= _FEWEST_WORDS and not any(map(is_number, cells))


def _is_all_dashes(row: Row) -> bool:
    """As in a rule below the names, or a row of units for variables that have none."""
    return not "".join(map(as_label, row.cells)).strip("-–—")


def _holds_only_the_index_name(row: Row) -> bool:
    """With a digit, as in "s3", the word is likelier the label of a row that has no values."""
    name, *others = row.cells
    return is_word(name) and not has_digit(name) and all(cell == "" for cell in others)


def count_header_rows(rows: list[Row]) -> int:
    """The first row is a header. So are those below it with words where the data have numbers."""
    most = min(_MAX_HEADER_ROWS, len(rows) - _FEWEST_DATA_ROWS)
    if most <= 1:
        return 1
    # The sample starts below any header, but takes in at least half of a short file.
    sample_start = min(most, len(rows) // 2)
    numeric = _numeric_columns(rows[sample_start : sample_start + _SAMPLED_ROWS])
    if len(numeric) < _FEWEST_WORDS:
        return 1

    count = 1
    while count < most and (
        _is_all_dashes(rows[count]) or _are_words_without_numbers(_cells_at(rows[count], numeric))
    ):
        count += 1

    # The index's name ends the header, and normally comes straight after the words. Names that
    # repeat need further levels, which may be numbers, so then it can come further down.
    search_end = most if _has_repeats(rows[0].cells) else min(count + 1, most)
    for place in range(_FEWEST_LEVELS_ABOVE_INDEX_NAME, search_end):
        if _holds_only_the_index_name(rows[place]):
            return place + 1
    return count


def _with_merged_cells_filled(names: list[str]) -> list[str]:
    """A merged cell names the empty ones to its right, unless it is the corner above the labels."""
    filled, latest = names[:1], ""
    for name in names[1:]:
        latest = name or latest
        filled.append(latest)
    return filled


def _joined_levels(levels: list[list[str]]) -> tuple[list[str], int]:
    """Names from the fewest levels that tell the columns apart, and how many levels those are."""
    names, used = levels[0], 1
    for level in levels[1:]:
        tells_columns_apart = all(names[1:]) and not _has_repeats(names)
        if tells_columns_apart or not any(level[1:]):
            break
        pairs = zip(_with_merged_cells_filled(names), level, strict=True)
        names = [" ".join(filter(None, pair)) for pair in pairs]
        used += 1
    return names, used


def header_names(rows: list[Row], account: ReadingNotes) -> list[str]:
    """Levels are joined until the names differ. Further rows, such as units, are skipped."""
    levels = [[as_label(cell) for cell in row.cells] for row in rows]
    if len(levels) == 1:
        return levels[0]

    names, used = _joined_levels(levels)
    index_name, *beside_it = levels[-1]
    if index_name and not any(beside_it):
        names = [index_name, *names[1:]]
    account.surprise(
        f"Lines {rows[0].line} to {rows[-1].line} are the header. "
        f"The names come from {'the first' if used == 1 else f'the first {used}, joined'}."
    )
    return names
