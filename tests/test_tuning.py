import json

import joblib
import numpy as np
import pandas as pd
import pytest
import threadpoolctl
from helpers import FIXTURES, assert_promise, block_rows, run_python
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import multivariate_normal
from sklearn.covariance import LedoitWolf
from sklearn.model_selection import GroupKFold, LeaveOneOut, PredefinedSplit, TimeSeriesSplit

import pdlce
from pdlce import BandingCV, SparseCovariance, SparseCovarianceCV, TaperingCV, ThresholdingCV
from pdlce.datasets import make_covariance, sample
from pdlce.tuning import held_out_loss, make_splits

any_grid = pytest.mark.filterwarnings("ignore:The best of")


def unbiased_correlation(rows):
    r = np.corrcoef(rows.T)
    return r * (1 + (1 - r**2) / (2 * (len(rows) - 3)))


def test_the_default_is_five_splits_of_n_over_log_n():
    splits = make_splits(np.empty((200, 1)))
    assert [len(test) for _, test in splits] == [38] * 5
    assert len({tuple(test) for _, test in splits}) == 5
    assert all(sorted([*train, *test]) == list(range(200)) for train, test in splits)
    assert len(make_splits(np.empty((200, 1)), test_size=7)[0][1]) == 7
    assert len(make_splits(np.empty((200, 1)), test_size=0.25)[0][1]) == 50


@pytest.mark.parametrize("cv", ["subsample", "kfold", "reverse_kfold", 3, GroupKFold(3)])
def test_groups_stay_on_one_side(cv, X):
    groups = np.repeat(list("abcdefghijkl"), 5)
    for train, test in make_splits(X, cv, groups=groups):
        assert not set(groups[train]) & set(groups[test])
        assert (len(train) < len(test)) == (cv == "reverse_kfold")
    assert SparseCovarianceCV(cv=cv).fit(X, groups=groups).converged_


@pytest.mark.parametrize("cv", [LeaveOneOut(), TimeSeriesSplit(3), [(range(15), range(15, 20))]])
def test_any_splitter_finds_the_blocks(cv):
    fit = SparseCovarianceCV(cv=cv, min_eig=0.01).fit(block_rows(20, 10))
    assert np.isfinite(fit.cv_results_["mean_loss"]).all() and fit.correlation_[0, 1] > 0


@pytest.mark.parametrize("cv", ["loo", 1, 100, [], [([0], [1])], [([0, 1], [99])], 2.5])
def test_bad_splits_are_refused(cv, X):
    with pytest.raises(ValueError, match="cv"):
        SparseCovarianceCV(cv=cv).fit(X)


@any_grid
@pytest.mark.filterwarnings("ignore::pdlce.WildCellWarning")
@pytest.mark.parametrize("loss", ["covariance", "spectral", "likelihood"])
def test_losses_match_a_loop_of_exact_fits(loss, small):
    X, lams = small / small.std(axis=0), [0.9, 0.5, 0.3, 0.2, 0.1]
    results = SparseCovarianceCV(lams=lams[::-1], loss=loss, min_eig=0.3).fit(X).cv_results_
    assert results["lam"].tolist() == lams
    for k, (train, test) in enumerate(make_splits(X)):
        expected = []
        for lam in lams:
            fit = SparseCovariance(lam, min_eig=0.3).fit(X[train])
            if loss == "likelihood":
                model = multivariate_normal(fit.location_, fit.covariance_)
                expected.append(-model.logpdf(X[test]).mean())
            elif loss == "covariance":
                expected.append(np.linalg.norm(fit.covariance_ - np.cov(X[test].T, ddof=0)))
            else:
                error = fit.correlation_ - unbiased_correlation(X[test])
                expected.append(np.linalg.norm(error, 2))
            options = {"location": fit.location_, "scale": "correlation"}
            exact = held_out_loss(fit.covariance_, X[test], loss, **options)
            assert exact == pytest.approx(expected[-1])
        # Tuning solves to a residual of 1%.
        assert_allclose(results[f"split{k}_loss"], expected, rtol=0.01)


@any_grid
@pytest.mark.parametrize("cv", ["kfold", "subsample"])
def test_the_frobenius_loss_compares_thresholded_with_held_out_correlations(cv, X):
    lams, S = [0.9, 0.4, 0.2, 0.0], np.corrcoef(X.T)
    results = SparseCovarianceCV(lams=lams, cv=cv).fit(X).cv_results_
    assert set(results["scored"]) == {"thresholded pairs"} and set(results["n_pairs"]) == {190}
    for k, (train, test) in enumerate(make_splits(X, cv)):
        R, held_out = np.corrcoef(X[train].T), unbiased_correlation(X[test])
        for lam, found in zip(lams, results[f"split{k}_loss"], strict=True):
            expected = ((pdlce.threshold(R, lam) - held_out) ** 2).sum()
            if cv == "subsample":
                expected -= 2 * ((pdlce.threshold(S, lam) - S) * (R - held_out)).sum()
            assert found == pytest.approx(expected)


def test_the_public_norms_stay_in_the_units_of_the_rows(X):
    error = np.eye(20) - np.cov(3 * X.T, ddof=0)
    for loss, order in (("frobenius", "fro"), ("spectral", 2)):
        assert held_out_loss(np.eye(20), 3 * X, loss) == pytest.approx(np.linalg.norm(error, order))


def test_the_walk_stops_early_at_the_minimum_of_the_whole_grid():
    X = block_rows(100, 60)
    walked = SparseCovarianceCV(min_eig=1e-3).fit(X)
    lams = walked.cv_results_["lam"]
    assert lams[-1] < walked.lam_ < lams[0] and len(lams) < 25
    whole = SparseCovarianceCV(lams=lams[0] * 0.88 ** np.arange(50), min_eig=1e-3).fit(X)
    assert len(whole.cv_results_["lam"]) == 50 and whole.lam_ == pytest.approx(walked.lam_)


def test_the_walk_goes_as_far_as_the_data_ask():
    dense = sample(make_covariance("block", 4, rho=0.5), 5000)
    assert SparseCovarianceCV("l1").fit(dense).lam_ < 0.02
    noise = sample(np.eye(30), 200)
    kept = SparseCovarianceCV().fit(noise).correlation_ - np.eye(30)
    assert np.linalg.norm(kept) < np.linalg.norm(np.corrcoef(noise.T) - np.eye(30)) / 4


def test_a_minimum_at_the_edge_of_a_given_grid_warns(X):
    with pytest.warns(UserWarning, match="0.6, is at the edge.*smaller"):
        SparseCovarianceCV(lams=[0.6, 0.7]).fit(X)


def test_the_one_standard_error_rule(X):
    fit = SparseCovarianceCV(rule="1se").fit(X)
    table = pd.DataFrame(fit.cv_results_).set_index("lam")
    splits = table.filter(like="split")
    assert_allclose(table["std_error"], splits.sem(axis=1))
    best = table["mean_loss"].idxmin()
    within = table.index[table["mean_loss"] <= table["mean_loss"][best] + table["std_error"][best]]
    assert (fit.lam_min_, fit.lam_) == (best, within.max())


def assert_same_fit(a, b):
    assert_array_equal(a.covariance_, b.covariance_)
    assert_array_equal(pd.DataFrame(a.cv_results_), pd.DataFrame(b.cv_results_))


@pytest.mark.slow
def test_threads_processes_and_a_cluster_give_the_same_bits(eager_threads):
    from distributed import Client, LocalCluster

    X, study = block_rows(50, 150), {"ns": (50, 100), "ds": (30, 40), "n_draws": 2}
    serial = SparseCovarianceCV().fit(X)
    table = pdlce.theory.check_rate(SparseCovariance(), **study).table
    assert_same_fit(serial, SparseCovarianceCV(n_jobs=-1).fit(X))
    with joblib.parallel_config("loky"):
        assert_same_fit(serial, SparseCovarianceCV(n_jobs=2).fit(X))
    assert table.equals(pdlce.theory.check_rate(SparseCovariance(), n_jobs=2, **study).table)
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster), joblib.parallel_config("dask"):
        assert_same_fit(serial, SparseCovarianceCV().fit(X))
        tuning_tasks = cluster.scheduler.n_tasks
        assert table.equals(pdlce.theory.check_rate(SparseCovariance(), **study).table)
        assert 0 < tuning_tasks < cluster.scheduler.n_tasks


def test_every_worker_thread_has_one_blas_thread_and_the_limit_is_restored():
    # Other tests load R's BLAS into this process, so a new one says which are NumPy's and SciPy's.
    probe = "import scipy.linalg, threadpoolctl as t, json; print(json.dumps(t.threadpool_info()))"
    pools = json.loads(run_python(probe).stdout)
    paths = [pool["filepath"] for pool in pools if pool["user_api"] == "blas"]
    libraries = threadpoolctl.ThreadpoolController().select(filepath=paths)

    def blas_threads():
        return {pool["num_threads"] for pool in libraries.info()}

    # From this size on, the estimator itself leaves BLAS its threads.
    X, seen = block_rows(20, 1000), set()

    def loss(estimate, held_out):
        seen.update(blas_threads())
        return 0.0

    with threadpoolctl.threadpool_limits(2):
        before = blas_threads()
        SparseCovarianceCV(lams=[2, 3], loss=loss, min_eig=0.1, n_jobs=2).fit(X)
        assert seen == {1} and blas_threads() == before


def test_a_progress_bar_appears_only_on_request(X, capsys):
    SparseCovarianceCV().fit(X)
    assert capsys.readouterr() == ("", "")
    SparseCovarianceCV(verbose=True).fit(X)
    assert "Tuning" in capsys.readouterr().err


@pytest.mark.parametrize("model", ["block", "toeplitz", "banded"])
def test_the_default_is_safe_to_invert(model):
    truth = make_covariance(model, 100)
    X, fresh = sample(truth, 200), sample(truth, 1000, random_state=1)
    fit = SparseCovarianceCV().fit(X)
    assert fit.min_eig_ in fit.floor_results_["min_eig"] and fit.min_eig_ >= 1e-3
    assert -fit.score(fresh) <= -LedoitWolf().fit(X).score(fresh) + 0.05 * 100


@any_grid
@pytest.mark.filterwarnings("ignore::pdlce.IndefiniteWarning")
def test_cvtuningcovs_recorded_errors_are_reproduced(small):
    X = (small - small.mean(axis=0)) / small.std(axis=0, ddof=1)
    folds = list(PredefinedSplit(np.loadtxt(FIXTURES / "cvtuningcov-folds.txt")).split())
    recorded = pd.read_csv(FIXTURES / "cvtuningcov-regular-cv.csv").groupby(["method", "norm"])
    assert len(recorded) == 8
    for (method, norm), rows in recorded:
        loss = {"F": "squared_frobenius", "L2": "squared_spectral"}[norm]
        for column, cv in (("error", folds), ("reverse_error", [fold[::-1] for fold in folds])):
            options = {"cv": cv, "loss": loss, "scale": "covariance", "ddof": 1}
            if method in ("Banding", "Tapering"):
                kind = BandingCV if method == "Banding" else TaperingCV
                ours = kind(rows["k"], **options).fit(X).cv_results_["mean_loss"]
            else:
                rule = "hard" if method.startswith("Hard") else "l1"
                model = ThresholdingCV(rule, lams=rows["k"], threshold_diagonal=True, **options)
                ours = model.fit(X).cv_results_["mean_loss"][::-1]
            assert_allclose(ours, rows[column], rtol=0, atol=1e-8)


def test_thresholding_warns_when_indefinite_and_clipping_repairs_it(small):
    with pytest.warns(pdlce.IndefiniteWarning):
        plain = ThresholdingCV("hard", lams=[0.3]).fit(small)
    assert_allclose(plain.correlation_, pdlce.threshold(np.corrcoef(small.T), 0.3, "hard"))
    with pytest.raises(np.linalg.LinAlgError, match="not positive definite"):
        plain.score(small)
    assert_promise(ThresholdingCV("hard", lams=[0.3], repair="clip").fit(small).correlation_, 1e-3)
    options = {"lams": [0.05], "repair": "clip", "scale": "covariance"}
    values, vectors = np.linalg.eigh(pdlce.threshold(np.cov(small.T, ddof=0), 0.05, "hard"))
    clipped = ThresholdingCV("hard", **options).fit(small).covariance_
    assert_allclose(clipped, vectors * np.maximum(values, 1e-3) @ vectors.T, atol=1e-10)


@pytest.mark.parametrize("kind, reach", [(BandingCV, 0), (TaperingCV, -1)])
def test_a_repaired_band_keeps_its_zeros(kind, reach):
    fit = kind(repair=True).fit(sample(make_covariance("banded", 50), 100))
    assert 6 <= fit.bandwidth_ <= 16 and fit.n_iter_ > 0
    assert not np.triu(fit.covariance_, fit.bandwidth_ + reach + 1).any()
    assert np.diag(fit.covariance_, fit.bandwidth_ + reach).all()
    assert_promise(fit.correlation_, 1e-3)


@pytest.mark.parametrize("prefer_processes", [False, True])
def test_joblibs_n_jobs_is_honoured_with_no_backend_named(prefer_processes, monkeypatch):
    parallel = pdlce._utils.parallel
    monkeypatch.setattr(parallel, "_cores", lambda: 4)
    with joblib.parallel_config(n_jobs=2):
        assert parallel._count_workers(None, 1000, prefer_processes) == 2
    assert parallel._count_workers(None, 1000, prefer_processes) == 1
