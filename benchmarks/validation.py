"""How well pdlce.validate flags observations and corrects risk, and how long it takes.

python -m benchmarks.validation PART [FILE[:KEY] ...]

The parts "new" and "planted" use the published tables and any files. The part "risk" uses the
daily returns that ship with skfolio, and any files of returns in the order of time.
"""

import time
import warnings

import numpy as np
import pandas as pd
from scipy.stats import chi2
from sklearn.covariance import MinCovDet
from sklearn.ensemble import IsolationForest
from sklearn.metrics import average_precision_score

import pdlce
from benchmarks import tables
from benchmarks.common import parser, report, timed
from pdlce.datasets import make_covariance, sample

LEVEL = 0.05
ESTIMATORS = {"sparse": pdlce.SparseCovarianceCV, "low rank": pdlce.LowRankSparseCovariance}


def real_tables(arguments):
    found = tables.published() | dict(map(tables.named, arguments.files))
    return dict(list(found.items())[:2]) if arguments.quick else found


def with_mean(rows, label):
    """Add the means of all rows, and of the two halves. The odd rows guided the design."""
    table = pd.DataFrame(rows)
    halves = {"mean, odd rows": table[::2], "mean, even rows": table[1::2], "mean": table}
    means = [{label: name, **part.mean(numeric_only=True)} for name, part in halves.items()]
    return rows + means


def new_observations(arguments):
    """The percentage of new observations flagged at the 5% level, and of the data's own."""
    rows = []
    for name, (X, n) in real_tables(arguments).items():
        row = {"data": name, "n × d": f"{n} × {X.shape[1]}"}
        for label in arguments.estimators:
            estimator = ESTIMATORS[label]
            by_chi2, conformal, own = [], [], []
            for seed in range(1 if arguments.quick else 2):
                order = np.random.default_rng(seed).permutation(len(X))
                train, new = X[order[:n]], X[order[n : n + 500]]
                fit = estimator(constant="keep").fit(train)
                by_chi2.append(np.mean(chi2.sf(fit.mahalanobis(new), X.shape[1]) <= LEVEL))
                check = pdlce.validate(fit, train)
                conformal.append(np.mean(check.p_values(new) <= LEVEL))
                own.append(check.table()["outlier"].mean())
            row[f"{label}, χ²"] = 100 * np.mean(by_chi2)
            row[f"{label}, conformal"] = 100 * np.mean(conformal)
            row[f"{label}, training data"] = 100 * np.mean(own)
        rows.append(row)
    return with_mean(rows, "data")


def gaussian(arguments):
    """How often any observation is flagged in Gaussian data, which have no outliers."""
    n_trials = 2 if arguments.quick else 100
    rows = []
    for n, d, label in [
        (20, 5, "sparse"),
        (200, 3, "sparse"),
        (60, 30, "sparse"),
        (60, 30, "low rank"),
        (40, 300, "low rank"),
    ]:
        truth = make_covariance("toeplitz", d) + (label == "low rank")
        n_alarms = 0
        for seed in range(n_trials):
            check = pdlce.validate(ESTIMATORS[label](), sample(truth, n, random_state=seed))
            n_alarms += check.table()["outlier"].any()
        rows.append(
            {"estimator": label, "n": n, "d": d, "trials": n_trials, "with an alarm": n_alarms}
        )
    return rows


def plant(X, kind, n_planted, rng):
    """Return a copy of X whose first observations are corrupted."""
    X = X.copy()
    n, d = X.shape
    std = X.std(axis=0)
    shift = 2 * std * rng.choice([-1, 0, 0, 0, 1], d)
    for i in range(n_planted):
        if kind == "mixed":  # A third of the values come from another observation.
            columns = rng.choice(d, d // 3, replace=False)
            X[i, columns] = X[rng.integers(n_planted, n), columns]
        elif kind == "noisy":
            X[i] += 0.7 * std * rng.standard_normal(d)
        else:  # All share one shift, as a bad batch does.
            X[i] += shift
    return X


def planted(arguments):
    """The average precision with which each method ranks planted outliers first."""
    rows = []
    for name, (X, _) in real_tables(arguments).items():
        rng = np.random.default_rng(0)
        X = X[rng.permutation(len(X))[:150]]
        X = X[:, X.std(axis=0) > 0]
        n, d = X.shape
        is_planted = np.arange(n) < round(0.05 * n)
        for kind in ("mixed", "noisy", "shifted"):
            Y = plant(X, kind, is_planted.sum(), rng)
            Y = (Y - Y.mean(axis=0)) / Y.std(axis=0)
            check = pdlce.validate(pdlce.LowRankSparseCovariance(), Y)
            forest = IsolationForest(n_estimators=300, random_state=0).fit(Y)
            scores = {
                "pdlce": check.table()["distance"],
                "IsolationForest": -forest.score_samples(Y),
            }
            if n > d:
                scores["MinCovDet"] = MinCovDet(random_state=0).fit(Y).mahalanobis(Y)
            precisions = {k: average_precision_score(is_planted, x) for k, x in scores.items()}
            rows.append({"data": name, "kind": kind, **precisions})

    table = pd.DataFrame(rows)
    is_odd = table["data"].isin(table["data"].unique()[::2])
    subsets = {
        "all": table,
        "odd": table[is_odd],
        "even": table[~is_odd],
        "n > d": table.dropna(),
    }
    means = []
    for name, subset in subsets.items():
        for kind, part in [*subset.groupby("kind"), ("all", subset)]:
            precisions = part.mean(numeric_only=True, skipna=False)
            means.append({"data sets": name, "kind": kind, "cases": len(part), **precisions})
    report(rows, arguments.out, "validation-planted-by-table")
    return means


def risk(arguments):
    """The realised risk of minimum-variance portfolios, over the predicted and the corrected."""
    from skfolio.datasets import load_sp500_dataset

    markets = {"20 US stocks": load_sp500_dataset().pct_change().to_numpy()[-2650:]}
    markets |= {name: X for name, (X, _) in map(tables.named, arguments.files)}
    window, horizon = 250, 60
    rows = []
    for name, X in markets.items():
        n_windows = 2 if arguments.quick else min(arguments.windows, (len(X) - window) // horizon)
        starts = np.linspace(window, len(X) - horizon, n_windows).astype(int)
        for label in arguments.estimators:
            estimator = ESTIMATORS[label]
            risks = []
            for start in starts:
                past, future = X[start - window : start], X[start : start + horizon]
                is_traded = past.std(axis=0) > 0
                past, future = past[:, is_traded], future[:, is_traded]
                fit = estimator(rows="series").fit(past)
                weights = fit.solve(np.ones(past.shape[1]))
                predicted = weights.sum() ** -0.5
                corrected = predicted * pdlce.validate(fit, past).risk_ratio()
                risks.append([(future @ weights / weights.sum()).std(ddof=1), predicted, corrected])
            realised, predicted, corrected = np.mean(risks, axis=0)
            rows.append(
                {
                    "returns": name,
                    "assets": X.shape[1],
                    "windows": n_windows,
                    "estimator": label,
                    "realised / predicted": realised / predicted,
                    "realised / corrected": realised / corrected,
                }
            )
    return rows


def cost(arguments):
    """The CPU time of a fixed refit and of validate, in multiples of one tuned fit's."""
    genes = np.log(pdlce.datasets.load_srbct("all").data)
    voices = tables.published()["speech"][0][:250]
    blend = pdlce.CovarianceSelector(blend=True, loss="likelihood")
    cases = [
        ("sparse", pdlce.SparseCovarianceCV(), voices[:, :20]),
        ("sparse", pdlce.SparseCovarianceCV(), voices[:, :100]),
        ("sparse", pdlce.SparseCovarianceCV(), genes[:, :200]),
        ("low rank", pdlce.LowRankSparseCovariance(), voices[:, :100]),
        ("low rank", pdlce.LowRankSparseCovariance(), genes),
        ("blend", blend, voices[:, :100]),
    ]
    rows = []
    for label, estimator, X in cases[: 1 if arguments.quick else None]:
        unfitted = type(estimator)(**estimator.get_params(deep=False))
        fixed = estimator.fit(X).as_fixed()
        tasks = [
            lambda estimator=estimator, X=X: estimator.fit(X),
            lambda fixed=fixed, X=X: fixed.fit(X),
            lambda unfitted=unfitted, X=X: pdlce.validate(unfitted, X),
        ]
        tuned, refit, validation = (timed(task, clock=time.process_time)[0] for task in tasks)
        rows.append(
            {
                "estimator": label,
                "n × d": f"{X.shape[0]} × {X.shape[1]}",
                "tuned fit, s": tuned,
                "as_fixed": refit / tuned,
                "validate": validation / tuned,
            }
        )
    return rows


PARTS = {
    "new": new_observations,
    "gaussian": gaussian,
    "planted": planted,
    "risk": risk,
    "time": cost,
}


def main():
    options = parser(__doc__)
    options.add_argument("part", choices=PARTS)
    options.add_argument("files", nargs="*", metavar="FILE[:KEY]")
    options.add_argument(
        "--estimators", nargs="+", choices=ESTIMATORS, default=["low rank"], help="of new and risk"
    )
    options.add_argument("--windows", type=int, default=12, help="of risk, for each market")
    arguments = options.parse_args()
    warnings.simplefilter("ignore")
    report(PARTS[arguments.part](arguments), arguments.out, f"validation-{arguments.part}")


if __name__ == "__main__":
    main()
