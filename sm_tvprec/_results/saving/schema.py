"""The tie between the fields of a class and the keys under which they are saved."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from ..._core.aliases import Plain


class Codec(NamedTuple):
    """A function to plain values, and its inverse."""

    dump: Callable[[Any], Any]
    load: Callable[[Any], Any]


class Schema:
    """
    The saved key of each field of a class, with a codec if its value is not plain.

    The keywords are the fields, and may be renamed with them. The strings are the saved
    format: to change one, raise the format's version and add a step to `migration`.
    None is saved as None, and a key that an earlier format lacks keeps its default.
    """

    def __init__(self, kind: type, /, **keys: str | tuple[str, Schema | Codec]) -> None:
        self.kind = kind
        self.keys = {
            field: (key, None) if isinstance(key, str) else key
            for field, key in keys.items()
        }

    def dump(self, value: Any) -> Plain:
        """The saved state of an instance."""
        state = {}
        for field, (key, codec) in self.keys.items():
            item = getattr(value, field)
            state[key] = item if item is None or codec is None else codec.dump(item)
        return state

    def read(self, state: Plain) -> dict[str, Any]:
        """The value of each field that a saved state has."""
        values = {}
        for field, (key, codec) in self.keys.items():
            if key in state:
                item = state[key]
                values[field] = (
                    item if item is None or codec is None else codec.load(item)
                )
        return values

    def load(self, state: Plain) -> Any:
        """The inverse of `dump`."""
        return self.kind(**self.read(state))


def tuple_of(codec: Schema | Codec) -> Codec:
    """For a tuple of values that each have this `codec`."""
    return Codec(
        lambda values: tuple(map(codec.dump, values)),
        lambda states: tuple(map(codec.load, states)),
    )


def one_of(**schemas: Schema) -> Codec:
    """For a value of one of several classes; each keyword is saved, as its "class"."""
    names = {schema.kind: name for name, schema in schemas.items()}

    def dump(value: Any) -> Plain:
        name = names[type(value)]
        return {"class": name, **schemas[name].dump(value)}

    return Codec(dump, lambda state: schemas[state["class"]].load(state))
