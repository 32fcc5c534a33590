"""What the benchmarks share: running a command in a process of its own, and printing a table."""

import compileall
import json
import os
import subprocess
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
INSTANCES = Path(os.environ.get("SPARSEFR_INSTANCES") or ROOT / "instances")


@dataclass
class Run:
    status: int  # negative when the process was stopped
    stdout: str
    seconds: float  # of the whole process, on the wall clock
    megabytes: float  # peak resident memory
    cpu_seconds: float

    @property
    def json(self):
        """The JSON object that was printed, or an empty one."""
        try:
            return json.loads(self.stdout)
        except ValueError:
            return {}


@cache
def compiled():
    """Writes the bytecode that `pip install` would, and gives the settings that let a process add to it.

    uv writes none, and under PYTHONDONTWRITEBYTECODE every start would then compile NumPy and SciPy anew.
    """
    compileall.compile_dir(ROOT / "sparsefr", quiet=1)
    writing = {"PYTHONDONTWRITEBYTECODE": ""}
    subprocess.run([sys.executable, "-c", "import sparsefr"], cwd=ROOT, env=os.environ | writing, check=True)
    return writing


def run(*command, timeout=300):
    """A child inherits its parent's peak memory, so a small process in between starts and measures it."""
    launcher = [sys.executable, "-S", Path(__file__).with_name("launcher.py"), timeout, *command]
    options = {"stdout": subprocess.PIPE, "text": True, "cwd": ROOT, "env": os.environ | compiled()}
    done = subprocess.run(list(map(str, launcher)), check=True, **options)
    return Run(*json.loads(done.stdout))


def command(*arguments, timeout=300):
    """`sparsefr ARGUMENTS --json`."""
    return run(sys.executable, "-m", "sparsefr", *arguments, "--json", timeout=timeout)


def table(name):
    """The rows of a tab-separated file of the instances, as dictionaries."""
    header, *lines = (line.split("\t") for line in (INSTANCES / name).read_text().splitlines())
    return [dict(zip(header, line, strict=True)) for line in lines]


def row(check, target, measured, met):
    """Prints one line of the Markdown table of results."""
    print(f"| {check} | {target} | {measured} | {'yes' if met else '**no**'} |", flush=True)


def detail(text):
    """Prints what stands behind a row, apart from the table."""
    print(text, file=sys.stderr, flush=True)
