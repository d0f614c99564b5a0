"""The names by which users ask about terms."""

from __future__ import annotations

from typing import Any, NamedTuple


class Subject(NamedTuple):
    """The mean, the lags, the variance, a "regressor" or a "trend"."""

    kind: str
    name: Any


MEAN, LAGS, VARIANCE = (Subject(name, name) for name in ("mean", "lags", "variance"))
TERMS = {subject.name: subject for subject in (MEAN, LAGS, VARIANCE)}
