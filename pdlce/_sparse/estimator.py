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
from .._utils.docstrings import fill_doc
from .._utils.public import public
from .._utils.types import Floor
from ..exceptions import InputError
from ..penalties import Penalty
from .common_factor import factor_variance_kept
from .floors import VariableFloors
from .penalised import PenalisedEstimator


@fill_doc
@public
@dataclass(eq=False, repr=False)
class SparseCovariance(PenalisedEstimator):
    """A sparse, positive-definite covariance matrix at a given threshold.

    Use it when you know the threshold ``lam``. Otherwise use :class:`SparseCovarianceCV`, which
    tunes it. The first two parameters and ``min_eig`` define the estimate.

    From the sample correlation matrix S, it finds the matrix Θ that solves this problem::

        minimise  ½‖Θ − S‖² + Σ g(Θ_ij)    subject to  Θ_ii = 1  and  Θ ⪰ diag(floors).

    The norm is Frobenius', and the sum runs over i ≠ j. The penalty g sets correlations below a
    threshold λ to zero. The last constraint says that Θ minus the diagonal matrix of the *floors*
    is positive semidefinite, so no eigenvalue is below the lowest floor. The covariance matrix is Θ
    scaled by the sample standard deviations.

    Parameters
    ----------
    lam : float or array of shape (n_features, n_features), default=None
        The threshold λ. By default it is 2·√(log d / n) for n observations of d variables, times
        the mean variance on the covariance scale. That is cautious, and can remove much of a weak
        common factor. With ``fdr`` the default is 0.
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
    min_eig : float or array of shape (n_features,), default=0.001
        The floor for all variables, or for each. The default makes the estimate positive definite,
        but ill-conditioned. If you will invert it, raise the floor, or let
        :class:`SparseCovarianceCV` tune it.
    scale : {"correlation", "covariance"}, default="correlation"
        %(scale)s
    ddof : int, default=0
        %(ddof)s
    entrywise : bool, default=False
        %(entrywise)s
    n_factors : int or "auto", default=0
        The number of principal components to take out as common factors before the remainder is
        made sparse, as in POET (Fan and others). "auto" counts them by the largest ratio of
        successive eigenvalues.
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
    max_iter : int, default=5000
        %(max_iter)s
    n_jobs : int, default=None
        %(n_jobs)s
    random_state : int, Generator or None, default=0
        The seed of the subsamples.
        %(random_state)s
    verbose : bool, default=False
        %(verbose)s
    floor_multiple : float, default=None
        If given, it takes the place of ``min_eig``. Each variable's floor is then this multiple of
        its unique variance, which is the part that the other variables do not explain.
        :class:`SparseCovarianceCV` tunes this number.

    Attributes
    ----------
    %(estimate_attributes)s
    lam_ : float
        The threshold that was used.
    %(floor_attributes)s
    %(convergence_attributes)s
    %(factor_attributes)s
    %(data_attributes)s

    See Also
    --------
    SparseCovarianceCV : The sparse estimator, with the threshold and the floors tuned.
    ThresholdingCV : Plain thresholding, which may be indefinite.
    solve : Solves the penalised problem for a given matrix.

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
    >>> fit = pdlce.SparseCovariance(lam=0.3, min_eig=0.1).fit(X)
    >>> print(np.array_equal(fit.covariance_ != 0, truth != 0))
    True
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
        if not table.is_training_set:  # Only a summary would report this.
            factor_kept = factor_variance_kept(fitter.target.statistic, fit.estimate)
            fit = replace(fit, factor_kept=factor_kept)
        return replace(fit, lam=lam)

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
