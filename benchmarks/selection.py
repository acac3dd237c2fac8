"""How well the selector chooses, and how the estimator copes with outliers and missing values."""

import numpy as np
import pandas as pd

from pdlce import CovarianceSelector, SparseCovarianceCV
from pdlce._data.table import RowMetadata
from pdlce._data.validation import training_table
from pdlce.datasets import make_covariance, sample
from pdlce.theory import compare

from . import common


def truth_of(model):
    if model != "factor":
        return make_covariance(model, 100)
    loadings = np.random.default_rng(0).standard_normal((100, 3))
    return loadings @ loadings.T + make_covariance("block", 100, block_size=5, rho=0.5)


def candidates(selector, X):
    """Return the estimators that the selector would compare on X, by name."""
    return selector._default_candidates(training_table(X, RowMetadata(), allow_missing=False))


def beside_its_candidates(selector, model, metric, n_draws, n_jobs=-1):
    """A metric of the selector and of each of its default candidates, on each draw."""
    truth = truth_of(model)
    estimators = candidates(selector, sample(truth, 200)) | {"selector": selector}
    metrics = {"nll": common.expected_nll} if metric == "nll" else None
    study = compare(estimators, truth, n=200, n_draws=n_draws, metrics=metrics, n_jobs=n_jobs)
    return common.by_draw(study, metric)


def fit_with_missing_values(X):
    is_missing = np.random.default_rng(1).random(X.shape) < 0.2
    return SparseCovarianceCV(missing="pairwise").fit(np.where(is_missing, np.nan, X))


def robustness(n_draws):
    """The error in the correlations on each draw, with heavy tails and with missing values."""
    methods = {name: SparseCovarianceCV(method=name) for name in ("pearson", "spearman", "kendall")}
    gaussian = {"complete": SparseCovarianceCV(), "incomplete": fit_with_missing_values}
    metrics = {"error": common.correlation_error}
    design = {"n": 200, "d": 100, "n_draws": n_draws, "metrics": metrics, "n_jobs": -1}
    studies = compare(methods, "block", df=3, **design), compare(gaussian, "block", **design)
    return pd.concat([common.by_draw(study, "error") for study in studies], axis=1)


def main():
    options = common.parser(__doc__).parse_args()
    count = 2 if options.quick else 40

    rows = []
    for model in (*common.MODELS, "factor"):
        blend = CovarianceSelector(loss="likelihood", blend=True)
        errors = beside_its_candidates(CovarianceSelector(), model, "frobenius", count)
        nll = beside_its_candidates(blend, model, "nll", max(2, count // 4))
        best, safest = (draws.mean().drop("selector").idxmin() for draws in (errors, nll))
        rows.append(
            {
                "Model": model,
                "Lowest error": f"{best}, {errors[best].mean():.3f}",
                "Selector / lowest": common.ratio_and_error(errors["selector"], errors[best]),
                "Lowest NLL": f"{safest}, {nll[safest].mean():.3f}",
                "Blend − lowest": common.mean_and_error(nll["selector"] - nll[safest]),
            }
        )
    common.report(rows, options.out, "selector")

    draws = robustness(count)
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
            ("the same, 20% of values missing", "incomplete", "complete"),
        )
    ]
    common.report(rows, options.out, "robustness")


if __name__ == "__main__":
    main()
