"""How well the selector chooses, and how the estimator copes with outliers and missing cells."""

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.covariance import LedoitWolf

from pdlce import CovarianceSelector, SparseCovarianceCV
from pdlce.datasets import make_covariance, sample
from pdlce.tuning import make_splits

from . import common


def truth_of(model):
    if model != "factor":
        return make_covariance(model, 100)
    loadings = np.random.default_rng(0).standard_normal((100, 3))
    return loadings @ loadings.T + make_covariance("block", 100, block_size=5, rho=0.5)


def frobenius_trial(model, seed):
    truth = truth_of(model)
    X = sample(truth, 200, random_state=seed)
    selector = CovarianceSelector().fit(X)
    errors = {
        name: common.relative_error(candidate.fit(X).covariance_, truth)
        for name, candidate in selector._default_candidates(has_missing=False).items()
    }
    return {**errors, "selector": errors[selector.best_name_], "winner": selector.best_name_}


def likelihood_trial(data, seed):
    if data == "genes":
        X = common.standardised_log_genes()
        train, test = (X[rows] for rows in make_splits(X, n_splits=1, random_state=seed)[0])
    else:
        train, test = np.split(sample(truth_of(data), 2200, random_state=seed), [200])
    selector = CovarianceSelector(loss="likelihood").fit(train)
    shrunk = -LedoitWolf().fit(train).score(test)
    return {"selector": -selector.score(test), "shrunk": shrunk, "winner": selector.best_name_}


def robustness_trial(seed):
    truth = truth_of("block")
    heavy, complete = (sample(truth, 200, df=df, random_state=seed) for df in (3, None))
    holed = np.where(
        np.random.default_rng([seed, 1]).random(complete.shape) < 0.2, np.nan, complete
    )
    fits = {
        **{m: SparseCovarianceCV(method=m).fit(heavy) for m in ("pearson", "spearman", "kendall")},
        "complete": SparseCovarianceCV().fit(complete),
        "holed": SparseCovarianceCV(missing="pairwise").fit(holed),
    }
    return {name: common.relative_error(fit.correlation_, truth) for name, fit in fits.items()}


def winners(draws):
    return ", ".join(f"{name} {count}" for name, count in draws["winner"].value_counts().items())


def main():
    options = common.parser(__doc__).parse_args()
    count = 2 if options.quick else 20

    def run(trial, *arguments, count=count):
        return pd.DataFrame(Parallel(-1)(delayed(trial)(*arguments, seed) for seed in range(count)))

    rows = []
    for model in (*common.MODELS, "factor"):
        draws = run(frobenius_trial, model)
        means = draws.drop(columns="winner").mean()
        best = means.drop("selector").idxmin()
        ratio = common.ratio_and_error(draws["selector"], draws[best])
        rows.append({"Model": model, **means, "Selector / best": ratio, "Winners": winners(draws)})
    common.report(rows, options.out, "selector")

    rows = []
    for data in ("block", "factor", "genes"):
        draws = run(likelihood_trial, data, count=max(2, count // 2))
        rows.append(
            {
                "Data": data,
                "Selector": common.mean_and_error(draws["selector"], 1),
                "Ledoit–Wolf": common.mean_and_error(draws["shrunk"], 1),
                "Difference": common.mean_and_error(draws["selector"] - draws["shrunk"], 1),
                "Winners": winners(draws),
            }
        )
    common.report(rows, options.out, "likelihood")

    draws = run(robustness_trial)
    rows = [
        {
            "Case": label,
            "Error": common.mean_and_error(draws[name]),
            "Ratio": common.ratio_and_error(draws[name], draws[base]) if name != base else "",
        }
        for label, name, base in (
            ("t with 3 degrees of freedom, Pearson", "pearson", "pearson"),
            ("the same, Spearman", "spearman", "pearson"),
            ("the same, Kendall", "kendall", "pearson"),
            ("Gaussian, complete", "complete", "complete"),
            ("the same, 20% of cells missing", "holed", "complete"),
        )
    ]
    common.report(rows, options.out, "robustness")


if __name__ == "__main__":
    main()
