"""Repairing a covariance or correlation matrix: finding the nearest positive-definite one.

This is the solver's problem, with λ = 0 by default and with a weight on each entry. An infinite
weight fixes an entry, and a weight of zero marks it as unknown.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._base.fit import Convergence, Fit
from .._base.pair_values import PairValues
from .._data.encoder import Encoder
from .._estimate.estimate import Estimate
from .._estimate.matrices import lowest_correlation_eigenvalue
from .._messages import option, warn
from .._solver.acceleration.lapack import is_above_floor
from .._solver.api import check_warm_start, warn_if_variance_overridden
from .._solver.auto import solve_auto
from .._solver.dispatch import check_solver, check_stop, run_solver
from .._solver.problem import EntryPenalty, Problem, select_floors
from .._solver.results import Solution, Stop, warn_if_not_converged
from .._utils import text
from .._utils.checks import check_flag, check_floor, check_lam
from .._utils.docstrings import fill_doc
from .._utils.labels import format_labels, labels_of
from .._utils.memory import require_matrices
from .._utils.positions import label_or_position
from .._utils.public import public
from .._utils.scaling import rescaled, to_correlation
from .._utils.threads import blas_threads_for
from ..exceptions import InputError
from ..penalties import L1, Penalty, resolve_penalty
from .completion import complete_correlations
from .entries import check_correlations, check_partial_matrix, entry_weights

# A repair needs memory for about this many d×d matrices.
_REPAIR_MATRICES = 8
# A loose solve is enough to prove that the fixed entries contradict each other.
_FEASIBILITY_STOP = Stop(tol=0.01, max_iter=1000)
# A lower bound on the objective above this is more than rounding.
_NEGLIGIBLE_OBJECTIVE = 1e-20
# Unknown entries weaken the lower bound, so that no relative gap can be proven for an objective
# near zero. The gap is then taken relative to this much for each known entry. At the default
# tolerance, that proves them to be within 1.5e-6 of their optimum, in root mean square.
_MIN_OBJECTIVE_PER_ENTRY = 1e-6
# A summary lists this many of the changes.
_CHANGES_SHOWN = 10


@public
@dataclass(eq=False)
class Repair(Solution):
    """A repaired matrix, with the labels and the units of the matrix that was given.

    :func:`repair` returns one. It is a :class:`Solution`, whose objective refers to the
    correlations.

    Attributes
    ----------
    matrix : ndarray or DataFrame of shape (n_features, n_features)
        The repaired matrix.
    objective : float
        The value of the objective at ``matrix``, with both triangles counted.
    gap : float
        The relative duality gap: the objective minus a proven lower bound on the optimum, divided
        by the objective.
    n_iter : int
        The number of iterations, on the connected component that took the most. It is 0 if
        thresholding alone gave the optimum.
    converged : bool
        Whether ``gap`` is at most ``tol``. For a problem that is not convex, it says whether the
        descent has stopped moving.
    history : dict of ndarray
        The size of each iteration's ``"step"``, and its step parameter ``"rho"``. The "adm" solver
        adds the ``"objective"`` of its relaxed problem.

    See Also
    --------
    repair : Finds the nearest valid covariance or correlation matrix.
    Solution : The result of a solver.

    Examples
    --------
    >>> import pdlce
    >>> len(pdlce.repair([[1, 1, 0], [1, 1, 1], [0, 1, 1]]).changes())
    3
    """

    #: The given matrix on the solver's scale, which is usually that of correlations. It has NaN
    #: for unknown entries.
    _before: Any = field(default=None, repr=False)
    #: The result, on the same scale.
    _after: Any = field(default=None, repr=False)
    #: The names of the variables, or None.
    _labels: Any = field(default=None, repr=False)

    def changes(self) -> pd.DataFrame:
        """List the correlations that moved, the largest change first.

        Returns
        -------
        pandas.DataFrame
            One row for each pair, with its ``source``, its ``target``, the ``given`` and the
            ``repaired`` correlation, and the ``change``. Pairs that were unknown come last.

        See Also
        --------
        summary : A printable summary.
        """
        i, j = np.nonzero(np.triu(self._after != self._before, 1))
        names = pd.Index(self._labels or range(len(self._before)), tupleize_cols=False)
        table = pd.DataFrame({"source": names[i], "target": names[j]})
        table["given"] = self._before[i, j]
        table["repaired"] = self._after[i, j]
        table["change"] = table["repaired"] - table["given"]
        return table.sort_values("change", key=abs, ascending=False, ignore_index=True)

    def _fit(self) -> Fit:
        """Return the result as an estimator's record, so that it can be written out like one."""
        d = len(self._after)
        matrix = np.asarray(self.matrix)
        i, j = np.nonzero(np.triu(matrix, 1))
        return Fit(
            estimate=Estimate(np.zeros(d), matrix),
            encoder=Encoder(d, self._labels),
            sample_correlations=PairValues.of(i, j, to_correlation(self._before)[i, j]),
            convergence=Convergence.of(self),
        )

    def _facts(self) -> dict[str, Any]:
        """Return the figures that a summary shows."""
        change = np.nan_to_num(self._after - self._before)
        unknown = np.isnan(self._before)
        given_eigenvalue = None if unknown.any() else lowest_correlation_eigenvalue(self._before)
        return {
            "n_features": len(change),
            "n_unknown": int(unknown.sum()) // 2,
            "distance": float(np.linalg.norm(change)),
            "largest_change": float(np.abs(change).max()),
            "given_eigenvalue": given_eigenvalue,
            "smallest_eigenvalue": lowest_correlation_eigenvalue(self._after),
            "gap": self.gap,
            "converged": self.converged,
        }

    def summary(self) -> text.Summary:
        """Describe how far the correlations moved, and which moved most.

        Returns
        -------
        str
            The text of the summary, which an interactive prompt shows without quotes.

        See Also
        --------
        changes : The correlations that moved.
        """
        lines = text.heading_lines("Repair", text.format_facts(self._facts()))
        changes = self.changes()
        if len(changes):
            lines += text.titled_table_lines("Largest changes", changes.head(_CHANGES_SHOWN))
        return text.finish_summary(lines)


def _check_fixed_entries_are_feasible(problem: Problem, labels: Any) -> None:
    """Raise an error if no matrix above the floor has the fixed entries.

    It repairs the matrix of the fixed entries alone, with all others unknown. They are infeasible
    if the solver proves that they have to move.
    """
    is_fixed = np.isinf(np.asarray(problem.weights))
    members = np.flatnonzero(is_fixed.any(axis=0))
    known = is_fixed[np.ix_(members, members)] | np.eye(len(members), dtype=bool)
    S = problem.S[np.ix_(members, members)] * known
    floor = select_floors(problem.floor, members)
    if is_above_floor(S, floor):
        return

    no_penalty = EntryPenalty(L1(), 0.0, None)
    fixed_alone = Problem(complete_correlations(S, ~known), no_penalty, floor, S.diagonal())
    solution = solve_auto(fixed_alone.weighted(1.0 * known), _FEASIBILITY_STOP)
    lower_bound = solution.objective * (1 - solution.gap)
    if lower_bound > _NEGLIGIBLE_OBJECTIVE:
        # The message names the variables whose entries had to move most.
        moves = np.abs((solution.matrix - S) * known).sum(axis=0)
        culprits = format_labels(
            label_or_position(j, labels) for j in members[moves > moves.max() / 10]
        )
        raise InputError(
            f"No matrix above the eigenvalue floor has the fixed entries among {culprits}: they "
            f"contradict each other, or leave no room for {option('min_eig')}. Free some of them."
        )


def repair_with_options(
    S: Any,
    lam: Any,
    penalty: Any = "scad",
    *,
    fixed: Any = None,
    weights: Any = None,
    min_eig: Any = 1e-3,
    standard: bool = True,
    unit_diagonal: bool | None = None,
    solver: Any = "auto",
    tol: float = 1e-6,
    max_iter: int = 5000,
    warm_start: Any = None,
) -> Repair:
    """Do the work of :func:`repair`, with the further options that R and the command offer.

    With ``standard``, S is converted to correlations for the solver, and the result is converted
    back. ``unit_diagonal`` fixes the solver's diagonal at 1, and by default follows ``standard``.
    ``solver`` and ``warm_start`` are as in :func:`solve`.
    """
    labels = labels_of(S)
    d = np.shape(S)[0] if np.ndim(S) else 0
    require_matrices(_REPAIR_MATRICES, d, f"Repairing a {d}×{d} matrix", "Use fewer variables.")
    original = check_partial_matrix(
        S, labels, "The matrix", needs_positive_diagonal=check_flag(standard, "standard")
    )
    before = to_correlation(original) if standard else original
    target = np.nan_to_num(before)

    if unit_diagonal is None:
        has_unit_diagonal = standard
    else:
        has_unit_diagonal = check_flag(unit_diagonal, "unit_diagonal")
    floor = check_floor(min_eig, d, has_unit_diagonal, labels)
    penalty = resolve_penalty(penalty)
    relative_weights, median_weight = entry_weights(original, fixed, weights, labels)
    if standard:
        check_correlations(np.where(relative_weights > 0, before, np.nan), labels)
    check_solver(solver, penalty)
    if (solver != "auto" or not has_unit_diagonal) and (fixed is not None or weights is not None):
        raise InputError(f"{option('fixed')} and weights need the default solver and scale.")
    warn_if_variance_overridden(target, floor, has_unit_diagonal, labels)

    entry_penalty = EntryPenalty.of(penalty, check_lam(lam, d, labels), target)
    problem = Problem(target, entry_penalty, floor, np.ones(d) if has_unit_diagonal else None)
    with blas_threads_for(d):
        if (relative_weights != 1).any():
            problem = problem.weighted(relative_weights)
            unknown = relative_weights == 0
            if has_unit_diagonal and unknown.any():
                # Unknown entries do not affect the objective, so their start decides their values.
                start = complete_correlations(problem.thresholded() * ~unknown, unknown)
                problem = replace(problem, S=np.where(unknown, start, target))
        if problem.has_fixed_entries:
            _check_fixed_entries_are_feasible(problem, labels)
        stop = check_stop(tol, max_iter)
        min_objective = _MIN_OBJECTIVE_PER_ENTRY * np.count_nonzero(relative_weights)
        has_unknown_entries = has_unit_diagonal and not relative_weights.all()
        if has_unknown_entries:
            stop = replace(stop, absolute_gap=stop.tol * min_objective)
        solution = run_solver(problem, stop, solver, check_warm_start(warm_start, d, labels))

    if has_unknown_entries and solution.objective < min_objective:
        solution = replace(solution, gap=solution.gap * solution.objective / min_objective)

    warn_if_not_converged(solution, tol, max_iter)
    after = solution.matrix
    if (after != before)[np.isinf(relative_weights)].any():
        warn("The solver stopped before it could hold the fixed entries, so they have moved.")

    # Restore the units and the labels. Entries that did not move are copied, free of rounding.
    matrix: Any = rescaled(after, original.diagonal() ** 0.5) if standard else after
    matrix = np.where(after == before, original, matrix)
    if labels is not None:
        names = pd.Index(labels, tupleize_cols=False)
        matrix = pd.DataFrame(matrix, index=names, columns=names)
    objective = solution.objective * median_weight
    solution = replace(solution, matrix=matrix, objective=objective, _duals=[])
    return Repair(**vars(solution), _before=before, _after=after, _labels=labels)


@fill_doc
def repair(
    S: ArrayLike,
    lam: ArrayLike = 0,
    penalty: str | Penalty = "scad",
    *,
    fixed: Any = None,
    weights: ArrayLike | None = None,
    min_eig: ArrayLike = 1e-6,
    tol: float = 1e-6,
    max_iter: int = 5000,
) -> Repair:
    """Find the nearest valid covariance or correlation matrix.

    A matrix that was put together from several sources, rounded, or computed pair by pair is often
    not positive definite. This makes it so, by the smallest sum of squared changes to its
    correlations. The variances and the labels are kept, and a valid matrix comes back unchanged.

    Parameters
    ----------
    S : array-like or DataFrame of shape (n_features, n_features)
        The matrix. NaN marks an unknown entry, which is filled in. One triangle is enough, and
        triangles that differ by rounding are averaged.
    lam : float or array of shape (n_features, n_features), default=0
        A threshold above 0 also makes the matrix sparse.
    penalty : str or Penalty, default="scad"
        %(penalty)s
    fixed : list of pairs, or bool array of shape (n_features, n_features), default=None
        Entries that must not change. In a pair, integers are positions, and anything else is a
        variable's name.
    weights : array-like of shape (n_features, n_features), default=None
        How much each entry is trusted, such as the number of observations behind it. A weight
        multiplies the entry's squared change and its penalty. 0 makes the entry unknown.
    min_eig : float or array of shape (n_features,), default=1e-6
        The lower bound on the eigenvalues of the correlation matrix, for all variables or for each.
    tol : float, default=1e-6
        %(tol)s
    max_iter : int, default=5000
        %(max_iter)s

    Returns
    -------
    Repair
        Its ``matrix`` is the result, which is a data frame if ``S`` was one. ``summary()`` and
        ``changes()`` say what moved.

    See Also
    --------
    Repair : The result of a repair.
    solve : Solves the penalised problem for a given matrix.

    References
    ----------
    Higham, N. J. (2002). Computing the nearest correlation matrix: a problem from finance. *IMA
    Journal of Numerical Analysis* 22, 329–343.

    Examples
    --------
    >>> import pdlce
    >>> print(pdlce.repair([[1, 1, 0], [1, 1, 1], [0, 1, 1]]).matrix.round(2))
    [[1.   0.76 0.16]
     [0.76 1.   0.76]
     [0.16 0.76 1.  ]]
    """
    return repair_with_options(
        S, lam, penalty, fixed=fixed, weights=weights, min_eig=min_eig, tol=tol, max_iter=max_iter
    )
