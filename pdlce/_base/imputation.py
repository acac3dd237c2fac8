"""Filling in missing values by their conditional means under a fitted Gaussian distribution."""

import numpy as np

from .._correlation import STATISTICS
from .._correlation.regression import Means
from .._data.rows import Rows
from .._data.table import Cells
from .._estimate.gaussian import cholesky_blocks, condition
from .._messages import option
from .._utils.memory import require_memory
from .._utils.types import Array
from ..exceptions import InputError
from .fit import Fit

# At its peak, imputation holds about this many arrays of the size of the data and of the loadings.
_COPIES_HELD = 7


def check_can_impute(cells: type[Cells]) -> None:
    """Refuse, by its name, a method whose estimate is not on the scale of the data."""
    if cells.are_measurements:
        return
    method = next(name for name, statistic in STATISTICS.items() if statistic.cells is cells)
    usable = [name for name, statistic in STATISTICS.items() if statistic.cells.are_measurements]
    raise InputError(
        f"A fit with {option('method', method)} describes latent variables, and not the values "
        f"themselves, so it cannot impute them. These methods can: {', '.join(usable)}."
    )


def impute_rows(fit: Fit, rows: Rows, with_std: bool) -> tuple[Array, Array | None]:
    """Return the completed values of ``rows``, and if wanted their conditional standard deviations.

    ``rows`` must have been read by the fit's encoder. Both arrays have the shape (n, d).
    """
    estimate = fit.estimate
    covariance = estimate.remainder if estimate.is_low_rank else estimate.covariance
    loadings = estimate.loadings if estimate.is_low_rank else None
    n, d = rows.values.shape
    n_factors = 0 if loadings is None else loadings.shape[1]
    require_memory(
        8.0 * _COPIES_HELD * (n + n_factors) * d,
        f"Imputing {n:,} observations of {d:,} variables",
        "Impute fewer observations at a time.",
    )

    model = fit.encoder.model or Means(estimate.location)
    assert isinstance(model, Means)
    values = rows.dense()
    means = model.at(rows)
    conditional = condition(list(cholesky_blocks(covariance)), values - means, loadings, with_std)
    # Observed values are copied, since subtracting and adding their means would round them.
    completed = np.where(np.isnan(values), conditional.completed + means, values)
    if conditional.variances is None:
        return completed, None
    return completed, np.sqrt(conditional.variances)
