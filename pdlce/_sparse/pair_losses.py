"""The Frobenius loss of plain thresholding, which is a sum over pairs and needs no solver.

Each class has a method ``losses``, which scores some values of λ. T is the penalty's thresholding
rule at λ.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from .._estimate.target import Target, TargetOptions
from .._solver.problem import EntryPenalty
from .._utils.parallel import parallel_map
from .._utils.types import Array
from ..penalties import Penalty
from ..tuning._prepared import PreparedSplit
from .lam_weights import weighted_lam
from .pair_sample import PairEntries, Pairs
from .standard_errors import EntryErrors

#: About this many entries are thresholded at once, so that the temporary arrays stay in the cache.
_ENTRIES_AT_ONCE = 16_000


class SplitErrors:
    """Each split's squared error Σ (T(r) − h)², with training entries r and held-out entries h.

    By chance, a random split may hold out observations whose correlations are all stronger or all
    weaker than the rest's, and that makes shrinkage look worse or better than it is. With
    ``uses_control_variate``, the term Σ 2·(r − h)·(T(s) − s) is subtracted to remove this effect,
    where s is the entry of ``full_sample``. It averages to zero over splits, and K folds would
    cancel it by themselves.

    The arrays have a row for each split and a column for each pair, so that one call thresholds all
    splits. The strongest pairs come first, so those that survive a λ are the leading columns.
    """

    def __init__(
        self,
        splits: Sequence[PreparedSplit],
        options: TargetOptions,
        penalty: Penalty,
        pairs: Pairs,
        full_sample: PairEntries,
        *,
        uses_control_variate: bool,
        n_jobs: int | None,
    ) -> None:
        task = partial(_entries_of_split, options, pairs)
        training, held_out = zip(*parallel_map(task, splits, n_jobs, pairs.d), strict=True)
        samples = [*training, full_sample]

        max_strengths = np.max([sample.strengths for sample in samples], axis=0)
        order = np.argsort(-max_strengths)
        self._penalty = penalty
        self._ascending_strengths = max_strengths[order[::-1]]
        # These two have one more row, which is the full sample's.
        self._values = np.array([sample.values[order] for sample in samples])
        self._lam_weights = None
        if any(sample.weights is not None for sample in samples):
            self._lam_weights = np.ones(self._values.shape)
            for row, sample in zip(self._lam_weights, samples, strict=True):
                if sample.weights is not None:
                    row[:] = sample.weights[order]

        # A pair that has no held-out correlation does not count.
        h = np.array([entries[order] for entries in held_out])
        is_unknown = np.isnan(h)
        h[is_unknown] = 0
        self._multiplicity = np.where(is_unknown, 0, pairs.multiplicity[order])
        self._held_out_weights = 2 * self._multiplicity * h
        #: Each split's loss if all pairs are thresholded to zero.
        self._losses_of_zero = np.einsum("kp,kp->k", self._multiplicity * h, h)
        self._control_weights = None
        if uses_control_variate:
            self._control_weights = 2 * self._multiplicity * (self._values[:-1] - h)
            self._losses_of_zero += self._control_weights @ self._values[-1]

    def losses(self, lams: Array) -> Array:
        """Return the losses, of shape (values of λ, splits)."""
        return np.maximum([self._losses_at(float(lam)) for lam in lams], 0)

    def _losses_at(self, lam: float) -> Array:
        n_samples, n_pairs = self._values.shape
        n_surviving = n_pairs - int(self._ascending_strengths.searchsorted(lam, side="right"))
        step = max(1, _ENTRIES_AT_ONCE // n_samples)

        # Only the pairs that survive thresholding change the loss from that of the zero matrix.
        losses = self._losses_of_zero.copy()
        for start in range(0, n_surviving, step):
            columns = slice(start, min(start + step, n_surviving))
            thresholded = self._threshold(lam, columns)
            training = thresholded[:-1]
            factors = self._multiplicity[:, columns] * training - self._held_out_weights[:, columns]
            losses += np.einsum("kp,kp->k", training, factors)
            if self._control_weights is not None:
                losses -= self._control_weights[:, columns] @ thresholded[-1]
        return losses

    def _threshold(self, lam: float, columns: slice) -> Array:
        values = self._values[:, columns]
        weights = None if self._lam_weights is None else self._lam_weights[:, columns]
        return EntryPenalty.of(self._penalty, weighted_lam(lam, weights), values).prox(values, 1.0)


def _entries_of_split(
    options: TargetOptions, pairs: Pairs, split: PreparedSplit
) -> tuple[PairEntries, Array]:
    """Return the training entries and the held-out entries, both less the training factors."""
    target = split.target(options)
    i, j = pairs.i, pairs.j
    held_out = split.held_out.correlations_at(i, j) - target.factors_at(i, j)
    return PairEntries(target, pairs), held_out


class SteinRisk:
    """Stein's unbiased risk estimate (SURE) of the squared error, which needs no split.

    It is Σ (T(r) − r)² + 2·v·T′(r) − v, where r is a sample entry and v its sampling variance. The
    derivative T′ is a central difference over half a standard error on each side, so that it counts
    the jump of a hard thresholding rule.
    """

    def __init__(
        self, target: Target, entries: PairEntries, penalty: Penalty, pairs: Pairs
    ) -> None:
        self.entries = entries
        self.penalty = penalty
        self.multiplicity = pairs.multiplicity
        self.standard_errors = np.sqrt(pairs.entries(EntryErrors(target).variances))

    def losses(self, lams: Array) -> Array:
        """Return the risks, of shape (values of λ, 1), as if there were one split."""
        return np.array([[self._risk(float(lam))] for lam in lams])

    def _risk(self, lam: float) -> float:
        errors = self.standard_errors
        below = self.entries.threshold(self.penalty, lam, shift=-0.5 * errors)
        kept = self.entries.threshold(self.penalty, lam)
        above = self.entries.threshold(self.penalty, lam, shift=0.5 * errors)
        risks = (kept - self.entries.values) ** 2 + errors * (2 * (above - below) - errors)
        return float(self.multiplicity @ risks)
