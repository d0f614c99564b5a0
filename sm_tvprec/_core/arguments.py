"""Checks of single arguments."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from .aliases import Array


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


def check_flag(value: Any, name: str) -> bool:
    """Return `value` if it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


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


def check_lag_list(lags: Any, name: str = "lags") -> tuple[int, ...]:
    """Return distinct positive lags, in the order given."""
    listed = tuple(check_int(lag, f"each entry of {name}", 1) for lag in lags)
    if len(set(listed)) < len(listed):
        raise ValueError(f"{name} must not repeat, got {list(listed)}")
    return listed
