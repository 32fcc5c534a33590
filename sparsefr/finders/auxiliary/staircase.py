"""A chain of certificates, with points that hold its faces in place, written in one frame."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sparsefr.finders.auxiliary.space import Frame, Space
from sparsefr.frozen import frozen
from sparsefr.model import Floats, Ints, Mask

OPEN = 1 << 30  # the level of a slot that neither a certificate nor the point has claimed
TAU = 0  # the slot and the coordinate that stand for b or c


class Block(NamedTuple):
    """The coordinates that join one of the first `short` levels to one of the first `long`."""

    short: int
    long: int = OPEN + 1


@frozen
class Staircase:
    """The members are `rounds` certificates, then perhaps a point, then witnesses.

    Certificate t is definite on the slots of level t, free wherever a slot of an earlier level takes part,
    and zero elsewhere. The point is definite on the next level and zero elsewhere. A witness lies in the
    points' subspace and vanishes on a block, but need not lie in the cone.
    """

    space: Space
    frame: Frame
    level: Ints
    members: Floats  # their coordinates in the frame
    rounds: int
    witnessed: tuple[Block, ...] = ()  # where each witness vanishes

    def fitted(self, frame: Frame, members: Floats) -> Staircase:
        """This pattern in another frame, holding what it allows of members in the space's own coordinates."""
        return replace(self, frame=frame, members=self.space.into(frame, members) * self.allowed)

    def with_witnesses(self, witnesses: Floats, block: Block) -> Staircase:
        """With more witnesses, given in the frame."""
        members = np.vstack([self.members, witnesses])
        return replace(self, members=members, witnessed=self.witnessed + (block,) * len(witnesses))

    @property
    def definite(self) -> int:
        """The number of members that are not witnesses."""
        return len(self.members) - len(self.witnessed)

    @property
    def complementary(self) -> bool:
        """Whether there is a point, and it is interior to the face that the certificates leave."""
        return self.definite > self.rounds and not np.any(self.level == OPEN)

    @property
    def infeasible(self) -> bool:
        return bool(self.level[TAU] < self.rounds)

    @cached_property
    def own(self) -> Mask:
        """For each certificate and the point, the coordinates within its level."""
        number = np.arange(self.definite)[:, None]
        return (self.level[self.space.first] == number) & (self.level[self.space.second] == number)

    @cached_property
    def earlier_level(self) -> Ints:
        """The lower level of each coordinate's two slots."""
        return np.minimum(self.level[self.space.first], self.level[self.space.second])

    @cached_property
    def allowed(self) -> Mask:
        """For each member, the coordinates that may be nonzero."""
        number = np.arange(self.definite)[:, None]
        steps = self.own | ((self.earlier_level < number) & (number < self.rounds))
        return np.vstack([steps, *(~self.coordinates_of(block) for block in self.witnessed)])

    def coordinates_of(self, block: Block) -> Mask:
        later_level = np.maximum(self.level[self.space.first], self.level[self.space.second])
        return (self.earlier_level < block.short) & (later_level < block.long)

    @cached_property
    def ambient(self) -> Floats:
        """The members in the space's own coordinates."""
        return self.space.out_of(self.frame, self.members)

    @cached_property
    def least_eigenvalues(self) -> Floats:
        """Of each certificate and the point on its own level, over its norm."""
        members = self.members[: self.definite]
        members = members / np.linalg.norm(members, axis=1, keepdims=True)
        return self.space.eigenvalues(np.where(self.own, members, self.space.identity)).min(axis=1)
