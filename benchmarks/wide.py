"""Low rank plus sparse on wide tables: its accuracy beside five peers, and its time and memory."""

import time
import warnings

import numpy as np
import pandas as pd
from sklearn.model_selection import KFold
from threadpoolctl import threadpool_limits

from pdlce import (
    CovarianceSelector,
    HierarchicalCovariance,
    LowRankSparseCovariance,
    SparseCovarianceCV,
)
from pdlce.theory import compare

from . import common, real_data, tables
from .costs import blocks, triangle
from .scale import measured


def tuned_linear(X):
    """ShrunkCovariance tuned by five-fold likelihood, through the SVD for speed."""
    intensities, losses, d = np.geomspace(1e-4, 1, 25), 0, X.shape[1]
    for train, test in KFold(5).split(X):
        centre = X[train].mean(axis=0)
        _, sizes, axes = np.linalg.svd((X[train] - centre) / len(train) ** 0.5, False)
        along, base = (
            (((X[test] - centre) @ axes.T) ** 2).mean(axis=0),
            intensities * (sizes @ sizes) / d,
        )
        rest = ((X[test] - centre) ** 2).sum(axis=1).mean() - along.sum()
        values = np.outer(1 - intensities, sizes**2) + base[:, None]
        losses += (along / values + np.log(values)).sum(axis=1) + rest / base
        losses += (d - len(sizes)) * np.log(base)
    intensity, S = intensities[np.argmin(losses)], np.cov(X, rowvar=False, ddof=0)
    return (1 - intensity) * S + intensity * np.trace(S) / d * np.eye(d)


PEERS = {
    "tuned linear": tuned_linear,
    "hierarchies": lambda X: HierarchicalCovariance().fit(X).covariance_,
} | {
    name: real_data.PEERS[name] for name in ("Ledoit–Wolf", "quadratic-inverse", "factor analysis")
}
OURS = {
    "low rank": LowRankSparseCovariance(),
    "sparse": SparseCovarianceCV(),
    "blend": CovarianceSelector(loss="likelihood", blend=True),
}


def _draw(X, n, seed):
    train, test = real_data.training_and_test(X, n, seed)
    found = {name: real_data.measures(peer(train), train, test) for name, peer in PEERS.items()}
    for name, estimator in OURS.items():
        seconds, fit = common.timed(lambda e=estimator: e.fit(train), clock=time.process_time)
        found[name] = real_data.measures(fit.covariance_, train, test) | {"seconds": seconds}
    found["low rank"]["pairs"] = OURS["low rank"].remainder_.nnz / X.shape[1] - 1
    return pd.DataFrame(found).T


def accuracy(options):
    d, draws = (300, 1) if options.quick else (1000, 2)
    for name, (X, n) in (
        tables.wide(options.quick) | dict(map(tables.named, options.tables))
    ).items():
        mean = sum(_draw(tables.most_variable(X, d), n, seed) for seed in range(draws)) / draws
        nll, best = mean["nll"].map("{:.3f}".format), mean["nll"][list(PEERS)].idxmin()
        yield {
            "Data": name,
            "n": n,
            "Tuned linear": nll["tuned linear"],
            "Best peer": f"{best}, {nll[best]}",
            **{ours.capitalize(): nll[ours] for ours in OURS},
            "Error ratio": mean["error"]["low rank"],
            "Pairs": mean["pairs"]["low rank"],
            "Blend's time / sparse": mean["seconds"]["blend"] / mean["seconds"]["sparse"],
        }


def sparse_truths(options):
    d, draws = (100, 1) if options.quick else (400, 5)
    estimators = {name: OURS[name] for name in ("sparse", "low rank")}
    metrics = {"nll": common.expected_nll}
    for model in common.MODELS:
        study = compare(estimators, model, n=200, d=d, n_draws=draws, metrics=metrics)
        nll = study.means("nll").iloc[1]
        error = study.means("frobenius").iloc[1]
        yield {
            "Model": model,
            "NLL, low rank − sparse": f"{nll.difference:.3f} ± {nll.difference_std_error:.3f}",
            "Error, low rank / sparse": f"{error.ratio:.2f} ± {error.ratio_std_error:.2f}",
        }


def _cost(work, estimator, X, unit):
    seconds, peak, _ = measured(estimator, X)
    return {"Work": work, "Seconds": seconds, "Triangles": seconds / unit, "Peak, GiB": peak}


def real_costs(options):
    X = tables.wide(True)["tumour genes"][0] if options.quick else tables.leukaemia()
    unit = np.median([triangle(X) for _ in range(5)])
    yield _cost(f"low rank, {len(X)} × {X.shape[1]:,}", OURS["low rank"], X, unit)
    X = tables.most_variable(X, 400 if options.quick else 4000)
    for name in ("low rank", "sparse"):
        yield _cost(f"{name}, {len(X)} × {X.shape[1]:,}", OURS[name], X, np.nan)


def simulated_costs(options):
    rng, d = np.random.default_rng(1), 2000 if options.quick else 100_000
    X = blocks(200, d, rho=0.5) + rng.standard_normal((200, 10)) @ rng.standard_normal((10, d)) / 3
    unit = triangle(X)
    yield _cost(f"low rank, 200 × {d:,}", OURS["low rank"], X, unit)


PARTS = {part.__name__: part for part in (accuracy, sparse_truths, real_costs, simulated_costs)}


def main():
    parser = common.parser(__doc__)
    parser.add_argument("tables", nargs="*", metavar="FILE[:KEY][=ROWS]", help="your own tables")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    options = parser.parse_args()
    for name in options.parts:
        with threadpool_limits(1), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            rows = list(PARTS[name](options))
        common.report(rows, options.out, f"wide-{name}")


if __name__ == "__main__":
    main()
