"""Running a simulation study that compares estimators on the same data sets."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone
from tqdm.auto import tqdm

from .._messages import option, template_of, warn
from .._utils.checks import check_count, check_number, draw_seed
from .._utils.parallel import parallel_map
from .._utils.progress import check_verbose
from .._utils.types import Array
from ..exceptions import InputError
from ._comparison import KEYS, METRICS, Comparison
from ._metrics import measure
from ._simulation import (
    Draw,
    Model,
    apply_estimator,
    check_estimator,
    check_sizes,
    check_true_covariance,
    covariance_of,
    true_covariance,
)
from ._warnings import Caught, collecting_warnings, recorder_installed

#: A function of a fitted estimator and the true covariance matrix, which returns a number.
Metric = Callable[[Any, Array], float]

# The number of variables of the paper's Figure 3.
_DEFAULT_D = 100


class Trial(NamedTuple):
    """One data set of a study, with its number among those of the same size."""

    number: int
    draw: Draw

    @property
    def keys(self) -> dict[str, int]:
        """The columns that identify the data set in a study's table."""
        return {"n": self.draw.n, "d": len(self.draw.covariance), "draw": self.number}


@dataclass(frozen=True)
class _Outcome:
    """One fit's line of the table, and the warnings that the fit gave."""

    line: dict[str, Any]
    warnings: list[Caught]


def compare(
    estimators: Mapping[str, Any],
    model: Model | ArrayLike = "block",
    *,
    n: int | Sequence[int] = (100, 200, 400),
    d: int | Sequence[int] | None = None,
    n_draws: int = 20,
    df: float | None = None,
    metrics: Mapping[str, Metric] | None = None,
    first_draw: int = 0,
    n_jobs: int | None = None,
    random_state: Any = 0,
    verbose: bool = False,
) -> Comparison:
    """Compare covariance estimators on data that are simulated from a known model.

    For each combination of ``n`` and ``d``, this draws ``n_draws`` data sets, and fits every
    estimator on each of them. Because the estimators share the draws, the differences between
    their errors are paired, and are usually more precise than the errors themselves.

    Parameters
    ----------
    estimators : dict
        The estimators, by name. Each is an object with ``fit`` and then ``covariance_``, which is
        cloned for every fit. Or it is a function that takes the n × d data, and returns a
        covariance matrix or a fitted estimator. The first is the baseline of the differences.
    model : str, function or array of shape (d, d), default="block"
        The true covariance: a name of :func:`pdlce.datasets.make_covariance`, a function from d to
        a matrix, or a matrix. It must be positive definite.
    n : int or sequence of int, default=(100, 200, 400)
        The numbers of observations.
    d : int or sequence of int, default=None
        The numbers of variables. None means 100, or the size of ``model`` if that is a matrix.
    n_draws : int, default=20
        The number of data sets for each n and d. Standard errors need at least two.
    df : float, default=None
        None gives Gaussian data. A number above 2 gives multivariate t data with these degrees of
        freedom, scaled so that their covariance is still that of the model.
    metrics : dict, default=None
        Further columns of the table, by name. Each is a function ``metric(fit, truth)`` that
        returns a number. It gets the fitted estimator, or whatever the estimator's function
        returned, and the true covariance matrix.
    first_draw : int, default=0
        The number of the first draw. A study that starts where another ended continues it, so a
        long study can be run in parts.
    n_jobs : int, default=None
        The number of joblib's workers, which share out the data sets. None means one, unless
        ``joblib.parallel_config`` sets another number, and -1 means all cores. Apart from the
        times, the results depend neither on this nor on joblib's backend.
    random_state : int, numpy.random.Generator or None, default=0
        The seed. A data set depends only on it, the model, n, d and the draw's number, so adding
        estimators or sizes changes no other result. It also seeds any estimator whose own
        ``random_state`` is None.
    verbose : bool, default=False
        Whether to show a progress bar.

    Returns
    -------
    Comparison
        The errors of every fit, with their summary and their plot.

    See Also
    --------
    check_rate : Test how fast one estimator's error falls with n.
    pdlce.plot.comparison : Plot the errors against n.
    pdlce.CovarianceSelector : Compare estimators on real data, whose truth is unknown.

    Notes
    -----
    A fit that fails stops the study, since leaving it out would bias the means. The warnings of
    the fits are given at the end, once for each estimator and class of warning.

    Examples
    --------
    >>> import pdlce
    >>> estimators = {"l1": pdlce.SparseCovariance(penalty="l1"), "scad": pdlce.SparseCovariance()}
    >>> study = pdlce.theory.compare(estimators, "block", n=[100, 200], d=40, n_draws=5)
    >>> errors = study.table().groupby("estimator")["frobenius"].mean()
    >>> bool(errors["scad"] < errors["l1"])
    True
    """
    _check_estimators(estimators)
    metrics = _check_metrics(metrics)
    trials = plan_trials(model, n, d, n_draws, df, first_draw, random_state)
    show_progress = check_verbose(verbose)

    run = partial(_run_trial, dict(estimators), metrics)
    max_d = max(len(trial.draw.covariance) for trial in trials)
    outcomes = []
    with recorder_installed():
        results = parallel_map(run, trials, n_jobs, max_d, prefer_processes=True)
        for result in tqdm(results, "Simulating", len(trials), disable=not show_progress):
            outcomes.extend(result)
    _report_warnings(outcomes, len(trials))

    table = pd.DataFrame([outcome.line for outcome in outcomes])
    table = table.sort_values(["d", "n", "draw"], kind="stable", ignore_index=True)
    return Comparison(table, describe_model(model, df))


def plan_trials(
    model: Any, n: Any, d: Any, n_draws: Any, df: Any, first_draw: Any, random_state: Any
) -> list[Trial]:
    """Check the design of a study, and return its data sets. The arguments are those of compare.

    Every size has its first draw before any has a second, so that a fit that must fail does so
    early.
    """
    ns = check_sizes(n, "n", min_count=1)
    truths = _true_covariances(model, d)
    first = check_count(first_draw, "first_draw", 0)
    numbers = range(first, first + check_count(n_draws, "n_draws", 1))
    if df is not None:
        df = check_number(df, "df", above=2)
    if isinstance(random_state, Integral):
        seed = check_count(random_state, "random_state", 0)
    else:
        seed = draw_seed(random_state)
    return [
        Trial(number, Draw(truth, size, [len(truth), size, number, seed], df))
        for number in numbers
        for truth in truths
        for size in ns
    ]


def describe_model(model: Any, df: float | None) -> str:
    """Return the words by which a summary names the model and the distribution."""
    name = f"the {model} model" if isinstance(model, str) else "a given model"
    if df is None:
        return f"Gaussian data from {name}"
    return f"t data with {df:g} degrees of freedom from {name}"


def _true_covariances(model: Any, d: Any) -> list[Array]:
    """Return the true covariance matrix for each number of variables."""
    if not (isinstance(model, str) or callable(model)):
        truth = check_true_covariance(model, "model")
        if d is not None and check_sizes(d, "d", min_count=1) != [len(truth)]:
            raise InputError(
                f"model is a matrix of {len(truth)} variables, so d cannot be {d}. Leave d out, "
                "or give a function from d to a matrix."
            )
        return [truth]

    truths = []
    for size in check_sizes(_DEFAULT_D if d is None else d, "d", min_count=1):
        truth = true_covariance(model, size)
        if len(truth) != size:
            raise InputError(f"model({size}) must have {size} variables, but has {len(truth)}.")
        truths.append(truth)
    return truths


def _check_estimators(estimators: Any) -> None:
    if not isinstance(estimators, Mapping) or not estimators:
        raise InputError(
            'estimators must be a dict of names and estimators, such as {"scad": '
            "SparseCovarianceCV()}."
        )
    for name, estimator in estimators.items():
        check_estimator(estimator, f"The estimator {name!r}")


def _check_metrics(metrics: Any) -> dict[str, Metric]:
    if metrics is None:
        return {}
    if not isinstance(metrics, Mapping) or not all(map(callable, metrics.values())):
        raise InputError(f"{option('metrics')} must be a dict of functions metric(fit, truth).")
    for name in metrics:
        if name in KEYS or name in METRICS:
            raise InputError(f"The table has a column {name!r} already. Rename that metric.")
    return dict(metrics)


def _run_trial(
    estimators: dict[str, Any], metrics: dict[str, Metric], trial: Trial
) -> list[_Outcome]:
    """Simulate one data set, and fit and measure every estimator on it."""
    X = trial.draw.data()
    outcomes = []
    for name, estimator in estimators.items():
        try:
            with collecting_warnings() as caught:
                values = _fit_and_measure(estimator, X, trial.draw, metrics)
        except (ValueError, RuntimeError) as error:
            error_class = InputError if isinstance(error, ValueError) else RuntimeError
            raise error_class(
                f"The estimator {name!r} failed on draw {trial.number} of n = {len(X)} and "
                f"d = {X.shape[1]}. {template_of(error)}"
            ) from error
        outcomes.append(_Outcome({"estimator": name, **trial.keys, **values}, caught))
    return outcomes


def _fit_and_measure(
    estimator: Any, X: Array, draw: Draw, metrics: dict[str, Metric]
) -> dict[str, Any]:
    estimator = _seeded_copy(estimator, draw)
    # The user's code gets copies, so that it cannot change what the next estimator sees.
    own_data = X.copy()
    started = time.perf_counter()
    result = apply_estimator(estimator, own_data)
    seconds = time.perf_counter() - started

    values = measure(covariance_of(result), draw.covariance)
    values["seconds"] = seconds
    for name, metric in metrics.items():
        values[name] = float(metric(result, draw.covariance.copy()))
    return values


def _seeded_copy(estimator: Any, draw: Draw) -> Any:
    """Return an unfitted copy, in which any ``random_state`` of None is a seed of this draw."""
    if not hasattr(estimator, "fit"):
        return estimator
    copy = clone(estimator, safe=False)
    if hasattr(copy, "get_params"):
        for name, value in copy.get_params().items():
            if name.split("__")[-1] == "random_state" and value is None:
                # The added entry makes this seed independent of the data.
                copy.set_params(**{name: draw_seed(np.random.default_rng([*draw.seed, 1]))})
    return copy


def _report_warnings(outcomes: list[_Outcome], n_trials: int) -> None:
    """Warn once for each estimator and class of warning, with the first of their messages."""
    messages = defaultdict(list)
    for outcome in outcomes:
        first_of_each_class: dict[type[Warning], str] = {}
        for category, template in outcome.warnings:
            first_of_each_class.setdefault(category, template)
        for category, template in first_of_each_class.items():
            messages[outcome.line["estimator"], category].append(template)

    for (name, category), templates in messages.items():
        warn(
            f"The estimator {name!r} warned in {len(templates)} of {n_trials} fits. The first "
            f"time: {templates[0]}",
            category,
        )
