"""Frozen dataclasses that are quick to define.

`dataclass` compiles each method of each class anew, and for a hundred classes that is a fifth of the
command's start. Here it compiles only `__init__`, and all classes share the other methods.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import FrozenInstanceError, dataclass, fields
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

_Class = TypeVar("_Class", bound=type)

if TYPE_CHECKING:
    from typing_extensions import dataclass_transform
else:  # Python 3.10 lacks it

    def dataclass_transform(**_: bool) -> Callable[[Any], Any]:
        return lambda decorator: decorator


@dataclass_transform(frozen_default=True, eq_default=False)
def frozen(cls: _Class) -> _Class:
    """As `dataclass(frozen=True, eq=False)`, for a class that users do not build or derive from."""
    dataclass(cls, eq=False, repr=False)
    for name, method in (("__setattr__", _set_once), ("__delattr__", _refuse), ("__repr__", _repr)):
        if name not in vars(cls):
            setattr(cls, name, method)
    return cls


def _set_once(self: Any, name: str, value: object) -> None:
    if name in vars(self) or name not in self.__dataclass_fields__:
        _refuse(self, name)
    vars(self)[name] = value


def _refuse(self: object, name: str) -> NoReturn:
    raise FrozenInstanceError(f"cannot change {name!r} of a {type(self).__name__}")


def _repr(self: Any) -> str:
    shown = (f"{each.name}={getattr(self, each.name)!r}" for each in fields(self) if each.repr)
    return f"{type(self).__qualname__}({', '.join(shown)})"
