"""What estimators that tune by cross-validation share."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

from .._checks.dependent_rows import warn_of_undeclared_dependence
from .._data.table import Table
from .._data.units import Units
from .._estimate.target import TargetOptions
from .._messages import option
from .._utils.checks import check_choice
from ..exceptions import InputError
from ..tuning._losses import Loss, check_loss, compares_correlations
from ..tuning._parts import SplitData
from ..tuning._search import Curve
from ..tuning._splits import MIN_ROWS, Splits, checked_splits, is_named, make_splits, named_splits
from .fit import Fit, Tuned
from .shared_splits import Preparation, SharedSplits, SplitFits
from .table_estimator import TableEstimator

_DEFAULT_SPLITS = {"cv": "subsample", "n_splits": 5, "test_size": None, "random_state": 0}


@dataclass(frozen=True)
class Tuning:
    """What tuning has found. Each family adds the fields that its final fit needs."""

    #: Each split's covariance at the chosen parameters, in the units of the split data. Only
    #: CovarianceSelector asks for these.
    split_estimates: list[Any]
    #: The optimistic bias of the lowest loss, which comes from choosing on the same splits.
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

    def _check_loss(self, options: TargetOptions) -> None:
        check_loss(self.loss)
        if self.loss == "covariance" and not options.method.kind.cells.are_measurements:
            raise InputError(
                f"{option('loss', 'covariance')} does not apply to {option('method', self.method)}."
            )

    def _splits(self, table: Table, options: TargetOptions, y: Any, cv: Any) -> Splits:
        self._check_loss(options)
        if is_named(cv):
            splits = named_splits(table.rows, cv, self.n_splits, self.test_size, self.random_state)
        else:
            splits = Splits(self._given_splits(table, y, cv), Units(np.arange(table.rows.n)))
        # Whoever holds out whole stretches has allowed for the order already.
        are_scattered = any(np.count_nonzero(np.diff(test) != 1) > 1 for _, test in splits.pairs)
        order_matters = is_named(cv) or are_scattered or self._tests_or_subsamples()
        warn_of_undeclared_dependence(table, options.method, order_matters)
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

    def _preparation(self, options: TargetOptions) -> Preparation:
        """The published losses depend on the units, and take wild cells as they are."""
        is_unitless = self.loss == "likelihood" or compares_correlations(
            self.loss, options.on_correlation
        )
        return Preparation(options, winsorises=is_unitless, needs_units=not is_unitless)


def _is_same(a: Any, b: Any) -> bool:
    return a is b or (np.isscalar(a) and np.isscalar(b) and a == b)


@dataclass(eq=False, repr=False, kw_only=True)
class TunedEstimator(CrossValidated):
    """One with a parameter to choose along a grid."""

    rule: str = "min"
    scale: str = "correlation"

    def _check_loss(self, options: TargetOptions) -> None:
        super()._check_loss(options)
        check_choice(self.rule, "rule", ("min", "1se"))

    def _make_fit(self, table: Table, options: TargetOptions, y: Any) -> Fit:
        splits = self._splits(table, options, y, self._split_scheme())
        split_data = self._preparation(options).split(table, splits)
        tuning = self._tune(table, options, split_data, self.cv, keeps_split_estimates=False)
        return self._final_fit(table, tuning)

    def _split_scheme(self) -> Any:
        """The ``cv`` that gives the splits."""
        return self.cv

    def _tune(
        self,
        table: Table,
        options: TargetOptions,
        split_data: SplitData,
        cv: Any,
        keeps_split_estimates: bool,
    ) -> Tuning:
        """Choose the parameters by their losses on the splits."""
        raise NotImplementedError

    def _final_fit(self, table: Table, tuning: Any) -> Fit:
        """Fit all observations at the parameters that :meth:`_tune` chose."""
        raise NotImplementedError

    def _finish_fit(self, table: Table, tuning: Tuning) -> TunedEstimator:
        return self._store(table, self._final_fit(table, tuning))

    def _fit_splits(self, shared: SharedSplits) -> SplitFits:
        """It is tuned once, on the selector's splits, unless it asks for others."""
        own = self.get_params(deep=False)
        for name, default in _DEFAULT_SPLITS.items():
            if not (
                _is_same(own[name], default)
                or _is_same(own[name], shared.selector_parameters[name])
            ):
                return super()._fit_splits(shared)

        estimator = clone(self)
        options = estimator._target_options()
        estimator._check_loss(options)
        split_data = shared.split_table(estimator._preparation(options))
        cv = shared.selector_parameters["cv"]
        tuning = estimator._tune(shared.table, options, split_data, cv, keeps_split_estimates=True)
        has_same_loss = self.loss == shared.loss and options.on_correlation
        return SplitFits(
            estimates=list(map(split_data.in_data_units, split_data.parts, tuning.split_estimates)),
            refit=partial(estimator._finish_fit, shared.table, tuning),
            optimism=tuning.optimism if has_same_loss else 0.0,
        )


def tuned_from_curve(curve: Curve, name: str = "lam") -> Tuned:
    return Tuned(curve.table(name), curve.chosen("min"), curve.chosen("1se"))
