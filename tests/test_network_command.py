"""``pdlce network``, the flags about the rows, and files that hold a matrix."""

import json

import networkx
import numpy as np
import pandas as pd
import pytest
from helpers import block_rows, named
from numpy.testing import assert_allclose

import pdlce
from benchmarks import columns
from pdlce._cli import report
from pdlce._cli.main import main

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


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(report, "_save", lambda figure, path, title: path.touch())
    return lambda line: main([*line.split(), "--out", "out"])


def assert_edges(network):
    found = pd.read_csv("out/edges.csv", float_precision="round_trip")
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
    cells, said, _ = columns.counts(RNG, 300, 5, d=12)
    named(cells).assign(total=said["depth"]).to_csv("cells.csv", index=False)
    assert run("network cells.csv --method counts --depth total") == 0
    assert_edges(pdlce.discover(named(cells), **said))
    assert run("network cells.csv --exclude total") == 0
    assert "--method counts" in capsys.readouterr().err


@pytest.mark.parametrize(
    "flags, message",
    [
        ("--between batch", "two values"),
        ("--groups nobody", "'nobody' is neither"),
        ("--depth arm", "one number on each line"),
        ("--covariates short.txt", "has 2 lines, and the table 80 rows"),
        ("--seed 1", "--between only"),
    ],
)
def test_refusals(run, capsys, flags, message):
    X.join(ABOUT).to_csv("all.csv")
    pd.Series([1, 2]).to_csv("short.txt", header=False, index=False)
    assert run(f"network all.csv {flags}") == 1 and message in capsys.readouterr().err


LOWER = np.tril(np.ones((10, 10), bool))
MATRICES = {
    "whole": lambda S: S,
    "rounded": lambda S: S.round(2),
    "lower triangle": lambda S: S.where(LOWER),
    "upper triangle and zeros": lambda S: S.where(LOWER.T, 0),
}


@pytest.mark.parametrize("form", MATRICES)
def test_a_matrix_is_recognised_and_can_be_fitted(run, capsys, form):
    matrix = MATRICES[form]((X * np.arange(1, 11)).cov(ddof=0))
    with (
        pytest.warns(UserWarning, match=r"matrix.*pdlce\.repair"),
        pytest.raises(ValueError, match="one weight for each"),
    ):
        pdlce.discover(matrix.to_numpy(), sample_weight=[1])
    matrix.to_csv("matrix.csv")
    run("fit matrix.csv --lam 0.1")
    assert "--matrix N" in capsys.readouterr().err
    assert run("fit matrix.csv --matrix 80") == 0
    expected = pdlce.SparseCovariance().fit(X * np.arange(1, 11)).covariance_
    assert_allclose(
        pd.read_csv("out/covariance.csv", index_col=0),
        expected,
        atol=0.03 if form == "rounded" else 1e-9,
    )
    assert run("fit matrix.csv --matrix 80 --fdr 0.05") == 1
    assert "--fdr does not apply to a --matrix" in capsys.readouterr().err


@pytest.mark.filterwarnings("error", "ignore:The robust standard deviation")
def test_square_data_are_no_matrix():
    rng = np.random.default_rng(0)
    for d in (3, 4, 10, 50):
        for table in (100 + rng.standard_normal((d, d)), np.exp(rng.standard_normal((d, d)))):
            assert pdlce.SparseCovariance(0.3, method="spearman").fit(table).n_samples_ == d
