"""Recovery from a sketch: accuracy at m = d/2, and error against m/d."""

import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from matplotlib.figure import Figure

from pdlce import SketchedCovariance, solve_sketch
from pdlce.datasets import make_covariance, sample
from pdlce.sketching import compress, gaussian_matrix

from . import common

TRUTH = make_covariance("block", 100, block_size=4)
PENALTIES = ("l1", "scad", "mcp", "hard", "adaptive", "lq", "l0")


def exact_trial(penalty, m, seed):
    A = gaussian_matrix(m, 100, random_state=seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        matrix = solve_sketch(A @ TRUTH @ A.T, A, 0.01, penalty, tol=1e-5, max_iter=3000).matrix
    warned = any("too small" in str(warning.message) for warning in caught)
    error = common.relative_error(matrix, TRUTH)
    return {"penalty": penalty, "m": m, "error": error, "warned": warned}


def stream_trial(penalty, seed):
    A = gaussian_matrix(50, 100, random_state=seed)
    model = SketchedCovariance(A, penalty=penalty)
    for rows in compress((sample(TRUTH, 1000, random_state=[seed, 1, k]) for k in range(20)), A):
        model.partial_fit(rows)
    return common.relative_error(model.covariance_, TRUTH)


def main():
    options = common.parser(__doc__).parse_args()
    seeds, parallel = range(2 if options.quick else 5), Parallel(-1)
    ms = (50, 70) if options.quick else (20, 30, 35, 40, 45, 50, 60, 80)
    draws = pd.DataFrame(
        parallel(delayed(exact_trial)(p, m, seed) for p in PENALTIES for m in ms for seed in seeds)
    )
    errors = draws.pivot_table("error", "m", "penalty")
    rows = [
        {
            "Penalty": penalty,
            "Exact sketch, λ = 0.01": f"{errors[penalty][50]:.1e}",
            "20,000 rows, λ tuned": common.mean_and_error(
                parallel(delayed(stream_trial)(penalty, seed) for seed in seeds)
            ),
        }
        for penalty in ("l1", "scad")
    ]
    common.report(rows, options.out, "sketching")
    failed = np.where(draws["error"] > 0.2, "above 0.2", "at most 0.2")
    warned = draws.groupby(failed)["warned"].agg(Fits="size", Warned="sum")
    common.report(warned.reset_index(names="Error"), options.out, "sketching-warnings")

    ax = Figure(figsize=(7, 4.4), layout="constrained").add_subplot()
    for penalty, colour, marker in zip(PENALTIES, common.COLOURS, common.MARKERS, strict=True):
        ax.semilogy(errors.index / 100, errors[penalty], color=colour, marker=marker, label=penalty)
    ax.set(
        xlabel="m / d", ylabel="Relative Frobenius error", title="From the exact sketch, λ = 0.01"
    )
    ax.legend(loc="lower left")
    common.save(ax.figure, options.out, "sketching")


if __name__ == "__main__":
    main()
