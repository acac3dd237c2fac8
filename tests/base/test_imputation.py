"""``impute`` against the textbook formula for a conditional Gaussian distribution."""

import importlib
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

import pdlce
from pdlce._base.fit import Fit
from pdlce._cli.main import main
from pdlce._correlation.base import Method
from pdlce._correlation.pearson import Pearson
from pdlce._data.columns import as_dense
from pdlce._data.containers import unpack
from pdlce._data.encoder import Encoder
from pdlce._data.rows import Rows
from pdlce._estimate.estimate import Estimate
from pdlce._interface import attach_fit
from pdlce.exceptions import InputError


def correlated(n, d, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, 2)) @ rng.standard_normal((2, d)) + rng.standard_normal((n, d))
    X[:, 1::2] += X[:, :-1:2]
    return 5 + X * np.geomspace(0.1, 10, d)


def hide(X, proportion=0.2):
    return np.where(np.random.default_rng(1).random(X.shape) < proportion, np.nan, X)


def by_formula(covariance, means, X):
    imputed, std = X.copy(), np.zeros(X.shape)
    for i, m in enumerate(np.isnan(X)):
        mean = np.broadcast_to(means, X.shape)[i]
        slopes = np.linalg.solve(covariance[~m][:, ~m], covariance[~m][:, m])
        imputed[i, m] = mean[m] + (X[i] - mean)[~m] @ slopes
        std[i, m] = np.diag(covariance[m][:, m] - covariance[m][:, ~m] @ slopes) ** 0.5
    return imputed, std


@pytest.mark.parametrize(
    "estimator, d",
    [
        (pdlce.SparseCovariance(0.3), 12),
        (pdlce.SparseCovariance(0.3, method="spearman"), 12),
        (pdlce.SparseCovariance(0.3, n_factors=2), 12),
        (pdlce.SparseCovariance(0.8, sparse_output=True), 130),
        (pdlce.NonlinearShrinkage(), 12),
        (pdlce.LowRankSparseCovariance(lam=0.3, ridge=2.0), 130),
    ],
    ids=str,
)
def test_it_gives_the_conditional_means_and_standard_deviations(estimator, d):
    X = correlated(70, d)
    fit = estimator.fit(X[:60])
    new = hide(X[60:])
    new[0], new[1] = X[60], np.nan
    new[2] = np.where(np.isnan(new[3]), np.nan, X[62])  # Two observations share a pattern.
    given = new.copy()
    imputed, std = fit.impute(new, return_std=True)

    covariance = scipy.sparse.csr_array(fit.covariance_).toarray()
    assert_allclose((imputed, std), by_formula(covariance, fit.location_, new), rtol=1e-7)
    assert_array_equal(imputed[~np.isnan(new)], new[~np.isnan(new)])
    assert_array_equal(fit.impute(new), imputed)
    assert_array_equal(new, given)


@pytest.mark.filterwarnings("ignore::pdlce.ConstantColumnWarning")
def test_covariates_and_constant_variables_are_allowed_for():
    batch = np.arange(60) % 3
    X = correlated(60, 6) + 20 * batch[:, None]
    X[:, 4] = 7
    fit = pdlce.SparseCovariance(0.1, constant="keep").fit(X, covariates=batch.astype(str))
    means = pd.DataFrame(X).groupby(batch).transform("mean").to_numpy()
    expected, _ = by_formula(fit.covariance_, means, hide(X))
    assert_allclose(fit.impute(hide(X), covariates=batch.astype(str)), expected)
    with pytest.raises(InputError, match="took out the covariates"):
        fit.impute(X)


def test_a_low_rank_fit_forms_no_matrix_of_all_pairs():
    rng = np.random.default_rng(0)
    d = 3000
    estimate = Estimate(np.zeros(d), scipy.sparse.csr_array(scipy.sparse.eye(d)), np.ones((d, 1)))
    fit = attach_fit(pdlce.LowRankSparseCovariance(), Fit(estimate, Encoder(d)))
    X = hide(estimate.sample(3, rng), 0.5)
    tracemalloc.start()
    imputed, _ = fit.impute(X, return_std=True)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 8 * d**2 / 8
    factor_scores = np.nansum(X, axis=1) / (np.isfinite(X).sum(axis=1) + 1)
    assert_allclose(imputed, np.where(np.isnan(X), factor_scores[:, None], X))


@pytest.mark.parametrize("weights", [None, np.arange(20) % 3 + 1.0])
def test_a_low_rank_fit_does_not_repeat_its_random_draws_for_its_own_data(weights):
    rng = np.random.default_rng(0)
    loadings = rng.standard_normal((40, 400)) / np.arange(1, 41)[:, None] ** 0.5
    X = rng.standard_normal((20, 40)) @ loadings + rng.standard_normal((20, 400))
    incomplete = hide(X, 0.1)
    estimator = pdlce.LowRankSparseCovariance(missing="em", lam=1, ridge=2.0)
    imputed = estimator.fit(incomplete, sample_weight=weights).impute(incomplete)

    # The draws are centred on EM's conditional means, and repeating them would add their variance.
    statistic = Method(Pearson, uses_em=True).of(Rows(incomplete, weights))
    em_means = statistic._imputed.rows.values
    error, yardstick = np.mean((np.array([imputed, em_means]) - X) ** 2, axis=(1, 2))
    assert error < 1.1 * yardstick


CONTAINERS = {
    "pandas": ("pandas", lambda _, frame: frame),
    "nullable": ("pandas", lambda _, frame: frame.astype("Float64")),
    "structured": ("numpy", lambda np, frame: np.asarray(frame.to_records(index=False))),
    "sparse": ("scipy.sparse", lambda sparse, frame: sparse.csr_matrix(frame.to_numpy())),
    "polars": ("polars", lambda pl, frame: pl.DataFrame(frame.to_dict("list"))),
    "lazy": ("polars", lambda pl, frame: pl.LazyFrame(frame.to_dict("list"))),
    "arrow": ("pyarrow", lambda pa, frame: pa.Table.from_pandas(frame)),
    "batch": ("pyarrow", lambda pa, frame: pa.RecordBatch.from_pandas(frame)),
    "data array": ("xarray", lambda xr, frame: xr.DataArray(frame)),
    "dataset": ("xarray", lambda xr, frame: xr.Dataset(frame)),
    "anndata": ("anndata", lambda ad, frame: ad.AnnData(frame)),
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_the_result_has_the_container_and_the_labels_of_the_data(name):
    module, convert = CONTAINERS[name]
    frame = pd.DataFrame(correlated(30, 4), [f"s{i}" for i in range(30)], list("dbca"))
    fit = pdlce.SparseCovariance(0.1).fit(frame)
    incomplete = frame.mask(np.isnan(hide(frame)))
    given = convert(importlib.import_module(module), incomplete)
    results = fit.impute(given, return_std=True)

    expected = by_formula(fit.covariance_, fit.location_, incomplete.to_numpy())
    for result, expected_values in zip(results, expected, strict=True):
        assert type(result) is type(given)
        assert unpack(result).labels == unpack(given).labels
        assert_array_equal(unpack(result).row_labels, unpack(given).row_labels)
        assert_allclose(as_dense(unpack(result).values), expected_values)
    assert_array_equal(as_dense(unpack(given).values), incomplete)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("method", ["latent", "counts", "composition"])
def test_methods_for_latent_variables_are_refused_by_name(method):
    X = np.random.default_rng(0).poisson(5, (60, 8))
    with pytest.raises(InputError, match=f'method="{method}".*pearson'):
        pdlce.SparseCovariance(0.3, method=method).fit(X).impute(X)


def test_other_mistakes_are_refused():
    frame = pd.DataFrame(correlated(30, 4), columns=list("abcd"))
    with pytest.raises(NotFittedError):
        pdlce.SparseCovariance().impute(frame)
    with pytest.raises(InputError, match="SketchedCovariance cannot impute"):
        pdlce.SketchedCovariance(np.eye(4)).impute(frame)
    fit = pdlce.SparseCovariance(0.1).fit(frame)
    with pytest.raises(InputError, match="another order"):
        fit.impute(frame.iloc[:, ::-1])
    with pytest.raises(InputError, match="infinity in column 'b'"):
        fit.impute(frame.assign(b=np.inf))


def test_the_command_writes_the_imputed_data(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    frame = pd.DataFrame(hide(correlated(40, 4)), [f"s{i}" for i in range(40)], list("abcd"))
    batch = pd.Series(["x", "y"] * 20, frame.index).drop("s3")
    frame.assign(batch=batch).to_csv("data.csv")
    command = ["fit", "data.csv", "--impute", "--out", "out"]
    assert not main([*command, "--lam", "0.1", "--covariates", "batch"])

    kept = frame.drop("s3")
    fit = pdlce.SparseCovariance(0.1, missing="em").fit(kept, covariates=batch)
    found = pd.read_csv("out/imputed.csv", index_col=0)
    pd.testing.assert_frame_equal(found, fit.impute(kept, covariates=batch))
    assert main([*command, "--method", "latent"]) and main([*command, "--matrix", "40"])
    errors = capsys.readouterr().err
    assert "--method latent describes" in errors and "cannot take --matrix" in errors
