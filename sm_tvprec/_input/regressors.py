"""The regressors of a dynamic regression, with any trend and seasonal dummies."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core.aliases import Array
from .._core.limits import check_param_count
from .._estimation.request import Request
from .formula import Formula
from .options import Options, default_names, varying_columns
from .values import Table


@dataclass(frozen=True, eq=False)
class Regressors:
    """
    The user's columns, with what is added to them. `values` is None once removed.

    A column of ones, at `constant`, is taken as the intercept and lends it its name.
    `varying` holds positions among `names`, and -1 for an intercept that has none.
    """

    values: Array | None
    names: tuple[Any, ...]
    named: bool
    trend: str
    period: int = 0
    constant: int | None = None
    varying: tuple[int, ...] = ()
    formula: Formula | None = None

    @classmethod
    def of(
        cls, table: Table, options: Options, periods: tuple[int, ...], varying: Any
    ) -> Regressors:
        values, period = table.values, 0
        names = tuple(table.names or (default_names(values) if values.size else ()))
        if options.seasonal:
            period = (options.period or periods or (0,))[0]
            if not period:
                raise ValueError(
                    "seasonal=True needs period, or dates whose step gives one"
                )
        ones = np.flatnonzero((values == 1).all(axis=0))
        constant = int(ones[0]) if len(ones) else None
        own = (
            constant is None
            and options.trend != "n"
            and isinstance(varying, str | list | tuple)
        )
        wanted = [varying] if isinstance(varying, str) else varying
        if own and "const" in wanted and "const" not in names:
            columns = (
                -1,
                *varying_columns([key for key in wanted if key != "const"], names),
            )
        else:
            columns = varying_columns(varying, names)
        made = cls(
            values,
            names,
            table.names is not None,
            options.trend,
            period,
            constant,
            columns,
        )
        check_param_count(len(made.column_names))
        return made

    @property
    def has_intercept(self) -> bool:
        return self.trend != "n" or self.constant is not None

    @property
    def intercept_name(self) -> Any:
        return "const" if self.constant is None else self.names[self.constant]

    @property
    def intercept_varies(self) -> bool:
        return self.trend == "tv" or -1 in self.varying or self.constant in self.varying

    @property
    def _own(self) -> list[int]:
        return [k for k in range(len(self.names)) if k != self.constant]

    @property
    def _seasons(self) -> range:
        return range(int(self.has_intercept), self.period)

    @property
    def column_names(self) -> list[Any]:
        """The names of `columns`, as ``AutoReg`` gives them."""
        return [
            *["trend"] * (self.trend == "ct"),
            *(f"s({k + 1},{self.period})" for k in self._seasons),
            *(self.names[k] for k in self._own),
        ]

    @property
    def varying_terms(self) -> list[int]:
        """The varying terms of the sieve, where 0 is the intercept."""
        first = 1 + len(self.column_names) - len(self._own)
        own = [first + at for at, k in enumerate(self._own) if k in self.varying]
        return [0] * self.intercept_varies + own

    def columns(self, start: int, values: Array | None = None) -> list[Array]:
        """Every regressor but the intercept, for rows from position `start` on."""
        values = self.values if values is None else values
        assert values is not None
        at = np.arange(start, start + len(values))
        return [
            *[at + 1.0] * (self.trend == "ct"),
            *(1.0 * (at % self.period == k) for k in self._seasons),
            *(values[:, k] for k in self._own),
        ]

    def within(self, request: Request) -> Request:
        """`request` with these terms; a given `n_basis` also sizes varying ones."""
        given = (
            None if request.n_basis is None else int(np.max(request.n_basis, initial=1))
        )
        varying = self.varying_terms
        sizes = tuple(
            given if k + 1 in varying else 1 for k in range(len(self.column_names))
        )
        intercept = (
            (request.intercept or None)
            if self.intercept_varies
            else int(self.has_intercept)
        )
        return replace(request, exog=sizes, intercept=intercept)
