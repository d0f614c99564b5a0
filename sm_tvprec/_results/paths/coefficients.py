"""The coefficient functions that `coef_bands` shows: the lags', and those that vary."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._core.aliases import Array
from ..._model.paths.quantities import Quantity, total
from ..fitted.fitted import Fitted
from .bands import Bands, path_bands


class Function(NamedTuple):
    """The coefficient function of a `term`; only a regressor's has no `symbol`."""

    name: Any
    term: int
    symbol: str = ""
    is_used: bool = True


def coefficient_functions(fitted: Fitted) -> list[Function]:
    """The lags and the moving average, but for a regression; each varying regressor."""
    if line := fitted.regression:
        return [Function(line.names[k], k) for k in line.inputs.setting.varying]
    sieve = fitted.view.sieve
    names, own = sieve.dynamic_names, sieve.polynomial
    lags = [
        Function(
            names[len(own) + j - 1],
            sieve.offset + j - 1,
            rf"\phi_{{{j}}}",
            j in sieve.ar_lags,
        )
        for j in range(1, sieve.lags + 1)
    ]
    symbols = [rf"\theta_{{{j}}}" for j in (*own.lags, *own.seasonal)] + [r"\rho"]
    lags += map(Function, own.names, sieve.moving_terms, symbols)
    return lags + [Function(name, k) for k, name in fitted.view.varying_terms.items()]


def coefficient_paths(
    fitted: Fitted, functions: Sequence[Function], rows: Array
) -> Array:
    """The estimates of some of those at these rows, with a row for each."""
    if fitted.regression:
        return fitted.regression.functions([each.term for each in functions], rows)
    paths = [_quantity(fitted, each).at(fitted.clock, rows) for each in functions]
    return np.reshape(paths, (len(functions), len(rows)))


def coefficient_bands(fitted: Fitted, alpha: float, simultaneous: bool) -> Bands:
    """`path_bands` of each."""
    functions = coefficient_functions(fitted)
    picks = [partial(_quantity, function=each) for each in functions]
    names = [each.name for each in functions]
    return path_bands(fitted, picks, names, alpha, simultaneous)


def _quantity(fitted: Fitted, function: Function) -> Quantity:
    if fitted.regression:
        return fitted.regression.coefficient(function.term)
    if function.term == fitted.view.slope_term:
        return fitted.quantity(function.name)
    if function.symbol:
        return fitted.view.coefficient(function.term)
    return total(fitted.view.coefs, [function.term])
