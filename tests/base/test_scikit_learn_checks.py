"""The estimators pass scikit-learn's checks of its conventions."""

import pytest
from sklearn.covariance import LedoitWolf
from sklearn.utils.estimator_checks import check_estimator

import pdlce
from pdlce import SparseCovariance, SparseCovarianceCV


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "estimator",
    [
        SparseCovariance(),
        SparseCovariance(missing="pairwise", method="kendall"),
        SparseCovarianceCV(),
        pdlce.ThresholdingCV(repair="clip"),
        pdlce.TaperingCV(repair=True),
        pdlce.NonlinearShrinkage(),
        pdlce.HierarchicalCovariance(5),
        pdlce.LowRankSparseCovariance(),
        pdlce.CovarianceSelector([SparseCovariance(), LedoitWolf()]),
    ],
    ids=repr,
)
def test_scikit_learns_checks(estimator):
    results = check_estimator(estimator)
    assert sum(result["status"] == "passed" for result in results) > 30
