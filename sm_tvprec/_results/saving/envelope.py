"""
The saved format: a version number and nested built-in values.

Arrays are stored as ``.npy`` bytes, so a saved file names no class of NumPy or
pandas and loads under any of their versions.
"""

from __future__ import annotations

import io
from typing import Any

import numpy as np

from .migration import migrate
from .scalars import describe, rebuild

FORMAT_VERSION = 5
ARRAY_KEY = "__npy__"
TAG_KEY = "__kind__"


def pack(state: dict[str, Any]) -> dict[str, Any]:
    """Encode `state` and stamp it with the format version."""
    return {"format": FORMAT_VERSION, "state": _encode(state)}


def unpack(packed: dict[str, Any]) -> dict[str, Any]:
    """Decode what `pack` made, in this format or an earlier one."""
    if packed.get("format") not in range(1, FORMAT_VERSION + 1):
        raise ValueError(
            f"this object was saved in format {packed.get('format')}, and this "
            f"sm_tvprec reads up to format {FORMAT_VERSION}; upgrade sm_tvprec"
        )
    return migrate(_decode(packed["state"]), packed["format"])


def _encode(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        buffer = io.BytesIO()
        np.save(buffer, value, allow_pickle=False)
        return {ARRAY_KEY: buffer.getvalue()}
    if isinstance(value, np.generic) and not isinstance(
        value, np.datetime64 | np.timedelta64
    ):
        return value.item()
    if isinstance(value, dict):
        if all(type(key) in (str, int) for key in value):
            return {key: _encode(item) for key, item in value.items()}
        return {TAG_KEY: "dict", "parts": _encode(list(value.items()))}
    if type(value) in (list, tuple):
        return type(value)(_encode(item) for item in value)
    described = describe(value)
    return (
        value
        if described is None
        else {TAG_KEY: described[0], "parts": _encode(described[1])}
    )


def _decode(value: Any) -> Any:
    if isinstance(value, dict):
        if ARRAY_KEY in value:
            return np.load(io.BytesIO(value[ARRAY_KEY]), allow_pickle=False)
        if TAG_KEY in value:
            return rebuild(value[TAG_KEY], _decode(value["parts"]))
        return {key: _decode(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(_decode(item) for item in value)
    return value
