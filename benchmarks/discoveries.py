"""The level, the power and the intervals of ``discover``, and tuning, on rows of many kinds."""

import warnings

import numpy as np
from joblib import Parallel, delayed

from pdlce import SparseCovariance, SparseCovarianceCV, discover

from . import common, rows

TUNED = ("AR(0.8), n = 500", "AR(0.95), n = 500", "band-passed, n = 300", "20 subjects × 6",
         "40 subjects of unequal size", "12 series of 40", "four batches, n = 120")  # fmt: skip


def false_discovery_proportion(edges, truth):
    return np.count_nonzero(truth[edges["source"], edges["target"]] == 0) / max(len(edges), 1)


def tested(kind, seed):
    """The false discovery proportion if the design is ignored; then that, power and coverage."""
    make, rho = rows.KINDS[kind]
    (X, said), truth = make(np.random.default_rng(seed)), rows.truth(rho)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        unsaid, edges = discover(X, missing="pairwise").edges(), discover(X, **said).edges()
        every = discover(X, 1 - 1e-9, **said).edges()  # So that selection does not bend coverage.
    real = every[truth[every["source"], every["target"]] != 0]
    covered = ((real["low"] <= rho) & (rho <= real["high"])).mean()
    false = false_discovery_proportion(edges, truth)
    return false_discovery_proportion(unsaid, truth), false, (1 - false) * len(edges) / 150, covered


def tuned(kind, seed):
    """The errors of tuning with nothing said, of tuning, and of the best λ, at one low floor."""
    X, said = rows.KINDS[kind][0](np.random.default_rng(seed))
    options = {"rows": said.pop("rows", "independent"), "min_eig": 1e-3, "tol": 1e-3}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fits = [
            SparseCovarianceCV(min_eig=1e-3, tol=1e-3).fit(X),
            SparseCovarianceCV(**options).fit(X, **said),
        ]
        fits += [
            SparseCovariance(lam, **options).fit(X, **said) for lam in np.geomspace(0.04, 0.6, 20)
        ]
    errors = [np.linalg.norm(fit.correlation_ - rows.truth()) for fit in fits]
    return errors[0], errors[1], min(errors[1:])


def main():
    options = common.parser(__doc__).parse_args()

    def draws(work, kind, count):
        seeds = range(1000, 1000 + (3 if options.quick else count))
        return np.array(Parallel(-1)(delayed(work)(kind, seed) for seed in seeds))

    table = []
    for kind in rows.KINDS:
        unsaid, false, power, covered = draws(tested, kind, 200).T
        table.append({
            "Observations": kind, "FDR, design ignored": f"{unsaid.mean():.2f}",
            "FDR": common.mean_and_error(false), "Power": f"{power.mean():.2f}",
            "Coverage": f"{covered.mean():.1%}",
        })  # fmt: skip
    common.report(table, options.out, "discoveries")
    table = []
    for kind in TUNED:
        unsaid, said, best = draws(tuned, kind, 20).T
        table.append({
            "Observations": kind,
            "Error / lowest, design ignored": common.ratio_and_error(unsaid, best, 2),
            "Error / lowest": common.ratio_and_error(said, best, 2),
        })  # fmt: skip
    common.report(table, options.out, "discoveries-tuning")


if __name__ == "__main__":
    main()
