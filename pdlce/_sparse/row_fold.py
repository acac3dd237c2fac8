"""One split of the data, on whose training observations estimates are fitted for scoring."""

from collections.abc import Callable
from typing import Any

from .._estimate.target import Target, TargetOptions
from .._utils.blocks import ALL, Index
from ..tuning._folds import Point
from ..tuning._losses import HeldOut, Loss
from ..tuning._parts import PreparedSplit
from .fitters import Fitter
from .floors import FloorFamily, Floors

MakeFitter = Callable[[Target, Index], Fitter]
# A search comes back to its last few points, for another loss or to blend the best.
_MAX_KEPT, _LARGEST_KEPT = 5, 300


class RowFold:
    """One split of a table. Its fitter is built on first use, which is inside a worker."""

    def __init__(
        self,
        part: PreparedSplit,
        options: TargetOptions,
        make_fitter: MakeFitter,
        floors: FloorFamily,
        members: Index = ALL,
    ) -> None:
        self.part, self.options, self.make_fitter = part, options, make_fitter
        self.floors, self.members = floors, members
        self._recent: dict[Point, Any] = {}
        self._built: tuple[Fitter, Floors, HeldOut] | None = None

    def _build(self) -> tuple[Fitter, Floors, HeldOut]:
        if self._built is None:
            target, members = self.part.target(self.options), self.members
            fitter, floors = self.make_fitter(target, members), self.floors.of(target, members)
            self._built = fitter, floors, self.part.held_out_among(members)
        return self._built

    def inexact_estimate(self, point: Point) -> Any:
        if point in self._recent:
            return self._recent[point]
        (parameter, level), (fitter, floors, _) = point, self._build()
        draft = fitter.inexact_estimate(parameter, floors.at(level))
        if draft.shape[0] <= _LARGEST_KEPT:
            self._recent = dict([*self._recent.items(), (point, draft)][-_MAX_KEPT:])
        return draft

    def loss(self, point: Point, loss: Loss) -> float:
        value = self._build()[2].loss(self.inexact_estimate(point), loss)
        in_nats = isinstance(loss, str) and loss.endswith("likelihood")
        return value + self.part.log_volume(self.members) if in_nats else value

    def forget(self) -> None:
        if self._built:
            self._built[0].forget()
            self._recent = {}

    @property
    def all_converged(self) -> bool:
        return self._built is None or self._built[0].all_converged
