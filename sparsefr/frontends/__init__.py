"""Ways in from other toolkits. None of them is imported until it is asked for."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sparsefr.errors import SparseFRError
from sparsefr.frontends.answer import check_options
from sparsefr.frontends.gram import gram_basis

__all__ = ["cvxpy_solver", "gram_basis", "picos_solver"]


class _MissingToolkitError(SparseFRError, ImportError):
    """The toolkit is not installed, or is too old."""


def cvxpy_solver(**options: Any) -> Any:
    """A solver for `problem.solve(solver=...)` in CVXPY, with the options of `solve`.

    Afterwards `problem.solver_stats.extra_stats` is the result of `solve`, with its reduction and report.
    """
    check_options(options)
    with _needing("cvxpy", "CVXPY 1.9 or later, and so Python 3.11"):
        from sparsefr.frontends.cvxpy import CvxpySolver
    return CvxpySolver(options)


def picos_solver(**options: Any) -> type:
    """A solver for `problem.solve(ad_hoc_solver=...)` in PICOS, with the options of `solve`.

    `info["result"]` of the solution is the result of `solve`, with its reduction and report.
    """
    check_options(options)
    with _needing("picos", "PICOS 2.6 or later"):
        from sparsefr.frontends.picos import PicosSolver
    return type(PicosSolver.__name__, (PicosSolver,), {"options": options})


@contextmanager
def _needing(package: str, what: str) -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        raise _MissingToolkitError(f"{package}_solver needs {what}: pip install -U {package}") from error
