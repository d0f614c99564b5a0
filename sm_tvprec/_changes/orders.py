"""A mixture of nested normal linear models."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._core.aliases import Array
from .._core.logs import normalised
from .._linalg.dense import inverse_root

# The estimate leaves out a column that is less probable than the first of these, and
# one that is less probable than not unless it is worth the second in log-likelihood.
IMPROBABLE, WORTH = 0.25, 0.05


@dataclass(frozen=True, eq=False)
class Orders:
    """
    Models of some constants, each with its own columns and normal prior.

    Row m of `included` marks the columns of model m, `means` holds their posterior
    mean, and `logs` its log posterior up to a constant. ``inverses[groups[m]]`` is the
    root of its covariance, in the columns that it includes. `precisions` are those of
    the best model's prior.
    """

    logs: Array
    included: Array
    means: Array
    groups: Array
    inverses: Array
    precisions: Array

    @property
    def weights(self) -> Array:
        return normalised(self.logs)

    @property
    def probabilities(self) -> Array:
        """The probability that each column is in the model."""
        return self.weights @ self.included

    @property
    def mean(self) -> Array:
        return self.weights @ self.means

    def with_column(self, column: int) -> Orders:
        """The same models, given that this column is in them, if any has it."""
        if not self.included[:, column : column + 1].any():
            return self
        return replace(
            self, logs=np.where(self.included[:, column], self.logs, -np.inf)
        )

    @property
    def root(self) -> Array:
        """A root of sum_m w_m (C_m + (b_m - b)(b_m - b)'), the mixture's covariance."""
        weights = self.weights
        parts = [(self.means - self.mean).T * np.sqrt(weights)]
        for k, inverse in enumerate(self.inverses):
            parts.append(
                inverse * np.sqrt((weights * (self.groups == k)) @ self.included)
            )
        return np.asarray(np.linalg.qr(np.hstack(parts).T, mode="r")).T


def nested_models(
    gram: Array, score: Array, precisions: Array, order: Array
) -> tuple[Array, Array, Array]:
    """
    For the first 0, 1, 2, ... columns of `order`: log evidence and posterior means.

        b = P^-1 s,    log evidence = (s'b - log det P + log det L) / 2,    P = G + L

    G is the `gram`, s the `score`, and L has the `precisions` on its diagonal. A zero
    among them is a flat prior, and counts as 1 in det L. The third array is a root of
    P^-1, whose column j is zero without column j.
    """
    root = inverse_root(gram[order[:, None], order] + np.diag(precisions[order]))[0]
    inverse = np.zeros((len(score), len(score)))
    inverse[order[:, None], order] = root
    effects = score @ inverse[:, order]
    flat = np.where(precisions[order] > 0, precisions[order], 1.0)
    gains = effects**2 / 2 + np.log(np.diag(root) * np.sqrt(flat))
    means = np.zeros((len(order) + 1, len(score)))
    means[1:] = np.cumsum(inverse[:, order] * effects, axis=1).T
    return np.append(0.0, np.cumsum(gains)), means, inverse


def kept_columns(probabilities: Array, gains: Array, first: int) -> Array:
    """
    The estimate's columns, from their `probabilities` and log-likelihood `gains`.

    Those from `first` on are all left out unless one is more probable than not.
    """
    used = probabilities > IMPROBABLE
    used[first:] &= (probabilities[first:] >= 0.5).any()
    for column in np.flatnonzero(used & (probabilities < 0.5))[::-1]:
        used[column] = gains[column] > WORTH
        if used[column]:
            break
    return used
