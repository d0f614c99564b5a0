"""Random locally stationary processes, and the loss of an estimate of one."""

from dataclasses import dataclass

import numpy as np

from sm_tvprec.processes import TVARMA

KINDS = {"AR": 0.5, "ARMA": 0.25, "seasonal": 0.15, "white": 0.1}
FRESH = 100
SMOOTH = ("ramp", "bump", "wave", "bend")


@dataclass(frozen=True)
class Path:
    """A function of time that moves by `size` about `level`."""

    level: float
    size: float = 0.0
    shape: str = "ramp"
    place: float = 0.5
    speed: float = 0.5

    def __call__(self, t):
        moves = {
            "ramp": 2 * t - 1,
            "bump": 2 * np.exp(-(((t - self.place) / (0.1 + 0.25 * self.speed)) ** 2))
            - 1,
            "wave": np.sin(2 * np.pi * ((0.5 + 1.5 * self.speed) * t + 2 * self.place)),
            "bend": np.tanh((4 + 8 * self.speed) * (t - self.place)),
            "break": np.where(t > self.place, 1.0, -1.0),
        }
        return self.level + self.size * moves[self.shape]


def random_path(rng, level, size, jumps=0.25):
    """A path of a random shape, which moves by between a third of `size` and all."""
    size *= rng.choice([-1, 1]) * rng.uniform(1 / 3, 1)
    shape = "break" if rng.uniform() < jumps else rng.choice(SMOOTH)
    return Path(level, size, shape, rng.uniform(0.2, 0.8), rng.uniform())


def from_partials(paths):
    """The coefficient functions that have these partial autocorrelations."""

    def coefs(t):
        rows = np.empty((0, len(t)))
        for path in paths:
            partial = np.clip(path(t), -0.92, 0.92)
            rows = np.vstack([rows - partial * rows[::-1], partial])
        return rows

    return [lambda t, j=j: coefs(t)[j] for j in range(len(paths))]


def random_process(rng, kinds=KINDS):
    """Draw a kind and a process of it. Scale and coefficients each vary, or not."""
    kind = rng.choice(list(kinds), p=list(kinds.values()))
    varies = rng.uniform() < 0.65

    def partial(lag):
        level = rng.uniform(-0.5, 0.8) if lag == 1 else rng.uniform(-1, 1) / lag
        moves = varies and (lag == 1 or rng.uniform() < 0.5)
        return random_path(rng, level, 0.5 / lag**0.5 * moves)

    ar, ma = [], []
    if kind == "AR":
        ar = from_partials([partial(j + 1) for j in range(rng.integers(1, 5))])
    elif kind == "ARMA":
        ar = from_partials([partial(j + 1) for j in range(rng.integers(0, 3))])
        ma = [random_path(rng, rng.uniform(-0.6, 0.6), 0.3 * varies)]
    elif kind == "seasonal":
        period, (first,) = rng.choice([4, 7, 12]), from_partials([partial(1)])
        last = random_path(rng, rng.uniform(0.3, 0.6), 0.2 * (rng.uniform() < 0.3))
        ar = [first, *[0.0] * (period - 2), last, lambda t: -first(t) * last(t)]
    log_scale = random_path(rng, 0.0, 0.7 * (rng.uniform() < 0.65))
    return kind, TVARMA(ar, ma, lambda t: np.exp(log_scale(t)), burn=100)


def divergence(operator, covariance):
    """KL(truth, fit) of the zero-mean Gaussian laws of the whole series."""
    trace = operator.to_sparse().multiply(covariance).sum()
    logdet = np.linalg.slogdet(covariance)[1]
    return (trace - operator.nobs - logdet - operator.logdet()) / 2


def divergences(process, operators, rng):
    """KL(truth, fit) of each zero-mean Gaussian fit, from fresh draws."""
    n, shocks = operators[0].nobs, []

    def noise(generator, size):
        shocks.append(generator.standard_normal(size))
        return shocks[-1]

    x = np.transpose([process.simulate(n, rng=rng, noise=noise) for _ in range(FRESH)])
    t = np.arange(1, n + 1) / n

    def at(functions, t):
        return [f(t) if callable(f) else f + 0 * t for f in functions]

    # The first rows' prediction errors exceed the shocks, as in a stationary process.
    first = TVARMA(
        *([float(f[0]) for f in at(p, t[:1])] for p in (process.ar, process.ma))
    )
    logdet = 2 * np.log(at([process.scale], t)).sum()
    logdet += np.linalg.slogdet(first.covariance(100))[1]
    # The shocks' own squares have the mean n, and cancel most of the noise.
    own = np.sum(np.array(shocks)[:, -n:] ** 2) / FRESH
    return [
        (np.sum(op.whiten(x) ** 2) / FRESH - own - logdet - op.logdet()) / 2
        for op in operators
    ]


def continued(process, n, further):
    """The process whose first n rows are those of this one, with `further` rows."""

    def stretched(f):
        return (lambda t: f(t * (n + further) / n)) if callable(f) else f

    ar, ma = ([*map(stretched, each)] for each in (process.ar, process.ma))
    return TVARMA(ar, ma, stretched(process.scale), burn=process.burn)


def covered(res, quantity, truth, simultaneous=False):
    """The share of dates at which a band holds the truth, and its mean width."""
    _, lower, upper = res.get_path(quantity, simultaneous=simultaneous).to_numpy().T
    return np.mean((lower <= truth) & (truth <= upper)), np.mean(upper - lower)
