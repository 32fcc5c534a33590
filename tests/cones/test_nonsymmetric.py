"""What each kind of the table declares, against sampled points."""

import numpy as np
import pytest

from sparsefr import Cones, Problem
from sparsefr.cones import nonsymmetric
from sparsefr.model.cones import grouped, keywords, members

COUNT = 600


@pytest.fixture(params=nonsymmetric.KINDS)
def cones(request):
    parameter = () if keywords(Cones())[request.param] == 0 else (0.3,)
    return Cones(**grouped([(request.param, parameter)] * COUNT))


def sample(cones, seed):
    """A point for each cone, and which of them are inside."""
    point = np.random.default_rng(seed).standard_normal(3 * COUNT)
    inside = nonsymmetric.is_inside(cones, point)
    assert 20 < inside.sum() < COUNT - 20
    return point, inside


def test_the_table_has_the_fields_in_their_order():
    assert list(nonsymmetric.KINDS) == list(keywords(Cones()))
    assert all(kind.clarabel or kind.scs for kind in nonsymmetric.KINDS.values())
    mixed = Cones(exp=2, power=[0.25, 0.5])
    assert Cones(**grouped(members(mixed))) == mixed


def test_the_centre_is_inside(cones):
    assert nonsymmetric.is_inside(cones, nonsymmetric.centre(cones)).all()


def test_the_dual_cone_is_the_image_that_it_is_said_to_be(cones):
    (point, inside), T = sample(cones, 0), nonsymmetric.to_dual(cones)
    assert 0 < (point.reshape(-1, 3)[inside] @ (T @ point).reshape(-1, 3)[inside].T).min() < 0.1
    assert not (T - T.T).nnz and nonsymmetric.from_dual(cones) @ (T @ point) == pytest.approx(point)


def test_the_half_spaces_hold_the_cone_and_span_the_given_point(cones):
    (point, inside), (other, suited) = sample(cones, 0), sample(cones, 1)
    near = nonsymmetric.to_dual(cones) @ other
    G, inverse = nonsymmetric.half_spaces(cones, near)
    assert (G @ point).reshape(-1, 3)[inside].min() > 0
    assert (inverse.T @ near).reshape(-1, 3)[suited].min() > 0
    assert np.all(abs(G @ inverse - np.eye(3 * COUNT)) <= 1e-14 * (abs(G) @ abs(inverse)).toarray())


def test_levelling_maps_the_cones_onto_themselves(cones):
    point, inside = sample(cones, 0)
    M, inverse = nonsymmetric.levelling(cones, sample(cones, 1)[0], sample(cones, 2)[0])
    assert np.array_equal(nonsymmetric.is_inside(cones, M @ point), inside)
    assert np.allclose(inverse @ (M @ point), point)


@pytest.mark.parametrize(
    ("cones", "start"),
    [
        (Cones(exp=2), "51ae104a5d17"),
        (Cones(power=[0.25, 0.5]), "119398f7fa8c"),
        (Cones(exp=1, power=[0.25]), "9c534efda71f"),
    ],
)
def test_fingerprints_are_those_in_existing_records(cones, start):
    assert Problem(np.eye(6)[:2], [1, 2], None, cones).fingerprint.startswith(start)
