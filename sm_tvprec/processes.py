"""Time-varying processes to simulate, with their exact precision matrices."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from ._core.aliases import Array, Seed
from ._core.arguments import check_choice, check_int
from ._core.limits import check_dense, check_simulated
from .banded import BandedPrecision

__all__ = ["TVARMA", "ThresholdAR", "paper_process"]

_Function: TypeAlias = "float | Callable[[Array], ArrayLike]"
_Noise: TypeAlias = "Callable[[np.random.Generator, int], ArrayLike] | None"


@dataclass(frozen=True)
class TVARMA:
    r"""
    An ARMA process whose coefficients and scale are functions of t = i/n.

    .. math::

        x_i = \sum_j a_j(t) x_{i-j} + e_i + \sum_j m_j(t) e_{i-j},
        \qquad e_i = s(t) \epsilon_i

    Parameters
    ----------
    ar, ma : sequence of float or callable
        One entry per lag, from lag 1. A callable maps a vector of times to
        a vector of values.
    scale : float or callable, default 1
        The standard deviation s(t) of the shocks.
    burn : int, default 500
        The process starts from zero this many steps before the sample, with
        its functions held at t = 0. The exact matrices allow for that.

    Examples
    --------
    >>> from sm_tvprec.processes import TVARMA
    >>> process = TVARMA(ar=[lambda t: t - 0.2], scale=lambda t: 0.5 + 1.5 * t)
    >>> process.simulate(200, rng=0).shape, process.precision(200).shape
    ((200,), (200, 200))
    """

    ar: Sequence[_Function] = ()
    ma: Sequence[_Function] = ()
    scale: _Function = 1.0
    burn: int = 500

    def simulate(self, nobs: int, *, rng: Seed = None, noise: _Noise = None) -> Array:
        """
        Draw one series.

        Parameters
        ----------
        nobs : int
            Its length.
        rng : int or numpy.random.Generator, optional
            The source of randomness.
        noise : callable, optional
            ``noise(generator, size)`` draws uncorrelated shocks of mean 0 and
            variance 1. By default they are standard normal.

        Returns
        -------
        ndarray
            The series.
        """
        t = _path_times(nobs, self.burn)
        return self._respond(_shocks(len(t), rng, noise), t)[self.burn :]

    def covariance(self, nobs: int) -> Array:
        """Return the exact covariance matrix of `nobs` observations, dense."""
        return self._leading_covariance(nobs, nobs)

    def precision(self, nobs: int) -> Array:
        """Return the exact precision matrix of `nobs` observations, dense."""
        check_dense(check_int(nobs, "nobs", 1))
        if len(self.ma) == 0 and nobs > len(self.ar):
            return self.operator(nobs).to_sparse().toarray()
        inverse = linalg.inv(self.covariance(nobs))
        return (inverse + inverse.T) / 2

    def operator(self, nobs: int) -> BandedPrecision:
        """Return the exact precision of a pure autoregression in banded form."""
        if len(self.ma):
            raise ValueError(
                "with moving-average terms the precision matrix is not banded; "
                "use precision(nobs)"
            )
        lags = len(self.ar)
        t = _path_times(check_int(nobs, "nobs", lags + 1), 0)
        coefs, variance = _evaluate(self.ar, t), self._scale(t) ** 2
        if lags:
            root = np.linalg.cholesky(self._leading_covariance(nobs, lags))
            factor = np.linalg.inv(root / np.diag(root))
            variance[:lags] = np.diag(root) ** 2
            for i in range(1, lags):
                coefs[:i, i] = -factor[i, :i][::-1]
        return BandedPrecision(coefs.T, variance)

    def _scale(self, t: Array) -> Array:
        scale = _evaluate([self.scale], t)[0]
        if (scale <= 0).any():
            raise ValueError(f"scale must be positive, got {scale.min()}")
        return scale

    def _respond(self, shocks: Array, t: Array) -> Array:
        """The response to a vector of shocks, or to each column of a matrix."""
        scaled = shocks.T * self._scale(t)
        moving = scaled.copy()
        for j, row in enumerate(_evaluate(self.ma, t), start=1):
            moving[..., j:] += row[j:] * scaled[..., :-j]
        coefs = _evaluate(self.ar, t)[: len(t) - 1]
        return BandedPrecision(coefs.T, np.ones(len(t))).unwhiten(moving.T)

    def _leading_covariance(self, nobs: int, count: int) -> Array:
        check_dense(check_int(count, "nobs", 1))
        t = _path_times(nobs, self.burn)[: self.burn + count]
        response = self._respond(np.eye(len(t)), t)[self.burn :]
        return response @ response.T


@dataclass(frozen=True)
class ThresholdAR:
    r"""
    The time-varying threshold autoregression of Ding and Zhou's second example.

    .. math:: x_i = a(t) \max(x_{i-1}, 0) + b(t) \max(-x_{i-1}, 0) + \epsilon_i

    It is nonlinear, its mean is not zero, and its precision matrix has no
    closed form.

    Parameters
    ----------
    a, b : float or callable
        The coefficients after a positive and after a negative value. Each
        must stay below 1 in absolute value.
    burn : int, default 500
        As in `TVARMA`.

    Examples
    --------
    >>> from sm_tvprec.processes import ThresholdAR
    >>> ThresholdAR(lambda t: 0.5 * t, 0.3).simulate(100, rng=0).shape
    (100,)
    """

    a: _Function
    b: _Function
    burn: int = 500

    def simulate(self, nobs: int, *, rng: Seed = None, noise: _Noise = None) -> Array:
        """Draw one series; the arguments are those of `TVARMA.simulate`."""
        t = _path_times(nobs, self.burn)
        coefs = _evaluate([self.a, self.b], t)
        if np.abs(coefs).max() >= 1:
            raise ValueError(
                f"a and b must stay inside (-1, 1), but reach {np.abs(coefs).max():.3g}"
            )
        x, last = _shocks(len(t), rng, noise), 0.0
        for i, (a, b) in enumerate(coefs.T.tolist()):
            last = x[i] = x[i] + (a * last if last > 0 else -b * last)
        return x[self.burn :]


def paper_process(name: str, *, delta: float = 0.2) -> TVARMA:
    """
    Return a process from Appendix A of Ding and Zhou's paper.

    Lag 1 has the coefficient 0.6 cos(2 pi t) and lag 2 has 0.3 sin(2 pi t).
    Lag 3 has ``delta`` sin(2 pi t) in "ar3", and t in "ma3".

    Parameters
    ----------
    name : {"ar1", "ar2", "ar3", "ma1", "ma2", "ma3"}
        The kind and order.
    delta : float, default 0.2
        The amplitude of the third lag of "ar3".

    Returns
    -------
    TVARMA
        The process.

    Examples
    --------
    >>> from sm_tvprec.processes import paper_process
    >>> paper_process("ar2").operator(500)
    BandedPrecision(nobs=500, lags=2)
    """
    check_choice(name, "name", ("ar1", "ar2", "ar3", "ma1", "ma2", "ma3"))
    order = int(name[-1])
    shared = (_Wave(0.6, np.cos), _Wave(0.3, np.sin))
    if name.startswith("ar"):
        return TVARMA(ar=(*shared, _Wave(delta, np.sin))[:order])
    return TVARMA(ma=(*shared, np.positive)[:order])


@dataclass(frozen=True)
class _Wave:
    """One period over the sample. Unlike a lambda, it can be pickled."""

    amplitude: float
    shape: Callable[[Array], Array]

    def __call__(self, t: Array) -> Array:
        return self.amplitude * self.shape(2 * math.pi * t)


def _path_times(nobs: int, burn: int) -> Array:
    nobs, burn = check_int(nobs, "nobs", 1), check_int(burn, "burn", 0)
    check_simulated(nobs + burn)
    return np.r_[np.zeros(burn), np.arange(1, nobs + 1) / nobs]


def _evaluate(functions: Sequence[_Function], t: Array) -> Array:
    values = np.empty((len(functions), len(t)))
    for row, function in zip(values, functions, strict=True):
        row[:] = function(t) if callable(function) else function
    if not np.isfinite(values).all():
        raise ValueError("a coefficient or scale function is not finite on [0, 1]")
    return values


def _shocks(size: int, rng: Seed, noise: _Noise) -> Array:
    generator = np.random.default_rng(rng)
    if noise is None:
        return generator.standard_normal(size)
    shocks = np.array(noise(generator, size), dtype=float)
    if shocks.shape != (size,) or not np.isfinite(shocks).all():
        raise ValueError(f"noise must return {size} finite values in a vector")
    return shocks
