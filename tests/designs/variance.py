"""Variance by season, and leverage."""

import catalogue as cat
import numpy as np
import pandas as pd
from generator import random_path
from scipy.signal import lfilter

import sm_tvprec as tv
from sm_tvprec.processes import TVARMA

N, AHEAD = 700, 168
# Each pattern's step in time, its period, and the S.D. of each season.
PATTERNS = {
    "daytime, 3 times": ("h", 24, np.r_[np.ones(8), np.full(10, 3.0), np.ones(6)]),
}


def dates(n, step):
    return pd.date_range("1990-01-01", periods=n, freq=step)


def weighted(pattern, rng):
    """The slope's errors and interval, and the hits of one-step intervals by season."""
    step, period, sizes = PATTERNS[pattern]
    n, t = N + AHEAD, np.minimum(np.arange(1, N + AHEAD + 1) / N, 1)
    scale = np.resize(sizes, n) * np.exp(random_path(rng, 0.0, 0.5, jumps=0)(t))
    phi, x = rng.uniform(0.3, 0.7), TVARMA([0.5]).simulate(n, rng=rng)
    errors = lfilter([1], [1, -phi], scale * rng.standard_normal(n))
    data = pd.DataFrame({"y": 1 + x + errors, "x": x, "u": errors}, dates(n, step))
    truth = tv.BandedPrecision(np.full((N, 1), phi), scale[:N] ** 2)
    white = truth.whiten(np.c_[np.ones(N), x[:N], data["y"][:N]])
    best = np.linalg.lstsq(white[:, :2], white[:, 2], rcond=None)[0][1]
    unit = np.linalg.inv(white[:, :2].T @ white[:, :2])[1, 1] ** 0.5
    slopes = [(best - 1) / unit]
    for wanted in (False, "auto"):
        res = tv.TVGLS.from_formula("y ~ x", data[:N], variance_seasonal=wanted).fit()
        slopes.append((res.params["x"] - 1) / unit)
    lower, upper = res.conf_int().loc["x"]
    ahead = tv.TVPrecision(data["u"][:N]).fit().append(data["u"][N:]).get_prediction(N)
    low, high = ahead.conf_int().to_numpy().T
    hits = (low < errors[N:]) & (errors[N:] < high)
    by_season = np.roll(hits.reshape(-1, period).mean(axis=0), N)
    return [*slopes, lower < 1 < upper, (upper - lower) / (3.92 * unit), *by_season]


def gjr(rng, size, asymmetry):
    out, variance = cat.student(rng, size), 1.0
    for i in range(size):
        out[i] *= variance**0.5
        alpha = 0.1 + asymmetry * ((out[i] < 0) - 0.5)
        variance = 0.05 + alpha * out[i] ** 2 + 0.85 * variance
    return out
