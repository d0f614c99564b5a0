"""A user's own basis: building one, and checking one."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._core.aliases import Array
from ._base import Basis
from ._quadrature import gauss_nodes, orthonormalizer

# Edges on every multiple of 1/100 and of 1/128, so that steps there are exact.
PANELS = 3_200
# Loose enough for a step that falls inside a panel.
ORTHONORMAL_TOLERANCE = 5e-3


def _nodes() -> tuple[Array, Array]:
    return gauss_nodes(np.linspace(0.0, 1.0, PANELS + 1), 3)


class FunctionBasis(Basis):
    """
    The constant, followed by your own functions, made orthonormal in order.

    Parameters
    ----------
    functions : sequence of callable
        Each maps a vector of times in [0, 1] to a vector of values. Leave
        the constant out.
    name : str, default "custom"
        What summaries call the family.

    Examples
    --------
    A break at 60% of the sample, then a drift:

    >>> from sm_tvprec import FunctionBasis
    >>> basis = FunctionBasis([lambda t: t > 0.6, lambda t: t], name="break")
    >>> basis([0.1, 0.9], 2).round(3).tolist()
    [[1.0, -0.816], [1.0, 1.225]]
    """

    def __init__(
        self, functions: Sequence[Callable[[Array], ArrayLike]], name: str = "custom"
    ) -> None:
        self._functions = tuple(functions)
        self.name = name
        self.max_size = len(self._functions) + 1
        t, weights = _nodes()
        raw = self._raw(t, self.max_size)
        self._transform = orthonormalizer(raw, weights)

    def _raw(self, t: Array, size: int) -> Array:
        values = np.ones((len(t), size))
        for k, function in enumerate(self._functions[: size - 1], start=1):
            values[:, k] = function(t)
        if not np.isfinite(values).all():
            raise ValueError(f"basis {self.name!r} is not finite on all of [0, 1]")
        return values

    def evaluate(self, t: Array, n_basis: int) -> Array:
        """Evaluate the first `n_basis` functions at `t`; see `Basis.evaluate`."""
        return self._raw(t, n_basis) @ self._transform[:n_basis, :n_basis]


def check_contract(basis: Basis, size: int) -> None:
    """Check the first `size` functions against what `Basis` promises."""
    t, weights = _nodes()
    t, weights = np.r_[0.0, t, 1.0], np.r_[0.0, weights, 0.0]
    values = np.asarray(basis.evaluate(t, size))
    fault = None
    if values.shape != (len(t), size):
        fault = f"returned shape {values.shape} where {(len(t), size)} was expected"
    elif not np.isfinite(values).all():
        fault = "is not finite on all of [0, 1]"
    elif not np.allclose(values[:, 0], 1.0):
        fault = "does not start with the constant 1"
    elif not np.allclose(
        (values.T * weights) @ values, np.eye(size), atol=ORTHONORMAL_TOLERANCE
    ):
        fault = "is not orthonormal on [0, 1]"
    elif size > 1 and not np.allclose(basis.evaluate(t, size - 1), values[:, :-1]):
        fault = "changes its first functions when n_basis grows"
    if fault:
        raise ValueError(
            f"basis {basis.name!r} {fault}; FunctionBasis builds a valid basis "
            "from any functions"
        )


class Tabulated(Basis):
    """A posterior mean's shapes, or a user's basis as saved: linear between nodes."""

    def __init__(self, name: str, t: Array, values: Array) -> None:
        self.name, self.t, self.values = name, t, values
        self.max_size = values.shape[1]

    def __eq__(self, other: object) -> bool:
        same_kind = isinstance(other, Tabulated) and np.array_equal(self.t, other.t)
        return same_kind and np.array_equal(self.values, other.values)  # type: ignore[attr-defined]

    def __hash__(self) -> int:
        return hash(self.values.tobytes())

    def evaluate(self, t: Array, n_basis: int) -> Array:
        out = np.ones((n_basis, len(t)))
        for k in range(1, n_basis):
            out[k] = np.interp(t, self.t, self.values[:, k])
        return out.T
