"""Coefficients with their standard errors, in statsmodels' own table."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from statsmodels.iolib.summary import summary_params
from statsmodels.iolib.table import SimpleTable


def coefficient_table(
    results: Any, names: Sequence[Any], alpha: float, rows: Any = slice(None)
) -> SimpleTable:
    """The table that ``OLS`` prints, for some `rows` of any statsmodels results."""
    columns = results.params, results.bse, results.tvalues, results.pvalues
    values = [np.asarray(each)[rows] for each in (*columns, results.conf_int(alpha))]
    labels = np.array([str(name) for name in names])[rows].tolist()
    return summary_params((None, *values), "y", labels, alpha, bool(results.use_t))
