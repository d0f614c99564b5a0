"""What a reader must know of a fitted autoregression."""

from __future__ import annotations

from collections.abc import Sequence

from statsmodels.tools.sm_exceptions import ConvergenceWarning

from ..._core.messages import counted, listed, warn
from ..._engine.sweeps import RIVALS
from ..._input.design.regressors import Regressors
from ..._input.reading.pattern import PATTERN
from ..._linalg.differences import Differences
from ..._model.paths.subjects import LAGS, Subject
from ..fitted.process import Process
from ..hypotheses.result import small_sample_notes
from .extremes import outlier_notes

NOT_CONVERGED = (
    "the iteration did not converge, so the estimates may be far off; try given "
    "sizes, or smaller ones"
)
CARRIED = (
    "the estimates, their averages and their standard errors are those of an earlier "
    "fit, carried to these rows; refit=True estimates them anew"
)
CAP_ARGUMENTS = {
    "lags": "max_lags",
    "n_basis": "max_n_basis",
    "variance_n_basis": "max_n_basis",
}
LIMITS = {
    RIVALS: "changes in the level or the trend explain these data about as well as "
    "persistent errors do, so the probabilities are shared between them; lags=0 shows "
    "the changes, and diff=1 the persistence",
    "mean": "with a free mean the lags sum to about 1 or more, so the series shows no "
    "mean or line to revert to. That of least squares was removed instead, and its "
    "intervals are too short; consider raising diff by 1",
    "steps": "a function has as many steps as this sample allows, so it may have more "
    "breaks than are reported",
    "drift": "a function moves faster than its drift can follow; raise max_n_basis, or "
    "add regressors for what moves it",
    "changing lags": "as many lags change as this sample allows, so further ones are "
    "held constant",
    PATTERN: "a trend, steps or seasons with constant coefficients explain much of the "
    "series, and so hold the lags still. A change in the persistence about them is "
    "understated or missed; to find it, make them regressors of TVGLS",
}


def announce(process: Process) -> Process:
    """A new fit, after the warnings that its summary will repeat."""
    for message in _warnings(process):
        warn(message)
    if not process.fit.converged:
        warn(NOT_CONVERGED, ConvergenceWarning)
    return process


def warn_if_held(process: Process, subjects: Sequence[Subject]) -> None:
    """Repeat the note on a pattern, to one who asks whether the lags changed."""
    if LAGS in subjects and PATTERN in process.record.caps:
        warn(LIMITS[PATTERN])


def all_notes(process: Process) -> list[str]:
    """Those on the rows, the warnings, and the fit."""
    inputs, sample = process.inputs, process.sample
    # From the law of eta outward.
    traits = [trait for part in process.parts[::-1] for trait in part.traits()]
    return [
        *inputs.source.all_notes(),
        *_first_row_notes(inputs.held, inputs.options.differences),
        *_own_lag_notes(inputs.regressors),
        *[CARRIED] * process.is_carried,
        *_warnings(process),
        *[NOT_CONVERGED] * (not process.fit.converged),
        *map(_cap_note, process.record.caps),
        *(note for part in process.parts for note in part.notes(process.view)),
        *[f"the innovations have {', and '.join(traits)}"] * bool(traits),
        *outlier_notes(process),
        *small_sample_notes(sample.n_observed),
    ]


def _warnings(process: Process) -> list[str]:
    of_parts = [each for part in process.parts for each in part.warnings(process.view)]
    return [*process.record.problems, *of_parts]


def _first_row_notes(held: int, differences: Differences) -> list[str]:
    """What differencing and the regressors' lags did to the sample."""
    described = (
        f"the model, its tests and findings describe the differences ({differences}); "
        "predictions are in levels"
    )
    lost = held - differences.order
    past = f"the regressors' lags take {counted(lost, 'row')} at the start"
    return [described] * bool(differences) + [past] * (lost > 0)


def _own_lag_notes(regressors: Regressors | None) -> list[str]:
    if regressors is None or not regressors.own:
        return []
    names = listed([repr(regressors.names[k]) for k in regressors.own_columns])
    return [
        f"the response's own lags are among the regressors ({names}). Long runs, "
        "impulse responses and forecasts take them as such, but the precision matrix "
        "does not, and the tests skip them; lags= gives them to all"
    ]


def _cap_note(name: str) -> str:
    if name in LIMITS:
        return LIMITS[name]
    return f"{name} reached its cap; raise {CAP_ARGUMENTS[name]} to look further"
