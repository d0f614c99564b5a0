"""The law of a weighted sum of independent chi-square(1) variables."""

from __future__ import annotations

import numpy as np
from scipy.optimize import brentq

from .aliases import Array
from .floats import ROUNDING, TINY

# Trapezoid nodes u along the contour; they give about eight digits.
NODES = np.arange(0.0, 9.0, 0.12)


def log_tail(weights: Array, value: float) -> float:
    """
    The log of P(Σ νₖ χ²ₖ > x), for positive `weights` ν and the `value` x.

    With the moment generating function M(s) = Π (1 − 2νₖs)^−½, the integral

        ∫ M(s) exp(−sx) / s ds / 2πi

    upward through a real s₀ is P(> x) if s₀ > 0, and −P(≤ x) if s₀ < 0. The side of
    x away from the mean is taken, with s₀ the integrand's saddle point. That keeps
    the relative error small however far out the tail.
    """
    weights = weights[weights > 0]
    if not len(weights):
        raise ValueError("the test statistic has no variance under the null")
    top = float(weights.max())
    weights, value = weights / top, value / top
    if value < np.finfo(float).eps ** 2:
        # P(≤ x) is less than the root of x.
        return 0.0
    saddle = _saddle_point(weights, value)
    log_side = _log_integral(weights, value, saddle)
    return log_side if saddle > 0 else float(np.log1p(-np.exp(log_side)))


def _saddle_point(weights: Array, value: float) -> float:
    """
    The root s₀ of Σ νₖ / (1 − 2νₖs) = x + 1/s that has the sign of x − Σ νₖ.

    The largest weight must be 1. The equation then changes sign in each bracket.
    """

    def slope(s: float) -> float:
        return float((weights / (1 - 2 * weights * s)).sum()) - value - 1 / s

    if value > weights.sum():
        bracket = (0.25 / (1 + weights.sum()), 0.5 - 0.25 / (value + 4))
    else:
        bracket = (-(len(weights) + 2) / value, -0.5 / value)
    return brentq(slope, *bracket, xtol=TINY, rtol=ROUNDING)


def _log_integral(weights: Array, value: float, saddle: float) -> float:
    """
    The log of the absolute value of `log_tail`'s integral, by the trapezoid rule.

    The contour is the hyperbola s(u) = s₀ + w {i sinh u + (cosh u − 1) / 2}, where
    1/w² is the second derivative of the integrand's log at s₀.
    """
    rates = 2 * weights / (1 - 2 * weights * saddle)
    width = (0.5 * (rates @ rates) + saddle**-2) ** -0.5
    sinh, cosh = np.sinh(NODES), np.cosh(NODES)
    offsets, tangent = width * (1j * sinh + 0.5 * (cosh - 1)), 1j * cosh + 0.5 * sinh
    exponent = -0.5 * np.log(1 - np.outer(offsets, rates)).sum(axis=1) - offsets * value
    terms = (np.exp(exponent) * tangent / (1 + offsets / saddle)).imag
    integral = NODES[1] * (terms.sum() - terms[0] / 2) * width / (np.pi * abs(saddle))
    peak = -0.5 * np.log1p(-2 * weights * saddle).sum() - saddle * value
    return float(peak + np.log(integral))
