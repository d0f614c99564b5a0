"""
On data drawn from the stated prior, probabilities are frequencies and intervals cover.

Each bound is a tolerance for an approximate posterior, plus `ERRORS` Monte Carlo
standard errors. Those follow from the number of draws and the constants below, and
never from the spread of the answers, so a worse fit cannot widen its own bound.
"""

import frequencies
import numpy as np
import pytest
from frequencies import (
    DESIGNS,
    ESTIMATES,
    FEATURES,
    FORECASTS,
    INTERVALS,
    LEVELS,
    SCORED,
    TERMS,
    gathered,
)
from laws.runs import Runs
from scipy import stats

pytestmark = pytest.mark.study

ERRORS = 2.5
# The posterior may be off by so much in log odds, in a probability, in an interval's
# width, and in a parameter as a share of its posterior S.D.
ODDS_TOLERANCE, PROBABILITY_TOLERANCE, WIDTH_TOLERANCE, BIAS_TOLERANCE = (
    0.25,
    0.05,
    0.05,
    0.25,
)
# The mean of p (1 - p): about half of the terms are decided, and the rest are not.
INFORMATION = 0.12
# The dates of a path, or a cycle's seasons, are worth so many independent values.
VALUES_IN_A_PATH = 4
VALUES = {"variance effects": 3} | dict.fromkeys(
    [*FORECASTS, "a step", "ARMA forecast"], 1
)
# Rough posterior S.D., given that the feature is kept.
DEVIATIONS = {"1 / df": 0.06, "a": 0.12, "beta": 0.22}

# The coverage at each level that the manual reports, on these very draws.
MEASURED = {
    "lags": (0.479, 0.783, 0.931),
    "ARMA": (0.397, 0.667, 0.866),
    "g": (0.470, 0.762, 0.914),
    "mean": (0.503, 0.804, 0.942),
    "GLS effects": (0.469, 0.759, 0.934),
    "dynamic effects": (0.497, 0.792, 0.945),
    "slope": (0.521, 0.810, 0.936),
    "a step": (0.548, 0.828, 0.962),
    "ARMA forecast": (0.462, 0.762, 0.932),
    "variance effects": (0.447, 0.760, 0.932),
    "seasons": (0.465, 0.728, 0.893),
}
# Where the law fails. Pooled checks leave these parts out, so that they can still fail.
UNDERCOVERED = {part: MEASURED[part] for part in ("g", "seasons", "ARMA")}
COVERED = [part for part in INTERVALS if part not in UNDERCOVERED]
# The mean estimate, and the mean truth.
UNDERESTIMATED = {"1 / df": (0.195, 0.216), "a": (0.262, 0.318)}
# On the same draws, a measured figure may move by so much.
SLIPPAGE = 0.025


def with_faults(names, faults):
    """The `names` as parameters, of which those with a known fault must fail."""

    def marks(name):
        reason = f"miscalibrated: {faults.get(name)}"
        known = pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True)
        return [known] if name in faults else []

    return [pytest.param(name, marks=marks(name)) for name in names]


@pytest.fixture
def records(tmp_path_factory):
    """The replications of some designs, by default of all."""
    run = Runs(tmp_path_factory)
    return lambda *designs: np.concatenate(
        [run(frequencies.replicate, (k,), DESIGNS[k]) for k in designs or DESIGNS]
    )


def assert_odds(rows):
    bound = ODDS_TOLERANCE + ERRORS / np.sqrt(INFORMATION * len(rows))
    assert abs(frequencies.log_odds_error(rows)) <= bound


def margin(rate, count):
    return PROBABILITY_TOLERANCE + ERRORS * np.sqrt(rate * (1 - rate) / count)


def assert_coverage(intervals, values=VALUES_IN_A_PATH):
    """Each level covers as a normal interval of nearly the right width would."""
    found = frequencies.coverages(intervals).mean(axis=0)
    error = ERRORS * np.sqrt(LEVELS * (1 - LEVELS) / (values * len(intervals)))
    low, high = (
        2 * stats.norm.cdf(width * stats.norm.ppf((1 + LEVELS) / 2)) - 1
        for width in (1 - WIDTH_TOLERANCE, 1 + WIDTH_TOLERANCE)
    )
    assert np.all((low - error <= found) & (found <= high + error))


@pytest.mark.parametrize("design", DESIGNS)
def test_probabilities_are_frequencies_in_each_design(records, design):
    assert_odds(gathered(records(design), "change", *TERMS))


@pytest.mark.parametrize("design", DESIGNS)
def test_intervals_cover_in_each_design(records, design):
    assert_coverage(gathered(records(design), "interval", *COVERED))


@pytest.mark.parametrize("term", TERMS)
def test_the_probability_of_a_change_is_its_frequency(records, term):
    assert_odds(gathered(records(), "change", term))


def test_the_probability_of_a_change_is_its_frequency_over_all_terms(records):
    assert_odds(gathered(records(), "change", *TERMS))


def test_small_and_large_probabilities_alike_are_frequencies(records):
    rows = gathered(records(), "change", *TERMS)
    for count, probability, frequency in frequencies.reliability(rows):
        assert abs(frequency - probability) <= margin(probability, count)


def test_the_probability_of_steps_given_a_change_is_their_frequency(records):
    assert_odds(gathered(records(), "steps", *TERMS))


@pytest.mark.parametrize("part", with_faults([*INTERVALS, *FORECASTS], UNDERCOVERED))
def test_intervals_cover_as_they_say(records, part):
    """Forecasts are grouped by what the fit keeps, which the data alone decide."""
    intervals = gathered(records(), "interval", part)
    assert_coverage(intervals, VALUES.get(part, VALUES_IN_A_PATH))


def test_intervals_cover_as_they_say_over_all_parts(records):
    assert_coverage(gathered(records(), "interval", *COVERED))


@pytest.mark.parametrize("feature", FEATURES)
def test_a_feature_is_kept_if_more_probable_than_not(records, feature):
    kept, truths, _ = np.array(gathered(records(), "kept", feature), dtype=float).T
    with_it, without = truths[kept == 1], truths[kept == 0]
    assert with_it.mean() >= 0.5 - margin(0.5, len(with_it))
    assert without.mean() <= 0.5 + margin(0.5, len(without))


@pytest.mark.parametrize("feature", SCORED)
def test_half_of_the_close_calls_have_the_feature(records, feature):
    """Where the odds are even, the feature is there half of the time."""
    truths = frequencies.close_calls(gathered(records(), "kept", feature))
    assert abs(truths.mean() - 0.5) <= margin(0.5, len(truths))


@pytest.mark.parametrize("feature", SCORED)
def test_a_feature_is_kept_from_even_odds_on(records, feature):
    """The study's own odds take the residuals as known, so both have a tolerance."""
    rows = gathered(records(), "kept", feature)
    assert abs(frequencies.threshold(rows)) <= 2 * ODDS_TOLERANCE


@pytest.mark.parametrize("name", with_faults(ESTIMATES, UNDERESTIMATED))
def test_the_truth_averages_to_its_estimate(records, name):
    """A posterior mean is unbiased among its small values, and among its large ones."""
    rows = np.array(sorted(gathered(records(), "estimate", name), key=lambda r: r[0]))
    for half in np.array_split(rows, 2):
        bound = DEVIATIONS[name] * (BIAS_TOLERANCE + ERRORS / np.sqrt(len(half)))
        assert abs(np.mean(half[:, 0] - half[:, 1])) <= bound


@pytest.mark.parametrize("part", INTERVALS)
def test_coverage_stays_as_measured(records, part):
    """The law alone lets a narrow band grow by a fifth, and a faulty one shrink."""
    found = frequencies.coverages(gathered(records(), "interval", part)).mean(axis=0)
    assert found == pytest.approx(MEASURED[part], abs=SLIPPAGE)


@pytest.mark.parametrize("name", UNDERESTIMATED)
def test_estimates_that_are_too_small_get_no_worse(records, name):
    estimate, truth = np.mean(gathered(records(), "estimate", name), axis=0)
    assert abs(estimate - truth) <= np.ptp(UNDERESTIMATED[name]) + SLIPPAGE
