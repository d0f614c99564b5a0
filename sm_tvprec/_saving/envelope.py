"""
The saved format: a version number and nested built-in values.

Arrays are stored as ``.npy`` bytes, so a saved file names no class of NumPy or
pandas and loads under any of their versions.
"""

from __future__ import annotations

import io
from typing import Any

import numpy as np

FORMAT_VERSION = 1
ARRAY_KEY = "__npy__"


def pack(state: dict[str, Any]) -> dict[str, Any]:
    """Encode `state` and stamp it with the format version."""
    return {"format": FORMAT_VERSION, "state": _encode(state)}


def unpack(packed: dict[str, Any]) -> dict[str, Any]:
    """Decode what `pack` made. Migrations from older formats belong here."""
    if packed.get("format") != FORMAT_VERSION:
        raise ValueError(
            f"this object was saved in format {packed.get('format')}, and this "
            f"sm_tvprec reads format {FORMAT_VERSION}; upgrade sm_tvprec"
        )
    return _decode(packed["state"])


def _encode(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        buffer = io.BytesIO()
        np.save(buffer, value, allow_pickle=False)
        return {ARRAY_KEY: buffer.getvalue()}
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, dict):
        return {key: _encode(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(_encode(item) for item in value)
    return value


def _decode(value: Any) -> Any:
    if isinstance(value, dict):
        if ARRAY_KEY in value:
            return np.load(io.BytesIO(value[ARRAY_KEY]), allow_pickle=False)
        return {key: _decode(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(_decode(item) for item in value)
    return value
