"""The warnings about the observations come once, and their remedies work."""

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.model_selection import TimeSeriesSplit

import pdlce
from benchmarks import rows
from pdlce import DependentRowsWarning, SparseCovariance, SparseCovarianceCV, discover
from tests.helpers import ASSORTED_ESTIMATORS, assert_feasible, block_rows, records_and_table

pytestmark = pytest.mark.filterwarnings("error::pdlce.DependentRowsWarning")


@pytest.mark.parametrize(
    "work",
    [
        discover,
        SparseCovariance().fit,
        SparseCovarianceCV().fit,
        pdlce.CovarianceSelector([SparseCovarianceCV()]).fit,
    ],
)
def test_dependent_rows_are_named_once_with_their_remedies(work):
    X = rows.autoregressive(np.random.default_rng(0), 200, 0.8)[0][:, :12]
    with pytest.warns(DependentRowsWarning, match='rows="series".*groups.*covariates') as caught:
        work(X)
    assert sum(each.category is DependentRowsWarning for each in caught) == 1


def test_other_warnings():
    rng, (_, table, counts) = np.random.default_rng(0), records_and_table()
    with pytest.warns(DependentRowsWarning, match="differences or returns"):
        discover(100 + rng.standard_normal((500, 20)).cumsum(axis=0), rows="series")
    with pytest.warns(DependentRowsWarning, match='rows="frequencies"'):
        SparseCovariance().fit(table, sample_weight=counts)
    X, options = rows.batches(rng, 120, 4)
    with pytest.warns(DependentRowsWarning, match="act as categories"):
        discover(X, covariates=options["covariates"].astype(int))
    X = rows.autoregressive(rng, 500, 0.8)[0]
    with pytest.warns(DependentRowsWarning, match='rows="series"'):
        discover(X, groups=np.arange(500) // 100)


def test_what_needs_no_warning_gets_none():
    rng, found = np.random.default_rng(0), 0
    for n in (4, 5, 6, 8, 12, 20, 50, 1000):
        for _ in range(15):
            found += len(
                discover(rng.standard_normal((n, 1)) + 0.3 * rng.standard_normal((n, 5))).edges()
            )
    series = rows.autoregressive(rng, 500, 0.9)[0][:, :12]
    SparseCovariance(0.2).fit(series)
    SparseCovarianceCV(cv=TimeSeriesSplit(3)).fit(series)
    discover(series, rows="series")
    discover(
        block_rows(60, 10),
        sample_weight=rng.integers(1, 4, 60),
        covariates=rng.integers(5, size=60),
    )
    discover(np.log(pdlce.datasets.load_srbct().data))
    assert found > 500


@pytest.mark.parametrize(
    "estimator",
    [*ASSORTED_ESTIMATORS, SparseCovarianceCV(fdr=0.05), pdlce.CovarianceSelector(blend=True)],
    ids=str,
)
def test_constant_columns_change_nothing_for_the_others(estimator):
    X, kept = block_rows(60, 10), np.arange(3, 43, 4)
    padded = np.full((60, 45), 7.0)
    padded[:, kept] = X
    with pytest.warns(pdlce.ConstantColumnWarning):
        fit = clone(estimator).set_params(constant="keep").fit(padded)
    alone = clone(estimator).fit(X)
    assert abs(fit.covariance_[kept][:, kept] - alone.covariance_).max() < 1e-9
    assert sorted(fit.edges()["source"]) == sorted(kept[alone.edges()["source"]])
    assert fit.location_[0] == 7 and np.isfinite(fit.score(padded))
    assert_feasible(fit.correlation_, getattr(fit, "floors_", 0))


def test_a_few_random_walks_among_stable_columns_are_named():
    rng = np.random.default_rng(0)
    X = np.c_[rng.standard_normal((200, 6)).cumsum(axis=0), rng.standard_normal((200, 54))]
    with pytest.warns(DependentRowsWarning, match="wander"):
        discover(X)


@pytest.mark.parametrize("method", ["pearson", "spearman"])
def test_a_curve_in_a_covariate_is_named_and_its_remedy_works(method, recwarn):
    rng = np.random.default_rng(0)
    age = rng.uniform(-2, 2, 400)
    X = rng.normal(np.outer(age**2, rng.normal(0, 0.5, 30)))
    assert len(discover(X, method=method, covariates=np.c_[age, age**2, age**3]).edges()) <= 1
    assert not recwarn
    with pytest.warns(DependentRowsWarning, match="its square"):
        discover(X, method=method, covariates=age)
