"""What a summary says of extreme rows: those set aside, and those that decide."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..._changes.prior import REGIME_RUN
from ..._core.aliases import Array
from ..._core.messages import listed
from ..._input.reading.sample import Sample
from ..._linalg.influence import Deletion, decisive_rows, suspects
from ..._linalg.leverage import Standing
from ..._model.law import LEAST_CUT
from ..fitted.fitted import Fitted
from ..fitted.process import Process
from ..fitted.record import keep
from ..fitted.regression import RegressionLine


def outlier_notes(process: Process) -> list[str]:
    """Those on the outliers that are set aside, on runs of them, and on the others."""
    rows, sample = process.outlier_rows, process.sample
    spared, runs = list[int](), list[tuple[int, int]]()
    if rows and (sample.values is not None or "_extreme_rows" in process.kept):
        spared, runs = keep(
            process.kept, "_extreme_rows", lambda: (_spared(process), _runs(process))
        )
    aside = _labels(sample, [row for row in rows if row not in spared])
    spans = listed([" to ".join(map(sample.label, run)) for run in runs])
    notes = {
        "outliers, which shape neither the coefficients nor the variance: {}": aside,
        "the outliers of {} follow one another on one side, so they are a regime that "
        "the model lacks; give them a dummy": spans,
        "extreme rows that keep their weight, as do those in or just after a dummy's "
        "few rows, and those whose regressors are extreme: {}": _labels(sample, spared),
    }
    return [note.format(dates) for note, dates in notes.items() if dates]


def _spared(process: Process) -> list[int]:
    rows = np.array(process.outlier_rows)
    return rows[process.keeps_weight[rows]].tolist()


def _runs(process: Process) -> list[tuple[int, int]]:
    """The first and last row of each regime among the outliers that are set aside."""
    rows = np.setdiff1d(process.outlier_rows, _spared(process))
    is_new = (np.diff(rows) > 1) | (np.diff(process.signs[rows]) != 0)
    runs = np.split(rows, np.flatnonzero(is_new) + 1)
    return [(int(run[0]), int(run[-1])) for run in runs if len(run) >= REGIME_RUN]


def influence_notes(fitted: Fitted) -> list[str]:
    """That on the few rows that decide a constant coefficient, if there are such."""
    line = fitted.regression
    if fitted.is_carried or not (line or fitted.errors.inputs.regressors):
        return []
    if fitted.sample.values is None:
        return fitted.kept.get("_influence", [])
    compute = (
        partial(_of_regression, line) if line else partial(_of_dynamic, fitted.errors)
    )
    return fitted.keep("_influence", compute)


def _of_regression(line: RegressionLine) -> list[str]:
    inputs, exog = line.inputs, line.inputs.require_exog()
    squares = inputs.weights.whiten(line.resid) ** 2 / line.scale
    if not len(rows := suspects(Standing.of(exog, line.resid), squares, LEAST_CUT)):
        return []
    deletion = decisive_rows(np.c_[exog, line.resid], rows, inputs.weights.whiten)
    constant = [k for k in range(len(line.names)) if k not in inputs.setting.varying]
    names = {k: line.names[k] for k in constant}
    return _influence_note(deletion, inputs.observed, names, line.params)


def _of_dynamic(process: Process) -> list[str]:
    """The rows are those of the regression on the terms' averages, after the lags."""
    fit, sieve = process.fit, process.fit.sieve
    if not process.view.regressor_terms or not process.record.has_covariance:
        return []
    roots = np.nan_to_num(np.sqrt(process.mean_weights) * (process.squares >= 0))
    resid = np.nan_to_num(process.resid)
    if not len(rows := suspects(process.standing, (roots * resid) ** 2, LEAST_CUT)):
        return []
    constant = sieve.constant()
    data = (
        fit.expansion(process.data)[0] if fit.moving_part else fit.filled(process.data)
    )
    columns = constant.design(data, slice(0, fit.nobs)).T
    columns[:, -1] = resid
    deletion = decisive_rows(
        columns * roots[:, None], rows[roots[rows] > 0], lambda a: a
    )
    names = {
        constant.span(term).start: name
        for name, term in process.view.regressor_terms.items()
        if sieve.term_sizes[term] == 1
    }
    estimates = fit.coefs[sieve.columns(constant)]
    return _influence_note(deletion, process.sample, names, estimates)


def _influence_note(
    deletion: Deletion | None, sample: Sample, names: dict[int, Any], estimates: Array
) -> list[str]:
    if deletion is None:
        return []
    without = [
        f"{name} is {estimates[k] + deletion.moves[k]:.4g} (S.E. "
        f"{deletion.errors[k]:.2g}) and not {estimates[k]:.4g}"
        for k, name in names.items()
        if deletion.decided[k]
    ]
    dates = _labels(sample, deletion.rows.tolist())
    note = f"a few influential rows decide a coefficient. Without {dates}: "
    return [note + listed(without)] * bool(without)


def _labels(sample: Sample, rows: Sequence[int]) -> str:
    return listed([sample.label(row) for row in rows])
