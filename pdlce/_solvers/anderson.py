"""Safeguarded Anderson acceleration of a fixed-point iteration."""

from typing import Any

import numpy as np

from .._support.types import Array


class Anderson:
    """Extrapolates from the last ``memory`` steps, and backs off when the residual grows."""

    def __init__(self, like: Array, memory: int = 8, precision: Any = None) -> None:
        """The steps are differences, so a lower ``precision`` for them loses little."""
        self._image_steps = np.empty((memory, like.size), precision or like.dtype)
        self._residual_steps = np.empty_like(self._image_steps)
        self._gram = np.zeros((memory, memory))
        self.reset()

    def reset(self) -> None:
        self._count = 0
        self._previous: tuple[Array, Array] | None = None
        self._least = np.inf

    def next_point(self, image: Array, residual: Array, size: float) -> Array:
        """The next iterate, given the plain one, its residual and that residual's norm."""
        if self._previous is None:
            self._previous, self._least = (image, residual), size
            return image
        last_image, last_residual = self._previous
        if self._count and not size <= 2 * self._least:
            self.reset()
            return last_image
        self._previous, self._least = (image, residual), min(size, self._least)

        memory = len(self._gram)
        slot, used = self._count % memory, min(self._count + 1, memory)
        self._count += 1
        np.subtract(image.ravel(), last_image.ravel(), out=self._image_steps[slot])
        np.subtract(residual.ravel(), last_residual.ravel(), out=self._residual_steps[slot])
        steps = self._residual_steps[:used]
        self._gram[slot, :used] = self._gram[:used, slot] = steps @ steps[slot]

        gram = self._gram[:used, :used]
        # The second term keeps the weights bounded while the residual hardly changes.
        ridge = np.diag(1e-7 * gram.diagonal() + 1e-8 * size**2 + 1e-300)
        overlaps = steps @ residual.ravel().astype(steps.dtype, copy=False)
        weights = np.linalg.solve(gram + ridge, overlaps).astype(steps.dtype)
        return image - (weights @ self._image_steps[:used]).reshape(image.shape)
