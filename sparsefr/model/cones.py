"""The product of cones that x lies in."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import Field, dataclass, field, fields
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from sparsefr.errors import InputError
from sparsefr.model.types import Ints

Member = tuple[str, tuple[float, ...]]  # a nonsymmetric cone: its field, and its parameter if it has one


@dataclass(frozen=True)
class _Symmetric:
    free: int = 0
    nonneg: int = 0
    soc: tuple[int, ...] = ()
    rsoc: tuple[int, ...] = ()
    psd: tuple[int, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Nonsymmetric:
    """A field for each kind in `cones.nonsymmetric`: a count, or a positive parameter for each cone."""

    exp: int = 0
    power: tuple[float, ...] = field(default=(), metadata={"noun": "exponent", "below": 1})

    @cached_property
    def nonsymmetric(self) -> int:
        """The number of these cones. They end the vector part."""
        return sum(map(count, keywords(self).values()))


_FIELDS = fields(Nonsymmetric)


@dataclass(frozen=True)
class Cones(Nonsymmetric, _Symmetric):
    """The product of cones that x lies in, in this order.

    free: the number of free variables.
    nonneg: the number of nonnegative variables.
    soc: the size of each Lorentz cone, x1 >= the norm of the rest.
    rsoc: the size of each rotated Lorentz cone, 2 x1 x2 >= the rest squared.
    psd: the order of each PSD block.
    exp: the number of exponential cones, y exp(x / y) <= z. Each has the three coordinates (x, y, z).
    power: the exponent 0 < a < 1 of each power cone, x^a y^(1 - a) >= abs(z).
    """

    # All but the PSD blocks form the *vector part*. The PSD blocks lie along the diagonal of one matrix of
    # order `matrix_order`, and an *index* is a row of that matrix.

    if TYPE_CHECKING:  # the constructor takes any sequence or array for a list

        def __init__(
            self, free: int = 0, nonneg: int = 0, soc: Any = (), rsoc: Any = (), psd: Any = (), **others: Any
        ) -> None: ...

    def __post_init__(self) -> None:
        for name in ("free", "nonneg", *(each.name for each in _FIELDS if each.default == 0)):
            if np.ndim(getattr(self, name)):
                raise InputError(f"Cones: {name} must be one number, not a list")
            object.__setattr__(self, name, _sizes(name, getattr(self, name), 0)[0])
        for name, least in (("soc", 2), ("rsoc", 2), ("psd", 1)):
            object.__setattr__(self, name, _sizes(name, getattr(self, name), least))
        for each in _FIELDS:
            if each.default == ():
                object.__setattr__(self, each.name, _parameters(each, getattr(self, each.name)))

    @property
    def lorentz_start(self) -> int:
        return self.free + self.nonneg

    @cached_property
    def lorentz_offsets(self) -> Ints:
        """Where each Lorentz cone, plain then rotated, starts in the vector part; last, its end."""
        return self.lorentz_start + np.cumsum((0, *self.soc, *self.rsoc), dtype=np.int64)

    @property
    def nonsymmetric_start(self) -> int:
        return int(self.lorentz_offsets[-1])

    @property
    def vector_size(self) -> int:
        return self.nonsymmetric_start + 3 * self.nonsymmetric

    @cached_property
    def psd_offsets(self) -> Ints:
        """The first index of each PSD block; last, `matrix_order`."""
        return np.cumsum((0, *self.psd), dtype=np.int64)

    @property
    def matrix_order(self) -> int:
        return int(self.psd_offsets[-1])

    @cached_property
    def sedumi_offsets(self) -> Ints:
        """Where each PSD block's n*n entries start in SeDuMi's layout; last, the length of x."""
        offsets = self.vector_size + np.concatenate([[0], np.cumsum(np.diff(self.psd_offsets) ** 2)])
        offsets.flags.writeable = False
        return offsets

    @cached_property
    def block_of(self) -> Ints:
        """The PSD block of each index."""
        return np.repeat(np.arange(len(self.psd)), np.diff(self.psd_offsets))

    def locate(self, indices: Ints) -> tuple[Ints, Ints]:
        """The PSD block of each of these indices, and that block's first index."""
        block = np.searchsorted(self.psd_offsets, indices, side="right") - 1
        return block, self.psd_offsets[block]

    @property
    def order(self) -> int:
        """The face order of the whole cone."""
        return self.nonneg + 2 * (len(self.soc) + len(self.rsoc) + self.nonsymmetric) + self.matrix_order


def block_number(k: object, count: int) -> int:
    """A user's number of one of `count` PSD blocks."""
    if not isinstance(k, Integral) or not 0 <= int(k) < count:
        raise InputError(f"there is no PSD block {k!r}: the problem has {count}, counted from 0")
    return int(k)


def keywords(cones: Nonsymmetric) -> dict[str, Any]:
    """The fields of the nonsymmetric cones."""
    return {each.name: getattr(cones, each.name) for each in _FIELDS}


def count(value: Any) -> int:
    """Of the cones in such a field."""
    return value if isinstance(value, int) else len(value)


def members(cones: Nonsymmetric) -> list[Member]:
    return [
        (name, parameter)
        for name, value in keywords(cones).items()
        for parameter in ([()] * value if isinstance(value, int) else zip(value))
    ]


def grouped(listed: Iterable[Member]) -> dict[str, Any]:
    """The `keywords` of these cones."""
    lists: dict[str, list[float]] = {each.name: [] for each in _FIELDS}
    for name, parameter in listed:
        lists[name] += parameter or [0]
    return {each.name: lists[each.name] if each.default == () else len(lists[each.name]) for each in _FIELDS}


def _parameters(kind: Field[Any], given: Any) -> tuple[float, ...]:
    name, noun, most = kind.name, kind.metadata["noun"], kind.metadata["below"]
    try:
        array = np.ravel(np.asarray(given, np.float64))
    except (TypeError, ValueError):
        raise InputError(f"Cones: {name} must be a flat list of {noun}s, not {given!r}") from None
    if len(bad := array[~((array > 0) & (array < most))]):
        raise InputError(f"Cones: {name} has the {noun} {bad[0]:g}, and each must lie between 0 and {most}")
    return tuple(array.tolist())


def _sizes(name: str, sizes: Any, least: int) -> tuple[int, ...]:
    try:
        array = np.ravel(sizes)
    except ValueError:
        raise InputError(f"Cones: {name} must be a flat list, not {sizes!r}") from None
    if array.dtype.kind not in "iuf" or not np.all(np.isfinite(array)) or np.any(array != np.floor(array)):
        raise InputError(f"Cones: {name} must hold whole numbers, not {sizes!r}")
    if np.any(array < least):
        hint = " (a Lorentz cone of size 1 is a nonnegative variable)" if name == "soc" else ""
        raise InputError(f"Cones: {name} has the size {array.min():g}, and the least is {least}{hint}")
    if np.any(array >= 2**31):
        raise InputError(f"Cones: {name} has the size {array.max():g}, and the most is {2**31 - 1}")
    return tuple(array.astype(np.int64).tolist())
