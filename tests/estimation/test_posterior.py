"""The default's posterior, against dense twins and under changes of units."""

import catalogue as cat
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

from sm_tvprec import TVGLS, TVPrecision
from sm_tvprec._estimation.posterior import prior
from sm_tvprec._estimation.posterior.evidence import weigh
from sm_tvprec._estimation.posterior.likelihoods import Normal
from sm_tvprec._estimation.posterior.orders import nested
from sm_tvprec._sieve.cells import Cells
from sm_tvprec.processes import TVARMA

CELLS = Cells(np.arange(25))
CENTRE = np.eye(24) - 1 / 24


def weighed(y, size):
    """The change of a mean that is seen once in each cell, with unit noise."""
    shapes = prior.Shapes.of(CELLS, None, 8, range(1, 2))
    return weigh(Normal(CENTRE, CENTRE @ y), shapes, size), shapes


@settings(max_examples=8)
@given(st.integers(0, 999), st.floats(0.1, 2), st.floats(0, 3))
def test_evidence_and_mean_are_those_of_the_dense_mixture(seed, size, step):
    y = CENTRE @ (np.random.default_rng(seed).normal(size=24) + step * (CELLS.t > 0.4))
    change, shapes = weighed(y, size)
    drifts = [
        (-np.log(len(shapes.spectra)), shapes.columns * s) for s in shapes.spectra
    ]
    steps = [
        (log, 2 * CENTRE @ (np.arange(24) >= cut)[:, None])
        for cut, log in enumerate(shapes.log_single, start=1)
    ]
    logs, means = [], []
    for log, root in drifts + steps:
        for multiple, share in zip(prior.MULTIPLES, prior.LOG_MULTIPLES, strict=True):
            own = (size * multiple) ** 2 * root @ root.T
            density = stats.multivariate_normal.logpdf(y, cov=np.eye(24) + own)
            logs.append(log + share + density - np.log(2))
            means.append(own @ np.linalg.solve(np.eye(24) + own, y))
    evidence = special.logsumexp(logs) - stats.norm.logpdf(y).sum()
    assert change.evidence == pytest.approx(evidence, abs=1e-6)
    assert_allclose(change.shape, special.softmax(logs) @ means, atol=0.01)
    assert change.kinds.sum() == pytest.approx(1)


def test_draws_have_the_posterior_mean():
    change = weighed(np.random.default_rng(0).normal(size=24) + 2 * CELLS.t, 0.5)[0]
    draws = change.draw(20_000, np.random.default_rng(0))
    assert_allclose(draws.mean(axis=0), change.shape, atol=0.015)


def test_the_prior_of_a_date_is_a_probability():
    shapes = prior.Shapes.of(Cells.over(1000), None, 8, range(1, 3))
    assert np.exp(shapes.log_single).sum() == pytest.approx(1, abs=0.02)


def test_nested_orders_have_the_dense_marginal_likelihood():
    rng = np.random.default_rng(0)
    z, y, precisions = rng.normal(size=(30, 3)), rng.normal(size=30), np.r_[4.0, 9, 25]
    logs, means, _ = nested(z.T @ z, z.T @ y, precisions, np.arange(3))
    for k in range(1, 4):
        covariance = np.eye(30) + z[:, :k] / precisions[:k] @ z[:, :k].T
        dense = stats.multivariate_normal.logpdf(y, cov=covariance)
        assert logs[k] == pytest.approx(dense - stats.norm.logpdf(y).sum())
        mean = z[:, :k].T @ np.linalg.solve(covariance, y) / precisions[:k]
        assert_allclose(means[k, :k], mean)


def test_a_default_fit_counts_every_row_and_its_effective_parameters(res):
    assert res.nobs == len(res.resid)
    assert res.aic == pytest.approx(-2 * res.llf + 2 * res.df_model)
    terms = stats.norm.logpdf(res.resid, scale=res.conditional_variance**0.5)
    assert res.llf == pytest.approx(terms.sum())


def test_criteria_compare_between_fits_in_any_units():
    season = TVARMA([0] * 11 + [0.8]).simulate(240, rng=0)
    y = season + np.random.default_rng(1).normal(size=240)
    a, b = (
        TVPrecision(v, exog=season).fit().aic - TVPrecision(v).fit().aic
        for v in (y, 1e5 * y)
    )
    assert a == pytest.approx(b, abs=1e-3) and a < 0


@pytest.mark.filterwarnings("ignore::sm_tvprec.TVPrecisionWarning")
@settings(max_examples=8)
@given(st.integers(0, 999), st.floats(-20, 20), st.floats(-20, 20), st.booleans())
def test_units_change_no_regression(seed, of_y, of_x, dynamic):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(150)
    y = np.linspace(0, 2, 150) * x + TVARMA([0.4]).simulate(
        150, rng=rng, noise=cat.student3
    )
    a, b = (
        TVPrecision(v, exog=w, varying="all").fit()
        if dynamic
        else TVGLS(v, np.c_[np.ones(150), w], varying=[1]).fit()
        for v, w in [(y, x), (10**of_y * y, 10**of_x * x)]
    )
    assert_allclose(a.tvalues[:2], b.tvalues[:2], rtol=1e-4)
    assert_allclose(
        a.varying_coefs[:, -1] * 10 ** (of_y - of_x), b.varying_coefs[:, -1], rtol=1e-4
    )


def test_one_more_row_moves_the_estimates_little(macro):
    y = macro["infl"].to_numpy()[1:]
    paths = np.array(
        [TVPrecision(y[:n]).fit().variance[10:150] for n in range(160, 166)]
    )
    assert np.abs(np.diff(np.log(paths), axis=0)).mean() < 0.03


@pytest.mark.parametrize("phi", [-0.6, 0.0])
def test_gaps_decide_no_lag(phi):
    found = []
    for seed in range(5):
        y = TVARMA([phi]).simulate(450, rng=seed)
        y[2:-1:3] = np.nan
        found.append(TVPrecision(y).fit().get_path("L1")["estimate"].mean())
    assert np.mean(found) == pytest.approx(phi, abs=0.07)
