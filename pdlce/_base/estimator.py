"""The base class of all estimators, with the attributes and methods that a fitted one offers."""

from __future__ import annotations

from dataclasses import fields, is_dataclass, replace
from functools import cache
from inspect import getmembers, signature
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.utils.validation import check_is_fitted

from .._data.repack import repack
from .._data.table import RowMetadata
from .._estimate.estimate import Estimate
from .._estimate.matrices import to_dense_matrix
from .._messages import option, shape_text, warn
from .._utils.checks import (
    as_floats,
    check_choice,
    check_count,
    check_flag,
    check_matrix,
    draw_seed,
)
from .._utils.docstrings import fill_doc
from .._utils.labels import align_matrix, align_vector, format_labels
from .._utils.memory import require_memory
from .._utils.positions import label_or_position
from .._utils.text import Summary
from .._utils.types import Array
from ..exceptions import InputError, TooLarge
from .fit import ExportedAttribute, Fit, FittedAttribute
from .imputation import check_can_impute, impute_rows
from .old_pickles import fit_from_old_pickle
from .summary import facts, summarise

#: The matrices that are computed from the estimate on first use, and then cached in it.
_CACHED_MATRICES = ("covariance_", "correlation_", "precision_")
#: Up to this many variables, those matrices take only milliseconds to compute.
_MAX_INSTANT_SIZE = 200
#: The fitted attributes that tuning can choose, named without the underscore.
TUNED_ATTRIBUTES = ("lam", "bandwidth", "n_factors", "floor_multiple", "floors", "ridge")


def _read_convergence(fit: Fit, field: str) -> Any:
    """Return a field of the solver's convergence record, or None if no solver was run."""
    return None if fit.convergence is None else getattr(fit.convergence, field)


def _read_tuned_lam(fit: Fit, field: str) -> float | None:
    """Return one rule's choice of λ, or None if the fit has no tuned λ."""
    if fit.lam is None or fit.tuned is None:
        return None
    return getattr(fit.tuned, field)


class CovarianceEstimator(BaseEstimator):
    """An estimator whose fitted state is one :class:`Fit` record, stored as ``_fit``.

    The fitted attributes, such as ``lam_``, are read from that record. Subclasses provide ``fit``.
    """

    _fit: Fit
    n_features_in_: int
    n_samples_: int
    # These values hold for an estimator that has no parameters of these names.
    missing: str = "raise"
    n_jobs: int | None = None
    verbose: bool = False

    # Each of these attributes is absent where its function returns None.
    loadings_ = ExportedAttribute(lambda fit: fit.estimate.loadings)
    remainder_ = ExportedAttribute(
        lambda fit: None if fit.estimate.loadings is None else fit.estimate.remainder
    )
    n_factors_ = ExportedAttribute(lambda fit: fit.n_factors)
    lam_ = ExportedAttribute(lambda fit: fit.lam)
    floors_ = ExportedAttribute(lambda fit: fit.floors)
    min_eig_ = ExportedAttribute(
        lambda fit: None if fit.floors is None else float(fit.floors.min())
    )
    gap_ = ExportedAttribute(lambda fit: _read_convergence(fit, "gap"))
    n_iter_ = ExportedAttribute(lambda fit: _read_convergence(fit, "n_iter"))
    converged_ = ExportedAttribute(lambda fit: _read_convergence(fit, "converged"))
    stability_ = ExportedAttribute(lambda fit: fit.stability)
    cv_results_ = ExportedAttribute(lambda fit: None if fit.tuned is None else fit.tuned.results)
    lam_min_ = ExportedAttribute(lambda fit: _read_tuned_lam(fit, "best"))
    lam_1se_ = ExportedAttribute(lambda fit: _read_tuned_lam(fit, "within_one_se"))
    correlation_ = FittedAttribute(lambda fit: fit.estimate.correlation)
    precision_ = FittedAttribute(lambda fit: fit.estimate.precision)

    @property
    def _estimate(self) -> Estimate:
        """The fitted estimate. Before a fit, reading it raises ``NotFittedError``."""
        check_is_fitted(self)
        return self._fit.estimate

    @property
    def covariance_(self) -> Any:
        """The estimated covariance matrix."""
        return self._estimate.covariance

    @covariance_.setter
    def covariance_(self, matrix: Any) -> None:
        self._fit = replace(self._fit, estimate=Estimate(self._estimate.location, matrix))

    @property
    def location_(self) -> Array:
        """The means, or with a rank method the medians, at the average of any covariates."""
        return self._estimate.location

    @location_.setter
    def location_(self, location: Array) -> None:
        self._fit = replace(self._fit, estimate=replace(self._estimate, location=location))

    def get_precision(self) -> Any:
        """Return the inverse of the estimated covariance matrix.

        This is ``precision_``, under the name that scikit-learn's covariance estimators use.

        Returns
        -------
        ndarray of shape (n_features, n_features)
            The precision matrix.

        See Also
        --------
        score : The mean log-likelihood of observations.
        """
        return self.precision_

    def as_fixed(self) -> Any:
        """Return an unfitted estimator that holds the values that tuning chose for this fit.

        Use it to refit on the next window or fold. Its fit does no tuning, and on the same data it
        gives the same estimate, unless ``random_state`` is None or a generator.

        It holds λ or the bandwidth, the number of factors, the ridge, and the members and weights
        of a selector. Tuned floors are held as a multiple of the unique variances, which are
        computed anew from the data of each fit. An estimator that tunes nothing is simply cloned,
        and so is a selector's member from another library.

        Returns
        -------
        estimator
            A :class:`SparseCovariance` in place of a :class:`SparseCovarianceCV`, and otherwise an
            estimator of the same class. The other parameters are unchanged.

        See Also
        --------
        pdlce.validate : Judges each observation by such a refit that did not see it.

        Examples
        --------
        >>> import pdlce
        >>> X = pdlce.datasets.sample(pdlce.datasets.make_covariance("banded", 20), 200)
        >>> fit = pdlce.SparseCovarianceCV().fit(X[:100])
        >>> fit.as_fixed().fit(X[100:]).lam_ == fit.lam_
        True
        """
        check_is_fitted(self)
        return self._fixed_at(self._tuned_values())

    def _tuned_values(self) -> dict[str, Any]:
        """Return what tuning chose, as numbers and arrays that R and summary.json can store."""
        attributes = self._attributes()
        if "floor_multiple" in attributes:
            del attributes["floors"]  # They follow from the multiple and the data.
        if np.ndim(attributes.get("lam", 0)) > 0:
            del attributes["lam"]  # A matrix is never tuned.
        return {name: attributes[name] for name in TUNED_ATTRIBUTES if name in attributes}

    def _fixed_at(self, values: dict[str, Any]) -> Any:
        """Return an unfitted copy that uses ``values`` in place of tuning.

        ``values`` is the result of :meth:`_tuned_values`, for any fit of the same class.
        """
        return self._unfitted_copy()

    def solve(self, B: ArrayLike) -> Any:
        """Multiply by the inverse of the estimated covariance matrix, without forming it.

        For example, the minimum-variance portfolio is ``fit.solve(ones)``, scaled to a sum of 1.

        Parameters
        ----------
        B : array-like of shape (n_features,) or (n_features, k)
            A vector, or a matrix with one row for each variable. The labels of a pandas object are
            matched to the variables.

        Returns
        -------
        ndarray, Series or DataFrame
            Σ⁻¹B, of the same shape and type as ``B``, in the order of the variables.

        See Also
        --------
        get_precision : The inverse of the covariance matrix.
        """
        estimate = self._estimate
        if isinstance(B, pd.Series | pd.DataFrame):
            row_numbers = pd.Series(range(len(B)), B.index)
            B = B.iloc[align_vector(row_numbers, self._fit.encoder.labels, "B")]
        values = as_floats(B, "B")
        if values.ndim not in (1, 2) or len(values) != estimate.d:
            raise InputError(f"B must have {estimate.d} rows; got {shape_text(values.shape)}.")

        solution = estimate.solve(check_matrix(values.reshape(estimate.d, -1), "B"))
        if isinstance(B, pd.DataFrame):
            return pd.DataFrame(solution, B.index, B.columns)
        solution = solution.reshape(values.shape)
        if isinstance(B, pd.Series):
            return pd.Series(solution, B.index, name=B.name)
        return solution

    def sample(self, n: int, random_state: Any = 0) -> Array:
        """Draw Gaussian observations with the fitted location and covariance.

        With the methods "latent", "counts" and "composition", it draws the hidden variables behind
        the data.

        The default ``random_state`` is a fixed seed, so two calls return the same draws. For new
        draws, give each call its own seed, or pass the same NumPy generator to all, or pass None.

        Parameters
        ----------
        n : int
            The number of observations.
        random_state : int, Generator or None, default=0
            The seed of the draws.

        Returns
        -------
        ndarray of shape (n, n_features)
            The observations.

        See Also
        --------
        score : The mean log-likelihood of observations.
        """
        estimate = self._estimate
        n = check_count(n, "n", 1)
        n_bytes = 16.0 * n * estimate.d  # Two n × d arrays of float64.
        advice = f"Draw fewer at a time, and give each call its own {option('random_state')}."
        require_memory(n_bytes, f"Drawing {n:,} observations", advice)
        return estimate.sample(n, np.random.default_rng(draw_seed(random_state)))

    @fill_doc
    def score(
        self,
        X: ArrayLike,
        y: Any = None,
        sample_weight: ArrayLike | None = None,
        *,
        covariates: ArrayLike | None = None,
        depth: ArrayLike | None = None,
    ) -> float:
        """Return the mean Gaussian log-likelihood of observations under the fit.

        With the methods "latent", "counts" and "composition", it is the likelihood of the
        transformed data, so it compares only fits of the same method.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Observations of the same variables as in the fit. If the fit allows missing values, each
            observation is judged on the values that it has.
        y : None, default=None
            It is not used, and is there by scikit-learn's convention.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each observation in the mean.
        covariates : array-like of shape (n_samples, n_covariates), default=None
            %(new_covariates)s
        depth : array-like of shape (n_samples,), default=None
            %(depth)s

        Returns
        -------
        float
            The mean log-likelihood. A higher value is better.

        See Also
        --------
        mahalanobis : The distance of each observation from the centre.
        pdlce.validate : Judges each observation by a fit that did not see it.
        """
        metadata = RowMetadata(sample_weight=sample_weight, covariates=covariates, depth=depth)
        _, negative_log_likelihoods, weights = self._gaussian_terms(X, metadata)
        return -float(np.average(negative_log_likelihoods, weights=weights))

    @fill_doc
    def mahalanobis(
        self, X: ArrayLike, *, covariates: ArrayLike | None = None, depth: ArrayLike | None = None
    ) -> Array:
        """Return the squared Mahalanobis distance of each observation from the centre.

        To look for outliers, use :func:`pdlce.validate` instead. With many variables, a fit has
        adapted to the observations that it was made from, so a corrupted one can seem the most
        typical of all. The distances of new observations are also larger than the χ² distribution
        says.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Observations of the same variables as in the fit. If the fit allows missing values, each
            observation is judged on the values that it has.
        covariates : array-like of shape (n_samples, n_covariates), default=None
            %(new_covariates)s
        depth : array-like of shape (n_samples,), default=None
            %(depth)s

        Returns
        -------
        ndarray of shape (n_samples,)
            The squared distances. An observation with no values gets NaN, and a warning.

        See Also
        --------
        pdlce.validate : Judges each observation by a fit that did not see it.
        score : The mean log-likelihood of observations.
        """
        metadata = RowMetadata(covariates=covariates, depth=depth)
        distances, negative_log_likelihoods, _ = self._gaussian_terms(X, metadata)

        # Both terms are exactly zero only for an observation whose values are all missing.
        empty = np.flatnonzero((distances == 0) & (negative_log_likelihoods == 0))
        if len(empty):
            warn(
                f"X has no values in row {format_labels(map(label_or_position, empty))}, so the "
                "distance is "
                "NaN."
            )
            distances[empty] = np.nan
        return distances

    def impute(
        self, X: ArrayLike, return_std: bool = False, *, covariates: ArrayLike | None = None
    ) -> Any:
        """Fill in each missing value by its conditional mean, given the rest of its observation.

        The means are those of the Gaussian distribution with the fitted location and covariance.
        The fit itself need not have had missing values. A low-rank fit forms no d × d matrix.

        Do not go on to test imputed values as if they were data. They lie exactly on the fitted
        regressions, so they inflate correlations and make p values too small. Give the incomplete
        data to :func:`pdlce.discover`, with its option ``missing``.

        Parameters
        ----------
        X : array-like of shape (n, d)
            Observations of the fitted variables, with NaN for missing values. It is not changed.
        return_std : bool, default=False
            Whether to return the conditional standard deviations too.
        covariates : array-like of shape (n, q), default=None
            The covariates of ``X``, which a fit with covariates needs. Their effects are part of
            the imputed values.

        Returns
        -------
        imputed : array-like of shape (n, d)
            The completed data in float64, in the same kind of container as ``X`` and with its
            labels. Observed values are unchanged. An observation with no values gets the means.
        std : array-like of shape (n, d)
            Only if ``return_std`` is true: the standard deviation of each missing value about its
            imputed one, and zero for observed values. It takes the estimate to be exact.

        Raises
        ------
        pdlce.exceptions.InputError
            For a sketch, and for the methods "latent", "counts" and "composition", whose estimates
            do not describe the values themselves.

        See Also
        --------
        score : The likelihood of the observed values alone.

        Examples
        --------
        >>> import numpy as np
        >>> import pdlce
        >>> truth = [[1, 0.8], [0.8, 1]]
        >>> X = np.random.default_rng(0).multivariate_normal([0, 0], truth, 5000)
        >>> fit = pdlce.SparseCovariance(lam=0.1).fit(X)
        >>> imputed, std = fit.impute([[1.0, np.nan]], return_std=True)
        >>> imputed.round(1)
        array([[1. , 0.8]])
        >>> std.round(1)
        array([[0. , 0.6]])
        """
        check_is_fitted(self)
        return_std = check_flag(return_std, "return_std")
        encoder = self._fit.encoder
        check_can_impute(type(encoder.cells))
        metadata = RowMetadata(covariates=covariates)
        rows = encoder.rows(X, metadata, allow_missing=True, owner=type(self).__name__)
        imputed, std = impute_rows(self._fit, rows, return_std)
        if std is None:
            return repack(imputed, X)
        return repack(imputed, X), repack(std, X)

    def _gaussian_terms(self, X: Any, metadata: RowMetadata) -> tuple[Array, Array, Any]:
        """Return each observation's squared distance, negative log-likelihood and weight."""
        check_is_fitted(self)
        allow_missing = self.missing != "raise"
        rows = self._fit.encoder.rows(X, metadata, allow_missing, type(self).__name__)
        distances, negative_log_likelihoods = self._fit.gaussian_terms(rows)
        return distances, negative_log_likelihoods, rows.weights

    def error_norm(
        self,
        comp_cov: ArrayLike,
        norm: str = "frobenius",
        scaling: bool = True,
        squared: bool = True,
    ) -> float:
        """Return the distance between the estimate and another covariance matrix.

        The conventions are those of scikit-learn's covariance estimators.

        Parameters
        ----------
        comp_cov : array-like of shape (n_features, n_features)
            The covariance matrix to compare with, such as the true one in a simulation.
        norm : {"frobenius", "spectral"}, default="frobenius"
            The norm of the difference.
        scaling : bool, default=True
            Whether to divide the squared norm by the number of variables.
        squared : bool, default=True
            Whether to return the squared norm, or else its square root.

        Returns
        -------
        float
            The distance.

        See Also
        --------
        score : The mean log-likelihood of observations.
        pdlce.theory.compare : Compares estimators by simulation.
        """
        check_is_fitted(self)
        check_choice(norm, "norm", ("frobenius", "spectral"))
        other: Any = align_matrix(comp_cov, self._fit.encoder.labels, "comp_cov")
        if np.shape(other) != self.covariance_.shape:
            raise InputError(f"comp_cov must have {shape_text(self.covariance_.shape)}.")
        if not scipy.sparse.issparse(other):
            other = check_matrix(other, "comp_cov")

        error = self.covariance_ - other
        if norm == "spectral":
            squared_norm = np.linalg.norm(to_dense_matrix(error), 2) ** 2
        else:
            squared_norm = np.square(error.data if scipy.sparse.issparse(error) else error).sum()
        if scaling:
            squared_norm = squared_norm / error.shape[0]
        return float(squared_norm if squared else np.sqrt(squared_norm))

    def edges(self) -> pd.DataFrame:
        """List the pairs of variables whose estimated covariance is not zero.

        With factors, these are the pairs of the remainder. Unless the fit has ``fdr``, the pairs
        are those that help to predict, and many of them may be due to chance.

        Returns
        -------
        pandas.DataFrame
            One row for each pair, the strongest first. The columns are ``source``, ``target``,
            ``correlation``, ``covariance`` and ``sample_correlation``. ``n_subsamples`` adds the
            ``frequency`` of selection, and ``fdr`` adds the ``p_value`` and the ``q_value``. A
            sketch, and a pickle from version 0.1, have no sample correlations. If you assign to
            ``covariance_``, the fit knows nothing of any new pairs, so their sample correlations, p
            values and q values are NaN.

        See Also
        --------
        to_networkx : The pairs as a graph.
        pdlce.discover : Tests which pairs of variables are correlated.
        """
        check_is_fitted(self)
        return replace(self._fit.graph(), measure="correlation").table()

    def to_networkx(self) -> Any:
        """Return the non-zero pairs as a graph on all variables.

        It can be written for Cytoscape or Gephi by ``networkx.write_graphml``.

        Returns
        -------
        networkx.Graph
            An edge has the columns of :meth:`edges`, and its absolute correlation as ``weight``.
            With ``fdr`` that is the sample correlation, which is not shrunk. A node has a
            ``module``, which numbers the graph's communities from 1 by size, and is 0 for a
            variable with no edges.

        See Also
        --------
        edges : The pairs as a data frame.
        pdlce.plot.network : Draws the pairs as a graph.
        """
        check_is_fitted(self)
        return self._fit.graph().to_networkx()

    def summary(self) -> Summary:
        """Describe the fit and its strongest pairs.

        It also says when another estimator would suit the data better. Its smallest eigenvalue is
        that of ``correlation_``, which does not depend on the units.

        Returns
        -------
        str
            The text of the summary, which an interactive prompt shows without quotes.

        See Also
        --------
        edges : The pairs as a data frame.
        """
        check_is_fitted(self)
        return summarise(type(self).__name__, self._facts(), self._fit, self._extra_summary_lines())

    def _facts(self) -> dict[str, Any]:
        """Return the scalars that describe the fit, for the summary, the command and R."""
        return facts(self._fit, {**self._attributes(), "n_samples": self.n_samples_})

    def _attributes(self) -> dict[str, Any]:
        """Return the fitted attributes that are exported to R, named without the underscore."""
        exported = getmembers(type(self), lambda member: isinstance(member, ExportedAttribute))
        values = {name.removesuffix("_"): getter.read(self._fit) for name, getter in exported}
        return {name: value for name, value in values.items() if value is not None}

    def _extra_summary_lines(self) -> list[str]:
        """Return the lines that a subclass adds to its summary."""
        return []

    @classmethod
    @cache
    def _get_param_names(cls) -> list[str]:
        """Read the signature only once. scikit-learn would read it three times for each clone."""
        return super()._get_param_names()

    def _parameters(self) -> dict[str, Any]:
        """Return all parameters, even those that a user's subclass leaves out of its ``__init__``.

        ``get_params`` knows only the parameters in the signature of ``__init__``.
        """
        names = [field.name for field in fields(self)] if is_dataclass(self) else []
        return {name: getattr(self, name) for name in names} | self.get_params(deep=False)

    def _unfitted_copy(self, **changes: Any) -> Any:
        """Return a clone that keeps all of :meth:`_parameters`, apart from the given changes."""
        copy = clone(self)
        cloned = copy.get_params(deep=False)
        for name, value in self._parameters().items():
            if name not in cloned:
                setattr(copy, name, value)
        for name, value in changes.items():
            setattr(copy, name, value)
        return copy

    def _with_fit(self, fit: Fit, n_samples: int = 0) -> Any:
        """Adopt a fit that was made from a matrix, or that R has stored, and return ``self``."""
        self._fit = fit
        self.n_features_in_ = fit.estimate.d
        self.n_samples_ = n_samples
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Open a pickle. One from an earlier release gets the parameters that were added since."""
        defaults = {
            parameter.name: parameter.default
            for parameter in signature(type(self)).parameters.values()
            if parameter.default is not parameter.empty
        }
        state = defaults | state
        if "covariance_" in state:  # Versions 0.1 to 0.3 stored separate attributes, and no Fit.
            state["_fit"] = self._fit_from_old_pickle(state)
        super().__setstate__(state)

    def _fit_from_old_pickle(self, state: dict[str, Any]) -> Fit:
        """Build the fit from an old pickle. A subclass with further attributes extends this."""
        return fit_from_old_pickle(state)

    def __dir__(self) -> list[str]:
        """List the attributes that can be read at once.

        Notebooks, debuggers and ``inspect.getmembers`` read everything in this list, so it leaves
        out what would first have to be computed. Tab completion still finds that in the class.
        """
        deferred = self._deferred_attributes()
        return [name for name in object.__dir__(self) if name not in deferred and self._has(name)]

    def _deferred_attributes(self) -> set[str]:
        """Return the names of the attributes that are costly, and have not been computed yet."""
        if "_fit" not in self.__dict__ or self._fit.estimate.d <= _MAX_INSTANT_SIZE:
            return set()
        estimate = self._fit.estimate
        deferred = {name for name in _CACHED_MATRICES if name[:-1] not in vars(estimate)}
        if estimate.loadings is None:
            deferred.discard("covariance_")  # It is the stored matrix itself.
        return deferred

    def _has(self, name: str) -> bool:
        """Whether an attribute can be read. An indefinite estimate has no ``precision_``."""
        try:
            return hasattr(self, name)
        except (np.linalg.LinAlgError, TooLarge):
            return False

    def __delattr__(self, name: str) -> None:
        """Delete an attribute. Deleting one of the cached matrices frees them all."""
        if name in _CACHED_MATRICES and name not in self.__dict__:
            # A copy of the estimate starts with an empty cache.
            self._fit = replace(self._fit, estimate=replace(self._estimate))
        else:
            super().__delattr__(name)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing != "raise"
        tags.input_tags.sparse = True
        return tags
