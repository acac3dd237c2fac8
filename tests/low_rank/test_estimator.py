"""Low rank plus sparse, against brute force, a conic solver and known truths."""

import json
import tracemalloc
from contextlib import ExitStack
from functools import partial

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal
from sklearn.covariance import LedoitWolf
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import cross_val_score

import pdlce
from pdlce import LowRankSparseCovariance as LowRank
from pdlce._cli.main import main
from pdlce._correlation import STATISTICS
from pdlce._correlation.base import Method
from pdlce._data.rows import Rows
from pdlce._estimate.overview import overview
from pdlce._low_rank import remainder
from pdlce._low_rank.sample import Sample
from pdlce._solver.results import Stop
from pdlce._utils import neighbours, progress
from pdlce._utils.blocks import gram_block
from tests.helpers import PENALTIES, block_rows, conic_optimum, named, read_mtx


def factor_rows(n, d, seed=0):
    """Three factors, and blocks of 5 that are scattered among the columns."""
    fixed, rng = np.random.default_rng(99), np.random.default_rng(seed)
    loadings, owners = fixed.normal(size=(3, d)), fixed.permutation(d) // 5
    blocks = rng.normal(size=(n, d // 5))[:, owners] * 0.8 + 0.6 * rng.normal(size=(n, d))
    return rng.normal(size=(n, 3)) @ loadings + blocks, owners


X = factor_rows(60, 100)[0]


@pytest.mark.parametrize("d", [6, 40])
@pytest.mark.parametrize("size", [1, 4])
@pytest.mark.parametrize("adjusts", [False, True])
def test_residuals_are_those_of_refitting_without_each_unit(d, size, adjusts):
    rng, units = np.random.default_rng(0), np.arange(24) // size
    weights, age = rng.uniform(0.5, 2, 24), rng.normal(size=(24, 1))
    rows = Rows(X[:24, :d], weights, groups=units, covariates=age if adjusts else None)
    sample = Sample.of(Method(STATISTICS["pearson"]).of(rows), 0)
    Z, ridge = sample.variables.T, 2 * np.median(sample.spectrum.values)
    free = np.c_[np.ones(24), age][:, : 1 + adjusts] * np.sqrt(weights)[:, None]
    penalty = np.diag(np.r_[np.zeros(free.shape[1]), np.full(d - 1, ridge)])
    for j, unit in [(0, 0), (3, 2), (5, 5)]:
        A, out = np.c_[free, np.delete(Z, j, axis=1)], units == unit
        fit = np.linalg.solve(A[~out].T @ A[~out] + penalty, A[~out].T @ Z[~out, j])
        assert_allclose(sample.residuals(2.0)[j, out], Z[out, j] - A[out] @ fit, atol=1e-10)


def test_neighbours_are_the_strongest_of_all(monkeypatch):
    monkeypatch.setattr(neighbours, "_HEIGHT", 16)
    monkeypatch.setattr(neighbours, "_WIDTH", 9)
    unit = (X / np.linalg.norm(X, axis=0)).T
    found = neighbours.nearest_neighbours(partial(gram_block, unit), 100, 4)
    sizes = np.abs(unit @ unit.T - np.eye(100))
    assert np.array_equal(found.j.reshape(100, 4), np.argsort(-sizes, axis=1)[:, :4])


def test_the_duality_gap_of_the_blocks_is_valid():
    blocks = remainder.ResidualBlocks(block_rows(8, 10).T, 8)
    found = blocks.solve(pdlce.SCAD(), 0.2, Stop(1e-4, 5000))
    optimum = conic_optimum(blocks.S[0], 0.2, "scad", blocks.floors[0])[0]
    assert found.n_iter and found.gap <= 1e-4
    assert found.objective * (1 - found.gap) - 1e-7 <= optimum <= found.objective + 1e-7


@pytest.mark.slow
@pytest.mark.parametrize("penalty", PENALTIES)
def test_every_penalty_finds_the_blocks_behind_the_factors(penalty):
    rows, owners = factor_rows(2150, 200)
    fit = LowRank(penalty).fit(rows[:150])
    strong = fit.edges().query("abs(correlation) > 0.3")
    assert (owners[strong.source] == owners[strong.target]).sum() > 0.9 * max(400, len(strong))
    assert fit.score(rows[150:]) > LedoitWolf().fit(rows[:150]).score(rows[150:]) + 0.2 * 200
    assert (
        fit.converged_ and fit.cv_results_["lam"][fit.cv_results_["mean_loss"].argmin()] == fit.lam_
    )


def test_its_parts_and_its_matrices_agree(monkeypatch):
    fit = LowRank().fit(X * np.linspace(1, 50, 100) + 3)
    covariance = fit.loadings_ @ fit.loadings_.T + fit.remainder_.toarray()
    assert_allclose(fit.covariance_, covariance)
    assert np.array_equal(fit.covariance_, fit.covariance_.T)
    assert_allclose(fit.precision_ @ covariance, np.eye(100), atol=1e-8)
    assert_allclose(fit.correlation_, LowRank().fit(X).correlation_, atol=1e-3)
    assert fit.score(X) == pytest.approx(
        multivariate_normal.logpdf(X, fit.location_, covariance).mean()
    )
    logs = np.log(covariance.diagonal() / (X * np.linspace(1, 50, 100)).var(axis=0))
    assert np.abs(logs).max() <= 2 * (2 / 60) ** 0.5 + 1e-9
    means = fit.correlation_[::-1, ::-1].reshape(25, 4, 25, 4).mean(axis=(1, 3))
    monkeypatch.setattr("pdlce._utils.overview.MAX_CELLS", 25)
    assert_allclose(
        overview(fit._fit.estimate, None, np.arange(100)[::-1]).cells, means, atol=1e-12
    )


def test_given_values_are_used():
    tuned = LowRank().fit(X)
    again = LowRank(lam=tuned.lam_, ridge=tuned.ridge_).fit(X)
    assert_allclose(again.covariance_, tuned.covariance_, atol=1e-6)
    assert not len(LowRank(lam=1).fit(X).edges()) and LowRank(ridge=np.inf).fit(X).ridge_ == np.inf


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "latent"}, 'method="latent"'),
        ({"lam": -1}, "lam must"),
        ({"lam": np.eye(100)}, "one number"),
        ({"ridge": 0}, "ridge must"),
        ({"penalty": "ridge"}, "penalty must"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(ValueError, match=words):
        LowRank(**options).fit(X)


def test_covariates_constants_and_frequencies():
    batch, plain = np.repeat(list("abc"), 20), LowRank().fit(X)
    shifted = X + 9 * (batch == "a")[:, None]
    fits = [LowRank().fit(rows, covariates=batch) for rows in (X, shifted)]
    assert_allclose(fits[0].covariance_, fits[1].covariance_, atol=1e-3)
    assert fits[1].score(shifted, covariates=batch) == pytest.approx(
        fits[0].score(X, covariates=batch), abs=0.01
    )
    with pytest.warns(pdlce.ConstantColumnWarning):
        kept = LowRank(constant="keep").fit(np.c_[np.ones(60), X])
    assert_allclose(kept.covariance_[1:, 1:], plain.covariance_)
    assert not kept.covariance_[0, 1:].any()
    counts = np.tile([1, 2, 3], 20)
    counted = LowRank(rows="frequencies").fit(X, sample_weight=counts)
    assert_allclose(counted.location_, np.average(X, axis=0, weights=counts))
    zero = LowRank().fit(np.r_[X, 50 * X[:3]], sample_weight=np.r_[np.ones(60), np.zeros(3)])
    assert_allclose(zero.covariance_, plain.covariance_)


@pytest.mark.filterwarnings("ignore::pdlce.DependentRowsWarning")
@pytest.mark.parametrize("kind", ["groups", "series"])
def test_rows_are_left_out_in_whole_units(kind):
    """Otherwise a row's near twins would make every column look predictable."""
    groups, fresh = np.arange(120) // 4, factor_rows(300, 200, seed=2)[0]
    rows = 0.95 * factor_rows(30, 200)[0][groups] + 0.3 * factor_rows(120, 200, seed=1)[0]
    told = (
        LowRank(rows="series").fit(rows) if kind == "series" else LowRank().fit(rows, groups=groups)
    )
    assert 0.7 < told.mahalanobis(fresh).mean() / 200 < 1.4
    assert LowRank().fit(rows).mahalanobis(fresh).mean() / 200 > 3
    with pytest.raises(ValueError, match="too few groups"):
        LowRank().fit(rows, groups=groups % 2)


@pytest.mark.slow
@pytest.mark.parametrize("d", [20, 200])
@pytest.mark.parametrize("estimator", [LowRank(), pdlce.SparseCovarianceCV()])
def test_columns_that_agree_in_the_training_rows_alone_do_not_ruin_the_inverse(estimator, d):
    rows = factor_rows(330, d)[0]
    rows /= rows.std(axis=0)
    clean = estimator.fit(rows[:30]).score(rows[30:])
    rows[:, 1] = rows[:, 0] + np.r_[np.zeros(30), np.random.default_rng(0).normal(0, 0.5, 300)]
    # With a floor of 0.001 the pair alone would cost 0.25 / (4 · 0.001), or over 60 nats.
    assert estimator.fit(rows[:30]).score(rows[30:]) > clean - 20


def peak_bytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


@pytest.mark.slow
def test_a_wide_table_needs_no_dense_matrix_and_checks_before_it_makes_one(monkeypatch):
    rows, fit = factor_rows(20, 8000)[0], LowRank(lam=0.8, ridge=8.0)

    def work():
        fit.fit(rows).score(rows), fit.solve(rows.T), fit.sample(3), fit.summary()
        pdlce.plot.heatmap(fit)

    assert peak_bytes(work) < 8000**2 * 8 / 4
    monkeypatch.setenv("PDLCE_MEMORY_GIB", "0.2")
    for name in ("covariance_", "correlation_", "precision_"):
        with pytest.raises(MemoryError, match="8,000×8,000"):
            getattr(fit, name)


@pytest.mark.parametrize("rows", ["independent", "series"])
def test_a_tall_table_needs_no_matrix_of_its_rows_and_nears_the_sample(rows):
    tall, fit = factor_rows(20_000, 10)[0], LowRank(rows=rows)
    assert peak_bytes(lambda: fit.fit(tall)) < 20_000**2 * 8 / 30
    assert_allclose(fit.correlation_, np.corrcoef(tall.T), atol=0.02)


@pytest.mark.parametrize(
    "backend", ["threading", "loky", pytest.param("dask", marks=pytest.mark.slow)]
)
def test_workers_change_nothing(backend, monkeypatch, eager_threads):
    monkeypatch.setattr(remainder, "_BATCH", 2)
    rows = factor_rows(30, 800)[0]
    with ExitStack() as stack:
        if backend == "dask":
            from distributed import Client

            stack.enter_context(Client(processes=False, n_workers=2, dashboard_address=None))
        stack.enter_context(joblib.parallel_config(backend))
        spread = LowRank(n_jobs=2).fit(rows)
    assert np.array_equal(spread.covariance_, LowRank().fit(rows).covariance_)


def test_progress(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0)
    LowRank(verbose=True).fit(X)
    shown = capsys.readouterr().err
    assert "Tuning" in shown and "Solving the blocks" in shown


@pytest.mark.slow
def test_the_selector_drops_the_sparse_candidates_only_on_a_wide_dense_table():
    fit = pdlce.CovarianceSelector(loss="likelihood").fit(factor_rows(40, 600)[0])
    assert list(fit.ranking()["name"]) == ["low-rank", "hierarchical"]
    assert_allclose(fit.covariance_, fit.best_estimator_.covariance_)
    assert pdlce.CovarianceSelector().fit(block_rows(100, 520)).best_name_ in ("scad", "hard")


def test_discriminant_analysis():
    genes = pdlce.datasets.load_srbct()
    model = LinearDiscriminantAnalysis(solver="lsqr", covariance_estimator=LowRank())
    assert cross_val_score(model, np.log(genes.data), genes.target, cv=3).mean() > 0.95


def test_the_command_writes_the_parts_and_no_dense_matrix(tmp_path):
    named(X).to_csv(path := tmp_path / "table.csv", index=False)
    assert main(["fit", str(path), "--estimator", "low-rank", "--out", str(tmp_path)]) == 0
    loadings = pd.read_csv(tmp_path / "loadings.csv", index_col=0).to_numpy()
    covariance = loadings @ loadings.T + read_mtx(tmp_path / "remainder.mtx")
    assert_allclose(covariance, LowRank().fit(X).covariance_, atol=1e-6)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert "covariance.csv" not in summary["files"] and summary["result"]["ridge"] > 0
