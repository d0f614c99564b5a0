"""Coverage, width and interval score of bands, on random processes with jumps."""

import numpy as np
from generator import random_path, random_process
from harness import Study, percent, quietly, release

import sm_tvprec as tv
from sm_tvprec.processes import TVARMA

ALPHA = 0.05
FUNCTIONS = ("lag 1", "log g", "regressor")


def judged(truth, limits):
    """Whether it changes; pointwise coverage, width, score; the same band for all t."""
    (lower, upper), (low, high) = limits(False), limits(True)
    missed = (lower - truth).clip(0) + (truth - upper).clip(0)
    width, holds = upper - lower, ((low <= truth) & (truth <= high)).all()
    score = np.mean(width + 2 / ALPHA * missed)
    return [
        np.ptp(truth) > 1e-9,
        np.mean(missed == 0),
        width.mean(),
        score,
        holds,
        np.mean(high - low),
    ]


def of_series(res, phi, g):
    def first_lag(simultaneous):
        if not res.lags and hasattr(res, "get_path"):
            return res.get_path("L1", simultaneous=simultaneous).to_numpy().T[1:]
        bands = res.coef_bands(ALPHA, simultaneous)
        return [b[:, 0] if res.lags else 0 * phi for b in (bands.lower, bands.upper)]

    def log_g(simultaneous):
        bands = res.variance_bands(ALPHA, simultaneous)
        return np.log([bands.lower, bands.upper])

    return [judged(phi, first_lag), judged(np.log(g), log_g)]


def of_regression(res, slope):
    def limits(simultaneous):
        bands = res.coef_bands(ALPHA, simultaneous)
        return bands.lower[:, 0], bands.upper[:, 0]

    return judged(slope, limits)


def bands(n, rng, earlier=None):
    """`judged` for each function, of this release and then any other; persistence."""
    process = random_process(rng, {"AR": 0.75, "seasonal": 0.15, "white": 0.1})[1]
    t, x = np.arange(1, n + 1) / n, process.simulate(n, rng=rng)
    coefs = np.array([f(t) if callable(f) else f + 0 * t for f in process.ar or [0.0]])
    slope = random_path(rng, 1.0, 1.0 * (rng.uniform() < 0.65))(t)
    exog = np.c_[np.ones(n), TVARMA([rng.uniform(0, 0.8)]).simulate(n, rng=rng)]
    y, rows = 1 + slope * exog[:, 1] + x / x.std(), []
    for package in [tv, *([release(earlier)] if earlier else [])]:
        res = quietly(package.TVPrecision(x).fit)
        rows += of_series(res, coefs[0], process.scale(t) ** 2)
        rows.append(
            of_regression(quietly(package.TVGLS(y, exog, varying=1).fit), slope)
        )
        if package is tv:
            total, (a, b) = coefs.sum(axis=0), np.sort(rng.choice(n, 2, replace=False))
            _, lower, upper = res.get_path("persistence").to_numpy().T
            _, low, high = res.get_change("persistence", a, b)
            covered = np.mean((lower <= total) & (total <= upper))
            moved = low - 1e-9 <= total[b] - total[a] <= high + 1e-9
            last = [
                np.ptp(total) > 1e-9,
                covered,
                np.mean(upper - lower),
                0,
                moved,
                high - low,
            ]
    return [*rows, last]


def main():
    study = Study(__doc__)
    out = study.run(bands, [(200,), (600,)], 300, earlier=study.release)
    rows, sums = [], []
    for (n,), v in out.items():
        for name, own in [
            *zip(FUNCTIONS, v.transpose(1, 0, 2), strict=False),
            ("", v[:, -1]),
        ]:
            cells = [
                f"{percent(part[:, k])} ({part[:, w].mean():.2f})"
                for k, w in ((1, 2), (4, 5))
                for part in (own, own[own[:, 0] == 1])
            ]
            rows += [[name, n, *cells]] * bool(name)
        sums.append([n, *cells])
        study.beside(
            f"interval scores at {n}",
            v[:, :3, 3].mean(axis=0) / v[:, -4:-1, 3].mean(axis=0),
        )
    changing = "those that change"
    study.table(
        "bands",
        ["function", "n", "pointwise", changing, "simultaneous", changing],
        rows,
    )
    study.table(
        "persistence", ["n", "persistence", changing, "its change", changing], sums
    )


if __name__ == "__main__":
    main()
