"""The share of false edges and the power of ``fdr``, on blocks of 5 among 100 variables."""

from itertools import product

import numpy as np
from joblib import Parallel, delayed

from pdlce import SparseCovariance
from pdlce.datasets import make_covariance, sample

from . import common

LEVELS = (0.05, 0.1)
TRUTH = make_covariance("block", 100, block_size=5, rho=0.6)


def trial(n, df, holes, seed):
    X = sample(TRUTH, n, df=df, random_state=seed)
    X[np.random.default_rng([seed, 1]).random(X.shape) < holes] = np.nan
    found = []
    for level in LEVELS:
        edges = SparseCovariance(fdr=level, missing="pairwise", tol=1e-2).fit(X).edges()
        real = np.count_nonzero(TRUTH[edges["source"], edges["target"]])
        found.append([(len(edges) - real) / max(len(edges), 1), real / 200])
    return found


def main():
    options, rows = common.parser(__doc__).parse_args(), []
    for n, df, holes in product((40, 200), (None, 5), (0, 0.2)):
        seeds = range(5 if options.quick else 100)
        means = np.mean(Parallel(-1)(delayed(trial)(n, df, holes, seed) for seed in seeds), axis=0)
        rows.append({"n": n, "Rows": "t₅" if df else "Gaussian", "Holes": f"{holes:.0%}"})
        for level, (false, power) in zip(LEVELS, means, strict=True):
            rows[-1] |= {f"False at {level}": f"{false:.3f}", f"Power at {level}": f"{power:.2f}"}
    common.report(rows, options.out, "discoveries")


if __name__ == "__main__":
    main()
