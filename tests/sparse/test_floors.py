"""How the estimators take and tune an eigenvalue floor for each variable."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Ridge
from sklearn.model_selection import LeaveOneOut, cross_val_predict

import pdlce
from pdlce import SparseCovariance, SparseCovarianceCV
from pdlce._correlation.columns import DenseColumns
from pdlce._data.rows import Rows
from pdlce._sparse import uniqueness
from tests.helpers import assert_feasible, block_rows, named

FLOORS = np.array([0.001, 0.9, 0.3, 0.05, 0.6, 0.2, 0.01, 0.4])


def test_every_estimator_takes_floors():
    X, A = block_rows(40, 8, block_size=4), pdlce.sketching.gaussian_matrix(8, 8)
    for estimator in (
        SparseCovariance(0.1, sparse_output=True),
        SparseCovarianceCV(),
        pdlce.ThresholdingCV(repair="clip"),
        pdlce.BandingCV(repair=True),
    ):
        fit = estimator.set_params(min_eig=FLOORS).fit(X)
        assert_feasible(fit.correlation_, FLOORS)
        assert fit.min_eig_ == 0.001 and not np.shares_memory(fit.floors_, FLOORS)
        assert_array_equal(fit.floors_, FLOORS)
    sketch = pdlce.SketchedCovariance(A, 0.05, "l1", min_eig=FLOORS).fit(X @ A.T)
    assert_feasible(sketch.covariance_, sketch.floors_, unit_diagonal=False)
    assert sketch.gap_ <= 1e-6


def test_labelled_floors_are_aligned_or_refused():
    X = named(block_rows(40, 8))
    floors = pd.Series(FLOORS, X.columns)[::-1]
    assert_array_equal(SparseCovariance(min_eig=floors).fit(X).floors_, FLOORS)
    assert_feasible(pdlce.solve(X.corr(), 0.1, min_eig=floors).matrix, FLOORS)
    for bad, message in (
        (floors.rename({"g0": "typo"}), "differ in 'g0', 'typo'"),
        (FLOORS[:7], "each of the 8 variables"),
        (np.r_[FLOORS[:7], 1], "below 1, but it is 1 for column 'g7'"),
        (np.r_[np.nan, FLOORS[1:]], "nan for column 'g0'"),
    ):
        with pytest.raises(ValueError, match=message):
            SparseCovariance(min_eig=bad).fit(X)
    with pytest.raises(ValueError, match="has labels"):
        SparseCovariance(min_eig=floors).fit(X.to_numpy())


@pytest.mark.parametrize("shape", [(12, 20), (25, 5)])
def test_ridge_residuals_match_refitting_without_each_row(shape):
    X = block_rows(*shape)
    Z = (X - X.mean(axis=0)) / X.std(axis=0)

    def error(j, ridge):
        others = np.delete(Z, j, axis=1)
        predicted = cross_val_predict(Ridge(ridge * len(Z)), others, Z[:, j], cv=LeaveOneOut())
        return np.mean((Z[:, j] - predicted) ** 2)

    expected = [min(error(j, ridge) for ridge in uniqueness._RIDGES) for j in (0, 4)]
    assert_allclose(
        uniqueness.ridge_loo_errors(DenseColumns(Rows(X), True), np.array([0, 4])), expected
    )


def tight_and_noisy(n=60):
    """A pair at 0.98 among forty variables that want a high floor."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, 42)) + 0.6 * rng.standard_normal((n, 1))
    X[:, 1] = X[:, 0] + 0.2 * rng.standard_normal(n)
    return X


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "spearman"},
        {"method": "kendall"},
        {"missing": "pairwise"},
        {"n_factors": 1, "penalty": "hard"},
        {"entrywise": True},
        {"scale": "covariance"},
        {"sparse_output": True},
        {"n_subsamples": 2},
        {"loss": "likelihood"},
    ],
    ids=str,
)
def test_tuned_floors_keep_a_tight_pair_and_give_the_same_fit_again(options):
    X = tight_and_noisy() * np.linspace(1, 2, 42)
    if "missing" in options:
        X[np.random.default_rng(1).random(X.shape) < 0.1] = np.nan
    fit, scale = SparseCovarianceCV(**options).fit(X), options.get("scale", "correlation")
    assert fit.correlation_[0, 1] > 0.9 and fit.min_eig_ == fit.floors_.min()
    assert np.median(fit.floors_) > 5 * fit.floors_[0]
    assert_feasible(getattr(fit, scale + "_"), fit.floors_, scale == "correlation")
    shared = {name: value for name, value in options.items() if name != "loss"}
    again = SparseCovariance(fit.lam_, min_eig=fit.floors_, **shared).fit(X)
    assert again.error_norm(fit.covariance_) < 1e-20


def test_pairs_with_few_shared_rows_do_not_take_the_floors_away():
    X = np.random.default_rng(0).standard_normal((100, 30))
    X[52:, :15] = X[:47, 15:] = np.nan
    assert SparseCovarianceCV(missing="pairwise").fit(X).min_eig_ > 0.2


def test_the_summary_says_when_floors_shrink_the_strong_pairs():
    X = block_rows(200, 10)
    assert "more than a fifth" not in SparseCovarianceCV().fit(X).summary()
    assert "more than a fifth" not in SparseCovariance(0.5, "l1").fit(X).summary()
    for sparse in (False, True):
        text = SparseCovariance(0.1, min_eig=0.6, sparse_output=sparse).fit(X).summary()
        assert "more than a fifth" in text and "Size lost to the floors" in text
