"""From a remainder to the whole estimate: the factors of the rows that it has whitened."""

from typing import NamedTuple

import numpy as np

from .._correlation.spectrum import Spectrum
from .._estimate.estimate import Estimate
from .._utils.scaling import rescaled
from .._utils.types import Array
from ..tuning._eigenvalues import multiplicities
from .remainder import ResidualBlocks, with_one_more_row
from .sample import Sample

# A log variance stays within this many standard errors of the sample's. Holding it at the sample's
# would cost up to 0.01 nats on real tables, and this costs under 0.001.
_MAX_ERRORS = 2


class LowRankChoice(NamedTuple):
    """What tuning decides."""

    ridge: float
    #: λ·√n, which suits samples of any size.
    threshold: float
    #: n times the share by which the remainder understates new rows, having been fitted to these.
    optimism: float = 0.0

    def lam(self, n: float) -> float:
        """No correlation exceeds 1, which therefore keeps no pair."""
        return min(self.threshold / n**0.5, 1.0)


def residual_spreads(residuals: Array, n: float) -> Array:
    variances = np.einsum("jn,jn->j", residuals, residuals)
    return np.sqrt(with_one_more_row(variances, float(variances.mean()) or 1.0, n))


def guarded(variances: Array, d: int, n: float) -> Array:
    """No variance falls below the geometric mean over √n, though the rows so far never vary there.

    With 1/n in its place, near copies cost a table of molecules 0.1 nats. A fixed 0.3 costs smooth
    spectra as much, whose variances span ten powers of ten.
    """
    weights = multiplicities(d, len(variances)) * (variances > 1e-12 * variances[0])
    logs = np.log(np.maximum(variances, 1e-300))
    return np.maximum(variances, np.exp(weights @ logs / max(weights.sum(), 1)) / n**0.5)


def with_factors(
    sample: Sample, remainder: ResidualBlocks, blocks: Array, spreads: Array, optimism: float
) -> Estimate:
    """Of the standardised variables. ``blocks`` are the remainder's correlations."""
    roots = np.linalg.cholesky(blocks)
    stack = np.linalg.inv(roots) @ remainder.stacked(sample.variables / spreads[:, None])
    spectrum, n = Spectrum(remainder.unstacked(stack)), len(sample.units)
    del stack
    variances = np.ones(1)
    if len(spectrum.values):
        variances = sample.variances_by_rank(
            spectrum.row_vectors(np.arange(n)) * np.sqrt(spectrum.values)
        )
    variances = guarded(variances, sample.d, sample.effective_n)
    count = int(np.count_nonzero(variances > variances[-1]))
    sizes = np.sqrt((variances[:count] - variances[-1]) / spectrum.values[:count])
    loadings = remainder.unstacked(
        roots @ remainder.stacked(spectrum.loadings(count=count) * sizes)
    )
    loadings *= spreads[:, None] * np.where(loadings.sum(axis=0) < 0, -1, 1)
    scale = variances[-1] * (1 + optimism / sample.effective_n)
    matrix = rescaled(remainder.as_sparse(blocks), spreads * scale**0.5)
    # One more row, which spreads by the eigenvalues' geometric mean, bounds the inverse.
    log_volume = 2 * np.log(roots.diagonal(axis1=1, axis2=2)).sum() + 2 * np.log(spreads).sum()
    log_volume += multiplicities(sample.d, len(variances)) @ np.log(variances)
    matrix.setdiag(matrix.diagonal() + np.exp(log_volume / sample.d) / (sample.effective_n + 1))
    estimate = Estimate(np.zeros(sample.d), matrix, loadings)
    reach = _MAX_ERRORS * (2 / sample.effective_n) ** 0.5
    logs = np.log(estimate.variances)
    return estimate.rescaled(np.exp((np.clip(logs, -reach, reach) - logs) / 2))
