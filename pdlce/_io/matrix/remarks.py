"""Removing the lines below a matrix's header that are not rows of the matrix."""

import re

from ..._messages import option
from ..cells import as_label
from ..grid import Row
from ..remarks import label_likeness_test
from ..result import ReadingNotes
from .entries import STARS, is_blank, is_name
from .header import MAX_LABEL_COLUMNS, has_values
from .labels import bare_number, label_of, simplified, split_number

# The start of a note below a table, or a ruled line.
_NOTE = re.compile(rf"(notes?|sources?)[.:]|{STARS}|[pn] ?[<=]|[-=_+:]{{3,}}$", re.IGNORECASE)

# What SPSS, SAS, JASP and jamovi call the line of a variable that holds its correlations.
_COEFFICIENT = re.compile(
    r"(pearson|spearman|kendall)\W?s? ?(r|rho|tau[\W_]?b?|correlation)|"
    r"correlation( coefficient)?|corr|korrelation nach pearson",
    re.IGNORECASE,
)

# A message quotes this many characters of a line that was skipped.
_QUOTED_CHARACTERS = 50


def is_note(row: Row) -> bool:
    return bool(_NOTE.match(as_label(row.cells[0])))


def record_skipped(row: Row, notes: ReadingNotes, *, is_doubtful: bool = False) -> None:
    excerpt = " ".join(as_label(cell) for cell in row.cells if cell != "")[:_QUOTED_CHARACTERS]
    message = f"Skipped line {row.line} as a title or note: {excerpt!r}"
    if is_doubtful:
        notes.add_warning(message)
    else:
        notes.add_message(message)


def keep_coefficient_rows(
    header: list[str] | None, rows: list[Row], notes: ReadingNotes
) -> tuple[list[str] | None, list[Row]]:
    """Return the header and only the rows of correlations, if each variable has several rows.

    SPSS gives a variable one row for its correlations, one for their p values and one for their
    sample sizes. A column says which is which. It is removed too.
    """
    for j in reversed(range(MAX_LABEL_COLUMNS)):
        kinds = [as_label(row.cells[j]) if j < len(row.cells) else "" for row in rows]
        is_coefficient = [bool(_COEFFICIENT.fullmatch(kind)) for kind in kinds]
        coefficients = [kind for kind, found in zip(kinds, is_coefficient, strict=True) if found]
        if len(set(coefficients)) == len(coefficients):
            continue  # A variable may have such a name, but only once.

        notes.add_message(f"Only the lines called {coefficients[0]!r} were read.")
        kept = [
            Row(row.line, [*row.cells[:j], *row.cells[j + 1 :]])
            for row, found in zip(rows, is_coefficient, strict=True)
            if found
        ]
        return header and [*header[:j], *header[j + 1 :]], kept
    return header, rows


def drop_remarks(header: list[str] | None, rows: list[Row], notes: ReadingNotes) -> list[Row]:
    """Return the rows without notes, subheadings and any second table.

    A row without values stays if it could be a variable, since a triangle has an empty row.
    """
    with_values = [row for row in rows if has_values(row)]
    if not with_values:
        return rows
    headings = {simplified(name) for name in header or [] if name}
    has_numbered_columns = any(bare_number(name) for name in header or [])
    has_similar_label = label_likeness_test(with_values)

    def is_listed(row: Row) -> bool:
        """Return whether the header shows that the row's label is that of a variable."""
        label = label_of(row.cells[0])
        number, name = split_number(label)
        is_numbered = has_numbered_columns and number is not None
        return is_numbered or simplified(label) in headings or simplified(name) in headings

    kept: list[Row] = []
    for i, row in enumerate(rows):
        is_inside = with_values[0].line < row.line < with_values[-1].line
        if _is_row_of_names(row) and not (row.cells[0] != "" and is_listed(row)):
            following = next(filter(has_values, rows[i:]), row)
            first_cells = [other.cells[0] for other in kept]
            repeats_label = is_name(following.cells[0]) and following.cells[0] in first_cells
            is_set_apart = row.line > rows[i - 1].line + 1 and not is_listed(following)
            if is_inside and (repeats_label or is_set_apart):
                notes.add_warning(
                    f"A second table starts at line {row.line}. Only the first was read: "
                    f"for the next, pass {option('skip_rows', row.line - 1)}."
                )
                is_title = not has_values(kept[-1]) and not is_listed(kept[-1])
                return kept[:-1] if is_title else kept
            record_skipped(row, notes, is_doubtful=is_inside)
        elif is_listed(row):
            kept.append(row)
        elif is_note(row):
            record_skipped(row, notes)
        elif has_values(row) or not is_name(row.cells[0]) or _is_marked_unknown(row):
            kept.append(row)
        elif not has_similar_label(row) or row.line > with_values[-1].line + 1:
            record_skipped(row, notes, is_doubtful=is_inside and not has_numbered_columns)
        elif len(row.cells) == 1 and row.line > with_values[-1].line:
            record_skipped(row, notes, is_doubtful=True)  # It has no cells for any entries.
        else:
            kept.append(row)
    return kept


def _is_row_of_names(row: Row) -> bool:
    """Return whether a row has several words and no numbers. Intervals in brackets are neither."""
    words = [cell for cell in row.cells[1:] if is_name(cell) and not str(cell).startswith("[")]
    return len(words) > 1 and not has_values(row)


def _is_marked_unknown(row: Row) -> bool:
    """Return whether a row has only marks such as NA or a dash after its label."""
    cells = [cell for cell in row.cells[1:] if cell != ""]
    return len(cells) > 0 and all(map(is_blank, cells))
