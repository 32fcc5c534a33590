"""A proposal as the moves that undo it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from sparsefr.cones import lorentz
from sparsefr.frozen import frozen
from sparsefr.linalg.sparse import entry_rows, only
from sparsefr.model import Cascade, Cones, Face, Floats, Ints, PrimalCertificate, Problem, Proposal, Sparse

# Each stage costs a pass over the data, and moves grow from stage to stage, so deeper cascades overflow.
_MOST_STAGES = 100
_MOST_WORK = 5e7  # stages times nonzeros
_STAYS = np.iinfo(np.int64).max


@frozen
class Stage:
    """Certificates that do not disturb one another, so that each gets a length of its own."""

    face: Face  # what they leave
    rounds: int
    # The certificate that removes each nonnegative variable and index, or -1 if none of these does.
    nonneg_round: Ints
    index_round: Ints
    # The sum of the certificates.
    vector: Floats
    matrix: Sparse

    def along_rays(self, cones: Cones, vector: Floats) -> Floats:
        """For each Lorentz cone, the length of a point along the face's ray; zero where there is no ray."""
        return lorentz.sums(cones, vector[cones.lorentz_start :] * units(cones, self.face.rays))


def units(cones: Cones, point: Floats) -> Floats:
    """A point of the Lorentz coordinates, with length 1 or 0 on each cone."""
    norms = lorentz.norms(cones, point)
    return point / np.where(norms > 0, norms, 1.0)[lorentz.cone_of(cones)]


def directions(problem: Problem, cascade: Cascade) -> Sparse:
    """One packed row for each round: A'y or x."""
    return cascade.certificates @ problem.A if cascade.side == "primal" else cascade.certificates


def only_scalars(problem: Problem, proposal: Proposal) -> bool:
    """Whether this is a cascade that deletes nothing but nonnegative variables and blocks of order 1."""
    if not isinstance(proposal, Cascade):
        return False
    cones = problem.cones
    return bool(np.all(np.diff(cones.psd_offsets)[cones.block_of[proposal.index_round >= 0]] == 1))


def column_rounds(problem: Problem, cascade: Cascade) -> Ints:
    """The round that removes each packed column; beyond every round for one that stays."""
    cones = problem.cones
    vector = np.full(cones.vector_size, -1, np.int64)
    vector[cones.free : cones.lorentz_start] = cascade.nonneg_round
    vector, index = (
        np.where(part < 0, _STAYS, part) for part in (vector, cascade.index_round.astype(np.int64))
    )
    return np.concatenate([vector, np.minimum(index[problem.i], index[problem.j])])


def stages(problem: Problem, proposal: Proposal) -> Iterator[Stage]:
    """The stages, last first. A cascade that is too deep has none."""
    if isinstance(proposal, Cascade):
        yield from _cascade_stages(problem, proposal)
    elif (face := proposal.face) is not None:
        if isinstance(proposal, PrimalCertificate):
            slack = problem.A.T @ proposal.y
            vector, matrix = slack[: problem.cones.vector_size], problem.symmetric(slack)
        else:
            vector, matrix = proposal.vector, proposal.matrix
        index_round = np.zeros(problem.cones.matrix_order, np.int64)
        index_round[face.kept] = -1
        yield Stage(face, 1, np.where(face.nonneg, -1, 0), index_round, vector, matrix)


def _cascade_stages(problem: Problem, cascade: Cascade) -> Iterator[Stage]:
    moves = directions(problem, cascade)
    actor, removal = entry_rows(moves), column_rounds(problem, cascade)[moves.indices]
    most = min(_MOST_STAGES, max(2, int(_MOST_WORK / (1 + problem.A.nnz + len(problem.c)))))
    depth = _depths(moves.shape[0], actor[removal < actor], removal[removal < actor], most)
    if depth is None:
        return
    own = only(moves, removal == actor)
    rounds = cascade.nonneg_round, cascade.index_round
    depths = [np.append(depth, _STAYS)[part] for part in rounds]
    for level in range(depth.max(initial=-1), -1, -1):
        face = Face.selection(problem.cones, *(part > level for part in depths))
        nonneg, index = (np.where(at == level, part, -1) for at, part in zip(depths, rounds, strict=True))
        total = own.T @ (depth == level).astype(float)
        vector, matrix = total[: problem.cones.vector_size], sp.csr_array(problem.symmetric(total))
        yield Stage(face, len(depth), nonneg, index, vector, matrix)


def _depths(rounds: int, later: Ints, earlier: Ints, most: int) -> Ints | None:
    """The least depths with depth[later] > depth[earlier]; None if there would be more than `most`."""
    depth = np.zeros(rounds, np.int64)
    for _ in range(most):
        shallow = depth[later] <= depth[earlier]
        if not shallow.any():
            return depth
        depth[later[shallow]] += 1
    return None
