"""Coverage of bands, on random processes with jumps."""

import numpy as np
from generator import covered, random_path, random_process

from sm_tvprec import TVGLS, TVPrecision
from sm_tvprec.processes import TVARMA


def bands(n, rng):
    """For lag 1, the S.D. and a slope: the dates covered, and whether all at once."""
    process = random_process(rng, {"AR": 0.75, "seasonal": 0.15, "white": 0.1})[1]
    t, x = np.arange(1, n + 1) / n, process.simulate(n, rng=rng)
    slope = random_path(rng, 1.0, 1.0 * (rng.uniform() < 0.65))(t)
    exog = np.c_[np.ones(n), TVARMA([rng.uniform(0, 0.8)]).simulate(n, rng=rng)]
    y, res = 1 + slope * exog[:, 1] + x / x.std(), TVPrecision(x).fit()
    paths = [
        (res, "L1", process.ar[0](t) if process.ar else 0.0),
        (res, "innovation_sd", process.scale(t)),
        (TVGLS(y, exog, varying=1).fit(), "x1", slope),
    ]
    return [[covered(*each)[0], covered(*each, True)[0] == 1] for each in paths]
