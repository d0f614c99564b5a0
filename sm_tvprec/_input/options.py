"""The size and basis arguments of the models, checked once."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .._core.arguments import check_choice, check_int, check_optional_int
from .._core.limits import check_param_count
from .._estimation.request import Request, size_cap
from .._sieve.fit import Spec
from .._sieve.trend import TRENDS
from ..bases import Basis
from ..bases._base import check_size
from ..bases._lookup import families, is_builtin


@dataclass(frozen=True)
class Options:
    """The arguments of `TVPrecision` that describe the model."""

    lags: int | None = None
    n_basis: int | tuple[int, ...] | None = None
    basis: str | Basis = "auto"
    variance_n_basis: int | None = None
    variance_basis: str | Basis | None = None
    trend: str = "c"
    trend_n_basis: int | None = None
    max_lags: int | None = None
    max_n_basis: int | None = None

    @classmethod
    def checked(cls, **given: Any) -> Options:
        """Validate what can be judged without the data."""
        known = [field.name for field in fields(cls)]
        for name in given:
            if name not in known:
                raise TypeError(
                    f"unexpected keyword argument {name!r}; the model takes {known}"
                )
        least = {
            "lags": 0,
            "max_lags": 0,
            "variance_n_basis": 1,
            "trend_n_basis": 1,
            "max_n_basis": 1,
        }
        for name, minimum in least.items():
            given[name] = check_optional_int(given.get(name), name, minimum)
        given["n_basis"], given["lags"] = _sizes(given.get("n_basis"), given["lags"])
        options = cls(**given)
        check_choice(options.trend, "trend", TRENDS)
        if options.trend_n_basis is not None:
            largest = np.max(options.n_basis or 1)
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
            families(basis, 1)
        return options

    @classmethod
    def from_spec(cls, spec: Spec, trend: str) -> Options:
        """The options that leave nothing to choose."""
        sieve = spec.sieve
        return cls(
            sieve.lags,
            sieve.sizes,
            public(sieve.basis),
            spec.variance_size,
            public(spec.variance_basis),
            trend,
            sieve.intercept or None,
        )

    def request(self, nobs: int) -> Request:
        """What the estimators need; refuses sizes past the limits or the sample."""
        bound = self.max_n_basis or size_cap(nobs)
        fixed = max(int(np.max(self.n_basis or 1)), self.trend_n_basis or 1)
        size = bound if self.n_basis is None else fixed
        variance_size = self.variance_n_basis
        self._check_counts(nobs, size, variance_size or bound)
        own = families(self.basis, max(size, variance_size or bound))
        variance = own
        if self.variance_basis is not None:
            variance = families(self.variance_basis, variance_size or bound)
        check_size(own[0], fixed)
        check_size(variance[0], variance_size or 1)
        return Request(
            own,
            variance,
            self.lags,
            self.n_basis,
            variance_size,
            self.trend_n_basis if self.trend == "tv" else 0,
            self.max_lags,
            self.max_n_basis,
        )

    def _check_counts(self, nobs: int, size: int, variance_size: int) -> None:
        lags = Request(lags=self.lags, max_lags=self.max_lags).lag_bound(nobs)
        intercept = self.trend == "tv"
        if isinstance(self.n_basis, tuple):
            needed = sum(self.n_basis) + intercept * size
            check_param_count(needed + variance_size)
        else:
            check_param_count((lags + intercept) * size + variance_size)
            # Lags that the data choose need room for their constants only.
            each = (self.n_basis or 1) if self.lags is not None else 1
            needed = lags * each + intercept * (size if self.n_basis else 1)
        if self.lags is None and self.n_basis:
            needed = max(needed, size)
        needed += self.variance_n_basis or 1
        if nobs - lags <= needed + 1:
            raise ValueError(
                f"too few observations for the sizes asked: {lags} lags and {needed} "
                f"parameters need more than {lags + needed + 1}, and endog has {nobs}; "
                "lower lags, n_basis or variance_n_basis"
            )


def public(basis: Basis) -> str | Basis:
    """What a user passes as ``basis=`` to get this family."""
    return basis.name if is_builtin(basis) else basis


def _sizes(n_basis: Any, lags: int | None) -> tuple[Any, int | None]:
    if n_basis is None:
        return None, lags
    if isinstance(n_basis, numbers.Number | str) or not isinstance(
        n_basis, Sequence | np.ndarray
    ):
        return check_int(n_basis, "n_basis", 1), lags
    sizes = tuple(check_int(size, "each entry of n_basis", 1) for size in n_basis)
    if lags is not None and len(sizes) != lags:
        raise ValueError(
            f"n_basis has {len(sizes)} entries but lags is {lags}; give one per lag"
        )
    return sizes, len(sizes)
