"""
Record what the package answers on random combinations of options, or compare with that.

    python docs/studies/answers.py record before.json.gz
    python docs/studies/answers.py compare before.json.gz

A change that should move no number is checked this way. `--every 5` takes a fifth of
the cases, and `--brief` leaves out the answers that need further fits.
"""

import argparse
import gzip
import json
import pickle
import re
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

from sm_tvprec import TVGLS, TVPrecision

CASES, AHEAD = 320, 8
# Of a value for each row, so many rows are kept.
KEPT_ROWS = 12
METHODS = {"default": 0.7, "sizes": 0.12, "some sizes": 0.1, "ols": 0.05, "lasso": 0.03}


def draw_frame(rng, n):
    """A response and regressors, each feature of which is there or not."""

    def happens(probability):
        return rng.random() < probability

    t, x = np.arange(n) / n, lfilter([1], [1, -0.6], rng.standard_normal((2, n)))
    w, shocks = rng.standard_normal(n), rng.standard_normal(n)
    shocks = rng.standard_t(4, n) if happens(0.25) else shocks
    if happens(0.25):
        h, leverage = 1.0, 0.15 * happens(0.5)
        for i in range(n):
            shocks[i] *= np.sqrt(h)
            h = 0.1 + (0.12 + leverage * (shocks[i] < 0)) * shocks[i] ** 2 + 0.65 * h
    logs = (
        happens(0.3) * np.sin(4 * t) + happens(0.2) * (t > 0.6) + happens(0.3) * w / 3
    )
    shocks *= np.exp(logs + 0.8 * happens(0.2) * (np.arange(n) % 12 < 3))
    shocks[rng.integers(n)] += 12 * happens(0.2)
    phi = rng.choice([0, 0.5, 0.7, 1], p=[0.2, 0.4, 0.3, 0.1]) - 0.8 * happens(0.35) * t
    u, seasonal = np.zeros(n + 12), 0.4 * happens(0.15)
    for i in range(n):
        u[i] = phi[i] * (u[i - 1] - seasonal * u[i - 13]) + seasonal * u[i - 12]
        u[i] += shocks[i]
    y = 3 + u[:n] + 4 * happens(0.25) * (t > 0.4)
    frame = {"y": y, "x": x[0], "z": 2 + x[1], "w": w, "time": np.arange(n) / 12}
    return pd.DataFrame(frame, pd.period_range("1980-01", periods=n, freq="M"))


def draw_case(number):
    """The class, its data with some later rows, its options, and the fit's method."""
    rng = np.random.default_rng([35, number])

    def happens(probability):
        return rng.random() < probability

    def pick(*values):
        return values[rng.integers(len(values))]

    n = 5_000 if happens(0.02) else pick(70, 150, 150, 240, 400)
    frame, t = draw_frame(rng, n + AHEAD), np.arange(n + AHEAD) / n
    method = str(rng.choice(list(METHODS), p=list(METHODS.values())))
    sizes = {"lags": pick(0, 1, 2, [1, 12]), "n_basis": pick(1, 2, 3)}
    sizes |= {"basis": pick("legendre", "cosine", "fourier"), "variance_n_basis": 2}
    if method in ("ols", "lasso"):
        options = {**sizes, "lags": 2} if happens(0.5) else {}
        options["trend"] = pick("c", "ct", "n", "tv")
        return TVPrecision, frame[["y"]], options, method
    options = sizes if method == "sizes" else {}
    if method == "some sizes":
        options = {name: value for name, value in sizes.items() if happens(0.5)}
    optional = {
        "dist": pick("normal", "t"),
        "volatility": pick("smooth", "garch", "gjr"),
        "variance_seasonal": pick(True, False),
        "variance_basis": pick("steps", "legendre"),
        "max_lags": pick(0, 1, 3),
        "max_n_basis": pick(1, 4),
    }
    options |= {name: value for name, value in optional.items() if happens(0.1)}
    kind = TVGLS if happens(0.35) else TVPrecision
    names = pick(["x"], ["x", "z"]) if kind is TVGLS or happens(0.4) else []
    if names:
        frame["y"] += frame["x"] * (1 + pick(0, 0, t, 2 * (t > 0.5)))
        if happens(0.4):
            options["varying"] = pick("x", "all")
    if has_trend := happens(0.25):
        frame["y"] += 8 * t + pick(0, 20) * np.maximum(t - 0.5, 0)
    if kind is TVGLS:
        frame["const"], names = 1.0, ["const", *names, *["time"] * has_trend]
        if has_trend and happens(0.5):
            options["varying"] = "time"
    else:
        options["trend"] = "ct" if has_trend else pick("c", "c", "c", "tv", "tv", "n")
        if has_trend and happens(0.6):
            options["varying"] = "trend"
        if names and happens(0.3):
            options["order"] = pick(1, "auto")
        options |= {"seasonal": True} if happens(0.08) else {}
        if happens(0.12):
            frame["y"], options["diff"] = frame["y"].cumsum(), 1
    if happens(0.25):
        frame.iloc[rng.integers(1, n - 1, n // 15), 0] = np.nan
    return kind, frame[["y", *names, *["w"] * happens(0.2)]], options, method


def regressors(frame):
    """The keywords that hand over the columns of these rows."""
    names = [name for name in frame if name not in ("y", "w")]
    exog = {"exog": frame[names]} if names else {}
    return exog | ({"variance_exog": frame[["w"]]} if "w" in frame else {})


def questions(res, later, brief):
    """What is asked of each fit, as functions by name."""
    errors, new = getattr(res, "error_results", res), regressors(later)
    asked = {
        "params": lambda: res.params,
        "bse": lambda: res.bse,
        "criteria": lambda: [res.llf, res.aic, res.df_model],
        "resid": lambda: res.resid,
        "ar_coefs": lambda: errors.ar_coefs,
        "variance": lambda: errors.conditional_variance,
        "law": lambda: [1 / errors.tail_df, *res.garch_params, res.asymmetry],
        "variance_effects": lambda: res.variance_effects,
        "averages": lambda: [res.time_averaged.params, res.time_averaged.bse],
        "forecast": lambda: res.get_forecast(AHEAD, **new).summary_frame(),
        "prediction": lambda: res.get_prediction().summary_frame(),
        "append": lambda: res.append(later["y"], **new).resid[-AHEAD:],
        "appended variance": lambda: errors.append(
            later["y"], **(new if errors is res else regressors(later.filter(["w"])))
        ).conditional_variance[-AHEAD:],
        "saved": lambda: pickle.loads(pickle.dumps(res)).forecast(AHEAD, **new),
        **{
            f"path of {name}": lambda name=name: res.get_path(name)
            for name in ("persistence", "sd", "mean", "x", "trend")
        },
    }
    if errors is res:
        asked |= {
            "simulate": lambda: res.simulate(AHEAD, anchor="end", rng=0, **new),
            "interpolate": res.interpolate,
            "responses": lambda: res.impulse_responses(4),
        }
    if brief:
        return asked
    middle = len(res.resid) // 2
    return asked | {
        "summary": lambda: re.sub(r"(Date|Time): .{33}", "", str(res.summary())),
        "probabilities": lambda: res.change_probabilities,
        **{
            f"break in {name}": lambda name=name: (
                res.test_stability(name, at=middle).statistic
            )
            for name in ("mean", "variance")
        },
    }


def answer(question):
    """Text, or some of the numbers; an error is an answer too."""
    try:
        value = question()
    except (ValueError, TypeError) as error:
        return f"{type(error).__name__}: {error}"
    if isinstance(value, str):
        return value
    values = np.atleast_1d(np.asarray(value, dtype=float))
    rows = np.linspace(0, len(values) - 1, min(len(values), KEPT_ROWS)).astype(int)
    return [float(f"{each:.10g}") for each in values[rows].ravel()]


def answers(number, brief=False):
    """Those of one case, by question."""
    kind, frame, options, method = draw_case(number)
    sample, later, fits = frame[:-AHEAD], frame[-AHEAD:], []

    def fit():
        model = kind(sample["y"], **regressors(sample), **options)
        fits.append(model.fit(method) if method in ("ols", "lasso") else model.fit())
        return repr(fits[0])

    with warnings.catch_warnings(record=True) as caught, threadpool_limits(1):
        warnings.simplefilter("always")
        found = {"fit": answer(fit)}
        found["warnings"] = " | ".join(str(each.message) for each in caught)
        asked = questions(fits[0], later, brief) if fits else {}
        return found | {name: answer(question) for name, question in asked.items()}


def distance(old, new):
    """The largest difference, over the largest value; infinite for another kind."""
    if isinstance(old, str) or isinstance(new, str) or len(old) != len(new):
        return 0.0 if old == new else np.inf
    old, new = np.array(old), np.array(new)
    finite = np.isfinite(old)
    if not np.array_equal(old[~finite], new[~finite], equal_nan=True):
        return np.inf
    gap = np.abs(np.nan_to_num(old[finite] - new[finite], nan=np.inf)).max(initial=0.0)
    return gap / np.abs(old[finite]).max(initial=1e-6)


def load(path):
    return {
        int(k): v for k, v in json.loads(gzip.decompress(path.read_bytes())).items()
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["record", "compare"])
    parser.add_argument("file", type=Path)
    parser.add_argument("--cases", type=int, nargs="+", help="their numbers")
    parser.add_argument("--every", type=int, default=1, help="take every k-th case")
    parser.add_argument("--brief", action="store_true", help="no summaries or tests")
    parser.add_argument("--jobs", type=int, default=1, help="worker processes")
    parser.add_argument("--tolerance", type=float, default=1e-6)
    args = parser.parse_args()
    numbers = args.cases or range(0, CASES, args.every)
    found = Parallel(args.jobs, return_as="generator")(
        delayed(answers)(number, args.brief) for number in numbers
    )
    if args.action == "record":
        text = json.dumps(dict(zip(numbers, found, strict=True)))
        args.file.write_bytes(gzip.compress(text.encode(), mtime=0))
        return
    record, moved = load(args.file), 0
    for number, new in zip(numbers, found, strict=True):
        gaps = {k: distance(record[number].get(k, ""), new[k]) for k in new}
        if gaps := {k: f"{v:.1e}" for k, v in gaps.items() if v > args.tolerance}:
            kind, frame, options, _ = draw_case(number)
            print(number, kind.__name__, list(frame), options, gaps, flush=True)
            moved += 1
    print(f"{moved} of {len(numbers)} cases moved")
    sys.exit(bool(moved))


if __name__ == "__main__":
    main()
