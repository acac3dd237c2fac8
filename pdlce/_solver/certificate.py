"""The proof of a duality gap, in the notation of "The certificate" in docs/methods/solver.md.

A certificate is a feasible matrix Θ together with a dual variable Z ⪰ 0. By weak duality the
optimum lies between the dual function D(Z) and the objective J(Θ). F is the diagonal matrix of the
floors. The candidates come from the iteration in splitting.py, with its state Y, its sparse iterate
X and its step parameter ρ.

A reported gap is true if this file and lifting.py are right. A poor candidate only makes the gap
wide, or is rejected. certifiers.py decides when to offer candidates, and which.
"""

import numpy as np

from .._utils.types import Array, Floor
from .acceleration.lapack import factorise_in_place, is_above_floor
from .acceleration.strips import add_to_diagonal, row_strips, upper_tiles
from .lifting import lift_by, make_feasible
from .problem import EPS, Problem, inner, relative_gap


def dual_function(problem: Problem, dual: Array) -> float:
    """Return D(Z), the minimum over Θ of the Lagrangian J(Θ) − ⟨Z, Θ − F⟩.

    It is a lower bound on the optimum provided that ``dual``, Z of shape (d, d), is ⪰ 0.
    """
    value = 0.0
    for strip in problem.strips():
        minimiser = strip.lagrangian_minimiser(dual[strip.rows])
        value += strip.objective(minimiser) - inner(dual[strip.rows], minimiser)
    # A bound is only known to rounding, which decides the gap when the optimum is near zero.
    rounding = 8 * EPS * problem.d * problem.magnitude
    return value + float(np.sum((problem.floor + rounding) * dual.diagonal())) + rounding**2


def product_bound(problem: Problem, factor: Array) -> float:
    """Return the lower bound D(WᵀW) for any ``factor`` W of shape (k, d), as WᵀW is always ⪰ 0."""
    factor = factor.astype(np.float64, copy=False)
    return dual_function(problem, factor.T @ factor)


def _projected_dual(state: Array, floor: Floor, vectors: Array, rho: float) -> Array:
    """Return QAQ in float64 and bitwise symmetric, where A = ρ(F − Y) and Q = I − VᵀV.

    ``state`` is Y, of shape (d, d), and ``vectors`` is V, of shape (k, d).
    """
    d = len(state)
    vectors = vectors.astype(np.float64)
    dual = np.empty((d, d))
    for rows, columns in upper_tiles(d):
        tile = np.add(state[rows, columns], state[columns, rows].T, dtype=np.float64)
        tile *= -rho / 2
        dual[rows, columns] = tile
        dual[columns, rows] = tile.T
    add_to_diagonal(dual, rho * floor)

    # QAQ = A − BᵀV − VᵀB with B = VA − ½(VAVᵀ)V, which needs no second d×d array.
    correction = vectors @ dual
    correction -= (correction @ vectors.T / 2) @ vectors
    for rows, columns in upper_tiles(d):
        tile = dual[rows, columns] - correction[:, rows].T @ vectors[:, columns]
        tile -= vectors[:, rows].T @ correction[:, columns]
        if rows == columns:
            tile = (tile + tile.T) / 2
        dual[rows, columns] = tile
        dual[columns, rows] = tile.T
    return dual


class Certificate:
    """The best feasible matrix and the best lower bound that have been found so far.

    Each ``offer_`` method verifies a candidate, and keeps it if it is an improvement.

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
        self.matrix = problem.S
        self.objective = np.inf
        self.dual = np.empty((0, problem.d))
        self.bound = -np.inf

    @property
    def gap(self) -> float:
        """The relative duality gap (J − D)/J, or 1 while there is no feasible matrix."""
        return relative_gap(self.objective, self.bound) if self.objective < np.inf else 1.0

    @property
    def absolute_gap(self) -> float:
        """J − D. No objective is negative, so D is at least zero."""
        return self.objective - max(self.bound, 0.0)

    def offer_uniform_lift(self, sparse: Array, shortfall_hint: float | None) -> None:
        """Offer X, of shape (d, d), made feasible by adding one amount to its whole diagonal.

        The amount is ``shortfall_hint`` if that proves to be enough.
        """
        self._keep_if_better(make_feasible(self.problem, sparse, shortfall_hint))

    def offer_unlifted(self, sparse: Array) -> None:
        """Offer X, of shape (d, d), as it is. It is ignored unless it satisfies the floor."""
        is_fixed = np.isinf(np.asarray(self.problem.weights))
        matrix = np.where(is_fixed, self.problem.S, np.add(sparse, sparse.T, dtype=np.float64) / 2)
        if is_above_floor(matrix, self.problem.floor):
            self._keep_if_better(matrix)

    def offer_lift_by(self, matrix: Array, amounts: Array) -> bool:
        """Offer ``matrix`` with ``amounts`` added to its diagonal. Return whether it is feasible.

        ``matrix`` is in float64, has shape (d, d), and is overwritten. ``amounts`` has shape (d,).
        """
        is_feasible = lift_by(self.problem, matrix, amounts)
        if is_feasible:
            self._keep_if_better(matrix)
        return is_feasible

    def _keep_if_better(self, feasible: Array) -> None:
        objective = self.problem.objective(feasible)
        if not np.isfinite(objective):
            raise FloatingPointError("The objective is not finite. Check the penalty's methods.")
        if objective < self.objective:
            self.matrix = feasible
            self.objective = objective

    def offer_product_dual(self, root: Array, rho: float) -> None:
        """Offer the dual variable Z = ρ·rootᵀ·root, for ``root`` of shape (k, d)."""
        self.dual = root * rho**0.5
        bound = product_bound(self.problem, root.astype(np.float64) * rho**0.5)
        self.bound = max(self.bound, bound)

    def offer_projected_dual(self, state: Array, vectors: Array, rho: float, margin: float) -> bool:
        """Offer the dual variable Z = ρ·Q(F − Y)Q + (μ + δ)·I. Return whether Z is proven ⪰ 0.

        Parameters
        ----------
        state : ndarray of shape (d, d)
            The state Y of the iteration.
        vectors : ndarray of shape (k, d)
            V, whose rows nearly span the directions in which Y is above the floor. Q = I − VᵀV.
        rho : float
            The step parameter ρ.
        margin : float
            μ, which makes up for the negative eigenvalues that an error in V causes.
        """
        d = self.problem.d
        dual = _projected_dual(state, self.problem.floor, vectors, rho)

        # δ bounds the rounding that could let the factorisation of an indefinite matrix succeed.
        rounding = 2 * (d + 1) * EPS * (float(np.abs(dual.diagonal()).sum()) + d * margin)
        add_to_diagonal(dual, margin + rounding)
        bound = dual_function(self.problem, dual)  # Now, since the factorisation overwrites Z.
        add_to_diagonal(dual, -rounding)
        if not factorise_in_place(dual):
            return False

        factor = np.empty((d, d), state.dtype)
        for rows in row_strips(d):
            factor[rows] = np.triu(dual[rows], rows.start)
        self.dual = factor
        self.bound = max(self.bound, bound)
        return True

    def free_arrays(self) -> None:
        """Forget the matrix and the dual, to make room for the next. The bound stays true."""
        self.matrix = self.problem.S
        self.objective = np.inf
        self.dual = self.dual[:0].copy()
