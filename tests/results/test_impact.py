"""`get_impact`, its placebos, its summary and its plot."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sm_tvprec import TVGLS, TVPrecision, TVPrecisionWarning
from sm_tvprec.processes import TVARMA

N, AFTER = 100, 12
OLS = {"lags": 0, "n_basis": 1, "variance_n_basis": 1}
QUIET = pytest.mark.filterwarnings("ignore::sm_tvprec.TVPrecisionWarning")


@pytest.fixture
def data():
    rng, n = np.random.default_rng(0), N + AFTER
    months = pd.period_range("2010-01", periods=n, freq="M")
    frame = pd.DataFrame(rng.standard_normal((n, 3)), months, ["a", "b", "w"])
    errors = TVARMA([0.6]).simulate(n, rng=1) * np.exp(0.3 * frame["w"])
    y = 20 + frame["a"] - frame["b"] + errors + 4 * (np.arange(n) >= N)
    return frame.assign(y=y, t=np.arange(n), kinked=y + 0.3 * abs(np.arange(n) - 50))


def fit(data, formula="y ~ a + b", model=TVGLS, **options):
    return model.from_formula(formula, data[:N], **options).fit()


def text(impact):
    return " ".join(str(impact.summary()).split())


@pytest.mark.parametrize("absent", [[], [0], [1, 5, AFTER - 1]])
def test_independent_errors_give_the_textbook_cumulative_abnormal_return(data, absent):
    data.iloc[N + np.array(absent, dtype=int), data.columns.get_loc("y")] = np.nan
    res = TVGLS.from_formula("y ~ a", data[:N], **OLS).fit(cov_type="nonrobust")
    impact, seen = res.get_impact(data[N:], alpha=0.1), data.dropna()
    # A dummy for each day of the window estimates its abnormal return.
    dummies = np.eye(len(seen))[:, N:]
    ols = sm.OLS(
        seen["y"].to_numpy(), np.c_[dummies, np.ones(len(seen)), seen["a"]]
    ).fit()
    count = dummies.shape[1]
    test = ols.t_test(np.r_[np.ones(count), 0, 0])
    total = np.r_[test.effect, test.conf_int(0.1)[0]]
    assert_allclose(impact.cumulative.iloc[-1], total)
    assert_allclose(impact.average.iloc[-1], total / count)
    assert impact.pvalue == pytest.approx(float(test.pvalue), rel=1e-6, abs=0)
    each = np.c_[ols.params, ols.conf_int(0.1)][:count]
    assert_allclose(impact.pointwise.dropna(), each)
    assert impact.cumulative.index.equals(data.index[N:])
    assert (f"leave out {len(absent)} missing" in text(impact)) == bool(absent)
    assert f"{float(np.squeeze(test.sd)):.2f}" in text(impact)


CASES = {
    "default": (TVGLS, "y ~ a + b", {}),
    "differences": (TVGLS, "y ~ a + b", {"diff": 1}),
    "seasonal differences": (TVGLS, "y ~ a", {"seasonal_diff": 1}),
    "varying": (TVGLS, "y ~ a + b", {"varying": "a"}),
    "a bending line": (TVGLS, "kinked ~ a + t", {"varying": "t"}),
    "a variance formula": (TVGLS, "y ~ a + b", {"variance_formula": "w"}),
    "a shifted regressor": (TVGLS, "y ~ a + a.shift(1)", {}),
    "a series": (TVPrecision, "y ~ 1", {"variance_seasonal": True}),
    "a bending trend": (TVPrecision, "kinked ~ 1", {"trend": "ct", "varying": "trend"}),
    "a bending regression": (TVPrecision, "kinked ~ a + t", {"varying": "t"}),
    "seasons and orders": (TVPrecision, "y ~ a + b", {"seasonal": True, "order": 1}),
    "chosen orders": (TVPrecision, "y ~ a + b", {"order": "auto", "diff": 1}),
    "a typed lag": (TVPrecision, "y ~ a + y.shift(1)", {}),
    "a moving average": (
        TVPrecision,
        "y ~ a",
        {"diff": 1, "ma_lags": 1, "variance_formula": "w"},
    ),
}


@QUIET
@pytest.mark.parametrize("name", CASES)
def test_an_impact_is_the_data_less_their_forecast(data, name):
    model, formula, options = CASES[name]
    if "y.shift" not in formula:
        data.loc[data.index[[30, N - 2]], ["y", "kinked"]] = np.nan
    res, new = fit(data, formula, model, **options), data[N:]
    impact, actual = res.get_impact(new), new[formula.split()[0]]
    exog = None if formula.endswith("~ 1") else new
    for frame, cumulative in [(impact.pointwise, False), (impact.cumulative, True)]:
        forecast = res.get_forecast(AFTER, exog, cumulative=cumulative).summary_frame()
        values = actual.cumsum() if cumulative else actual
        assert_allclose(frame, values.to_numpy()[:, None] - forecast.iloc[:, [0, 3, 2]])
    assert_allclose(impact.counterfactual.predicted_mean, res.forecast(AFTER, exog))
    for other in (
        pickle.loads(pickle.dumps(res)).get_impact(new),
        pickle.loads(pickle.dumps(impact)),
    ):
        assert_frame_equal(other.cumulative, impact.cumulative)
    assert "causal only if" in text(impact)


@QUIET
@pytest.mark.parametrize(
    "name",
    [
        "default",
        "differences",
        "seasons and orders",
        "chosen orders",
        "a moving average",
    ],
)
def test_a_placebo_is_the_same_analysis_of_earlier_rows(data, name):
    model, formula, options = CASES[name]
    is_counted = ~np.isin(range(AFTER), [0, 1, 7])

    def window(start):
        rows = data[start : start + AFTER]
        return rows.assign(y=rows["y"].where(is_counted))

    placebos = fit(data, formula, model, **options).get_impact(window(N)).placebos(2)
    assert placebos.index.equals(data.index[[N // 2, N - AFTER]])
    for start, row in zip([N // 2, N - AFTER], placebos.to_numpy(), strict=True):
        res = model.from_formula(formula, data[:start], **options).fit()
        impact = res.get_impact(window(start))
        assert_allclose(row, [*impact.cumulative.iloc[-1], impact.pvalue], rtol=1e-5)


@pytest.mark.filterwarnings("ignore:the design matrix is rank-deficient")
def test_a_regressor_that_the_sample_does_not_identify_is_refused(data):
    data = data.assign(event=1.0 * (data["t"] >= N), twice=2 * data["a"])
    with pytest.raises(ValueError, match="'event' is zero or collinear"):
        fit(data, "y ~ a + event").get_impact(data[N:])
    impacts = [
        fit(data, f, **OLS).get_impact(data[N:]) for f in ("y ~ a + twice", "y ~ a")
    ]
    assert_frame_equal(*(each.cumulative for each in impacts))


def test_placebos_say_what_they_cannot_do(data):
    data["late"] = 1.0 * (data["t"] >= N // 2 + 5)
    impact = fit(data, "y ~ a + late", **OLS).get_impact(data[N:])
    with pytest.warns(TVPrecisionWarning, match="1 of 2 placebos are left out"):
        assert len(impact.placebos(2)) == 1
    with pytest.raises(ValueError, match="leaves 39 dates; lower count"):
        impact.placebos(40)
    short = TVPrecision(data["y"][:60], 1, 1).fit()
    with pytest.raises(ValueError, match="pass fewer new rows"):
        short.get_impact(data["y"][60:]).placebos()


@QUIET
@pytest.mark.parametrize("options", [{}, {"diff": 1}])
def test_a_skipped_date_is_a_missing_row(data, options):
    res, new = fit(data, **options), data[N:].copy()
    skipped = res.get_impact(new.drop(new.index[[1, 6]]))
    new.loc[new.index[[1, 6]], "y"] = np.nan
    blank = res.get_impact(new)
    assert_allclose(skipped.cumulative["estimate"], blank.cumulative["estimate"])
    # The limits come from other draws.
    reaches = [each.cumulative.diff(axis=1).iloc[:, 1:] for each in (skipped, blank)]
    assert_allclose(*reaches, rtol=0.02)
    assert_allclose(blank.cumulative.iloc[[1, 6]], blank.cumulative.iloc[[0, 5]])
    assert_allclose(
        blank.cumulative["estimate"].iloc[-1], blank.pointwise["estimate"].sum()
    )
    assert blank.counterfactual.predicted_mean.notna().all()
    assert skipped.counterfactual.predicted_mean.isna().sum() == 2
    assert "2 missing rows: 2018-06, 2018-11" in text(skipped)


@QUIET
@pytest.mark.parametrize(
    ("model", "formula"), [(TVGLS, "y ~ a + t"), (TVPrecision, "y ~ 1")]
)
def test_dropping_moves_no_row_after_a_sample_without_gaps(data, model, formula):
    data["y"] += 5 * data["t"]
    new = data[N:].drop(data.index[N + 1 : N + 4])
    new.loc[new.index[4], "y"] = np.nan
    impacts = [
        fit(data, formula, model, diff=1, missing=missing).get_impact(new)
        for missing in ("drop", "trim")
    ]
    assert_frame_equal(*(each.cumulative for each in impacts))
    assert "4 missing rows" in text(impacts[0])


@pytest.mark.parametrize("dated", [True, False])
def test_gaps_that_are_closed_like_those_of_the_sample_warn(data, dated):
    data = data if dated else data.reset_index(drop=True)
    data = data.drop(data.index[[20, N + 3, N + 4]])
    model = TVGLS.from_formula(
        "y ~ a", data[: N - 1], missing="drop" if dated else "trim"
    )
    res = model.fit()
    with pytest.warns(TVPrecisionWarning, match=r"after the event \(2 rows\)"):
        impact = res.get_impact(data[N - 1 :])
    assert len(impact.cumulative) == AFTER - 2
    assert "forecasts for earlier dates" in text(impact)
    assert "earlier dates" not in text(res.get_impact(data[N - 1 : N + 1]))


def test_a_dynamic_regression_needs_its_regressors_on_a_skipped_date(data):
    with pytest.raises(ValueError, match=r"no value at .*2018-07.*fill them$"):
        fit(data, model=TVPrecision).get_impact(data[N:].drop(data.index[N + 2]))


@pytest.mark.parametrize("rows", [slice(None), slice(N - 1, None), slice(40, 60)])
def test_rows_without_labels_may_not_repeat_the_sample(data, rows):
    y = data["y"].to_numpy()
    with pytest.raises(ValueError, match="overlap the sample"):
        TVPrecision(y[:N], 1, 1).fit().get_impact(y[rows])


@pytest.mark.parametrize("diff", [0, 1])
@pytest.mark.parametrize("model", [TVGLS, TVPrecision])
def test_a_value_that_stands_still_beside_new_regressors_is_no_overlap(model, diff):
    y, x = np.random.default_rng(0).standard_normal((2, 210))
    y[200], res = y[199], model(y[:200], exog=x[:200], lags=1, diff=diff).fit()
    assert len(res.get_impact(y[200:], x[200:]).cumulative) == 10
    with pytest.raises(ValueError, match="overlap the sample"):
        res.get_impact(y[199:], x[199:])


def test_ties_are_no_overlap(data):
    y = data["y"].to_numpy().round()
    impact = TVPrecision(y[:N], 1, 1).fit().get_impact(y[N - 3 :])
    assert len(impact.cumulative) == AFTER + 3


@QUIET
def test_a_trimmed_row_becomes_a_gap_when_differences_remove_the_intercept(data):
    data.loc[data.index[N - 1], "y"] = np.nan
    options = {"diff": 1, "variance_formula": "w"}
    trimmed = fit(data, **options)
    short = TVGLS.from_formula("y ~ a + b", data[: N - 1], **options).fit()
    assert_frame_equal(
        trimmed.get_impact(data[N:]).cumulative,
        short.get_impact(data[N - 1 :]).cumulative,
    )
    assert_allclose(trimmed.append(data[N:]).resid, short.append(data[N - 1 :]).resid)


def test_the_pvalue_is_the_level_at_which_the_interval_reaches_zero(data):
    res, new = fit(data), data[N:].assign(y=data["y"][N:] - 3)
    pvalue = res.get_impact(new).pvalue
    assert 0.001 < pvalue < 0.9
    limits = res.get_impact(new, alpha=pvalue).cumulative.iloc[-1, 1:]
    assert limits.abs().min() < 1e-6


def test_an_impact_is_free_of_units_origin_and_column_order(data):
    first = fit(data).get_impact(data[N:])
    other = data.assign(y=7 - 1e3 * data["y"], a=data["a"] / 1e4 + 5)
    second = fit(other, "y ~ b + a").get_impact(other[N:])
    assert_allclose(
        second.cumulative.iloc[:, [0, 2, 1]], -1e3 * first.cumulative, rtol=1e-4
    )


def test_an_impact_after_append_begins_there(data):
    x = sm.add_constant(data[["a", "b"]]).to_numpy()
    y = data["y"].to_numpy()
    res = TVGLS(y[:90], x[:90]).fit().append(y[90:N], x[90:N])
    impact = res.get_impact(y[N:], x[N:])
    assert list(impact.pointwise.index) == list(range(N, N + AFTER))
    assert_allclose(impact.pointwise["estimate"], y[N:] - res.forecast(x[N:]))
    loaded = pickle.loads(pickle.dumps(res))
    assert_frame_equal(loaded.get_impact(y[N:], x[N:]).cumulative, impact.cumulative)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_relative_effect_is_a_share_of_the_expected_total(data, sign):
    data["y"] *= sign
    res, actual = fit(data), data["y"][N:].sum()
    impact = res.get_impact(data[N:])
    total = res.get_forecast(data[N:], cumulative=True).summary_frame().iloc[-1]
    shares = actual / total.iloc[[0, 2, 3]] - 1
    assert_allclose(impact.relative.iloc[-1], [shares.iloc[0], *sorted(shares[1:])])
    assert impact.relative["lower"].iloc[-1] < 0.2 < impact.relative["upper"].iloc[-1]
    assert "may be zero" not in text(impact)


def test_a_denominator_that_may_be_zero_says_so(data):
    data["y"] -= 20
    impact = fit(data).get_impact(data[N:])
    assert list(impact.relative.iloc[-1, 1:]) == [-np.inf, np.inf]
    assert "expected total may be zero" in text(impact)


@QUIET
def test_the_summary_names_what_the_intervals_leave_out(data):
    bent = fit(data, "kinked ~ a + b + t", varying="t").get_impact(data[N:])
    assert "changed in the sample (t)" in text(bent)
    lasso = TVPrecision(data["y"][:N], 1, 1).fit("lasso").get_impact(data["y"][N:])
    assert "lags and the variance as known" in text(lasso)
    assert "TVGLS or order=1" in text(fit(data, model=TVPrecision).get_impact(data[N:]))
    with_lags = fit(data, model=TVPrecision, order=1).get_impact(data[N:])
    assert "TVGLS or order=1" not in text(with_lags)
    assert "[2]" not in text(fit(data, variance_n_basis=1).get_impact(data[N:]))


def test_a_dynamic_regression_of_a_walk_warns(data):
    data["y"] = data["w"].cumsum()
    with pytest.warns(TVPrecisionWarning) as caught:
        impact = fit(data, model=TVPrecision).get_impact(data[N:])
    assert "use TVGLS or diff=1" in str(caught[-1].message)
    assert "use TVGLS or diff=1" in text(impact)


@pytest.mark.parametrize("model", [TVGLS, TVPrecision])
def test_bad_new_rows_name_their_cause(data, model):
    res, new = fit(data, model=model), data[N:]
    bad = {
        "must come after 2018-04": data[N - 2 :],
        "'b'": new.drop(columns="b"),
        "'a' has no value at .*2018-07": new.assign(a=new["a"].drop(new.index[2])),
        "missing in all of the new rows": new.assign(y=np.nan),
        "no rows": new[:0],
    }
    for message, rows in bad.items():
        with pytest.raises(ValueError, match=message):
            res.get_impact(rows)
    with pytest.raises(ValueError, match="alpha"):
        res.get_impact(new, alpha=95)
    with pytest.raises(ValueError, match="needs a frame of its variables"):
        res.get_impact(new, 0.1)
    res.remove_data()
    with pytest.raises(ValueError, match="remove_data"):
        res.get_impact(new)


@QUIET
@pytest.mark.parametrize(
    ("model", "formula", "variance"),
    [
        (TVGLS, "y ~ lagged", None),
        (TVGLS, "y ~ y.shift(1)", None),
        (TVGLS, "np.log(y) ~ lagged", None),
        (TVPrecision, "y ~ a:y.shift(1)", None),
        (TVPrecision, "y ~ I(1 / lagged)", None),
        (TVPrecision, "y ~ a + lagged:b", None),
        (TVGLS, "y ~ a + lagged:C(t > 50)", None),
        (TVGLS, "y ~ a", "lagged:w"),
        (TVGLS, "y ~ a", "y.shift(1)"),
        (TVPrecision, "y ~ a", "np.abs(y.diff().shift(1))"),
        (TVPrecision, "I(y - 20) ~ a", "I((lagged - 20) ** 2)"),
    ],
)
def test_a_regressor_that_the_event_moves_is_refused(data, model, formula, variance):
    data["lagged"] = data["y"].shift(1).bfill()
    res = fit(data, formula, model, variance_formula=variance)
    with pytest.raises(ValueError, match="made from the response"):
        res.get_impact(data[N:])


def test_a_trend_is_no_lag_of_a_response_that_always_rises(data):
    data["y"] += 50 * data["t"]
    res = fit(data, "y ~ t", **OLS)
    expected = data["y"][N:] - res.forecast(data[N:])
    assert_allclose(res.get_impact(data[N:]).pointwise["estimate"], expected)


@pytest.mark.parametrize("steps", [1, AFTER])
def test_the_plot_has_the_forecast_the_effect_and_its_total(data, steps):
    impact = fit(data).get_impact(data[N : N + steps])
    panels = impact.plot().axes
    shown = [
        impact.counterfactual.predicted_mean,
        impact.pointwise["estimate"],
        impact.cumulative["estimate"],
    ]
    for ax, values in zip(panels, shown, strict=True):
        (line,) = (each for each in ax.lines if each.get_label() == "estimate")
        assert_allclose(line.get_ydata(), values)
    plt.close("all")
