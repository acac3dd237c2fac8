"""What the command says about its input is short, and names the flag that helps."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.cli.helpers import ABOUT, NAMES, N, X


def summary():
    return json.loads(Path("out/summary.json").read_text("utf-8"))


def test_many_constant_variables_take_one_line_and_are_all_in_the_summary(run, capsys):
    constant = pd.DataFrame(np.zeros((N, 900))).add_prefix("z")
    X.join(constant).to_csv("x.csv", index=False)
    assert run("network x.csv --drop-constant") == 0
    [line] = [line for line in capsys.readouterr().out.splitlines() if "Set aside" in line]
    assert line.endswith("'z7' and 892 more (constant)")
    assert [entry["name"] for entry in summary()["input"]["set_aside"]] == list(constant)


def test_a_list_that_a_note_cuts_short_is_complete_in_the_summary(run, capsys):
    pd.concat([X, X**2], axis=1).to_csv("x.csv", index=False)
    assert run("network x.csv") == 0
    assert "'g3' and 6 more" in capsys.readouterr().out
    assert summary()["input"]["notes"][0].endswith("'g8', 'g9'")


def test_a_long_preamble_is_cut_short(run, capsys):
    Path("x.csv").write_text("## a comment\n" * 200 + X.to_csv(index=False))
    assert run("network x.csv") == 0
    assert "188 more notes are in summary.json" in capsys.readouterr().out
    assert len(summary()["input"]["notes"]) == 200


@pytest.mark.parametrize("names", [NAMES, list(range(101, 101 + N))])
def test_a_sheet_that_names_the_columns_shows_that_the_genes_are_in_rows(run, capsys, names):
    X.set_axis(names).T.rename_axis("gene").to_csv("x.csv")
    ABOUT.set_axis(names).rename_axis("sample").to_csv("s.csv")
    line = "network x.csv --samples s.csv --covariates age"
    assert run(line) == 1 and "Pass --variables rows" in capsys.readouterr().err
    assert run(f"{line} --variables rows") == 0


@pytest.mark.parametrize("flag", ["--constant keep", "--drop-constant"])
def test_the_flags_for_constant_variables_cover_traits(run, flag):
    X.assign(age=ABOUT["age"], site=1).to_csv("x.csv", index=False)
    assert run(f"modules x.csv --traits age site {flag}") == 0
    assert "age" in Path("out/traits.csv").read_text()


@pytest.mark.parametrize(
    "content, flags",
    [
        (b"a,b\n1,2\n3,NA\n5,1\n", "--blank-as-zero --method counts"),
        (b"a;b\n1.5;2\n3,5;1\n", "--decimal point"),
        (b"a,\xe9\n1,2\n3,1\n", "--encoding utf-8"),
    ],
)
def test_an_error_does_not_advise_a_flag_that_was_given(run, capsys, content, flags):
    Path("x.csv").write_bytes(content)
    assert run(f"network x.csv {flags}") == 1
    assert flags.split()[0] not in capsys.readouterr().err
