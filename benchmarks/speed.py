"""The time of each solver and of the rank methods, and how time and memory grow with the data."""

import platform
import warnings
from functools import partial

import numpy as np
import scipy
from matplotlib.figure import Figure
from threadpoolctl import threadpool_info, threadpool_limits

import pdlce
from pdlce._correlation import STATISTICS
from pdlce._correlation.base import Method
from pdlce._data.rows import Rows
from pdlce.datasets import load_srbct, make_covariance, sample

from . import common, scale
from .common import timed


def other_solvers():
    S = np.corrcoef(load_srbct().data, rowvar=False)
    for penalty, solver in (
        ("l1", "auto"),
        ("l1", "alm"),
        ("l1", "adm"),
        ("scad", "auto"),
        ("scad", "adm"),
    ):
        seconds, found = timed(partial(pdlce.solve, S, 0.2, penalty, solver=solver), 3)
        yield {
            "Penalty": penalty,
            "Solver": solver,
            "Seconds": seconds,
            "Iterations": found.n_iter,
            "Objective": f"{found.objective:.4f}",
            "Gap": f"{found.gap:.1e}",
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
    figure.suptitle("SparseCovarianceCV on the block model")
    common.save(figure, out, "growth")


def main():
    options = common.parser(__doc__).parse_args()
    quick, out = options.quick, options.out
    blas = next(pool for pool in threadpool_info() if pool["user_api"] == "blas")
    print(platform.machine(), platform.python_version(), np.__version__, scipy.__version__, end=" ")
    print(blas["internal_api"], blas["version"], blas.get("architecture"))
    with threadpool_limits(1), warnings.catch_warnings():
        # ADM does not converge, as its gap shows.
        warnings.simplefilter("ignore")
        common.report(other_solvers(), out, "speed-solvers")
        common.report(cost_of_ranks(), out, "speed-ranks")
        growth = list(scale.growth((200, 500) if quick else (200, 500, 1000, 2000)))
        common.report(growth, out, "speed-growth")
        draw_growth(growth, out)


if __name__ == "__main__":
    main()
