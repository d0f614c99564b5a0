import pickle

import catalogue as cat
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.ar_model import AutoReg

from sm_tvprec import TVPrecision
from sm_tvprec.processes import TVARMA


@pytest.mark.parametrize("trend", ["c", "ct", "tv"])
def test_append_keeps_the_old_functions_and_holds_their_ends(series, trend):
    res = TVPrecision(series[:280], trend=trend).fit()
    longer = res.append(series[280:])
    assert longer.resid.index.equals(series.index) and len(res.resid) == 280
    for name in ("resid", "variance", "ar_coefs"):
        assert_allclose(getattr(longer, name)[:280], getattr(res, name), atol=1e-12)
    assert_allclose(longer.variance[280:], res.variance.iloc[-1])
    assert_allclose(longer.bse, res.bse)
    assert longer.fittedvalues.iloc[280] == pytest.approx(res.forecast().iloc[0])
    for twin in (
        res.append(series[280:290]).append(series.to_numpy()[290:]),
        res.apply(series),
        pickle.loads(pickle.dumps(longer)),
    ):
        pd.testing.assert_series_equal(
            twin.forecast(3), longer.forecast(3), check_freq=False
        )
    assert_allclose(
        res.append(series[280:], refit=True).params,
        TVPrecision(series, trend=trend).fit().params,
    )


def test_append_and_apply_equal_those_of_autoreg(frame):
    y, x = frame["y"], frame[["x"]]
    res = TVPrecision(y[:280], 2, 1, variance_n_basis=1, exog=x[:280]).fit()
    twin = AutoReg(y[:280], 2, exog=x[:280]).fit()
    for name, start in (("append", 280), ("apply", 100)):
        ours, theirs = (
            getattr(r, name)(y[start:295], x[start:295]) for r in (res, twin)
        )
        assert_allclose(ours.forecast(5, x[295:]), theirs.forecast(5, x[295:]))


def test_apply_takes_the_functions_of_each_date(series, res):
    assert_allclose(res.apply(series[100:200]).resid[5:], res.resid[105:200])


def test_the_short_run_volatility_moves_on():
    res = TVPrecision(TVARMA().simulate(2000, rng=0, noise=cat.garch)).fit()
    calm, wild = (
        res.append([size, -size] * 4).get_forecast().se_mean[0] for size in (0.1, 2.5)
    )
    assert wild > 1.5 * calm


def test_skipped_dates_are_gaps_and_old_ones_are_refused(series):
    res = TVPrecision(series[:280]).fit()
    assert res.append(series[283:]).resid.isna().sum() == 3
    with pytest.raises(ValueError, match="must come after"):
        res.append(series[279:])
