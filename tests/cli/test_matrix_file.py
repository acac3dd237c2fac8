"""The command tells a file that holds a matrix from one that holds data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pdlce
from tests.helpers import block_rows, named

X = named(block_rows(80, 10)).rename(index="s{}".format)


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


@pytest.mark.parametrize("source", ["edges.csv", "correlation.mtx"])
def test_the_files_of_a_fit_read_back_as_its_correlations(run, source):
    data = X.rename(columns={"g0": "+ctrl"})
    data.to_csv("x.csv")
    assert run("fit x.csv --lam 0.3 --sparse-output") == 0
    assert run(f"repair out/{source}") == 0
    found = pd.read_csv("out/repaired.csv", index_col=0)
    names = ["'+ctrl", *X.columns[1:]]
    expected = pdlce.SparseCovariance(0.3).fit(data).correlation_
    assert (expected == 0).any()
    assert_allclose(found.loc[names, names], expected, atol=1e-6)


@pytest.mark.parametrize("command", ["repair m.csv", "fit m.csv --matrix 50"])
def test_both_commands_keep_the_last_variable_of_a_triangle(run, capsys, tmp_path, command):
    (tmp_path / "m.csv").write_text(",a,b,c\na,,,\nb,.6**,,\nc,.3,.4,\nd,.9**,-.8**,.3\n")
    assert run(command) == 0
    assert capsys.readouterr().out.startswith("Read a matrix of 4 variables.\n")


def test_a_published_triangle_that_is_given_as_data_gets_advice(run, capsys, tmp_path):
    (tmp_path / "m.csv").write_text(",M,1,2\n1. a,3\n2. b,4,.6**\n3. c,5,.3,.4\n")
    assert run("fit m.csv") == 1 and "--matrix N" in capsys.readouterr().err


def test_weights_may_be_a_triangle_without_its_diagonal(run, tmp_path):
    (tmp_path / "m.csv").write_text(",a,b\nb,.9\nc,.7,-.4\n")
    (tmp_path / "w.csv").write_text(",a,b\nb,900\nc,20,50\n")
    assert run("repair m.csv --weights w.csv") == 0
    S = np.array([[1, 0.9, 0.7], [0.9, 1, -0.4], [0.7, -0.4, 1]])
    expected = pdlce.repair(S, weights=[[1, 900, 20], [900, 1, 50], [20, 50, 1]]).matrix
    assert_allclose(pd.read_csv("out/repaired.csv", index_col=0), expected)
