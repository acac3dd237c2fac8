"""What a fit found. Every estimator stores one record, and its attributes are views of that."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._compat import MigratesFields
from .._correlation.base import Statistic
from .._correlation.regression import Means
from .._data.encoder import Encoder
from .._data.rows import Rows
from .._data.table import Table
from .._estimate.estimate import Estimate
from .._estimate.matrices import entries_of_pattern, upper_entries
from .._networks.graph import Graph
from .._networks.network import row_facts
from .._solver.results import Solution
from .._utils.blocks import Blocks
from .._utils.types import Array, Lam

_DENSE_CELLS = 10_000_000
#: A pair counts as strong if its sample correlation is at least this large in size.
STRONG = 0.7


class Convergence(NamedTuple):
    gap: float
    n_iter: int
    converged: bool

    @classmethod
    def of(cls, solution: Solution) -> "Convergence":
        return cls(solution.gap, solution.n_iter, solution.converged)


class Tests(NamedTuple):
    """Of the discovered pairs."""

    i: Array
    j: Array
    p_value: Array
    q_value: Array


class StrongPairs(NamedTuple):
    """The share of their size that the estimate keeps, and the share that the floors took."""

    strong_kept: float
    floor_loss: float


@dataclass(frozen=True)
class Tuned(MigratesFields):
    """The held-out losses as tables, and the parameter that each rule chooses."""

    results: dict[str, Array]
    best: float
    within_one_se: float
    floor_results: dict[str, Array] | None = None
    floor_multiple: float | None = None
    factor_results: dict[str, Array] | None = None


@dataclass(frozen=True, eq=False)
class Fit(MigratesFields):
    """None stands for what an estimator does not have."""

    estimate: Estimate
    encoder: Encoder
    #: What a summary says of the rows, and of the options.
    row_facts: dict[str, Any] = field(default_factory=dict)
    settings: dict[str, Any] | None = None
    #: Whether the floors and the smallest eigenvalue refer to the correlations.
    on_correlation: bool = False
    #: At the non-zero pairs of the remainder, row by row.
    sample_correlations: Array | None = None
    lam: Lam | None = None
    bandwidth: int | None = None
    n_factors: int | None = None
    floors: Array | None = None
    convergence: Convergence | None = None
    tuned: Tuned | None = None
    tests: Tests | None = None
    stability: Any = None
    strong_pairs: StrongPairs | None = None
    #: A record of what only one family finds, such as the selector's ranking.
    details: Any = None

    @classmethod
    def of(
        cls, table: Table, statistic: Statistic, estimate: Estimate, sample: Blocks | None = None
    ) -> "Fit":
        """``sample`` gives the statistic's correlations, if they are at hand."""
        if estimate.is_low_rank:
            correlations = statistic.correlations_at(*upper_entries(estimate.remainder)[:2])
        else:
            correlations = entries_of_pattern(sample or statistic.correlation, estimate.remainder)
        encoder = Encoder.of(table, statistic.model)
        return cls(estimate, encoder, row_facts(statistic), sample_correlations=correlations)

    def with_settings(self, options: dict[str, Any]) -> "Fit":
        settings = {
            key: str(options[key]) for key in ("penalty", "method", "scale") if key in options
        }
        on_correlation = options.get("scale") == "correlation"
        return replace(
            self, settings=settings | {"fdr": options.get("fdr")}, on_correlation=on_correlation
        )

    def gaussian_terms(self, rows: Rows) -> tuple[Array, Array]:
        """The distance and the negative log-likelihood of rows that the encoder has read."""
        estimate, model, members = self.estimate, self.encoder.model, self.encoder.members
        estimate = estimate if members is None else estimate.among(members)
        if model is None:
            model = Means(estimate.location)
        elif not self.encoder.cells.are_measurements:
            estimate = Estimate(estimate.location, model.covariance(estimate.covariance))
        n, height = rows.values.shape[0], rows.values.shape[0]
        if rows.is_sparse or estimate.loadings is not None:
            height = max(1, _DENSE_CELLS // rows.d)
        pieces = (rows.piece(slice(top, top + height)) for top in range(0, n, height))
        terms = np.hstack([estimate.gaussian_terms(model.deviations(each)) for each in pieces])
        return terms[0], terms[1]

    def graph(self) -> Graph:
        """The non-zero pairs of the remainder, with what is known of each."""
        remainder, d, measure = self.estimate.remainder, self.estimate.d, "correlation"
        (i, j, covariances), spread = upper_entries(remainder), np.abs(remainder.diagonal()) ** 0.5
        with np.errstate(divide="ignore"):
            correlations = covariances / (spread[i] * spread[j])
        columns = {"correlation": correlations, "covariance": covariances}
        if self.stability is not None:
            columns["frequency"] = self.stability[i, j] if len(i) else np.empty(0)
        # The lengths differ only if a user has changed the estimate in place.
        if self.sample_correlations is not None and len(self.sample_correlations) == len(i):
            columns["sample_correlation"] = self.sample_correlations
            # Forced zeros make the repair shrink the discovered pairs, and by unequal amounts.
            measure = measure if self.tests is None else "sample_correlation"
        if (tests := self.tests) is not None:
            keys = pd.Index(tests.i.astype(np.int64) * d + tests.j)
            places = keys.get_indexer(i.astype(np.int64) * d + j)
            columns |= {"p_value": tests.p_value[places], "q_value": tests.q_value[places]}
        return Graph(d, self.encoder.labels, i, j, columns, measure)


class Derived:
    """A public attribute that is read from the fit on use. It is absent where it is None."""

    def __init__(self, read: Callable[[Fit], Any]) -> None:
        self.read = read

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, estimator: Any, owner: type | None = None) -> Any:
        if estimator is None:
            return self
        check_is_fitted(estimator)
        if (value := self.read(estimator._fit)) is None:
            raise AttributeError(f"This fit of {type(estimator).__name__} has no {self._name}.")
        return value


class View(Derived):
    """One that holds numbers or tables that the fit has at hand. R's results get them all."""
