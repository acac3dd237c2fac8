"""The methods for items, counts and compositions: bias, level, and each field's own estimators.

A peer that is not installed is left out. Python's are ``latentcor`` and ``CSCORE``, and R's are
psych, lavaan and SpPDCC. SparCC and COAT are R scripts, given with --r-sources.
"""

import importlib.util
import warnings
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

import rbridge
from pdlce import SparseCovariance, SparseCovarianceCV, discover

from . import columns, common, tables


def error(estimate, truth):
    """Relative, off the diagonal."""
    off = ~np.eye(len(truth), dtype=bool)
    return np.linalg.norm(np.nan_to_num(np.asarray(estimate) - truth)[off]) / np.linalg.norm(
        truth[off]
    )


def tuned(X, method, min_eig="auto", **said):
    return (
        SparseCovarianceCV(method=method, min_eig=min_eig, constant="keep")
        .fit(X, **said)
        .correlation_
    )


def simulated(kind, seed):
    warnings.simplefilter("ignore")
    X, said, truth = columns.KINDS[kind](np.random.default_rng(seed))
    inside = (truth != 0) & (truth != 1)
    found = [truth[inside].mean()]
    for estimate in (tuned(X, "pearson", 1e-3), tuned(X, min_eig=1e-3, **said), tuned(X, **said)):
        found += [estimate[inside].mean(), error(estimate, truth)]
    edges = discover(X, **said).edges()
    real = edges[truth[edges["source"], edges["target"]] != 0]
    covered = ((real["low"] <= found[0]) & (found[0] <= real["high"])).mean()
    return [*found, 1 - len(real) / max(len(edges), 1), covered]


def bias(options):
    for kind in columns.KINDS:
        seeds = range(1000, 1002 if options.quick else 1020)
        true, *pairs, false, covered = np.mean(
            Parallel(-1)(delayed(simulated)(kind, s) for s in seeds), axis=0
        )
        cells = [
            f"{mean:.2f} / {size:.2f}" for mean, size in zip(pairs[::2], pairs[1::2], strict=True)
        ]
        headings = "Pearson", "The method", "With tuned floors"
        yield {
            "Data": kind,
            "Truth": f"{true:.2f}",
            **dict(zip(headings, cells, strict=True)),
            "FDR": f"{false:.3f}",
            "Coverage": f"{covered:.0%}",
        }


def _cells(options):
    return tables.load(options.cells[0])[1], tables.load(options.cells[1])[1].ravel()


def gradient(options):
    """One factor moves the log amounts of 100 taxa, with loadings of this spread."""
    warnings.simplefilter("ignore")
    for n, spread in ((240, 1.0), (60, 1.0), (240, 0.5)):
        errors = []
        for rng in map(np.random.default_rng, range(2 if options.quick else 10)):
            loadings, own = rng.normal(0, spread, 100), rng.uniform(0.7, 2, 100)
            logs = rng.standard_normal((n, 1)) * loadings + own * rng.standard_normal((n, 100))
            amounts = np.exp(logs + rng.standard_normal(100))
            X = rng.multinomial(20_000, amounts / amounts.sum(axis=1, keepdims=True))
            shares, logs = loadings / np.hypot(loadings, own), np.log(X + 0.5)
            truth = np.outer(shares, shares) + np.diag(1 - shares**2)
            ours = discover(X, 1, method="composition").to_matrix().to_numpy()
            plain = np.corrcoef(logs - logs.mean(axis=1, keepdims=True), rowvar=False)
            errors.append([np.linalg.norm(each - truth) for each in (ours, plain)])
        ratio = common.ratio_and_error(*np.transpose(errors), 2)
        yield {"Samples": n, "Spread of the loadings": spread, "Error / plain log ratios'": ratio}


def _in_r(code, X, **said):
    return rbridge.run(f"invisible(capture.output(found <- {code})); unclass(found)", x=X)


def _r_has(name):
    return rbridge.run("exists(name) || requireNamespace(name, quietly = TRUE)", name=name)


def _latentcor(X, **said):
    from latentcor import latentcor

    kinds = ["bin" if len(np.unique(x)) == 2 else "tru" if (x == 0).any() else "con" for x in X.T]
    return np.asarray(latentcor(X, tps=kinds)["R"])


def unthresholded(X, method, **said):
    """Like for like with the peers that do not threshold."""
    return SparseCovariance(0, method=method).fit(X, **said).correlation_


def _cs_core(X, depth, **said):
    from CSCORE import CSCORE_IRLS

    return CSCORE_IRLS(X, depth, post_process=False)[0].clip(-1, 1)


def _peers(method, d):
    shares = "(x + 0.5) / rowSums(x + 0.5)"
    in_r = {
        "SparCC": ("SparCC.count", "SparCC.count(x)$cor.w"),
        "COAT": ("coat", f"coat({shares})$corr"),
        "SpPDCC": ("SpPDCC", f"cov2cor(drop(SpPDCC::SCCcv({shares}, silent = TRUE)$Omega.min))"),
    }
    if d > 20:
        del in_r["SpPDCC"]  # One tuned fit of 60 parts takes it over eight minutes.
    if method == "composition":
        return {name: partial(_in_r, code) for name, (needs, code) in in_r.items() if _r_has(needs)}
    name, module, peer = (
        ("latentcor", "latentcor", _latentcor)
        if method == "latent"
        else ("CS-CORE", "CSCORE", _cs_core)
    )
    return {name: peer} if importlib.util.find_spec(module) else {}


def polychoric(options):
    for name, X in map(tables.load, options.items):
        X = X[~np.isnan(X).all(axis=1), :60]
        function = (
            "tetrachoric(x)"
            if np.nanmax(X) - np.nanmin(X) == 1
            else "polychoric(x, progress = FALSE)"
        )
        peers = {
            "psych": f"psych::{function}$rho",
            "lavaan": 'lavaan::lavCor(as.data.frame(x), ordered = TRUE, missing = "pairwise")',
        }
        fit = SparseCovariance(0, method="latent", missing="pairwise")
        seconds, ours = common.timed(partial(fit.fit, X), repeats=9)
        rbridge.run("options(mc.cores = 1); loadNamespace('psych'); loadNamespace('lavaan'); NULL")
        for peer, code in peers.items():
            theirs, matrix = common.timed(partial(_in_r, code, X))
            distance = np.sqrt(
                np.mean((ours.correlation_ - matrix)[np.triu_indices(X.shape[1], 1)] ** 2)
            )
            yield {
                "Data": f"{name}, {len(X):,} × {X.shape[1]}",
                "Peer": peer,
                "Distance": f"{distance:.4f}",
                "pdlce, s": seconds,
                "Peer, s": theirs,
                "Speed-up": theirs / seconds,
            }


def against_peers(options):
    kinds = {
        "binary, zero-inflated and continuous, n = 200": partial(
            columns.items, n=200, views=["binary", "zero-inflated", "continuous"]
        )
    }
    kinds |= {
        name: make
        for name, make in columns.KINDS.items()
        if ("counts" in name or "taxa" in name) and "0.95" not in name
    }
    for kind, make in kinds.items():
        found = []
        for seed in range(1 if options.quick else 3):
            X, said, truth = make(np.random.default_rng(seed))
            own = {"pdlce": tuned, "pdlce, no threshold": unthresholded}
            for name, estimate in (own | _peers(said["method"], X.shape[1])).items():
                seconds, matrix = common.timed(partial(estimate, X, **said))
                definite = np.linalg.eigvalsh(np.nan_to_num(matrix))[0] > 0
                found.append(
                    {
                        "Estimator": name,
                        "Error": error(matrix, truth),
                        "Definite": 1.0 * definite,
                        "Seconds": seconds,
                    }
                )
        for name, means in pd.DataFrame(found).groupby("Estimator", sort=False).mean().iterrows():
            yield {"Data": kind, "Estimator": name, **means, "Definite": f"{means['Definite']:.0%}"}


def halves(options):
    """How alike the estimates from two random halves of the rows are."""
    real = []
    for name, X in map(tables.load, options.taxa):
        commonest = X[:, np.argsort(-(X > 0).sum(axis=0))]
        real += [(name, part, {"method": "composition"}) for part in (commonest, commonest[:, :18])]
    if options.cells:
        X, depth = _cells(options)
        real.append(("cells", X, {"method": "counts", "depth": depth}))
    for table, X, said in real:
        parts, pairs = (
            np.array_split(np.random.default_rng(0).permutation(len(X)), 2),
            np.triu_indices(X.shape[1], 1),
        )
        for name, estimate in ({"pdlce": tuned} | _peers(said["method"], X.shape[1])).items():
            works = [
                partial(
                    estimate,
                    X[part],
                    **{k: v if k == "method" else v[part] for k, v in said.items()},
                )
                for part in parts
            ]
            (seconds, first), (_, second) = map(common.timed, works)
            entries = [np.nan_to_num(matrix[pairs]) for matrix in (first, second)]
            top = [set(np.argsort(-np.abs(each))[: len(each) // 20]) for each in entries]
            yield {
                "Data": f"{table}, {len(X):,} × {X.shape[1]}",
                "Estimator": name,
                "Correlation": f"{np.corrcoef(entries)[0, 1]:.3f}",
                "Strongest 5% shared": f"{len(top[0] & top[1]) / len(top[0]):.0%}",
                "Negative eigenvalues": int((np.linalg.eigvalsh(np.nan_to_num(first)) < 0).sum()),
                "Seconds": seconds,
            }


PARTS = {part.__name__: part for part in (bias, gradient, polychoric, against_peers, halves)}


def main():
    parser = common.parser(__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--items", nargs="+", default=[], metavar="FILE[:KEY]", help="survey items")
    parser.add_argument("--cells", nargs=2, metavar=("COUNTS", "DEPTH"), help="each as FILE[:KEY]")
    parser.add_argument(
        "--taxa", nargs="+", default=[], metavar="FILE[:KEY]", help="counts of taxa"
    )
    parser.add_argument("--r-sources", nargs="+", default=[], metavar="FILE", help="peers' scripts")
    options = parser.parse_args()
    for path in options.r_sources:
        rbridge.run("source(path); NULL", path=path)
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name in options.parts:
            if rows := list(PARTS[name](options)):
                common.report(rows, options.out, f"methods-{name.replace('_', '-')}")


if __name__ == "__main__":
    main()
