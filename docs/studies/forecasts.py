"""Coverage of bands and forecast intervals."""

import catalogue as cat
import numpy as np
from harness import Study, percent

from sm_tvprec import TVPrecision
from sm_tvprec.processes import TVARMA

N = 500
BANDS = {
    "AR(2)": cat.PAPER["AR(2)"],
    "drift": cat.DRIFT,
    "bend": cat.BEND,
    "weak drift": TVARMA([lambda t: 0.2 + 0.25 * t]),
}
SCALES = {"doubles": lambda t: 1 + t, "halves": lambda t: 1 - t / 2}
COEFFICIENTS = {"0.5": lambda t: 0.5 + 0 * t, "-0.2 + t": lambda t: t - 0.2}


def band_coverage(name, rng):
    """Whether the bands hold all of phi_1 and all of g, and the first one's width."""
    process, t = BANDS[name], np.arange(1, N + 1) / N
    res = TVPrecision(process.simulate(N, rng=rng)).fit()
    g = process.operator(N).variance
    variance = res.variance_bands()
    holds_g = ((variance.lower <= g) & (g <= variance.upper))[len(process.ar) :].all()
    if not res.lags:
        return False, holds_g, np.nan
    bands, phi = res.coef_bands(), process.ar[0](t)
    lower, upper = bands.lower[:, 0], bands.upper[:, 0]
    return ((lower <= phi) & (phi <= upper)).all(), holds_g, np.mean(upper - lower)


def interval_coverage(scale, coefficient, rng):
    """Whether the 95% intervals hold the next four values; the process drifts on."""
    stretch = (N + 4) / N
    process = TVARMA(
        [lambda t: COEFFICIENTS[coefficient](stretch * t)],
        scale=lambda t: SCALES[scale](stretch * t),
    )
    x = process.simulate(N + 4, rng=rng)
    lower, upper = TVPrecision(x[:N]).fit().get_forecast(4).conf_int().T
    return (lower <= x[N:]) & (x[N:] <= upper)


def main():
    study = Study(__doc__, ["bands", "intervals"])
    if study.wants("bands"):
        out = study.run(band_coverage, [(name,) for name in BANDS], 500)
        rows = [
            [k[0], percent(v[:, 0]), f"{np.nanmean(v[:, 2]):.2f}", percent(v[:, 1])]
            for k, v in out.items()
        ]
        study.table("bands", ["process", "covers φ₁", "mean width", "covers g"], rows)
    if study.wants("intervals"):
        out = study.run(
            interval_coverage, [(s, c) for s in SCALES for c in COEFFICIENTS], 1000
        )
        rows = [[*key, percent(v[:, 0]), percent(v[:, 3])] for key, v in out.items()]
        study.table(
            "intervals", ["scale", "coefficient", "horizon 1", "horizon 4"], rows
        )


if __name__ == "__main__":
    main()
