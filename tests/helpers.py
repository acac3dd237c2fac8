"""Data, estimators and oracles shared by the tests. The oracles use none of pdlce's code."""

import importlib.util
import os
import shutil
import subprocess
import sys
from inspect import signature
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import pdlce
from pdlce import SparseCovariance, SparseCovarianceCV
from pdlce.datasets import make_covariance, sample

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "tests" / "fixtures"
CONVEX = ["l1", "scad", "mcp", "hard", "adaptive"]
PENALTIES = [*CONVEX, "lq", "l0"]


def block_rows(n, d, block_size=5, seed=0):
    return sample(make_covariance("block", d, block_size=block_size), n, random_state=seed)


def named(X):
    return pd.DataFrame(X, columns=[f"g{j}" for j in range(X.shape[1])])


def as_polars(frame):
    import polars

    return polars.from_pandas(frame)


def indefinite_matrix(d, seed):
    noise = np.random.default_rng(seed).uniform(-0.9, 0.9, (d, d))
    return np.triu(noise, 1) + np.triu(noise, 1).T + np.eye(d)


def relative_error(estimate, truth):
    return np.linalg.norm(estimate - truth) / np.linalg.norm(truth)


def assert_feasible(matrix, floor, unit_diagonal=True):
    """The matrix is symmetric, keeps the eigenvalue floor and, if asked, has a unit diagonal."""
    matrix = matrix.toarray() if scipy.sparse.issparse(matrix) else matrix
    assert matrix.dtype == np.float64
    assert np.array_equal(matrix, matrix.T)
    assert not unit_diagonal or (np.diag(matrix) == 1).all()
    values = np.linalg.eigvalsh(matrix)
    lowest = np.linalg.eigvalsh(matrix - np.diag(floor * np.ones(len(matrix))))[0]
    assert lowest >= -1e-13 * values[-1]


def conic_optimum(S, lam, penalty, floor, unit_diagonal=True, keeps_signs=False):
    """The optimum by Clarabel. Each ½z² + g(z) is written as a sum of convex pieces."""
    import cvxpy as cp

    d = len(S)
    theta, off = cp.Variable((d, d)), 1 - np.eye(d)
    lam = np.broadcast_to(lam, (d, d)) * np.ones((d, d))
    if penalty == "adaptive":
        lam = lam**2 / np.abs(S)
    forced = np.isinf(lam) & (off > 0)
    lam = np.where(np.isinf(lam), 0, lam) * off
    size = cp.abs(theta)

    def beyond(knot):
        return cp.sum_squares(cp.pos(size - knot))

    if penalty == "scad":
        curved = (1 - 1 / 2.7) * cp.sum_squares(theta) / 2 + beyond(3.7 * lam) / 5.4
        # z² − (|z| − λ)₊² is Huber's function, which CVXPY takes with one λ at a time.
        curved += sum(cp.huber(theta[i, j], lam[i, j]) for i, j in np.argwhere(lam > 0)) / 5.4
    elif penalty in ("mcp", "hard"):
        gamma = 3 if penalty == "mcp" else 1
        curved = (1 - 1 / gamma) * cp.sum_squares(theta) / 2 + beyond(gamma * lam) / (2 * gamma)
    else:
        curved = cp.sum_squares(theta) / 2
    objective = curved + cp.sum(cp.multiply(lam, size) - cp.multiply(S, theta)) + (S**2).sum() / 2
    constraints = [theta >> np.diag(floor * np.ones(d)), cp.multiply(forced, theta) == 0]
    # CVXPY 1.7 mishandles a quadratic in a variable declared symmetric.
    constraints += [cp.upper_tri(theta - theta.T) == 0]
    if unit_diagonal:
        constraints.append(cp.diag(theta) == 1)
    if keeps_signs:
        constraints.append(cp.multiply(np.sign(S), theta) >= 0)
    return cp.Problem(cp.Minimize(objective), constraints).solve("CLARABEL"), theta.value


def run_python(code, **options):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)


def require(present, what):
    """Skip a test whose optional tool is missing. In CI, where all are installed, fail it."""
    if not present:
        if os.environ.get("PDLCE_REQUIRE_TOOLS"):
            pytest.fail(f"PDLCE_REQUIRE_TOOLS is set, but {what} is missing.")
        pytest.skip(f"needs {what}", allow_module_level=True)


def has_r_package(package):
    probe = ["Rscript", "-e", f"quit(status = !nzchar(system.file(package = '{package}')))"]
    return subprocess.run(probe).returncode == 0


def require_r(*packages):
    require(shutil.which("Rscript"), "R")
    for package in packages:
        require(has_r_package(package), f"the R package {package}")


def skip_without_cran_peers():
    """Skip even in CI, which installs R's packages from Debian, and Debian lacks these two."""
    require_r()
    if not (has_r_package("PDSCE") and has_r_package("CVTuningCov")):
        pytest.skip("needs the CRAN packages PDSCE and CVTuningCov")


def require_rpy2():
    require(shutil.which("Rscript") and importlib.util.find_spec("rpy2"), "R and rpy2")


def read_mtx(path):
    """Read a Matrix Market file by SciPy, as a dense array."""
    options = {"spmatrix": False} if "spmatrix" in signature(scipy.io.mmread).parameters else {}
    with open(path, "rb") as file:
        return scipy.io.mmread(file, **options).toarray()


def shuffled_rows(n, d):
    rng = np.random.default_rng(0)
    X = 2 * np.repeat(rng.standard_normal((n, d // 5)), 5, axis=1) + rng.standard_normal((n, d))
    return X[:, rng.permutation(d)]


def three_modules(n=150, seed=0):
    rng = np.random.default_rng(seed)
    truth = np.repeat([1, 2, 3, 0], [20, 12, 8, 20])
    X = 1.5 * rng.standard_normal((n, 4))[:, truth] * (truth > 0) + rng.standard_normal((n, 60))
    return X, truth


def new_axes():
    return FigureCanvasAgg(Figure((10, 8), 100)).figure.subplots()


TRANSFORMS = {
    "pearson": lambda r: r,
    "spearman": lambda r: 2 * np.sin(np.pi / 6 * r),
    "kendall": lambda r: np.sin(np.pi / 2 * r),
}


def with_missing_values(X, proportion):
    return np.where(np.random.default_rng(0).random(X.shape) < proportion, np.nan, X)


ASSORTED_ESTIMATORS = [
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


def records_and_table():
    truth = 0.3 + 0.7 * np.eye(4)
    records = np.random.default_rng(0).multivariate_normal([0.6, -0.5, 0.8, 0], truth, 3000) > 0
    return records.astype(float), *np.unique(records.astype(float), axis=0, return_counts=True)
