import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.tsa.adfvalues import mackinnonp

from sm_tvprec import TVPrecision
from sm_tvprec._results.hypotheses.error_correction import (
    log_pvalue,
    may_have_unit_root,
)
from sm_tvprec.processes import TVARMA


@pytest.mark.parametrize(("size", "trend"), list(enumerate(["n", "c", "ct"])))
@pytest.mark.parametrize("statistic", [-3.5, -2.7, -1.5])
def test_without_walks_the_law_is_dickey_and_fullers(statistic, size, trend):
    expected = mackinnonp(statistic, trend)
    assert np.exp(log_pvalue(statistic, 0, size)) == pytest.approx(expected, abs=0.02)


def test_unrelated_walks_are_rejected_as_often_as_the_level_says():
    rng, logs = np.random.default_rng(0), []
    for _ in range(600):
        walks = rng.standard_normal((200, 5)).cumsum(axis=0)
        moves = np.diff(walks, axis=0)
        design = np.c_[walks[:-1], moves[:, 1:], np.ones(199)]
        logs.append(log_pvalue(sm.OLS(moves[:, 0], design).fit().tvalues[0], 4, 1))
    assert np.mean(np.exp(logs) < 0.1) == pytest.approx(0.1, abs=0.035)


def test_only_a_regressor_that_wanders_may_have_a_unit_root():
    stationary, rows = TVARMA([0.6]).simulate(200, rng=0), np.arange(200.0)
    columns = [stationary.cumsum(), stationary, rows, 1.0 * (rows > 90)]
    assert list(map(may_have_unit_root, columns)) == [True, False, False, False]


@pytest.mark.filterwarnings("ignore::sm_tvprec.TVPrecisionWarning")
@pytest.mark.study
def test_the_null_law_goes_by_the_span_of_the_deterministic_terms():
    y, x = np.random.default_rng(11).normal(size=(2, 200)).cumsum(axis=1)

    def row(**options):
        res = TVPrecision(y, 1, 1, variance_n_basis=1, **options).fit()
        lines = str(res.summary()).splitlines()
        return next(line for line in lines if "error correction" in line).split()[-3:]

    assert row(exog=np.c_[x, np.arange(200)]) == row(exog=x, trend="ct")
    seasons = {"exog": x, "seasonal": True, "period": 4}
    assert row(**seasons, trend="n") == row(**seasons)
