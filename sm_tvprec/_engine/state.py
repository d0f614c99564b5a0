"""What one sweep of the default fit hands to the next."""

from __future__ import annotations

from dataclasses import dataclass

from .._core.aliases import Array
from .._linalg.cells import Cells
from .._model.fit import Fit
from .residuals import Residuals

# A function that may change: "beside" and its place among the regressors x, where -1 is
# the level; "exog" and its place among the regressors z, where -1 is the intercept;
# or "lag" and the lag.
Key = tuple[str, int]


@dataclass(frozen=True, eq=False)
class Point:
    """
    An estimate of the coefficient functions, with what it leaves of the data.

    `fit` is the autoregression of u = y - `centre` - x'beta(t), on centred regressors.
    `beta` has the constants, with the covariance root `root` under linear weights.
    `change` holds the filtered effect of the
    `changes` in beta, which are given on some cells. `averages` has each lag's
    coefficient, and `rho` is the `autocorrelation` behind the first rows.
    """

    fit: Fit
    centre: float
    beta: Array
    changes: tuple[Cells, Array]
    change: Array | None
    averages: dict[int, float]
    residuals: Residuals
    root: Array
    rho: float
