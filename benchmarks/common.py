"""Data, timing and reporting shared by the benchmarks."""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd

from pdlce.datasets import load_srbct

MODELS = ("block", "toeplitz", "banded")
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "osD^v<>"


def parser(description):
    result = argparse.ArgumentParser(description=description)
    result.add_argument("--quick", action="store_true", help="a short run, to try it out")
    result.add_argument("--out", type=Path, default=Path("out/benchmarks"))
    return result


def standardised_log_genes():
    logs = np.log(load_srbct().data)
    return (logs - logs.mean(axis=0)) / logs.std(axis=0)


def relative_error(estimate, truth, norm="fro"):
    return np.linalg.norm(estimate - truth, norm) / np.linalg.norm(truth, norm)


def expected_nll(fit, truth):
    """A fit's negative log-likelihood per variable, on new Gaussian data of mean zero."""
    second_moment = truth + np.outer(fit.location_, fit.location_)
    trace = np.trace(np.linalg.solve(fit.covariance_, second_moment))
    log_det = np.linalg.slogdet(fit.covariance_)[1]
    return (np.log(2 * np.pi) + (trace + log_det) / len(truth)) / 2


def correlation_error(fit, truth):
    """The relative error of a fit's correlations, where the truth is a correlation matrix."""
    return relative_error(fit.correlation_, truth)


def by_draw(study, metric="frobenius"):
    """A metric of a study of one size, with draws in rows and estimators in columns."""
    table = study.table()
    return table.pivot(index="draw", columns="estimator", values=metric)[
        table["estimator"].unique()
    ]


def timed(work, repeats=1, clock=time.perf_counter):
    """The median seconds of ``work()``, and its result."""
    seconds = []
    for _ in range(repeats):
        started = clock()
        result = work()
        seconds.append(clock() - started)
    return float(np.median(seconds)), result


def mean_and_error(values, digits=3):
    values = pd.Series(values)
    return f"{values.mean():.{digits}f} ± {values.sem():.{digits}f}"


def ratio_and_error(above, below, digits=3):
    """The ratio of two means over the same draws, with its standard error by the delta method."""
    ratio = np.mean(above) / np.mean(below)
    error = pd.Series(np.asarray(above) - ratio * np.asarray(below)).sem() / np.mean(below)
    return f"{ratio:.{digits}f} ± {error:.{digits}f}"


def _cell(value):
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return str(value)


def report(rows, out, name):
    """Print a Markdown table, and save it as ``name``.md."""
    table = pd.DataFrame(rows)
    lines = [table.columns, ["---"] * table.shape[1], *table.itertuples(index=False)]
    text = "".join(f"| {' | '.join(map(_cell, line))} |\n" for line in lines)
    out.mkdir(parents=True, exist_ok=True)
    (out / f"{name}.md").write_text(text, encoding="utf-8")
    print(f"\n{name}\n{text}", flush=True)


def save(figure, out, name):
    out.mkdir(parents=True, exist_ok=True)
    figure.savefig(out / f"{name}.png", dpi=100)
