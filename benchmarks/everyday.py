"""Tuned fits at everyday sizes, beside an earlier release: their time, and their held-out NLL.

The earlier release is a checkout, such as that of `git worktree add ../pdlce-0.4 c86fc23`. Each
version runs in a process of its own with one thread, and the two take turns on the same real data.
The rows of 128 observations need R with Debian's r-bioc-all.
"""

import os
import pickle
import subprocess
import sys
from contextlib import closing
from functools import cache
from pathlib import Path

import numpy as np

from pdlce.datasets import load_srbct

from . import common, tables
from .real_data import training_and_test

CURRENT = Path(__file__).resolve().parents[1]
#: The class and the parameters of each fit.
FITS = {
    "sparse": ("SparseCovarianceCV", {}),
    "low-rank": ("LowRankSparseCovariance", {}),
    "blend": ("CovarianceSelector", {"loss": "likelihood", "blend": True}),
}
#: The fit of each timed row, with the numbers of observations and variables.
TIMED_ROWS = {
    "sparse-20": ("sparse", 250, 20),
    "sparse-100": ("sparse", 250, 100),
    "sparse-200": ("sparse", 63, 200),
    "low-rank-20": ("low-rank", 250, 20),
    "low-rank-100": ("low-rank", 250, 100),
    "low-rank-4000": ("low-rank", 128, 4000),
    "low-rank-12625": ("low-rank", 128, 12625),
    "blend-100": ("blend", 250, 100),
}
ROWS = [*TIMED_ROWS, "as-fixed", "start-up", *(f"nll-{fit}" for fit in FITS)]
QUICK_ROWS = ["sparse-20", "low-rank-20", "start-up"]
#: A row with more variables than this is timed once, on the leukaemia data alone.
MAX_NARROW = 1000
#: The arguments of Python whose start-up is timed.
START_UP = {
    "import pdlce": ["-c", "import pdlce"],
    "pdlce --help": ["-m", "pdlce", "--help"],
    "pdlce --version": ["-m", "pdlce", "--version"],
}


def environment(checkout):
    """Return the variables under which Python imports ``checkout``, and uses one thread."""
    threads = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
    return os.environ | dict.fromkeys(threads, "1") | {"PYTHONPATH": str(checkout)}


class Version:
    """A process that fits with the pdlce of one checkout."""

    def __init__(self, checkout):
        self._process = subprocess.Popen(
            [sys.executable, Path(__file__).with_name("everyday_worker.py")],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment(checkout),
        )
        # The first fit of a process pays for imports, so it is not one that is timed.
        self.fit("sparse", common.standardised_log_genes()[:, :10])

    def fit(self, fit, train, test=None, is_fixed=False):
        """Return the CPU seconds of the fit, and its NLL per variable on ``test``."""
        pickle.dump((*FITS[fit], train, test, is_fixed), self._process.stdin)
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)

    def close(self):
        self._process.communicate()


@cache
def published_tables():
    return tables.published()


def tables_of_size(n, d, own_tables):
    """Return the first n observations and d variables of each table that has so many.

    The user's own tables replace the published ones. Of the leukaemia data, the most variable genes
    are taken.
    """
    if d > MAX_NARROW:
        return {"leukaemia": tables.most_variable(tables.leukaemia(), d)[:n]}
    if own_tables:
        candidates = {name: X for name, (X, _) in own_tables.items()}
    elif n < d:
        candidates = {
            "tumour genes": np.log(load_srbct().data),
            "NCI60": tables.most_variable(tables.nci60(), d),
            "tissues": tables.tissues(),
        }
    else:
        names = ("proteins", "speech", "cell shapes", "train ridership")
        candidates = {name: published_tables()[name][0] for name in names}
    return {name: X[:n, :d] for name, X in candidates.items() if len(X) >= n and X.shape[1] >= d}


def fastest_in_turns(measurements, n_repeats):
    """Call the functions in turn, and return the fewest seconds that each of them reported."""
    return np.min([[measure() for measure in measurements] for _ in range(n_repeats)], axis=0)


def speed_ups(row, baseline, current, own_tables, n_repeats):
    """Yield a line for each table, with the seconds of both versions."""
    fit, n, d = TIMED_ROWS[row]
    for name, X in tables_of_size(n, d, own_tables).items():
        before, after = fastest_in_turns(
            [lambda side=side, X=X: side.fit(fit, X)[0] for side in (baseline, current)],
            n_repeats if d <= MAX_NARROW else 1,
        )
        line = {"Fit": fit, "n × d": f"{n} × {d:,}", "Data": name}
        yield line | {
            "Earlier release, s": before,
            "This release, s": after,
            "Speed-up": before / after,
        }


def fixed_costs(baseline, current, own_tables, n_repeats):
    """Yield the seconds of a fit by ``as_fixed()`` at 250 × 100, beside those of the tuned fits."""
    for name, X in tables_of_size(250, 100, own_tables).items():
        before, tuned, fixed = fastest_in_turns(
            [
                lambda X=X: baseline.fit("sparse", X)[0],
                lambda X=X: current.fit("sparse", X)[0],
                lambda X=X: current.fit("sparse", X, is_fixed=True)[0],
            ],
            n_repeats,
        )
        line = {
            "Data": name,
            "Tuned, earlier release, s": before,
            "Tuned, s": tuned,
            "Fixed, s": fixed,
        }
        yield line | {"Fixed / earlier tuned": fixed / before}


def start_up_times(checkout, n_repeats):
    """Yield the elapsed time of each start, as a multiple of the time to import NumPy."""

    def seconds(arguments, folder):
        command = [sys.executable, *arguments]
        options = {"cwd": folder, "env": environment(folder), "capture_output": True}
        return common.timed(lambda: subprocess.run(command, check=True, **options))[0]

    for name, arguments in START_UP.items():
        numpy, before, after = fastest_in_turns(
            [
                lambda: seconds(["-c", "import numpy"], CURRENT),
                lambda arguments=arguments: seconds(arguments, checkout),
                lambda arguments=arguments: seconds(arguments, CURRENT),
            ],
            n_repeats,
        )
        line = {"Start": name, "import numpy, s": numpy}
        yield line | {
            "Earlier release / NumPy": before / numpy,
            "This release / NumPy": after / numpy,
        }


def nll_changes(fit, baseline, current, own_tables, n_seeds):
    """Yield each table's held-out NLL per variable under both versions, and then their means.

    The training and test sets are those of ``real_data.py``.
    """

    def line(name, before, after):
        nlls = {"NLL, earlier release": f"{before:.4f}", "NLL, this release": f"{after:.4f}"}
        return {"Data": name} | nlls | {"Change": f"{after - before:+.4f}"}

    means = []
    for name, (X, n) in (own_tables or published_tables()).items():
        draws = [
            [side.fit(fit, *training_and_test(X, n, seed))[1] for side in (baseline, current)]
            for seed in range(n_seeds)
        ]
        means.append(np.mean(draws, axis=0))
        yield line(name, *means[-1])
    yield line("mean", *np.mean(means, axis=0))


def main():
    parser = common.parser(__doc__)
    parser.add_argument(
        "tables", nargs="*", metavar="FILE[:KEY][=ROWS]", help="tables in place of the published"
    )
    parser.add_argument("--baseline", type=Path, required=True, help="the earlier checkout")
    parser.add_argument("--rows", nargs="+", choices=ROWS, help="the rows to run; by default all")
    options = parser.parse_args()
    checkout = options.baseline.resolve()
    if not (checkout / "pdlce" / "__init__.py").exists():
        parser.error(f"{checkout} is not a checkout of pdlce.")
    rows = options.rows or (QUICK_ROWS if options.quick else ROWS)

    own_tables = dict(map(tables.named, options.tables))
    n_repeats = 1 if options.quick else 3
    n_seeds = 1 if options.quick else 4
    with closing(Version(checkout)) as baseline, closing(Version(CURRENT)) as current:
        sides = (baseline, current, own_tables)
        timed_rows = [row for row in rows if row in TIMED_ROWS]
        lines = [line for row in timed_rows for line in speed_ups(row, *sides, n_repeats)]
        if lines:
            common.report(lines, options.out, "everyday")
        if "as-fixed" in rows:
            common.report(fixed_costs(*sides, n_repeats), options.out, "everyday-as-fixed")
        if "start-up" in rows:
            common.report(start_up_times(checkout, n_repeats), options.out, "everyday-start-up")
        for fit in FITS:
            if f"nll-{fit}" in rows:
                common.report(nll_changes(fit, *sides, n_seeds), options.out, f"everyday-nll-{fit}")


if __name__ == "__main__":
    main()
