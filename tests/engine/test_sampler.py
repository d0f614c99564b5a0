"""The engine beside its twin, a plain sampler of the same model."""

import mcmc
import numpy as np
import pytest
from designs import agreement
from laws.runs import Runs

pytestmark = pytest.mark.filterwarnings("ignore::sm_tvprec.TVPrecisionWarning")

# The samples of each case, which have two, three and five terms.
SAMPLES = {"random_series": 4, "random_mean": 4, "random_regression": 3}
ITERATIONS = 6_000


@pytest.fixture
def compared(tmp_path_factory):
    """A row of `agreement.compared` for each term in the samples of some cases."""
    run = Runs(tmp_path_factory)

    def rows(*cases):
        runs = (
            run(getattr(agreement, case), (), SAMPLES[case], 1, iterations=ITERATIONS)
            for case in cases
        )
        return np.vstack([values.reshape(-1, values.shape[-1]) for values in runs])

    return rows


@pytest.mark.study
def test_without_data_the_sampler_draws_the_prior():
    """Its moves are right if a flat likelihood leaves the prior's probabilities."""
    sampler = mcmc.Sampler(np.arange(200.0), np.ones((200, 1)))
    rng, form, kinds = np.random.default_rng(1), mcmc.Form(), []

    def log_prior(form):
        return sampler.log_prior(mcmc.State({mcmc.VARIANCE: form}, {}))

    for _ in range(40_000):
        new, ratio = sampler.moved_form(form)
        if new and np.log(rng.random()) < ratio + log_prior(new) - log_prior(form):
            form = new
        kinds.append([bool(form.drift), len(form.steps[0]) if form.steps else 0])
    drifts, counts = np.transpose(kinds)
    assert drifts.mean() == pytest.approx(mcmc.prior.KIND, abs=0.02)
    # Bursts are rare with one step, and take a little more from two.
    shares = np.bincount(counts)[1:3] / np.mean(counts == 0) / len(counts)
    odds = mcmc.prior.KIND / (1 - mcmc.prior.KIND)
    assert shares == pytest.approx([odds / 2, odds / 4], abs=0.025)


@pytest.mark.study
@pytest.mark.parametrize("case", SAMPLES)
def test_probabilities_and_widths_are_the_samplers(compared, case):
    """The study's bounds of 0.05 and 0.15, and 0.025 for chains half as long."""
    gaps, ratios = agreement.differences(compared(case))
    assert gaps.mean() <= 0.05 + 0.025
    assert np.abs(np.expm1(ratios)).mean() <= 0.15 + 0.025


@pytest.mark.study
def test_bayes_factors_lean_to_neither_side_of_the_samplers(compared):
    """
    The approximation may cost 0.2 in log odds, where a factor of 3 is 1.1.

    Some 20 undecided terms with an S.D. of 0.45 add three standard errors of 0.1.
    """
    assert abs(agreement.log_odds_differences(compared(*SAMPLES)).mean()) <= 0.2 + 0.3


@pytest.mark.study
def test_bands_are_neither_wider_nor_narrower_than_the_samplers(compared):
    """
    The approximation may cost 0.05 in log width, where a fifth more is 0.18.

    The 35 terms with an S.D. of 0.12 add three standard errors of 0.02.
    """
    assert abs(agreement.differences(compared(*SAMPLES))[1].mean()) <= 0.05 + 0.06
