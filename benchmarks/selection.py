"""How well the selector chooses, and how the estimator copes with outliers and missing cells."""

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from pdlce import CovarianceSelector, SparseCovarianceCV
from pdlce._data.table import RowMetadata
from pdlce._data.validation import training_table
from pdlce.datasets import make_covariance, sample

from . import common

FAMILIES = {"scad": 0, "factor+scad": "cv"}


def truth_of(model):
    if model != "factor":
        return make_covariance(model, 100)
    loadings = np.random.default_rng(0).standard_normal((100, 3))
    return loadings @ loadings.T + make_covariance("block", 100, block_size=5, rho=0.5)


def fitted_candidates(selector, X):
    candidates = selector._default_candidates(training_table(X, RowMetadata(), allow_missing=False))
    return {name: candidate.fit(X) for name, candidate in candidates.items()}


def frobenius_trial(model, seed):
    truth = truth_of(model)
    X = sample(truth, 200, random_state=seed)
    selector = CovarianceSelector().fit(X)
    fits = fitted_candidates(selector, X) | {"selector": selector}
    return {name: common.relative_error(fit.covariance_, truth) for name, fit in fits.items()}


def likelihood_trial(model, seed):
    train, test = np.split(sample(truth_of(model), 2200, random_state=seed), [200])
    blend = CovarianceSelector(loss="likelihood", blend=True).fit(train)
    fits = fitted_candidates(blend, train) | {"selector": blend}
    return {name: -fit.score(test) / 100 for name, fit in fits.items()}


def optimism_trial(data, seed):
    """Per variable, the NLL of tuning again inside each split, less the selector's own figure."""
    if data == "genes":
        X = common.standardised_log_genes()[:, :100]
    else:
        X = sample(truth_of(data), 200, random_state=seed)
    options = {"loss": "likelihood", "tol": 1e-4}
    own = {name: SparseCovarianceCV(n_factors=k, **options) for name, k in FAMILIES.items()}
    nested = {f"nested {name}": Nested(estimator) for name, estimator in own.items()}
    selector = CovarianceSelector(own | nested, loss="likelihood", random_state=seed).fit(X)
    losses = selector.ranking().set_index("name")["mean_loss"] / X.shape[1]
    return {name: losses[f"nested {name}"] - losses[name] for name in own}


class Nested:
    """Passes for another library's estimator, which the selector fits afresh on each split."""

    def __init__(self, estimator):
        self.estimator = estimator

    def fit(self, X):
        self.covariance_ = self.estimator.fit(X).covariance_
        return self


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


def main():
    options = common.parser(__doc__).parse_args()
    count = 2 if options.quick else 40

    def run(trial, *arguments, count=count):
        return pd.DataFrame(Parallel(-1)(delayed(trial)(*arguments, seed) for seed in range(count)))

    rows = []
    for model in (*common.MODELS, "factor"):
        errors, nll = (
            run(frobenius_trial, model),
            run(likelihood_trial, model, count=max(2, count // 4)),
        )
        best, safest = (draws.mean().drop("selector").idxmin() for draws in (errors, nll))
        rows.append(
            {
                "Model": model,
                "Least error": f"{best}, {errors[best].mean():.3f}",
                "Selector / that": common.ratio_and_error(errors["selector"], errors[best]),
                "Least NLL": f"{safest}, {nll[safest].mean():.3f}",
                "Blend − that": common.mean_and_error(nll["selector"] - nll[safest]),
            }
        )
    common.report(rows, options.out, "selector")

    rows = []
    for data in ("block", "factor", "genes"):
        draws = run(optimism_trial, data, count=max(2, count // 8))
        rows.append({"Data": data} | {name: common.mean_and_error(draws[name]) for name in draws})
    common.report(rows, options.out, "optimism")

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
