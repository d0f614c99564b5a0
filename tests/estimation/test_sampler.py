"""The engine beside its twin, a plain sampler of the same model."""

import agreement
import mcmc
import numpy as np
import pytest
from harness import repeat

pytestmark = pytest.mark.filterwarnings("ignore::sm_tvprec.TVPrecisionWarning")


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
@pytest.mark.parametrize(
    ("case", "count"),
    [
        (agreement.random_series, 4),
        (agreement.random_mean, 2),
        (agreement.random_regression, 2),
    ],
)
def test_probabilities_and_widths_are_the_samplers(case, count):
    """The study's bounds, widened by three standard errors of so few samples."""
    values = repeat(case, (), range(count), iterations=6_000)
    gaps, ratios = agreement.differences(values)
    for each, bound in ((gaps.mean(axis=2), 0.05), (np.abs(np.expm1(ratios)), 0.15)):
        assert each.mean() <= bound + 3 * each.std() / np.sqrt(each.size)
