"""The processes that the studies share."""

from functools import partial

import numpy as np
from scipy.signal import lfilter

from sm_tvprec.processes import TVARMA, paper_process


def student(rng, size):
    return rng.standard_t(5, size) * np.sqrt(3 / 5)


def student3(rng, size):
    return rng.standard_t(3, size) / np.sqrt(3)


def chi_square(rng, size):
    return (rng.standard_normal(size) ** 2 - 1) / np.sqrt(2)


def outlier_pair(rng, size):
    """Normal noise with +15 and -15 side by side, after the 500 rows of burn-in."""
    noise, at = rng.standard_normal(size), rng.integers(505, size - 5)
    noise[at : at + 2] += [15, -15]
    return noise


def skewed(rng, size):
    return rng.standard_exponential(size) - 1


def uniform(rng, size):
    return rng.uniform(-1, 1, size) * np.sqrt(3)


def garch(rng, size, alpha=0.1, beta=0.85):
    out, variance = rng.standard_normal(size), 1.0
    for i in range(size):
        out[i] *= variance**0.5
        variance = 1 - alpha - beta + alpha * out[i] ** 2 + beta * variance
    return out


def all_pass(rng, size, root=0.5, noise=skewed):
    return lfilter([-root, 1], [1, -root], noise(rng, size))


def nonlinear_ma(rng, size):
    e = rng.standard_normal(size + 2)
    return e[1:-1] * e[:-2] * (e[:-2] + e[2:] + 1) / np.sqrt(5)


def product_ma(rng, size):
    e = rng.standard_normal(size + 2)
    return (e[2:] + e[1:-1] * e[:-2]) / np.sqrt(2)


def bilinear(rng, size):
    e = rng.standard_normal(size)
    x = e.copy()
    for i in range(2, size):
        x[i] += 0.5 * e[i - 1] * x[i - 2]
    return x * np.sqrt(0.75)


def ramp(t):
    return 0.5 + 1.5 * t


def wave(t):
    return 1 + 0.6 * np.sin(2 * np.pi * t)


def late_jump(t):
    return np.where(t > 0.8, 3.0, 1.0)


def middle_jump(t):
    return np.where(t > 0.5, 3.0, 1.0)


WHITE = TVARMA()
PAPER = {
    "AR(1)": paper_process("ar1"),
    "AR(2)": paper_process("ar2"),
    "MA(1)": paper_process("ma1"),
    "MA(2)": paper_process("ma2"),
}
DRIFT = TVARMA(ar=[lambda t: t - 0.2], scale=ramp)
BREAK = TVARMA(ar=[0.5], scale=middle_jump)
STATIONARY_AR2 = TVARMA(ar=[0.5, -0.3])

NOT_MARTINGALE = {
    "all-pass, skewed": all_pass,
    "all-pass 0.8, skewed": partial(all_pass, root=0.8),
    "all-pass, uniform": partial(all_pass, noise=uniform),
    "nonlinear MA": nonlinear_ma,
    "e + lagged product": product_ma,
    "bilinear": bilinear,
}
