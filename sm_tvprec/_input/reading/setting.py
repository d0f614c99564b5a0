"""What a `TVGLS` regression was asked to be."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._core.aliases import Array
from ..._estimation.gls.paths import PathRequest
from ..._estimation.request import Request
from ..._sieve.parts.trend import find_line
from ...bases._lookup import families
from .options import Options


@dataclass(frozen=True)
class Setting:
    """The error model's options, and which regressors vary."""

    options: Options
    varying: tuple[int, ...] = ()
    varying_size: int | None = None

    def path_request(self, exog: Array, rows: Array) -> PathRequest | None:
        """What the estimator needs to know of the coefficients that vary."""
        if not self.varying:
            return None
        cap = self.options.max_n_basis
        size = self.varying_size or Request(max_size=cap).drift_size(len(exog))
        of_paths = families(self.options.basis, size)
        return PathRequest(
            self.varying,
            of_paths,
            self.varying_size,
            cap,
            constant_column(exog),
            find_line(exog, rows),
        )


def constant_column(exog: Array) -> int | None:
    """The position of the first regressor that is a constant other than zero."""
    columns = np.flatnonzero((np.ptp(exog, axis=0) == 0) & (exog[0] != 0))
    return int(columns[0]) if len(columns) else None
