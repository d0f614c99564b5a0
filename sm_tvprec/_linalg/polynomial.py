"""The polynomial Θ(B) of a moving average, as a function of its free coefficients."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from .._core.aliases import Array
from .stability import log_gain, log_gain_slopes, scale_roots, stable_columns


@dataclass(frozen=True)
class Polynomial:
    """
    Θ(B) = (1 + Σ_(j in lags) θⱼBʲ) (1 + Σ_(j in seasonal) θⱼBʲ) Σ_(j < overlap) ρʲBʲ.

    At ρ = 1 the last factor is that of a sum of `overlap` periods. Methods take the
    `values` of the θⱼ and of ρ in that order, along the first axis. Any further axis
    has separate polynomials. *Taps* are the coefficients of B⁰, B¹, and so on.
    """

    lags: tuple[int, ...] = ()
    seasonal: tuple[int, ...] = ()
    overlap: int = 0

    @classmethod
    def of(cls, lags: Sequence[int], periods: Sequence[int]) -> Polynomial:
        """
        That of a user's list of `lags`.

        The multiples of a period are seasonal, if the others all end before it and
        do not lead up to it.
        """
        for period in periods:
            seasonal = tuple(j for j in lags if not j % period)
            others = tuple(j for j in lags if j % period)
            if seasonal and max(others, default=0) < period - 1:
                return cls(others, seasonal)
        return cls(tuple(lags))

    def __len__(self) -> int:
        return len(self.lags) + len(self.seasonal) + bool(self.overlap)

    @property
    def order(self) -> int:
        """The degree q."""
        ends = (self.lags, self.seasonal, [self.overlap - 1])
        return sum(max([0, *each]) for each in ends)

    @property
    def names(self) -> list[str]:
        """Those of the values, as ``SARIMAX`` gives them."""
        return [
            *(f"ma.L{j}" for j in self.lags),
            *(f"ma.S.L{j}" for j in self.seasonal),
            *[f"ma.sum{self.overlap}"] * bool(self.overlap),
        ]

    @property
    def factors(self) -> list[tuple[slice, tuple[int, ...]]]:
        """Each factor's place among the values, and its lags; the sum has lag 1."""
        every = (self.lags, self.seasonal, (1,) * bool(self.overlap))
        ends = np.cumsum([0, *map(len, every)]).tolist()
        return [(slice(*ends[k : k + 2]), own) for k, own in enumerate(every) if own]

    def taps(self, values: Array) -> Array:
        """The q + 1 taps of Θ."""
        return reduce(multiply, self._factor_taps(values), _one(values))

    def slopes(self, values: Array) -> list[Array]:
        """The derivative of the `taps` in each value."""
        factors, slopes = self._factor_taps(values), []
        for k, (span, lags) in enumerate(self.factors):
            others = reduce(multiply, factors[:k] + factors[k + 1 :], _one(values))
            for j in lags:
                own = np.zeros_like(factors[k])
                if self._is_sum(span):
                    own[1:] = (factors[k][:-1].T * np.arange(1, self.overlap)).T
                else:
                    own[j] = 1.0
                slopes.append(multiply(own, others))
        return slopes

    def autoregressions(self, values: Array) -> list[Array]:
        """
        For each factor, an autoregression that is stable just if that is invertible.

        It has the coefficients −θⱼ, with the lags counted in their common divisor.
        """
        out = []
        for span, lags in self.factors:
            coefs = np.zeros((_places(lags)[-1] + 1, *values.shape[1:]))
            coefs[_places(lags)] = -values[span]
            out.append(coefs)
        return out

    def is_invertible(self, values: Array, limit: float = 1.0) -> bool:
        """Whether the roots of all `autoregressions` lie within the `limit`."""
        columns = self.autoregressions(values.reshape(len(self), -1))
        return all(stable_columns(scale_roots(c, 1 / limit)).all() for c in columns)

    def log_gain(self, values: Array) -> Array:
        """−Σ log(1 − κ²), over all partial autocorrelations of those."""
        logs = map(log_gain, self.autoregressions(values))
        return sum(logs, np.zeros(values.shape[1:]))

    def log_gain_slopes(self, values: Array) -> Array:
        """The gradient of `log_gain`."""
        pairs = zip(self.autoregressions(values), self.factors, strict=True)
        slopes = [-log_gain_slopes(coefs)[_places(lags)] for coefs, (_, lags) in pairs]
        return np.concatenate([values[:0], *slopes])

    def _is_sum(self, span: slice) -> bool:
        return bool(self.overlap) and span.stop == len(self)

    def _factor_taps(self, values: Array) -> list[Array]:
        out = []
        for span, lags in self.factors:
            if self._is_sum(span):
                out.append(np.array([values[-1] ** j for j in range(self.overlap)]))
            else:
                out.append(np.zeros((lags[-1] + 1, *values.shape[1:])))
                out[-1][0], out[-1][list(lags)] = 1.0, values[span]
        return out


NO_TERMS, FIRST_ORDER, SECOND_ORDER = Polynomial(), Polynomial((1,)), Polynomial((1, 2))


def multiply(first: Array, second: Array) -> Array:
    """The taps of a product of two polynomials."""
    shape = np.broadcast_shapes(first.shape[1:], second.shape[1:])
    out = np.zeros((len(first) + len(second) - 1, *shape))
    for j in _in_use(first):
        out[j : j + len(second)] += first[j] * second
    return out


def divide(top: Array, bottom: Array, count: int) -> Array:
    """The first taps of a ratio whose `bottom` begins with 1: cₕ = tₕ − Σⱼ bⱼcₕ₋ⱼ."""
    shape, lags = np.broadcast_shapes(top.shape[1:], bottom.shape[1:]), _in_use(bottom)
    out = np.zeros((len(bottom) + count, *shape))
    out[len(bottom) :][: len(top)] = top[:count]
    lags, used = lags[1:], bottom[lags[1:]]
    with np.errstate(over="ignore", invalid="ignore"):
        for h in range(len(bottom), len(out)):
            out[h] = np.nan_to_num(out[h] - np.sum(used * out[h - lags], axis=0))
    return out[len(bottom) :]


def filtered(taps: Array, series: Array) -> Array:
    """Σⱼ taps[j] xᵢ₋ⱼ, with zeros before the `series`; taps may differ by row."""
    out, n = np.zeros(len(series)), len(series)
    for j in _in_use(taps[:n]):
        out[j:] += np.broadcast_to(taps[j], n)[j:] * series[: n - j]
    return out


def _in_use(taps: Array) -> Array:
    return np.flatnonzero(taps.reshape(len(taps), -1).any(axis=1))


def _one(values: Array) -> Array:
    return np.ones((1, *values.shape[1:]))


def _places(lags: tuple[int, ...]) -> Array:
    return np.array(lags) // math.gcd(*lags) - 1
