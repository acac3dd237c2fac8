"""The sparse, positive-definite estimator at a given λ."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.metadata_routing import WARN

from .._base.fit import Fit
from .._checks.dependent_rows import warn_of_undeclared_dependence
from .._data.table import Table
from .._estimate.target import TargetOptions
from .._messages import option
from .._utils.blocks import ALL
from .._utils.checks import check_lam, check_number
from .._utils.public import public
from .._utils.types import Floor
from ..exceptions import InputError
from ..penalties import Penalty
from .common_factor import factor_variance_kept
from .floors import VariableFloors
from .penalised import PenalisedEstimator


@public
@dataclass(eq=False, repr=False)
class SparseCovariance(PenalisedEstimator):
    """A sparse, positive-definite covariance matrix at a given threshold.

    What is known about each row, such as its group or its batch, goes to :meth:`fit`.

    Parameters
    ----------
    lam : float or array of shape (d, d), optional
        The threshold λ, below which a correlation is set to zero. By default it is 2·√(log d / n),
        times the mean variance on the covariance scale. With ``fdr`` the default is 0.
    penalty : str or Penalty
        How entries above the threshold are shrunk: "l1", "scad", "mcp", "hard", "adaptive", "lq",
        "l0", or an object such as ``SCAD(a=3)``.
    min_eig : float or array of shape (d,)
        The floor, which no eigenvalue falls below on the chosen ``scale``; or a floor for each
        variable, as in :func:`solve`. The default is definite but ill-conditioned: to invert the
        estimate, raise it or let :class:`SparseCovarianceCV` tune it.
    floor_multiple : float, optional
        In place of ``min_eig``, give each variable a floor of this multiple of its unique variance,
        the part that the other variables do not explain. :class:`SparseCovarianceCV` tunes it.
    scale : {"correlation", "covariance"}
        Penalise correlations and keep the sample variances, or penalise covariances with a free
        diagonal.
    rows : {"independent", "series", "frequencies"}
        "series" says that the rows are in the order of time, within each group if there are groups.
        "frequencies" says that ``sample_weight`` counts identical records.
    method : {"pearson", "spearman", "kendall", "latent", "counts", "composition"}
        The two rank methods resist outliers. "latent" gives the correlations of the normal
        variables behind yes/no, ordinal or censored columns. "counts" gives the covariance of the
        amounts behind counts of unequal depth, and "composition" that of the log amounts behind
        shares of a total.
    missing : {"raise", "pairwise", "em"}
        Refuse NaN, let each pair of columns use the rows that it shares, or model the holes by
        expectation-maximisation. "em" is right also where the observed cells decide which others
        are missing, as when people drop out. It needs ``method="pearson"``.
    constant : {"raise", "keep"}
        Refuse a constant column, or keep it as uncorrelated with a warning. Its variance is then
        1e-6 times the median of the others, and it changes nothing for them.
    assume_centered : bool
        Take the mean to be zero.
    ddof : int
        Variances divide by n − ddof, less the rank of any covariates.
    entrywise : bool
        Multiply λ at each entry by √n times that entry's standard error.
    n_factors : int or "auto"
        Take out this many principal factors, and make the remainder sparse. "auto" counts them
        by the largest ratio of successive eigenvalues, and takes none if they are mere blocks.
    shrink_factors : bool, optional
        Lower each factor's eigenvalue by what noise adds to it. By default only if their number
        is tuned.
    free, zeros : list of pairs or boolean array of shape (d, d), optional
        Entries left unpenalised, and entries forced to zero. Integers are positions; anything
        else is a column name, and so is everything in a table from ``edges()``.
    fdr : float, optional
        Test every pair as :func:`discover` does, and force to zero all but those discovered at this
        false discovery rate. Those keep their signs, but may shrink.
    sparse_output : bool
        Return SciPy sparse arrays, and go dense only inside a component that needs repair.
    n_subsamples : int
        Refit on this many random halves of the rows, for ``stability_``.
    random_state : int, generator or None
        For the subsamples.
    solver, tol, max_iter
        As in :func:`solve`.
    n_jobs : int, optional
        How many workers share the subsamples, and the pairs of a wide table. The result does not
        depend on it.
    verbose : bool
        Show the stage and the gap of a fit that takes more than a second.

    Attributes
    ----------
    covariance_, correlation_, precision_ : arrays of shape (d, d)
        The estimate, its correlations, and its inverse.
    location_ : ndarray of shape (d,)
        The means, or with a rank method the medians, at the average of any covariates.
    lam_ : float
        The threshold that was used.
    floors_ : ndarray of shape (d,)
        The estimate, on the chosen ``scale``, less ``diag(floors_)`` is positive semidefinite.
    min_eig_ : float
        The least of the floors, and so a bound on every eigenvalue.
    gap_, n_iter_, converged_
        As in :class:`Solution`.
    n_factors_ : int
        How many factors were taken out.
    loadings_, remainder_ : ndarrays of shape (d, n_factors_) and (d, d)
        With factors, ``covariance_`` is ``loadings_ @ loadings_.T + remainder_``.
    stability_ : array of shape (d, d)
        With subsamples, the share of them in which each entry was non-zero.
    n_samples_, n_features_in_, feature_names_in_
        The numbers of rows and of columns, and the columns' names if they are text.
    """

    lam: ArrayLike | None = None
    penalty: str | Penalty = "scad"
    _: KW_ONLY
    floor_multiple: float | None = None

    # If scikit-learn routes groups to a splitter, it need not insist on a request from this class.
    __metadata_request__fit = {"groups": WARN}  # noqa: RUF012

    def _make_fit(self, table: Table, options: TargetOptions, y: Any) -> Fit:
        """Solve the problem at the given floor, and at the given or the default λ."""
        # The parameters refer to all of the user's variables, and ``restricted`` drops the
        # constant ones.
        floor = table.restricted(self._given_floor(table, options))
        lam = None
        if self.lam is not None:
            lam = check_lam(
                self.lam, table.with_all_variables.rows.d, table.with_all_variables.labels
            )
        if self.sparse_output and isinstance(lam, np.ndarray):
            raise InputError(
                f"With {option('sparse_output', True)}, lam is one number. Use free and zeros."
            )

        fitter, discoveries = self._make_fitter(table, options)
        assumes_independence = lam is None or discoveries is not None or self.n_subsamples
        if assumes_independence:
            warn_of_undeclared_dependence(table, options.method)
        if self.floor_multiple is not None:
            floor = VariableFloors().for_target(fitter.target, ALL).at(self.floor_multiple)
        if lam is None:
            lam = fitter.target.noise_level() if discoveries is None else 0.0

        fit = self._solve_at(table, discoveries, fitter, table.restricted(lam), floor)
        factor_kept = factor_variance_kept(fitter.target.statistic, fit.estimate)
        return replace(fit, lam=lam, factor_kept=factor_kept)

    def _given_floor(self, table: Table, options: TargetOptions) -> Floor | None:
        if self.floor_multiple is None:
            return super()._given_floor(table, options)
        check_number(self.floor_multiple, "floor_multiple", above=0)
        if not (np.isscalar(self.min_eig) and self.min_eig == PenalisedEstimator.min_eig):
            raise InputError(
                f"{option('min_eig')} and {option('floor_multiple')} both set the floors. Give "
                "only one of them."
            )
        return None

    def _tuned_values(self) -> dict[str, Any]:
        """Include the multiple, so that the values of a fixed fit can be passed on again."""
        if self.floor_multiple is None:
            return super()._tuned_values()
        return super()._tuned_values() | {"floor_multiple": self.floor_multiple}
