"""The estimators inside scikit-learn, nilearn and statsmodels."""

import inspect

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis, QuadraticDiscriminantAnalysis
from sklearn.model_selection import GridSearchCV, cross_val_score

from pdlce import SparseCovariance, SparseCovarianceCV
from pdlce.datasets import load_srbct
from tests.helpers import block_rows


def test_linear_discriminant_analysis_on_the_tumours():
    genes = load_srbct()
    model = LinearDiscriminantAnalysis(solver="lsqr", covariance_estimator=SparseCovarianceCV())
    assert cross_val_score(model, np.log(genes.data[:, :60]), genes.target, cv=3).mean() > 0.9


def test_quadratic_discriminant_analysis_sees_a_difference_in_correlation():
    if "covariance_estimator" not in inspect.signature(QuadraticDiscriminantAnalysis).parameters:
        pytest.skip("needs scikit-learn 1.8")
    X, y = np.r_[block_rows(60, 30), block_rows(60, 30, 1, seed=1)], np.repeat([0, 1], 60)
    model = QuadraticDiscriminantAnalysis(solver="eigen", covariance_estimator=SparseCovarianceCV())
    assert cross_val_score(model, X, y, cv=3).mean() > 0.9


def test_grid_search(X):
    search = GridSearchCV(SparseCovariance(min_eig=0.1), {"lam": [0.3, 1.0]}).fit(X)
    assert search.best_params_ == {"lam": 0.3}


@pytest.mark.parametrize("kind", ["correlation", "partial correlation", "tangent"])
def test_nilearn(kind):
    from nilearn.connectome import ConnectivityMeasure

    subjects = [block_rows(25, 30, seed=seed) for seed in range(3)]
    measure = ConnectivityMeasure(SparseCovarianceCV(), kind=kind)
    matrices = measure.fit_transform(subjects)
    assert matrices.shape == (3, 30, 30) and np.isfinite(matrices).all()
    assert np.abs(matrices[0] - matrices[1]).max() > 0.01
    if kind == "tangent":
        assert_allclose(matrices.mean(axis=0), 0, atol=1e-3)


def test_statsmodels_gls():
    errors = block_rows(201, 40)
    sigma = SparseCovarianceCV().fit(errors[1:]).covariance_
    design = np.random.default_rng(0).standard_normal((40, 2))
    y, weighted = design @ [1, -2] + errors[0], np.linalg.solve(sigma, design)
    fit = sm.GLS(y, design, sigma=sigma).fit()
    assert_allclose(fit.params, np.linalg.solve(design.T @ weighted, weighted.T @ y))
    assert (fit.bse < sm.OLS(y, design).fit().bse).all()
