"""The sample eigenvectors with better eigenvalues: a formula's, or held-out variances."""

from typing import NamedTuple

import numpy as np

from .._correlation.columns import DenseColumns
from .._correlation.spectrum import Spectrum
from .._data.units import Units
from .._utils.types import Array
from ..tuning._eigenvalues import copies_among, held_out_variances
from .formulas import MIN_ANALYTICAL, analytical, quadratic_inverse

FORMULAS = {"quadratic-inverse": quadratic_inverse, "analytical": analytical}
# With this many distinct rows for each variable, the formulas need no check.
_AMPLE = 10
# The formula stands unless held-out rows put its cost above this many nats for each variable.
_MAX_EXCESS = 0.03


class Shrunk(NamedTuple):
    covariance: Array
    #: Descending like the sample's, with one for each variable.
    eigenvalues: Array
    cross_validated: bool


def shrink(
    spectrum: Spectrum, deviations: Array, columns: DenseColumns, units: Units, formula: str
) -> Shrunk:
    """``spectrum`` is that of ``deviations``, which has one variable a row and sums of squares
    that are the variances. They are multiples of ``columns``."""
    rows, centred, d, values = columns.rows, columns.centres, len(deviations), spectrum.values
    n, rank = round(rows.copies.sum()) - centred - rows.rank, len(values)
    vectors, copies = spectrum.loadings() / np.sqrt(values), units.codes
    distinct = n + centred
    are_alike = not (rows.are_dependent or np.ptp(rows.row_weights / rows.copies))
    if not rows.are_dependent and not rows.are_frequencies:
        copies = copies_among((deviations / np.sqrt(rows.row_weights)).T)
        distinct = int(copies.max()) + 1 - rows.rank
    # Directions in which ample rows never vary are exact dependencies, and not unseen.
    span = rank if rank < distinct - centred else d

    eigenvalues, cross_validated = None, False
    # Within √n of a square table the smallest eigenvalues are too sparse for any kernel.
    regular = rank == min(n, span) and abs(n - span) > np.sqrt(n) and are_alike
    if regular and (formula != "analytical" or n >= MIN_ANALYTICAL):
        shrunk, null = FORMULAS[formula](values, n, span)
        eigenvalues = np.r_[shrunk, np.full(span - rank, null)]
    if eigenvalues is None or distinct < _AMPLE * span:
        coordinates = deviations.T @ vectors * np.sqrt(n)
        held_out = np.full(span, values.sum() / span)
        if distinct > 3:
            held_out = held_out_variances(coordinates, columns.rows, centred, copies, span)
            held_out = np.maximum(held_out * values.sum() / held_out.sum(), 1e-12 * values[0])
        ratios = np.inf if eigenvalues is None else held_out / eigenvalues
        cross_validated = eigenvalues is None or (
            np.mean(ratios - 1 - np.log(ratios)) / 2 > _MAX_EXCESS
        )
    chosen: Array = held_out if cross_validated or eigenvalues is None else eigenvalues
    least = min(chosen.min(), min(1e-3, 1 / n) * values.sum() / d)
    chosen = np.r_[chosen, np.full(d - span, least)]
    null = chosen[rank:].mean() if rank < d else 0.0
    chosen[rank:] = null
    covariance = (vectors * (chosen[:rank] - null)) @ vectors.T
    covariance = (covariance + covariance.T) / 2
    covariance.flat[:: d + 1] += null
    return Shrunk(covariance, chosen, bool(cross_validated))
