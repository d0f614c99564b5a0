"""Probabilities held as their logs."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri_exp

from .aliases import Array

# The log of the least probability that floating point holds in full.
LEAST_LOG = float(np.log(np.finfo(float).tiny))


def log_sum(values: Array, axis: int | None = None) -> Array:
    """The log of the sum of exponentials."""
    top = values.max(axis=axis, keepdims=True)
    return np.log(np.exp(values - top).sum(axis=axis)) + top.squeeze(axis)


def normalised(logs: Array) -> Array:
    """Probabilities in proportion to the exponentials."""
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


def z_of(log_pvalue: float) -> float:
    """The normal quantile with this upper tail; finite even for a p-value of 1."""
    return -float(ndtri_exp(min(log_pvalue, -1e-16)))
