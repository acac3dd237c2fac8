"""Edges at a false discovery rate, and the networks made of them."""

import math
import pickle
import re

import networkx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from helpers import assert_promise, block_rows, conic_optimum, named
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.stats import hypergeom, norm, pearsonr
from statsmodels.stats.multitest import multipletests

from pdlce import (
    ConstantColumnWarning,
    CovarianceSelector,
    NonlinearShrinkage,
    SparseCovariance,
    SparseCovarianceCV,
    discover,
    plot,
)
from pdlce._cli.main import main
from pdlce._data import table
from pdlce._networks import discoveries
from pdlce._utils import blocks
from pdlce.datasets import make_covariance, sample


def every_p_value(X, **said):
    """In the order of ``numpy.triu_indices``."""
    edges, p = discover(X, 1 - 1e-9, **said).edges(), np.ones((X.shape[1],) * 2)
    p[edges["source"], edges["target"]] = edges["p_value"]
    return p[np.triu_indices(len(p), 1)]


@pytest.mark.parametrize("holes", [0, 0.15])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("sparse_output", [False, True])
def test_edges_are_benjamini_and_hochbergs(holes, weighted, sparse_output, monkeypatch):
    monkeypatch.setattr(blocks, "_TILE", 16)
    monkeypatch.setattr(discoveries, "_EXPECTED_PARTNERS", 0.1)  # So that a second pass is needed.
    rng, X = np.random.default_rng(0), block_rows(70, 40)
    X[rng.random(X.shape) < holes] = np.nan
    w = rng.uniform(0.5, 2, 70) if weighted else np.ones(70)
    fit = SparseCovariance(fdr=0.1, missing="pairwise", sparse_output=sparse_output)
    edges = fit.fit(X, sample_weight=w).edges().sort_values(["source", "target"])
    p = every_p_value(X, missing="pairwise", sample_weight=w)
    found, q = multipletests(p, 0.1, "fdr_bh")[:2]
    assert np.array_equal(edges[["source", "target"]].T, np.array(np.triu_indices(40, 1))[:, found])
    assert_allclose(edges[["p_value", "q_value"]].T, [p[found], q[found]], rtol=1e-8)
    assert_promise(fit.correlation_, 1e-3)
    network = (
        discover(X, 0.1, missing="pairwise", sample_weight=w)
        .edges()
        .sort_values(["source", "target"])
    )
    assert_allclose(network["correlation"], edges["sample_correlation"])
    assert_allclose(network["q_value"], q[found], rtol=1e-8)


def test_light_tails_give_the_t_test_and_fishers_interval():
    X = np.random.default_rng(0).uniform(size=(80, 2)) @ [[1, 0.9], [0, 1]]
    [edge], expected = discover(X).edges().itertuples(), pearsonr(*X.T)
    assert_allclose([edge.correlation, edge.p_value], expected, rtol=1e-9)
    assert_allclose([edge.low, edge.high], expected.confidence_interval(), rtol=1e-9)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("n", "ones"), [(8, 4), (12, 3), (30, 2), (100, 1), (100, 3), (500, 2)])
def test_binary_pairs_are_no_more_significant_than_by_fishers_exact_test(n, ones):
    for both in range(ones**2 // n + 1, ones + 1):
        x, y = np.arange(n) < ones, np.roll(np.arange(n) < ones, ones - both)
        exact = hypergeom.sf(both - 1, n, ones, ones)
        assert every_p_value(1.0 * np.c_[x, y])[0] >= exact


@pytest.mark.parametrize("n", [5, 6, 7])
def test_ranks_in_one_order_are_about_as_significant_as_by_counting(n):
    X = np.random.default_rng(0).permutation(n)[:, None] ** [1.0, 2.0]
    assert 0.4 < every_p_value(X, method="spearman")[0] / (2 / math.factorial(n)) < 2.5


def test_twelve_rows_show_pairs_that_are_nearly_equal():
    rng = np.random.default_rng(0)
    X = np.repeat(rng.standard_normal((12, 30)), 2, axis=1) + 0.14 * rng.standard_normal((12, 60))
    edges = discover(X).edges()
    assert (edges["source"] // 2 == edges["target"] // 2).sum() == 30 and len(edges) <= 34


@pytest.mark.parametrize("density", [0.05, 0.6])
@pytest.mark.parametrize("said", ["nothing", "weights", "covariates", "series", "groups"])
def test_a_sparse_table_gives_the_dense_network(density, said, monkeypatch):
    rng, Z = np.random.default_rng(0), block_rows(900, 20)
    X = np.ceil(np.maximum(Z - norm.isf(density), 0) * 3)
    options = {
        "weights": {"sample_weight": rng.uniform(0.5, 2, 900)},
        "covariates": {"covariates": rng.choice(list("abc"), 900)},
        "series": {"rows": "series"},
        "groups": {"groups": rng.integers(90, size=900)},
    }.get(said, {})
    dense = discover(X, **options).edges()
    monkeypatch.setattr(table, "_MIN_SPARSE_CELLS", 0)
    monkeypatch.setattr(blocks, "_TILE", 8)
    assert len(dense) >= 35
    pd.testing.assert_frame_equal(
        discover(scipy.sparse.csr_array(X), **options).edges(), dense, rtol=1e-7, atol=0
    )


def test_workers_do_not_change_the_network(monkeypatch, eager_threads):
    monkeypatch.setattr(blocks, "_TILE", 64)
    X = block_rows(50, 200)
    pd.testing.assert_frame_equal(
        discover(X, n_jobs=2).edges(), discover(X, n_jobs=1).edges(), check_exact=True
    )
    one, two = (SparseCovariance(0.5, sparse_output=True, n_jobs=k).fit(X) for k in (1, 2))
    assert (one.covariance_ != two.covariance_).nnz == 0


def test_the_repair_neither_flips_nor_weighs_a_discovered_pair():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((60, 3)) @ rng.standard_normal((3, 70)) + 0.6 * rng.standard_normal(
        (60, 70)
    )
    with pytest.warns(UserWarning, match=r"shrinks the discovered pairs.*pdlce\.discover"):
        fit = SparseCovariance(fdr=0.01, min_eig=0.3, tol=1e-4).fit(X)
    edges, network = fit.edges(), discover(X, 0.01)
    assert (edges["correlation"] * edges["sample_correlation"] > 0).all()
    assert edges["correlation"].abs().min() < 1e-12, "the constraint must bind in this case"
    assert_promise(fit.correlation_, 0.3)
    ours, theirs = fit.to_networkx(), network.to_networkx()
    assert list(ours.nodes(data="module")) == list(theirs.nodes(data="module"))
    assert_allclose(list(ours.edges(data="weight")), list(theirs.edges(data="weight")))


def test_a_network_keeps_constant_columns_and_can_be_read_and_stored():
    X = named(np.c_[np.zeros(200), block_rows(200, 10)])
    with pytest.warns(ConstantColumnWarning):
        network = pickle.loads(pickle.dumps(discover(X, 1e-4, constant="keep")))
    columns = ["source", "target", "correlation", "low", "high", "p_value", "q_value", "n"]
    assert list(network.edges()) == columns and "20 correlated pairs among 11" in repr(network)
    assert [n for _, n in network.to_networkx().nodes(data="module")] == [0] + [1] * 5 + [2] * 5
    assert re.search(r"Pairs tested: +45", network.summary())
    assert "10 of 11" in plot.network(network, ax=Figure().subplots()).get_title()
    empty = discover(np.random.default_rng(0).standard_normal((30, 4)), 1e-6)
    assert empty.edges().empty and list(empty.edges()) == columns and "Network" in empty.summary()


def test_the_estimate_is_the_nearest_matrix_on_the_discovered_pairs():
    X = sample(make_covariance("banded", 14, bandwidth=6), 60)
    fit = SparseCovariance(fdr=0.05, min_eig=0.2, tol=1e-9).fit(X)
    _, best = conic_optimum(
        np.corrcoef(X.T), np.where(fit.correlation_, 0, np.inf), "l1", 0.2, keeps_signs=True
    )
    assert fit.n_iter_ > 0 and fit.lam_ == 0
    assert_allclose(fit.correlation_, best, atol=1e-4)


@pytest.mark.parametrize("method", ["pearson", "spearman", "kendall"])
def test_the_false_share_is_held_under_heavy_tails(method):
    truth, shares, powers = make_covariance("block", 40, block_size=4), [], []
    for seed in range(30):
        X = sample(truth, 100, df=5, random_state=seed)
        edges = SparseCovariance(fdr=0.1, method=method, tol=1e-2).fit(X).edges()
        real = truth[edges["source"], edges["target"]] != 0
        shares.append(1 - real.mean())
        powers.append(real.sum() / 60)
    assert np.mean(shares) <= 0.13 and np.mean(powers) > 0.9


def test_rare_counts_that_never_meet_are_no_discoveries():
    X = np.random.default_rng(0).poisson(0.01, (3000, 60))
    assert SparseCovariance(fdr=0.1).fit(X).edges().empty


def test_tuning_keeps_the_discoveries_and_tunes_the_floors():
    X = named(block_rows(80, 30))
    tuned, fixed = (kind(fdr=0.05).fit(X) for kind in (SparseCovarianceCV, SparseCovariance))
    assert np.array_equal(tuned.correlation_ != 0, fixed.correlation_ != 0)
    assert tuned.min_eig_ > 0.01 and "False discovery rate" in tuned.summary()
    selected = CovarianceSelector([SparseCovarianceCV(fdr=0.05)]).fit(X)
    pd.testing.assert_frame_equal(selected.edges(), tuned.edges())


@pytest.mark.parametrize(
    "options, message",
    [({"n_factors": 1}, "n_factors=0"), ({"fdr": 1}, "fdr must"), ({"fdr": "5%"}, "fdr must")],
)
def test_refusals(X, options, message):
    with pytest.raises(ValueError, match=message):
        SparseCovariance(**{"fdr": 0.05} | options).fit(X)


@pytest.mark.parametrize(
    "fit",
    [
        SparseCovariance(0.3, scale="covariance"),
        SparseCovariance(0.3, sparse_output=True),
        SparseCovariance(0.1, n_factors=1),
        NonlinearShrinkage(),
        CovarianceSelector(blend=True),
    ],
    ids=str,
)
def test_edges_have_the_sample_correlation(X, fit):
    edges = fit.fit(X * np.arange(1, 21)).edges()
    assert len(edges) > 10
    assert_allclose(edges["sample_correlation"], np.corrcoef(X.T)[edges["source"], edges["target"]])


def test_the_graph_has_every_variable_and_the_blocks_as_modules():
    X = named(np.c_[block_rows(300, 15), np.random.default_rng(5).standard_normal(300)])
    fit = SparseCovariance(fdr=1e-4).fit(X)
    graph, best = fit.to_networkx(), fit.edges().iloc[0]
    assert [n for _, n in graph.nodes(data="module")] == [1] * 5 + [2] * 5 + [3] * 5 + [0]
    expected = best.drop(["source", "target"]).to_dict() | {"weight": abs(best["correlation"])}
    assert graph.edges[best["source"], best["target"]] == expected and len(graph.edges) == 30

    ax = plot.network(fit, ax=Figure().subplots())
    dots = ax.collections[1:]
    assert len({tuple(each.get_facecolor()[0]) for each in dots}) == 3
    assert sorted(text.get_text() for text in ax.texts) == sorted(X.columns[:15])
    assert (
        "0 of 16" in plot.network(SparseCovariance(1.0).fit(X), ax=Figure().subplots()).get_title()
    )


def test_names_stay_text_in_graphml(tmp_path):
    names = ["007", "1e5", "=SUM(A1)", 'a<b&"c"', "true", "bell\x07", "µ"]
    pd.DataFrame(block_rows(60, 7, 7), columns=names).to_csv(tmp_path / "x.csv", index=False)
    flags = ["--out", str(tmp_path), "--header", "yes", "--fdr", "0.05", "--quiet"]
    assert main(["fit", str(tmp_path / "x.csv"), *flags]) == 0
    graph = networkx.read_graphml(tmp_path / "network.graphml")
    names[5] = "bell\\x07"
    assert list(graph) == [name for _, name in graph.nodes(data="name")] == names
    assert 0 < graph.edges["007", "1e5"]["q_value"] <= 0.05


def test_strong_pairs_are_found_among_many_with_few_rows():
    truth = np.eye(300)
    truth[:40, :40] = make_covariance("block", 40, block_size=2, rho=0.9)
    edges = SparseCovariance(fdr=0.05).fit(sample(truth, 40)).edges()
    assert np.count_nonzero(truth[edges["source"], edges["target"]]) >= 18 and len(edges) <= 22


@pytest.mark.parametrize("method", ["pearson", "spearman"])
@pytest.mark.parametrize("n", [40, 100])
def test_the_false_share_is_held_where_rows_come_in_two_scales(method, n):
    truth, rng, shares = make_covariance("block", 60, block_size=4), np.random.default_rng(0), []
    for _ in range(40):
        X = sample(truth, n, random_state=rng) * rng.choice([1, 3], (n, 1), p=[0.7, 0.3])
        edges = SparseCovariance(fdr=0.1, method=method, tol=0.1).fit(X).edges()
        shares.append((truth[edges["source"], edges["target"]] == 0).sum() / max(len(edges), 1))
    assert np.mean(shares) <= 0.13
