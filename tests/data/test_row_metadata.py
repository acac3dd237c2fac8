"""How groups, covariates and frequencies are matched to the observations."""

import warnings

import anndata
import numpy as np
import pandas as pd
import pyarrow
import pytest
import sklearn
import xarray
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, GroupKFold

from pdlce import SparseCovariance, SparseCovarianceCV, discover
from tests.helpers import ASSORTED_ESTIMATORS, block_rows, named, records_and_table

pytestmark = pytest.mark.filterwarnings("error::pdlce.DependentRowsWarning")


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


@pytest.mark.parametrize("estimator", ASSORTED_ESTIMATORS, ids=str)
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
    import polars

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
        ({"covariates": NUMBERS.astype(str)}, "covariate uses up the degrees of freedom"),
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
