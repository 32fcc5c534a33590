"""Exponential and power cones, through reduce, the record, recover and solve."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

import sparsefr
from sparsefr import Cones, Problem, families
from sparsefr.cones import nonsymmetric
from tests.support import dense

E = np.eye(3)


def place(i, j):
    return (np.outer(E[i], E[j]) + np.outer(E[j], E[i])).ravel() / 2


def primal_model(power=False):
    """X33 = 0, X11 = 2 and X22 + X33 = 3. Exponential: min z, (X11, 1, z). Power: max z, (X11, X22, z)."""
    second = [*place(1, 1), 0, -1, 0] if power else [*np.zeros(9), 0, 1, 0]
    A = [[*place(2, 2), 0, 0, 0], [*place(0, 0), 0, 0, 0], [*place(1, 1) + place(2, 2), 0, 0, 0]]
    A += [[*place(0, 0), -1, 0, 0], second]
    cones = Cones(psd=[3], power=[0.25]) if power else Cones(psd=[3], exp=1)
    problem = Problem(A, [0, 2, 3, 0, 0 if power else 1], [*np.zeros(9), 0, 0, -1 if power else 1], cones)
    return problem, -(2**0.25) * 3**0.75 if power else np.exp(2)


def dual_model(power=False):
    """S = [[2 - y1, y3], [y3, 0]], and max y2 + y3 with y2 <= log y1, or y2 <= y1^0.25."""
    cones = Cones(psd=[2], power=[0.25]) if power else Cones(psd=[2], exp=1)
    T = nonsymmetric.to_dual(cones).toarray()
    first, second = (E[0], E[2]) if power else (E[2], E[0])
    A = [[1, 0, 0, 0, *-T @ first], [0, 0, 0, 0, *-T @ second], [0, -1, -1, 0, 0, 0, 0]]
    return Problem(A, [0, 1, 0], [2, 0, 0, 0, *T @ E[1]], cones, side="dual"), 2**0.25 if power else np.log(2)


MODELS = [model(power) for model in (primal_model, dual_model) for power in (False, True)]


@pytest.mark.parametrize("solver", ["auto", "scs"])
@pytest.mark.parametrize(("problem", "value"), MODELS)
def test_the_value_and_both_points_are_right(problem, value, solver):
    if solver == "scs":
        pytest.importorskip("scs")
    result = sparsefr.solve(problem, solver=solver)
    assert result.status == "optimal"
    if solver == "auto":
        assert result.certified
        assert result.diagnosis.bounds[0] <= value <= result.diagnosis.bounds[1]
        result.reduction.verify()
    assert result.value == pytest.approx(value, abs=1e-7)
    assert np.abs(result.solution.errors).max() < 1e-7
    A, b, _ = problem.to_sedumi()
    assert A @ np.append(result.matrix(0), result.vector) == pytest.approx(b, abs=1e-7)


@pytest.mark.parametrize(("problem", "value"), MODELS)
def test_the_other_cones_are_reduced_and_the_record_recovers(problem, value, tmp_path):
    sparsefr.reduce(problem).save(tmp_path / "r.npz")
    reduction = sparsefr.load(tmp_path / "r.npz")
    reduction.verify(problem)
    assert reduction.face_order == problem.cones.psd[0] - 1 + 2
    assert not reduction.minimal
    summary = reduction.as_dict()
    assert (summary["after"]["exp"], summary["after"]["power"]) == (problem.cones.exp, [*problem.cones.power])
    assert ("exponential cones" if problem.cones.exp else "power cones") in str(reduction)
    solution = reduction.recover(sparsefr.solve(reduction.problem))
    assert (solution.primal_value, solution.dual_value) == pytest.approx((value, value), abs=1e-7)


def fixed(values, cones, side):
    """The side whose point in the last cone has these coordinates; None leaves one free."""
    given, known = np.array([value is not None for value in values]), [value or 0 for value in values]
    if side == "primal":
        return Problem(E[given], np.array(known)[given], None, cones)
    T = nonsymmetric.to_dual(cones).toarray()
    return Problem(E[~given] @ T, np.zeros(np.sum(~given)), T @ known, cones, side="dual")


@pytest.mark.parametrize("side", ["primal", "dual"])
@pytest.mark.parametrize(
    ("values", "cones", "feasible"),
    [
        ((None, 1, -1), Cones(exp=1), False),
        ((1, 1, 2.71), Cones(exp=1), False),
        ((1, 1, 2.72), Cones(exp=1), True),
        ((-9, 1, 1.2e-4), Cones(exp=1), False),
        ((-1, None, 0), Cones(power=[0.25]), False),
        ((16, 1, 2.01), Cones(power=[0.25]), False),
        ((16, 1, -2.01), Cones(power=[0.25]), False),
        ((16, 1, -1.99), Cones(power=[0.25]), True),
    ],
)
def test_feasibility_is_certified_either_way(values, cones, feasible, side):
    problem = fixed(values, cones, side)
    result = sparsefr.solve(problem)
    assert (result.status, result.certified) == ("optimal" if feasible else "infeasible", True)
    if not feasible:
        A, b, c = dense(problem)
        point = nonsymmetric.from_dual(cones) @ -A.T @ result.ray.y if side == "primal" else result.ray.vector
        assert nonsymmetric.negativity(cones, point) < 1e-9
        assert (b @ result.ray.y if side == "primal" else -c @ point) == pytest.approx(1)


def test_an_infeasibility_in_the_other_cones_is_proved_by_the_reduction():
    result = sparsefr.solve(Problem([[1, 0, 0, 0]], [-1], None, Cones(nonneg=1, exp=1)))
    assert (result.status, result.certified, result.solver, result.ray.y) == ("infeasible", True, None, [-1])
    result.reduction.verify()


def test_unbounded():
    result = sparsefr.solve(Problem([[0, 1, 0]], [1], [1, 0, 0], Cones(exp=1)))
    assert (result.status, result.certified) == ("unbounded", True)
    assert result.ray.vector[:2] == pytest.approx([-1, 0])


@pytest.mark.parametrize(
    "problem",
    [
        Problem([[0, 1, 0]], [1], [0, 0, 1], Cones(exp=1)),  # min exp(x), which is not attained
        Problem(
            [[0, 1, 0], [0, 0, 1]], [1, 0], None, Cones(exp=1)
        ),  # exp(x) <= 0, which is weakly infeasible
        Problem([[0, 1, 0]], [1], [-1, 0, 0], Cones(exp=1)),  # max log z, which is unbounded with no ray
    ],
)
def test_what_has_no_optimum_is_never_certified_to_have_one(problem):
    result = sparsefr.solve(problem)
    assert not (result.status == "optimal" and result.certified)


def test_what_cannot_take_them_refuses_by_name(tmp_path):
    problem = MODELS[0][0]
    with pytest.raises(ValueError, match="does not take exp"):
        sparsefr.solve(problem, solver="sparsefr")
    for name in ("p.dat-s", "p.mat"):
        with pytest.raises(ValueError, match="exponential"):
            sparsefr.write(problem, tmp_path / name)
    with pytest.raises(ValueError, match="between 0 and 1"):
        Cones(power=[1.0])


@pytest.mark.parametrize("side", ["primal", "dual"])
def test_the_coordinate_subspace_may_leave_none_of_them(side):
    """min t with 2 t >= r^2 and r = 1, beside a zero and an exponential cone that nothing needs."""
    A = np.eye(7)[[0, 2, 3, 4]]
    problem = Problem(A, [0, 1, 1, 0], np.eye(7)[1], Cones(nonneg=1, rsoc=[3], exp=1))
    result = sparsefr.solve(problem, side=side)
    assert (result.status, result.value) == ("optimal", pytest.approx(0.5))
    result.best_form.verify(problem)


def beside_an_exponential(problem):
    """With min z over (1, 1, z), which adds e to the value."""
    A, b, c = problem.to_sedumi()
    A, c = sp.block_diag([A, np.eye(3)[:2]]), np.append(c.toarray(), [0, 0, 1])
    return Problem(A, [*b, 1, 1], c, replace(problem.cones, exp=1))


def test_a_degenerate_other_side_does_not_move_the_value():
    result = sparsefr.solve(beside_an_exponential(families.lasserre_trap(6).problem), side="dual")
    assert (result.status, result.value) == ("unattained", pytest.approx(np.e))
    assert result.diagnosis.primal.strictly_feasible is False


def test_an_optimum_that_does_not_map_back_may_be_one_of_many():
    """min X11 with X12 = z and z + w = 1, which only z = 0 attains."""
    A = [[-1, 0, 0, 0.5, 0.5, 0], [1, 1, 0, 0, 0, 0]]
    result = sparsefr.solve(beside_an_exponential(Problem(A, [0, 1], np.eye(6)[2], Cones(nonneg=2, psd=[2]))))
    assert (result.status, result.value) == ("optimal", pytest.approx(np.e))
    assert result.solution.has_x
