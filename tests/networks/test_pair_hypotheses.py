"""Tests of partial correlations and of a minimum correlation, and their options."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.stats import norm, pearsonr

from pdlce import differences, discover, plot
from pdlce._cli.main import main
from tests.networks.helpers import two_tables, visits


def test_partial_correlations_are_the_regressions_of_each_column_on_the_others():
    X = np.random.default_rng(0).standard_normal((400, 6)).cumsum(axis=1)
    every = discover(X, 1, partial=True).edges().query("source == 0").sort_values("target")
    fit = sm.OLS(X[:, 0], sm.add_constant(X[:, 1:])).fit()
    t = fit.tvalues[1:]
    assert_allclose(every["correlation"], t / np.sqrt(t**2 + fit.df_resid))
    assert_allclose(every["p_value"], fit.pvalues[1:], atol=0.1)
    edges = discover(X, 0.01, partial=True).edges()
    assert sorted(edges["source"]) == [0, 1, 2, 3, 4] and (edges.target == edges.source + 1).all()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["binary", "series", "groups"])
def test_partial_correlations_control_the_false_discovery_rate(kind):
    rng, false, found = np.random.default_rng(0), [], []
    root = np.linalg.cholesky(0.5 ** np.abs(np.subtract.outer(*[np.arange(10)] * 2)))
    for _ in range(30):
        X, who = rng.standard_normal((803, 10)) @ root.T, np.arange(800) // 4
        X, options = {
            "binary": (1.0 * (X > 0), {"method": "latent"}),
            "series": (X[3:] + X[2:-1] + X[1:-2] + X[:-3], {"rows": "series"}),
            "groups": (X[:800] + 2 * rng.permutation(X)[who], {"groups": who}),
        }[kind]
        edges = discover(X, partial=True, **options).edges()
        found.append(true := (edges["target"] - edges["source"] == 1).sum())
        false.append(1 - true / len(edges))
    assert np.mean(false) <= 0.07 and np.mean(found) > 8


def test_a_minimum_correlation_is_tested_and_not_filtered():
    X = np.random.default_rng(0).uniform(size=(200, 2)) @ [[1, 0.6], [0, 1]]
    z, least = np.arctanh(pearsonr(*X.T)[0]), np.arctanh(0.35)
    [edge] = discover(X, 1, min_correlation=0.35).edges().itertuples()
    assert edge.p_value == pytest.approx(norm.sf([z - least, z + least], scale=197**-0.5).sum())
    assert edge.correlation > 0.35 and discover(X, 0.01, min_correlation=0.35).edges().empty
    for options in ({}, {"partial": True}, {"method": "latent"}):
        assert len(discover(X, min_correlation=0.2, **options).edges()) == 1
        assert discover(X, min_correlation=0.6, **options).edges().empty


@pytest.mark.filterwarnings("ignore:.*observations in common")
def test_every_pair_comes_with_its_rows():
    X = two_tables()[0].mask(np.random.default_rng(0).random((150, 12)) < 0.3)
    X.iloc[:75, 0] = X.iloc[75:, 1] = np.nan
    network = discover(X, 1, missing="pairwise")
    edges, shared = network.edges(), X.notna().T.astype(int) @ X.notna()
    assert len(edges) == 66 and edges.notna().all(axis=None)
    assert all(edge.n == shared.loc[edge.source, edge.target] for edge in edges.itertuples())
    assert_allclose(network.to_matrix(), X.corr().fillna(0), atol=1e-12)
    assert len(differences(*np.split(two_tables()[0].to_numpy(), 2), 1).edges()) == 66


def test_the_summary_points_to_a_common_factor_only_where_there_is_one():
    rng = np.random.default_rng(0)
    noise, factors = rng.standard_normal((300, 30)), rng.standard_normal((300, 5))
    assert "partial=True" in discover(noise + factors[:, :1]).summary()
    assert "factor" not in discover(noise + factors.repeat(6, axis=1)).summary()
    empty = discover(noise, 1e-4)
    assert "Pairs discovered:" in empty.summary() and empty.to_matrix().to_numpy().sum() == 30
    assert plot.network(empty, ax=Figure().subplots()).texts[0].get_text() == "No pair to draw"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda X, Y: discover(X, other=Y[1:]), "other must be the row labels.*lacks 's0'"),
        (lambda X, Y: discover(X.values, other=Y.values[1:]), "same observations; got 150 and 149"),
        (lambda X, Y: discover(X, other=Y.assign(y3=1.0)), "other has constant.*'y3'"),
        (lambda X, Y: discover(X, other=Y, partial=True), "does not apply"),
        (lambda X, Y: discover(X, method=("pearson", "latent")), "with other a pair"),
        (lambda X, Y: discover(Y[:22], partial=True), "20 variables need 25.*size is 22"),
        (lambda X, Y: discover(X.assign(z=X.x0 + X.x1), partial=True), "singular.*'z'"),
        (lambda X, Y: discover(X, min_correlation=1), "min_correlation must be"),
        (lambda X, Y: discover(X, 1.01), "fdr must be"),
        (lambda X, Y: differences(X, X[1:], paired=True), "same subjects.*'s0'"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call(*two_tables())


def test_the_command_tests_the_same_hypotheses(tmp_path, capsys):
    (X, Y), out = two_tables(), tmp_path / "out"
    before, after = visits(np.random.default_rng(0), 1.8, 80)
    both = pd.concat([before.assign(when="a"), after.assign(when="b")]).rename_axis("who")
    for name, table in {"x": X, "y": Y.iloc[::-1], "both": both}.items():
        table.to_csv(tmp_path / f"{name}.csv")

    def edges(name, *flags):
        assert main(["network", str(tmp_path / f"{name}.csv"), "--out", str(out), *flags]) == 0
        return pd.read_csv(out / "edges.csv")

    expected = discover(X, other=Y, method=("pearson", "spearman"), min_correlation=0.1)
    flags = "--other", str(tmp_path / "y.csv"), "--other-method", "spearman"
    pd.testing.assert_frame_equal(edges("x", *flags, "--min-correlation", "0.1"), expected.edges())
    assert_allclose(pd.read_csv(out / "matrix.csv", index_col=0), expected.to_matrix())
    assert len(edges("y", "--partial", "--fdr", "1")) == 190
    assert len(edges("both", "--between", "when", "--groups", "who", "--paired")) >= 4
    assert json.loads((out / "summary.json").read_text())["result"]["paired"]
    assert main(["network", str(tmp_path / "x.csv"), "--out", str(out), "--paired"]) == 1
    assert "--paired applies to --between only" in capsys.readouterr().err
