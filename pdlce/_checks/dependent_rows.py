"""Warnings about structure in the observations that the caller has not declared.

The checks look for serial correlation, random walks, non-linear effects of covariates, and weights
that are really frequencies. Each of these makes tests and tuning misjudge the evidence.

The *variance inflation* g is the factor by which dependence between the n observations multiplies
the variance of a correlation. ``_correlation/dependence.py`` estimates it.
"""

from dataclasses import replace

import numpy as np
from scipy.special import chdtri
from scipy.stats import rankdata

from .._correlation.base import Method, Statistic
from .._correlation.dependence import (
    SUBSTANTIAL_INFLATION,
    PairClasses,
    mean_profile_product,
    pilot_variables,
    unit_length_scores,
)
from .._correlation.regression import regressors
from .._data.per_row import renumber_groups
from .._data.rows import Rows
from .._data.table import Table
from .._data.validation import series_times
from .._messages import option, warn
from .._utils.blocks import ALL, divide_or_zero
from .._utils.types import Array
from ..exceptions import DependentRowsWarning

# The tests below have the significance level exp(−9), about 1e-4, so false alarms are rare.
_MINUS_LOG_LEVEL = 9.0
# Integer weights get a warning if they would give this many times the sample size as frequencies.
# That would halve every standard error.
_MIN_SAMPLE_SIZE_RATIO = 4
# For a series of length n, n·(1 − lag-1 autocorrelation) grows with n if it is stationary. For the
# mean of many random walks it is about this.
_WALK_STATISTIC_MEAN = 3
# For nine in ten single random walks, it exceeds that mean by less than this.
_WALK_STATISTIC_MARGIN = 7
# The warning about random walks needs at least this fraction of the variables to look like them.
_MIN_FRACTION_OF_WALKS = 0.05
# With fewer observations than this, variables look like random walks by chance.
_MIN_OBSERVATIONS_FOR_WALKS = 30
# A random walk changes at more than this fraction of its steps, unlike a sorted label or dose.
_MIN_FRACTION_OF_CHANGES = 0.5
# It also moves in each direction at more than this fraction of its steps, unlike a date.
_MIN_FRACTION_EACH_WAY = 0.05
# A variable counts as sorted if its steps in one direction are at most this fraction of the others.
_MAX_FRACTION_OUT_OF_ORDER = 0.02
# Sorting is judged on at most this many evenly spaced observations, which keeps the check fast.
_MAX_OBSERVATIONS_FOR_SORTING = 500
# An integer covariate with at most this many distinct values may be a code for categories.
_MAX_CATEGORIES = 30
# Other covariates are tested for a polynomial effect of their ranks, up to this degree.
_POLYNOMIAL_DEGREE = 4
# Lags beyond this fraction of n add more noise than evidence of serial correlation.
_MAX_LAG_FRACTION = 0.2
# A non-linear effect gets a warning once it biases the correlations by this many standard errors.
_MAX_BIAS = 0.5


def warn_of_undeclared_dependence(table: Table, method: Method, order_matters: bool = True) -> None:
    """Run the checks of this module, before work whose result depends on the sample size.

    The order of the observations is examined only if ``order_matters``.
    """
    if table.is_training_set:
        return
    rows = table.rows
    _warn_of_frequency_weights(rows)
    pilot = pilot_variables(np.arange(rows.d), rows)
    statistic = method.pairwise.of(rows.dense_subset(members=pilot))
    if rows.covariates is not None:
        _warn_of_nonlinear_covariates(table, statistic)
    # A frequency table is sorted by its values, which says nothing about the order of its records.
    if order_matters and not rows.are_frequencies:
        _warn_of_serial_dependence(table, statistic, pilot)


def _find_random_walks(statistic: Statistic) -> Array:
    """Return a mask of the variables that look like random walks within the groups."""
    rows = statistic.rows
    groups = np.zeros(rows.n, int) if rows.groups is None else renumber_groups(rows.groups)
    order = np.argsort(groups, kind="stable")
    group_sizes = np.bincount(groups)
    group_starts = np.cumsum(group_sizes) - group_sizes
    groups = groups[order]
    is_within_group = np.diff(groups) == 0

    # Centre the scores within each group.
    scores = statistic.scores.deviations(order)
    observed = ~np.isnan(scores)
    n_observed = observed.sum(axis=0)
    group_sums = np.add.reduceat(np.nan_to_num(scores), group_starts)
    group_counts = np.add.reduceat(observed.astype(float), group_starts)
    scores -= divide_or_zero(group_sums, group_counts)[groups]

    # The mean squared step over twice the variance is half of von Neumann's ratio. It estimates
    # 1 − autocorrelation, and is close to zero for a variable that hardly reverts to its mean.
    steps = np.diff(scores, axis=0)[is_within_group]
    mean_squared_steps = divide_or_zero(np.nansum(steps**2, axis=0), (~np.isnan(steps)).sum(axis=0))
    roughness = divide_or_zero(mean_squared_steps * n_observed, 2 * np.nansum(scores**2, axis=0))

    # Sorted labels, doses and dates are smooth too, but they do not move in both directions.
    steps = np.diff(rows.values[order], axis=0)[is_within_group]
    rises = (steps > 0).sum(axis=0) / np.maximum(n_observed, 1)
    falls = (steps < 0).sum(axis=0) / np.maximum(n_observed, 1)
    changes_often = rises + falls > _MIN_FRACTION_OF_CHANGES
    moves_both_ways = np.minimum(rises, falls) > _MIN_FRACTION_EACH_WAY

    # The margin shrinks with the square root of the effective number of series. However short they
    # are, the autocorrelation must also exceed 7/8.
    typical_length = group_sizes @ group_sizes / rows.n
    margin = _WALK_STATISTIC_MARGIN * (typical_length / rows.n) ** 0.5
    threshold = min(_WALK_STATISTIC_MEAN + margin, typical_length / 8)
    is_smooth = (roughness > 0) & (roughness * typical_length < threshold)
    return changes_often & moves_both_ways & is_smooth


def _describe_sort_key(table: Table) -> str | None:
    """Return a phrase for what the observations are sorted by, or None if they seem unsorted."""
    rows = table.rows
    stride = rows.n // _MAX_OBSERVATIONS_FOR_SORTING + 1
    values = rows.dense(np.arange(0, rows.n, stride))
    totals = np.nansum(values, axis=1)

    # The first candidate key is the total, and the others are the variables.
    steps = np.diff(np.c_[totals, values], axis=0)
    rises = (steps > 0).sum(axis=0)
    falls = (steps < 0).sum(axis=0)
    is_monotonic = np.minimum(rises, falls) <= _MAX_FRACTION_OUT_OF_ORDER * np.maximum(rises, falls)
    keys = np.flatnonzero(is_monotonic & (rises + falls > 0))
    if len(keys) == 0:
        rank_correlation = np.corrcoef(totals.argsort(), np.arange(len(values)))[0, 1]
        return "some score like their total" if abs(rank_correlation) > 0.5 else None
    if keys[0] == 0:
        return "their total"
    return f"the column {table.name(int(keys[0]) - 1)!r}"


def _serial_inflation(statistic: Statistic) -> float:
    """Return the factor by which the mean of g grows if the observations are read as time series.

    The result is 1 if chance could explain the growth.
    """
    rows = statistic.rows
    as_series = replace(rows, times=series_times(rows.groups, rows.n))
    classes = PairClasses(as_series, centres=True, max_lag_fraction=_MAX_LAG_FRACTION)
    # The first entry of a profile is for the groups, and the others are for the lags.
    lag_profiles = classes.profiles(statistic.scores)[:, 1:]
    excess = mean_profile_product(lag_profiles)

    # The critical value is Laurent and Massart's tail bound for a weighted sum of χ² variables.
    # It holds even if all variables are identical.
    weights = classes.taper**2 / classes.residual_df
    critical_value = weights.sum() + 2 * (_MINUS_LOG_LEVEL * weights @ weights) ** 0.5
    critical_value += 2 * _MINUS_LOG_LEVEL * weights.max(initial=0)
    if excess > critical_value:
        return 1 + excess / statistic.sample_size.inflation
    return 1.0


def _warn_of_serial_dependence(table: Table, statistic: Statistic, pilot: Array) -> None:
    """Warn about random walks, or else about undeclared serial correlation.

    ``statistic`` is that of the subset of the variables whose indices are ``pilot``.
    """
    inflation = _serial_inflation(statistic)
    is_walk = _find_random_walks(statistic)
    is_dependent = inflation > SUBSTANTIAL_INFLATION

    # Sorting the data makes the key, and a variable that is close to it, look like random walks.
    # So does chance in a small sample. Two walks therefore count only with other evidence.
    if is_dependent:
        min_walks = 2.0
    elif table.rows.n >= _MIN_OBSERVATIONS_FOR_WALKS:
        min_walks = 3.0
    else:
        min_walks = np.inf

    if is_walk.sum() >= max(min_walks, _MIN_FRACTION_OF_WALKS * len(pilot)):
        warn(
            f"Columns such as {table.names(pilot[is_walk][:3])} wander like prices or other random "
            "walks, which seem correlated even when they are independent. Take differences or "
            f"returns first: {option('rows', 'series')} is not enough. If the rows are sorted by "
            f"batch or class instead, name that in {option('covariates')}.",
            DependentRowsWarning,
        )
    elif is_dependent and table.rows.times is None:
        sort_key = _describe_sort_key(table)
        if sort_key is None:
            connective = ", so"
        else:
            connective = (
                f", and come in the order of {sort_key}. If they are independent and were only "
                "sorted that way, the result is valid. Otherwise"
            )
        warn(
            f"Neighbouring rows resemble each other{connective} the {table.rows.n:,} observations "
            "have an effective sample size of "
            f"{statistic.sample_size.effective_n / inflation:,.0f}, and chance correlations will "
            f"appear significant. For a time series, use {option('rows', 'series')}. For repeated "
            f"measures, give {option('groups')}. For batches or classes, give "
            f"{option('covariates')}.",
            DependentRowsWarning,
        )


def _omitted_terms_matter(terms: Array, unit_scores: Array, statistic: Statistic) -> bool:
    """Return whether leaving some terms out of the covariates biases the correlations.

    ``terms`` has shape (n, terms), and ``unit_scores`` has one variable of unit length in each row.
    The terms' effect must be both statistically significant and large.
    """
    rows = statistic.rows
    effective_n = statistic.sample_size.effective_n
    root_weights = np.sqrt(rows.row_weights)[:, None]
    design = regressors(rows) * root_weights
    terms = terms * root_weights / np.linalg.norm(terms * root_weights, axis=0)

    # Find an orthonormal basis of what the terms add to the covariates.
    residuals = terms - design @ (design.T @ terms)
    basis, singular_values, _ = np.linalg.svd(residuals, full_matrices=False)
    basis = basis[:, singular_values > 1e-6]
    if basis.size == 0:
        return False

    loadings = unit_scores @ basis
    mean_r_squared = (loadings**2).sum(axis=1).mean()
    critical_value = chdtri(basis.shape[1], np.exp(-_MINUS_LOG_LEVEL))
    is_significant = mean_r_squared * effective_n > critical_value
    bias_in_standard_errors = np.sqrt(effective_n * np.mean((loadings @ loadings.T) ** 2))
    return bool(is_significant and bias_in_standard_errors > _MAX_BIAS)


def _warn_of_nonlinear_covariates(table: Table, statistic: Statistic) -> None:
    """Warn if a numeric covariate has a non-linear effect, since only a linear one is removed."""
    coding = table.coding
    rows = statistic.rows
    assert coding is not None and rows.covariates is not None
    unit_scores = unit_length_scores(statistic.scores, ALL)
    for column, covariate in zip(rows.covariates.T, coding.covariate_of_column, strict=True):
        levels, codes = np.unique(column, return_inverse=True)
        if len(levels) <= 2:
            continue  # Any effect of a binary covariate is linear.

        are_integers = not (levels % 1).any()
        if are_integers and len(levels) <= min(_MAX_CATEGORIES, rows.effective_n / 3):
            terms = (codes[:, None] == np.arange(len(levels))).astype(float)
            problem = (
                f"its {len(levels)} values act as categories do. If they are batches or classes, "
                f"{option('as categories')}."
            )
        else:
            centred_ranks = rankdata(column)[:, None] / len(column) - 0.5
            terms = centred_ranks ** np.arange(1, _POLYNOMIAL_DEGREE + 1)
            problem = (
                "it has a similar nonlinear effect on many variables, which correlates them. Take "
                "logs of skewed variables, or give its square and its cube too."
            )
        if _omitted_terms_matter(terms, unit_scores, statistic):
            warn(
                f"{coding.called(covariate)} holds numbers, so only its linear effect is removed, "
                f"but {problem}",
                DependentRowsWarning,
            )


def _warn_of_frequency_weights(rows: Rows) -> None:
    """Warn if sampling weights are integers that would give a far larger sample as frequencies."""
    if rows.weights is None or rows.are_frequencies or (rows.weights % 1).any():
        return
    total = rows.weights.sum()
    if total >= _MIN_SAMPLE_SIZE_RATIO * rows.effective_n:
        warn(
            f"The weights are whole numbers that sum to {total:,.0f}, but as sampling weights "
            f"they give an effective sample size of only {rows.effective_n:,.1f}. If they count "
            f"identical records, use {option('rows', 'frequencies')}. If not, scale them to sum "
            "to 1, which ends this warning.",
            DependentRowsWarning,
        )
