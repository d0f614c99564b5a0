"""The columns of a dynamic regression: trend, seasons, regressors and their lags."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np

from ..._core.aliases import Array
from ..._core.arguments import check_int
from ..._core.limits import MIN_NOBS, check_columns_made, check_param_count
from ..._linalg.columns import beyond, constant_columns, has_few_turns, is_deterministic
from ..._linalg.differences import Differences
from ..._linalg.least_squares import column_space
from ..._linalg.line import Line, find_line
from ..._model.request import ROWS_PER_PARAM, Request, largest_size
from ..reading.options import Options, default_names, varying_columns
from ..reading.sample import Sample
from ..reading.values import Table
from ..timeline.timeline import Timeline
from .design import Design
from .response import OwnLag, own_lags
from .undifferenced import removed_columns

# The longest order that "auto" considers.
MOST_ORDER = 4


@dataclass(frozen=True, eq=False)
class Regressors:
    """
    The user's columns, with what is added to them. `values` is None once removed.

    A column of ones, at `constant`, is taken as the intercept and lends it its name.
    `varying` holds positions among the design's names, and -1 for an intercept that
    has none. `orders` has each column's lags, which are only candidates if `chosen`.
    Some columns may be the response's `own` lags. Seasons that are `unseen` in the
    sample have no dummy.
    """

    values: Array | None
    design: Design
    trend: str
    period: int = 0
    constant: int | None = None
    varying: tuple[int, ...] = ()
    orders: tuple[int, ...] = ()
    chosen: bool = False
    own: tuple[OwnLag, ...] = ()
    unseen: tuple[int, ...] = ()

    @classmethod
    def of(
        cls,
        table: Table,
        sample: Sample,
        options: Options,
        varying: Any,
        order: Any,
    ) -> Regressors:
        values, period = table.values, 0
        names = tuple(table.names or (default_names(values) if values.size else ()))
        if options.seasonal:
            period = (options.period or sample.timeline.periods or (0,))[0]
            if not period:
                raise ValueError(
                    "seasonal=True needs period, or dates whose step gives one"
                )
            check_param_count(period - 1)
            check_columns_made(period - 1, sample.nobs, "seasonal=True")
        ones = np.flatnonzero((values == 1).all(axis=0))
        constant = int(ones[0]) if len(ones) else None
        names_intercept = (
            constant is None
            and options.trend != "n"
            and isinstance(varying, str | list | tuple)
        )
        wanted = [varying] if isinstance(varying, str) else varying
        if names_intercept and "const" in wanted and "const" not in names:
            columns = (
                -1,
                *varying_columns([key for key in wanted if key != "const"], names),
            )
        else:
            columns = varying_columns(varying, names)
        orders = _orders(order, values, names, constant)
        design, chosen = Design(names, table.names is not None), isinstance(order, str)
        own = own_lags(sample.values, values) if values.size else ()
        made = cls(
            values,
            design,
            options.trend,
            period,
            constant,
            columns,
            orders,
            chosen,
            own,
        )._with_seasons_of(sample, options.differences)
        check_param_count(len(made.column_names))
        return made

    def anew(self, sample: Sample, differences: Differences) -> Regressors:
        """With the seasons, and any candidate orders, that these rows allow."""
        orders = self.orders
        if self.chosen and self.values is not None:
            orders = _orders("auto", self.values, self.names, self.constant)
        return replace(self, orders=orders)._with_seasons_of(sample, differences)

    def _with_seasons_of(self, sample: Sample, differences: Differences) -> Regressors:
        """With a dummy for just those seasons in which a difference is observed."""
        if not self.period:
            return self
        modelled = sample.differenced(differences, differences.order)
        seen = modelled.timeline.seasons(self.period)[modelled.observed_rows]
        unseen = np.setdiff1d(np.arange(self.period), seen)
        return replace(self, unseen=tuple(unseen.tolist()))

    @property
    def names(self) -> tuple[Any, ...]:
        return self.design.names

    @property
    def has_intercept(self) -> bool:
        return self.trend != "n" or self.constant is not None

    @property
    def has_constant(self) -> bool:
        """Whether there is an intercept, or dummies that add up to one."""
        if self.has_intercept or self.period:
            return True
        return self.values is not None and bool(constant_columns(self.values))

    @property
    def intercept_name(self) -> Any:
        return "const" if self.constant is None else self.names[self.constant]

    @property
    def intercept_varies(self) -> bool:
        return self.trend == "tv" or -1 in self.varying or self.constant in self.varying

    @property
    def _sources(self) -> list[tuple[int, int]]:
        """The user's column and the lag behind each of the last columns."""
        orders = self.orders or (0,) * len(self.names)
        return [
            (k, j)
            for k, order in enumerate(orders)
            if k != self.constant
            for j in range(order + 1)
        ]

    @property
    def _seasons(self) -> list[int]:
        seen = [k for k in range(self.period) if k not in self.unseen]
        return seen[int(self.has_intercept) :]

    @property
    def n_fixed(self) -> int:
        """The number of columns that the trend and the seasons make."""
        return (self.trend == "ct") + len(self._seasons)

    @property
    def column_names(self) -> list[Any]:
        """The names of `columns`, as ``AutoReg`` gives them."""
        return [
            *["trend"] * (self.trend == "ct"),
            *(f"s({k + 1},{self.period})" for k in self._seasons),
            *(
                f"{self.names[k]}.L{j}" if j else self.names[k]
                for k, j in self._sources
            ),
        ]

    @property
    def term_names(self) -> list[Any]:
        """The names of the sieve's terms before the lags."""
        return [self.intercept_name, *self.column_names]

    @property
    def column_of(self) -> dict[Any, int]:
        """For the name of each of the user's regressors or its lags, its column."""
        names = self.column_names[self.n_fixed :]
        return {name: k for name, (k, _) in zip(names, self._sources, strict=True)}

    @property
    def line(self) -> Line | None:
        """The user's column that is time, among the `columns`; it has no lags."""
        if self.values is None:
            return None
        line = find_line(self.values, np.arange(len(self.values)))
        if line is None or (self.orders and self.orders[line.column]):
            return None
        return line._replace(
            column=self.n_fixed + self._sources.index((line.column, 0))
        )

    def in_use(self, sizes: Array) -> Regressors:
        """With just those lags whose terms have any of these `sizes`."""
        counts = {k: np.count_nonzero(sizes[terms]) for k, terms in self.terms.items()}
        orders = tuple(max(int(counts.get(name, 0)) - 1, 0) for name in self.names)
        return replace(self, orders=orders, chosen=False) if self.chosen else self

    @property
    def terms(self) -> dict[Any, list[int]]:
        """For each of the user's regressors, the sieve's terms of its lags from 0."""
        terms: dict[Any, list[int]] = {}
        for term, (k, _) in enumerate(self._sources, start=1 + self.n_fixed):
            terms.setdefault(self.names[k], []).append(term)
        return terms

    @property
    def outside_terms(self) -> dict[Any, list[int]]:
        """The `terms` of the regressors that are not the response's own lags."""
        own = [self.names[k] for k in self.own_columns]
        return {name: terms for name, terms in self.terms.items() if name not in own}

    @property
    def own_terms(self) -> list[tuple[int, OwnLag]]:
        """The terms of the sieve that hold lags of the response, with each such lag."""
        return [
            (term, each._replace(lag=each.lag + j))
            for each in self.own
            for j, term in enumerate(self.terms[self.names[each.column]])
        ]

    @property
    def own_columns(self) -> list[int]:
        """The user's columns that are made of the response's lags."""
        return sorted({each.column for each in self.own})

    @property
    def typed_lags(self) -> dict[int, Any]:
        """The response's lags that a regressor holds alone, with its name."""
        counts = Counter(term for term, _ in self.own_terms)
        names = self.term_names
        return {each.lag: names[k] for k, each in self.own_terms if counts[k] == 1}

    @property
    def spanned_lags(self) -> tuple[int, ...]:
        """For each term made of the response's lags, the longest that no other took."""
        found = set[int]()
        for _, pairs in groupby(self.own_terms, itemgetter(0)):
            found.update(sorted({own.lag for _, own in pairs} - found)[-1:])
        return tuple(sorted(found))

    def beside_typed_lags(self, options: Options) -> Options:
        """
        The `options`, without a choice of lags if the first is among the `typed_lags`.

        Every set of lags that could be chosen begins with it.
        """
        typed = self.typed_lags
        if options.lags is None:
            return replace(options, lags=0) if 1 in typed else options
        for lag in options.listed or range(1, (options.largest_lag or 0) + 1):
            if lag in typed:
                raise ValueError(
                    f"the regressor {typed[lag]!r} is the response's lag {lag}, which "
                    "lags= adds too; leave out one of them"
                )
        return options

    @property
    def varying_terms(self) -> list[int]:
        """The varying terms of the sieve, where 0 is the intercept."""
        columns = enumerate(self._sources, start=1 + self.n_fixed)
        return [0] * self.intercept_varies + [
            term for term, (k, _) in columns if k in self.varying
        ]

    def columns(
        self,
        timeline: Timeline,
        shift: int,
        differences: Differences,
        future: Table | None = None,
    ) -> list[Array]:
        """
        Every regressor but the intercept, on the `timeline` or on the `future` rows.

        The timeline ends where `values` do, and its first row is row `shift` of the
        fit.
        """
        values, count, start = self.values, timeline.nobs, shift
        assert values is not None
        if future is not None:
            count, start = len(future.values), shift + count
            past = max(self.orders, default=0) + differences.order + 1
            values = np.vstack([values[-past:], future.values])
        values = differences.apply(values)
        seasons = self.period and timeline.seasons(
            self.period, count * (future is not None), future and future.index
        )
        rows = np.arange(len(values) - count, len(values))
        return [
            *[np.arange(count) + start + 1.0] * (self.trend == "ct"),
            *(np.equal(seasons, k).astype(float) for k in self._seasons),
            # Only start-up rows reach before the data, and take their first value.
            *(
                values[(rows - j).clip(0) if j else slice(rows[0], None), k]
                for k, j in self._sources
            ),
        ]

    def check_kept(self, differences: Differences) -> None:
        """Refuse a regressor of which the `differences` leave only rounding error."""
        if not differences or self.values is None:
            return
        for k in removed_columns(self.values, differences):
            if k != self.constant:
                raise ValueError(
                    f"the regressor {self.names[k]!r} is zero once it is differenced "
                    f"({differences}), so it has no effect to estimate; leave it out"
                )

    def unknown_rows(self, held: int) -> tuple[int, ...]:
        """Each column's first rows that reach before the data, if `held` precede."""
        return (*[0] * self.n_fixed, *(max(j - held, 0) for _, j in self._sources))

    def within(self, request: Request) -> Request:
        """`request` with these terms; a given `n_basis` also sizes varying ones."""
        given = None if request.n_basis is None else largest_size(request.n_basis)
        varying = self.varying_terms
        sizes = tuple(
            given if k + 1 in varying else 1 for k in range(len(self.column_names))
        )
        # The intercept follows any change of open size, so that no origin matters.
        follows = self.has_intercept and None in sizes
        intercept = (
            (request.intercept or None)
            if self.intercept_varies or follows
            else int(self.has_intercept)
        )
        groups = tuple(
            tuple(terms) for terms in self.terms.values() if terms[1:] and self.chosen
        )
        least = int(any(self.orders) and request.max_lags != 0)
        return replace(
            request, exog=sizes, intercept=intercept, groups=groups, min_lags=least
        )


def _orders(
    order: Any, values: Array, names: tuple[Any, ...], constant: int | None
) -> tuple[int, ...]:
    """Each column's lags; those of a trend or seasonal dummy would add nothing."""
    moving = [k for k in range(len(names)) if k != constant]
    if isinstance(order, str):
        if order != "auto":
            raise ValueError(
                f'order must be a number, a dict by name or "auto"; got {order!r}'
            )
        moving = [k for k in moving if not has_few_turns(values[:, k])]
        lagged = sum(map(bool, _informative(dict.fromkeys(moving, 1), values).values()))
        most = min(MOST_ORDER, len(values) // (2 * ROWS_PER_PARAM * max(lagged, 1)))
        given = _informative(dict.fromkeys(moving, max(most, 1)), values)
    elif isinstance(order, Mapping):
        given = {
            varying_columns([name], names)[0]: lags for name, lags in order.items()
        }
    else:
        given = _informative(
            dict.fromkeys(moving, check_int(order, "order", 0)), values
        )
    if order and len(names) == (constant is not None):
        raise ValueError("order gives the lags of regressors, and the model has none")
    orders = tuple(
        check_int(given.get(k, 0), "order", 0) * (k != constant)
        for k in range(len(names))
    )
    if max(orders, default=0) + sum(orders) + MIN_NOBS > len(values) and any(orders):
        raise ValueError(
            f"order={order!r} is too long for {len(values)} observations: it takes "
            f"{max(orders)} rows and adds {sum(orders)} coefficients; lower order"
        )
    return orders


def _informative(orders: dict[int, int], values: Array) -> dict[int, int]:
    """The `orders`, with a dummy's or a trend's cut at a lag that the others span."""
    start = max(orders.values(), default=0)
    fixed = [k for k in orders if is_deterministic(values[:, k])]
    if not fixed or not 0 < start < len(values) - MIN_NOBS:
        return orders
    space = column_space(np.c_[np.ones(len(values)), values][start:])[0]
    orders = orders | dict.fromkeys(fixed, 0)
    for j in range(1, start + 1):
        for k in [k for k in fixed if orders[k] == j - 1]:
            new = beyond(space, values[start - j : -j, k, None])
            space, orders[k] = np.hstack([space, new]), orders[k] + new.shape[1]
    return orders
