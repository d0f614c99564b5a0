"""Objects whose cached answers are no part of their state."""

from __future__ import annotations

from dataclasses import fields
from typing import Any


class WithoutCaches:
    """A dataclass that is pickled and copied by its fields; caches may be closures."""

    def __getstate__(self: Any) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}
