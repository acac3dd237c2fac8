"""What the nonconvex penalties gain, and whether the default estimate is safe to invert."""

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.covariance import LedoitWolf

from pdlce import SparseCovarianceCV
from pdlce.datasets import make_covariance, sample
from pdlce.tuning import make_splits

from . import common


def penalty_errors(seed):
    truth = make_covariance("block", 100, block_size=5)
    X = sample(truth, 200, random_state=seed)
    return {
        name: common.relative_error(
            SparseCovarianceCV(name, min_eig=1e-3).fit(X).covariance_, truth
        )
        for name in ("l1", "scad", "hard", "lq", "mcp", "adaptive")
    }


def scheme_errors(model, seed):
    truth = make_covariance(model, 100)
    X = sample(truth, 200, random_state=seed)
    fits = {cv: SparseCovarianceCV(cv=cv, min_eig=1e-3).fit(X) for cv in ("subsample", "kfold")}
    return {cv: common.relative_error(fit.covariance_, truth) for cv, fit in fits.items()}


def floor_trial(data, seed):
    if data == "genes":
        truth, X = None, common.standardised_log_genes()
        [(train, test)] = make_splits(X, n_splits=1, random_state=seed)
        train, test = X[train], X[test]
    else:
        truth = make_covariance(data, 100)
        train, test = np.split(sample(truth, 2200, random_state=seed), [200])
    tuned, fixed = SparseCovarianceCV().fit(train), SparseCovarianceCV(min_eig=1e-3).fit(train)
    row = {"floor": tuned.min_eig_, "tuned": -tuned.score(test), "fixed": -fixed.score(test)}
    row["shrunk"] = -LedoitWolf().fit(train).score(test)
    if truth is not None:
        row["tuned error"] = common.relative_error(tuned.covariance_, truth)
        row["fixed error"] = common.relative_error(fixed.covariance_, truth)
    return row


def main():
    options = common.parser(__doc__).parse_args()
    seeds, parallel = range(2 if options.quick else 40), Parallel(-1)
    errors = pd.DataFrame(parallel(delayed(penalty_errors)(seed) for seed in seeds))
    rows = [
        {
            "Penalty": name,
            "Relative Frobenius error": common.mean_and_error(errors[name]),
            "Ratio to ℓ1": common.ratio_and_error(errors[name], errors["l1"]),
        }
        for name in errors
    ]
    common.report(rows, options.out, "penalties")

    rows = []
    for model in common.MODELS:
        errors = pd.DataFrame(parallel(delayed(scheme_errors)(model, seed) for seed in seeds))
        ratio = common.ratio_and_error(errors["kfold"], errors["subsample"])
        rows.append({"Model": model, **errors.mean(), "Ratio": ratio})
    common.report(rows, options.out, "schemes")

    rows = []
    for data in (*common.MODELS, "genes"):
        draws = pd.DataFrame(parallel(delayed(floor_trial)(data, seed) for seed in seeds))
        rows.append(
            {
                "Data": data,
                "Median floor": draws["floor"].median(),
                "NLL, floor 1e-3": draws["fixed"].mean(),
                "NLL, default": draws["tuned"].mean(),
                "NLL, Ledoit–Wolf": draws["shrunk"].mean(),
                "Default − Ledoit–Wolf": common.mean_and_error(draws["tuned"] - draws["shrunk"], 1),
                "Error, default / floor 1e-3": ""
                if data == "genes"
                else common.ratio_and_error(draws["tuned error"], draws["fixed error"]),
            }
        )
    common.report(rows, options.out, "floor")


if __name__ == "__main__":
    main()
