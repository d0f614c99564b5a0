"""The default's posterior, against dense twins and under changes of units."""

from itertools import combinations, product

import catalogue as cat
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse, special, stats

from sm_tvprec import TVGLS, TVPrecision
from sm_tvprec._changes import prior
from sm_tvprec._changes.evidence import change_posterior
from sm_tvprec._changes.likelihoods import Normal
from sm_tvprec._changes.orders import nested_models
from sm_tvprec._linalg.cells import Cells
from sm_tvprec._linalg.gaps import Gaps
from sm_tvprec._linalg.system import banded_system, dense_system
from sm_tvprec.bases._lookup import AUTO
from sm_tvprec.processes import TVARMA

CELLS = Cells(np.arange(25))
CENTRE = np.eye(24) - 1 / 24


def posterior_of(y, size, steps=range(1, 2), drifts=8):
    """The change of a mean that is seen once in each cell, with unit noise."""
    shapes = prior.Shapes.of(CELLS, None if drifts > 1 else AUTO[0], drifts, steps)
    return change_posterior(Normal(CENTRE, CENTRE @ y), shapes, size).change, shapes


def dense_mixture(y, shapes, size):
    """The log Bayes factor and the mean, with every form listed."""
    scales = range(len(prior.MULTIPLES))
    drifts = [(-1, 0), *product(range(len(shapes.spectra)), scales)]
    dates = [rows for m in shapes.steps for rows in combinations(range(1, 24), m)]
    logs, means = [], []
    for drift, steps in product(drifts, [((), 0), *product(dates, scales)]):
        form = prior.Form(*drift, *steps)
        if form != prior.Form():
            root = shapes.root(form, size)
            precision = np.eye(root.shape[1]) + root.T @ root
            coefs = np.linalg.solve(precision, y @ root)
            log = (y @ root @ coefs - np.linalg.slogdet(precision)[1]) / 2
            logs.append(log + shapes.log_form(form))
            means.append(root @ coefs)
    return special.logsumexp(logs), special.softmax(logs) @ means


@settings(max_examples=8)
@given(st.integers(0, 999), st.floats(0.1, 2), st.floats(0, 3), st.booleans())
def test_one_kind_has_the_evidence_of_the_dense_mixture(seed, size, step, drifts):
    y = CENTRE @ (np.random.default_rng(seed).normal(size=24) + step * (CELLS.t > 0.4))
    kind = (range(0), 8) if drifts else (range(1, 2), 1)
    change, shapes = posterior_of(y, size, *kind)
    evidence, mean = dense_mixture(y, shapes, size)
    assert change.evidence == pytest.approx(evidence, abs=1e-6)
    assert_allclose(change.shape, mean, atol=0.01)
    assert change.kinds.sum() == pytest.approx(1)


@pytest.mark.parametrize("step", [0, 2, 6])
@pytest.mark.parametrize("kind", [(range(1, 2), 8), (range(1, 3), 1)])
@pytest.mark.study
def test_sums_over_several_parts_are_near_the_dense_ones(kind, step):
    """A step on a drift, and two steps."""
    signal = step * (
        (CELLS.t > 0.3) - 1.0 * (CELLS.t > 0.7 if kind[1] == 1 else CELLS.t)
    )
    y = CENTRE @ (np.random.default_rng(step).normal(size=24) + signal)
    change, shapes = posterior_of(y, 0.5, *kind)
    evidence, mean = dense_mixture(y, shapes, 0.5)
    assert change.evidence == pytest.approx(evidence, abs=0.2)
    assert np.std(change.shape - mean) < 0.2


@pytest.mark.parametrize("gaps", [False, True])
def test_cross_products_are_those_of_the_dense_design(gaps):
    rng, cells = np.random.default_rng(0), Cells(np.array([0, 1, 7, 12, 13, 24, 30]))
    z = rng.normal(size=(4, 30))
    hats = np.transpose([cells.spread(unit) for unit in np.eye(6)])
    dense = np.c_[z[:3].T, z[0, :, None] * hats, z[2, :, None] * hats, z[3]]
    if gaps:
        hidden = Gaps(TVARMA([0.6]).operator(30), np.isin(range(30), [4, 5, 17]))
        none, columns = sparse.csr_array((30, 0)), hidden.columns.toarray()
        system = dense_system(cells, lambda rows: z[:, rows], [0, 2], none, hidden)
        dense -= columns @ np.linalg.lstsq(columns, dense, rcond=None)[0]
    else:
        system = banded_system(cells, lambda rows: z[:, rows], [0, 2])
    coefs = rng.normal(size=15)
    fitted = dense[:, :-1] @ coefs
    assert system.loglike(coefs[:3], coefs[3:].reshape(2, 6)) == pytest.approx(
        fitted @ (dense[:, -1] - fitted / 2)
    )


def test_draws_have_the_posterior_mean():
    change = posterior_of(np.random.default_rng(0).normal(size=24) + 2 * CELLS.t, 0.5)[
        0
    ]
    draws = change.draw(20_000, np.random.default_rng(0))
    assert_allclose(draws.mean(axis=0), change.shape, atol=0.015)


def test_the_prior_of_a_date_is_a_probability():
    shapes = prior.Shapes.of(Cells.over(1000), None, 8, range(1, 3))
    assert np.exp(shapes.log_single).sum() == pytest.approx(1, abs=0.02)


def test_nested_orders_have_the_dense_marginal_likelihood():
    rng = np.random.default_rng(0)
    z, y, precisions = rng.normal(size=(30, 3)), rng.normal(size=30), np.r_[4.0, 9, 25]
    logs, means, _ = nested_models(z.T @ z, z.T @ y, precisions, np.arange(3))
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


@pytest.mark.study
@pytest.mark.filterwarnings("ignore::sm_tvprec.TVPrecisionWarning")
@settings(max_examples=8)
@given(st.integers(0, 999), st.floats(-20, 20), st.floats(-20, 20), st.booleans())
@example(219, 0.0, 1.0, True)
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
