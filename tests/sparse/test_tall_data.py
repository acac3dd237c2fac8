"""Data with far more observations than variables, whose splits come from sums."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

import pdlce
from pdlce import SparseCovariance, SparseCovarianceCV
from pdlce._correlation import tall_columns
from pdlce.tuning import _losses
from tests.helpers import block_rows

X = 1e6 + block_rows(1500, 10) * np.geomspace(0.01, 100, 10)


@pytest.mark.parametrize("weights", [None, np.random.default_rng(0).uniform(0.5, 2, 1500)])
@pytest.mark.parametrize(
    "estimator",
    [
        SparseCovariance(fdr=0.05, n_subsamples=2),
        SparseCovarianceCV(min_eig="uniform", entrywise=True, rows="series"),
        SparseCovarianceCV(min_eig="uniform", loss="likelihood", n_factors=1, entrywise=True),
        SparseCovarianceCV(min_eig=0.1, loss="covariance", method="spearman"),
        pdlce.CovarianceSelector(
            [SparseCovarianceCV(min_eig=0.1), pdlce.NonlinearShrinkage()], blend=True
        ),
    ],
    ids=str,
)
def test_sums_give_what_the_rows_give(estimator, weights, monkeypatch):
    expected = clone(estimator).fit(X, sample_weight=weights)
    monkeypatch.setattr(tall_columns, "_MIN_VALUES", 0)
    monkeypatch.setattr(_losses, "_MANY_ROWS", 0)
    fit = clone(estimator).fit(X, sample_weight=weights)
    assert_allclose(fit.covariance_, expected.covariance_, rtol=1e-4)
    for name in {"cv_results_", "floor_results_"} & set(vars(fit)):
        assert_allclose(
            getattr(fit, name)["mean_loss"], getattr(expected, name)["mean_loss"], rtol=1e-4
        )


def test_the_floors_of_a_tall_table_are_what_the_others_leave(monkeypatch):
    monkeypatch.setattr(tall_columns, "_MIN_VALUES", 0)
    fit, correlation = SparseCovarianceCV().fit(X), np.corrcoef(X.T)
    closest = 1 - (correlation**2 - np.eye(10)).max(axis=1)
    unique = np.sqrt(closest / np.linalg.inv(correlation).diagonal())
    assert_allclose(fit.floors_, fit.floor_multiple_ * unique, rtol=0.01)
