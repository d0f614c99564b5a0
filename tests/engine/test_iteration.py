"""The driver, and where the sweeps of the default fit end."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sm_tvprec import TVPrecision
from sm_tvprec._engine.couplings.levels import problem_of, series_posterior
from sm_tvprec._engine.driver import TOLERANCE, Step, iterate
from sm_tvprec._engine.location.estimates import Members
from sm_tvprec._linalg.data import Data
from sm_tvprec._model.part import Stage
from sm_tvprec._model.request import Request
from sm_tvprec._parts import estimators
from sm_tvprec.processes import TVARMA


def walk(objectives, settled=False, limit=None):
    """Step k has the state k, and the k-th of these objectives."""
    return iterate(lambda: -1, lambda k: Step(k + 1, settled, objectives[k + 1]), limit)


def test_the_highest_state_is_returned_and_every_objective_is_on_record():
    result = walk([-np.inf, 1.0, 0.2, 3.0, 2.5, 2.9, 9.0])
    assert (result.state, result.steps, result.converged) == (3, 6, True)
    assert result.objectives == (1.0, 0.2, 3.0, 2.5, 2.9)


def test_a_small_gain_ends_only_a_settled_iteration():
    assert walk([1.0, 1.01, 5.0, 5.0, 5.0], settled=True).state == 1
    assert walk([1.0, 1.01, 5.0, 5.0, 5.0]).state == 2


def test_an_iteration_that_is_cut_short_has_not_converged():
    result = walk([1.0, 2.0, 3.0], limit=2)
    assert (result.state, result.converged) == (1, False)


def test_without_an_objective_the_last_state_is_returned():
    result = iterate(lambda: 1.0, lambda x: Step(x / 2, x < 0.1))
    assert (result.state, result.steps, result.converged) == (1 / 32, 5, True)


@pytest.mark.parametrize("seed", range(4))
def test_further_sweeps_stay_at_the_objective_that_is_returned(seed):
    """Every sweep counts here, so one that drifts off or falls fails."""
    process = TVARMA([lambda t: 0.2 + 1.1 * t, lambda t: 0.3 - 0.8 * t], scale=np.exp)
    y = process.simulate(500, rng=seed, noise=lambda g, n: g.standard_t(6, n))
    request, stages = (
        Request(trend_size=1),
        (Stage.BESIDE, Stage.EQUATION, Stage.FILTER),
    )
    problem, members = problem_of(y, request), estimators(request, Data(y), *stages)
    run = problem.maximise(lambda: problem.start(Members.of(members)))
    steps = [problem.sweep(run.state)]
    for _ in range(5):
        steps.append(problem.sweep(steps[-1].state))
    gains = np.array([step.objective for step in steps]) - run.objective
    assert run.converged and gains[0] < TOLERANCE
    assert np.abs(gains).max() < 1


def test_seasons_are_judged_against_the_observed_rows():
    rng = np.random.default_rng(0)
    y = rng.standard_normal(4000)
    y[1:-1][rng.random(3998) < 0.3] = np.nan
    state = series_posterior(Data(y), Request(lags=0, max_size=1))[0].state
    squares = np.nansum(state.location.residuals.squares / state.scale.path)
    assert state.posterior.regression.products[-1, -1] == pytest.approx(
        squares, rel=0.02
    )


def test_the_covariance_has_the_priors_own_sizes_of_change():
    process = TVARMA([lambda t: 0.6 * t, lambda t: 0.4 - 0.8 * t])
    fit = TVPrecision(process.simulate(600, rng=0), 2).fit()._process.fit
    terms, functions = np.nonzero(fit.sieve.mask)
    typical = np.sqrt(
        fit.prior.root.diagonal() ** -2.0 - fit.coefs**2,
        where=functions > 0,
        out=np.zeros(len(terms)),
    )
    assert_allclose(typical[functions > 0], 0.2 / np.sqrt(terms[functions > 0]))
