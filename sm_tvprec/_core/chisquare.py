"""The law of a weighted sum of independent chi-square(1) variables."""

from __future__ import annotations

import numpy as np
from scipy.optimize import brentq

from .aliases import Array

# Trapezoid nodes along the contour; they give about eight digits.
_STEP = 0.12
_NODES = np.arange(0.0, 9.0, _STEP)
_PATH = 1j * np.sinh(_NODES) + 0.5 * (np.cosh(_NODES) - 1)
_TANGENT = 1j * np.cosh(_NODES) + 0.5 * np.sinh(_NODES)


def log_tail(weights: Array, value: float) -> float:
    """
    The log of P(sum of weights times chi-squares > value).

    The moment generating function is inverted along a hyperbola through its
    saddle point, which keeps the relative error small however far out the tail.
    """
    weights = weights[weights > 0]
    if not len(weights):
        raise ValueError("the test statistic has no variance under the null")
    top = float(weights.max())
    weights, value = weights / top, value / top
    if value < 1e-30:
        return 0.0

    def slope(s: float) -> float:
        return float((weights / (1 - 2 * weights * s)).sum()) - value - 1 / s

    upper = value > weights.sum()
    if upper:
        bracket = (0.25 / (1 + weights.sum()), 0.5 - 0.25 / (value + 4))
    else:
        bracket = (-(len(weights) + 2) / value, -0.5 / value)
    saddle = brentq(slope, *bracket, xtol=1e-300, rtol=1e-12)
    rates = 2 * weights / (1 - 2 * weights * saddle)
    width = (0.5 * (rates @ rates) + saddle**-2) ** -0.5
    offsets = width * _PATH
    exponent = -0.5 * np.log(1 - np.outer(offsets, rates)).sum(axis=1) - offsets * value
    terms = (np.exp(exponent) * _TANGENT / (1 + offsets / saddle)).imag
    integral = _STEP * (terms.sum() - terms[0] / 2) * width / (np.pi * abs(saddle))
    peak = -0.5 * np.log1p(-2 * weights * saddle).sum() - saddle * value
    log_side = float(peak + np.log(integral))
    return log_side if upper else float(np.log1p(-np.exp(log_side)))
