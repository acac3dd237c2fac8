"""Time with the peak memory of a fresh process, and how both grow with the table."""

import multiprocessing
import re
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import scipy.sparse
from joblib.externals.loky import get_reusable_executor
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

from pdlce import SparseCovarianceCV
from pdlce.datasets import make_covariance, sample

from .common import relative_error, timed


def peak_gib():
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, getrusage would report the parent's peak too.
        return int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1]) / 2**20
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**30


def _fit(estimator, X, threads, repeats):
    with threadpool_limits(threads), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # The tables show the gap.
        seconds = timed(partial(estimator.fit, X), repeats)[0]
    peak = peak_gib()
    get_reusable_executor().shutdown()  # Or this process would wait for its idle workers.
    estimate = estimator._fit.estimate
    if X.shape[1] > 3000 and not scipy.sparse.issparse(estimate.remainder):
        estimator.covariance_ = None  # Too large to send back.
    return seconds, peak, estimator


def measured(estimator, X, threads=1, repeats=1):
    """Seconds, the peak GiB of a fresh process with its imports, and the fitted estimator."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_fit, estimator, X, threads, repeats).result()


def growth(ds):
    for n in (200, 2000):
        for d in ds:
            truth = make_covariance("block", d)
            seconds, peak, fit = measured(SparseCovarianceCV(), sample(truth, n))
            error = relative_error(fit.covariance_, truth)
            yield {"n": n, "d": d, "Seconds": seconds, "Peak, GiB": peak, "Error": error}
