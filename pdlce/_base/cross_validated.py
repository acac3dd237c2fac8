"""What estimators that tune by cross-validation share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from .._checks.dependent_rows import warn_of_unsaid_structure
from .._data.table import Table
from .._data.units import Units
from .._estimate.target import Recipe
from .._messages import option
from .._utils.checks import check_choice
from .._utils.progress import showing_progress
from ..exceptions import InputError
from ..tuning._losses import Loss, check_loss, compares_correlations
from ..tuning._parts import SplitTable
from ..tuning._search import Curve
from ..tuning._splits import MIN_ROWS, Splits, checked_splits, is_named, make_splits, named_splits
from .fit import Fit, Tuned
from .shared_splits import Preparation, SharedSplits, SplitFits
from .table_estimator import TableEstimator

_DEFAULT_SPLITS = {"cv": "subsample", "n_splits": 5, "test_size": None, "random_state": 0}


class Tuning(NamedTuple):
    """An estimator's tuning on given splits, before its final fit."""

    finish: Callable[[], Fit]
    #: If asked for, each split's covariance at the chosen parameters, in the split table's units.
    drafts: list[Any]
    #: By how much choosing on these splits flatters the estimator's own loss on them.
    optimism: float


@dataclass(eq=False, repr=False, kw_only=True)
class CrossValidated(TableEstimator):
    cv: Any = "subsample"
    n_splits: int = 5
    test_size: float | None = None
    loss: Loss = "frobenius"
    ddof: int = 0
    n_jobs: int | None = None
    random_state: Any = 0
    verbose: bool = False
    _min_rows = MIN_ROWS

    def _check_loss(self, recipe: Recipe) -> None:
        check_loss(self.loss)
        if self.loss == "covariance" and not recipe.method.kind.cells.are_measurements:
            raise InputError(
                f"{option('loss', 'covariance')} does not apply to {option('method', self.method)}."
            )

    def _splits(self, table: Table, recipe: Recipe, y: Any, cv: Any) -> Splits:
        self._check_loss(recipe)
        if is_named(cv):
            splits = named_splits(table.rows, cv, self.n_splits, self.test_size, self.random_state)
        else:
            splits = Splits(self._given_splits(table, y, cv), Units(np.arange(table.rows.n)))
        # Whoever holds out whole stretches has allowed for the order already.
        are_scattered = any(np.count_nonzero(np.diff(test) != 1) > 1 for _, test in splits.pairs)
        order_matters = is_named(cv) or are_scattered or self._tests_or_subsamples()
        warn_of_unsaid_structure(table, recipe.method, order_matters)
        return splits

    def _tests_or_subsamples(self) -> bool:
        return False

    def _given_splits(self, table: Table, y: Any, cv: Any) -> list[Any]:
        options: dict[str, Any] = {
            "test_size": self.test_size,
            "y": y,
            "groups": table.group_labels,
        }
        if table.kept is None:
            return make_splits(table.values, cv, **options)
        # A splitter counts the rows that have no weight too.
        kept, places = table.kept, np.cumsum(table.kept) - 1
        splits = make_splits(np.empty((len(kept), 1)), cv, **options)
        return checked_splits(
            [[places[r[kept[r]]] for r in split] for split in splits], table.rows.n
        )

    def _preparation(self, recipe: Recipe) -> Preparation:
        """The published losses depend on the units, and take wild cells as they are."""
        is_unitless = self.loss == "likelihood" or compares_correlations(
            self.loss, recipe.on_correlation
        )
        return Preparation(recipe, winsorises=is_unitless, needs_units=not is_unitless)


def _is_same(a: Any, b: Any) -> bool:
    return a is b or (np.isscalar(a) and np.isscalar(b) and a == b)


@dataclass(eq=False, repr=False, kw_only=True)
class TunedEstimator(CrossValidated):
    """One with a parameter to choose along a grid."""

    rule: str = "min"
    scale: str = "correlation"

    def _check_loss(self, recipe: Recipe) -> None:
        super()._check_loss(recipe)
        check_choice(self.rule, "rule", ("min", "1se"))

    def _tune(
        self, table: Table, recipe: Recipe, split: SplitTable, cv: Any, keeps_drafts: bool
    ) -> Tuning:
        raise NotImplementedError

    def _scheme(self) -> Any:
        """The ``cv`` that gives the splits."""
        return self.cv

    def _fitted(self, table: Table, recipe: Recipe, y: Any) -> Fit:
        splits = self._splits(table, recipe, y, self._scheme())
        with showing_progress(bool(self.verbose)):
            split = self._preparation(recipe).split(table, splits)
            return self._tune(table, recipe, split, self.cv, keeps_drafts=False).finish()

    def _fit_splits(self, shared: SharedSplits) -> SplitFits:
        """It is tuned once, on the selector's splits, unless it asks for others."""
        own = self.get_params(deep=False)
        for name, default in _DEFAULT_SPLITS.items():
            if not (_is_same(own[name], default) or _is_same(own[name], shared.options[name])):
                return super()._fit_splits(shared)
        fitted, table = clone(self), shared.table
        fitted._check_loss(recipe := fitted._recipe())
        split = shared.split_table(fitted._preparation(recipe))
        finish, drafts, optimism = fitted._tune(table, recipe, split, shared.options["cv"], True)
        estimates = list(map(split.in_data_units, split.parts, drafts))
        has_same_loss = self.loss == shared.loss and recipe.on_correlation
        return SplitFits(
            estimates, lambda: fitted._store(table, finish()), optimism * has_same_loss
        )


def tuned_along(curve: Curve, name: str = "lam") -> Tuned:
    return Tuned(curve.table(name), curve.chosen("min"), curve.chosen("1se"))
