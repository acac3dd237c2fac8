"""The model that EM fits to incomplete data with few observations for their number of variables.

It is a factor model, and the covariances of its residuals are estimated from the observations in
which both variables are present. The data have n observations of d variables, and the model has k
factors.
"""

from functools import cached_property

import numpy as np
from sklearn.utils.extmath import randomized_svd

from .._data.rows import MIN_JOINT_OBSERVATIONS
from .._utils.blocks import Index, divide_or_zero
from .._utils.types import Array
from .em import GaussianModel

#: More factors would cost time, and the pairwise covariances of the residuals make up for them.
MAX_FACTORS = 16
# No standardised variable starts with a smaller noise variance than this in the factor model.
_MIN_INITIAL_NOISE = 0.05


def _outer_products(vectors: Array) -> Array:
    """Return vvᵀ for each row v, as an array of shape (rows, k, k)."""
    return vectors[:, :, None] * vectors[:, None, :]


class FactorModel(GaussianModel):
    """A factor model fitted by variational Bayes, in which superfluous factors shrink to zero.

    It adapts Ilin and Raiko's variational Bayesian PCA, by giving each variable its own noise
    variance. The factor scores and the loadings both have Gaussian posteriors.
    """

    _TOLERANCE = 2e-3

    #: The posterior means of the loadings, of shape (d, k).
    _loadings: Array
    #: The posterior covariance of each variable's loadings, of shape (d, k, k).
    _loading_covariances: Array
    #: The posterior means of the factor scores, of shape (n, k).
    _scores: Array
    #: The posterior covariance of each observation's factor scores, of shape (n, k, k).
    _score_covariances: Array
    #: The variance of each variable that the factors do not explain, of shape (d,).
    _noise_variances: Array
    #: The coefficients of the design, of shape (terms, d).
    _mean_coefficients: Array
    #: The data less their means and factors, of shape (n, d), with zeros at the missing values.
    _residuals: Array

    def _initialise(self) -> None:
        """Start from the principal components of the data, with zeros at the missing values."""
        d = self.x.shape[1]
        k = max(min(MAX_FACTORS, d // 2, np.count_nonzero(self.weights) // 3), 1)
        scaled = self.x * np.sqrt(self.weights[:, None] / self._observed_weights)
        _, singular_values, axes = randomized_svd(scaled, k, random_state=0)
        self._loadings = axes.T * singular_values
        self._loading_covariances = np.zeros((d, k, k))
        self._mean_coefficients = np.zeros((self._design.shape[1], d))
        self._residuals = np.zeros(self.x.shape)
        communalities = (self._loadings**2).sum(axis=1)
        self._noise_variances = np.maximum(1 - communalities, _MIN_INITIAL_NOISE)

    def _step(self) -> float:
        """Update all parameters, and return the root mean square change in the variances."""
        previous_loadings = self._loadings
        previous_noise = self._noise_variances
        self._update_means()

        # One array holds the centred data and then the residuals, which saves memory.
        centred = np.subtract(self.x, self._design @ self._mean_coefficients, out=self._residuals)
        centred *= self.observed
        self._scores, prior_variances = self._update_scores(centred)
        self._update_loadings_and_noise(centred, self._scores, prior_variances)
        self._residuals -= self._scores @ self._loadings.T
        self._residuals *= self.observed

        communality_change = (self._loadings**2).sum(axis=1) - (previous_loadings**2).sum(axis=1)
        noise_change = self._noise_variances - previous_noise
        return float(np.sqrt(np.mean(communality_change**2 + noise_change**2)))

    def _update_means(self) -> None:
        """Reduce each variable's residual sum of squares by one step of steepest descent.

        The line search is exact, so the step cannot overshoot, however unevenly a variable's
        observed values are spread over the covariates. Without covariates it reaches the minimum.
        """
        directions = self._coefficients(self._residuals)
        shifts = self._design @ directions
        curvatures = np.einsum("n,nj,nj,nj->j", self.weights, self.observed, shifts, shifts)
        lengths = divide_or_zero((directions**2).sum(axis=0), curvatures)
        self._mean_coefficients += lengths * directions

    def _variances(self) -> Array:
        return (self._loadings**2).sum(axis=1) + self._noise_variances

    def imputed(self) -> Array:
        values = self._design @ self._mean_coefficients
        values += self._scores @ self._loadings.T
        values += self._residuals
        return values

    def _update_scores(self, centred: Array) -> tuple[Array, Array]:
        """Update the posterior of the factor scores.

        Returns their means, of shape (n, k), and the prior variance of each factor's loadings.
        """
        identity = np.eye(self._loadings.shape[1])
        loading_moments = _outer_products(self._loadings) + self._loading_covariances
        covariances = np.linalg.inv(
            np.tensordot(self.observed / self._noise_variances, loading_moments, 1) + identity
        )
        scores = np.einsum(
            "nkl,nl->nk", covariances, centred / self._noise_variances @ self._loadings
        )

        # Centring and whitening the scores at each step saves most of the steps (parameter
        # expansion). The transformation also makes the factors' loadings orthogonal.
        scores -= self._design @ self._coefficients(scores)
        score_moments = np.tensordot(
            self.weights / self._total_weight, _outer_products(scores) + covariances, 1
        )
        cholesky = np.linalg.cholesky(score_moments)
        prior_variances, axes = np.linalg.eigh(cholesky.T @ loading_moments.mean(axis=0) @ cholesky)
        transformation = np.linalg.solve(cholesky.T, axes)
        self._score_covariances = transformation.T @ covariances @ transformation
        return scores @ transformation, prior_variances

    def _update_loadings_and_noise(
        self, centred: Array, scores: Array, prior_variances: Array
    ) -> None:
        """Regress each variable on the factor scores, with the ridge that the prior implies."""
        score_grams = np.tensordot(
            self.observed.T * self.weights, _outer_products(scores) + self._score_covariances, 1
        )
        prior_precision = np.eye(len(prior_variances)) / np.maximum(prior_variances, 1e-9)
        inverses = np.linalg.inv(
            score_grams + np.multiply.outer(self._noise_variances, prior_precision)
        )
        cross_products = (centred.T * self.weights) @ scores
        self._loadings = np.einsum("jkl,jl->jk", inverses, cross_products)
        self._loading_covariances = inverses * self._noise_variances[:, None, None]

        # The noise variances follow from the expected residual sums of squares.
        squares = self.weights @ centred**2 - 2 * (self._loadings * cross_products).sum(axis=1)
        loading_moments = _outer_products(self._loadings) + self._loading_covariances
        squares += np.einsum("jkl,jkl->j", score_grams, loading_moments)
        # One extra observation of typical noise keeps a rarely observed variable from being
        # fitted exactly.
        typical_noise = np.median(squares / self._observed_weights)
        self._noise_variances = (squares + typical_noise) / (self._observed_weights + 1) + 1e-6

    def _weighted_products(self, values: Array, rows: Index, columns: Index) -> Array:
        """Return a block of the weighted sums of products of the columns of ``values``."""
        return (values[:, rows].T * self.weights) @ values[:, columns]

    @cached_property
    def _score_uncertainty(self) -> Array:
        """The matrix B, of shape (d, k), that accounts for the uncertainty of the factor scores.

        With the loadings L, imputing from the scores' posterior means leaves BLᵀ + LBᵀ out of the
        covariance.
        """
        total = self._total_weight
        observed = self.observed.T * self.weights
        fractions = (self.weights - observed) / total
        fractions = fractions + observed / self._observed_weights[:, None] / 2
        covariances = np.tensordot(fractions - self.weights / total / 2, self._score_covariances, 1)
        return np.einsum("jkl,jl->jk", covariances, self._loadings)

    def covariance_correction(self, rows: Index, columns: Index) -> Array:
        # The imputed data average the products of residuals over all observations. This replaces
        # that by the average over each pair's complete observations, or by zero if they are few.
        joint_weights = self._weighted_products(self.observed, rows, columns)
        is_observed_pair = joint_weights >= MIN_JOINT_OBSERVATIONS * self.weights.mean()
        # A variance always counts its residuals, since it would vanish without them.
        variables = np.arange(self.x.shape[1])
        is_observed_pair |= variables[rows, None] == variables[columns]
        reweighting = divide_or_zero(is_observed_pair, joint_weights) - 1 / self._total_weight
        residual_part = self._weighted_products(self._residuals, rows, columns) * reweighting
        return residual_part + (
            self._score_uncertainty[rows] @ self._loadings[columns].T
            + self._loadings[rows] @ self._score_uncertainty[columns].T
        )

    def _draw_errors(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """Draw the errors of the factor scores, and the noise of the missing values."""
        shocks = rng.standard_normal(self._score_covariances.shape[:2])
        score_errors = np.einsum("nkl,nl->nk", np.linalg.cholesky(self._score_covariances), shocks)
        noise = rng.standard_normal(self.x.shape) * self._noise_variances**0.5
        return score_errors, noise * (1 - self.observed)

    def random_imputation(self, rng: np.random.Generator) -> Array:
        score_errors, noise = self._draw_errors(rng)
        return self.imputed() + score_errors @ self._loadings.T * (1 - self.observed) + noise

    def independent_noise(self, rng: np.random.Generator) -> Array:
        return self._draw_errors(rng)[1]
