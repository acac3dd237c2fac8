"""What networks, options, tall tables, workers and R cost, beside units from the same run."""

import tracemalloc
import warnings
from functools import partial

import joblib
import numpy as np
import pandas as pd
import scipy.sparse
from threadpoolctl import threadpool_limits

import rbridge
from pdlce import SparseCovariance, SparseCovarianceCV, discover
from pdlce._utils.blocks import gram_block, tiles
from pdlce.datasets import load_srbct

from . import common
from .common import timed


def blocks(n, d, size=20, rho=0.8):
    rng = np.random.default_rng(0)
    shared = np.repeat(rng.standard_normal((n, d // size)), size, axis=1)
    return (rho**0.5 * shared + (1 - rho) ** 0.5 * rng.standard_normal((n, d)))[
        :, rng.permutation(d)
    ]


def cells(n, d, mean):
    """Sparse counts with modules of 20 genes, and each cell's depth."""
    rng, parts = np.random.default_rng(0), []
    depth = np.exp(0.5 * rng.standard_normal(n))
    for _ in range(d // 20):
        amounts = np.exp(0.5 * rng.standard_normal((n, 1)) + 0.5 * rng.standard_normal((n, 20)))
        rates = depth[:, None] * amounts * mean * np.exp(rng.standard_normal(20) - 0.9)
        parts.append(scipy.sparse.csc_array(rng.poisson(rates).astype(np.float32)))
    return scipy.sparse.hstack(parts, format="csr"), depth


def triangle(X):
    variables = np.ascontiguousarray(X.T)
    return timed(lambda: [gram_block(variables, *tile).size for tile in tiles(len(variables))])[0]


def _row(work, seconds, unit, unit_seconds, note=""):
    return {
        "Work": work,
        "Seconds": seconds,
        "Unit": unit,
        "Ratio": seconds / unit_seconds,
        "Note": note,
    }


def _peak_bytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def networks(shrink):
    X = blocks(200, 20_000 // shrink)
    seconds, network = timed(partial(discover, X))
    yield _row(
        f"discover, 200 × {X.shape[1]:,}",
        seconds,
        "a triangle of XᵀX",
        triangle(X),
        f"{len(network.edges()):,} pairs",
    )
    X, said = blocks(1500, 100), {"covariates": (np.arange(1500) % 300).astype(str)}
    unit, X[0, 0] = timed(partial(discover, X, **said), 3)[0], np.nan
    seconds = timed(partial(discover, X, missing="pairwise", **said), 3)[0]
    yield _row(
        "discover, 300 batches and one missing value", seconds, "the same with none missing", unit
    )
    X, depth = cells(50_000 // shrink, 5000 // shrink, 0.08)
    unit = timed(lambda: X.T @ X)[0]
    for said in ({}, {"method": "counts", "depth": depth}):
        seconds, peak = timed(partial(_peak_bytes, partial(discover, X, **said)))
        work = "discover, {}, {:,} × {:,} sparse counts".format(
            said.get("method", "pearson"), *X.shape
        )
        yield _row(work, seconds, "SciPy's XᵀX", unit, f"{peak / 2**30:.2f} GiB beside the data")


def options(shrink):
    for d in (300, 1000 // min(shrink, 3)):
        X = np.log(load_srbct("all").data[:, :d])
        unit = timed(partial(SparseCovarianceCV().fit, X), 3)[0]
        seconds = timed(partial(SparseCovarianceCV(n_subsamples=100).fit, X))[0]
        yield _row(f"100 subsamples, {d:,} genes", seconds, "one tuned fit", unit)


def wide(shrink):
    for size, rho in ((20, 0.8), (10, 0.6)):
        X = blocks(200, 40_000 // shrink, size, rho)
        seconds = timed(partial(SparseCovarianceCV("hard", sparse_output=True).fit, X))[0]
        work = f"hard, tuned, sparse_output, 200 × {X.shape[1]:,}"
        yield _row(work, seconds, "a triangle of XᵀX", triangle(X), f"blocks of {size} at {rho}")


def tall(shrink):
    X = np.ascontiguousarray(blocks(400_000 // shrink, 120))
    work, unit = (
        partial(SparseCovarianceCV().fit, X),
        timed(partial(np.corrcoef, X, rowvar=False), 3)[0],
    )
    note = f"{_peak_bytes(work) / X.nbytes:.1f} more copies of the data"
    yield _row(
        f"SparseCovarianceCV, {len(X):,} × 120", timed(work, 3)[0], "numpy.corrcoef", unit, note
    )


def workers(shrink):
    import dask
    from distributed import Client

    X = blocks(200, 50_000 // shrink)
    works = {
        "discover": lambda jobs: discover(X, n_jobs=jobs).edges(),
        "sparse_output": lambda jobs: (
            SparseCovariance(0.5, "hard", sparse_output=True, n_jobs=jobs).fit(X).edges()
        ),
    }
    for name, work in works.items():
        (unit, expected), work_name = timed(partial(work, 1)), f"{name}, 200 × {X.shape[1]:,}"
        runs = {"two threads": timed(partial(work, 2))}
        with (
            dask.config.set({"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None}),
            Client(n_workers=2, threads_per_worker=1, dashboard_address=None),
            joblib.parallel_config("dask"),
        ):
            runs["two Dask processes"] = timed(partial(work, -1))
        for where, (seconds, edges) in runs.items():
            pd.testing.assert_frame_equal(edges, expected, check_exact=True)
            yield _row(
                f"{work_name}, {where}",
                seconds,
                "one thread",
                unit,
                f"{unit / seconds:.2f} times as fast, and identical",
            )


def from_r(shrink):
    for d in (200, 1000 // min(shrink, 3)):
        X = np.log(load_srbct("all").data[:, :d])
        seconds = rbridge.run("median(replicate(3, system.time(cv.pdlce(x))[[3]]))", x=X)
        yield _row(
            f"cv.pdlce in R, {d:,} genes",
            seconds,
            "the same in Python",
            timed(partial(SparseCovarianceCV().fit, X), 3)[0],
        )


PARTS = {part.__name__: part for part in (networks, options, wide, tall, workers, from_r)}


def main():
    parser = common.parser(__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    given = parser.parse_args()
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name in given.parts:
            common.report(
                PARTS[name](10 if given.quick else 1), given.out, f"costs-{name.replace('_', '-')}"
            )


if __name__ == "__main__":
    main()
