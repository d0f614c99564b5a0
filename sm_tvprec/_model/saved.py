"""The saved state of a part, or of a piece of one."""

from __future__ import annotations

from dataclasses import fields
from typing import Any, ClassVar

from .._core.aliases import Plain


class Saved:
    """
    A dataclass whose first fields are saved, in their order, under the `saved_keys`.

    Those keys are the saved format, so a field may be renamed without them. A value is
    plain, an array or a `Basis`; a class that has others converts them itself.
    """

    __dataclass_fields__: ClassVar[dict[str, Any]]
    saved_keys: ClassVar[tuple[str, ...]]

    def dump(self) -> Plain:
        """The saved state."""
        pairs = zip(self.saved_keys, fields(self), strict=False)
        return {key: getattr(self, field.name) for key, field in pairs}

    @classmethod
    def load(cls, state: Plain) -> Any:
        """The inverse of `dump`."""
        return cls(*(state[key] for key in cls.saved_keys))
