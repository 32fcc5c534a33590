import os
import subprocess
import sys

import pytest

from tests.support import ROOT

VARIABLE = "OPENBLAS_THREAD_TIMEOUT"
SCRIPT = f"""
import os, sys

seen = dict()

def note(event, arguments):
    if event == "import":
        seen.setdefault(arguments[0], os.environ.get("{VARIABLE}"))

sys.addaudithook(note)
import sparsefr
print(seen["numpy"], seen["scipy.linalg._fblas"], os.environ.get("{VARIABLE}"))
"""


@pytest.mark.parametrize(("given", "expected"), [({}, "18 18 None"), ({VARIABLE: "26"}, "26 26 26")])
def test_blas_loads_with_a_short_wait_unless_the_user_chose_and_the_environment_is_kept(given, expected):
    environment = {name: value for name, value in os.environ.items() if name != VARIABLE} | given
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], capture_output=True, text=True, timeout=120, cwd=ROOT, env=environment
    )
    assert done.stdout.strip() == expected, done.stderr
