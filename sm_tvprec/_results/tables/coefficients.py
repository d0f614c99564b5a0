"""Coefficients with their standard errors, in statsmodels' own table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from statsmodels.iolib.summary import summary_params
from statsmodels.iolib.table import SimpleTable

from ..._core.aliases import Array


@dataclass(frozen=True)
class CoefficientTable:
    """Estimates and the inference on them."""

    names: list[str]
    params: Array
    bse: Array
    tvalues: Array
    pvalues: Array
    limits: Array
    alpha: float
    use_t: bool

    @classmethod
    def of(
        cls, results: Any, names: Sequence[Any], alpha: float, rows: Any = slice(None)
    ) -> CoefficientTable:
        """Take some `rows` from the public attributes of any statsmodels results."""
        columns = (
            results.params,
            results.bse,
            results.tvalues,
            results.pvalues,
            results.conf_int(alpha),
        )
        params, bse, tvalues, pvalues, limits = (np.asarray(c)[rows] for c in columns)
        labels = np.array([str(name) for name in names])[rows].tolist()
        return cls(
            labels, params, bse, tvalues, pvalues, limits, alpha, bool(results.use_t)
        )

    def table(self) -> SimpleTable:
        """The table that ``OLS`` prints."""
        values = (None, self.params, self.bse, self.tvalues, self.pvalues, self.limits)
        return summary_params(
            values, yname="y", xname=self.names, alpha=self.alpha, use_t=self.use_t
        )
