"""Whether a lead that the selector declares holds on rows that it has not seen."""

import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from pdlce import CovarianceSelector
from pdlce.datasets import sample

from . import common, selection, tables


def trial(name, X, n, seed):
    """For each candidate but the winner: whether it was called beaten, and whether it is."""
    train, fresh = np.split(X[np.random.default_rng(seed).permutation(len(X))], [n])
    varies = train.std(axis=0) > 0
    train, fresh = (
        np.clip((x[:, varies] - train.mean(axis=0)[varies]) / train.std(axis=0)[varies], -4, 4)
        for x in (train, fresh)
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        selector = CovarianceSelector(loss="likelihood", random_state=seed).fit(train)
        others = selector.ranking().iloc[1:].query("note == ''")
        candidates = selection.candidates(selector, train)
        names = [selector.best_name_, *others["name"]]
        scores = {name: candidates[name].fit(train).score(fresh) for name in names}
    holds = others["name"].map(scores) < scores[selector.best_name_]
    return pd.DataFrame({"Data": name, "declared": ~others["tied"], "holds": holds})


def main():
    options = common.parser(__doc__).parse_args()
    every = {
        name: (sample(selection.truth_of(name), 2100)[:, :60], 100) for name in ("block", "factor")
    }
    every |= {name: (X[:, :60], n) for name, (X, n) in tables.published().items() if len(X) > 2 * n}
    seeds = range(1 if options.quick else 2)
    jobs = [delayed(trial)(name, *entry, seed) for name, entry in every.items() for seed in seeds]
    found = pd.concat(Parallel(-1)(jobs))
    rows = [
        {
            "Data": name,
            "Comparisons": len(part),
            "Leads declared": part["declared"].sum(),
            "Proportion confirmed": part["holds"][part["declared"]].mean(),
            "The same, among ties": part["holds"][~part["declared"]].mean(),
        }
        for name, part in [*found.groupby("Data", sort=False), ("all", found)]
    ]
    common.report(rows, options.out, "leads")


if __name__ == "__main__":
    main()
