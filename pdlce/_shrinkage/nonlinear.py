"""Nonlinear shrinkage: the sample eigenvectors are kept, and their eigenvalues are replaced.

The new eigenvalues come from one of Ledoit and Wolf's formulas. Where its assumptions fail, or
cross-validation contradicts it, they are the variances of held-out observations instead.
"""

from typing import NamedTuple

import numpy as np

from .._correlation.columns import DenseColumns
from .._correlation.spectrum import Spectrum
from .._data.units import ResamplingUnits
from .._utils.types import Array
from ..exceptions import InputError
from ..tuning._eigenvalues import duplicate_labels, held_out_variances
from .formulas import MIN_ANALYTICAL_DF, analytical, quadratic_inverse

#: The formulas, by the names that users give them.
FORMULAS = {"quadratic-inverse": quadratic_inverse, "analytical": analytical}
# With this many distinct observations for each variable, the formulas need no cross-validation.
_AMPLE_OBSERVATIONS = 10
# The formula stands unless cross-validation puts its cost above this many nats for each variable.
_MAX_EXCESS_LOSS = 0.03
# Cross-validation needs more distinct observations than this.
_TOO_FEW_TO_SPLIT = 3
# A held-out variance is at least this fraction of the largest eigenvalue, which keeps it positive.
_MIN_RELATIVE_VARIANCE = 1e-12
# An exact linear dependency gets at most this fraction of the mean variance.
_MAX_DEPENDENCY_VARIANCE = 1e-3


class ShrunkCovariance(NamedTuple):
    """The result of :func:`shrink_eigenvalues`."""

    covariance: Array
    #: One for each variable, in the descending order of the sample's.
    eigenvalues: Array
    #: Whether the eigenvalues are held-out variances, and not the formula's values.
    cross_validated: bool


def _excess_loss(eigenvalues: Array, held_out: Array) -> float:
    """Return the nats per variable that ``eigenvalues`` lose if the ``held_out`` ones are true."""
    ratios = held_out / eigenvalues
    return float(np.mean(ratios - 1 - np.log(ratios)) / 2)


def shrink_eigenvalues(
    spectrum: Spectrum,
    deviations: Array,
    scores: DenseColumns,
    units: ResamplingUnits,
    formula: str,
) -> ShrunkCovariance:
    """Shrink the eigenvalues of the sample covariance ``deviations @ deviations.T``.

    ``deviations`` has one variable a row, and is a multiple of each variable of ``scores``.
    ``spectrum`` is its decomposition. Cross-validation holds out whole ``units``.
    """
    rows = scores.rows
    d = len(deviations)
    sample_values = spectrum.values
    rank = len(sample_values)
    if rank == 0:  # A selector's training set can be this small.
        raise InputError("The covariates explain these observations wholly.")
    eigenvectors = spectrum.loadings() / np.sqrt(sample_values)
    # The degrees of freedom that the mean and the covariates leave.
    df = round(rows.record_counts.sum()) - scores.centres - rows.covariate_rank

    # Copies of an observation count once, and are held out together.
    unit_codes = units.codes
    n_distinct = df + scores.centres
    if not rows.are_dependent and not rows.are_frequencies:
        unit_codes = duplicate_labels((deviations / np.sqrt(rows.row_weights)).T)
        n_distinct = int(unit_codes.max()) + 1 - rows.covariate_rank

    # If the rank is lower than the number of observations explains, the variables have exact linear
    # dependencies, and only the dimensions in which they vary are shrunk.
    dimension = rank if rank < n_distinct - scores.centres else d

    are_iid = not (rows.are_dependent or np.ptp(rows.row_weights / rows.record_counts))
    formula_applies = (
        are_iid
        and rank == min(df, dimension)
        # Nearer to a square data matrix, the smallest eigenvalues are too sparse for any kernel.
        and abs(df - dimension) > np.sqrt(df)
        and (formula != "analytical" or df >= MIN_ANALYTICAL_DF)
    )

    def cross_validate() -> Array:
        """Return held-out variances that have the sample's trace."""
        trace = sample_values.sum()
        is_one_group = np.ptp(unit_codes) == 0  # A selector's training set can be.
        if n_distinct <= _TOO_FEW_TO_SPLIT or is_one_group:
            return np.full(dimension, trace / dimension)
        coordinates = deviations.T @ eigenvectors * np.sqrt(df)
        variances = held_out_variances(coordinates, rows, scores.centres, unit_codes, dimension)
        return np.maximum(
            variances * trace / variances.sum(), _MIN_RELATIVE_VARIANCE * sample_values[0]
        )

    if formula_applies:
        shrunk, null_value = FORMULAS[formula](sample_values, df, dimension)
        eigenvalues = np.r_[shrunk, np.full(dimension - rank, null_value)]
        cross_validated = False
        if n_distinct < _AMPLE_OBSERVATIONS * dimension:
            held_out = cross_validate()
            if _excess_loss(eigenvalues, held_out) > _MAX_EXCESS_LOSS:
                eigenvalues = held_out
                cross_validated = True
    else:
        eigenvalues = cross_validate()
        cross_validated = True

    # Exact dependencies get a small variance, which keeps the matrix positive definite.
    dependency_variance = min(
        eigenvalues.min(), min(_MAX_DEPENDENCY_VARIANCE, 1 / df) * sample_values.sum() / d
    )
    eigenvalues = np.r_[eigenvalues, np.full(d - dimension, dependency_variance)]

    # The sample's null space has no preferred directions, so all of it gets one value.
    null_value = eigenvalues[rank:].mean() if rank < d else 0.0
    eigenvalues[rank:] = null_value
    covariance = (eigenvectors * (eigenvalues[:rank] - null_value)) @ eigenvectors.T
    covariance = (covariance + covariance.T) / 2
    covariance.flat[:: d + 1] += null_value
    return ShrunkCovariance(covariance, eigenvalues, cross_validated)
