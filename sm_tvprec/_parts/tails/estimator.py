"""The prior of the tails, their posterior on its grid, and the rules on outliers."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from ..._core.aliases import Array
from ..._core.logs import log_sum
from ..._linalg.data import Data
from ..._model.law import LEAST_CUT
from ..._model.request import Request
from ..._model.robust import MOST_TIED
from ..._model.scale import (
    Coordinates,
    DensityEstimator,
    GridSum,
    mean_if_probable,
    side_log_prior,
)
from .part import Tails, log_product, student_kernel

# Half the time the tails are normal, and otherwise Student's with one of these.
DFS = np.array([math.inf, 3.0, 3.5, 4.0, 5.0, 6.5, 9.0, 13.0, 20.0])
TAIL_SHARES = np.append(len(DFS) - 1, np.ones(len(DFS) - 1))
LOG_PEAKS = np.array([Tails(df).log_peak for df in DFS])
# The tails that are assumed until the scale is known.
FIRST_DF = 9.0
# Two laws whose 1 / df differ by less than this are alike to the short-run factor.
SAME_TAILS = 0.06
# An outlier is a value that the fitted law would give once in this many samples.
OUTLIER_SAMPLES = 10
# A sample holds too few outliers to show what follows one. So the next variance is this
# share of the outlier's square, and each later one this share of the one before.
ECHO = 0.5


@dataclass(frozen=True)
class TailsEstimator(DensityEstimator):
    """Under the option `dist`. Outliers have echoes only if the law `is_open`."""

    name = "tails"

    dist: str
    is_open: bool

    @classmethod
    def from_options(cls, request: Request, data: Data) -> TailsEstimator:
        return cls(request.dist, request.dist == request.volatility == "auto")

    def start(self, cautious: bool) -> Tails:
        return Tails(FIRST_DF if cautious and self.dist != "normal" else math.inf)

    def sum_over_grid(self, squares: Array, factors: Array, start: Tails) -> GridSum:
        """
        The evidence log Σᵥ p(v) Πᵢ pᵥ(zᵢ / √hᵢ) / √hᵢ, over the `DFS` v.

        The estimate is normal if that has half of the posterior, and otherwise has the
        posterior mean of 1 / v given t tails.
        """
        ratios = squares / factors
        kernels = np.append(ratios.sum(), student_kernel(ratios, DFS[1:]))
        logs = len(squares) * LOG_PEAKS - (kernels + log_product(factors)) / 2
        logs += side_log_prior(TAIL_SHARES, {"normal": False, "t": True}.get(self.dist))
        (inverse,), mode = mean_if_probable(logs, [1 / DFS]), DFS[logs.argmax()]
        return GridSum(
            _with_inverse_df(start, inverse),
            replace(start, df=mode),
            abs(1 / mode - 1 / start.df) <= SAME_TAILS,
            float(log_sum(logs)),
        )

    def coordinates(self, part: Tails) -> Coordinates:
        """1 / df."""
        rows = [[1 / part.df, 2, 0.005, 1 / DFS[1]]]
        return Coordinates.of(
            rows, [not part.is_normal], partial(_with_inverse_df, part)
        )

    def with_outliers(self, part: Tails, count: int, rounding: float) -> Tails:
        """
        The cut c has P(η² > c) = 1 / (`OUTLIER_SAMPLES` n), for n = `count`.

        It is at least `LEAST_CUT` / max(1 − p, 1/n), where the share p of the values is
        tied. If the law `is_open`, outliers echo, and a future row has the heaviest
        tails with the probability n^−½: a sample cannot rule out rarer events.
        """
        if self.dist == "normal":
            return part
        tail = 0.5 / (OUTLIER_SAMPLES * count)
        cut = special.ndtri(tail) ** 2
        if not part.is_normal:
            cut = special.stdtrit(part.df, tail) ** 2 * (1 - 2 / part.df)
        # Where values are tied, the others hold all of the variance.
        untied = max(1 - math.sqrt(rounding / MOST_TIED), 1 / count)
        cut = max(float(cut), LEAST_CUT / untied)
        return Tails(part.df, cut, cut, self.is_open * count**-0.5, ECHO * self.is_open)


def _with_inverse_df(part: Tails, inverse: float) -> Tails:
    return replace(part, df=1 / inverse if inverse else math.inf)
