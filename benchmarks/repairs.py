"""repair beside R's nearPD and statsmodels' corr_nearest, with one thread each.

Neither peer takes an unknown entry, so all three get zeros there, unless a row says otherwise.
"""

import subprocess
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from statsmodels.stats.correlation_tools import corr_nearest
from threadpoolctl import threadpool_limits

from pdlce import repair

from . import tables
from .common import parser, report, timed

SOIL_BLOCKS = (12, 5, 1, 14, 12, 1, 10, 4, 5, 9, 13, 8)
# nearPD runs until it converges. corr_nearest never does on these, so it gets nearPD's usual limit.
STEPS = 100


def near_pd(S):
    with tempfile.TemporaryDirectory() as folder:
        S.tofile(path := Path(folder) / "x")
        code = f"""x <- matrix(readBin("{path.as_posix()}", "double", {S.size}), {len(S)})
        invisible(Matrix::nearPD(diag(2)))
        took <- system.time(found <- Matrix::nearPD(x, corr = TRUE,
          base.matrix = TRUE, maxit = 1e4))[[3]]
        writeBin(c(took, found$mat), "{path.as_posix()}")"""
        one = ["env", "OPENBLAS_NUM_THREADS=1"]
        subprocess.run([*one, "Rscript", "-e", code], check=True, capture_output=True)
        values = np.fromfile(path)
    return values[0], values[1:].reshape(S.shape)


def pairwise(X):
    return pd.DataFrame(X).corr(min_periods=4).to_numpy()


def stressed(d):
    """Correlations on 20 factors, each moved by an error of 0.05."""
    rng = np.random.default_rng(0)
    S = np.corrcoef(rng.standard_normal((d, 20)) @ rng.standard_normal((20, d)) / 4 + np.eye(d) * 6)
    errors = np.triu(rng.normal(0, 0.05, (d, d)), 1)
    return np.clip((S + S.T) / 2 + errors + errors.T, -1, 1)


def compared(name, S):
    seconds, found = timed(partial(repair, S), 5 if len(S) < 200 else 1)
    row = {"Matrix": name, "d": len(S), "Seconds": seconds}
    row["Distance"] = f"{np.linalg.norm(found.matrix - S):.5g}"
    by_statsmodels = timed(partial(corr_nearest, S, 1e-6, STEPS / len(S)))
    for peer, (took, matrix) in {"nearPD": near_pd(S), "corr_nearest": by_statsmodels}.items():
        row[f"{peer}, distance"] = f"{np.linalg.norm(matrix - S):.5g}"
        row[f"{peer}, smallest eigenvalue"] = np.linalg.eigvalsh(matrix)[0]
        row[f"{peer}, times as long"] = took / seconds
    return row


def alone(name, S, **options):
    seconds, found = timed(partial(repair, S, **options))
    distance = np.linalg.norm(np.nan_to_num(found.matrix - S))
    return {"Matrix": name, "d": len(S), "Seconds": seconds, "Distance": f"{distance:.5g}"}


def rows(options):
    if options.soils:
        S, block = tables.load(options.soils)[1], np.repeat(range(12), SOIL_BLOCKS)
        yield compared("soils", S)
        yield alone("soils, blocks fixed", S, fixed=block[:, None] == block)
    if options.incomplete:
        name, X = tables.load(options.incomplete)
        yield compared(name, np.nan_to_num(S := pairwise(X)))
        yield alone(f"{name}, with unknown pairs", S)
    for d in (300,) if options.quick else (300, 2000):
        yield compared("stressed", stressed(d))


def main():
    arguments = parser(__doc__)
    arguments.add_argument("--soils", metavar="FILE[:KEY]", help="Higham's matrix usgs13")
    arguments.add_argument("--incomplete", metavar="FILE[:KEY]", help="data with missing values")
    options = arguments.parse_args()
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        report(rows(options), options.out, "repairs")


if __name__ == "__main__":
    main()
