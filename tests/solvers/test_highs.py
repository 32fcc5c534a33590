import threading
from types import SimpleNamespace

import highspy
import numpy as np
import pytest
import scipy.sparse as sp

from sparsefr.resources import Deadline
from sparsefr.solvers.highs import Budget, maximize


def solved(seconds=None, upper=4.0, entry=2.0):
    """max u0 with u0 = 2 u1 and 0 <= u <= upper."""
    M = sp.csr_array([[1.0, -entry]])
    return maximize(np.array([1.0, 0.0]), M, np.zeros(2), np.full(2, upper), Budget(Deadline.after(seconds)))


def test_the_optimum():
    assert solved().point.tolist() == [4, 2]


@pytest.mark.parametrize("options", [{"seconds": 0}, {"upper": np.inf}, {"entry": 1e18}])
def test_no_point_without_an_optimum(options):
    assert solved(**options).point is None


def test_the_effort_limits_the_iterations():
    M = sp.csr_array(np.random.default_rng(0).normal(size=(30, 90)))
    problem = np.ones(90), M, np.zeros(90), np.ones(90)
    assert maximize(*problem, Budget(Deadline())).point.sum() > 1
    assert maximize(*problem, Budget(Deadline(), 1e-5)) == (None, "iteration limit reached")


def test_an_exception_is_reported(monkeypatch):
    monkeypatch.setattr(highspy.Highs, "run", lambda self: 1 / 0)
    assert solved() == (None, "ZeroDivisionError: division by zero")


@pytest.mark.parametrize("values", [[np.nan, 1], [1]])
def test_a_malformed_solution_is_refused(monkeypatch, values):
    monkeypatch.setattr(highspy.Highs, "getSolution", lambda self: SimpleNamespace(col_value=values))
    assert solved().point is None


def test_a_run_that_ignores_its_time_limit_is_left_behind(monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(highspy.Highs, "run", lambda self: released.wait(60))
    outcome = solved(seconds=0.1)
    released.set()
    assert outcome == (None, "time limit reached")
