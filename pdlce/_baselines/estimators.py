"""The classical estimators, tuned by cross-validation: thresholding, banding and tapering."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.cross_validated import TunedEstimator, Tuning, tuned_from_curve
from .._base.fit import Convergence, ExportedAttribute, Fit
from .._base.table_estimator import require_dense_memory
from .._checks.read import warn_of_unobserved_pairs
from .._data.table import Table
from .._estimate.target import Target, TargetOptions
from .._messages import option, warn
from .._solver.acceleration.lapack import is_above_floor, smallest_eigenvalue
from .._solver.results import Solution, Stop, warn_if_not_converged
from .._sparse.fitter_fold import FitterFold, MakeFitter
from .._sparse.fitters import Fitter
from .._sparse.floors import GivenFloor
from .._sparse.result import fit_of_solution
from .._utils.blocks import ALL
from .._utils.checks import check_choice, check_flag, check_floor, check_grid
from .._utils.public import public
from .._utils.types import Array, Floor
from ..exceptions import IndefiniteWarning, InputError
from ..penalties import Penalty, resolve_penalty
from ..tuning._folds import NO_FLOOR_LEVEL, Folds, at_floor_level
from ..tuning._prepared import PreparedData
from ..tuning._search import Curve, Evaluate, evaluate_user_grid, search_lams, search_until_rise
from .fitters import BandFitter, ThresholdingFitter

#: The stopping rule of the final repair, which is the default of SparseCovariance.
_FINAL_STOP = Stop(tol=1e-6, max_iter=5000)
#: The default bandwidths are the rounded powers of this ratio. That gives every width up to about
#: 10, and then steps of an eighth.
_BANDWIDTH_RATIO = 1.125
#: So many powers reach a bandwidth of over a million.
_BANDWIDTH_POWERS = 120
#: The search evaluates this many bandwidths before a rise of the loss can end it.
_MIN_BANDWIDTHS_TRIED = 13


@dataclass(frozen=True)
class _BaselineTuning(Tuning):
    #: The fitter of all observations.
    fitter: Fitter
    #: The held-out losses along the grid of λ, or of the bandwidth.
    curve: Curve
    floor: Floor


@dataclass(eq=False, repr=False, kw_only=True)
class _Baseline(TunedEstimator):
    """A classical estimator with one tuned parameter, and a floor that is given.

    A subclass says how to make its fitter (:meth:`_fitter_factory`), which values of the parameter
    to try (:meth:`_search_grid`), and how to store the choice (:meth:`_record_parameter`).
    """

    repair: Any = None
    min_eig: ArrayLike = 1e-3
    #: The name of the tuned parameter. The name of its grid is the plural.
    _parameter_name = "lam"

    def _make_fit(self, table: Table, options: TargetOptions, y: Any) -> Fit:
        """Tune and fit, or with ``cv="none"`` fit at the only value of the grid."""
        if not (isinstance(self.cv, str) and self.cv == "none"):
            return super()._make_fit(table, options, y)

        grid_name = f"{self._parameter_name}s"
        grid = getattr(self, grid_name)
        if grid is None or np.size(grid) != 1:
            raise InputError(f"With {option('cv', 'none')}, give {option(grid_name)} one value.")
        require_dense_memory(table.rows.d)
        fitter = self._fitter_factory(options)(Target(options.method.of(table.rows), options), ALL)
        floor = table.restricted(self._given_floor(table, options))
        return self._solve_at(table, fitter, float(self._checked_grid()[0]), floor)

    def _fixed_at(self, values: dict[str, Any]) -> _Baseline:
        grid = {f"{self._parameter_name}s": [values[self._parameter_name]]}
        return self._unfitted_copy(cv="none", test_size=None, **grid)

    def _tune(
        self,
        table: Table,
        options: TargetOptions,
        split_data: PreparedData,
        cv: Any,
        keeps_split_estimates: bool,
    ) -> Tuning:
        d = table.values.shape[1]
        make_fitter = self._fitter_factory(options)
        floor = table.restricted(self._given_floor(table, options))
        require_dense_memory(d, len(split_data.splits) + 1)
        fitter = make_fitter(Target(options.method.of(table.rows), options), ALL)

        fitted_folds = [
            FitterFold(split, options, make_fitter, GivenFloor(floor))
            for split in split_data.splits
        ]
        split_estimates = []
        with Folds(fitted_folds, d, self.n_jobs, "Tuning" if self.verbose else None) as folds:
            curve = self._search_grid(
                at_floor_level(folds, NO_FLOOR_LEVEL, self.loss), fitter, floor
            )
            if keeps_split_estimates:
                split_estimates = folds.inexact_estimates((curve.chosen(self.rule), NO_FLOOR_LEVEL))

        curve = curve.with_description("repaired estimate" if self.repair else "plain estimate", d)
        return _BaselineTuning(
            split_estimates=split_estimates,
            optimism=curve.optimism(),
            fitter=fitter,
            curve=curve,
            floor=floor,
        )

    def _final_fit(self, table: Table, tuning: _BaselineTuning) -> Fit:
        fit = self._solve_at(table, tuning.fitter, tuning.curve.chosen(self.rule), tuning.floor)
        return replace(fit, tuned=tuned_from_curve(tuning.curve, self._parameter_name))

    def _solve_at(self, table: Table, fitter: Fitter, parameter: float, floor: Floor) -> Fit:
        """Return the fit of all observations, at this value of λ or of the bandwidth."""
        solution = fitter.solve(parameter, floor, _FINAL_STOP)
        warn_of_unobserved_pairs(table)
        warn_if_not_converged(solution, _FINAL_STOP.tol, _FINAL_STOP.max_iter)

        # A negative floor exempts the constant variables, which get their variance later.
        floor_of_definiteness = np.where(fitter.target.diagonal == 0, -1.0, 0.0)
        if not self.repair and not is_above_floor(solution.matrix, floor_of_definiteness):
            warn(
                f"The estimate is not positive definite: its smallest eigenvalue is "
                f"{smallest_eigenvalue(solution.matrix):.3g}. See the repair option.",
                IndefiniteWarning,
            )
        fit = fit_of_solution(table, fitter, solution, floor if self.repair else None)
        return self._record_parameter(fit, parameter, solution)

    def _checked_grid(self) -> Array:
        """Check and return the grid that the user gave."""
        raise NotImplementedError

    def _fitter_factory(self, options: TargetOptions) -> MakeFitter:
        """Check the subclass's parameters, and return a function that makes its fitters."""
        raise NotImplementedError

    def _search_grid(self, evaluate: Evaluate, fitter: Any, floor: Floor) -> Curve:
        """Evaluate the loss along the parameter's grid. ``fitter`` holds all observations."""
        raise NotImplementedError

    def _record_parameter(self, fit: Fit, parameter: float, solution: Solution) -> Fit:
        """Return ``fit`` with the value of the parameter added."""
        raise NotImplementedError

    def _stays_sparse(self) -> bool:
        return True

    def _given_floor(self, table: Table, options: TargetOptions) -> Floor:
        return check_floor(
            self.min_eig,
            table.with_all_variables.rows.d,
            options.on_correlation,
            table.with_all_variables.labels,
        )


@public
@dataclass(eq=False, repr=False)
class ThresholdingCV(_Baseline):
    """Generalized thresholding, tuned by cross-validation. It warns if it is indefinite.

    Parameters not listed here, and the attributes, are those of :class:`SparseCovarianceCV`.

    Parameters
    ----------
    penalty : str or Penalty
        The rule: "l1" is soft thresholding.
    cv : str, int, splitter or list of (train, test)
        As in :class:`SparseCovarianceCV`. "none" fits at the one value in ``lams``, without tuning.
    repair : {None, "clip"}
        "clip" raises the eigenvalues to ``min_eig``, which fills in the zeros.
    threshold_diagonal : bool
        Threshold the variances too, as CVTuningCov does. It needs ``scale="covariance"``.
    """

    penalty: str | Penalty = "scad"
    _: KW_ONLY
    lams: ArrayLike | None = None
    repair: str | None = None
    threshold_diagonal: bool = False

    def _fitter_factory(self, options: TargetOptions) -> MakeFitter:
        check_choice(self.repair, "repair", (None, "clip"))
        if check_flag(self.threshold_diagonal, "threshold_diagonal") and options.on_correlation:
            raise InputError(
                f"{option('threshold_diagonal', True)} needs {option('scale', 'covariance')}."
            )
        return partial(
            ThresholdingFitter,
            penalty=resolve_penalty(self.penalty),
            clip=self.repair == "clip",
            threshold_diagonal=self.threshold_diagonal,
        )

    def _search_grid(self, evaluate: Evaluate, fitter: Any, floor: Floor) -> Curve:
        largest_lam = fitter.largest_lam(floor)
        return search_lams(evaluate, self.lams, largest_lam, fitter.target.noise_level())

    def _checked_grid(self) -> Array:
        return check_grid(self.lams, "lams")

    def _record_parameter(self, fit: Fit, parameter: float, solution: Solution) -> Fit:
        return replace(fit, lam=parameter)


@public
@dataclass(eq=False, repr=False)
class BandingCV(_Baseline):
    """Keeps the entries within a tuned distance of the diagonal. For ordered columns.

    Parameters not listed here, and the attributes, are those of :class:`SparseCovarianceCV`, with
    ``bandwidth`` in place of ``lam``.

    Parameters
    ----------
    bandwidths : list of int, optional
        Distances to evaluate, all of them. By default they grow until the loss has turned.
    cv : str, int, splitter or list of (train, test)
        As in :class:`SparseCovarianceCV`. "none" fits at the one value in ``bandwidths``, without
        tuning.
    repair : bool
        Return the nearest matrix with the same zeros and no eigenvalue below ``min_eig``.
        Without it, an indefinite estimate warns.
    """

    bandwidths: ArrayLike | None = None
    _: KW_ONLY
    repair: bool = False

    #: At a bandwidth of this multiple of d − 1, every entry has the weight 1.
    _max_bandwidth_multiple = 1
    _parameter_name = "bandwidth"

    bandwidth_ = ExportedAttribute(lambda fit: fit.bandwidth)
    bandwidth_min_ = ExportedAttribute(
        lambda fit: None if fit.tuned is None else int(fit.tuned.best)
    )
    bandwidth_1se_ = ExportedAttribute(
        lambda fit: None if fit.tuned is None else int(fit.tuned.within_one_se)
    )

    @staticmethod
    def _band_weights(distance: Array, bandwidth: float) -> Array:
        """Return the weight of an entry at each distance from the diagonal."""
        return (distance <= bandwidth).astype(float)

    def _fitter_factory(self, options: TargetOptions) -> MakeFitter:
        repair = check_flag(self.repair, "repair")
        return partial(BandFitter, band_weights=self._band_weights, repair=repair)

    def _search_grid(self, evaluate: Evaluate, fitter: Any, floor: Floor) -> Curve:
        widest = self._max_bandwidth_multiple * (fitter.target.d - 1)
        if self.bandwidths is None:
            powers = np.r_[0, _BANDWIDTH_RATIO ** np.arange(_BANDWIDTH_POWERS)]
            widths = np.unique(np.minimum(powers, widest).round())
            return search_until_rise(evaluate, widths.astype(int), at_least=_MIN_BANDWIDTHS_TRIED)

        return evaluate_user_grid(evaluate, self._checked_grid(), (0, widest), "bandwidths")

    def _checked_grid(self) -> Array:
        widths = check_grid(self.bandwidths, "bandwidths")
        if (widths % 1).any():
            raise InputError("bandwidths must be whole numbers.")
        return widths.astype(int)

    def _record_parameter(self, fit: Fit, parameter: float, solution: Solution) -> Fit:
        if self.repair:
            fit = replace(fit, convergence=Convergence.of(solution))
        return replace(fit, bandwidth=int(parameter))


@public
class TaperingCV(BandingCV):
    """Banding with a soft edge: weights fall from 1 at half the bandwidth to 0 at the bandwidth.

    The parameters and attributes are those of :class:`BandingCV`.
    """

    _max_bandwidth_multiple = 2

    @staticmethod
    def _band_weights(distance: Array, bandwidth: float) -> Array:
        return np.clip(2 - 2 * distance / max(bandwidth, 1), 0, 1)
