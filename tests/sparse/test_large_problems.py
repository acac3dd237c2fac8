"""Large fits: sparse output, large components, progress and interruption."""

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
from tests.helpers import assert_feasible, shuffled_rows


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(blocks, "_TILE", 16)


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


@pytest.mark.slow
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
    assert_feasible(fit.correlation_, floor)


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
    X = sample(make_covariance("banded", 100), 60)
    with pytest.warns(UserWarning) as caught:
        fit = SparseCovarianceCV(sparse_output=True, min_eig="uniform").fit(X)
    assert "floor was not" in str(caught[0].message)
    assert "not at the tuned" in str(caught[1].message)
    assert fit.lam_ > fit.lam_min_
    assert_feasible(fit.correlation_, 1e-3)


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


@pytest.mark.slow
def test_a_giant_component_is_cut_into_clusters_with_a_valid_duality_gap(monkeypatch):
    X = sample(make_covariance("block", 300), 100)
    options = {"lam": 0.27, "min_eig": 0.2}
    best = SparseCovariance(tol=1e-9, **options).fit(X)
    monkeypatch.setattr(sparse, "_MIN_SIZE_TO_CUT", 100)
    monkeypatch.setattr(sparse, "_MAX_QUICK_REPAIR_SIZE", 150)
    with pytest.warns(ConvergenceWarning, match="between its clusters"):
        fit = SparseCovariance(sparse_output=True, **options).fit(X)
    assert max(map(len, components(fit.correlation_))) <= 100 and not fit.converged_
    assert_feasible(fit.correlation_, 0.2)

    def objective(matrix):
        off = ~np.eye(300, dtype=bool)
        return ((matrix - np.corrcoef(X.T)) ** 2).sum() / 2 + SCAD().value(matrix, 0.27)[off].sum()

    excess = 1 - objective(best.correlation_) / objective(fit.correlation_.toarray())
    assert 0 < excess <= fit.gap_ < 1e-3
    assert SparseCovariance(sparse_output=True, tol=1e-3, **options).fit(X).converged_


@pytest.mark.parametrize("kind", [SparseCovariance, SparseCovarianceCV])
def test_verbose_shows_the_stage_and_the_gap(kind, capsys, monkeypatch):
    monkeypatch.setattr(progress, "tqdm", partial(tqdm, mininterval=0))
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0)
    X = shuffled_rows(40, 55)
    kind(min_eig=0.9).fit(X)
    assert capsys.readouterr().err == ""
    kind(min_eig=0.9, verbose=True).fit(X)
    assert re.search(r"Final fit .*iteration \d+, gap about \de-\d\d", capsys.readouterr().err)
