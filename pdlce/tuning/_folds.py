"""Scoring candidate parameters on every split, with each split's warm start kept between calls."""

from collections.abc import Callable, Sequence
from functools import partial
from operator import methodcaller
from typing import Any, Protocol

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from tqdm.auto import tqdm

from .._fitting.fitters import Fitter
from .._fitting.target import Recipe, Target
from .._support.blocks import ALL, Index
from .._support.messages import InputError, warn
from .._support.parallel import parallel_map
from .._support.threads import stop_if_cancelled
from .._support.types import Array
from ._floors import FloorFamily, Floors
from ._losses import HeldOut, Loss
from ._parts import Part
from ._search import Evaluate

#: A value of the tuned parameter, and a level of the floors.
Point = tuple[float, float]
MakeFitter = Callable[[Target, Index], Fitter]
# A search comes back to its last few points, for another loss or to blend the best.
_MOST_KEPT, _LARGEST_KEPT = 5, 300


class Fold(Protocol):
    def loss(self, point: Point, loss: Loss) -> float: ...
    def forget(self) -> None: ...
    @property
    def all_converged(self) -> bool: ...


class RowFold:
    """One split of a table. Its fitter is built on first use, which is inside a worker."""

    def __init__(
        self,
        part: Part,
        recipe: Recipe,
        make_fitter: MakeFitter,
        floors: FloorFamily,
        members: Index = ALL,
    ) -> None:
        self.part, self.recipe, self.make_fitter = part, recipe, make_fitter
        self.floors, self.members = floors, members
        self._recent: dict[Point, Any] = {}
        self._built: tuple[Fitter, Floors, HeldOut] | None = None

    def _build(self) -> tuple[Fitter, Floors, HeldOut]:
        if self._built is None:
            target, members = self.part.target(self.recipe), self.members
            fitter, floors = self.make_fitter(target, members), self.floors.of(target, members)
            self._built = fitter, floors, self.part.held_out_among(members)
        return self._built

    def draft(self, point: Point) -> Any:
        if point in self._recent:
            return self._recent[point]
        (parameter, level), (fitter, floors, _) = point, self._build()
        draft = fitter.draft(parameter, floors.at(level))
        if draft.shape[0] <= _LARGEST_KEPT:
            self._recent = dict([*self._recent.items(), (point, draft)][-_MOST_KEPT:])
        return draft

    def loss(self, point: Point, loss: Loss) -> float:
        value = self._build()[2].loss(self.draft(point), loss)
        in_nats = isinstance(loss, str) and loss.endswith("likelihood")
        return value + self.part.log_volume(self.members) if in_nats else value

    def forget(self) -> None:
        if self._built:
            self._built[0].forget()
            self._recent = {}

    @property
    def all_converged(self) -> bool:
        return self._built is None or self._built[0].all_converged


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

    def drafts(self, point: Point) -> list[Any]:
        """Each split's estimate, if these are folds of rows."""
        return list(parallel_map(methodcaller("draft", point), self._folds, self._n_jobs, self._d))

    def forget(self) -> None:
        for fold in self._folds:
            fold.forget()


def at_level(folds: Folds, level: float, loss: Loss) -> Evaluate:
    return lambda grid: folds.losses([(float(value), level) for value in grid], loss)
