"""The sparse, positive-definite estimator with λ and the floors tuned."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from .._base.cross_validated import TunedEstimator, Tuning
from .._base.fit import View
from .._base.shared_splits import Preparation
from .._data.table import Table
from .._estimate.target import Recipe, Target
from .._messages import option
from .._utils.checks import check_choice
from .._utils.public import public
from .._utils.types import Floor
from ..exceptions import InputError
from ..penalties import Penalty
from ..tuning._parts import SplitTable
from .estimator import PenalisedEstimator
from .floors import FloorFamily, GivenFloor, UniformFloor, VariableFloors
from .search import Settings
from .tuning import penalised_tuning


@public
@dataclass(eq=False, repr=False)
class SparseCovarianceCV(TunedEstimator, PenalisedEstimator):
    """A sparse, positive-definite covariance matrix, tuned by cross-validation.

    Parameters and attributes not listed here are those of :class:`SparseCovariance`. ``solver``,
    ``tol`` and ``max_iter`` apply to the final fit.

    Parameters
    ----------
    penalty : str or Penalty
        How entries above the threshold are shrunk: "l1", "scad", "mcp", "hard", "adaptive", "lq",
        "l0", or an object such as ``SCAD(a=3)``.
    lams : list of float, optional
        Thresholds to evaluate, all of them. By default ever lower ones are tried, until the loss
        has clearly begun to rise. With ``fdr`` the default is 0 alone, since the tests choose the
        pairs.
    min_eig : "auto", "uniform", float or array of shape (d,)
        "auto" gives each variable a floor: a multiple, tuned by held-out likelihood, of the
        variance that the others do not explain. "uniform" tunes one floor for all, which caps every
        correlation at 1 less that floor.
    n_factors : int, "auto" or "cv"
        "cv" tunes the number of factors by held-out likelihood, and shrinks their eigenvalues.

    Tuning
    ------
    cv, n_splits, test_size, random_state
        The splits: see :func:`pdlce.tuning.make_splits`. ``cv="sure"`` chooses λ by Stein's
        unbiased risk estimate, with no splits; floors are then tuned on the default ones.
    loss : str or callable
        "frobenius" (squared) and "spectral" compare correlations with held-out correlations.
        "covariance" is the paper's loss: the Frobenius distance to the held-out covariance, on the
        correlation scale in each column's standard deviations. For the others see
        :func:`pdlce.tuning.held_out_loss`.
    rule : {"min", "1se"}
        The λ of least loss, or the largest within one standard error of it.

    Computing
    ---------
    n_jobs : int, optional
        How many workers share the splits. The result does not depend on it.
    verbose : bool
        Show each stage's progress, and the final fit's gap.

    Attributes
    ----------
    cv_results_ : dict of ndarray
        ``lam`` (descending), ``mean_loss``, ``std_error`` and ``split0_loss``, ``split1_loss``, …
        ``scored`` says what the loss was taken of, and ``n_pairs`` of how many pairs.
    floor_results_ : dict of ndarray
        If floors were tuned, the same for the likelihood, against ``min_eig`` (the least floor) and
        with "auto" the ``multiple``.
    factor_results_ : dict of ndarray
        With ``n_factors="cv"``, the same for ``n_factors``.
    floor_multiple_ : float
        With "auto", the multiple chosen.
    lam_min_, lam_1se_ : float
        The choice of each rule.
    """

    penalty: str | Penalty = "scad"
    _: KW_ONLY
    lams: ArrayLike | None = None
    min_eig: ArrayLike | str = "auto"

    _factor_rules = ("auto", "cv")
    floor_results_ = View(lambda fit: fit.tuned and fit.tuned.floor_results)
    floor_multiple_ = View(lambda fit: fit.tuned and fit.tuned.floor_multiple)
    factor_results_ = View(lambda fit: fit.tuned and fit.tuned.factor_results)

    def _tune(
        self, table: Table, recipe: Recipe, split: SplitTable, cv: Any, keeps_drafts: bool
    ) -> Tuning:
        fitter, discoveries = self._fitter(table, recipe)
        lams = [0.0] if self.lams is None and discoveries is not None else self.lams
        floors, scheme = self._floors(table, fitter.target), cv if isinstance(cv, str) else ""
        return penalised_tuning(
            fitter,
            split.parts,
            Settings(floors, self.loss, self.rule, lams, scheme, self.n_jobs, self.verbose),
            partial(self._final_fit, table, discoveries),
            tunes_factors=isinstance(self.n_factors, str) and self.n_factors == "cv",
            keeps_drafts=keeps_drafts,
        )

    def _scheme(self) -> Any:
        if not (isinstance(self.cv, str) and self.cv == "sure"):
            return self.cv
        if self.loss not in ("frobenius", "squared_frobenius"):
            raise InputError(
                f"{option('cv', 'sure')} estimates the Frobenius loss; got "
                f"{option('loss', self.loss)}."
            )
        if self.rule == "1se":
            raise InputError(
                f"{option('rule', '1se')} needs splits, and {option('cv', 'sure')} has none."
            )
        return "subsample"

    def _tests_or_subsamples(self) -> bool:
        return self.fdr is not None or bool(self.n_subsamples)

    def _preparation(self, recipe: Recipe) -> Preparation:
        preparation = super()._preparation(recipe)
        tunes_each_floor = isinstance(self.min_eig, str) and self.min_eig == "auto"
        return preparation._replace(winsorises=preparation.winsorises or tunes_each_floor)

    def _given_floor(self, table: Table, recipe: Recipe) -> Floor | None:
        return None if isinstance(self.min_eig, str) else super()._given_floor(table, recipe)

    def _floors(self, table: Table, target: Target) -> FloorFamily:
        if (floor := self._given_floor(table, target.recipe)) is not None:
            return GivenFloor(table.restricted(floor))
        check_choice(self.min_eig, "min_eig", ("auto", "uniform"), "a number or ")
        return VariableFloors() if self.min_eig == "auto" else UniformFloor(target)
