"""How often real tables set off the warning of a dominant observation, and what the check costs."""

import time

import numpy as np

from pdlce import SparseCovarianceCV
from pdlce._checks.dominant_observations import find_dominant
from pdlce._correlation.base import columns_of
from pdlce._data.rows import Rows
from pdlce.datasets import make_covariance, sample

from . import common
from .alarms import ordinary_tables


def dominant(X):
    return find_dominant(columns_of(Rows(X)))


def with_one_row_in_other_units(X, rng):
    """Return a copy in which a random observation is multiplied by 1,000, and its position."""
    row = rng.integers(len(X))
    changed = X.copy()
    changed[row] *= 1000
    return changed, row


def cost(n, d):
    X = sample(make_covariance("block", d, block_size=5), n)
    check, _ = common.timed(lambda: dominant(X), repeats=21, clock=time.process_time)
    fit, _ = common.timed(lambda: SparseCovarianceCV().fit(X), repeats=3, clock=time.process_time)
    return {"Data": f"{n:,} × {d}", "Check, ms": 1000 * check, "Check / fit": f"{check / fit:.2%}"}


def main():
    options = common.parser(__doc__).parse_args()
    rng = np.random.default_rng(0)
    tables = dict(ordinary_tables(5 if options.quick else 100))
    alarms = []
    n_found = 0
    for name, frame in tables.items():
        X = frame.to_numpy(float)
        found = dominant(X)
        if len(found.positions):
            alarms.append(
                {
                    "Data": name,
                    "Observations": len(X),
                    "Named": len(found.positions),
                    "Their contribution": f"{found.contribution:.0%}",
                }
            )
        changed, row = with_one_row_in_other_units(X, rng)
        n_found += row in dominant(changed).positions

    counts = {"Tables": len(tables), "Warned of": len(alarms), "Planted error named": n_found}
    common.report([counts], options.out, "dominance")
    common.report(alarms, options.out, "dominance-tables")
    sizes = [(250, 20)] if options.quick else [(250, 20), (63, 200), (100_000, 20)]
    common.report([cost(n, d) for n, d in sizes], options.out, "dominance-cost")


if __name__ == "__main__":
    main()
