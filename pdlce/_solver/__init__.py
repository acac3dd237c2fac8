"""The solvers of the penalised problem. They take arrays and a penalty that are already checked.

Given a symmetric d×d matrix S, a penalty g and a diagonal matrix F of eigenvalue floors, they

    minimise  J(Θ) = ½‖Θ − S‖² + Σ_{i≠j} g(Θ_ij)    subject to  Θ ⪰ F,

usually with the diagonal of Θ fixed at 1. docs/methods/solver.md has the mathematics.

One call of ``solve`` runs through these modules, in order:

1. ``api`` checks the arguments, and ``dispatch`` chooses the default solver or the paper's (adm).
2. ``auto`` (or ``sparse``, for a sparse matrix) thresholds S and finds its connected
   ``components``. A component that violates the floor is *repaired*, that is, solved by iteration.
3. ``convex`` or ``nonconvex`` runs the iteration on one component.
4. ``splitting`` takes the steps, each with one ``projection`` onto the matrices above the floor.
5. ``certifiers`` decides when to compute the duality gap, and ``certificate`` computes it.
"""
