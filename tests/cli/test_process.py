"""The command under limits, signals and streams that are closed, full or in another encoding."""

import json
import os
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import sparsefr
from sparsefr import families, resources
from sparsefr.cli import main
from tests.support import ROOT

QUARTIC = ROOT / "datasets" / "quartic.dat-s"
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")


def shell(line, **environment):
    """Runs a line in which SPARSEFR stands for the command."""
    line = line.replace("SPARSEFR", f"{shlex.quote(sys.executable)} -m sparsefr")
    line = line.replace("QUARTIC", shlex.quote(str(QUARTIC)))
    return subprocess.run(
        line, shell=True, capture_output=True, timeout=120, cwd=ROOT, env=os.environ | environment
    )


def python(script, *arguments):
    return subprocess.run(
        [sys.executable, "-c", script, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=120,
        cwd=ROOT,
    )


@linux
@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("SPARSEFR info QUARTIC >/dev/full", 2, b"No space left"),
        ("SPARSEFR info --help >/dev/full", 2, b"No space left"),
        ("SPARSEFR info QUARTIC --json >&-", 0, b"standard output is closed"),
        ("SPARSEFR info - <&-", 2, b"closed"),
        ("ulimit -v 200000; SPARSEFR solve QUARTIC", 2, b"out of memory"),
    ],
)
def test_one_line_and_the_usual_status(line, status, cause):
    done = shell(line)
    assert (done.returncode, done.stderr.count(b"\n")) == (status, 1) and cause in done.stderr


@linux
def test_a_closed_standard_error_costs_nothing():
    assert json.loads(shell("SPARSEFR info QUARTIC --json 2>&-").stdout)["face_order"] == 135


@linux
def test_a_tight_address_space_gives_the_face_or_names_memory(tmp_path):
    sparsefr.write(families.random_network(1500, 0.09).problem, tmp_path / "p.cbf")
    done = shell(f"ulimit -v 450000; SPARSEFR reduce {tmp_path}/p.cbf --json")
    assert b"memory" in done.stderr + done.stdout or json.loads(done.stdout)["face_order"] == 2
    assert done.returncode in (0, 2) and b"Traceback" not in done.stderr


@linux
def test_a_name_outside_the_encoding_is_escaped(tmp_path):
    done = shell(f"SPARSEFR reduce QUARTIC -o {tmp_path}/é-λ.cbf", PYTHONIOENCODING="cp1252")
    assert done.returncode == 0 and "é-\\u03bb.cbf" in done.stdout.decode("cp1252")
    assert (tmp_path / "é-λ.cbf").exists()


@linux
def test_what_a_native_library_prints_stays_out_of_the_json():
    script = """
import ctypes, sys
from sparsefr.cli import info, main
run = info.run
info.run = lambda args: (ctypes.CDLL(None).puts(b"native"), print("python"), run(args))[-1]
main(["info", sys.argv[1], "--json"])
"""
    done = python(script, QUARTIC)
    assert json.loads(done.stdout)["rows"] == 349 and sorted(done.stderr.split()) == ["native", "python"]


def test_ctrl_c_while_the_libraries_load():
    script = """
import runpy, signal, sys
sys.addaudithook(lambda event, what: event == "import" == what[0].replace("numpy", "import")
                 and signal.raise_signal(signal.SIGINT))
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.argv = ["sparsefr", "info", sys.argv[1]]
runpy.run_module("sparsefr", run_name="__main__")
"""
    done = python(script, QUARTIC)
    assert (done.returncode, done.stderr) == (130, "sparsefr: interrupted\n")


def running(group):
    """The live processes of a process group."""
    states = []
    for path in Path("/proc").glob("[0-9]*/stat"):
        try:
            states.append(path.read_text().rpartition(")")[2].split())
        except OSError:
            continue
    return [state for state in states if int(state[2]) == group and state[0] != "Z"]


def eventually(condition):
    for _ in range(1200):
        if condition():
            return True
        time.sleep(0.05)
    return False


@linux
def test_no_worker_outlives_the_command(tmp_path):
    sparsefr.write(families.planted_cliques(400).problem, tmp_path / "p.cbf")
    arguments = [sys.executable, "-m", "sparsefr", "reduce", tmp_path / "p.cbf", "--jobs", "2"]
    with subprocess.Popen(arguments, cwd=ROOT, start_new_session=True, stderr=subprocess.DEVNULL) as child:
        assert eventually(lambda: len(running(child.pid)) >= 4)  # with Python's resource tracker
        child.terminate()
    assert child.returncode == -signal.SIGTERM and eventually(lambda: not running(child.pid))


def test_a_scheduler_with_no_workers_is_named(capsys):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as empty:
        flags = ["--side", "primal", "--scheduler", empty.scheduler_address, "--json"]
        assert main(["reduce", str(ROOT / "datasets" / "cliques.dat-s"), *flags]) == 0
    printed = capsys.readouterr()
    assert "has no workers" in printed.err and json.loads(printed.out)["face_order"] == 49


@pytest.mark.parametrize("old", [None, "the old output"])
@pytest.mark.parametrize("failing", ["fsync", "replace"])
def test_the_output_and_its_record_are_written_together(tmp_path, monkeypatch, capsys, failing, old):
    before = {"out.dat-s": old} if old else {}
    for name, text in before.items():
        (tmp_path / name).write_text(text)
    real, calls = getattr(os, failing), []

    def fail_on_the_record(*arguments):
        calls.append(arguments)
        if str(arguments[-1]).endswith("r.npz") or (failing == "fsync" and len(calls) == 2):
            raise OSError(28, "No space left on device")
        real(*arguments)

    monkeypatch.setattr(os, failing, fail_on_the_record)
    monkeypatch.chdir(tmp_path)
    assert main(["reduce", str(QUARTIC), "-o", "out.dat-s", "--record", "r.npz"]) == 2
    assert "r.npz: cannot be written" in capsys.readouterr().err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == before


def test_a_system_without_sysconf_is_asked_for_its_memory(monkeypatch):
    psutil = pytest.importorskip("psutil")
    small = psutil.virtual_memory()._replace(total=123 << 20)
    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: small)
    assert resources.machine_memory() == 123 << 20


def test_the_quick_exit_keeps_the_status_the_output_and_the_exit_handlers():
    done = python(
        "import atexit; from sparsefr.cli import process\n"
        "def command(): atexit.register(print, 'handler'); print('unflushed'); return 3\n"
        "process.exit_after(command)"
    )
    assert (done.returncode, done.stdout.split(), done.stderr) == (3, ["unflushed", "handler"], "")


@pytest.mark.parametrize("alter_sys", [False, True])
def test_a_program_that_runs_the_command_keeps_its_own_status_and_exit_handlers(alter_sys):
    script = f"""
import atexit, runpy, sys
atexit.register(print, "handler")
sys.argv = ["sparsefr", "info", sys.argv[1]]
try:
    runpy.run_module("sparsefr", run_name="__main__", alter_sys={alter_sys})
except SystemExit as end:
    sys.exit(end.code + 7)
"""
    done = python(script, QUARTIC)
    assert (done.returncode, done.stdout.split()[-1]) == (7, "handler")


def test_a_solve_loads_no_library_that_it_does_not_use_and_all_stay_within_reach():
    script = """
import sys
sys.argv[0] = "sparsefr"
from sparsefr.cli import main
assert main(["solve", sys.argv[1]]) == 0
print(*sys.modules)
import numpy as np
np.testing.assert_equal(np.polynomial.Polynomial([1, 2])(3), 7)
"""
    done = python(script, QUARTIC)
    assert done.returncode == 0, done.stderr
    unused = {"numpy.f2py.f2py2e", "networkx", "scipy.optimize", "scipy.io", "scipy.stats", "scipy.special"}
    assert not {*unused, "sparsefr.families", "sparsefr.geometry"} & set(done.stdout.split())
