"""Two tables, direct links, a least correlation and paired samples."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import statsmodels.api as sm
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.stats import false_discovery_control, norm, pearsonr

from pdlce import DependentRowsWarning, differences, discover, plot
from pdlce._cli.main import main
from pdlce._utils import blocks


def frame(values, prefix):
    rows, columns = (range(count) for count in values.shape)
    return pd.DataFrame(values, [f"s{i}" for i in rows], [f"{prefix}{j}" for j in columns])


def two_tables(n=150):
    """Each has a factor of its own, and only their first three columns are linked."""
    rng = np.random.default_rng(0)
    X, Y = (rng.standard_normal((n, 1)) + rng.standard_normal((n, d)) for d in (12, 20))
    link = 1.3 * rng.standard_normal((n, 3))
    X[:, :3] += link
    Y[:, :3] += link
    return frame(X, "x"), frame(Y, "y")


@pytest.mark.parametrize("method", ["pearson", "kendall", "latent"])
def test_two_tables_get_their_own_false_discovery_rate(method, monkeypatch):
    monkeypatch.setattr(blocks, "_TILE", 8)
    X, Y = two_tables()
    every = discover(X.join(Y), 1, method=method).edges()
    every = every[every["source"].isin(X.columns) & every["target"].isin(Y.columns)]
    assert len(every) == 240
    every["q_value"] = false_discovery_control(every["p_value"])
    edges = discover(X, other=Y.iloc[::-1], method=method).edges()
    pd.testing.assert_frame_equal(edges, every.query("q_value <= 0.05").reset_index(drop=True))
    assert {("x0", "y0"), ("x1", "y1"), ("x2", "y2")} <= set(
        zip(edges.source, edges.target, strict=True)
    )


def test_each_table_has_its_own_method():
    rng = np.random.default_rng(0)
    hidden = rng.standard_normal((3000, 20))
    amounts = np.exp(hidden)
    reads = rng.multinomial(10_000, amounts / amounts.sum(axis=1, keepdims=True))
    answers = 1.0 * (0.5 * hidden[:, :2] + 0.75**0.5 * rng.standard_normal((3000, 2)) > 0)
    matrix = discover(reads, other=answers, method=("composition", "latent")).to_matrix()
    assert matrix.shape == (20, 2)
    assert_allclose(np.diag(matrix), 0.5, atol=0.06)
    assert np.abs(matrix.to_numpy()[2:]).max() < 0.1


def test_other_may_be_one_column():
    X, Y = two_tables()
    assert_allclose(discover(X, 1, other=Y["y0"]).to_matrix()["y0"], X.corrwith(Y["y0"]))


def test_pairs_of_no_size_have_no_modules():
    X = two_tables()[0].to_numpy()
    network = differences(X, X, 1)
    assert {module for _, module in network.to_networkx().nodes(data="module")} == {0}


def test_sparse_tables_join_as_dense_ones_do():
    X, Y = (np.maximum(table.to_numpy(), 0) for table in two_tables())
    pd.testing.assert_frame_equal(
        discover(scipy.sparse.csr_array(X), other=Y).edges(), discover(X, other=Y).edges()
    )


def test_variables_of_one_name_keep_their_tables():
    X, Y = two_tables()
    network = discover(X, other=Y.set_axis([f"x{j}" for j in range(20)], axis=1))
    graph = network.to_networkx()
    assert graph.has_edge("X:x0", "other:x0") and graph.nodes["other:x5"]["table"] == "other"
    assert network.to_matrix().loc["x0", "x0"] == pytest.approx(X["x0"].corr(Y["y0"]))
    legend = plot.network(network, ax=Figure().subplots()).get_legend()
    assert "from other" in [text.get_text() for text in legend.get_texts()]


def test_direct_links_are_the_regressions_of_each_column_on_the_others():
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
def test_direct_links_hold_their_false_share(kind):
    rng, false, found = np.random.default_rng(0), [], []
    root = np.linalg.cholesky(0.5 ** np.abs(np.subtract.outer(*[np.arange(10)] * 2)))
    for _ in range(30):
        X, who = rng.standard_normal((803, 10)) @ root.T, np.arange(800) // 4
        X, said = {
            "binary": (1.0 * (X > 0), {"method": "latent"}),
            "series": (X[3:] + X[2:-1] + X[1:-2] + X[:-3], {"rows": "series"}),
            "groups": (X[:800] + 2 * rng.permutation(X)[who], {"groups": who}),
        }[kind]
        edges = discover(X, partial=True, **said).edges()
        found.append(true := (edges["target"] - edges["source"] == 1).sum())
        false.append(1 - true / len(edges))
    assert np.mean(false) <= 0.07 and np.mean(found) > 8


def test_a_least_correlation_is_tested_and_not_filtered():
    X = np.random.default_rng(0).uniform(size=(200, 2)) @ [[1, 0.6], [0, 1]]
    z, least = np.arctanh(pearsonr(*X.T)[0]), np.arctanh(0.35)
    [edge] = discover(X, 1, min_correlation=0.35).edges().itertuples()
    assert edge.p_value == pytest.approx(norm.sf([z - least, z + least], scale=197**-0.5).sum())
    assert edge.correlation > 0.35 and discover(X, 0.01, min_correlation=0.35).edges().empty
    for said in ({}, {"partial": True}, {"method": "latent"}):
        assert len(discover(X, min_correlation=0.2, **said).edges()) == 1
        assert discover(X, min_correlation=0.6, **said).edges().empty


@pytest.mark.filterwarnings("ignore:.*share fewer than")
def test_every_pair_comes_with_its_rows():
    X = two_tables()[0].mask(np.random.default_rng(0).random((150, 12)) < 0.3)
    X.iloc[:75, 0] = X.iloc[75:, 1] = np.nan
    network = discover(X, 1, missing="pairwise")
    edges, shared = network.edges(), X.notna().T.astype(int) @ X.notna()
    assert len(edges) == 66 and edges.notna().all(axis=None)
    assert all(edge.n == shared.loc[edge.source, edge.target] for edge in edges.itertuples())
    assert_allclose(network.to_matrix(), X.corr().fillna(0), atol=1e-12)
    assert len(differences(*np.split(two_tables()[0].to_numpy(), 2), 1).edges()) == 66


def visits(rng, change, n=40):
    own, first, second = rng.standard_normal((3, n, 20))
    for noise, rho in ((first, 0.9), (second, 0.9 - change)):
        noise[:, 1:10:2] = rho * noise[:, 0:10:2] + (1 - rho**2) ** 0.5 * noise[:, 1:10:2]
    return frame(2 * own + first, "g"), frame(2 * own + second, "g")


def test_pairing_finds_what_independent_samples_hide():
    X, Y = visits(np.random.default_rng(0), 1.8, 80)
    edges = differences(X, Y.iloc[::-1], paired=True).edges()
    real = edges[edges["target"].isin(["g1", "g3", "g5", "g7", "g9"]) & (edges["high"] < 0)]
    assert len(real) >= 4 and len(edges) <= 7
    with pytest.warns(DependentRowsWarning, match="share row names.*paired=True"):
        assert differences(X, Y).edges().empty
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        differences(X, Y, paired=False)
    groups = X.index.to_numpy(), Y.index.to_numpy()[::-1]
    by_groups = differences(X.to_numpy(), Y.to_numpy()[::-1], paired=True, groups=groups).edges()
    assert_allclose(by_groups["difference"][:4], edges["difference"][:4])


@pytest.mark.slow
def test_paired_samples_hold_their_level():
    rng = np.random.default_rng(0)
    found = [len(differences(*visits(rng, 0), 0.1, paired=True).edges()) for _ in range(100)]
    assert np.count_nonzero(found) <= 17  # The 99% quantile at a rate of 0.1.


def test_intervals_of_differences_cover():
    rng = np.random.default_rng(0)
    for paired in (False, True):
        X, Y = visits(rng, 0, 200)
        Y = Y if paired else visits(rng, 0, 200)[1]
        edges = differences(X, Y, 1, paired=paired).edges()
        assert 0.9 < ((edges["low"] <= 0) & (edges["high"] >= 0)).mean() < 0.995


def test_the_summary_blames_one_factor_only_where_it_is_to_blame():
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
        (lambda X, Y: discover(X.values, other=Y.values[1:]), "same rows; got 150 and 149"),
        (lambda X, Y: discover(X, other=Y.assign(y3=1.0)), "other has constant.*'y3'"),
        (lambda X, Y: discover(X, other=Y, partial=True), "does not apply"),
        (lambda X, Y: discover(X, method=("pearson", "latent")), "with other a pair"),
        (lambda X, Y: discover(Y[:22], partial=True), "20 columns need 25.*worth 22"),
        (lambda X, Y: discover(X.assign(z=X.x0 + X.x1), partial=True), "singular.*'z'"),
        (lambda X, Y: discover(X, min_correlation=1), "min_correlation must be"),
        (lambda X, Y: discover(X, 1.01), "fdr must be"),
        (lambda X, Y: differences(X, X[1:], paired=True), "same subjects.*'s0'"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call(*two_tables())


def test_the_command_asks_the_same_questions(tmp_path, capsys):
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
