"""The record of a fit, and the descriptors that present its fields as fitted attributes.

Every estimator stores one :class:`Fit`. The records here are pickled, so renaming one of them or
one of their fields needs an entry in ``pdlce/_compat.py``.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._compat import MigratesFields
from .._correlation.base import Statistic
from .._correlation.regression import Means
from .._data.encoder import Encoder
from .._data.rows import Rows
from .._data.table import Table
from .._estimate.estimate import Estimate
from .._estimate.matrices import entries_at_nonzeros, upper_entries
from .._networks.graph import Graph
from .._networks.network import row_facts
from .._solver.results import Solution
from .._utils.blocks import Blocks
from .._utils.types import Array, Lam
from .pair_values import PairValues

#: Sparse data are scored in dense batches of at most this many values, which bounds the memory.
_MAX_BATCH_VALUES = 10_000_000
#: A pair counts as strong if its sample correlation is at least this large in absolute value.
STRONG_CORRELATION = 0.7


class Convergence(NamedTuple):
    """How the solver's run ended."""

    #: The proven relative duality gap.
    gap: float
    n_iter: int
    converged: bool

    @classmethod
    def of(cls, solution: Solution) -> "Convergence":
        return cls(solution.gap, solution.n_iter, solution.converged)


class Tests(NamedTuple):
    """The p values and q values of the pairs (i, j) that a fit with ``fdr`` discovered."""

    i: Array
    j: Array
    p_value: Array
    q_value: Array


class StrongPairs(NamedTuple):
    """How much the estimate shrinks the strongly correlated pairs."""

    #: The sum of their estimated correlations, as a proportion of that of their sample ones.
    strong_kept: float
    #: The proportion that is lost to the floors, beyond what thresholding takes.
    floor_loss: float


@dataclass(frozen=True)
class Tuned(MigratesFields):
    """The results of cross-validation, as a fitted estimator shows them."""

    #: The held-out losses along the grid of the main parameter, which become ``cv_results_``.
    results: dict[str, Array]
    #: The parameter with the lowest mean loss.
    best: float
    #: The parameter of the simplest estimate whose loss is within one standard error of that.
    within_one_se: float
    #: The held-out losses of the floors, if those were tuned.
    floor_results: dict[str, Array] | None = None
    #: With ``min_eig="auto"``, the chosen multiple of the unique variances.
    floor_multiple: float | None = None
    #: The held-out losses of the numbers of factors, if that number was tuned.
    factor_results: dict[str, Array] | None = None


@dataclass(frozen=True, eq=False)
class Fit(MigratesFields):
    """Everything that a fitted estimator knows. A field that does not apply to it is None."""

    estimate: Estimate
    #: It reads new observations in the way in which the training observations were read.
    encoder: Encoder
    #: What the summary reports about the observations, such as the effective sample size.
    row_facts: dict[str, Any] = field(default_factory=dict)
    #: The options that the summary reports, as they were at the time of the fit.
    settings: dict[str, Any] | None = None
    #: Whether the floors refer to the correlation matrix, and not to the covariance matrix.
    on_correlation: bool = False
    #: The sample correlations at the non-zero pairs of the remainder. The remainder is the
    #: estimate less its factors, and so the whole estimate if it has none.
    sample_correlations: PairValues | None = None
    lam: Lam | None = None
    bandwidth: int | None = None
    n_factors: int | None = None
    #: One floor for each variable. The estimate less their diagonal matrix is semidefinite.
    floors: Array | None = None
    convergence: Convergence | None = None
    tuned: Tuned | None = None
    tests: Tests | None = None
    #: A d × d matrix with the proportion of subsamples in which each entry was non-zero.
    stability: Any = None
    strong_pairs: StrongPairs | None = None
    #: The proportion of a common factor's variance that an untuned estimate keeps.
    factor_kept: float | None = None
    #: A record of the results that only one kind of estimator has, such as the selector's ranking.
    details: Any = None

    @classmethod
    def of(
        cls, table: Table, statistic: Statistic, estimate: Estimate, sample: Blocks | None = None
    ) -> "Fit":
        """Return the record of an estimate that was made from ``statistic`` of ``table``.

        ``sample`` returns blocks of the sample correlation matrix. A caller that holds that matrix
        passes it, to avoid computing it again.
        """
        i, j, _ = upper_entries(estimate.remainder)
        if estimate.is_low_rank:
            correlations = statistic.correlations_at(i, j)
        else:
            correlations = entries_at_nonzeros(sample or statistic.correlation, estimate.remainder)
        by_pair = PairValues.of(i, j, correlations)
        encoder = Encoder.of(table, statistic.model)
        return cls(estimate, encoder, row_facts(statistic), sample_correlations=by_pair)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Open a pickle. In version 0.4, the sample correlations were stored by position."""
        super().__setstate__(state)
        correlations = state.get("sample_correlations")
        if isinstance(correlations, np.ndarray):
            self.__dict__["sample_correlations"] = at_nonzero_pairs(self.estimate, correlations)

    def with_settings(self, options: dict[str, Any]) -> "Fit":
        """Return a copy that records those of the estimator's parameters that a summary reports."""
        settings: dict[str, Any] = {
            key: str(options[key]) for key in ("penalty", "method", "scale") if key in options
        }
        settings["fdr"] = options.get("fdr")
        on_correlation = options.get("scale") == "correlation"
        return replace(self, settings=settings, on_correlation=on_correlation)

    def gaussian_terms(self, rows: Rows) -> tuple[Array, Array]:
        """Return each observation's squared Mahalanobis distance and negative log-likelihood.

        ``rows`` must have been read by the encoder.
        """
        estimate = self.estimate
        if self.encoder.members is not None:
            estimate = estimate.select_variables(self.encoder.members)
        model = self.encoder.model
        if model is None:
            model = Means(estimate.location)
        elif not self.encoder.cells.are_measurements:
            # The variables are latent, so take the covariance that they imply for the scores.
            estimate = Estimate(estimate.location, model.covariance(estimate.covariance))

        n = rows.values.shape[0]
        batch_size = n
        if rows.is_sparse or estimate.loadings is not None:
            batch_size = max(1, _MAX_BATCH_VALUES // rows.d)
        starts = range(0, n, batch_size)
        batches = (rows.dense_subset(slice(start, start + batch_size)) for start in starts)
        terms = np.hstack([estimate.gaussian_terms(model.deviations(batch)) for batch in batches])
        return terms[0], terms[1]

    def graph(self) -> Graph:
        """Return the non-zero pairs of the remainder as edges, with all that is known of each."""
        remainder = self.estimate.remainder
        d = self.estimate.d
        i, j, covariances = PairValues.of(*upper_entries(remainder))
        std = np.abs(remainder.diagonal()) ** 0.5
        with np.errstate(divide="ignore"):
            correlations = covariances / (std[i] * std[j])
        columns = {"correlation": correlations, "covariance": covariances}
        weight_column = "correlation"

        if self.stability is not None:
            columns["frequency"] = self.stability[i, j] if len(i) else np.empty(0)

        if self.sample_correlations is not None:
            columns["sample_correlation"] = self.sample_correlations.at(i, j)
            # With all other pairs forced to zero, the solver shrinks the discovered pairs, and by
            # unequal amounts. So their sample correlations are the better weights.
            if self.tests is not None and not np.isnan(columns["sample_correlation"]).any():
                weight_column = "sample_correlation"

        tests = self.tests
        if tests is not None:
            columns["p_value"] = PairValues.of(tests.i, tests.j, tests.p_value).at(i, j)
            columns["q_value"] = PairValues.of(tests.i, tests.j, tests.q_value).at(i, j)
        return Graph(d, self.encoder.labels, i, j, columns, weight_column)


def at_nonzero_pairs(estimate: Estimate, values: Array | None) -> PairValues | None:
    """Attach values to the non-zero pairs of the remainder, in the order in which it lists them.

    The result is None if their numbers differ, as they do after a user has changed the estimate.
    """
    i, j, _ = upper_entries(estimate.remainder)
    if values is None or len(values) != len(i):
        return None
    return PairValues.of(i, j, values)


class FittedAttribute(property):
    """A descriptor for a fitted attribute, such as ``precision_``, that is read from the fit.

    ``read`` takes the estimator's :class:`Fit`, and runs at each access. If it returns None, the
    access raises ``AttributeError``, so ``hasattr`` tells whether a fit has the attribute. It is a
    ``property`` because Tab completion knows not to evaluate those.
    """

    def __init__(self, read: Callable[[Fit], Any]) -> None:
        self.read = read

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, estimator: Any, owner: type | None = None) -> Any:
        if estimator is None:
            return self
        check_is_fitted(estimator)
        value = self.read(estimator._fit)
        if value is None:
            raise AttributeError(f"This fit of {type(estimator).__name__} has no {self._name}.")
        return value


class ExportedAttribute(FittedAttribute):
    """A fitted attribute that is also exported: R's results hold it, and summaries its scalars.

    Every export reads all such attributes, so use this class only for numbers and arrays that the
    fit already holds. Use the base class for a value that is costly, or that R cannot represent.
    """
