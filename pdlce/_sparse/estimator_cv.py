"""The sparse, positive-definite estimator with λ and the floors tuned.

A fit runs through these steps, whose methods stand below in the same order.

1. ``TableEstimator.fit`` reads and checks the data, and calls ``TunedEstimator._make_fit``.
2. That splits the observations, as ``_split_scheme`` and ``_preparation`` direct.
3. ``_tune`` chooses λ and then the floors, by the searches in ``search.py``.
4. ``_final_fit`` solves the problem on all observations, by ``PenalisedEstimator._solve_at``.
"""

from __future__ import annotations

from contextlib import ExitStack, closing
from dataclasses import KW_ONLY, dataclass, replace
from inspect import signature
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from .._base.cross_validated import TunedEstimator, Tuning, tuned_from_curve
from .._base.fit import ExportedAttribute, Fit, Tuned
from .._base.shared_splits import Preparation
from .._data.table import Table
from .._estimate.target import Target, TargetOptions
from .._messages import option, template_of, warn
from .._networks.discoveries import Discoveries
from .._utils.blocks import ALL
from .._utils.checks import check_choice
from .._utils.docstrings import fill_doc
from .._utils.progress import stage
from .._utils.public import public
from .._utils.types import Floor
from ..exceptions import InputError, TooLarge
from ..penalties import Penalty
from ..tuning._prepared import PreparedData
from ..tuning._search import Curve
from .estimator import SparseCovariance
from .factor_search import tune_factor_count
from .fitters import PenalisedFitter
from .floors import FloorFamily, Floors, GivenFloor, UniformFloor, VariableFloors
from .penalised import PenalisedEstimator
from .search import PenalisedSearch, SearchSettings


@fill_doc
@public
@dataclass(eq=False, repr=False)
class SparseCovarianceCV(TunedEstimator, PenalisedEstimator):
    """A sparse, positive-definite covariance matrix, tuned by cross-validation.

    ``SparseCovarianceCV().fit(X)`` is usually all that you need, and ``penalty`` is the only choice
    that you may want to make. The next four parameters describe data that are not complete,
    independent measurements. The rest are for special cases.

    From the sample correlation matrix S, it finds the matrix Θ that solves this problem::

        minimise  ½‖Θ − S‖² + Σ g(Θ_ij)    subject to  Θ_ii = 1  and  Θ ⪰ diag(floors).

    The norm is Frobenius', and the sum runs over i ≠ j. The penalty g sets correlations below a
    threshold λ to zero. The last constraint says that Θ minus the diagonal matrix of the *floors*
    is positive semidefinite, so no eigenvalue is below the lowest floor. The covariance matrix is Θ
    scaled by the sample standard deviations.

    Cross-validation chooses λ first, and then the floors, so that the estimate is safe to invert.
    If one common factor correlates most of your variables, use :class:`LowRankSparseCovariance`
    instead.

    Parameters
    ----------
    penalty : str or Penalty, default="scad"
        %(penalty)s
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
    min_eig : "auto", "uniform", float or array of shape (n_features,), default="auto"
        The floors. "auto" gives each variable a tuned multiple of its unique variance, which is the
        part that the other variables do not explain. "uniform" tunes one floor for all, which caps
        every correlation at 1 minus that floor. A number or an array gives the floors. Use 0.001 if
        you will read the correlations and not invert them.
    scale : {"correlation", "covariance"}, default="correlation"
        %(scale)s
    ddof : int, default=0
        %(ddof)s
    entrywise : bool, default=False
        %(entrywise)s
    n_factors : int, "auto" or "cv", default=0
        The number of principal components to take out as common factors before the remainder is
        made sparse, as in POET (Fan and others). "auto" counts them by the largest ratio of
        successive eigenvalues. "cv" tunes the number by held-out likelihood.
    shrink_factors : bool, default=None
        %(shrink_factors)s
    free : list of pairs, or bool array of shape (n_features, n_features), default=None
        %(free)s
    zeros : list of pairs, or bool array of shape (n_features, n_features), default=None
        %(zeros)s
    fdr : float, default=None
        %(fdr_of_estimate)s
    sparse_output : bool, default=False
        %(sparse_output)s
    n_subsamples : int, default=0
        %(n_subsamples)s
    solver : {"auto", "adm", "alm"} or ADM, default="auto"
        %(solver)s
    tol : float, default=1e-6
        %(tol)s
        It applies to the final fit, and 0.001 saves much of the time of a large one.
    max_iter : int, default=5000
        %(max_iter)s
    n_jobs : int, default=None
        %(n_jobs)s
    random_state : int, Generator or None, default=0
        The seed of the splits and the subsamples.
        %(random_state)s
    verbose : bool, default=False
        %(verbose)s
    cv : str, int, splitter or list of (train, test), default="subsample"
        %(cv)s
        "sure" chooses λ without splits, by Stein's unbiased risk estimate.
    n_splits : int, default=5
        %(n_splits)s
    test_size : int or float, default=None
        %(test_size)s
    loss : str or callable, default="frobenius"
        %(loss)s
    rule : {"min", "1se"}, default="min"
        %(rule)s
    lams : list of float, default=None
        %(lams)s
        With ``fdr`` the default is 0 alone, since the tests choose the pairs.

    Attributes
    ----------
    %(estimate_attributes)s
    lam_ : float
        The threshold that was used.
    %(lam_choice_attributes)s
    %(floor_attributes)s
    floor_multiple_ : float
        With ``min_eig="auto"``, the multiple of the unique variances that was chosen.
    %(convergence_attributes)s
    cv_results_ : dict of ndarray
        The held-out losses, ready for ``pandas.DataFrame``. The keys are ``lam``, ``mean_loss``,
        ``std_error``, and ``split0_loss``, ``split1_loss`` and so on. ``scored`` says what the loss
        was taken of, and ``n_pairs`` of how many pairs.
    floor_results_ : dict of ndarray
        If the floors were tuned, the held-out negative log-likelihood in the same form, against
        ``min_eig`` (the lowest floor) and, with "auto", the ``multiple``.
    factor_results_ : dict of ndarray
        With ``n_factors="cv"``, the same against ``n_factors``.
    %(factor_attributes)s
    %(data_attributes)s

    See Also
    --------
    SparseCovariance : The sparse estimator at a given threshold.
    LowRankSparseCovariance : Common factors plus a sparse remainder, for data that are not sparse.
    discover : Tests which pairs of variables are correlated.
    validate : Judges each observation by a fit that did not see it.

    References
    ----------
    %(wen2016)s

    %(cai2011)s

    %(fan2013)s

    Examples
    --------
    >>> import numpy as np
    >>> import pdlce
    >>> truth = pdlce.datasets.make_covariance("block", 30, block_size=5)
    >>> X = pdlce.datasets.sample(truth, 200)
    >>> fit = pdlce.SparseCovarianceCV().fit(X)
    >>> print(np.linalg.eigvalsh(fit.covariance_).min() > 0)
    True
    >>> print(f"{np.mean(fit.covariance_ == 0):.1f} of the entries are zero")
    0.8 of the entries are zero
    """

    penalty: str | Penalty = "scad"
    _: KW_ONLY
    lams: ArrayLike | None = None
    min_eig: ArrayLike | str = "auto"

    _factor_rules = ("auto", "cv")

    floor_results_ = ExportedAttribute(
        lambda fit: None if fit.tuned is None else fit.tuned.floor_results
    )
    floor_multiple_ = ExportedAttribute(
        lambda fit: None if fit.tuned is None else fit.tuned.floor_multiple
    )
    factor_results_ = ExportedAttribute(
        lambda fit: None if fit.tuned is None else fit.tuned.factor_results
    )

    def _split_scheme(self) -> Any:
        """Return ``cv``, or for "sure" the default splits, on which the floors are still tuned."""
        is_sure = isinstance(self.cv, str) and self.cv == "sure"
        if not is_sure:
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

    def _tests_pairs_or_subsamples(self) -> bool:
        return self.fdr is not None or bool(self.n_subsamples)

    def _preparation(self, options: TargetOptions) -> Preparation:
        """Winsorise outlying values for every loss if each variable's floor is to be tuned."""
        preparation = super()._preparation(options)
        tunes_each_floor = isinstance(self.min_eig, str) and self.min_eig == "auto"
        return preparation._replace(winsorises=preparation.winsorises or tunes_each_floor)

    def _tune(
        self,
        table: Table,
        options: TargetOptions,
        split_data: PreparedData,
        cv: Any,
        keeps_split_estimates: bool,
    ) -> SparseTuning:
        """Choose the number of factors if asked to, then λ, and then the floors."""
        fitter, discoveries = self._make_fitter(table, options)
        lams = self.lams
        if lams is None and discoveries is not None:
            lams = [0.0]  # The tests have already chosen the pairs.
        settings = SearchSettings(
            floor_family=self._floor_family(table, fitter.target),
            loss=self.loss,
            rule=self.rule,
            lams=lams,
            cv_name=cv if isinstance(cv, str) else None,
            n_jobs=self.n_jobs,
            verbose=self.verbose,
        )

        with ExitStack() as open_searches:
            search = PenalisedSearch(fitter, split_data.splits, settings)
            open_searches.enter_context(closing(search))
            factor_curve = None
            if self._tunes_factor_count():
                search, factor_curve = tune_factor_count(search, open_searches)

            lam_curve = search.tune_lam()
            lam = lam_curve.chosen(self.rule)

            floor_curve = search.tune_floors(lam)
            floor_level = search.best_floor_level(floor_curve)

            estimates = search.split_estimates(lam, floor_level) if keeps_split_estimates else []

        # The floors and the factors are tuned by likelihood, so they bias only that loss.
        curves = [lam_curve]
        if self.loss == "likelihood":
            curves += [curve for curve in (floor_curve, factor_curve) if curve is not None]
        return SparseTuning(
            split_estimates=estimates,
            optimism=sum(curve.optimism() for curve in curves),
            fitter=search.fitter,
            discoveries=discoveries,
            floor_family=settings.floor_family,
            floor_level=floor_level,
            lam_curve=lam_curve,
            floor_curve=floor_curve,
            factor_curve=factor_curve,
        )

    def _floor_family(self, table: Table, target: Target) -> FloorFamily:
        """Check ``min_eig``, and return the family of floors among which tuning chooses."""
        floor = self._given_floor(table, target.options)
        if floor is not None:
            return GivenFloor(table.restricted(floor))
        check_choice(self.min_eig, "min_eig", ("auto", "uniform"), "a number or ")
        return VariableFloors() if self.min_eig == "auto" else UniformFloor(target)

    def _given_floor(self, table: Table, options: TargetOptions) -> Floor | None:
        return None if isinstance(self.min_eig, str) else super()._given_floor(table, options)

    def _final_fit(self, table: Table, tuning: SparseTuning) -> Fit:
        """Solve the problem on all observations, at the tuned λ and floors."""
        with stage("Setting the eigenvalue floors"):
            floors = tuning.floor_family.for_target(tuning.fitter.target, ALL)
        floor = floors.at(tuning.floor_level)
        lam = tuning.lam_curve.chosen(self.rule)
        try:
            fit = self._solve_at(table, tuning.discoveries, tuning.fitter, lam, floor)
        except TooLarge as error:
            fit = self._solve_at_larger_lam(table, tuning, floor, error)
        return replace(fit, tuned=tuning.results(floors))

    def _solve_at_larger_lam(
        self, table: Table, tuning: SparseTuning, floor: Floor, error: TooLarge
    ) -> Fit:
        """Solve at the nearest larger λ that fits in memory, or else raise ``error``.

        This can help only with sparse output, where a larger λ leaves smaller connected components.
        """
        if not tuning.fitter.is_sparse:
            raise error
        tuned_lam = tuning.lam_curve.chosen(self.rule)
        grid = tuning.lam_curve.grid
        for lam in np.sort(grid[grid > tuned_lam]):
            try:
                fit = self._solve_at(table, tuning.discoveries, tuning.fitter, float(lam), floor)
            except TooLarge:
                continue
            warn(f"Fitted at lam={lam:.3g}, not at the tuned {tuned_lam:.3g}. {template_of(error)}")
            return fit
        raise error

    def _fixed_at(self, values: dict[str, Any]) -> SparseCovariance:
        names = signature(SparseCovariance).parameters
        parameters = {name: getattr(self, name) for name in names if hasattr(self, name)}
        parameters["lam"] = values["lam"]
        if isinstance(self.n_factors, str):
            parameters["n_factors"] = int(values["n_factors"])
            parameters["shrink_factors"] = self._shrinks_factors()

        if isinstance(self.min_eig, str) and "floor_multiple" in values:
            del parameters["min_eig"]
            parameters["floor_multiple"] = values["floor_multiple"]
        elif isinstance(self.min_eig, str):
            # One floor was tuned for all variables, or the problem was too large to tune them.
            floors = np.asarray(values["floors"])
            parameters["min_eig"] = floors if np.ptp(floors) > 0 else float(floors.min())
        return clone(SparseCovariance(**parameters))


@dataclass(frozen=True)
class SparseTuning(Tuning):
    """What the tuning of :class:`SparseCovarianceCV` hands to its final fit."""

    #: The fitter of all observations, with the chosen number of factors.
    fitter: PenalisedFitter
    #: With ``fdr``, the pairs that the tests discovered.
    discoveries: Discoveries | None
    floor_family: FloorFamily
    #: The number that selects the floors within their family: see ``floors.py``.
    floor_level: float
    #: The held-out losses along the grid of λ.
    lam_curve: Curve
    #: These two are None if the floors, or the number of factors, were not tuned.
    floor_curve: Curve | None
    factor_curve: Curve | None

    def results(self, floors: Floors) -> Tuned:
        """Return the curves as a fitted estimator shows them. ``floors`` are the full data's."""
        tuned = tuned_from_curve(self.lam_curve)
        if self.floor_curve is not None and isinstance(self.floor_family, VariableFloors):
            smallest = np.array([np.min(floors.at(level)) for level in self.floor_curve.grid])
            floor_results = self.floor_curve.table("multiple") | {"min_eig": smallest}
            tuned = replace(tuned, floor_results=floor_results, floor_multiple=self.floor_level)
        elif self.floor_curve is not None:
            tuned = replace(tuned, floor_results=self.floor_curve.table("min_eig"))
        if self.factor_curve is not None:
            tuned = replace(tuned, factor_results=self.factor_curve.table("n_factors"))
        return tuned
