"""Two tables, partial correlations and paired samples: their level, their power and their time.

Partial correlations are shown beside R's qgraph. ``--studies`` is as for ``benchmarks.nulls``.
"""

import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
from scipy.signal import lfilter
from scipy.stats import false_discovery_control
from threadpoolctl import threadpool_limits

from pdlce import differences, discover

from . import common
from .costs import blocks

D = 20
PAIRS = np.triu_indices(D, 1)
LINKED = np.isin(PAIRS[1] - PAIRS[0], (1, 5))
#: name: (what is seen of 500 Gaussian rows, what pdlce is told, qgraph's correlations)
SEEN = {
    "measurements": (lambda z: z, {}, "cor"),
    "five-point items": (
        lambda z: np.digitize(z, [-1, -0.2, 0.5, 1.3]),
        {"method": "latent"},
        "cor_auto",
    ),
    "binary items": (lambda z: z > 0.3, {"method": "latent"}, "cor_auto"),
    "AR(0.6) series": (lambda z: lfilter([1], [1, -0.6], z, axis=0), {"rows": "series"}, "cor"),
}


def _gaussian(rng, n=500):
    """Each variable is linked to those one and five places away, at 0.2."""
    precision = np.eye(D)
    precision[PAIRS] = precision.T[PAIRS] = -0.2 * LINKED
    return rng.multivariate_normal(np.zeros(D), np.linalg.inv(precision), n)


def _by_qgraph(X, correlate, call):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).as_posix()
        np.savetxt(f"{folder}/x", X)
        code = f"""library(qgraph); x <- read.table("{folder}/x"); started <- proc.time()
        S <- {correlate}(x); n <- nrow(x); found <- {call}
        write(c(sum((proc.time() - started)[1:2]), found), "{folder}/found", 1)"""
        subprocess.run(["Rscript", "-e", code], check=True, capture_output=True)
        found = np.loadtxt(f"{folder}/found")
    return found[0], found[1:].reshape(D, D)


def partial_correlations(options):
    peers = {
        "EBICglasso": "EBICglasso(S, n)",
        "ggmModSelect": "ggmModSelect(S, n, verbose = FALSE)$graph",
    }
    for kind, (seen, said, correlate) in SEEN.items():
        for name in ("pdlce", *(() if options.quick else peers)):
            found = []
            for seed in range(2 if options.quick else 3 if name in peers else 60):
                X = 1.0 * seen(_gaussian(np.random.default_rng(seed)))
                if name in peers:
                    seconds, matrix = _by_qgraph(X, correlate, peers[name])
                else:
                    seconds, matrix = common.timed(
                        lambda X=X, said=said: discover(X, partial=True, **said).to_matrix().values
                    )
                edges = matrix[PAIRS] != 0
                found.append(
                    [edges[~LINKED].sum() / max(edges.sum(), 1), edges[LINKED].mean(), seconds]
                )
            means = dict(zip(("FDR", "Power", "Seconds"), np.mean(found, axis=0), strict=True))
            yield {"Variables": kind, "Method": name} | means


def _by_exact_swaps(X, Y, rng):
    """Fisher's z, with one null distribution from 400 swaps within subjects."""

    def sizes(swapped):
        x, y = np.corrcoef(np.where(swapped, Y, X).T), np.corrcoef(np.where(swapped, X, Y).T)
        return np.abs(np.arctanh(x[PAIRS]) - np.arctanh(y[PAIRS]))

    null = np.sort(np.ravel([sizes(each) for each in rng.random((400, len(X), 1)) < 0.5]))
    p = (len(null) + 1 - np.searchsorted(null, sizes(False))) / (len(null) + 1)
    return false_discovery_control(p) <= 0.05


def paired(options):
    """Eighty subjects, twice. The first five pairs of columns change, or nothing does."""
    changed = (PAIRS[1] == PAIRS[0] + 1) & np.isin(PAIRS[0], range(0, 10, 2))
    for sign in (1, -1):
        found = []
        for rng in map(np.random.default_rng, range(2 if options.quick else 100)):
            own, first, second = rng.standard_normal((3, 80, D))
            for noise, rho in ((first, 0.9), (second, 0.9 * sign)):
                noise[:, 1:10:2] = rho * noise[:, 0:10:2] + 0.19**0.5 * noise[:, 1:10:2]
            X, Y = 2 * own + first, 2 * own + second
            ours = [
                differences(X, Y, paired=p).to_matrix().values[PAIRS] != 0 for p in (True, False)
            ]
            found.append([*ours, _by_exact_swaps(X, Y, rng)])
        shares = (
            np.any(found, axis=2).mean(axis=0)
            if sign > 0
            else np.mean(found, axis=0)[:, changed].mean(axis=1)
        )
        names = "Paired", "Not paired", "Exact swaps"
        yield {"Measure": "any pair, where none differs" if sign > 0 else "power"} | dict(
            zip(names, shares, strict=True)
        )


def two_tables(options):
    data = np.load(options.studies) if options.studies else {}
    for x, y, method in (("genera", "metabolites", "composition"), ("mrna", "protein", "pearson")):
        if x in data:
            X, Y, said = data[x], data[y], {"method": (method, "pearson"), "constant": "keep"}
            shuffled = (np.random.default_rng(seed).permutation(Y) for seed in range(200))
            any_pair = np.mean([len(discover(X, other=Z, **said).edges()) > 0 for Z in shuffled])
            count = len(discover(X, other=Y, **said).edges())
            yield {
                "Tables": f"{x} and {y}",
                "Pairs": count,
                "Any pair, rows shuffled": f"{any_pair:.1%}",
            }


def times(options):
    X, Y = np.split(blocks(200, 2000 if options.quick else 21_000), [-1000], axis=1)
    X, Y = X.copy(), Y.copy()
    seconds, unit = (common.timed(f, 3)[0] for f in (lambda: discover(X, other=Y), lambda: X.T @ Y))
    yield {
        "Work": f"200 × {X.shape[1]:,} against 1,000",
        "Seconds": seconds,
        "Over XᵀY": seconds / unit,
    }
    if options.studies:
        items, said = (
            np.load(options.studies)["depression"],
            {"method": "latent", "missing": "pairwise"},
        )
        seconds = common.timed(lambda: discover(items, partial=True, **said))[0]
        yield {
            "Work": "partial correlations, 574 × 42 items",
            "Seconds": seconds,
            "Over XᵀY": np.nan,
        }


PARTS = {part.__name__: part for part in (partial_correlations, paired, two_tables, times)}


def main():
    parser = common.parser(__doc__)
    parser.add_argument("--studies")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    options = parser.parse_args()
    for name in options.parts:
        with threadpool_limits(1), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if rows := list(PARTS[name](options)):
                common.report(rows, options.out, f"questions-{name}")


if __name__ == "__main__":
    main()
