"""Sample sheets and other files that describe the observations to the command."""

import json

import numpy as np
import pandas as pd
import pytest

import pdlce
from tests.cli.helpers import ABOUT, AGE, NAMES, ORDER, N, X, edges, same
from tests.helpers import block_rows, named

IDS = ORDER + 1


def summary():
    with open("out/summary.json", encoding="utf-8") as file:
        return json.load(file)


def labelled(frame, ids):
    return frame.set_axis(pd.Index(ids, name="id"))


def as_r_writes(frame, path):
    frame.reset_index().set_axis(range(1, len(frame) + 1)).to_csv(path)


TABLES = {
    "plain": lambda: labelled(X, IDS).to_csv("x.csv"),
    "row numbers first": lambda: as_r_writes(labelled(X, IDS), "x.csv"),
    "leading zeros": lambda: labelled(X, [f"{i:03d}" for i in IDS]).to_csv("x.csv"),
}
SHEET = labelled(ABOUT, IDS).sample(frac=1, random_state=1)
SHEETS = {
    "m.csv": SHEET.to_csv,
    "m.csv.gz": SHEET.to_csv,
    "m.xlsx": SHEET.to_excel,
    "m.parquet": SHEET.to_parquet,
    "numbered.csv": lambda path: as_r_writes(SHEET, path),
    "floats.csv": labelled(SHEET, SHEET.index.astype(float)).to_csv,
    "renamed.csv": SHEET.rename_axis("sample").to_csv,
    "last.csv": lambda path: SHEET.assign(id=SHEET.index).to_csv(path, index=False),
    "short-header.tsv": lambda path: SHEET.to_csv(path, sep="\t", index_label=False),
    "no-header.csv": lambda path: SHEET.to_csv(path, header=False),
    "german.csv": lambda path: SHEET.to_csv(path, sep=";", decimal=",", encoding="cp1252"),
    "wide.txt": lambda path: SHEET.to_csv(path, sep="\t", encoding="utf-16"),
    "no-labels.csv": lambda path: ABOUT.to_csv(path, index=False),
    "only-numbered.csv": ABOUT.to_csv,
}


@pytest.mark.slow
@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize("sheet", SHEETS)
def test_a_sample_sheet_gives_the_same_network_however_it_was_saved(run, table, sheet):
    TABLES[table](), SHEETS[sheet](sheet)
    assert run(f"network x.csv --covariates {sheet}") == 0
    expected = pdlce.discover(X, covariates=ABOUT).edges()
    pd.testing.assert_frame_equal(pd.read_csv("out/edges.csv"), expected, check_dtype=False)
    assert any("matched to the rows" in note for note in summary()["input"]["notes"])


@pytest.mark.parametrize(
    "sheet, flags, message",
    [
        (labelled(ABOUT, IDS + 100), "", "has no line for"),
        (labelled(ABOUT, IDS + 100).rename_axis("sample"), "", "are not the data file's"),
        (
            labelled(ABOUT, [f"S-{i}" for i in IDS]).rename_axis("name"),
            "",
            "are not the data file's",
        ),
        (pd.concat([SHEET, SHEET[:1]]), "", "several lines for"),
        (SHEET.assign(age=[".", *AGE[1:]]), "", "'age' is missing"),
        (SHEET.assign(age=[-99, *AGE[1:]]), "--na-values=-99", "'age' is missing"),
        (ABOUT[1:], "", "39 lines below its header"),
    ],
)
def test_a_sheet_that_does_not_fit_is_refused(run, capsys, sheet, flags, message):
    TABLES["plain"](), sheet.to_csv("m.csv")
    assert run(f"network x.csv --covariates m.csv {flags}") == 1
    assert message in capsys.readouterr().err


def test_visits_match_a_line_for_each_subject_or_for_each_row(run):
    subjects = np.arange(N) // 2
    labelled(X, [f"s{i}" for i in subjects]).to_csv("x.csv")
    sheet = labelled(pd.DataFrame({"age": AGE[subjects]}), [f"s{i}" for i in subjects])
    expected = pdlce.discover(X, covariates=AGE[subjects]).edges()
    for lines in (sheet, sheet[::-2]):
        lines.to_csv("m.csv")
        assert run("network x.csv --covariates m.csv") == 0
        pd.testing.assert_frame_equal(pd.read_csv("out/edges.csv"), expected, check_dtype=False)


def test_groups_keep_their_spelling(run):
    groups = pd.Series([f"1.{i // 2 + 1}" for i in range(N)], name="family")
    X.join(groups).to_csv("x.csv", index=False), groups.to_csv("g.txt", index=False)
    for source in ("family", "g.txt --exclude family"):
        assert run(f"network x.csv --groups {source}") == 0
        assert summary()["result"]["n_groups"] == 20


def test_one_column_is_never_misread_in_silence(run, capsys, tmp_path):
    X.to_csv("x.csv", index=False)
    (tmp_path / "w.txt").write_text("1,5\n2,0\n" * (N // 2))
    assert run("network x.csv --weights w.txt") == 1
    assert "one number or two" in capsys.readouterr().err
    (tmp_path / "w.txt").write_text("weight\n" + "1,5\n2,0\n" * (N // 2))
    assert run("network x.csv --weights w.txt") == 0
    assert summary()["result"]["effective_rows"] == pytest.approx(N * 1.75**2 / 3.125)
    (tmp_path / "g.txt").write_text("subject\n" + "".join(f"s{i // 4}\n" for i in range(N - 1)))
    assert run("network x.csv --groups g.txt --quiet") == 0
    assert "'subject' in g.txt looks like a header" in capsys.readouterr().err


WIDE_SHEET = ABOUT.assign(
    status=np.tile(["case", "control", "other", "case", "control"], N // 5),
    note=["", "moved away"] * (N // 2),
).set_axis(pd.Index(NAMES, name="sample"))


@pytest.mark.parametrize(
    "rewrite",
    [
        str,
        lambda text: "Study 12\nExported in March\n\n" + text,
        lambda text: text.replace("\n", "\n#q2:types,categorical,numeric,categorical,\n", 1),
        lambda text: text.replace("\n", "\nunit,-,years,-,-\n", 1),
        lambda text: text.replace("Drüg", "Drüg\xa0", 3).replace("S07", "S07\u200b"),
        lambda text: text + "S99,,unknown,,\n\nChecked twice\n",
    ],
)
def test_flags_name_the_columns_of_a_sheet(run, tmp_path, rewrite):
    X.set_axis(NAMES).to_csv("x.csv")
    (tmp_path / "m.csv").write_text(rewrite(WIDE_SHEET[::-1].to_csv()), encoding="utf-8")
    assert run("network x.csv --samples m.csv --covariates batch age") == 0
    same(edges(), pdlce.discover(X, covariates=ABOUT))


def test_a_sheet_of_words_alone_may_have_titles_and_declared_categories(run, tmp_path):
    X.set_axis(NAMES).to_csv("x.csv")
    lines = [f"{name};{('North', 'South')[i % 2]} Ward;" for i, name in enumerate(NAMES)]
    lines[0] = lines[0].replace(" ", "\xa0")
    (tmp_path / "m.csv").write_text(
        "\n".join(["Study 12", "", "sample;site;note", *lines]), "utf-8"
    )
    assert run("network x.csv --samples m.csv --covariates site") == 0
    assert summary()["result"]["covariate_rank"] == 1
    lines = [f"{name}\t{i % 4}" for i, name in enumerate(NAMES)]
    (tmp_path / "q.tsv").write_text("\n".join(["#SampleID\trun", "#q2:types\tcategorical", *lines]))
    assert run("network x.csv --covariates q.tsv") == 0
    assert summary()["result"]["covariate_rank"] == 3


@pytest.mark.parametrize("heading", ["sample", "id", "animal"])
@pytest.mark.parametrize("names", [NAMES, 1000 + 7 * ORDER], ids=["words", "numbers"])
def test_names_are_matched_wherever_they_stand(run, heading, names):
    X.assign(**{heading: names}).to_csv("x.csv", index=False)
    ABOUT.assign(**{heading: names})[::-1].to_csv("m.csv", index=False)
    assert run("network x.csv --covariates m.csv") == 0
    same(edges(), pdlce.discover(X, covariates=ABOUT))


@pytest.mark.parametrize("named", ["table", "sheet"])
def test_matching_by_position_warns_if_either_file_has_names(run, capsys, named):
    X.set_axis(NAMES).to_csv("x.csv", index=named == "table")
    ABOUT.set_axis(NAMES).to_csv("m.csv", index=named == "sheet")
    assert run("network x.csv --covariates m.csv") == 0
    assert "by position" in capsys.readouterr().err


def test_between_picks_two_of_several_values(run, capsys):
    X.set_axis(NAMES).to_csv("x.csv"), WIDE_SHEET.to_csv("m.csv")
    assert run("network x.csv --samples m.csv --between status") == 1
    assert "--between status:case,control" in capsys.readouterr().err
    assert run("network x.csv --samples m.csv --between status:control,case --fdr 1") == 0
    status = WIDE_SHEET["status"].to_numpy()
    same(edges(), pdlce.differences(X[status == "control"], X[status == "case"], 1))


@pytest.mark.parametrize("flag", ["covariates", "groups"])
def test_a_row_that_lacks_a_value_is_left_out_only_with_missing(run, capsys, flag):
    values = np.r_[np.nan, np.nan, np.arange(2, N) // 2]
    X.assign(known=values).to_csv("x.csv", index=False)
    assert run(f"network x.csv --{flag} known") == 1 and "--missing" in capsys.readouterr().err
    assert run(f"network x.csv --{flag} known --missing pairwise") == 0
    assert "2 of 40 observations lack" in capsys.readouterr().err
    same(edges(), pdlce.discover(X[2:], **{flag: values[2:]}))


@pytest.mark.parametrize("flag", ["--covariates", "--groups"])
@pytest.mark.parametrize("slip", ["S\u00e9te", "s\u00e9te.", "se\u0301te", "\uff53\u00e9te"])
def test_a_label_that_is_spelled_in_two_ways_is_named(run, capsys, flag, slip):
    table = named(block_rows(60, 10)).assign(site=[*"abcd", "s\u00e9te"] * 12)
    table.to_csv("sites.csv", index=False)
    assert run(f"network sites.csv {flag} site") == 0
    assert "spell them alike" not in capsys.readouterr().err
    table.loc[9, "site"] = slip
    table.to_csv("sites.csv", index=False)
    assert run(f"network sites.csv {flag} site") == 0
    assert ascii(slip) in capsys.readouterr().err


@pytest.mark.parametrize("doses", [[1, 2, 3] * 20, range(60)], ids=["few", "distinct"])
@pytest.mark.parametrize("slip", ["#DIV/0!", "about 2", "inf"])
def test_a_word_that_makes_numbers_categories_is_named(run, capsys, doses, slip):
    ids = [f"s{i}" for i in range(60)]
    named(block_rows(60, 10)).set_axis(ids).to_csv("doses.csv")
    pd.DataFrame({"id": ids, "dose": [*doses[:-1], slip]}).to_csv("about.csv", index=False)
    run("network doses.csv --samples about.csv --covariates dose")
    assert f"{slip!r} among its numbers" in capsys.readouterr().err
