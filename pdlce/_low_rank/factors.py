"""The loadings L of the estimate Σ = L·Lᵀ + R, given the sparse remainder R.

The data are whitened by R, and each principal axis gets the variance that held-out observations
have along it. The smallest of those variances scales R, and the excess of the others gives L.
Throughout, d is the number of variables and n the effective sample size.
"""

from typing import NamedTuple

import numpy as np

from .._correlation.spectrum import Spectrum
from .._estimate.estimate import Estimate
from .._utils.scaling import rescaled
from .._utils.types import Array
from ..tuning._eigenvalues import multiplicities
from .remainder import ResidualBlocks, inverse_roots, with_pseudo_observation
from .sample import Sample

# A log variance stays within this many standard errors of the sample's. Holding it at the sample's
# would cost up to 0.01 nats on real data, and this costs under 0.001.
_MAX_STANDARD_ERRORS = 2
# A variance below this fraction of the largest is zero but for rounding.
_NEGLIGIBLE_VARIANCE = 1e-12


class LowRankChoice(NamedTuple):
    """The parameters of the low-rank estimate that tuning chooses."""

    #: The ridge of the regressions that give the residuals, in multiples of the median eigenvalue.
    ridge: float
    #: λ·√n, which suits samples of any size.
    threshold: float
    #: n times the proportion by which the remainder underestimates the variance of new
    #: observations, because it was fitted to the training ones.
    optimism: float = 0.0

    def lam(self, n: float) -> float:
        """Return λ for the effective sample size ``n``. Its maximum of 1 keeps no pair."""
        return min(self.threshold / n**0.5, 1.0)


def residual_deviations(residuals: Array, n: float) -> Array:
    """Return the standard deviation of each variable's residuals, kept away from zero.

    ``residuals`` has one variable a row, scaled so that its sum of squares is its variance.
    """
    variances = np.einsum("jn,jn->j", residuals, residuals)
    typical_variance = float(variances.mean()) or 1.0
    return np.sqrt(with_pseudo_observation(variances, typical_variance, n))


def raise_small_variances(variances: Array, d: int, n: float) -> Array:
    """Raise the variances along the principal axes to at least their geometric mean over √n.

    New observations may vary along an axis on which the sample does not. ``variances`` descends,
    and its last entry stands for all the remaining dimensions of the ``d``.

    With 1/n in place of 1/√n, near copies cost a data set of molecules 0.1 nats. A fixed 0.3 costs
    as much on smooth spectra, whose variances span ten powers of ten.
    """
    is_positive = variances > _NEGLIGIBLE_VARIANCE * variances[0]
    weights = multiplicities(d, len(variances)) * is_positive
    log_variances = np.log(np.maximum(variances, 1e-300))
    geometric_mean = np.exp(weights @ log_variances / max(weights.sum(), 1))
    return np.maximum(variances, geometric_mean / n**0.5)


def _with_variances_near_one(estimate: Estimate, n: float) -> Estimate:
    """Rescale the variables whose variance is too far from the standardised sample's, of 1."""
    limit = _MAX_STANDARD_ERRORS * (2 / n) ** 0.5
    log_variances = np.log(estimate.variances)
    return estimate.rescaled(np.exp((np.clip(log_variances, -limit, limit) - log_variances) / 2))


def add_factors(
    sample: Sample, remainder: ResidualBlocks, blocks: Array, deviations: Array, optimism: float
) -> Estimate:
    """Return the estimate L·Lᵀ + R for the standardised variables.

    ``blocks`` is the stack of the remainder's estimated correlation matrices, ``deviations`` holds
    the residuals' standard deviations, and ``optimism`` is that of :class:`LowRankChoice`.
    """
    d, n = sample.d, sample.effective_n

    # Whiten the data by the remainder, block by block.
    cholesky = np.linalg.cholesky(blocks)
    whitened = inverse_roots(blocks) @ remainder.to_stack(sample.variables / deviations[:, None])
    spectrum = Spectrum(remainder.from_stack(whitened))
    del whitened

    # Cross-validate the variance along each principal axis.
    variances = np.ones(1)
    if len(spectrum.values):
        observations = np.arange(len(sample.units))
        variances = sample.variances_by_rank(
            spectrum.right_singular_vectors(observations) * np.sqrt(spectrum.values)
        )
    variances = raise_small_variances(variances, d, n)
    noise_variance = variances[-1]

    # Each axis with more than the noise variance is a factor. Undo the whitening of those.
    n_factors = int(np.count_nonzero(variances > noise_variance))
    shrinkage = np.sqrt((variances[:n_factors] - noise_variance) / spectrum.values[:n_factors])
    loadings = remainder.from_stack(
        cholesky @ remainder.to_stack(spectrum.loadings(count=n_factors) * shrinkage)
    )
    signs = np.where(loadings.sum(axis=0) < 0, -1, 1)
    loadings *= deviations[:, None] * signs

    remainder_scale = noise_variance * (1 + optimism / n)
    R = rescaled(remainder.as_sparse(blocks), deviations * remainder_scale**0.5)

    if sample.imputation_noise is not None and n_factors > 0:
        # Left in the loadings, the random part of an imputed value would be predicted again for
        # its own observation. Averaged over draws, it adds only to its variable's variance.
        axes = spectrum.right_singular_vectors(np.arange(len(sample.units)))[:, :n_factors]
        noise_loadings = sample.imputation_noise @ (axes * shrinkage * signs)
        R.setdiag(R.diagonal() + (noise_loadings**2).sum(axis=1))
        loadings -= noise_loadings

    # A pseudo-observation, whose variance is the eigenvalues' geometric mean, bounds the inverse.
    log_det = 2 * np.log(cholesky.diagonal(axis1=1, axis2=2)).sum() + 2 * np.log(deviations).sum()
    log_det += multiplicities(d, len(variances)) @ np.log(variances)
    R.setdiag(R.diagonal() + np.exp(log_det / d) / (n + 1))

    return _with_variances_near_one(Estimate(np.zeros(d), R, loadings), n)
