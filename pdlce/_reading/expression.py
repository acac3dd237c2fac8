"""The text formats of gene expression: GEO's series matrices and SOFT files, and GCT."""

import re

from .cells import InputError, as_label
from .grid import Grid, Row, split_lines
from .options import Account

_GEO = re.compile(r'"?(\^[A-Z]+ ?=|![A-Za-z]+_\w+)')
_BOUNDARY = re.compile(r'"?!(\w+?)_table_(begin|end)', re.IGNORECASE)


def _geo_tables(lines: list[str]) -> list[tuple[str, str, list[Row]]]:
    """The kind, the entity's name and the rows of each table but a platform's."""
    tables, entity, start = [], "", None
    for place, line in enumerate(lines):
        if start is None and line.startswith("^"):
            entity = line.partition("=")[2].strip()
        elif boundary := _BOUNDARY.match(line):
            kind = boundary[1].lower()
            if boundary[2].lower() == "end" and start is not None and kind != "platform":
                rows = split_lines(lines[start:place], "\t", quotes=kind == "series_matrix")
                tables.append((kind, entity, [Row(row.line + start, row.cells) for row in rows]))
            start = place + 1 if boundary[2].lower() == "begin" else None
    if start is not None:
        raise InputError(
            f"The GEO table that begins at line {start} has no end: the file is cut short."
        )
    return [table for table in tables if len(table[2]) > 1]


def _padded(row: Row, width: int) -> Row:
    return Row(row.line, row.cells + [""] * (width - len(row.cells)))


def _joined_samples(tables: list[tuple[str, str, list[Row]]]) -> list[Row]:
    """A family file has one table for each sample, of which VALUE is the measurement."""
    probes: dict[str, Row] = {}
    for place, (_, name, (header, *rows)) in enumerate(tables, 1):
        if "VALUE" not in header.cells:
            raise InputError(f"The table of {name}, at line {header.line}, has no column VALUE.")
        column = header.cells.index("VALUE")
        for line, cells in rows:
            if (probe := as_label(cells[0])) not in probes:
                probes[probe] = _padded(Row(line, [probe]), len(tables) + 1)
            probes[probe].cells[place] = cells[column] if column < len(cells) else ""
    return [
        Row(tables[0][2][0].line, ["ID_REF", *(name for _, name, _ in tables)]),
        *probes.values(),
    ]


def _geo(lines: list[str], account: Account) -> Grid:
    if not (tables := _geo_tables(lines)):
        raise InputError(
            "This GEO file holds no table of values. For sequencing, GEO keeps the counts in the "
            "series' supplementary files."
        )
    account.notes.append("A GEO file: the lines that describe it were skipped.")
    if samples := [table for table in tables if table[0] == "sample"]:
        return Grid(_joined_samples(samples), "\t", label_columns=1)
    if len(tables) > 1:
        account.surprise(f"A second table starts at line {tables[1][2][0].line}, and was not read.")
    rows, names = tables[0][2], [as_label(cell) for cell in tables[0][2][0].cells]
    kept = [j for j, name in enumerate(names) if not j or name.startswith("GSM")]
    if len(kept) == 1:
        kept = [j for j, name in enumerate(names) if name != "IDENTIFIER"]
    account.set_aside += [
        (names[j], "annotation") for j in sorted(set(range(len(names))) - set(kept))
    ]
    if len(kept) < len(names):
        rows = [
            Row(line, [cells[j] for j in kept])
            for line, cells in (_padded(row, len(names)) for row in rows)
        ]
    return Grid(rows, "\t", label_columns=1)


def _gct(lines: list[str], account: Account) -> Grid:
    rows = split_lines(lines, "\t")
    try:
        sizes = [int(size) for cell in rows[1].cells for size in as_label(cell).split()]
        height, width, about_rows, about_columns = [*sizes, 1, 0] if len(sizes) == 2 else sizes
        header, body = rows[2], rows[3 + about_columns :]
    except (ValueError, IndexError):
        raise InputError("The second line of a GCT file must give its 2 or 4 sizes.") from None
    named = sum(cell != "" for cell in header.cells[1 + about_rows :])
    if (len(body), named) != (height, width):
        raise InputError(
            f"The GCT file declares {height} rows and {width} samples, but has {len(body)} and "
            f"{named}. Correct its second line, unless the file is cut short."
        )
    account.notes.append(f"A GCT file: {about_columns} row(s) of sample annotations were skipped.")
    return Grid([header, *body], "\t", label_columns=1 + about_rows)


def expression_grid(lines: list[str], account: Account) -> Grid | None:
    """None if the lines are in none of these formats."""
    first = next((line for line in lines if line.strip()), "")
    if re.fullmatch(r"#1\.[23]\s*", first):
        return _gct(lines, account)
    if (_GEO.match(first) and any(map(_BOUNDARY.match, lines))) or first.startswith("^SERIES"):
        return _geo(lines, account)
    return _geo(lines, account) if first.startswith("^DATABASE") else None
