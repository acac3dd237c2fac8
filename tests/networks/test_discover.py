"""``discover`` finds the correlated pairs at a false discovery rate."""

import math
import pickle
import re

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.stats import hypergeom, norm, pearsonr
from statsmodels.stats.multitest import multipletests

from pdlce import (
    ConstantColumnWarning,
    SparseCovariance,
    discover,
    plot,
)
from pdlce._data import validation
from pdlce._networks import discoveries
from pdlce._utils import blocks
from pdlce.datasets import make_covariance, sample
from tests.helpers import assert_feasible, block_rows, named


def every_p_value(X, **options):
    """In the order of ``numpy.triu_indices``."""
    edges, p = discover(X, 1 - 1e-9, **options).edges(), np.ones((X.shape[1],) * 2)
    p[edges["source"], edges["target"]] = edges["p_value"]
    return p[np.triu_indices(len(p), 1)]


@pytest.mark.parametrize("missing_rate", [0, 0.15])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("sparse_output", [False, True])
def test_edges_are_benjamini_and_hochbergs(missing_rate, weighted, sparse_output, monkeypatch):
    monkeypatch.setattr(blocks, "_TILE", 16)
    monkeypatch.setattr(discoveries, "_EXPECTED_PARTNERS", 0.1)  # So that a second pass is needed.
    rng, X = np.random.default_rng(0), block_rows(70, 40)
    X[rng.random(X.shape) < missing_rate] = np.nan
    w = rng.uniform(0.5, 2, 70) if weighted else np.ones(70)
    fit = SparseCovariance(fdr=0.1, missing="pairwise", sparse_output=sparse_output)
    edges = fit.fit(X, sample_weight=w).edges().sort_values(["source", "target"])
    p = every_p_value(X, missing="pairwise", sample_weight=w)
    found, q = multipletests(p, 0.1, "fdr_bh")[:2]
    assert np.array_equal(edges[["source", "target"]].T, np.array(np.triu_indices(40, 1))[:, found])
    assert_allclose(edges[["p_value", "q_value"]].T, [p[found], q[found]], rtol=1e-8)
    assert_feasible(fit.correlation_, 1e-3)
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
@pytest.mark.parametrize("arguments", ["nothing", "weights", "covariates", "series", "groups"])
def test_a_sparse_table_gives_the_dense_network(density, arguments, monkeypatch):
    rng, Z = np.random.default_rng(0), block_rows(900, 20)
    X = np.ceil(np.maximum(Z - norm.isf(density), 0) * 3)
    options = {
        "weights": {"sample_weight": rng.uniform(0.5, 2, 900)},
        "covariates": {"covariates": rng.choice(list("abc"), 900)},
        "series": {"rows": "series"},
        "groups": {"groups": rng.integers(90, size=900)},
    }.get(arguments, {})
    dense = discover(X, **options).edges()
    monkeypatch.setattr(validation, "_MIN_SPARSE_CELLS", 0)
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


@pytest.mark.parametrize("method", ["pearson", "spearman", "kendall"])
def test_the_false_discovery_rate_is_controlled_under_heavy_tails(method):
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


@pytest.mark.parametrize(
    "options, message",
    [({"n_factors": 1}, "n_factors=0"), ({"fdr": 1}, "fdr must"), ({"fdr": "5%"}, "fdr must")],
)
def test_refusals(X, options, message):
    with pytest.raises(ValueError, match=message):
        SparseCovariance(**{"fdr": 0.05} | options).fit(X)


def test_strong_pairs_are_found_among_many_with_few_rows():
    truth = np.eye(300)
    truth[:40, :40] = make_covariance("block", 40, block_size=2, rho=0.9)
    edges = SparseCovariance(fdr=0.05).fit(sample(truth, 40)).edges()
    assert np.count_nonzero(truth[edges["source"], edges["target"]]) >= 18 and len(edges) <= 22


@pytest.mark.slow
@pytest.mark.parametrize("method", ["pearson", "spearman"])
@pytest.mark.parametrize("n", [40, 100])
def test_the_false_discovery_rate_is_controlled_where_rows_come_in_two_scales(method, n):
    truth, rng, shares = make_covariance("block", 60, block_size=4), np.random.default_rng(0), []
    for _ in range(40):
        X = sample(truth, n, random_state=rng) * rng.choice([1, 3], (n, 1), p=[0.7, 0.3])
        edges = SparseCovariance(fdr=0.1, method=method, tol=0.1).fit(X).edges()
        shares.append((truth[edges["source"], edges["target"]] == 0).sum() / max(len(edges), 1))
    assert np.mean(shares) <= 0.13
