"""Trends that bend, at n = 200."""

import cells
import numpy as np
import peers
from changes import BREAK_HEADERS, N, T, autoregression, break_cells, judged

from sm_tvprec import TVPrecision

ROWS = np.arange(N)
ERRORS = {"AR(0.6)": 0.6, "random walk with drift": 1.0}
# The errors, the kink and the step.
SHOWN = {
    "a line": ("AR(0.6)", 0, 0),
    "a random walk": ("random walk with drift", 0, 0),
    "a kink of 0.1": ("AR(0.6)", 0.1, 0),
    "a shift of 3": ("AR(0.6)", 0, 3),
}


def errors(phi, rng):
    """The innovations' S.D. doubles or halves, and has a mean square of 1."""
    scale = np.where(rng.uniform(0.25, 0.75) < T, rng.choice([0.5, 2]), 1)
    return autoregression(
        rng.standard_normal(N) * scale / np.sqrt(np.mean(scale**2)), phi, rng
    )


def series(name, kink, step, rng):
    row = rng.integers(60, 140)
    line = 0.2 * ROWS + kink * np.maximum(ROWS - row, 0) + step * (row <= ROWS)
    return line + errors(ERRORS[name], rng), row


def findings(name, kink, step, rng):
    """The test; the last slope's interval; our break of that kind, and the peer's."""
    y, row = series(name, kink, step, rng)
    res = TVPrecision(y, trend="ct", varying="trend").fit()
    terms = ["mean"] if step else ["trend"] if kink else ["trend", "mean"]
    found = [res.find_breaks(term)[["lower", "date", "upper"]] for term in terms]
    _, lower, upper = res.get_path("trend", N - 1).iloc[0]
    return [
        res.test_stability(terms[0]).pvalue < 0.05,
        lower <= 0.2 + kink <= upper,
        upper - lower,
        *judged(np.vstack(found), row),
        *judged(peers.segmented(y), row),
    ]


def trends_table(study):
    peer = ["`segmented`: reported", "covered", "error"]
    yield [
        "trend",
        "test rejects",
        "last slope covered",
        "width",
        *BREAK_HEADERS,
        *peer,
    ]
    out = study.run(findings, list(SHOWN.values()), 200)
    for name, key in SHOWN.items():
        v, (_, kink, step) = out[key], key
        own, other = break_cells(v[:, 3:6], kink or step), break_cells(v[:, 6:], kink)
        width = f"{v[:, 2].mean():.2f}"
        yield [name, *map(cells.percent, v.T[:2]), width, *own, *other]
