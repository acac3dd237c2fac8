"""The problem of recovering a sparse d×d covariance Σ from its m×m sketch Y ≈ AΣAᵀ.

As in the main solver, ``g`` is the penalty on the entries of Σ, at given thresholds.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._solver.lifting import make_feasible
from .._solver.problem import EntryPenalty, Problem, inner, norm
from .._utils.types import Array, Floor
from ..penalties import L1


class SketchOperator:
    """The linear map Σ ↦ AΣAᵀ, with the thin SVD of A, in whose basis the map is diagonal."""

    def __init__(self, A: Array) -> None:
        self.A = A
        #: The singular vectors, with A = left · diag(singular_values) · right.
        self.left, singular_values, self.right = np.linalg.svd(A, full_matrices=False)
        #: In their basis, the map multiplies each entry by one of these.
        self.gains = np.outer(singular_values, singular_values)
        #: The squared length of each column of A.
        self.column_squares = (A**2).sum(axis=0)
        #: The typical second derivative of the loss with respect to one entry of Σ.
        self.curvature = float(self.column_squares.mean()) ** 2

    def apply(self, matrix: Array) -> Array:
        return self.A @ matrix @ self.A.T

    def adjoint(self, sketch: Array) -> Array:
        return self.A.T @ sketch @ self.A

    def best_diagonal(self, Y: Array, floor: Floor) -> Array:
        """Return the diagonal Σ that fits Y by least squares, raised to the floor."""
        gram = (self.A.T @ self.A) ** 2
        variances = np.linalg.lstsq(gram, self.adjoint(Y).diagonal(), rcond=None)[0]
        return np.diag(np.maximum(variances, floor))

    def largest_lam(self, Y: Array, floor: Floor) -> float:
        """Return the λ from which the lasso's estimate is the best diagonal matrix."""
        negative_gradient = self.adjoint(Y - self.apply(self.best_diagonal(Y, floor)))
        return float(np.abs(np.triu(negative_gradient, 1)).max())


@dataclass(frozen=True)
class SketchProblem:
    """Minimise ½‖Y − AΣAᵀ‖² + Σ_{i≠j} g(Σ_ij) over Σ ⪰ diag(floor).

    The first term is the *loss*, and g is the penalty on each entry.
    """

    Y: Array
    operator: SketchOperator
    g: EntryPenalty
    floor: Floor

    @cached_property
    def _uncompressed(self) -> Problem:
        """An ordinary problem with a free diagonal, which has the same penalty and feasible set."""
        S = np.zeros_like(self.operator.adjoint(self.Y))
        return Problem(S, self.g, self.floor, diagonal=None)

    @cached_property
    def _rotated_data(self) -> Array:
        """AᵀYA in the basis of A's right singular vectors."""
        return self.operator.gains * (self.operator.left.T @ self.Y @ self.operator.left)

    def prox(self, x: Array, step: float) -> Array:
        """Apply the proximal operator of the penalty."""
        return self._uncompressed.prox(x, step)

    def make_feasible(self, iterate: Array) -> Array:
        """Return a feasible matrix near ``iterate``, with its zeros."""
        return make_feasible(self._uncompressed, iterate)

    def loss(self, matrix: Array) -> float:
        return norm(self.Y - self.operator.apply(matrix)) ** 2 / 2

    def objective(self, matrix: Array) -> float:
        return self.loss(matrix) + self.g.off_diagonal_sum(matrix)

    def loss_prox(self, x: Array, weight: float) -> Array:
        """Return the Σ that minimises the loss plus ½·weight·‖Σ − x‖²."""
        right = self.operator.right
        curvatures = self.operator.gains**2
        change = (self._rotated_data - curvatures * (right @ x @ right.T)) / (curvatures + weight)
        result = x + right.T @ change @ right
        return (result + result.T) / 2

    @cached_property
    def _dual_limits(self) -> Array:
        """How large the lasso's dual may be at each entry: λ, or infinite where it is not bound."""
        limits = np.full(self._uncompressed.S.shape, self.g.lam)
        if self.g.forced is not None:
            limits[self.g.forced] = np.inf
        np.fill_diagonal(limits, np.inf)
        return limits

    @property
    def has_certificate(self) -> bool:
        """Whether :meth:`lower_bound` is of use, which needs the ℓ1 penalty and λ > 0 throughout.

        An entry with λ = 0 puts an equality constraint on the dual, which scaling cannot satisfy.
        """
        return isinstance(self.g.penalty, L1) and bool((self._dual_limits > 0).all())

    def lower_bound(self, matrix: Array, factor: Array) -> float:
        """Return a lower bound on the optimum: the lasso's dual objective at a feasible (U, Z).

        U is the dual variable of the loss, and starts as the residual of ``matrix``. Z is that of
        the floor, and starts as factorᵀ·factor. They are feasible if Z ⪰ 0, and AᵀUA + Z is zero on
        the diagonal and within ±λ off it.
        """
        if not self.has_certificate:
            return 0.0
        operator = self.operator
        Z = factor.T @ factor
        U = self.Y - operator.apply(matrix)

        # Shift U until no diagonal entry of AᵀUA + Z is positive.
        excess = operator.adjoint(U).diagonal() + Z.diagonal()
        U -= max(0.0, float((excess / operator.column_squares).max())) * np.eye(len(U))
        total = operator.adjoint(U) + Z
        # Adding to the diagonal of Z cancels what is left there, and keeps Z ⪰ 0.
        linear_term = inner(U, self.Y) + float(np.sum(self.floor * (Z - total).diagonal()))

        # Scale both by the best factor that keeps the other entries within their limits.
        max_scale = 1 / max(float((np.abs(total) / self._dual_limits).max()), 1e-300)
        scale = min(max_scale, max(linear_term, 0.0) / max(inner(U, U), 1e-300))
        return scale * linear_term - scale**2 * inner(U, U) / 2
