"""Relating the modules' scores to traits, such as a diagnosis or an age."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse

from .._data.containers import Unpacked
from .._data.per_row import as_pandas
from .._data.table import Table
from .._messages import option, warn
from .._networks.api import discover
from .._networks.network import Network
from .._networks.samples import align_observations
from .._utils.checks import check_choice, check_proportion
from .._utils.labels import format_labels
from .._utils.overview import short_names
from .._utils.positions import label_or_position
from .._utils.storable import Storable
from .._utils.types import Array
from ..exceptions import ConstantColumnWarning, InputError


@dataclass(frozen=True, eq=False)
class StudyDesign(Storable):
    """What ``find_modules`` was told about the observations, for the tests that come after it."""

    #: The public option ``rows``.
    kind: str = "independent"
    #: The checked metadata of the observations that were used. The covariates are a design matrix.
    weights: Array | None = None
    groups: Array | None = None
    covariates: Array | None = None
    #: If some of the user's observations were left out, 1 for each that was used and else 0.
    is_used: Array | None = None

    @classmethod
    def of(cls, table: Table, kind: str) -> "StudyDesign":
        rows = table.rows
        return cls(
            kind=kind,
            weights=rows.row_weights if kind == "frequencies" else rows.weights,
            groups=rows.groups,
            covariates=rows.covariates,
            is_used=None if table.kept is None else table.kept.astype(int),
        )


class TraitMap(NamedTuple):
    """The picture of modules against traits, which Python and R then draw in the same way."""

    #: Of shape (modules, traits).
    correlations: Array
    is_significant: Array
    #: The label of each module, with its size, and that of each trait.
    rows: list[str]
    columns: list[str]
    #: The label of the axis of modules, and that of the axis of traits.
    axes: tuple[str, str]
    title: str
    #: The label of the colour bar.
    measure: str


class TraitNetwork(Network):
    """The significant pairs of a module and a trait. It keeps the others too, to draw them."""

    def __init__(self, all_pairs: Network, fdr: float, sizes: Array) -> None:
        graph = all_pairs._graph
        is_significant = graph.columns["q_value"] <= fdr
        significant = replace(
            graph,
            i=graph.i[is_significant],
            j=graph.j[is_significant],
            columns={name: values[is_significant] for name, values in graph.columns.items()},
        )
        super().__init__(significant, all_pairs._facts | {"fdr": fdr})
        self._all_pairs = graph
        self._sizes = sizes

    def _trait_map(self) -> TraitMap:
        correlations = self._all_pairs.matrix()
        is_significant = np.zeros(correlations.shape, bool)
        is_significant[self._graph.i, self._graph.j - self._graph.split] = True
        is_adjusted = "covariate_rank" in self._facts
        return TraitMap(
            correlations=correlations.to_numpy(),
            is_significant=is_significant,
            rows=[f"{number} ({size:,})" for number, size in enumerate(self._sizes, 1)],
            columns=short_names(correlations.columns),
            axes=("Module (number of variables)", "Trait"),
            title=f"* Significant at a false discovery rate of {100 * self._facts['fdr']:g}%",
            measure="Correlation, adjusted for the covariates" if is_adjusted else "Correlation",
        )


def design_of_old_modules(had_row_metadata: bool) -> StudyDesign:
    """Return the design of modules that version 0.4 stored, which is known only if it is plain."""
    if had_row_metadata:
        raise InputError(
            "These modules were stored by version 0.4, which did not keep the covariates, groups, "
            "weights or order of the observations that they were found with. Find the modules "
            "again, or give those to discover, with the scores as the data and the traits as "
            f"{option('other')}."
        )
    return StudyDesign()


def _label_by_position(traits: Any, is_used: Array | None, row_labels: pd.Index) -> Any:
    """Drop the observations that the modules left out from traits that have no row names."""
    traits = as_pandas(traits)
    if is_used is None or np.shape(traits)[:1] != is_used.shape:
        return traits
    traits = pd.DataFrame(traits)
    if not traits.index.equals(pd.RangeIndex(len(traits))):
        return traits
    return traits[is_used > 0].set_axis(row_labels)


def _without_constant_traits(traits: Unpacked) -> Unpacked:
    """Leave out the traits that have a single value, as sample sheets often do."""
    is_sparse = scipy.sparse.issparse(traits.values)
    values = pd.DataFrame(traits.values.toarray() if is_sparse else traits.values)
    varies = (values.nunique() > 1).to_numpy()
    if varies.all():
        return traits
    if not varies.any():
        raise InputError("No trait varies among the observations, so there is nothing to test.")
    labels = np.array([label_or_position(j, traits.labels) for j in values], dtype=object)
    warn(
        f"These traits do not vary, and are left out: {format_labels(labels[~varies])}.",
        ConstantColumnWarning,
    )
    return traits._replace(values=values.to_numpy()[:, varies], labels=list(labels[varies]))


def relate_to_traits(
    scores: pd.DataFrame, sizes: Array, design: StudyDesign, traits: Any, fdr: Any, method: Any
) -> TraitNetwork:
    """Test every pair of a module's score and a trait, under the design of the study."""
    fdr = check_proportion(fdr, "fdr", 1)
    check_choice(method, "method", ("pearson", "spearman", "kendall"))
    if scores.shape[1] == 0:
        raise InputError("No module was found, so there is none to relate to the traits.")

    traits = _label_by_position(traits, design.is_used, scores.index)
    score_data = Unpacked(
        scores.to_numpy(), list(scores.columns), scores.index, called="modules.scores"
    )
    traits = _without_constant_traits(align_observations(score_data, traits, False, "traits"))
    all_pairs = discover(
        score_data,  # type: ignore[arg-type]
        fdr=1,
        other=traits,
        method=method,
        missing="pairwise",
        rows=design.kind,
        groups=design.groups,
        covariates=design.covariates,
        sample_weight=design.weights,
    )
    return TraitNetwork(all_pairs, fdr, sizes)
