"""Series, groups, covariates and frequencies, in tests, noise levels, splits and subsamples."""

import pickle
import warnings

import anndata
import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest
import sklearn
import statsmodels.api as sm
import xarray
from helpers import assert_promise, block_rows, named
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal
from sklearn.base import clone
from sklearn.covariance import LedoitWolf
from sklearn.model_selection import GridSearchCV, GroupKFold, TimeSeriesSplit

import pdlce
from benchmarks import discoveries, rows
from pdlce import DependentRowsWarning, SparseCovariance, SparseCovarianceCV, discover
from pdlce._correlation.base import Method
from pdlce._correlation.pearson import Pearson
from pdlce._data.rows import Rows
from pdlce.tuning import make_splits

ESTIMATORS = [
    SparseCovariance(n_subsamples=2),
    SparseCovarianceCV(entrywise=True),
    SparseCovarianceCV(cv="sure", sparse_output=True),
    SparseCovarianceCV(n_factors="cv", loss="likelihood", method="spearman"),
    pdlce.ThresholdingCV(repair="clip", method="kendall"),
    pdlce.BandingCV(repair=True, loss="covariance"),
    pdlce.NonlinearShrinkage(),
    pdlce.HierarchicalCovariance(5),
    pdlce.CovarianceSelector(
        [SparseCovarianceCV(), SparseCovariance(), pdlce.NonlinearShrinkage()], blend=True
    ),
]


@pytest.fixture(autouse=True)
def no_suspicion():
    with warnings.catch_warnings():
        warnings.simplefilter("error", DependentRowsWarning)
        yield


@pytest.mark.parametrize("kind", ["AR(0.8), n = 500", "20 subjects × 6", "four batches, n = 120"])
def test_tuning_is_near_the_best_threshold(kind):
    unsaid, said, best = np.sum([discoveries.tuned(kind, seed) for seed in range(2)], axis=0)
    assert said <= 1.15 * best < unsaid


def test_a_series_follows_bartletts_formula():
    X = rows.autoregressive(np.random.default_rng(0), 20_000, 0.6)[0][:, ::6]
    statistic = Method(Pearson).of(Rows(X, times=np.arange(len(X))))
    assert statistic.sample_size.inflation == pytest.approx((1 + 0.36) / (1 - 0.36), rel=0.03)


def test_rows_that_only_repeat_their_group_count_once():
    X = block_rows(30, 6, 3)
    statistic = Method(Pearson).of(Rows(X.repeat(4, axis=0), groups=np.arange(30).repeat(4)))
    assert_allclose(119 / statistic.sample_size.inflations(slice(None), slice(None)), 29)


def test_interleaved_series_are_read_within_their_groups():
    X, said = rows.scans(np.random.default_rng(0), 6, 50)
    order = np.arange(300).reshape(6, 50).T.ravel()
    mixed = discover(X[order], rows="series", groups=said["groups"][order])
    pd.testing.assert_frame_equal(mixed.edges(), discover(X, **said).edges())


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=str)
@pytest.mark.parametrize("kind", ["series", "groups", "both"])
def test_every_estimator_honours_dependent_rows(estimator, kind):
    X, said = rows.scans(np.random.default_rng(0), 6, 20)
    X, groups = X[:, :12], None if kind == "series" else said["groups"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        plain = clone(estimator).fit(X)
        fit = (
            clone(estimator)
            .set_params(rows="independent" if kind == "groups" else "series")
            .fit(X, groups=groups)
        )
    assert_promise(fit.correlation_, 0)
    assert (fit.covariance_ != plain.covariance_).sum() > 0
    assert fit._fit.row_facts["effective_rows"] < 90 and "Effective rows" in fit.summary()


def test_splits_of_a_series_are_stretches():
    for options in ({}, {"cv": 4}, {"test_size": 7, "n_splits": 3}):
        held = [test for _, test in make_splits(np.empty((100, 2)), rows="series", **options)]
        assert all((np.diff(test) == 1).all() for test in held)
        assert (held[0][0], held[-1][-1]) == (0, 99)


def test_subsamples_keep_groups_whole():
    X, groups = (
        np.random.default_rng(0).standard_normal((20, 30)).repeat(8, axis=0),
        np.arange(160) // 8,
    )
    fit = SparseCovariance(0.4, n_subsamples=20)
    by_group, by_subject = fit.fit(X, groups=groups).stability_, clone(fit).fit(X[::8]).stability_
    assert_allclose(by_group, by_subject, atol=0.051)


@pytest.mark.parametrize("holes", [0, 0.1])
@pytest.mark.parametrize("weighted", [False, True])
def test_covariates_leave_the_residuals_of_least_squares(holes, weighted):
    rng = np.random.default_rng(0)
    Z = pd.DataFrame(
        {
            "age": rng.uniform(20, 80, 90),
            "site": rng.choice(list("abc"), 90),
            "ill": rng.random(90) < 0.5,
        }
    )
    design = sm.add_constant(pd.get_dummies(Z, drop_first=True).astype(float))
    X = block_rows(90, 4, 2) + design.to_numpy() @ rng.standard_normal((5, 4))
    X[rng.random(X.shape) < holes] = np.nan
    w = rng.uniform(0.5, 2, 90) if weighted else np.ones(90)
    fits = [sm.WLS(x, design, w, missing="drop").fit() for x in X.T]
    residuals = X - np.column_stack([each.predict(design) for each in fits])
    fit = SparseCovariance(0, missing="pairwise").fit(X, covariates=Z, sample_weight=w)
    assert_allclose(
        fit.correlation_, clone(fit).fit(residuals, sample_weight=w).correlation_, atol=1e-10
    )
    if not holes and not weighted:
        assert_allclose(fit.covariance_, residuals.T @ residuals / (90 - 4))
        stored, density = (
            pickle.loads(pickle.dumps(fit)),
            multivariate_normal(cov=fit.covariance_).logpdf,
        )
        assert stored.score(X[:9], covariates=Z.iloc[:9, ::-1]) == pytest.approx(
            density(residuals[:9]).mean()
        )


@pytest.mark.parametrize(
    "estimator", [*ESTIMATORS, pdlce.CovarianceSelector([LedoitWolf()])], ids=str
)
def test_the_size_of_an_effect_changes_nothing(estimator):
    rng, X = np.random.default_rng(0), block_rows(90, 10)
    batch = rng.integers(3, size=90)
    shifted = X + 20 * rng.standard_normal((3, 10))[batch]
    first, second = (clone(estimator).fit(x, covariates=batch.astype(str)) for x in (X, shifted))
    assert abs(first.correlation_ - second.correlation_).max() < 0.02
    assert first.score(X, covariates=batch.astype(str)) == pytest.approx(
        second.score(shifted, covariates=batch.astype(str)), abs=0.1
    )


def test_an_outlier_does_not_leak_through_covariates_into_ranks():
    rng, X = np.random.default_rng(0), block_rows(120, 10)
    batch, spoilt = rng.choice(list("abcd"), 120), X.copy()
    spoilt[0] = 1e6
    clean, fit = (
        SparseCovariance(0, method="kendall").fit(x, covariates=batch) for x in (X, spoilt)
    )
    assert np.abs(clean.correlation_ - fit.correlation_).max() < 0.08


def records_and_table():
    truth = 0.3 + 0.7 * np.eye(4)
    records = np.random.default_rng(0).multivariate_normal([0.6, -0.5, 0.8, 0], truth, 3000) > 0
    return records.astype(float), *np.unique(records.astype(float), axis=0, return_counts=True)


@pytest.mark.parametrize("method", ["pearson", "spearman", "kendall", "latent"])
def test_a_table_of_frequencies_is_its_records(method):
    records, table, counts = records_and_table()
    options = {"method": method, "rows": "frequencies"}
    found = discover(table, sample_weight=counts, **options).edges()
    pd.testing.assert_frame_equal(
        found, discover(records, method=method).edges(), rtol=1e-6, atol=0
    )
    fit = SparseCovariance(**options).fit(table, sample_weight=counts)
    assert_allclose(
        fit.covariance_, SparseCovariance(method=method).fit(records).covariance_, atol=1e-7
    )


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=str)
def test_every_estimator_honours_frequencies(estimator):
    records, table, counts = records_and_table()
    fit = clone(estimator).set_params(rows="frequencies").fit(table, sample_weight=counts)
    sample = SparseCovariance(0, method=fit.method).fit(records).correlation_
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        of_records = clone(estimator).fit(records).correlation_
    assert np.abs(fit.correlation_ - sample).max() < np.abs(of_records - sample).max() + 0.02


CONTAINERS = {
    "pandas": lambda frame: frame,
    "Arrow": pyarrow.table,
    "AnnData": anndata.AnnData,
    "xarray": xarray.DataArray,
}


@pytest.mark.parametrize("container", CONTAINERS)
def test_labelled_arguments_go_by_row_name(container):
    rng, X = np.random.default_rng(0), named(block_rows(40, 6, 3)).rename(index="r{}".format)
    about = pd.DataFrame(
        {"w": rng.uniform(0.1, 3, 40), "g": np.arange(40) // 5, "z": rng.random(40)}, X.index
    )
    shuffled = pd.concat([about, about.head(2).rename(index="other {}".format)]).sample(
        frac=1, random_state=0
    )

    def losses(table, given):
        fit = SparseCovarianceCV().fit(
            table, sample_weight=given["w"], groups=given["g"], covariates=given["z"]
        )
        return fit.cv_results_["mean_loss"]

    expected = losses(X.to_numpy(), {name: column.to_numpy() for name, column in about.items()})
    assert_allclose(losses(CONTAINERS[container](X), shuffled), expected)
    with pytest.raises(ValueError, match=r"index of groups.*lacks 'r3'"):
        discover(CONTAINERS[container](X), groups=about["g"].drop("r3"))


def test_names_that_cannot_be_matched_are_not_passed_over(X):
    for table in (X, named(X)):
        with pytest.warns(UserWarning, match="groups has row names, but X has none"):
            discover(table, groups=pd.Series(np.arange(60) // 3).rename(index=str))


def test_covariates_come_in_any_container(X):
    Z = pd.DataFrame({"age": np.sqrt(np.arange(60.0)), "site": list("abc") * 20})
    forms = [
        Z.astype({"site": "category"}),
        polars.from_pandas(Z),
        pyarrow.table(Z),
        Z.to_numpy(),
        Z.to_numpy().tolist(),
        Z.to_dict("list"),
    ]
    for form in forms:
        pd.testing.assert_frame_equal(
            discover(X, covariates=form).edges(), discover(X, covariates=Z).edges()
        )


def test_searches_that_route_groups_to_their_splitter_still_run(X):
    search = GridSearchCV(SparseCovariance(), {"lam": [0.2, 0.9]}, cv=GroupKFold(3))
    with (
        sklearn.config_context(enable_metadata_routing=True),
        pytest.warns(UserWarning, match="groups"),
    ):
        assert search.fit(X, groups=np.arange(60) // 5).best_params_ == {"lam": 0.2}


NUMBERS = np.arange(60.0)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"groups": NUMBERS[1:]}, "groups must have one label for each of the 60 rows"),
        ({"groups": np.r_[np.nan, NUMBERS[1:]]}, "groups is missing at row 0"),
        ({"groups": [None, *"a" * 59]}, "groups is missing at row 0"),
        ({"groups": NUMBERS * 0}, "too few groups"),
        ({"groups": NUMBERS % 3}, "too few groups"),
        ({"covariates": NUMBERS[1:]}, "covariates must have one value for each of the 60 rows"),
        ({"covariates": {"age": np.r_[1, np.nan, NUMBERS[2:]]}}, "'age' is missing at row 1"),
        ({"covariates": {"site": ["a"] * 59 + [None]}}, "'site' is missing at row 59"),
        ({"covariates": {"day": pd.date_range("2020", periods=60)}}, "'day' holds date"),
        ({"covariates": NUMBERS.astype(str)}, "covariates use up the rows"),
        ({"covariates": block_rows(60, 20)[:, 3] * 2 + 1}, "explain wholly in column 3"),
        ({"rows": "time"}, "rows must be one of"),
        ({"rows": "frequencies"}, "needs the count of each row"),
        ({"rows": "frequencies", "sample_weight": NUMBERS + 0.5}, "whole number of records"),
        ({"depth": NUMBERS + 1}, 'depth applies to method="counts"'),
    ],
)
def test_refusals(X, options, message):
    with pytest.raises(ValueError, match=message):
        discover(X, **options)


def test_a_fit_and_its_score_must_agree_on_covariates(X):
    site = np.array(list("abc") * 20)
    with pytest.raises(ValueError, match="assume_centered"):
        SparseCovariance(assume_centered=True).fit(X, covariates=site)
    with pytest.raises(ValueError, match="no covariates"):
        SparseCovariance().fit(X).score(X, covariates=site)
    fit = SparseCovariance().fit(X, covariates=site)
    with pytest.raises(ValueError, match="give them"):
        fit.mahalanobis(X)
    with pytest.raises(ValueError, match="'z', not among the fitted categories"):
        fit.score(X[:1], covariates=["z"])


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
    with pytest.warns(DependentRowsWarning, match='rows="series".*groups.*covariates') as said:
        work(X)
    assert sum(each.category is DependentRowsWarning for each in said) == 1


def test_other_warnings():
    rng, (_, table, counts) = np.random.default_rng(0), records_and_table()
    with pytest.warns(DependentRowsWarning, match="differences or returns"):
        discover(100 + rng.standard_normal((500, 20)).cumsum(axis=0), rows="series")
    with pytest.warns(DependentRowsWarning, match='rows="frequencies"'):
        SparseCovariance().fit(table, sample_weight=counts)
    X, said = rows.batches(rng, 120, 4)
    with pytest.warns(DependentRowsWarning, match="act as categories"):
        discover(X, covariates=said["covariates"].astype(int))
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
    [*ESTIMATORS, SparseCovarianceCV(fdr=0.05), pdlce.CovarianceSelector(blend=True)],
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
    assert_promise(fit.correlation_, getattr(fit, "floors_", 0))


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
