"""What a fitted estimator can do: solve, sample, and measure new observations."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

import pdlce
from pdlce import SparseCovariance, SparseCovarianceCV
from pdlce._estimate.estimate import Estimate
from pdlce._estimate.matrices import to_dense_matrix
from tests.helpers import block_rows, named

ESTIMATORS = [
    SparseCovariance(0.1),
    SparseCovariance(0.1, sparse_output=True),
    SparseCovariance(0.1, n_factors=2),
    pdlce.BandingCV(repair=True),
    pdlce.NonlinearShrinkage(),
    pdlce.CovarianceSelector([SparseCovariance(), pdlce.HierarchicalCovariance(3)], blend=True),
    pdlce.SketchedCovariance(np.eye(10), 0.1),
]


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda e: type(e).__name__)
def test_every_estimator_solves_and_samples(estimator):
    with pytest.raises(NotFittedError):
        estimator.solve(np.ones(10))
    fit, B = clone(estimator).fit(block_rows(80, 10) * 2), block_rows(3, 10).T
    covariance = to_dense_matrix(fit.covariance_)
    assert_allclose(covariance @ fit.solve(B), B, atol=1e-8)
    assert_allclose(fit.solve(B[:, 0]), fit.solve(B)[:, 0])
    rows = fit.sample(100_000)
    assert_allclose(np.cov(rows.T), covariance, atol=0.1)  # Five standard errors.
    assert np.array_equal(fit.sample(2, random_state=1), fit.sample(2, random_state=1))


def test_samples_lie_about_the_location():
    fit = SparseCovariance().fit(block_rows(80, 10) + np.arange(10))
    assert_allclose(fit.sample(40_000).mean(axis=0), fit.location_, atol=0.03)


def test_solve_goes_by_label_and_refuses_what_does_not_fit():
    fit = SparseCovariance().fit(X := named(block_rows(40, 5)))
    b = X.iloc[0]
    pd.testing.assert_series_equal(fit.solve(b[::-1]), fit.solve(b))
    assert_allclose(fit.solve(X.T[::-1]).loc[X.columns, 0], fit.precision_ @ b)
    for bad, words in ((b.rename({"g0": "h"}), "'h'"), (np.ones(4), "5 rows"), (b * np.nan, "NaN")):
        with pytest.raises(ValueError, match=words):
            fit.solve(bad)


@pytest.mark.parametrize("rank", [0, 3])
def test_the_low_rank_form_agrees_with_its_dense_matrix(rank):
    rng = np.random.default_rng(rank)
    remainder = scipy.sparse.csr_array(pdlce.datasets.make_covariance("block", 600, block_size=5))
    estimate = Estimate(np.zeros(600), remainder, loadings := rng.normal(size=(600, rank)))
    matrix, rows = remainder.toarray() + loadings @ loadings.T, rng.normal(size=(3, 600))
    assert_allclose(estimate.solve(rows.T), np.linalg.solve(matrix, rows.T), atol=1e-9)
    assert estimate.smallest_eigenvalue(False) == pytest.approx(np.linalg.eigvalsh(matrix)[0])
    rows[1:][rng.random((2, 600)) < 0.3] = np.nan
    for row, term in zip(rows, estimate.gaussian_terms(rows)[1], strict=True):
        seen = ~np.isnan(row)
        assert -term == pytest.approx(
            multivariate_normal.logpdf(row[seen], cov=matrix[seen][:, seen])
        )
    assert_allclose(estimate.precision @ estimate.covariance, np.eye(600), atol=1e-9)
    assert len(pickle.dumps(estimate)) < matrix.nbytes / 10


def compositions():
    rng = np.random.default_rng(0)
    amounts = np.exp(rng.normal(size=(200, 14)) + 1.5 * rng.normal(size=14))
    counts = rng.poisson(2000 * amounts / amounts.sum(1, keepdims=True))
    shares = counts / counts.sum(1, keepdims=True)
    return {"counts": counts, "shares": shares, "million": (1e6 * shares).round(), "full": amounts}


@pytest.mark.parametrize("fitted_on", ["counts", "shares", "million", "full"])
def test_a_rows_distance_does_not_depend_on_the_other_rows(fitted_on):
    forms = compositions()
    fit = SparseCovariance(method="composition").fit(forms[fitted_on])
    rows = np.vstack([each[:8] for each in forms.values()])
    assert_allclose([fit.mahalanobis(row[None])[0] for row in rows], fit.mahalanobis(rows))
    full = forms[fitted_on][forms[fitted_on].all(axis=1)]
    assert 7 < np.median(fit.mahalanobis(full)) < 20  # There are 13 free parts.


@pytest.mark.parametrize(
    "estimator", [SparseCovarianceCV(n_subsamples=3), pdlce.HierarchicalCovariance(3)]
)
def test_the_labels_of_groups_have_no_effect(estimator):
    groups = np.arange(120) // 6
    X = block_rows(20, 10)[groups] + block_rows(120, 10, seed=1)
    fits = [clone(estimator).fit(X, groups=g) for g in (groups, groups.astype(str), -groups)]
    assert all(fit.edges().equals(fits[0].edges()) for fit in fits)


def test_a_selectors_winner_keeps_the_levels():
    codes = named(np.digitize(block_rows(200, 6, 3), [-0.5, 0.3, 1]))
    items = codes.apply(lambda column: pd.Categorical.from_codes(column, list("abcd"), True))
    new = items[(items != "a").all(axis=1)].apply(lambda c: c.cat.remove_unused_categories())
    alone = SparseCovariance(0.1, method="latent")
    selector = pdlce.CovarianceSelector([alone], method="latent").fit(items)
    expected = clone(alone).fit(codes).score(codes.loc[new.index])
    assert selector.best_estimator_.score(new) == selector.score(new) == pytest.approx(expected)


@pytest.mark.parametrize("n_patterns", [1, 300])
def test_scoring_missing_values_holds_no_matrix_for_each_observation(n_patterns):
    rng = np.random.default_rng(0)
    remainder = scipy.sparse.csr_array(np.eye(120))
    estimate = Estimate(np.zeros(120), remainder, rng.standard_normal((120, 100)))
    X = estimate.sample(300, rng)
    X[np.tile(rng.random((n_patterns, 120)) < 0.1, (300 // n_patterns, 1))] = np.nan
    tracemalloc.start()
    estimate.gaussian_terms(X)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    # A 100 × 100 matrix for each observation would be 83 times the size of the data.
    assert peak < 10 * X.nbytes


def test_the_advice_to_draw_in_batches_asks_for_new_seeds():
    with pytest.raises(MemoryError, match="each call its own random_state"):
        SparseCovariance().fit(block_rows(20, 5)).sample(10**15)
