"""Each variable's unique variance: the part of its variance that the others do not explain.

Factor analysts call this the uniqueness. The default floors are a tuned multiple of it. It is
estimated from two regressions of the variable: on the one variable most correlated with it, and on
all the others by ridge regression. This module also picks the variables on which floors are tuned.
"""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from .._correlation.base import Statistic
from .._correlation.columns import Columns, DenseColumns
from .._correlation.dependence import SUBSTANTIAL_INFLATION
from .._correlation.regression import regressors
from .._estimate.target import Target
from .._utils.blocks import ALL, Index, divide_or_zero, map_tiles, tile_slices
from .._utils.types import Array

#: The ridge penalties to try. Each variable takes the one with the lowest leave-one-out error.
_RIDGES = (0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0)
#: Data count as wide beyond this many variables per observation. Below it, raising the floors to
#: allow for chance correlations would only weaken the real near-duplicates.
_WIDE_RATIO = 3
#: The residuals of this many observations estimate a variance closely enough.
_MAX_RESIDUAL_OBSERVATIONS = 500
#: The floors of many variables are tuned on this many neighbourhoods, of the size below. That is
#: enough variables to show how the floors bind, and few enough to solve in milliseconds.
_N_NEIGHBOURHOODS = 10
_NEIGHBOURHOOD_SIZE = 24
#: A subset saves too little unless there are more than this many times as many variables in all.
_MIN_SUBSET_SAVING = 1.25
#: Correlations are capped at this value, so that Fisher's z is finite.
_MAX_CORRELATION = 1 - 1e-9

#: The ridge errors of each sample's variables, with NaN where not yet computed. All targets of one
#: sample have the same errors, so they are kept for as long as the sample exists.
_ridge_error_cache: WeakKeyDictionary[Statistic, Array] = WeakKeyDictionary()


def unique_variances(target: Target, variables: Index, errors: Array | None) -> Array:
    """Return the unique variances of ``variables``, on the target's scale.

    Let a be the residual variance after regression on the most correlated variable, with any
    factors taken out first, and b that after ridge regression on all others. The estimate is √(ab).
    Unless the data are wide, it is at most a. In wide data some variables are alike by chance,
    which makes a too small, so that bound is gradually lifted.

    ``errors`` holds b as :func:`ridge_errors` returns it. If it is None, the estimate is a.
    """
    statistic = target.statistic
    variances = target.remaining_variances[variables]
    a = np.maximum(1 - _max_correlations(target, variables) ** 2, 0) * variances
    n = statistic.sample_size.effective_n

    if errors is not None:
        geometric_mean = np.sqrt(a * errors * target.diagonal[variables])
        wideness = max(1 - (_WIDE_RATIO * n / target.d) ** 2, 0)
        bound = a ** (1 - wideness) * geometric_mean**wideness
        unique = np.minimum(geometric_mean, bound)
    else:
        unique = a

    # Two variables can agree in all observations so far. One more observation, with an average
    # residual, would leave them this much unique variance.
    minimum = divide_or_zero(unique, variances).mean() * variances / (n + 1)
    return np.maximum(unique, minimum)


# The regression on the most correlated variable.


def _max_correlations(target: Target, variables: Index) -> Array:
    """Return each variable's largest absolute correlation with any other."""
    if target.strongest_correlations is not None:
        return target.strongest_correlations[variables]
    if isinstance(variables, np.ndarray):
        return _correlations_with_others(target, variables).max(axis=1)
    if len(tile_slices(target.d)) == 1:  # Planning a pass would take longer than the one tile.
        return store_max_correlations(target, [tile_maxima(target, ALL, ALL)])
    return store_max_correlations(target, map_tiles(partial(tile_maxima, target), target.d))


class TileMaxima(NamedTuple):
    """The largest absolute correlation in each row, and in each column, of one tile."""

    rows: slice
    columns: slice
    row_maxima: Array
    column_maxima: Array


def tile_maxima(
    target: Target, rows: slice, columns: slice, block: Array | None = None
) -> TileMaxima:
    """Return one tile's maxima. ``block`` is its block of the remainder, if already computed."""
    block = _absolute_correlations(target, rows, columns, block)
    if rows is columns:
        np.fill_diagonal(block, 0)
    return TileMaxima(rows, columns, row_maxima=block.max(axis=1), column_maxima=block.max(axis=0))


def store_max_correlations(target: Target, tiles: Iterable[TileMaxima]) -> Array:
    """Combine the maxima of all tiles into one for each variable, and store them in the target.

    Any pass over all tiles can call this, and so save the floors a pass of their own.
    """
    maxima = np.zeros(target.d)
    for tile in tiles:
        maxima[tile.rows] = np.maximum(maxima[tile.rows], tile.row_maxima)
        maxima[tile.columns] = np.maximum(maxima[tile.columns], tile.column_maxima)
    target.strongest_correlations = maxima
    return maxima


def _correlations_with_others(target: Target, variables: Array) -> Array:
    """Return the absolute correlations of ``variables`` with all d, and 0 with themselves."""
    block = np.hstack(
        [_absolute_correlations(target, variables, columns) for columns in tile_slices(target.d)]
    )
    block[np.arange(len(variables)), variables] = 0
    return block


def _absolute_correlations(
    target: Target, rows: Index, columns: Index, block: Array | None = None
) -> Array:
    """Return a block of the absolute correlations that remain after any factors.

    ``block`` is the same block of the target's remainder, if the caller has already computed it.
    """
    statistic = target.statistic
    if block is None:
        block = target.remainder(rows, columns)
    block = np.abs(block)
    if target.factors is not None or not target.options.on_correlation:
        std = np.sqrt(target.remaining_variances)
        block = np.minimum(divide_or_zero(block, np.outer(std[rows], std[columns])), 1)

    if statistic.rows.observed_mask is not None or statistic.link.adds_noise:
        # A pair with few joint observations, or with much noise, can have a large correlation by
        # chance. Fisher's z has the standard error 1/√(n − 3), and the largest of d chance values
        # is about √(2 log d) standard errors. Subtract what that adds over a complete pair.
        pair_dof = np.maximum(statistic.effective_rows(rows, columns) - 3, 0.5)
        complete_dof = max(statistic.sample_size.effective_n - 3, 0.5)
        excess_error = pair_dof**-0.5 - complete_dof**-0.5
        chance = np.sqrt(2 * np.log(target.d)) * excess_error
        block = np.tanh(np.maximum(np.arctanh(np.minimum(block, _MAX_CORRELATION)) - chance, 0))
    return block


# The ridge regression on all other variables.


def ridge_errors(target: Target, variables: Index) -> Array | None:
    """Return the proportion of each variable's variance that the ridge leaves unexplained.

    The ridge needs a decomposition of the dense data, and leaving one observation out is a fair
    test only if the observations are nearly independent. For other data the result is None.
    """
    statistic = target.statistic
    if statistic.rows.is_sparse or statistic.sample_size.inflation > SUBSTANTIAL_INFLATION:
        return None
    errors = _ridge_error_cache.setdefault(statistic, np.full(target.d, np.nan))
    if np.isnan(errors[variables]).any():
        scores = statistic.scores
        if isinstance(scores, DenseColumns):
            errors[variables] = ridge_loo_errors(scores, variables)
        else:
            errors[:] = _ridge_errors_of_tall_data(scores)
    return errors[variables]


def ridge_loo_errors(columns: DenseColumns, variables: Index = ALL) -> Array:
    """Return the leave-one-out error of each variable's best ridge regression on all the others.

    The error is a proportion of the variable's sum of squares. Let z be the variable's n values,
    and M the inverse of the n × n Gram matrix of the other variables plus the ridge. The residual
    of the left-out observation k is then (Mz)_k / M_kk. Removing z from the Gram matrix of all
    variables is a change of rank one, so by the Sherman–Morrison formula one eigendecomposition
    serves every variable and every ridge.
    """
    sample = columns.rows
    spectrum = columns.spectrum
    indices = np.arange(sample.d)[variables]
    n_scored = min(sample.n, _MAX_RESIDUAL_OBSERVATIONS)
    scored = np.unique(np.linspace(0, sample.n - 1, n_scored).astype(int))
    eigenvectors = spectrum.right_singular_vectors(scored)
    eigenvalues = spectrum.values

    # If the data were centred, the mean and the covariates add to each observation's leverage.
    design_leverage = sample.row_weights[scored] * (regressors(sample)[scored] ** 2).sum(axis=1)
    if not columns.centres:
        design_leverage = np.zeros_like(design_leverage)
    # Where a row of the data stands for several identical records, only one of them is left out.
    copies = sample.record_counts[scored]

    # With A the inverse for all variables, the diagonal of A is (1 − leverage) / ridge.
    ridges = np.array(_RIDGES)[:, None]
    leverages = eigenvalues / (eigenvalues + ridges) @ (eigenvectors**2).T + design_leverage
    diagonals_of_A = (1 - leverages / copies) / ridges

    lowest_errors = np.empty(len(indices))
    for span in tile_slices(len(indices)):
        loadings = spectrum.loadings(indices[span])
        sums_of_squares = []
        for ridge, diagonal_of_A in zip(_RIDGES, diagonals_of_A, strict=True):
            coefficients = loadings / (eigenvalues + ridge)
            Az = coefficients @ eigenvectors.T
            one_minus_zAz = 1 - np.einsum("jk,jk->j", coefficients, loadings)
            # This is the diagonal of M, times 1 − zᵀAz.
            denominators = Az * Az
            denominators /= copies
            denominators += np.outer(one_minus_zAz, diagonal_of_A)
            denominators[denominators <= 0] = np.inf
            residuals = np.divide(Az, denominators, out=Az)
            if sample.observed_mask is not None:
                residuals *= sample.observed_mask[indices[span]][:, scored]
            sums_of_squares.append(np.einsum("jk,jk->j", residuals, residuals))

        totals = (columns.unit[indices[span]][:, scored] ** 2).sum(axis=1)
        errors = divide_or_zero(np.min(sums_of_squares, axis=0), totals)
        lowest_errors[span] = np.where(totals > 0, errors, 1)
    return lowest_errors


def _ridge_errors_of_tall_data(columns: Columns) -> Array:
    """Return every variable's ridge error where there are far more observations than variables.

    There the smallest ridge is best, and a single observation hardly matters. So the error is the
    in-sample one, divided by (1 − d/n)² as in generalised cross-validation.
    """
    correlation = columns.correlation(ALL, ALL)
    np.fill_diagonal(correlation, 1)
    d = len(correlation)
    inverse = np.linalg.inv(correlation + _RIDGES[0] * np.eye(d))
    in_sample = ((inverse @ correlation) * inverse).sum(axis=1) / inverse.diagonal() ** 2
    return np.clip(in_sample, 0, 1) / (1 - d / columns.rows.n) ** 2


# The variables on which the floors are tuned.


def representative_variables(target: Target) -> Index:
    """Return ``ALL`` if the variables are few, and otherwise a few random neighbourhoods of them.

    A neighbourhood is a variable and those most correlated with it. Where the covariance is sparse,
    a purely random subset would hold no correlated pair.
    """
    if not are_many(target.d):
        return ALL
    centres = np.random.default_rng(0).choice(target.d, _N_NEIGHBOURHOODS, replace=False)
    is_taken = np.zeros(target.d, bool)
    is_taken[centres] = True
    for correlations in _correlations_with_others(target, centres):
        # The most correlated variables come first, and those that are already taken come last.
        order = np.argpartition(np.where(is_taken, 1, -correlations), _NEIGHBOURHOOD_SIZE)
        is_taken[order[: _NEIGHBOURHOOD_SIZE - 1]] = True
    return np.flatnonzero(is_taken)


def are_many(d: int) -> bool:
    """Whether ``d`` variables are so many that the floors are tuned on a subset of them."""
    return d > _MIN_SUBSET_SAVING * _N_NEIGHBOURHOODS * _NEIGHBOURHOOD_SIZE
