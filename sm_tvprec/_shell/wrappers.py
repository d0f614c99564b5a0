"""Labels for what results return."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._input.reading.rows import align
from .._input.reading.sample import Sample, labelled
from .._linalg.gaps import Observed
from ..banded import BandedPrecision

PER_ROW = frozenset(["resid", "wresid", "fittedvalues"])


class Transparent:
    """Makes a statsmodels results wrapper pass for the results it wraps."""

    _results: Any

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        # So that isinstance(res, RegressionResults) holds for what fit() returns.
        return type(self._results)

    def __getattribute__(self, name: str) -> Any:
        # After remove_data() there is nothing to label.
        if name in PER_ROW and getattr(self._results, name) is None:
            return None
        return super().__getattribute__(name)

    def __repr__(self) -> str:
        return repr(self._results)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return type(self), (self._results,)

    def __setattr__(self, name: str, value: Any) -> None:
        # A setting such as use_t must reach the results, which compute with it.
        if name in ("_results", "__doc__"):
            object.__setattr__(self, name, value)
        else:
            setattr(self._results, name, value)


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
