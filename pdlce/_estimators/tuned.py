"""What estimators that tune by cross-validation share."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._fitting.fitters import Fitter, PenalisedFitter
from .._sample.table import Table
from .._sample.target import Recipe
from .._support.checks import check_choice, check_grid
from .._support.types import Array
from ..tuning._folds import Folds, RowFold, log_volume, standardised
from ..tuning._losses import Loss, check_loss
from ..tuning._search import Curve, Evaluate, evaluate_whole, lam_grid, walk
from ..tuning._splits import Split, make_splits


class CrossValidated:
    cv: Any
    n_splits: int
    test_size: float | None
    loss: Loss
    n_jobs: int | None
    random_state: Any
    verbose: bool

    def _splits(self, table: Table, y: Any, groups: Any) -> list[Split]:
        check_loss(self.loss)
        check_choice(getattr(self, "rule", "min"), "rule", ("min", "1se"))
        return make_splits(
            table.values,
            self.cv,
            n_splits=self.n_splits,
            test_size=self.test_size,
            y=y,
            groups=groups,
            random_state=self.random_state,
        )

    def _folds(
        self,
        table: Table,
        recipe: Recipe,
        splits: list[Split],
        make_fitter: Callable[[Array], Fitter],
    ) -> Folds:
        values, _, units = standardised(table.values, recipe.statistic, recipe.on_correlation)
        folds = [
            RowFold(
                values, split, make_fitter, log_volume(values[split[1]], units, recipe.statistic)
            )
            for split in splits
        ]
        return Folds(folds, values.shape[1], self.n_jobs, self.verbose)


def at_floor(folds: Folds, floor: float, loss: Loss) -> Evaluate:
    return lambda grid: folds.losses([(float(value), floor) for value in grid], loss)


def search_lams(evaluate: Evaluate, lams: Any, largest: float, noise_level: float) -> Curve:
    if lams is not None:
        return evaluate_whole(evaluate, check_grid(lams, "lams")[::-1], (0, largest), "lams")
    grid = lam_grid(largest)
    # Above the noise level a rise is a stray entry, not the turn.
    return walk(evaluate, grid, at_least=int(np.sum(grid > noise_level)) + 1)


def tune_lam(folds: Folds, fitter: PenalisedFitter, lams: Any, floor: float, loss: Loss) -> Curve:
    folds.forget()
    largest, noise_level = fitter.largest_lam(floor), fitter.target.noise_level()
    return search_lams(at_floor(folds, floor, loss), lams, largest, noise_level)


def lam_attributes(curve: Curve) -> dict[str, Any]:
    return {
        "cv_results_": curve.table("lam"),
        "lam_min_": curve.chosen("min"),
        "lam_1se_": curve.chosen("1se"),
    }
