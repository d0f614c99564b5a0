"""Each row's score for its log variance, under any law of the innovations."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._core.aliases import Array
from ..._linalg.log_variance import FLOOR_MINIMUM
from ..._model.law import Innovations, Law
from ..._model.part import Derivatives
from ..._model.variance_terms import Cycle


@dataclass(frozen=True, eq=False)
class Scores:
    """
    Twice each row's score for its log variance: `values` = w J'u.

    Here u is the row's `own` score at a fixed h, J has the `derivatives` through any
    short-run factor, and w has the `weights`. The u have `dispersion` times the
    variance that the `law` expects.
    """

    values: Array
    own: Array
    weights: Array
    law: Law
    derivatives: Derivatives | None
    dispersion: float

    @classmethod
    def of(cls, errors: Innovations, logs: Array, law: Law) -> Scores:
        """At the log variances `logs`."""
        path, density = np.exp(logs), law.density
        # Ties hide some variance, and a run of zeros must leave the likelihood bounded.
        z = errors.squares + errors.rounding * path.mean()
        z = np.maximum(z / path, FLOOR_MINIMUM**2 * np.exp(logs.mean()) / path)
        factors, known = law.volatility(z, errors.signs), z >= 0
        weights = known * (1.0 if errors.counts is None else errors.counts)
        values = own = np.where(known, density.scores(z / factors) - 1, 0.0)
        derivatives = None
        if law.short_run.is_present:
            bounded = density.bounded(z, density.echoes(z))
            derivatives = law.short_run.derivatives(bounded, errors.signs, factors)
            values = derivatives.adjoint(own)
        dispersion = float(own.var(where=known)) / (2 * density.scale_information)
        return cls(
            values * weights, own, weights, law, derivatives, max(dispersion, 1.0)
        )

    @property
    def unit(self) -> float:
        """The information in one row."""
        return self.law.density.scale_information / (2 * self.dispersion)

    def tangent(self, moves: Array) -> Array:
        """J times these moves of the log variance, as a new array."""
        return self.derivatives.tangent(moves) if self.derivatives else moves.copy()

    def cycle_gains(self, cycle: Cycle) -> Array:
        """
        The information on each harmonic k of m seasons, over that at h = 1.

        A wave has the gain of J, and whatever |J'u|^2 / |u|^2 has beyond the mean gain.
        If a season lasts several rows, as a month does, the harmonic is a staircase.
        That has the share sinc^2(f / m) of its power at f = k + j m waves a cycle.
        """
        size, rows = cycle.size, max(round(cycle.length / cycle.size), 1)
        if self.derivatives is None:
            return np.ones(size)
        waves = np.fft.fftfreq(size * rows, 1 / (size * rows)).reshape(rows, size)
        ratio = (self.values @ self.values) / np.sum((self.own * self.weights) ** 2)
        gains = self.derivatives.gains(2 * np.pi * waves / cycle.length)
        gains += max(ratio - self.derivatives.mean_gain, 0.0)
        return np.average(gains, axis=0, weights=np.sinc(waves / size) ** 2)
