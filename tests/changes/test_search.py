"""Each rule of the searches for steps and for changes, on a case that needs it."""

from itertools import combinations, product

import numpy as np
import pytest
from scipy import special

from sm_tvprec._changes.evidence import change_posterior, finer_cells
from sm_tvprec._changes.likelihoods import Gamma, Normal
from sm_tvprec._changes.prior import MULTIPLES, Form, Shapes, effect_size
from sm_tvprec._changes.search import Search
from sm_tvprec._changes.steps import StepSearch
from sm_tvprec._linalg.cells import Cells
from sm_tvprec._linalg.system import banded_system
from sm_tvprec.bases import get_basis

SIZE = 0.5
CELLS = Cells.over(600)
SHAPES = Shapes.within(CELLS, None, 16, False)
ROWS = np.arange(600)
DRIFT = np.linspace(0, 1.5, 200)
STEP_AND_DRIFT = (0, ROWS[:200] > 80, DRIFT)
THREE_CHANGES = (DRIFT, 1.5 * (ROWS[:200] > 25), -0.8 * (ROWS[:200] > 50))


def noise(seed, n=600):
    return np.random.default_rng(seed).normal(size=n)


def square_wave(dates):
    return (ROWS[:, None] >= np.array(dates)).sum(axis=1) % 2


def of_mean(y, cells=CELLS):
    """The likelihood of a change in the mean of `y`, whose noise has unit variance."""
    counts = np.diff(cells.edges)
    information = np.diag(counts) - np.outer(counts, counts / len(y))
    return Normal(information, cells.sum(y - y.mean()))


def steps_only(cells, most):
    return Shapes.of(cells, get_basis("cosine"), 1, range(1, most + 1))


def dense_evidence(likelihood, shapes):
    """The log Bayes factor of steps, with every set of dates and every scale listed."""
    edges, logs = shapes.cells.edges[1:-1].tolist(), []
    dates = [rows for m in shapes.steps for rows in combinations(edges, m)]
    for rows, scale in product(dates, range(len(MULTIPLES))):
        form = Form(rows=rows, step_scale=scale)
        gain = likelihood.integrated(shapes.root(form, SIZE)).gain
        logs.append(gain + shapes.log_form(form))
    return special.logsumexp(logs)


def rivals(seed, count, common=1, paths=STEP_AND_DRIFT):
    """The search over a constant and `count` slopes; the first have these `paths`."""
    rng, n = np.random.default_rng(seed), 200
    shared = common * (1 + rng.normal(size=(n, 1)))
    x = np.c_[np.ones(n), shared + rng.normal(size=(n, count)) / 2]
    y = sum(column * path for column, path in zip(x.T, paths, strict=False))
    design, cells = np.c_[x, y + rng.normal(size=n)].T, Cells.over(n)
    return Search(
        banded_system(cells, lambda rows: design[:, rows], range(count + 1)),
        np.zeros(count + 1),
        [Shapes.within(cells, None, 16, False)] * (count + 1),
        np.array([effect_size(column @ column, n) for column in x.T]),
        np.ones(count + 1),
    )


def probabilities(search, states):
    return np.array([change.probability for change in search.average(states).changes])


def explored(search):
    return search.explore(search.climb((None,) * len(search.sizes), search.order))


def every_set(search):
    """Each set of functions that may change in its best state, the best first."""
    none, every = (None,) * len(search.sizes), search.order
    alone = [(None, search.conditional(k, none).form) for k in range(len(none))]
    states = [search.climb(state, every, flip=False) for state in product(*alone)]
    return sorted(states, key=lambda state: -search.log_mass(state, every))


@pytest.mark.parametrize(
    ("count", "steps", "bound"), [(8, range(1, 8), 0.05), (12, range(2, 3), 0.2)]
)
def test_without_data_the_evidence_is_the_priors_mass(count, steps, bound):
    """It counts the numbers of steps not tried, and each set of dates once."""
    cells = Cells(np.arange(count + 1) * 600 // count)
    shapes = Shapes.of(cells, get_basis("cosine"), 1, steps)
    flat = Normal(np.zeros((count, count)), np.zeros(count))
    evidence = change_posterior(flat, shapes, SIZE).change.evidence
    assert evidence == pytest.approx(dense_evidence(flat, shapes), abs=bound)


def test_finer_cells_date_a_large_step_to_its_row():
    y, cells = noise(0) + 8 * (ROWS >= 303), CELLS
    for _ in range(2):
        found = change_posterior(of_mean(y, cells), steps_only(cells, 3), SIZE)
        cells = finer_cells(cells, [found.change])
    assert found.form.rows == (303,)


def test_many_steps_share_the_finer_cells():
    assert len(Cells.over(20_000).refined(np.arange(2, 98, 4))) < 400


@pytest.mark.parametrize("seed", [2, 3])
def test_earlier_dates_keep_regimes_that_no_single_step_shows(seed):
    dates = tuple(range(36, 600, 36))
    likelihood = of_mean(noise(seed) + square_wave(dates))
    found = change_posterior(likelihood, steps_only(CELLS, 20), SIZE, Form(rows=dates))
    assert found.change.evidence > 5 and len(found.form.rows) > 12


def test_a_drift_beneath_steps_is_not_taken_for_more_steps():
    y = noise(3) + np.sin(ROWS / 120) + 1.2 * square_wave([150, 210, 420])
    form = change_posterior(of_mean(y), SHAPES, SIZE).form
    assert form.spectrum >= 0 and set(form.rows) <= {150, 210, 420}


@pytest.mark.parametrize("seed", [2, 3, 4])
def test_large_steps_in_a_variance_are_dated_by_the_gamma_likelihood(seed):
    squares = noise(seed) ** 2 * np.exp(4 * square_wave([150, 420]))
    counts = np.diff(CELLS.edges) / 2
    likelihood = Gamma.of(CELLS.sum(squares) / 2, counts, np.zeros(len(CELLS)))
    assert change_posterior(likelihood, steps_only(CELLS, 8), 0.7).form.rows == (
        150,
        420,
    )


@pytest.mark.parametrize("amplitude", [0, 3])
def test_few_steps_are_tried_on_noise_or_beside_a_far_better_drift(amplitude):
    likelihood = of_mean(noise(0) + amplitude * np.cos(12 * np.pi * ROWS / 600))
    drift = change_posterior(likelihood, SHAPES.without_steps(), SIZE).change.evidence
    assert len(StepSearch(likelihood, SHAPES, SIZE, Form()).components(drift)) == 2


def test_on_noise_one_step_on_a_drift_stands_for_all():
    parts = change_posterior(of_mean(noise(1)), SHAPES, SIZE).change.parts
    on_drift = [p.count for p in parts if getattr(p, "centre", None) is not None]
    assert on_drift == [1]


def test_the_posterior_holds_no_kind_of_change_that_is_negligible():
    for seed in range(10):
        y = noise(seed) + square_wave([300])
        assert change_posterior(of_mean(y), SHAPES, SIZE).change.shares.min() > 0.004


@pytest.mark.parametrize(
    ("seed", "count", "paths"), [(0, 3, STEP_AND_DRIFT), (8, 4, THREE_CHANGES)]
)
def test_the_sets_that_are_visited_stand_for_all_sets(seed, count, paths):
    """The first needs the neighbouring sets, and the second each function alone."""
    search = rivals(seed, count, paths=paths)
    found, exact = (probabilities(search, f(search)) for f in (explored, every_set))
    assert np.abs(found - exact).max() < 0.1


def test_functions_that_are_not_collinear_need_no_search_over_sets():
    assert len(explored(rivals(0, 3, common=0))) == 1


def test_the_sets_that_are_visited_are_limited_in_number():
    assert len(explored(rivals(0, 8, paths=()))) <= 24
