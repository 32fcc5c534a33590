"""Loads NumPy's and SciPy's OpenBLAS so that their idle threads sleep soon.

Their wheels bring one OpenBLAS each. By default its idle threads spin for many milliseconds, and so take
the cores from the other one when calls alternate. A library reads the setting once, when it is loaded: one
that the caller has loaded already stays as it is. Results do not depend on it.
"""

import os
from importlib import import_module

_VARIABLE = "OPENBLAS_THREAD_TIMEOUT"
_LOG2_CYCLES = "18"  # about 0.1 ms, which bridges the gap between two calls in a loop

if _VARIABLE not in os.environ:
    os.environ[_VARIABLE] = _LOG2_CYCLES
    try:
        import_module("scipy.linalg")
    finally:
        del os.environ[_VARIABLE]
