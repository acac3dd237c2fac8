"""pdlce beside PDSCE and CVTuningCov, which must be installed in R. Means over five draws."""

import numpy as np
import pandas as pd

import rbridge
from pdlce.datasets import make_covariance, sample

from . import common


def _cell(draws, measure):
    indefinite = int((draws["smallest_eigenvalue"] <= 0).sum())
    nll = f"{indefinite} indefinite" if indefinite else f"{draws['held_out_nll'].mean():,.0f}"
    return f"{draws[measure].mean():.3g}; {nll}"


def main():
    options = common.parser(__doc__).parse_args()
    d, seeds = (30, range(2)) if options.quick else (100, range(5))
    columns, seconds = {}, []
    for name in (*common.MODELS, "genes"):
        truth = None if name == "genes" else make_covariance(name, d)
        genes = common.standardised_log_genes()[:, :d]
        draws = pd.concat(
            rbridge.compare(
                genes if truth is None else sample(truth, 200, random_state=seed),
                truth,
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
