"""Safeguarded Anderson acceleration of a fixed-point iteration.

The plain iteration maps each point to its *image*, and has a residual that vanishes at the fixed
point. Anderson's method finds the combination of the last few steps that best cancels the current
residual, by least squares, and applies the same combination to the images.
"""

from typing import Any

import numpy as np

from ..._utils.types import Array

# The correction is applied to this many entries at a time, so that it needs no array of full size.
_CHUNK_SIZE = 2**18
# An extrapolation is undone if the residual exceeds this multiple of its minimum so far.
_MAX_RESIDUAL_GROWTH = 2
# The ridge on each step, relative to its squared norm, which allows for nearly dependent steps.
_STEP_RIDGE = 1e-7
# The ridge relative to the squared residual. It bounds the weights if the residual hardly changes.
_RESIDUAL_RIDGE = 1e-8


class Anderson:
    """Extrapolates from the last ``memory`` steps, and backs off when the residual grows.

    The iterates have the size and type of the array ``like``. The steps are stored in the dtype
    ``precision``. They are differences, so a lower precision for them loses little.
    """

    def __init__(self, like: Array, memory: int = 8, precision: Any = None) -> None:
        # Ring buffers of the differences between successive images, and successive residuals.
        self._image_steps = np.empty((memory, like.size), precision or like.dtype)
        self._residual_steps = np.empty_like(self._image_steps)
        self._last_image, self._last_residual = np.empty((2, like.size), like.dtype)
        # The inner products of the residual steps with each other, and with the latest residual.
        self._gram = np.zeros((memory, memory))
        self._right_hand_side = np.zeros(memory)
        self.reset()

    def reset(self) -> None:
        """Forget all past steps, as is needed whenever the iteration's map changes."""
        self._n_steps = 0
        self._min_residual_norm = np.inf
        self._has_last = False

    def next_point(self, image: Array, residual: Array, residual_norm: float) -> Array:
        """Return the accelerated iterate, which overwrites ``image``, the plain next iterate."""
        point = image.ravel()
        residual = residual.ravel()

        # The comparison is negated so that a NaN also counts as a failure.
        has_grown = not residual_norm <= _MAX_RESIDUAL_GROWTH * self._min_residual_norm
        if self._n_steps > 0 and has_grown:
            self.reset()
            point[:] = self._last_image
            return point.reshape(image.shape)

        weights = None
        if self._has_last:
            weights = self._record_step_and_solve(point, residual, residual_norm)
        self._last_image[:] = point
        self._last_residual[:] = residual
        self._min_residual_norm = min(residual_norm, self._min_residual_norm)
        self._has_last = True

        if weights is not None:
            for start in range(0, len(point), _CHUNK_SIZE):
                chunk = slice(start, start + _CHUNK_SIZE)
                point[chunk] -= weights @ self._image_steps[: len(weights), chunk]
        return point.reshape(image.shape)

    def _record_step_and_solve(self, image: Array, residual: Array, residual_norm: float) -> Array:
        """Record the latest step, and return the steps' weights that best cancel the residual."""
        memory = len(self._gram)
        slot = self._n_steps % memory
        self._n_steps += 1
        n_stored = min(self._n_steps, memory)
        np.subtract(image, self._last_image, out=self._image_steps[slot])
        np.subtract(residual, self._last_residual, out=self._residual_steps[slot])

        steps = self._residual_steps[:n_stored]
        self._gram[slot, :n_stored] = self._gram[:n_stored, slot] = steps @ steps[slot]
        # The residual has moved by the latest step, so the older inner products need no new pass.
        self._right_hand_side[:n_stored] += self._gram[slot, :n_stored]
        self._right_hand_side[slot] = steps[slot] @ residual.astype(steps.dtype, copy=False)

        gram = self._gram[:n_stored, :n_stored]
        ridge = np.diag(_STEP_RIDGE * gram.diagonal() + _RESIDUAL_RIDGE * residual_norm**2 + 1e-300)
        return np.linalg.solve(gram + ridge, self._right_hand_side[:n_stored]).astype(steps.dtype)
