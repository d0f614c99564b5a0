"""Coverage of forecast intervals."""

from harness import Study, percent

from sm_tvprec import TVPrecision
from sm_tvprec.processes import TVARMA

N = 500
SCALES = {"doubles": lambda t: 1 + t, "halves": lambda t: 1 - t / 2}
COEFFICIENTS = {"0.5": lambda t: 0.5 + 0 * t, "-0.2 + t": lambda t: t - 0.2}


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
    study = Study(__doc__, ["intervals"])
    if study.wants("intervals"):
        out = study.run(
            interval_coverage, [(s, c) for s in SCALES for c in COEFFICIENTS], 300
        )
        rows = [[*key, percent(v[:, 0]), percent(v[:, 3])] for key, v in out.items()]
        study.table(
            "intervals", ["scale", "coefficient", "horizon 1", "horizon 4"], rows
        )


if __name__ == "__main__":
    main()
