"""A product of self-dual cones in orthonormal coordinates, with frames of eigenvectors.

Every eigenvalue of a point has a *slot*: one for a nonnegative variable, two for a Lorentz cone, n for
a PSD block. Every coordinate joins two slots, the same one twice if it is diagonal. Lorentz cones are
held in rotated form, which makes them look like matrices of order 2 with a vector off the diagonal.
All functions of points take any leading axes.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TypeAlias

import numpy as np

from sparsefr.model import Cones, Floats, Ints, Mask

Frame: TypeAlias = tuple[Floats, ...]  # one array for each batch of equal cones

_HALF = np.sqrt(0.5)


class _Matrices:
    """PSD blocks of one order: upper triangles by rows, off the diagonal times sqrt 2."""

    def __init__(self, order: int) -> None:
        self.rank = order
        self.first, self.second = i, j = np.triu_indices(order)
        self._weights = np.where(i == j, 1.0, 1 / _HALF)
        self._place = np.empty((order, order), np.int64)
        self._place[i, j] = self._place[j, i] = np.arange(len(i))
        self._signs = np.sign(np.arange(order) - np.arange(order)[:, None])

    def unpack(self, x: Floats) -> Floats:
        return np.take(x / self._weights, self._place, axis=-1)

    def pack(self, X: Floats) -> Floats:
        return X[..., self.first, self.second] * self._weights

    def values(self, x: Floats) -> Floats:
        return np.linalg.eigvalsh(self.unpack(x))

    def frame(self, x: Floats) -> Floats:
        return np.linalg.eigh(self.unpack(x))[1]

    def into(self, Q: Floats, x: Floats) -> Floats:
        return self.pack(Q.swapaxes(-1, -2) @ self.unpack(x) @ Q)

    def out_of(self, Q: Floats, x: Floats) -> Floats:
        return self.into(Q.swapaxes(-1, -2), x)

    def motion(self, angles: Floats, x: Floats) -> Floats:
        product = (self.unpack(angles) * self._signs) @ self.unpack(x)
        return self.pack(product + product.swapaxes(-1, -2))

    def torque(self, force: Floats, x: Floats) -> Floats:
        product = self.unpack(force) @ self.unpack(x)
        return self.pack(product - product.swapaxes(-1, -2))

    def turned(self, Q: Floats, angles: Floats) -> Floats:
        half, identity = self.unpack(angles) * self._signs / 2, np.eye(self.rank)
        Q = Q @ np.linalg.solve(identity - half, identity + half)
        return Q - Q @ (Q.swapaxes(-1, -2) @ Q - identity) / 2  # keeps rounding errors from adding up


class _Lorentz:
    """Rotated Lorentz cones of one size. A frame is the direction of the plain form's tail."""

    rank = 2

    def __init__(self, size: int) -> None:
        self.first, self.second = (np.arange(size) == 1).astype(int), (np.arange(size) > 0).astype(int)

    def values(self, x: Floats) -> Floats:
        plain = _reflected(x)
        length = np.linalg.norm(plain[..., 1:], axis=-1)
        return _HALF * np.stack([plain[..., 0] + length, plain[..., 0] - length], axis=-1)

    def frame(self, x: Floats) -> Floats:
        tail = _reflected(x)[..., 1:]
        tail[~tail.any(axis=-1), 0] = 1.0
        return tail / np.linalg.norm(tail, axis=-1, keepdims=True)

    def into(self, direction: Floats, x: Floats) -> Floats:
        plain = _reflected(x)
        plain[..., 1:] = _swapped(direction, plain[..., 1:])
        return _reflected(plain)

    out_of = into

    def motion(self, angles: Floats, x: Floats) -> Floats:
        along = -_HALF * np.sum(angles[..., 2:] * x[..., 2:], axis=-1, keepdims=True)
        return np.concatenate([along, -along, _HALF * (x[..., :1] - x[..., 1:2]) * angles[..., 2:]], axis=-1)

    def torque(self, force: Floats, x: Floats) -> Floats:
        return _HALF * ((x[..., :1] - x[..., 1:2]) * force - (force[..., :1] - force[..., 1:2]) * x)

    def turned(self, direction: Floats, angles: Floats) -> Floats:
        local = angles[..., 1:].copy()
        local[..., 0] = 1.0
        tail = _swapped(direction, local)
        return tail / np.linalg.norm(tail, axis=-1, keepdims=True)


def _reflected(x: Floats) -> Floats:
    """From the rotated form to the plain one, and back."""
    first, second = x[..., :1], x[..., 1:2]
    return np.concatenate([_HALF * (first + second), _HALF * (first - second), x[..., 2:]], axis=-1)


def _swapped(direction: Floats, tail: Floats) -> Floats:
    """The symmetric orthogonal map that swaps `direction` with the first axis."""
    sign = np.where(direction[..., :1] < 0, -1.0, 1.0)
    normal = np.concatenate([direction[..., :1] + sign, direction[..., 1:]], axis=-1)
    share = np.sum(normal * tail, axis=-1, keepdims=True) / np.abs(normal[..., :1])
    return sign * (share * normal - tail)


class Space:
    """The cones `nonneg`, `rsoc` and `psd` of a `Cones`, in that order."""

    def __init__(self, cones: Cones) -> None:
        self.cones = cones
        sizes, orders = np.diff(cones.lorentz_offsets), np.diff(cones.psd_offsets)
        self.starts = np.cumsum(
            [cones.nonneg, *sizes, *orders * (orders + 1) // 2]
        )  # of each cone's coordinates
        self.slot_starts = np.cumsum([cones.nonneg, *[2] * len(sizes), *orders])
        self.size, self.order = int(self.starts[-1]), int(self.slot_starts[-1])
        self.first, self.second = np.arange(self.size), np.arange(self.size)
        self._batches: list[tuple[_Lorentz | _Matrices, Ints, Ints]] = []
        kinds = [(_Lorentz(size), np.flatnonzero(sizes == size)) for size in np.unique(sizes)]
        kinds += [(_Matrices(n), len(sizes) + np.flatnonzero(orders == n)) for n in np.unique(orders)]  # type: ignore[misc]
        for kind, members in kinds:
            coordinates = self.starts[members, None] + np.arange(len(kind.first))
            slots = self.slot_starts[members, None] + np.arange(kind.rank)
            self.first[coordinates], self.second[coordinates] = slots[:, kind.first], slots[:, kind.second]
            self._batches.append((kind, coordinates, slots))

    @cached_property
    def identity(self) -> Floats:
        return (self.first == self.second).astype(np.float64)

    @cached_property
    def diagonal(self) -> Ints:
        """The coordinate of each slot."""
        return np.flatnonzero(self.identity)

    @cached_property
    def places(self) -> tuple[Ints, Ints]:
        """The indices (i, j) of the PSD coordinates."""
        start, slot = self.cones.vector_size, self.order - self.cones.matrix_order
        return self.first[start:] - slot, self.second[start:] - slot

    @cached_property
    def weights(self) -> Floats:
        """Each coordinate over the plain entry that it stands for."""
        return np.concatenate(
            [np.ones(self.cones.vector_size), np.where(np.equal(*self.places), 1, 1 / _HALF)]
        )

    def coordinate(self, i: Ints, j: Ints) -> Ints:
        """Of the matrix entries (i, j), i <= j."""
        return self.diagonal[self.order - self.cones.matrix_order + i] + j - i

    def eigenvalues(self, x: Floats) -> Floats:
        """By slot, in no particular order within a cone."""
        values = x[..., self.diagonal]
        for kind, coordinates, slots in self._batches:
            values[..., slots] = kind.values(x[..., coordinates])
        return values

    def frame(self, x: Floats) -> Frame:
        """A frame in which x is diagonal."""
        return tuple(kind.frame(x[coordinates]) for kind, coordinates, _ in self._batches)

    def into(self, frame: Frame, x: Floats) -> Floats:
        """The coordinates of x in a frame."""
        return self._in_frame("into", frame, x)

    def out_of(self, frame: Frame, x: Floats) -> Floats:
        """The point that has these coordinates in a frame."""
        return self._in_frame("out_of", frame, x)

    def motion(self, angles: Floats, x: Floats) -> Floats:
        """How x moves, to first order, when its frame turns by an angle for each off-diagonal coordinate."""
        return self._bilinear("motion", angles, x)

    def torque(self, force: Floats, x: Floats) -> Floats:
        """The adjoint of `motion` as a function of the angles."""
        return self._bilinear("torque", force, x)

    def turned(self, frame: Frame, angles: Floats) -> Frame:
        pairs = zip(self._batches, frame, strict=True)
        return tuple(kind.turned(part, angles[coordinates]) for (kind, coordinates, _), part in pairs)

    def face(self, slots: Mask) -> tuple[Space, Ints]:
        """The face on these slots of a frame as a space of its own, and its coordinates in the frame."""
        cones, lorentz = self.cones, len(self.cones.rsoc)
        ranks = np.diff(np.concatenate([[0], np.cumsum(slots)])[self.slot_starts])
        sizes, rays = np.diff(cones.lorentz_offsets), ranks[:lorentz] == 1
        coordinates = np.flatnonzero(slots[self.first] & slots[self.second])
        linear = np.zeros(self.size, bool)
        linear[: cones.vector_size] = np.concatenate([np.ones(cones.nonneg, bool), np.repeat(rays, sizes)])
        orders = ranks[lorentz:]
        smaller = Cones(
            0, int(linear[coordinates].sum()), (), sizes[ranks[:lorentz] == 2], orders[orders > 0]
        )
        return Space(smaller), coordinates[np.argsort(~linear[coordinates], kind="stable")]

    def eigenvectors(self, frame: Frame, slots: Mask) -> list[tuple[Ints, Floats]]:
        """For each order of PSD block, the eigenvectors of these slots as rows: their indices and entries."""
        found = []
        for (kind, _, own), Q in zip(self._batches, frame, strict=True):
            if isinstance(kind, _Matrices):
                block, column = np.nonzero(slots[own])
                found.append((own[block] - (self.order - self.cones.matrix_order), Q[block, :, column]))
        return found

    def _in_frame(self, name: str, frame: Frame, x: Floats) -> Floats:
        result = x.copy()
        for (kind, coordinates, _), part in zip(self._batches, frame, strict=True):
            result[..., coordinates] = getattr(kind, name)(part, np.take(x, coordinates, axis=-1))
        return result

    def _bilinear(self, name: str, left: Floats, right: Floats) -> Floats:
        result = np.zeros(np.broadcast_shapes(left.shape, right.shape))
        for kind, coordinates, _ in self._batches:
            function: Callable[[Floats, Floats], Floats] = getattr(kind, name)
            result[..., coordinates] = function(left[..., coordinates], right[..., coordinates])
        return result
