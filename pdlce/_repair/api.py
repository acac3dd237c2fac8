"""The nearest valid matrix to a given one."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._base.fit import Convergence, Fit
from .._data.encoder import Encoder
from .._estimate.estimate import Estimate
from .._messages import option, warn
from .._solver.acceleration.lapack import is_above_floor, smallest_eigenvalue
from .._solver.api import checked_start, warn_of_scale
from .._solver.auto import solve_auto
from .._solver.dispatch import check_solver, check_stop, run_solver
from .._solver.problem import EntryPenalty, Problem, floor_of
from .._solver.results import Solution, Stop, warn_if_short
from .._utils import text
from .._utils.checks import check_flag, check_floor, check_lam
from .._utils.labels import format_labels, labels_of
from .._utils.memory import require_matrices
from .._utils.positions import shown
from .._utils.public import public
from .._utils.scaling import rescaled, to_correlation
from .._utils.threads import blas_threads_for
from ..exceptions import InputError
from ..penalties import L1, Penalty, resolve_penalty
from .completion import completed
from .entries import checked_matrix, entry_weights


@public
@dataclass(eq=False)
class Repair(Solution):
    """A :class:`Solution` with the labels and the units of the matrix that was given."""

    #: The given matrix and the result, on the solver's scale.
    _before: Any = field(default=None, repr=False)
    _after: Any = field(default=None, repr=False)
    _labels: Any = field(default=None, repr=False)

    def changes(self) -> pd.DataFrame:
        """The ``source``, ``target``, ``given``, ``repaired`` and ``change`` of each correlation
        that moved, the largest change first. Those that were unknown come last."""
        i, j = np.nonzero(np.triu(self._after != self._before, 1))
        names = pd.Index(self._labels or range(len(self._before)), tupleize_cols=False)
        table = pd.DataFrame({"source": names[i], "target": names[j]})
        table["given"], table["repaired"] = self._before[i, j], self._after[i, j]
        table["change"] = table["repaired"] - table["given"]
        return table.sort_values("change", key=abs, ascending=False, ignore_index=True)

    def _fit(self) -> Fit:
        """As an estimator would hold it."""
        d, matrix = len(self._after), np.asarray(self.matrix)
        given = to_correlation(self._before)[np.nonzero(np.triu(matrix, 1))]
        fit = Fit(
            Estimate(np.zeros(d), matrix), Encoder(d, self._labels), sample_correlations=given
        )
        return replace(fit, convergence=Convergence.of(self))

    def _facts(self) -> dict[str, Any]:
        change, unknown = np.nan_to_num(self._after - self._before), np.isnan(self._before)
        return {
            "n_features": len(change),
            "n_unknown": int(unknown.sum()) // 2,
            "distance": float(np.linalg.norm(change)),
            "largest_change": float(np.abs(change).max()),
            "given_eigenvalue": None if unknown.any() else smallest_eigenvalue(self._before),
            "smallest_eigenvalue": smallest_eigenvalue(self._after),
            "gap": self.gap,
            "converged": self.converged,
        }

    def summary(self) -> text.Summary:
        """How far the correlations moved, and which moved most."""
        lines = text.heading("Repair", text.fact_lines(self._facts()))
        if len(changes := self.changes()):
            lines += text.titled_table("Largest changes", changes.head(10))
        return text.closed(lines)


def _refuse_contradiction(problem: Problem, labels: Any) -> None:
    """The fixed entries alone, with all others unknown, must be at no distance from the floor."""
    held = np.isinf(np.asarray(problem.weights))
    members = np.flatnonzero(held.any(axis=0))
    known = held[np.ix_(members, members)] | np.eye(len(members), dtype=bool)
    S, floor = problem.S[np.ix_(members, members)] * known, floor_of(problem.floor, members)
    if is_above_floor(S, floor):
        return
    alone = Problem(completed(S, ~known), EntryPenalty(L1(), 0.0, None), floor, S.diagonal())
    found = solve_auto(alone.weighted(1.0 * known), Stop(0.01, 1000))
    if found.objective * (1 - found.gap) > 1e-20:
        moves = np.abs((found.matrix - S) * known).sum(axis=0)
        culprits = format_labels(shown(j, labels) for j in members[moves > moves.max() / 10])
        raise InputError(
            f"No matrix above the floor has the fixed entries among {culprits}: they contradict "
            f"each other, or leave no room for {option('min_eig')}. Free some of them."
        )


def repaired(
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
    """With the further options that R and the command offer. ``standard`` takes out the units."""
    labels, d = labels_of(S), (np.shape(S) or (0,))[0]
    require_matrices(8, d, f"Repairing a {d}×{d} matrix", "Use fewer variables.")
    given = checked_matrix(S, labels, "The matrix", check_flag(standard, "standard"))
    before = to_correlation(given) if standard else given
    is_unit = standard if unit_diagonal is None else check_flag(unit_diagonal, "unit_diagonal")
    floor, rule = check_floor(min_eig, d, is_unit, labels), resolve_penalty(penalty)
    (trust, unit), target = entry_weights(given, fixed, weights, labels), np.nan_to_num(before)
    check_solver(solver, rule)
    if (solver != "auto" or not is_unit) and (fixed is not None or weights is not None):
        raise InputError(f"{option('fixed')} and weights need the default solver and scale.")
    warn_of_scale(target, floor, is_unit, labels)
    g = EntryPenalty.of(rule, check_lam(lam, d, labels), target)
    problem = Problem(target, g, floor, np.ones(d) if is_unit else None)
    with blas_threads_for(d):
        if (trust != 1).any():
            problem = problem.weighted(trust)
            if is_unit and (unknown := trust == 0).any():
                start = completed(problem.thresholded() * ~unknown, unknown)
                problem = replace(problem, S=np.where(unknown, start, target))
        if problem.holds_entries:
            _refuse_contradiction(problem, labels)
        stop, earlier = check_stop(tol, max_iter), checked_start(warm_start, d, labels)
        found = run_solver(problem, stop, solver, earlier)
    warn_if_short(found, tol, max_iter)
    if ((after := found.matrix) != before)[np.isinf(trust)].any():
        warn("The solver stopped before it could hold the fixed entries, so they have moved.")
    matrix: Any = rescaled(found.matrix, given.diagonal() ** 0.5) if standard else found.matrix
    matrix = np.where(found.matrix == before, given, matrix)  # Free of the rescaling's rounding.
    if labels is not None:
        names = pd.Index(labels, tupleize_cols=False)
        matrix = pd.DataFrame(matrix, names, names)
    found = replace(found, matrix=matrix, objective=found.objective * unit, _duals=[])
    return Repair(**vars(found), _before=before, _after=after, _labels=labels)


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
    """The nearest valid covariance or correlation matrix, with the same variances and labels.

    Distances are those between correlations. A valid matrix comes back unchanged.

    Parameters
    ----------
    S : array or DataFrame of shape (d, d)
        NaN is unknown, and is filled in. One triangle is enough, and triangles that differ by
        rounding are averaged.
    lam, penalty, tol, max_iter
        As in :func:`solve`. A ``lam`` above 0 makes the matrix sparse too.
    fixed : list of pairs or boolean array of shape (d, d), optional
        Entries to hold exactly. Integers are positions, and anything else is a name.
    weights : array of shape (d, d), optional
        How much each entry is trusted, such as the number of rows behind it. A weight multiplies
        the entry's squared change and its penalty. 0 makes the entry unknown.
    min_eig : float or array of shape (d,)
        The floor, which no eigenvalue of the correlation matrix falls below.

    Returns
    -------
    Solution
        Its ``matrix`` is a DataFrame if ``S`` was. It also has ``summary()``, and ``changes()``,
        a table of the correlations that moved.
    """
    entries: dict[str, Any] = {"fixed": fixed, "weights": weights}
    return repaired(S, lam, penalty, min_eig=min_eig, tol=tol, max_iter=max_iter, **entries)
