"""Linear programs by HiGHS."""

from __future__ import annotations

import logging
from typing import NamedTuple

import highspy
import numpy as np
import scipy.sparse as sp

from sparsefr.model import Floats, Sparse
from sparsefr.resources import Deadline
from sparsefr.tolerances.exact import LP_FEASIBILITY, LP_SMALLEST_ENTRY

logger = logging.getLogger(__name__)


class LinearOutcome(NamedTuple):
    point: Floats | None  # what HiGHS calls optimal: finite and of the right length, but not checked further
    message: str


def maximize(gain: Floats, M: Sparse, lower: Floats, upper: Floats, deadline: Deadline) -> LinearOutcome:
    """A vertex that maximises <gain, u> subject to M u = 0 and lower <= u <= upper. Never raises."""
    if deadline.passed:
        return LinearOutcome(None, "time limit reached")
    try:
        highs = _loaded(gain, M, lower, upper, deadline)
        highs.run()
        status = highs.getModelStatus()
        if status != highspy.HighsModelStatus.kOptimal:
            return LinearOutcome(None, highs.modelStatusToString(status).lower())
        point = np.array(highs.getSolution().col_value, dtype=float)
    except Exception as error:  # whatever goes wrong in a solver costs only its answer
        logger.debug("HiGHS failed", exc_info=True)
        return LinearOutcome(None, f"{type(error).__name__}: {error}")
    if point.shape != gain.shape or not np.isfinite(point).all():
        return LinearOutcome(None, "a malformed solution")
    return LinearOutcome(point, "optimal")


def _loaded(gain: Floats, M: Sparse, lower: Floats, upper: Floats, deadline: Deadline) -> highspy.Highs:
    highs = highspy.Highs()
    options = {
        "output_flag": False,
        "solver": "simplex",
        "time_limit": deadline.remaining,
        "small_matrix_value": LP_SMALLEST_ENTRY,
        "primal_feasibility_tolerance": LP_FEASIBILITY,
    }
    for name, value in options.items():
        _require(highs.setOptionValue(name, value), f"the option {name}")
    columns, zeros = sp.csc_array(M), np.zeros(M.shape[0])
    sizes = M.shape[1], M.shape[0], columns.nnz
    kinds = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMaximize)
    matrix = columns.indptr.astype(np.int32), columns.indices.astype(np.int32), columns.data
    continuous = np.zeros(M.shape[1], np.int32)
    status = highs.passModel(*sizes, *kinds, 0.0, gain, lower, upper, zeros, zeros, *matrix, continuous)
    _require(status, "the model")
    return highs


def _require(status: highspy.HighsStatus, what: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise RuntimeError(f"HiGHS refused {what}")
