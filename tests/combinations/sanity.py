"""Comparing an estimate with the variances of the data, by least squares and none of pdlce."""

import numpy as np

# An estimator may shrink a variance by this factor, besides the error of sampling.
SHRINKAGE = 1.5
# The error of sampling is allowed this many standard errors of a log variance.
STANDARD_ERRORS = 4
# The rank methods take their scale from the MAD, which has this efficiency on Gaussian data.
MAD_EFFICIENCY = 0.37


class Implausible(Exception):
    """A result is far from the data. That is a fault unless the user was warned."""


def weighted_residuals(values, weights, design, are_frequencies):
    """Return √w·residual for each observation, and the weight that the regression leaves it.

    Both are zero where the value is missing.
    """
    roots = np.sqrt(weights * ~np.isnan(values))
    axes, sizes, _ = np.linalg.svd(design * roots[:, None], full_matrices=False)
    axes = axes[:, sizes > 1e-9 * sizes[0]]
    scaled = roots * np.nan_to_num(values - np.nanmean(values))
    leverages = (axes**2).sum(axis=1)
    used_weights = leverages if are_frequencies else leverages * roots**2
    return scaled - axes @ (axes.T @ scaled), np.maximum(roots**2 - used_weights, 0)


def degrees_of_freedom(free_weights, design_weights):
    """Return Kish's effective sample size, less the part that the regression has used."""
    if free_weights.sum() <= 1e-9 * design_weights.sum():
        return 0.0
    return free_weights.sum() * design_weights.sum() / (design_weights @ design_weights)


def require_close(name, estimated, observed, df):
    """With fewer than two degrees of freedom, the observed variance says nothing."""
    if df < 2 or observed <= 0:
        return
    limit = np.log(SHRINKAGE) + STANDARD_ERRORS * np.sqrt(2 / df)
    if not (estimated > 0 and abs(np.log(estimated / observed)) <= limit):
        raise Implausible(
            f"{name} is {estimated / observed:.3g} times the observed, on {df:.0f} df"
        )


def check_variances(covariance, scenario, check_sum=True):
    """Check the variance of each variable, and that of the sum of the standardised variables."""
    X = scenario.X
    weights = np.asarray(scenario.metadata.get("sample_weight", np.ones(len(X))), float)
    # Repeated observations bring no more information than the distinct ones.
    information = len(np.unique(np.nan_to_num(X), axis=0)) / len(X)
    if scenario.traits["flaw"] in ("repeats", "heavy tails"):
        information = min(information, 0.25)
    if scenario.options.get("method") in ("spearman", "kendall"):
        information *= MAD_EFFICIENCY
    are_frequencies = scenario.options.get("rows") == "frequencies"

    def observed_variance(values):
        residuals, free_weights = weighted_residuals(
            values, weights, scenario.design, are_frequencies
        )
        df = degrees_of_freedom(free_weights, weights * ~np.isnan(values))
        return (residuals @ residuals / free_weights.sum() if df else 0.0), df * information

    scales = np.zeros(X.shape[1])
    for j, values in enumerate(X.T):
        if len(np.unique(values[(weights > 0) & ~np.isnan(values)])) > 1:
            variance, df = observed_variance(values)
            require_close(f"The variance of variable {j}", covariance[j, j], variance, df)
            scales[j] = variance**-0.5 if df >= 2 and variance > 0 else 0

    sums = X[:, scales > 0] @ scales[scales > 0]
    if check_sum and scales.any() and (weights[~np.isnan(sums)] > 0).any():
        require_close(
            "The variance of the sum", scales @ covariance @ scales, *observed_variance(sums)
        )
