"""Monte Carlo checks of the paper's theorems: error rates, descent, and definiteness."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
from sklearn.base import clone

from ._estimate.matrices import dense
from ._messages import option
from ._solver.acceleration.lapack import is_above_floor
from ._solver.api import threshold
from ._solver.results import Solution
from ._utils.checks import check_choice, check_count, check_number, check_symmetric, draw_seed
from ._utils.parallel import parallel_map
from ._utils.scaling import to_correlation
from ._utils.types import Array
from .datasets import make_covariance, sample
from .exceptions import InputError
from .penalties import Penalty
from .tuning._losses import spectral_norm

__all__ = ["DescentCheck", "RateCheck", "check_descent", "check_rate", "definite_share"]

Model = str | Callable[[int], Array]

# Row sums of |Θ_ij|^q stay bounded for any q > 0 under geometric decay, and for q > ½ under
# quadratic decay.
_CLASS_EXPONENTS = {"toeplitz": 1 / 3, "polynomial": 0.55}
# A study is conclusive once it can rule out a slope this far beyond the margin. The sample
# covariance misses by more than twice as much.
_RESOLUTION = 0.2


@dataclass(frozen=True, eq=False)
class RateCheck:
    """The outcome of :func:`check_rate`.

    Attributes
    ----------
    slope_n, slope_d : float
        Exponents of n and of the complexity in one regression of the log error on both.
    slope_rate : float
        The slope of the log error on the log of the whole rate; 1 if the bound is tight.
    slope_n_ci, slope_d_ci, slope_rate_ci : (float, float)
        95% intervals, robust to unequal variances.
    allowed_n, allowed_d : float
        The largest slopes that the theorem allows.
    consistent_n, consistent_d : bool
        False where a whole interval lies beyond what is allowed by more than the margin.
    inconclusive, consistent : bool
        If both of those hold: whether an interval reaches a further 0.2 beyond, or neither does.
    draws_needed : int or None
        For an inconclusive study, the ``n_draws`` that would narrow the intervals enough.
    table : DataFrame
        For each n and d: the complexity, the rate, and the mean error with its standard error.
    """

    theorem: int
    norm: str
    allowed_n: float
    allowed_d: float
    slope_n: float
    slope_n_ci: tuple[float, float]
    slope_d: float
    slope_d_ci: tuple[float, float]
    slope_rate: float
    slope_rate_ci: tuple[float, float]
    consistent_n: bool
    consistent_d: bool
    table: pd.DataFrame = field(repr=False)
    draws_needed: int | None = None

    @property
    def inconclusive(self) -> bool:
        return self.draws_needed is not None

    @property
    def consistent(self) -> bool:
        return self.consistent_n and self.consistent_d and not self.inconclusive

    @property
    def verdict(self) -> str:
        claim = f"Theorem {self.theorem} in {self.norm} norm"
        faults = ["falls too slowly in n"] * (not self.consistent_n)
        faults += ["grows too fast in d"] * (not self.consistent_d)
        if faults:
            return f"Not consistent with {claim}: the error {' and '.join(faults)}."
        if self.inconclusive:
            return (
                f"Inconclusive on {claim}: the intervals are too wide. About {self.draws_needed} "
                "draws would settle it, or fewer over a wider range of n and d."
            )
        return f"Consistent with {claim}."

    def __str__(self) -> str:
        rows = [
            ("n", self.slope_n, self.slope_n_ci, self.allowed_n),
            ("complexity", self.slope_d, self.slope_d_ci, self.allowed_d),
        ]
        lines = [
            f"  slope in {name:<10} {slope:6.2f}  [{low:5.2f}, {high:5.2f}]  allowed: ≤ {most:.2f}"
            for name, slope, (low, high), most in rows
        ]
        return "\n".join([self.verdict, *lines])

    def plot(self, *, ax: Any = None) -> Any:
        """Draw :func:`pdlce.plot.rate_fit`."""
        from .plot import rate_fit  # Only this method needs matplotlib.

        return rate_fit(self, ax=ax)


def _truth(model: Model, d: int) -> Array:
    return check_symmetric(model(d), "model(d)") if callable(model) else make_covariance(model, d)


def _sizes(values: Sequence[int], name: str, least_count: int) -> list[int]:
    sizes = sorted({check_count(value, name, 2) for value in np.atleast_1d(values)})
    if len(sizes) < least_count:
        raise InputError(f"{name} needs at least {least_count} different values.")
    return sizes


def _complexity(truth: Array, q: float, norm: str) -> float:
    """The c for which the theorem's rate is (c / n)^((1 − q) / 2)."""
    d = len(truth)
    sizes = np.abs(to_correlation(truth)) * (1 - np.eye(d))
    if not sizes.any():
        raise InputError("The model is diagonal, so the theorems' rates are zero.")
    if q == 0:
        return float(np.count_nonzero(sizes) * np.log(d))
    # Theorem 3 bounds each row, and so the Frobenius error only after a division by √d.
    row_bound = (sizes**q).sum(axis=1).max() * (np.sqrt(d) if norm == "frobenius" else 1)
    return float(row_bound ** (2 / (1 - q)) * np.log(d))


def _error(estimator: Any, norm: str, draw: tuple[Array, int, list[int]]) -> float:
    truth, n, seed = draw
    X = sample(truth, n, random_state=seed)
    if hasattr(estimator, "fit"):
        fitted = clone(estimator, safe=False)
        fitted.fit(X)
        estimate = dense(fitted.covariance_)
    else:
        estimate = dense(estimator(X))
    estimate = check_symmetric(estimate, "The estimate")
    if norm == "spectral":
        return spectral_norm(estimate - truth)
    return float(np.linalg.norm(to_correlation(estimate) - to_correlation(truth)))


def _slopes(draws: pd.DataFrame, on: list[str]) -> list[tuple[float, tuple[float, float]]]:
    fit = sm.OLS(np.log(draws["error"]), sm.add_constant(np.log(draws[on]))).fit(
        cov_type="HC3", use_t=True
    )
    intervals = fit.conf_int()
    return [(float(fit.params[name]), tuple(intervals.loc[name].tolist())) for name in on]


def check_rate(
    estimator: Any,
    model: Model = "block",
    *,
    ns: Sequence[int] = (200, 400, 800, 1600, 3200),
    ds: Sequence[int] = (40, 80, 160),
    n_draws: int = 8,
    norm: str = "frobenius",
    q: float | None = None,
    margin: float = 0.05,
    n_jobs: int | None = None,
    random_state: Any = 0,
) -> RateCheck:
    """Test whether an estimator's error keeps within the paper's rate, as n and d vary.

    The rates are upper bounds, so an error that falls faster is consistent with them. As in the
    theorems, the Frobenius error is of the correlations and the spectral error of the covariances.

    Parameters
    ----------
    estimator : object with ``fit`` and ``covariance_``, or function from rows to a matrix
    model : str or function from d to a covariance matrix
        A name is passed to :func:`pdlce.datasets.make_covariance`.
    norm : {"frobenius", "spectral"}
    q : float, optional
        0 checks Theorem 2, whose rate is √(s·log d / n) with s non-zero entries. 0 < q < 1 checks
        Theorem 3, whose rate is M·(log d / n)^((1 − q)/2) with M the largest row sum of
        ``|Θ_ij|^q``.
        By default 1/3 for "toeplitz", 0.55 for "polynomial", and otherwise 0.
    margin : float
        How far a slope may miss, since the rates are asymptotic.
    """
    if isinstance(estimator, type) or not (hasattr(estimator, "fit") or callable(estimator)):
        raise InputError("estimator must be an object with fit and covariance_, or a function.")
    check_choice(norm, "norm", ("frobenius", "spectral"))
    ns, ds = _sizes(ns, "ns", 2), _sizes(ds, "ds", 2)
    if q is None:
        q = _CLASS_EXPONENTS.get(model, 0) if isinstance(model, str) else 0
    exponent = 0.5 if q == 0 else (1 - check_number(q, "q", above=0, below=1)) / 2
    seed, truths = draw_seed(random_state), {d: _truth(model, d) for d in ds}
    complexity = {d: _complexity(truth, q, norm) for d, truth in truths.items()}
    plan = [(n, d, k) for d in ds for n in ns for k in range(check_count(n_draws, "n_draws", 2))]
    tasks = [(truths[d], n, [seed, n, d, k]) for n, d, k in plan]

    draws = pd.DataFrame(plan, columns=["n", "d", "draw"])
    task = partial(_error, estimator, norm)
    draws["error"] = list(parallel_map(task, tasks, n_jobs, max(ds), prefer_processes=True))
    if not (draws["error"] > 0).all():
        raise InputError("An estimate equals the truth, so its error has no logarithm.")
    draws["complexity"] = draws["d"].map(complexity)
    draws["rate"] = (draws["complexity"] / draws["n"]) ** exponent
    in_n, in_d = _slopes(draws, ["n", "complexity"])
    # An error that falls faster than the rate in log d / n also rises faster in log d. That is the
    # same surplus seen twice, and no breach.
    log_d_share = np.polyfit(np.log([complexity[d] for d in ds]), np.log(np.log(ds)), 1)[0]
    allowed_d = exponent + max(0.0, -in_n[0] - exponent) * float(log_d_share)
    table = draws.groupby(["d", "n", "complexity", "rate"])["error"].agg(
        error="mean", std_error="sem"
    )
    limits = (in_n[1], -exponent + margin), (in_d[1], allowed_d + margin)
    holds = [low <= limit for (low, _), limit in limits]
    widths = [high - low for (low, high), limit in limits if high > limit + _RESOLUTION]
    needed = int(n_draws * (max(widths) / _RESOLUTION) ** 2) + 1 if widths and all(holds) else None
    return RateCheck(
        2 if q == 0 else 3,
        norm,
        -exponent,
        allowed_d,
        *in_n,
        *in_d,
        *_slopes(draws, ["rate"])[0],
        consistent_n=holds[0],
        consistent_d=holds[1],
        table=table.reset_index(),
        draws_needed=needed,
    )


@dataclass(frozen=True)
class DescentCheck:
    """The outcome of :func:`check_descent`, over the iterations at the final ρ.

    Attributes
    ----------
    descends : bool
        The relaxed objective never rose beyond rounding. ``largest_rise`` is relative.
    summable : bool
        The second half of the iterations covers under a quarter (``tail_share``) of ``length``,
        the sum of all steps. A finite run can only suggest that the sum converges.
    """

    descends: bool
    largest_rise: float
    summable: bool
    length: float
    tail_share: float
    n_iter: int

    @property
    def consistent(self) -> bool:
        return self.descends and self.summable


def check_descent(solution: Solution) -> DescentCheck:
    """Read Theorems 1 and 4 from the history of a solution found with ``solver="adm"``."""
    history = solution.history
    if "objective" not in history:
        raise InputError(
            f"The theorems are about the paper's method: solve with {option('solver', 'adm')}."
        )
    fixed = history["rho"] == history["rho"][-1:]
    if fixed.sum() < 8:
        raise InputError(f"Only {fixed.sum()} iterations ran at a fixed rho: too few to judge.")
    objective, steps = history["objective"][fixed], history["step"][fixed]
    rise = max(0.0, float(np.diff(objective).max() / objective.max()))
    length = float(steps.sum())
    tail = float(steps[len(steps) // 2 :].sum()) / length if length else 0.0
    return DescentCheck(rise <= 1e-12, rise, tail < 0.25, length, tail, len(steps))


def _is_definite(
    penalty: str | Penalty, multiple: float, draw: tuple[Array, int, list[int]]
) -> bool:
    truth, n, seed = draw
    S = np.corrcoef(sample(truth, n, random_state=seed), rowvar=False)
    return is_above_floor(threshold(S, multiple * np.sqrt(np.log(len(S)) / n), penalty), 0.0)


def definite_share(
    penalty: str | Penalty = "scad",
    model: Model = "toeplitz",
    *,
    d: int = 100,
    ns: Sequence[int] = (50, 100, 200, 400, 800, 1600, 3200),
    lam_multiple: float = 2.0,
    n_draws: int = 50,
    n_jobs: int | None = None,
    random_state: Any = 0,
) -> pd.DataFrame:
    """For each n, the share of draws in which plain thresholding is positive definite.

    The threshold is ``lam_multiple``·√(log d / n).
    """
    truth, seed, ns = _truth(model, d), draw_seed(random_state), _sizes(ns, "ns", 1)
    tasks = [
        (truth, n, [seed, n, k]) for n in ns for k in range(check_count(n_draws, "n_draws", 1))
    ]
    task = partial(_is_definite, penalty, check_number(lam_multiple, "lam_multiple", above=0))
    outcomes = list(parallel_map(task, tasks, n_jobs, d, prefer_processes=True))
    share = np.reshape(outcomes, (len(ns), n_draws)).mean(axis=1)
    return pd.DataFrame(
        {"n": ns, "share": share, "std_error": np.sqrt(share * (1 - share) / n_draws)}
    )
