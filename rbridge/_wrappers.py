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
    """``PDSCE::pdsoft`` on the sample covariance with divisor n."""

    lam: ArrayLike = 0.2
    _: KW_ONLY
    tau: float = 0.0001
    standard: bool = True

    def _estimate(self, X: Array, call_r: Any) -> tuple[Array, Any, Any]:
        result = call_r("pdsoft", s=np.cov(X, rowvar=False, ddof=0), **self.get_params())
        return result["sigma"], self.lam, result


@dataclass(eq=False, repr=False)
class PDSoftCV(_RWrapper):
    """``PDSCE::pdsoft.cv``, with divisor n. ``lams=None`` is its grid 0, 0.05, …, 1."""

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
    """``PDSCE::band.chol``: a Cholesky factor with ``k`` bands, and divisor n."""

    k: int = 1
    _: KW_ONLY
    method: str = "fast"

    def _estimate(self, X: Array, call_r: Any) -> tuple[Array, Any, Any]:
        result = call_r("band.chol", x=X, k=check_count(self.k, "k", 0), method=self.method)
        return result, self.k, result


@dataclass(eq=False, repr=False)
class BandCholCV(_RWrapper):
    """``PDSCE::band.chol.cv``. ``ks=None`` tries every bandwidth."""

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
    """``CVTuningCov::regular.CV``, with divisor n − 1. It thresholds the diagonal too.

    ``method`` is "Banding", "Tapering", "HardThresholding" or "SoftThresholding", and ``norm``
    "F" or "L2". ``reverse`` takes the choice of reverse K-fold. ``grid=None`` spans the data.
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
    """``CVTuningCov::random.CV``: ``n_splits`` random hold-outs. See :class:`RegularCV`."""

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
