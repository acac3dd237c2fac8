"""The held-out likelihood of the low-rank estimate, on one split of the observations.

The likelihood needs only the inner products of the observations under the inverse of the remainder.
On wide data, the remainder's blocks are fitted only for some variables and their nearest
neighbours, and what the blocks gain there is extrapolated to all d variables.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._correlation.spectrum import Spectrum
from .._utils.blocks import gram_block
from .._utils.neighbours import nearest_neighbours
from .._utils.types import Array
from ..penalties import Penalty
from ..tuning._eigenvalues import multiplicities, squares_by_rank
from .factors import LowRankChoice, raise_small_variances, residual_deviations
from .remainder import ResidualBlocks, inverse_roots
from .sample import Sample

# On wide data, blocks are fitted in this many neighbourhoods. They choose within 0.002 nats of what
# all variables choose.
_N_NEIGHBOURHOODS = 150
# A neighbourhood is a random variable and this many of its nearest neighbours.
_N_NEIGHBOURS = 6
# An eigenvalue below this fraction of the largest is zero but for rounding.
_NEGLIGIBLE_EIGENVALUE = 1e-13


def _draw_neighbourhoods(residuals: Array, deviations: Array) -> Array:
    """Return the variables to fit blocks for: some random ones, and their nearest neighbours.

    A purely random subset of the variables would hold few correlated pairs.
    """
    d = len(residuals)
    if d <= _N_NEIGHBOURHOODS * (_N_NEIGHBOURS + 1):
        return np.arange(d)
    centres = np.random.default_rng(0).choice(d, _N_NEIGHBOURHOODS, replace=False)
    normalised = np.divide(residuals, deviations[:, None], dtype=np.float32)
    neighbours = nearest_neighbours(partial(gram_block, normalised), d, _N_NEIGHBOURS, centres)
    return np.union1d(centres, neighbours.j)


class _Axes(NamedTuple):
    """The principal axes of the training observations, after they were whitened by a remainder."""

    #: The training observations' coordinates, of shape (observations, axes).
    coordinates: Array
    #: The held-out observations' sum of squares along each axis.
    held_out_squares: Array
    #: Their sum of squares in all dimensions.
    held_out_total: float


def _axes_from_variables(variables: Array, n: int) -> _Axes:
    """Find the axes from one variable a row, whose first ``n`` observations are for training."""
    train, test = variables[:, :n], variables[:, n:]
    spectrum = Spectrum(train)
    axes = spectrum.loadings() / np.sqrt(spectrum.values)
    return _Axes(train.T @ axes, ((test.T @ axes) ** 2).sum(axis=0), float((test**2).sum()))


def _axes_from_gram(gram: Array, n: int, d: int) -> _Axes:
    """Find the axes from the Gram matrix of all observations, of which the first ``n`` train."""
    values, vectors = np.linalg.eigh(gram[:n, :n])
    kept = np.flatnonzero(values > _NEGLIGIBLE_EIGENVALUE * max(values[-1], 0))[::-1][:d]
    values, vectors = values[kept], vectors[:, kept]
    squares = ((gram[n:, :n] @ vectors) ** 2).sum(axis=0) / values
    return _Axes(vectors * np.sqrt(values), squares, float(np.trace(gram[n:, n:])))


class SplitAtRidge:
    """One split, with the residuals of its training observations at one ridge.

    ``train`` and ``test`` are the results of :meth:`Sample.split`. Blocks are fitted for the
    variables ``in_blocks``, or if that is None, for neighbourhoods of these residuals.
    """

    def __init__(
        self, train: Sample, test: Array, ridge: float, penalty: Penalty, in_blocks: Array | None
    ) -> None:
        self.train = train
        self.penalty = penalty
        residuals = train.residuals(ridge)
        deviations = residual_deviations(residuals, train.effective_n)
        if in_blocks is None:
            in_blocks = _draw_neighbourhoods(residuals, deviations)
        self.in_blocks = in_blocks
        self.remainder = ResidualBlocks(residuals[in_blocks], train.effective_n)
        self._log_det_of_diagonal = 2 * np.log(deviations).sum()

        # One variable a row, with the training observations first.
        scaled = np.hstack([train.variables, test])
        scaled /= deviations[:, None]
        self._stack = self.remainder.to_stack(scaled[in_blocks])

        # The other variables are whitened by the diagonal alone, whatever the threshold.
        scaled[in_blocks] = 0
        self._gram_of_others = scaled.T @ scaled if len(in_blocks) < train.d else None

    @property
    def extrapolation(self) -> float:
        """The number of all variables over the number in blocks."""
        return self.train.d / len(self.in_blocks)

    def _axes_at(self, threshold: float) -> tuple[_Axes, float]:
        """Whiten by the remainder R, and return the principal axes and the log determinant of R."""
        n, d = len(self.train.units), self.train.d
        lam = LowRankChoice(ridge=0, threshold=threshold).lam(self.train.effective_n)
        stack = self._stack
        log_det = self._log_det_of_diagonal
        if lam < 1:
            whitening = inverse_roots(self.remainder.inexact_estimates(self.penalty, lam))
            stack = whitening @ stack
            log_det -= 2 * np.log(whitening.diagonal(axis1=1, axis2=2)).sum()

        if self._gram_of_others is None and d <= n:
            return _axes_from_variables(self.remainder.from_stack(stack), n), log_det
        whitened = stack.reshape(-1, stack.shape[2])
        gram = whitened.T @ whitened
        if self._gram_of_others is not None:
            gram += self._gram_of_others
        return _axes_from_gram(gram, n, d), log_det

    def _squares_by_rank(self, axes: _Axes) -> Array:
        length = min(self.train.d, self._stack.shape[2])
        return squares_by_rank(axes.held_out_squares, axes.held_out_total, self.train.d, length)

    def likelihood_terms(self, threshold: float) -> tuple[Array, float]:
        """Return the held-out sums of squares by rank, and the remainder's log determinant."""
        axes, log_det = self._axes_at(threshold)
        return self._squares_by_rank(axes), log_det

    def _excess_variance(self, threshold: float, held_out_fraction: float) -> float:
        """Return the proportion by which the held-out variance exceeds what a fit predicts."""
        d = self.train.d
        axes, _ = self._axes_at(threshold)
        if not axes.coordinates.size:
            return 0.0

        observed = self._squares_by_rank(axes) / held_out_fraction
        predicted = self.train.variances_by_rank(axes.coordinates)
        predicted = raise_small_variances(predicted, d, self.train.effective_n)
        predicted = np.pad(predicted, (0, len(observed) - len(predicted)), "edge")
        # Only the directions that have no factor tell the scale of the remainder.
        weights = multiplicities(d, len(observed)) * (predicted == predicted[-1])
        return float(np.average(observed, weights=weights) / predicted[-1]) - 1

    def optimism(self, threshold: float, held_out_fraction: float) -> float:
        """Estimate ``LowRankChoice.optimism``, given the held-out fraction of the total weight."""
        excess = self._excess_variance(threshold, held_out_fraction)
        if self.extrapolation > 1:
            without_blocks = self._excess_variance(np.inf, held_out_fraction)
            excess = without_blocks + self.extrapolation * (excess - without_blocks)
        return excess * self.train.effective_n
