"""The headers, delimiters and orientation of files as people save them."""

import datetime

import numpy as np
import openpyxl
import pytest

from pdlce._cli.options import parse_command_line
from pdlce._cli.reading import read_input
from pdlce._cli.spelling import render_for_command_line

NAMES = ["café", "b c", "x,y"]
VALUES = np.round(np.random.default_rng(0).normal(0, 900, (8, 3)), 2)


def text(delimiter=",", header=NAMES, labels=None, form="{}", end="\n"):
    def line(cells):
        return delimiter.join(f'"{cell}"' if delimiter in cell else cell for cell in cells) + end

    rows = [[form.format(value) for value in row] for row in VALUES.tolist()]
    if labels is not None:
        rows = [[str(label), *row] for label, row in zip(labels, rows, strict=True)]
    return "".join(map(line, ([header] if header else []) + rows))


@pytest.fixture
def reading(tmp_path):
    def run(content, *flags):
        path = tmp_path / "input"
        if content is not None:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        try:
            return read_input(parse_command_line(["fit", str(path), "--out", "unused", *flags])[0])[
                0
            ]
        except ValueError as error:
            raise ValueError(render_for_command_line(error)) from error

    return run


SAME = {
    "clean": text(),
    **{code: text().encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    **{f"delimiter {mark!r}": text(mark) for mark in "\t;| "},
    "decimal commas": text(";").replace(".", ","),
    "quoted decimal commas": text(form='"{}"').replace(".", ","),
    "thousands": text(form="{:,}"),
    "European thousands": text(";", form="{:_}").replace(".", ",").replace("_", "."),
    "Unicode minus": text().replace("-", "−"),
    "CRLF": text(end="\r\n"),
    "CR": text(end="\r"),
    "title": "Results of 2024\n\n" + text(),
    "padded title": "Results,,\n,,\n" + text() + "Source: a lab,,\n",
    "comments": "# made by a script, in 2024\n" + text(),
    "empty rows": text(end="\n\n,,\n"),
    "trailing delimiters": text(end=",\n"),
    "declared delimiter": "sep=;\n" + text(";"),
    "spaces": text(form=" {} "),
}
LABELLED = {
    "R's short header": text(labels=range(1, 9)),
    "pandas' index": text(header=["", *NAMES], labels=[3, 9, 1, 4, 7, 20, 2, 5]),
    "row numbers": text(header=["k", *NAMES], labels=range(8)),
    "identifiers": text(header=["PatientID", *NAMES], labels=[31, 9, 12, 4, 7, 20, 2, 5]),
    "names": text(header=["who", *NAMES], labels="abcdefgh"),
    "dates": text(header=["when", *NAMES], labels=[f"0{k}.02.2024" for k in range(1, 9)]),
    "compact dates": text(header=["when", *NAMES], labels=range(20240101, 20240117, 2)),
    "total row": text(header=["who", *NAMES], labels="abcdefgh") + "Total,1,2,3\n",
}


@pytest.mark.parametrize("case", [*SAME, *LABELLED])
def test_the_same_table_is_read(reading, case):
    found = reading({**SAME, **LABELLED}[case])
    assert list(found.table.columns) == NAMES and np.array_equal(found.table, VALUES)
    assert len(found.notes.set_aside) == (case in LABELLED)


@pytest.mark.parametrize("labels", [None, range(1, 9), "abcdefgh"])
def test_no_header(reading, labels):
    assert np.array_equal(reading(text(header=None, labels=labels)).table, VALUES)


@pytest.mark.parametrize("name", ["Index", "NO", "time", ""])
def test_measurements_under_a_label_like_name_stay(reading, name):
    assert np.array_equal(reading(text(header=[name, "b", "c"])).table, VALUES)


def test_a_header_of_column_numbers(reading):
    assert np.array_equal(reading(text(header=["0", "1", "2"])).table, VALUES)


def test_workbooks_and_arrays(reading, tmp_path):
    book = openpyxl.Workbook()
    for row in (["A title"], [], [None, "day", *NAMES]):
        book.active.append(row)
    for day, row in enumerate(VALUES.tolist(), 1):
        book.active.append([None, datetime.date(2024, 1, day), *row])
    book.create_sheet("other").append([1, 2])
    book.save(tmp_path / "input")
    with pytest.raises(ValueError, match=r"--sheet.*'other'"):
        reading(None)
    assert np.array_equal(reading(None, "--sheet", "Sheet").table, VALUES)
    with open(tmp_path / "input", "wb") as file:
        np.save(file, VALUES.T)
    assert np.array_equal(reading(None, "--variables", "rows").table, VALUES)


def test_genes_in_rows_under_a_title_with_repeated_labels(reading):
    lines = [
        "Intensities for all samples.\t\t\t\t",
        "Image Id.\tGene Description\tT1\tT2\tT3",
        "21652\tcatenin, alpha 1\t3.2\t1.6\t3.3",
        "25725\t\t0.06\t0.07\t0.1",
        "21652\tkinase\t1.04\t1.1\t0.8",
    ]
    found = reading("\r".join(lines), "--variables", "rows")
    assert list(found.table.columns) == ["21652", "25725", "21652.2"]
    assert found.table["25725"].tolist() == [0.06, 0.07, 0.1] and len(found.notes.set_aside) == 2


@pytest.mark.parametrize("spelling", ["", "NA", "n/a", "NaN", "#N/A", "null", ".", "-", "?"])
@pytest.mark.parametrize("row", [0, 4])
def test_missing_values(reading, spelling, row):
    content = text().replace(str(VALUES[row, 0]), spelling)
    with pytest.raises(ValueError, match=f"Line {row + 2}, column 1 .*--missing pairwise"):
        reading(content)
    expected = VALUES.copy()
    expected[row, 0] = np.nan
    assert np.array_equal(reading(content, "--missing", "pairwise").table, expected, equal_nan=True)


@pytest.mark.parametrize("row", [0, 3, 7])
@pytest.mark.parametrize("column", [0, 2])
@pytest.mark.parametrize("bad", ["1.2.3", "oops", "inf", "1_0"])
def test_one_bad_cell_is_named_and_its_column_never_vanishes(reading, row, column, bad):
    with pytest.raises(ValueError, match=f"Line {row + 2}, column {column + 1} .*'{bad}'"):
        reading(text().replace(str(VALUES[row, column]), bad))


@pytest.mark.parametrize(
    "content, flags, shape",
    [
        (text(header=["2001", "2005", "2010"]), ["--header", "yes"], (8, 3)),
        (text(header=["q", *NAMES], labels=range(1, 17, 2)), ["--label-columns", "0"], (8, 4)),
        ("a;b\n1,234;2,345\n3,456;1,111\n", ["--decimal", "comma"], (2, 2)),
        (
            text(header=[*NAMES, "k"], form="{}", end=",1.81\n").replace("k,1.81", "k"),
            ["--drop-constant"],
            (8, 3),
        ),
        ("a,group,b\n1.5,x,2.5\n2.5,3,0.5\n0.1,4,1\n", ["--exclude", "group"], (3, 2)),
    ],
)
def test_an_ambiguity_names_the_flag_that_settles_it(reading, content, flags, shape):
    with pytest.raises(ValueError, match=flags[0]):
        reading(content)
    assert reading(content, *flags).table.shape == shape


@pytest.mark.parametrize(
    "content, message",
    [
        ("", "no data"),
        ("a,b\n1.5%,2.5\n-3%,0.5\n2%,1.5\n", "Line 2, column 1"),
        (text() + "1.5,2.5\n", "Line 10 has 2 fields"),
        (text() + "1.5\n", "Line 10 has 1 fields"),
        (text(header=None).replace(str(VALUES[0, 1]), "oops"), "'oops' in column 2"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "a PNG picture"),
        (b"PK\x03\x04broken", "no xlsx"),
    ],
)
def test_broken_files(reading, content, message):
    with pytest.raises(ValueError, match=message):
        reading(content)
