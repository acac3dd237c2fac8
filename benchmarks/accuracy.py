"""What the nonconvex penalties gain, and whether the default estimate is safe to invert."""

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.covariance import LedoitWolf

from pdlce import SparseCovarianceCV
from pdlce.datasets import make_covariance, sample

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
    options = {cv: {"cv": cv} for cv in ("subsample", "kfold", "sure")}
    options["the paper's loss"] = {"loss": "covariance"}
    fits = {name: SparseCovarianceCV(min_eig=1e-3, **o).fit(X) for name, o in options.items()}
    return {name: common.relative_error(fit.covariance_, truth) for name, fit in fits.items()}


def floor_trial(model, seed):
    truth = make_covariance(model, 100)
    train, test = np.split(sample(truth, 2200, random_state=seed), [200])
    estimators = {
        "default": SparseCovarianceCV(),
        "one floor, the paper's loss": SparseCovarianceCV(min_eig="uniform", loss="covariance"),
        "floor 1e-3": SparseCovarianceCV(min_eig=1e-3),
        "Ledoit–Wolf": LedoitWolf(),
    }
    return [
        {
            "name": name,
            "error": common.relative_error(estimator.fit(train).covariance_, truth),
            "nll": -estimator.score(test) / 100,
        }
        for name, estimator in estimators.items()
    ]


def all_strong_trial(rho, seed):
    truth = make_covariance("block", 50, block_size=50, rho=rho)
    X = sample(truth, 80, random_state=seed)
    estimates = SparseCovarianceCV().fit(X).correlation_, np.corrcoef(X, rowvar=False)
    return np.divide(*(common.relative_error(estimate, truth) for estimate in estimates))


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
        rows.append({"Model": model, **errors.mean()})
    common.report(rows, options.out, "schemes")

    rows = []
    for model in common.MODELS:
        draws = parallel(delayed(floor_trial)(model, seed) for seed in seeds)
        means = pd.DataFrame(np.ravel(draws).tolist()).groupby("name", sort=False).mean()
        rows.append(
            {"Model": model} | {n: f"{e:.3f}; {nll:.3f}" for n, e, nll in means.itertuples()}
        )
    common.report(rows, options.out, "floor")

    rows = []
    for rho in (0.8, 0.95):
        ratios = parallel(delayed(all_strong_trial)(rho, seed) for seed in seeds[:20])
        rows.append({"Every correlation": rho, "Mean": np.mean(ratios), "Worst": max(ratios)})
    common.report(rows, options.out, "all-strong")


if __name__ == "__main__":
    main()
