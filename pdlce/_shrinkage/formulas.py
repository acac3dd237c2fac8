"""Ledoit and Wolf's formulas for the nonlinear shrinkage of eigenvalues.

Each formula takes the positive sample eigenvalues, the degrees of freedom n and the number of
variables d. It returns the shrunk eigenvalues, and the one value that replaces all zero eigenvalues
where d > n. As in the papers, c = d/n is the concentration ratio.
"""

import numpy as np

from .._utils.types import Array

#: Below this many degrees of freedom, the analytical formula's kernel reaches past zero.
MIN_ANALYTICAL_DF = 12
# The Epanechnikov kernel of variance 1 is positive between −√5 and √5.
_ROOT5 = np.sqrt(5)
# Beyond this argument, the closed form of the kernel's Hilbert transform loses digits.
_SERIES_FROM = 100


def quadratic_inverse(eigenvalues: Array, n: int, d: int) -> tuple[Array, float]:
    """Apply quadratic-inverse shrinkage (Ledoit and Wolf, 2022), which keeps the trace."""
    c = d / n
    inverses = 1 / eigenvalues
    bandwidth = min(c * c, 1 / (c * c)) ** 0.35 / d**0.35
    # The smoothed Stein shrinker and its conjugate, as one complex number.
    theta = (inverses / (inverses - inverses[:, None] - 1j * bandwidth * inverses)).mean(axis=1)

    if d <= n:
        shrunk = eigenvalues / np.abs(1 - c + c * theta) ** 2
        null_value = 0.0
    else:
        shrunk = eigenvalues / np.abs(theta) ** 2
        null_value = 1 / ((c - 1) * inverses.mean())

    trace_ratio = eigenvalues.sum() / (shrunk.sum() + null_value * (d - len(eigenvalues)))
    return trace_ratio * shrunk, trace_ratio * null_value


def _hilbert_transform(x: Array) -> Array:
    """Return the Hilbert transform of the Epanechnikov kernel.

    For large |x| the two terms of the closed form cancel, so a series in 1/x is used there.
    """
    is_far = np.abs(x) > _SERIES_FROM
    near = np.where(is_far, 0, x)
    far = np.where(is_far, x, 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        log_term = (1 - near**2 / 5) * np.log(np.abs((_ROOT5 - near) / (_ROOT5 + near)))
    # At ±√5 the logarithm is infinite, and the term's limit is zero.
    closed_form = -0.3 * near + 0.75 / _ROOT5 * np.where(np.isfinite(log_term), log_term, 0)
    series = -(1 + (1 + 15 / 7 / far**2) / far**2) / far
    return np.where(is_far, series, closed_form) / np.pi


def analytical(eigenvalues: Array, n: int, d: int) -> tuple[Array, float]:
    """Apply analytical nonlinear shrinkage (Ledoit and Wolf, 2020).

    It uses kernel estimates of the eigenvalues' density and of its Hilbert transform, which
    together make up the Stieltjes transform.
    """
    c = d / n
    bandwidths = n ** (-1 / 3) * eigenvalues
    x = (eigenvalues[:, None] - eigenvalues) / bandwidths
    density = (0.75 / _ROOT5 * np.maximum(1 - x * x / 5, 0) / bandwidths).mean(axis=1)
    hilbert = (_hilbert_transform(x) / bandwidths).mean(axis=1)
    stieltjes = np.pi * (hilbert + 1j * density)

    if d <= n:
        return eigenvalues / np.abs(1 - c - c * eigenvalues * stieltjes) ** 2, 0.0
    stieltjes_at_zero = np.pi * (_hilbert_transform(-eigenvalues / bandwidths) / bandwidths).mean()
    return 1 / (eigenvalues * np.abs(stieltjes) ** 2), 1 / ((c - 1) * stieltjes_at_zero)
