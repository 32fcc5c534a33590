"""Names for the array types."""

from typing import Any, Literal, TypeAlias

import scipy.sparse as sp
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[Any]
Sparse: TypeAlias = sp.csr_array
Side: TypeAlias = Literal["primal", "dual"]


def other_side(side: Side) -> Side:
    return "dual" if side == "primal" else "primal"
