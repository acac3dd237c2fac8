"""Threads, processes and clusters give the same results, and report their progress."""

import json

import joblib
import pandas as pd
import pytest
import threadpoolctl
from numpy.testing import assert_array_equal

import pdlce
from pdlce import SparseCovariance, SparseCovarianceCV
from tests.helpers import block_rows, run_python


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


@pytest.mark.parametrize("prefer_processes", [False, True])
def test_joblibs_n_jobs_is_honoured_with_no_backend_named(prefer_processes, monkeypatch):
    parallel = pdlce._utils.parallel
    monkeypatch.setattr(parallel, "_cores", lambda: 4)
    with joblib.parallel_config(n_jobs=2):
        assert parallel._count_workers(None, 1000, prefer_processes) == 2
    assert parallel._count_workers(None, 1000, prefer_processes) == 1


@pytest.mark.slow
def test_the_multiprocessing_backend_gives_the_same_results():
    wide, narrow = block_rows(40, 400, 20), block_rows(40, 10)

    def loss(estimate, held_out):  # Plain pickle cannot send a local function.
        return float(abs(estimate - held_out).sum())

    def results(n_jobs):
        candidates = [pdlce.LowRankSparseCovariance(lam=0.3, ridge=8.0)]
        estimators = [
            SparseCovarianceCV(lams=[0.3], min_eig=0.1, loss=loss, n_splits=2, n_jobs=n_jobs),
            pdlce.CovarianceSelector(candidates, n_splits=2, n_jobs=n_jobs),
        ]
        modules = pdlce.find_modules(wide, n_jobs=n_jobs).table()["module"]
        return [modules, *(estimator.fit(narrow).covariance_ for estimator in estimators)]

    with joblib.parallel_config("multiprocessing"):
        found = results(2)
    for result, expected in zip(found, results(1), strict=True):
        assert_array_equal(result, expected)


def test_a_level_of_verbosity_counts_as_true(X):
    assert pdlce.discover(X, verbose=2).edges().equals(pdlce.discover(X).edges())
