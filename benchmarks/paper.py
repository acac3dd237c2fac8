"""The experiments of Wen, Yang, Liu and Qiu. Each draw is saved as it ends, so a run can resume."""

import json
import warnings
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.exceptions import ConvergenceWarning

from pdlce import SparseCovariance, SparseCovarianceCV
from pdlce.datasets import make_covariance
from pdlce.theory import compare

from . import common, paper_figures

#: The paper's estimators, as penalty and solver.
ESTIMATORS = {
    "L1-ALM": ("l1", "alm"),
    "L1-ADM": ("l1", "adm"),
    "SCAD-ADM": ("scad", "adm"),
    "Hard-ADM": ("hard", "adm"),
    "Lq-ADM": ("lq", "adm"),
}
PENALTIES = ("l1", "scad", "hard", "lq")
AS_PUBLISHED = {"loss": "covariance", "min_eig": 1e-3, "tol": 1e-4}
MODELS = ("blocks of 20", "20 blocks", "toeplitz", "banded")


def truth_of(model, d):
    if "block" in model:
        return make_covariance("block", d, block_size=20 if model == MODELS[0] else d // 20)
    return make_covariance(model, d)


def fit_with_papers_solver(penalty, solver, X):
    """Tune λ with the default solver, and then solve at that λ as the paper does."""
    lam = SparseCovarianceCV(penalty, **AS_PUBLISHED).fit(X).lam_
    with warnings.catch_warnings():
        # ADM ends at its relaxation's optimum, short of any fine gap. Each gap is recorded.
        warnings.simplefilter("ignore", ConvergenceWarning)
        return SparseCovariance(lam, penalty, solver=solver, tol=1e-4, max_iter=500).fit(X)


def default_solver():
    return {f"{name}, auto": SparseCovarianceCV(name, **AS_PUBLISHED) for name in PENALTIES}


def papers_solvers():
    return {name: partial(fit_with_papers_solver, *own) for name, own in ESTIMATORS.items()}


def fit_all(X):
    """The paper's estimators, and the default solver at the same λ and floor."""
    fits = {name: estimator.fit(X) for name, estimator in default_solver().items()}
    return fits | {name: fit(X) for name, fit in papers_solvers().items()}


def duality_gap(fit, truth):
    return getattr(fit, "gap_", np.nan)


def one_draw(model, d, n, draw, slow_draws=np.inf):
    """Return the lines of one draw. Each draw is a study of its own, so that it can be saved."""
    truth = truth_of(model, d)
    estimators = default_solver()
    if draw < slow_draws:
        estimators |= papers_solvers()
    estimators["default"] = SparseCovarianceCV(tol=1e-4)
    for penalty in PENALTIES:
        estimators[f"{penalty}, our loss"] = SparseCovarianceCV(penalty, min_eig=1e-3, tol=1e-4)
    estimators["support oracle"] = lambda X: np.cov(X, rowvar=False, ddof=0) * (truth != 0)

    metrics = {"gap": duality_gap}
    study = compare(estimators, truth, n=n, n_draws=1, first_draw=draw, metrics=metrics)
    table = study.table()[["d", "n", "draw", "estimator", "frobenius", "spectral", "gap"]]
    # The detour through JSON turns NaN into None.
    return json.loads(table.assign(model=model).to_json(orient="records", double_precision=15))


def compare_grids(count, n_jobs, out):
    """Report the errors with our grid of λ, and with the 15 values of the authors' code."""
    truth = truth_of("20 blocks", 100)
    rows = []
    for grid, lams in (("ours", None), ("the authors'", np.logspace(-3, 0, 15))):
        estimators = {
            name: SparseCovarianceCV(name, lams=lams, **AS_PUBLISHED) for name in PENALTIES
        }
        study = compare(estimators, truth, n=200, n_draws=count, n_jobs=n_jobs)
        lasso, *others = study.means().itertuples()
        row = {"Grid": grid, "ℓ1 error": f"{lasso.mean:.3f} ± {lasso.std_error:.3f}"}
        for line in others:
            row[f"{line.estimator} / ℓ1"] = f"{line.ratio:.3f} ± {line.ratio_std_error:.3f}"
        rows.append(row)
    common.report(rows, out, "paper-grids")


def read_draws(path):
    """One line a draw. A line cut off by an interruption is dropped, and its draw redone."""
    rows = []
    for line in path.read_text().splitlines() if path.exists() else ():
        try:
            rows += json.loads(line)
        except ValueError:
            continue
    return rows


def run_missing(path, plan, n_jobs, slow_draws=np.inf):
    done = {(row["model"], row["d"], row["n"], row["draw"]) for row in read_draws(path)}
    missing = [cell for cell in plan if cell not in done]
    print(f"{len(plan) - len(missing)} of {len(plan)} draws are done already.", flush=True)
    path.parent.mkdir(parents=True, exist_ok=True)
    parallel = Parallel(n_jobs, return_as="generator_unordered", batch_size=1)
    for rows in parallel(delayed(one_draw)(*cell, slow_draws) for cell in missing):
        with path.open("a") as file:
            file.write("\n" + json.dumps(rows))


def main():
    parser = common.parser(__doc__)
    parser.add_argument("--draws", type=int, help="for each model, d and n (default: 100)")
    parser.add_argument("--slow-draws", type=int, default=np.inf, help="with the paper's solvers")
    parser.add_argument("--d", type=int, nargs="+", choices=(100, 400))
    parser.add_argument("--n", type=int, nargs="+")
    parser.add_argument("--models", nargs="+", choices=MODELS, default=MODELS)
    parser.add_argument("--n-jobs", type=int, default=-1)
    parser.add_argument("--no-figures", action="store_true", help="only add draws")
    options = parser.parse_args()
    draws = options.draws if options.draws is not None else 2 if options.quick else 100
    plan = [
        (model, d, n, draw)
        for draw in range(draws)
        for d in options.d or ((100,) if options.quick else (100, 400))
        for model in options.models
        for n in options.n or ((200, 800) if options.quick else (100, 200, 400, 600, 800))
        if (model, d) != ("20 blocks", 400)  # There the two readings agree.
    ]
    path = options.out / "paper-draws.jsonl"
    run_missing(path, plan, options.n_jobs, options.slow_draws)
    if not options.no_figures:
        paper_figures.simulations(pd.DataFrame(read_draws(path)), options.out)
        compare_grids(2 if options.quick else 100, options.n_jobs, options.out)
        paper_figures.illustrations(fit_all, options.out)
        paper_figures.genes(fit_all, options.out)


if __name__ == "__main__":
    main()
