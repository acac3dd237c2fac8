"""``validate`` against refits by hand, closed forms, and data with known outliers."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from sklearn.covariance import EmpiricalCovariance, LedoitWolf

import pdlce
from pdlce import SparseCovariance, SparseCovarianceCV, validate
from pdlce._validation.outliers import Bulk, discovered
from pdlce.exceptions import InputError
from pdlce.tuning import make_splits
from tests.helpers import block_rows

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

X = block_rows(60, 8, block_size=4)
NEW = np.random.default_rng(1).standard_normal((5, 8))
GROUPS = np.arange(60) // 3


def distances(*arguments, **options):
    return validate(*arguments, **options).table()["distance"].to_numpy()


@pytest.mark.parametrize("options", [{}, {"groups": GROUPS}, {"rows": "series"}])
def test_every_result_equals_that_of_refits_by_hand(options):
    check = validate(LedoitWolf(), X, 5, **options)
    portfolio = np.arange(8.0) - 2
    expected = np.empty(60)
    n_more_distant = np.zeros(5)
    given_returns, optimised_returns = [], []
    for train, test in make_splits(X, "kfold", **options):
        fit = LedoitWolf().fit(X[train])
        expected[test] = fit.mahalanobis(X[test])
        n_more_distant += (expected[test] >= fit.mahalanobis(NEW)[:, None]).sum(axis=1)
        for returns, w in [(given_returns, portfolio), (optimised_returns, fit.precision_.sum(1))]:
            returns.extend((X[test] - fit.location_) @ w / np.sqrt(w @ fit.covariance_ @ w))

    assert_allclose(check.table()["distance"], expected)
    assert_allclose(check.p_values(NEW), (1 + n_more_distant) / 61)
    assert_allclose(check.risk_ratio(portfolio), np.sqrt(np.mean(np.square(given_returns))))
    assert_allclose(check.risk_ratio(), np.sqrt(np.mean(np.square(optimised_returns))))


def test_missing_values_covariates_and_weights_equal_refits_by_hand():
    rng = np.random.default_rng(0)
    holed = np.where(rng.random(X.shape) < 0.1, np.nan, X)
    age, weights = rng.standard_normal(60), rng.integers(1, 4, 60)
    estimator = SparseCovariance(0.2, min_eig=0.2, missing="pairwise", tol=1e-3)
    check = validate(estimator, holed, 5, covariates=age, sample_weight=weights)
    expected = np.empty(60)
    for train, test in make_splits(X, "kfold"):
        fit = estimator.fit(holed[train], sample_weight=weights[train], covariates=age[train])
        expected[test] = fit.mahalanobis(holed[test], covariates=age[test])
    assert_allclose(check.table()["distance"], expected * 8 / np.isfinite(holed).sum(axis=1))


def test_with_missing_values_the_portfolio_holds_the_observed_variables():
    holed = np.where(np.random.default_rng(0).random(X.shape) < 0.1, np.nan, X)
    estimator = SparseCovariance(0.2, min_eig=0.2, missing="pairwise", tol=1e-3)
    ratio = validate(estimator, holed, 5).risk_ratio()
    returns = []
    for train, test in make_splits(X, "kfold"):
        fit = estimator.fit(holed[train])
        for x in holed[test] - fit.location_:
            seen = np.isfinite(x)
            w = np.linalg.solve(fit.covariance_[seen][:, seen], np.ones(seen.sum()))
            returns.append(x[seen] @ w / w.sum() ** 0.5)
    assert ratio == pytest.approx(np.sqrt(np.mean(np.square(returns))))


def test_the_risk_ratio_of_the_sample_covariance_is_that_of_theory():
    # With q = d / n, the optimised portfolio's risk is understated by a factor of 1 / (1 − q).
    rng = np.random.default_rng(0)
    samples = [rng.standard_normal((200, 60)) for _ in range(5)]
    ratios = [validate(EmpiricalCovariance(), data).risk_ratio() for data in samples]
    assert np.mean(ratios) == pytest.approx(1 / (1 - 60 / 180), rel=0.1)


@pytest.mark.parametrize(
    "estimator",
    [
        SparseCovarianceCV(),
        SparseCovarianceCV(method="kendall", n_factors=1),
        SparseCovariance(sparse_output=True, min_eig=0.1, n_subsamples=2),
        SparseCovariance(missing="em", min_eig=0.1),
        pdlce.BandingCV(repair=True, min_eig=0.1),
        pdlce.NonlinearShrinkage(),
        pdlce.LowRankSparseCovariance(),
        pdlce.CovarianceSelector([SparseCovarianceCV(), LedoitWolf()], blend=True),
        pdlce.SketchedCovariance(np.eye(8), 0.1, min_eig=0.1),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_each_estimator_finds_a_planted_outlier(estimator):
    data = X.copy()
    data[11] = [3, -3] * 4
    check = validate(estimator, data, 4)
    assert not hasattr(estimator, "n_features_in_")
    assert np.flatnonzero(check.table()["outlier"]).tolist() == [11]
    assert "One observation is an outlier at a false discovery rate of 5%: 11." in check.summary()


@pytest.mark.parametrize("method", ["latent", "counts", "composition"])
def test_latent_variables_have_distances_but_no_portfolio(method):
    counts = np.random.default_rng(0).poisson(80 * np.exp(X / 4))
    estimator = SparseCovariance(0.2, method=method, min_eig=0.2)
    check = validate(estimator, counts, 3)
    train, test = make_splits(X, 3)[0]
    expected = estimator.set_params(tol=1e-3).fit(counts[train]).mahalanobis(counts[test])
    assert_allclose(check.table()["distance"][test], expected)
    assert "portfolio" not in check.summary() and check.p_values(counts[:2]).shape == (2,)
    with pytest.raises(InputError, match="latent"):
        check.risk_ratio()


@pytest.mark.slow
def test_corrupted_samples_of_wide_data_are_among_the_most_distant():
    genes = np.log(pdlce.datasets.load_srbct("all").data)[:, :1000]
    rng = np.random.default_rng(0)
    for i in range(3):
        columns = rng.choice(1000, 333, replace=False)
        genes[i, columns] = genes[i, rng.permutation(columns)]
    found = distances(pdlce.LowRankSparseCovariance(), genes)
    assert max((found > found[i]).sum() for i in range(3)) < 15


def test_a_gross_outlier_neither_hides_a_mild_one_nor_taints_its_fold():
    data = np.random.default_rng(0).standard_normal((50, 200))
    data[0] *= 30
    data[1] *= 1.5
    table = validate(SparseCovariance(1.0), data, 5).table()
    assert np.flatnonzero(table["outlier"]).tolist() == [0, 1]


def test_a_bad_batch_does_not_mask_itself():
    rng = np.random.default_rng(0)
    data = rng.standard_normal((100, 2)) @ rng.standard_normal((2, 60))
    data += rng.standard_normal((100, 60))
    data[:10] += 1.5 * rng.standard_normal(60)
    table = validate(LedoitWolf(), data).table()
    assert set(table["distance"].nlargest(10).index) == set(range(10))
    assert table["outlier"][:10].sum() > 5 and not table["outlier"][10:].any()
    # Held out alone, a member of the batch looks ordinary.
    alone = LedoitWolf().fit(data[1:]).mahalanobis(data[:1])
    assert alone < table["distance"][10:].max()


@pytest.mark.parametrize(("n", "d"), [(15, 3), (200, 2), (60, 300)])
def test_ordinary_distances_seldom_give_an_outlier(n, d):
    draws = np.random.default_rng(0).chisquare(d, (300, n))
    p_values = [Bulk.of(draw, np.ones(n), d, n).p_values(draw) for draw in draws]
    assert np.mean([discovered(p, 0.05).any() for p in p_values]) < 0.1
    assert 0.02 < np.mean(np.array(p_values) <= 0.05) < 0.07


def test_a_fitted_estimator_is_not_tuned_again(monkeypatch):
    expected = distances(SparseCovarianceCV(), X, 3)
    fit = SparseCovarianceCV().fit(X)
    monkeypatch.delattr(SparseCovarianceCV, "_tune")
    assert_allclose(distances(fit, X, 3, n_jobs=2), expected)


def test_labels_dropped_observations_and_pickling():
    frame = pd.DataFrame(X.copy(), [f"s{i}" for i in range(60)], list("abcdefgh"))
    frame.iloc[5] = np.nan
    estimator = SparseCovariance(min_eig=0.2, missing="pairwise")
    with pytest.warns(UserWarning, match="no values in row 's5'"):
        check = validate(estimator, frame, 3, sample_weight=np.arange(60) > 0)
    check = pickle.loads(pickle.dumps(check))
    table = check.table()
    assert table.index.equals(frame.index) and table["outlier"].dtype == bool
    assert table.index[table["distance"].isna()].tolist() == ["s0", "s5"]
    weights = pd.Series(np.arange(8.0), frame.columns)
    assert check.risk_ratio(weights[::-1]) == check.risk_ratio(weights.to_numpy())
    with pytest.raises(InputError, match="another order"):
        check.p_values(frame.iloc[:, ::-1])


def test_variables_that_are_constant_everywhere_or_in_a_fold_change_little():
    estimator = SparseCovariance(0.3, min_eig=0.2, constant="keep")
    plain = validate(estimator, X, 3)
    with_constant = validate(estimator, scipy.sparse.csr_array(np.c_[np.ones(60), X]), 3)
    assert_allclose(with_constant.table()["distance"], plain.table()["distance"])
    assert_allclose(with_constant.p_values(np.c_[np.ones(5), NEW]), plain.p_values(NEW))
    assert with_constant.risk_ratio() == pytest.approx(plain.risk_ratio())
    rare = distances(estimator, np.c_[X, np.arange(60) == 4], 3)
    assert rare[4] == pytest.approx(plain.table()["distance"][4] * 9 / 8)


def test_frequencies_count_as_repeated_observations():
    counts = np.arange(60) % 3 + 1
    estimator = SparseCovariance(0.3, min_eig=0.2)
    weighted = validate(estimator, X, 3, rows="frequencies", sample_weight=counts)
    repeated = validate(estimator, np.repeat(X, counts, axis=0), 3)
    means = repeated.table()["distance"].groupby(np.repeat(np.arange(60), counts)).mean()
    assert_allclose(weighted.table()["distance"], means)
    assert_allclose(weighted.p_values(NEW), repeated.p_values(NEW))


def test_few_groups_make_few_folds():
    assert validate(LedoitWolf(), X, groups=np.arange(60) % 4).n_splits == 4


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: validate(LedoitWolf, X), "fit method"),
        (lambda: validate(LedoitWolf(), X[:5]), "too few observations"),
        (lambda: validate(EmpiricalCovariance(), X[:8]), "not positive definite"),
        (lambda: validate(SparseCovariance(rows="series"), X, rows="independent"), "contradicts"),
        (lambda: validate(LedoitWolf(), X, 2).risk_ratio([1, 2]), "8 finite numbers"),
        (lambda: validate(LedoitWolf(), X, 2).risk_ratio(np.zeros(8)), "zero"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_the_picture_shows_each_distance_and_names_the_outliers():
    frame = pd.DataFrame(X.copy(), pd.date_range("2020-01-01", periods=60))
    frame.iloc[11] = [3, -3] * 4
    check = validate(LedoitWolf(), frame, 4)
    ax = pdlce.plot.distances(check)
    ordinary, _, outliers = ax.lines
    assert_allclose(ordinary.get_ydata(), np.delete(check.table()["distance"], 11))
    assert outliers.get_xdata().tolist() == [11]
    assert [label.get_text() for label in ax.texts] == ["2020-01-12"]
    assert "5%: '2020-01-12'." in check.summary()
