"""Safeguarded Anderson acceleration of a fixed-point iteration."""

from typing import Any

import numpy as np

from ..._utils.types import Array

# The correction is applied this many cells at a time, to need no array of full size.
_PIECE = 2**18


class Anderson:
    """Extrapolates from the last ``memory`` steps, and backs off when the residual grows."""

    def __init__(self, like: Array, memory: int = 8, precision: Any = None) -> None:
        """The steps are differences, so a lower ``precision`` for them loses little."""
        self._image_steps = np.empty((memory, like.size), precision or like.dtype)
        self._residual_steps = np.empty_like(self._image_steps)
        self._last_image, self._last_residual = np.empty((2, like.size), like.dtype)
        self._gram, self._overlaps = np.zeros((memory, memory)), np.zeros(memory)
        self.reset()

    def reset(self) -> None:
        self._count, self._least, self._has_last = 0, np.inf, False

    def next_point(self, image: Array, residual: Array, size: float) -> Array:
        """The next iterate, from the plain one, which it overwrites, its residual and that norm."""
        flat, residual = image.ravel(), residual.ravel()
        if self._count and not size <= 2 * self._least:
            self.reset()
            flat[:] = self._last_image
            return flat.reshape(image.shape)
        weights = self._weights(flat, residual, size) if self._has_last else None
        self._last_image[:], self._last_residual[:] = flat, residual
        self._least, self._has_last = min(size, self._least), True
        if weights is not None:
            for start in range(0, len(flat), _PIECE):
                piece = slice(start, start + _PIECE)
                flat[piece] -= weights @ self._image_steps[: len(weights), piece]
        return flat.reshape(image.shape)

    def _weights(self, image: Array, residual: Array, size: float) -> Array:
        """Record the latest step, and find the mix of steps that best cancels the residual."""
        memory = len(self._gram)
        slot, used = self._count % memory, min(self._count + 1, memory)
        self._count += 1
        np.subtract(image, self._last_image, out=self._image_steps[slot])
        np.subtract(residual, self._last_residual, out=self._residual_steps[slot])
        steps = self._residual_steps[:used]
        self._gram[slot, :used] = self._gram[:used, slot] = steps @ steps[slot]
        # The residual has moved by the latest step, so the older overlaps need no new pass.
        self._overlaps[:used] += self._gram[slot, :used]
        self._overlaps[slot] = steps[slot] @ residual.astype(steps.dtype, copy=False)

        gram = self._gram[:used, :used]
        # The second term keeps the weights bounded while the residual hardly changes.
        ridge = np.diag(1e-7 * gram.diagonal() + 1e-8 * size**2 + 1e-300)
        return np.linalg.solve(gram + ridge, self._overlaps[:used]).astype(steps.dtype)
