"""The interface that all correlation methods share, and the options that select a method.

A d × d correlation matrix may be too large to hold, so it is computed in blocks. Throughout this
package, a pair of arguments ``rows`` and ``columns`` of type ``Index`` selects such a block, and
both of them index variables. An object of the class ``Rows`` holds the n × d observations.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from .._data.encoder import RowModel
from .._data.rows import Rows
from .._data.table import Cells
from .._messages import option
from .._utils.blocks import ALL, Index, entries_at, tile_slices
from .._utils.types import Array
from .columns import Columns, DenseColumns
from .dependence import Dependence, EffectiveSampleSize
from .link import Link
from .sparse_columns import SparseColumns
from .tall_columns import TallColumns, is_tall

#: The class for each value of ``method=``. A subclass of :class:`Statistic` that defines ``name``
#: is added automatically.
STATISTICS: dict[str, type["Statistic"]] = {}


def recommended_method(kind_of_data: str) -> str:
    """Return the option to recommend in a message, such as ``method="kendall"`` for "outliers"."""
    name = next(name for name, statistic in STATISTICS.items() if statistic.suits == kind_of_data)
    return option("method", name)


@dataclass(frozen=True)
class Method:
    """A correlation method with its options, which can be applied to any sample."""

    #: The subclass of :class:`Statistic` that implements the method.
    kind: type["Statistic"]
    assume_centered: bool = False
    ddof: int = 0
    #: Whether missing values are modelled by expectation-maximisation (EM). If not, each pair of
    #: variables uses the observations in which both are present (pairwise deletion).
    uses_em: bool = False

    def of(self, rows: Rows) -> "Statistic":
        """Compute the statistic of a sample."""
        has_values_to_impute = self.uses_em and rows.observed_mask is not None
        if has_values_to_impute and self.kind.em_variant is not None:
            return self.kind.em_variant(rows, self)
        return self.kind(rows, self)

    @property
    def pairwise(self) -> "Method":
        """This method with pairwise deletion, for work that does not justify the cost of EM."""
        return replace(self, uses_em=False)


def columns_of(rows: Rows, centres: bool = True) -> Columns:
    """Return a sample's product moments, in the implementation that suits its storage and shape."""
    if rows.is_sparse:
        return SparseColumns(rows, centres)
    if is_tall(rows):
        return TallColumns(rows, centres)
    return DenseColumns(rows, centres)


class Statistic:
    """The locations, scales and correlations of one sample, as one method estimates them.

    Every method works in three steps:

    1. ``cells`` validates the data, and the method transforms them into *scores*. These are the
       centred values for Pearson's method, and the normal scores for the rank methods. ``model``
       stores what is needed to transform new observations.
    2. ``scores`` computes the product moments of the scores.
    3. ``link`` maps the correlations of the scores to those of the variables of interest.

    A variable that is constant in this sample has scale 0 and no correlation with the others.
    """

    #: The value of ``method=`` that selects this class.
    name: ClassVar[str]
    #: The kind of data for which messages recommend the method.
    suits: ClassVar[str]
    #: The class that validates and preprocesses the data for the method.
    cells: ClassVar[type[Cells]] = Cells
    #: Whether sparse data can stay sparse when there are no covariates.
    accepts_sparse = True
    #: Whether sparse data can stay sparse when there are covariates.
    accepts_sparse_with_covariates = False
    #: Whether the method is robust to a single outlying value.
    resists_outliers = True
    #: Whether the scores are the data's deviations from their means, in the data's units.
    has_units = False
    #: Whether the variances are estimated. Those of latent normal variables are fixed at 1.
    has_variances = True
    #: Whether the correlation of two variables depends on the data of those two only.
    is_pairwise = True
    #: The subclass that implements ``missing="em"``, or None if the method does not support it.
    em_variant: ClassVar["type[Statistic] | None"] = None

    #: The mean of each variable, or the method's equivalent, of shape (d,).
    location: Array
    #: The standard deviation of each variable, or the method's equivalent, of shape (d,).
    scale: Array
    #: The fitted transformation that is applied to new observations before they are scored.
    model: RowModel
    #: The scores. Two of them are uncorrelated if their variables are, so tests and standard
    #: errors are based on them.
    scores: Columns
    link = Link()
    #: False if EM was used and did not converge.
    converged = True

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            STATISTICS[cls.name] = cls

    def __init__(self, rows: Rows, method: Method) -> None:
        self.rows = rows
        self.method = method
        self.d = rows.d

    def correlation(self, rows: Index = ALL, columns: Index = ALL) -> Array:
        """Return a block of the correlation matrix, with NaN at the unobserved pairs."""
        should_cache = self.rows.is_sparse or rows is columns is ALL
        fits_in_one_tile = len(tile_slices(self.d)) == 1
        if should_cache and fits_in_one_tile:
            return self._full_correlation[rows][:, columns].copy()
        return self._compute_block(rows, columns)

    @cached_property
    def _full_correlation(self) -> Array:
        return self._compute_block(ALL, ALL)

    def _compute_block(self, rows: Index, columns: Index) -> Array:
        block = self._raw_correlation(rows, columns)
        unobserved = self.unobserved_pairs(rows, columns)
        if unobserved is not None:
            block[unobserved] = np.nan
        if columns is rows:
            np.fill_diagonal(block, 1)
        return block

    def _raw_correlation(self, rows: Index, columns: Index) -> Array:
        """Compute a block of correlations as a new array. Subclasses may override this.

        The caller overwrites the diagonal and the unobserved pairs, so they may hold anything.
        """
        block = self.link.from_scores(self.scores.correlation(rows, columns), rows, columns)
        return np.clip(block, -1, 1)

    def correlations_at(self, i: Array, j: Array) -> Array:
        """Return the correlations of the pairs of variables (i, j), where i < j."""
        return entries_at(self.correlation, self.d, i, j)

    def covariance(self, rows: Index = ALL, columns: Index = ALL) -> Array:
        """Return a block of the covariance matrix, with NaN at the unobserved pairs."""
        block = self.correlation(rows, columns)
        block *= np.outer(self.scale[rows], self.scale[columns])
        return block

    def unobserved_pairs(self, rows: Index = ALL, columns: Index = ALL) -> Array | None:
        """Return a mask of the pairs that are observed together too rarely to have a correlation.

        The result is None if there can be no such pair.
        """
        if self.rows.observed_mask is None:
            return None
        return self.rows.unobserved(rows, columns)

    def deviations(self, rows: Rows, test: Array, members: Index) -> Array:
        """Transform held-out observations into the residuals that a Gaussian likelihood scores.

        ``rows`` is the whole sample, ``test`` indexes its held-out observations, and ``members``
        selects the variables. Missing values stay NaN.
        """
        deviations = self.model.deviations(rows.dense_subset(test, members), members)
        # Observations that were used to fit the covariates have smaller residuals than new ones.
        return deviations / np.sqrt(1 - rows.covariate_rank / rows.effective_n)

    def covariance_of_deviations(self, estimate: Any, members: Index) -> Any:
        """Return the covariance of :meth:`deviations` that a covariance estimate implies."""
        return self.model.covariance(estimate, members)

    def tested(self, rows: Index, columns: Index) -> Array:
        """Return a block of the correlations on which the test of each pair is based.

        Under the null hypothesis they vary as Pearson's correlation does.
        """
        return self.link.tested(self.scores.correlation(rows, columns), rows, columns)

    def from_tested(self, i: Array, j: Array, tested: Array) -> Array:
        """Convert the entries of :meth:`tested` at the pairs (i, j) to estimated correlations."""
        return self.link.from_tested(i, j, tested)

    @cached_property
    def sample_size(self) -> EffectiveSampleSize:
        """The effective sample size, which allows for any dependence between observations."""
        if self.rows.are_dependent:
            return Dependence(self.scores)
        return EffectiveSampleSize(self.rows)

    def joint_sample_size(self, rows: Index, columns: Index) -> Array:
        """Return the number of observations on which each pair of a block is tested."""
        return self.rows.joint_sample_size(rows, columns)

    def effective_rows(self, rows: Index, columns: Index) -> Array:
        """Return each pair's effective sample size, given missing values and the method's noise."""
        effective_fraction = self.sample_size.effective_n / self.rows.effective_n
        sizes = self.rows.joint_sample_size(rows, columns) * effective_fraction
        noise = self.link.noise(rows, columns)
        if noise is None:
            return sizes
        return sizes / noise**2

    @cached_property
    def complete_scores(self) -> DenseColumns:
        """The scores as complete, dense data, for estimators that need the observations."""
        return self.scores.dense

    @property
    def reuses_sums_for_subsets(self) -> bool:
        """Whether :meth:`of_subset` reuses this object's sums, so that tuning should keep it."""
        return False

    def of_subset(self, observations: Array) -> "Statistic":
        """Compute the same statistic on the observations with the given indices."""
        return self.method.of(self.rows.take(observations))
