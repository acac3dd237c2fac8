"""``differences`` beside Fisher's z: between draws of dependent rows, and on Gaussian rows."""

import warnings

import numpy as np
from joblib import Parallel, delayed
from scipy.stats import false_discovery_control, norm

from pdlce import differences

from . import common, rows

PAIRS = np.triu_indices(rows.D, 1)
DEPENDENT = ("AR(0.8), n = 500", "AR(0.95), n = 500", "GARCH, n = 500", "20 subjects × 6",
             "12 series of 40", "four batches, n = 120")  # fmt: skip


def by_fisher(X, Y):
    """Which pairs differ, in the order of ``numpy.triu_indices``."""
    pairs = np.triu_indices(X.shape[1], 1)
    x, y = (np.arctanh(np.corrcoef(each.T)[pairs].clip(-0.999999, 0.999999)) for each in (X, Y))
    sizes = np.abs(y - x) / np.sqrt(1 / (len(X) - 3) + 1 / (len(Y) - 3))
    return false_discovery_control(2 * norm.sf(np.nan_to_num(sizes))) <= 0.05


def by_shuffles(X, Y, **said):
    edges, found = (
        differences(X, Y, constant="keep", **said).edges(),
        np.zeros((X.shape[1],) * 2, bool),
    )
    found[edges["source"], edges["target"]] = True
    return found[np.triu_indices(X.shape[1], 1)]


def both(X, Y, **said):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return by_shuffles(X, Y, **said), by_fisher(X, Y)


def between_draws(kind, seed):
    rng, make = np.random.default_rng(seed), rows.KINDS[kind][0]
    (X, first), (Y, second) = make(rng), make(rng)
    said = {
        key: item if isinstance(item, str) else (item, second[key]) for key, item in first.items()
    }
    return [found.any() for found in both(X, Y, **said)]


def with_changes(n, rho, seed):
    """Two of the ten blocks lose their correlation. Return the FDR and power of each test."""
    rng = np.random.default_rng(seed)
    X, Y = rows.gaussian(rng, n, rho), rows.gaussian(rng, n, rho)
    Y[:, :12] = rng.standard_normal((n, 12))
    changed = (rows.truth()[PAIRS] != 0) & (PAIRS[1] < 12)
    return [
        x
        for found in both(X, Y)
        for x in (found[~changed].sum() / max(found.sum(), 1), found[changed].mean())
    ]


def main():
    options = common.parser(__doc__).parse_args()

    def mean(work, *arguments):
        seeds = range(3 if options.quick else 60)
        return np.mean(Parallel(-1)(delayed(work)(*arguments, seed) for seed in seeds), axis=0)

    shares = {kind: mean(between_draws, kind) for kind in DEPENDENT}
    table = [
        {"Rows": name, "pdlce": f"{a:.0%}", "Fisher's z": f"{b:.0%}"}
        for name, (a, b) in shares.items()
    ]
    common.report(table, options.out, "differences-level")
    headings = "False, pdlce", "Power, pdlce", "False, Fisher's z", "Power, Fisher's z"
    table = [
        {"n each": n, "Change": rho}
        | {h: f"{x:.2f}" for h, x in zip(headings, mean(with_changes, n, rho), strict=True)}
        for n, rho in ((40, 0.8), (100, 0.6), (100, 0.5), (400, 0.3))
    ]
    common.report(table, options.out, "differences-power")


if __name__ == "__main__":
    main()
