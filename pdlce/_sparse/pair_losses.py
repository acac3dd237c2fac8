"""The Frobenius loss of plain thresholding, which is a sum over pairs and needs no solver.

Both classes follow the ``Fold`` protocol, and ignore the floor level and the name of the loss. T is
the penalty's thresholding rule at λ.
"""

import numpy as np

from .._estimate.target import Target, TargetOptions
from ..penalties import Penalty
from ..tuning._folds import Point
from ..tuning._losses import Loss
from ..tuning._prepared import PreparedSplit
from .pair_sample import PairEntries, Pairs
from .standard_errors import EntryErrors


class PairFold:
    """One split's squared error Σ (T(r) − h)², with training entries r and held-out entries h.

    By chance, a random split may hold out observations whose correlations are all stronger or all
    weaker than the rest's, and that makes shrinkage look worse or better than it is. Given
    ``full_sample``, the entries s of all observations, the control variate Σ 2·(r − h)·(T(s) − s)
    is subtracted to remove this effect. It averages to zero over splits, and K folds would cancel
    it by themselves.
    """

    all_converged = True

    def __init__(
        self,
        split: PreparedSplit,
        options: TargetOptions,
        penalty: Penalty,
        pairs: Pairs,
        full_sample: PairEntries | None,
    ) -> None:
        self.split = split
        self.options = options
        self.penalty = penalty
        self.pairs = pairs
        self.full_sample = full_sample
        self._training: PairEntries | None = None

    def loss(self, point: Point, loss: Loss) -> float:
        lam, _ = point
        if self._training is None:  # The first call is inside a worker, which then does this work.
            self._training = self._prepare()

        # Only the pairs that survive thresholding change the loss from that of the zero matrix.
        active = np.flatnonzero(self._training.strengths > lam)
        kept = self._training.threshold(self.penalty, lam, active)
        change = self._multiplicity[active] @ (kept * (kept - 2 * self._held_out[active]))

        if self.full_sample is not None:
            active = np.flatnonzero(self.full_sample.strengths > lam)
            kept = self.full_sample.threshold(self.penalty, lam, active)
            change -= self._control_weights[active] @ kept
            change += self._control_weights @ self.full_sample.values
        return max(0.0, self._loss_of_zero + float(change))

    def _prepare(self) -> PairEntries:
        """Store the terms of the loss that do not depend on λ, and return the training entries."""
        target = self.split.target(self.options)
        i, j = self.pairs.i, self.pairs.j
        held_out = self.split.held_out.correlations_at(i, j) - target.factors_at(i, j)
        # A pair that has no held-out correlation does not count.
        self._multiplicity = np.where(np.isnan(held_out), 0, self.pairs.multiplicity)
        self._held_out = np.nan_to_num(held_out)
        self._loss_of_zero = float(self._multiplicity @ self._held_out**2)

        training = PairEntries(target, self.pairs)
        self._control_weights = 2 * self._multiplicity * (training.values - self._held_out)
        return training

    def drop_warm_start(self) -> None:
        """Do nothing, as there is no warm start to drop."""


class SteinRisk:
    """Stein's unbiased risk estimate (SURE) of the squared error, which needs no split.

    It is Σ (T(r) − r)² + 2·v·T′(r) − v, where r is a sample entry and v its sampling variance. The
    derivative T′ is a central difference over half a standard error on each side, so that it counts
    the jump of a hard thresholding rule.
    """

    all_converged = True

    def __init__(
        self, target: Target, entries: PairEntries, penalty: Penalty, pairs: Pairs
    ) -> None:
        self.entries = entries
        self.penalty = penalty
        self.multiplicity = pairs.multiplicity
        self.standard_errors = np.sqrt(pairs.entries(EntryErrors(target).variances))

    def loss(self, point: Point, loss: Loss) -> float:
        lam, _ = point
        errors = self.standard_errors
        below = self.entries.threshold(self.penalty, lam, shift=-0.5 * errors)
        kept = self.entries.threshold(self.penalty, lam, shift=0.0 * errors)
        above = self.entries.threshold(self.penalty, lam, shift=0.5 * errors)
        risks = (kept - self.entries.values) ** 2 + errors * (2 * (above - below) - errors)
        return float(self.multiplicity @ risks)

    def drop_warm_start(self) -> None:
        """Do nothing, as there is no warm start to drop."""
