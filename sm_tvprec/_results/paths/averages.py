"""The average over time of each coefficient of a series' equation."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._model.report import Averages
from ..fitted.process import Process


def time_averages(process: Process, response: Any) -> Averages:
    """The names, estimates and covariance, as ``AutoReg`` names and orders them."""
    sieve, regressors = process.fit.sieve, process.inputs.regressors
    names = regressors.term_names if regressors else ["const"]
    names = [
        *names,
        *sieve.polynomial.names,
        *(f"{response}.L{j + 1}" for j in range(sieve.lags)),
    ]
    # After the lags come any moving average, and then the user's regressors.
    fixed = 1 + (regressors.n_fixed if regressors else 0)
    terms = sorted(
        sieve.terms.tolist(),
        key=lambda k: (fixed <= k < sieve.offset) + (fixed <= k < sieve.n_drives),
    )
    # Every function but the first of a basis has the average zero.
    at = [sieve.span(k).start for k in terms]
    names, params = [names[k] for k in terms], process.fit.coefs[at]
    covariance = process.covariance()[np.ix_(at, at)]
    averages = Averages(names, params, covariance)
    for part in process.parts:
        averages = part.averages(process.view, averages)
    return averages
