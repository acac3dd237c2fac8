"""The error of ``impute`` beside scikit-learn's imputers and ridge regression, and its cost."""

import multiprocessing
import sys
import time
import warnings

import numpy as np
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer
from threadpoolctl import threadpool_limits

from pdlce import LowRankSparseCovariance, SparseCovarianceCV

from . import tables
from .common import parser, report, timed

HIDDEN_PROPORTION = 0.1
# IterativeImputer fits a regression for each variable in each round, so it gets narrow tables only.
NARROW = 60
WIDE = 500
MAX_NEW_SAMPLES = 200
NEIGHBOURS = (3, 5, 10, 20)
# The ridge penalties, for each training observation of standardised variables.
PENALTIES = (1e-10, 1e-8, 1e-6, *np.geomspace(1e-4, 10, 11))
RIDGE_ROUNDS = 5


def hide(X, rng):
    return np.where(rng.random(X.shape) < HIDDEN_PROPORTION, np.nan, X)


def ridge_for_new_samples(train, new, penalty):
    """Regress each observation's missing variables on its observed ones, in the dual form."""
    imputed = new.copy()
    ridge = penalty * len(train) * np.eye(len(train))
    for row, missing in zip(imputed, np.isnan(new), strict=True):
        predictors = train[:, ~missing]
        weights = np.linalg.solve(predictors @ predictors.T + ridge, predictors @ row[~missing])
        row[missing] = weights @ train[:, missing]
    return imputed


def chained_ridge(incomplete, penalty):
    """Regress each variable on all others in turn, starting from the means, in the dual form."""
    imputed = np.nan_to_num(incomplete)
    gram = imputed @ imputed.T + penalty * len(imputed) * np.eye(len(imputed))
    for _ in range(RIDGE_ROUNDS):
        for column, missing in zip(imputed.T, np.isnan(incomplete).T, strict=True):
            gram -= np.outer(column, column)
            weights = np.linalg.solve(gram[~missing][:, ~missing], column[~missing])
            column[missing] = gram[missing][:, ~missing] @ weights
            gram += np.outer(column, column)
    return imputed


def compare(name, X, n_train, in_training):
    """Return each method's squared error on the hidden values, over that of the training means."""
    rng = np.random.default_rng(0)
    X = rng.permutation(X)
    X = X[:, np.ptp(X[:n_train], axis=0) > 0]
    truth = X[:n_train] if in_training else X[n_train:][:MAX_NEW_SAMPLES]
    incomplete = hide(truth, rng)
    train = incomplete if in_training else X[:n_train]
    means = np.nanmean(train, axis=0)
    deviations = np.nanstd(train, axis=0)
    train, incomplete, truth = ((part - means) / deviations for part in (train, incomplete, truth))
    hidden = np.isnan(incomplete)

    def error(imputed):
        return np.mean((imputed - truth)[hidden] ** 2) / np.mean(truth[hidden] ** 2)

    neighbours = (KNNImputer(n_neighbors=k, weights="distance").fit(train) for k in NEIGHBOURS)
    if in_training:
        ridges = (chained_ridge(incomplete, penalty) for penalty in PENALTIES)
    else:
        ridges = (ridge_for_new_samples(train, incomplete, penalty) for penalty in PENALTIES)
    row = {
        "Data": name,
        "Size": f"{n_train} × {X.shape[1]}",
        "KNNImputer": min(error(imputer.transform(incomplete)) for imputer in neighbours),
        "IterativeImputer": np.nan,
        "Ridge": min(map(error, ridges)),
        "Sparse": np.nan,
    }
    if X.shape[1] <= NARROW:
        # At its default tolerance it would stop after one round on complete training data.
        row["IterativeImputer"] = error(IterativeImputer(tol=0).fit(train).transform(incomplete))
        row["Sparse"] = error(SparseCovarianceCV(missing="em").fit(train).impute(incomplete))

    fit = LowRankSparseCovariance(missing="em").fit(train)
    imputed, std = fit.impute(incomplete, return_std=True)
    row["Low rank"] = error(imputed)
    row["Coverage"] = f"{np.mean((np.abs(imputed - truth) < 1.96 * std)[hidden]):.0%}"
    return row


def cost(train, incomplete):
    """Return the processor time to fit and to impute, and the peak memory of this process."""
    import resource  # Windows lacks it.

    warnings.simplefilter("ignore", UserWarning)
    estimator = LowRankSparseCovariance(missing="em")
    with threadpool_limits(1):
        fitting, fit = timed(lambda: estimator.fit(train), clock=time.process_time)
        imputing, _ = timed(lambda: fit.impute(incomplete, True), clock=time.process_time)
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * bytes_per_unit
    return {"Seconds to fit": fitting, "Seconds to impute": imputing, "Peak GiB": peak / 2**30}


def costs():
    """Impute a tenth of 14 samples of the bladder study's 22,283 probes, in fresh processes."""
    rng = np.random.default_rng(0)
    X = rng.permutation(tables.bladder())
    incomplete = hide(X[:14], rng)
    for name, train in {"the other 43 samples": X[14:], "the same 14 samples": incomplete}.items():
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            yield {"Fitted on": name} | pool.apply(cost, (train, incomplete))


def main():
    arguments = parser(__doc__)
    arguments.add_argument("tables", nargs="*", metavar="FILE[:KEY][=ROWS]", help="other tables")
    arguments.add_argument("--cost", action="store_true", help="measure time and memory instead")
    options = arguments.parse_args()
    if options.cost:
        report(costs(), options.out, "imputation-cost")
        return

    sources = dict(map(tables.named, options.tables)) or tables.published()
    cases = [(name, X[:, :NARROW], n_train) for name, (X, n_train) in sources.items()]
    if options.quick:
        cases = cases[:2]
    else:
        wide = sources if options.tables else tables.wide(quick=True)
        for name, (X, n_train) in wide.items():
            if X.shape[1] >= WIDE:
                cases.append((name, tables.most_variable(X, WIDE), n_train))
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        for title, in_training in {"new-samples": False, "training-data": True}.items():
            rows = [compare(*case, in_training) for case in cases]
            report(rows, options.out, f"imputation-{title}")


if __name__ == "__main__":
    main()
