"""The intercept and the regressors that stand within the autoregression."""

from __future__ import annotations

from ..._model.part import EquationPart


class Exogenous(EquationPart):
    """c(t) + z_i'gamma(t)."""

    name = "regressors"
