import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.iolib.summary2 import summary_col
from statsmodels.tsa.arima_process import arma_acovf, arma_impulse_response

from sm_tvprec import TVGLS, TVPrecision, TVPrecisionResults, TVPrecisionWarning
from sm_tvprec._model.paths import curves, quantities
from sm_tvprec._model.paths.limits import envelope
from sm_tvprec.processes import TVARMA

QUANTITIES = ["L1", "mean", "persistence", "half_life", "innovation_sd", "sd"]
DATA = Path(__file__).parents[1] / "data"


def test_estimates_are_the_fits_own_functions(res):
    def path(name):
        return res.get_path(name)["estimate"].to_numpy()

    coefs = res.coef_function(np.arange(1, 301) / 300)
    assert_allclose(path("L2"), coefs[:, 1])
    assert_allclose(path("persistence"), coefs.sum(axis=1))
    assert_allclose(path("mean"), res.mean)
    assert_allclose(path("innovation_sd")[res.lags :] ** 2, res.variance[res.lags :])
    variance = arma_acovf(np.r_[1, -coefs[-1]], [1], 1, res.variance.iloc[-1])[0]
    assert path("sd")[-1] ** 2 == pytest.approx(variance)
    assert coefs[-1].sum() ** path("half_life")[-1] == pytest.approx(0.5)


@pytest.mark.parametrize("quantity", QUANTITIES)
@pytest.mark.parametrize("model", [TVPrecision, TVGLS])
def test_paths_hold_their_estimate_and_repeat_after_saving(frame, model, quantity):
    res = model.from_formula("y ~ x", frame).fit()
    path, wide = (res.get_path(quantity, simultaneous=s) for s in (False, True))
    ordered = [
        wide["lower"],
        path["lower"],
        path["estimate"],
        path["upper"],
        wide["upper"],
    ]
    assert (np.array(ordered[:-1]) <= np.array(ordered[1:])).all()
    pd.testing.assert_frame_equal(
        pickle.loads(pickle.dumps(res)).get_path(quantity), path
    )
    pd.testing.assert_frame_equal(
        res.get_path(quantity, ["1995-03", 7]), path.iloc[[62, 7]], check_freq=False
    )


def test_a_change_is_the_difference_and_its_interval_holds_the_truth(res):
    change = res.get_change("L1", "1992-01", "2012-01")
    ends = res.get_path("L1", ["1992-01", "2012-01"])["estimate"]
    assert change["estimate"] == pytest.approx(ends.iloc[1] - ends.iloc[0])
    _, lower, upper = res.get_change("L1", "1992-01", "2012-01", alpha=0.01)
    assert change["lower"] > 0 and lower < 0.8 < upper
    assert_allclose(res.get_change("L1", 264, 24), -change.iloc[[0, 2, 1]], atol=1e-9)


def test_given_sizes_take_their_intervals_from_the_covariance(x):
    res = TVPrecision(x, 2, 1, variance_n_basis=1).fit()
    test = res.t_test([1, 1, 0])
    assert_allclose(
        res.get_path("persistence", 9).iloc[0, 1:], test.conf_int()[0], atol=0.01
    )


@pytest.mark.parametrize(("columns", "alpha"), [(3, 0.1), (15, 0.05), (40, 0.01)])
def test_the_envelope_misses_the_share_of_new_draws_that_it_says(columns, alpha):
    """In the last case even the range of the draws holds only 96%."""
    rng = np.random.default_rng(0)
    found = [envelope(rng.normal(size=(2000, columns)), alpha) for _ in range(40)]
    sides, _, said = zip(*found, strict=True)
    missed = 1 - np.diff(stats.norm.cdf(sides), axis=1).prod(axis=2).mean()
    assert missed == pytest.approx(np.mean(said), abs=0.003)
    assert (missed < alpha) == (columns < 40) and missed > alpha - 2 * columns / 2000


def test_an_envelope_takes_the_draws_that_it_needs_or_warns(res, monkeypatch):
    quantity, t = res._fitted.quantity("innovation_sd"), np.linspace(0.01, 1, 60)
    lower, upper = quantity._limits(t, 0.01, True)
    new = np.vstack([quantity.draws(t, batch) for batch in range(100, 105)])
    assert 0.986 < ((lower <= new) & (new <= upper)).all(axis=1).mean() < 0.998
    monkeypatch.setattr(quantities, "MOST_BATCHES", 1)
    with pytest.warns(TVPrecisionWarning, match="band is too narrow"):
        res.get_path("innovation_sd", alpha=0.005, simultaneous=True)


def test_a_simultaneous_band_hardly_depends_on_its_draws(macro, monkeypatch):
    res, bands = TVPrecision(macro["infl"][1:]).fit(), []
    for seed in range(5):
        monkeypatch.setattr(curves, "SEED", seed)
        bands.append(res.get_path("innovation_sd", simultaneous=True).iloc[:, 1:])
    noise = np.std(bands, axis=0, ddof=1) / np.diff(np.mean(bands, axis=0))
    assert np.sqrt(np.mean(noise**2)) < 0.04


@pytest.mark.parametrize(
    "options", [{}, {"trend": "ct"}, {"lags": 2, "n_basis": 3, "variance_n_basis": 2}]
)
def test_drawn_numbers_do_not_depend_on_the_signs_of_eigenvectors(
    macro, monkeypatch, options
):
    """Those differ among builds of LAPACK."""
    eigh = np.linalg.eigh

    def flipped(matrix):
        values, vectors = eigh(matrix)
        return values, vectors * (-1) ** np.arange(1, values.shape[-1] + 1)

    def numbers():
        res = TVPrecision(macro["infl"][1:], **options).fit()
        paths = [res.get_path(name) for name in ("L1", "half_life", "innovation_sd")]
        return np.concatenate([*paths, res.get_forecast(4).conf_int()], axis=None)

    expected = numbers()
    monkeypatch.setattr(np.linalg, "eigh", flipped)
    assert_allclose(numbers(), expected, atol=1e-6)


@pytest.mark.parametrize("simultaneous", [False, True])
def test_limits_at_a_small_alpha_are_possible_values(macro, simultaneous):
    res = TVPrecision(macro["tbilrate"], diff=1).fit()
    options = {"alpha": 1e-4, "simultaneous": simultaneous}
    deviations = res.get_path("innovation_sd", **options)["lower"]
    assert (deviations > 0).all()
    assert_allclose(res.variance_bands(**options).lower, deviations**2, rtol=0.05)
    assert (res.get_path("half_life", alpha=1e-4)["lower"] >= 0).all()


def test_bands_of_inflation_are_worth_plotting(macro):
    bands = TVPrecision(macro["infl"][1:]).fit().coef_bands()
    assert bands.lower["L1"].min() > -0.5 and bands.upper["L1"].max() < 1


@pytest.mark.study
@pytest.mark.filterwarnings("ignore::sm_tvprec.TVPrecisionWarning")
@pytest.mark.parametrize("quantity", ["half_life", "sd"])
def test_a_unit_root_gives_infinity(quantity):
    y = TVARMA([1.03]).simulate(100, rng=0)
    res = TVPrecision(y, 1, 1, trend="n").fit("ols")
    assert np.isposinf(res.get_path(quantity)[["estimate", "upper"]]).all(axis=None)
    assert not res.get_change(quantity, 5, 50).isna().any()


@pytest.mark.parametrize("cumulative", [False, True])
def test_impulse_responses_equal_statsmodels(x, cumulative):
    res = TVPrecision(x, 2, 1, trend="tv").fit("ols")
    theirs = arma_impulse_response(
        np.r_[1, -sm.tsa.AutoReg(x, 2).fit().params[1:]], [1], 9
    )
    found = res.impulse_responses(8, cumulative=cumulative)
    assert_allclose(found["estimate"], theirs.cumsum() if cumulative else theirs)
    assert (found["lower"] < found["upper"])[1:].all()


def test_impulse_responses_hold_the_coefficients_of_their_date(res):
    first = res.impulse_responses(1, at="1995-03")["estimate"][1]
    assert first == pytest.approx(res.coef_function("1995-03")[0, 0])
    assert first == pytest.approx(res.ar_coefs.iloc[62, 0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda res: res.get_path("speed"), "unknown quantity 'speed'.*'half_life'"),
        (lambda res: res.get_path("L99"), "unknown quantity 'L99'"),
        (lambda res: res.get_path("L1", "2030-01"), "2030"),
        (lambda res: res.get_change("L1", "1980-01", 5), "1980"),
        (lambda res: res.get_path("L1", alpha=2), "alpha"),
        (lambda res: res.impulse_responses(3, impulse="x"), "no regressor"),
        (lambda res: res.impulse_responses(-1), "steps"),
    ],
)
def test_bad_arguments_name_their_cause(res, call, message):
    with pytest.raises((ValueError, KeyError), match=message):
        call(res)


def test_an_old_result_without_a_posterior_asks_for_a_refit():
    res = TVPrecisionResults.load(DATA / "format2" / "default.pickle")
    with pytest.raises(ValueError, match="refit"):
        res.get_path("L1")


def test_the_summary_counts_nobs(series):
    for res in (TVPrecision(series).fit(), TVPrecision(series, 3, 1).fit("ols")):
        assert int(res.summary().tables[0][0][3].data) == res.nobs


def test_a_path_is_drawn_with_its_break():
    y = TVARMA([0.3], scale=lambda t: 1 + 3 * (t > 0.5)).simulate(200, rng=0)
    res = TVPrecision(y).fit()
    path, mark = res.plot_path("innovation_sd").axes[0].lines
    plt.close("all")
    assert_allclose(path.get_ydata(), res.get_path("innovation_sd")["estimate"])
    assert mark.get_xdata()[0] == pytest.approx(100, abs=4)


@pytest.mark.parametrize(("sizes", "method"), [((1, 4), "qml"), ((), "ols")])
def test_a_lag_has_one_band(x, sizes, method):
    options = {"basis": "legendre", "variance_n_basis": 1} if sizes else {}
    res = TVPrecision(x, *sizes, **options).fit(method)
    bands, path = res.coef_bands(), res.get_path("L1", simultaneous=True)
    assert_allclose(path[["lower", "upper"]].T, [bands.lower[:, 0], bands.upper[:, 0]])


def test_a_small_alpha_widens_an_interval(res):
    widths = [
        np.ptp(res.get_path("L1", 150, alpha).to_numpy()) for alpha in (0.05, 1e-6)
    ]
    assert widths[1] / widths[0] == pytest.approx(4.89 / 1.96, rel=0.2)


@pytest.mark.parametrize("varying", [None, "const"])
def test_the_mean_beside_regressors_is_the_line_that_the_series_reverts_to(varying):
    rows, x = np.arange(300), np.random.default_rng(3).normal(size=300)
    y = 0.5 * rows + TVARMA([0.8]).simulate(300, rng=0)
    res = TVPrecision(y, exog=x, trend="ct", varying=varying).fit()
    assert res.get_path("mean", 150)["estimate"].iloc[0] == pytest.approx(75, abs=0.8)


def test_appended_rows_do_not_shorten_the_interval_of_a_mean(x):
    res = TVPrecision(x[:60], 1, 1, variance_n_basis=1).fit()
    longer = pickle.loads(pickle.dumps(res.append(x[60:])))
    assert_allclose(longer.get_path("mean", 30), res.get_path("mean", 30))


def test_summary_col_takes_a_fit_without_lags(res, series):
    assert "log_var.b0" in str(summary_col([TVPrecision(series, 0).fit(), res]))
