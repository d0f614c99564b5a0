"""Probabilities held as their logs."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri_exp

from .aliases import Array

# Up to so many terms, adding them in pairs is quicker than four passes over all.
FEW_TERMS = 64


def log_sum(values: Array, axis: int | None = None) -> Array:
    """The log of Σ exp(values) along an axis, without overflow."""
    if axis is None and values.ndim == 1 and len(values) <= FEW_TERMS:
        return np.logaddexp.reduce(values)
    top = values.max(axis=axis, keepdims=True)
    return np.log(np.exp(values - top).sum(axis=axis)) + top.squeeze(axis)


def normalised(logs: Array) -> Array:
    """The probabilities exp(logs) / Σ exp(logs), without overflow."""
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


def z_of(log_pvalue: float) -> float:
    """The z with log P(N(0, 1) > z) = `log_pvalue`; finite even for a p-value of 1."""
    return -float(ndtri_exp(min(log_pvalue, -float(np.finfo(float).epsneg))))
