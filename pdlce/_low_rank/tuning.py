"""Choosing the ridge and λ of the low-rank estimate, by held-out likelihood.

λ is searched as the *threshold* λ·√n, where n is the effective sample size. The search is by
coordinate descent: it alternates between the ridge and the threshold until neither changes.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._utils.progress import report
from .._utils.types import Array
from ..penalties import Penalty
from ..tuning._eigenvalues import isotonic_decreasing, multiplicities
from ..tuning._search import Curve, local_search
from .factors import LowRankChoice, raise_small_variances
from .sample import Sample
from .splits import SplitAtRidge

#: The grid of ridges. Real data choose from 2 to 32. Data with a sparse covariance choose infinity,
#: which takes no factor out of the residuals.
RIDGES = np.array([np.inf, 32, 8, 2, 0.5])
#: The grid of thresholds, in standard errors of a correlation. Infinity keeps no pair.
THRESHOLDS = np.array([np.inf, 4.0, 3.2, 2.6, 2.0, 1.2])
# The search starts at these positions of the two grids, which real data choose most often.
_FIRST_RIDGE_INDEX = 2
_FIRST_THRESHOLD_INDEX = 3
# The number of folds of the cross-validation.
_N_FOLDS = 5
# Folds are held out in turn until they have tested this many observations or this many values. On
# real data, the remaining folds would improve the choice by about 0.001 nats.
_ENOUGH_OBSERVATIONS = 100
_ENOUGH_VALUES = 150_000
# At least this many are held out, so that no single observation decides.
_MIN_SPLITS = 2
# More observations only cost time, since λ·√n and the ridge hardly depend on their number.
_MAX_OBSERVATIONS = 250


def _held_out_masks(sample: Sample, seed: int) -> list[Array]:
    """Deal the units into folds, and return the masks of as many folds as need to be held out."""
    folds = np.random.default_rng(seed).permutation(sample.n_units)[sample.units] % _N_FOLDS
    # Dependent observations tell less, so they are counted by their effective number.
    n = min(sample.effective_n, len(folds))
    n_needed = min(_ENOUGH_OBSERVATIONS, _ENOUGH_VALUES / sample.d)
    n_splits = max(_MIN_SPLITS, round(_N_FOLDS * n_needed / n))
    return [folds == fold for fold in np.unique(folds)[:n_splits]]


class _CrossValidation:
    """The held-out losses of a sample, with all that several grid points share computed once.

    ``map_splits`` is a function like ``map``, which may work in parallel.
    """

    def __init__(
        self, sample: Sample, penalty: Penalty, seed: int, map_splits: Callable[..., Any]
    ) -> None:
        self._sample = sample
        self._penalty = penalty
        self._map = map_splits

        masks = _held_out_masks(sample, seed)
        weights = sample.rows.row_weights
        #: Each held-out set's fraction of the total weight.
        self._fractions = np.array(masks) @ weights / weights.sum()
        self._sets = list(map_splits(sample.split, masks))

        #: The variables in each split's blocks. Those of the first ridge serve for all.
        self._in_blocks: list[Array | None] = [None] * len(self._sets)
        self._splits: dict[float, list[SplitAtRidge]] = {}
        self._losses: dict[tuple[float, float], Array] = {}

    def _splits_at(self, ridge: float) -> list[SplitAtRidge]:
        if ridge not in self._splits:
            report(f"ridge {ridge:g}")
            tasks = [
                partial(SplitAtRidge, train, test, ridge, self._penalty, in_blocks)
                for (train, test), in_blocks in zip(self._sets, self._in_blocks, strict=True)
            ]
            self._splits[ridge] = self._run(tasks)
            self._in_blocks = [split.in_blocks for split in self._splits[ridge]]
        return self._splits[ridge]

    def _run(self, tasks: list[Any]) -> list[Any]:
        """Call each split's task, and return the results."""
        return list(self._map(_call, tasks))

    def _losses_as_fitted(self, ridge: float, threshold: float) -> Array:
        """Return each split's loss, with blocks for only the variables that it has them for.

        The variance at each rank is estimated from all splits together.
        """
        if (ridge, threshold) not in self._losses:
            d = self._sample.d
            tasks = [partial(split.likelihood_terms, threshold) for split in self._splits_at(ridge)]
            squares, log_dets = map(np.array, zip(*self._run(tasks), strict=True))

            variances = isotonic_decreasing(squares.sum(axis=0) / self._fractions.sum(), d)
            variances = raise_small_variances(variances, d, self._sample.effective_n)
            deviances = squares / self._fractions[:, None] / variances + np.log(variances)
            deviance_sums = deviances @ multiplicities(d, len(variances))
            self._losses[ridge, threshold] = (deviance_sums + log_dets) / (2 * d)
        return self._losses[ridge, threshold]

    def losses(self, ridge: float, threshold: float) -> Array:
        """Return each split's negative log-likelihood per variable."""
        losses = self._losses_as_fitted(ridge, threshold)
        extrapolations = np.array([split.extrapolation for split in self._splits_at(ridge)])
        if extrapolations.max() == 1:
            return losses
        without_blocks = self._losses_as_fitted(ridge, np.inf)
        return without_blocks + extrapolations * (losses - without_blocks)

    def optimism(self, ridge: float, threshold: float) -> float:
        """Estimate ``LowRankChoice.optimism``."""
        pairs = zip(self._splits_at(ridge), self._fractions, strict=True)
        optimisms = self._run([partial(split.optimism, threshold, part) for split, part in pairs])
        # One outlying observation can multiply the value of its split. So the median is taken, or
        # of two splits the lower.
        typical = np.median(optimisms) if len(optimisms) > 2 else min(optimisms)
        return max(float(typical), 0.0)


def _call(task: Callable[[], Any]) -> Any:
    return task()


def _is_representative(subsample: Sample, sample: Sample) -> bool:
    """Tell whether a subsample can stand for the sample in tuning.

    It cannot if it has too few units to fill the folds, if the covariates use over half of its
    degrees of freedom, as an indicator of each subject does, or if it misses the few observations
    in which most variables vary.
    """
    variances = np.einsum("jn,jn->j", subsample.variables, subsample.variables)
    return bool(
        subsample.n_units >= min(sample.n_units, _N_FOLDS)
        and subsample.effective_n >= min(sample.effective_n, _MAX_OBSERVATIONS) / 2
        and np.median(variances) >= 1 / 2
    )


def _limit_observations(sample: Sample) -> Sample:
    """Return a subsample of ``_MAX_OBSERVATIONS``, or of more if that is not representative."""
    size = _MAX_OBSERVATIONS
    while size < len(sample.units):
        subsample = sample.subsample(size)
        if _is_representative(subsample, sample):
            return subsample
        size *= 2
    return sample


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
    validation = _CrossValidation(_limit_observations(sample), penalty, seed, map_splits)

    def losses_along_ridges(threshold: float, grid: Array) -> Array:
        return np.array([validation.losses(ridge, threshold) for ridge in grid.tolist()])

    ridge_index = _FIRST_RIDGE_INDEX
    threshold = float(thresholds[min(_FIRST_THRESHOLD_INDEX, len(thresholds) - 1)])
    thresholds_tried = set()
    while threshold not in thresholds_tried:
        thresholds_tried.add(threshold)
        evaluate = partial(losses_along_ridges, threshold)
        ridge = local_search(evaluate, ridges, ridge_index).chosen("min")
        ridge_index = ridges.tolist().index(ridge)

        losses = [validation.losses(ridge, value) for value in thresholds.tolist()]
        curve = Curve(thresholds, np.array(losses))
        threshold = curve.chosen("min")
    return LowRankChoice(ridge, threshold, validation.optimism(ridge, threshold)), curve
