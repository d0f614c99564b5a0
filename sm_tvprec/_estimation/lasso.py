"""The lasso on the sieve design, which the paper uses as a comparison."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._core.aliases import Array
from .._core.extras import import_extra
from .._sieve.fit import Fit, Spec
from .._sieve.noise import Noise
from .._sieve.regression import Sieve, design_blocks
from .qml import assemble, fit_variance
from .request import Request
from .variance_selection import Sizes, choose_variance

FOLDS = 5
# Penalties tried, as shares of the smallest one that zeroes every coefficient.
PENALTY_GRID = np.geomspace(1.0, 1e-3, 40)
MAX_ITERATIONS = 20_000
# scikit-learn needs the whole design in memory: 800 MB at this many entries.
MAX_DESIGN_ENTRIES = 100_000_000


def fit_lasso(x: Array, sieve: Sieve, request: Request, penalty: float | None) -> Fit:
    """
    Fit the coefficients by the lasso, and a log-variance sieve to its residuals.

    The series is scaled to a unit mean square, so `penalty` has no units. An
    intercept function is not penalised. Lower orders reuse the penalty.
    """
    n = len(x)
    if n * sieve.n_params > MAX_DESIGN_ENTRIES:
        raise ValueError(
            f"the lasso needs a design of {n * sieve.n_params:,} entries, and the "
            f"limit is {MAX_DESIGN_ENTRIES:,}; lower lags or n_basis"
        )
    linear_model = import_extra("sklearn.linear_model", "lasso")
    design = np.hstack(list(design_blocks(sieve, x))).T
    free, penalised = np.split(design, [sieve.intercept], axis=1)
    projection = np.linalg.solve(free.T @ free, free.T @ penalised)
    penalised = penalised - free @ projection
    penalised /= np.sqrt(np.mean(penalised[:, -1] ** 2))
    z, y = penalised[:, :-1], penalised[:, -1]
    options = {"fit_intercept": False, "max_iter": MAX_ITERATIONS, "precompute": True}
    if penalty is None and sieve.lags:
        # Interleaved folds: each must cover all of [0, 1], or the held-out
        # stretch would test the basis's extrapolation and not the penalty.
        fold = np.arange(len(y)) % FOLDS
        splits = [
            (np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(FOLDS)
        ]
        grid = np.abs(y @ z).max() / len(y) * PENALTY_GRID
        search = linear_model.LassoCV(alphas=grid, cv=splits, **options)
        penalty = float(search.fit(z, y).alpha_)

    fits = []
    for order in range(sieve.lags + 1):
        slopes = np.zeros(sum(sieve.sizes[:order]))
        if order:
            lasso = linear_model.Lasso(alpha=penalty, **options)
            slopes = lasso.fit(z[:, : len(slopes)], y).coef_
        level = projection[:, -1] - projection[:, : len(slopes)] @ slopes
        fits.append(np.concatenate([level, slopes]))

    squares = sieve.residuals(x, fits[-1]) ** 2
    sizes = Sizes.of(np.r_[np.full(sieve.lags, np.nan), squares], np.ones(n), Noise())
    pilot = choose_variance(sizes, request, sieve.lags).function
    variance = fit_variance(
        squares, Spec(sieve, pilot.basis, len(pilot.params)), n, pilot
    )
    return replace(assemble(x, sieve, fits, variance), penalty=penalty)
