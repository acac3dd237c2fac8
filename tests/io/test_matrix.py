"""A matrix is read whole, however it was printed, or else the error names the variable."""

import csv
import io
from argparse import Namespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pdlce._cli import writing
from pdlce._cli.matrix_file import read_covariances
from pdlce._io.options import Options
from pdlce.exceptions import InputError

R = np.array(
    [[1, 0.52, -0.21, 0.33], [0.52, 1, 0.24, 0.4], [-0.21, 0.24, 1, 0.1], [0.33, 0.4, 0.1, 1]]
)


@pytest.fixture
def read(tmp_path):
    def read(content, drop_constant=False, **options):
        path = content
        if isinstance(content, str):
            path = tmp_path / "m.txt"
            path.write_bytes(content.encode())
        return read_covariances(path, Options(**options), Namespace(drop_constant=drop_constant))

    return read


PUBLISHED = {
    "stars": (
        "a b c d",
        ",a,b,c,d\na,1,.52**,-.21*,.33**\nb,.52**,1,.24*,.40**\nc,-.21*,.24*,1,.10\n"
        "d,.33**,.40**,.10,1\n",
    ),
    "no last column": ("a b c d", ",a,b,c\na,,,\nb,.52,,\nc,-.21,.24,\nd,.33,.4,.1\n"),
    "no first row": (
        "1 sleep mood pain",
        "Variable,1,2,3\n2. sleep,.52,,\n3. mood,-.21,.24,\n4. pain,.33,.4,.1\n",
    ),
    "APA": (
        "Sleep Mood Pain Age",
        "Table 2\nMeans, standard deviations, and correlations\nVariable\tM\tSD\t1\t2\t3\t4\n"
        "Predictors\n1. Sleep\t7.1\t0.9\t—\n2. Mood\t3.2\t0.8\t.52**\t—\n"
        "3. Pain\t2.0\t1.1\t−.21*\t.24†\t—\nControls\n4. Age\t41.3\t12.0\t.33***\t.40 **\t.10\t—\n"
        "Note. N = 200.\n* p < .05. ** p < .01.\n",
    ),
    "reliabilities": (
        "Sleep Mood Pain Age",
        ",,(1),(2),(3),(4)\n1,Sleep,(.85),,,\n2,Mood,.52,(.91),,\n3,Pain,–.21,.24,[.78],\n"
        "4,Age,.33,.40,.10,-\n,Mean,7.1,3.2,2.0,41.3\n,SD,.9,.8,.7,.6\n",
    ),
    "intervals below": (
        "a b c d",
        'Variable,M,SD,1,2,3\n1. a,3,1,,,\n2. b,3,1,.52**,,\n,,,"[.41, .62]",,\n'
        '3. c,3,1,-.21,.24,\n,,,"[-.3, -.1]","[.1, .3]",\n4. d,3,1,.33,.40,.10\n',
    ),
    "pasted from a PDF": (
        "Sleep_quality Mood Pain Age",
        "Variable M SD 1 2 3 4\n1. Sleep quality 7.1 0.9 — .52 ** −.21 .33\n"
        "2. Mood 3.2 0.8 — .24 .40\n3. Pain 2.0 1.1 — .10\n4. Age 41.3 12.0 —\n",
    ),
    "SPSS": (
        "a b c d",
        "Correlations;;;;;\n;;a;b;c;d\n"
        + "".join(
            f"{name};Pearson Correlation;{row}\n;Sig. (2-tailed);,001;,002;,030;,040\n;N;9;9;9;9\n"
            for name, row in zip(
                "abcd",
                ["1;,520**;-,210*;,330", ",520**;1;,240;,400", "-,210*;,240;1;,100", ",33;,4;,1;1"],
                strict=True,
            )
        )
        + "**. Correlation is significant at the 0.01 level (2-tailed).;;;;;\n",
    ),
    "SPSS, Spearman": (
        "a b c d",
        ",,,a,b,c,d\nSpearman's rho,a,Correlation Coefficient,1.000,.52,-.21,.33\n,,N,9,9,9,9\n"
        ",b,Correlation Coefficient,.52,1.000,.24,.4\n,,N,9,9,9,9\n"
        ",c,Correlation Coefficient,-.21,.24,1.000,.1\n,,N,9,9,9,9\n"
        ",d,Correlation Coefficient,.33,.4,.1,1.000\n,,N,9,9,9,9\n",
    ),
    "Stata": (
        "a b c d",
        "(obs=74)\n\n     |  a  b  c  d\n-----+------\n   a |  1.0000\n   b |  0.5200* 1.0000\n"
        "   c | -0.2100  0.2400  1.0000\n   d |  0.3300  0.4000  0.1000  1.0000\n",
    ),
    "Markdown": (
        "a b c d",
        "| | a | b | c |\n|---|---|---|---|\n| b | .52 | | |\n| c | -.21 | .24 | |\n"
        "| d | 33% | 40% | 10% |\n",
    ),
    "accountants": ("a b c d", ",a,b,c\nb,.52\nc,(.21),.24\nd,.33,.4,.1\nTotal,1.4,1.2,.1\n"),
    "totals": ("a b c d", ",a,b,c\nb,.52\nc,-.21,.24\nd,.33,.4,.1\nTotal,.64,.64,.1\n"),
    "entries first": ("a b c d", "r,x,y\n.52,a,b\n-.21,a,c\n.33,a,d\n.24,b,c\n.4,b,d\n.1,c,d\n"),
    "printed by R": (
        "[1,] [2,] [3,] [4,]",
        "  [,1] [,2] [,3] [,4]\n[1,] 1 .52 -.21 .33\n[2,] .52 1 .24 .4\n[3,] -.21 .24 1 .1\n"
        "[4,] .33 .4 .1 1\n",
    ),
    "names with digits": (
        "5-HT 2D:4D c d",
        ",1,2,3\n1. 5-HT\n2. 2D:4D,+.52*\n3. c,-.21,.24\n4. d,.33,.4,.1\n",
    ),
    "neuroticism": ("O C E N", ",O,C,E\nC,.52\nE,-.21,.24\nN,.33,.4,.1\n"),
    "sample sizes": ("a b c d", ",a,b,c\nb,.52\nc,-.21,.24\nd,.33,.4,.1\nN,90,80,85\n"),
    "Greek": (
        "alpha beta gamma Total",
        ",alpha,beta,gamma\nbeta,.52\ngamma,-.21,.24\nTotal,.33,.4,.1\n",
    ),
    "rewritten by R": (
        "BRK-B 10y US_bonds gold",
        ",BRK.B,X10y,US.bonds,gold\nBRK-B,1\n10y,.52,1\nUS bonds,-.21,.24,1\ngold,.33,.4,.1,1\n",
    ),
    "unnumbered rows": ("a b c d", "Scale,1,2,3\na,1\nb,.52,1\nc,-.21,.24,1\nd,.33,.4,.1\n"),
    "numbered pairs": ("1 2 3 4", "i,j,r\n1,2,.52\n1,3,-.21\n1,4,.33\n2,3,.24\n2,4,.4\n3,4,.1\n"),
    "pairs from R": (
        "a b c d",
        '"","x","y","n","r"\n"1","a","b",9,.52\n"2","a","c",9,-.21\n"3","a","d",9,.33\n'
        '"4","b","c",9,.24\n"5","d","b",9,.4\n"6","c","d",9,.1\n',
    ),
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_published_matrix_is_read_whole(read, name):
    names, text = PUBLISHED[name]
    table = read(text).table
    assert list(table) == list(table.index) == [word.replace("_", " ") for word in names.split()]
    assert_allclose(table, R)


NAMES = [
    ["age", "US bonds", "Total", "N", "β", "x, y", "Mean", "NA"],
    ["10107", "14593", "11850", "93436", "84788", "22111", "12490", "59328"],
    [str(k) for k in range(8)],
    ["3M", "6M", "1Y", "2Y", "5Y", "7Y", "10Y", "30Y"],
    [f"V{k}" for k in range(1, 9)],
]


def print_matrix(rng, matrix, names):
    """Return the matrix as text in a random layout, and the names that the text gives."""
    d = len(matrix)
    delimiter = rng.choice([",", ";", "\t"])
    side = rng.choice(["both", "lower", "upper"])
    diagonal = rng.choice(["1", "1.00", "—", "", "(.85)"])
    labelling = rng.choice(["both", "both", "numbered", "columns", "pairs"])
    has_decimal_commas = delimiter != "," and rng.random() < 0.5
    is_journal = rng.random() < 0.5

    def cell(i, j):
        if i == j:
            text = diagonal
        elif side == ("lower" if i < j else "upper"):
            text = ""
        elif is_journal:
            text = f"{matrix[i, j]:.2f}".replace("0.", ".").replace("-", "−") + "*" * (i * j % 3)
        else:
            text = str(matrix[i, j])
        return text.replace(".", ",") if has_decimal_commas else text

    rows = list(range(d))
    columns = list(range(d))
    if diagonal == "" and side != "both" and labelling in ("both", "numbered"):
        if rng.random() < 0.5:
            rows.pop(0 if side == "lower" else -1)
        if rng.random() < 0.5:
            columns.pop(-1 if side == "lower" else 0)

    if labelling == "pairs":
        pairs = [(i, j) for i in rows for j in columns if i != j and cell(i, j)]
        lines = [["source", "target", "r"], *([names[i], names[j], cell(i, j)] for i, j in pairs)]
    elif labelling == "columns":
        lines = [names, *([cell(i, j) for j in columns] for i in rows)]
    elif labelling == "numbered":
        names = [f"item {name}" if i in rows else str(i + 1) for i, name in enumerate(names)]
        lines = [["Variable", "M", "SD", *(j + 1 for j in columns)]]
        lines += [[f"{i + 1}. {names[i]}", 3, 1, *(cell(i, j) for j in columns)] for i in rows]
    else:
        lines = [[rng.choice(["", "Variable"]), *(names[j] for j in columns)]]
        lines += [[names[i], *(cell(i, j) for j in columns)] for i in rows]

    if labelling != "columns" and rng.random() < 0.5:
        for line in lines:
            while line[-1] == "":
                line.pop()
    if rng.random() < 0.3:
        lines = [["Table 1: Correlations"], *lines, [], ["Note. * p < .05"]]
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(lines)
    return text.getvalue(), names


def check_random_layout(read, seed):
    rng = np.random.default_rng(seed)
    d = rng.integers(3, 9)
    entries = np.triu(rng.integers(1, 95, (d, d)) * rng.choice([-1, 1], (d, d)) / 100, 1)
    matrix = entries + entries.T + np.eye(d)
    text, names = print_matrix(rng, matrix, NAMES[rng.integers(len(NAMES))][:d])
    table = read(text).table
    assert sorted(table) == sorted(names), text
    assert_array_equal(table.loc[names, names], matrix, err_msg=text)


def test_random_matrices_in_random_layouts_read_back(read):
    for seed in range(300):
        check_random_layout(read, seed)


@pytest.mark.parametrize(
    "names",
    [
        ["+ctrl", "-ctrl", "'quoted", "=1+1"],
        ["a\nb", "two  spaces", 'say "x"', "# reads"],
        ["007", "7", "1e3", "0.5"],
        ["source", "target", "NA", "None"],
        ["1. a", "2. b", "M", "SD"],
        ["Note: a", "*", "x", "r"],
    ],
)
def test_our_own_output_reads_back_with_its_names(read, tmp_path, names):
    writing.write_matrix(tmp_path / "covariance", 3 * R, names, names)
    reading = read(tmp_path / "covariance.csv")
    assert list(reading.table) == names and not reading.notes.warnings
    assert_array_equal(reading.table, 3 * R)


@pytest.mark.parametrize(
    "write",
    [
        lambda frame, path: frame.to_parquet(path),
        lambda frame, path: frame.reset_index().to_parquet(path),
        lambda frame, path: frame.stack().rename("r").reset_index().to_parquet(path),
        lambda frame, path: frame.stack().to_csv(path),
        lambda frame, path: frame.iloc[1:, :-1].where(np.tri(3) > 0).to_parquet(path),
        lambda frame, path: frame.to_excel(path, startrow=2, startcol=1),
        lambda frame, path: path.write_text(frame.to_string()),
        lambda frame, path: frame.rename_axis("name").reset_index().to_csv(path),
        lambda frame, path: pd.DataFrame(np.tril(R, -1), frame.index, frame.index).to_csv(path),
    ],
)
def test_what_pandas_writes_is_read(read, tmp_path, write):
    write(pd.DataFrame(R, list("abcd"), list("abcd")), tmp_path / "m.xlsx")
    table = read(tmp_path / "m.xlsx").table
    assert list(table) == list("abcd")
    assert_array_equal(table, R)


@pytest.mark.parametrize(
    "text",
    [
        "1,.52,-.21,.33\n.52,1,.24,.4\n-.21,.24,1,.1\n.33,.4,.1,1\n",
        ",.52,-.21,.33\n.52,,.24,.4\n-.21,.24,,.1\n.33,.4,.1,\n",
        "1 .52 -.21 .33\n1 .24 .4\n1 .1\n1\n",
        ",,,\n.52,,,\n-.21,.24,,\n.33,.4,.1,\n",
        ",.52,-.21,.33\n,,.24,.4\n,,,.1\n,,,\n",
        ".52\n-.21 .24\n.33 .4 .1\n",
        ".52 -.21 .33\n.24 .4\n.1\n",
        "a 1\nb .52 1\nc -.21 .24 1\nd .33 .4 .1 1\n",
    ],
)
def test_a_matrix_needs_no_header(read, text):
    assert_array_equal(read(text).table, R)


@pytest.mark.parametrize(
    "text, message",
    [
        (",a,b,c\na,1,.5,.3\nb,.5,1,.4\ncc,.3,.4,1\n", "'cc'.*'c'"),
        (",a,b,c,d\na\nbb,.5\nc,.3,.4\nd,.1,.2,.3\n", "'bb'.*'b'"),
        (",a,b\na,1,.5\nb,.5,1\nc,.3,.4\nd,.1,.2\n", "no column for 'c', 'd'"),
        (",a,b,vol\na,1,.5,20\nb,.5,1,30\n", "no row for 'vol'"),
        (",a,b,c\na,1,.5,.3\nb,.5,1,ns\nc,.3,.4,1\n", "Line 3, for 'b' and 'c': 'ns'"),
        (",a,b,c\na,1\nb,(.5),1\nc,-.3,.4,1\n", r"'\(.5\)' is not a plain number"),
        (",a,b,c\na,1,.5,NA\nb,.5,1,NA\nc,NA,NA,NA\n", "'c'. Pass --drop-constant"),
        (",a,b\na,1\nb,.5,1\nvol,30,40\n", "no column for 'vol'"),
        (",a,b,c\na\nb,52\nc,30,40\n", "not correlations"),
        ("x,y,r\na,b,.5\nb,c,.1\na,b,.4\n", "Line 2, for 'a' and 'b'"),
        ("x,y,cov\na,b,.5\nb,c,.1\na,c,.4\n", "no line gives a variance"),
        ("x,y,u,v\na,b,.5,1\nb,c,.1,2\n", "which column"),
        ("a,b\n.1,.2\n.3,.1\n.5,.9\n.2,.2\n", "4 rows and 2 columns"),
    ],
)
def test_an_error_names_what_cannot_be_read(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "1\t0.5\tnan\n0.5\t1\tnan\nnan\tnan\tnan\n",
        "nan nan nan\nnan 1 0.5\nnan 0.5 1\n",
        ",a,k,b\na,1,NA,.5\nk,NA,1,NA\nb,.5,NA,1\n",
        ",a,k,b\na,1,0,.5\nk,0,0,0\nb,.5,0,1\n",
    ],
)
def test_a_constant_variable_can_be_dropped(read, text):
    reading = read(text, drop_constant=True)
    assert_array_equal(reading.table, [[1, 0.5], [0.5, 1]])
    assert [reason for _, reason in reading.notes.set_aside] == ["constant"]


def test_summaries_are_set_aside_with_a_note(read):
    assert [name for name, _ in read(PUBLISHED["APA"][1]).notes.set_aside] == ["M", "SD"]


def test_a_diagonal_that_may_be_no_variances_gets_a_warning(read):
    [warning] = read(",a,b,c\na,.85\nb,.5,.9\nc,.3,.4,.7\n").notes.warnings
    assert "read as variances" in warning


def test_pairs_without_a_line_are_unknown_unless_they_are_declared_zero(read):
    text = "source,target,r\na,b,.5\nb,c,.4\n"
    reading = read(text)
    assert np.isnan(reading.table.loc["a", "c"]) and "1 pair(s)" in reading.notes.warnings[0]
    assert_array_equal(
        read(text, blank_as_zero=True).table, [[1, 0.5, 0], [0.5, 1, 0.4], [0, 0.4, 1]]
    )


def test_variables_can_be_chosen_and_excluded(read):
    text = ",a,b,c,vol\na,1,.5,oops,20\nb,.5,1,.4,30\nc,.3,.4,1,25\n"
    assert list(read(text, exclude=["c", "vol"]).table) == ["a", "b"]
    assert list(read(text, columns=["b", "a"]).table.index) == ["b", "a"]


def test_a_name_that_may_be_mistyped_in_a_list_of_pairs_is_named(read):
    reading = read("source,target,r\nSLEEP,mood,.5\nsleep,pain,.4\nmood,pain,.1\n")
    assert "'SLEEP', 'sleep' are spelt almost alike" in reading.notes.warnings[-1]


@pytest.mark.parametrize("text", ["2,1,0\n1,1,0\n0,0,1\n", "1,2,3\n2,5,8\n3,8,14\n"])
def test_a_first_row_of_whole_numbers_is_not_taken_for_names(read, text):
    assert_array_equal(read(text).table, np.loadtxt(io.StringIO(text), delimiter=","))
