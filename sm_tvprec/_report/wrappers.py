"""Labels for what results return."""

from __future__ import annotations

import sys
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib.summary2 import summary_params

from .._input.reading.rows import align
from .._input.reading.sample import Sample, labelled
from .._sieve.equation.gaps import Observed
from ..banded import BandedPrecision

PER_ROW = frozenset(["resid", "wresid", "fittedvalues"])
TABULATED = frozenset(["params", "bse", "tvalues", "pvalues", "conf_int", "model"])


class Transparent:
    """Makes a statsmodels results wrapper pass for the results it wraps."""

    _results: Any

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        # So that isinstance(res, RegressionResults) holds for what fit() returns.
        return type(self._results)

    def __getattribute__(self, name: str) -> Any:
        # summary_col has no hook for choosing rows, and reads them all in one function.
        # That function alone is shown the averages, under names that other models use.
        if name in TABULATED and sys._getframe(1).f_code is summary_params.__code__:
            return _tabulated(object.__getattribute__(self, "_results"), name)
        # After remove_data() there is nothing to label.
        if name in PER_ROW and getattr(self._results, name) is None:
            return None
        return super().__getattribute__(name)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return type(self), (self._results,)

    def __setattr__(self, name: str, value: Any) -> None:
        # A setting such as use_t must reach the results, which compute with it.
        if name in ("_results", "__doc__"):
            object.__setattr__(self, name, value)
        else:
            setattr(self._results, name, value)


def _tabulated(results: Any, name: str) -> Any:
    names = results._comparable_rows()
    if name == "model":
        return SimpleNamespace(data=SimpleNamespace(param_names=list(names.values())))
    if name == "conf_int":
        return lambda alpha: np.asarray(results.conf_int(alpha))[list(names)]
    return np.asarray(getattr(results, name))[list(names)]


def lag_names(lags: int) -> list[str]:
    """Column names for one value per lag."""
    return [f"L{j}" for j in range(1, lags + 1)]


def whiten(operator: BandedPrecision | Observed, data: Any, sample: Sample) -> Any:
    """Whiten a user's vector or matrix, and return the same kind of object."""
    if sample.timeline.marks and isinstance(data, pd.Series | pd.DataFrame):
        raise ValueError("remove_data() dropped the index to align by; pass an array")
    table = align(data, sample)
    white = operator.whiten(table.values)
    if np.ndim(data) == 1:
        return labelled(white[:, 0], table.index, getattr(data, "name", None))
    return labelled(white, table.index, columns=getattr(data, "columns", None))
