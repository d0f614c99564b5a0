"""
Many shifts of the level, at n = 500; and false breaks where there are none.

The well log needs --data.
"""

import numpy as np
import pandas as pd
from harness import Study, percent, release
from scipy.signal import lfilter

import sm_tvprec

N = 500
# A shift is dated if a break lies within so many rows of it.
MARGIN = 3
SHORTEST = 5
COUNTS = {"2 to 7": (2, 7), "8 to 14": (8, 14), "15 to 20": (15, 20)}
# The rows that the Turing Change Point Dataset's annotators marked in the well log.
MARKED = (179, 255, 282, 312, 343, 402, 413, 422, 432)


def autoregression(shocks, phi):
    return lfilter([1], [1, -phi], shocks)[-N:]


def shifting(count, rng):
    """Shifts of 4 to 8 S.D. and either sign, in AR(0 to 0.5) noise with spikes."""
    slack = np.sort(rng.integers(0, N - SHORTEST * (count + 1), count))
    dates = slack + SHORTEST * np.arange(1, count + 1)
    phi, steps = rng.uniform(0, 0.5), np.zeros(N)
    steps[dates] = rng.choice([-1, 1], count) * rng.uniform(4, 8, count)
    noise = autoregression(rng.standard_normal(N + 50), phi) * np.sqrt(1 - phi**2)
    spikes = rng.choice(N, rng.integers(0, 6), replace=False)
    noise[spikes] += rng.choice([-1, 1], len(spikes)) * rng.uniform(5, 10, len(spikes))
    return steps.cumsum() + noise, dates


def breaks(y, package=sm_tvprec, **options):
    res = package.TVPrecision(y, **options).fit()
    return res.find_breaks("mean")["date"].to_numpy(int)


def matched(found, dates):
    """How many of the `dates` are dated, and how many breaks are false."""
    near = np.abs(np.subtract.outer(found, dates)) <= MARGIN
    return near.any(axis=0).sum(), (~near.any(axis=1)).sum()


def dated(name, rng, folder=None):
    y, dates = shifting(rng.integers(*COUNTS[name], endpoint=True), rng)
    found = breaks(y, release(folder) if folder else sm_tvprec, trend="tv")
    return len(dates), *matched(found, dates)


NULLS = {
    "AR(0.5)": lambda rng: autoregression(rng.standard_normal(N + 50), 0.5),
    "a line in AR(0.5) noise": lambda rng: (
        rng.uniform(0, 0.1) * np.arange(N)
        + autoregression(rng.standard_normal(N + 50), 0.5)
    ),
    "a random walk": lambda rng: rng.standard_normal(N).cumsum(),
    "a random walk, t3": lambda rng: rng.standard_t(3, N).cumsum(),
    "a random walk under noise": lambda rng: (
        rng.uniform(0.2, 1) * rng.standard_normal(N).cumsum() + rng.standard_normal(N)
    ),
}


def false_breaks(name, rng, folder=None):
    return len(
        breaks(NULLS[name](rng), release(folder) if folder else sm_tvprec, trend="tv")
    )


def main():
    study = Study(__doc__, ["shifts", "nulls", "real"])
    if study.wants("shifts"):
        out = study.run(dated, [(k,) for k in COUNTS], 40, 5, folder=study.release)
        out["all",] = np.vstack([*out.values()])
        rows = [
            [
                name,
                percent(v[:, 1].sum() / v[:, 0].sum()),
                percent(v[:, 1] == 0),
                f"{v[:, 2].mean():.2f}",
            ]
            for (name,), v in out.items()
        ]
        headers = ["shifts", "dated", "samples that date none", "false breaks a sample"]
        study.table("many-regimes", headers, rows)
    if study.wants("nulls"):
        keys = [(name,) for name in NULLS]
        out = study.run(false_breaks, keys, 40, 5, folder=study.release)
        rows = [[name, percent(v > 0), f"{v.mean():.2f}"] for (name,), v in out.items()]
        study.table("no-regimes", ["series", "any break", "breaks a sample"], rows)
    if study.wants("real") and study.data:
        found = breaks(pd.read_csv(study.data / "well_log.csv")["response"].to_numpy())
        row = [len(MARKED), *matched(found, np.array(MARKED))]
        study.table("well-log", ["marked", "dated", "other breaks"], [row])


if __name__ == "__main__":
    main()
