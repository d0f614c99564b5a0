"""The rows of a regression with integrated errors, and their differences."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._core.aliases import Array
from ..._core.floats import ROUNDING
from ..._linalg.differences import Differences
from ..reading.sample import REMOVED, Sample


@dataclass(frozen=True, eq=False)
class Undifferenced:
    """The response in levels, and the regressors at all of its dates, NaN in gaps."""

    sample: Sample
    exog: Array | None

    @classmethod
    def of(cls, sample: Sample, exog: Array) -> Undifferenced:
        """A row without a response has no regressors either."""
        return cls(sample, np.where(sample.missing[:, None], np.nan, exog))

    def require_exog(self) -> Array:
        if self.exog is None:
            raise ValueError(REMOVED)
        return self.exog

    def differenced(self, differences: Differences) -> tuple[Sample, Array]:
        """The response's differences, and the regressors' where those are observed."""
        sample = self.sample.differenced(differences, differences.order)
        return sample, differences.apply(self.require_exog())[~sample.missing]

    def without_data(self) -> Undifferenced:
        return replace(self, sample=self.sample.without_data(), exog=None)


def removed_columns(exog: Array, differences: Differences) -> tuple[int, ...]:
    """The regressors of which the `differences` leave only rounding error."""
    left = np.nanmax(np.abs(differences.apply(exog)), axis=0, initial=0.0)
    is_removed = left <= 100 * ROUNDING * np.nanmax(np.abs(exog), axis=0)
    return tuple(np.flatnonzero(is_removed).tolist())
