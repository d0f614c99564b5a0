"""Random legal combinations of the options fit ordinary data, and converge."""

import pickle

import numpy as np
import pandas as pd
import pytest
from answers import AHEAD, draw_case, regressors

from sm_tvprec import TVGLS

pytestmark = pytest.mark.filterwarnings("ignore::sm_tvprec.TVPrecisionWarning")
FIRST, CASES, AT_ONCE = 1_000, 300, 10


def legal_case(number):
    """A case of the study, with further options and other calendars."""
    kind, frame, options, method = draw_case(number)
    rng = np.random.default_rng([38, number])
    if options.get("varying") == "trend":
        # The data choose a trend's kinks.
        options = {k: v for k, v in options.items() if not k.endswith("n_basis")}
    if method in ("ols", "lasso"):
        return kind, frame, options, method
    if rng.random() < 0.12:
        options["ma_lags"] = 1
    if kind is TVGLS and rng.random() < 0.15:
        frame["y"], options["diff"] = frame["y"].cumsum(), 1
    if rng.random() < 0.08 and len(frame) > 100 and "seasonal" not in options:
        options["seasonal_diff"] = 1
        if "time" in frame and "diff" in options:
            frame = frame.drop(columns="time")
            options.pop("varying", None)
    elif rng.random() < 0.15:
        options["missing"] = "drop"
    if "seasonal_diff" not in options and rng.random() < 0.3:
        freq = str(rng.choice(["D", "B", "MS"]))
        frame.index = pd.date_range("1980-01-07", periods=len(frame), freq=freq)
    return kind, frame, options, method


def check(number):
    kind, frame, options, method = legal_case(number)
    sample, later = frame[:-AHEAD], regressors(frame[-AHEAD:])
    model = kind(sample["y"], **regressors(sample), **options)
    res = model.fit(method) if method in ("ols", "lasso") else model.fit()
    assert getattr(res, "error_results", res).converged
    forecast = pickle.loads(pickle.dumps(res)).get_forecast(AHEAD, **later)
    assert np.isfinite(forecast.summary_frame()).all(axis=None)
    assert np.isfinite(res.append(frame["y"][-AHEAD:], **later).llf)
    if method != "lasso":
        assert np.isfinite(res.bse).all()
    if not number % 5:
        assert "nan" not in str(res.summary()).split()


@pytest.mark.study
@pytest.mark.parametrize("first", range(FIRST, FIRST + CASES, AT_ONCE))
def test_legal_options_fit_forecast_and_converge(first):
    failures = []
    for number in range(first, first + AT_ONCE):
        try:
            check(number)
        except Exception as error:
            failures.append((number, repr(error), legal_case(number)[2]))
    assert not failures, "\n".join(map(str, failures))
