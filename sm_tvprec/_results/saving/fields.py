"""Posteriors and calendars, which are saved by the names of their fields."""

from __future__ import annotations

from dataclasses import fields, is_dataclass
from typing import Any

from ..._changes.joint import JointPosterior, Posterior
from ..._changes.mixtures import Change, Drifts, Jumps
from ..._input.timeline import calendars
from ..._linalg.cells import Cells
from ..._parts.garch.tracking import Tracking
from ..._parts.trend.part import Bend
from ..._parts.variance_effects.part import Seasonal, VarianceEffects

# These keys, and the fields of these classes, are part of the saved format.
CLASSES: dict[str, Any] = {
    "cells": Cells,
    "bend": Bend,
    "tracking": Tracking,
    "seasonal": Seasonal,
    "variance effects": VarianceEffects,
    "drifts": Drifts,
    "jumps": Jumps,
    "change": Change,
    "block": JointPosterior,
    "posterior": Posterior,
    "counted": calendars.Calendar,
    "fixed": calendars.Fixed,
    "monthly": calendars.Monthly,
    "offset": calendars.Offset,
    "trading": calendars.Trading,
}
KEYS = {kind: key for key, kind in CLASSES.items()}


def dump_fields(value: Any) -> Any:
    """Plain values for one of `CLASSES`, or for a tuple of them."""
    if is_dataclass(value):
        values = {
            field.name: dump_fields(getattr(value, field.name))
            for field in fields(value)
        }
        return {"class": KEYS[type(value)], **values}
    return tuple(map(dump_fields, value)) if isinstance(value, tuple) else value


def load_fields(state: Any) -> Any:
    """The inverse of `dump_fields`."""
    if isinstance(state, dict):
        values = {
            name: load_fields(value) for name, value in state.items() if name != "class"
        }
        return CLASSES[state["class"]](**values)
    return tuple(map(load_fields, state)) if isinstance(state, tuple) else state
