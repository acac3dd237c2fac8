"""The correlation methods for survey items, counts and compositions."""

import pickle
import subprocess
import warnings

import anndata
import numpy as np
import pandas as pd
import pyarrow
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.stats import multivariate_normal, norm
from sklearn.base import clone

import pdlce
from benchmarks import columns
from pdlce import SparseCovariance, SparseCovarianceCV, discover
from pdlce._correlation import STATISTICS
from pdlce._correlation.base import Method
from pdlce._data import validation
from pdlce._data.rows import Rows
from pdlce._utils import blocks
from tests.helpers import assert_feasible, block_rows, named, require_r

SMALL = {
    "latent": lambda rng, rho=0.6: columns.items(
        rng, 400, ["binary", "five-point", "zero-inflated"], rho, 24
    ),
    "counts": lambda rng, rho=0.6: columns.counts(rng, 400, 4, rho, 24),
    "composition": lambda rng, rho=0.6: columns.taxa(rng, 400, 24, rho),
}


def small(method, seed=0, rho=0.6):
    X, options, truth = SMALL[method](np.random.default_rng(seed), rho)
    return X, {key: value for key, value in options.items() if key != "method"}, truth


def matrix(method, X, **options):
    return Method(STATISTICS[method]).of(Rows(X, **options)).correlation()


@pytest.mark.parametrize("rho", [-0.9, -0.4, 0.1, 0.6, 0.95])
@pytest.mark.parametrize("cuts", [(0, 0), (0.3, -0.2), (1.6, 1.3)])
def test_a_fourfold_table_gives_the_tetrachoric_correlation(rho, cuts):
    cuts = np.array(cuts) * [1, np.sign(rho)]

    def neither(correlation):
        return multivariate_normal(cov=[[1, correlation], [correlation, 1]]).cdf(cuts)

    (a, b), low = norm.cdf(cuts), neither(rho)
    counts = np.round(1e6 * np.array([low, a - low, b - low, 1 - a - b + low]))
    cells = np.array([[0.0, 0], [0, 1], [1, 0], [1, 1]])
    exact = brentq(lambda r: neither(r) - counts[0] / counts.sum(), -0.999, 0.999)
    assert matrix("latent", cells, weights=counts, are_frequencies=True)[0, 1] == pytest.approx(
        exact, abs=5e-4
    )


@pytest.mark.r
def test_latent_agrees_with_psych_and_lavaan(tmp_path):
    require_r("psych", "lavaan")
    (tmp_path / "peers.R").write_text("""
        items <- na.omit(psych::bfi[1:1200, 1:8]); tests <- 1 * (psych::bfi[, 11:18] > 3)
        write.csv(items, "items.csv"); write.csv(tests, "tests.csv")
        write.csv(psych::polychoric(items, progress = FALSE)$rho, "psych.csv")
        write.csv(lavaan::lavCor(items, ordered = names(items)), "lavaan.csv")
        write.csv(psych::tetrachoric(tests)$rho, "tetrachoric.csv")""")
    subprocess.run(["Rscript", "peers.R"], cwd=tmp_path, check=True, capture_output=True)
    for data, peer in (("items", "psych"), ("items", "lavaan"), ("tests", "tetrachoric")):
        X, theirs = (pd.read_csv(tmp_path / f"{name}.csv", index_col=0) for name in (data, peer))
        ours = SparseCovariance(0, method="latent", missing="pairwise").fit(X).correlation_
        assert np.sqrt(np.mean((ours - theirs.to_numpy())[np.triu_indices(8, 1)] ** 2)) < 0.01


def test_latent_ignores_any_increasing_recoding_and_takes_ordered_categories():
    import polars

    X = np.digitize(block_rows(200, 6, 3), [-0.5, 0.3, 1]).astype(float)
    X[0, 0] = np.nan
    fit = SparseCovariance(0.05, method="latent", missing="pairwise")
    expected, levels = fit.fit(X).covariance_, ["never", "seldom", "often", "always"]
    words = named(X).apply(
        lambda x: pd.Categorical.from_codes(x.fillna(-1).astype(int), levels, True)
    )
    enums = polars.from_pandas(words.astype(object)).cast(polars.Enum(levels))
    for form in (np.exp(X), words, pyarrow.table(words), enums):
        assert_allclose(clone(fit).fit(form).covariance_, expected)
    assert clone(fit).fit(words).score(words) == pytest.approx(fit.score(X))
    some = words[words["g1"] != "never"]
    fewer = some.apply(lambda column: column.cat.remove_unused_categories())
    assert clone(fit).fit(words).score(fewer) == pytest.approx(fit.score(X[some.index]))
    with pytest.raises(ValueError, match="'g1' has 'never', but its fitted levels"):
        clone(fit).fit(fewer).score(words)
    assert (expected.diagonal() == 1).all() and not fit.location_.any()
    with pytest.raises(ValueError, match='Ordered categories suit method="latent"'):
        SparseCovariance().fit(words)


def test_rare_items_that_never_meet_are_not_opposites():
    X = np.zeros((1000, 2))
    X[:40, 0] = X[40:80, 1] = 1
    assert -0.4 < matrix("latent", X)[0, 1] < 0
    assert matrix("latent", X[:, [0, 0]])[0, 1] > 0.995


def test_at_one_depth_counts_lose_just_the_poisson_variance():
    X = small("counts")[0]
    X = X[:, ::3]  # Few enough to need no repair.
    fit = SparseCovariance(0, method="counts").fit(X, depth=2.0)
    assert_allclose(fit.covariance_, (np.cov(X.T) - np.diag(X.mean(axis=0))) / 4, rtol=1e-9)
    assert_allclose(fit.location_, X.mean(axis=0) / 2)


def test_a_composition_ignores_each_rows_total():
    rng = np.random.default_rng(0)
    logs = block_rows(2000, 20, 2) * rng.uniform(0.6, 1.5, 20)
    amounts, fit = np.exp(logs + rng.standard_normal(20)), SparseCovariance(0, method="composition")
    expected = fit.fit(amounts).covariance_
    assert_allclose(expected, np.cov(logs.T), atol=0.08)
    assert_allclose(
        fit.fit(amounts / amounts.sum(axis=1, keepdims=True)).covariance_, expected, atol=1e-9
    )


def test_proportions_with_zeros_are_read_as_the_counts_behind_them():
    X = columns.taxa(np.random.default_rng(0), 200, 30, reads=300)[0]
    X = X[(X == 1).any(axis=1) & (X == 0).any(axis=1)]
    first, second = (
        SparseCovariance(0.1, method="composition").fit(x) for x in (X, X / X.sum(axis=1)[:, None])
    )
    assert_allclose(first.covariance_, second.covariance_, atol=1e-7)


@pytest.mark.parametrize("kind", columns.KINDS)
def test_the_tuned_estimate_has_little_bias(kind):
    X, options, truth = columns.KINDS[kind](np.random.default_rng(0))
    fit = SparseCovarianceCV(method=options.pop("method"), min_eig=1e-3, tol=1e-3).fit(X, **options)
    inside = (truth != 0) & (truth != 1)
    assert abs((fit.correlation_ - truth)[inside].mean()) < (0.03 if len(X) >= 1000 else 0.05)


@pytest.mark.slow
@pytest.mark.parametrize("method", SMALL)
@pytest.mark.parametrize("effects", [False, True])
def test_independent_variables_give_no_network(method, effects):
    found = 0
    for seed in range(15):
        rng = np.random.default_rng(seed)
        X, options, _ = small(method, seed, rho=0)
        if effects:
            options["covariates"] = Z = pd.DataFrame({"site": rng.choice(list("abc"), 400)})
            shifts = rng.standard_normal((3, 24))[pd.factorize(Z["site"])[0]]
            X = rng.binomial(X.astype(int), norm.cdf(shifts + 1))
            if method == "latent":
                Z["age"] = age = rng.standard_normal(400)
                X = 1.0 * (rng.standard_normal((400, 24)) + shifts / 2 + age[:, None] > 1)
        found += len(discover(X, method=method, **options).edges()) > 0
    assert found <= 3


def test_latent_gives_the_correlation_that_covariates_leave():
    rng = np.random.default_rng(0)
    (z, truth), age = columns.hidden(rng, 4000, 12, 0.6), rng.standard_normal(4000)
    X = 1.0 * (z + np.outer(age, rng.uniform(-1, 1, 12)) > rng.uniform(-0.7, 0.7, 12))
    errors = SparseCovariance(0, method="latent").fit(X, covariates=age).correlation_ - truth
    assert np.sqrt(np.mean(errors**2)) < 0.04 and abs(errors[truth == 0.6].mean()) < 0.025


@pytest.mark.slow
@pytest.mark.parametrize("method", SMALL)
@pytest.mark.parametrize(
    "estimator",
    [
        SparseCovariance(fdr=0.05, n_subsamples=2, rows="series"),
        SparseCovarianceCV(sparse_output=True),
        SparseCovarianceCV(cv="sure", entrywise=True, min_eig="uniform"),
        SparseCovarianceCV(loss="likelihood", n_factors="cv"),
        pdlce.ThresholdingCV(repair="clip", loss="spectral"),
        pdlce.TaperingCV(repair=True),
        pdlce.CovarianceSelector(blend=True, loss="likelihood"),
    ],
    ids=str,
)
def test_each_works_with_the_other_options(method, estimator):
    (X, options, truth), rng = small(method), np.random.default_rng(1)
    scored = options | {"covariates": rng.choice(list("ab"), 400)}
    fit = clone(estimator).set_params(method=method)
    fit.fit(X, groups=np.arange(400) // 10, sample_weight=rng.uniform(0.5, 1.5, 400), **scored)
    assert_feasible(fit.correlation_, 0)
    assert np.linalg.norm(fit.correlation_ - truth) < 0.4 * np.linalg.norm(truth - np.eye(24))
    nothing = SparseCovariance(np.inf, method=method).fit(X, **scored)
    assert pickle.loads(pickle.dumps(fit)).score(X, **scored) > nothing.score(X, **scored) + 0.5


@pytest.mark.parametrize("method", SMALL)
def test_distances_average_the_number_of_variables(method):
    X, options, _ = small(method)
    distances = SparseCovarianceCV(method=method).fit(X, **options).mahalanobis(X, **options)
    assert distances.mean() == pytest.approx(24 - (method == "composition"), rel=0.1)


@pytest.mark.parametrize("method", ["latent", "counts"])
def test_a_sparse_table_stays_sparse_and_gives_the_same_fit(method, monkeypatch):
    X, options, _ = small("counts")
    options, fit = (
        options if method == "counts" else {},
        SparseCovarianceCV(method=method, min_eig=0.05),
    )
    expected, edges = (
        fit.fit(X, **options).covariance_,
        discover(X, method=method, **options).edges(),
    )
    monkeypatch.setattr(validation, "_MIN_SPARSE_CELLS", 0)
    monkeypatch.setattr(validation, "require_memory", None)  # Which only a dense copy calls.
    monkeypatch.setattr(blocks, "_TILE", 16)
    cells = anndata.AnnData(scipy.sparse.csr_matrix(X))
    assert_allclose(clone(fit).fit(cells, **options).covariance_, expected, atol=1e-6)
    assert_allclose(
        discover(cells, method=method, **options).edges().iloc[:, 2:], edges.iloc[:, 2:], rtol=1e-5
    )


@pytest.mark.parametrize("method", SMALL)
def test_columns_that_never_vary_can_be_kept(method):
    X, options, _ = small(method)
    padded, fit = np.c_[np.zeros(400), X], SparseCovariance(method=method, constant="keep")
    with pytest.raises(ValueError, match="constant values in column 0"):
        discover(padded, method=method, **options)
    with pytest.warns(pdlce.ConstantColumnWarning):
        fit.fit(padded, **options)
    alone = clone(fit).fit(X, **options)
    assert_allclose(fit.covariance_[1:, 1:], alone.covariance_, atol=1e-9)
    assert fit.score(padded, **options) == pytest.approx(alone.score(X, **options))


def with_cell(value):
    X = small("counts")[0]
    X[3, 2] = value
    return X


COUNTS = with_cell(1)


@pytest.mark.parametrize(
    "method, X, options, message",
    [
        ("counts", with_cell(-1), {}, "negative or fractional values in column 2"),
        ("counts", with_cell(0.5), {}, "negative or fractional values in column 2"),
        ("counts", with_cell(np.nan), {"missing": "pairwise"}, "missing values in column 2"),
        ("counts", COUNTS * (np.arange(400) != 7)[:, None], {}, "no counts in row 7"),
        ("counts", COUNTS, {"depth": np.arange(400)}, "depth must be above zero.*row 0"),
        ("composition", with_cell(-1), {}, "negative values in column 2"),
        ("composition", COUNTS * (np.arange(400) != 7)[:, None], {}, "only zeros in row 7"),
        ("composition", COUNTS[:, :3] + 1, {}, "too few parts"),
        ("composition", COUNTS, {"depth": 1}, 'depth applies to method="counts"'),
    ],
)
def test_bad_tables_are_refused(method, X, options, message):
    with pytest.raises(ValueError, match=message):
        discover(X, method=method, **options)


@pytest.mark.parametrize(
    "estimator, message",
    [
        (SparseCovariance(method="counts", assume_centered=True), "assume_centered does not"),
        (SparseCovariance(method="latent", ddof=1), "ddof does not"),
        (SparseCovariance(method="latent", scale="covariance"), "variance 1"),
        (SparseCovarianceCV(method="composition", loss="covariance"), 'loss="covariance" does not'),
        (
            pdlce.NonlinearShrinkage(method="latent"),
            "NonlinearShrinkage works on the observed values",
        ),
        (pdlce.CovarianceSelector([SparseCovariance()], method="latent"), "selector's method"),
    ],
    ids=str,
)
def test_senseless_combinations_are_refused(estimator, message):
    with pytest.raises(ValueError, match=message):
        estimator.fit(COUNTS)


def test_depth_is_not_guessed_in_silence():
    X, options, _ = small("counts")
    with pytest.warns(UserWarning, match="depth is taken from the row sums"):
        discover(X[:, :8] + 1, method="counts")
    with pytest.raises(ValueError, match="was given depth"):
        SparseCovariance(method="counts").fit(X, **options).score(X)


def test_counts_and_proportions_are_recognised_and_items_are_not():
    rng, X = np.random.default_rng(0), small("counts", rho=0)[0]
    shares = (X + 1) / (X + 1).sum(axis=1, keepdims=True)
    for given, method in (
        (X, "counts"),
        (shares, "composition"),
        ((100 * shares).round(1), "composition"),
    ):
        with pytest.warns(UserWarning, match=f'method="{method}"'):
            SparseCovariance(0.3, method="spearman").fit(given)
    trait = rng.standard_normal((400, 1)) + rng.standard_normal((400, 20))
    ranks = rng.permuted(np.tile(np.arange(1.0, 16), (400, 1)), axis=1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for items in (
            trait > 1,
            np.digitize(trait, [0, 1, 2]),
            np.clip(30 + 30 * trait, 0, 100).round(),
            ranks,
            rng.poisson(5, (400, 20)),
        ):
            SparseCovariance(0.3, method="spearman").fit(items)


def of_parts(X):
    return SparseCovariance(0, method="composition").fit(X).correlation_


def rare_taxa(rng, n, reads, rho=0.0):
    """A third of the cells or more are zero at a few hundred reads."""
    logs, truth = columns.hidden(rng, n, 42, rho)
    amounts = np.exp(logs + 1.5 * rng.standard_normal(42))
    return rng.poisson(reads * amounts / amounts.sum(axis=1, keepdims=True)), truth


def test_the_error_rate_is_controlled_for_rare_taxa_in_many_rows():
    tables = (rare_taxa(np.random.default_rng(seed), 5000, 300)[0] for seed in range(5))
    assert sum(len(discover(X, method="composition").edges()) for X in tables) <= 2


@pytest.mark.parametrize("reads", [500, 2000])
def test_rare_taxa_have_little_bias(reads):
    X, truth = rare_taxa(np.random.default_rng(0), 3000, reads, 0.6)
    assert of_parts(X)[truth == 0.6].mean() == pytest.approx(0.6, abs=0.03)


def test_counts_proportions_and_counts_per_million_agree():
    X = rare_taxa(np.random.default_rng(0), 300, 500, 0.6)[0]
    shares, expected = X / X.sum(axis=1, keepdims=True), of_parts(X)
    assert_allclose(of_parts(shares), expected, atol=1e-6)
    assert_allclose(of_parts((1e6 * shares).round()), expected, atol=0.005)


def test_a_row_of_proportions_has_the_same_distance_alone():
    X = rare_taxa(np.random.default_rng(0), 200, 5000)[0][:, :14]
    shares = X / X.sum(axis=1, keepdims=True)
    assert 0 < shares.all(axis=1).sum() < len(X)
    fit = SparseCovariance(method="composition").fit(shares)
    assert_allclose([fit.mahalanobis(row[None])[0] for row in shares], fit.mahalanobis(shares))


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
def test_covariates_multiply_the_amounts_behind_counts(form):
    rng = np.random.default_rng(0)
    about = np.c_[rng.standard_normal(3000), rng.integers(2, size=3000)]
    depth, effects = rng.lognormal(0, 0.7, 3000), 0.5 * rng.standard_normal((2, 30))
    X = rng.poisson(3 * depth[:, None] * np.exp(rng.normal(about @ effects, 0.6)))
    assert len(discover(form(X), method="counts", depth=depth, covariates=about).edges()) <= 1
    fit = SparseCovariance(method="counts").fit(form(X), depth=depth, covariates=about)
    assert_allclose(fit._fit.encoder.model.means.effects, effects, atol=0.12)


def test_low_counts_are_not_taken_for_items(recwarn):
    rng = np.random.default_rng(0)
    symptoms = np.digitize(rng.normal(rng.standard_normal((300, 1)), 1, (300, 20)), [1, 2, 3, 3.5])
    discover(symptoms)
    assert not recwarn
    with pytest.warns(UserWarning, match='method="counts"'):
        discover(rng.poisson(0.2 * rng.lognormal(0, 0.6, (1000, 1)), (1000, 100)))


@pytest.mark.parametrize("total", [1, 24, 1440])
def test_a_large_offset_is_not_taken_for_a_constant_sum(total, recwarn):
    amounts = np.random.default_rng(0).uniform(1, 2, (100, 20))
    discover(amounts + 1e7 * total)
    assert not recwarn
    with pytest.warns(UserWarning, match='method="composition"'):
        discover(total * amounts / amounts.sum(axis=1, keepdims=True))
