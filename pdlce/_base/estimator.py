"""What every fitted estimator offers."""

from __future__ import annotations

from dataclasses import replace
from inspect import getmembers, signature
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._data.table import RowMetadata
from .._estimate.estimate import Estimate
from .._estimate.matrices import dense
from .._messages import warn
from .._utils.checks import as_floats, check_choice, check_count, check_matrix, draw_seed
from .._utils.labels import aligned, aligned_vector, format_labels
from .._utils.memory import require_memory
from .._utils.positions import shown
from .._utils.text import Summary
from .._utils.types import Array
from ..exceptions import InputError
from .fit import Derived, Fit, View
from .old_pickles import fit_from_old_pickle
from .summary import facts, summarise


class CovarianceEstimator(BaseEstimator):
    _fit: Fit
    n_features_in_: int
    n_samples_: int
    # What holds for an estimator that lacks these parameters.
    missing: str = "raise"
    n_jobs: int | None = None
    verbose: bool = False

    loadings_ = View(lambda fit: fit.estimate.loadings)
    remainder_ = View(lambda fit: None if fit.estimate.loadings is None else fit.estimate.remainder)
    n_factors_ = View(lambda fit: fit.n_factors)
    lam_ = View(lambda fit: fit.lam)
    floors_ = View(lambda fit: fit.floors)
    min_eig_ = View(lambda fit: None if fit.floors is None else float(fit.floors.min()))
    gap_ = View(lambda fit: fit.convergence and fit.convergence.gap)
    n_iter_ = View(lambda fit: fit.convergence and fit.convergence.n_iter)
    converged_ = View(lambda fit: fit.convergence and fit.convergence.converged)
    stability_ = View(lambda fit: fit.stability)
    cv_results_ = View(lambda fit: fit.tuned and fit.tuned.results)
    lam_min_ = View(lambda fit: None if fit.lam is None else fit.tuned and fit.tuned.best)
    lam_1se_ = View(lambda fit: None if fit.lam is None else fit.tuned and fit.tuned.within_one_se)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Give a pickle from an earlier release the parameters added since, and a record."""
        own = signature(type(self)).parameters.values()
        state = {p.name: p.default for p in own if p.default is not p.empty} | state
        if "covariance_" in state:
            state["_fit"] = self._fit_from_old_pickle(state)
        super().__setstate__(state)

    def __delattr__(self, name: str) -> None:
        """Deleting a matrix frees those that were derived from the estimate."""
        if name in ("covariance_", "correlation_", "precision_") and name not in self.__dict__:
            self._fit = replace(self._fit, estimate=replace(self._estimate))
        else:
            super().__delattr__(name)

    def _with_fit(self, fit: Fit, n_samples: int = 0) -> Any:
        """A fit that was made without rows, or that R has kept."""
        self._fit, self.n_features_in_, self.n_samples_ = fit, fit.estimate.d, n_samples
        return self

    def _fit_from_old_pickle(self, state: dict[str, Any]) -> Fit:
        return fit_from_old_pickle(state)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing != "raise"
        tags.input_tags.sparse = True
        return tags

    def _attributes(self) -> dict[str, Any]:
        """Every :class:`View` that this fit has, by its name without the underscore."""
        views = getmembers(type(self), lambda member: isinstance(member, View))
        values = {name[:-1]: view.read(self._fit) for name, view in views}
        return {name: value for name, value in values.items() if value is not None}

    @property
    def _estimate(self) -> Estimate:
        check_is_fitted(self)
        return self._fit.estimate

    @property
    def covariance_(self) -> Any:
        """The estimate."""
        return self._estimate.covariance

    @covariance_.setter
    def covariance_(self, matrix: Any) -> None:
        self._fit = replace(self._fit, estimate=Estimate(self._estimate.location, matrix))

    @property
    def location_(self) -> Array:
        """The centre of the rows."""
        return self._estimate.location

    @location_.setter
    def location_(self, location: Array) -> None:
        self._fit = replace(self._fit, estimate=replace(self._estimate, location=location))

    correlation_ = Derived(lambda fit: fit.estimate.correlation)
    precision_ = Derived(lambda fit: fit.estimate.precision)

    def get_precision(self) -> Any:
        """``precision_``, under the name that scikit-learn's covariance estimators use."""
        return self.precision_

    def solve(self, B: ArrayLike) -> Any:
        """Σ⁻¹B, without forming the inverse.

        ``B`` is a vector or a matrix with one row for each variable. The labels of a pandas object
        are matched to the variables, and the result is such an object in their order.
        """
        estimate, labels = self._estimate, self._fit.encoder.labels
        if isinstance(B, pd.Series | pd.DataFrame):
            B = B.iloc[aligned_vector(pd.Series(range(len(B)), B.index), labels, "B")]
        columns = as_floats(B, "B")
        if columns.ndim not in (1, 2) or len(columns) != estimate.d:
            raise InputError(f"B must have {estimate.d} rows; got shape {columns.shape}.")
        found = estimate.solve(check_matrix(columns.reshape(estimate.d, -1), "B"))
        if isinstance(B, pd.DataFrame):
            return pd.DataFrame(found, B.index, B.columns)
        found = found.reshape(columns.shape)
        return pd.Series(found, B.index, name=B.name) if isinstance(B, pd.Series) else found

    def sample(self, n: int, random_state: Any = 0) -> Array:
        """``n`` Gaussian rows with the fitted location and covariance, of shape (n, d).

        Where the variables are hidden behind items, counts or shares, these are the variables.
        """
        estimate, n = self._estimate, check_count(n, "n", 1)
        require_memory(16.0 * n * estimate.d, f"Drawing {n:,} rows", "Draw fewer at a time.")
        return estimate.sample(n, np.random.default_rng(draw_seed(random_state)))

    def _gaussian_terms(self, X: Any, side: RowMetadata) -> tuple[Array, Array, Any]:
        """Each row's distance, negative log-likelihood and weight."""
        check_is_fitted(self)
        rows = self._fit.encoder.rows(X, side, self.missing != "raise", type(self).__name__)
        return *self._fit.gaussian_terms(rows), rows.weights

    def score(
        self,
        X: ArrayLike,
        y: Any = None,
        sample_weight: ArrayLike | None = None,
        *,
        covariates: ArrayLike | None = None,
        depth: ArrayLike | None = None,
    ) -> float:
        """The mean Gaussian log-likelihood of the rows of ``X``, on their observed cells.

        A fit with covariates needs those of ``X``, and takes out their fitted effects. With the
        methods "latent", "counts" and "composition" it is the likelihood of the rows' scores, so it
        compares only fits of one method.
        """
        side = RowMetadata(sample_weight=sample_weight, covariates=covariates, depth=depth)
        _, terms, weights = self._gaussian_terms(X, side)
        return -float(np.average(terms, weights=weights))

    def mahalanobis(
        self, X: ArrayLike, *, covariates: ArrayLike | None = None, depth: ArrayLike | None = None
    ) -> Array:
        """The squared Mahalanobis distance of each row of ``X``, on its observed cells.

        A row with no values gives NaN, and a warning. The other arguments are as in :meth:`score`.
        """
        distances, terms, _ = self._gaussian_terms(
            X, RowMetadata(covariates=covariates, depth=depth)
        )
        # Only a row with no cells has neither a distance nor a volume.
        if len(empty := np.flatnonzero((distances == 0) & (terms == 0))):
            warn(
                f"X has no values in row {format_labels(map(shown, empty))}, so the distance is "
                "NaN."
            )
            distances[empty] = np.nan
        return distances

    def error_norm(
        self,
        comp_cov: ArrayLike,
        norm: str = "frobenius",
        scaling: bool = True,
        squared: bool = True,
    ) -> float:
        """The distance from ``comp_cov``, with the conventions of ``sklearn.covariance``.

        ``norm`` is "frobenius" or "spectral"; ``scaling`` divides the squared norm by d.
        """
        check_is_fitted(self)
        check_choice(norm, "norm", ("frobenius", "spectral"))
        other: Any = aligned(comp_cov, self._fit.encoder.labels, "comp_cov")
        if np.shape(other) != self.covariance_.shape:
            raise InputError(f"comp_cov must have shape {self.covariance_.shape}.")
        if not scipy.sparse.issparse(other):
            other = check_matrix(other, "comp_cov")
        error = self.covariance_ - other
        if norm == "spectral":
            total = np.linalg.norm(dense(error), 2) ** 2
        else:
            total = np.square(error.data if scipy.sparse.issparse(error) else error).sum()
        total = total / error.shape[0] if scaling else total
        return float(total if squared else np.sqrt(total))

    def edges(self) -> pd.DataFrame:
        """The non-zero pairs, strongest first; with factors, those of the remainder.

        The columns are ``source``, ``target``, ``correlation``, ``covariance``, with
        ``n_subsamples`` the ``frequency``, then ``sample_correlation``, and with ``fdr`` the
        ``p_value`` and the ``q_value``. A sketch, and a pickle from version 0.1, have no sample
        correlations.
        """
        check_is_fitted(self)
        return replace(self._fit.graph(), measure="correlation").table()

    def to_networkx(self) -> Any:
        """The non-zero pairs as a ``networkx.Graph`` on all variables.

        An edge has the columns of :meth:`edges`, and its absolute correlation as ``weight``. With
        ``fdr`` that is the sample's, which the repair has not shrunk. A node has a ``module``,
        found by Louvain's method: 1 is the largest, and 0 means no edges.
        """
        check_is_fitted(self)
        return self._fit.graph().to_networkx()

    def summary(self) -> Summary:
        """A printable account of the fit and its strongest pairs."""
        check_is_fitted(self)
        return summarise(type(self).__name__, self._facts(), self._fit, self._further_lines())

    def _facts(self) -> dict[str, Any]:
        return facts(self._fit, {**self._attributes(), "n_samples": self.n_samples_})

    def _further_lines(self) -> list[str]:
        """What a family adds to its summary."""
        return []
