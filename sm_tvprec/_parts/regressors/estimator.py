"""
The estimator of the intercept and the regressors within the autoregression.

    u_i = c(t) + z_i'gamma(t) + sum_j phi_j(t) u_(i-j) + e_i

Their averages have flat priors. A change in c moves the series gradually.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._changes.orders import IMPROBABLE, nested_models
from ..._core.aliases import Array
from ..._core.logs import normalised
from ..._linalg.cells import Cells
from ..._linalg.data import Data
from ..._model.functions import Tabulation
from ..._model.location import EquationEstimator
from ..._model.regression import Marginal, Regression, Rows, Unknowns, Varying
from ..._model.request import Request
from .part import Exogenous


@dataclass(frozen=True, eq=False)
class ExogenousEstimator(EquationEstimator):
    """The labels are 0 for c, and from 1 for z. If `gradual`, c surely changes."""

    name = "regressors"

    gradual: bool = False

    @classmethod
    def from_options(cls, request: Request, data: Data) -> ExogenousEstimator:
        """The regressors are centred if an intercept or a trend takes their means."""
        intercept = request.intercept != 0 and bool(len(data.exog))
        is_centred = intercept or request.line is not None
        centres = tuple(float(column.mean()) * is_centred for column in data.exog)
        exog = tuple(z - centre for z, centre in zip(data.exog, centres, strict=True))
        none = Tabulation.of(Cells.over(len(data)), 1 + len(exog), [], [])
        return cls(exog, centres, intercept, tuple(data.unknown), none)

    def term(self, rows: Rows, request: Request) -> Unknowns:
        labels = list(range(not self.intercept, 1 + len(self.exog)))
        columns, changes = [self.regressor(k) for k in labels], []
        for at, k in enumerate(labels if request.may_change(len(rows.u)) else ()):
            if request.exog[k - 1] is None if k else self.gradual:
                changes.append(
                    Varying(k, at, columns[at], tempered=k > 0, certain=not k)
                )
        # Steps from the last estimate keep the response small, however exact the fit.
        # But the prior of a regressor's lags is about zero.
        origins = self.estimates.averages[labels] * (not request.groups)
        return Unknowns(
            labels, lambda at: [z[at] for z in columns], origins, changes, origins
        )

    def accept(self, marginal: Marginal) -> ExogenousEstimator:
        estimates = marginal.tabulation(1 + len(self.exog), marginal.labels)
        return replace(self, estimates=estimates)

    def part(self) -> Exogenous:
        return Exogenous(self.estimates.functions)


def without_improbable_lags(
    regression: Regression,
    groups: tuple[tuple[int, ...], ...],
    precisions: Array,
    ratio: float,
) -> Regression:
    """
    The regression with the probable lags of each regressor, and their log prior.

    Each group has the labels of one regressor and of its lags. Each further lag is less
    likely by the `ratio`, and lag k has the prior S.D. s / k. It may undo the effect g
    of the regressor, or be as large as its surprises could have: s^2 = g^2 + n var(g).
    The other constants have these `precisions`. A group is judged beside all lags of
    the others, and then beside those that they kept, so their order does not matter.
    """
    gram, score = regression.system.gram, regression.system.score
    span, labels = regression.span("regressors"), regression.labels("regressors")
    used, log_prior = np.ones(len(score), dtype=bool), 0.0
    for _ in range(min(len(groups), 2)):
        beside, log_prior = np.flatnonzero(used), 0.0
        for group in groups:
            current, *later = span[np.searchsorted(labels, group)]
            others = np.setdiff1d(beside, later)
            order = np.append(others, later)
            _, means, root = nested_models(gram, score, precisions, order)
            error = math.sqrt(regression.count) * np.linalg.norm(root[current])
            size, prior = math.hypot(means[-1, current], error), precisions.copy()
            prior[later] = (np.arange(1, len(later) + 1) / size) ** 2
            logs = nested_models(gram, score, prior, order)[0][len(others) :]
            weights = normalised(logs + math.log(ratio) * np.arange(len(logs)))
            used[later] = np.cumsum(weights[::-1])[::-1][1:] > IMPROBABLE
            log_prior += used[later] @ np.log(ratio * np.sqrt(prior[later]))
    return replace(regression.only(used), log_prior=float(log_prior))
