from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import sparsefr
from sparsefr.resources import Deadline
from sparsefr.steps.other_form import OtherForm
from sparsefr.steps.subspace import plan_subspace
from sparsefr.steps.symmetry import Symmetry, plan_symmetry
from tests.presolve.relaxations import invariant, theta
from tests.support import one_block


def with_entry(array, place, value):
    changed = array.copy()
    changed[place] = value
    return changed


@pytest.mark.parametrize(
    ("field", "change", "cause"),
    [
        ("kept_rows", lambda rows: rows[1:], "dropped row"),
        ("kept_rows", lambda rows: np.append(rows, rows[-1] + 1), "kept row reaches outside"),
        ("variables", lambda kept: with_entry(kept, -1, False), "part of a cone"),
        ("variables", lambda kept: with_entry(kept, 3, False), "outside"),
        ("component", lambda labels: with_entry(labels, 0, -1), "objective"),
        ("component", lambda labels: 0 * labels, "dropped row into it"),
        ("component", lambda labels: labels[1:], "shape"),
    ],
)
def test_a_false_subspace_is_refused(field, change, cause):
    problem = invariant(0)
    step = plan_subspace(problem)
    assert step.check(problem) == 0
    with pytest.raises(sparsefr.VerificationError, match=cause):
        replace(step, **{field: change(getattr(step, field))}).check(problem)


@pytest.mark.parametrize(
    ("field", "change"),
    [
        ("row_colours", lambda colours: 0 * colours),
        ("row_colours", lambda colours: with_entry(colours, 3, -1)),
        ("row_colours", lambda colours: with_entry(colours, 3, 2)),
        ("row_scales", lambda scales: with_entry(scales, 3, 1 + 1e-9)),
        ("row_scales", lambda scales: 0 * scales),
        ("colours", lambda colours: 0 * colours),
        ("colours", lambda colours: with_entry(colours, 1, colours.max() + 1)),
        ("colours", lambda colours: colours + 10**9),
    ],
)
def test_a_false_symmetry_is_refused(field, change):
    problem = theta(nx.petersen_graph())
    step = plan_symmetry(problem, Deadline())
    assert step.check(problem) == 0
    with pytest.raises(sparsefr.VerificationError):
        replace(step, **{field: change(getattr(step, field))}).check(problem)


def test_a_colouring_that_fits_the_data_must_also_keep_the_cone():
    # A regular graph with no symmetry. Summing its edges gives Hoffman's bound, not the theta number.
    graph = nx.convert_node_labels_to_integers(nx.frucht_graph())
    problem, kind = theta(graph), (nx.to_numpy_array(graph, nodelist=range(12)) + 2 * np.eye(12)).astype(int)
    step = Symmetry(np.minimum(np.arange(problem.rows), 1), np.ones(problem.rows), kind[np.triu_indices(12)])
    with pytest.raises(sparsefr.VerificationError, match="may leave the PSD cone"):
        step.check(problem)
    assert plan_symmetry(problem, Deadline()) is None


@pytest.mark.parametrize("cones", [{"free": 1, "nonneg": 1}, {"soc": [2]}])
def test_a_colour_holds_one_kind_of_entry(cones):
    problem = sparsefr.Problem(np.eye(2), [1, 1], [1, 1], sparsefr.Cones(**cones))
    with pytest.raises(sparsefr.VerificationError, match="different kinds"):
        Symmetry(np.zeros(2, int), np.ones(2), np.zeros(2, int)).check(problem)


def test_a_row_that_averaging_meets_is_dropped():
    problem = one_block([np.eye(3), np.diag([1, -1, 0]), np.diag([0, 1, -1])], [3, 0, 0], np.ones((3, 3)))
    step = plan_symmetry(problem, Deadline())
    assert step.check(problem) == 0 and step.apply(problem).rows == 1


def test_the_other_form_needs_a_self_dual_cone():
    with pytest.raises(sparsefr.VerificationError, match="own duals"):
        OtherForm().check(sparsefr.Problem(np.eye(3), [0, 1, 2], None, sparsefr.Cones(exp=1)))


@pytest.mark.parametrize("scale", [5e-324, 1e308])
def test_a_scale_that_takes_a_row_out_of_range_does_not_hide_it(scale):
    entry = 0.1 if scale < 1 else 10.0
    problem = sparsefr.Problem([[1, 1], [entry, entry]], [1, 0], [1, 1], sparsefr.Cones(nonneg=2))
    with pytest.raises(sparsefr.VerificationError):
        Symmetry(np.array([0, -1]), np.array([1, scale]), np.zeros(2, int)).check(problem)
