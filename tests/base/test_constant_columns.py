"""Estimators that are asked to keep a constant column."""

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import pdlce
from pdlce import ConstantColumnWarning, SparseCovariance, SparseCovarianceCV
from tests.helpers import assert_feasible, block_rows, named

FRAME = named(block_rows(40, 6, 3)).rename(index=str)


@pytest.mark.parametrize(
    "fit",
    [
        SparseCovariance(0.2, sparse_output=True),
        SparseCovariance(0.2, scale="covariance", min_eig=1e-9),
        SparseCovariance(fdr=0.05, method="kendall"),
        SparseCovarianceCV(),
        SparseCovarianceCV(n_factors=1, entrywise=True),
        pdlce.ThresholdingCV(scale="covariance"),
        pdlce.NonlinearShrinkage(),
        pdlce.HierarchicalCovariance(),
        pdlce.CovarianceSelector(),
    ],
    ids=str,
)
def test_a_kept_constant_column_leaves_the_others_alone(fit):
    def dense_covariance():
        return scipy.sparse.csr_array(fit.covariance_).toarray()

    fit.set_params(constant="keep").fit(FRAME)
    expected = dense_covariance()
    with pytest.warns(ConstantColumnWarning, match="'flat'.*1e-06"):
        fit.fit(FRAME.assign(flat=7.0))
    assert_allclose(dense_covariance()[:6, :6], expected, atol=1e-4)
    assert_allclose(
        dense_covariance()[6], np.eye(7)[6] * 1e-6 * np.median(dense_covariance().diagonal()[:6])
    )
    assert fit.location_[6] == 7 and "flat" not in set(fit.edges()["target"])
    assert_feasible(fit.correlation_, 1e-4)


@pytest.mark.filterwarnings("ignore::pdlce.ConstantColumnWarning")
def test_other_libraries_survive_a_constant_column():
    from nilearn.connectome import ConnectivityMeasure

    X, y, fit = block_rows(80, 6, 3), np.arange(80) % 2, SparseCovarianceCV(constant="keep")
    X[y == 0, 0], X[y == 0, 1] = 0, X[y == 0, 1] + 4
    assert LinearDiscriminantAnalysis("lsqr", covariance_estimator=fit).fit(X, y).score(X, y) > 0.9
    assert np.isfinite(
        ConnectivityMeasure(fit, kind="tangent").fit_transform([X[::2], X[1::2]])
    ).all()
    assert np.array_equal(fit.fit(np.ones((9, 3))).covariance_, 1e-6 * np.eye(3))


PRICES = 100 * 1.0001 ** np.arange(41)


@pytest.mark.parametrize(
    "column",
    [PRICES[1:] / PRICES[:-1] - 1, -1e4 * np.diff(np.log(PRICES)), np.diff(np.arange(41) / 100)],
    ids=["returns", "basis points", "time steps"],
)
def test_a_column_that_is_constant_but_for_rounding_is_constant(column, tmp_path):
    X = FRAME.assign(cash=column)
    assert X["cash"].nunique() > 1
    with pytest.raises(ValueError, match="constant values in column 'cash'"):
        pdlce.discover(X)
    with pytest.warns(ConstantColumnWarning, match="'cash'"):
        fit = SparseCovariance(0.01, constant="keep").fit(X)
    assert_allclose(fit.covariance_[6], np.eye(7)[6] * 1e-6 * np.median(FRAME.var(ddof=0)))
    X.to_csv(tmp_path / "data.csv", index=False)
    assert "cash" not in pdlce.read_table(tmp_path / "data.csv", drop_constant=True)


@pytest.mark.parametrize("column", [1e12 + FRAME["g0"], 1e12 + (FRAME["g0"] > 0)])
def test_a_large_offset_does_not_make_a_column_constant(column):
    fit = SparseCovariance().fit(FRAME.assign(g0=column))
    assert fit.covariance_[0, 0] == pytest.approx((column - 1e12).var(ddof=0), rel=1e-3)
