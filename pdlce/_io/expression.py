"""Reading the text formats of gene expression, which have their genes in rows.

The Gene Expression Omnibus (GEO) writes tab-separated tables between lines such as
``!sample_table_begin`` and ``!sample_table_end``. A series matrix or a data set has one table, with
a column for each sample. A SOFT family file has a separate table for each sample. A *platform* is
the type of microarray on which a sample was measured.

A GCT file has a line with its version, a line with its sizes, and then one tab-separated table.
"""

import re
from itertools import compress
from typing import NamedTuple

from ..exceptions import InputError
from .cells import as_label
from .delimited import split_line_by_line
from .grid import Grid, Row, pad_row
from .options import Options
from .result import ReadingNotes
from .selection import select_parts

# The first line of a GEO file, such as "^SERIES = GSE1" or "!Series_title".
_GEO_FIRST_LINE = re.compile(r'"?(\^[A-Z]+ ?=|![A-Za-z]+_\w+)')

# The line before or after a table in a GEO file.
_TABLE_BOUNDARY = re.compile(r'"?!(?P<kind>\w+?)_table_(?P<edge>begin|end)', re.IGNORECASE)

# The line that gives the platform of one or more samples.
_PLATFORM_LINE = re.compile(r'"?!Sample_platform_id\b', re.IGNORECASE)

# The first line of a GCT file, which gives version 1.2 or 1.3.
_GCT_FIRST_LINE = re.compile(r'"?#1\.[23]["\s]*')

# GCT 1.3 writes −666 for an annotation that is missing.
_GCT_MISSING_CODE = re.compile(r"^-666(\.0*)?$")


class _GeoTable(NamedTuple):
    """One of the tables in a GEO file."""

    #: What the table belongs to, such as "sample" or "series_matrix".
    kind: str
    #: The accession of that sample or data set, such as "GSM1".
    name: str
    #: The platform of a sample, or that of each sample of a series matrix.
    platforms: list[str]
    #: The header, followed by one row for each probe.
    rows: list[Row]


def expression_grid(lines: list[str], options: Options, notes: ReadingNotes) -> Grid | None:
    """Return the table of a GEO or GCT file, or None if the lines are in neither format."""
    first_line = next((line for line in lines if line.strip()), "")
    if _GCT_FIRST_LINE.fullmatch(first_line):
        return _gct_grid(lines, options, notes)
    has_geo_table = _GEO_FIRST_LINE.match(first_line) and any(map(_TABLE_BOUNDARY.match, lines))
    if has_geo_table or first_line.startswith(("^SERIES", "^DATABASE")):
        return _geo_grid(lines, options, notes)
    return None


def _geo_grid(lines: list[str], options: Options, notes: ReadingNotes) -> Grid:
    tables = _find_geo_tables(lines)
    if not tables:
        raise InputError(
            "This GEO file holds no table of values. For sequencing, GEO keeps the counts in the "
            "series' supplementary files."
        )
    notes.add_message("A GEO file: the lines that describe it were skipped.")

    samples = [table for table in tables if table.kind == "sample"]
    if samples:
        platforms = ["".join(sample.platforms) or "unnamed" for sample in samples]
        samples = list(compress(samples, _are_on_selected_platform(platforms, options, notes)))
        return Grid(_join_sample_tables(samples), "\t", label_columns=1)

    if len(tables) > 1:
        notes.add_warning(
            f"A second table starts at line {tables[1].rows[0].line}, and was not read."
        )
    return Grid(_keep_sample_columns(tables[0], options, notes), "\t", label_columns=1)


def _find_geo_tables(lines: list[str]) -> list[_GeoTable]:
    """Return the tables that hold values. A platform's table only describes its probes."""
    tables = []
    accession = ""
    platforms: list[str] = []
    start = None  # Within a table, this is the position of its first line.
    for position, line in enumerate(lines):
        if start is None and line.startswith(("^", '"^')):
            # A line such as "^SAMPLE = GSM1" begins the description of another entity.
            accession = line.partition("=")[2].strip('" \t\n')
            platforms = []
        elif _PLATFORM_LINE.match(line):
            platforms = re.findall(r'[^\s"=]+', line)[1:]
        elif boundary := _TABLE_BOUNDARY.match(line):
            if boundary["edge"].lower() == "begin":
                start = position + 1
                continue
            kind = boundary["kind"].lower()
            if start is not None and kind != "platform":
                rows = split_line_by_line(lines[start:position], "\t", first_line=start + 1)
                tables.append(_GeoTable(kind, accession, platforms, rows))
            start = None

    if start is not None:
        raise InputError(
            f"The GEO table that begins at line {start} has no end: the file is cut short."
        )
    return [table for table in tables if len(table.rows) > 1]


def _are_on_selected_platform(
    platforms: list[str], options: Options, notes: ReadingNotes
) -> list[bool]:
    """Return for each sample, given its platform, whether the option ``sheet`` selects it.

    Platforms are not merged by default, since a probe's name means another gene on each.
    """
    notes.applicable_options.add("sheet")
    distinct_platforms = list(dict.fromkeys(platforms))
    selected = select_parts(distinct_platforms, "platforms, whose probes differ", options)
    return [platform in selected for platform in platforms]


def _join_sample_tables(samples: list[_GeoTable]) -> list[Row]:
    """Return a header and a row for each probe, from the column VALUE of each sample's table."""
    row_of_probe: dict[str, Row] = {}
    for sample_column, sample in enumerate(samples, 1):
        header, *rows = sample.rows
        if "VALUE" not in header.cells:
            raise InputError(
                f"The table of {sample.name}, at line {header.line}, has no column VALUE."
            )
        value_column = header.cells.index("VALUE")
        for line, cells in rows:
            probe = as_label(cells[0])
            if probe not in row_of_probe:
                row_of_probe[probe] = pad_row(Row(line, [probe]), len(samples) + 1)
            value = cells[value_column] if value_column < len(cells) else ""
            row_of_probe[probe].cells[sample_column] = value

    joined_header = Row(samples[0].rows[0].line, ["ID_REF", *(sample.name for sample in samples)])
    return [joined_header, *row_of_probe.values()]


def _keep_sample_columns(table: _GeoTable, options: Options, notes: ReadingNotes) -> list[Row]:
    """Return the rows of a series matrix or a data set, with only the probe and the samples."""
    names = [as_label(cell) for cell in table.rows[0].cells]
    # Samples are named by their accessions, which begin with GSM, unless the file was edited.
    kept = [j for j, name in enumerate(names) if j == 0 or name.startswith("GSM")]
    if len(kept) == 1:
        kept = [j for j, name in enumerate(names) if name != "IDENTIFIER"]
    dropped = sorted(set(range(len(names))) - set(kept))
    notes.set_aside += [(names[j], "annotation") for j in dropped]

    if len(table.platforms) == len(kept) - 1:
        is_selected = _are_on_selected_platform(table.platforms, options, notes)
        kept = [kept[0], *compress(kept[1:], is_selected)]

    if len(kept) == len(names):
        return table.rows
    padded_rows = (pad_row(row, len(names)) for row in table.rows)
    return [Row(row.line, [row.cells[j] for j in kept]) for row in padded_rows]


def _gct_grid(lines: list[str], options: Options, notes: ReadingNotes) -> Grid:
    """Return the table of a GCT file.

    The second line gives the numbers of genes and of samples. In version 1.3 it goes on with the
    number of columns that annotate the genes, and the number of rows that annotate the samples.
    """
    rows = split_line_by_line(lines, "\t")
    try:
        sizes = [int(size) for cell in rows[1].cells for size in as_label(cell).split()]
        if len(sizes) == 2:
            sizes += [1, 0]  # Version 1.2 has one column of descriptions, and no such rows.
        n_genes, n_samples, n_annotation_columns, n_annotation_rows = sizes
        header = rows[2]
    except (ValueError, IndexError):
        raise InputError("The second line of a GCT file must give its 2 or 4 sizes.") from None
    annotation_rows = rows[3 : 3 + n_annotation_rows]
    gene_rows = rows[3 + n_annotation_rows :]
    n_label_columns = 1 + n_annotation_columns

    n_sample_names = sum(cell != "" for cell in header.cells[n_label_columns:])
    if len(gene_rows) != n_genes or n_sample_names != n_samples:
        raise InputError(
            f"The GCT file declares {n_genes} rows and {n_samples} samples, but has "
            f"{len(gene_rows)} and {n_sample_names}. Correct its second line, unless the file is "
            "cut short."
        )
    notes.add_message(f"A GCT file: {n_annotation_rows} row(s) of sample annotations were skipped.")

    # Annotations that are requested as metadata stay in the grid, where `layout` finds them.
    metadata_rows = []
    if options.variables == "rows":
        metadata_rows = [
            Row(row.line, [_GCT_MISSING_CODE.sub("NA", str(cell)) for cell in row.cells])
            for row in annotation_rows
            if row.cells[0] in options.metadata_columns
        ]
    return Grid([header, *metadata_rows, *gene_rows], "\t", label_columns=n_label_columns)
