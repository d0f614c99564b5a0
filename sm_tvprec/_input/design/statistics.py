"""A formula's whole-sample statistics, like ``x.max()``, held at the fit's values."""

from __future__ import annotations

import contextlib
import numbers
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
ATTRIBUTE = re.compile(r"\.[^\W\d]\w*")
# A length makes a row counter or a constant column, except where it divides.
LENGTH = re.compile(r"\blen\(|\.(size|shape|count)\b")


def frozen(text: str, frame: pd.DataFrame, namespace: Mapping[str, Any]) -> str:
    """The formula with each expression that reduces the data to a number replaced."""
    columns = {name: column for name, column in frame.items() if isinstance(name, str)}
    names = {**namespace, **columns, "Q": frame.__getitem__}
    out, at = "", 0
    while match := NAME.search(text, at):
        out, at, piece = out + text[at : match.start()], match.end(), match[0]
        for end in reversed(list(_trailers(text, match.end()))):
            code = text[match.start() : end]
            if LENGTH.search(code) and not out.rstrip().endswith("/"):
                continue
            value = _number(code, names)
            if value is not None:
                at, piece = end, f"({value!r})"
                break
        out += piece
    return out + text[at:]


def _trailers(text: str, at: int) -> Iterator[int]:
    """The end of each call, subscript or attribute that follows a name."""
    while at < len(text):
        if attribute := ATTRIBUTE.match(text, at):
            at = attribute.end()
        elif text[at] in "([":
            depths = np.cumsum([(c in "([") - (c in ")]") for c in text[at:]])
            at += int(np.argmax(depths == 0)) + 1
        else:
            return
        yield at


def _number(code: str, names: dict[str, Any]) -> float | None:
    # The formula's engine runs this same code. What only it can run is no statistic.
    with contextlib.suppress(Exception), np.errstate(all="ignore"):
        value = eval(code, names)
        if isinstance(value, numbers.Real) and np.isfinite(float(value)):
            return int(value) if isinstance(value, numbers.Integral) else float(value)
    return None
