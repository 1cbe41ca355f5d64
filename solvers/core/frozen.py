"""The base of everything that a user states: immutable, comparable by value, and fit to be pickled."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from solvers.core.lazy import cached_property


class Frozen:
    """An object that is what its constructor's arguments make it."""

    _arguments: dict[str, Any]

    def _state(self, **arguments: Any) -> None:
        """Record the checked arguments. Each becomes an attribute."""
        attributes = self.__dict__
        attributes.update(arguments, _arguments=arguments)
        # A law's `mean` is both an argument and a method.
        if "mean" in arguments and callable(getattr(type(self), "mean", None)):
            del attributes["mean"]

    def _set(self, **attributes: Any) -> None:
        for value in attributes.values():
            if type(value) is np.ndarray:
                value.setflags(write=False)
            elif type(value) is tuple:
                for item in value:
                    if type(item) is np.ndarray:
                        item.setflags(write=False)
        self.__dict__.update(attributes)

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        """Arrays come out of a pickle writable."""
        self._set(**attributes)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A {type(self).__name__} is immutable. Build a new one to change {name}.")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    @cached_property
    def _key(self) -> Hashable:
        return type(self).__name__, _hashable(self._arguments)

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Frozen) and self._key == other._key)

    def __hash__(self) -> int:
        return hash(self._key)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={_brief(v)}' for k, v in self._arguments.items())})"


def _hashable(value: Any) -> Hashable:
    if type(value) in (float, int):
        return value
    if isinstance(value, np.ndarray):
        return value.shape, value.tobytes()
    if isinstance(value, Mapping):
        return tuple((key, _hashable(item)) for key, item in value.items())
    if isinstance(value, tuple | list):
        return tuple(map(_hashable, value))
    return value if isinstance(value, Hashable) else id(value)


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return repr(value.tolist()) if value.size <= 16 else f"<{' x '.join(map(str, value.shape))} array>"
    return repr(value)
