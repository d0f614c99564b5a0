"""The paths of quantities that users report, and their changes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from statsmodels.iolib.table import SimpleTable

from ..._core.aliases import Array
from ..._core.arguments import check_alpha
from ..._core.messages import ALPHA
from ..._input.timeline.keys import row_of
from ..._model.paths.limits import band_about
from ..._model.paths.quantities import Quantity
from ..fitted.fitted import SLOPES, Fitted
from ..fitted.process import AFTER_LASSO
from ..tables.findings import slope_table
from ..tables.notes import warn_if_held
from .permanent import LEVEL_NAME, PermanentPart

BAND_COLUMNS = ["estimate", "lower", "upper"]


def named(fitted: Fitted, name: Any) -> Quantity | PermanentPart:
    """The quantity that a user names; a regressor wins a clash with "level"."""
    is_level = isinstance(name, str) and name == LEVEL_NAME
    if not is_level or fitted.regression or name in fitted.regressors:
        return fitted.quantity(name)
    fitted.check()
    return PermanentPart.of(fitted.errors)


def path_band(
    fitted: Fitted,
    pick: Callable[[Fitted], Quantity | PermanentPart],
    rows: Array,
    alpha: float,
    simultaneous: bool,
) -> Array:
    """The estimate and limits of the quantity that `pick` takes from a fit."""
    estimate, alpha = pick(fitted).at(fitted.clock, rows), check_alpha(alpha)
    quantity = pick(fitted.for_limits())
    return band_about(estimate, quantity.band(fitted.clock, rows, alpha, simultaneous))


def path_bands(
    fitted: Fitted,
    picks: Sequence[Callable[[Fitted], Quantity]],
    columns: Any,
    alpha: float,
    simultaneous: bool,
) -> Bands:
    """`path_band` at every row; without `columns`, that of the variance alone."""
    sample, alpha = fitted.sample, check_alpha(alpha)
    curves, rows = np.zeros((3, sample.nobs, len(picks))), np.arange(sample.nobs)
    for k, pick in enumerate(picks):
        curves[:, :, k] = path_band(fitted, pick, rows, alpha, simultaneous)
    estimate, lower, upper = (
        sample.wrap(curve if columns is not None else curve[:, 0], "variance", columns)
        for curve in curves
    )
    return Bands(estimate, lower, upper, alpha, bool(simultaneous))


def path_change(fitted: Fitted, name: Any, start: Any, end: Any, alpha: float) -> Array:
    """A quantity at `end` less that at `start`, from a fit that lets it change."""
    timeline, alpha = fitted.sample.timeline, check_alpha(alpha)
    rows = np.array([row_of(timeline, start, "start"), row_of(timeline, end, "end")])
    if name == LEVEL_NAME and isinstance(level := named(fitted, name), PermanentPart):
        estimate = np.diff(level.at(fitted.clock, rows))[0]
        return band_about(estimate, level.change(fitted.clock, rows, alpha))
    subjects, judge = fitted.subjects_of(name), fitted
    is_lasso = fitted.obstacle == AFTER_LASSO
    if is_lasso or fitted.is_carried or not all(map(fitted.lets_change, subjects)):
        judge = fitted.unrestricted(subjects)
        name = fitted.own_name(name)
        # This refuses an unknown name. The lasso has no quantities to ask for.
        (judge if is_lasso else fitted).quantity(name)
        if judge.find(name) is None:
            raise ValueError(
                f"this fit holds {name} constant, and the default fit, in which it "
                "could change, does not use that lag; give lags, and leave n_basis open"
            )
        other = judge.sample.timeline
        rows = np.array([max(other.row_at(at), 0) for at in timeline.positions(rows)])
    warn_if_held(judge.errors, subjects)
    first, last = judge.quantity(name).at(judge.clock, rows).tolist()
    limits = judge.for_limits().quantity(name).change(judge.clock, rows, alpha)
    # Two infinite values may be equal.
    return band_about(np.array(0.0 if first == last else last - first), limits)


def slope_tables(fitted: Fitted) -> list[SimpleTable]:
    """What a summary prints of a trend: its slope at both ends."""
    rows = np.array([0, fitted.sample.nobs - 1])

    def compute() -> tuple[Any, Array]:
        name = fitted.trends[0].name
        return name, path_band(fitted, lambda f: f.quantity(name), rows, ALPHA, False).T

    is_known = (
        fitted.trends and fitted.sample.values is not None and not fitted.obstacle
    )
    if not (is_known or SLOPES in fitted.kept):
        return []
    name, values = fitted.keep(SLOPES, compute)
    return [slope_table(name, [*map(fitted.sample.label, rows.tolist())], values)]


@dataclass(frozen=True, eq=False, repr=False)
class Bands:
    """
    Confidence bands for functions of time, at t = i/n.

    Attributes
    ----------
    estimate, lower, upper : ndarray, Series or DataFrame
        One row per observation. For the coefficients, one column per lag.
    alpha : float
        One minus the confidence level.
    simultaneous : bool
        Whether each band covers the whole of its function at that level, or
        each date on its own.
    """

    estimate: Any
    lower: Any
    upper: Any
    alpha: float
    simultaneous: bool

    def __repr__(self) -> str:
        kind = "simultaneous" if self.simultaneous else "pointwise"
        return (
            f"<Bands: {100 * (1 - self.alpha):g}% {kind}; estimate, lower and upper "
            f"have the shape {self.estimate.shape}>"
        )
