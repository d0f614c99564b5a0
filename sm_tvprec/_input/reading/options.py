"""The size and basis arguments of the models, checked once."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ..._core.aliases import Array
from ..._core.arguments import (
    check_choice,
    check_int,
    check_lag_list,
    check_optional_int,
)
from ..._core.limits import MAX_MOVING_LAG, check_lag, check_param_count, check_steps
from ..._linalg.detrending import TRENDS
from ..._linalg.differences import Differences
from ..._linalg.line import find_line
from ..._linalg.polynomial import NO_TERMS, Polynomial
from ..._model.fit import Spec
from ..._model.request import Request, largest_size, most_changing, size_cap
from ...bases import Basis
from ...bases._base import check_size
from ...bases._lookup import AUTO, families, is_builtin
from .values import Table

# The options that are no arguments of their own.
DERIVED = ("bending", "season")


class _Unstated(str):
    """A default that can be told from the same word as the user gave it."""


UNSTATED_TREND: str = _Unstated("c")


@dataclass(frozen=True)
class Options:
    """The arguments of `TVPrecision` that describe the model."""

    lags: int | tuple[int, ...] | None = None
    n_basis: int | tuple[int, ...] | None = None
    basis: str | Basis = "auto"
    variance_n_basis: int | None = None
    variance_basis: str | Basis | None = None
    trend: str = "c"
    trend_n_basis: int | None = None
    max_lags: int | None = None
    max_n_basis: int | None = None
    period: tuple[int, ...] | None = None
    dist: str = "auto"
    volatility: str = "auto"
    seasonal: bool = False
    diff: int = 0
    bending: bool = False  # whether `varying` names the trend of "ct"
    variance_seasonal: bool | str = "auto"
    ma_lags: tuple[int, ...] | None = None
    seasonal_diff: int = 0
    season: int = 0  # the period of those differences, once the dates are known

    @classmethod
    def checked(cls, **given: Any) -> Options:
        """Validate what can be judged without the data."""
        known = [field.name for field in fields(cls) if field.name not in DERIVED]
        for name in given:
            if name not in known:
                raise TypeError(
                    f"unexpected keyword argument {name!r}; the model takes {known}"
                )
        least = {
            "max_lags": 0,
            "variance_n_basis": 1,
            "trend_n_basis": 1,
            "max_n_basis": 1,
        }
        for name, minimum in least.items():
            given[name] = check_optional_int(given.get(name), name, minimum)
        given["n_basis"], given["lags"] = _sizes(
            given.get("n_basis"), _lags(given.get("lags"))
        )
        if given.get("period") is not None:
            periods = given["period"] if np.ndim(given["period"]) else [given["period"]]
            given["period"] = tuple(check_int(p, "period", 2) for p in periods)
        for name in ("diff", "seasonal_diff"):
            given[name] = check_int(given.get(name, 0), name, 0)
        if given.get("trend") is UNSTATED_TREND:
            # A mean of second differences is a parabola, which forecasts would follow.
            is_second = (
                given["seasonal_diff"] and given["diff"] + given["seasonal_diff"] > 1
            )
            given["trend"] = "n" if is_second else "c"
        given["ma_lags"] = _ma_lags(given.get("ma_lags"))
        wanted = given.get("variance_seasonal", "auto")
        if isinstance(wanted, bool | np.bool_):
            given["variance_seasonal"] = bool(wanted)
        elif not (isinstance(wanted, str) and wanted == "auto"):
            raise ValueError(
                f'variance_seasonal must be "auto", True or False, got {wanted!r}; its '
                "length is period"
            )
        options = cls(**given)
        check_choice(options.trend, "trend", TRENDS)
        check_choice(options.dist, "dist", ("auto", "normal", "t"))
        check_choice(
            options.volatility, "volatility", ("auto", "smooth", "garch", "gjr")
        )
        if not isinstance(options.seasonal, bool | np.bool_):
            raise TypeError(
                f"seasonal must be True or False, got {options.seasonal!r}; its "
                "length is period"
            )
        if options.trend_n_basis is not None:
            largest = largest_size(options.n_basis)
            if (
                options.trend != "tv"
                or options.n_basis is None
                or options.trend_n_basis < largest
            ):
                raise ValueError(
                    'trend_n_basis needs trend="tv" and an n_basis no larger than '
                    "itself; otherwise shifting the data would change the fit"
                )
        for basis in (options.basis, options.variance_basis or "auto"):
            families(
                "auto"
                if basis == "steps" and basis is options.variance_basis
                else basis,
                1,
            )
        return options

    @classmethod
    def from_spec(cls, spec: Spec, trend: str) -> Options:
        """The options that leave nothing to choose."""
        sieve = spec.sieve
        return cls(
            sieve.lags,
            sieve.sizes or max(sieve.moving, default=sieve.sizes),
            public(sieve.basis),
            spec.variance_size,
            public(spec.variance_basis),
            trend,
            (sieve.intercept or None) if trend == "tv" else None,
        )

    def request(self, nobs: int, periods: tuple[int, ...] = ()) -> Request:
        """What the estimators need; refuses sizes past the limits or the sample."""
        bound = self.max_n_basis or size_cap(nobs)
        fixed = max(largest_size(self.n_basis), self.trend_n_basis or 1)
        size = bound if self.n_basis is None else fixed
        variance_size = self.variance_n_basis
        self._check_counts(nobs, size, variance_size or bound)
        of_coefs = families(self.basis, max(size, variance_size or bound))
        variance = of_coefs
        if self.variance_basis == "steps":
            variance = AUTO
        elif self.variance_basis is not None:
            variance = families(self.variance_basis, variance_size or bound)
        check_size(of_coefs[0], fixed)
        check_size(variance[0], variance_size or 1)
        periods = periods if self.period is None else self.period
        return Request(
            of_coefs,
            variance,
            self.largest_lag,
            self.n_basis,
            variance_size,
            self.trend_n_basis if self.trend == "tv" else 0,
            self.max_lags,
            self.max_n_basis,
            listed=self.listed,
            periods=periods,
            dist=self.dist,
            volatility=self.volatility,
            steps=self.variance_basis == "steps",
            moving=self._polynomial(periods),
            differences=self.differences,
        )

    @property
    def differences(self) -> Differences:
        return Differences(self.diff, self.seasonal_diff, self.season)

    def without_differences(self) -> Options:
        """Those of a series that has been differenced already."""
        return replace(self, diff=0, seasonal_diff=0, season=0)

    def with_season(self, periods: tuple[int, ...]) -> Options:
        """With the period of any seasonal differences: `period`, or the dates'."""
        if not self.seasonal_diff:
            return self
        if not (periods := self.period or periods):
            raise ValueError(
                f"seasonal_diff={self.seasonal_diff} needs the length of a season; "
                "pass period, such as period=12, or dates whose step gives one"
            )
        check_lag(periods[0], "seasonal_diff", MAX_MOVING_LAG)
        return replace(self, season=periods[0])

    def _polynomial(self, periods: tuple[int, ...]) -> Polynomial | None:
        """The moving average; None if the data choose it, as they do the lags."""
        if self.ma_lags is not None:
            return Polynomial.of(self.ma_lags, periods)
        is_open = self.lags is None and self.max_lags != 0
        return None if is_open and largest_size(self.n_basis) == 1 else NO_TERMS

    @property
    def largest_lag(self) -> int | None:
        return max(self.lags, default=0) if isinstance(self.lags, tuple) else self.lags

    @property
    def listed(self) -> tuple[int, ...] | None:
        """The lags in use, if they skip some."""
        if isinstance(self.n_basis, tuple) and 0 in self.n_basis:
            return tuple(j for j, size in enumerate(self.n_basis, start=1) if size)
        skips = isinstance(self.lags, tuple) and len(self.lags) < max(
            self.lags, default=0
        )
        return self.lags if skips and isinstance(self.lags, tuple) else None

    def _check_counts(self, nobs: int, size: int, variance_size: int) -> None:
        lags = Request(lags=self.largest_lag, max_lags=self.max_lags).lag_bound(nobs)
        used = len(self.listed) if self.listed else lags
        intercept = self.trend == "tv"
        if isinstance(self.n_basis, tuple):
            needed = sum(self.n_basis) + intercept * size
            check_param_count(needed + variance_size)
        else:
            varying = used if self.n_basis else min(used, most_changing(nobs))
            check_param_count(
                used - varying + (varying + intercept) * size + variance_size
            )
            # Lags that the data choose need room for their constants only.
            each = (self.n_basis or 1) if self.lags is not None else 1
            needed = used * each + intercept * (size if self.n_basis else 1)
        if self.lags is None and self.n_basis:
            needed = max(needed, size)
        needed += self.variance_n_basis or 1
        if self.ma_lags:
            count = len(self.ma_lags) * largest_size(self.n_basis)
            check_param_count(needed + count)
            last = self.ma_lags[-1]
            if nobs <= (least := lags + 2 * last + needed + count + 1):
                raise ValueError(
                    f"too few observations: a moving average up to lag {last} needs "
                    f"more than {least}, and there are {nobs}; lower ma_lags"
                )
        if nobs - lags <= needed + 1:
            raise ValueError(
                f"too few observations for the sizes asked: {lags} lags and {needed} "
                f"parameters need more than {lags + needed + 1}, and endog has {nobs}; "
                "lower lags, n_basis or variance_n_basis"
            )
        check_lag(lags, "lags")
        check_lag(max(self.ma_lags or (0,)), "ma_lags", MAX_MOVING_LAG)

    def defaults(self) -> Options:
        """Those that describe the data, without any size, family or law."""
        return Options(
            trend=self.trend,
            period=self.period,
            seasonal=self.seasonal,
            diff=self.diff,
            seasonal_diff=self.seasonal_diff,
            season=self.season,
            bending=self.bending,
            variance_seasonal=self.variance_seasonal,
        )


def public(basis: Basis) -> str | Basis:
    """What a user passes as ``basis=`` to get this family."""
    return basis.name if is_builtin(basis) else basis


def _lags(lags: Any) -> int | tuple[int, ...] | None:
    return (
        check_lag_list(lags) if np.ndim(lags) else check_optional_int(lags, "lags", 0)
    )


def _ma_lags(lags: Any) -> tuple[int, ...] | None:
    """The lags that a count or a list stands for."""
    if np.ndim(lags):
        return tuple(sorted(check_lag_list(lags, "ma_lags")))
    count = check_optional_int(lags, "ma_lags", 0)
    check_param_count(count or 0)
    return None if count is None else tuple(range(1, count + 1))


def _sizes(n_basis: Any, lags: Any) -> tuple[Any, Any]:
    """One size for all lags, or one for each lag up to the largest, 0 if unused."""
    if isinstance(n_basis, numbers.Number | str) or not isinstance(
        n_basis, Sequence | np.ndarray
    ):
        return check_optional_int(n_basis, "n_basis", 1), tuple(
            sorted(lags)
        ) if isinstance(lags, tuple) else lags
    sizes = tuple(check_int(size, "each entry of n_basis", 0) for size in n_basis)
    if isinstance(lags, tuple):
        largest = max(lags, default=0)
        if len(sizes) == len(lags):
            check_steps(largest)
            sizes = tuple(
                dict(zip(lags, sizes, strict=True)).get(j + 1, 0)
                for j in range(largest)
            )
        fits = {j for j, size in enumerate(sizes, start=1) if size} == set(lags)
    else:
        fits = lags is None or len(sizes) == lags
    if not fits:
        raise ValueError(
            f"n_basis has {len(sizes)} entries but lags is {lags}; give one per lag"
        )
    if sizes and not sizes[-1]:
        raise ValueError("the last entry of n_basis must be at least 1")
    return sizes, tuple(sorted(lags)) if isinstance(lags, tuple) else len(sizes)


def with_bending(options: Options, varying: Any, table: Table) -> tuple[Options, Any]:
    """Move the trend of "ct" from `varying` to the options, or find its regressor."""
    if isinstance(varying, bool | np.bool_):
        raise ValueError(
            f'varying takes regressors by name or position, or "all"; got {varying}'
        )
    is_open = options.n_basis is None and options.max_n_basis != 1
    keys = list(varying) if np.ndim(varying) or isinstance(varying, set) else [varying]
    words = {key for key in keys if isinstance(key, str)}.difference(table.names or ())
    if "trend" not in words:
        bends = "all" in words and options.trend == "ct" and is_open
        return replace(options, bending=bends), varying
    others = [key for key in keys if not (isinstance(key, str) and key == "trend")]
    if options.trend != "ct":
        rows = np.flatnonzero(~np.isnan(table.values).any(axis=1))
        if (line := find_line(table.values[rows], rows)) is None:
            raise ValueError(
                'varying="trend" needs trend="ct" in TVPrecision, or a regressor that '
                "is a straight line in time"
            )
        return options, [
            *others,
            table.names[line.column] if table.names else line.column,
        ]
    if not is_open:
        raise ValueError(
            'varying="trend" lets the data choose the kinks and the drift, '
            "so n_basis must be left open, and max_n_basis above 1"
        )
    return replace(options, bending=True), others or None


def varying_columns(varying: Any, names: Sequence[Any]) -> tuple[int, ...]:
    """The positions of the regressors that `varying` names."""
    if varying is None:
        return ()
    if isinstance(varying, str) and varying == "all" and "all" not in names:
        return tuple(range(len(names)))
    columns = set()
    for key in varying if np.ndim(varying) or isinstance(varying, set) else [varying]:
        if not isinstance(key, bool | np.bool_) and key in list(names):
            columns.add(list(names).index(key))
        elif (
            isinstance(key, numbers.Integral)
            and not isinstance(key, bool)
            and -len(names) <= int(key) < len(names)
        ):
            columns.add(int(key) % len(names))
        else:
            raise ValueError(
                f"{key!r} is neither the name nor the position of a regressor; they "
                f"are {list(names)}"
            )
    return tuple(sorted(columns))


def default_names(exog: Array) -> list[str]:
    """Names for unnamed columns as statsmodels gives them: const, x1, x2."""
    constant = np.flatnonzero(np.nanmax(exog, axis=0) == np.nanmin(exog, axis=0))[:1]
    names = [f"x{k + 1}" for k in range(exog.shape[1] - len(constant))]
    for position in constant:
        names.insert(position, "const")
    return names
