"""Recognising the columns that give the position of a gene in the genome, as a BED file has.

Their names are spelt in many ways, such as "#Chr", "chromStart" and "Gene end (bp)". So a name is
split into words, and it is that of a coordinate if all its words belong to one.
"""

import re
from collections.abc import Sequence

from .body import Column
from .cells import as_label
from .label_columns import parse_integers

_CHROMOSOME = r"chr|chrom|chromo|chromosomes?|seq ?names?|seq ?id|contig|scaffold"
_POSITION = r"start|end|stop|begin|pos|position|tss|tes|bp|coord(inate)?s?|strand|map ?info"

# The words that can go with those. R's read.csv turns "#" into "X.".
_QUALIFIER = (
    r"x|gene|transcript|transcription|tx|cds|exon|thick|probe|peak|feature|genomic|site|name|id|"
    r"no|number|(hg|grc[hm]|mm|b) ?\d+"
)

_COORDINATE_NAME = re.compile(rf"(({_CHROMOSOME}|{_POSITION}|{_QUALIFIER}) ?)+")
_CHROMOSOME_VALUE = re.compile(r"chr\w+", re.IGNORECASE)

# A BED file has a chromosome, a start, an end, a name, a score and a strand before any values.
_BED_COLUMNS = 6

# A longer name is no coordinate's. The limit keeps the regular expression quick.
_MAX_NAME_LENGTH = 40


def _is_coordinate(name: str, kind: str) -> bool:
    words = " ".join(re.findall(r"[^\W_]+", name.lower()))
    if len(words) > _MAX_NAME_LENGTH or not _COORDINATE_NAME.fullmatch(words):
        return False
    return re.search(kind, words) is not None


def coordinate_columns(names: Sequence[str]) -> set[int]:
    """Return the positions of the coordinates. There are none unless one is a chromosome."""
    chromosomes = {j for j, name in enumerate(names) if _is_coordinate(name, _CHROMOSOME)}
    if not chromosomes:
        return set()
    return chromosomes | {j for j, name in enumerate(names) if _is_coordinate(name, _POSITION)}


def _holds_strands(column: Column) -> bool:
    return all(cell in ("+", "-", ".") for cell in column.cells)


def leading_coordinates(columns: list[Column]) -> list[int]:
    """Return the positions of the coordinates if the table begins as a BED file does, or else [].

    It begins with a chromosome, a start and an end. Their names or their values may show that.
    """
    if len(columns) <= 3:
        return []
    by_name = coordinate_columns([column.name for column in columns[:_BED_COLUMNS]])
    strands = {j for j, column in enumerate(columns[:_BED_COLUMNS]) if _holds_strands(column)}
    if {0, 1} <= by_name:
        return sorted(by_name | strands)
    if 0 in by_name or all(_CHROMOSOME_VALUE.fullmatch(as_label(c)) for c in columns[0].cells):
        starts = parse_integers(columns[1].cells)
        ends = parse_integers(columns[2].cells)
        if starts and ends and all(a <= b for a, b in zip(starts, ends, strict=True)):
            return sorted(by_name | strands | {0, 1, 2})
    return []
