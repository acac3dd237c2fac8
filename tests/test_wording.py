"""The source uses the terms that statisticians search for, and not words of its own."""

import re

import pytest

from tests.helpers import ROOT

# For each pattern that must not occur, the term to use. Released names, such as WildCellWarning and
# zero_share, do not match, because they are single words.
TERMS = {
    r"holes": "missing values",
    r"missing cells?": "missing values",
    r"wild (cell|value)s?": "outlying values",
    r"false shares?": "false discovery rate",
    r"holds? (its|their) level": "controls the false discovery rate",
    r"direct links?": "partial correlations",
    r"effective rows": "effective sample size",
    r"(rows|observations) (are worth|say as much)": "effective sample size",
    r"least (size|loss|correlation|eigenvalue)": "minimum, lowest or smallest",
    r"(a|the|this|their|its) shares? of": "proportion",
    r"flatter(s|ed|ing)": "is optimistically biased",
}


def private_words_in(source):
    # A phrase may be broken over two lines of a comment, a docstring or a string.
    text = re.sub(r' ?"?\n\s*(#[:\']?|f?")?\s*', " ", source)
    return [
        f"{match[0]} -> {term}"
        for pattern, term in TERMS.items()
        for match in re.finditer(rf"\b{pattern}\b", text, re.IGNORECASE)
    ]


@pytest.mark.parametrize("source", ['"Direct "\n  f"links of {x}"', "# direct\n  # link"])
def test_a_phrase_is_found_across_lines(source):
    assert len(private_words_in(source)) == 1


def test_no_string_docstring_or_comment_has_a_private_word():
    patterns = ["pdlce/**/*.py", "rbridge/*.py", "rbridge/rpackage/R/*.R"]
    paths = [path for pattern in patterns for path in ROOT.glob(pattern)]
    assert {path.suffix for path in paths} == {".py", ".R"}
    found = {path: private_words_in(path.read_text(encoding="utf-8")) for path in paths}
    assert {path: words for path, words in found.items() if words} == {}
