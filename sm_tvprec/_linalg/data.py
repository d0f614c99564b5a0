"""What a sieve regression is run on."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._core.aliases import Array
from .._core.blocks import times
from .gaps import Gaps


@dataclass(frozen=True)
class Clock:
    """
    Rescaled time for a model that was fitted to `span` rows.

    The present row i is row i + `shift` of that sample, at t = (i + shift + 1) / span.
    Outside the sample time stands still, at 1 / span or at 1.
    """

    span: int
    shift: int = 0

    def running(self, rows: Array) -> Array:
        """The times of these rows, if time does not stand still."""
        return (rows + self.shift + 1) / self.span

    def rows(self, t: Array) -> Array:
        """The inverse of `running`."""
        return t * self.span - self.shift - 1

    def __call__(self, rows: slice | Array) -> Array:
        if isinstance(rows, slice) and not self.shift and rows.stop <= self.span:
            return times(rows, self.span)
        at = np.arange(rows.start, rows.stop) if isinstance(rows, slice) else rows
        return (np.clip(at + self.shift, 0, self.span - 1) + 1) / self.span


@dataclass(frozen=True)
class Data:
    """
    A series with its regressors, one per row of `exog`.

    Each series in `extra` adds to every sum of squares but not to the number of
    observations, which is how restricted likelihood enters. With `gaps`, `x` holds
    conditional means where values are missing, and sums of squares are expectations.
    The first `unknown` rows of each regressor are lags from before the data.
    Under a moving average, `tangents` has the column of each term of an expansion.
    """

    x: Array
    exog: Sequence[Array] = ()
    extra: Sequence[Array] = ()
    gaps: Gaps | None = None
    clock: Clock | None = None
    unknown: Sequence[int] = ()
    tangents: Sequence[Array] = ()

    @classmethod
    def of(cls, x: Array | Data) -> Data:
        return x if isinstance(x, Data) else cls(x)

    def __len__(self) -> int:
        return len(self.x)

    def times(self, rows: slice | Array) -> Array:
        return (self.clock or Clock(len(self.x)))(rows)

    def reaching(self, lags: int) -> Data:
        """The same data, ready for a regression on this many lags."""
        if self.gaps is None or lags <= self.gaps.reach:
            return self
        return replace(self, gaps=Gaps(self.gaps.operator, self.gaps.missing, lags))

    def without_regressor(self, column: int) -> Data:
        """Without the regressor at this position, if there is one."""
        exog = [each for k, each in enumerate(self.exog) if k != column]
        unknown = [each for k, each in enumerate(self.unknown) if k != column]
        return replace(self, exog=exog, unknown=unknown)

    def each_series(self) -> Iterator[Data]:
        """The series itself, then each of `extra`."""
        yield self
        yield from (replace(self, x=series) for series in self.extra)
