"""
The posterior of the errors' persistence, a unit root included.

The variance of a trend or a level grows about as 1 / κ², where κ = 1 − Σφⱼ. So no
expansion about an estimate of κ holds unless that is many standard errors from 0. The
restricted likelihood stays finite at κ = 0, where it is that of the differences.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._core.aliases import Array
from .._core.blocks import spread
from .._core.logs import normalised
from .._linalg.averaging import ErrorLaws, restricted_from_products
from .._linalg.data import Data
from .._linalg.gaps import Observed
from .._linalg.stability import is_stable
from .._model.fit import Fit
from ..banded import scaled
from .restricted import DATES_PER_FUNCTION

# The prior probability of a unit root.
UNIT_ROOT_PRIOR = 0.1
# In standard errors: an expansion serves from this far below a unit root, and the
# posterior ends this far from the estimate.
FAR, REACH = 8.0, 5.0
# The points of the Gauss-Legendre rule over the stationary values.
NODES = 10
# The n κ at which a unit root is computed; its variances are off by about that share.
NEAR_ZERO = 1e-4


class Nodes(NamedTuple):
    """
    Models with the posterior probabilities `weights`; the `integrated` has a unit root.

    The κ of each `falls` so far below the estimate. It has its [X r]′Ω [X r] among the
    `products`, and among the `taps` those of A and then of Θ at the end of the sample.
    """

    weights: Array
    integrated: Array
    falls: Array
    products: Array
    taps: Array


@dataclass(frozen=True, eq=False)
class Persistence:
    """
    The κ of a `fit`, on average over time: its `estimate` and its standard `error`.

    As κ falls by 1, the parameters are expected to move by `direction`.
    """

    fit: Fit
    estimate: float
    error: float
    direction: Array

    @classmethod
    def in_doubt(cls, fit: Fit, covariance: Array) -> Persistence | None:
        """
        That of a fit whose parameters have this covariance V; None if it is `FAR`.

        With s marking the lags' averages, the direction is V s / s′V s.
        """
        sieve = fit.sieve
        if not sieve.lags:
            return None
        terms, functions = np.nonzero(sieve.mask)
        at = np.flatnonzero((terms >= sieve.offset) & (functions == 0))
        moves = covariance[:, at].sum(axis=1)
        estimate, error = 1 - fit.coefs[at].sum(), math.sqrt(moves[at].sum())
        if not 0 < estimate < FAR * error:
            return None
        return cls(fit, estimate, error, moves / error**2)

    @property
    def covariance(self) -> Array:
        """The part of the parameters' covariance that is due to κ."""
        return np.outer(self.direction, self.direction) * self.error**2

    def posterior(self, columns: Array, weights: Observed) -> Nodes | None:
        """
        That of κ on its `_grid`, by restricted likelihood; None if no κ is stable.

        `columns` has the regressors and their residuals, which have these `weights`.

        A fit with a drive z′γ comes with X = Φ⁻¹z. Its log-likelihood is taken as

            −(κ − estimate)² / 2 error² + {log det Ω − log det X′ΩX} / 2,

        whose last term removes the bias that fitting γ gives the score of κ.
        """
        factors = weights.operator.variance / self.fit.operator().variance
        missing = np.isnan(weights.spread(columns[:, 0], np.nan))
        values, priors = self._grid()
        kept, products, logdets, ends = [], [], [], []
        for k, fit in enumerate(map(self._at, values)):
            if fit is not None:
                other = Observed(scaled(fit.operator(), factors), missing)
                white = other.operator.whiten(other.filled(columns))
                kept.append(k)
                ends.append(np.concatenate(fit.taps(np.ones(1)))[:, 0])
                products.append(white.T @ white)
                logdets.append(-other.logdet())
        if not kept:
            return None
        grams, falls = np.array(products), self.estimate - values[kept]
        if self.fit.sieve.n_mean:
            restriction = np.linalg.slogdet(grams[:, :-1, :-1])[1]
            logs = -((falls / self.error) ** 2 + logdets + restriction) / 2
        else:
            logs = restricted_from_products(grams, np.array(logdets), len(columns))
        probabilities = normalised(logs + np.log(priors[kept]))
        return Nodes(probabilities, np.equal(kept, 0), falls, grams, np.array(ends))

    def laws(self, columns: Array, weights: Observed) -> ErrorLaws | None:
        """Those of the coefficients, over that `posterior`."""
        if (nodes := self.posterior(columns, weights)) is None:
            return None
        return ErrorLaws.of_products(
            nodes.weights, nodes.products, len(columns), nodes.integrated
        )

    def _grid(self) -> tuple[Array, Array]:
        """
        A unit root and then stationary values of κ, with their prior probabilities.

        The latter have the density 1 / π√(2κ), which near a unit root is Jeffreys'
        prior for one lag. Those below 1 / n count as a unit root.
        """
        least, reach = 1 / self.fit.nobs, REACH * self.error
        low = math.sqrt(max(self.estimate - reach, least))
        half = (math.sqrt(self.estimate + reach + least) - low) / 2
        nodes, widths = np.polynomial.legendre.leggauss(NODES)
        widths = np.append(math.sqrt(least), half * widths)
        priors = (1 - UNIT_ROOT_PRIOR) * math.sqrt(2) / math.pi * widths
        priors[0] += UNIT_ROOT_PRIOR
        return np.append(NEAR_ZERO * least, (low + half * (nodes + 1)) ** 2), priors

    def _at(self, value: float) -> Fit | None:
        """
        The fit without a drive whose κ has this `value`, if stable and invertible.

        The averages move along the `direction`. Any change in κ(t) shrinks with a
        smaller κ, so that a unit root holds at every date.
        """
        fit, sieve = self.fit, self.fit.sieve
        matrix, lags = sieve.matrix(fit.coefs), slice(sieve.offset, None)
        moves = sieve.matrix(self.direction[: len(fit.coefs)])[:, 0]
        matrix[:, 0] += (self.estimate - value) * moves
        removed = max(1 - value / self.estimate, 0.0) * matrix[lags, 1:].sum(axis=0)
        matrix[lags, 1:] -= np.outer(moves[lags], removed)
        sieve = replace(sieve, sizes=tuple(s and sieve.width for s in sieve.sizes))
        matrix = np.delete(matrix, slice(1, sieve.n_drives), axis=0)
        sieve = replace(sieve, intercept=0, exog=())
        coefs = matrix[sieve.mask]
        count = DATES_PER_FUNCTION * sieve.width if sieve.width > 1 else 1
        t = fit.clock(sieve.lags + spread(fit.nobs - sieve.lags, count))
        if not is_stable(sieve.ar(coefs, t)):
            return None
        if sieve.moving and not sieve.polynomial.is_invertible(sieve.ma(coefs, t)):
            return None
        data = Data(np.broadcast_to(0.0, fit.nobs), clock=fit.clock)
        return fit.with_coefs(sieve, coefs).stationary(data)
