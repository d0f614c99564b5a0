"""Types, limits and argument checks that every layer shares."""

from __future__ import annotations

import importlib
import numbers
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = "int | np.random.Generator | np.random.SeedSequence | None"

# Cross-products take 8 p^2 bytes and n p^2 operations; real fits have p < 200.
MAX_PARAMS = 2_000
# One dense n x n matrix of this order takes 3.2 GB.
MAX_DENSE_NOBS = 20_000
# A block of a typical design then stays in the processor's cache.
BLOCK_ROWS = 4_096


class TVPrecisionWarning(UserWarning):
    """The data or the fit need a look before the result is trusted."""


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather this package's warnings; unlike `catch_warnings`, safe in threads."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def warn(message: str, category: type[Warning] = TVPrecisionWarning) -> None:
    """Warn, pointing at the first caller outside this package."""
    messages = _collected.get()
    if messages is not None:
        messages.append(message)
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(
        ("sm_tvprec", "functools", "statsmodels.base")
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def blocks(start: int, stop: int, rows: int = BLOCK_ROWS) -> Iterator[slice]:
    """Cut ``range(start, stop)`` into consecutive slices."""
    for low in range(start, stop, rows):
        yield slice(low, min(low + rows, stop))


def times(rows: slice, nobs: int) -> Array:
    """Rescaled times t = i/n of zero-based `rows`."""
    return np.arange(rows.start + 1, rows.stop + 1) / nobs


def check_int(value: Any, name: str, minimum: int) -> int:
    """Return `value` as an int that is at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, got {value!r}")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {value}")
    return int(value)


def check_optional_int(value: Any, name: str, minimum: int) -> int | None:
    """Like `check_int`, but let None through."""
    return None if value is None else check_int(value, name, minimum)


def check_choice(value: Any, name: str, options: Sequence[str]) -> str:
    """Return `value` if it is one of `options`."""
    if not isinstance(value, str) or value not in options:
        listed = ", ".join(map(repr, options))
        raise ValueError(f"{name} must be one of {listed}; got {value!r}")
    return value


def check_alpha(alpha: Any) -> float:
    """Return a significance level in (0, 1)."""
    if not isinstance(alpha, numbers.Real) or not 0 < float(alpha) < 1:
        raise ValueError(f"alpha must lie strictly between 0 and 1, got {alpha!r}")
    return float(alpha)


def check_times(t: Any) -> Array:
    """Return rescaled times as a vector in [0, 1]."""
    t = np.atleast_1d(np.asarray(t, dtype=float))
    if t.ndim != 1:
        raise ValueError(f"t must be a number or a vector, got shape {t.shape}")
    outside = ~((t >= 0) & (t <= 1))
    if outside.any():
        raise ValueError(
            f"t is rescaled time i/n and must lie in [0, 1], got {t[outside][0]}"
        )
    return t


def check_param_count(count: int) -> None:
    """Refuse a sieve beyond the stated limit, before anything is allocated."""
    if count > MAX_PARAMS:
        raise ValueError(
            f"the sizes asked for need {count:,} sieve parameters, and the limit is "
            f"{MAX_PARAMS:,}; lower lags or n_basis"
        )


def check_dense(nobs: int) -> None:
    """Refuse an n x n matrix beyond the stated limit, before it is allocated."""
    if nobs > MAX_DENSE_NOBS:
        raise ValueError(
            f"a dense matrix for n = {nobs:,} would take {8e-9 * nobs**2:,.0f} GB, and "
            f"the limit is n = {MAX_DENSE_NOBS:,}; use the solve and "
            "marginal_variance methods of the banded operator"
        )


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs {module.split('.')[0]}, which comes with the {extra!r} extra: "
            f'run pip install ".[{extra}]" in a checkout of sm_tvprec'
        ) from error
