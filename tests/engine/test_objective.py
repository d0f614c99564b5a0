"""The objective F, beside the marginal likelihood by Monte Carlo over the prior."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import stated_prior as prior
from scipy.special import gammaln, logsumexp

from sm_tvprec._engine.couplings.levels import series_posterior
from sm_tvprec._engine.objective import objective
from sm_tvprec._linalg.data import Data
from sm_tvprec._model.request import Request
from sm_tvprec.processes import TVARMA

N = 80
REQUEST = Request(lags=1, trend_size=1, dist="normal", volatility="smooth")
PROCESSES = {
    "constant": TVARMA([0.4]),
    "the lag drifts": TVARMA([lambda t: 0.7 - 1.2 * t]),
    "the variance steps": TVARMA([0.3], scale=lambda t: 1 + 1.5 * (t > 0.5)),
    "both": TVARMA([lambda t: t - 0.4], scale=lambda t: np.exp(-t)),
}


@cache
def prior_draws():
    """
    Paths of phi and of log g less its level, one in each row; and the prior's mass.

    The penalty on short regimes is not normalised, so each function's mass is below 1.
    """
    rng = np.random.default_rng(0)
    kinds = rng.random((3_000, 2)) < prior.KIND
    proposals = [prior.propose_change(rng, N, *kind) for kind in kinds]
    changes = np.array([each.path for each in proposals if each])
    deviations = rng.choice([size for size, _ in prior.DECAYS], (2 * len(changes), 1))
    phi = deviations * rng.standard_normal(deviations.shape)
    phi = phi + prior.LAG_SIZE * np.tile(changes, (2, 1))
    return phi, prior.VARIANCE_SIZE * changes[:1_000], (len(changes) / len(kinds)) ** 2


def log_marginal(y):
    """
    The log of p(y), over all pairs of those paths, with a stationary first row.

    The mean and the level of log g are integrated exactly, under the heights that
    `objective` states for their flat priors.
    """
    phi, logs, mass = prior_draws()
    count, phi = len(phi) * len(logs) / mass, phi[np.abs(phi[:, 0]) < 1]
    first, weights = np.sqrt(1 - phi[:, :1] ** 2), np.exp(-logs).T
    errors = np.c_[first * y[0], y[1:] - phi[:, 1:] * y[:-1]]
    ones = np.c_[first, 1 - phi[:, 1:]]
    known = ones**2 @ weights
    squares = errors**2 @ weights - (errors * ones @ weights) ** 2 / known
    terms = np.log(first) - (logs.sum(axis=1) + np.log(known)) / 2
    terms += gammaln((N - 1) / 2) - (N - 1) / 2 * np.log(squares / 2)
    flat = -np.log(4 * np.pi / N) / 2
    return logsumexp(terms) - np.log(count) - N / 2 * np.log(2 * np.pi) + flat


def run_of(name, seed):
    y = 2 + PROCESSES[name].simulate(N, rng=seed)
    return y, series_posterior(Data(y), REQUEST)[0]


@pytest.mark.study
def test_the_objective_is_the_log_marginal_likelihood():
    """Within 1 in any sample, and within 0.3 on average."""
    gaps = []
    for name in PROCESSES:
        for seed in range(3):
            y, run = run_of(name, seed)
            gaps.append(objective(run.state) - log_marginal(y))
    assert np.abs(gaps).max() < 1 and abs(np.mean(gaps)) < 0.3


def test_the_objective_is_a_function_of_the_state_alone():
    run = run_of("both", 0)[1]
    assert objective(run.state) == pytest.approx(run.objective, abs=1e-9)
    scale, posterior = run.state.scale, run.state.posterior
    wider = replace(run.state, scale=replace(scale, path=2 * scale.path))
    # The squares' mean is 1, and half of the spread of the coefficients is left.
    loss = N / 2 * (np.log(2) - 1 / 2) - posterior.count / 4
    assert objective(run.state) - objective(wider) == pytest.approx(loss, abs=0.05)
