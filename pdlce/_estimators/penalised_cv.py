"""The sparse, positive-definite estimator with λ and the floor tuned."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._fitting.fitters import PenalisedFitter
from .._sample.table import Table
from .._solvers.adm import ADM
from .._support.checks import check_floor, warn
from .._support.memory import TooLarge
from .._support.threads import blas_threads_for
from ..penalties import Penalty
from ..tuning._folds import Folds
from ..tuning._losses import Loss
from ..tuning._search import FLOORS, Curve, climb_floors
from ..tuning._splits import MIN_ROWS
from .penalised import MakeFitter, PenalisedEstimator
from .tuned import CrossValidated, lam_attributes, tune_lam


class SparseCovarianceCV(CrossValidated, PenalisedEstimator):
    """A sparse, positive-definite covariance matrix, tuned by cross-validation.

    Parameters
    ----------
    penalty : str or Penalty
    lams : list of float, optional
        Thresholds to evaluate, all of them. By default a grid from the data is walked downwards
        until the loss has clearly turned.
    cv, n_splits, test_size, random_state
        The splits: see :func:`pdlce.tuning.make_splits`.
    loss : str or callable
        See :func:`pdlce.tuning.held_out_loss`. On the correlation scale the norms are taken in
        units of each column's standard deviation, so no column's units sway the choice.
    rule : {"min", "1se"}
        The λ of least loss, or the largest within one standard error of it.
    min_eig : float or "auto"
        The floor. "auto" tunes it by held-out likelihood, from 1e-3 up; on the covariance scale,
        in multiples of the median variance.
    n_jobs : int, optional
        How many splits run at once. The result does not depend on it.
    verbose : bool
        Show a progress bar.

    The other parameters are those of :class:`SparseCovariance`. ``solver``, ``tol`` and
    ``max_iter`` apply to the final fit.

    Attributes
    ----------
    cv_results_ : dict of ndarray
        ``lam`` (descending), ``mean_loss``, ``std_error`` and ``split0_loss``, ``split1_loss``, …
    floor_results_ : dict of ndarray
        If the floor was tuned, the same for ``min_eig`` and the likelihood.
    lam_min_, lam_1se_ : float
        The choice of each rule.

    The other attributes are those of :class:`SparseCovariance`.
    """

    def __init__(
        self,
        penalty: str | Penalty = "scad",
        *,
        lams: ArrayLike | None = None,
        cv: Any = "subsample",
        n_splits: int = 5,
        test_size: float | None = None,
        loss: Loss = "frobenius",
        rule: str = "min",
        min_eig: float | str = "auto",
        assume_centered: bool = False,
        ddof: int = 0,
        scale: str = "correlation",
        method: str = "pearson",
        missing: str = "raise",
        entrywise: bool = False,
        n_factors: int | str = 0,
        free: Any = None,
        zeros: Any = None,
        sparse_output: bool = False,
        n_subsamples: int = 0,
        solver: str | ADM = "auto",
        tol: float = 1e-6,
        max_iter: int = 5000,
        n_jobs: int | None = None,
        random_state: Any = 0,
        verbose: bool = False,
    ) -> None:
        self.penalty = penalty
        self.lams = lams
        self.cv = cv
        self.n_splits = n_splits
        self.test_size = test_size
        self.loss = loss
        self.rule = rule
        self.min_eig = min_eig
        self.assume_centered = assume_centered
        self.ddof = ddof
        self.scale = scale
        self.method = method
        self.missing = missing
        self.entrywise = entrywise
        self.n_factors = n_factors
        self.free = free
        self.zeros = zeros
        self.sparse_output = sparse_output
        self.n_subsamples = n_subsamples
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(
        self, X: ArrayLike, y: Any = None, *, groups: ArrayLike | None = None
    ) -> "SparseCovarianceCV":
        """Tune and fit on ``X`` of shape (n, d). ``y`` and ``groups`` go to the splitter."""
        table, recipe = self._read(X, MIN_ROWS)
        tunes_floor = isinstance(self.min_eig, str) and self.min_eig == "auto"
        fixed = None if tunes_floor else check_floor(self.min_eig, recipe.on_correlation)
        splits = self._splits(table, y, groups)
        with blas_threads_for(table.values.shape[1]):
            make_fitter = self._plan(table, recipe, n_samples_held=len(splits) + 1)
            fitter = make_fitter(table.values)
            with self._folds(table, recipe, splits, make_fitter) as folds:
                curve, floor, floor_curve = self._tune(folds, fitter, fixed)
            fitted = self._fit_within_memory(table, make_fitter, fitter, curve, floor)
        if floor_curve is not None:
            fitted["floor_results_"] = floor_curve.table("min_eig")
        self._store(table, **fitted, **lam_attributes(curve))
        return self

    def _tune(
        self, folds: Folds, fitter: PenalisedFitter, fixed: float | None
    ) -> tuple[Curve, float, Curve | None]:
        if fixed is not None:
            return tune_lam(folds, fitter, self.lams, fixed, self.loss), fixed, None
        variances = fitter.target.diagonal
        floors = FLOORS * float(np.median(variances))

        def tune_floor(lam: float) -> Curve | None:
            folds.forget()
            try:
                return climb_floors(
                    lambda grid: folds.losses([(lam, float(f)) for f in grid], "likelihood"), floors
                )
            except TooLarge as refusal:
                warn(f"The floor was not tuned; set min_eig to choose it. {refusal}")
                return None

        floor = float(floors[-1])
        if self.loss == "likelihood":
            # The likelihood of a nearly singular estimate says nothing about λ, so a floor comes
            # first, at the λ that the Frobenius loss picks.
            pilot = tune_floor(tune_lam(folds, fitter, None, floor, "frobenius").chosen("min"))
            floor = floor if pilot is None else pilot.chosen("min")
        curve = tune_lam(folds, fitter, self.lams, floor, self.loss)
        floor_curve = tune_floor(curve.chosen(self.rule))
        return curve, floor if floor_curve is None else floor_curve.chosen("min"), floor_curve

    def _fit_within_memory(
        self,
        table: Table,
        make_fitter: MakeFitter,
        fitter: PenalisedFitter,
        curve: Curve,
        floor: float,
    ) -> dict[str, Any]:
        """The final fit. A sparse one moves up the grid if its repair cannot fit in memory."""
        chosen = curve.chosen(self.rule)
        try:
            return self._final_fit(table, make_fitter, fitter, chosen, floor)
        except TooLarge as refusal:
            for lam in curve.grid[curve.grid > chosen][::-1] if self.sparse_output else ():
                try:
                    fitted = self._final_fit(table, make_fitter, fitter, float(lam), floor)
                except TooLarge:
                    continue
                warn(f"Fitted at lam={lam:.3g}, not at the tuned {chosen:.3g}. {refusal}")
                return fitted
            raise
