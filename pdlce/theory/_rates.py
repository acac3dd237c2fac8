"""The check of Theorems 2 and 3: an estimator's error keeps within the paper's rate.

Throughout, n is the number of observations, d the number of variables, and Θ the true correlation
matrix. Theorems 2 and 3 bound the error by a multiple of (c / n)^((1 − q) / 2), where q says how
sparse Θ is. The *complexity* c depends on Θ and d.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._utils.checks import check_choice, check_count, check_number, draw_seed
from .._utils.docstrings import fill_doc
from .._utils.parallel import parallel_map
from .._utils.scaling import to_correlation
from .._utils.types import Array
from ..exceptions import InputError
from ..tuning._distances import spectral_norm
from ._simulation import (
    Draw,
    Model,
    apply_estimator,
    check_estimator,
    check_sizes,
    covariance_of,
    true_covariance,
)

# The default q of each model. Row sums of |Θ_ij|^q stay bounded for any q > 0 under geometric
# decay, and for q > ½ under quadratic decay.
_DEFAULT_Q = {"toeplitz": 1 / 3, "polynomial": 0.55}
# A study is conclusive once it can rule out a slope this far beyond the margin. The sample
# covariance misses by more than twice as much.
_RESOLUTION = 0.2


class _Slope(NamedTuple):
    """A regression coefficient with its 95% confidence interval."""

    estimate: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class RateCheck:
    """How fast an estimator's error falls, beside the rate that the theory allows.

    :func:`check_rate` returns one. The *complexity* is the part of the rate that depends on the
    number of variables.

    Attributes
    ----------
    theorem : int
        The number of the theorem that was checked.
    norm : str
        The norm of the error.
    slope_n, slope_d : float
        The exponents of n and of the complexity, from one regression of the log error on both.
    slope_rate : float
        The slope of the log error on the log of the whole rate. It is 1 if the bound is tight.
    slope_n_ci, slope_d_ci, slope_rate_ci : (float, float)
        Their 95% confidence intervals, which allow for unequal variances.
    allowed_n, allowed_d : float
        The largest slopes that the theorem allows.
    consistent_n, consistent_d : bool
        Each is False if the whole interval lies beyond the allowed slope by more than the margin.
    inconclusive : bool
        Whether both of those hold, but an interval reaches more than 0.2 further.
    consistent : bool
        Whether both of those hold, and the study is not inconclusive.
    verdict : str
        The conclusion, in words.
    draws_needed : int or None
        For an inconclusive study, the ``n_draws`` that would narrow the intervals enough.
    table : pandas.DataFrame
        For each n and d, the complexity, the rate, and the mean error with its standard error.

    See Also
    --------
    pdlce.theory.check_rate : Measures how fast the error falls.
    pdlce.plot.rate_fit : Draws the errors against the rate.

    Examples
    --------
    >>> import pdlce
    >>> estimator = pdlce.SparseCovariance()
    >>> check = pdlce.theory.check_rate(estimator, ns=(100, 400), ds=(20, 40), n_draws=3)
    >>> print(check.slope_n < 0)  # The error falls as the sample grows.
    True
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
        faults = []
        if not self.consistent_n:
            faults.append("falls too slowly in n")
        if not self.consistent_d:
            faults.append("grows too fast in d")
        if faults:
            return f"Not consistent with {claim}: the error {' and '.join(faults)}."
        if self.inconclusive:
            return (
                f"Inconclusive on {claim}: the intervals are too wide. About {self.draws_needed} "
                "draws would settle it, or fewer over a wider range of n and d."
            )
        return f"Consistent with {claim}."

    def __str__(self) -> str:
        def line(name: str, slope: float, interval: tuple[float, float], allowed: float) -> str:
            low, high = interval
            return (
                f"  slope in {name:<10} {slope:6.2f}  [{low:5.2f}, {high:5.2f}]  "
                f"allowed: ≤ {allowed:.2f}"
            )

        in_n = line("n", self.slope_n, self.slope_n_ci, self.allowed_n)
        in_d = line("complexity", self.slope_d, self.slope_d_ci, self.allowed_d)
        return "\n".join([self.verdict, in_n, in_d])

    @fill_doc
    def plot(self, *, ax: Any = None) -> Any:
        """Draw the errors against the rate of the theorem.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            %(ax)s

        Returns
        -------
        matplotlib Axes
            The axes that were drawn on.

        See Also
        --------
        pdlce.plot.rate_fit : Draws the errors against the rate.
        """
        from ..plot import rate_fit  # Only this method needs matplotlib.

        return rate_fit(self, ax=ax)


def _complexity(truth: Array, q: float, norm: str) -> float:
    """Return the c for which the theorem's rate is (c / n)^((1 − q) / 2)."""
    d = len(truth)
    magnitudes = np.abs(to_correlation(truth)) * (1 - np.eye(d))
    if not magnitudes.any():
        raise InputError("The model is diagonal, so the theorems' rates are zero.")
    if q == 0:
        return float(np.count_nonzero(magnitudes) * np.log(d))

    row_bound = (magnitudes**q).sum(axis=1).max()
    if norm == "frobenius":
        # Theorem 3 bounds each row, and so the Frobenius error only after a division by √d.
        row_bound *= np.sqrt(d)
    return float(row_bound ** (2 / (1 - q)) * np.log(d))


def _estimation_error(estimator: Any, norm: str, draw: Draw) -> float:
    """Simulate one data set, and return the error of the estimator on it."""
    if hasattr(estimator, "fit"):
        estimator = clone(estimator, safe=False)
    estimate = covariance_of(apply_estimator(estimator, draw.data()))
    if norm == "spectral":
        return spectral_norm(estimate - draw.covariance)
    return float(np.linalg.norm(to_correlation(estimate) - to_correlation(draw.covariance)))


def _log_log_slopes(draws: pd.DataFrame, predictors: list[str]) -> list[_Slope]:
    """Regress the log error on the logs of some columns, with robust (HC3) standard errors."""
    import statsmodels.api as sm  # It is slow to import, and only this step needs it.

    design = sm.add_constant(np.log(draws[predictors]))
    fit = sm.OLS(np.log(draws["error"]), design).fit(cov_type="HC3", use_t=True)
    intervals = fit.conf_int()
    return [_Slope(float(fit.params[name]), *intervals.loc[name].tolist()) for name in predictors]


def _draws_needed(n_draws: int, slopes_and_limits: list[tuple[_Slope, float]]) -> int | None:
    """Return how many draws would make a study conclusive, or None if it already is."""
    widths = [
        slope.high - slope.low
        for slope, limit in slopes_and_limits
        if slope.high > limit + _RESOLUTION
    ]
    if not widths:
        return None
    # The width of an interval falls as the square root of the number of draws.
    return int(n_draws * (max(widths) / _RESOLUTION) ** 2) + 1


@fill_doc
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
    """Test by simulation whether an estimator's error falls as fast as the theory says.

    The theorems of Wen and others bound the error in terms of the number of observations n and of
    variables d. An error that falls faster is consistent with them. As in the theorems, the
    Frobenius error is that of the correlations, and the spectral error that of the covariances.

    Parameters
    ----------
    estimator : estimator or callable
        An object with ``fit`` and ``covariance_``, or a function from the data to a matrix.
    model : str or callable, default="block"
        The true covariance: the name of a model of :func:`pdlce.datasets.make_covariance`, or a
        function from d to a matrix.
    ns : list of int, default=(200, 400, 800, 1600, 3200)
        The numbers of observations.
    ds : list of int, default=(40, 80, 160)
        The numbers of variables.
    n_draws : int, default=8
        The number of simulated data sets at each size.
    norm : {"frobenius", "spectral"}, default="frobenius"
        The norm of the error.
    q : float, default=None
        Which theorem to check. 0 checks Theorem 2, whose rate is √(s·log d / n) for s non-zero
        entries. A number between 0 and 1 checks Theorem 3, whose rate is M·(log d / n)^((1 − q)/2),
        where M is the largest row sum of ``|Θ_ij|^q``. By default it is 1/3 for "toeplitz", 0.55
        for "polynomial", and otherwise 0.
    margin : float, default=0.05
        How far a slope may miss, since the rates are asymptotic.
    n_jobs : int, default=None
        %(n_jobs)s
    random_state : int, Generator or None, default=0
        The seed of the draws.
        %(random_state)s

    Returns
    -------
    RateCheck
        The fitted slopes and the verdict. Print it for a summary.

    See Also
    --------
    pdlce.theory.compare : Compares estimators by simulation.
    pdlce.plot.rate_fit : Draws the errors against the rate.

    References
    ----------
    %(wen2016)s

    Examples
    --------
    >>> import pdlce
    >>> estimator = pdlce.SparseCovariance()
    >>> check = pdlce.theory.check_rate(estimator, ns=(100, 400), ds=(20, 40), n_draws=3)
    >>> print(check.slope_n < 0)  # The error falls as the sample grows.
    True
    """
    check_estimator(estimator, "estimator")
    check_choice(norm, "norm", ("frobenius", "spectral"))
    ns = check_sizes(ns, "ns", min_count=2)
    ds = check_sizes(ds, "ds", min_count=2)
    if q is None:
        q = _DEFAULT_Q.get(model, 0) if isinstance(model, str) else 0
    exponent = 0.5 if q == 0 else (1 - check_number(q, "q", above=0, below=1)) / 2
    seed = draw_seed(random_state)
    truths = {d: true_covariance(model, d) for d in ds}
    complexity = {d: _complexity(truth, q, norm) for d, truth in truths.items()}

    # Simulate the errors.
    repeats = range(check_count(n_draws, "n_draws", 2))
    plan = [(n, d, k) for d in ds for n in ns for k in repeats]
    tasks = [Draw(truths[d], n, seed=[seed, n, d, k]) for n, d, k in plan]
    draws = pd.DataFrame(plan, columns=["n", "d", "draw"])
    error_of = partial(_estimation_error, estimator, norm)
    draws["error"] = list(parallel_map(error_of, tasks, n_jobs, max(ds), prefer_processes=True))
    if not (draws["error"] > 0).all():
        raise InputError("An estimate equals the truth, so its error has no logarithm.")
    draws["complexity"] = draws["d"].map(complexity)
    draws["rate"] = (draws["complexity"] / draws["n"]) ** exponent

    # Compare their slopes with those that the theorem allows.
    slope_n, slope_d = _log_log_slopes(draws, ["n", "complexity"])
    (slope_rate,) = _log_log_slopes(draws, ["rate"])
    allowed_n = -exponent
    # An error that falls faster than the rate in log d / n also rises faster in log d. That does
    # not violate the bound, so the part of the complexity's growth that is due to log d may be
    # steeper by as much.
    log_d_fraction = np.polyfit(np.log([complexity[d] for d in ds]), np.log(np.log(ds)), 1)[0]
    allowed_d = exponent + max(0.0, -slope_n.estimate - exponent) * float(log_d_fraction)
    limit_n = allowed_n + margin
    limit_d = allowed_d + margin
    consistent_n = slope_n.low <= limit_n
    consistent_d = slope_d.low <= limit_d
    draws_needed = None
    if consistent_n and consistent_d:
        draws_needed = _draws_needed(n_draws, [(slope_n, limit_n), (slope_d, limit_d)])

    errors = draws.groupby(["d", "n", "complexity", "rate"])["error"]
    return RateCheck(
        theorem=2 if q == 0 else 3,
        norm=norm,
        allowed_n=allowed_n,
        allowed_d=allowed_d,
        slope_n=slope_n.estimate,
        slope_n_ci=(slope_n.low, slope_n.high),
        slope_d=slope_d.estimate,
        slope_d_ci=(slope_d.low, slope_d.high),
        slope_rate=slope_rate.estimate,
        slope_rate_ci=(slope_rate.low, slope_rate.high),
        consistent_n=consistent_n,
        consistent_d=consistent_d,
        table=errors.agg(error="mean", std_error="sem").reset_index(),
        draws_needed=draws_needed,
    )
