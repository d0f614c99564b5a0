"""The default fit at large n, with large breaks, and with correlated regressors."""

import catalogue as cat
import numpy as np
from generator import random_path, random_process
from harness import Study, percent, quietly, release, with_error
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.sparse.linalg import LinearOperator, eigsh

from sm_tvprec import TVGLS, TVPrecision
from sm_tvprec.processes import TVARMA

SIZES = (500, 5_000, 50_000)
FRESH = 100
CORRELATION = 0.85
REGIMES = (4, 6, 20, 100)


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


def covered(res, quantity, truth):
    """The share of dates at which the pointwise band holds the truth, and its width."""
    _, lower, upper = res.get_path(quantity).to_numpy().T
    return np.mean((lower <= truth) & (truth <= upper)), np.mean(upper - lower)


def paper_ar2(n, rng):
    process = cat.PAPER["AR(2)"]
    res = TVPrecision(process.simulate(n, rng=rng)).fit()
    truth = process.ar[0](np.arange(1, n + 1) / n)
    error = np.abs(res.ar_coefs[2:, 0] - truth[2:]).max()
    return [
        *divergences(process, [res.operator], rng),
        error,
        *covered(res, "L1", truth),
    ]


def paper_ma1(n, rng):
    """The operator norm of the error; the true covariance is tridiagonal."""
    process = cat.PAPER["MA(1)"]
    fitted = TVPrecision(process.simulate(n, rng=rng)).fit().precision
    theta = process.ma[0](np.arange(1, n + 1) / n)
    factor = (cholesky_banded([theta, 1 + theta**2]), False)
    gap = LinearOperator(
        (n, n), lambda v: fitted @ v - cho_solve_banded(factor, v), dtype=float
    )
    start = rng.standard_normal(n)
    return abs(eigsh(gap, 1, v0=start, tol=1e-2, return_eigenvectors=False)[0])


def random_large(n, rng, earlier=None):
    """The loss, that of any other release, and the bands of lag 1 and of the S.D."""
    process = random_process(rng)[1]
    x, t = process.simulate(n, rng=rng), np.arange(1, n + 1) / n
    res = TVPrecision(x).fit()
    other = quietly(release(earlier).TVPrecision(x).fit) if earlier else res
    losses = divergences(process, [res.operator, other.operator], rng)
    if len(process.ma):
        return [*losses, *[np.nan] * 4]
    lag = covered(res, "L1", process.ar[0](t) if process.ar else 0.0)
    return [*losses, *lag, *covered(res, "innovation_sd", process.scale(t))]


def correlated_sample(n, rng):
    """One slope changes, and half the time so does the other."""
    a, b = (TVARMA([0.5]).simulate(n, rng=rng) for _ in range(2))
    x, t = np.c_[a, CORRELATION * a + np.sqrt(1 - CORRELATION**2) * b], np.arange(n) / n
    first = random_path(rng, 1.0, 1.0)(t) + (rng.uniform() < 0.3) * (
        t > rng.uniform(0.2, 0.8)
    )
    slopes = np.c_[first, random_path(rng, 1.0, 1.0 * (rng.uniform() < 0.5))(t)]
    return np.sum(x * slopes, axis=1) + rng.standard_normal(n), x, slopes


def correlated(n, rng):
    """Coverage, width, RMSE; how far probabilities move with order and class."""
    y, x, slopes = correlated_sample(n, rng)
    res = TVPrecision(y, exog=x, varying="all").fit()
    swapped = TVPrecision(y, exog=x[:, ::-1], varying="all").fit()
    static = TVPrecision(y, 0, exog=x, varying="all").fit()
    gls = TVGLS(y, np.c_[np.ones(n), x], lags=0, varying=[1, 2]).fit()
    names = ["mean", "x1", "x2", "variance"]
    own, other, plain, second = (
        r.change_probabilities.loc[names].to_numpy()
        for r in (res, swapped, static, gls)
    )
    bands = [covered(res, f"x{k + 1}", slopes[:, k]) for k in range(2)]
    return [
        *np.mean(bands, axis=0),
        np.mean((res.varying_coefs - slopes) ** 2),
        own[2, 0] if np.ptp(slopes[:, 1]) == 0 else np.nan,
        np.abs(own - other[[0, 2, 1, 3]]).max(),
        np.abs(plain - second).max(),
    ]


def regime(size, phi, rng):
    """Whether both ends are dated within two rows, and whether nothing else is."""
    y, start = TVARMA([phi]).simulate(300, rng=rng), rng.integers(40, 160)
    ends = np.array([start, start + rng.integers(30, 100)])
    y[ends[0] : ends[1]] += size * rng.choice([-1, 1])
    dates = TVPrecision(y, trend="tv").fit().find_breaks("mean")["date"].to_numpy()
    found = all((np.abs(dates - end) <= 2).any() for end in ends)
    return found, found and len(dates) == 2


def falling_persistence(abrupt, rng):
    """The estimated fall of 0.5, whether its interval covers, and the width."""

    def shape(t):
        return 1.0 * (t > 0.5) if abrupt else np.clip(2 * t - 0.5, 0, 1)

    process = TVARMA([lambda t: 0.85 - 0.5 * shape(t)], scale=lambda t: 3 ** -shape(t))
    res = TVPrecision(5 + process.simulate(400, rng=rng)).fit()
    estimate, lower, upper = res.get_change("persistence", 80, 320)
    return -estimate, lower <= -0.5 <= upper, upper - lower


def main():
    study = Study(__doc__, ["paper", "random", "regressors", "regimes", "persistence"])
    if study.wants("paper"):
        keys = [(n,) for n in SIZES]
        ar, ma = (study.run(f, keys, 20, chunk=5) for f in (paper_ar2, paper_ma1))
        rows = [
            [
                f"{n:,}",
                with_error(v[:, 0], 1),
                f"{v[:, 1].mean():.3f}",
                f"{percent(v[:, 2])} ({v[:, 3].mean():.3f})",
                with_error(ma[n,]),
            ]
            for (n,), v in ar.items()
        ]
        headers = ["n", "AR(2): KL loss", "largest error in lag 1", "its band covers"]
        study.table("growth", [*headers, "MA(1): ‖Ω̂ − Ω‖"], rows)
    if study.wants("random"):
        v = study.run(random_large, [(20_000,)], 120, 10, earlier=study.release)[
            20_000,
        ]
        study.beside("loss", v[:, 0].mean() / v[:, 1].mean())
        _, _, lag, of_lag, sd, of_sd = np.nanmean(v, axis=0)
        row = [
            with_error(v[:, 0], 1),
            f"{100 * lag:.1f} ({of_lag:.3f})",
            f"{100 * sd:.1f} ({of_sd:.3f})",
        ]
        study.table(
            "random-large", ["KL loss", "lag 1 is covered", "the S.D. is"], [row]
        )
    if study.wants("regressors"):
        rows = []
        for n, count in ((400, 60), (4_000, 40), (40_000, 20)):
            v = study.run(correlated, [(n,)], count, chunk=5)[n,]
            cover, width, square, constant = np.nanmean(v[:, :4], axis=0)
            rows.append(
                [
                    f"{n:,}",
                    len(v),
                    f"{square**0.5:.3f}",
                    f"{100 * cover:.1f} ({width:.2f})",
                    f"{constant:.2f}",
                    *(f"{most:.3f}" for most in v[:, 4:].max(axis=0)),
                ]
            )
        headers = ["n", "samples", "RMSE", "covered", "a constant slope is constant"]
        study.table("correlated", [*headers, "column order", "the two classes"], rows)
    if study.wants("regimes"):
        keys = [(s, phi) for s in REGIMES for phi in (0.0, 0.5)]
        out = study.run(regime, keys[:2], 150, 10) | study.run(regime, keys[2:], 50, 10)
        rows = [
            [name, *("{} ({})".format(*map(percent, out[s, phi].T)) for s in REGIMES)]
            for name, phi in (("white noise", 0.0), ("AR(0.5)", 0.5))
        ]
        study.table("regimes", ["errors", *(f"{s} S.D." for s in REGIMES)], rows)
    if study.wants("persistence"):
        out = study.run(falling_persistence, [(True,), (False,)], 150)
        rows = [
            [
                "at once" if abrupt else "gradually",
                with_error(v[:, 0]),
                f"{percent(v[:, 1])} ({v[:, 2].mean():.2f})",
            ]
            for (abrupt,), v in out.items()
        ]
        study.table("falling", ["both fall", "estimated fall", "covered"], rows)


if __name__ == "__main__":
    # Workers then import these functions, and keep their caches between tasks.
    from convergence import main

    main()
