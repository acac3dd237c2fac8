"""Scoring candidate parameters on all splits, in parallel.

A *fold* is one split together with whatever fits and scores an estimate on it. It lasts for a whole
search, so that each fit can start from the previous one.
"""

from collections.abc import Sequence
from functools import partial
from operator import methodcaller
from typing import Any, Protocol

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from tqdm.auto import tqdm

from .._messages import warn
from .._utils.parallel import parallel_map
from .._utils.threads import stop_if_cancelled
from .._utils.types import Array
from ..exceptions import InputError
from ._losses import Loss
from ._search import Evaluate

#: A value of the tuned parameter, such as λ, and a floor level. The floor level is the number that
#: selects the floors from their family: see ``pdlce/_sparse/floors.py``.
Point = tuple[float, float]
#: The floor level to pass to folds that ignore it, because their floor is given or they have none.
NO_FLOOR_LEVEL = 1.0


class Fold(Protocol):
    """One split, on which an estimate can be fitted and scored at any point."""

    def loss(self, point: Point, loss: Loss) -> float:
        """Fit the training set at ``point``, and return the loss on the held-out set."""

    def drop_warm_start(self) -> None:
        """Drop the warm start, if there is one."""

    @property
    def all_converged(self) -> bool:
        """Whether every fit so far has met its stopping rule."""


class Folds:
    """The folds of all splits, with a cache of their losses.

    Use it as a context manager. On exit it closes its progress bar, warns if any fit did not
    converge, and frees the folds. ``d`` is the number of variables, by which the workers are
    planned. ``stage`` is the title of the progress bar, or None for no bar.
    """

    def __init__(
        self, folds: Sequence[Fold], d: int, n_jobs: int | None, stage: str | None
    ) -> None:
        self._folds = list(folds)
        self._d = d
        self._n_jobs = n_jobs
        self._progress_bar = tqdm(total=0, desc=stage, unit="fit") if stage else None
        self._cache: dict[tuple[Point, int], Array] = {}

    def __enter__(self) -> "Folds":
        return self

    def losses(self, points: Sequence[Point], loss: Loss) -> Array:
        """Return the losses, of shape (points, splits). Only new points are fitted."""
        # A user's callable need not be hashable.
        loss_key = hash(loss) if isinstance(loss, str) else id(loss)
        new_points = [point for point in points if (point, loss_key) not in self._cache]
        if new_points:
            new_losses = self._compute_losses(new_points, loss)
            for point, split_losses in zip(new_points, new_losses, strict=True):
                self._cache[point, loss_key] = split_losses
        return np.array([self._cache[point, loss_key] for point in points])

    def _compute_losses(self, points: Sequence[Point], loss: Loss) -> Array:
        if self._progress_bar is not None:
            self._progress_bar.total += len(points) * len(self._folds)
            self._progress_bar.refresh()

        task = partial(_score_fold, points, loss)
        results = parallel_map(task, self._folds.copy(), self._n_jobs, self._d)
        losses_by_fold = []
        for index, (fold, fold_losses) in enumerate(results):
            self._folds[index] = fold
            losses_by_fold.append(fold_losses)
            if self._progress_bar is not None:
                self._progress_bar.update(len(points))

        losses = np.array(losses_by_fold).T
        if np.isnan(losses).any():
            raise InputError("loss returned NaN on a split.")
        return losses

    def inexact_estimates(self, point: Point) -> list[Any]:
        """Return each split's estimate at ``point``. The folds must have ``inexact_estimate``."""
        task = methodcaller("inexact_estimate", point)
        return list(parallel_map(task, self._folds, self._n_jobs, self._d))

    def drop_warm_start(self) -> None:
        """Drop the warm starts of all folds. The cached losses stay."""
        for fold in self._folds:
            fold.drop_warm_start()

    def __exit__(self, error_type: Any, *_: Any) -> None:
        if self._progress_bar is not None:
            self._progress_bar.close()
        if error_type is None and not all(fold.all_converged for fold in self._folds):
            warn(
                "Some fits within cross-validation did not converge, so their losses are "
                "approximate. The convergence of the final fit is checked separately.",
                ConvergenceWarning,
            )
        self._folds = []


def _score_fold(points: Sequence[Point], loss: Loss, fold: Fold) -> tuple[Fold, list[float]]:
    """Return the fold and its loss at each point.

    The fold is returned because a worker in another process has left the warm start in its copy.
    """
    losses = []
    for point in points:
        stop_if_cancelled()
        losses.append(fold.loss(point, loss))
    return fold, losses


def at_floor_level(folds: Folds, floor_level: float, loss: Loss) -> Evaluate:
    """Return the function that scores values of the parameter at a fixed floor level."""

    def evaluate(grid: Array) -> Array:
        return folds.losses([(float(value), floor_level) for value in grid], loss)

    return evaluate
