"""The slopes of the variance regressors, which move together with log g."""

from __future__ import annotations

import math

import numpy as np

from ..._core.aliases import Array
from ..._core.floats import ROUNDING, TINY
from ..._linalg.leverage import MAX_LEVERAGE
from ..._linalg.log_variance import LONGEST_STEP
from ..._model.law import Innovations
from ..._model.scale import Directions
from ..._model.variance_terms import Cycle, VarianceTerms
from .cycles import CycleFit
from .part import VarianceEffects
from .scores import Scores

# A regressor is collinear with terms that leave less than this share of its variance.
LEAST_UNEXPLAINED = 1e-3
# A variance regressor that singles out fewer rows than this keeps its prior, even where
# all sizes are given. Its variance could otherwise run to zero.
FEW_ROWS = 3.5


class Slopes:
    """
    Newton's method for the slopes δ, together with the coefficients b of log g.

        log p(δ) = −2 Σᵢ ℓᵢ log cosh(wᵢ′δ / 2)

    Here ℓ has the leverages of the centred regressors w. For a rare dummy, the ratio of
    the two variances is then F(2, 2); for a balanced one, its square root is. The prior
    is worth two rows at most, and keeps a variance that few rows show from running to
    zero. Unless `shrunk`, only such rows have any weight ℓ.
    """

    def __init__(
        self,
        terms: VarianceTerms,
        errors: Innovations,
        directions: Directions,
        logs: Array,
        last: VarianceEffects | None,
        shrunk: bool,
    ) -> None:
        self.terms, self.directions, self.shrunk = terms, directions, shrunk
        self.centres = np.nanmean(terms.columns, axis=1)
        self.columns = terms.centred(self.centres)
        self.scales = np.sqrt(np.mean(self.columns**2, axis=1))
        self.columns /= self.scales[:, None]
        self.leverage = np.sum(np.linalg.qr(self.columns.T)[0] ** 2, axis=1)
        if not shrunk:
            counts = np.ones(len(logs)) if errors.counts is None else errors.counts
            self.leverage *= (self.leverage > 1 / FEW_ROWS) | (
                counts <= 1 - MAX_LEVERAGE
            )
        known = 1.0 * (errors.squares >= 0)
        self.patterns = {each.key: self._patterns(each, known) for each in terms.cycles}
        cells, columns, precisions = directions
        weighted = columns.T * cells.counts / 2
        start = np.linalg.solve(
            weighted @ columns + np.diag(precisions), columns.T @ cells.sum(logs) / 2
        )
        self.size = len(self.scales)
        self.params = np.r_[
            last.slopes * self.scales if last else 0 * self.scales, start
        ]
        self.previous, self.damping = 0 * self.params, 1.0

    def _patterns(self, cycle: Cycle, known: Array) -> tuple[Array, Array]:
        """Which regressors depend on the season alone, and their value in each."""
        counts = np.bincount(cycle.seasons, known, cycle.size).clip(1)
        columns = known * (self.columns.T - self.columns @ known / known.sum()).T
        sums = [np.bincount(cycle.seasons, z, cycle.size) for z in columns]
        means, totals = np.array(sums) / counts, np.sum(columns**2, axis=1)
        alone = (means**2 @ counts > (1 - LEAST_UNEXPLAINED) * totals) & (
            totals > LEAST_UNEXPLAINED
        )
        return alone, (means[alone].T / np.ptp(means[alone], axis=1)).T

    @property
    def values(self) -> Array:
        return self.params[: self.size] / self.scales

    def logs(self, params: Array | None = None) -> Array:
        """The log variance of each row, without the seasons."""
        slopes, rest = np.split(self.params if params is None else params, [self.size])
        cells, columns, _ = self.directions
        return slopes @ self.columns + cells.spread(columns @ rest)

    def penalty(self) -> float:
        """Minus the log prior of the slopes."""
        halves = self.params[: self.size] @ self.columns / 2
        return 2 * float(self.leverage @ (np.logaddexp(halves, -halves) - math.log(2)))

    def step(self, scores: Scores, logs: Array, fits: dict[int, CycleFit]) -> float:
        """
        Move the slopes, log g and the `logs` along d = I^-1 s; return the gain s'd / 2.

        Here s is the gradient of the log posterior, and I the `_information`.
        """
        (cells, columns, precisions), size = self.directions, self.size
        pulls = self.leverage * np.tanh(self.params[:size] @ self.columns / 2)
        values = scores.values / (2 * scores.dispersion)
        gradient = np.append(
            self.columns @ (values - pulls),
            cells.sum(values) @ columns - precisions * self.params[size:],
        )
        # Under normal tails a large square bends the likelihood more than is expected.
        is_normal = scores.law.density.is_normal
        bends = np.maximum(1 + scores.own, 0.5) if is_normal else 1.0
        information = sum(self._information(scores, scores.weights * bends, fits, True))
        step = np.linalg.solve(information, gradient)
        if step @ information @ self.previous < 0:
            # Scoring overshoots where the likelihood bends more than is expected.
            self.damping /= 2
        step, self.previous = self.damping * step, step
        self.damping = min(1.25 * self.damping, 1.0)
        moves = self.logs(step)
        share = min(1.0, LONGEST_STEP / max(np.abs(moves).max(), TINY))
        self.params = self.params + share * step
        logs += share * moves
        return float(gradient @ self.previous) / 2

    def uncertainty(
        self, scores: Scores, fits: dict[int, CycleFit]
    ) -> tuple[Array, Array, tuple[int, ...]]:
        """
        The slopes' covariance, the moves of log g with them, and the weak ones.

        With V the inverse information, the first is V_cc, and the second B V_bc R'^-1,
        where B has the directions of log g and R R' = V_cc.
        """
        of_data, of_prior = self._information(scores, scores.weights, fits, False)
        whole, size = np.linalg.inv(of_data + of_prior), self.size
        covariance = whole[:size, :size]
        moves = self.directions.columns @ whole[size:, :size]
        moves = np.linalg.solve(np.linalg.cholesky(covariance), moves.T).T
        # The prior's share of the posterior precision, were it centred on the estimate.
        prior = (self.columns * self.leverage) @ self.columns.T / 2
        shares = np.diag(covariance @ prior @ covariance) / np.diag(covariance)
        weak = np.flatnonzero(shares > 1 / FEW_ROWS)
        return covariance / np.outer(self.scales, self.scales), moves, (*weak.tolist(),)

    def _information(
        self, scores: Scores, weights: Array, fits: dict[int, CycleFit], in_step: bool
    ) -> tuple[Array, Array]:
        """
        That of the data, net of what the cycles can take; and that of the prior.

        The first is k X'W X, where k is the information in one row, W has the
        `weights`, and X = J [z, B] has the columns as the short-run factor leaves them.

        `in_step`, they take nothing from a regressor that depends on the season alone.
        """
        (cells, columns, precisions), size = self.directions, self.size
        z = scores.tangent(self.columns)
        own = z**2 @ weights - (z @ weights) ** 2 / weights.sum()
        for key, fit in fits.items():
            seasons, count = self.terms.seasons(key), len(fit.kept)
            totals = np.bincount(seasons, weights, count).clip(ROUNDING)
            for row in (
                z[k] for k in np.flatnonzero(~(self.patterns[key][0] & in_step))
            ):
                means = np.bincount(seasons, weights * row, count) / totals
                taken = (1 - np.sqrt(1 - fit.kept.clip(0, 1))) * np.fft.fft(means)
                row -= np.fft.ifft(taken).real[seasons]
        # Through the GARCH factors, a slow move of log g takes back part of itself.
        slow = scores.tangent(np.ones(len(weights)))
        cross = np.add.reduceat(z * slow * weights, cells.edges[:-1], axis=1) @ columns
        of_g = columns.T * cells.sum(slow**2 * weights) @ columns
        of_data = np.block([[z * weights @ z.T, cross], [cross.T, of_g]])
        if not (in_step or precisions.any()):
            self._check(of_data, own)
        halves = (self.params[:size] @ self.columns / 2).clip(-20, 20)
        of_prior = np.diag(np.append(np.zeros(size), precisions))
        curvature = self.leverage / (2 * np.cosh(halves) ** 2)
        of_prior[:size, :size] = (self.columns * curvature) @ self.columns.T
        return scores.unit * of_data, of_prior

    def _check(self, information: Array, own: Array) -> None:
        """Refuse a regressor that the free functions of time and seasons can match."""
        size = self.size
        if len(information) == size + 1 and self.shrunk:
            return
        cross = information[size:, :size]
        taken = np.sum(
            cross * np.linalg.solve(information[size:, size:], cross), axis=0
        )
        lost = information.diagonal()[:size] - taken < LEAST_UNEXPLAINED * own
        # One that only marks rows without a residual is left to its prior.
        if (lost := lost & (own > 1.0)).any():
            raise ValueError(
                f"the variance regressor {self.terms.names[lost.argmax()]!r} is "
                "collinear with the variance's basis functions or seasons; leave it "
                "out, or lower variance_n_basis"
            )
