"""
The prior of the method page, and draws from it. Nothing here comes from the package.

Where that page leaves a detail open, the draws follow the engine's page: the directions
of the lags' changes, and the typical size of a change in an effect or a trend.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

# The typical size of a change in lag 1, in log g, and in an effect (in S.D.).
LAG_SIZE, VARIANCE_SIZE, EFFECT_SIZE = 0.2, 0.7, 0.5
# Its multiples x have probabilities in proportion to (x + 1/x)^-3.
MULTIPLES = 2.0 ** np.array([-2, -1, 0, 1, 2, 3, 5, 7, 10, 15])
MULTIPLE_PRIOR = (MULTIPLES + 1 / MULTIPLES) ** -3
MULTIPLE_PRIOR /= MULTIPLE_PRIOR.sum()
# Beyond this multiple lies 0.01% of the prior, and a g that the engine does not fit.
LARGEST_DRAWN = 8
# The probability of a drift, of steps, of leverage and of a cycle.
KIND = 1 - math.sqrt(1 / 2)
# A drift has this many cosines up to n = 4,000, and its spectrum one of these corners.
COSINES, CORNERS = 15, (1.5, 4.0)
STEP_RATIO, LAG_RATIO, JOINING = 1 / 2, 2 / 3, 1 / 2
# A regime shorter than both of these is penalised by this power of its length.
REGIME_SHARE, REGIME_ROWS, BURST_POWER = 0.08, 30, 8
# But not one of so many rows, between steps of a level that have at least this scale.
REGIME_RUN, EXTREME = 3, 4
# The average of lag j has the S.D. a j^-d, for one of these (a, d).
DECAYS = ((0.5, 1.3), (0.7, 0.6))

# The odds of one and of two moving-average lags; the ratio of the lags beside those.
MOVING_ODDS, MOVING_RATIO = KIND / (1 - KIND) * np.array([2 / 3, 1 / 3]), 1 / 3
# A slow component under noise: its odds beside one such lag; the S.D. of arccos phi.
SLOW_ODDS, SLOW_ANGLE = MOVING_RATIO * (1 - MOVING_RATIO), 0.2

DFS = [math.inf, 3.0, 3.5, 4.0, 5.0, 6.5, 9.0, 13.0, 20.0]
DF_PRIOR = np.append(1 / 2, np.full(8, 1 / 16))
# The pairs (a, beta), where a = alpha + gamma / 2; and the values of gamma / 2a.
GARCH = [(0.0, 0.0)] + [
    (share * (1 - beta), beta)
    for beta in (0.0, 0.3, 0.55, 0.7, 0.8, 0.88, 0.94)
    for share in (0.12, 0.25, 0.4, 0.55, 0.7, 0.83, 0.94)
]
GARCH_PRIOR = np.array([1 - a - beta for a, beta in GARCH[1:]])
GARCH_PRIOR = np.append(1 / 2, GARCH_PRIOR / GARCH_PRIOR.sum() / 2)
ASYMMETRIES = np.array([-3, -2, -1, 1, 2, 3]) / 3
# The typical root mean square of a cycle, and the S.D. of a run of seasons apart.
CYCLE_SIZE, RUN_SIZE, MOST_RUNS = 0.35, 1.4, 4

# Rows before the sample, which give the first ones their stationary law.
BURN = 200
# The draws of delta are resampled from so many proposals.
PROPOSALS = 2_000


class Change(NamedTuple):
    """A function less its average, in units of its typical size."""

    path: np.ndarray
    drifts: bool = False
    steps: bool = False

    @property
    def changes(self):
        return self.drifts or self.steps


class Noise(NamedTuple):
    """The law of eta and h; `shocks` are sqrt(h) eta, and `factors` h."""

    df: float
    a: float
    beta: float
    gamma: float
    shocks: np.ndarray
    factors: np.ndarray

    @property
    def information(self):
        """That of each row about its mean, at sigma = 1."""
        return (1 + 1 / self.df) / (1 + 3 / self.df) / (1 - 2 / self.df) / self.factors


def drift_roots(n):
    """For each spectrum, the centred columns psi_k omega_k with sum omega_k^2 = 1."""
    t, k = np.arange(1, n + 1) / n, np.arange(1.0, COSINES + 1)
    waves = math.sqrt(2) * np.cos(np.pi * np.outer(t, k))
    line, sine = math.sqrt(12) * t, math.sqrt(2) * np.sin(2 * np.pi * t)
    families = [
        (waves, 1 / k),
        *((np.c_[waves, line], np.r_[1 / (1 + (k / m) ** 2), 1 / m]) for m in CORNERS),
        (line[:, None], [1.0]),
        (waves[:, :4], np.ones(4)),
        (waves[:, 1:2], [1.0]),
        (sine[:, None], [1.0]),
        (np.c_[waves[:, 1], sine], [1.0, 1.0]),
    ]
    return [(c - c.mean(axis=0)) * s / np.linalg.norm(s) for c, s in families]


def draw_multiple(rng):
    weights = MULTIPLE_PRIOR * (MULTIPLES <= LARGEST_DRAWN)
    return rng.choice(MULTIPLES, p=weights / weights.sum())


def burst_penalty(rows, n, is_extreme):
    """The prior's factor for short regimes, between steps at these rows."""
    lengths = np.diff([0, *rows, n])
    factors = np.minimum(lengths / min(REGIME_SHARE * n, REGIME_ROWS), 1) ** BURST_POWER
    if is_extreme:
        factors[1:-1][lengths[1:-1] >= REGIME_RUN] = 1
    return np.prod(factors)


def propose_change(rng, n, drifts, steps, of_level=False):
    """A change of this kind, or None as often as short regimes are penalised."""
    path = np.zeros(n)
    if drifts:
        root = drift_roots(n)[rng.integers(8)]
        path += draw_multiple(rng) * root @ rng.standard_normal(root.shape[1])
    if steps:
        shares = rng.dirichlet([2] * (rng.geometric(1 - STEP_RATIO) + 1))
        rows = np.round(n * shares.cumsum()[:-1])
        multiple = draw_multiple(rng) if of_level else 0
        if rng.random() >= burst_penalty(rows, n, multiple >= EXTREME):
            return None
        # A step of 2 in the middle of the sample has a root mean square of 1.
        columns = 2 * ((np.arange(n)[:, None] >= rows) - (1 - rows / n))
        multiple = multiple or draw_multiple(rng)
        path += multiple * columns @ rng.standard_normal(len(rows))
    return Change(path, bool(drifts), bool(steps))


def draw_change(rng, n, may_drift=True, of_level=False):
    """The penalty is a factor of the whole prior, so a refusal draws the kind anew."""
    while True:
        drifts, steps = rng.random(2) < KIND
        if change := propose_change(rng, n, drifts and may_drift, steps, of_level):
            return change


def companion(phi):
    """The companion matrix of each row of coefficients."""
    order = phi.shape[-1]
    out = np.broadcast_to(np.eye(order, k=-1), (*phi.shape, order)).copy()
    out[..., 0, :] = phi
    return out


def is_stable(phi):
    return np.abs(np.linalg.eigvals(companion(phi))).max() < 1


def lag_directions(averages):
    """Row k is lag k less its regression on the nearer lags, at the `averages`."""
    out = np.eye(len(averages))
    covariance = solve_discrete_lyapunov(companion(averages), np.diag(out[0]))
    for k in range(1, len(averages)):
        out[k, :k] = -np.linalg.solve(covariance[:k, :k], covariance[:k, k])
    return out


def draw_lags(rng, n, most):
    """The phi_j at each row, and whether they change; given that they are stable."""
    kinds = [(True, False), (False, True), (True, True)]
    kind_prior = 2 * KIND * np.array([1 - KIND, 1 - KIND, KIND])
    while True:
        order = rng.geometric(1 - LAG_RATIO) - 1
        if not order:
            return np.zeros((n, 0)), False
        (size, power), lags = DECAYS[rng.integers(2)], np.arange(1, order + 1)
        averages = size * lags**-power * rng.standard_normal(order)
        if order > most or not is_stable(averages):
            continue
        if rng.random() < 1 / 2:
            return np.tile(averages, (n, 1)), False
        changes = [
            propose_change(rng, n, *kinds[rng.choice(3, p=kind_prior)])
            if j == 1 or rng.random() < JOINING
            else Change(np.zeros(n))
            for j in lags
        ]
        if all(changes):
            paths = np.transpose([c.path for c in changes]) * LAG_SIZE / np.sqrt(lags)
            phi = averages + paths @ lag_directions(averages)
            if is_stable(phi):
                return phi, True


def draw_slow(rng):
    """The phi and the theta of a slow component under noise."""
    while True:
        a, b = SLOW_ANGLE * abs(rng.standard_normal()), rng.uniform(0, np.pi / 2)
        if a < b:
            return [np.cos(a)], [-np.cos(b)]


def draw_invertible(rng, changes):
    """The theta_j at each row, given their `changes`; None if these leave no room."""
    for _ in range(1000):
        first, second = np.sin(np.pi * (rng.random(2) - 0.5))
        averages = [first] if changes.shape[1] == 1 else [first * (1 + second), second]
        if is_stable(-(averages + changes)):
            return averages + changes
    return None


def draw_arma(rng, n, most):
    """
    The phi_j and the theta_j at each row, and whether they change.

    They are drawn given that they are stable and invertible, with up to two theta_j.
    """
    kinds = [(True, False), (False, True), (True, True)]
    kind_prior = 2 * KIND * np.array([1 - KIND, 1 - KIND, KIND])
    odds = np.append(1, MOVING_ODDS * [1 + SLOW_ODDS, 1])
    q = rng.choice(3, p=odds / odds.sum())
    if not q:
        phi, changes = draw_lags(rng, n, most)
        return phi, np.zeros((n, 0)), changes
    while True:
        p = rng.geometric(1 - MOVING_RATIO) - 1
        own = np.sin(np.pi * (rng.random() - 0.5))
        is_slow = q == 1 and rng.random() < SLOW_ODDS / (1 + SLOW_ODDS)
        p = 1 if is_slow else p
        (size, power), lags = DECAYS[rng.integers(2)], np.arange(1, p + 1)
        phi = [own] if p == q == 1 else size * lags**-power * rng.standard_normal(p)
        phi, slow = draw_slow(rng) if is_slow else (phi, None)
        if is_slow and rng.random() < phi[0] ** n:
            return draw_arma(rng, n, most)
        is_changing = rng.random() < 1 / 2
        changes = [
            propose_change(rng, n, *kinds[rng.choice(3, p=kind_prior)])
            if is_changing and (not k or rng.random() < JOINING)
            else Change(np.zeros(n))
            for k in range(q + p)
        ]
        if p > most or not all(changes):
            continue
        sizes = LAG_SIZE / np.sqrt(np.r_[1 : q + 1, lags])
        moves = np.transpose([c.path for c in changes]) * sizes
        phi = phi + moves[:, q:]
        theta = slow + moves[:, :q] if is_slow else draw_invertible(rng, moves[:, :q])
        if theta is not None and is_stable(-theta) and (not p or is_stable(phi)):
            return phi, theta, is_changing


def draw_noise(rng, n):
    """Tails and GARCH effects, and n shocks from them; the first h is 1."""
    df = rng.choice(DFS, p=DF_PRIOR)
    a, beta = GARCH[rng.choice(len(GARCH), p=GARCH_PRIOR)]
    gamma = 2 * a * rng.choice(ASYMMETRIES) * (rng.random() < KIND)
    shocks, factors = rng.standard_normal(n), np.ones(n + 1)
    if df < math.inf:
        shocks *= np.sqrt((df - 2) / rng.chisquare(df, n))
    for i in range(n):
        shocks[i] *= math.sqrt(factors[i])
        weight = a - gamma / 2 + gamma * (shocks[i] < 0)
        factors[i + 1] = 1 - a - beta + weight * shocks[i] ** 2 + beta * factors[i]
    return Noise(df, a, beta, gamma, shocks, factors[:n])


def draw_cycle(rng, period):
    """The seasons' effects d, given that there are any."""
    seasons = np.arange(period)
    harmonics = np.minimum(seasons, period - seasons)[1:]
    spectrum = np.append(0.0, harmonics ** -float(rng.integers(3)))
    spectrum *= math.sqrt(period) / np.linalg.norm(spectrum)
    waves = np.fft.ifft(spectrum * np.fft.fft(rng.standard_normal(period))).real
    effects = CYCLE_SIZE * draw_multiple(rng) * waves
    lengths = np.arange(1, period // 2 + 1)
    for _ in range(min(rng.geometric(1 - KIND) - 1, MOST_RUNS)):
        length = rng.choice(lengths, p=1 / lengths / np.sum(1 / lengths))
        run = (seasons - rng.integers(period)) % period < length
        effects += RUN_SIZE * rng.standard_normal() * run
    return effects - effects.mean()


def draw_delta(rng, w):
    """
    From the log-density -2 sum_i l_i log cosh(w_i'delta / 2), for centred columns w.

    It is drawn by importance resampling from independent Laplace laws, which are wider.
    """
    leverages = np.sum(np.linalg.qr(w)[0] ** 2, axis=1)
    standard = rng.laplace(size=(PROPOSALS, w.shape[1]))
    deltas = standard / w.std(axis=0)
    logs = np.abs(standard).sum(axis=1)
    logs -= 2 * np.log(np.cosh(deltas @ w.T / 2)) @ leverages
    weights = np.exp(logs - logs.max())
    return deltas[rng.choice(PROPOSALS, p=weights / weights.sum())]


def effect_size(column, information):
    """The typical size of a change in the coefficient of a column."""
    return EFFECT_SIZE / math.sqrt(np.mean(information * column**2))


def trend_size(step, phi, information):
    """That of a change whose `step` in the mean is so, filtered and net of a line."""
    columns = np.c_[np.ones(len(step)), np.arange(len(step)), step]
    filtered = columns.copy()
    for j, taps in enumerate(phi.T, start=1):
        filtered -= taps[:, None] * columns[(np.arange(len(step)) - j).clip(0)]
    filtered *= np.sqrt(information)[:, None]
    line, target = filtered[:, :2], filtered[:, 2]
    return effect_size(target - line @ np.linalg.lstsq(line, target, rcond=None)[0], 1)


def autoregression(phi, inputs, before):
    """u_i = sum_j phi_ij u_(i-j) + inputs_i, after inputs `before` the first row."""
    order, u = phi.shape[1], np.concatenate([before, inputs])
    for i in range(order, len(u) if order else 0):
        u[i] += phi[max(i - len(before), 0)] @ u[i - order : i][::-1]
    return u[len(before) :]
