import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import twins
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_fprime

from sm_tvprec import TVGLS, TVPrecisionWarning, get_basis
from sm_tvprec.processes import TVARMA

CONSTANT = {"n_basis": 1, "variance_n_basis": 1}
pytestmark = pytest.mark.filterwarnings("ignore:.*unit root")


@pytest.mark.parametrize("gaps", [[], [1, 20, 21, 22, 70]])
def test_the_error_model_maximises_the_dense_restricted_likelihood(x, gaps):
    y, t = x[:120].copy(), np.arange(1, 121) / 120
    y[gaps] = np.nan
    exog = np.c_[np.ones(120), t, np.sin(np.arange(120) ** 2)]
    res = TVGLS(y, exog, lags=2, n_basis=2, basis="legendre", variance_n_basis=2).fit(
        tol=1e-9
    )
    values = get_basis("legendre")(np.maximum(t, t[2]), 2)

    def restricted(params):
        coefs, variance = (
            values @ params[:4].reshape(2, 2).T,
            np.exp(values @ params[4:]),
        )
        return twins.restricted_loglike(
            y, exog, twins.stationary_start(coefs, variance)
        )

    errors = res.error_results
    slopes = approx_fprime(errors.params, restricted, centered=True)
    # The barrier that keeps the model stable moves it by a thousandth of an error.
    assert np.abs(slopes * errors.bse).max() < 1e-3


@pytest.mark.parametrize("lags", [1, 2])
def test_estimates_equal_nlme(lags):
    folder = Path(__file__).parents[1] / "data"
    data, known = (pd.read_csv(folder / f"nlme_{k}.csv") for k in ("data", "expected"))
    known = known[known["lags"] == lags]
    res = TVGLS.from_formula("y ~ x + t", data, lags=lags, **CONSTANT).fit(
        cov_type="nonrobust"
    )
    assert_allclose((res.params - known["coef"].to_numpy()) / res.bse, 0, atol=1e-3)
    assert_allclose(res.bse, known["se"], rtol=1e-3)


def test_at_a_unit_root_the_slopes_are_those_of_differences():
    rng = np.random.default_rng(0)
    x = rng.standard_normal(70).cumsum()
    y = 50 + x + TVARMA([0.6]).simulate(70, rng=rng).cumsum()
    res = TVGLS(y, sm.add_constant(x), lags=1, **CONSTANT).fit()
    assert res.converged and np.abs(res.resid).max() < np.ptp(y)
    assert res.params[1] == pytest.approx(
        sm.OLS(np.diff(y), np.diff(x)).fit().params[0], abs=1e-3
    )
    assert res.bse[1] == pytest.approx(
        sm.OLS(np.diff(y), np.diff(x)).fit().bse[0], rel=0.25
    )
    assert "level (the intercept) is unknown" in " ".join(str(res.summary()).split())


@pytest.mark.study
@pytest.mark.filterwarnings("ignore::sm_tvprec.TVPrecisionWarning")
@settings(max_examples=20)
@given(
    st.integers(0, 160),
    st.integers(40, 160),
    st.permutations(["realgdp", "cpi", "m1", "unemp", "tbilrate", "pop"]),
)
def test_short_regressions_in_levels_converge(start, length, names):
    data = sm.datasets.macrodata.load_pandas().data[start : start + length]
    res = TVGLS(data[names[0]], sm.add_constant(data[names[1:3]])).fit()
    assert res.converged and np.isfinite(res.bse).all()
    assert res.resid.abs().max() < 5 * np.ptp(data[names[0]])


def test_no_step_lowers_the_likelihood(x):
    exog, values = np.vander(np.linspace(0, 1, 80), 2), []
    for steps in range(1, 7):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*converge")
            errors = (
                TVGLS(x[:80], exog, lags=2, **CONSTANT).fit(maxiter=steps).error_results
            )
        values.append(twins.restricted_loglike(x[:80], exog, errors.covariance()))
    assert np.diff(values).min() > -1e-6 and values[-1] > values[0]


def test_event_dummies_have_the_standard_error_of_one_observation():
    rng = np.random.default_rng(0)
    exog = np.c_[np.ones(271), rng.standard_normal(271), np.eye(271)[:, -21:]]
    model = TVGLS(rng.standard_normal(271), exog)
    assert_allclose(model.fit().bse[2:], 1, atol=0.2)
    for cov_type in ("HC1", "HAC"):
        with pytest.warns(TVPrecisionWarning, match="leverage 1"):
            model.fit(cov_type=cov_type)


def test_thirty_months_bear_month_dummies_and_an_interruption():
    t = np.arange(30)
    exog = np.c_[np.eye(12)[t % 12], t, t >= 15, (t - 15).clip(0)]
    res = TVGLS(TVARMA([0.3]).simulate(30, rng=0), exog).fit()
    assert res.converged and res.df_resid == 15 and np.isfinite(res.bse).all()
