"""A series once it is read, with the labels that results give back."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._core.aliases import Array
from .dates import show


@dataclass(frozen=True)
class Sample:
    """
    A series in time order, which is NaN in its gaps.

    `index` is None unless the input was pandas. Once the data are removed,
    `values` and `index` are None, and `marks` keeps the labels a summary prints.
    """

    values: Any
    index: pd.Index | None
    name: Any
    nobs: int
    notes: tuple[str, ...] = ()
    marks: dict[int, str] = field(default_factory=dict)
    had_index: bool = False
    closed: bool = False  # whether gaps were closed up, so that later ones are too
    gap_rows: Array = field(default_factory=lambda: np.zeros(0, dtype=int))

    @property
    def n_missing(self) -> int:
        return len(self.gap_rows)

    @cached_property
    def missing(self) -> Array:
        return np.isnan(self.require_data())

    def observed(self) -> Sample:
        """The rows that are not gaps."""
        if not self.n_missing:
            return self
        values, index = self.values, self.index
        if values is not None:
            values, index = (
                values[~self.missing],
                None if index is None else index[~self.missing],
            )
        return replace(
            self,
            values=values,
            index=index,
            nobs=self.nobs - self.n_missing,
            gap_rows=self.gap_rows[:0],
        )

    def all_notes(self) -> list[str]:
        """What was done to the rows, and how many are gaps."""
        if not self.n_missing:
            return list(self.notes)
        gaps = (
            f"{self.n_missing} of {self.nobs} rows are gaps: missing values that stay "
            "in place and are integrated out of the likelihood"
        )
        return [*self.notes, gaps]

    def label(self, position: int) -> str:
        """What to call an observation in a message or a summary."""
        if self.index is not None:
            return show(self.index[position])
        return self.marks.get(position, str(position))

    def without_data(self, positions: list[int]) -> Sample:
        marks = {position: self.label(position) for position in positions}
        return replace(
            self, values=None, index=None, marks=marks, had_index=self.index is not None
        )

    def for_statsmodels(self, values: Array | None, columns: Any = None) -> Any:
        """`values` with the index; without data, one row that labels alike."""
        if values is not None:
            return self.wrap(values, self.name, columns)
        dummy = np.ones((1,) if columns is None else (1, len(columns)))
        return labelled(
            dummy, pd.RangeIndex(1) if self.had_index else None, self.name, columns
        )

    def require_data(self) -> Array:
        if self.values is None:
            raise ValueError("this needs the data, which remove_data() has dropped")
        return self.values

    def wrap(self, values: Array, name: Any = None, columns: Any = None) -> Any:
        """Give per-observation values the input's index, if it had one."""
        return labelled(values, self.index, name, columns)


def labelled(
    values: Array, index: pd.Index | None, name: Any = None, columns: Any = None
) -> Any:
    """`values` as a Series or DataFrame on `index`; unchanged if that is None."""
    if index is None:
        return values
    if values.ndim == 1:
        return pd.Series(values, index=index, name=name, copy=False)
    return pd.DataFrame(values, index=index, columns=columns, copy=False)
