"""
Small seeded runs of the manual's studies, and of further designs.

Each bound is a target, widened by three Monte Carlo standard errors of
the run. That leaves one case much room, so the cases of each kind are also
pooled, and held to their nominal rate.
"""

import accuracy
import appendix
import catalogue
import changes
import correlation
import impact
import numpy as np
import printed
import pytest
import regression
import varying
from designs import ahead, coefficients, gaps, paths, stability, variance
from harness import repeat
from laws.runs import Runs

from sm_tvprec import TVGLS, TVPrecision

pytestmark = pytest.mark.study

HARD_DESIGNS = ["GARCH", "variance as x squared", "event dummies"]
GLS_ERRORS = ["drift", "stationary AR(1)"]
PAPER_PROCESSES = ["AR(1)", "AR(2)", "MA(1)", "MA(2)"]
# The replications of the runs that are judged both alone and pooled.
HARD, DYNAMIC, GLS, FORECASTS = 100, 200, 120, 200
SIZE, POWER, PATHS, BANDS = 120, 50, 40, 30


@pytest.fixture
def run(tmp_path_factory):
    return Runs(tmp_path_factory)


def room(rate, tolerance, count):
    """A tolerance, and 2.5 standard errors of `count` independent hits at this rate."""
    return tolerance + 2.5 * np.sqrt(rate * (1 - rate) / count)


def assert_nominal(hits, rate, tolerance, count):
    assert abs(np.mean(hits) - rate) <= room(rate, tolerance, count)


def assert_rate(hits, low, high):
    def margin(rate):
        return 3 * np.sqrt(rate * (1 - rate) / np.size(hits))

    assert low - margin(low) <= np.mean(hits) <= high + margin(high)


@pytest.mark.parametrize("seed", range(4))
def test_the_measured_norm_is_the_dense_one(seed):
    process = catalogue.PAPER["MA(1)"]
    res = TVPrecision(process.simulate(500, rng=seed)).fit()
    dense = np.linalg.norm(res.precision.toarray() - process.precision(500), 2)
    assert appendix.norm_error(res, "MA(1)") == pytest.approx(dense, rel=1e-3)


@pytest.mark.parametrize("name", ["AR(1)", "AR(2)"])
def test_operator_norm_error_is_within_the_papers(name):
    errors = repeat(appendix.estimation, (name, 500, "fourier"), range(40))[:, 0]
    assert (
        errors.mean() <= printed.ERRORS[name, "fourier"][1] + 3 * errors.std() / 40**0.5
    )


def test_the_default_beats_a_constant_autoregression_on_random_processes():
    records = repeat(accuracy.random_fit, (200,), range(100))
    default, constant = np.mean([record["loss"] for record in records], axis=0)
    assert default < 0.5 * constant


def test_gaps_leave_estimates_and_intervals_right():
    values = repeat(gaps.with_gaps, (), range(30))
    assert values[:, 0].mean() == pytest.approx(
        0.7, abs=0.03 + 3 * values[:, 0].std() / 30**0.5
    )
    assert 0.93 <= values[:, 2].mean() <= 0.97


@pytest.mark.parametrize("name", HARD_DESIGNS)
def test_gls_coverage_on_hard_designs(run, name):
    assert_rate(run(coefficients.hard_design, (name,), HARD), 0.92, 0.975)


@pytest.mark.parametrize("name", ["random processes", "AR(0.98)"])
def test_a_total_effect_is_covered_and_found(run, name):
    limits = run(impact.simulated, (name,), 150, models=[TVGLS])[:, 0]
    assert_rate(impact.covers(limits), 0.93, 0.97)
    assert_rate(~impact.covers(limits, -impact.EFFECT), 0.45, 1)


def test_an_event_study_is_the_textbooks_and_holds_under_garch(run):
    plain = run(ahead.event_study, (0, 0), 30)
    widths = np.diff(plain[:, [[1, 2], [4, 5]]])[..., 0]
    assert np.median(widths[:, 0] / widths[:, 1]) == pytest.approx(1, abs=0.05)
    assert np.median(np.abs(plain[:, 0] - plain[:, 3]) / widths[:, 1]) < 0.025
    assert_rate(
        impact.covers(run(ahead.event_study, (0.1, 0.85), 100)[:, 1:3]), 0.93, 0.97
    )


def test_dynamic_regression_covers_under_feedback(run):
    assert_rate(run(coefficients.dynamic, (200,), DYNAMIC), 0.92, 0.97)


def test_varying_paths_beat_their_peers_and_are_covered(run):
    values = run(varying.paths, (200,), PATHS)
    assert_rate(values[:, 1], 0.9, 1)
    assert values[:, 5].mean() < values[:, 6:].mean(axis=0).min()


def null_pvalues(run, cases):
    """The L2 test's, with a row for each case."""
    return np.array([run(correlation.pvalues, (k, 200), SIZE)[:, 0] for k in cases])


@pytest.mark.parametrize(
    ("cases", "low", "high"),
    [(correlation.NULLS, 0.03, 0.07), (correlation.UNCORRELATED, 0, 0.08)],
)
def test_size(run, cases, low, high):
    hits = null_pvalues(run, cases) < 0.05
    for each in [*hits, np.concatenate(hits)]:
        assert_rate(each, low, high)


@pytest.mark.parametrize(("level", "tolerance"), [(0.05, 0.01), (0.1, 0.02)])
def test_pooled_size(run, level, tolerance):
    hits = null_pvalues(run, correlation.NULLS) < level
    assert_nominal(hits, level, tolerance, hits.size)
    assert hits.mean(axis=1).max() <= level + room(level, tolerance, SIZE)


def test_pooled_size_on_series_that_are_only_uncorrelated(run):
    hits = null_pvalues(run, correlation.UNCORRELATED) < 0.05
    assert hits.mean() <= 0.05 + room(0.05, 0.01, hits.size)


@pytest.mark.parametrize(
    ("name", "n", "power"),
    [
        *((name, 200, 0.95) for name in PAPER_PROCESSES),
        ("AR(3), k0 = 2", 800, 0.8),
        ("MA(3), k0 = 2", 800, 0.95),
    ],
)
def test_power(run, name, n, power):
    assert_rate(run(correlation.pvalues, (name, n), POWER)[:, 0] < 0.05, power, 1)


def test_pooled_power(run):
    """The target is 98.5% on average."""
    runs = [run(correlation.pvalues, (name, 200), POWER) for name in PAPER_PROCESSES]
    hits = np.concatenate(runs)[:, 0] < 0.05
    assert hits.mean() >= 0.985 - room(0.985, 0.01, hits.size)


def constancy_rejections(run, name):
    # The targets for clusters and a doubled scale are those at n = 500.
    n = 500 if "GARCH" in name or "doubles" in name else 200
    count = 40 if "power" in name else 150
    return run(stability.constancy_pvalue, (name, n), count) < 0.05


@pytest.mark.parametrize("name", stability.CONSTANCY)
def test_constancy(run, name):
    low, high = (0.9, 1) if "power" in name else (0.03, 0.07)
    hits = constancy_rejections(run, name)
    assert_rate(hits, low, 0.15 if "GARCH" in name else high)


def constancy_nulls(run, test):
    names = [k for k in stability.CONSTANCY if k.startswith(test) and "power" not in k]
    return np.concatenate([constancy_rejections(run, name) for name in names])


def test_pooled_size_of_the_stability_test(run):
    hits = constancy_nulls(run, "stability")
    assert_nominal(hits, 0.05, 0.01, hits.size)


def test_pooled_size_of_the_variance_test(run):
    """It is conservative: the target is 2% on average."""
    hits = constancy_nulls(run, "variance")
    assert hits.mean() <= 0.02 + room(0.02, 0.01, hits.size)


@pytest.mark.parametrize("name", GLS_ERRORS)
def test_gls_coverage_and_efficiency(run, name):
    values = run(regression.estimates, (name, 200), GLS)
    for pvalues in values[:, 0, 1].T:
        assert_rate(pvalues > 0.05, 0.92, 0.975)
    excess = values[:, 0, 0, 1] ** 2 - 1.15 * values[:, 3, 0, 1] ** 2
    assert excess.mean() <= 3 * excess.std() / GLS**0.5


def test_pooled_coverage_of_coefficients(run):
    """A constant and a trend err together, so three intervals count as two."""
    hits = np.vstack(
        [
            *(run(coefficients.hard_design, (name,), HARD) for name in HARD_DESIGNS),
            *(
                run(regression.estimates, (k, 200), GLS)[:, 0, 1] > 0.05
                for k in GLS_ERRORS
            ),
            run(coefficients.dynamic, (200,), DYNAMIC),
        ]
    )
    assert_nominal(hits, 0.95, 0.01, 2 * len(hits))


def test_band_coverage(run):
    values = run(paths.bands, (200,), BANDS)
    assert 0.91 - 0.04 <= values[:, :, 0].mean() <= 0.97 + 0.02
    assert_rate(values[:, :, 1], 0.88, 1)


def test_pooled_coverage_of_bands(run):
    """These paths are not from the prior. The dates of one count as four."""
    values = run(paths.bands, (200,), BANDS)
    assert_nominal(values[:, :, 0], 0.95, 0.02, 4 * values[:, :, 0].size)
    whole = np.append(values[:, :, 1], run(varying.paths, (200,), PATHS)[:, 1])
    assert_nominal(whole, 0.95, 0.02, whole.size)


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [("GARCH(0.13, 0.8)", 0, 0.12), ("S.D. halves, GARCH(0.1, 0.6)", 0.85, 1)],
)
def test_the_variance_test_tells_clusters_from_change(name, low, high):
    pvalues = repeat(changes.variance_test, (name,), range(120))[:, 0]
    assert_rate(pvalues < 0.05, low, high)


def test_a_rejection_that_lasting_clusters_cause_has_its_note():
    found = repeat(changes.variance_test, ("GARCH(0.08, 0.9), t8",), range(120))
    assert_rate((found[:, 0] < 0.05) & (found[:, 1] == 0), 0, 0.05)


def test_a_mean_tested_at_a_known_date_keeps_its_size():
    pvalues = repeat(stability.coefficient_pvalues, ("mean", "AR(0.6)", 0), range(40))
    assert_rate(pvalues < 0.05, 0, 0.05)


def test_breaks_are_found_where_they_are_and_not_elsewhere():
    assert_rate(repeat(stability.slope_breaks, ("none",), range(12))[:, 0], 0, 0.05)
    found = repeat(stability.slope_breaks, ("break",), range(12))
    assert_rate(found[:, 0], 0.8, 1)
    assert_rate(found[found[:, 0] == 1, 1], 0.9, 1)


@pytest.mark.parametrize("scale", ahead.SCALES)
def test_forecast_coverage(run, scale):
    hits = run(ahead.interval_coverage, (scale, "0.5"), FORECASTS)
    assert_rate(hits[:, 0], 0.92, 0.97)
    assert_rate(hits[:, 3], 0.92, 0.97)


def test_pooled_forecast_coverage(run):
    """The errors of four horizons are correlated, and count as two."""
    keys = [(scale, "0.5") for scale in ahead.SCALES]
    hits = np.vstack([run(ahead.interval_coverage, key, FORECASTS) for key in keys])
    assert_nominal(hits, 0.95, 0.01, 2 * len(hits))


@pytest.mark.parametrize("method", appendix.METHODS)
def test_the_papers_procedure_detects_its_ar1(method):
    assert (
        repeat(appendix.pvalue, ("ar1", 0, 0, 500, "db16", method), range(5)) < 0.01
    ).all()


def test_weights_by_season_are_nearly_the_true_ones():
    values = repeat(variance.weighted, ("daytime, 3 times",), range(12))
    assert 1 + np.mean((values[:, 2] - values[:, 0]) ** 2) < 1.15
    assert_rate(values[:, 5:], 0.92, 0.97)
