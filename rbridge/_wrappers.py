"""The R packages PDSCE and CVTuningCov as estimators with ``fit`` and ``covariance_``."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass
from functools import partial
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

METHODS = ("Banding", "Tapering", "HardThresholding", "SoftThresholding")


class _RWrapper(BaseEstimator, ABC):
    """After ``fit``: ``covariance_``, ``location_``, ``parameter_`` and R's own ``result_``."""

    r_package = "PDSCE"

    @abstractmethod
    def _estimate(self, X: Array, call: Any) -> tuple[Array, Any, Any]:
        """The covariance, its parameter, and R's result."""

    def fit(self, X: ArrayLike, y: Any = None) -> _RWrapper:
        table = training_table(X, RowMetadata(), allow_missing=False, min_rows=MIN_ROWS)
        values = refuse_constant_columns(table).values
        seed = draw_seed(getattr(self, "random_state", 0))
        call = partial(call_package, self.r_package)
        covariance, self.parameter_, self.result_ = self._estimate(
            values, lambda function, **arguments: call(function, seed, arguments)
        )
        self.covariance_ = (covariance + covariance.T) / 2
        self.location_, self.n_features_in_ = values.mean(axis=0), values.shape[1]
        return self


@dataclass(eq=False, repr=False)
class PDSoft(_RWrapper):
    """``PDSCE::pdsoft`` on the sample covariance with divisor n."""

    lam: ArrayLike = 0.2
    _: KW_ONLY
    tau: float = 0.0001
    standard: bool = True

    def _estimate(self, X: Array, call: Any) -> tuple[Array, Any, Any]:
        result = call("pdsoft", s=np.cov(X, rowvar=False, ddof=0), **self.get_params())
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

    def _estimate(self, X: Array, call: Any) -> tuple[Array, Any, Any]:
        options = {"nsplits": self.n_splits, "tau": self.tau, "standard": self.standard}
        result = call("pdsoft.cv", x=X, lam_vec=self.lams, **options)
        return result["sigma"], result["best.lam"], result


@dataclass(eq=False, repr=False)
class BandChol(_RWrapper):
    """``PDSCE::band.chol``: a Cholesky factor with ``k`` bands, and divisor n."""

    k: int = 1
    _: KW_ONLY
    method: str = "fast"

    def _estimate(self, X: Array, call: Any) -> tuple[Array, Any, Any]:
        result = call("band.chol", x=X, k=check_count(self.k, "k", 0), method=self.method)
        return result, self.k, result


@dataclass(eq=False, repr=False)
class BandCholCV(_RWrapper):
    """``PDSCE::band.chol.cv``. ``ks=None`` tries every bandwidth."""

    ks: ArrayLike | None = None
    _: KW_ONLY
    method: str = "fast"
    n_splits: int = 10
    random_state: Any = 0

    def _estimate(self, X: Array, call: Any) -> tuple[Array, Any, Any]:
        result = call("band.chol.cv", x=X, k_vec=self.ks, method=self.method, nsplits=self.n_splits)
        return result["sigma"], result["best.k"], result


class _CVTuningCov(_RWrapper):
    """The package only chooses a parameter. Its own operators then make the estimate."""

    r_package = "CVTuningCov"
    method: str
    grid: ArrayLike | None
    norm: str
    seed: int

    @abstractmethod
    def _tune(self, call: Any, **arguments: Any) -> tuple[float, Any]:
        """The chosen parameter, and R's result."""

    def _estimate(self, X: Array, call: Any) -> tuple[Array, Any, Any]:
        check_choice(self.method, "method", METHODS)
        check_choice(self.norm, "norm", ("F", "L2"))
        S, d, grid = np.cov(X, rowvar=False), X.shape[1], self.grid
        by_distance = self.method in ("Banding", "Tapering")
        if grid is None and by_distance:
            grid = np.unique(np.r_[0, np.geomspace(1, 2 * d, 40).round()])
        elif grid is None:
            grid = np.abs(np.triu(S, 1)).max() * np.r_[0, np.geomspace(0.002, 1, 40)]
        k, result = self._tune(
            call, X=X, k_grid=grid, method=self.method, norm=self.norm, seed=self.seed
        )
        if by_distance:
            return S * call(self.method.lower(), p=d, k=k), k, result
        return call(f"{self.method[:4].lower()}.thresholding", Sigma=S, c=k), k, result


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

    def _tune(self, call: Any, **arguments: Any) -> tuple[float, Any]:
        result = call("regular.CV", fold=self.n_splits, **arguments)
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

    def _tune(self, call: Any, **arguments: Any) -> tuple[float, Any]:
        result = call("random.CV", test_size=self.test_size, boot_num=self.n_splits, **arguments)
        return float(np.ravel(result["CV.k"])[0]), result
