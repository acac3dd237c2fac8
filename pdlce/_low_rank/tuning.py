"""Choosing the ridge and λ of the low-rank estimate, by held-out likelihood.

λ is searched as the *threshold* λ·√n, where n is the effective sample size. The likelihood of a
split needs only the inner products of its observations under the inverse of the remainder. On wide
data, the remainder's blocks are fitted only for some variables and their nearest neighbours, and
what the blocks gain there is extrapolated to all d variables.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from .._utils.blocks import gram_block
from .._utils.neighbours import nearest_neighbours
from .._utils.progress import report
from .._utils.types import Array
from ..penalties import Penalty
from ..tuning._eigenvalues import isotonic_decreasing, multiplicities, squares_by_rank
from ..tuning._search import Curve, local_search
from .factors import LowRankChoice, raise_small_variances, residual_deviations
from .remainder import ResidualBlocks
from .sample import Sample

#: The grid of ridges. Real data choose from 2 to 32. Data with a sparse covariance choose infinity,
#: which takes no factor out of the residuals.
RIDGES = np.array([np.inf, 32, 8, 2, 0.5])
# The search starts at this position of the grid.
_FIRST_RIDGE_INDEX = 2
#: The grid of thresholds, in standard errors of a correlation. Infinity keeps no pair.
THRESHOLDS = np.array([np.inf, 4.0, 3.2, 2.6, 2.0, 1.2])
# The number of folds of the cross-validation.
_N_FOLDS = 5
# On wide data, blocks are fitted in this many neighbourhoods. They choose within 0.002 nats of what
# all variables choose.
_N_NEIGHBOURHOODS = 150
# A neighbourhood is a random variable and this many of its nearest neighbours.
_N_NEIGHBOURS = 6
# More observations only cost time, since λ·√n and the ridge hardly depend on their number.
_MAX_OBSERVATIONS = 250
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
    normalised = np.divide(residuals, deviations, dtype=np.float32)
    neighbours = nearest_neighbours(partial(gram_block, normalised), d, _N_NEIGHBOURS, centres)
    return np.union1d(centres, neighbours.j)


class _Split:
    """One split into training and held-out observations, with the residuals at one ridge."""

    def __init__(self, sample: Sample, held_out: Array, ridge: float, penalty: Penalty) -> None:
        self.train, test = sample.split(held_out)
        self.penalty = penalty
        residuals = self.train.residuals(ridge)
        deviations = residual_deviations(residuals, self.train.effective_n)[:, None]

        # One variable a row, with the training observations first.
        scaled = np.hstack([self.train.variables, test])
        scaled /= deviations

        in_blocks = _draw_neighbourhoods(residuals, deviations)
        self.remainder = ResidualBlocks(residuals[in_blocks], self.train.effective_n)
        self._stack = self.remainder.to_stack(scaled[in_blocks])

        # The Gram matrix and the log determinant under a diagonal remainder, and the part of that
        # Gram matrix which the blocks replace.
        self._gram = scaled.T @ scaled
        self._log_det = 2 * np.log(deviations).sum()
        self._gram_in_blocks = scaled[in_blocks].T @ scaled[in_blocks]

        weights = sample.rows.row_weights
        #: The held-out observations' fraction of the total weight.
        self.held_out_fraction = weights[held_out].sum() / weights.sum()
        #: The number of all variables over the number in blocks.
        self.extrapolation = sample.d / len(in_blocks)

    def _whiten(self, threshold: float) -> tuple[Array, float]:
        """Return the Gram matrix of all observations under the inverse of the remainder R.

        The second result is the log determinant of R.
        """
        lam = LowRankChoice(ridge=0, threshold=threshold).lam(self.train.effective_n)
        if lam >= 1:
            return self._gram, self._log_det
        cholesky = np.linalg.cholesky(self.remainder.inexact_estimates(self.penalty, lam))
        whitened = (np.linalg.inv(cholesky) @ self._stack).reshape(-1, len(self._gram))
        log_det = self._log_det + 2 * np.log(cholesky.diagonal(axis1=1, axis2=2)).sum()
        return self._gram - self._gram_in_blocks + whitened.T @ whitened, log_det

    def _principal_axes(self, gram: Array) -> tuple[Array, Array]:
        """Find the principal axes of the training observations, from the Gram matrix of all.

        Returns the training observations' coordinates, and the held-out variance along each axis.
        The last variance stands for all the remaining dimensions.
        """
        n, d = len(self.train.units), self.train.d
        values, vectors = np.linalg.eigh(gram[:n, :n])
        kept = np.flatnonzero(values > _NEGLIGIBLE_EIGENVALUE * max(values[-1], 0))[::-1][:d]
        along_axes = ((gram[n:, :n] @ vectors[:, kept]) ** 2).sum(axis=0) / values[kept]
        squares = squares_by_rank(along_axes, np.trace(gram[n:, n:]), d, min(d, len(gram)))
        return vectors[:, kept] * np.sqrt(values[kept]), squares / self.held_out_fraction

    def likelihood_terms(self, threshold: float) -> Array:
        """Return the held-out variances by rank, followed by the remainder's log determinant."""
        gram, log_det = self._whiten(threshold)
        _, variances = self._principal_axes(gram)
        return np.r_[variances, log_det]

    def excess_variance(self, threshold: float) -> float:
        """Return the proportion by which the held-out variance exceeds what a fit predicts."""
        d = self.train.d
        gram, _ = self._whiten(threshold)
        coordinates, observed = self._principal_axes(gram)
        if not coordinates.size:
            return 0.0

        predicted = self.train.variances_by_rank(coordinates)
        predicted = raise_small_variances(predicted, d, self.train.effective_n)
        predicted = np.pad(predicted, (0, len(observed) - len(predicted)), "edge")
        # Only the directions that have no factor tell the scale of the remainder.
        weights = multiplicities(d, len(observed)) * (predicted == predicted[-1])
        return float(np.average(observed, weights=weights) / predicted[-1]) - 1


class _SplitTerms(NamedTuple):
    """What the loss needs from one split."""

    #: A row of ``likelihood_terms`` for the diagonal remainder, and then one for each threshold.
    terms: Array
    #: The factor that extrapolates the gain of the blocks to all variables.
    extrapolation: float


def _evaluate_split(
    sample: Sample, ridge: float, penalty: Penalty, thresholds: Array, held_out: Array
) -> _SplitTerms:
    split = _Split(sample, held_out, ridge, penalty)
    terms = np.array([split.likelihood_terms(threshold) for threshold in (np.inf, *thresholds)])
    return _SplitTerms(terms, split.extrapolation)


def _split_optimism(
    sample: Sample, choice: LowRankChoice, penalty: Penalty, held_out: Array
) -> float:
    """Estimate ``LowRankChoice.optimism`` from one split."""
    split = _Split(sample, held_out, choice.ridge, penalty)
    without_blocks = split.excess_variance(np.inf)
    with_blocks = split.excess_variance(choice.threshold)
    excess = without_blocks + split.extrapolation * (with_blocks - without_blocks)
    return excess * split.train.effective_n


def _held_out_losses(splits: list[_SplitTerms], sample: Sample, split_weights: Array) -> Array:
    """Return the negative log-likelihood per variable, of shape (n_thresholds, n_splits).

    The variance at each rank is estimated from all splits together.
    """
    d = sample.d
    terms = np.array([split.terms for split in splits])
    extrapolations = np.array([split.extrapolation for split in splits])

    losses = []
    for terms_at_threshold in terms.swapaxes(0, 1):
        squares, log_dets = terms_at_threshold[:, :-1], terms_at_threshold[:, -1]
        variances = isotonic_decreasing(split_weights @ squares, d)
        variances = raise_small_variances(variances, d, sample.effective_n)
        deviances = (squares / variances + np.log(variances)) @ multiplicities(d, len(variances))
        losses.append((deviances + log_dets) / (2 * d))

    without_blocks = losses[0]
    return without_blocks + extrapolations * (np.array(losses[1:]) - without_blocks)


def _limit_observations(sample: Sample) -> Sample:
    """Keep at most ``_MAX_OBSERVATIONS`` observations, evenly spaced."""
    n = len(sample.units)
    if n <= _MAX_OBSERVATIONS:
        return sample
    kept = np.isin(np.arange(n), np.linspace(0, n - 1, _MAX_OBSERVATIONS).astype(int))
    subsample = sample.subsample(kept)
    # Observations that lie further apart depend less on each other.
    effective_n = min(
        sample.effective_n, subsample.rows.effective_n - subsample.rows.covariate_rank
    )
    return replace(subsample, effective_n=effective_n)


def tune(
    sample: Sample,
    penalty: Penalty,
    ridges: Array,
    thresholds: Array,
    seed: int,
    map_splits: Callable[..., Any],
) -> tuple[LowRankChoice, Curve]:
    """Return the best parameters, and the losses over ``thresholds`` at the best ridge.

    ``map_splits`` is a function like ``map``, which may work in parallel.
    """
    sample = _limit_observations(sample)
    n_units = int(sample.units.max()) + 1
    folds = np.random.default_rng(seed).permutation(n_units)[sample.units] % _N_FOLDS
    held_out_masks = [folds == fold for fold in np.unique(folds)]
    split_weights = np.bincount(folds, sample.rows.row_weights) / sample.rows.row_weights.sum()

    @cache
    def curve_at(ridge: float) -> Curve:
        report(f"ridge {ridge:g}")
        evaluate = partial(_evaluate_split, sample, ridge, penalty, thresholds)
        splits = list(map_splits(evaluate, held_out_masks))
        return Curve(thresholds, _held_out_losses(splits, sample, split_weights))

    def losses_at_best_thresholds(ridge_grid: Array) -> Array:
        curves = [curve_at(ridge) for ridge in ridge_grid.tolist()]
        return np.array([curve.losses[curve.best] for curve in curves])

    ridge = local_search(losses_at_best_thresholds, ridges, _FIRST_RIDGE_INDEX).chosen("min")
    curve = curve_at(ridge)
    choice = LowRankChoice(ridge, curve.chosen("min"))

    optimisms = list(map_splits(partial(_split_optimism, sample, choice, penalty), held_out_masks))
    # The median is used because one outlying observation can multiply the value of its split.
    optimism = max(float(np.median(optimisms)), 0.0)
    return choice._replace(optimism=optimism), curve
