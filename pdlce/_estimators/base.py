"""What every fitted estimator offers."""

from functools import cached_property
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._fitting.matrices import dense, gaussian_terms, inverse, upper_entries
from .._sample.moments import Statistic
from .._sample.table import Table, read_table, read_training_table
from .._sample.target import Recipe
from .._sample.wild import with_wild_cells_marked
from .._support.checks import check_choice, check_count, check_flag, check_matrix
from .._support.labels import aligned, listed
from .._support.types import Array
from .summary import Summary, summarise


class CovarianceEstimator(BaseEstimator):
    covariance_: Any
    correlation_: Any
    location_: Array
    n_features_in_: int
    n_samples_: int
    _labels: list[Any] | None

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Give a pickle from an earlier release the parameters and attributes added since."""
        parameters = signature(type(self)).parameters.values()
        state = {p.name: p.default for p in parameters if p.default is not p.empty} | state
        if "min_eig_" in state and "floors_" not in state:
            state["floors_"] = np.full(state["covariance_"].shape[0], state["min_eig_"])
        super().__setstate__(state)

    def _allows_missing(self) -> bool:
        return getattr(self, "missing", "raise") == "pairwise"

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self._allows_missing()
        return tags

    def _recipe(self) -> Recipe:
        """Check those options on the sample covariance that this class has."""
        options = self.get_params(deep=False)
        check_choice(options.get("missing", "raise"), "missing", ("raise", "pairwise"))
        check_choice(options["method"], "method", ("pearson", "spearman", "kendall"))
        check_choice(options.get("scale", "correlation"), "scale", ("correlation", "covariance"))
        statistic = Statistic(
            options["method"],
            check_flag(options["assume_centered"], "assume_centered"),
            check_count(options["ddof"], "ddof", 0),
        )
        return Recipe(statistic, options.get("scale") != "covariance")

    def _read(self, X: Any, min_rows: int) -> tuple[Table, Recipe]:
        recipe = self._recipe()
        statistic = recipe.statistic
        table = read_training_table(X, allow_missing=self._allows_missing(), min_rows=min_rows)
        counts = (~np.isnan(table.values)).sum(axis=0)
        table.refuse(counts <= statistic.ddof, f"no more rows than ddof={statistic.ddof}")
        return with_wild_cells_marked(table) if statistic.method == "pearson" else table, recipe

    def _store(self, table: Table, **fitted: Any) -> None:
        """Replace every fitted attribute at once, so that a failed fit changes none."""
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)
        self.n_samples_, self.n_features_in_ = table.values.shape
        self._labels = table.labels
        if table.labels and all(isinstance(label, str) for label in table.labels):
            self.feature_names_in_ = np.array(table.labels, dtype=object)
        self.__dict__.update(fitted)

    @cached_property
    def precision_(self) -> Any:
        """The inverse of ``covariance_``, computed on first use."""
        check_is_fitted(self)
        return inverse(self.covariance_)

    def get_precision(self) -> Any:
        """``precision_``, under the name that scikit-learn's covariance estimators use."""
        return self.precision_

    def _gaussian_terms(self, X: Any) -> tuple[Array, Array]:
        check_is_fitted(self)
        table = read_table(X, allow_missing=self._allows_missing())
        given, fitted = table.labels, self._labels
        if given is not None and fitted is not None and given != fitted:
            strangers = set(given) ^ set(fitted)
            problem = f"differ in {listed(strangers)}" if strangers else "are in another order"
            raise ValueError(
                f"The feature names should match those that were passed during fit, but they "
                f"{problem}. Select the fitted columns in their order: {listed(fitted)}."
            )
        if table.values.shape[1] != self.n_features_in_:
            raise ValueError(
                f"X has {table.values.shape[1]} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input."
            )
        return gaussian_terms(self.covariance_, table.values - self.location_)

    def score(self, X: ArrayLike, y: Any = None) -> float:
        """The mean Gaussian log-likelihood of the rows of ``X``, on their observed cells."""
        return -float(self._gaussian_terms(X)[1].mean())

    def mahalanobis(self, X: ArrayLike) -> Array:
        """The squared Mahalanobis distance of each row of ``X``, on its observed cells."""
        return self._gaussian_terms(X)[0]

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
        other: Any = aligned(comp_cov, self._labels, "comp_cov")
        if np.shape(other) != self.covariance_.shape:
            raise ValueError(f"comp_cov must have shape {self.covariance_.shape}.")
        if not scipy.sparse.issparse(other):
            other = check_matrix(other, "comp_cov")
        error = self.covariance_ - other
        if norm == "spectral":
            total = np.linalg.norm(dense(error), 2) ** 2
        else:
            total = np.square(error.data if scipy.sparse.issparse(error) else error).sum()
        total = total / error.shape[0] if scaling else total
        return float(total if squared else np.sqrt(total))

    def _source(self) -> Any:
        """The estimator whose λ, floors and certificate describe ``covariance_``, if one does."""
        return self

    def _sparse_part(self) -> Any:
        """The matrix that has the exact zeros."""
        return getattr(self, "remainder_", self.covariance_)

    def edges(self) -> pd.DataFrame:
        """The non-zero pairs, strongest first; with factors, those of the remainder.

        The columns are ``source``, ``target``, ``correlation`` and ``covariance``, and
        ``frequency`` if the estimator was fitted with ``n_subsamples``.
        """
        check_is_fitted(self)
        matrix = self._sparse_part()
        i, j, covariances = upper_entries(matrix)
        spread = np.sqrt(np.abs(matrix.diagonal()))
        with np.errstate(divide="ignore"):
            correlations = covariances / (spread[i] * spread[j])
        labels = pd.Index(self._labels or range(len(spread)), tupleize_cols=False)
        table = pd.DataFrame(
            {
                "source": labels[i],
                "target": labels[j],
                "correlation": correlations,
                "covariance": covariances,
            }
        )
        if hasattr(self, "stability_"):
            table["frequency"] = self.stability_[i, j] if len(i) else []
        return table.iloc[np.argsort(-np.abs(correlations), kind="stable")].reset_index(drop=True)

    def summary(self) -> Summary:
        """A printable account of the fit and its strongest pairs."""
        check_is_fitted(self)
        return summarise(self)
