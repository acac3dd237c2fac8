"""Dense estimators with nothing to tune."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._fitting.matrices import rescaled, to_correlation
from .._sample.moments import Moments
from .._sample.spectrum import Spectrum
from .._shrinkage.hierarchy import averaged_hierarchies
from .._shrinkage.nonlinear import FORMULAS, shrink
from .._support.checks import check_choice, check_count
from .._support.threads import blas_threads_for
from ..tuning._splits import draw_seed
from .base import CovarianceEstimator
from .penalised import require_dense_memory


class DenseEstimator(CovarianceEstimator):
    def _estimate(self, moments: Moments) -> dict[str, Any]:
        """``covariance_``, and any other attributes."""
        raise NotImplementedError

    def _of_varying_columns(self, moments: Moments) -> dict[str, Any]:
        """The estimate, in which a constant column has variance 1 until it is given its own."""
        varies = np.flatnonzero(moments.scale > 0)
        if len(varies) == moments.d:
            return self._estimate(moments)
        covariance, fitted = np.eye(moments.d), {}
        if len(varies):
            rest = Moments(moments.values[:, varies], moments.statistic, moments.weights)
            fitted = self._estimate(rest)
            covariance[np.ix_(varies, varies)] = fitted["covariance_"]
        return fitted | {"covariance_": covariance}

    def fit(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> Any:
        """Fit on ``X`` of shape (n, d). ``y`` is ignored."""
        table, recipe = self._read(X, 2, sample_weight)
        require_dense_memory(table.values.shape[1])
        with blas_threads_for(table.values.shape[1]):
            moments = table.rows.moments(recipe.statistic)
            fitted = self._of_varying_columns(moments)
        fitted |= {
            "correlation_": to_correlation(fitted["covariance_"]),
            "sample": moments.correlation,
        }
        self._store(table, location_=moments.location, **fitted)
        return self


class NonlinearShrinkage(DenseEstimator):
    """The sample covariance with each eigenvalue shrunk by its own amount. It has no zeros.

    The published formulas break down where d is near n, with copies of rows or columns, and with
    unequal weights. There the eigenvalues are cross-validated: each is the variance of held-out
    rows along the others' eigenvector of that rank.

    Parameters
    ----------
    formula : {"analytical", "quadratic-inverse"}
        Ledoit and Wolf's of 2020, or of 2022.
    scale : {"covariance", "correlation"}
        Shrink the covariance, as published, or the correlations, so that units do not matter.
    method : {"pearson", "spearman", "kendall"}
        Both rank methods shrink the correlations of normal scores, and use the median and the MAD.
    constant : {"raise", "keep"}
        As in :class:`SparseCovariance`.
    assume_centered : bool
        Take the mean to be zero.
    ddof : int
        Variances divide by n − ddof. The default is that of the published estimators.

    Attributes
    ----------
    covariance_, correlation_, precision_ : ndarrays of shape (d, d)
    location_ : ndarray of shape (d,)
    eigenvalues_ : ndarray of shape (d,)
        The shrunk eigenvalues on the chosen ``scale``, in the descending order of the sample's.
    cross_validated_ : bool
        Whether held-out variances took the formula's place.
    """

    def __init__(
        self,
        formula: str = "analytical",
        *,
        scale: str = "covariance",
        method: str = "pearson",
        constant: str = "raise",
        assume_centered: bool = False,
        ddof: int = 1,
    ) -> None:
        self.formula = formula
        self.scale = scale
        self.method = method
        self.constant = constant
        self.assume_centered = assume_centered
        self.ddof = ddof

    def _estimate(self, moments: Moments) -> dict[str, Any]:
        check_choice(self.formula, "formula", FORMULAS)
        centred, weights = moments.statistic.centres, moments.row_weights
        if self.scale == "correlation":
            shrunk = shrink(moments.spectrum, moments.scores, weights, centred, self.formula)
            covariance = rescaled(shrunk.covariance, np.where(moments.scale > 0, moments.scale, 1))
        else:
            deviations = moments.scores * moments.scale[:, None]
            shrunk = shrink(Spectrum(deviations), deviations, weights, centred, self.formula)
            covariance = shrunk.covariance
        return {
            "covariance_": covariance,
            "eigenvalues_": shrunk.eigenvalues,
            "cross_validated_": shrunk.cross_validated,
        }


class HierarchicalCovariance(DenseEstimator):
    """Correlations averaged within nested clusters, such as industries within sectors.

    Each bootstrap sample of the rows is clustered by average linkage, and each correlation is
    replaced by the mean between the two clusters that its variables were in when they joined. The
    estimate is the mean of these matrices (Bongiorno and Challet's BAHC). A negative mean counts as
    zero, which keeps it positive definite, so it suits variables that mostly move together.

    Parameters
    ----------
    n_bootstraps : int
    random_state : int, generator or None
    method, constant, assume_centered, ddof
        As in :class:`NonlinearShrinkage`.

    Attributes
    ----------
    covariance_, correlation_, precision_ : ndarrays of shape (d, d)
    location_ : ndarray of shape (d,)
    """

    def __init__(
        self,
        n_bootstraps: int = 50,
        *,
        method: str = "pearson",
        constant: str = "raise",
        assume_centered: bool = False,
        ddof: int = 0,
        random_state: Any = 0,
    ) -> None:
        self.n_bootstraps = n_bootstraps
        self.method = method
        self.constant = constant
        self.assume_centered = assume_centered
        self.ddof = ddof
        self.random_state = random_state

    def _estimate(self, moments: Moments) -> dict[str, Any]:
        count, seed = (
            check_count(self.n_bootstraps, "n_bootstraps", 1),
            draw_seed(self.random_state),
        )
        centred, weights = moments.statistic.centres, moments.row_weights
        correlation = averaged_hierarchies(moments.scores, weights, centred, count, seed)
        return {"covariance_": rescaled(correlation, np.where(moments.scale > 0, moments.scale, 1))}
