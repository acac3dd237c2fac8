"""Recognising rows and columns that hold numbers but are not data.

Examples are a column with the length of each gene, a last row of totals, and a row of codes among
rows that are labelled by dates.
"""

import re
from itertools import pairwise

from .cells import as_label, has_digit, is_text
from .grid import Row
from .options import Options
from .result import ReadingNotes

# The names of columns that describe a gene or a metabolite: its position, its identifier, its mass
# or retention time, or the result of a test of differential expression.
_FEATURE_ANNOTATION_NAME = re.compile(
    r"((gene|transcript|tx|exon|feature|eff|effective)[\W_]?)?(length|len|width|start|end|stop)"
    r"([\W_]?pos(ition)?)?|chr|chrom|chromosome([\W_]?name)?|strand|gc([\W_]?content)?|"
    r"(entrez|entrez[\W_]?gene|gene|probe|tax)[\W_]?id|entrez([\W_]?gene)?|"
    r"(row )?(m/?z|rt|retention[\W_]?time)|base[\W_]?mean|log2?[\W_]?(fc|fold[\W_]?change|cpm)|"
    r"lfcse|stat|aveexpr|(adj[\W_]?)?[pq][\W_]?val(ue)?|p[\W_]?adj|fdr",
    re.IGNORECASE,
)

# The names of columns that hardly occur outside a file of genes.
_GENOMIC_NAME = re.compile(r"geneid|chr|chrom|chromosome|strand", re.IGNORECASE)

# With this many of those names, a file is taken to be one of genes.
_MIN_GENOMIC_NAMES = 2

# So it is with this many coordinates: a chromosome, a start and an end.
_MIN_COORDINATES = 3

# The labels of the rows in which HTSeq and STAR count the reads that belong to no gene.
_UNASSIGNED_READS_LABEL = re.compile(
    r"__(no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)|"
    r"N_(unmapped|multimapping|noFeature|ambiguous)"
)

# The label of a last row that summarises the others.
_SUMMARY_LABEL = re.compile(r"(grand )?totals?:?|sum|mean|average|summe|gesamt", re.IGNORECASE)

# The beginning of a date, such as 2024-01, 31/01/24, 1/2024, 2024Q1, Q1 2024 or 31 Jan 2024.
_DATE = re.compile(
    r"\d{4}[-/.:]\d{1,2}|\d{1,2}[-/.]\d{1,2}[-/.]\d{2}|\d{1,2}/\d{4}|\d{4}[ :-]?[QMW]\d|"
    r"Q[1-4][ -]?\d{4}|"
    r"(\d{1,2}[- ]?)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-. ]*\d",
    re.IGNORECASE,
)

# A date without separators: 2024, 202401 or 20240131.
_COMPACT_DATE = re.compile(r"(1[89]|2[01])\d\d(\d\d){0,2}")

# Labels count as dates if this proportion of them are, which allows for a few odd ones.
_MIN_DATE_FRACTION = 0.9

# Rows that are labelled by words among dates are dropped only up to this proportion of all rows.
_MAX_UNDATED_FRACTION = 0.2

_SUMMARY_REASON = "is a summary row"


def annotation_columns(names: list[str], coordinates: set[int], variables: str) -> set[int]:
    """Return the positions of the columns that describe the genes, and are not data.

    If the variables are in rows, the columns are samples, and no sample is called "Length". If they
    are in columns, a variable may have such a name, so the file must also look like one of genes.
    ``coordinates`` are the positions of the columns that give a place in the genome.
    """
    if variables != "rows":
        n_genomic_names = sum(bool(_GENOMIC_NAME.fullmatch(name)) for name in names)
        if n_genomic_names < _MIN_GENOMIC_NAMES and len(coordinates) < _MIN_COORDINATES:
            return set()
    described = {j for j, name in enumerate(names) if _FEATURE_ANNOTATION_NAME.fullmatch(name)}
    return described | coordinates


def are_dates(labels: list[str]) -> bool:
    """Return whether the labels look like dates."""
    if all(map(_COMPACT_DATE.fullmatch, labels)):
        # These could be any integers, so they must also be distinct and sorted.
        directions = {earlier < later for earlier, later in pairwise(labels)}
        return len(directions) == 1 and len(set(labels)) == len(labels)
    n_dates = sum(bool(_DATE.match(label)) for label in labels)
    return n_dates >= _MIN_DATE_FRACTION * len(labels)


def _undated_rows(labels: list[str]) -> list[int]:
    """Return the positions of the few labels that are words, if the others are dates."""
    with_digits = [label for label in labels if has_digit(label)]
    undated = [i for i, label in enumerate(labels) if is_text(label) and not has_digit(label)]
    max_undated = max(1, _MAX_UNDATED_FRACTION * len(labels))
    if len(with_digits) > 2 and 0 < len(undated) <= max_undated and are_dates(with_digits):
        return undated
    return []


def drop_annotation_rows(rows: list[Row], options: Options, notes: ReadingNotes) -> list[Row]:
    """Return the rows without those that their labels show not to be data.

    These are counts of unassigned reads, a last row of totals, and a few undated rows among dated
    ones. ``rows`` are the rows below the header.
    """
    labels = [as_label(row.cells[0]) for row in rows]
    reasons = {}
    for i, label in enumerate(labels):
        if _UNASSIGNED_READS_LABEL.fullmatch(label):
            reasons[i] = "is a tally, not a gene"
    for i in _undated_rows(labels):
        reasons[i] = "is not a date like the other labels"
    if _SUMMARY_LABEL.fullmatch(labels[-1]):
        reasons[len(rows) - 1] = _SUMMARY_REASON

    for i, reason in reasons.items():
        message = f"Skipped line {rows[i].line}: {labels[i]!r} {reason}."
        # A variable may be called "Total", but an observation is not, so that needs no warning.
        if reason == _SUMMARY_REASON and options.variables != "rows":
            notes.add_message(message)
        else:
            notes.add_warning(message)
    return [row for i, row in enumerate(rows) if i not in reasons]
