"""Sparse output, memory limits and interruption."""

import re
import signal
import subprocess
import sys
import time
import tracemalloc
from functools import partial

import numpy as np
import pytest
import scipy.sparse
from helpers import assert_promise, run_python
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning
from tqdm import tqdm

from pdlce import SparseCovariance, SparseCovarianceCV
from pdlce._solver import sparse, workspace
from pdlce._solver.components import components
from pdlce._utils import blocks, memory, progress
from pdlce.datasets import make_covariance, sample
from pdlce.penalties import SCAD
from pdlce.tuning import _losses


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(blocks, "_TILE", 16)


def shuffled_rows(n, d):
    rng = np.random.default_rng(0)
    X = 2 * np.repeat(rng.standard_normal((n, d // 5)), 5, axis=1) + rng.standard_normal((n, d))
    return X[:, rng.permutation(d)]


OPTIONS = [
    {},
    {"penalty": "hard", "zeros": [(0, 1)], "free": [(2, 40)]},
    {"penalty": "lq", "scale": "covariance"},
    {"penalty": "adaptive", "method": "spearman", "entrywise": True},
    {"method": "kendall", "missing": "pairwise"},
    {"missing": "pairwise", "n_subsamples": 3},
]


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_sparse_output_equals_dense(options, small_tiles):
    X = shuffled_rows(40, 55)
    if "missing" in options:
        X[np.random.default_rng(1).random(X.shape) < 0.05] = np.nan
    dense = SparseCovariance(0.35, min_eig=0.4, **options).fit(X)
    tiled = SparseCovariance(0.35, min_eig=0.4, sparse_output=True, **options).fit(X)
    assert dense.n_iter_ > 0 and isinstance(tiled.covariance_, scipy.sparse.sparray)
    assert tiled.covariance_.nnz == np.count_nonzero(dense.covariance_)
    for name in ("covariance_", "correlation_", "precision_"):
        assert_allclose(getattr(tiled, name).toarray(), getattr(dense, name), atol=1e-7)
    assert tiled.gap_ == pytest.approx(dense.gap_, rel=1e-3)
    assert tiled.score(X) == pytest.approx(dense.score(X))
    assert tiled.error_norm(dense.covariance_) < 1e-12 and len(tiled.edges()) == len(dense.edges())


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"loss": "spectral"},
        {"loss": "likelihood"},
        {"method": "kendall", "loss": "spectral"},
        OPTIONS[4],
    ],
    ids=str,
)
def test_sparse_tuning_equals_dense(options, small_tiles):
    X = shuffled_rows(40, 55)
    dense = SparseCovarianceCV(**options).fit(X)
    tiled = SparseCovarianceCV(sparse_output=True, **options).fit(X)
    assert_allclose(tiled.cv_results_["mean_loss"], dense.cv_results_["mean_loss"], rtol=1e-6)
    assert_allclose(tiled.covariance_.toarray(), dense.covariance_, atol=1e-6)


@pytest.mark.parametrize("margin", [-1e-3, 1e-3])
def test_a_large_component_is_checked_iteratively(margin):
    X = sample(make_covariance("toeplitz", 450), 300)
    floor = np.linalg.eigvalsh(SparseCovariance(0.3, "l1").fit(X).correlation_)[0] + margin
    fit = SparseCovariance(0.3, "l1", min_eig=floor, sparse_output=True).fit(X)
    assert len(components(fit.correlation_)) == 1 and (fit.n_iter_ > 0) == (margin > 0)
    assert_promise(fit.correlation_, floor)


def test_no_dense_matrix_is_held():
    X = shuffled_rows(100, 6000)
    tracemalloc.start()
    SparseCovariance(0.4, sparse_output=True).fit(X).summary()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6000**2 * 8 / 4


def test_tuning_says_what_it_gave_up_on_a_huge_component(monkeypatch):
    monkeypatch.setattr(sparse, "LARGEST_TUNED", 50)
    monkeypatch.setattr(_losses, "LARGEST_TUNED", 50)
    monkeypatch.setattr(workspace, "repair_matrices", lambda d, tol: 10**4)
    monkeypatch.setattr(memory, "available_bytes", lambda: 10**8)
    with pytest.warns(UserWarning) as caught:
        fit = SparseCovarianceCV(sparse_output=True).fit(sample(make_covariance("banded", 100), 60))
    assert "floor was not" in str(caught[0].message)
    assert "not at the tuned" in str(caught[1].message)
    assert fit.lam_ > fit.lam_min_
    assert_promise(fit.correlation_, 1e-3)


@pytest.mark.skipif(sys.platform != "linux", reason="needs an address-space limit")
@pytest.mark.parametrize(
    "estimator, advice",
    [
        ("SparseCovariance(0.3)", "sparse_output=True"),
        ("SparseCovarianceCV()", "sparse_output=True"),
        ("SparseCovariance(0.01, sparse_output=True)", "larger lam"),
        ("SparseCovariance(0.62, 'hard', sparse_output=True)", "connected group"),
    ],
)
@pytest.mark.slow
def test_work_beyond_a_memory_cap_is_refused(estimator, advice):
    result = run_python(
        "import resource, psutil, numpy as np, pdlce\n"
        "X = np.random.default_rng(0).standard_normal((25, 8000))\n"
        "cap = psutil.Process().memory_info().vms + 2**30\n"
        "resource.setrlimit(resource.RLIMIT_AS, (cap, cap))\n"
        f"pdlce.{estimator}.fit(X)"
    )
    refusal = result.stderr.splitlines()[-1]
    assert "needs about" in refusal and "GiB" in refusal and advice in refusal


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGINT")
@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.slow
def test_ctrl_c_stops_the_fit_and_its_threads(n_jobs):
    # The loss never lets a split finish its grid, so only cancellation can end the workers.
    code = f"""
import re
import signal, threading, time, numpy as np, pdlce
signal.signal(signal.SIGINT, signal.default_int_handler)
calls = []
def loss(estimate, held_out):
    calls.append(1)
    print("running", flush=True) if len(calls) == 1 else time.sleep(0.05)
    return 0.0
X = np.random.default_rng(0).standard_normal((30, 600))
try:
    pdlce.SparseCovarianceCV(lams=np.linspace(2, 3, 10**5), loss=loss, n_jobs={n_jobs}).fit(X)
except KeyboardInterrupt:
    seen = len(calls)
    time.sleep(1)
    print("stopped" if len(calls) <= seen + 2 else "still running")
"""
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True) as child:
        try:
            child.stdout.readline()
            time.sleep(0.3)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=120)[0].split()[-1] == "stopped"
        finally:
            child.kill()


def test_a_giant_component_is_cut_into_clusters_with_a_true_gap(monkeypatch):
    X = sample(make_covariance("block", 300), 100)
    options = {"lam": 0.27, "min_eig": 0.2}
    best = SparseCovariance(tol=1e-9, **options).fit(X)
    monkeypatch.setattr(sparse, "_MIN_CUT", 100)
    monkeypatch.setattr(sparse, "_LARGEST_REPAIRED", 150)
    with pytest.warns(ConvergenceWarning, match="between its clusters"):
        fit = SparseCovariance(sparse_output=True, **options).fit(X)
    assert max(map(len, components(fit.correlation_))) <= 100 and not fit.converged_
    assert_promise(fit.correlation_, 0.2)

    def objective(matrix):
        off = ~np.eye(300, dtype=bool)
        return ((matrix - np.corrcoef(X.T)) ** 2).sum() / 2 + SCAD().value(matrix, 0.27)[off].sum()

    excess = 1 - objective(best.correlation_) / objective(fit.correlation_.toarray())
    assert 0 < excess <= fit.gap_ < 1e-3
    assert SparseCovariance(sparse_output=True, tol=1e-3, **options).fit(X).converged_


@pytest.mark.parametrize(
    "membership, folder, files",
    [
        ("0::/slurm/job_7/step_0", "slurm/job_7", ("memory.max", "anon")),
        (
            "5:cpu:/\n4:memory,hugetlb:/slurm/job_7/step_0",
            "memory/slurm/job_7",
            ("memory.limit_in_bytes", "total_rss"),
        ),
        ("0::/host/only", ".", ("memory.max", "anon")),
    ],
)
def test_the_limit_of_a_batch_job_is_found(membership, folder, files, tmp_path, monkeypatch):
    (tmp_path / folder / "step_0").mkdir(parents=True)
    (tmp_path / folder / "step_0" / files[0]).write_text("max\n")
    (tmp_path / folder / files[0]).write_text("3000000\n")
    (tmp_path / folder / "memory.stat").write_text(f"file 5\n{files[1]} 1000000\n")
    (tmp_path / "membership").write_text(membership)
    monkeypatch.setattr(memory, "_MEMBERSHIPS", tmp_path / "membership")
    monkeypatch.setattr(memory, "_CGROUP_ROOT", tmp_path)
    assert memory.available_bytes() == 2000000


def test_the_user_can_say_how_much_memory_there_is(monkeypatch):
    monkeypatch.setenv("PDLCE_MEMORY_GIB", "0.1")
    with pytest.raises(MemoryError, match=r"0\.10 GiB is available.*PDLCE_MEMORY_GIB"):
        SparseCovariance().fit(shuffled_rows(10, 3000))
    monkeypatch.setenv("PDLCE_MEMORY_GIB", "inf")
    memory.require_memory(1e18, "Anything", "")
    monkeypatch.setenv("PDLCE_MEMORY_GIB", "plenty")
    with pytest.raises(ValueError, match="PDLCE_MEMORY_GIB"):
        memory.available_bytes()


@pytest.mark.parametrize("kind", [SparseCovariance, SparseCovarianceCV])
def test_verbose_shows_the_stage_and_the_gap(kind, capsys, monkeypatch):
    monkeypatch.setattr(progress, "tqdm", partial(tqdm, mininterval=0))
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0)
    X = shuffled_rows(40, 55)
    kind(min_eig=0.9).fit(X)
    assert capsys.readouterr().err == ""
    kind(min_eig=0.9, verbose=True).fit(X)
    assert re.search(r"Final fit .*iteration \d+, gap about \de-\d\d", capsys.readouterr().err)
