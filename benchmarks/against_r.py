"""pdlce beside PDSCE and CVTuningCov, which must be installed in R. Means over three draws.

PDSCE's barrier ``tau`` acts as our floors do, so it is tried at the two values that predict best.
"""

import numpy as np
import pandas as pd

import rbridge
from pdlce.datasets import make_covariance, sample
from rbridge._compare import _default_estimators

from . import common

TAUS = (1e-2, 1e-1)


def _cell(draws, measure):
    indefinite = int((draws["smallest_eigenvalue"] <= 0).sum())
    nll = (
        f"{indefinite} indefinite"
        if indefinite
        else common.mean_and_error(draws["held_out_nll"], 0)
    )
    return (
        f"{common.mean_and_error(draws[measure], 3 if measure == 'frobenius_error' else 1)}; {nll}"
    )


def _estimators(seed):
    named = {name: each for name, each in _default_estimators(seed).items() if "pdsoft" not in name}
    barriers = (rbridge.PDSoftCV(n_splits=5, tau=tau, random_state=seed) for tau in TAUS)
    return named | {f"pdsoft.cv, tau = {each.tau:g}": each for each in barriers}


def main():
    options = common.parser(__doc__).parse_args()
    d, seeds = (30, range(2)) if options.quick else (100, range(3))
    columns, seconds = {}, []
    for name in (*common.MODELS, "genes"):
        truth = None if name == "genes" else make_covariance(name, d)
        genes = common.standardised_log_genes()[:, :d]
        draws = pd.concat(
            rbridge.compare(
                genes if truth is None else sample(truth, 200, random_state=seed),
                truth,
                estimators=_estimators(seed),
                random_state=seed,
            )
            for seed in seeds
        ).groupby("estimator", sort=False)
        measure = "held_out_loss" if truth is None else "frobenius_error"
        columns[name] = {estimator: _cell(own, measure) for estimator, own in draws}
        seconds.append(draws["seconds"].mean())
    table = pd.DataFrame(columns).assign(Seconds=np.mean(seconds, axis=0))
    common.report(table.reset_index(names="Estimator"), options.out, "against-r")


if __name__ == "__main__":
    main()
