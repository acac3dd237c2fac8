"""EM beside pairwise deletion and lavaan: bias, coverage, held-out likelihood and time."""

import subprocess
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from pdlce import LowRankSparseCovariance, SparseCovariance, SparseCovarianceCV, discover
from pdlce.datasets import make_covariance, sample

from . import tables
from .common import parser, report, timed


def dropout(n, d, seed):
    """Visits that correlate by 0.7 a step. People leave for good after a high score."""
    rng, truth = np.random.default_rng(seed), 0.7 ** np.abs(np.subtract.outer(range(d), range(d)))
    X = rng.multivariate_normal(np.zeros(d), truth, n)
    for k in range(1, d):
        chance = 4 / d / (1 + np.exp(2.1 - 3 * np.nan_to_num(X[:, k - 1])))
        X[np.isnan(X[:, k - 1]) | (rng.random(n) < chance), k] = np.nan
    return X, truth


def late_listings(seed=0):
    """Half of 500 returns on five factors start late, each on a day of its own among 250."""
    rng = np.random.default_rng(seed)
    loadings = np.c_[rng.uniform(0.4, 1, 500), 0.3 * rng.standard_normal((500, 4))]
    X = rng.standard_normal((250, 5)) @ loadings.T + rng.standard_normal((250, 500))
    X[np.arange(250)[:, None] < rng.integers(200, size=500) * (rng.random(500) < 0.5)] = np.nan
    return X


def by_lavaan(X):
    """The full-information estimate of the covariance."""
    with tempfile.TemporaryDirectory() as folder:
        X.T.tofile(path := Path(folder) / "x")
        code = f"""x <- matrix(readBin("{path.as_posix()}", "double", {X.size}), {len(X)})
        found <- lavaan::lavCor(as.data.frame(x), missing = "fiml", output = "cov")
        writeBin(as.double(found), "{path.as_posix()}")"""
        subprocess.run(["Rscript", "-e", code], check=True, capture_output=True)
        return np.fromfile(path).reshape(X.shape[1], -1)


def under_dropout(draws):
    for n, d in ((100, 4), (400, 4), (4000, 4), (400, 10)):
        for missing in ("pairwise", "em"):
            errors, covered = [], []
            for seed in range(draws):
                X, truth = dropout(n, d, seed)
                edges = discover(X, 1, missing=missing).edges().sort_values(["source", "target"])
                true = truth[edges["source"], edges["target"]]
                errors.append(edges["correlation"].to_numpy() - true)
                covered.append(((edges["low"] <= true) & (true <= edges["high"])).to_numpy())
            X = dropout(n, d, 0)[0]
            own = SparseCovariance(0, missing=missing).fit(X).covariance_
            yield {
                "People": n,
                "Visits": d,
                "Method": missing,
                "Worst bias": f"{np.abs(np.mean(errors, axis=0)).max():.3f}",
                "Coverage": f"{np.mean(covered):.0%}",
                "Worst coverage": f"{np.mean(covered, axis=0).min():.0%}",
                "Difference from lavaan": f"{np.abs(own - by_lavaan(X)).max():.3f}",
            }


def held_out(name, X):
    """For each observed value of a random quarter of the rows."""
    held = np.random.default_rng(0).random(len(X)) < 0.25
    X = X[:, (~np.isnan(X[~held])).sum(axis=0) >= 5]
    X, row = X / np.nanstd(X, axis=0), {"Data": name}
    for label, estimator in (
        ("pairwise", SparseCovarianceCV(missing="pairwise")),
        ("em", SparseCovarianceCV(missing="em")),
        ("low rank, em", LowRankSparseCovariance(missing="em")),
    ):
        seconds, fit = timed(partial(estimator.fit, X[~held]))
        row[f"NLL, {label}"] = -fit.score(X[held]) / (~np.isnan(X[held])).sum(axis=1).mean()
        row[f"Seconds, {label}"] = seconds
    return row


def main():
    arguments = parser(__doc__)
    arguments.add_argument(
        "tables", nargs="*", metavar="FILE[:KEY]", help="real tables with missing values"
    )
    options = arguments.parse_args()
    blocks = sample(make_covariance("block", 300), 140)
    blocks[np.random.default_rng(0).random(blocks.shape) < 0.2] = np.nan
    every = {"late listings": late_listings(), "blocks": blocks} | dict(
        map(tables.load, options.tables)
    )
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        report(under_dropout(20 if options.quick else 200), options.out, "missing-dropout")
        report([held_out(*each) for each in every.items()], options.out, "missing-held-out")


if __name__ == "__main__":
    main()
