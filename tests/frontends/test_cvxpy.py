import warnings
from fractions import Fraction

import numpy as np
import pytest

import sparsefr
from sparsefr import families

cp = pytest.importorskip("cvxpy")
models = pytest.importorskip("tests.frontends.models")

# A warning that a test does not ask for is a fault.
pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NO_MULTIPLIERS = "no multipliers are returned"


def solve(problem, **options):
    problem.solve(solver=sparsefr.cvxpy_solver(**options))
    return problem.solver_stats.extra_stats


def hankel(moments, order, shift=0):
    return cp.reshape(moments[np.add.outer(range(order), range(order)).ravel() + shift], (order, order), "C")


def is_exactly_definite(matrix):
    while len(matrix) and matrix[0, 0] > 0:
        matrix = matrix[1:, 1:] - np.outer(matrix[1:, 0], matrix[0, 1:]) / matrix[0, 0]
    return not len(matrix)


@pytest.mark.parametrize("order", [2, 3, 6, 10])
def test_the_moment_relaxation_that_solvers_get_wrong(order):
    y = cp.Variable(2 * order + 1)
    localizing = [hankel(y, order, 1) >> 0, hankel(y, order, 2) - hankel(y, order) >> 0]
    problem = cp.Problem(cp.Minimize(y[1]), [y[0] == 1, hankel(y, order + 1) >> 0, *localizing])
    with pytest.warns(UserWarning, match="not attained.*Floating point can") as caught:
        result = solve(problem)
    assert problem.status == "optimal" and result.side == "dual"
    assert abs(problem.value) <= 1e-7
    assert caught[0].filename == __file__
    if "can hold" in str(caught[0].message):
        m = np.array([Fraction(moment) for moment in y.value])
        sums = np.add.outer(range(order + 1), range(order + 1))
        inner = sums[:-1, :-1]
        assert all(map(is_exactly_definite, (m[sums], m[inner + 1], m[inner + 2] - m[inner])))


def gap_model():
    X = cp.Variable((3, 3), PSD=True)
    return X, cp.Problem(cp.Minimize(X[0, 0] + 4), [X[1, 1] == 0, X[0, 0] + 2 * X[1, 2] == 1])


@pytest.mark.parametrize("side", [None, "dual"])
def test_a_duality_gap_gives_the_value_and_clears_old_multipliers(side):
    X, problem = gap_model()
    for constraint in problem.constraints:
        constraint.save_dual_value(123.0)
    with pytest.warns(UserWarning, match=NO_MULTIPLIERS):
        result = solve(problem, side=side)
    assert problem.status == "optimal" and result.side == (side or "primal")
    assert problem.value == pytest.approx(5, abs=1e-8) and result.value == pytest.approx(5, abs=1e-8)
    assert np.linalg.eigvalsh(X.value)[0] >= -1e-12
    assert [constraint.dual_value for constraint in problem.constraints] == [None, None]


def test_weak_infeasibility():
    X = cp.Variable((2, 2), PSD=True)
    problem = cp.Problem(cp.Minimize(0), [X[0, 0] == 0, X[0, 1] == 1])
    solve(problem)
    assert (problem.status, problem.value, X.value) == ("infeasible", np.inf, None)
    assert problem.constraints[0].dual_value is None


@pytest.mark.parametrize("side", ["primal", "dual"])
def test_strong_infeasibility_comes_with_its_ray(side):
    X = cp.Variable((2, 2), symmetric=True)
    cone, trace = X >> 0, cp.trace(X) == -1
    problem = cp.Problem(cp.Maximize(X[0, 1]), [cone, trace])
    solve(problem, side=side)
    assert (problem.status, problem.value) == ("infeasible", -np.inf)
    assert trace.dual_value > 0 and np.allclose(cone.dual_value, trace.dual_value * np.eye(2))


def test_unbounded_with_no_ray():
    X = cp.Variable((2, 2), PSD=True)
    problem = cp.Problem(cp.Maximize(X[0, 1]), [X[0, 0] == 1])
    solve(problem)
    assert (problem.status, problem.value) == ("unbounded", np.inf)


def test_an_unattained_value_comes_with_a_feasible_point():
    X = cp.Variable((2, 2), PSD=True)
    problem = cp.Problem(cp.Minimize(X[0, 0] + 1000), [X[0, 1] == 1])
    with pytest.warns(UserWarning, match="not attained.*can hold a feasible point"):
        solve(problem)
    assert problem.value == pytest.approx(1000, abs=1e-7)
    assert X.value[0, 1] == pytest.approx(1, abs=1e-8) and X.value[0, 0] * X.value[1, 1] >= 1 - 1e-8


def random_unitary(n, seed):
    parts = np.random.default_rng(seed).standard_normal((2, n, n))
    return np.linalg.qr(parts[0] + 1j * parts[1])[0]


def measured_in_its_own_basis(rho, U):
    projectors = [U @ np.diag(outcome) @ U.conj().T for outcome in np.eye(len(U))]
    return [cp.trace(P @ rho) == float(k == 0) for k, P in enumerate(projectors)]


def measured_by_fidelity(rho, U):
    return [cp.trace(rho) == 1, cp.real(U[:, 0].conj() @ rho @ U[:, 0]) == 1]


def measured_completely(rho, U):
    vectors = np.hstack([random_unitary(len(U), seed) for seed in range(len(U) + 1)]).T
    return [cp.real(v.conj() @ rho @ v) == abs(v.conj() @ U[:, 0]) ** 2 for v in vectors]


@pytest.mark.parametrize("measure", [measured_in_its_own_basis, measured_by_fidelity, measured_completely])
def test_measurements_that_force_a_pure_state(measure):
    warnings.filterwarnings("ignore", f".*{NO_MULTIPLIERS}")
    U, rho = random_unitary(3, 99), cp.Variable((3, 3), hermitian=True)
    problem = cp.Problem(cp.Maximize(cp.real(rho[0, 1])), [rho >> 0, *measure(rho, U)])
    result = solve(problem)
    assert problem.status == "optimal" and result.side == "primal"
    assert np.abs(rho.value - np.outer(U[:, 0], U[:, 0].conj())).max() <= 1e-8


@pytest.mark.parametrize("error", [-1e-17, 1e-17])
def test_probabilities_that_are_zero_up_to_rounding(error):
    U, rho = random_unitary(3, 2), cp.Variable((3, 3), hermitian=True)
    measured = [
        cp.trace(np.outer(v, v.conj()) @ rho) == p for v, p in zip(U.T, [1, error, error], strict=True)
    ]
    problem = cp.Problem(cp.Minimize(0), [rho >> 0, *measured])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solve(problem)
    assert np.abs(rho.value - np.outer(U[:, 0], U[:, 0].conj())).max() <= 1e-8
    assert problem.status == "optimal"
    assert all("1.0e-17 were read as zero" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("weights", [[1, 0, 0], [1, 1, 0]])
def test_a_small_constant_where_nothing_cancels_is_taken_literally(weights):
    X = cp.Variable((3, 3), PSD=True)
    problem = cp.Problem(cp.Minimize(0), [weights @ cp.diag(X) == -1e-17, X[2, 2] == 1])
    solve(problem)
    assert problem.status == "infeasible"


def test_an_equation_in_small_units_is_kept():
    rho, energy = cp.Variable((2, 2), hermitian=True), 1e-20 * np.array([[0, -1j], [1j, 0]])
    constraints = [rho >> 0, cp.real(cp.trace(rho)) == 1, cp.trace(energy @ rho) == 0.6e-20]
    problem = cp.Problem(cp.Maximize(cp.real(rho[0, 0])), constraints)
    solve(problem)
    assert problem.value == pytest.approx(0.9, abs=1e-7)


def diagonal_block():
    x = cp.Variable(3)
    return cp.Minimize([1, 2, 3] @ x), [cp.diag(x) >> 0, cp.sum(x) == 2], 2


def empty_block():
    x = cp.Variable()
    return cp.Minimize(x), [0 * x * np.eye(3) >> 0, x >= 3], 3


def untouched_variable():
    x, X = cp.Variable(), cp.Variable((3, 3), symmetric=True)
    return cp.Minimize(x), [X >> 0, x >= 3], 3


def order_one():
    X = cp.Variable((1, 1), symmetric=True)
    return cp.Maximize(-2 * X[0, 0]), [X >> np.ones((1, 1))], -2


def only_the_cone():
    return cp.Minimize(cp.trace(cp.Variable((4, 4), PSD=True)) + 1), [], 1


def no_cone():
    x = cp.Variable(2)
    return cp.Minimize(cp.sum(x)), [x[0] + x[1] == 4], 4


def nothing_at_all():
    return cp.Minimize(0 * cp.Variable() + 2), [], 2


def infinite_bound():
    x = cp.Variable(2)
    return cp.Maximize(x[0]), [x <= [1, np.inf], x >= 0], 1


def shift_that_rounds():
    X = cp.Variable((3, 3), symmetric=True)
    return cp.Maximize(X[0, 0]), [X >> 0.1 * np.eye(3), cp.trace(X) == 0.3], 0.1


CORNERS = [
    diagonal_block,
    empty_block,
    untouched_variable,
    order_one,
    only_the_cone,
    no_cone,
    nothing_at_all,
    infinite_bound,
    shift_that_rounds,
]


@pytest.mark.parametrize("side", ["primal", "dual"])
@pytest.mark.parametrize("model", CORNERS)
def test_corner_cases(model, side):
    objective, constraints, value = model()
    problem = cp.Problem(objective, constraints)
    result = solve(problem, side=side)
    assert problem.status == "optimal"
    assert (problem.value, result.value) == pytest.approx((value, value), abs=1e-7)
    assert all(np.all(constraint.violation() <= 1e-7) for constraint in constraints)


def matrix_variable(level, rng):
    X, C = cp.Variable((4, 4), symmetric=True), rng.standard_normal((4, 4))
    constraints = [X >> 0, cp.trace(X) == level, X[0, 1] >= 0.1, X[2, 2] <= 0.3, cp.norm(X[3]) <= 0.4]
    return cp.Minimize(cp.trace(C @ X) + 7), constraints


def symmetric_by_equation(level, rng):
    X, C = cp.Variable((3, 3)), rng.standard_normal((3, 3))
    return cp.Minimize(cp.trace(C @ X)), [X >> 0, X == X.T, cp.trace(X) == level, X[1, 0] >= 0.3]


def inequality(level, rng):
    x, F = cp.Variable(4), rng.standard_normal((4, 5, 5))
    pencil = np.eye(5) + sum(x[k] * (F[k] + F[k].T) for k in range(4))
    constraints = [pencil >> 0, cp.sum(x) == level / 20, x >= -0.1, cp.SOC(cp.Constant(0.2), x)]
    return cp.Maximize(rng.standard_normal(4) @ x), constraints


def nearest_correlation(level, rng):
    X, M = cp.Variable((4, 4), symmetric=True), rng.standard_normal((4, 4))
    return cp.Minimize(cp.norm(X - M - M.T, "fro")), [X >> 0.1 * np.eye(4), cp.diag(X) == level]


def ground_state(level, rng):
    rho, U = cp.Variable((3, 3), hermitian=True), random_unitary(3, 1)
    energy = cp.real(cp.trace(U @ np.diag([1, 2, 4]) @ U.conj().T @ rho))
    return cp.Minimize(energy), [rho >> 0, cp.real(cp.trace(rho)) == level, rho[0, 1] == 0.1 + 0.2j]


def least_squares(level, rng):
    x = cp.Variable(3)
    residual = rng.standard_normal((6, 3)) @ x - rng.standard_normal(6)
    return cp.Minimize(cp.sum_squares(residual) + cp.norm(x)), [x >= 0, cp.sum(x) == level]


def everything_in(problem):
    parts = [variable.value for variable in problem.variables()]
    parts += [dual.value for constraint in problem.constraints for dual in constraint.dual_variables]
    return np.concatenate([np.ravel(part) for part in parts])


@pytest.mark.parametrize("side", ["primal", "dual"])
@pytest.mark.parametrize(
    "model",
    [matrix_variable, symmetric_by_equation, inequality, nearest_correlation, ground_state, least_squares],
)
def test_regular_models_agree_with_clarabel_when_a_parameter_changes(model, side):
    levels = cp.Parameter(), cp.Parameter()
    ours, theirs = (cp.Problem(*model(level, np.random.default_rng(0))) for level in levels)
    solver = sparsefr.cvxpy_solver(side=side)
    for value in (1.0, 1.5):
        levels[0].value = levels[1].value = value
        expected = theirs.solve(solver="CLARABEL")
        assert ours.solve(solver=solver) == pytest.approx(expected, abs=1e-6)
        assert ours.status == "optimal"
        assert ours.solver_stats.extra_stats.value == pytest.approx(expected, abs=1e-6)
        # Both solvers stop at a gap near 1e-8, which fixes a point of a curved cone to its square root.
        assert everything_in(ours) == pytest.approx(everything_in(theirs), abs=5e-4)


@pytest.mark.parametrize("complex_entries", [False, True])
def test_a_matrix_that_an_equation_makes_symmetric_is_a_variable(complex_entries):
    X, C = cp.Variable((5, 5), complex=complex_entries), random_unitary(5, 0)
    C = C + C.conj().T if complex_entries else C.real + C.real.T
    real = cp.real if complex_entries else lambda expression: expression
    problem = cp.Problem(cp.Minimize(real(cp.trace(C @ X))), [X >> 0, X == X.H, cp.trace(X) == 1])
    assert solve(problem).side == "primal"
    assert problem.value == pytest.approx(np.linalg.eigvalsh(C)[0], abs=1e-7)


def test_a_sensor_network_has_the_face_of_its_file(tmp_path):
    network = families.random_network(300, 0.2)
    sparsefr.write(network.problem, tmp_path / "network.dat-s")
    from_file = sparsefr.reduce(sparsefr.read(tmp_path / "network.dat-s"), side="primal")

    anchors, sensors = network.positions[:9], network.positions[9:]
    i, j = np.nonzero(np.triu(np.linalg.norm(sensors[:, None] - sensors, axis=2) <= 0.2, 1))
    k, a = np.nonzero(np.linalg.norm(sensors[:, None] - anchors, axis=2) <= 0.2)
    Z = cp.Variable((302, 302), PSD=True)
    P, Y = Z[2:, :2], Z[2:, 2:]
    to_anchors = Y[k, k] - 2 * cp.sum(cp.multiply(P[k], anchors[a]), axis=1) + np.sum(anchors[a] ** 2, axis=1)
    constraints = [
        Z[:2, :2] == np.eye(2),
        Y[i, i] + Y[j, j] - 2 * Y[i, j] == np.sum((sensors[i] - sensors[j]) ** 2, axis=1),
        to_anchors == np.sum((sensors[k] - anchors[a]) ** 2, axis=1),
    ]
    result = solve(cp.Problem(cp.Minimize(0), constraints))
    assert result.reduction.face_order == from_file.face_order == 2
    assert np.abs(P.value - sensors).max() <= 1e-9


def test_options_timings_and_the_report(capsys):
    X = cp.Variable((3, 3), PSD=True)
    problem = cp.Problem(cp.Maximize(cp.sum(X)), [cp.diag(X) == 1])
    problem.solve(
        solver=sparsefr.cvxpy_solver(solver="clarabel", side="primal"), side="dual", solver_verbose=True
    )
    stats = problem.solver_stats
    assert (stats.solver_name, stats.extra_stats.solver, stats.extra_stats.side) == (
        "SPARSEFR",
        "clarabel",
        "dual",
    )
    assert 0 < stats.setup_time < stats.solve_time
    assert str(stats.extra_stats) in capsys.readouterr().out
    assert problem.value == pytest.approx(9, abs=1e-6)


def test_unknown_options_are_refused():
    with pytest.raises(sparsefr.InputError, match="no option 'eps'; the options are side"):
        sparsefr.cvxpy_solver(eps=1e-3)
    with pytest.raises(sparsefr.InputError, match="no option 'max_iters'"):
        gap_model()[1].solve(solver=sparsefr.cvxpy_solver(), max_iters=5)


def test_the_name_does_not_become_a_default():
    sparsefr.cvxpy_solver(register=True, side="dual")
    X = cp.Variable((2, 2), PSD=True)
    problem = cp.Problem(cp.Maximize(X[0, 1]), [cp.trace(X) == 1])
    assert problem.solve(solver="sparsefr") == pytest.approx(0.5, abs=1e-7)
    assert problem.solver_stats.extra_stats.side == "dual" and "SPARSEFR" in cp.installed_solvers()
    _, default, _ = problem.get_problem_data(None)  # not solved: it may be MOSEK, which needs a licence
    assert default.solver.name() != "SPARSEFR"


@pytest.mark.parametrize("bound", [1e10, 1e20])
def test_a_huge_bound_costs_no_accuracy(bound):
    x, X = cp.Variable(2), cp.Variable((2, 2), PSD=True)
    bounds = [x <= bound, x >= -bound, bound >= X]
    problem = cp.Problem(cp.Minimize(cp.trace(X) + x[0]), [X[0, 1] == 1, x[0] >= 1 + cp.abs(x[1]), *bounds])
    solve(problem)
    assert problem.status == "optimal" and problem.value == pytest.approx(3, abs=1e-7)
    assert all(np.abs(constraint.dual_value).max() <= 1e-7 for constraint in bounds)


@pytest.mark.parametrize("order", [10, 60])
def test_the_variables_reach_the_value_beside_a_constant_that_cancels(order):
    M, X = np.random.default_rng(0).normal(size=(order, order)), cp.Variable((order, order), symmetric=True)
    C = (M + M.T) / 2 + 1e7 * np.eye(order)
    problem = cp.Problem(cp.Minimize(cp.sum(cp.multiply(C, X)) - 1e7), [X >> 0, cp.trace(X) == 1])
    solve(problem)
    assert problem.value == pytest.approx(np.linalg.eigvalsh(C - 1e7 * np.eye(order))[0], rel=1e-6)


@pytest.mark.parametrize("slope", [0, 1e-3])
def test_a_huge_bound_that_is_reached_still_holds(slope):
    x = cp.Variable()
    problem = cp.Problem(cp.Maximize(x), [x <= 1e10, slope * x <= 5e8])
    solve(problem)
    assert problem.value == pytest.approx(1e10, rel=1e-7)


def flat_ellipse(flat):
    B = cp.Variable((3, 3), PSD=True)
    constraints = [B[2, 2] == 1 - flat, cp.norm(B[0]) <= 1, cp.norm(B[1]) <= 5]
    return cp.Maximize(cp.log_det(B[:2, :2])), constraints, np.log(5)


def of_the_diagonal(function, value):
    def model(flat):
        X = cp.Variable((4, 4), PSD=True)
        return cp.Maximize(function(cp.diag(X)[:3])), [X[3, 3] == 1 - flat, cp.trace(X[:3, :3]) == 1], value

    return model


NONSYMMETRIC = {
    "log_det": flat_ellipse,
    "entr": of_the_diagonal(lambda p: cp.sum(cp.entr(p)), np.log(3)),
    "geo_mean": of_the_diagonal(lambda p: cp.geo_mean(p, approx=False), 1 / 3),
    "power": of_the_diagonal(lambda p: -cp.sum(cp.power(p, 1.7, approx=False)), -(3**-0.7)),
}


@pytest.mark.parametrize("side", ["primal", "dual"])
@pytest.mark.parametrize("flat", [0, 1])
@pytest.mark.parametrize("name", NONSYMMETRIC)
def test_exponential_and_power_cones_around_a_face(name, flat, side):
    (objective, constraints, value), theirs = NONSYMMETRIC[name](flat), cp.Problem(*NONSYMMETRIC[name](0)[:2])
    problem = cp.Problem(objective, constraints)
    reduction = solve(problem, side=side).reduction
    assert problem.value == pytest.approx(value, abs=1e-6) and reduction.original.cones.nonsymmetric
    assert reduction.face_order == reduction.original.cones.order - flat
    theirs.solve(solver="CLARABEL")
    for own, other in zip(constraints[1:], theirs.constraints[1:], strict=True):
        assert own.dual_value == pytest.approx(other.dual_value, abs=1e-4)


def far_or_thin_models():
    u, v, X = cp.Variable(), cp.Variable(), cp.Variable((2, 2), PSD=True)
    return {
        "far exponential": (cp.exp(u), [u >= 65], np.exp(65)),
        "far logarithm": (u, [cp.log(u) >= 70], np.exp(70)),
        "far power": (u, [cp.PowCone3D(u, 1, 2, 0.02)], 2.0**50),
        "far entropy": (-cp.entr(u) - 40 * u, [], -np.exp(39)),
        "thin block": (1e7 * X[0, 0] + cp.exp(v) - v, [X[0, 1] == 1, X[1, 1] <= 1e7], 2),
    }


@pytest.mark.parametrize("name", far_or_thin_models())
def test_a_far_optimum_beside_a_nonsymmetric_cone_is_right_or_unknown(name):
    objective, constraints, value = far_or_thin_models()[name]
    problem = cp.Problem(cp.Minimize(objective), constraints)
    warnings.filterwarnings("ignore", "Solution may be inaccurate")
    try:
        solve(problem, solver="clarabel")
    except cp.SolverError as error:
        assert "No answer" in str(error)
    else:
        assert problem.value == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize("unit", [1e4, 1e6])
def test_the_inverse_of_a_covariance_in_large_units(unit):
    samples, X = np.random.default_rng(0).standard_normal((8, 4)), cp.Variable((4, 4), PSD=True)
    C = unit * samples.T @ samples
    problem = cp.Problem(cp.Maximize(cp.log_det(X) - cp.trace(C @ X)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the value need not be certified
        solve(problem)
    assert problem.value == pytest.approx(-np.linalg.slogdet(C)[1] - 4, rel=1e-6)
    assert np.allclose(C @ X.value, np.eye(4), atol=1e-3)


@pytest.mark.parametrize("tilt", [1, 1.995])
def test_the_largest_violation_of_tilted_chsh_fixes_alices_marginal(tilt):
    warnings.filterwarnings("ignore", "sparsefr|Solution may be inaccurate")
    problem, marginal = models.tilted_chsh(tilt)
    solve(problem)
    assert problem.status.startswith("optimal")
    assert marginal.value == pytest.approx(2 * tilt / np.sqrt(8 + 2 * tilt**2), abs=1e-5)


def test_an_earlier_ray_is_used_only_where_it_holds():
    (problem, rate), solver, reused = models.decay(4), sparsefr.cvxpy_solver(), []
    for rate.value in (1.5, 0.5, 1.25, 0.999, 1.001, 1.9):
        problem.solve(solver=solver)
        assert problem.status == ("optimal" if rate.value < 1 else "infeasible")
        result = problem.solver_stats.extra_stats
        reused.append(result.strategies == ("earlier ray",))
        assert result.reduction.verify()
    del reused[4]  # so near the threshold, the ray may have to be found anew
    assert reused == [False, False, True, False, True]
    problem.solve(solver=solver, warm_start=False)
    assert "earlier ray" not in problem.solver_stats.extra_stats.strategies


def test_an_earlier_ray_against_the_primal_side_is_used_only_where_it_holds():
    X, trace, solver = cp.Variable((2, 2), PSD=True), cp.Parameter(), sparsefr.cvxpy_solver(side="primal")
    problem, reused = cp.Problem(cp.Minimize(0), [cp.trace(X) == trace, X[0, 1] == 1]), []
    for trace.value in (0.5, 0.25, 3.0):
        problem.solve(solver=solver)
        assert problem.status == ("optimal" if trace.value > 2 else "infeasible")
        reused.append(problem.solver_stats.extra_stats.strategies == ("earlier ray",))
    assert reused == [False, True, False]


def test_a_small_model_with_a_singular_ray_takes_the_short_way():
    problem, rate = models.decay(8)
    rate.value = 1.01
    problem.solve(solver=sparsefr.cvxpy_solver())
    result = problem.solver_stats.extra_stats
    assert (problem.status, result.strategies) == ("infeasible", ("direct",))
    assert result.reduction.verify()


def test_an_earlier_point_is_used_only_where_it_holds():
    P, size, solver = cp.Variable((2, 2), symmetric=True), cp.Parameter(), sparsefr.cvxpy_solver(side="dual")
    problem, solved = cp.Problem(cp.Minimize(0), [P >> size * np.eye(2), P << (size + 1) * np.eye(2)]), []
    for size.value in (1.0, 1.001, 5.0):
        problem.solve(solver=solver)
        assert np.linalg.eigvalsh(P.value) == pytest.approx(size.value + 0.5, abs=0.5)
        solved.append(problem.solver_stats.extra_stats.solver is not None)
    assert solved == [True, False, True]


def test_an_earlier_face_is_used_only_where_it_holds():
    warnings.filterwarnings("ignore", f".*{NO_MULTIPLIERS}")
    X, corner, solver = cp.Variable((2, 2), PSD=True), cp.Parameter(), sparsefr.cvxpy_solver()
    problem = cp.Problem(cp.Maximize(X[0, 1]), [X[0, 0] == corner, X[1, 1] == 1])
    for corner.value in (0, 0, 1e-4, 4, 0):
        assert problem.solve(solver=solver) == pytest.approx(corner.value**0.5, abs=1e-7)
        assert problem.solver_stats.extra_stats.reduction.face_order == 1 + (corner.value > 0)


@pytest.mark.parametrize("seed", range(4))
def test_log_det_of_a_matrix_in_mixed_units(seed):
    warnings.filterwarnings("ignore", "Solution may be inaccurate")
    M, units = np.random.default_rng(seed).standard_normal((5, 5)), np.geomspace(1e-3, 1e3, 5)
    Q, X = (M @ M.T + np.eye(5)) * np.outer(units, units), cp.Variable((5, 5), symmetric=True)
    problem = cp.Problem(cp.Maximize(cp.log_det(X) - cp.trace(Q @ X)))
    solve(problem)
    assert problem.status.startswith("optimal")
    assert problem.value == pytest.approx(-np.linalg.slogdet(Q)[1] - 5, rel=1e-6)


def test_huge_multipliers_come_back():
    x, prices, budget = cp.Variable(3), np.array([1.0, 30.0, 900.0]), 1e-6
    problem = cp.Problem(cp.Minimize(cp.sum(cp.inv_pos(x))), [prices @ x <= budget])
    solve(problem)
    assert problem.constraints[0].dual_value == pytest.approx((np.sqrt(prices).sum() / budget) ** 2, rel=1e-4)


@pytest.mark.parametrize("total", [1e8, 1e9, 1e12])
def test_a_square_of_a_large_number_is_no_infeasibility(total):
    u = cp.Variable(3)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(u)), [cp.sum(u) >= total])
    assert problem.solve(solver=sparsefr.cvxpy_solver()) == pytest.approx(total**2 / 3)
    assert u.value == pytest.approx(total / 3, rel=1e-4)


@pytest.mark.parametrize("side", ["primal", "dual"])
@pytest.mark.parametrize("unit", [1e-9, 1e9, 1e12])
def test_the_factors_of_a_product_have_units_of_their_own(unit, side):
    u = cp.Variable(2)
    budget = u[0] / unit + u[1] * unit <= 2
    problem = cp.Problem(cp.Maximize(cp.geo_mean(u)), [budget])
    assert problem.solve(solver=sparsefr.cvxpy_solver(side=side)) == pytest.approx(1)
    assert u.value == pytest.approx([unit, 1 / unit], rel=1e-4, abs=0)
    assert budget.dual_value == pytest.approx(0.5, rel=1e-4)


@pytest.mark.parametrize("least", [3e3, 1e6])
def test_a_fourth_power_of_a_large_number_is_no_infeasibility(least):
    u = cp.Variable()
    problem = cp.Problem(cp.Minimize(u**4), [u >= least])
    assert problem.solve(solver=sparsefr.cvxpy_solver()) == pytest.approx(least**4)


@pytest.mark.parametrize("side", ["primal", "dual"])
def test_a_product_among_plain_cones_keeps_its_multipliers(side):
    p, q, t, v = (cp.Variable() for _ in range(4))
    product = cp.SOC(p + q, cp.hstack([4, p - q]))  # p q >= 4
    plain, pair = cp.SOC(t, cp.Constant([3.0, 4])), cp.SOC(v + 1, cp.hstack([v - 1]))  # t >= 5 and v >= 0
    problem = cp.Problem(cp.Minimize(p + 4 * q + t + 2 * v), [product, plain, pair])
    assert problem.solve(solver=sparsefr.cvxpy_solver(side=side)) == pytest.approx(13)
    for cone, expected in (product, [2.5, -2, -1.5]), (plain, [1, -0.6, -0.8]), (pair, [1, 1]):
        assert np.concatenate([np.ravel(part) for part in cone.dual_value]) == pytest.approx(
            expected, abs=1e-4
        )
