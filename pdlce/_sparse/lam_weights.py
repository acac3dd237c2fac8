"""The weights that give each entry of the sample matrix its own multiple of λ.

A weight of 0 leaves an entry unpenalised, and an infinite weight forces it to zero. Wherever
weights are passed, None stands for weights that are all 1.
"""

import numpy as np

from .._estimate.target import Target
from .._networks.pair_test import PairTest
from .._utils.blocks import Index
from .._utils.types import Array, Lam
from .standard_errors import EntryErrors
from .structure import FREE, ZERO


class LamWeights:
    """Computes the weights of λ for any block of a target's matrix."""

    def __init__(self, target: Target) -> None:
        options = target.options
        self._options = options
        self._statistic = target.statistic

        errors = EntryErrors(target)
        #: A function that returns the scale of each entry's noise, if that differs among entries.
        self._noise_scales = None
        if options.entrywise:
            self._noise_scales = errors.std_of_products
        elif options.n_factors and options.on_correlation:
            self._noise_scales = errors.product_of_stds

        self._test = PairTest(target.statistic) if options.critical else None
        self.are_all_one = (
            self._noise_scales is None
            and not self._statistic.link.adds_noise
            and options.structure is None
            and options.critical is None
        )

    def block(self, rows: Index, columns: Index) -> Array | None:
        """Return the weights of one block, or None if they are all 1."""
        weights = None
        if self._noise_scales is not None:
            weights = self._noise_scales(rows, columns)

        # Correlations of latent variables are noisier than those of the scores that they come from.
        link_noise = self._statistic.link.noise(rows, columns)
        if link_noise is not None:
            weights = link_noise if weights is None else weights * link_noise

        # The user's ``free`` and ``zeros`` override the weights so far.
        if self._options.structure is not None:
            marks = self._options.structure[rows][:, columns].toarray()
            ordinary = 1.0 if weights is None else weights
            weights = np.where(marks == FREE, 0.0, np.where(marks == ZERO, np.inf, ordinary))

        # With ``fdr``, every pair that the tests did not discover is forced to zero.
        if self._test is not None and self._options.critical is not None:
            is_discovered = self._test.passes(rows, columns, self._options.critical)
            weights = np.where(is_discovered, 1.0 if weights is None else weights, np.inf)
        return weights


def weighted_lam(lam: Lam, weights: Array | None) -> Lam:
    """Return λ times its weights. A weight of 0 or ∞ prevails, even over a λ of ∞ or 0."""
    if weights is None:
        return lam
    with np.errstate(invalid="ignore"):
        return np.where((weights == 0) | np.isinf(weights), weights, lam * weights)


def strengths(block: Array, weights: Array | None) -> Array:
    """Return each entry's strength, |entry| / weight: the λ from which it is set to zero."""
    if weights is None:
        return np.abs(block)
    return np.divide(np.abs(block), weights, out=np.full(block.shape, np.inf), where=weights > 0)
