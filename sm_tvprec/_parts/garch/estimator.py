"""The prior of the GARCH factor, its posterior on that grid, and its later level."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter

from ..._changes.prior import KIND
from ..._core.aliases import Array
from ..._core.blocks import BLOCK_ROWS
from ..._core.floats import ROUNDING_MARGIN
from ..._core.logs import log_sum, normalised
from ..._core.messages import ALPHA
from ..._linalg.data import Data
from ..._linalg.log_variance import FLOOR_MINIMUM
from ..._model.law import Innovations, Law
from ..._model.part import ShortRunPart
from ..._model.request import Request
from ..._model.scale import (
    Coordinates,
    GridSum,
    ShortRunEstimator,
    mean_if_probable,
    side_log_prior,
)
from .part import Garch, discounted
from .tracking import Tracking, moving_average

# Half the time there are GARCH effects, with one of these beta and alpha / (1 - beta).
GARCH_BETAS = np.array([0.0, 0.3, 0.55, 0.7, 0.8, 0.88, 0.94])
GARCH_SHARES = np.array([0.12, 0.25, 0.4, 0.55, 0.7, 0.83, 0.94])
# The first model has none.
BETAS = np.append(0.0, np.repeat(GARCH_BETAS, len(GARCH_SHARES)))
ALPHAS = (1 - BETAS) * np.append(0.0, np.tile(GARCH_SHARES, len(GARCH_BETAS)))
# Those most like a change in g have alpha + beta above the first, and alpha below the
# second.
LASTING, GENTLE = 0.8, 0.3
# They are asymmetric as often as a function has steps; the series' sign does not
# matter.
ASYMMETRIES = np.array([0, -3, -2, -1, 1, 2, 3]) / 3
ASYMMETRY_SHARES = np.append(1 - KIND, np.full(6, KIND / 6))
# Two asymmetries this close are alike to the rest of the law.
SAME_ASYMMETRY = 0.2
# After the sample the level follows the data with one of these gains, which are
# memories of 8 to 1,000 rows, and keeps one of these shares of its average.
GAINS = 2.0 ** np.arange(-10, -2)
PULLS = np.array([0.0, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0])
# The last rows of the sample that those are judged on; many times the longest memory.
JUDGED_ROWS = 2 * BLOCK_ROWS


@dataclass(frozen=True)
class GarchEstimator(ShortRunEstimator):
    """Under the option `volatility`; for a test of constant g it is `conservative`."""

    name = "garch"

    volatility: str
    conservative: bool

    @classmethod
    def from_options(cls, request: Request, data: Data) -> GarchEstimator:
        return cls(request.volatility, request.conservative)

    def start(self) -> Garch:
        return Garch()

    def log_prior(self, side: bool | None) -> Array:
        """
        That of the models on a `side`; only the first is listed if no other may be.

        Half the time there are no effects, and the others are in proportion to
        1 - alpha - beta. A test of constant variance must hold its size under those
        that are most like a change, so its prior expects them in all but one sample of
        twenty.
        """
        alphas, betas = ALPHAS[1:], BETAS[1:]
        lasting = ROUNDING_MARGIN + ((alphas + betas > LASTING) & (alphas < GENTLE))
        shares = lasting if self.conservative else 1 - alphas - betas
        shares = np.append(
            shares.sum() / (1 / ALPHA - 1 if self.conservative else 1), shares
        )
        asked = None if self.volatility == "auto" else self.volatility != "smooth"
        logs = side_log_prior(shares, asked)
        if side is not None:
            logs[0 if side else slice(1, None)] = -np.inf
        return logs[: None if np.isfinite(logs[-1]) else 1]

    def sum_over_grid(
        self,
        z: Innovations,
        floor: Array | float,
        start: Garch,
        loglikes: Callable[[Array], Array],
        side: bool | None,
    ) -> tuple[GridSum, Array]:
        """
        The models are summed at the last asymmetry r, and r at the best of them.

        h - 1 is alpha times the `Garch.carried` sum of (z^2 - 1) - r z^2 sign z. The
        estimates are posterior means, given that there are effects.
        """
        known, prior = z.squares >= 0, self.log_prior(side)
        even = Garch().surprises(z.squares, z.signs)
        odd = -(even + 1) * z.signs * known
        factors = np.ones((len(prior), np.count_nonzero(known)))
        if len(prior) > 1:
            surprises = even + start.asymmetry * odd
            factors[1:] += ALPHAS[1:, None] * _carried(surprises, known)
        factors = np.maximum(factors, floor, out=factors)
        by_model = loglikes(factors)
        logs, asymmetry = by_model + prior, 0.0
        best = int(logs.argmax())
        if len(prior) > 1 and self.volatility != "garch":
            model = 1 + int(logs[1:].argmax())
            likeliest = Garch(ALPHAS[model], BETAS[model])
            pasts = likeliest.alpha * likeliest.carried(np.array([even, odd]), ~known)
            others = 1 + pasts[0][known] + ASYMMETRIES[:, None] * pasts[1][known]
            is_asked = self.volatility == "gjr" or None
            by_asymmetry = side_log_prior(ASYMMETRY_SHARES, is_asked)
            by_asymmetry += loglikes(np.maximum(others, floor))
            (asymmetry,) = mean_if_probable(by_asymmetry, [ASYMMETRIES])
            logs[1:] += log_sum(by_asymmetry) - by_model[model]
        alpha, beta = mean_if_probable(logs, [ALPHAS, BETAS])
        posterior = GridSum(
            Garch(alpha, beta, asymmetry if alpha else 0.0, start.tracking),
            replace(start, asymmetry=asymmetry),
            abs(asymmetry - start.asymmetry) <= SAME_ASYMMETRY,
            float(log_sum(logs) - by_model[best]),
        )
        return posterior, factors[best]

    def coordinates(self, part: Garch) -> Coordinates:
        """The share alpha / (1 - beta), beta, and the asymmetry."""

        def at(share: float, beta: float, asymmetry: float) -> Garch:
            return Garch(share * (1 - beta), beta, asymmetry, part.tracking)

        rows = [
            [part.alpha / (1 - part.beta), 2, 0.01, 0.995],
            [part.beta, 2, 0.0, 0.99],
            [part.asymmetry, 8, -1, 1],
        ]
        return Coordinates.of(rows, [part.alpha, part.alpha, part.asymmetry], at)

    def after_sample(
        self, law: Law, z: Innovations, g: Array, has_changed: bool
    ) -> ShortRunPart:
        """
        With a `Tracking` of the level, if the variance has moved in any way.

        Within the sample g is estimated from both sides of each date, which a forecast
        cannot do. So the tracking law is run through the sample in its place, and its
        gain and pull are their posterior means under the likelihood of those forecasts.
        """
        part = law.short_run
        assert isinstance(part, Garch)
        if self.volatility == "smooth" or not (part.alpha or has_changed):
            return part
        n, z = len(g), z.at(slice(-JUDGED_ROWS, None))
        # In units of the last g.
        centre, g, known = g.mean() / g[-1], g[-JUDGED_ROWS:] / g[-1], z.squares >= 0
        squares = g * np.where(known, np.minimum(z.squares, law.density.cut), 1.0)
        news = part.news(squares, z.signs * known)
        short_run = part.alpha * discounted(news, part.beta)
        short_run += g[0] * part.beta ** np.arange(1.0, len(g) + 1)
        observed, logs = (g * (z.squares + z.rounding))[known], []
        for gain in GAINS:
            levels = [moving_average(squares, gain, g[0]), np.full(len(g), centre)]
            own, pulled = lfilter([1 - part.persistence], [1, -part.beta], levels)
            factors = (short_run + own)[known] + PULLS[:, None] * (pulled - own)[known]
            logs.append(law.density.loglikes(observed, factors.clip(FLOOR_MINIMUM)))
        weights = normalised(np.array(logs))
        gain, pull = GAINS @ weights.sum(axis=1), weights.sum(axis=0) @ PULLS
        return replace(
            part, tracking=Tracking(float(gain), float(pull), float(centre), n)
        )


def _carried(surprises: Array, known: Array) -> Array:
    """Those of each model with effects in the `known` rows; only gaps need alpha."""
    repeats = len(GARCH_SHARES) if known[known.argmax() :].all() else 1
    models = map(Garch, ALPHAS[1::repeats], BETAS[1::repeats])
    pasts = [model.carried(surprises, ~known)[known] for model in models]
    return np.repeat(pasts, repeats, axis=0)
