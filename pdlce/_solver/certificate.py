"""The proof of a gap, in the order and notation of "The certificate" in docs/method.md.

A gap is true if this file and lifting.py are right. What they are offered may be poor, which makes
the gap wide or the offer fail. When and what to offer is decided in provers.py.
"""

import numpy as np

from .._utils.types import Array, Floor
from .acceleration.lapack import factorise_in_place, is_above_floor
from .acceleration.strips import add_to_diagonal, row_strips, upper_tiles
from .lifting import lift_by, lifted
from .problem import EPS, Problem, inner, relative_gap


def dual_function(problem: Problem, dual: Array) -> float:
    """D(Z), a lower bound on the optimum provided that ``dual``, Z of shape (d, d), is ⪰ 0."""
    value = 0.0
    for strip in problem.strips():
        minimiser = strip.tilted(dual[strip.rows])
        value += strip.objective(minimiser) - inner(dual[strip.rows], minimiser)
    # A bound is only known to rounding, which decides the gap when the optimum is near zero.
    rounding = 8 * EPS * problem.d * problem.magnitude
    return value + float(np.sum((problem.floor + rounding) * dual.diagonal())) + rounding**2


def product_bound(problem: Problem, factor: Array) -> float:
    """D(WᵀW) for any ``factor`` W of shape (k, d). Such a dual is ⪰ 0 by its form."""
    factor = factor.astype(np.float64, copy=False)
    return dual_function(problem, factor.T @ factor)


def _projected_dual(state: Array, floor: Floor, vectors: Array, rho: float) -> Array:
    """QAQ in float64 and bitwise symmetric, where A = ρ(F − Y) and Q = I − VᵀV."""
    d, vectors = len(state), vectors.astype(np.float64)
    dual = np.empty((d, d))
    for rows, columns in upper_tiles(d):
        tile = np.add(state[rows, columns], state[columns, rows].T, dtype=np.float64)
        tile *= -rho / 2
        dual[rows, columns], dual[columns, rows] = tile, tile.T
    add_to_diagonal(dual, rho * floor)

    # QAQ = A − BᵀV − VᵀB with B = VA − ½(VAVᵀ)V, which needs no second d×d array.
    images = vectors @ dual
    images -= (images @ vectors.T / 2) @ vectors
    for rows, columns in upper_tiles(d):
        tile = dual[rows, columns] - images[:, rows].T @ vectors[:, columns]
        tile -= vectors[:, rows].T @ images[:, columns]
        if rows == columns:
            tile = (tile + tile.T) / 2
        dual[rows, columns], dual[columns, rows] = tile, tile.T
    return dual


class Certificate:
    """The best feasible matrix and the best bound so far.

    Attributes
    ----------
    matrix : ndarray of shape (d, d)
        Θ, feasible once ``objective`` is finite.
    objective, bound : float
        J(Θ), and the highest D(Z).
    dual : ndarray of shape (k, d)
        A factor of the latest Z, from which a nearby problem can start.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.matrix, self.objective = problem.S, np.inf
        self.dual, self.bound = np.empty((0, problem.d)), -np.inf

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound) if self.objective < np.inf else 1.0

    def offer_even_lift(self, sparse: Array, hint: float | None) -> None:
        """Raise all variables of X, of shape (d, d), alike: by ``hint`` if that proves enough."""
        self._keep_if_better(lifted(self.problem, sparse, hint))

    def offer_unlifted(self, sparse: Array) -> None:
        """Take X, of shape (d, d), if it keeps the floor as it is."""
        held = np.isinf(np.asarray(self.problem.weights))
        matrix = np.where(held, self.problem.S, np.add(sparse, sparse.T, dtype=np.float64) / 2)
        if is_above_floor(matrix, self.problem.floor):
            self._keep_if_better(matrix)

    def offer_lift_by(self, masked: Array, amounts: Array) -> bool:
        """Raise M, of shape (d, d), by ``amounts``, of shape (d,). False if they are too small.

        M is in float64, and is overwritten.
        """
        is_feasible = lift_by(self.problem, masked, amounts)
        if is_feasible:
            self._keep_if_better(masked)
        return is_feasible

    def _keep_if_better(self, feasible: Array) -> None:
        objective = self.problem.objective(feasible)
        if not np.isfinite(objective):
            raise FloatingPointError("The objective is not finite. Check the penalty's methods.")
        if objective < self.objective:
            self.matrix, self.objective = feasible, objective

    def offer_product_dual(self, root: Array, rho: float) -> None:
        """Take the bound at Z = ρ·rootᵀ·root, for ``root`` of shape (k, d)."""
        self.dual = root * rho**0.5
        bound = product_bound(self.problem, root.astype(np.float64) * rho**0.5)
        self.bound = max(self.bound, bound)

    def offer_projected_dual(self, state: Array, vectors: Array, rho: float, margin: float) -> bool:
        """Take the bound at Z = ρ·Q(F − Y)Q + (μ + δ)·I. False if Z is not proven ⪰ 0.

        Parameters
        ----------
        state : ndarray of shape (d, d)
            Y.
        vectors : ndarray of shape (k, d)
            V, whose rows nearly span the directions in which Y is above the floor. Q = I − VᵀV.
        rho, margin : float
            ρ and μ.
        """
        d = self.problem.d
        dual = _projected_dual(state, self.problem.floor, vectors, rho)

        # δ: the most by which rounding could let the factorisation of an indefinite matrix succeed.
        rounding = 2 * (d + 1) * EPS * (float(np.abs(dual.diagonal()).sum()) + d * margin)
        add_to_diagonal(dual, margin + rounding)
        bound = dual_function(self.problem, dual)  # Now, since the factorisation overwrites Z.
        add_to_diagonal(dual, -rounding)
        if not factorise_in_place(dual):
            return False

        factor = np.empty((d, d), state.dtype)
        for rows in row_strips(d):
            factor[rows] = np.triu(dual[rows], rows.start)
        self.dual, self.bound = factor, max(self.bound, bound)
        return True

    def free_arrays(self) -> None:
        """Forget the matrix and the dual, to make room for the next. The bound stays true."""
        self.matrix, self.objective, self.dual = self.problem.S, np.inf, self.dual[:0].copy()
