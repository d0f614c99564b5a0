"""A slope that varies, beside rolling and local linear least squares."""

import cells
import numpy as np
from generator import SMOOTH, covered, random_path, random_process
from statsmodels.regression.rolling import RollingOLS

from sm_tvprec import TVGLS
from sm_tvprec.processes import TVARMA

# Rolling windows and local linear bandwidths, as shares of the sample.
WINDOWS = (0.05, 0.1, 0.15, 0.2, 0.3, 0.45)
BANDWIDTHS = np.geomspace(0.04, 2.0, 12)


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


def paths(n, rng, trending=False):
    """What the intervals hold; the squared errors of ours, local linear and rolling."""
    path = random_path(rng, 1.0, 1.0, jumps=0)
    truth, x = (
        path(np.arange(1, n + 1) / n),
        TVARMA([rng.uniform(0, 0.8)]).simulate(n, rng=rng),
    )
    exog = np.c_[np.ones(n), 4 * np.arange(n) / n + x / 2 if trending else x]
    errors = random_process(rng)[1].simulate(n, rng=rng)
    y = 1 + truth * exog[:, 1] + errors / errors.std()
    res = TVGLS(y, exog, varying=[1]).fit()
    found = [
        res.varying_coefs[:, 0],
        local_linear(y, exog),
        *(rolling(y, exog, share) for share in WINDOWS),
    ]
    (lower, upper), (share, width) = res.conf_int()[1], covered(res, "x1", truth, True)
    return [
        SMOOTH.index(path.shape),
        share == 1,
        width,
        covered(res, "x1", truth)[0],
        lower < truth.mean() < upper,
        *(np.mean((each - truth) ** 2) for each in found),
    ]


def varying_table(study):
    coverages = ["simultaneous", "its width", "pointwise", "average"]
    yield ["paths", "n", *coverages, "over local linear", "over `RollingOLS`"]
    plain = study.run(paths, [(200,), (800,)], 400)
    groups = {("all", n): v for (n,), v in plain.items()}
    groups["waves alone", 800] = plain[800,][plain[800,][:, 0] == SMOOTH.index("wave")]
    groups["x trends", 200] = study.run(paths, [(200,)], 300, trending=True)[200,]
    for key, values in groups.items():
        _, whole, width, share, average, ours, local, *windows = values.T
        yield [
            *key,
            cells.percent(whole),
            f"{width.mean():.2f}",
            *map(cells.percent, (share, average)),
            *(cells.ratio(ours, peer) for peer in (local, min(windows, key=np.mean))),
        ]
