"""The autoregression, whose coefficients are the entries of Ding and Zhou's factor."""

from __future__ import annotations

from ..._model.part import FilterPart


class Autoregression(FilterPart):
    """A(B) u_i = u_i - sum_j phi_j(t) u_(i-j)."""

    name = "lags"
