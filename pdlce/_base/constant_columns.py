"""Putting back the constant columns, which are set aside before a fit.

In the final estimate a constant variable is uncorrelated with all others, and has a small variance.
"""

from dataclasses import replace

import numpy as np

from .._checks.read import CONSTANT_VARIANCE_RATIO
from .._correlation.regression import Means
from .._data.table import Table
from .._estimate.matrices import embed_matrix
from .._estimate.target import TargetOptions
from .._utils.types import Floor
from .fit import Fit


def with_constant_columns(
    fit: Fit, table: Table, options: TargetOptions, floor: Floor | None
) -> Fit:
    """Return ``fit``, which was made on ``table``, extended to all of the user's columns.

    ``floor`` is the floor that the user gave for those columns, or None if there was none.
    """
    d = table.with_all_variables.rows.d
    varying = np.flatnonzero(~table.rows.are_constant)
    has_all_columns = len(varying) == d or fit.estimate.d > table.rows.d
    if has_all_columns:
        return fit

    # ``varying`` indexes the fitted columns, and ``positions`` the same columns among the user's.
    positions = table.positions[varying]
    estimate = fit.estimate.select_variables(varying)
    typical_variance = np.median(estimate.variances) if len(varying) else 1
    small_variances = np.full(d, CONSTANT_VARIANCE_RATIO * typical_variance)

    if fit.floors is not None:
        floors = np.full(d, fit.floors.min() if floor is None else floor)
        floors[positions] = fit.floors[varying]
        fit = replace(fit, floors=floors)
        if not options.on_correlation:
            # On the covariance scale a floor is a variance too, and the higher of the two holds.
            small_variances = np.maximum(small_variances, floors)

    if fit.stability is not None:
        stability = embed_matrix(fit.stability[varying][:, varying], positions, np.ones(d))
        fit = replace(fit, stability=stability)

    if fit.sample_correlations is not None:
        fit = replace(fit, sample_correlations=fit.sample_correlations.renumbered(table.positions))

    tests = fit.tests
    if tests is not None:
        tests = tests._replace(i=table.positions[tests.i], j=table.positions[tests.j])

    # The location of a constant is its value, unless the variables are latent or taken as centred.
    location = table.with_all_variables.rows.extremes[0]
    if not table.cells.are_measurements or options.method.assume_centered:
        location = 0 * location
    estimate = estimate.embed_in_larger(positions, location, small_variances)

    encoder = fit.encoder
    model = encoder.model
    if not table.cells.are_measurements:
        encoder = replace(encoder, members=table.positions)
    elif isinstance(model, Means) and model.effects is not None:
        # The covariates have no effect on a constant.
        effects = np.zeros((len(model.effects), d))
        effects[:, positions] = model.effects[:, varying]
        encoder = replace(encoder, model=Means(estimate.location, model.centre, effects))
    return replace(fit, estimate=estimate, encoder=encoder, tests=tests)
