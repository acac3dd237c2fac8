"""Time and memory, as ratios to peers measured in the same run on one thread.

The full run needs PDSCE in R and takes some minutes. --quick leaves out PDSCE.
"""

import platform
import warnings
from functools import partial

import numpy as np
import scipy
from matplotlib.figure import Figure
from sklearn.covariance import GraphicalLassoCV
from threadpoolctl import threadpool_info, threadpool_limits

import pdlce
import rbridge
from pdlce import SparseCovariance, SparseCovarianceCV
from pdlce._correlation import STATISTICS
from pdlce._correlation.base import Method
from pdlce._data.rows import Rows
from pdlce.datasets import load_srbct, make_covariance, sample

from . import common, scale
from .common import relative_error, timed

GRID = np.arange(2, 11) / 20


class Case:
    """Rows, and how an estimate from them is judged."""

    def __init__(self, name, X, truth=None):
        self.name, self.X, self.truth = name, X, truth
        self.S = np.corrcoef(X, rowvar=False)

    @classmethod
    def simulated(cls, model, d):
        truth = make_covariance(model, d)
        return cls(f"{model}, d = {d}", sample(truth, 200), truth)

    def error(self, estimate):
        return np.nan if self.truth is None else relative_error(estimate, self.truth)


def against_pdsce(genes, block, with_peer):
    def lasso(**options):
        return SparseCovarianceCV("l1", min_eig=1e-3, **options)

    works = [
        ("ℓ1 tuning", genes, lasso(), rbridge.PDSoftCV(n_splits=5)),
        ("ℓ1 tuning", block, lasso(), rbridge.PDSoftCV(n_splits=5)),
        ("ℓ1 tuning on 9 given λ", genes, lasso(lams=GRID), rbridge.PDSoftCV(GRID, n_splits=5)),
        ("one ℓ1 fit, λ = 0.2", genes, SparseCovariance(0.2, "l1"), rbridge.PDSoft(0.2)),
    ]
    if with_peer:
        rbridge.PDSoft().fit(genes.X[:, :5])  # Starts R, outside every timing.
    for work, case, ours, theirs in works:
        seconds = timed(partial(ours.fit, case.X), 9)[0]
        row = {"Work": f"{work}, {case.name}", "pdlce, s": seconds}
        if with_peer:
            peer = timed(partial(theirs.fit, case.X), 5 if work.startswith("one") else 1)[0]
            row |= {"PDSCE, s": peer, "Speed-up": peer / seconds}
            row["λ, ours / theirs"] = f"{ours.lam_:.3f} / {theirs.parameter_:.3f}"
            row["Distance between them"] = relative_error(ours.covariance_, theirs.covariance_)
            row["Error, theirs"] = case.error(theirs.covariance_)
        yield row | {"Error, ours": case.error(ours.covariance_)}


def other_solvers(genes):
    for penalty, solver in (
        ("l1", "auto"),
        ("l1", "alm"),
        ("l1", "adm"),
        ("scad", "auto"),
        ("scad", "adm"),
    ):
        seconds, found = timed(partial(pdlce.solve, genes.S, 0.2, penalty, solver=solver), 3)
        yield {
            "Penalty": penalty,
            "Solver": solver,
            "Seconds": seconds,
            "Iterations": found.n_iter,
            "Objective": f"{found.objective:.4f}",
            "Gap": f"{found.gap:.1e}",
        }


def against_graphical_lasso(case):
    for estimator in (SparseCovarianceCV(), GraphicalLassoCV()):
        seconds = timed(partial(estimator.fit, case.X))[0]
        error = case.error(estimator.covariance_)
        yield {
            "Estimator": type(estimator).__name__,
            "Data": case.name,
            "Seconds": seconds,
            "Error": error,
        }


def cost_of_ranks():
    X = sample(make_covariance("block", 500), 200)
    pearson = timed(lambda: np.corrcoef(X, rowvar=False), 21)[0]
    for method in ("spearman", "kendall"):
        seconds = timed(lambda m=method: Method(STATISTICS[m]).of(Rows(X)).correlation(), 5)[0]
        yield {
            "Matrix, d = 500": method,
            "Seconds": seconds,
            "Ratio to numpy.corrcoef": seconds / pearson,
        }


def draw_growth(rows, out):
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    for ax, key in zip(figure.subplots(1, 2), ("Seconds", "Peak, GiB"), strict=True):
        for n, colour, marker in zip((200, 2000), common.COLOURS, common.MARKERS, strict=False):
            ds, values = zip(*((row["d"], row[key]) for row in rows if row["n"] == n), strict=True)
            ax.loglog(ds, values, color=colour, marker=marker, label=f"n = {n:,}")
        ax.set_xticks(ds, map(str, ds))
        ax.set_xticks([], minor=True)
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_formatter("{x:g}" if key != "Seconds" else "")
        ax.set(xlabel="Variables", ylabel=key)
        ax.legend()
    figure.suptitle("The default on the block model")
    common.save(figure, out, "growth")


def main():
    options = common.parser(__doc__).parse_args()
    quick, out = options.quick, options.out
    blas = next(pool for pool in threadpool_info() if pool["user_api"] == "blas")
    print(platform.machine(), platform.python_version(), np.__version__, scipy.__version__, end=" ")
    print(blas["internal_api"], blas["version"], blas.get("architecture"))
    genes, block = Case("200 genes", load_srbct().data), Case.simulated("block", 200)
    with threadpool_limits(1), warnings.catch_warnings():
        # The given grid's best λ is its last, and neither ADM nor the graphical lasso converges.
        warnings.simplefilter("ignore")
        common.report(other_solvers(genes), out, "speed-solvers")
        common.report(cost_of_ranks(), out, "speed-ranks")
        growth = list(scale.growth((200, 500) if quick else (200, 500, 1000, 2000)))
        common.report(growth, out, "speed-growth")
        draw_growth(growth, out)
        peer_case = Case.simulated("block", 40 if quick else 200)
        common.report(against_graphical_lasso(peer_case), out, "speed-graphical-lasso")
        common.report(against_pdsce(genes, block, with_peer=not quick), out, "speed-pdsce")


if __name__ == "__main__":
    main()
