"""The experiments of Wen, Yang, Liu and Qiu. Each draw is saved as it ends, so a run can resume."""

import json
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.exceptions import ConvergenceWarning

from pdlce import SparseCovariance, SparseCovarianceCV
from pdlce.datasets import make_covariance, sample

from . import common, paper_figures

#: The paper's estimators, as penalty and solver.
ESTIMATORS = {
    "L1-ALM": ("l1", "alm"),
    "L1-ADM": ("l1", "adm"),
    "SCAD-ADM": ("scad", "adm"),
    "Hard-ADM": ("hard", "adm"),
    "Lq-ADM": ("lq", "adm"),
}
AS_PUBLISHED = {"loss": "covariance", "min_eig": 1e-3, "tol": 1e-4}
MODELS = ("blocks of 20", "20 blocks", "toeplitz", "banded")


def truth_of(model, d):
    if "block" in model:
        return make_covariance("block", d, block_size=20 if model == MODELS[0] else d // 20)
    return make_covariance(model, d)


def fit_all(X, with_papers_solvers=True):
    """The paper's estimators, and the default solver at the same λ and floor."""
    tuned = {
        penalty: SparseCovarianceCV(penalty, **AS_PUBLISHED).fit(X)
        for penalty in ("l1", "scad", "hard", "lq")
    }
    fits = {f"{penalty}, auto": fit for penalty, fit in tuned.items()}
    with warnings.catch_warnings():
        # ADM ends at its relaxation's optimum, short of any fine gap. Each gap is recorded.
        warnings.simplefilter("ignore", ConvergenceWarning)
        for name, (penalty, solver) in ESTIMATORS.items() if with_papers_solvers else ():
            options = {"solver": solver, "tol": 1e-4, "max_iter": 500}
            fits[name] = SparseCovariance(tuned[penalty].lam_, penalty, **options).fit(X)
    return fits


def one_draw(model, d, n, draw, slow_draws=np.inf):
    truth = truth_of(model, d)
    X = sample(truth, n, random_state=[d, n, draw])
    fits = {**fit_all(X, draw < slow_draws), "default": SparseCovarianceCV(tol=1e-4).fit(X)}
    for penalty in ("l1", "scad", "hard", "lq"):
        fits[f"{penalty}, our loss"] = SparseCovarianceCV(penalty, min_eig=1e-3, tol=1e-4).fit(X)
    estimates = {name: fit.covariance_ for name, fit in fits.items()}
    estimates["support oracle"] = np.cov(X, rowvar=False, ddof=0) * (truth != 0)
    return [
        {
            **{"model": model, "d": d, "n": n, "draw": draw, "estimator": name},
            "frobenius": common.relative_error(estimate, truth),
            "spectral": common.relative_error(estimate, truth, 2),
            "gap": fits[name].gap_ if name in fits else None,
        }
        for name, estimate in estimates.items()
    ]


def coarse_grid_draw(draw):
    """Errors when λ is tuned on the 15 values of the authors' code, and on our own grid."""
    truth = truth_of("20 blocks", 100)
    X = sample(truth, 200, random_state=[100, 200, draw])
    errors = {}
    for penalty in ("l1", "scad", "hard", "lq"):
        for grid, lams in (("ours", None), ("the authors'", np.logspace(-3, 0, 15))):
            fit = SparseCovarianceCV(penalty, lams=lams, **AS_PUBLISHED).fit(X)
            errors[grid, penalty] = common.relative_error(fit.covariance_, truth)
    return errors


def compare_grids(count, n_jobs, out):
    errors = pd.DataFrame(Parallel(n_jobs)(delayed(coarse_grid_draw)(k) for k in range(count)))
    rows = [
        {
            "Grid": grid,
            "ℓ1 error": common.mean_and_error(errors[grid, "l1"]),
            **{
                f"{penalty} / ℓ1": common.ratio_and_error(errors[grid, penalty], errors[grid, "l1"])
                for penalty in ("scad", "hard", "lq")
            },
        }
        for grid in ("ours", "the authors'")
    ]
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
