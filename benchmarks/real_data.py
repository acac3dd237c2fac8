"""The sparse, low-rank and blended estimates beside seven peers, on held-out real data.

Columns are standardised and clipped at ±4. Four permutations of the rows each give a training set,
and the rest to test on; both are standardised by the training rows.
"""

import time
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from matplotlib.figure import Figure
from sklearn.covariance import GraphicalLassoCV, LedoitWolf, ShrunkCovariance
from sklearn.decomposition import FactorAnalysis
from sklearn.model_selection import GridSearchCV

from pdlce import (
    CovarianceSelector,
    LowRankSparseCovariance,
    NonlinearShrinkage,
    SparseCovarianceCV,
    WildCellWarning,
)

from . import common, publish, tables


def _tuned(estimator, **grid):
    return lambda X: GridSearchCV(estimator, grid).fit(X).best_estimator_


def _analytical(X):
    import nonlinshrink

    return nonlinshrink.shrink_cov(X)


def _bahc(X):
    import bahc

    return bahc.BAHC(X.T, K=1, Nboot=100, seed=0).filter_matrix()


_linear = _tuned(ShrunkCovariance(), shrinkage=np.geomspace(1e-4, 1, 25))
_factors = _tuned(FactorAnalysis(max_iter=200), n_components=[1, 2, 3, 5, 8, 12, 20])
OURS = {
    "sparse": lambda X: SparseCovarianceCV().fit(X).covariance_,
    "low rank": lambda X: LowRankSparseCovariance().fit(X).covariance_,
    "blend": lambda X: CovarianceSelector(loss="likelihood", blend=True).fit(X).covariance_,
}
PEERS = {
    "Ledoit–Wolf": lambda X: LedoitWolf().fit(X).covariance_,
    "tuned linear": lambda X: _linear(X).covariance_,
    "nonlinshrink": _analytical,
    "quadratic-inverse": lambda X: NonlinearShrinkage("quadratic-inverse").fit(X).covariance_,
    "factor analysis": lambda X: _factors(X).get_covariance(),
    "graphical lasso": lambda X: GraphicalLassoCV().fit(X).covariance_,
    "bahc": _bahc,
}


def training_and_test(X, n, seed):
    X = np.clip((X - X.mean(axis=0)) / X.std(axis=0), -4, 4)
    train, test = np.split(X[np.random.default_rng(seed).permutation(len(X))], [n])
    centre, scale = train.mean(axis=0), train.std(axis=0)
    return (train - centre) / scale, (test - centre) / scale


def measures(covariance, train, test):
    d, lower = len(covariance), np.linalg.cholesky(covariance)
    distance = (np.linalg.solve(lower, test.T) ** 2).sum(axis=0).mean()
    pairs, spread = np.triu_indices(d, 1), np.sqrt(covariance.diagonal())
    ours = (covariance / np.outer(spread, spread))[pairs]
    seen, held_out = (np.corrcoef(rows, rowvar=False)[pairs] for rows in (train, test))
    strong = np.sign(seen) * (np.abs(seen) >= 0.7)
    return {
        "nll": (distance / 2 + np.log(lower.diagonal()).sum()) / d,
        "error": ((ours - held_out) ** 2).sum() / ((seen - held_out) ** 2).sum(),
        "kept": strong @ ours / (strong @ held_out) if strong.any() else np.nan,
    }


def trial(table, X, n, method, seed):
    train, test = training_and_test(X, n, seed)
    row = {"table": table, "method": method}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            seconds, covariance = common.timed(
                lambda: (OURS | PEERS)[method](train), clock=time.process_time
            )
            return row | measures(covariance, train, test) | {"seconds": seconds}
        except Exception as error:
            if method in OURS or isinstance(error, ImportError):
                raise
            return row | {"nll": np.inf}  # A peer that fails, or is indefinite, loses the table.


def portfolio_volatility(returns, method):
    """Of the minimum-variance portfolio, estimated on 250 days and held for 125, in % a year."""
    spreads = []
    warnings.simplefilter("ignore", WildCellWarning)  # Such jumps in a price are real.
    for start in range(0, len(returns) - 374, 125):
        past, future = np.split(returns[start : start + 375], [250])
        weights = np.linalg.solve((OURS | PEERS)[method](past), np.ones(past.shape[1]))
        spreads.append((future @ weights / weights.sum()).std())
    return 100 * np.sqrt(252) * float(np.mean(spreads))


def draw(excess, out):
    """Draw the NLL of each estimator, less that of each table's best peer."""
    excess = excess[::-1]
    figure = Figure(figsize=(8, 1.7 + 0.42 * len(excess)), layout="constrained")
    ax, limit, places = figure.subplots(), 0.25, np.arange(len(excess))
    ax.plot(excess["Ledoit–Wolf"], places, "|", color="0.4", ms=11, mew=1.5, label="Ledoit–Wolf")
    labels = {name: f"pdlce, {name}" for name in OURS}
    for name, colour, marker in zip(OURS, common.COLOURS, "osD", strict=False):
        shown = excess[name].clip(-limit, limit)
        ax.plot(shown, places, marker, color=colour, ms=7, label=labels[name], clip_on=False)
        for place in places[shown != excess[name]]:
            value = excess[name].iloc[place]
            rise = 5 - 8 * list(OURS).index(name)  # All may be off the scale in one row.
            where = {"xytext": (-8 * np.sign(value), rise), "ha": "right" if value > 0 else "left"}
            point = shown.iloc[place], place
            ax.annotate(f"{value:+.1f}", point, textcoords="offset points", color=colour, **where)
    ax.axvline(0, color="black", lw=0.8)
    ax.set_yticks(places, excess.index)
    ax.set_xlim(-limit, limit)
    ax.set_xlabel("← better    Held-out NLL per variable, less the best peer's    worse →")
    ax.grid(axis="y", color="0.92")
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    common.save(figure, out, "real-data")


def published_best_peers():
    """Return the name and the NLL of the best peer in the manual, by data set and size."""
    rows = publish.published_rows("real-data")
    return {(row["Data"], row["n × d"]): (row["Best peer"], float(row["Its NLL"])) for row in rows}


def main():
    parser = common.parser(__doc__)
    parser.add_argument("tables", nargs="*", metavar="FILE[:KEY][=ROWS]", help="your own tables")
    parser.add_argument("--portfolio", metavar="FILE[:KEY]", help="daily returns, in order")
    parser.add_argument(
        "--reuse-peers", action="store_true", help="take each best peer's NLL from the manual"
    )
    parser.add_argument("--n-jobs", type=int, default=-1)
    options = parser.parse_args()
    if options.quick and options.reuse_peers:
        parser.error("The manual's figures are of a full run, so --quick cannot reuse them.")
    chosen = tables.published() | dict(map(tables.named, options.tables))
    sizes = {table: f"{n} × {X.shape[1]}" for table, (X, n) in chosen.items()}
    published = published_best_peers() if options.reuse_peers else {}
    known = {table: peer for (table, size), peer in published.items() if sizes.get(table) == size}
    peers = [name for name in PEERS if not (options.quick and name == "graphical lasso")]
    draws = Parallel(options.n_jobs)(
        delayed(trial)(table, X, n, method, seed)
        for table, (X, n) in chosen.items()
        for method in [*OURS, *(["Ledoit–Wolf"] if table in known else peers)]
        for seed in range(1 if options.quick else 4)
    )
    means = pd.DataFrame(draws).groupby(["table", "method"]).mean()
    rows = []
    excess = {}
    for table, size in sizes.items():
        nll = means.loc[table, "nll"]
        peer, peer_nll = known.get(table) or (nll[peers].idxmin(), nll[peers].min())
        excess[table] = nll - peer_nll
        rows.append(
            {
                "Data": table,
                "n × d": size,
                "Best peer": peer,
                "Its NLL": f"{peer_nll:.3f}",
                "Ledoit–Wolf": f"{nll['Ledoit–Wolf']:.3f}",
                **{name.capitalize(): f"{nll[name]:.3f}" for name in OURS},
                "Error ratio": means.loc[(table, "sparse"), "error"],
                "Strong pairs": means.loc[(table, "sparse"), "kept"],
            }
        )
    common.report(rows, options.out, "real-data")
    draw(pd.DataFrame(excess).T, options.out)
    if options.portfolio:
        returns = tables.named(options.portfolio)[1][0]
        rows = [
            {"Estimator": method, "Volatility, %": portfolio_volatility(returns, method)}
            for method in (*OURS, "Ledoit–Wolf", "nonlinshrink")
        ]
        common.report(rows, options.out, "real-data-portfolio")


if __name__ == "__main__":
    main()
