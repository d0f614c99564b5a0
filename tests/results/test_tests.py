import dataclasses

import numpy as np
import pytest
from scipy import stats
from statsmodels.datasets import nile, sunspots

import sm_tvprec as tv
from sm_tvprec.processes import TVARMA


@pytest.mark.filterwarnings("ignore:.*unit root")
def test_real_dependent_series_are_rejected(macro):
    for series in (
        np.log(macro["realgdp"]).diff(),
        macro["infl"],
        macro["unemp"],
        nile.load_pandas().data["volume"],
        sunspots.load_pandas().data["SUNACTIVITY"],
    ):
        assert tv.white_noise_test(series).pvalue < 0.01
    assert tv.white_noise_test(macro["unemp"], 4, 3).pvalue < 1e-6


def test_attributes_methods_and_functions_agree(series, res):
    assert res.white_noise_test == res.test_white_noise() == tv.white_noise_test(series)
    assert (
        res.bandedness_test
        == res.test_bandedness(res.lags)
        == tv.bandedness_test(series, res.lags)
    )
    assert res.stability_test == res.test_stability() == tv.stability_test(series)
    assert res.constant_variance_test == tv.constant_variance_test(series)
    assert res.test_bandedness(0).pvalue == res.white_noise_test.pvalue
    assert res.white_noise_test is res.white_noise_test


def test_given_sizes_count_functions_of_the_models_basis():
    x = TVARMA(ar=[0.3]).simulate(200, rng=0)
    res = tv.TVPrecision(x, 2, 3, basis="fourier").fit("ols")
    test = res.test_white_noise(2, 3, method="kernel")
    assert test.statistic == pytest.approx(200 * np.sum(res.params[:6] ** 2))
    assert (test.lags, test.n_basis, test.n_sizes, test.basis) == (2, 3, 1, "fourier")


@pytest.mark.parametrize("method", ["robust", "kernel", "normal"])
@pytest.mark.parametrize("trend", ["c", "tv"])
def test_result_is_frozen_repeatable_and_free_of_units(x, method, trend):
    test = tv.bandedness_test(x, 2, method=method, trend=trend)
    assert test == tv.bandedness_test(x, 2, method=method, trend=trend)
    scaled = tv.bandedness_test(1e7 * (x + 50), 2, method=method, trend=trend)
    assert scaled.pvalue == pytest.approx(test.pvalue, rel=1e-6)
    assert stats.norm.sf(test.zvalue) == pytest.approx(test.pvalue)
    assert test.null in str(test.summary())
    assert tv.white_noise_test(x, method=method, trend=trend).pvalue < 0.01
    with pytest.raises(dataclasses.FrozenInstanceError):
        test.pvalue = 0


def test_rng_drives_the_kernel_draws(x):
    a, b, c = (
        tv.bandedness_test(x, 2, 3, 2, method="kernel", rng=seed).pvalue
        for seed in (1, 1, 2)
    )
    assert a == b != c


@pytest.mark.study
def test_a_drifting_mean_is_dependence_unless_modelled():
    drift = np.sin(np.linspace(0, 7, 600))
    series = [TVARMA().simulate(600, rng=seed) + drift for seed in range(20)]
    assert max(tv.white_noise_test(x).pvalue for x in series) < 0.001
    assert sum(tv.white_noise_test(x, trend="tv").pvalue < 0.05 for x in series) <= 3


def test_short_samples_are_flagged(x):
    with pytest.warns(tv.TVPrecisionWarning, match="40 observations"):
        tv.white_noise_test(x[:40])
    assert "rough" in str(tv.TVPrecision(x[:40]).fit().summary())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: tv.bandedness_test(x, 2, 2), "lags must exceed k0"),
        (lambda x: tv.bandedness_test(x, -1), "k0 must be at least 0"),
        (lambda x: tv.bandedness_test(x, 200), "too few observations"),
        (lambda x: tv.white_noise_test(x, 20, 20), "too few observations"),
        (lambda x: tv.white_noise_test(x, 10**9, 2), "limit is 2,000"),
        (lambda x: tv.white_noise_test(x, method="boot"), "method must be one of"),
        (lambda x: tv.white_noise_test(x, bandwidth=0.2), "bandwidth applies"),
        (
            lambda x: tv.white_noise_test(x, method="kernel", bandwidth=0),
            "share of the sample",
        ),
        (lambda x: tv.stability_test(x, n_basis=1), "n_basis must be at least 2"),
    ],
)
def test_bad_arguments_name_their_cause(x, call, message):
    with pytest.raises(ValueError, match=message):
        call(x)


@pytest.mark.parametrize(
    ("lag", "n"), [(3, 400), (7, 400), (12, 400), (24, 1000), (52, 520)]
)
def test_a_single_lag_is_found_and_named(lag, n):
    x = TVARMA([0] * (lag - 1) + [0.4]).simulate(n, rng=0)
    for test in (
        tv.white_noise_test(x),
        tv.bandedness_test(x, 1),
        tv.white_noise_test(x, [1, lag]),
    ):
        assert test.pvalue < 0.001 and lag in test.lags_against
    assert tv.white_noise_test(x, period=lag).pvalue < 0.001
    assert (
        f"{lag}" in str(tv.white_noise_test(x).summary()).split("evidence against")[1]
    )


@pytest.mark.filterwarnings("ignore:.*has an outlier")
def test_one_shock_decides_no_test():
    calm = TVARMA([0.4], scale=lambda t: 2 - t).simulate(500, rng=0)
    wild = calm.copy()
    wild[470:472] += [60, -40]
    for x in (calm, wild):
        assert tv.white_noise_test(x).pvalue < 1e-6
        assert tv.constant_variance_test(x).pvalue < 0.01
        assert min(tv.bandedness_test(x, 1).pvalue, tv.stability_test(x).pvalue) > 0.05


@pytest.mark.study
def test_the_summary_says_so_where_a_fit_and_its_test_disagree():
    seen = set()
    for seed in range(12):
        res = tv.TVPrecision(
            TVARMA([lambda t: 0.3 + 0.4 * t]).simulate(200, rng=seed)
        ).fit()
        probable = res.change_probabilities.loc["lags", "constant"] < 0.5
        differ = probable != (res.stability_test.pvalue < 0.05)
        assert (
            "changing coefficients" in " ".join(str(res.summary()).split())
        ) == differ
        seen.add(differ)
    assert seen == {True, False}
