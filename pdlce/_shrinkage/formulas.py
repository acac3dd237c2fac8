"""Ledoit and Wolf's formulas. Each takes the positive sample eigenvalues, and returns their
shrunk values and the value for the null space, if there is one."""

import numpy as np

from .._utils.types import Array

_ROOT5 = np.sqrt(5)
#: Below this many degrees of freedom, the analytical formula's kernel reaches past zero.
MIN_ANALYTICAL = 12


def quadratic_inverse(values: Array, n: int, d: int) -> tuple[Array, float]:
    """Quadratic-inverse shrinkage (2022), which keeps the trace."""
    c, inverse = d / n, 1 / values
    h = min(c * c, 1 / (c * c)) ** 0.35 / d**0.35
    # Stein's shrinker and its conjugate, as one complex number.
    theta = (inverse / (inverse - inverse[:, None] - 1j * h * inverse)).mean(axis=1)
    if d <= n:
        shrunk, null = values / np.abs(1 - c + c * theta) ** 2, 0.0
    else:
        shrunk, null = values / np.abs(theta) ** 2, 1 / ((c - 1) * inverse.mean())
    gain = values.sum() / (shrunk.sum() + null * (d - len(values)))
    return gain * shrunk, gain * null


def _hilbert_transform(x: Array) -> Array:
    """That of the Epanechnikov kernel. Far out its two terms cancel, so a series takes over."""
    far = np.abs(x) > 100
    near, outer = np.where(far, 0, x), np.where(far, x, 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        bend = (1 - near**2 / 5) * np.log(np.abs((_ROOT5 - near) / (_ROOT5 + near)))
    exact = -0.3 * near + 0.75 / _ROOT5 * np.where(np.isfinite(bend), bend, 0)
    return np.where(far, -(1 + (1 + 15 / 7 / outer**2) / outer**2) / outer, exact) / np.pi


def analytical(values: Array, n: int, d: int) -> tuple[Array, float]:
    """Analytical nonlinear shrinkage (2020), from a kernel estimate of the spectral density."""
    c, widths = d / n, n ** (-1 / 3) * values
    x = (values[:, None] - values) / widths
    density = (0.75 / _ROOT5 * np.maximum(1 - x * x / 5, 0) / widths).mean(axis=1)
    stieltjes = np.pi * ((_hilbert_transform(x) / widths).mean(axis=1) + 1j * density)
    if d <= n:
        return values / np.abs(1 - c - c * values * stieltjes) ** 2, 0.0
    at_zero = np.pi * (_hilbert_transform(-values / widths) / widths).mean()
    return 1 / (values * np.abs(stieltjes) ** 2), 1 / ((c - 1) * at_zero)
