"""Choosing among families of estimators on common splits."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.covariance import LedoitWolf
from sklearn.utils.validation import check_is_fitted
from tqdm.auto import tqdm

from .._fitting.matrices import dense, rescaled, to_correlation
from .._sample.moments import Moments
from .._sample.table import Table
from .._solvers.lapack import is_above
from .._support.checks import check_flag, check_number, check_symmetric, warn
from .._support.parallel import check_n_jobs, parallel_map
from .._support.types import Array
from ..tuning._losses import Loss
from ..tuning._parts import Part, SplitTable
from ..tuning._search import standard_error
from ..tuning._splits import MIN_ROWS
from .base import CovarianceEstimator
from .baselines import BandingCV, IndefiniteWarning, TaperingCV
from .penalised import PenalisedEstimator, require_dense_memory
from .penalised_cv import SparseCovarianceCV
from .tuned import CrossValidated

# A fit that is only scored needs no finer gap, and the last digits take most of the time.
_SCORING_TOL = 1e-4


@dataclass
class _Entry:
    name: str
    candidate: Any
    losses: Array
    definite: bool = True
    error: str = ""


def _is_definite(covariance: Any) -> bool:
    # The margin keeps rounding from passing a singular matrix.
    return (covariance.diagonal() > 0).all() and is_above(dense(to_correlation(covariance)), 1e-12)


class _Trials:
    """Fits candidates on rows of one table, and scores them on other rows."""

    def __init__(self, table: Table, groups: Any, split: SplitTable, loss: Loss) -> None:
        self.table, self.statistic, self.loss = table, split.parts[0].statistic, loss
        self.groups = None if groups is None else np.asarray(groups)
        self.values, self.centre, self.units = split.values, split.centre, split.units

    def fit(self, candidate: Any, rows: Array) -> tuple[Any, Any]:
        """A fitted copy of the candidate, and its checked covariance."""
        fitted, X, d = clone(candidate, safe=False), self.table.values[rows], len(self.units)
        options = {}
        if self.groups is not None and "groups" in signature(fitted.fit).parameters:
            options["groups"] = self.groups[rows]
        fitted.fit(
            pd.DataFrame(X, columns=self.table.labels) if self.table.labels else X, **options
        )
        covariance = fitted.covariance_
        if np.shape(covariance) != (d, d):
            raise ValueError(f"covariance_ has shape {np.shape(covariance)}, not {(d, d)}.")
        if scipy.sparse.issparse(covariance):
            return fitted, scipy.sparse.csr_array(covariance, copy=True)
        return fitted, check_symmetric(covariance, "covariance_")

    def location(self, fitted: Any, rows: Array) -> Array:
        if hasattr(fitted, "location_"):
            return np.array(fitted.location_, dtype=float)
        return Moments(self.table.values[rows], self.statistic).location

    def score(self, candidate: Any, part: Part) -> tuple[float, bool]:
        train = part.train
        if isinstance(candidate, PenalisedEstimator):
            tol = check_number(candidate.tol, "tol", above=0)
            candidate = clone(candidate).set_params(tol=max(tol, _SCORING_TOL))
        fitted, covariance = self.fit(candidate, train)
        location = (self.location(fitted, train) - self.centre) / self.units
        loss = part.held_out.loss(rescaled(covariance, 1 / self.units), self.loss, location)
        if np.isnan(loss):
            raise ValueError("The loss is NaN.")
        if self.loss == "likelihood":
            loss += part.log_volume(slice(None))
        return loss, _is_definite(covariance)


class CovarianceSelector(CrossValidated, CovarianceEstimator):
    """Scores covariance estimators on the same splits, and refits the best.

    Each candidate sees only the training rows of a split, so its own tuning is nested.

    Parameters
    ----------
    candidates : dict, list of (name, estimator) or list of estimators, optional
        Any objects with ``fit`` and ``covariance_``. By default SCAD, hard, ℓ1, factors plus
        SCAD, and Ledoit–Wolf unless cells are missing.
    loss : str or callable
        As in :class:`SparseCovarianceCV`. The default candidates tune by it too.
    ordered : bool
        The columns have a natural order, so repaired banding and tapering join the defaults.
    allow_indefinite : bool
        Let a candidate win that was not positive definite on a split or on all rows.
    cv, n_splits, test_size, random_state, n_jobs, verbose
        As in :class:`SparseCovarianceCV`.
    assume_centered, ddof, method, missing
        For the held-out covariance and the default candidates.

    Attributes
    ----------
    best_name_, best_estimator_
        The winner, fitted on all rows.
    cv_results_ : dict of ndarray
        In ranked order: ``name``, ``rank``, ``mean_loss``, ``std_error``, ``diff_std_error`` (that
        of the difference from the winner, which is far smaller because splits are shared),
        ``positive_definite``, ``note`` (why it could not win) and each split's loss.
    covariance_, correlation_, precision_, location_
    """

    def __init__(
        self,
        candidates: Any = None,
        *,
        loss: Loss = "frobenius",
        ordered: bool = False,
        allow_indefinite: bool = False,
        cv: Any = "subsample",
        n_splits: int = 5,
        test_size: float | None = None,
        assume_centered: bool = False,
        ddof: int = 0,
        method: str = "pearson",
        missing: str = "raise",
        n_jobs: int | None = None,
        random_state: Any = 0,
        verbose: bool = False,
    ) -> None:
        self.candidates = candidates
        self.loss = loss
        self.ordered = ordered
        self.allow_indefinite = allow_indefinite
        self.cv = cv
        self.n_splits = n_splits
        self.test_size = test_size
        self.assume_centered = assume_centered
        self.ddof = ddof
        self.method = method
        self.missing = missing
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def _default_candidates(self, has_missing: bool) -> dict[str, Any]:
        shared = ("loss", "assume_centered", "ddof", "method", "missing", "random_state")
        options = {name: getattr(self, name) for name in shared}
        named: dict[str, Any] = {
            penalty: SparseCovarianceCV(penalty, **options) for penalty in ("scad", "hard", "l1")
        }
        named["factor+scad"] = SparseCovarianceCV("scad", n_factors="auto", **options)
        if not has_missing:
            named["ledoit-wolf"] = LedoitWolf(
                assume_centered=self.assume_centered, store_precision=False
            )
        if check_flag(self.ordered, "ordered"):
            named["banding"] = BandingCV(repair=True, **options)
            named["tapering"] = TaperingCV(repair=True, **options)
        return named

    def _named_candidates(self, table: Table) -> dict[str, Any]:
        given = self.candidates
        if given is None:
            return self._default_candidates(bool(np.isnan(table.values).any()))
        named: dict[str, Any] = {}
        items = given.items() if isinstance(given, Mapping) else given
        for item in items if np.iterable(items) and not isinstance(items, str) else ():
            name, candidate = item if isinstance(item, tuple) else (type(item).__name__, item)
            if isinstance(candidate, type) or not hasattr(candidate, "fit"):
                raise ValueError(f"candidates must be objects with a fit method; got {item!r}.")
            named[f"{name}-{len(named) + 1}" if name in named else str(name)] = candidate
        if not named:
            raise ValueError("candidates must be a non-empty list or dict of estimators.")
        return named

    def _score(self, trials: _Trials, name: str, candidate: Any, splits: list[Part]) -> _Entry:
        # Nothing says that a stranger's estimator, R's above all, survives threads.
        n_jobs = self.n_jobs if isinstance(candidate, CovarianceEstimator) else 1
        task, d = partial(trials.score, candidate), len(trials.units)
        try:
            scored = list(parallel_map(task, splits, n_jobs, d))
        except Exception as error:
            unscored = np.full(len(splits), np.inf)
            return _Entry(name, candidate, unscored, False, f"{type(error).__name__}: {error}")
        losses, definite = zip(*scored, strict=True)
        return _Entry(name, candidate, np.array(losses), all(definite))

    def _note(self, entry: _Entry) -> str:
        barred = not entry.definite and not self.allow_indefinite
        return entry.error or ("not positive definite" if barred else "")

    def _refit_best(self, trials: _Trials, entries: list[_Entry]) -> tuple[_Entry, Any, Any]:
        for entry in sorted(entries, key=lambda entry: entry.losses.mean()):
            if self._note(entry):
                continue
            try:
                fitted, covariance = trials.fit(entry.candidate, np.arange(len(trials.values)))
            except Exception as error:
                entry.error = f"{type(error).__name__}: {error}"
                continue
            definite = _is_definite(covariance)
            entry.definite &= definite
            if not self._note(entry):
                if not definite:
                    warn(
                        f"The winner, {entry.name!r}, is not positive definite.", IndefiniteWarning
                    )
                return entry, fitted, covariance
        reasons = "; ".join(f"{entry.name}: {self._note(entry)}" for entry in entries)
        raise ValueError(f"No candidate can win. {reasons}")

    def fit(
        self, X: ArrayLike, y: Any = None, *, groups: ArrayLike | None = None
    ) -> "CovarianceSelector":
        """Select and fit on ``X`` of shape (n, d). ``groups`` also reach the candidates."""
        table, recipe = self._read(X, MIN_ROWS)
        check_flag(self.allow_indefinite, "allow_indefinite")
        check_n_jobs(self.n_jobs)
        splits, candidates = self._splits(table, y, groups), self._named_candidates(table)
        require_dense_memory(table.values.shape[1], 1)
        split = self._split_table(table, recipe, splits)
        trials = _Trials(table, groups, split, self.loss)
        named = tqdm(candidates.items(), "Selecting") if self.verbose else candidates.items()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", IndefiniteWarning)  # The table reports it.
            entries = [
                self._score(trials, name, candidate, split.parts) for name, candidate in named
            ]
        best, fitted, covariance = self._refit_best(trials, entries)
        for entry in entries:
            if entry.error:
                warn(f"Candidate {entry.name!r} failed and was left out. {entry.error}")
        inherited = {
            name: getattr(fitted, name)
            for name in ("remainder_", "loadings_", "stability_")
            if isinstance(fitted, CovarianceEstimator) and hasattr(fitted, name)
        }
        self._store(
            table,
            best_name_=best.name,
            best_estimator_=fitted,
            cv_results_=self._results(entries, best),
            covariance_=covariance,
            correlation_=to_correlation(covariance),
            location_=trials.location(fitted, np.arange(len(table.values))),
            **inherited,
        )
        return self

    def _results(self, entries: list[_Entry], best: _Entry) -> dict[str, Array]:
        ranked = sorted(entries, key=lambda entry: (bool(self._note(entry)), entry.losses.mean()))
        losses = np.array([entry.losses for entry in ranked])
        return {
            "name": np.array([entry.name for entry in ranked], dtype=object),
            "rank": np.arange(1, len(ranked) + 1),
            "mean_loss": losses.mean(axis=1),
            "std_error": standard_error(losses),
            "diff_std_error": standard_error(losses - np.nan_to_num(best.losses)),
            "positive_definite": np.array([entry.definite for entry in ranked]),
            "note": np.array([self._note(entry) for entry in ranked], dtype=object),
            **{f"split{k}_loss": column for k, column in enumerate(losses.T)},
        }

    def ranking(self) -> pd.DataFrame:
        """``cv_results_`` as a table, without the single splits."""
        check_is_fitted(self)
        table = pd.DataFrame(self.cv_results_)
        return table.loc[:, ~table.columns.str.startswith("split")]
