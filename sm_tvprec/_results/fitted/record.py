"""An autoregression's fit, with how it came about."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._core.aliases import Array, Plain
from ..._core.messages import Value
from ..._input.design.variance_terms import present_terms
from ..._input.reading.options import Options
from ..._input.reading.sample import Sample
from ..._model.fit import Fit


@dataclass(frozen=True)
class Record:
    """All that is known of a fit beside its data."""

    fit: Fit
    method: str
    options: Options  # as the user gave them
    caps: tuple[str, ...] = ()
    problems: tuple[str, ...] = ()
    factors: Array | None = None  # of g(t) in the weights of a regression
    absorbed: int = 0  # the degrees of freedom that the regression took
    penalty: float | None = None  # the lasso's, if the user gave it
    # That of a default fit, for the other fits of its series. It is not saved.
    first_run: Any = field(default=None, compare=False, repr=False)

    @property
    def has_covariance(self) -> bool:
        """A penalty that sets coefficients to zero leaves them no standard errors."""
        return self.method != "lasso"

    @property
    def n_effective(self) -> float:
        """The fit's effective parameters, less any that a penalty set to zero."""
        zeros = 0 if self.has_covariance else np.count_nonzero(self.fit.coefs == 0)
        return self.fit.n_effective - int(zeros)

    def without_data(self) -> Record:
        """Without what is as large as the data: the weights, and the posterior."""
        posterior = self.fit.posterior and self.fit.posterior.without_blocks()
        fit = replace(self.fit, posterior=posterior)
        return replace(self, fit=fit, factors=None, first_run=None)

    def on(self, sample: Sample) -> Record:
        """With any factors of the variance on the rows of this sample."""
        parts = [
            part.on(present_terms(sample, part.keys)) for part in self.fit.factor_parts
        ]
        return replace(self, fit=self.fit.with_parts(*parts)) if parts else self


def keep(kept: Plain, name: str, compute: Callable[[], Value]) -> Value:
    """An answer that is computed once, and saved with the results."""
    if name not in kept:
        kept[name] = compute()
    return kept[name]
