"""The text formats of gene expression: GEO's series matrices and SOFT files, and GCT."""

import re
from itertools import compress
from typing import NamedTuple

from ..exceptions import InputError
from .cells import as_label
from .grid import Grid, Row, split_each_line
from .options import Options, ReadingNotes, parts

_GEO = re.compile(r'"?(\^[A-Z]+ ?=|![A-Za-z]+_\w+)')
_BOUNDARY = re.compile(r'"?!(\w+?)_table_(begin|end)', re.IGNORECASE)
_PLATFORM = re.compile(r'"?!Sample_platform_id\b', re.IGNORECASE)


class _Table(NamedTuple):
    kind: str
    name: str
    #: That of a sample, or one for each sample of a series matrix.
    platforms: list[str]
    rows: list[Row]


def _geo_tables(lines: list[str]) -> list[_Table]:
    """Each table but a platform's."""
    tables, entity, platforms, start = [], "", list[str](), None
    for place, line in enumerate(lines):
        if start is None and line.startswith(("^", '"^')):
            entity, platforms = line.partition("=")[2].strip('" \t\n'), []
        elif _PLATFORM.match(line):
            platforms = re.findall(r'[^\s"=]+', line)[1:]
        elif boundary := _BOUNDARY.match(line):
            kind = boundary[1].lower()
            if boundary[2].lower() == "end" and start is not None and kind != "platform":
                rows = split_each_line(lines[start:place], "\t", start + 1)
                tables.append(_Table(kind, entity, platforms, rows))
            start = place + 1 if boundary[2].lower() == "begin" else None
    if start is not None:
        raise InputError(
            f"The GEO table that begins at line {start} has no end: the file is cut short."
        )
    return [table for table in tables if len(table.rows) > 1]


def _padded(row: Row, width: int) -> Row:
    return Row(row.line, row.cells + [""] * (width - len(row.cells)))


def _on_one_platform(platforms: list[str], options: Options, account: ReadingNotes) -> list[bool]:
    """The same probe name means another gene on another platform."""
    account.used.add("sheet")
    wanted = parts(list(dict.fromkeys(platforms)), "platforms, whose probes differ", options)
    return [platform in wanted for platform in platforms]


def _joined_samples(tables: list[_Table]) -> list[Row]:
    """A family file has one table for each sample, of which VALUE is the measurement."""
    probes: dict[str, Row] = {}
    for place, (_, name, _, (header, *rows)) in enumerate(tables, 1):
        if "VALUE" not in header.cells:
            raise InputError(f"The table of {name}, at line {header.line}, has no column VALUE.")
        column = header.cells.index("VALUE")
        for line, cells in rows:
            if (probe := as_label(cells[0])) not in probes:
                probes[probe] = _padded(Row(line, [probe]), len(tables) + 1)
            probes[probe].cells[place] = cells[column] if column < len(cells) else ""
    return [Row(tables[0].rows[0].line, ["ID_REF", *(t.name for t in tables)]), *probes.values()]


def _geo(lines: list[str], options: Options, account: ReadingNotes) -> Grid:
    if not (tables := _geo_tables(lines)):
        raise InputError(
            "This GEO file holds no table of values. For sequencing, GEO keeps the counts in the "
            "series' supplementary files."
        )
    account.notes.append("A GEO file: the lines that describe it were skipped.")
    if samples := [table for table in tables if table.kind == "sample"]:
        platforms = ["".join(table.platforms) or "unnamed" for table in samples]
        samples = list(compress(samples, _on_one_platform(platforms, options, account)))
        return Grid(_joined_samples(samples), "\t", label_columns=1)
    (_, _, platforms, rows), *others = tables
    if others:
        account.surprise(
            f"A second table starts at line {others[0].rows[0].line}, and was not read."
        )
    names = [as_label(cell) for cell in rows[0].cells]
    kept = [j for j, name in enumerate(names) if not j or name.startswith("GSM")]
    if len(kept) == 1:
        kept = [j for j, name in enumerate(names) if name != "IDENTIFIER"]
    account.set_aside += [
        (names[j], "annotation") for j in sorted(set(range(len(names))) - set(kept))
    ]
    if len(platforms) == len(kept) - 1:
        kept = list(compress(kept, [True, *_on_one_platform(platforms, options, account)]))
    if len(kept) < len(names):
        rows = [
            Row(line, [cells[j] for j in kept])
            for line, cells in (_padded(row, len(names)) for row in rows)
        ]
    return Grid(rows, "\t", label_columns=1)


def _gct(lines: list[str], options: Options, account: ReadingNotes) -> Grid:
    rows = split_each_line(lines, "\t")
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
    wanted = options.side_columns if options.variables == "rows" else ()
    side = [row for row in rows[3 : 3 + about_columns] if row.cells[0] in wanted]
    # GCT 1.3 writes −666 for an annotation that is missing.
    side = [Row(k, [re.sub(r"^-666(\.0*)?$", "NA", str(c)) for c in cells]) for k, cells in side]
    return Grid([header, *side, *body], "\t", label_columns=1 + about_rows)


def expression_grid(lines: list[str], options: Options, account: ReadingNotes) -> Grid | None:
    """None if the lines are in none of these formats."""
    first = next((line for line in lines if line.strip()), "")
    if re.fullmatch(r'"?#1\.[23]["\s]*', first):
        return _gct(lines, options, account)
    has_table = _GEO.match(first) and any(map(_BOUNDARY.match, lines))
    is_geo = has_table or first.startswith(("^SERIES", "^DATABASE"))
    return _geo(lines, options, account) if is_geo else None
