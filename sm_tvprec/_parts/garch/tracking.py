"""The level of the volatility after the sample, which keeps following the data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter, lfiltic

from ..._core.aliases import Array
from ..._core.limits import MOST_ITERATIONS
from ..._linalg.log_variance import FLOOR_MINIMUM
from ..._model.saved import Saved


@dataclass(frozen=True)
class Tracking(Saved):
    """
    The level l to which the short-run factor reverts, as a multiple of the last g.

        l_i = (1 - pull) a_i + pull centre,    a_(i+1) = a_i + gain (z_i^2 - a_i)

    Up to row `end`, the first after the sample, both l and the moving average a are 1.
    The `centre` is the sample's average variance. With the GARCH factor this is a
    component model, like that of Engle and Lee (1999).
    """

    saved_keys = ("gain", "pull", "centre", "end")

    gain: float
    pull: float
    centre: float
    end: int

    def level(self, averages: Array, rows: Array | int) -> Array:
        """The level at these rows, from their moving averages."""
        levels = (1 - self.pull) * averages + self.pull * self.centre
        return np.where(rows > max(self.end, 0), np.maximum(levels, FLOOR_MINIMUM), 1.0)

    def averages(self, squares: Array, cut: float) -> Array:
        """Each row's average of the known squares before it, each at most `cut` l."""
        known = ~np.isnan(squares)
        known[: max(self.end, 0)] = False
        rows = np.flatnonzero(known)
        values, path = squares[rows], np.ones(len(rows) + 1)
        capped = np.zeros(len(rows))
        # Each pass lets the cap on the squares rise with the average that they make.
        for _ in range(MOST_ITERATIONS):
            before = capped
            capped = np.minimum(values, cut * self.level(path[:-1], rows))
            path = moving_average(np.append(capped, 0.0), self.gain, 1.0)
            if np.array_equal(before, capped):
                break
        return path[np.cumsum(known) - known]

    def ahead(
        self, factor: float, average: float, persistence: float, steps: int
    ) -> Array:
        """
        The expected factors h, from a row after the sample that has these h and a.

            E h_(i+1) = (1 - persistence) E l_(i+1) + persistence E h_i

        About the `centre`, the pair (a, h) follows a linear recursion of order two.
        """
        of_average = np.array([1 - self.gain, self.gain])
        of_factor = (1 - persistence) * (1 - self.pull) * of_average + [0, persistence]
        matrix = np.array([of_average, of_factor])
        first = [factor - self.centre]
        first.append(of_factor @ [average - self.centre, first[0]])
        taps = [1.0, -matrix.trace(), np.linalg.det(matrix)]
        rest = lfilter(
            [1.0], taps, np.zeros(steps), zi=lfiltic([1.0], taps, first[::-1])
        )
        return self.centre + np.append(first, rest[0])[:steps]


def moving_average(values: Array, gain: float, start: float) -> Array:
    """The exponential average of the values before each row, from `start`."""
    return lfilter([0.0, gain], [1.0, gain - 1], values, zi=[start])[0]
