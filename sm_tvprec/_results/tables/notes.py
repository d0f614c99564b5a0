"""What a reader must know of a fitted autoregression."""

from __future__ import annotations

from statsmodels.tools.sm_exceptions import ConvergenceWarning

from ..._core.messages import warn
from ..fitted.process import Process
from ..tests.result import small_sample_notes
from .functions import fit_notes, floor_warnings, held_notes

NOT_CONVERGED = "the iteration did not converge; try smaller sizes"
CARRIED = (
    "the estimates, their averages and their standard errors are those of an earlier "
    "fit, carried to these rows; refit=True estimates them anew"
)


def announced(process: Process) -> Process:
    """A new fit, after the warnings that its summary will repeat."""
    for message in (
        *process.record.problems,
        *floor_warnings(process.fit),
        *_weak_effects(process),
    ):
        warn(message)
    if not process.fit.converged:
        warn(NOT_CONVERGED, ConvergenceWarning)
    return process


def all_notes(process: Process) -> list[str]:
    """Those on the rows, the warnings, and the fit."""
    inputs, sample, fit = process.inputs, process.sample, process.fit
    return [
        *inputs.source.all_notes(),
        *held_notes(inputs.held, inputs.options.diff),
        *[CARRIED] * process.is_carried,
        *process.record.problems,
        *floor_warnings(fit),
        *_weak_effects(process),
        *[NOT_CONVERGED] * (not fit.converged),
        *fit_notes(fit, sample, process.record.caps, process.outlier_rows),
        *small_sample_notes(sample.nobs - sample.n_missing),
    ]


def _weak_effects(process: Process) -> list[str]:
    effects, design = process.fit.effects, process.sample.variance_design
    return [
        f"the variance regressor {design.names[k]!r} singles out two rows or fewer "
        "that have a residual, so its effect rests largely on a prior about no effect"
        for k in (effects.weak if effects else ())
    ]
