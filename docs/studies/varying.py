"""The dynamic regression and varying coefficients, beside peers."""

import catalogue as cat
import numpy as np
from generator import random_path, random_process
from harness import Study, percent
from statsmodels.regression.rolling import RollingOLS

from sm_tvprec import TVGLS, TVPrecision
from sm_tvprec.processes import TVARMA

# Rolling windows and local linear bandwidths, as shares of the sample.
WINDOWS = (0.05, 0.1, 0.15, 0.2, 0.3, 0.45)
BANDWIDTHS = np.geomspace(0.04, 2.0, 12)


def dynamic(n, rng):
    """Whether the intervals hold the constant, the slope and the lag's coefficient."""
    (x, y), (u, e) = np.zeros((2, n + 50)), rng.standard_normal((2, n + 50))
    e[50:] *= cat.ramp(np.arange(n) / n)
    for i in range(1, n + 50):
        x[i] = 0.3 * x[i - 1] - 0.4 * y[i - 1] + u[i]
        y[i] = 1 + 0.5 * y[i - 1] + 0.8 * x[i] + e[i]
    res = TVPrecision(y[50:], exog=x[50:]).fit()
    limits = dict(zip(res.model.data.xnames, res.conf_int(), strict=True))
    return [
        limits[k][0] < v < limits[k][1]
        for k, v in {"const": 1, "x1": 0.8, "L1.b0": 0.5}.items()
    ]


def local_linear(y, exog):
    """The slope's path by local linear OLS, with the best leave-one-out bandwidth."""
    n = len(y)
    apart = np.subtract.outer(np.arange(n), np.arange(n)) / n
    pairs, cross = (exog[:, :, None] * exog[:, None]).reshape(n, 4), exog * y[:, None]
    fits = []
    for bandwidth in BANDWIDTHS:
        kernel = (1 - (apart / bandwidth) ** 2).clip(0)
        kernels = (kernel, kernel * apart, kernel * apart**2)
        a, b, c = ((k @ pairs).reshape(n, 2, 2) for k in kernels)
        inverse = np.linalg.inv(np.block([[a, b], [b, c]]))
        coefs = np.einsum(
            "ijk,ik->ij", inverse, np.hstack([k @ cross for k in kernels[:2]])
        )[:, :2]
        leverage = np.einsum("ij,ijk,ik->i", exog, inverse[:, :2, :2], exog)
        fits.append(
            (
                np.mean(((y - np.sum(exog * coefs, axis=1)) / (1 - leverage)) ** 2),
                coefs[:, 1],
            )
        )
    return min(fits, key=lambda fit: fit[0])[1]


def rolling(y, exog, share):
    """The slope's path by rolling OLS, with each estimate at its window's middle."""
    window = round(share * len(y))
    slopes = RollingOLS(y, exog, window).fit(params_only=True).params[window - 1 :, 1]
    return np.pad(slopes, (window // 2, window - 1 - window // 2), mode="edge")


def paths(n, rng):
    """Whether the band holds the path; then our squared error and each peer's."""
    truth = random_path(rng, 1.0, 1.0, jumps=0)(np.arange(1, n + 1) / n)
    exog = np.c_[np.ones(n), TVARMA([rng.uniform(0, 0.8)]).simulate(n, rng=rng)]
    errors = random_process(rng)[1].simulate(n, rng=rng)
    y = 1 + truth * exog[:, 1] + errors / errors.std()
    res = TVGLS(y, exog, varying=[1]).fit()
    bands = res.coef_bands()
    found = [
        res.varying_coefs[:, 0],
        local_linear(y, exog),
        *(rolling(y, exog, share) for share in WINDOWS),
    ]
    covered = ((bands.lower[:, 0] <= truth) & (truth <= bands.upper[:, 0])).all()
    return [covered, *(np.mean((path - truth) ** 2) for path in found)]


def main():
    study = Study(__doc__, ["dynamic", "paths"])
    if study.wants("dynamic"):
        covered = study.run(dynamic, [(200,)], 600)[200,]
        study.table(
            "dynamic",
            ["constant", "regressor", "first lag"],
            [list(map(percent, covered.T))],
        )
    if study.wants("paths"):
        rows = []
        for (n,), v in study.run(paths, [(200,), (800,)], 60).items():
            ours, local, *windows = v[:, 1:].mean(axis=0)
            rows.append(
                [
                    n,
                    f"{ours / min(windows):.2f}",
                    f"{ours / local:.2f}",
                    percent(v[:, 0]),
                ]
            )
        study.table(
            "paths",
            ["n", "over `RollingOLS`", "over local linear", "band covers"],
            rows,
        )


if __name__ == "__main__":
    main()
