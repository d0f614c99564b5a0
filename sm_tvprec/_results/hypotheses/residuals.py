"""The residuals of a fitted statsmodels model, with what it estimated."""

from __future__ import annotations

import re
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.base.model import Results
from statsmodels.regression.linear_model import RegressionResults
from statsmodels.tsa.ar_model import AutoRegResults
from statsmodels.tsa.statespace.sarimax import SARIMAXResults

from ..._core.aliases import Array
from ..._input.design.response import own_lags
from ..._input.reading.rows import read_regression
from ..._input.reading.sample import REMOVED, Sample, labelled
from ..._linalg.stability import START_ROOT, within
from ..._paper.l2.estimated import Estimated, Transfer

# The step of a derivative in an ARMA coefficient.
STEP = 1e-6
ARMA_NAME = re.compile(r"(ar|ma)\.(S\.)?L(\d+)")


class _Residuals(NamedTuple):
    """The `values` of a model's last rows; its columns, and the dynamic ones' lags."""

    values: Array
    columns: Array
    transfers: dict[int, Transfer]


def is_results(x: Any) -> bool:
    """Whether this is a fitted model, in statsmodels' wrapper or not."""
    return isinstance(getattr(x, "_results", x), Results)


def read_results(results: Any, missing: str) -> tuple[Sample, Estimated]:
    """The whitened residuals after any burn-in, and the columns of the estimates."""
    readers = {
        RegressionResults: _of_regression,
        AutoRegResults: _of_autoregression,
        SARIMAXResults: _of_arima,
    }
    plain = getattr(results, "_results", results)
    reader = next((f for kind, f in readers.items() if isinstance(plain, kind)), None)
    if reader is None:
        raise TypeError(
            "x must be a series, or a fitted OLS, GLS, AutoReg or ARIMA; got "
            f"{type(plain).__name__}. TVPrecision's results have the tests as methods"
        )
    if plain.model.endog is None:
        raise ValueError(REMOVED)
    (values, columns, transfers), labels = reader(plain), plain.model.data.row_labels
    index = None if labels is None else labels[-len(values) :]
    # A model may have estimated nothing but its variance.
    columns = np.c_[columns, np.zeros(len(values))]
    dropped = getattr(plain.model.data, "missing_row_idx", ())
    both = [labelled(values, index), labelled(columns, index)]
    if len(dropped) and (index is None or index.dtype.kind == "i"):
        # Without dates, only their positions show where the dropped rows stood.
        every = np.arange(len(plain.model.endog) + len(dropped))
        at = pd.Index(np.delete(every, dropped)[-len(values) :])
        both = [labelled(each, at).reindex(every) for each in (values, columns)]
    sample, table = read_regression(both[0], both[1], missing)
    columns = np.where(sample.missing[:, None], 0.0, table.values[:, :-1])
    fixed, dynamic = np.delete(columns, [*transfers], axis=1), columns.T[[*transfers]]
    return sample, Estimated(fixed, [*dynamic], [*transfers.values()])


def _of_regression(results: Any) -> _Residuals:
    model = results.model
    transfers = _lag_transfers(model.endog, model.exog, results.params)
    return _Residuals(np.asarray(results.wresid), model.wexog, transfers)


def _of_autoregression(results: Any) -> _Residuals:
    """Its predictions are linear in the parameters, which gives the columns."""
    model, resid = results.model, np.asarray(results.resid)
    units, last = np.eye(len(results.params)), slice(-len(resid), None)
    columns = np.reshape(
        [np.asarray(model.predict(u))[last] for u in units], (-1, len(resid))
    ).T
    y = resid + columns @ results.params
    transfers = _lag_transfers(y, columns, results.params, model.ar_lags or ())
    return _Residuals(resid, columns, transfers)


def _lag_transfers(
    y: Array, exog: Array, params: Array, known: Any = ()
) -> dict[int, Transfer]:
    """The N(B) / A(B), for each regressor that is N(B) times the response."""
    own = own_lags(y, exog, known)
    phi = np.zeros(max((each.lag for each in own), default=0))
    for each in own:
        phi[each.lag - 1] += each.scale * params[each.column]
    taps = np.append(1.0, -within(phi, START_ROOT)) if own else phi
    numerators = {each.column: np.zeros(len(taps)) for each in own}
    for each in own:
        numerators[each.column][each.lag] = each.scale
    return {column: (numerator, taps) for column, numerator in numerators.items()}


def _of_arima(results: Any) -> _Residuals:
    """
    The one-step errors and the predictions' derivatives, over the errors' S.D.

    That in the coefficient of Bʲ in a factor F of either polynomial is Bʲ / F(B) times
    the errors.
    """
    model, params = results.model, np.asarray(results.params)
    burn = max(results.loglikelihood_burn, results.nobs_diffuse)

    # A fit with low_memory has kept no variances, so the filter is run again.
    filtered = partial(model.filter, includes_fixed=True, return_ssm=True)
    deviations = np.sqrt(filtered(params).forecasts_error_cov[0, 0, burn:])

    def predictions(values: Array) -> Array:
        return filtered(values).forecasts[0, burn:] / deviations

    base, columns, transfers = predictions(params), list[Array](), {}
    for k, name in enumerate(model.param_names):
        if name == "sigma2" or name in results.fixed_params:
            continue
        # The predictions are linear in all but the ARMA coefficients.
        step = 1 + abs(params[k])
        if match := ARMA_NAME.fullmatch(name):
            factor = f"polynomial_{'seasonal_' * bool(match[2])}{match[1]}"
            transfers[len(columns)] = _shift(int(match[3])), getattr(results, factor)
            step = -np.copysign(STEP, params[k])
        moved = predictions(params + step * np.eye(len(params))[k])
        columns.append((moved - base) / step)
    values = model.endog[burn:, 0] / deviations - base
    return _Residuals(values, np.reshape(columns, (-1, len(base))).T, transfers)


def _shift(lag: int) -> Array:
    """The taps of B^`lag`."""
    return np.append(np.zeros(lag), 1.0)
