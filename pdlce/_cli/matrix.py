"""Fitting a file that holds a covariance or correlation matrix, in place of rows."""

from typing import Any

import numpy as np
import pandas as pd

from .._estimators.base import CovarianceEstimator
from .._estimators.fit import Convergence, Fit
from .._fitting.estimate import Estimate
from .._fitting.matrices import entries_of_pattern
from .._input.encoder import Encoder
from .._intake.lookalikes import is_one_triangle
from .._solvers.api import solve
from .._support.checks import check_count, check_floor, check_symmetric
from .._support.labels import listed, squared
from .._support.messages import InputError
from .._support.scaling import rescaled, to_correlation
from .._support.types import Array


def _completed(table: pd.DataFrame) -> Array:
    """One triangle is mirrored, and a blank diagonal is that of correlations."""
    if table.shape[0] > table.shape[1] and table.columns.isin(table.index).all():
        table = table[table.index.isin(table.columns)]  # Some variables were left out.
    if table.shape[0] != table.shape[1]:
        raise InputError(f"--matrix needs a square table; got {table.shape[0]} × {table.shape[1]}.")
    matrix = np.array(squared(table, "the matrix"), float)
    diagonal = np.ones(len(matrix)) if np.isnan(matrix.diagonal()).all() else matrix.diagonal()
    if is_one_triangle(matrix):
        matrix = np.nan_to_num(matrix) + np.nan_to_num(matrix.T)
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    np.fill_diagonal(matrix, diagonal)
    for columns, problem in (
        (np.isnan(matrix).any(axis=0), "missing cells"),
        (diagonal <= 0, "no positive variance"),
    ):
        if columns.any():
            raise InputError(f"The matrix has {problem} in {listed(table.columns[columns])}.")
    return check_symmetric(matrix, "the matrix")


class MatrixFit(CovarianceEstimator):
    """What ``SparseCovariance`` would give on the ``n_samples`` rows behind the matrix."""

    def __init__(
        self,
        n_samples: int,
        lam: float | None = None,
        penalty: Any = "scad",
        min_eig: Any = 1e-3,
        scale: str = "correlation",
        solver: str = "auto",
        tol: float = 1e-6,
        max_iter: int = 5000,
    ) -> None:
        self.n_samples, self.lam, self.penalty, self.min_eig = n_samples, lam, penalty, min_eig
        self.scale, self.solver, self.tol, self.max_iter = scale, solver, tol, max_iter

    def fit(self, table: pd.DataFrame) -> "MatrixFit":
        n, S, labels = check_count(self.n_samples, "--matrix", 2), _completed(table), list(table)
        if isinstance(self.min_eig, str):
            raise InputError("A matrix has no rows to tune floors on. Give --min-eig a number.")
        d, sample, is_unit = len(S), to_correlation(S), self.scale == "correlation"
        target, units = (sample, np.sqrt(S.diagonal())) if is_unit else (S, np.ones(d))
        noise_level = 2 * (np.log(d) / n) ** 0.5 * target.diagonal().mean()
        lam = noise_level if self.lam is None else self.lam
        floor = check_floor(self.min_eig, d, is_unit, labels)
        options: dict[str, Any] = {
            "solver": self.solver,
            "tol": self.tol,
            "max_iter": self.max_iter,
        }
        solution = solve(target, lam, self.penalty, min_eig=floor, unit_diagonal=is_unit, **options)
        estimate = Estimate(np.zeros(d), rescaled(solution.matrix, units))
        self._fit = Fit(
            estimate,
            Encoder(d, labels),
            sample_correlations=entries_of_pattern(lambda i, j: sample[i][:, j], solution.matrix),
            lam=lam,
            floors=np.full(d, floor),
            convergence=Convergence.of(solution),
        ).with_settings(self.get_params())
        self.n_samples_, self.n_features_in_ = n, d
        return self
