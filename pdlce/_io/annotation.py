"""Numbers that describe the data and are not data: a gene's length, a row of codes."""

import re
from itertools import pairwise

from .cells import as_label, has_digit, is_text
from .grid import Row
from .options import Options, ReadingNotes

_ABOUT_A_GENE = re.compile(
    r"((gene|transcript|tx|exon|feature|eff|effective)[\W_]?)?(length|len|width|start|end|stop)"
    r"([\W_]?pos(ition)?)?|chr|chrom|chromosome([\W_]?name)?|strand|gc([\W_]?content)?|"
    r"(entrez|entrez[\W_]?gene|gene|probe|tax)[\W_]?id|entrez([\W_]?gene)?|"
    r"(row )?(m/?z|rt|retention[\W_]?time)|base[\W_]?mean|log2?[\W_]?(fc|fold[\W_]?change|cpm)|"
    r"lfcse|stat|aveexpr|(adj[\W_]?)?[pq][\W_]?val(ue)?|p[\W_]?adj|fdr",
    re.IGNORECASE,
)
_GENOMIC = re.compile(r"geneid|chr|chrom|chromosome|strand", re.IGNORECASE)
# What HTSeq and STAR append to their counts.
_TALLY = re.compile(
    r"__(no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)|"
    r"N_(unmapped|multimapping|noFeature|ambiguous)"
)
_TOTAL = re.compile(r"(grand )?totals?:?|sum|mean|average|summe|gesamt", re.IGNORECASE)
_DATE = re.compile(
    r"\d{4}[-/.:]\d{1,2}|\d{1,2}[-/.]\d{1,2}[-/.]\d{2}|\d{1,2}/\d{4}|\d{4}[ :-]?[QMW]\d|"
    r"Q[1-4][ -]?\d{4}|"
    r"(\d{1,2}[- ]?)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-. ]*\d",
    re.IGNORECASE,
)
_COMPACT_DATE = re.compile(r"(1[89]|2[01])\d\d(\d\d){0,2}")
_MAX_UNDATED = 0.2
_SUMMARY = "is a summary row"


def annotation_columns(names: list[str], variables: str) -> set[int]:
    """Where the columns are samples, none is called Length. Elsewhere it takes more evidence."""
    if variables != "rows" and sum(bool(_GENOMIC.fullmatch(name)) for name in names) < 2:
        return set()
    return {j for j, name in enumerate(names) if _ABOUT_A_GENE.fullmatch(name)}


def are_dates(labels: list[str]) -> bool:
    if all(map(_COMPACT_DATE.fullmatch, labels)):
        return len({a < b for a, b in pairwise(labels)}) == 1 and len(set(labels)) == len(labels)
    return sum(bool(_DATE.match(label)) for label in labels) >= 0.9 * len(labels)


def without_annotation_rows(body: list[Row], options: Options, account: ReadingNotes) -> list[Row]:
    """Drop counters' tallies, a last row of totals, and a few rows of words among dated ones."""
    labels = [as_label(row.cells[0]) for row in body]
    reasons = {
        k: "is a tally, not a gene" for k, text in enumerate(labels) if _TALLY.fullmatch(text)
    }
    dated = list(filter(has_digit, labels))
    words = [k for k, text in enumerate(labels) if is_text(text) and not has_digit(text)]
    if len(dated) > 2 and 0 < len(words) <= max(1, _MAX_UNDATED * len(body)) and are_dates(dated):
        reasons |= dict.fromkeys(words, "is not a date like the other labels")
    if _TOTAL.fullmatch(labels[-1]):
        reasons[len(body) - 1] = _SUMMARY
    for k, reason in reasons.items():
        # A variable may be called "Total", but an observation is not.
        is_sure = reason == _SUMMARY and options.variables != "rows"
        say = account.notes.append if is_sure else account.surprise
        say(f"Skipped line {body[k].line}: {labels[k]!r} {reason}.")
    return [row for k, row in enumerate(body) if k not in reasons]
