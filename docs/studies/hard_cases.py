"""
Random processes with the features that the engine's rules are there for.

Each is drawn twice. The fit of the first series is scored on the second, which has the
same functions and regressors. Run as a script, it prints the scores of some designs.
"""

import json
import sys
import time

import numpy as np
import pandas as pd
from generator import random_path
from harness import repeat
from scipy.signal import lfilter

from sm_tvprec import TVPrecision

# Each design, with its number of processes.
DESIGNS = {
    "series": 120,
    "level": 40,
    "effects": 50,
    "persistent": 80,
    "trend": 100,
    "regression": 80,
    "long": 12,
    "jumps": 120,
    "strong": 80,
}


def shocks(rng, n, df, alpha, beta):
    """Student's t of unit variance, times a GARCH factor."""
    z, h = rng.standard_t(df, n) * np.sqrt(1 - 2 / df), 1.0
    for i in range(n if alpha else 0):
        z[i] *= np.sqrt(h)
        h = 1 - alpha - beta + alpha * z[i] ** 2 + beta * h
    return z


def steps(rng, t, size):
    """Up to three steps, whose sizes vary by a factor of ten and more."""
    sizes = size * np.exp(rng.standard_normal(rng.integers(0, 4)))
    return sum(
        (rng.choice([-s, s]) * (t > rng.uniform(0.1, 0.9)) for s in sizes), 0 * t
    )


def draw(design, rng):
    """Two series of one process, and the keywords of their model."""
    n = 6_000 if design == "long" else int(rng.choice([100, 200, 400]))
    t, changes = np.arange(n) / n, rng.random(3) < [0.4, 0.5, 0.25]
    phi = random_path(rng, rng.uniform(0, 0.85), 0.4 * changes[0])(t).clip(-0.9, 0.97)
    if design == "persistent" or (design in ("level", "trend") and changes[2]):
        phi = np.where((t > rng.uniform(0.3, 0.7)) == changes[1], phi, 1.0)
    logs = random_path(rng, 0.0, 0.8 * changes[1], jumps=0.5)(t)
    alpha, beta = [(0, 0), (0, 0), (0.1, 0.85), (0.25, 0.6)][rng.integers(4)]
    df, mean, drive, options = rng.choice([4, 7, 1e6, 1e6]), 10 + 0 * t, 0 * t, {}
    if design == "level":
        mean, options = mean + steps(rng, t, 4), {"trend": "tv"}
    if design == "jumps":
        logs = logs + steps(rng, t, 1.5).clip(-4, 4)
        mean, options = mean + steps(rng, t, 10 ** rng.uniform(1, 4)), {"trend": "tv"}
    if design == "trend":
        size = 10 ** rng.uniform(0, 1.5)
        mean = (
            mean + steps(rng, t, 3 * size) + (0.1 + steps(rng, t, size / 10)).cumsum()
        )
        options = {"trend": "ct", "varying": "trend"}
    if design == "regression":
        x = lfilter([1], [1, -rng.choice([0, 0.8, 1])], rng.standard_normal((2, n)))
        slope = 1 + steps(rng, t, 10 ** rng.uniform(0, 2))
        drive = x[0] * slope + x[1] / 2 + steps(rng, t, 1) * changes[2]
        options = {"exog": x.T, "varying": "all"}
    if design in ("effects", "strong"):
        w = lfilter([1], [1, -rng.choice([0, 0.95])], rng.standard_normal(n))
        w = 1.0 * (w > w.mean() + w.std()) if design == "strong" and changes[0] else w
        logs = logs + (rng.uniform(0, 1) + (design == "strong")) * w / w.std()
        logs += rng.choice([0, 0.4, 1.5]) * (np.arange(n) % 7 < 2)
        options = {"variance_exog": w, "period": 7}
    pair = []
    for _ in range(2):
        u = drive + np.exp(logs) * shocks(rng, n, df, alpha, beta)
        for i in range(1, n):
            u[i] += phi[i] * u[i - 1]
        pair.append(mean + u)
    pair[0][rng.integers(n)] += 15 * (
        rng.random() < (0.6 if design == "trend" else 0.2)
    )
    has_gaps = rng.random() < (0.7 if design == "strong" else 0.2)
    pair[0][rng.integers(1, n - 1, n // 10 * has_gaps)] = np.nan
    return pair, options


def scores(design, rng):
    """The one-step log score of the second series, convergence, and the fit's time."""
    (first, second), options = draw(design, rng)
    start = time.process_time()
    try:
        res = TVPrecision(first, **options).fit()
    except ValueError:
        return np.nan, False, 0.0
    seconds = time.process_time() - start
    given = {k: v for k, v in options.items() if k in ("exog", "variance_exog")}
    logs = res.apply(second, **given).get_prediction().logpdf(second)
    return pd.Series(logs)[20:].sum(), res.converged, seconds


if __name__ == "__main__":
    first, *names = sys.argv[1:]
    seeds = {name: range(int(first), int(first) + DESIGNS[name]) for name in names}
    print(json.dumps({k: repeat(scores, (k,), v).tolist() for k, v in seeds.items()}))
