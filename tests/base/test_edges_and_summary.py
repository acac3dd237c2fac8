"""The pairs that a fit lists, and the figures and remarks of its summary."""

import re

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from sklearn.base import clone

import pdlce
from pdlce import LowRankSparseCovariance, SparseCovariance
from tests.helpers import block_rows, shuffled_rows


def assert_has_its_own_sample_correlations(fit, X):
    edges = fit.edges()
    expected = [np.corrcoef(X[:, i], X[:, j])[0, 1] for i, j in edges[["source", "target"]].values]
    assert len(edges) > 0
    assert_allclose(edges["sample_correlation"], expected)


@pytest.mark.filterwarnings("ignore::pdlce.ConstantColumnWarning")
@pytest.mark.parametrize("has_constant", [False, True])
@pytest.mark.parametrize(
    "estimator",
    [
        SparseCovariance(sparse_output=True),
        LowRankSparseCovariance(lam=0.1, ridge=8.0),
        pdlce.CovarianceSelector([LowRankSparseCovariance(lam=0.1, ridge=8.0)], n_splits=2),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_each_pair_keeps_its_sample_correlation(estimator, has_constant):
    X = shuffled_rows(40, 20)
    if has_constant:
        X[:, 3] = 1
    fit = clone(estimator).set_params(constant="keep").fit(X)
    assert_has_its_own_sample_correlations(fit, X)
    fit.summary()
    assert_has_its_own_sample_correlations(fit, X)


def test_the_order_of_a_sparse_estimates_entries_does_not_matter():
    X = shuffled_rows(40, 20)
    fit = SparseCovariance(sparse_output=True).fit(X)
    matrix = fit.covariance_
    order = np.lexsort((-matrix.indices, matrix.tocoo().row))
    arrays = matrix.data[order], matrix.indices[order], matrix.indptr
    fit.covariance_ = scipy.sparse.csr_array(arrays)
    assert_has_its_own_sample_correlations(fit, X)


@pytest.mark.parametrize("has_pairs", [True, False])
def test_an_assigned_pair_gets_no_other_pairs_statistics(has_pairs):
    X = np.random.default_rng(0).normal(size=(100, 6))
    if has_pairs:
        X[:, [1, 3]] += X[:, [0, 2]]
    fit = SparseCovariance(fdr=0.01).fit(X)
    before = fit.edges().set_index(["source", "target"])
    assert len(before) == 2 * has_pairs

    changed = fit.covariance_.copy()
    changed[0, 1] = changed[1, 0] = 0
    changed[4, 5] = changed[5, 4] = 0.01
    fit.covariance_ = changed
    after = fit.edges().set_index(["source", "target"])
    assert after.loc[(4, 5), ["sample_correlation", "p_value", "q_value"]].isna().all()
    if has_pairs:
        assert after.loc[(2, 3)].equals(before.loc[(2, 3)])
    assert fit.to_networkx().edges[4, 5]["weight"] > 0


def printed(label, result):
    return float(re.search(rf"{label}:\s+([-+.e\d]+)", result.summary())[1])


@pytest.mark.parametrize(
    "estimator",
    [
        SparseCovariance(),
        SparseCovariance(scale="covariance"),
        LowRankSparseCovariance(lam=0.3, ridge=8.0),
        pdlce.NonlinearShrinkage(),
        pdlce.HierarchicalCovariance(3),
        pdlce.CovarianceSelector([pdlce.NonlinearShrinkage()]),
        pdlce.SketchedCovariance(np.eye(10), 0.1),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_the_smallest_eigenvalue_is_that_of_the_correlations(estimator):
    fit = clone(estimator).fit(block_rows(60, 10) * np.arange(5, 15))
    deviations = np.sqrt(np.diag(fit.covariance_))
    expected = np.linalg.eigvalsh(fit.covariance_ / np.outer(deviations, deviations))[0]
    assert printed("Smallest eigenvalue", fit) == pytest.approx(expected, rel=1e-3)


def test_a_floor_in_the_units_of_the_data_comes_with_the_eigenvalue_that_it_bounds():
    fit = SparseCovariance(scale="covariance", min_eig=50).fit(10 * block_rows(60, 10))
    assert printed("Smallest cov. eigenvalue", fit) == pytest.approx(50, rel=1e-3)


@pytest.mark.parametrize("signs", [np.ones(300), (-1) ** np.arange(300)], ids=["equal", "mixed"])
def test_the_summary_says_how_much_of_a_common_factor_is_lost(signs):
    rng = np.random.default_rng(0)
    X = 0.5 * rng.normal(size=(200, 1)) * signs + rng.normal(size=(200, 300))
    fit = SparseCovariance(0.15).fit(X)
    kept = signs @ fit.covariance_ @ signs / np.var(X @ signs)
    assert kept < 0.5
    assert printed("Common factor kept", fit) == pytest.approx(100 * kept, abs=5)
    assert "LowRankSparseCovariance" in fit.summary()
    assert "ommon factor kept" not in SparseCovariance(n_factors="auto").fit(X).summary()


@pytest.mark.parametrize("shape", [(10, 300), (30, 200), (100, 100), (400, 20)])
def test_noise_and_small_blocks_are_no_common_factor(shape):
    for X in np.random.default_rng(0).normal(size=shape), block_rows(*shape):
        assert "ommon factor kept" not in SparseCovariance().fit(X).summary()


def test_a_lost_factor_is_noticed_in_few_observations():
    rng = np.random.default_rng(0)
    X = 0.7 * rng.normal(size=(12, 1)) + rng.normal(size=(12, 12))
    fit = SparseCovariance().fit(X)
    kept = fit.correlation_.sum() / np.corrcoef(X.T).sum()
    assert printed("Common factor kept", fit) == pytest.approx(100 * kept, abs=1)


def test_the_summary_says_when_hierarchies_inflate_the_variance_of_a_sum():
    X = np.random.default_rng(0).normal(size=(20, 200))
    fit = pdlce.HierarchicalCovariance(3).fit(X)
    ratio = fit.correlation_.sum() / np.corrcoef(X.T).sum()
    assert printed("Variance inflation of sum", fit) == pytest.approx(ratio, rel=0.01)
    assert "inflation" not in pdlce.HierarchicalCovariance(3).fit(block_rows(200, 10)).summary()
