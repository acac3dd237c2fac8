"""``pdlce network`` and its flags about the observations."""

import json

import networkx
import numpy as np
import pandas as pd
import pytest

import pdlce
from benchmarks import columns
from tests.helpers import block_rows, named

RNG = np.random.default_rng(0)
X = named(block_rows(80, 10)).rename(index="s{}".format)
ABOUT = pd.DataFrame(
    {
        "subject": np.arange(80) // 2,
        "batch": RNG.integers(1, 4, 80),
        "age": RNG.uniform(20, 70, 80),
    },
    X.index,
).assign(arm=["control", "treated"] * 40)


def assert_edges(network):
    found = pd.read_csv("out/edges.csv")
    assert len(found)
    pd.testing.assert_frame_equal(found, network.edges(), check_dtype=False)


def test_columns_and_files_describe_the_rows(run):
    covariates = ABOUT[["batch", "age"]].astype({"batch": str})
    expected = pdlce.discover(X, 0.01, groups=ABOUT["subject"], covariates=covariates)
    X.join(ABOUT).to_csv("all.csv")
    assert run("network all.csv --fdr 0.01 --groups subject --covariates batch:category age") == 0
    assert_edges(expected)
    assert networkx.read_graphml("out/network.graphml").number_of_edges() == len(expected.edges())
    assert pd.read_csv("out/modules.csv")["module"].tolist() == [1] * 5 + [2] * 5
    with open("out/summary.json") as file:
        assert json.load(file)["result"]["n_groups"] == 40

    X.to_csv("x.csv")
    ABOUT["subject"].to_csv("subjects.txt", header=False, index=False)
    covariates.assign(batch="b" + covariates["batch"])[::-1].to_csv("about.tsv", sep="\t")
    assert run("network x.csv --fdr 0.01 --groups subjects.txt --covariates about.tsv") == 0
    assert_edges(expected)
    assert run("fit all.csv --lam 0.2 --rows series --covariates age,arm --columns g?") == 0
    assert_edges(
        pdlce.SparseCovariance(0.2, rows="series").fit(X, covariates=ABOUT[["age", "arm"]])
    )


def test_two_classes_are_compared(run, capsys):
    table = X.copy()
    table.loc[ABOUT["arm"] == "treated", "g0"] *= -1
    table.join(ABOUT[["arm", "age"]]).to_csv("all.csv")
    assert run("network all.csv --between arm --covariates age") == 0
    assert "X is 'control' and Y is 'treated'" in capsys.readouterr().out
    assert_edges(pdlce.differences(table[::2], table[1::2], covariates=ABOUT["age"]))


def test_counts_take_their_depth_from_a_column(run, capsys):
    cells, options, _ = columns.counts(RNG, 300, 5, d=12)
    named(cells).assign(total=options["depth"]).to_csv("cells.csv", index=False)
    assert run("network cells.csv --method counts --depth total") == 0
    assert_edges(pdlce.discover(named(cells), **options))
    assert run("network cells.csv --exclude total") == 0
    assert "--method counts" in capsys.readouterr().err


@pytest.mark.parametrize(
    "flags, message",
    [
        ("--between batch", "two values"),
        ("--groups nobody", "'nobody' is neither"),
        ("--depth arm", "one number on each line"),
        ("--covariates short.txt", "has 2 lines, and the data file has 80 observations"),
        ("--seed 1", "--between only"),
    ],
)
def test_refusals(run, capsys, flags, message):
    X.join(ABOUT).to_csv("all.csv")
    pd.Series([1, 2]).to_csv("short.txt", header=False, index=False)
    assert run(f"network all.csv {flags}") == 1 and message in capsys.readouterr().err
