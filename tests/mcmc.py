"""
A slow, plain sampler of the default model: the engine's twin.

It shares nothing with the engine: its constants are those of `stated_prior`. There are
no cells, no sums over forms and no rules for outliers: every row is in the likelihood,
and a step may come at any row.

    y_i = x_i'beta(t) + u_i,   u_i = sum_j phi_j(t) u_(i-j) + sqrt(g(t) h_i) z_i

Each move proposes another discrete state. It then proposes all coefficients of one
block (beta and phi, or log g) from one step of Fisher scoring, and accepts both by
Metropolis and Hastings' rule with the exact likelihood.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import stated_prior as prior
from scipy.linalg import cho_solve, solve_triangular
from scipy.signal import lfilter
from stated_prior import DF_PRIOR, DFS, GARCH, GARCH_PRIOR

SCALES = prior.MULTIPLE_PRIOR
VARIANCE = ("variance", 0)


class Form(NamedTuple):
    drift: tuple = ()  # spectrum, scale
    steps: tuple = ()  # rows, scale

    @property
    def changes(self):
        return bool(self.drift or self.steps)


@dataclass(frozen=True)
class State:
    """`forms` and `coefs` are by function: ("x", k), ("lag", j) or VARIANCE."""

    forms: dict
    coefs: dict
    decay: int = 0
    df: float = math.inf
    garch: tuple = (0.0, 0.0)

    @property
    def order(self):
        return sum(kind == "lag" for kind, _ in self.forms)


class Sampler:
    """
    For the response `y` on the columns of `x`, of which those in `varying` may change.

    If `forced`, every function that may change does, as in the package's intervals.
    """

    def __init__(self, y, x, varying=(), max_lags=3, plain=False, forced=False):
        self.y, self.x, self.n = y, x, len(y)
        self.varying, self.max_lags = varying, max_lags
        self.plain, self.forced, self.rng = plain, forced, np.random.default_rng(0)
        self.drifts = prior.drift_roots(self.n)
        u = y - x @ np.linalg.lstsq(x, y, rcond=None)[0]
        self.calibrate(u, np.full(self.n, 1 / u.var()))
        self.start = np.linalg.lstsq(x, y, rcond=None)[0], math.log(u.var())

    def calibrate(self, u, weights):
        """The parts of the prior that take their units from the data."""
        self.sizes = prior.EFFECT_SIZE * np.sqrt(self.n / (weights @ self.x**2))
        past = self.past(u, self.max_lags) * np.sqrt(weights)[:, None]
        self.directions = np.eye(self.max_lags)
        for j in range(1, self.max_lags):
            self.directions[j, :j] = -np.linalg.lstsq(past[:, :j], past[:, j], None)[0]

    def past(self, u, order):
        out = np.zeros((self.n, order))
        for j in range(1, order + 1):
            out[j:, j - 1] = u[:-j]
        return out

    # The prior of the discrete state, and proposals for it.

    def log_dates(self, rows):
        shares = np.diff([0, *rows, self.n]) / self.n
        count = len(rows)
        log = (
            math.lgamma(2 * count + 2) + np.log(shares).sum() - count * math.log(self.n)
        )
        return log + math.log((1 - prior.STEP_RATIO) * prior.STEP_RATIO ** (count - 1))

    def log_part(self, form, part):
        """The log-density of the drift (0) or the steps (1), under `draw_part`."""
        if not form[part]:
            return math.log(1 - prior.KIND)
        log = self.log_dates(form.steps[0]) if part else -math.log(len(self.drifts))
        return log + math.log(prior.KIND * SCALES[form[part][1]])

    def draw_part(self, part):
        rng = self.rng
        if rng.random() > prior.KIND:
            return ()
        scale = int(SCALES.cumsum().searchsorted(rng.random() * SCALES.sum()))
        if not part:
            return int(rng.integers(len(self.drifts))), scale
        shares = rng.dirichlet([2] * (rng.geometric(1 - prior.STEP_RATIO) + 1))
        return tuple(np.round(self.n * shares.cumsum()[:-1]).astype(int)), scale

    def log_drawn(self, form):
        return self.log_part(form, 0) + self.log_part(form, 1)

    def is_valid(self, form):
        return not form.steps or np.diff([0, *form.steps[0], self.n]).min() > 0

    def log_prior(self, state):
        log, changing = state.order * math.log(prior.LAG_RATIO), []
        # The flat prior of the average of log g is Jeffreys' under each law.
        log += math.log(1 - state.garch[0] / (1 - state.garch[1]))
        log -= math.log1p(3 / state.df) / 2
        for key, form in state.forms.items():
            if key[0] == "x" and key[1] not in self.varying:
                continue
            if self.forced and not form.changes:
                return -math.inf
            # Given whether it changes, which has probability 1/2 but for the lags.
            log += self.log_drawn(form) + math.log(2)
            changing += [form.changes] * (key[0] == "lag")
            if form.steps:
                rows, scale = form.steps
                is_level = key[0] == "x" and not np.ptp(self.x[:, key[1]])
                is_extreme = is_level and prior.MULTIPLES[scale] >= prior.EXTREME
                log += math.log(prior.burst_penalty(rows, self.n, is_extreme))
        if self.forced:
            return log if changing or not self.max_lags else -math.inf
        if any(changing) and not changing[0]:
            return -math.inf
        others = [prior.JOINING if c else 1 - prior.JOINING for c in changing[1:]]
        log -= math.log(2) * bool(changing)
        return log + np.log(others).sum() * any(changing)

    def moved_form(self, form):
        """Another form, and the log ratio of the backward to the forward proposal."""
        rng, move = self.rng, self.rng.integers(8)
        if move < 4:
            parts = [(0,), (1,), (0, 1), (0, 1)][move]
            new = Form(*(self.draw_part(k) if k in parts else form[k] for k in (0, 1)))
            if not self.is_valid(new):
                return None, 0.0
            return new, self.log_drawn(form) - self.log_drawn(new)
        if move == 4:
            if not form.drift:
                return form, 0.0
            scale = form.drift[1] + rng.integers(-1, 2)
            new = form._replace(drift=(int(rng.integers(len(self.drifts))), scale))
            return (new if 0 <= scale < len(SCALES) else None), 0.0
        if not form.steps:
            return form, 0.0
        (*rows,), scale = form.steps
        k, ratio = rng.integers(len(rows)), 0.0
        if move < 7:
            rows[k] += round(rng.normal() * rng.choice([1, 4, self.n / 10]))
            scale += rng.integers(-1, 2) * (move == 6)
        elif rng.random() < 0.5:
            rows.append(rng.integers(1, self.n))
            ratio = math.log((self.n - 1) / len(rows))
        else:
            ratio = math.log(len(rows) / (self.n - 1))
            del rows[k]
        new = form._replace(steps=(tuple(sorted(rows)), scale))
        possible = rows and 0 <= scale < len(SCALES) and self.is_valid(new)
        return (new if possible else None), ratio

    def moved_order(self, state):
        """One lag more or less, and either decay."""
        forms, order = dict(state.forms), state.order
        if self.rng.random() < 0.5:
            form = forms["lag", order + 1] = Form(self.draw_part(0), self.draw_part(1))
            if order == self.max_lags or not self.is_valid(form):
                return None, 0.0
            ratio = -self.log_drawn(form)
        elif order:
            ratio = self.log_drawn(forms.pop(("lag", order)))
        else:
            return None, 0.0
        return replace(state, forms=forms, decay=int(self.rng.integers(2))), ratio

    def proposal(self, state, of_variance):
        rng, forms, ratio = self.rng, dict(state.forms), 0.0
        # A lag's turn comes as often whether or not it is in the model.
        turns = [("x", k) for k in self.varying] + [("lag", 1)] * bool(self.max_lags)
        turns += [("lag", j + 1) for j in range(self.max_lags)]
        if not of_variance and self.max_lags and rng.random() < 0.25:
            return self.moved_order(state)
        if of_variance and not self.plain and rng.random() < 0.5:
            # The law of the innovations is drawn from its prior, which then cancels.
            if rng.random() < 0.3:
                state = replace(state, df=DFS[rng.choice(len(DFS), p=DF_PRIOR)])
            else:
                state = replace(
                    state, garch=GARCH[rng.choice(len(GARCH), p=GARCH_PRIOR)]
                )
            if rng.random() < 0.5:
                return state, 0.0
        key = VARIANCE if of_variance or not turns else turns[rng.integers(len(turns))]
        if key in forms and (key == VARIANCE) == of_variance:
            forms[key], ratio = self.moved_form(forms[key])
        return (None if None in forms.values() else replace(state, forms=forms)), ratio

    # The likelihood. A function's coefficients are its average, then standard normals.

    def columns(self, key, form):
        kind, k = key
        size = prior.VARIANCE_SIZE
        if kind != "variance":
            size = self.sizes[k] if kind == "x" else prior.LAG_SIZE / math.sqrt(k)
        parts = [np.ones((self.n, 1))]
        if form.drift:
            spectrum, scale = form.drift
            parts.append(self.drifts[spectrum] * size * prior.MULTIPLES[scale])
        if form.steps:
            rows, scale = np.array(form.steps[0]), form.steps[1]
            steps = (np.arange(self.n)[:, None] >= rows) - (1 - rows / self.n)
            parts.append(2 * size * prior.MULTIPLES[scale] * steps)
        return np.hstack(parts)

    def evaluate(self, state):
        """The functions at each row, the innovations, and the log-likelihood."""
        order, n = state.order, self.n
        paths = {k: self.columns(k, f) @ state.coefs[k] for k, f in state.forms.items()}
        phi, mean = np.zeros((n, order)), np.zeros(n)
        for (kind, k), path in paths.items():
            if kind == "x":
                mean += self.x[:, k] * path
            elif kind == "lag":
                average = state.coefs[kind, k][0]
                phi += np.outer(path - average, self.directions[k - 1, :order])
                phi[:, k - 1] += average
        # The first rows are those of a stationary process, by Levinson's recursion.
        taps, ratios, own, ratio = phi.copy(), np.ones(n), phi[order], 1.0
        for i in reversed(range(order)):
            if abs(own[-1]) >= 1:
                return None
            ratio /= 1 - own[-1] ** 2
            own = (own[:-1] + own[-1] * own[:-1][::-1]) / (1 - own[-1] ** 2)
            taps[i], ratios[i] = np.append(own, np.zeros(order - i)), ratio
        u = self.y - mean
        past, g = self.past(u, order), np.exp(paths[VARIANCE].clip(-300, 300)) * ratios
        e, (alpha, beta), df = u - np.sum(taps * past, axis=1), state.garch, state.df
        h = (
            1 + alpha * lfilter([0, 1], [1, -beta], e**2 / g - 1)
            if alpha
            else np.ones(n)
        )
        z = e**2 / (g * h)
        kernel, tails = -(z + math.log(2 * math.pi)) / 2, np.ones(n)
        if df < math.inf:
            kernel = math.lgamma((df + 1) / 2) - math.lgamma(df / 2)
            kernel -= math.log(math.pi * (df - 2)) / 2 + (df + 1) / 2 * np.log1p(
                z / (df - 2)
            )
            tails = (df + 1) / (df - 2 + z)
        loglike = float(np.sum(kernel - np.log(g * h) / 2))
        return Values(paths, phi, taps, mean, u, e, g, h, tails, loglike)

    def scoring(self, state, at, of_variance):
        """The normal law of a block's coefficients in `state`, by a step from `at`."""
        keys = [key for key in state.forms if (key == VARIANCE) == of_variance]
        df, (alpha, beta), parts, precisions = state.df, state.garch, [], []
        past = self.past(at.u, max(state.order, at.phi.shape[1]))

        def filtered(columns):
            out = columns.copy()
            for j, taps in enumerate(at.taps.T, start=1):
                out[j:] -= taps[j:, None] * columns[:-j]
            return out

        for kind, k in keys:
            columns, first = self.columns((kind, k), state.forms[kind, k]), 0.0
            if kind == "x":
                columns = filtered(columns * self.x[:, k, None])
            elif kind == "lag":
                columns[:, 1:] *= (past[:, :k] @ self.directions[k - 1, :k])[:, None]
                columns[:, 0] = past[:, k - 1]
                size, power = prior.DECAYS[state.decay]
                first = (size * k**-power) ** -2
            parts.append(columns)
            precisions += [first] + [1.0] * (columns.shape[1] - 1)
        columns = np.hstack([np.zeros((self.n, 0)), *parts])
        if of_variance:
            squares = at.e**2 / at.g
            h = 1 + alpha * lfilter([0, 1], [1, -beta], squares - 1)
            both = np.c_[columns, at.paths[VARIANCE]]
            moved = lfilter([0, 1], [1, -beta], squares[:, None] * both, axis=0)
            both -= alpha * moved / h[:, None]
            z, weights = squares / h, np.full(self.n, 0.5 / (1 + 3 / df))
            pulls = z if df == math.inf else (df + 1) * z / (df - 2 + z)
            columns, response = both[:, :-1], both[:, -1] + (pulls - 1) / 2 / weights
        else:
            weights = at.tails / (at.g * at.h)
            response = at.e + filtered(at.mean[:, None])[:, 0]
            response += np.sum(at.taps * past[:, : at.phi.shape[1]], axis=1)
        precisions = np.array(precisions)
        factor = np.linalg.cholesky(
            (columns.T * weights) @ columns + np.diag(precisions)
        )
        centre = cho_solve((factor, True), (weights * response) @ columns, False, False)
        ends = np.cumsum([part.shape[1] for part in parts])[:-1]
        return keys, ends, centre, factor, precisions

    def step(self, state, values, of_variance, tuning):
        new, log = self.proposal(state, of_variance)
        if new is None or (log := log + self.log_prior(new)) == -math.inf:
            return state, values
        keys, ends, centre, factor, precisions = self.scoring(new, values, of_variance)
        normals = self.rng.standard_normal(len(centre))
        coefs = centre + solve_triangular(factor, normals, 1, True, check_finite=False)
        new = replace(
            new,
            coefs=state.coefs | dict(zip(keys, np.split(coefs, ends), strict=False)),
        )
        later = self.evaluate(new)
        if later is None or later.loglike < values.loglike - 100:
            return state, values
        log += later.loglike + log_ratio(coefs, normals, factor, precisions)
        keys, _, centre, factor, precisions = self.scoring(state, later, of_variance)
        coefs = np.concatenate([[], *(state.coefs[key] for key in keys)])
        normals = (coefs - centre) @ factor
        log -= values.loglike + log_ratio(coefs, normals, factor, precisions)
        log -= max(self.log_prior(state), -1e6)
        # Far from the posterior the way back is improbable, so a chain would not start.
        rises = tuning and later.loglike > values.loglike + 10
        return (
            (new, later)
            if rises or self.rng.random() < math.exp(min(log, 0))
            else (state, values)
        )

    def run(self, iterations):
        """Draws of each function's path and kind, after a fifth as many to burn in."""
        form = Form((3, 1)) if self.forced else Form()
        forms = {
            ("x", k): form if k in self.varying else Form()
            for k in range(self.x.shape[1])
        }
        forms |= {VARIANCE: form} | ({("lag", 1): form} if self.max_lags else {})
        coefs = {key: np.zeros(1 + form.changes) for key, form in forms.items()}
        for k, value in enumerate(self.start[0]):
            coefs["x", k][0] = value
        coefs[VARIANCE][0] = self.start[1]
        state, draws, seen = State(forms, coefs), defaultdict(list), []
        values, burn = self.evaluate(state), iterations // 5
        for number in range(-burn, iterations):
            for of_variance in (False, True):
                state, values = self.step(
                    state, values, of_variance, number < -burn // 2
                )
            if number < -burn // 2:
                seen = [*seen[-200:], (values.u, values.tails / (values.g * values.h))]
                if number % 100 == 0:
                    self.calibrate(*np.mean(seen, axis=0))
                    values = self.evaluate(state) or values
            elif number >= 0 and number % 5 == 0:
                self.record(state, values, draws)
        return {name: np.array(each) for name, each in draws.items()}

    def record(self, state, values, draws):
        def kind(form):
            return 2 if form.steps else int(form.changes)

        lags = [("lag", j + 1) for j in range(self.max_lags)]
        draws["kinds", "lags"].append([kind(state.forms.get(j, Form())) for j in lags])
        changes = [values.paths.get(j, np.zeros(self.n)) for j in lags]
        draws["changes", "lags"].append([each - each.mean() for each in changes])
        draws["kind", "variance"].append(kind(state.forms[VARIANCE]))
        draws["path", "variance"].append(values.paths[VARIANCE])
        draws["path", "L1"].append(values.phi[:, :1].sum(axis=1))
        draws["path", "persistence"].append(values.phi.sum(axis=1))
        draws["order", ""].append(state.order)
        for k in self.varying:
            draws["kind", k].append(kind(state.forms["x", k]))
            draws["path", k].append(values.paths["x", k])


class Values(NamedTuple):
    paths: dict
    phi: np.ndarray
    taps: np.ndarray
    mean: np.ndarray
    u: np.ndarray
    e: np.ndarray
    g: np.ndarray
    h: np.ndarray
    tails: np.ndarray
    loglike: float


def log_ratio(coefs, normals, factor, precisions):
    """The log of the coefficients' prior density over that of their proposal."""
    own = precisions > 0
    log_prior = np.log(precisions[own]).sum() - precisions @ coefs**2
    return (log_prior + normals @ normals) / 2 - np.log(factor.diagonal()).sum()


def probabilities(draws, term):
    """Those of a constant, a drift and a break; the clearest lag gives the kind."""
    if term == "lags":
        kinds, changes = draws["kinds", term], draws["changes", term]
        signs = np.mean(changes.mean(axis=0) ** 2, axis=1)
        own, moving = kinds[:, signs.argmax()], np.mean(kinds.any(axis=1))
        steps = np.sum(own == 2) / max(np.sum(own > 0), 1)
        return np.array([1 - moving, moving * (1 - steps), moving * steps])
    return np.bincount(draws["kind", term], minlength=3) / len(draws["kind", term])


def width(draws, quantity):
    """The mean width of pointwise 95% intervals."""
    return np.diff(
        np.quantile(draws["path", quantity], [0.025, 0.975], axis=0), axis=0
    ).mean()
