"""Many shifts of the level, at n = 500; and false breaks where there are none."""

import cells
import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import lfilter
from scipy.stats import median_abs_deviation

from sm_tvprec import TVPrecision

N = 500
# A shift is dated if a break lies within so many rows of it.
MARGIN = 3
SHORTEST = 5
COUNTS = {"2 to 14": (2, 14), "15 to 20": (15, 20)}
NULLS = {"none, AR(0.5)": 0.5, "none, a random walk": 1.0}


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


def matched(found, dates):
    """How many of the `dates` are dated, and how many breaks are false."""
    near = np.abs(np.subtract.outer(found, dates)) <= MARGIN
    return near.any(axis=0).sum(), (~near.any(axis=1)).sum()


def pelt(y):
    """
    The shifts by PELT, after spikes are clipped, with BIC's penalty.

    Its long-run variance is that of an AR(1) with the robust sizes of the differences
    over one row and two, whose squares are 2σ²(1 − φ) and 2σ²(1 − φ²).
    """
    from ruptures import KernelCPD

    one, two = (
        median_abs_deviation(y[k:] - y[:-k], scale="normal") ** 2 for k in (1, 2)
    )
    phi = np.clip(two / one - 1, 0, 0.9)
    variance, middle = one / 2 / (1 - phi), median_filter(y, SHORTEST)
    y = np.clip(y, middle - 3 * variance**0.5, middle + 3 * variance**0.5)
    penalty = 2 * variance * (1 + phi) / (1 - phi) * np.log(N)
    return np.array(KernelCPD(min_size=SHORTEST).fit(y).predict(pen=penalty)[:-1], int)


def dated(name, rng, with_peer=False):
    """The number of shifts, and what is `matched`: by us, and then by the peer."""
    if name in NULLS:
        y, dates = autoregression(rng.standard_normal(N + 50), NULLS[name]), []
    else:
        y, dates = shifting(rng.integers(*COUNTS[name], endpoint=True), rng)
    res = TVPrecision(y, trend="tv").fit()
    found = [res.find_breaks("mean")["date"].to_numpy(int)]
    found += [pelt(y)] if with_peer else []
    return len(dates), *(count for each in found for count in matched(each, dates))


def regimes_table(study):
    yield ["shifts", "dated", "false breaks", "PELT: dated", "false breaks"]
    out = study.run(dated, [(k,) for k in COUNTS | NULLS], 100, with_peer=True)
    for (name,), v in out.items():
        row = [name]
        for found, false in (v.T[1:3], v.T[3:]):
            share = "" if name in NULLS else cells.ratio(100 * found, v[:, 0], digits=1)
            row += [share, cells.mean(false)]
        yield row
