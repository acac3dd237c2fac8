"""What the nonconvex penalties gain, and whether a tuned estimate is safe to invert."""

import numpy as np
from sklearn.covariance import LedoitWolf

from pdlce import SparseCovarianceCV
from pdlce.datasets import make_covariance
from pdlce.theory import compare

from . import common


def penalties(n_draws):
    names = ("l1", "scad", "hard", "lq", "mcp", "adaptive")
    estimators = {name: SparseCovarianceCV(name, min_eig=1e-3) for name in names}
    truth = make_covariance("block", 100, block_size=5)
    study = compare(estimators, truth, n=200, n_draws=n_draws, n_jobs=-1)
    for line in study.means().itertuples():
        yield {
            "Penalty": line.estimator,
            "Relative Frobenius error": f"{line.mean:.3f} ± {line.std_error:.3f}",
            "Ratio to ℓ1": f"{line.ratio:.3f} ± {line.ratio_std_error:.3f}",
        }


def schemes(n_draws):
    options = {cv: {"cv": cv} for cv in ("subsample", "kfold", "sure")}
    options["the paper's loss"] = {"loss": "covariance"}
    estimators = {name: SparseCovarianceCV(min_eig=1e-3, **own) for name, own in options.items()}
    for model in common.MODELS:
        study = compare(estimators, model, n=200, d=100, n_draws=n_draws, n_jobs=-1)
        yield {"Model": model, **common.by_draw(study).mean()}


def floors(n_draws):
    estimators = {
        "tuned floors": SparseCovarianceCV(),
        "one floor, the paper's loss": SparseCovarianceCV(min_eig="uniform", loss="covariance"),
        "floor 1e-3": SparseCovarianceCV(min_eig=1e-3),
        "Ledoit–Wolf": LedoitWolf(),
    }
    metrics = {"nll": common.expected_nll}
    for model in common.MODELS:
        study = compare(
            estimators, model, n=200, d=100, n_draws=n_draws, metrics=metrics, n_jobs=-1
        )
        errors = common.by_draw(study).mean()
        nll = common.by_draw(study, "nll").mean()
        yield {"Model": model} | {
            name: f"{errors[name]:.3f}; {nll[name]:.3f}" for name in estimators
        }


def all_strong(n_draws):
    """SparseCovarianceCV's error in the correlations, over that of the sample correlations."""
    estimators = {
        "sparse": lambda X: SparseCovarianceCV().fit(X).correlation_,
        "sample": lambda X: np.corrcoef(X, rowvar=False),
    }
    for rho in (0.8, 0.95):
        truth = make_covariance("block", 50, block_size=50, rho=rho)
        errors = common.by_draw(compare(estimators, truth, n=80, n_draws=n_draws, n_jobs=-1))
        ratios = errors["sparse"] / errors["sample"]
        yield {"Every correlation": rho, "Mean": ratios.mean(), "Worst": ratios.max()}


def main():
    options = common.parser(__doc__).parse_args()
    n_draws = 2 if options.quick else 20
    common.report(penalties(n_draws), options.out, "penalties")
    common.report(schemes(n_draws), options.out, "schemes")
    common.report(floors(n_draws), options.out, "floors")
    common.report(all_strong(n_draws), options.out, "all-strong")


if __name__ == "__main__":
    main()
