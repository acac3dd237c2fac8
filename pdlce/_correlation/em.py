"""Gaussian models of data with missing values, fitted by expectation-maximisation (EM).

With enough observations the covariance is unrestricted, which is full-information maximum
likelihood. Otherwise it is a factor model, and the covariances of its residuals are estimated from
the observations in which both variables are present.

The data have n observations of d variables, and a factor model has k factors.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.extmath import randomized_svd

from .._data.rows import MIN_JOINT_OBSERVATIONS
from .._messages import option, warn
from .._solver.acceleration.lapack import is_above_floor
from .._utils.blocks import Index, divide_or_zero, gram_block
from .._utils.progress import report
from .._utils.threads import stop_if_cancelled
from .._utils.types import Array

# EM gives up with a warning after this many steps.
_MAX_STEPS = 500
# With fewer observations than this for each variable, an unrestricted covariance imputes noise.
_MIN_OBSERVATIONS_PER_VARIABLE = 1.5
# More factors would cost time, and the pairwise covariances of the residuals make up for them.
_MAX_FACTORS = 16
# No standardised variable starts with a smaller noise variance than this in the factor model.
_MIN_INITIAL_NOISE = 0.05
# About this many entries of conditional covariances are held at once, which bounds the memory.
_VALUES_PER_BATCH = 2**22
# SQUAREM's step length is at first limited to this. Whenever the limit binds, it is multiplied by
# this again.
_STEP_LIMIT_FACTOR = 4.0
# An extrapolation that is not positive definite is tried at this many lengths, each half the last.
_MAX_HALVINGS = 10


class GaussianModel(ABC):
    """A Gaussian model of incomplete data. The constructor fits it.

    Parameters
    ----------
    x : array of shape (n, d)
        The standardised data, with zeros at the missing values.
    observed : array of shape (n, d)
        1 where a value is observed, and 0 where it is missing.
    weights : array of shape (n,)
        The weights of the observations. One of weight zero is imputed without affecting the fit.
    design : array of shape (n, terms)
        The design matrix of the means, whose columns are orthonormal under ``weights``.
    """

    #: The data, with each missing value replaced by its conditional expectation.
    imputed: Array
    #: EM has converged once the change that :meth:`_step` returns is below this.
    _TOLERANCE: float

    def __init__(self, x: Array, observed: Array, weights: Array, design: Array) -> None:
        self.x = x
        self.observed = observed
        self.weights = weights
        self._design = design
        self._total_weight = weights.sum()
        self._observed_weights = np.maximum(weights @ observed, 1e-9)

        self._initialise()
        for step in range(_MAX_STEPS):
            stop_if_cancelled()
            report(f"EM step {step + 1}")
            if self._step() < self._TOLERANCE:
                return
        warn(
            f"{option('missing', 'em')} did not converge in {_MAX_STEPS} steps, so its answer is "
            "rough. Drop the columns that are almost empty, or that are sums of others.",
            ConvergenceWarning,
        )

    def _coefficients(self, values: Array) -> Array:
        """Return the least-squares coefficients of the columns of ``values`` on the design."""
        return (self._design.T * self.weights) @ values

    @abstractmethod
    def _initialise(self) -> None:
        """Set the starting values of the parameters."""

    @abstractmethod
    def _step(self) -> float:
        """Update the parameters once, and return the size of the change."""

    @abstractmethod
    def covariance_correction(self, rows: Index, columns: Index) -> Array:
        """Return what must be added to a block of the covariance matrix of ``imputed``.

        Conditional expectations vary less than the missing values that they replace.
        """

    @abstractmethod
    def random_imputation(self, rng: np.random.Generator) -> Array:
        """Return the data, with a random draw in place of each missing value."""


class _MissingBatch(NamedTuple):
    """Observations that all lack the same number m of values, and so can be imputed together."""

    #: The indices of the observations, of shape (observations, 1).
    observations: Array
    #: The indices of each observation's missing variables, of shape (observations, m).
    missing_variables: Array
    #: The distinct rows of ``missing_variables``, of shape (patterns, m).
    patterns: Array
    #: The index of each observation's pattern, of shape (observations,).
    pattern_indices: Array


def _matrix_power(matrix: Array, power: float) -> Array:
    """Raise a symmetric positive semidefinite matrix to a real power."""
    eigenvalues, eigenvectors = np.linalg.eigh(matrix)
    return eigenvectors * np.maximum(eigenvalues, 1e-12) ** power @ eigenvectors.T


class UnrestrictedModel(GaussianModel):
    """A model with an unrestricted covariance, fitted by EM with SQUAREM acceleration.

    The parameters are held in one array, so that they can be extrapolated together. Its first d
    rows are the covariance matrix, and the other rows are the coefficients of the design.
    """

    _TOLERANCE = 1e-4

    def _initialise(self) -> None:
        d = self.x.shape[1]
        self._parameters = np.vstack([np.eye(d), np.zeros((self._design.shape[1], d))])
        # The data say little about a pair that is hardly ever observed together, so its
        # covariance is not required to converge.
        self._is_observed_pair = self.observed.T @ self.observed >= MIN_JOINT_OBSERVATIONS
        self._max_step_length = _STEP_LIMIT_FACTOR

        self._batches: list[_MissingBatch] = []
        missing_counts = (self.observed == 0).sum(axis=1)
        for count in np.unique(missing_counts[missing_counts > 0]).tolist():
            with_this_count = np.flatnonzero(missing_counts == count)
            n_batches = len(with_this_count) * count**2 // _VALUES_PER_BATCH + 1
            for observations in np.array_split(with_this_count, n_batches):
                variables = np.nonzero(self.observed[observations] == 0)[1].reshape(-1, count)
                patterns, pattern_indices = np.unique(variables, axis=0, return_inverse=True)
                batch = _MissingBatch(
                    observations=observations[:, None],
                    missing_variables=variables,
                    patterns=patterns,
                    pattern_indices=pattern_indices.ravel(),
                )
                self._batches.append(batch)

    def _step(self) -> float:
        """Run one cycle of SQUAREM (Varadhan and Roland), and return the largest change.

        A cycle takes two EM updates, extrapolates along them, and then takes a third update.
        """
        d = self.x.shape[1]
        start = self._parameters
        first = self._em_update(start)
        change = first - start
        max_change = float(np.abs(change[:d])[self._is_observed_pair].max(initial=0))
        if max_change < self._TOLERANCE:
            return max_change

        curvature = self._em_update(first) - first - change
        step_length = max(float(np.linalg.norm(change) / (np.linalg.norm(curvature) + 1e-300)), 1.0)
        if step_length > self._max_step_length:
            step_length = self._max_step_length
            self._max_step_length *= _STEP_LIMIT_FACTOR

        # Backtrack until the covariance is positive definite. The last length to be tried is 1,
        # which gives the result of the two plain updates.
        fractions = np.r_[0.5 ** np.arange(_MAX_HALVINGS), 0]
        for length in 1 + (step_length - 1) * fractions:
            extrapolated = start + 2 * length * change + length**2 * curvature
            if is_above_floor(extrapolated[:d], 0):
                break
        self._parameters = self._em_update(extrapolated)
        return max_change

    def _em_update(self, parameters: Array) -> Array:
        """Return the parameters after one plain EM update, and record the imputed data."""
        d = self.x.shape[1]
        # This ridge amounts to a tenth of an observation of independent variables. It keeps
        # duplicated variables from making the covariance singular.
        ridge = min(0.1 / self._total_weight, 1e-3)
        precision = np.linalg.inv(parameters[:d] + np.eye(d) * ridge)
        means = self._design @ parameters[d:]

        # The E step. With the precision matrix P and the deviations e, the missing part m of an
        # observation has the conditional covariance P_mm⁻¹ and the conditional mean −P_mm⁻¹·(Pe)_m.
        self._correction = np.zeros((d, d))
        deviations = (self.x - means) * self.observed
        precision_products = deviations @ precision
        for batch in self._batches:
            missing = batch.observations, batch.missing_variables
            submatrices = batch.patterns[:, :, None], batch.patterns[:, None, :]
            covariances = np.linalg.inv(precision[submatrices])
            deviations[missing] = -np.einsum(
                "rij,rj->ri", covariances[batch.pattern_indices], precision_products[missing]
            )
            relative_weights = self.weights[batch.observations[:, 0]] / self._total_weight
            pattern_weights = np.bincount(batch.pattern_indices, relative_weights)
            np.add.at(self._correction, submatrices, covariances * pattern_weights[:, None, None])
        self.imputed = means + deviations
        self._correction = (self._correction + self._correction.T) / 2

        # The M step.
        coefficients = self._coefficients(self.imputed)
        self._centred = self.imputed - self._design @ coefficients
        moments = (self._centred.T * self.weights) @ self._centred / self._total_weight
        self._covariance = moments + self._correction
        return np.vstack([self._covariance, coefficients])

    def covariance_correction(self, rows: Index, columns: Index) -> Array:
        return self._correction[rows][:, columns]

    def random_imputation(self, rng: np.random.Generator) -> Array:
        """Return a random imputation whose sample covariance is exactly the fitted covariance.

        The completed data are whitened and then given that covariance, so that the draw adds no
        error to it. This moves the observed values slightly too.
        """
        root = _matrix_power(self._correction, 0.5)
        noise = rng.standard_normal(self.x.shape) @ root * (1 - self.observed)
        completed = self._centred + noise - self._design @ self._coefficients(noise)
        sample_covariance = (completed.T * self.weights) @ completed / self._total_weight
        whitened = completed @ _matrix_power(sample_covariance, -0.5)
        return self.imputed - self._centred + whitened @ _matrix_power(self._covariance, 0.5)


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
    #: The posterior covariance of each observation's factor scores, of shape (n, k, k).
    _score_covariances: Array
    #: The variance of each variable that the factors do not explain, of shape (d,).
    _noise_variances: Array

    def _initialise(self) -> None:
        """Start from the principal components of the data, with zeros at the missing values."""
        d = self.x.shape[1]
        k = max(min(_MAX_FACTORS, d // 2, np.count_nonzero(self.weights) // 3), 1)
        scaled = self.x * np.sqrt(self.weights[:, None] / self._observed_weights)
        _, singular_values, axes = randomized_svd(scaled, k, random_state=0)
        self._loadings = axes.T * singular_values
        self._loading_covariances = np.zeros((d, k, k))
        self._means = np.zeros(self.x.shape)
        communalities = (self._loadings**2).sum(axis=1)
        self._noise_variances = np.maximum(1 - communalities, _MIN_INITIAL_NOISE)

    def _step(self) -> float:
        """Update all parameters, and return the root mean square change in the variances."""
        previous_loadings = self._loadings
        previous_noise = self._noise_variances
        centred = (self.x - self._means) * self.observed
        scores, prior_variances = self._update_scores(centred)
        self._update_loadings_and_noise(centred, scores, prior_variances)

        common_part = scores @ self._loadings.T
        self._residuals = (centred - common_part) * self.observed
        self.imputed = self._means + common_part + self._residuals
        self._means += self._design @ (
            self._coefficients(self._residuals) * self._total_weight / self._observed_weights
        )

        communality_change = (self._loadings**2).sum(axis=1) - (previous_loadings**2).sum(axis=1)
        noise_change = self._noise_variances - previous_noise
        return float(np.sqrt(np.mean(communality_change**2 + noise_change**2)))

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
        root_weights = np.sqrt(self.weights)
        joint_weights = gram_block(self.observed.T * root_weights, rows, columns)
        is_observed_pair = joint_weights >= MIN_JOINT_OBSERVATIONS * self.weights.mean()
        reweighting = divide_or_zero(is_observed_pair, joint_weights) - 1 / self._total_weight
        residual_part = gram_block(self._residuals.T * root_weights, rows, columns) * reweighting
        return residual_part + (
            self._score_uncertainty[rows] @ self._loadings[columns].T
            + self._loadings[rows] @ self._score_uncertainty[columns].T
        )

    def random_imputation(self, rng: np.random.Generator) -> Array:
        shocks = rng.standard_normal(self._score_covariances.shape[:2])
        score_errors = np.einsum("nkl,nl->nk", np.linalg.cholesky(self._score_covariances), shocks)
        noise_std = self._noise_variances**0.5
        errors = score_errors @ self._loadings.T + rng.standard_normal(self.x.shape) * noise_std
        return self.imputed + errors * (1 - self.observed)


def fit_gaussian_model(x: Array, observed: Array, weights: Array, design: Array) -> GaussianModel:
    """Fit the unrestricted model if every variable is observed often enough, or else factors.

    The arguments are those of :class:`GaussianModel`.
    """
    min_observations = ((weights > 0) @ observed).min()
    if min_observations >= _MIN_OBSERVATIONS_PER_VARIABLE * (x.shape[1] + design.shape[1]):
        return UnrestrictedModel(x, observed, weights, design)
    return FactorModel(x, observed, weights, design)
