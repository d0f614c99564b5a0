"""A series once it is read, with the labels that results give back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._core.aliases import Array
from ..._core.limits import MAX_MAGNITUDE, MIN_NOBS
from ..._linalg.differences import Differences
from ..timeline.ordering import SORTED
from ..timeline.timeline import Timeline

REMOVED = "this needs the data, which remove_data() has dropped"


@dataclass(frozen=True)
class Sample:
    """
    A series in time order, which is NaN in its gaps.

    `values` is None once the data are removed. `policy` is the user's ``missing``,
    which holds for later rows too. `trailing` has the timeline and all regressors of
    the rows that were trimmed from the end, which become gaps if others are appended.
    `closings` are the notes on gaps that were closed, which appended rows outdate. Any
    variance regressors have their columns in `variance_exog`, and their own `Design`.
    """

    values: Any
    timeline: Timeline
    name: Any
    notes: tuple[str, ...] = ()
    policy: str = "trim"
    gap_rows: Array = field(default_factory=lambda: np.zeros(0, dtype=int))
    trailing: tuple[Timeline, Array] | None = None
    closings: tuple[str, ...] = ()
    variance_exog: Array | None = None
    variance_design: Any = None

    def holding(self, values: Array, timeline: Timeline) -> Sample:
        """The same series with other rows."""
        values.flags.writeable = False
        gaps = np.flatnonzero(np.isnan(values))
        return replace(self, values=values, timeline=timeline, gap_rows=gaps)

    def without_data(self) -> Sample:
        design = self.variance_design and self.variance_design.without_data(self.nobs)
        return replace(self, values=None, variance_exog=None, variance_design=design)

    def without_regressors(self, columns: Sequence[int]) -> Sample:
        """With the regressors at these positions out of any `trailing` rows."""
        if self.trailing is None:
            return self
        timeline, known = self.trailing
        return replace(self, trailing=(timeline, np.delete(known, columns, axis=1)))

    def keeping_gaps(self) -> Sample:
        """The same, but if it has closed no gap, then none is closed in later rows."""
        if self.policy != "drop" or self.timeline.closed_before().any():
            return self
        timeline = replace(self.timeline, closed=False)
        return replace(self, policy="trim", timeline=timeline)

    def of_errors(self, errors: Array) -> Sample:
        """A regression's errors on these rows; the notes stay with the response."""
        return replace(self, values=errors, name="errors", notes=(), closings=())

    @property
    def nobs(self) -> int:
        return self.timeline.nobs

    @property
    def index(self) -> pd.Index | None:
        """None unless the input was pandas."""
        return self.timeline.index

    @property
    def n_missing(self) -> int:
        return len(self.gap_rows)

    @property
    def n_observed(self) -> int:
        return self.nobs - self.n_missing

    @property
    def observed_rows(self) -> Array:
        return np.delete(np.arange(self.nobs), self.gap_rows)

    @cached_property
    def missing(self) -> Array:
        return np.isnan(self.require_data())

    def observed_from(self, row: int) -> int:
        """The number of observations from this row on."""
        return self.nobs - row - int(np.count_nonzero(self.gap_rows >= row))

    def observed(self) -> Sample:
        """The rows that are not gaps."""
        if not self.n_missing:
            return self
        rows = self.observed_rows
        values = None if self.values is None else self.values[rows]
        return replace(
            self,
            values=values,
            timeline=self.timeline.take(rows),
            gap_rows=rows[:0],
            variance_exog=self._variance_rows(rows),
        )

    def first(self, count: int) -> Sample:
        """The first `count` rows, as a sample of their own."""
        timeline = replace(self.timeline.take(slice(count)), trail=0)
        columns = self._variance_rows(slice(count))
        own = replace(self, notes=(), closings=(), trailing=None, variance_exog=columns)
        return own.holding(self.require_data()[:count], timeline)

    def with_gaps(self, rows: Array) -> Sample:
        """With the values of these rows missing too."""
        values = self.require_data().copy()
        values[rows] = np.nan
        return self.holding(values, self.timeline)

    @property
    def was_sorted(self) -> bool:
        """Whether the rows came in another order."""
        return any(note.endswith(SORTED) for note in self.notes)

    def differenced(self, differences: Differences, hold: int) -> Sample:
        """The `differences`, from row `hold` on, if the sample allows them."""
        if not hold:
            return self
        if self.nobs - hold < MIN_NOBS:
            raise ValueError(
                f"too few observations: the differences and order take {hold} of the "
                f"{self.nobs} rows, and at least {MIN_NOBS} must be left"
            )
        if differences.seasonal and self.values is not None:
            self._check_cycles(differences.period)
        sample = self._after(hold, differences)
        if differences and sample.values is not None:
            sizes = np.abs(np.delete(sample.values, sample.gap_rows))
            if not sizes.max(initial=0.0) < MAX_MAGNITUDE:
                raise ValueError(
                    f"the differences ({differences}) leave floating-point range; "
                    "diff counts how often the series is differenced, seldom above 2"
                )
        return sample

    def _check_cycles(self, period: int) -> None:
        """Refuse a seasonal difference of rows whose seasons skip one."""
        skips = np.flatnonzero((np.diff(self.timeline.seasons(period)) - 1) % period)
        if len(skips):
            raise ValueError(
                f"seasonal_diff needs a row for every season, and one is absent before "
                f"{self.label(int(skips[0]) + 1)}; keep such rows as NaN, as asfreq "
                'does, without missing="drop", or use seasonal=True'
            )

    def _after(self, hold: int, differences: Differences) -> Sample:
        timeline = self.timeline.take(slice(hold, None))
        if not timeline.by_date:
            timeline = replace(timeline, phase=timeline.phase - hold)
        gaps = np.unique(self.gap_rows[:, None] + differences.reach) - hold
        values = self.values
        if values is not None:
            with np.errstate(over="ignore", invalid="ignore"):
                values = differences.apply(values)[hold - differences.order :]
        gaps = gaps[(gaps >= 0) & (gaps < timeline.nobs)]
        return replace(
            self,
            values=values,
            timeline=timeline,
            gap_rows=gaps,
            variance_exog=self._variance_rows(slice(hold, None)),
        )

    def _variance_rows(self, rows: Any) -> Array | None:
        return None if self.variance_exog is None else self.variance_exog[rows]

    def all_notes(self) -> list[str]:
        """What was done to the rows, and how many are gaps."""
        gaps = (
            f"{self.n_missing} of {self.nobs} rows are gaps: missing values that stay "
            "in place and are integrated out of the likelihood"
        )
        return [*self.notes, *self.closings, *[gaps] * bool(self.n_missing)]

    def label(self, position: int) -> str:
        """What to call an observation in a message or a summary."""
        return self.timeline.label(position)

    def for_statsmodels(self, values: Array | None, columns: Any = None) -> Any:
        """`values` with the index; without data, one row that labels alike."""
        if values is not None:
            return self.wrap(values, self.name, columns)
        dummy = np.ones((1,) if columns is None else (1, len(columns)))
        is_pandas = self.index is not None or self.timeline.marks
        return labelled(
            dummy, pd.RangeIndex(1) if is_pandas else None, self.name, columns
        )

    def require_data(self) -> Array:
        if self.values is None:
            raise ValueError(REMOVED)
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
