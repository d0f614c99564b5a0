"""The estimator of Ding and Zhou's Section 3, to the letter."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._core.aliases import Array
from .._core.blocks import times
from .._linalg.data import Data
from .._linalg.dense import add_rows, restrict, solve
from .._linalg.first_rows import lower_orders
from .._linalg.sieve import SingularDesignError, factorize, lower_order_blocks
from .._model.fit import Fit, Spec
from .._model.functions import VarianceFunction
from .._parts import sieve_fit


def fit_ols(x: Array, spec: Spec) -> Fit:
    """
    Fit the coefficient and variance sieves of orders 0, ..., b by least squares.

    Order k regresses xᵢ on ψ(tᵢ) times its k lags, over the rows i > k. Row k + 1 of Φ
    and D takes the functions of order k, and every row after the b-th those of order b.
    """
    n, sieve, lags = len(x), spec.sieve, spec.sieve.lags
    factor = factorize(sieve, x)
    fits, heads = [], []
    for order in range(lags):
        # A lower order can also use the rows that order b conditions on.
        lower = sieve.truncated(order)
        head = lower.design(x, slice(order, lags))
        fits.append(solve(add_rows(restrict(factor, sieve.columns(lower)), head.T)))
        heads.append(head[-1] - fits[-1] @ head[:-1])
    fits.append(solve(factor))
    heads.append(np.zeros(0))

    variances = _fit_variances(x, spec, fits, heads)
    first = np.array(
        [g(np.array([(i + 1) / n]))[0] for i, g in enumerate(variances[:-1])]
    )
    floored = variances[-1].count_floored(lags, n) + sum(
        value == g.floor for value, g in zip(first, variances, strict=False)
    )
    startup = lower_orders(sieve, fits[:-1], first, n)
    fit = sieve_fit(Data(x), sieve, fits[-1], variances[-1], startup)
    return replace(fit, floored=int(floored))


def _fit_variances(
    x: Array, spec: Spec, fits: list[Array], heads: list[Array]
) -> list[VarianceFunction]:
    """
    Each order's g(t) = max(ψ(t)′a, floor), in one pass.

        a = (Σ ψᵢψᵢ′)⁻¹ Σ ψᵢeᵢ²,    floor = mean(e²) / n

    The sums for order k run over i > k. `heads` has its residuals up to row b.
    """
    n, basis, size = len(x), spec.variance_basis, spec.variance_size
    gram, moments = np.zeros((size, size)), np.zeros((len(fits), size))
    shared = basis is spec.sieve.basis and size <= spec.sieve.width
    for rows, known, residuals in lower_order_blocks(spec.sieve, x, fits):
        values = known[:size].T if shared else basis.evaluate(times(rows, n), size)
        gram += values.T @ values
        moments += residuals**2 @ values
    if np.linalg.matrix_rank(gram) < size:
        raise SingularDesignError(
            f"{size} {basis.name} functions are collinear on these {n} observations; "
            "lower variance_n_basis"
        )
    variances = []
    for order, (moment, head) in enumerate(zip(moments, heads, strict=True)):
        values = basis.evaluate(times(slice(order, spec.sieve.lags), n), size)
        total = moment + head**2 @ values
        params = np.linalg.solve(gram + values.T @ values, total)
        # The paper's floor 1/n, in units of the mean squared residual.
        floor = float(total[0]) / (n - order) / n
        variances.append(VarianceFunction(basis, params, False, floor))
    return variances
