"""A solver that lies costs a reduction, never a wrong one."""

from dataclasses import replace

import numpy as np
import pytest

from sparsefr import families
from sparsefr.solvers import choice
from sparsefr.solvers.outcome import Outcome, Point
from tests.examples import thin
from tests.finders.auxiliary.support import reduced, tilt


def projector(cones, rng, rank):
    """Looks like a converged iterate: in the cone, with a clear gap."""
    bases = (np.linalg.qr(rng.standard_normal((n, n)))[0] for n in cones.psd)
    return [np.eye(len(Q)) - Q[:, :rank] @ Q[:, :rank].T for Q in bases]


def lie(kind, cones, rng, iterate):
    x, s = iterate.x.values, iterate.s.values
    if kind == "plausible":
        blocks = projector(cones, rng, 1)
        x = np.concatenate([np.ones(cones.vector_size), *(block.ravel() for block in blocks)])
        s = np.concatenate([np.zeros(cones.vector_size), *((np.eye(len(B)) - B).ravel() for B in blocks)])
        return (x, s) if rng.random() < 0.5 else (s, x)
    return {
        "swapped": (s, x),
        "zero": (0 * x, 0 * s),
        "negative": (-x, -s),
        "huge": (1e300 * x / np.abs(x).max(), 1e300 * s / np.abs(s).max()),
        "random": rng.standard_normal((2, len(x))),
    }[kind]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("side", ["primal", "dual"])
@pytest.mark.parametrize("kind", ["plausible", "swapped", "zero", "negative", "huge", "random", "failed"])
def test_nonsense_under_a_success_status(kind, side, monkeypatch):
    honest, rng = choice.run, np.random.default_rng(0)

    def run(problem, settings):
        if kind == "failed":
            return Outcome("failed", message="on purpose")
        iterate = honest(problem, settings).iterate
        x, s = (Point(problem.cones, values) for values in lie(kind, problem.cones, rng, iterate))
        return Outcome("optimal", replace(iterate, x=x, s=s))

    monkeypatch.setattr(choice, "run", run)
    for instance in (families.duality_gap(6, 4), families.rotate(thin(1e-4))):
        answer, result = getattr(instance, side), reduced(instance.problem, side, thorough=True)
        assert result.order >= answer.face_order
        assert result.last.undecided if result.last.interior is None else result.order == answer.face_order
        if result.faces:
            assert tilt(result.V, answer.null_vectors) < 1e-9
