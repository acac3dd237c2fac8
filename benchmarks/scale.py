"""The parts of the speed benchmark that need a process's peak memory, or more than one core."""

import multiprocessing
import re
import resource
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from threadpoolctl import threadpool_limits

from pdlce import SparseCovariance, SparseCovarianceCV
from pdlce._sample.moments import products, tiles
from pdlce.datasets import make_covariance, sample

from .common import relative_error, timed


def _peak_gib():
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, getrusage would report the parent's peak too.
        return int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1]) / 2**20
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**30


def _fit(estimator, X):
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The floor was not tuned")  # The table shows the floor.
        seconds = timed(partial(estimator.fit, X))[0]
    return seconds, _peak_gib(), estimator


def measured(estimator, X):
    """Seconds, the peak GiB of a fresh process with its imports, and the fitted estimator."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_fit, estimator, X).result()


def growth(ds):
    for n in (200, 2000):
        for d in ds:
            truth = make_covariance("block", d)
            seconds, peak, fit = measured(SparseCovarianceCV(min_eig=1e-3), sample(truth, n))
            error = relative_error(fit.covariance_, truth)
            yield {"n": n, "d": d, "Seconds": seconds, "Peak, GiB": peak, "Error": error}


def large(d):
    rng = np.random.default_rng(0)
    shared = np.repeat(rng.standard_normal((200, d // 20)), 20, axis=1)
    order = rng.permutation(d)
    X = (np.sqrt(0.8) * shared + np.sqrt(0.2) * rng.standard_normal((200, d)))[:, order]
    truth = scipy.sparse.block_diag([make_covariance("block", 20)] * (d // 20), "csr")
    truth, variables = scipy.sparse.csr_array(truth[order][:, order]), np.ascontiguousarray(X.T)
    unit = timed(lambda: [products(variables, *tile).size for tile in tiles(d)], 3)[0]
    yield {"Work": f"the tiled product XᵀX, one triangle, d = {d:,}", "Seconds": unit}
    for work, estimator in {
        "SCAD, λ = 0.4": SparseCovariance(0.4, sparse_output=True),
        "hard, λ = 0.4": SparseCovariance(0.4, "hard", sparse_output=True),
        "SCAD, tuned": SparseCovarianceCV(sparse_output=True),
        "hard, tuned": SparseCovarianceCV("hard", sparse_output=True),
    }.items():
        seconds, peak, fit = measured(estimator, X)
        norm = scipy.sparse.linalg.norm
        yield {
            "Work": work,
            "Seconds": seconds,
            "In products": seconds / unit,
            "Peak, GiB": peak,
            "λ": fit.lam_,
            "Floor": fit.min_eig_,
            "Error": norm(fit.covariance_ - truth) / norm(truth),
        }


def two_jobs(cases):
    for case in cases:
        fits = [partial(SparseCovarianceCV(min_eig=1e-3, n_jobs=k).fit, case.X) for k in (1, 2)]
        one, two = np.median([[timed(fit)[0] for fit in fits] for _ in range(5)], axis=0)
        yield {"Data": case.name, "n_jobs=1, s": one, "n_jobs=2, s": two, "Speed-up": one / two}
