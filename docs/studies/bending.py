"""The time and memory of a trend that may bend, in a long series."""

from functools import partial

import numpy as np
from harness import Study, generator, quietly
from scipy.signal import lfilter
from speed import peak, ratio

from sm_tvprec import TVPrecision


def series(n, rng):
    t = np.arange(n) / n
    noise = lfilter([1], [1, -0.5], rng.standard_normal(n))
    return {
        "a line": 20 * t + noise,
        "a kink": 20 * t + 60 * (t - 0.6).clip(0) + noise,
        "a smooth bend": 50 * np.sin(4 * t) + noise,
        "a random walk": rng.standard_normal(n).cumsum(),
    }


def main():
    study, rows = Study(__doc__), []
    for name, y in series(500 if study.quick else 20_000, generator("bend", 0)).items():
        bent, straight = (
            partial(quietly, TVPrecision(y, trend="ct", varying=varying).fit)
            for varying in ("trend", None)
        )
        more = (peak(bent) - peak(straight)) / 1e6
        rows.append([name, f"{ratio(bent, straight, 1):.1f}", f"{more:.0f}"])
    study.table("bending", ["series", "time ratio", "further MB"], rows)


if __name__ == "__main__":
    main()
