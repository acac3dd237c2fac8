"""What multiplies λ at each entry of a target."""

import numpy as np

from .._estimate.target import Target
from .._networks.pair_test import PairTest
from .._utils.blocks import Index
from .._utils.types import Array, Lam
from .standard_errors import EntryErrors
from .structure import FREE, ZERO


class Weights:
    def __init__(self, target: Target) -> None:
        self._target_options = options = target.options
        errors = EntryErrors(target)
        self._noise = None
        if options.entrywise:
            self._noise = errors.of_products
        elif options.n_factors and options.on_correlation:
            self._noise = errors.spread
        self._statistic = target.statistic
        self._test = PairTest(target.statistic) if options.critical else None
        self.are_all_one = (
            self._noise is None
            and not self._statistic.link.adds_noise
            and options.structure is None
            and options.critical is None
        )

    def block(self, rows: Index, columns: Index) -> Array | None:
        """None stands for 1 throughout."""
        weights = None if self._noise is None else self._noise(rows, columns)
        if (noise := self._statistic.link.noise(rows, columns)) is not None:
            weights = noise if weights is None else weights * noise
        if self._target_options.structure is not None:
            marks = self._target_options.structure[rows][:, columns].toarray()
            ordinary = 1.0 if weights is None else weights
            weights = np.where(marks == FREE, 0.0, np.where(marks == ZERO, np.inf, ordinary))
        if self._test is not None and self._target_options.critical is not None:
            discovered = self._test.passes(rows, columns, self._target_options.critical)
            weights = np.where(discovered, 1.0 if weights is None else weights, np.inf)
        return weights


def weighted(lam: Lam, weights: Array | None) -> Lam:
    """λ times its weights. Freed and forced entries stay so at λ = 0 and λ = inf."""
    if weights is None:
        return lam
    with np.errstate(invalid="ignore"):
        return np.where((weights == 0) | np.isinf(weights), weights, lam * weights)


def strengths(block: Array, weights: Array | None) -> Array:
    """The λ at which each entry is thresholded away."""
    if weights is None:
        return np.abs(block)
    return np.divide(np.abs(block), weights, out=np.full(block.shape, np.inf), where=weights > 0)
