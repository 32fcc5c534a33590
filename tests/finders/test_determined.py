"""Determined blocks, judged by the points that the problems were made from."""

import numpy as np
import pytest
import scipy.linalg as la

import sparsefr
from sparsefr import families
from sparsefr.finders import FINDERS, determined
from sparsefr.finders.search import Search
from sparsefr.linalg import cholesky
from sparsefr.presolve.loop import begin, shrunk
from sparsefr.presolve.reduction import Reduction
from sparsefr.resources import Deadline
from tests.presolve.relaxations import binary_moments, shuffled
from tests.support import INSTANCES, dense, needs_instances, one_block, unit


def find(problem, **options):
    return determined.find(problem, "primal", Search(**options))


def face(problem, regularize=0.0):
    """The basis that rounds of this finder alone reach, and the error they claim."""
    state = begin(problem, "auto", None, regularize, None)
    state = shrunk(state, "primal", [finder for finder in FINDERS if finder.name == "determined blocks"])
    assert not state.chain.infeasible
    assert not [doubt for doubt in state.history.undecided if "refused" in doubt or "failed" in doubt]
    reduction = Reduction(state.chain, "primal", state.history)
    bases = (reduction.basis(k).toarray() for k in range(len(problem.cones.psd)))
    return la.block_diag(*bases), state.problem.origin.noise


def distance(V, F):
    """How far the columns of F are from the range of V, each relative to its own size."""
    F = F / np.abs(F).max(axis=0)
    return np.abs(F - V @ la.lstsq(V, F)[0]).max()


def near_pairs(points, radius):
    i, j = np.triu_indices(len(points), 1)
    near = np.linalg.norm(points[i] - points[j], axis=1) < radius
    return i[near], j[near]


def band(order, width):
    i, offset = np.divmod(np.arange(order * (width + 1)), width + 1)
    return i[i + offset < order], (i + offset)[i + offset < order]


def gram_problem(points, i, j):
    i, j = i[i != j], j[i != j]
    return families.molecule(np.c_[i, j], np.linalg.norm(points[i] - points[j], axis=1)).problem


def completion(F, i, j):
    entries = np.arange(len(i)), 0 * i, i, j, np.where(i == j, 1.0, 0.5)
    return sparsefr.Problem.from_triplets(
        entries, (F[i] * F[j]).sum(axis=1), None, sparsefr.Cones(psd=[len(F)])
    )


@pytest.mark.parametrize(
    ("options", "order"),
    [
        ({}, 2),
        ({"form": "gram"}, 3),
        ({"anchors": 2}, 3),  # the mirror image is feasible too
        ({"anchors": 0}, 5),  # the corner, the two coordinates, and translations
        ({"anchors": 100}, 2),
        ({"dimension": 3, "radio_range": 0.45}, 3),
        ({"dimension": 1, "radio_range": 0.05}, 1),
    ],
)
@pytest.mark.parametrize("disguised", [False, True])
def test_dense_networks_reach_the_face_of_their_positions(options, order, disguised):
    network = families.random_network(200, **{"radio_range": 0.22, **options})
    if disguised:
        network = families.rescale(network)
    V, error = face(network.problem)
    assert V.shape[1] == order
    assert distance(V, network.point.factor(0)) < 1e-12
    assert error < 1e-10


def test_the_same_face_without_cholmod(monkeypatch):
    monkeypatch.setattr(cholesky, "_cholmod", lambda: None)
    network = families.random_network(1000, 0.1)
    V, _ = face(network.problem)
    assert V.shape[1] == 2
    assert distance(V, network.point.factor(0)) < 1e-13


def test_the_certificate_holds_in_dense_arithmetic():
    problem = families.random_network(25, 0.6, anchors=4).problem
    (certificate,) = find(problem).proposals
    A, b, _ = dense(problem)
    values, vectors = np.linalg.eigh((A.T @ certificate.y).reshape(27, 27))
    assert abs(b @ certificate.y) < 1e-14 * (np.abs(b) @ np.abs(certificate.y))
    assert np.abs(values[:2]).max() < 1e-14 * values[-1]
    assert values[2] > 1e-8 * values[-1]
    assert distance(certificate.face.V.toarray(), vectors[:, :2]) < 1e-7


@pytest.mark.parametrize("seed", range(3))
def test_partly_rigid_networks_keep_a_sparse_basis_and_later_rounds_join_pieces(seed):
    network = families.random_network(400, 0.09, seed=seed)
    first = find(network.problem).proposals[0].face.V
    assert first.nnz < 8 * 400
    assert abs(first).max() < 20
    V, error = face(network.problem)
    assert V.shape[1] < min(first.shape[1], 60)
    assert distance(V, network.point.factor(0)) < 10 * error < 1e-7


def test_trilateration_takes_several_rounds():
    """Each layer of four points has distances to the last one and none within itself."""
    points = np.random.default_rng(0).random((28, 2))
    points[:4] = [[0, 0], [1, 0], [0, 1], [1, 1]]
    layers = [(4 * (k // 4 - 1) + before, k) for k in range(4, 28) for before in range(4)]
    i, j = np.hstack([np.triu_indices(4, 1), np.transpose(layers)])
    problem = gram_problem(points, i, j)
    assert len(find(problem).proposals[0].face.kept) == 28 - 5
    V, _ = face(problem)
    assert V.shape[1] == 3
    assert distance(V, np.c_[points, np.ones(28)]) < 1e-9


def test_a_grid_keeps_its_folds():
    """Squares with both diagonals are rigid, and the sheet folds along each inner line."""
    points = np.mgrid[:7, :7].reshape(2, -1).T.astype(float)
    V, _ = face(gram_problem(points, *near_pairs(points, 1.5)))
    folds = np.abs(points[:, :, None] - np.arange(7)).reshape(49, -1)
    assert V.shape[1] == 13
    assert distance(V, folds) < 1e-12


def test_the_face_of_a_grid_has_a_sparse_basis():
    points = np.random.default_rng(0).permutation(np.mgrid[:20, :20].reshape(2, -1).T) / 19
    V = find(gram_problem(points, *near_pairs(points, 1.5 / 19))).proposals[0].face.V
    assert V.shape[1] == 39 and V.nnz <= 3 * 400
    assert distance(V.toarray(), np.abs(points[:, :, None] - np.arange(20) / 19).reshape(400, -1)) < 1e-11


def test_a_long_strip_is_reduced_as_far_as_it_is_accurate():
    points = np.random.default_rng(0).random((3000, 2)) + np.c_[0.3 * np.arange(3000), np.zeros(3000)]
    V, error = face(gram_problem(points, *band(3000, 4)))
    assert V.shape[1] < 100
    assert distance(V, points) < 10 * error < 1e-7


@pytest.mark.parametrize(("rank", "width"), [(1, 1), (2, 2), (3, 6), (8, 10), (16, 24)])
def test_completion_reaches_the_rank(rank, width):
    F = np.random.default_rng(rank).standard_normal((100, rank))
    V, _ = face(completion(F, *band(100, width)))
    assert V.shape[1] == rank
    assert distance(V, F) < 1e-10


def test_blocks_of_different_rank_stay_apart():
    rng, sizes = np.random.default_rng(0), [6] * 30
    factors = [rng.standard_normal((6, 1 + block % 6)) for block in range(30)]
    block, (i, j) = np.repeat(np.arange(30), 21), np.tile(np.triu_indices(6), 30)
    b = np.concatenate([(F @ F.T)[np.triu_indices(6)] for F in factors])
    entries = np.arange(len(b)), block, i, j, np.where(i == j, 1.0, 0.5)
    V, _ = face(sparsefr.Problem.from_triplets(entries, b, None, sparsefr.Cones(psd=sizes)))
    truth = la.block_diag(*factors)
    assert V.shape == truth.shape
    assert distance(V, truth) < 1e-11
    assert not V[truth == 0].any()


def test_repeated_rows_and_coincident_points():
    points = np.random.default_rng(1).random((80, 2))
    points[1], points[3] = points[0], points[2] + 1e-9
    V, _ = face(gram_problem(points, *np.tile(near_pairs(points, 0.4), 2)))
    assert V.shape[1] == 3
    assert distance(V, points) < 1e-11


def test_nearly_collinear_cliques_do_not_tilt_the_face():
    rng = np.random.default_rng(2)
    line = np.c_[np.linspace(0.1, 0.9, 60), 0.5 + 10.0 ** rng.uniform(-9, -4, 60)]
    points = np.vstack([line, rng.random((150, 2))])
    V, _ = face(gram_problem(points, *near_pairs(points, 0.25)))
    assert V.shape[1] == 3
    assert distance(V, points) < 1e-11


def test_a_triangle_that_is_flat_by_chance_is_not_believed():
    heights = 10.0 ** np.array([-8, -5, -4, -3, -1, 0])
    points = np.vstack([[[0, 0], [1, 0], [0.4, height]] for height in heights])
    i, j = np.hstack([3 * k + np.array(np.triu_indices(3, 1)) for k in range(6)])
    assert not find(gram_problem(points, i, j)).proposals


@pytest.mark.parametrize("height", [1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7])
def test_points_off_a_plane_keep_their_height(height):
    points = np.random.default_rng(3).random((100, 3)) * [1, 1, height]
    V, _ = face(gram_problem(points, *near_pairs(points, 0.35)))
    assert distance(V, points) < 1e-8


@pytest.mark.parametrize("eps", [1e-6, 1e-13])
def test_a_graded_block_is_not_singular(eps):
    assert not find(one_block([unit(2, 0, 0), unit(2, 1, 1), unit(2, 0, 1)], [eps, 1 / eps, 1.0])).proposals


@pytest.mark.parametrize("noise", [1e-9, 1e-10])
def test_slight_noise_is_reported_and_not_cut(noise):
    finding = find(families.random_network(200, 0.22, noise=noise).problem)
    assert not finding.proposals
    assert "noisy" in finding.undecided[0]


def test_regularize_accepts_noise():
    network = families.random_network(200, 0.22, noise=1e-9)
    V, _ = face(network.problem, regularize=1e-8)
    assert V.shape[1] == 2
    assert distance(V, np.vstack([np.eye(2), network.positions[9:]])) < 1e-7


@pytest.mark.parametrize("noise", [1e-2, 1e-6])
def test_a_negative_eigenvalue_proves_infeasibility(noise):
    problem = families.random_network(30, 0.5, noise=noise).problem
    (ray,) = find(problem).proposals
    A, b, _ = dense(problem)
    values = np.linalg.eigvalsh((A.T @ ray.y).reshape(32, 32))
    assert ray.face is None
    assert values[0] > -1e-14 * values[-1]
    assert b @ ray.y < -1e-9 * values[-1]


def test_exact_data_give_an_exact_basis():
    F = np.array([[1.0, 0], [0, 3], [2, 1], [1, 1], [4, -1]])
    (certificate,) = find(completion(F, *np.triu_indices(5))).proposals
    V = certificate.face.V.toarray()
    assert certificate.face.error == 0
    assert not (np.array([[-6, -1, 3, 0, 0], [-3, -1, 0, 3, 0], [-12, 1, 0, 0, 3]]) @ V).any()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("variables", [4, 8])
def test_the_squares_of_binary_variables_leave_a_moment_matrix_in_one_round(variables, seed):
    problem = shuffled(binary_moments(variables, {(0, 1): 1}, squares=True)[0], seed)
    (certificate,) = find(problem).proposals
    assert certificate.face.V.shape[1] == 1 + variables * (variables + 1) // 2
    assert problem.b @ certificate.y == 0


def test_a_centring_row_removes_the_translations():
    points = np.random.default_rng(4).random((90, 2))
    A, b, _ = dense(gram_problem(points, *near_pairs(points, 0.3)))
    problem = sparsefr.Problem(np.vstack([A, np.ones(90 * 90)]), [*b, 0.0], None, sparsefr.Cones(psd=[90]))
    V = sparsefr.reduce(problem, side="primal").basis(0).toarray()
    assert V.shape[1] == 2
    assert distance(V, points - points.mean(axis=0)) < 1e-12


def test_rows_with_slack_variables_determine_nothing():
    rows = [[1, 0, 0, 0, 0], [0, 1, 0, 0, 0], [0, 0, 0.5, 0.5, 0], [0, 0, 0, 0, 1]]
    cones = sparsefr.Cones(nonneg=1, psd=[2])
    assert find(sparsefr.Problem(rows, np.ones(4), None, cones)).proposals
    rows[2][0] = 1
    assert not find(sparsefr.Problem(rows[1:], np.ones(3), None, cones)).proposals


def test_nothing_on_the_dual_side_or_after_the_deadline():
    problem = families.random_network(30, 0.5).problem
    assert not determined.find(problem, "dual", Search()).proposals
    assert not find(problem, deadline=Deadline(0.0)).proposals


@needs_instances
def test_four_distances_a_sensor_fix_the_network():
    problem = sparsefr.read(INSTANCES / "sensors" / "sensor2Dim6000D.mat")
    V, _ = face(problem)
    F = V @ np.linalg.inv(V[-2:])
    X = (F[problem.i] * F[problem.j]).sum(axis=1)
    assert np.abs(problem.A @ (problem.weights * X) - problem.b).max() < 1e-10


@needs_instances
def test_a_protein_backbone_is_rigid():
    pairs, distances = families.read_distances(INSTANCES / "proteins" / "1bpm.nmr.gz")
    V, _ = face(families.molecule(pairs, distances).problem)
    edges = V[pairs[:, 0]] - V[pairs[:, 1]]
    squares = (edges[:, :, None] * edges[:, None, :]).reshape(len(edges), -1)
    assert V.shape[1] == 4
    assert np.abs(squares @ la.lstsq(squares, distances**2, 1e-9)[0] - distances**2).max() < 1e-8
