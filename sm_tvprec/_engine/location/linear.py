"""
The log-likelihood of all location parts as one quadratic, about their estimates.

The innovation e = Phi (y - x'beta) - c - z'gamma is linear in each part given the
others. Gauss and Newton's expansion drops the products of their steps, which leaves a
weighted regression on each part's columns.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from ..._changes.likelihoods import TOO_EXACT
from ..._changes.prior import Form, effect_size
from ..._changes.search import Search
from ..._core.aliases import Array
from ..._core.blocks import BLOCK_ROWS
from ..._core.floats import ROOT_ROUNDING, TINY
from ..._linalg.cells import Cells
from ..._linalg.dense import solve_scaled
from ..._linalg.moving import sparse_solve
from ..._linalg.sieve import SingularDesignError
from ..._linalg.system import System, banded_system, dense_system, split
from ..._model.regression import Key, Regression, Rows, Unknowns, Varying
from ..._model.request import Request
from ..residuals import Weights
from .estimates import Members, weighted_gaps

# Under a moving average, the uncertainty of x'beta takes a pass over the data for each
# of its dimensions. It is left out beyond so many rows, as its effect falls with 1 / n.
MOST_RESTRICTED_ROWS = 4 * BLOCK_ROWS


def joint_regression(
    members: Members,
    rows: Rows,
    change: Array | None,
    weights: Weights,
    cells: Cells,
    request: Request,
) -> Regression:
    """
    The joint regression of the `members`' terms, with each one's own prior.

    `change` is the filtered effect of the present changes beside the filter.
    """
    terms = {each.name: each.term(rows, request) for each in members}
    constants = tuple((name, k) for name, term in terms.items() for k in term.labels)
    keys, owners, changes = [], [], []
    for name, term in terms.items():
        for each in term.changes:
            at = None if each.column is None else (name, term.labels[each.column])
            owners.append(-1 if at is None else constants.index(at))
            keys.append((name, each.label))
            changes.append(each)
    if rows.moving is not None:
        terms, rows = _through_moving(terms, members, rows, change)
        change = None
    design = _design(list(terms.values()), rows, change, weights)
    system = _system(list(terms.values()), rows, cells, design, changes, owners)
    if not np.isfinite(system.gram).all():
        raise SingularDesignError(TOO_EXACT)
    own, count = terms[members.filter.name].labels, rows.count
    first = len(constants) - sum(len(terms[m.name].labels) for m in members.dynamics)
    regression = Regression(
        system,
        count,
        constants,
        np.concatenate([term.origins for term in terms.values()]),
        first,
        np.zeros(len(constants)),
        _net_products(system, len(constants) - len(own), members, own, count),
        tuple(keys),
        np.array(owners, dtype=int),
        np.eye(len(constants) + 1, len(constants))[owners],
        (request.shapes(cells),) * len(keys),
        *_sizes_and_temperatures(changes, rows, weights, count),
        np.array([each.certain for each in changes], dtype=bool),
    )
    for member in members:
        regression = member.with_prior(regression, request)
    return regression


def with_uncertainty(
    regression: Regression,
    members: Members,
    rows: Rows,
    forms: Mapping[Key, Form],
    request: Request,
) -> Regression:
    """
    With what the error v of x'beta(t) adds, as in restricted likelihood.

    Residuals understate u by v, whose covariance is taken under the last `forms`. With
    the filter's `uncertainty` (s, G) at its constants a, the log-likelihood gains
    (b - a)'s - (b - a)'G (b - a) / 2 at other constants b.
    """
    system, first, beside = regression.system, regression.first, regression.owners < 0
    count = int(beside.sum())
    state = tuple(map(forms.get, regression.keys[:count]))
    if first == len(system.score) or not (members.columns or any(state)):
        return regression
    if members.moving and len(rows.u) > MOST_RESTRICTED_ROWS:
        return regression
    of_beta = system.part(np.arange(len(system.score)) < first, beside)
    sizes = regression.sizes[:count]
    search = Search(of_beta, np.zeros(first), regression.shapes, sizes, np.ones(count))
    of_constants, of_changes = search.covariance_root(state)
    changes = [each for member in members.beside for each in member.free_changes]
    paths = [
        each.axis.integral(system.cells, root.T).T if each.axis else root
        for each, root in zip(changes, of_changes, strict=True)
    ]

    def series(at: Array) -> Array:
        x = np.reshape([column[at] for column in members.columns], (-1, len(at)))
        v = x.T @ of_constants[: len(x)]
        return (
            v + _columns_of(changes, system.cells, at) @ np.vstack(paths)
            if paths
            else v
        )

    if members.moving:
        draws = series(np.arange(len(rows.u))).T
        score, gram = _moving_uncertainty(members, rows, draws, request)
    else:
        labels = regression.labels(members.filter.name)
        score, gram = members.filter.uncertainty(rows, labels, series)
    values = [each.values(regression.labels(each.name)) for each in members.dynamics]
    at, pad = np.concatenate(values), (first, 0)
    system = replace(
        system,
        gram=system.gram + np.pad(gram, pad),
        score=system.score + np.pad(score + gram @ at, pad),
    )
    return replace(regression, system=system, restricted=(score, gram, at))


def _moving_uncertainty(
    members: Members, rows: Rows, draws: Array, request: Request
) -> tuple[Array, Array]:
    """
    The filter's `uncertainty` for the constants of all dynamics: Σ Z′W e and Σ Z′W Z.

    The sums are over the `draws`, the rows of a root of the covariance of v. Each has
    the innovations e and the columns Z that it would have as the series.
    """
    total, is_seen = 0.0, ~rows.missing
    for v, errors in zip(draws, rows.through(rows.filter.apply([*draws])), strict=True):
        own = replace(rows, u=v - errors * ~is_seen, errors=errors * is_seen)
        terms = [each.term(own, request) for each in members.dynamics]
        raw = [column for term in terms for column in term.columns(slice(0, len(v)))]
        z = np.array([*rows.through(raw), own.errors])
        total = total + (z * rows.weights) @ z.T
    return np.asarray(total)[:-1, -1], np.asarray(total)[:-1, :-1]


def _through_moving(
    terms: dict[str, Unknowns], members: Members, rows: Rows, change: Array | None
) -> tuple[dict[str, Unknowns], Rows]:
    """
    The `terms` with their columns times L⁻¹, and the rows with the response for u.

        response = e + L⁻¹(change + drive − z′removed) + Σₖ fₖ(t) L⁻¹columnₖ

    The f are the present functions of the dynamics. Taking them out of L⁻¹ treats each
    as constant over the moving average's memory. Since the columns hold the past alone,
    the equations that they give stay unbiased.
    """
    whole, passed = slice(0, len(rows.u)), {}
    known = np.zeros(len(rows.u)) + rows.drive + (0.0 if change is None else change)
    for name, term in terms.items():
        columns = term.columns(whole)
        for value, column in zip(term.removed, columns, strict=False):
            known -= value * column
        passed[name] = rows.through(columns)
    response = rows.errors + rows.through([known])[0]
    for member in members.dynamics:
        functions = member.at_rows(terms[member.name].labels)
        response += sum(map(np.multiply, functions, passed[member.name]))
    moved = {
        name: term._replace(columns=partial(_at_rows, passed[name]), removed=())
        for name, term in terms.items()
    }
    return moved, replace(rows, u=response)


def _at_rows(columns: list[Array], at: slice) -> list[Array]:
    return [column[at] for column in columns]


def temperature(regressor: Array, errors: Array) -> float:
    """
    What divides the log-likelihood of a change in a regressor's coefficient.

    It is the variance of the score over the information, if that is above 1:
    sum x^2 e^2 / (sum x^2 mean e^2), for weighted x and e. Errors that grow with the
    regressor would otherwise pass for a change.
    """
    squares, sizes = regressor**2, errors**2
    return max(float(squares @ sizes / max(squares.sum() * sizes.mean(), TINY)), 1.0)


def _design(
    terms: list[Unknowns], rows: Rows, change: Array | None, weights: Weights
) -> Callable[[slice], Array]:
    """
    The weighted columns zᵢ√wᵢ, and the weighted response.

        √wᵢ {uᵢ − zᵢ′removed + changeᵢ + (eᵢ − centreᵢ) / k − eᵢ}

    The last two terms are there only under heavy tails, whose curvature is k.
    """
    size = sum(len(term.labels) for term in terms)

    def design(at: slice) -> Array:
        root = np.sqrt(rows.weights[at])
        z, k = np.empty((size + 1, len(root))), 0
        z[-1] = rows.u[at]
        for term in terms:
            columns = term.columns(at)
            for value, column in zip(term.removed, columns, strict=False):
                z[-1] -= value * column
            for column in columns:
                np.multiply(root, column, out=z[k])
                k += 1
        if change is not None:
            z[-1] += change[at]
        if weights.centre is not None:
            z[-1] += (rows.errors[at] - weights.centre[at]) / weights.curvature
            z[-1] -= rows.errors[at]
        z[-1] *= root
        return z

    return design


def _system(
    terms: list[Unknowns],
    rows: Rows,
    cells: Cells,
    design: Callable[[slice], Array],
    changes: list[Varying],
    owners: list[int],
) -> System:
    """The cross-products; they are banded unless a filter or a gap joins the cells."""
    beside = [each for each in changes if each.column is None]
    # The change in an effect passes a moving average exactly.
    effects = [
        c for c in changes[len(beside) :] if rows.moving and c.regressor is not None
    ]
    moving, n = owners[len(beside) + len(effects) :], len(rows.u)
    if not (beside or effects) and rows.gaps is None:
        return banded_system(cells, design, moving)
    extra, before = [], 0
    size = sum(len(term.labels) for term in terms)
    for term in terms:
        places = np.r_[before : before + len(term.labels), size]
        for at, values in term.extra:
            z = np.zeros((size + 1, len(at)))
            z[places] = values
            extra.append((at, z))
        before += len(term.labels)
    factor, white = rows.filter.factor(), sparse.csr_array((n, 0))
    if beside:
        phi = factor.columns(np.arange(n)).tocsr()
        white = phi @ _columns_of(beside, cells, np.arange(n))
    if effects:
        white = sparse.hstack([white, _columns_of(effects, cells, np.arange(n))])
    if rows.moving is not None:
        white = sparse_solve(rows.moving, white)
    white.data *= np.repeat(np.sqrt(rows.weights), np.diff(white.indptr))
    gaps = rows.gaps and weighted_gaps(factor, rows.weights, rows.gaps.missing)
    system = dense_system(cells, design, moving, white, gaps, extra)
    for k, each in enumerate(beside):
        system = system.integrated(k, each.axis) if each.axis else system
    return system


def _columns_of(changes: list[Varying], cells: Cells, at: Array) -> Array:
    """The sparse matrix from changes on the cells to their effect at some rows."""
    places = np.array([c.axis.among(cells, at) if c.axis else at for c in changes])
    values = np.array([np.asarray(c.regressor)[at] for c in changes])
    return split(cells, places, values)


def _sizes_and_temperatures(
    changes: list[Varying], rows: Rows, weights: Weights, count: int
) -> tuple[Array, Array]:
    """Those of the changes that have a regressor; a part gives any other's size."""
    sizes, temperatures = np.ones((2, len(changes)))
    if all(each.regressor is None for each in changes):
        return sizes, temperatures
    seen = rows.weights if rows.count == len(rows.u) else rows.weights * ~rows.missing
    for k, each in enumerate(changes):
        if (x := each.regressor) is None:
            continue
        sizes[k] = effect_size(float(x**2 @ seen), count)
        if each.tempered:
            x = rows.through(rows.filter.apply([x]) if each.column is None else [x])[0]
            root = np.sqrt(weights.of_means * seen / weights.of_scoring)
            temperatures[k] = temperature(root * x, root * rows.errors)
    return sizes, temperatures


def _net_products(
    system: System, first: int, members: Members, labels: Sequence[int], count: int
) -> Array:
    """
    The cross-products of the filter's columns and then of u, net of the flat constants.

    The changes beside the filter are at their estimates, and the filter stands still at
    the values a of its `labels`. With its gram G and score s, u has the sum of squares
    m + 2 a's - a'G a, for the `count` m of observed rows. A column's share of that sum
    is then its gain in log-likelihood over m / 2, under heavy tails too.
    """
    gram, score, k = system.gram, system.score, 0
    values = members.filter.values(labels)
    for member in members.beside:
        for cross, path in zip(system.cross[k:], member.paths, strict=False):
            assert member.cells is not None
            score = score - np.interp(system.cells.t, member.cells.t, path) @ cross
        k += len(member.free_changes)
    both = np.c_[gram, score]
    solved = solve_scaled(gram[:first, :first], both[:first, first:])
    rest = both[first:, first:] - gram[first:, :first] @ solved
    square = values @ (2 * rest[:, -1] - rest[:, :-1] @ values) + count
    fitted = rest[:, -1] @ solve_scaled(rest[:, :-1], rest[:, -1])
    return np.vstack(
        [rest, np.append(rest[:, -1], max(square, fitted * (1 + ROOT_ROUNDING)))]
    )
