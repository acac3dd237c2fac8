"""Tests of partial correlations, which come from the inverse of a method's correlation matrix.

The variance of each one's Fisher's z is that of Gaussian data, or a grouped jackknife's where that
is larger. The jackknife works for any method, and leaves out whole groups or stretches of a series.
Throughout, d is the number of variables and n the effective sample size.
"""

from dataclasses import replace

import numpy as np
from scipy.special import stdtr, stdtrit

from .._correlation.base import Statistic
from .._correlation.link import fisher_interval
from .._data.rows import Rows
from .._data.table import Table
from .._data.units import ResamplingUnits, find_resampling_units, is_one_series
from .._messages import option, warn
from .._utils.blocks import ALL
from .._utils.memory import require_memory
from .._utils.progress import report
from .._utils.scaling import to_correlation
from .._utils.types import Array
from ..exceptions import InputError
from .pair_test import TestedPairs, min_correlation_p_values

# The jackknife leaves out this many sets of observations in turn. More would add little power.
_MAX_JACKKNIFE_SETS = 50
# A series has fewer sets, so that the length of each is this many times the variance inflation
# that its dependence causes.
_LENGTH_PER_INFLATION = 5
# A series has at least this many sets, however strong its dependence.
_MIN_JACKKNIFE_SETS = 10
# The floor on the eigenvalues is at most this fraction of √(d/n), by which noise moves one.
_FLOOR_FRACTION_OF_NOISE = 0.75
# It is also at most this fraction of the smallest eigenvalue of the scores' correlations. With 0.5
# for both, rare items would lose half the power. With 1 for both, the false discovery rate would
# not be controlled.
_FLOOR_FRACTION_OF_SCORES = 0.8
# The test needs at least this many degrees of freedom, n − d.
_MIN_DF = 5
# A matrix with a smaller eigenvalue counts as singular.
_MIN_EIGENVALUE = 1e-8


def _method_and_score_correlations(statistic: Statistic) -> Array:
    """Stack the method's correlation matrix and the Pearson correlations of its scores."""
    return np.nan_to_num([statistic.correlation(), statistic.scores.correlation(ALL, ALL)])


def _mixing_weights(statistic: Statistic) -> Array:
    """Return the weights of the method's matrix and of the scores' in the matrix to be inverted.

    Noise can leave the method's matrix with an eigenvalue near zero, or below. The scores' matrix
    gets enough weight to raise that eigenvalue to a floor.
    """
    method_minimum, scores_minimum = np.linalg.eigvalsh(_method_and_score_correlations(statistic))[
        :, 0
    ]
    noise = (statistic.d / statistic.sample_size.effective_n) ** 0.5
    floor = min(_FLOOR_FRACTION_OF_SCORES * scores_minimum, _FLOOR_FRACTION_OF_NOISE * noise)

    weight = 0.0
    if floor > max(method_minimum, _MIN_EIGENVALUE):
        weight = (floor - method_minimum) / (scores_minimum - method_minimum)
    if weight and statistic.link.adds_noise:
        warn(
            "The method's correlation matrix is too noisy to invert, so it is shrunk "
            f"{weight:.0%} of the way to that of the scores. The partial correlations are then "
            "too weak, and the weakest may be false."
        )
    return np.array([1 - weight, weight])


def _partial_fisher_z(statistic: Statistic, mixing_weights: Array, table: Table) -> Array:
    """Return Fisher's z of every partial correlation, in the order of the upper triangle."""
    values, vectors = np.linalg.eigh(
        np.tensordot(mixing_weights, _method_and_score_correlations(statistic), 1)
    )
    if values[0] < _MIN_EIGENVALUE:
        # The message names up to four variables that load most on the smallest eigenvalue.
        loadings = np.abs(vectors[:, 0])
        n_named = min(4, np.count_nonzero(loadings > loadings.max() / 3))
        culprits = np.argsort(-loadings)[:n_named]
        raise InputError(
            "The correlation matrix is singular, or nearly so, and partial correlations need its "
            f"inverse. Columns such as {table.names(culprits)} are copies or sums of others, or "
            "have too few observations, or too rare categories, for so many variables. Drop some, "
            f"or leave out {option('partial')}."
        )
    partial = -to_correlation(vectors / values @ vectors.T)[np.triu_indices(len(values), 1)]
    return np.arctanh(partial)


def _jackknife_sets(rows: Rows, inflation: float) -> ResamplingUnits:
    """Divide the observations into stretches of a series, or else into random sets of units."""
    if is_one_series(rows):
        n_long_enough = rows.n / inflation / _LENGTH_PER_INFLATION
        n_sets = int(np.clip(n_long_enough, _MIN_JACKKNIFE_SETS, _MAX_JACKKNIFE_SETS))
        return ResamplingUnits(np.arange(rows.n) * min(n_sets, rows.n) // rows.n)
    units = find_resampling_units(rows, 0)
    order = np.random.default_rng(0).permutation(units.count)
    return replace(units, codes=order[units.codes] % _MAX_JACKKNIFE_SETS)


def _jackknife_variances(
    statistic: Statistic, table: Table, sets: ResamplingUnits, mixing_weights: Array, z: Array
) -> Array:
    """Return the jackknife variance of each entry of ``z``, leaving out one set at a time."""
    rows = sets.of(table.rows)
    sums = np.zeros(len(z))
    squares = np.zeros(len(z))
    for left_out in range(sets.count):
        report(f"{left_out} of {sets.count} jackknife fits")
        refitted = statistic.method.of(rows.at(sets.codes != left_out))
        change = _partial_fisher_z(refitted, mixing_weights, table) - z
        del refitted
        sums += change
        squares += change**2
    variances = (squares - sums**2 / sets.count) * (1 - 1 / sets.count)
    # With N observations, the ordinary jackknife overstates this variance by N / (N − d).
    return variances * (1 - statistic.d / table.rows.effective_n)


def partial_correlation_tests(
    statistic: Statistic, table: Table, min_correlation: float
) -> TestedPairs:
    """Test every pair's partial correlation given all other variables, which is the result's r."""
    d = statistic.d
    n = statistic.sample_size.effective_n
    residual_df = n - d
    if residual_df < _MIN_DF:
        raise InputError(
            f"Partial correlations need more observations than variables: these {d:,} variables "
            f"need {d + _MIN_DF:,}, and the effective sample size is {n:,.0f}. Use fewer "
            f"variables, or keep only strong pairs with {option('min_correlation')} in place of "
            f"{option('partial')}."
        )
    require_memory(
        100.0 * d * d, f"Testing partial correlations among {d:,} variables", "Use fewer variables."
    )

    sets = _jackknife_sets(table.rows, statistic.sample_size.inflation)
    mixing_weights = _mixing_weights(statistic)
    z = _partial_fisher_z(statistic, mixing_weights, table)
    gaussian_variance = 1 / (residual_df - 1)
    variances = np.maximum(
        _jackknife_variances(statistic, table, sets, mixing_weights, z), gaussian_variance
    )

    # These degrees of freedom are adapted from Satterthwaite's, and are not his formula, which is
    # for a sum of independent variance estimates. Here the Gaussian variance is taken as exact, and
    # the excess over it as an estimate with the jackknife's degrees of freedom.
    noisy_fraction = np.maximum(1 - gaussian_variance / variances, 1e-3)
    t_df = (sets.count - 1) / noisy_fraction**2
    p = 2 * stdtr(t_df, -np.abs(z) / variances**0.5)
    half_width = stdtrit(t_df, 0.975) * variances**0.5

    r = np.tanh(z)
    if min_correlation:
        p = min_correlation_p_values(min_correlation, p, r, fisher_interval(r, half_width))
    i, j = np.triu_indices(d, 1)
    n_records = np.broadcast_to(table.rows.joint_record_counts(ALL, ALL), (d, d))[i, j]
    return TestedPairs(i, j, r=r, half_width=half_width, p=p, n=n_records)
