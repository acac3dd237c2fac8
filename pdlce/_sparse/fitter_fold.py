"""One split of the data, with a fitter on its training set whose estimates are scored."""

from collections.abc import Callable
from typing import Any, NamedTuple

from .._estimate.target import Target, TargetOptions
from .._utils.blocks import ALL, Index
from ..tuning._folds import Point
from ..tuning._losses import HeldOut, Loss
from ..tuning._prepared import PreparedSplit
from .fitters import Fitter
from .floors import FloorFamily, Floors

#: A function that makes the fitter of a sample and some of its variables.
MakeFitter = Callable[[Target, Index], Fitter]
#: This many of the latest estimates are kept, because a search comes back to its last few points,
#: for another loss or to blend the best.
_CACHE_SIZE = 5
#: Estimates of more variables than this are not kept, to save memory.
_MAX_CACHED_VARIABLES = 300


class _FoldState(NamedTuple):
    """The parts of a fold that are costly to build."""

    fitter: Fitter
    floors: Floors
    held_out: HeldOut
    #: What must be added to a negative log-likelihood, to give it in the data's own units.
    log_volume: float


class FitterFold:
    """A ``Fold`` that fits ``variables`` on the training set, and scores them on the held-out set.

    A point is a value of the fitter's parameter, such as λ, and a level of ``floor_family``.
    """

    def __init__(
        self,
        split: PreparedSplit,
        options: TargetOptions,
        make_fitter: MakeFitter,
        floor_family: FloorFamily,
        variables: Index = ALL,
    ) -> None:
        self.split = split
        self.options = options
        self.make_fitter = make_fitter
        self.floor_family = floor_family
        self.variables = variables
        self._recent_estimates: dict[Point, Any] = {}
        self._state: _FoldState | None = None

    def loss(self, point: Point, loss: Loss) -> float:
        """Return the held-out loss of the estimate at ``point``."""
        state = self._get_state()
        value = state.held_out.loss(self.inexact_estimate(point), loss)
        if isinstance(loss, str) and loss.endswith("likelihood"):
            return value + state.log_volume
        return value

    def inexact_estimate(self, point: Point) -> Any:
        """Return the training set's covariance at ``point``, accurate enough to be scored."""
        if point in self._recent_estimates:
            return self._recent_estimates[point]
        parameter, floor_level = point
        state = self._get_state()
        estimate = state.fitter.inexact_estimate(parameter, state.floors.at(floor_level))

        if estimate.shape[0] <= _MAX_CACHED_VARIABLES:
            self._recent_estimates[point] = estimate
            if len(self._recent_estimates) > _CACHE_SIZE:
                oldest = next(iter(self._recent_estimates))
                del self._recent_estimates[oldest]
        return estimate

    def _get_state(self) -> _FoldState:
        """Build the state on first use, so that a worker does that work and not the caller."""
        if self._state is None:
            target = self.split.target(self.options)
            self._state = _FoldState(
                fitter=self.make_fitter(target, self.variables),
                floors=self.floor_family.for_target(target, self.variables),
                held_out=self.split.held_out_among(self.variables),
                log_volume=self.split.log_volume(self.variables),
            )
        return self._state

    def drop_warm_start(self) -> None:
        """Drop the warm start and the cached estimates."""
        if self._state is not None:
            self._state.fitter.drop_warm_start()
            self._recent_estimates = {}

    @property
    def all_converged(self) -> bool:
        return self._state is None or self._state.fitter.all_converged
