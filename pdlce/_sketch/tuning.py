"""The cross-validation loss of λ for a sketch, which is measured on the compressed covariance."""

from .._solver.problem import norm
from .._solver.results import WarmStart
from .._utils.blocks import divide_or_zero
from .._utils.types import Array, Floor
from ..penalties import Penalty
from ..tuning._folds import Point
from ..tuning._losses import Loss
from .problem import SketchOperator
from .solver import recover_inexactly


class SketchFold:
    """One fold, in the form that :class:`Folds` takes.

    ``train`` and ``test`` are the covariances of the training and of the held-out compressed
    observations. Each solve is warm-started from the one before.
    """

    def __init__(
        self, train: Array, test: Array, operator: SketchOperator, penalty: Penalty, floor: Floor
    ) -> None:
        self.train = train
        self.operator = operator
        self.penalty = penalty
        self.floor = floor
        # To first order, this has the held-out correlations and the training variances. The
        # held-out variances would add a noise that is common to all entries.
        variance_excess = divide_or_zero(test.diagonal() - train.diagonal(), train.diagonal())
        self.test = test - train * (variance_excess[:, None] + variance_excess) / 2
        self.all_converged = True
        self._warm_start: WarmStart | None = None

    def loss(self, point: Point, loss: Loss) -> float:
        """Return the squared Frobenius error of the compressed estimate at the λ of ``point``.

        A sketch has no other loss, so the argument ``loss`` is there only for the interface.
        """
        lam = point[0]
        result = recover_inexactly(
            self.train, self.operator, lam, self.penalty, self.floor, self._warm_start
        )
        self._warm_start = result.warm_start
        self.all_converged &= result.converged
        return norm(self.test - self.operator.apply(result.matrix)) ** 2

    def drop_warm_start(self) -> None:
        """Drop the warm start."""
        self._warm_start = None
