"""The R packages PDSCE and CVTuningCov as estimators with ``fit`` and ``covariance_``."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from pdlce._data.table import RowMetadata
from pdlce._data.validation import refuse_constant_columns, training_table
from pdlce._utils.checks import check_choice, check_count, draw_seed
from pdlce._utils.docstrings import fill_doc
from pdlce._utils.types import Array
from pdlce.tuning._splits import MIN_ROWS

from ._session import call_package

# The estimators whose parameter CVTuningCov can tune.
METHODS = ("Banding", "Tapering", "HardThresholding", "SoftThresholding")
# CVTuningCov's function for each kind of thresholding.
_THRESHOLDING_FUNCTIONS = {
    "HardThresholding": "hard.thresholding",
    "SoftThresholding": "soft.thresholding",
}
# A default grid has zero and up to this many values that are evenly spaced in their logarithm.
_GRID_SIZE = 40
# The lowest positive threshold in a default grid, as a fraction of the largest covariance.
_MIN_RELATIVE_THRESHOLD = 0.002


class _RWrapper(BaseEstimator, ABC):
    """The base class of the estimators that call an R package.

    After ``fit`` they have ``covariance_``, ``location_``, the tuning parameter in ``parameter_``,
    and R's whole result in ``result_``.
    """

    r_package = "PDSCE"

    @abstractmethod
    def _estimate(self, X: Array, call_r: Any) -> tuple[Array, Any, Any]:
        """Return the covariance, its tuning parameter, and R's whole result.

        ``call_r(name, **arguments)`` calls the function of that name in ``r_package``.
        """

    def fit(self, X: ArrayLike, y: Any = None) -> _RWrapper:
        """Fit the estimator by calling the R package.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The data, with one observation in each row.
        y : None, default=None
            It is not used, and is there by scikit-learn's convention.

        Returns
        -------
        estimator
            This estimator, fitted.

        See Also
        --------
        pdlce.theory.compare : Compares estimators by simulation.
        """
        table = training_table(X, RowMetadata(), allow_missing=False, min_rows=MIN_ROWS)
        values = refuse_constant_columns(table).values
        seed = draw_seed(getattr(self, "random_state", 0))

        def call_r(function: str, **arguments: Any) -> Any:
            return call_package(self.r_package, function, seed, arguments)

        covariance, self.parameter_, self.result_ = self._estimate(values, call_r)
        self.covariance_ = (covariance + covariance.T) / 2
        self.location_ = values.mean(axis=0)
        self.n_features_in_ = values.shape[1]
        return self


@dataclass(eq=False, repr=False)
class PDSoft(_RWrapper):
    """R's ``PDSCE::pdsoft``, the positive-definite lasso, as an estimator.

    It needs R, rpy2 and the R package PDSCE. The sample covariance has the divisor n.

    Parameters
    ----------
    lam : float, default=0.2
        The threshold.
    tau : float, default=0.0001
        The weight of the logarithmic barrier that keeps the estimate positive definite.
    standard : bool, default=True
        Whether to penalise the correlations, or else the covariances.

    Attributes
    ----------
    covariance_ : ndarray of shape (n_features, n_features)
        The estimated covariance matrix.
    location_ : ndarray of shape (n_features,)
        The means.
    parameter_ : float
        The threshold.
    result_ : dict
        R's whole result.

    See Also
    --------
    PDSoftCV : PDSCE's lasso, tuned.
    pdlce.SparseCovariance : The sparse estimator at a given threshold.

    References
    ----------
    Rothman, A. J. (2012). Positive definite estimators of large covariance matrices. *Biometrika*
    99, 733–740.

    Examples
    --------
    >>> import pdlce
    >>> import rbridge
    >>> X = pdlce.datasets.sample(pdlce.datasets.make_covariance("banded", 10), 50)
    >>> rbridge.PDSoft(0.2).fit(X).covariance_.shape  # doctest: +SKIP
    (10, 10)
    """

    lam: ArrayLike = 0.2
    _: KW_ONLY
    tau: float = 0.0001
    standard: bool = True

    def _estimate(self, X: Array, call_r: Any) -> tuple[Array, Any, Any]:
        result = call_r("pdsoft", s=np.cov(X, rowvar=False, ddof=0), **self.get_params())
        return result["sigma"], self.lam, result


@fill_doc
@dataclass(eq=False, repr=False)
class PDSoftCV(_RWrapper):
    """R's ``PDSCE::pdsoft.cv``, the positive-definite lasso with its threshold tuned.

    It needs R, rpy2 and the R package PDSCE. The sample covariance has the divisor n.

    Parameters
    ----------
    lams : list of float, default=None
        The thresholds to try. By default they are PDSCE's 0, 0.05, …, 1.
    n_splits : int, default=10
        The number of random splits.
    tau : float, default=0.0001
        The weight of the logarithmic barrier that keeps the estimate positive definite.
    standard : bool, default=True
        Whether to penalise the correlations, or else the covariances.
    random_state : int, Generator or None, default=0
        The seed of the splits.
        %(random_state)s

    Attributes
    ----------
    covariance_ : ndarray of shape (n_features, n_features)
        The estimated covariance matrix.
    location_ : ndarray of shape (n_features,)
        The means.
    parameter_ : float
        The chosen threshold.
    result_ : dict
        R's whole result.

    See Also
    --------
    PDSoft : PDSCE's lasso at a given threshold.
    pdlce.SparseCovarianceCV : The sparse estimator, with the threshold and the floors tuned.
    pdlce.theory.compare : Compares estimators by simulation.

    References
    ----------
    Rothman, A. J. (2012). Positive definite estimators of large covariance matrices. *Biometrika*
    99, 733–740.

    Examples
    --------
    >>> import pdlce
    >>> import rbridge
    >>> X = pdlce.datasets.sample(pdlce.datasets.make_covariance("banded", 10), 50)
    >>> rbridge.PDSoftCV().fit(X).covariance_.shape  # doctest: +SKIP
    (10, 10)
    """

    lams: ArrayLike | None = None
    _: KW_ONLY
    n_splits: int = 10
    tau: float = 0.0001
    standard: bool = True
    random_state: Any = 0

    def _estimate(self, X: Array, call_r: Any) -> tuple[Array, Any, Any]:
        options = {"nsplits": self.n_splits, "tau": self.tau, "standard": self.standard}
        result = call_r("pdsoft.cv", x=X, lam_vec=self.lams, **options)
        return result["sigma"], result["best.lam"], result


@dataclass(eq=False, repr=False)
class BandChol(_RWrapper):
    """R's ``PDSCE::band.chol``, which bands the Cholesky factor, as an estimator.

    It needs R, rpy2 and the R package PDSCE. The sample covariance has the divisor n.

    Parameters
    ----------
    k : int, default=1
        The number of bands.
    method : {"fast", "safe"}, default="fast"
        PDSCE's way of fitting the regressions.

    Attributes
    ----------
    covariance_ : ndarray of shape (n_features, n_features)
        The estimated covariance matrix.
    location_ : ndarray of shape (n_features,)
        The means.
    parameter_ : float
        The number of bands.
    result_ : dict
        R's whole result.

    See Also
    --------
    BandCholCV : The same with its bandwidth tuned.
    pdlce.BandingCV : Keeps the entries near the diagonal.

    References
    ----------
    Rothman, A. J., Levina, E. and Zhu, J. (2010). A new approach to Cholesky-based covariance
    regularization in high dimensions. *Biometrika* 97, 539–550.

    Examples
    --------
    >>> import pdlce
    >>> import rbridge
    >>> X = pdlce.datasets.sample(pdlce.datasets.make_covariance("banded", 10), 50)
    >>> rbridge.BandChol(2).fit(X).covariance_.shape  # doctest: +SKIP
    (10, 10)
    """

    k: int = 1
    _: KW_ONLY
    method: str = "fast"

    def _estimate(self, X: Array, call_r: Any) -> tuple[Array, Any, Any]:
        result = call_r("band.chol", x=X, k=check_count(self.k, "k", 0), method=self.method)
        return result, self.k, result


@fill_doc
@dataclass(eq=False, repr=False)
class BandCholCV(_RWrapper):
    """R's ``PDSCE::band.chol.cv``, a banded Cholesky factor with its bandwidth tuned.

    It needs R, rpy2 and the R package PDSCE. The sample covariance has the divisor n.

    Parameters
    ----------
    ks : list of int, default=None
        The bandwidths to try. By default all are tried.
    method : {"fast", "safe"}, default="fast"
        PDSCE's way of fitting the regressions.
    n_splits : int, default=10
        The number of random splits.
    random_state : int, Generator or None, default=0
        The seed of the splits.
        %(random_state)s

    Attributes
    ----------
    covariance_ : ndarray of shape (n_features, n_features)
        The estimated covariance matrix.
    location_ : ndarray of shape (n_features,)
        The means.
    parameter_ : float
        The chosen number of bands.
    result_ : dict
        R's whole result.

    See Also
    --------
    BandChol : PDSCE's banded Cholesky factor.
    pdlce.BandingCV : Keeps the entries near the diagonal.

    References
    ----------
    Rothman, A. J., Levina, E. and Zhu, J. (2010). A new approach to Cholesky-based covariance
    regularization in high dimensions. *Biometrika* 97, 539–550.

    Examples
    --------
    >>> import pdlce
    >>> import rbridge
    >>> X = pdlce.datasets.sample(pdlce.datasets.make_covariance("banded", 10), 50)
    >>> rbridge.BandCholCV().fit(X).covariance_.shape  # doctest: +SKIP
    (10, 10)
    """

    ks: ArrayLike | None = None
    _: KW_ONLY
    method: str = "fast"
    n_splits: int = 10
    random_state: Any = 0

    def _estimate(self, X: Array, call_r: Any) -> tuple[Array, Any, Any]:
        result = call_r(
            "band.chol.cv", x=X, k_vec=self.ks, method=self.method, nsplits=self.n_splits
        )
        return result["sigma"], result["best.k"], result


class _CVTuningCov(_RWrapper):
    """The base class of the estimators that call CVTuningCov.

    That package's cross-validation only chooses a bandwidth or a threshold. Its banding, tapering
    and thresholding functions then make the estimate.
    """

    r_package = "CVTuningCov"
    method: str
    grid: ArrayLike | None
    norm: str
    seed: int

    @abstractmethod
    def _tune(self, call_r: Any, **arguments: Any) -> tuple[float, Any]:
        """Return the chosen bandwidth or threshold, and R's whole result."""

    def _estimate(self, X: Array, call_r: Any) -> tuple[Array, Any, Any]:
        check_choice(self.method, "method", METHODS)
        check_choice(self.norm, "norm", ("F", "L2"))
        S = np.cov(X, rowvar=False)
        grid = self._default_grid(S) if self.grid is None else self.grid
        parameter, result = self._tune(
            call_r, X=X, k_grid=grid, method=self.method, norm=self.norm, seed=self.seed
        )

        if self.method in _THRESHOLDING_FUNCTIONS:
            covariance = call_r(_THRESHOLDING_FUNCTIONS[self.method], Sigma=S, c=parameter)
        else:
            # R's banding() and tapering() return a weight for each entry.
            covariance = S * call_r(self.method.lower(), p=X.shape[1], k=parameter)
        return covariance, parameter, result

    def _default_grid(self, S: Array) -> Array:
        """Return thresholds or bandwidths that span the sample covariance S."""
        if self.method in _THRESHOLDING_FUNCTIONS:
            fractions = np.r_[0, np.geomspace(_MIN_RELATIVE_THRESHOLD, 1, _GRID_SIZE)]
            return np.abs(np.triu(S, 1)).max() * fractions
        d = len(np.atleast_2d(S))
        return np.unique(np.r_[0, np.geomspace(1, 2 * d, _GRID_SIZE).round()])


@dataclass(eq=False, repr=False)
class RegularCV(_CVTuningCov):
    """R's ``CVTuningCov::regular.CV``, which tunes by K-fold cross-validation.

    It needs R, rpy2 and the R package CVTuningCov. The sample covariance has the divisor n − 1, and
    thresholding applies to the diagonal too.

    Parameters
    ----------
    method : {"Banding", "Tapering", "HardThresholding", "SoftThresholding"}, default="Tapering"
        The estimator: "Banding", "Tapering", "HardThresholding" or "SoftThresholding".
    grid : list of float, default=None
        The bandwidths or thresholds to try. By default they span the data.
    n_splits : int, default=5
        The number of folds.
    reverse : bool, default=False
        Whether to take the choice of reverse K-fold, which trains on one fold.
    norm : {"F", "L2"}, default="F"
        The loss: the Frobenius norm or the spectral norm.
    seed : int, default=10323
        R's seed for the splits.

    Attributes
    ----------
    covariance_ : ndarray of shape (n_features, n_features)
        The estimated covariance matrix.
    location_ : ndarray of shape (n_features,)
        The means.
    parameter_ : float
        The chosen bandwidth or threshold.
    result_ : dict
        R's whole result.

    See Also
    --------
    RandomCV : CVTuningCov's estimators, tuned on random splits.
    pdlce.ThresholdingCV : Plain thresholding, which may be indefinite.

    References
    ----------
    Fang, Y., Wang, B. and Feng, Y. (2013). Tuning parameter selection in regularized estimations of
    large covariance matrices. arXiv:1308.3416.

    Examples
    --------
    >>> import pdlce
    >>> import rbridge
    >>> X = pdlce.datasets.sample(pdlce.datasets.make_covariance("banded", 10), 50)
    >>> rbridge.RegularCV("Banding").fit(X).covariance_.shape  # doctest: +SKIP
    (10, 10)
    """

    method: str = "Tapering"
    _: KW_ONLY
    grid: ArrayLike | None = None
    n_splits: int = 5
    reverse: bool = False
    norm: str = "F"
    seed: int = 10323

    def _tune(self, call_r: Any, **arguments: Any) -> tuple[float, Any]:
        result = call_r("regular.CV", fold=self.n_splits, **arguments)
        # CV.k holds the choice of K-fold, and then that of reverse K-fold.
        return float(result["CV.k"][int(self.reverse)]), result


@dataclass(eq=False, repr=False)
class RandomCV(_CVTuningCov):
    """R's ``CVTuningCov::random.CV``, which tunes on random splits.

    It needs R, rpy2 and the R package CVTuningCov. The sample covariance has the divisor n − 1, and
    thresholding applies to the diagonal too.

    Parameters
    ----------
    method : {"Banding", "Tapering", "HardThresholding", "SoftThresholding"}, default="Tapering"
        The estimator: "Banding", "Tapering", "HardThresholding" or "SoftThresholding".
    grid : list of float, default=None
        The bandwidths or thresholds to try. By default they span the data.
    n_splits : int, default=50
        The number of splits.
    test_size : int, default=5
        The number of observations that each split holds out.
    norm : {"F", "L2"}, default="F"
        The loss: the Frobenius norm or the spectral norm.
    seed : int, default=10323
        R's seed for the splits.

    Attributes
    ----------
    covariance_ : ndarray of shape (n_features, n_features)
        The estimated covariance matrix.
    location_ : ndarray of shape (n_features,)
        The means.
    parameter_ : float
        The chosen bandwidth or threshold.
    result_ : dict
        R's whole result.

    See Also
    --------
    RegularCV : CVTuningCov's estimators, tuned by K-fold cross-validation.
    pdlce.ThresholdingCV : Plain thresholding, which may be indefinite.

    References
    ----------
    Fang, Y., Wang, B. and Feng, Y. (2013). Tuning parameter selection in regularized estimations of
    large covariance matrices. arXiv:1308.3416.

    Examples
    --------
    >>> import pdlce
    >>> import rbridge
    >>> X = pdlce.datasets.sample(pdlce.datasets.make_covariance("banded", 10), 50)
    >>> rbridge.RandomCV("Banding").fit(X).covariance_.shape  # doctest: +SKIP
    (10, 10)
    """

    method: str = "Tapering"
    _: KW_ONLY
    grid: ArrayLike | None = None
    n_splits: int = 50
    test_size: int = 5
    norm: str = "F"
    seed: int = 10323

    def _tune(self, call_r: Any, **arguments: Any) -> tuple[float, Any]:
        result = call_r("random.CV", test_size=self.test_size, boot_num=self.n_splits, **arguments)
        return float(np.ravel(result["CV.k"])[0]), result
