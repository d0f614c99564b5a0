"""The lasso on the sieve design, which the paper uses as a comparison."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._core.aliases import Array
from .._core.extras import import_extra
from .._core.limits import MAX_VALUES
from .._engine.couplings.garch import scale_model
from .._estimates.series import fit_series
from .._linalg.data import Data
from .._linalg.sieve import Sieve, design_blocks
from .._model.fit import Fit, Spec
from .._model.law import Innovations
from .._model.request import Request, largest_size
from .._parts import NORMAL
from ..bases._base import Basis
from ..bases._steps import Steps
from .qml import assemble, fit_variance

FOLDS = 5
# Polynomials and Fourier functions stand only for a ramp, a bend or one cycle.
CYCLE_SIZE = 3
# Penalties tried, as shares of the smallest one that zeroes every coefficient.
PENALTY_GRID = np.geomspace(1.0, 1e-3, 40)
MAX_ITERATIONS = 20_000


def fit_lasso(x: Array, sieve: Sieve, request: Request, penalty: float | None) -> Fit:
    """
    Fit the coefficients by the lasso, and a log-variance sieve to its residuals.

        θ̂ = argmin |y − Zθ|² / 2m + `penalty` Σ |θₖ|,    m = n − b

    y and the sieve's design Z are net of any intercept function, which is not
    penalised. Both are divided by the root mean square of y, so `penalty` has no
    units. Lower orders reuse the penalty.
    """
    n = len(x)
    if n * sieve.n_params > MAX_VALUES:
        raise ValueError(
            f"the lasso needs a design of {n * sieve.n_params:,} entries, and the "
            f"limit is {MAX_VALUES:,}; lower lags or n_basis"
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
    spec = Spec(sieve, *_variance_sizes(squares, request, n))
    return replace(
        assemble(x, sieve, fits, fit_variance(squares, spec, n)), penalty=penalty
    )


def _rivals(request: Request, families: tuple[Basis, ...], nobs: int) -> list[Request]:
    """One request for each family. Among several, only cosines are flexible."""
    bound = request.size_bound(nobs)
    return [
        replace(
            request,
            families=(basis,),
            variance_families=(basis,),
            max_size=min(bound, CYCLE_SIZE) if k else bound,
        )
        for k, basis in enumerate(families)
    ]


def choose_family(x: Array, request: Request) -> Basis:
    """
    The family in which the lags most probably change; the first if they do not.

    A family's evidence is Σⱼ log{(1 + Bⱼ) / 2}, for the Bayes factors Bⱼ of change
    in its default fit. The largest wins if it is positive.
    """
    evidence = [0.0]
    for rival in _rivals(request, request.families, len(x)):
        open_ = replace(
            rival, n_basis=None, variance_families=request.variance_families
        )
        if request.n_basis is not None:
            open_ = replace(open_, max_size=largest_size(request.n_basis))
        posterior = fit_series(Data(x), open_).fit.posterior
        block = posterior.coefs if posterior else None
        logs = [change.evidence for change in block.changes] if block else []
        evidence.append(float(np.sum(np.logaddexp(0, logs) - math.log(2))))
    return request.families[max(int(np.argmax(evidence)) - 1, 0)]


def _variance_sizes(squares: Array, request: Request, nobs: int) -> tuple[Basis, int]:
    """
    The most probable family of log g, and the functions that its change needs.

    With the coefficients a of log g, the last ones are left out while together they
    gain n Σ aₖ² / 4 ≤ 1/2 in log-likelihood. Without evidence of change the size is
    1.
    """
    plain = replace(request, dist="normal", volatility="smooth")
    rivals = _rivals(plain, request.variance_families, nobs)
    if request.steps or request.variance_size:
        rivals = [plain]
    elif len(rivals) > 1:
        rivals.append(replace(plain, steps=True))
    squares = np.append(np.full(nobs - len(squares), np.nan), squares)
    errors, data = Innovations(squares, np.zeros(nobs)), Data(squares)
    models = [scale_model(rival, data) for rival in rivals]
    scales = [
        m.posterior(errors, m.start(np.ones(nobs), NORMAL), False) for m in models
    ]
    evidence = [each.change.evidence if each.change else 0.0 for each in scales]
    g = scales[int(np.argmax(evidence))].variance.function
    if request.variance_size or isinstance(g.basis, Steps):
        return g.basis, len(g.params)
    # Functions that gain less than half a unit of log-likelihood together are left out.
    gains = nobs / 4 * np.cumsum(g.params[:0:-1] ** 2)
    size = 1 + int(np.count_nonzero(gains > 0.5)) * (max(evidence) > 0)
    return g.basis if size > 1 else request.variance_families[0], size
