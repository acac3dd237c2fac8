"""Frobenius losses of thresholding as sums over pairs, which need no solver."""

import numpy as np

from .._estimate.target import Target, TargetOptions
from ..penalties import Penalty
from ..tuning._folds import Point
from ..tuning._losses import Loss
from ..tuning._parts import PreparedSplit
from .pair_sample import Entries, Pairs
from .standard_errors import EntryErrors


class PairFold:
    """The distance of one split's thresholded entries from the held-out ones.

    Random splits hold out, by chance, rows whose correlations are all stronger or all weaker than
    the rest's, and that makes shrinking look worse or better than it is. Given ``whole``, the
    entries of all rows, the part of the loss that is due to this chance is taken out as a control
    variate. It averages to zero over splits, and K folds would cancel it by themselves.
    """

    all_converged = True

    def __init__(
        self,
        part: PreparedSplit,
        options: TargetOptions,
        penalty: Penalty,
        pairs: Pairs,
        whole: Entries | None,
    ) -> None:
        self.part, self.options, self.penalty, self.pairs = part, options, penalty, pairs
        self.whole = whole
        self._entries: Entries | None = None

    def _build(self) -> Entries:
        target, held_out, pairs = self.part.target(self.options), self.part.held_out, self.pairs
        wanted = held_out.correlations_at(pairs.i, pairs.j) - target.factors_at(pairs.i, pairs.j)
        self._count = np.where(np.isnan(wanted), 0, pairs.stands_for)
        self._wanted = np.nan_to_num(wanted)
        self._with_none_kept = float(self._count @ self._wanted**2)
        entries = Entries(target, pairs)
        self._drift = 2 * self._count * (entries.values - self._wanted)
        return entries

    def loss(self, point: Point, loss: Loss) -> float:
        entries = self._entries = self._entries or self._build()
        active = np.flatnonzero(entries.strengths > point[0])
        kept = entries.thresholded(self.penalty, point[0], active)
        change = self._count[active] @ (kept * (kept - 2 * self._wanted[active]))
        if self.whole is not None:
            active = np.flatnonzero(self.whole.strengths > point[0])
            change -= self._drift[active] @ self.whole.thresholded(self.penalty, point[0], active)
            change += self._drift @ self.whole.values
        return max(0.0, self._with_none_kept + float(change))

    def forget(self) -> None:
        """There is no warm start."""


class SteinRisk:
    """Stein's unbiased estimate of the squared error, Σ (T(r) − r)² + 2·v·T′(r) − v.

    T′ is a central difference over half a standard error, which counts the jump of a hard rule.
    """

    all_converged = True

    def __init__(self, target: Target, entries: Entries, penalty: Penalty, pairs: Pairs) -> None:
        self.entries, self.penalty, self.count = entries, penalty, pairs.stands_for
        self.errors = np.sqrt(pairs.entries(EntryErrors(target).variances))

    def loss(self, point: Point, loss: Loss) -> float:
        below, kept, above = (
            self.entries.thresholded(self.penalty, point[0], slice(None), shift * self.errors)
            for shift in (-0.5, 0.0, 0.5)
        )
        risks = (kept - self.entries.values) ** 2 + self.errors * (
            2 * (above - below) - self.errors
        )
        return float(self.count @ risks)

    def forget(self) -> None:
        """There is no warm start."""
