"""The largest fits, and what tuning on samples of the pairs and the variables loses."""

from unittest.mock import patch

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from threadpoolctl import threadpool_limits

from pdlce import SparseCovariance, SparseCovarianceCV
from pdlce._utils.blocks import gram_block, tiles
from pdlce.datasets import load_srbct, make_covariance, sample

from . import common, real_data
from .common import relative_error, timed
from .scale import measured


def _blocks(rng, n, d, share):
    shared = np.repeat(rng.standard_normal((n, d // 20)), 20, axis=1)
    return np.sqrt(share) * shared + np.sqrt(1 - share) * rng.standard_normal((n, d))


def sparse(threads, d=100_000):
    rng = np.random.default_rng(0)
    X, order = _blocks(rng, 200, d, 0.8), rng.permutation(d)
    block = make_covariance("block", 20)
    oracle = [np.cov(part, rowvar=False, ddof=0) - block for part in np.split(X, d // 20, axis=1)]
    truth = scipy.sparse.csr_array(scipy.sparse.block_diag([block] * (d // 20)))[order][:, order]
    X, variables = X[:, order], np.ascontiguousarray(X.T)
    with threadpool_limits(threads):
        unit = timed(lambda: [gram_block(variables, *tile).size for tile in tiles(d)])[0]
    for penalty in ("scad", "hard"):
        seconds, peak, fit = measured(SparseCovarianceCV(penalty, sparse_output=True), X, threads)
        error = scipy.sparse.linalg.norm(fit.covariance_ - truth)
        yield {
            "Work": f"{penalty}, d = {d:,}",
            "Seconds": seconds,
            "In products": seconds / unit,
            "Peak, GiB": peak,
            "λ": fit.lam_,
            "Median floor": np.median(fit.floors_),
            "Gap": f"{fit.gap_:.0e}",
            "Error / oracle's": error / np.linalg.norm(oracle),
        }


def factors(threads, d=20_000):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((100, 10)) @ rng.standard_normal((10, d)) / np.sqrt(10)
    X += _blocks(rng, 100, d, 0.5)
    seconds, peak, fit = measured(SparseCovariance(0.12, tol=1e-3), X, threads)
    yield {
        "Work": f"one SCAD fit, tol 1e-3, ten factors and blocks, d = {d:,}",
        "Seconds": seconds,
        "Peak, GiB": peak,
        "Iterations": fit.n_iter_,
        "Gap": f"{fit.gap_:.0e}",
    }


def _tuned_in_full(X):
    """λ on all pairs and the floors on all variables, by lifting the limits that spare them."""
    with (
        patch("pdlce._sparse.pair_sample._MAX_PAIRS", np.inf),
        patch("pdlce._sparse.uniqueness.are_many", lambda d: False),
    ):
        return SparseCovarianceCV(tol=1e-4).fit(X)


def tuning(threads, d=1000):
    cases = {"genes": real_data.training_and_test(np.log(load_srbct("all").data[:, :d]), 48, 0)}
    truths = {model: make_covariance(model, d) for model in common.MODELS}
    cases |= {model: np.split(sample(truth, 1200), [200]) for model, truth in truths.items()}
    for name, (train, test) in cases.items():
        with threadpool_limits(threads):
            fits = SparseCovarianceCV().fit(train), _tuned_in_full(train)
        truth = truths.get(name, np.corrcoef(test, rowvar=False))
        errors = [relative_error(fit.correlation_, truth) for fit in fits]
        yield {
            "Data": f"{name}, d = {d:,}",
            "NLL per variable, less full tuning's": (fits[1].score(test) - fits[0].score(test)) / d,
            "Error / full tuning's": f"{errors[0] / errors[1]:.3f}",
        }


PARTS = {part.__name__: part for part in (tuning, sparse, factors)}
QUICK = {"sparse": {"d": 2000}, "factors": {"d": 1000}, "tuning": {"d": 400}}


def main():
    parser = common.parser(__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, help="(default: all, two hours)")
    parser.add_argument("--threads", type=int, default=1)
    options = parser.parse_args()
    for name in options.parts or (QUICK if options.quick else PARTS):
        sizes = QUICK.get(name, {}) if options.quick else {}
        rows = PARTS[name](options.threads, **sizes)
        common.report(rows, options.out, f"large-{name}-{options.threads}")


if __name__ == "__main__":
    main()
