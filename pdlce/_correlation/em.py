"""Gaussian models of data with missing values, fitted by expectation-maximisation (EM).

This file has the iteration that the models share, and the model with an unrestricted covariance,
which is full-information maximum likelihood. Data with too few observations for that get the factor
model in ``em_factors.py``.

The data have n observations of d variables.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._data.rows import MIN_JOINT_OBSERVATIONS
from .._messages import option, warn
from .._solver.acceleration.lapack import is_above_floor
from .._utils.blocks import Index
from .._utils.progress import report
from .._utils.threads import stop_if_cancelled
from .._utils.types import Array
from ..exceptions import InputError

# EM gives up with a warning after this many steps.
_MAX_STEPS = 500
# EM has diverged if a variable's variance exceeds this multiple of that of its observed values.
# Selection of the observed values would have to narrow their spread 10,000-fold to explain it.
_MAX_VARIANCE = 1e8
#: About this many entries of conditional covariances are held at once, which bounds the memory.
VALUES_PER_BATCH = 2**22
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
        #: Whether the parameters settled within the limit on the number of steps.
        self.converged = self._iterate()
        if not self.converged:
            warn(
                f"{option('missing', 'em')} did not converge in {_MAX_STEPS} steps, so its result "
                "is approximate. Drop the variables that are almost always missing, or that are "
                "sums of others.",
                ConvergenceWarning,
            )

    def _iterate(self) -> bool:
        """Take steps until they become small, and return whether they did. Raise on divergence."""
        for step in range(_MAX_STEPS):
            stop_if_cancelled()
            report(f"EM step {step + 1}")
            change = self._step()
            if not (self._variances() < _MAX_VARIANCE).all():  # This holds for NaN as well.
                raise InputError(
                    f"{option('missing', 'em')} diverged: a variance grew without limit. Drop the "
                    "variables that are almost always missing, or use "
                    f"{option('missing', 'pairwise')}."
                )
            if change < self._TOLERANCE:
                return True
        return False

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
    def _variances(self) -> Array:
        """Return the variance that the current parameters give to each variable."""

    @abstractmethod
    def imputed(self) -> Array:
        """Return a copy of the data, with each missing value's conditional expectation in place."""

    @abstractmethod
    def covariance_correction(self, rows: Index, columns: Index) -> Array:
        """Return what must be added to a block of the covariance matrix of :meth:`imputed`.

        Conditional expectations vary less than the missing values that they replace.
        """

    @abstractmethod
    def random_imputation(self, rng: np.random.Generator) -> Array:
        """Return the data, with a random draw in place of each missing value."""

    def independent_noise(self, rng: np.random.Generator) -> Array | None:
        """Return the part of :meth:`random_imputation` that is independent between variables.

        ``rng`` must be in the same state as for that draw. None means that there is no such part.
        """
        return None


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
            n_batches = len(with_this_count) * count**2 // VALUES_PER_BATCH + 1
            n_batches = min(n_batches, len(with_this_count))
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
        self._imputed = np.add(means, deviations, out=means)
        del deviations, precision_products
        self._correction = (self._correction + self._correction.T) / 2

        # The M step.
        coefficients = self._coefficients(self._imputed)
        centred = self._imputed - self._design @ coefficients
        moments = (centred.T * self.weights) @ centred / self._total_weight
        self._covariance = moments + self._correction
        return np.vstack([self._covariance, coefficients])

    def _variances(self) -> Array:
        return self._covariance.diagonal()

    def imputed(self) -> Array:
        return self._imputed.copy()

    def covariance_correction(self, rows: Index, columns: Index) -> Array:
        return self._correction[rows][:, columns]

    def random_imputation(self, rng: np.random.Generator) -> Array:
        """Return a random imputation whose sample covariance is exactly the fitted covariance.

        The completed data are whitened and then given that covariance, so that the draw adds no
        error to it. This moves the observed values slightly too.
        """
        root = _matrix_power(self._correction, 0.5)
        noise = rng.standard_normal(self.x.shape) @ root * (1 - self.observed)
        centred = self._imputed - self._design @ self._coefficients(self._imputed)
        completed = centred + noise - self._design @ self._coefficients(noise)
        sample_covariance = (completed.T * self.weights) @ completed / self._total_weight
        whitened = completed @ _matrix_power(sample_covariance, -0.5)
        return self._imputed - centred + whitened @ _matrix_power(self._covariance, 0.5)
