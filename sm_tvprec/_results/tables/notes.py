"""What a reader must know of a fitted autoregression."""

from __future__ import annotations

from statsmodels.tools.sm_exceptions import ConvergenceWarning

from ..._core.messages import warn
from ..fitted.series import SeriesFitted
from ..tests.result import small_sample_notes
from .functions import fit_notes, floor_warnings, held_notes

NOT_CONVERGED = "the iteration did not converge; try smaller sizes"
CARRIED = (
    "the estimates, their averages and their standard errors are those of an earlier "
    "fit, carried to these rows; refit=True estimates them anew"
)


def announced(fitted: SeriesFitted) -> SeriesFitted:
    """A new fit, after the warnings that its summary will repeat."""
    for message in (
        *fitted.record.problems,
        *floor_warnings(fitted.fit),
        *_weak_effects(fitted),
    ):
        warn(message)
    if not fitted.fit.converged:
        warn(NOT_CONVERGED, ConvergenceWarning)
    return fitted


def all_notes(fitted: SeriesFitted) -> list[str]:
    """Those on the rows, the warnings, and the fit."""
    inputs, sample, fit = fitted.inputs, fitted.sample, fitted.fit
    return [
        *inputs.source.all_notes(),
        *held_notes(inputs.held, inputs.options.diff),
        *[CARRIED] * fitted.is_carried,
        *fitted.record.problems,
        *floor_warnings(fit),
        *_weak_effects(fitted),
        *[NOT_CONVERGED] * (not fit.converged),
        *fit_notes(fit, sample, fitted.record.caps, fitted.outlier_rows),
        *small_sample_notes(sample.nobs - sample.n_missing),
    ]


def _weak_effects(fitted: SeriesFitted) -> list[str]:
    effects, design = fitted.fit.effects, fitted.sample.variance_design
    return [
        f"the variance regressor {design.names[k]!r} singles out two rows or fewer "
        "that have a residual, so its effect rests largely on a prior about no effect"
        for k in (effects.weak if effects else ())
    ]
