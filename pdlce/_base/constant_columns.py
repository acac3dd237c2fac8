"""Putting back the constant columns that a fit set aside: uncorrelated, with a small variance."""

from dataclasses import replace

import numpy as np

from .._checks.read import CONSTANT_VARIANCE_RATIO
from .._correlation.regression import Means
from .._data.table import Table
from .._estimate.matrices import embedded
from .._estimate.target import TargetOptions
from .._utils.types import Floor
from .fit import Fit


def with_constant_columns(
    fit: Fit, table: Table, options: TargetOptions, floor: Floor | None
) -> Fit:
    """The fit on ``table``, for all the given columns and their ``floor``."""
    d, varies = table.given.rows.d, np.flatnonzero(~table.rows.are_constant)
    if len(varies) == d or fit.estimate.d > table.rows.d:
        return fit
    places, estimate, encoder = table.positions[varies], fit.estimate.among(varies), fit.encoder
    small = np.full(
        d, CONSTANT_VARIANCE_RATIO * (np.median(estimate.variances) if len(varies) else 1)
    )
    if fit.floors is not None:
        floors = np.full(d, fit.floors.min() if floor is None else floor)
        floors[places] = fit.floors[varies]
        fit = replace(fit, floors=floors)
        # On the covariance scale a floor is a variance too, and the higher of the two holds.
        small = small if options.on_correlation else np.maximum(small, floors)
    if fit.stability is not None:
        fit = replace(fit, stability=embedded(fit.stability[varies][:, varies], places, np.ones(d)))
    if (tests := fit.tests) is not None:
        tests = tests._replace(i=table.positions[tests.i], j=table.positions[tests.j])
    is_at_its_value = table.cells.are_measurements and not options.method.assume_centered
    estimate = estimate.widened(places, table.given.rows.extremes[0] * is_at_its_value, small)
    if not table.cells.are_measurements:
        encoder = replace(encoder, members=table.positions)
    elif isinstance(model := encoder.model, Means) and model.effects is not None:
        effects = np.zeros((len(model.effects), d))
        effects[:, places] = model.effects[:, varies]
        encoder = replace(encoder, model=Means(estimate.location, model.centre, effects))
    return replace(fit, estimate=estimate, encoder=encoder, tests=tests)
