"""The result of ``find_modules``, and the analyses that go on from it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._data.table import RowMetadata
from .._messages import option, render_message
from .._networks.graph import Graph
from .._networks.network import Network
from .._utils import text
from .._utils.overview import Overview, short_names
from .._utils.public import public
from .._utils.types import Array
from ..exceptions import InputError
from .preservation import Reference, preservation_table
from .scores import Scorer
from .traits import StudyDesign, design_of_old_modules, relate_to_traits

# A summary names this many hubs of each module, and shows this many modules.
_N_HUBS_NAMED = 5
_N_MODULES_SHOWN = 25


@dataclass(frozen=True, eq=False)
class ModuleRecords:
    """What modules keep for the analyses that follow. Version 0.4 kept none of it."""

    #: The correlation of each of the user's variables with each score, of shape (d, m).
    memberships: Array
    #: Those of each variable's strongest pairs that the test discovered.
    graph: Graph
    scorer: Scorer
    design: StudyDesign
    reference: Reference


@public
class Modules:
    """The modules that ``find_modules`` has found. Only that function creates them.

    Attributes
    ----------
    scores : DataFrame of shape (n_samples, n_modules)
        Each module's first principal component, or eigengene, with a variance of 1. The columns
        are the modules' numbers. An observation that misses all of a module's variables has the
        mean score, 0.

    See Also
    --------
    find_modules : Find the modules of a data set.

    Examples
    --------
    >>> import numpy as np, pdlce
    >>> rng = np.random.default_rng(0)
    >>> X = np.repeat(rng.normal(size=(100, 2)), [12, 8], axis=1) + rng.normal(size=(100, 20))
    >>> modules = pdlce.find_modules(X)
    >>> modules
    <Modules: 20 of 20 variables in 2 modules>
    >>> modules.scores.shape
    (100, 2)
    """

    # Pickles of version 0.4 lack this attribute, and so get this default.
    _records: ModuleRecords | None = None

    def __init__(
        self,
        *,
        scores: pd.DataFrame,
        names: pd.Index,
        labels: Array,
        facts: dict[str, Any],
        overview: Overview,
        records: ModuleRecords,
    ) -> None:
        self.scores = scores
        self._names = names
        #: Each variable's module, or 0 for none, and its correlation with that module's score.
        self._modules = labels
        self._memberships = np.zeros(len(labels))
        assigned = np.flatnonzero(labels)
        self._memberships[assigned] = records.memberships[assigned, labels[assigned] - 1]
        self._facts = facts
        self._overview = overview
        self._records = records

    def __repr__(self) -> str:
        return f"<Modules: {self._overview.title}>"

    def _require_records(self, method_name: str) -> ModuleRecords:
        if self._records is None:
            raise InputError(
                f"These modules were stored by version 0.4, which did not keep what {method_name} "
                "needs. Run find_modules on the data again."
            )
        return self._records

    def table(self) -> pd.DataFrame:
        """Return each variable's module, and its membership in that module.

        Returns
        -------
        DataFrame
            One row for each ``variable``, in the order of the data. Its ``module`` is numbered
            from 1 by decreasing size, and 0 means none. Its ``membership`` is its correlation with
            that module's score, and is NaN if it has no module.

        See Also
        --------
        memberships : The correlation of every variable with every module.
        """
        memberships = np.where(self._modules > 0, self._memberships, np.nan)
        return pd.DataFrame(
            {"variable": self._names, "module": self._modules, "membership": memberships}
        )

    def memberships(self) -> pd.DataFrame:
        """Return the correlation of every variable with every module's score.

        WGCNA calls these kME. Like the scores, they are adjusted for any covariates.

        Returns
        -------
        DataFrame of shape (n_features, n_modules)
            The rows are the variables, and the columns the modules' numbers. A constant variable
            has no correlations, and gets NaN.

        See Also
        --------
        table : Each variable's own module.

        Examples
        --------
        >>> import numpy as np, pdlce
        >>> rng = np.random.default_rng(0)
        >>> X = np.repeat(rng.normal(size=(100, 2)), [12, 8], axis=1) + rng.normal(size=(100, 20))
        >>> pdlce.find_modules(X).memberships().idxmax(axis=1).tolist()[10:14]
        [1, 1, 2, 2]
        """
        memberships = self._require_records("memberships").memberships
        index = self._names.set_names("variable")
        return pd.DataFrame(memberships, index, self.scores.columns, copy=True)

    def transform(
        self, X: ArrayLike, *, covariates: ArrayLike | None = None, depth: ArrayLike | None = None
    ) -> pd.DataFrame:
        """Return the modules' scores for new observations.

        The means, scales and weights are those of the data that the modules were found in, so
        those data get ``scores`` back. New data from another platform or batch must first be
        normalised to match them.

        Parameters
        ----------
        X : array-like of shape (n_new, n_features)
            The new observations. If both data sets name their variables, those are picked by
            name, and ``X`` may have others too. Values may be missing: a score then rests on the
            members that were observed.
        covariates : array-like of shape (n_samples, n_covariates), default=None
            The covariates of the new observations, if :func:`find_modules` was given covariates.
        depth : array-like of shape (n_samples,), default=None
            Their sequencing depths, if :func:`find_modules` was given depths.

        Returns
        -------
        DataFrame of shape (n_new, n_modules)
            The scores, with the row names of ``X``.

        See Also
        --------
        preservation : Whether the modules hold in the new data at all.

        Examples
        --------
        >>> import numpy as np, pdlce
        >>> rng = np.random.default_rng(0)
        >>> X = np.repeat(rng.normal(size=(100, 2)), [12, 8], axis=1) + rng.normal(size=(100, 20))
        >>> pdlce.find_modules(X[:80]).transform(X[80:]).shape
        (20, 2)
        """
        scorer = self._require_records("transform").scorer
        return scorer.transform(X, RowMetadata(covariates=covariates, depth=depth))

    def traits(self, table: ArrayLike, fdr: float = 0.05, *, method: str = "pearson") -> Network:
        """Test which modules are correlated with which traits.

        The tests allow for the ``covariates``, ``groups``, ``rows`` and ``sample_weight`` that the
        modules were found with.

        Parameters
        ----------
        table : array-like of shape (n_samples, n_traits)
            The traits, whose rows are matched to the observations by name if both have names. A
            categorical trait becomes an indicator of each category, such as ``"sex=male"``.
            Missing values are left out pair by pair. A trait that does not vary is left out, with
            a warning.
        fdr : float, default=0.05
            The false discovery rate, over all pairs of a module and a trait. 1 keeps every pair.
        method : {"pearson", "spearman", "kendall"}, default="pearson"
            The correlation to use. The last two suit skewed traits.

        Returns
        -------
        Network
            The significant pairs. In its ``edges()``, the source is a module and the target a
            trait. :func:`pdlce.plot.heatmap` draws every pair, and marks the significant ones.

        See Also
        --------
        discover : The test, for any two sets of variables.

        Examples
        --------
        >>> import numpy as np, pandas as pd, pdlce
        >>> rng = np.random.default_rng(0)
        >>> causes = rng.normal(size=(100, 2))
        >>> X = np.repeat(causes, [12, 8], axis=1) + rng.normal(size=(100, 20))
        >>> related = pdlce.find_modules(X).traits(pd.DataFrame({"age": 50 + 9 * causes[:, 1]}))
        >>> related.edges()[["source", "target"]]
          source target
        0      2    age
        """
        if self._records is None:
            design = design_of_old_modules("effective_rows" in self._facts)
        else:
            design = self._records.design
        sizes = np.bincount(self._modules)[1:]
        return relate_to_traits(self.scores, sizes, design, table, fdr, method)

    def preservation(
        self,
        Y: ArrayLike,
        *,
        n_permutations: int = 100,
        covariates: ArrayLike | None = None,
        depth: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        random_state: Any = 0,
    ) -> pd.DataFrame:
        """Judge whether each module holds in a second data set, by its Z summary.

        A module is compared with random sets of as many variables. The Z summary grows with the
        size of a module, so it measures the evidence and not the degree of preservation.

        Parameters
        ----------
        Y : array-like of shape (n_other, n_features)
            Other observations, which played no part in finding the modules. If both data sets
            name their variables, those that they share are used. Values may be missing.
        n_permutations : int, default=100
            The number of random sets for each module.
        covariates : array-like of shape (n_samples, n_covariates), default=None
            The covariates of ``Y``. They are fitted in ``Y`` alone, and so may be different ones.
        depth : array-like of shape (n_samples,), default=None
            With ``method="counts"``, the sequencing depth of each observation in ``Y``.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each observation in ``Y``.
        random_state : int, Generator or None, default=0
            The seed for the random sets.

        Returns
        -------
        DataFrame
            One row for each ``module``. Its ``size`` counts the members that ``Y`` has.
            ``z_density`` says whether they are still correlated, ``z_connectivity`` whether they
            are so in the same pattern, and ``z_summary`` is the mean of the two. The ``evidence``
            is "strong" above 10, "moderate" above 2, and otherwise "none". With under four
            members it is "too few variables", and the Z statistics are NaN.

        See Also
        --------
        differences : Which single pairs differ between two data sets.

        References
        ----------
        Langfelder, P., Luo, R., Oldham, M. C. and Horvath, S. (2011). Is my network module
        preserved and reproducible? *PLoS Computational Biology*, 7(1), e1001057.

        Examples
        --------
        >>> import numpy as np, pdlce
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(200, 100))
        >>> X[:, :20] += rng.normal(size=(200, 1)) * np.linspace(0.6, 2, 20)
        >>> pdlce.find_modules(X[:100]).preservation(X[100:])["evidence"].tolist()
        ['strong']
        """
        reference = self._require_records("preservation").reference
        metadata = RowMetadata(sample_weight=sample_weight, covariates=covariates, depth=depth)
        return preservation_table(reference, Y, metadata, n_permutations, random_state)

    def to_networkx(self) -> Any:
        """Return the variables, their modules and their strongest pairs as a graph.

        Returns
        -------
        networkx.Graph
            A node for each variable, with its ``module`` and, unless that is 0, its
            ``membership``. The edges are those of each variable's ten strongest pairs that the
            test discovered. Each has its ``correlation``, and the absolute value as ``weight``.
            ``networkx.write_graphml`` saves the graph for Cytoscape.

        See Also
        --------
        discover : Every pair that the test discovers.

        Examples
        --------
        >>> import numpy as np, pdlce
        >>> rng = np.random.default_rng(0)
        >>> X = np.repeat(rng.normal(size=(100, 2)), [12, 8], axis=1) + rng.normal(size=(100, 20))
        >>> pdlce.find_modules(X).to_networkx().nodes[19]["module"]
        2
        """
        import networkx  # It is slow to import.

        pairs = self._require_records("to_networkx").graph
        names = self._names.tolist()
        graph = networkx.Graph()
        for name, module, membership in zip(
            names, self._modules.tolist(), self._memberships.tolist(), strict=True
        ):
            graph.add_node(name, module=module)
            if module > 0:
                graph.nodes[name]["membership"] = membership
        correlations = pairs.columns["correlation"].tolist()
        for i, j, correlation in zip(pairs.i, pairs.j, correlations, strict=True):
            graph.add_edge(names[i], names[j], correlation=correlation, weight=abs(correlation))
        return graph

    def summary(self) -> text.Summary:
        """Return a printable account of the modules.

        Returns
        -------
        str
            Each module's size, the proportion of its variance that its score explains, and its
            hubs, which are the members that follow the score most closely.

        See Also
        --------
        table : The module of each variable.
        """
        lines = text.heading_lines("Modules", text.format_facts(self._facts))
        for remark in self._remarks():
            lines += text.remark_lines(render_message(remark))
        return text.finish_summary([*lines, *text.remark_lines(""), *self._hub_lines()])

    def _remarks(self) -> list[str]:
        if not self._modules.any():
            return ["No set of variables is linked more closely than chance explains."]
        if (self._modules == 1).mean() > 0.5:
            return [
                "One factor accounts for most variables, and may hide smaller modules. If you know "
                f"its cause, name it in {option('covariates')}."
            ]
        return []

    def _hubs(self) -> pd.DataFrame:
        """Return each module's size, the variance that its score explains, and its hubs."""
        ranked = self.table().sort_values("membership", key=lambda r: -r.abs(), kind="stable")
        rows = []
        for number, members in ranked[ranked["module"] > 0].groupby("module"):
            explained = (members["membership"] ** 2).mean()
            hubs = short_names(members["variable"].iloc[:_N_HUBS_NAMED])
            rows.append((number, len(members), explained, ", ".join(hubs)))
        return pd.DataFrame(rows, columns=["module", "size", "explained", "hubs"])

    def _hub_lines(self) -> list[str]:
        """Return the first rows of ``_hubs`` as text, under a header."""
        hubs = self._hubs()
        if hubs.empty:
            return []
        lines = ["Module   Size Explained  Hubs"]
        for number, size, explained, names in hubs[:_N_MODULES_SHOWN].itertuples(index=False):
            lines.append(f"{number:>6} {size:>6} {explained:>9.0%}  {names}")
        if len(hubs) > _N_MODULES_SHOWN:
            lines.append(f"… and {len(hubs) - _N_MODULES_SHOWN:,} smaller modules")
        return lines
