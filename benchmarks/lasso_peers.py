"""The fully tuned lasso beside its peers: seconds on one thread, and held-out NLL per variable.

PDSCE and CVTuningCov must be installed in R. The tuned estimators all use five splits. --quick runs
100 variables alone, with PDSCE at its quickest barrier.
"""

import time
import warnings
from functools import partial

import numpy as np
from sklearn.covariance import GraphicalLassoCV, LedoitWolf
from threadpoolctl import threadpool_limits

import rbridge
from pdlce import SparseCovarianceCV
from pdlce.datasets import load_srbct, make_covariance, sample
from pdlce.tuning import held_out_loss

from . import common
from .real_data import training_and_test

#: PDSCE's barrier ``tau`` acts as our floors do. These are its default, and a quicker value.
TAUS = (1e-4, 1e-1)
#: An estimator is timed again, up to this many times, until it has run for a second in all.
MAX_REPEATS = 9


def estimators(taus):
    barriers = {f"pdsoft.cv, tau = {tau:g}": rbridge.PDSoftCV(n_splits=5, tau=tau) for tau in taus}
    return {
        "pdlce, lasso": SparseCovarianceCV("l1"),
        **barriers,
        "regular.CV, soft": rbridge.RegularCV("SoftThresholding"),
        "GraphicalLassoCV": GraphicalLassoCV(),
        "Ledoit–Wolf": LedoitWolf(),
    }


def training_and_test_sets(d):
    block = sample(make_covariance("block", d), 1200, random_state=0)
    return {
        "block model": (block[:200], block[200:]),
        "tumour genes": training_and_test(np.log(load_srbct().data)[:, :d], 48, seed=0),
    }


def median_seconds(estimator, train):
    seconds = []
    while sum(seconds) < 1 and len(seconds) < MAX_REPEATS:
        seconds.append(common.timed(partial(estimator.fit, train), clock=time.process_time)[0])
    return float(np.median(seconds))


def compare(name, train, test, taus):
    """Yield a line for each estimator. The first is the lasso, to which the times are relative."""
    lasso_seconds = None
    for label, estimator in estimators(taus).items():
        seconds = median_seconds(estimator, train)
        lasso_seconds = lasso_seconds or seconds
        nll = held_out_loss(estimator.covariance_, test, "likelihood", location=train.mean(axis=0))
        n, d = train.shape
        yield {
            "Data": f"{name}, {n} × {d}",
            "Estimator": label,
            "Seconds": seconds,
            "Time / the lasso's": seconds / lasso_seconds,
            "NLL": f"{nll / d:.3f}" if np.isfinite(nll) else "indefinite",
        }


def main():
    options = common.parser(__doc__).parse_args()
    sizes = (100,) if options.quick else (100, 200)
    taus = TAUS[-1:] if options.quick else TAUS
    rbridge.PDSoft().fit(load_srbct().data[:, :5])  # This starts R, outside every timing.
    lines = []
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The graphical lasso seldom converges.
        for d in sizes:
            for name, (train, test) in training_and_test_sets(d).items():
                lines += compare(name, train, test, taus)
    common.report(lines, options.out, "lasso-peers")


if __name__ == "__main__":
    main()
