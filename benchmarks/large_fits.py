"""The time of large fits on one thread, also in eigendecompositions ("eigh") of their size.

The part "typical" fits wide gene expression data, and needs R with Debian's r-bioc-multtest. The
part "options" runs the options that are hardest on the solver. --quick keeps to 500 variables.
"""

import time
import warnings
from functools import cache, partial

import numpy as np
from threadpoolctl import threadpool_limits

from pdlce import LowRankSparseCovariance, SparseCovariance, SparseCovarianceCV
from pdlce.datasets import load_srbct, make_covariance, sample

from . import common, tables

#: Wider data are not fitted whole, since one dense fit would take several minutes.
MAX_VARIABLES = 3500

timed = partial(common.timed, clock=time.process_time)


@cache
def eigh_seconds(d):
    matrix = np.corrcoef(np.random.default_rng(0).standard_normal((d, 2 * d)))
    return timed(partial(np.linalg.eigh, matrix), 5 if d <= 1500 else 1)[0]


def measured(estimator, X):
    seconds = timed(partial(estimator.fit, X))[0]
    return {
        "Variables": X.shape[1],
        "Seconds": seconds,
        "eigh": seconds / eigh_seconds(X.shape[1]),
        "Iterations": estimator.n_iter_,
        "Converged": "yes" if estimator.converged_ else "no",
    }


def typical(wide, d):
    """Fit the first d variables of each table, and then all of them unless they are too many."""
    for name, X in wide.items():
        is_fitted_whole = d >= 1000 and d < X.shape[1] <= MAX_VARIABLES
        for part in [X[:, :d], X] if is_fitted_whole else [X[:, :d]]:
            low_rank, _ = timed(partial(LowRankSparseCovariance().fit, part))
            sparse = measured(SparseCovarianceCV(), part)
            yield {"Data": name, "Observations": len(X), **sparse, "Low rank, seconds": low_rank}


def factors_and_blocks(d, n=200, n_factors=6):
    rng = np.random.default_rng(0)
    shared = rng.standard_normal((n, n_factors)) @ rng.normal(0, 0.4, (n_factors, d))
    return shared + sample(make_covariance("block", d), n)


def hard_options(wide, genes, d):
    one_fit = SparseCovariance(0.1, min_eig=0.4, tol=1e-4)
    work = "one SCAD fit, six factors and blocks, floor 0.4, tol=1e-4"
    yield {"Work": work} | measured(one_fit, factors_and_blocks(3 * d // 2))
    for name, X in wide.items():
        yield {"Work": f"fdr=0.05, {name}"} | measured(SparseCovarianceCV(fdr=0.05), X[:, :d])
    for penalty in ("scad", "lq", "l0", "hard"):
        estimator = SparseCovarianceCV(penalty)
        yield {"Work": f"tuned {penalty}, SRBCT"} | measured(estimator, genes[:, :d])


def main():
    parser = common.parser(__doc__)
    parser.add_argument("tables", nargs="*", metavar="FILE[:KEY]", help="more tables")
    parts = ["typical", "options"]
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    options = parser.parse_args()
    genes = np.log(load_srbct("all").data)
    wide = {"SRBCT": genes, "NCI60": tables.nci60(), "golub": tables.golub()}
    wide |= {name: X for name, (X, _) in map(tables.named, options.tables)}
    d = 500 if options.quick else 1000
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # A column shows whether each fit converged.
        SparseCovarianceCV().fit(genes[:, :50])  # The first fit also imports libraries.
        if "typical" in options.parts:
            common.report(typical(wide, d), options.out, "large-fits-typical")
        if "options" in options.parts:
            common.report(hard_options(wide, genes, d), options.out, "large-fits-options")


if __name__ == "__main__":
    main()
