"""Scoring candidate parameters on every split, with each split's warm start kept between calls."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Protocol

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from tqdm.auto import tqdm

from .._fitting.fitters import Fitter
from .._sample.moments import Moments, Statistic
from .._support.checks import warn
from .._support.parallel import parallel_map
from .._support.threads import stop_if_cancelled
from .._support.types import Array
from ._losses import HeldOut, Loss
from ._splits import Split

#: A value of the tuned parameter, and a floor.
Point = tuple[float, float]


class Fold(Protocol):
    def loss(self, point: Point, loss: Loss) -> float: ...
    def forget(self) -> None: ...
    @property
    def all_converged(self) -> bool: ...


class RowFold:
    """One split of a table. Its fitter is built on first use, which is inside a worker."""

    def __init__(
        self, values: Array, split: Split, make_fitter: Callable[[Array], Fitter], log_units: float
    ) -> None:
        self.values, self.split, self.make_fitter = values, split, make_fitter
        self.log_units = log_units
        self._built: tuple[Fitter, HeldOut] | None = None

    def loss(self, point: Point, loss: Loss) -> float:
        if self._built is None:
            train, test = self.split
            fitter = self.make_fitter(self.values[train])
            statistic = fitter.target.recipe.statistic
            self._built = fitter, HeldOut(self.values, test, statistic, fitter.location)
        fitter, held_out = self._built
        value = held_out.loss(fitter.rough_covariance(*point), loss)
        return value + self.log_units if loss == "likelihood" else value

    def forget(self) -> None:
        if self._built:
            self._built[0].forget()

    @property
    def all_converged(self) -> bool:
        return self._built is None or self._built[0].all_converged


def standardised(values: Array, statistic: Statistic, rescale: bool) -> tuple[Array, Array, Array]:
    """The table centred and, if asked, in units of each column's scale; that centre; those units.

    Without the common units, the columns with the largest numbers would choose λ for all.
    """
    moments = Moments(values, statistic)
    units = moments.scale if rescale else np.ones(moments.d)
    return (values - moments.location) / units, moments.location, units


def log_volume(values: Array, units: Array, statistic: Statistic) -> float:
    """What returns a likelihood per row from ``units`` to the data's own."""
    if statistic.method != "pearson":
        return 0.0
    return float((~np.isnan(values)).mean(axis=0) @ np.log(units))


def _score(points: Sequence[Point], loss: Loss, fold: Fold) -> tuple[Fold, list[float]]:
    losses = []
    for point in points:
        stop_if_cancelled()
        losses.append(fold.loss(point, loss))
    return fold, losses  # A worker in another process changed only its copy.


class Folds:
    """All splits together. Use it as a context, which closes the progress bar."""

    def __init__(self, folds: Sequence[Fold], d: int, n_jobs: int | None, verbose: bool) -> None:
        self._folds, self._d, self._n_jobs = list(folds), d, n_jobs
        self._bar = tqdm(total=0, desc="Tuning", unit="fit") if verbose else None

    def __enter__(self) -> "Folds":
        return self

    def __exit__(self, error_type: Any, *_: Any) -> None:
        if self._bar is not None:
            self._bar.close()
        if error_type is None and not all(fold.all_converged for fold in self._folds):
            warn(
                "Some fits within cross-validation did not settle, so their losses are "
                "approximate. The final fit has its own certificate.",
                ConvergenceWarning,
            )
        self._folds = []

    def losses(self, points: Sequence[Point], loss: Loss) -> Array:
        """One row for each point, one column for each split."""
        if self._bar is not None:
            self._bar.total += len(points) * len(self._folds)
            self._bar.refresh()
        columns = []
        scored = parallel_map(partial(_score, points, loss), self._folds[:], self._n_jobs, self._d)
        for index, (fold, losses) in enumerate(scored):
            self._folds[index] = fold
            columns.append(losses)
            if self._bar is not None:
                self._bar.update(len(points))
        table = np.array(columns).T
        if np.isnan(table).any():
            raise ValueError("loss returned NaN on a split.")
        return table

    def forget(self) -> None:
        for fold in self._folds:
            fold.forget()
