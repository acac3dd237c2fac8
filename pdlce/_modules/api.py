"""Modules of variables that rise and fall together."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._checks.read import checked_method
from .._correlation.base import Statistic
from .._data.table import RowMetadata, Table
from .._messages import option, render_message
from .._networks.api import pair_testing_stage
from .._networks.network import row_facts
from .._networks.pair_test import PairTest
from .._networks.samples import checked_table
from .._utils import text
from .._utils.checks import check_count, check_flag, check_number, check_proportion
from .._utils.overview import module_heat_map, module_order, pooling_matrix, short_names
from .._utils.public import public
from .._utils.types import Array
from .eigengenes import components, partition, summed

_HUBS_NAMED, _MODULES_SHOWN = 5, 25


@public
class Modules:
    """What :func:`find_modules` has found. Only it makes one.

    Attributes
    ----------
    scores : DataFrame of shape (n, modules)
        Each module's first principal component, or eigengene, with variance 1. The columns are the
        modules' numbers. A row in which no member was observed has the mean, 0.
    """

    def __init__(
        self, table: Table, statistic: Statistic, labels: Array, scores: Array, memberships: Array
    ) -> None:
        given, count = table.with_all_variables, scores.shape[1]
        self.scores = pd.DataFrame(
            scores, table.row_labels, pd.RangeIndex(1, count + 1, name="module")
        )
        self._names = pd.Index(given.labels or range(given.rows.d), tupleize_cols=False)
        self._modules, self._memberships = np.zeros(given.rows.d, int), np.zeros(given.rows.d)
        self._modules[table.positions], self._memberships[table.positions] = labels, memberships
        self._facts = {
            "n_samples": table.rows.n,
            "n_features": given.rows.d,
            "method": statistic.name,
        }
        self._facts |= row_facts(statistic) | {
            "n_modules": count,
            "n_assigned": np.count_nonzero(labels),
        }
        # The map is made now, so that the table need not be kept.
        order, weights = module_order(labels, memberships), table.rows.row_weights
        means = summed(statistic.scores, pooling_matrix(order, len(labels)))
        cells = np.clip(means * (weights / weights.sum()) @ means.T, -1, 1)
        self._overview = module_heat_map(
            cells, "Correlation", self._names, self._modules, table.positions[order]
        )

    def __repr__(self) -> str:
        return f"<Modules: {self._overview.title}>"

    def table(self) -> pd.DataFrame:
        """Each ``variable`` in the table's order, with its ``module`` and its ``membership``.

        Modules are numbered from 1 by size, and 0 means none. The membership is the variable's
        correlation with its module's score, and 0 outside a module.
        """
        return pd.DataFrame(
            {"variable": self._names, "module": self._modules, "membership": self._memberships}
        )

    def _hubs(self) -> pd.DataFrame:
        ranked = self.table().sort_values("membership", key=lambda r: -r.abs(), kind="stable")
        rows = [
            (
                number,
                len(part),
                (part["membership"] ** 2).mean(),
                ", ".join(short_names(part["variable"].iloc[:_HUBS_NAMED])),
            )
            for number, part in ranked[ranked["module"] > 0].groupby("module")
        ]
        return pd.DataFrame(rows, columns=["module", "size", "explained", "hubs"])

    def _remarks(self) -> list[str]:
        if not self._modules.any():
            return ["No set of variables is linked more closely than chance explains."]
        return [
            "One factor accounts for most variables, and may hide smaller modules. If you know its "
            f"cause, name it in {option('covariates')}."
        ] * bool((self._modules == 1).mean() > 0.5)

    def _hub_lines(self) -> list[str]:
        rows = self._hubs().itertuples(index=False)
        lines = [
            f"{number:>6} {size:>6} {share:>9.0%}  {hubs}" for number, size, share, hubs in rows
        ]
        if len(lines) > _MODULES_SHOWN:
            lines[_MODULES_SHOWN:] = [f"… and {len(lines) - _MODULES_SHOWN:,} smaller modules"]
        return ["Module   Size Explained  Hubs"] * bool(lines) + lines

    def summary(self) -> text.Summary:
        """Each module's size, the share of its variance that its score explains, and its hubs."""
        lines = text.heading_lines("Modules", text.format_facts(self._facts))
        for remark in self._remarks():
            lines += text.remark_lines(render_message(remark))
        return text.finish_summary([*lines, *text.remark_lines(""), *self._hub_lines()])


def find_modules(
    X: ArrayLike,
    *,
    signed: bool = False,
    min_size: int = 5,
    resolution: float = 1.0,
    fdr: float = 0.05,
    method: str = "pearson",
    missing: str = "raise",
    constant: str = "raise",
    rows: str = "independent",
    groups: ArrayLike | None = None,
    covariates: ArrayLike | None = None,
    depth: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Modules:
    """Sets of columns that rise and fall together, and each set's score in every row.

    Only pairs that a test discovers can start a module, so noise gives none. No d×d matrix is held.
    Parameters not listed here are those of :func:`discover`.

    Parameters
    ----------
    signed : bool
        Whether a module's members must all move the same way.
    min_size : int
        The fewest variables in a module.
    resolution : float
        Louvain's parameter. Larger values give more and smaller modules.
    """
    signed, min_size = check_flag(signed, "signed"), check_count(min_size, "min_size", 2)
    resolution, level = (
        check_number(resolution, "resolution", above=0),
        check_proportion(fdr, "fdr", 1),
    )
    kind = checked_method(method, missing)
    side = RowMetadata(rows, sample_weight, groups, covariates, depth)
    table = checked_table(X, side, kind, missing, constant)
    with pair_testing_stage(n_jobs, verbose, "Finding modules"):
        statistic = kind.of(table.rows)
        found = partition(PairTest(statistic), level, signed, min_size, resolution)
        return Modules(table, statistic, found.labels, *components(statistic.scores, found))
