"""
How the level of the volatility follows the data after the sample.

Within the sample g is estimated from both sides of each date, which a forecast cannot
do. So the law of `Tracking` is run through the sample in its place, and its gain and
pull are their posterior means under the likelihood of those one-step forecasts.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from ..._changes.prior import GAINS, PULLS
from ..._core.blocks import BLOCK_ROWS
from ..._core.logs import normalised
from ..._linalg.log_variance import FLOOR_MINIMUM
from ..._model.request import Request
from ..._parts.garch.tracking import Tracking, moving_average
from ..._parts.noise import Noise, memory
from .distribution import Innovations, loglikes
from .volatility import Volatility

# The last rows of the sample that the law is judged on; many times its longest memory.
JUDGED_ROWS = 2 * BLOCK_ROWS


def with_tracking(
    volatility: Volatility, errors: Innovations, request: Request
) -> Noise:
    """The noise law, which tracks the level if the variance has moved in any way."""
    noise, block, n = volatility.noise, volatility.block, len(volatility.path)
    if block is None or request.volatility == "smooth":
        return noise
    if not (noise.alpha or block.changes[0].probability > 0.5):
        return noise
    g, rows = volatility.function.net_path(n), slice(-JUDGED_ROWS, None)
    z = errors.at(rows).over(volatility.path[rows])
    # In units of the last g, and net of any effects.
    centre, g, known = g.mean() / g[-1], g[rows] / g[-1], z.squares >= 0
    squares = g * np.where(known, np.minimum(z.squares, noise.cut), 1.0)
    news = squares * (1 - noise.tilt * z.signs * known)
    short_run = noise.alpha * memory(news, noise.beta)
    short_run += g[0] * noise.beta ** np.arange(1.0, len(g) + 1)
    observed, logs = (g * (z.squares + z.rounding))[known], []
    for gain in GAINS:
        averages = moving_average(squares, gain, g[0])
        levels = np.array([averages, np.full(len(g), centre)])
        own, pulled = lfilter([1 - noise.alpha - noise.beta], [1, -noise.beta], levels)
        factors = (short_run + own)[known] + PULLS[:, None] * (pulled - own)[known]
        logs.append(loglikes(noise.df, observed, factors.clip(FLOOR_MINIMUM)))
    weights = normalised(np.ravel(logs)).reshape(len(GAINS), len(PULLS))
    gain, pull = float(GAINS @ weights.sum(axis=1)), float(weights.sum(axis=0) @ PULLS)
    return replace(noise, tracking=Tracking(gain, pull, float(centre), n))
