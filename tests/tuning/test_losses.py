"""The held-out losses against direct calculation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

import pdlce
from pdlce import SparseCovariance, SparseCovarianceCV
from pdlce._estimate.gaussian import gaussian_terms
from pdlce.tuning import held_out_loss, make_splits


def test_the_bounded_likelihood_caps_what_one_cell_adds():
    covariance, row = pdlce.datasets.make_covariance("toeplitz", 5), np.full((1, 5), 0.3)
    row[0, 0], row[0, 2] = np.nan, 1e3
    without = gaussian_terms(covariance, np.where(row > 1, np.nan, row))[0]
    assert gaussian_terms(covariance, row, 5.0)[0] == pytest.approx(without + 25, abs=1e-6)


any_grid = pytest.mark.filterwarnings("ignore:The best of")


def unbiased_correlation(rows):
    r = np.corrcoef(rows.T)
    return r * (1 + (1 - r**2) / (2 * (len(rows) - 3)))


@any_grid
@pytest.mark.filterwarnings("ignore::pdlce.WildCellWarning")
@pytest.mark.parametrize("loss", ["covariance", "spectral", "likelihood"])
def test_losses_match_a_loop_of_exact_fits(loss, small):
    X, lams = small / small.std(axis=0), [0.9, 0.5, 0.3, 0.2, 0.1]
    results = SparseCovarianceCV(lams=lams[::-1], loss=loss, min_eig=0.3).fit(X).cv_results_
    assert results["lam"].tolist() == lams
    for k, (train, test) in enumerate(make_splits(X)):
        expected = []
        for lam in lams:
            fit = SparseCovariance(lam, min_eig=0.3).fit(X[train])
            if loss == "likelihood":
                model = multivariate_normal(fit.location_, fit.covariance_)
                expected.append(-model.logpdf(X[test]).mean())
            elif loss == "covariance":
                expected.append(np.linalg.norm(fit.covariance_ - np.cov(X[test].T, ddof=0)))
            else:
                error = fit.correlation_ - unbiased_correlation(X[test])
                expected.append(np.linalg.norm(error, 2))
            options = {"location": fit.location_, "scale": "correlation"}
            exact = held_out_loss(fit.covariance_, X[test], loss, **options)
            assert exact == pytest.approx(expected[-1])
        # Tuning solves to a residual of 1%.
        assert_allclose(results[f"split{k}_loss"], expected, rtol=0.01)


@any_grid
@pytest.mark.parametrize("cv", ["kfold", "subsample"])
def test_the_frobenius_loss_compares_thresholded_with_held_out_correlations(cv, X):
    lams, S = [0.9, 0.4, 0.2, 0.0], np.corrcoef(X.T)
    results = SparseCovarianceCV(lams=lams, cv=cv).fit(X).cv_results_
    assert set(results["scored"]) == {"thresholded pairs"} and set(results["n_pairs"]) == {190}
    for k, (train, test) in enumerate(make_splits(X, cv)):
        R, held_out = np.corrcoef(X[train].T), unbiased_correlation(X[test])
        for lam, found in zip(lams, results[f"split{k}_loss"], strict=True):
            expected = ((pdlce.threshold(R, lam) - held_out) ** 2).sum()
            if cv == "subsample":
                expected -= 2 * ((pdlce.threshold(S, lam) - S) * (R - held_out)).sum()
            assert found == pytest.approx(expected)


def test_the_public_norms_stay_in_the_units_of_the_rows(X):
    error = np.eye(20) - np.cov(3 * X.T, ddof=0)
    for loss, order in (("frobenius", "fro"), ("spectral", 2)):
        assert held_out_loss(np.eye(20), 3 * X, loss) == pytest.approx(np.linalg.norm(error, order))
