"""The one object that turns new rows into columns, with the fit's own state."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._core.aliases import Array
from ..._core.limits import check_steps
from ..._core.messages import warn
from ..reading.rows import (
    appended,
    beside,
    check_complete,
    check_unseen,
    paired,
    read_endog,
    settle,
)
from ..reading.sample import Sample
from ..reading.values import MissingValuesError, Table, as_pandas, read_table, where
from ..timeline.dates import as_time
from ..timeline.joining import place_timeline
from ..timeline.timeline import Timeline
from .formula import Formula, differing
from .response import response_variable, with_unknown_response
from .variables import as_frame, as_row, is_row, mentions


class NewRows(NamedTuple):
    """
    The arguments of `append`, which `follows` the sample, or of `apply`.

    Rows that are `compared` with their forecasts keep their dates where they can, and
    need their regressors wherever they have a response.
    """

    endog: Any
    exog: Any
    variance_exog: Any
    follows: bool
    compared: bool = False


class ReadRows(NamedTuple):
    """A model's data, with `exog` at all dates; they begin at row `shift` of a fit."""

    design: Design
    sample: Sample
    exog: Array
    shift: int = 0

    def first(self, count: int) -> ReadRows:
        return self._replace(sample=self.sample.first(count), exog=self.exog[:count])


def timeline_of(frame: pd.DataFrame) -> Timeline:
    """That of a frame's rows as they stand."""
    time = as_time(frame.index)
    ordered = time is not None and time.is_monotonic_increasing and time.is_unique
    return Timeline.of(frame.index, time if ordered else None, len(frame))


@dataclass(frozen=True, eq=False)
class Design:
    """
    The regressors' `names`, which the user gave if `named`, and any formula.

    `rows` holds the formula's variables at every date of the present sample, for terms
    that look at other rows. It is None once the data are removed. The user's
    columns also hold those that differences have `removed`, by position and name.
    """

    names: tuple[Any, ...] = ()
    named: bool = False
    formula: Formula | None = None
    rows: pd.DataFrame | None = None
    role: str = "exog"  # the argument that gives new values
    removed: tuple[tuple[int, Any], ...] = ()

    def without(self, columns: Sequence[int]) -> Design:
        """With the regressors at these positions `removed`."""
        names = tuple(name for k, name in enumerate(self.names) if k not in columns)
        removed = tuple((k, self.names[k]) for k in columns)
        return replace(self, names=names, removed=removed)

    def without_data(self, nobs: int) -> Design:
        formula = self.formula and self.formula.without_data(nobs)
        return replace(self, formula=formula, rows=None)

    def blame(self, error: MissingValuesError) -> MissingValuesError:
        """The error in the words of the formula, if there is one."""
        return error if self.formula is None else self.formula.blame(error)

    def without_first_rows(self, endog: Any, columns: pd.DataFrame) -> Any:
        """`endog`, missing in the first rows, where a shift leaves `columns` none."""
        if self.formula is None or not self.formula.carried.spanning:
            return endog
        labels = columns.index
        if (time := as_time(labels)) is not None:
            columns = columns.iloc[time.argsort()]
        first = columns.index[: int(columns.notna().all(axis=1).to_numpy().argmax())]
        if not len(first):
            return endog
        if not isinstance(endog, pd.Series | pd.DataFrame):
            endog = pd.Series(read_endog(endog).values[:, 0], labels)
        endog = endog.astype(float)
        endog.loc[endog.index.isin(first)] = np.nan
        return endog

    def table(self, exog: Any, transform: bool = True) -> Table:
        """The regressors of any rows, in the model's order."""
        if self.formula is None or not transform:
            return self._matched(exog)
        frame = self.formula.read(exog, False)
        return self._matched(self._columns(frame, self._places(frame))[0].iloc[:, 1:])

    def future(
        self,
        exog: Any,
        timeline: Timeline,
        transform: bool = True,
        unneeded: Sequence[int] = (),
    ) -> Table:
        """
        The regressors of the rows after the sample, labelled as a forecast is.

        The columns that are `unneeded` may be absent or NaN, and come back as zeros.
        """
        given: Any = None
        if self.formula is not None and transform:
            zeros = dict.fromkeys(self._alone(unneeded), 0.0)
            optional = [response_variable(self.formula), *zeros]
            given = self.formula.read(exog, False, optional).assign(**zeros)
            start = 0
            if self.rows is not None and self.formula.carried.spanning:
                last = self._timeline.read(
                    timeline.labels(np.array([timeline.nobs - 1]))
                )
                start = (
                    len(self.rows) - timeline.trail
                    if last is None
                    else self._timeline.locate(last)[0] + 1
                )
            exog = self._later_columns(given, start + np.arange(len(given)), unneeded)
        elif isinstance(exog, pd.DataFrame) and self.named and unneeded:
            exog = exog.copy()
            exog[[self.names[k] for k in unneeded if self.names[k] not in exog]] = 0.0
        table = self._matched(exog)
        if unneeded:
            is_needed = ~np.isin(range(len(self.names)), unneeded)
            table = replace(table, values=np.where(is_needed, table.values, 0.0))
        absent = np.isnan(table.values)
        if not len(absent):
            raise ValueError(f"{self.role} has no rows")
        if absent.any():
            row, k = np.argwhere(absent)[0]
            name = self._lacking(given, row, k)
            raise MissingValuesError(
                f"{self.role} has missing values, first in {name!r} at "
                f"{where(table.index, row)}"
            )
        return replace(table, index=timeline.future_labels(table.index, len(absent)))

    def _lacking(self, frame: pd.DataFrame | None, row: int, column: int) -> Any:
        """What a row lacks: a variable of any formula's `frame`, or this column."""
        if frame is None or self.formula is None:
            return self.names[column]
        right = self.formula.text.split("~", 1)[1]
        lacking = [
            c for c in frame if mentions(right, c) and pd.isna(frame[c].iloc[row])
        ]
        return [*lacking, *self.formula.carried.spanning, self.names[column]][0]

    def _check_compared(
        self, sample: Sample, old: Array, y: Table, x: Table | None, given: Any
    ) -> None:
        """Refuse rows of the `sample`, and one that has a response but no regressor."""
        labels = x.index if x is not None and y.index is None else y.index
        if labels is None or sample.timeline.is_fresh(labels):
            differs = x is not None and not (old[:, None] == x.values[:1]).all(2).any()
            check_unseen(sample.require_data(), y.values[:, 0], differs)
        if x is None or len(x.values) != len(y.values):
            return
        for row, k in np.argwhere(np.isnan(x.values) & ~np.isnan(y.values))[:1]:
            frame = self.formula and self.formula.read(given, False)
            raise MissingValuesError(
                f"the regressor {self._lacking(frame, row, k)!r} has no value at "
                f"{where(x.index, row)}, so that row has no forecast; fill it, or make "
                "its response NaN to leave the row out"
            )

    def _alone(self, columns: Sequence[int]) -> list[str]:
        """The variables that are these `columns` of the formula, and in no other."""
        assert self.formula is not None
        names = [self.names[k] for k in columns]
        return [
            name
            for name in self.formula.carried.variables
            if name in names and sum(mentions(each, name) for each in self.names) == 1
        ]

    def _later_columns(
        self, frame: pd.DataFrame, places: Array, unneeded: Sequence[int]
    ) -> pd.DataFrame:
        """The formula's right side after the sample, where the response is unknown."""

        def evaluate(rows: pd.DataFrame) -> pd.DataFrame:
            return self._columns(rows, places)[0].iloc[:, 1:]

        assert self.formula is not None
        if response_variable(self.formula) is None or not len(frame):
            return evaluate(frame)
        exog, needs = with_unknown_response(self.formula, frame, evaluate)
        needs[:, ~exog.columns.isin(np.delete(self.names, list(unneeded)))] = False
        if needs.any():
            row, k = np.argwhere(needs)[0]
            cause = (
                f"from step {row + 1} on, {exog.columns[k]!r} depends on values of the "
                "response that are themselves to be forecast"
            )
            if exog.isna().to_numpy()[needs].any():
                raise ValueError(
                    f"{cause}; forecast fewer steps, give those values as a scenario, "
                    "or let TVPrecision add the response's lags itself"
                )
            warn(f"{cause}. Those given count as known, so the intervals are too short")
        return exog

    def carry(
        self, sample: Sample, values: Array | None, rows: NewRows, complete: bool
    ) -> ReadRows:
        """
        The data after `append`, or else after `apply`.

        Regressors that must be `complete` may have no gaps.
        """
        (endog, exog, variance_exog, follows, compared), design, x = rows, self, None
        if follows:
            sample.require_data()
        frame = (endog if exog is None else exog) if self.formula else None
        of_variance, columns = sample.variance_design, None
        given, transform = new_columns(of_variance, variance_exog, frame)
        if of_variance is not None:
            if transform:
                both = (given, None) if given is endog else (endog, given)
                of_variance, _, given = of_variance._both_sides(sample, *both, follows)
            columns = of_variance._matched(given)
        if self.formula is not None:
            design, endog, exog = self._both_sides(sample, endog, exog, follows)
        if of_variance is not None and transform and not follows:
            endog = of_variance.without_first_rows(endog, given)
        if self.names and exog is None:
            raise ValueError("the model has regressors, so exog is needed too")
        if exog is not None:
            x = self._matched(exog)
        y = read_endog(np.atleast_1d(endog) if np.isscalar(endog) else endog)
        if follows:
            old = np.zeros((sample.nobs, 0)) if values is None else values
            if columns and (y.index is None or sample.timeline.is_fresh(columns.index)):
                labels = y.index if x is None or y.index is not None else x.index
                columns = replace(
                    columns, index=columns.index if labels is None else None
                )
            sample = replace(sample, variance_design=of_variance)
            if compared:
                sample = sample.keeping_gaps()
                self._check_compared(sample, old, y, x, frame)
            longer, values = appended(
                sample, old, beside(y, columns), x, complete and not compared
            )
            if complete and compared:
                check_complete(Table(values, longer.index, [*self.names]), "fill them")
            return ReadRows(design, longer, values)
        if x is not None:
            y = paired(y, x)
        new, values = settle(
            beside(y, columns), x, sample.policy, complete, sample.timeline
        )
        timeline, shift = place_timeline(sample.timeline, new.timeline)
        return ReadRows(
            design,
            replace(new, timeline=timeline, variance_design=of_variance),
            values,
            shift,
        )

    def _both_sides(
        self, sample: Sample, endog: Any, exog: Any, follows: bool
    ) -> tuple[Design, Any, Any]:
        """From one frame of variables, or from the response and such a frame."""
        formula = self.formula
        assert formula is not None
        frame = formula.read(endog if exog is None else exog, exog is None)
        if exog is not None and sample.name in formula.carried.variables:
            values = read_endog(
                np.atleast_1d(endog) if np.isscalar(endog) else endog
            ).values
            if len(values) != len(frame):
                raise ValueError(
                    f"endog has {len(values)} rows but exog has {len(frame)}"
                )
            frame[sample.name] = values[:, 0]
        places = self._places(frame, follows) if len(frame) else None
        if places is None and not follows:
            places = np.arange(len(frame))
        both, rows = self._columns(frame, places, whole=not follows)
        if follows and rows is None and self.rows is not None:
            rows = self.rows
        endog = both.iloc[:, 0] if exog is None else endog
        return replace(self, rows=rows), endog, both.iloc[:, 1:] if self.names else None

    @cached_property
    def _timeline(self) -> Timeline:
        assert self.rows is not None
        return timeline_of(self.rows)

    def _places(self, frame: pd.DataFrame, follows: bool = False) -> Array | None:
        """Where new rows stand among `rows`; None if unknown or of no concern."""
        if (
            self.rows is None
            or self.formula is None
            or not self.formula.carried.spanning
        ):
            return None
        timeline = self._timeline
        fresh = timeline.is_fresh(frame.index) and (
            follows or len(frame) < len(self.rows)
        )
        time = None if fresh else timeline.read(frame.index)
        if time is not None:
            return timeline.locate(time)
        if follows:
            again = timeline.row_named(frame.index)
            return (again or len(self.rows)) + np.arange(len(frame))
        return np.arange(len(frame)) if frame.index.equals(self.rows.index) else None

    def _columns(
        self, frame: pd.DataFrame, places: Array | None, whole: bool = False
    ) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        """
        Both sides of the formula for rows at `places`, and all the rows that they join.

        If they are a `whole` series that is not the sample's, its rows are blanked.
        """
        formula = self.formula
        assert formula is not None
        spanning = formula.carried.spanning
        if not spanning or not len(frame):
            return formula.columns(frame), None
        if self.rows is None or places is None:
            cure = "date them, or use forecast() for the rows after the sample"
            raise ValueError(
                f"the term {spanning[0]!r} depends on other rows, and it is not known "
                "where these stand; "
                f"{'remove_data() has dropped those' if self.rows is None else cure}"
            )
        first, stop = min(int(places.min()), 0), int(places.max()) + 1
        check_steps(stop - first - len(self.rows))
        old = self.rows.set_axis(range(len(self.rows)))
        new = frame.set_axis(places)[~pd.Index(places).duplicated()]
        shared = old.index.intersection(new.index)
        is_other = whole and not old.loc[shared, new.columns].astype(object).equals(
            new.loc[shared].astype(object)
        )
        kept = old.iloc[: 0 if is_other else None].drop(shared, errors="ignore")
        rows = pd.concat([part for part in (kept, new) if len(part)]).reindex(
            index=range(first, stop if whole else max(stop, len(old))),
            columns=old.columns,
        )
        rows = rows.set_axis(self._labels(first, first + len(rows), frame, places))
        both = formula.columns(rows)
        if first < 0:
            changed = differing(
                both.iloc[-first:], formula.columns(rows.iloc[-first:]), True
            )
        else:
            before = 0 if is_other else min(int(places.min()), len(old))
            changed = differing(
                both.iloc[:before], formula.columns(self.rows).iloc[:before], True
            )
        if changed:
            raise ValueError(
                f"the term {min(changed)!r} depends on the whole sample, and would "
                "change on the old rows if these were added; make it a column of the "
                "data"
            )
        return both.iloc[places - first].set_axis(frame.index), rows

    def _labels(
        self, first: int, stop: int, frame: pd.DataFrame, places: Array
    ) -> pd.Index:
        """Labels for a run of `rows`, which a term may read; new rows keep theirs."""
        timeline = self._timeline
        time, n = timeline.read(frame.index), timeline.nobs
        ahead = (
            timeline.following(stop - n, guess=True) if stop > n else timeline.time[:0]
        )
        if not (timeline.dated or timeline.numbered) or ahead is None or first < 0:
            whole = len(frame) == stop - first
            return frame.index if whole else pd.RangeIndex(first, stop)
        labels = timeline.time.append(ahead)[:stop]
        if time is None or not timeline.dated:
            return labels
        return labels.delete(places).append(time.unique()).sort_values()

    def _matched(self, exog: Any) -> Table:
        """Regressors in the model's order; if both are `named`, names must match."""
        names, exog = list(self.names), as_pandas(exog)
        count = len(names) + len(self.removed)
        if not names and self.formula is None:
            raise ValueError("the model has no regressors, so exog cannot be given")
        if np.ndim(exog) == 0:
            exog = as_frame(exog) if isinstance(exog, Mapping) else np.atleast_1d(exog)
        if is_row(exog, names) or (
            np.ndim(exog) == 1 and (len(names) > 1 or len(exog) == count > 1)
        ):
            exog = (
                as_row(exog)
                if isinstance(exog, pd.Series)
                else np.asanyarray(exog)[None]
            )
        if (
            isinstance(exog, pd.DataFrame)
            and exog.columns.is_unique
            and list(exog.columns) != names
        ):
            lacking = [name for name in names if name not in exog.columns]
            if not lacking:
                exog = exog[names]
            elif self.named and list(exog.columns) != list(range(exog.shape[1])):
                raise ValueError(
                    f"{self.role} lacks the column {lacking[0]!r}: it has the columns "
                    f"{list(exog.columns)}, and the model has {names}"
                )
        table = read_table(exog, self.role)
        if self.removed and table.values.shape[1] == count:
            values = np.delete(table.values, [k for k, _ in self.removed], axis=1)
            table = replace(table, values=values)
        if table.values.shape[1] != len(names):
            raise ValueError(
                f"{self.role} has {table.values.shape[1]} columns, and the model "
                f"has {names}"
            )
        return replace(table, names=names)


def new_columns(
    design: Design | None, variance_exog: Any, frame: Any
) -> tuple[Any, bool]:
    """
    What gives the variance regressors of new rows, and whether by the formula.

    `frame` has the variables that were passed for the model's own formula.
    """
    if design is None:
        if variance_exog is not None:
            raise ValueError(
                "the model has no variance regressors, so variance_exog cannot be given"
            )
        return None, False
    given = as_pandas(
        frame if variance_exog is None and design.formula else variance_exog
    )
    is_labelled = isinstance(given, pd.DataFrame | pd.Series | Mapping)
    if given is None or (variance_exog is None and not is_labelled):
        where = "the frame of their variables" if design.formula else "variance_exog"
        raise ValueError(
            f"the model has the variance regressors {list(design.names)}, so their new "
            f"values are needed too; pass {where}"
        )
    return given, design.formula is not None and is_labelled
