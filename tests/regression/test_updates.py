import pickle

import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from sm_tvprec import TVGLS


@pytest.mark.parametrize("varying", [None, "x"])
@pytest.mark.parametrize("formula", ["y ~ x + g", "I(y / w) ~ x + w.shift()"])
def test_append_keeps_the_estimates_and_forecasts_from_the_new_end(
    frame, formula, varying
):
    res = TVGLS.from_formula(formula, frame[:280], varying=varying).fit()
    longer = res.append(frame[280:297])
    assert longer.nobs == res.nobs + 17
    for name in ("params", "bse"):
        pd.testing.assert_series_equal(getattr(longer, name), getattr(res, name))
    assert_allclose(longer.wresid[: len(res.wresid)], res.wresid)
    assert_allclose(longer.fittedvalues[-17:], res.predict(frame[280:297]))
    expected = longer.forecast(frame[297:])
    for twin in (
        res.append(frame[280:290]).append(frame[290:297]),
        res.apply(frame[:297]),
        pickle.loads(pickle.dumps(longer)),
    ):
        assert_allclose(twin.forecast(frame[297:]), expected)
    assert_allclose(
        res.append(frame[280:], refit=True).bse,
        TVGLS.from_formula(formula, frame, varying=varying).fit().bse,
    )


def test_the_forecast_after_append_carries_the_new_error(frame):
    y, exog = frame["y"].to_numpy(), sm.add_constant(frame["x"].to_numpy())
    res = TVGLS(y[:298], exog[:298], lags=1).fit()
    phi, line = res.error_results.ar_coefs[-1, 0], exog @ res.params
    forecast = res.append(y[298:299], exog[298:299]).forecast(exog[299:])
    assert forecast[0] == pytest.approx(line[299] + phi * (y[298] - line[298]))
