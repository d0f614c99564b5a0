"""The processes and real series that the studies share."""

from functools import partial

import numpy as np
from scipy.signal import lfilter
from statsmodels import datasets

from sm_tvprec.processes import TVARMA, paper_process


def student(rng, size):
    return rng.standard_t(5, size) * np.sqrt(3 / 5)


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
BEND = TVARMA(ar=[lambda t: 0.7 * np.tanh(6 * (t - 0.6))])
STATIONARY_AR2 = TVARMA(ar=[0.5, -0.3])

NOT_MARTINGALE = {
    "all-pass, skewed": all_pass,
    "all-pass 0.8, skewed": partial(all_pass, root=0.8),
    "all-pass, uniform": partial(all_pass, noise=uniform),
    "nonlinear MA": nonlinear_ma,
    "e + lagged product": product_ma,
    "bilinear": bilinear,
}


def real_series():
    """Every series tried, each transformed to have no unit root."""
    macro = datasets.macrodata.load_pandas().data
    growth = 400 * np.log(macro[["realgdp", "realcons", "realinv"]]).diff()
    more = 400 * np.log(macro[["realgovt", "realdpi", "m1"]]).diff()
    co2 = datasets.co2.load_pandas().data["co2"].resample("MS").mean()
    elnino = datasets.elnino.load_pandas().data.drop(columns="YEAR")
    series = {f"{name} growth": values for name, values in growth.join(more).items()}
    series |= {
        "inflation": macro["infl"][1:],
        "real interest rate": macro["realint"][1:],
        "unemployment change": macro["unemp"].diff(),
        "T-bill rate change": macro["tbilrate"].diff(),
        "Nile flow": datasets.nile.load_pandas().data["volume"],
        "sunspots": datasets.sunspots.load_pandas().data["SUNACTIVITY"],
        "CO2 monthly change": co2["1965":].diff(),
        "El Nino temperature": elnino.to_numpy().ravel(),
    }
    arrays = {name: np.asarray(values, dtype=float) for name, values in series.items()}
    return {name: values[~np.isnan(values)] for name, values in arrays.items()}
