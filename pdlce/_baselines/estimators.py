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
from .._utils.docstrings import fill_doc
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


@fill_doc
@public
@dataclass(eq=False, repr=False)
class ThresholdingCV(_Baseline):
    """Generalised thresholding of the sample correlations, tuned by cross-validation.

    Each correlation s is replaced by the z that minimises ``½(z − s)² + g(z)``, where the penalty g
    makes z zero if s is below a threshold λ. This is the classical baseline. It is the problem of
    :class:`SparseCovariance` without the constraint on the eigenvalues, so the result is often not
    positive definite. There is then a warning.

    Parameters
    ----------
    penalty : str or Penalty, default="scad"
        The thresholding rule: "l1" (soft), "hard", "scad", "mcp", "adaptive", "lq" or "l0", or an
        object such as ``pdlce.SCAD(a=3)``.
    method : str, default="pearson"
        %(method)s
    rows : {"independent", "series", "frequencies"}, default="independent"
        %(rows)s
    missing : {"raise", "pairwise", "em"}, default="raise"
        %(missing)s
    constant : {"raise", "keep"}, default="raise"
        %(constant)s
    assume_centered : bool, default=False
        %(assume_centered)s
    cv : str, int, splitter or list of (train, test), default="subsample"
        %(cv)s
        "none" fits at the one value in ``lams``, without tuning.
    n_splits : int, default=5
        %(n_splits)s
    test_size : int or float, default=None
        %(test_size)s
    loss : str or callable, default="frobenius"
        %(loss)s
    ddof : int, default=0
        %(ddof)s
    n_jobs : int, default=None
        %(n_jobs)s
    random_state : int, Generator or None, default=0
        The seed of the splits.
        %(random_state)s
    verbose : bool, default=False
        %(verbose)s
    rule : {"min", "1se"}, default="min"
        %(rule)s
    scale : {"correlation", "covariance"}, default="correlation"
        %(scale)s
    repair : {None, "clip"}, default=None
        "clip" raises the eigenvalues to ``min_eig``, which fills in the zeros.
    min_eig : float or array of shape (n_features,), default=0.001
        With ``repair``, the lower bound on the eigenvalues, for all variables or for each.
    lams : list of float, default=None
        %(lams)s
    threshold_diagonal : bool, default=False
        Whether to threshold the variances too, as R's CVTuningCov does. It needs
        ``scale="covariance"``.

    Attributes
    ----------
    %(estimate_attributes)s
    lam_ : float
        The threshold that was used.
    %(lam_choice_attributes)s
    cv_results_ : dict of ndarray
        The held-out losses, ready for ``pandas.DataFrame``. The keys are ``lam``, ``mean_loss``,
        ``std_error``, and ``split0_loss``, ``split1_loss`` and so on. ``scored`` says what the loss
        was taken of, and ``n_pairs`` of how many pairs.
    %(floor_attributes)s
    %(data_attributes)s

    See Also
    --------
    SparseCovarianceCV : The sparse estimator, with the threshold and the floors tuned.
    BandingCV : Keeps the entries near the diagonal.
    threshold : Thresholds a matrix, without making it positive definite.

    Notes
    -----
    ``floors_`` and ``min_eig_`` exist only with ``repair``.

    References
    ----------
    %(rothman2009)s

    Examples
    --------
    >>> import pdlce
    >>> truth = pdlce.datasets.make_covariance("block", 30, block_size=5)
    >>> X = pdlce.datasets.sample(truth, 200)
    >>> fit = pdlce.ThresholdingCV("hard").fit(X)
    >>> print(fit.correlation_[0, [1, 5]].round(1))
    [0.8 0. ]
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


@fill_doc
@public
@dataclass(eq=False, repr=False)
class BandingCV(_Baseline):
    """Banding of the sample correlations, for variables that have a natural order.

    The entry (i, j) is kept if ``|i − j| ≤ k``, and is set to zero otherwise. Cross-validation
    chooses the bandwidth k. It suits variables such as time points or wavelengths, whose
    correlation falls with their distance.

    Parameters
    ----------
    bandwidths : list of int, default=None
        The bandwidths to try. By default they grow until the held-out loss has clearly begun to
        rise.
    method : str, default="pearson"
        %(method)s
    rows : {"independent", "series", "frequencies"}, default="independent"
        %(rows)s
    missing : {"raise", "pairwise", "em"}, default="raise"
        %(missing)s
    constant : {"raise", "keep"}, default="raise"
        %(constant)s
    assume_centered : bool, default=False
        %(assume_centered)s
    cv : str, int, splitter or list of (train, test), default="subsample"
        %(cv)s
        "none" fits at the one value in ``bandwidths``, without tuning.
    n_splits : int, default=5
        %(n_splits)s
    test_size : int or float, default=None
        %(test_size)s
    loss : str or callable, default="frobenius"
        %(loss)s
    ddof : int, default=0
        %(ddof)s
    n_jobs : int, default=None
        %(n_jobs)s
    random_state : int, Generator or None, default=0
        The seed of the splits.
        %(random_state)s
    verbose : bool, default=False
        %(verbose)s
    rule : {"min", "1se"}, default="min"
        %(rule)s
    scale : {"correlation", "covariance"}, default="correlation"
        %(scale)s
    repair : bool, default=False
        If True, the result is the nearest matrix with the same zeros and no eigenvalue below
        ``min_eig``. If False, an indefinite estimate gives a warning.
    min_eig : float or array of shape (n_features,), default=0.001
        With ``repair``, the lower bound on the eigenvalues, for all variables or for each.

    Attributes
    ----------
    %(estimate_attributes)s
    bandwidth_ : int
        The bandwidth that was used.
    bandwidth_min_ : int
        The bandwidth with the lowest held-out loss.
    bandwidth_1se_ : int
        The smallest bandwidth whose loss is within one standard error of the lowest.
    cv_results_ : dict of ndarray
        The held-out losses, ready for ``pandas.DataFrame``. The keys are ``bandwidth``,
        ``mean_loss``, ``std_error``, and ``split0_loss``, ``split1_loss`` and so on. ``scored``
        says what the loss was taken of, and ``n_pairs`` of how many pairs.
    %(floor_attributes)s
    %(convergence_attributes)s
    %(data_attributes)s

    See Also
    --------
    TaperingCV : Banding with a soft edge.
    SparseCovarianceCV : The sparse estimator, with the threshold and the floors tuned.

    Notes
    -----
    The attributes on floors and on convergence exist only with ``repair``.

    References
    ----------
    %(bickel2008)s

    Examples
    --------
    >>> import pdlce
    >>> truth = pdlce.datasets.make_covariance("banded", 30, bandwidth=3)
    >>> fit = pdlce.BandingCV(repair=True).fit(pdlce.datasets.sample(truth, 500))
    >>> fit.bandwidth_
    2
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


@fill_doc
@public
class TaperingCV(BandingCV):
    """Tapering of the sample correlations, which is banding with a soft edge.

    The entry (i, j) is multiplied by a weight. That is 1 while ``|i − j| ≤ k / 2``, and falls
    linearly to 0 at ``|i − j| = k``. Cross-validation chooses the bandwidth k. The variables must
    have a natural order.

    Parameters
    ----------
    bandwidths : list of int, default=None
        The bandwidths to try. By default they grow until the held-out loss has clearly begun to
        rise.
    method : str, default="pearson"
        %(method)s
    rows : {"independent", "series", "frequencies"}, default="independent"
        %(rows)s
    missing : {"raise", "pairwise", "em"}, default="raise"
        %(missing)s
    constant : {"raise", "keep"}, default="raise"
        %(constant)s
    assume_centered : bool, default=False
        %(assume_centered)s
    cv : str, int, splitter or list of (train, test), default="subsample"
        %(cv)s
        "none" fits at the one value in ``bandwidths``, without tuning.
    n_splits : int, default=5
        %(n_splits)s
    test_size : int or float, default=None
        %(test_size)s
    loss : str or callable, default="frobenius"
        %(loss)s
    ddof : int, default=0
        %(ddof)s
    n_jobs : int, default=None
        %(n_jobs)s
    random_state : int, Generator or None, default=0
        The seed of the splits.
        %(random_state)s
    verbose : bool, default=False
        %(verbose)s
    rule : {"min", "1se"}, default="min"
        %(rule)s
    scale : {"correlation", "covariance"}, default="correlation"
        %(scale)s
    repair : bool, default=False
        If True, the result is the nearest matrix with the same zeros and no eigenvalue below
        ``min_eig``. If False, an indefinite estimate gives a warning.
    min_eig : float or array of shape (n_features,), default=0.001
        With ``repair``, the lower bound on the eigenvalues, for all variables or for each.

    Attributes
    ----------
    %(estimate_attributes)s
    bandwidth_ : int
        The bandwidth that was used.
    bandwidth_min_ : int
        The bandwidth with the lowest held-out loss.
    bandwidth_1se_ : int
        The smallest bandwidth whose loss is within one standard error of the lowest.
    cv_results_ : dict of ndarray
        The held-out losses, ready for ``pandas.DataFrame``. The keys are ``bandwidth``,
        ``mean_loss``, ``std_error``, and ``split0_loss``, ``split1_loss`` and so on. ``scored``
        says what the loss was taken of, and ``n_pairs`` of how many pairs.
    %(floor_attributes)s
    %(convergence_attributes)s
    %(data_attributes)s

    See Also
    --------
    BandingCV : Keeps the entries near the diagonal.
    SparseCovarianceCV : The sparse estimator, with the threshold and the floors tuned.

    Notes
    -----
    The attributes on floors and on convergence exist only with ``repair``.

    References
    ----------
    Cai, T., Zhang, C.-H. and Zhou, H. (2010). Optimal rates of convergence for covariance matrix
    estimation. *Annals of Statistics* 38, 2118–2144.

    Examples
    --------
    >>> import pdlce
    >>> truth = pdlce.datasets.make_covariance("banded", 30, bandwidth=3)
    >>> fit = pdlce.TaperingCV(repair=True).fit(pdlce.datasets.sample(truth, 500))
    >>> fit.bandwidth_
    4
    """

    _max_bandwidth_multiple = 2

    @staticmethod
    def _band_weights(distance: Array, bandwidth: float) -> Array:
        return np.clip(2 - 2 * distance / max(bandwidth, 1), 0, 1)
