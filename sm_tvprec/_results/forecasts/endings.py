"""The doubt about where lags that may change stand at the end of the sample."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._core.aliases import Array
from ..._model.view import View

# The posterior is held as the means of so many strata, of so many draws each.
STRATA, STRATUM_DRAWS = 16, 64
# Departures are left out if no stratum moves the long-run response by this share.
NEGLIGIBLE = 0.05


def end_departures(view: View) -> Array:
    """
    Errors in the taps of A and then of Θ at t = 1, beyond those of their averages.

        δ = {f(1) − mean f} − {the same of the estimate}

    Each row is the mean of δ over one stratum of the posterior's draws f, which are
    sorted by the move in log A(1) / Θ(1). There are no rows if those are `NEGLIGIBLE`.
    """
    return view.keep("_end_departures", _strata)


def _strata(view: View) -> Array:
    curves, sieve, none = view.coefs, view.sieve, np.zeros((0, 0))
    arma = replace(
        view.arma, polynomial=sieve.polynomial, moving_terms=sieve.moving_terms
    )
    if curves.block is None or curves.is_normal(arma.terms) or not arma.terms:
        return none
    t, shares = np.append(curves.block.cells.t, 1.0), curves.block.cells.shares
    estimate = curves.estimate(arma.terms, t)
    errors = curves.sampler(arma.terms, STRATA * STRATUM_DRAWS, None)(t) - estimate
    ar, ma = arma.taps(estimate[..., -1])
    drawn = arma.taps(estimate[..., -1] + errors[..., -1] - errors[..., :-1] @ shares)
    of_ar, of_ma = drawn[0] - ar, drawn[1] - ma
    # This is the move in log A(1) / Θ(1) to first order, times A(1) Θ(1).
    moves = of_ar.sum(axis=0) * ma.sum() - of_ma.sum(axis=0) * ar.sum()
    rows = np.vstack([of_ar, of_ma, moves]).T[np.argsort(moves, kind="stable")]
    means = rows.reshape(STRATA, STRATUM_DRAWS, -1).mean(axis=1)
    is_felt = np.abs(means[:, -1]).max() > NEGLIGIBLE * abs(ar.sum() * ma.sum())
    return means[:, :-1] if is_felt else none
