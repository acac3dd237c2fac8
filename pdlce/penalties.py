"""Penalties g(z; λ), each scaled so that its thresholding rule switches on at |x| = λ."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from inspect import signature
from typing import Any

import numpy as np

from ._messages import option, quoted
from ._utils.checks import check_number
from ._utils.docstrings import fill_doc
from ._utils.types import Array, Lam
from .exceptions import InputError

__all__ = ["L0", "L1", "MCP", "SCAD", "Adaptive", "Hard", "Lq", "Penalty"]

# In this file, the *rule* of a penalty g is its proximal operator at a step of 1: the estimate of
# an entry x if there were no eigenvalue floor. The *loss* of an entry z is ½(z − x)².

# The step of a numerical derivative, relative to |z| + λ.
_DIFFERENCE_STEP = 1e-7
# Newton's method for Lq's proximal operator stops after this many steps at the latest.
_MAX_NEWTON_STEPS = 60


class Penalty(ABC):
    """The base class of the penalties, from which you can derive one of your own.

    A penalty g(z) is the cost of an off-diagonal entry z. It must be zero at zero, even, and
    concave and non-decreasing in the size of z. Define its :meth:`value` and its exact
    :meth:`prox`. With a step of 1, ``prox`` is the penalty's *thresholding rule*, which should give
    zero for entries up to the threshold λ.

    If ½z² + g(z) is convex, the solver finds and certifies the global optimum. Otherwise it finds a
    local optimum, and a lower bound.

    See Also
    --------
    SCAD : The default penalty, which leaves large entries unshrunk.
    solve : Solves the penalised problem for a given matrix.
    pdlce.plot.thresholding_rules : Draws what each penalty does to an entry.

    Examples
    --------
    >>> import numpy as np
    >>> import pdlce
    >>> class Lasso(pdlce.Penalty):
    ...     def value(self, z, lam):
    ...         return lam * np.abs(z)
    ...
    ...     def prox(self, x, lam, step=1.0):
    ...         return x - np.clip(x, -step * lam, step * lam)
    >>> print(pdlce.solve([[1.0, 0.5], [0.5, 1.0]], 0.2, Lasso()).matrix)
    [[1.  0.3]
     [0.3 1. ]]
    """

    @abstractmethod
    def value(self, z: Array, lam: Lam) -> Array:
        """Return the penalty g(z) of each entry.

        Parameters
        ----------
        z : ndarray
            The entries.
        lam : float or ndarray
            The threshold λ, for all entries or for each. It is finite, and may be zero.

        Returns
        -------
        ndarray
            The penalties, in the shape of ``z``.

        See Also
        --------
        prox : Its proximal operator.
        """

    @abstractmethod
    def prox(self, x: Array, lam: Lam, step: float = 1.0) -> Array:
        """Return the proximal operator of the penalty at each entry.

        That is the z that minimises ``½(z − x)² + step·g(z)``.

        Parameters
        ----------
        x : ndarray
            The entries.
        lam : float or ndarray
            The threshold λ, for all entries or for each. It is finite, and may be zero.
        step : float or ndarray, default=1.0
            The weight of the penalty. It is an array if :func:`repair` is given ``weights``.

        Returns
        -------
        ndarray
            The minimisers, in the shape of ``x``.

        See Also
        --------
        value : The penalty itself.
        """

    def _is_convex_with_loss(self) -> bool:
        """Return whether ½z² + g(z) is convex, so that the problem can be solved globally.

        That holds exactly when ``prox`` is continuous at steps below 1. A wrong answer costs only
        time, since the duality gap stays valid.
        """
        return self._min_curvature() >= 0

    def _min_curvature(self) -> float:
        """Return the minimum second derivative of ½z² + g(z), by finite differences.

        It is rounded, so that a linear piece gives exactly 0.
        """
        z, spacing = np.linspace(0, 2, 2001, retstep=True)
        curves = [z * z / 2 + self.value(z, lam) for lam in (0.02, 0.2, 1.0)]
        return round(float(np.diff(curves, 2).min() / spacing**2), 6)

    def _slope(self, size: Array, lam: Lam) -> Array:
        """Return the right derivative of g at ``size`` ≥ 0, by a forward difference."""
        size = np.asarray(size, np.float64)
        increment = _DIFFERENCE_STEP * (size + lam) + 1e-100
        return np.maximum(self.value(size + increment, lam) - self.value(size, lam), 0) / increment

    def _relaxation(self) -> Penalty:
        """Return a penalty with a convex problem, whose solution starts the local descent."""
        return L1()

    def _entry_lams(self, S: Array, lam: Lam) -> Lam:
        """Return the ``lam`` to pass to ``value`` and ``prox`` when the input matrix is ``S``."""
        return lam


@fill_doc
@dataclass(frozen=True)
class L1(Penalty):
    """The lasso penalty, whose rule is soft thresholding.

    The penalty is ``λ|z|``. It subtracts λ from every entry that it keeps, which biases large
    correlations towards zero. ``penalty="l1"`` names it.

    See Also
    --------
    SCAD : The default penalty, which leaves large entries unshrunk.
    Adaptive : The adaptive lasso.

    References
    ----------
    %(rothman2009)s

    Examples
    --------
    >>> import numpy as np
    >>> import pdlce
    >>> print(pdlce.L1().prox(np.array([0.1, 0.3, 0.9]), lam=0.2).round(2))
    [0.  0.1 0.7]
    """

    def value(self, z: Array, lam: Lam) -> Array:
        return lam * np.abs(z)

    def prox(self, x: Array, lam: Lam, step: float = 1.0) -> Array:
        return x - np.clip(x, -step * lam, step * lam)

    def _is_convex_with_loss(self) -> bool:
        return True


@fill_doc
@dataclass(frozen=True)
class Adaptive(L1):
    """The adaptive lasso, which penalises an entry less if its sample value is large.

    It is the lasso with the thresholds ``λ_ij = λ^(η+1) / |S_ij|^η``. The solvers form these from
    the sample matrix S, and ``value`` and ``prox`` receive them as ``lam``. ``penalty="adaptive"``
    names it.

    Parameters
    ----------
    eta : float, default=1.0
        The exponent η. A larger one shrinks large entries less.

    See Also
    --------
    L1 : The lasso.
    SCAD : The default penalty, which leaves large entries unshrunk.

    References
    ----------
    Zou, H. (2006). The adaptive lasso and its oracle properties. *Journal of the American
    Statistical Association* 101, 1418–1429.

    %(rothman2009)s

    Examples
    --------
    >>> import pdlce
    >>> print(pdlce.threshold([[1.0, 0.8], [0.8, 1.0]], 0.2, pdlce.Adaptive()).round(2))
    [[1.   0.75]
     [0.75 1.  ]]
    """

    eta: float = 1.0

    def __post_init__(self) -> None:
        check_number(self.eta, "The adaptive penalty's eta", above=0)

    def _entry_lams(self, S: Array, lam: Lam) -> Lam:
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return np.where(np.equal(lam, 0), 0, lam * (lam / np.abs(S)) ** self.eta)


@fill_doc
@dataclass(frozen=True)
class SCAD(Penalty):
    """The smoothly clipped absolute deviation, which is the default penalty.

    It equals the lasso up to λ, and is constant beyond aλ, with a quadratic piece in between. So it
    shrinks small entries, and leaves large ones as they are. ``penalty="scad"`` names it.

    Parameters
    ----------
    a : float, default=3.7
        Entries beyond this multiple of the threshold are not shrunk. It must be above 2.

    See Also
    --------
    MCP : The minimax concave penalty.
    L1 : The lasso.

    References
    ----------
    Fan, J. and Li, R. (2001). Variable selection via nonconcave penalized likelihood and its oracle
    properties. *Journal of the American Statistical Association* 96, 1348–1360.

    Examples
    --------
    >>> import numpy as np
    >>> import pdlce
    >>> print(pdlce.SCAD().prox(np.array([0.1, 0.3, 0.9]), lam=0.2).round(2))
    [0.  0.1 0.9]
    """

    a: float = 3.7

    def __post_init__(self) -> None:
        check_number(self.a, "SCAD's a", above=2)

    def value(self, z: Array, lam: Lam) -> Array:
        size = np.minimum(np.abs(z), self.a * lam)
        return lam * size - np.maximum(size - lam, 0) ** 2 / (2 * (self.a - 1))

    def prox(self, x: Array, lam: Lam, step: float = 1.0) -> Array:
        a = float(self.a)
        size = np.abs(x)
        soft = np.maximum(size - step * lam, 0)
        if np.asarray(step).max() < a - 1:
            # The minimiser is soft thresholding for small |x|, x itself for large |x|, and a line
            # that joins the two in between.
            middle = (size - step * a / (a - 1) * lam) * ((a - 1) / (a - 1 - step))
            return np.copysign(np.minimum(size, np.maximum(soft, middle)), x)

        # The middle piece is concave at this step, so the minimum lies on an outer piece.
        lower = np.minimum(soft, lam)
        upper = np.maximum(size, a * lam)
        lower_cost = (lower - size) ** 2 / 2 + step * self.value(lower, lam)
        upper_cost = (upper - size) ** 2 / 2 + step * self.value(upper, lam)
        return np.copysign(np.where(lower_cost <= upper_cost, lower, upper), x)

    def _is_convex_with_loss(self) -> bool:
        return True


def _mcp_value(z: Array, lam: Lam, gamma: float) -> Array:
    size = np.minimum(np.abs(z), gamma * lam)
    return size * (lam - size / (2 * gamma))


def _mcp_prox(x: Array, lam: Lam, step: float, gamma: float) -> Array:
    """Return MCP's proximal operator: firm thresholding, or hard thresholding if step ≥ γ."""
    size = np.abs(x)
    if np.min(step) >= gamma:
        return np.where(size > (step * gamma) ** 0.5 * lam, x, 0.0)
    return np.copysign(np.minimum(size, np.maximum(size - step * lam, 0) / (1 - step / gamma)), x)


@fill_doc
@dataclass(frozen=True)
class MCP(Penalty):
    """The minimax concave penalty.

    The penalty is ``λ|z| − z²/(2γ)`` up to γλ, and is constant beyond. It shrinks entries just
    above the threshold less than SCAD does. ``penalty="mcp"`` names it.

    Parameters
    ----------
    gamma : float, default=3.0
        Entries beyond this multiple γ of the threshold are not shrunk. It must be above 1.

    See Also
    --------
    SCAD : The default penalty, which leaves large entries unshrunk.
    Hard : The penalty of hard thresholding, for which the problem is convex.

    References
    ----------
    Zhang, C.-H. (2010). Nearly unbiased variable selection under minimax concave penalty. *Annals
    of Statistics* 38, 894–942.

    Examples
    --------
    >>> import numpy as np
    >>> import pdlce
    >>> print(pdlce.MCP().prox(np.array([0.1, 0.3, 0.9]), lam=0.2).round(2))
    [0.   0.15 0.9 ]
    """

    gamma: float = 3.0

    def __post_init__(self) -> None:
        check_number(self.gamma, "MCP's gamma", above=1)

    def value(self, z: Array, lam: Lam) -> Array:
        return _mcp_value(z, lam, float(self.gamma))

    def prox(self, x: Array, lam: Lam, step: float = 1.0) -> Array:
        return _mcp_prox(x, lam, step, float(self.gamma))

    def _is_convex_with_loss(self) -> bool:
        return True


@fill_doc
@dataclass(frozen=True)
class Hard(Penalty):
    """The continuous penalty whose rule is hard thresholding.

    It is the minimax concave penalty with γ = 1. It shrinks no entry that it keeps, and usually
    gives the sparsest tuned estimate. Unlike :class:`L0`, which has the same rule, it leaves the
    problem convex. ``penalty="hard"`` names it.

    See Also
    --------
    MCP : The minimax concave penalty.
    L0 : A constant cost for each non-zero entry.

    References
    ----------
    %(wen2016)s

    Examples
    --------
    >>> import numpy as np
    >>> import pdlce
    >>> print(pdlce.Hard().prox(np.array([0.1, 0.3, 0.9]), lam=0.2).round(2))
    [0.  0.3 0.9]
    """

    def value(self, z: Array, lam: Lam) -> Array:
        return _mcp_value(z, lam, 1.0)

    def prox(self, x: Array, lam: Lam, step: float = 1.0) -> Array:
        return _mcp_prox(x, lam, step, 1.0)

    def _is_convex_with_loss(self) -> bool:
        return True


@fill_doc
@dataclass(frozen=True)
class L0(Penalty):
    """A constant cost of ½λ² for each non-zero entry.

    Its rule is hard thresholding. The problem is not convex, so the solver finds a local optimum.
    ``penalty="l0"`` names it.

    See Also
    --------
    Hard : The penalty of hard thresholding, for which the problem is convex.
    Lq : A penalty between L0 and the lasso.

    Examples
    --------
    >>> import numpy as np
    >>> import pdlce
    >>> print(pdlce.L0().prox(np.array([0.1, 0.3, 0.9]), lam=0.2).round(2))
    [0.  0.3 0.9]
    """

    def value(self, z: Array, lam: Lam) -> Array:
        return np.not_equal(z, 0) * (lam * lam / 2)

    def prox(self, x: Array, lam: Lam, step: float = 1.0) -> Array:
        return np.where(np.abs(x) > step**0.5 * lam, x, 0.0)

    def _is_convex_with_loss(self) -> bool:
        return False

    def _relaxation(self) -> Penalty:
        return Hard()


@fill_doc
@dataclass(frozen=True)
class Lq(Penalty):
    """The ℓq penalty, which lies between a count of the entries and the lasso.

    The penalty is ``α|z|^q``, with α chosen so that the rule is zero up to λ. The problem is not
    convex, so the solver finds a local optimum. ``penalty="lq"`` names it.

    Parameters
    ----------
    q : float, default=0.5
        The exponent, between 0 and 1.

    See Also
    --------
    L0 : A constant cost for each non-zero entry.
    L1 : The lasso.

    References
    ----------
    %(wen2016)s

    Examples
    --------
    >>> import numpy as np
    >>> import pdlce
    >>> print(pdlce.Lq().prox(np.array([0.1, 0.3, 0.9]), lam=0.2).round(2))
    [0.   0.25 0.87]
    """

    q: float = 0.5

    def __post_init__(self) -> None:
        check_number(self.q, "Lq's q", above=0, below=1)

    def _jump(self, lam: Lam) -> Lam:
        """Return β, the value to which the rule jumps from zero at |x| = λ."""
        return float(2 * (1 - self.q) / (2 - self.q)) * lam

    def _alpha(self, lam: Lam) -> Lam:
        """Return the coefficient α of |z|^q at which the rule's threshold is λ."""
        return (lam - self._jump(lam)) * self._jump(lam) ** (1 - self.q) / self.q

    def _larger_root(self, size: Array, lam: Lam, step: Any, active: Array) -> Array:
        """Return the larger root z of z + step·g'(z) = size where ``active``, and 0 elsewhere.

        That root is the magnitude of the proximal operator wherever it is not zero.
        """
        result = np.zeros(np.shape(active), np.result_type(size, np.float32))
        q = float(self.q)
        # Indices are several times faster than a mask that is neither full nor empty.
        indices = np.flatnonzero(active)

        def active_values(values: Any) -> Any:
            if np.ndim(values) == 0:
                return float(values)
            return np.broadcast_to(values, result.shape).take(indices)

        x = np.broadcast_to(size, result.shape).take(indices).astype(result.dtype, copy=False)
        lam = active_values(lam)
        step = active_values(step)

        # With u = z/x the root solves u + c·u^(q−1) = 1. The left side is convex, so Newton's
        # steps from u = 1 decrease monotonically to it.
        c = step * q * self._alpha((lam / x).astype(x.dtype, copy=False))
        u = np.ones_like(x)
        for _ in range(_MAX_NEWTON_STEPS):
            shrinkage = c * u**q / u
            change = (u + shrinkage - 1) / (1 - (1 - q) * shrinkage / u)
            u -= change
            # The error that is left is about the square of the change.
            if change.max(initial=0) < 0.1 * np.finfo(x.dtype).eps ** 0.5:
                break
        result.put(indices, u * x)
        return result

    def value(self, z: Array, lam: Lam) -> Array:
        return self._alpha(lam) * np.abs(z) ** float(self.q)

    def prox(self, x: Array, lam: Lam, step: float = 1.0) -> Array:
        size = np.abs(x)
        is_nonzero = size > step ** (1 / (2 - self.q)) * lam
        return np.copysign(self._larger_root(size, lam, step, is_nonzero), x)

    def _is_convex_with_loss(self) -> bool:
        return False

    def _slope(self, size: Array, lam: Lam) -> Array:
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            slope = self.q * self._alpha(lam) / size ** float(1 - self.q)
        return slope if np.all(lam) else np.where(np.equal(lam, 0), 0, slope)

    def _relaxation(self) -> Penalty:
        return _LqEnvelope(self)


@dataclass(frozen=True)
class _LqEnvelope(Penalty):
    """The penalty that turns ½z² + Lq into its convex envelope.

    It is λ|z| − z²/2 below Lq's jump β, and Lq from there on. ``prox`` takes steps of at most 1.
    """

    lq: Lq

    def value(self, z: Array, lam: Lam) -> Array:
        size = np.abs(z)
        return np.where(size < self.lq._jump(lam), size * (lam - size / 2), self.lq.value(z, lam))

    def prox(self, x: Array, lam: Lam, step: float = 1.0) -> Array:
        if np.min(step) >= 1:
            return self.lq.prox(x, lam, step)
        size = np.abs(x)
        is_beyond_jump = size > step * lam + (1 - step) * self.lq._jump(lam)
        below_jump = np.maximum(size - step * lam, 0) / (1 - step)
        beyond_jump = self.lq._larger_root(size, lam, step, is_beyond_jump)
        return np.copysign(np.where(is_beyond_jump, beyond_jump, below_jump), x)


@dataclass(frozen=True)
class _Borrowed(Penalty):
    """An adapter for a user's object that has ``value`` and ``prox`` but is not a ``Penalty``."""

    #: The user's object.
    inner: Any

    def value(self, z: Array, lam: Lam) -> Array:
        return self.inner.value(z, lam)

    def prox(self, x: Array, lam: Lam, step: float = 1.0) -> Array:
        return self.inner.prox(x, lam, step)


PENALTIES_BY_NAME: dict[str, type[Penalty]] = {
    "l1": L1,
    "scad": SCAD,
    "mcp": MCP,
    "hard": Hard,
    "adaptive": Adaptive,
    "lq": Lq,
    "l0": L0,
}


def resolve_penalty(penalty: Any) -> Penalty:
    """Return the ``Penalty`` that the argument ``penalty``, a name or an object, stands for."""
    if isinstance(penalty, Penalty):
        return penalty
    if isinstance(penalty, str) and penalty.lower() in PENALTIES_BY_NAME:
        return PENALTIES_BY_NAME[penalty.lower()]()
    if not isinstance(penalty, type) and hasattr(penalty, "value") and hasattr(penalty, "prox"):
        return _Borrowed(penalty)
    raise InputError(
        f"penalty must be one of {', '.join(map(quoted, PENALTIES_BY_NAME))}, or "
        f"{option('penalty object')}; got {quoted(penalty)}."
    )


def penalty_with_parameters(name: str, *values: float, **named: float) -> Penalty:
    """Build a penalty from its name and parameters, as R and the command line give them."""
    penalty_class = type(resolve_penalty(name))
    try:
        return penalty_class(*values, **named)
    except TypeError:
        received = ", ".join([*map(str, values), *named])
        accepted = ", ".join(signature(penalty_class).parameters)
        advice = f"It takes only {accepted}." if accepted else "It takes none."
        raise InputError(f"The {name} penalty has no parameter {received}. {advice}") from None
