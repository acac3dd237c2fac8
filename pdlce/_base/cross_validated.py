"""The base classes of the estimators that are tuned by cross-validation.

``TunedEstimator._make_fit`` is the outline of such a fit: split the observations, choose the
parameters on the splits (``_tune``), and fit all observations at that choice (``_final_fit``).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._checks.dependent_rows import warn_of_undeclared_dependence
from .._data.table import Table
from .._data.units import ResamplingUnits
from .._estimate.target import TargetOptions
from .._messages import option
from .._utils.checks import check_choice
from ..exceptions import InputError
from ..tuning._losses import Loss, check_loss, compares_correlations
from ..tuning._prepared import PreparedData
from ..tuning._search import Curve
from ..tuning._splits import MIN_ROWS, Splits, checked_splits, is_named, make_splits, named_splits
from .fit import Fit, Tuned
from .shared_splits import Preparation, SharedSplits, SplitFits
from .table_estimator import TableEstimator

#: The parameters that determine the splits, with their defaults.
_SPLIT_DEFAULTS = {"cv": "subsample", "n_splits": 5, "test_size": None, "random_state": 0}


@dataclass(frozen=True)
class Tuning:
    """The outcome of tuning. Each estimator adds the fields that its final fit needs."""

    #: Each split's covariance at the chosen parameters, in the units of the split data. Only
    #: CovarianceSelector asks for these.
    split_estimates: list[Any]
    #: The optimistic bias of the lowest loss, which comes from choosing on the same splits.
    optimism: float


@dataclass(eq=False, repr=False, kw_only=True)
class CrossValidated(TableEstimator):
    """An estimator that splits its observations into training sets and held-out sets."""

    cv: Any = "subsample"
    n_splits: int = 5
    test_size: float | None = None
    loss: Loss = "frobenius"
    ddof: int = 0
    n_jobs: int | None = None
    random_state: Any = 0
    verbose: bool = False
    _min_rows = MIN_ROWS

    def _splits(self, table: Table, options: TargetOptions, y: Any, cv: Any) -> Splits:
        """Check the loss, make the splits, and warn if the observations look dependent."""
        self._check_loss(options)
        if is_named(cv):
            splits = named_splits(table.rows, cv, self.n_splits, self.test_size, self.random_state)
        else:
            splits = Splits(
                self._custom_splits(table, y, cv), ResamplingUnits(np.arange(table.rows.n))
            )

        # A user whose splits hold out contiguous stretches has already allowed for serial
        # dependence. One break in a held-out set is still two stretches.
        are_scattered = any(np.count_nonzero(np.diff(test) != 1) > 1 for _, test in splits.pairs)
        order_matters = is_named(cv) or are_scattered or self._tests_pairs_or_subsamples()
        warn_of_undeclared_dependence(table, options.method, order_matters)
        return splits

    def _check_loss(self, options: TargetOptions) -> None:
        check_loss(self.loss)
        if self.loss == "covariance" and not options.method.kind.cells.are_measurements:
            raise InputError(
                f"{option('loss', 'covariance')} does not apply to {option('method', self.method)}."
            )

    def _custom_splits(self, table: Table, y: Any, cv: Any) -> list[Any]:
        """Return the splits of a scikit-learn splitter, or of a list of (train, test)."""
        split = partial(
            make_splits, cv=cv, test_size=self.test_size, y=y, groups=table.group_labels
        )
        if table.kept is None:
            return split(table.values)

        # The user's indices count the observations of weight zero too, which the table has dropped.
        is_kept = table.kept
        new_index = np.cumsum(is_kept) - 1
        renumbered = [
            (new_index[train[is_kept[train]]], new_index[test[is_kept[test]]])
            for train, test in split(np.empty((len(is_kept), 1)))
        ]
        return checked_splits(renumbered, table.rows.n)

    def _tests_pairs_or_subsamples(self) -> bool:
        """Whether the fit relies on independent observations for more than its splits."""
        return False

    def _preparation(self, options: TargetOptions) -> Preparation:
        """Return how the data are to be prepared for this estimator's loss.

        The published losses on covariances depend on the variables' units, and take outlying values
        as they are. For the other losses, outlying values are winsorised.
        """
        is_unitless = self.loss == "likelihood" or compares_correlations(
            self.loss, options.on_correlation
        )
        return Preparation(options, winsorises=is_unitless, needs_units=not is_unitless)


@dataclass(eq=False, repr=False, kw_only=True)
class TunedEstimator(CrossValidated):
    """An estimator that chooses a parameter, such as λ, along a grid.

    A subclass implements :meth:`_tune` and :meth:`_final_fit`.
    """

    rule: str = "min"
    scale: str = "correlation"

    def _make_fit(self, table: Table, options: TargetOptions, y: Any) -> Fit:
        """Split the observations, tune on the splits, and then fit all observations."""
        splits = self._splits(table, options, y, self._split_scheme())
        split_data = self._preparation(options).split(table, splits)
        tuning = self._tune(table, options, split_data, self.cv, keeps_split_estimates=False)
        return self._final_fit(table, tuning)

    def _split_scheme(self) -> Any:
        """Return the value of ``cv`` from which the splits are made."""
        return self.cv

    def _check_loss(self, options: TargetOptions) -> None:
        super()._check_loss(options)
        check_choice(self.rule, "rule", ("min", "1se"))

    def _tune(
        self,
        table: Table,
        options: TargetOptions,
        split_data: PreparedData,
        cv: Any,
        keeps_split_estimates: bool,
    ) -> Tuning:
        """Choose the parameters by their losses on the splits."""
        raise NotImplementedError

    def _final_fit(self, table: Table, tuning: Any) -> Fit:
        """Fit all observations at the parameters that :meth:`_tune` chose."""
        raise NotImplementedError

    # The remaining methods run only when the estimator is a candidate of CovarianceSelector.

    def _fit_splits(self, shared: SharedSplits) -> SplitFits:
        """Tune once, on the selector's splits, and return each split's estimate.

        A candidate that asks for other splits is instead tuned anew within each training set.
        """
        if self._asks_for_other_splits(shared):
            return super()._fit_splits(shared)

        estimator = self._unfitted_copy()
        options = estimator._target_options()
        estimator._check_loss(options)
        split_data = shared.prepared_data(estimator._preparation(options))
        cv = shared.selector_parameters["cv"]
        tuning = estimator._tune(shared.table, options, split_data, cv, keeps_split_estimates=True)

        has_same_loss = self.loss == shared.loss and options.on_correlation
        return SplitFits(
            estimates=list(
                map(split_data.in_data_units, split_data.splits, tuning.split_estimates)
            ),
            refit=partial(estimator._finish_fit, shared.table, tuning),
            optimism=tuning.optimism if has_same_loss else 0.0,
        )

    def _asks_for_other_splits(self, shared: SharedSplits) -> bool:
        """Whether a parameter of the splits differs from both its default and the selector's."""
        parameters = self._parameters()
        for name, default in _SPLIT_DEFAULTS.items():
            value = parameters[name]
            if not (_is_same(value, default) or _is_same(value, shared.selector_parameters[name])):
                return True
        return False

    def _finish_fit(self, table: Table, tuning: Tuning) -> TunedEstimator:
        """Make and store the final fit of an estimator that has already been tuned."""
        return self._store(table, self._final_fit(table, tuning))


def _is_same(a: Any, b: Any) -> bool:
    """Whether two parameters are one object, or equal scalars."""
    return a is b or (np.isscalar(a) and np.isscalar(b) and a == b)


def tuned_from_curve(curve: Curve, name: str = "lam") -> Tuned:
    """Return what a fit stores of the loss curve of the parameter called ``name``."""
    return Tuned(
        results=curve.table(name), best=curve.chosen("min"), within_one_se=curve.chosen("1se")
    )
