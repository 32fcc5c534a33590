"""A chain of certificates, and perhaps a point, written in one frame."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparsefr.finders.auxiliary.space import Frame, Space
from sparsefr.model import Floats, Ints, Mask

OPEN = 1 << 30  # the level of a slot that neither a certificate nor the point has claimed


@dataclass(frozen=True, eq=False)
class Staircase:
    """Member t is definite on the slots of level t. The first `rounds` members are certificates.

    A certificate is free wherever a slot of an earlier level takes part, and zero elsewhere. The last
    member may be a point, which is zero outside its level.
    """

    space: Space
    frame: Frame
    level: Ints
    members: Floats  # their coordinates in the frame
    rounds: int

    @classmethod
    def fitted(cls, space: Space, frame: Frame, level: Ints, members: Floats, rounds: int) -> Staircase:
        """From members in the space's own coordinates, less what the pattern forbids."""
        shape = cls(space, frame, level, members, rounds)
        return cls(space, frame, level, space.into(frame, members) * shape.allowed, rounds)

    @property
    def has_point(self) -> bool:
        return len(self.members) > self.rounds

    @property
    def complementary(self) -> bool:
        """Whether the point is interior to the face that the certificates leave."""
        return self.has_point and not np.any(self.level == OPEN)

    @cached_property
    def own(self) -> Mask:
        """For each member, the coordinates within its level."""
        number = np.arange(len(self.members))[:, None]
        return (self.level[self.space.first] == number) & (self.level[self.space.second] == number)

    @cached_property
    def earlier_level(self) -> Ints:
        """The lower level of each coordinate's two slots."""
        return np.minimum(self.level[self.space.first], self.level[self.space.second])

    @cached_property
    def allowed(self) -> Mask:
        """For each member, the coordinates that may be nonzero."""
        number = np.arange(len(self.members))[:, None]
        return self.own | ((self.earlier_level < number) & (number < self.rounds))

    @cached_property
    def ambient(self) -> Floats:
        """The members in the space's own coordinates."""
        return self.space.out_of(self.frame, self.members)

    def least_eigenvalues(self) -> Floats:
        """Of each member on its own level."""
        number = np.arange(len(self.members))[:, None]
        large = np.linalg.norm(self.members, axis=1, keepdims=True)
        padded = self.members * self.own + large * self.space.identity * ~self.own[number[:, 0]]
        return self.space.eigenvalues(padded).min(axis=1)
