"""The interface that every basis family implements."""

from __future__ import annotations

from abc import ABC, abstractmethod

from numpy.typing import ArrayLike

from .._core.aliases import Array
from .._core.arguments import check_int, check_times
from .._core.limits import check_param_count


class Basis(ABC):
    """
    A sequence of functions that is orthonormal on [0, 1].

    To define your own, subclass it and write `evaluate`. The first function
    must be the constant 1, and a larger `n_basis` must only add functions.
    Both, and orthonormality, are checked when a model is given the basis.
    `FunctionBasis` builds such a sequence from any functions.

    Attributes
    ----------
    name : str
        What summaries call the family.
    max_size : int or None
        The number of functions in the family, if that is finite.

    Examples
    --------
    >>> import numpy as np
    >>> from sm_tvprec import Basis
    >>> class Halves(Basis):
    ...     name, max_size = "halves", 2
    ...
    ...     def evaluate(self, t, n_basis):
    ...         step = np.where(t <= 0.5, 1.0, -1.0)
    ...         return np.column_stack([np.ones_like(t), step])[:, :n_basis]
    >>> Halves()([0.25, 0.75], 2).tolist()
    [[1.0, 1.0], [1.0, -1.0]]
    """

    name: str = "custom"
    max_size: int | None = None

    @abstractmethod
    def evaluate(self, t: Array, n_basis: int) -> Array:
        """
        Evaluate the first functions at times that are already checked.

        Parameters
        ----------
        t : ndarray
            A vector of times in [0, 1].
        n_basis : int
            How many functions, the constant included.

        Returns
        -------
        ndarray
            Shape ``(len(t), n_basis)``.
        """

    def __call__(self, t: ArrayLike, n_basis: int) -> Array:
        """Check the arguments, then return ``evaluate(t, n_basis)``."""
        n_basis = check_int(n_basis, "n_basis", 1)
        check_size(self, n_basis)
        return self.evaluate(check_times(t), n_basis)

    def __repr__(self) -> str:
        return f"<Basis {self.name!r}>"


def check_size(basis: Basis, size: int) -> None:
    """Refuse more functions than the family has."""
    check_param_count(size)
    if basis.max_size is not None and size > basis.max_size:
        raise ValueError(
            f"n_basis is {size}, but the basis {basis.name!r} has only "
            f"{basis.max_size} functions"
        )


def cap_size(basis: Basis, size: int) -> int:
    """The largest size up to `size` that the family can supply."""
    return size if basis.max_size is None else min(size, basis.max_size)
