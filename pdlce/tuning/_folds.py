"""Scoring candidate parameters on every split, with each split's warm start kept between calls."""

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

#: A value of the tuned parameter, and a level of the floors.
Point = tuple[float, float]


class Fold(Protocol):
    def loss(self, point: Point, loss: Loss) -> float: ...
    def forget(self) -> None: ...
    @property
    def all_converged(self) -> bool: ...


def _score(points: Sequence[Point], loss: Loss, fold: Fold) -> tuple[Fold, list[float]]:
    losses = []
    for point in points:
        stop_if_cancelled()
        losses.append(fold.loss(point, loss))
    return fold, losses  # A worker in another process changed only its copy.


class Folds:
    """All splits together. Use it as a context, which closes the progress bar of ``stage``."""

    def __init__(
        self, folds: Sequence[Fold], d: int, n_jobs: int | None, stage: str | None
    ) -> None:
        self._folds, self._d, self._n_jobs = list(folds), d, n_jobs
        self._bar = tqdm(total=0, desc=stage, unit="fit") if stage else None
        self._known: dict[tuple[Point, int], Array] = {}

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
        key = hash(loss) if isinstance(loss, str) else id(loss)
        if new := [point for point in points if (point, key) not in self._known]:
            rows = zip(new, self._scored(new, loss), strict=True)
            self._known.update({(point, key): row for point, row in rows})
        return np.array([self._known[point, key] for point in points])

    def _scored(self, points: Sequence[Point], loss: Loss) -> Array:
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
            raise InputError("loss returned NaN on a split.")
        return table

    def inexact_estimates(self, point: Point) -> list[Any]:
        """Each split's estimate, if these are folds of rows."""
        return list(
            parallel_map(
                methodcaller("inexact_estimate", point), self._folds, self._n_jobs, self._d
            )
        )

    def forget(self) -> None:
        for fold in self._folds:
            fold.forget()


def at_level(folds: Folds, level: float, loss: Loss) -> Evaluate:
    return lambda grid: folds.losses([(float(value), level) for value in grid], loss)
