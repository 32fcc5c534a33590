import copy
import pickle
from dataclasses import FrozenInstanceError, asdict, field, replace
from functools import cached_property

import pytest

from sparsefr.frozen import frozen


@frozen
class Span:
    first: int
    stop: int = 10
    notes: list = field(default_factory=list, repr=False)

    @cached_property
    def length(self):
        return self.stop - self.first


def test_nothing_can_be_set_added_or_deleted():
    span = Span(3)
    for name in ("first", "stop", "length", "other"):
        with pytest.raises(FrozenInstanceError, match=name):
            setattr(span, name, 0)
        with pytest.raises(FrozenInstanceError, match=name):
            delattr(span, name)
    assert (span.first, span.stop, span.length) == (3, 10, 7)


def test_it_is_a_dataclass_that_equals_only_itself():
    span = Span(3)
    assert asdict(replace(span, stop=4)) == {"first": 3, "stop": 4, "notes": []}
    assert repr(span) == repr(copy.copy(span)) == repr(pickle.loads(pickle.dumps(span)))
    assert repr(span) == "Span(first=3, stop=10)"
    assert len({span, span, Span(3)}) == 2
    with pytest.raises(TypeError):
        Span()
