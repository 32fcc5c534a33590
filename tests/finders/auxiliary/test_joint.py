import numpy as np
import pytest

import sparsefr
from sparsefr import Cones, Problem, families
from sparsefr.checks.slater import check_slater
from sparsefr.finders.auxiliary import find_jointly, polish
from sparsefr.finders.search import Search
from sparsefr.resources import Deadline
from tests.examples import EXAMPLES, off_plane, thin
from tests.finders.auxiliary.support import planted_chain, reduced, tilt
from tests.support import INSTANCES, dense, least_eigenvalue, needs_instances, one_block, unit

SIDES = ("primal", "dual")


def assert_minimal(instance, side, **options):
    answer, result = getattr(instance, side), reduced(instance.problem, side, thorough=True, **options)
    if answer.status == "infeasible":
        assert result.order is None
        return
    assert result.last.interior is not None
    assert answer.face_order in (None, result.order)
    if answer.null_vectors is not None:
        assert tilt(result.V, answer.null_vectors) < 1e-11


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("name", EXAMPLES)
def test_rotated_examples_reach_their_minimal_face(name, side):
    assert_minimal(families.rotate(EXAMPLES[name], seed=1), side)


@pytest.mark.parametrize("seed", [0, 1, 3, 20, 26, 27])
def test_the_rotated_worst_case_is_pinned_to_full_accuracy(seed):
    assert_minimal(families.rotate(families.worst_case(6), seed=seed), "dual")


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("gap", [0.01, 1e6])
def test_both_faces_of_a_duality_gap(gap, side):
    assert_minimal(families.duality_gap(40, 27, gap), side)


def test_polishing_that_could_not_end_in_time_does_not_begin(monkeypatch):
    problem, search = families.duality_gap(60, 40, 1.0).problem, Search(Deadline.after(500), thorough=True)
    assert find_jointly(problem, "primal", search).proposals
    monkeypatch.setattr(polish, "_CUBE_SECONDS", 1.0)
    finding = find_jointly(problem, "primal", search)
    assert not (finding.proposals or finding.interior or finding.mild or finding.skipped)
    assert "the time limit is too short for polishing" in finding.undecided[0]


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("seed", range(9))
def test_planted_chains_over_all_cones_with_an_honest_error(seed, side):
    problem, order, null_vectors = planted_chain(side, 1 + seed % 3, seed)
    result = reduced(problem, side)
    assert result.order == order
    assert check_slater(result.problem, result.last.interior) > 0
    assert tilt(result.V, null_vectors) < 10 * max(face.error for face in result.faces) < 1e-9


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("rounds", [1, 2, 3])
def test_infeasibility_behind_a_chain(rounds, side):
    assert reduced(planted_chain(side, rounds, 20 + rounds, infeasible=True)[0], side).order is None


@pytest.mark.parametrize("seed", range(3))
def test_the_interior_y_is_strictly_feasible_on_the_face(seed):
    instance = families.rescale(families.duality_gap(8, 5, 3.0, seed=seed), seed=seed)
    result, (A, _, c) = reduced(instance.problem, "dual"), dense(instance.problem)
    slack, inverse = (c - result.last.interior.vector @ A).reshape(8, 8), np.linalg.pinv(result.V)
    inside = inverse @ slack @ inverse.T
    assert np.linalg.eigvalsh(inside)[0] > 0
    assert np.abs(result.V @ inside @ result.V.T - slack).max() < 1e-9 * np.abs(slack).max()


def test_independent_components_give_one_interior_point():
    rng, blocks = np.random.default_rng(0), 150
    A = np.kron(np.eye(blocks), unit(2, 0, 0).ravel() - unit(2, 1, 1).ravel())
    c = np.concatenate([[[3.0, 1.0, 1.0, -1.0 + rng.random() / 2]] for _ in range(blocks)]).ravel() * 2
    c[1::4] = c[2::4] = 1.0
    problem = Problem(A, np.zeros(blocks), c, Cones(psd=[2] * blocks))
    y = find_jointly(problem, "dual", Search()).interior.vector
    assert least_eigenvalue(problem.cones, c - y @ A) > 0


@pytest.mark.parametrize(
    "instance",
    [thin(1e-13), *(families.rotate(thin(eps)) for eps in (1e-2, 1e-4, 1e-6))],
    ids=["1e-13", "rotated 1e-2", "rotated 1e-4", "rotated 1e-6"],
)
def test_thin_problems_are_strictly_feasible(instance):
    finding = find_jointly(instance.problem, "primal", Search(thorough=True))
    assert not finding.proposals
    assert finding.interior is not None


def test_the_margin_tells_how_thin_a_problem_is():
    problem = families.rotate(thin(1e-3)).problem
    assert (
        1e-8 < check_slater(problem, find_jointly(problem, "primal", Search(thorough=True)).interior) < 1e-4
    )


@pytest.mark.parametrize("height", [1e-2, 1e-3, 1e-5])
def test_points_off_a_plane_stay_in_the_face(height):
    instance = off_plane(height)
    V, positions = reduced(instance.problem, "primal", thorough=True).V, instance.point.factor(0)
    assert np.abs(V @ np.linalg.lstsq(V, positions, rcond=None)[0] - positions).max() < 1e-6 * height


@pytest.mark.parametrize("order", [6, 10, 13])
def test_a_moment_cone_is_not_cut_by_its_near_certificates(order):
    finding = find_jointly(families.lasserre_trap(order).problem, "dual", Search(thorough=True))
    assert not finding.proposals
    assert finding.interior is not None if order <= 10 else finding.interior or finding.undecided


@pytest.mark.parametrize("side", SIDES)
def test_regularize_cuts_what_is_within_its_distance_and_no_more(side):
    instance = families.duality_gap(8, 5, seed=2)
    (A, b, c), inward = dense(instance.problem), 1e-8 * np.eye(8).ravel()
    problem = Problem(A, b + A @ inward, c + inward, instance.problem.cones)
    assert reduced(problem, side).order == reduced(problem, side, regularize=1e-11).order == 8
    result = reduced(problem, side, regularize=1e-6)
    assert result.order == getattr(instance, side).face_order
    assert tilt(result.V, getattr(instance, side).null_vectors) < 1e-5


@pytest.mark.parametrize("side", SIDES)
def test_integer_data_give_an_integer_certificate(side):
    null = np.array([[2.0, -1.0, 3.0, 1.0], [0.0, 3.0, 1.0, -2.0]])
    hidden, others = null.T @ null, np.random.default_rng(0).integers(-3, 4, (3, 4, 4)).astype(float)
    others += others.swapaxes(1, 2)
    inside = np.array([[5.0, 1.0, -3.0, 0.0], [1.0, -4.0, 0.0, -6.0]])
    if side == "primal":
        matrices = [hidden + others[0], others[0] - others[1], others[1], others[2]]
        problem = one_block(matrices, [np.vdot(M, inside.T @ inside) for M in matrices])
    else:
        matrices = [np.vdot(hidden, hidden) * M - np.vdot(M, hidden) * hidden for M in others]
        problem = one_block(matrices, np.zeros(3), inside.T @ inside + matrices[0])
    (certificate,) = find_jointly(problem, side, Search()).proposals
    A, b, c = dense(problem)
    if side == "primal":
        assert certificate.face.error == 0
        assert b @ certificate.y == 0
        assert not np.any((certificate.y @ A).reshape(4, 4) @ certificate.face.V)
    else:
        assert not np.any(np.vstack([A, c]) @ certificate.matrix.toarray().ravel())
    assert len(certificate.face.kept) == 2
    assert tilt(certificate.face.V.toarray(), null) < 1e-15


def test_each_rank_decision_is_recorded():
    (spectrum,) = find_jointly(families.duality_gap(10, 6).problem, "primal", Search()).spectra
    assert spectrum.rank == 4
    assert spectrum.values[3] > 1e4 * spectrum.values[4]


def test_a_costly_problem_is_skipped_with_a_note():
    order = 4000
    first, second = np.zeros(order - 1, int), np.arange(1, order)
    rng = np.random.default_rng(0)
    i, j = (
        np.r_[first, rng.integers(order, size=8 * order)],
        np.r_[second, rng.integers(order, size=8 * order)],
    )
    rows = np.arange(len(i))
    problem = Problem.from_triplets((rows, 0 * i, i, j, 1.0 + 0 * i), 0.0 * i, None, Cones(psd=[order]))
    finding = find_jointly(problem, "primal", Search())
    assert (finding.proposals, finding.interior) == ((), None)
    assert "skipped" in finding.undecided[0]


def test_a_deadline_that_has_passed_leaves_it_undecided():
    finding = find_jointly(families.duality_gap(10, 6).problem, "primal", Search(Deadline(0.0)))
    assert (finding.proposals, finding.interior) == ((), None)
    assert "time limit" in finding.undecided[0]


@needs_instances
@pytest.mark.parametrize(
    ("name", "side", "order"),
    [
        ("sdplib/qap5.dat-s", "primal", 17),
        ("sdplib/qap8.dat-s", "primal", 50),
        ("sdplib/control1.dat-s", "primal", 15),
        ("sdplib/arch0.dat-s", "primal", 335),
        ("permenter-parrilo/RandGen5.mat", "dual", 19),
        ("permenter-parrilo/horn4.mat", "primal", 8),
        ("weakly-infeasible/l1_messy.dat-s", "primal", None),
    ],
)
def test_public_problems(name, side, order):
    result = reduced(sparsefr.read(INSTANCES / name), side)
    assert result.order == order
    assert order is None or result.last.interior is not None
