"""Runs every example of the manual: `python` blocks in order, and the `$` lines of `console` blocks."""

import re
import shlex
import shutil
import subprocess

import pytest

from sparsefr.cli import main
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)
OPTIONAL = ("cvxpy", "picos", "SumOfSquares", "ncpol2sdpa", "sympy", "matplotlib", "flint", "distributed")
FLAGS = {"--plot": "matplotlib", ".plot(": "matplotlib", "--exact": "flint", "exact=True": "flint"}


def shape(line):
    """A line without its spacing and its decimal numbers, which vary with the machine."""
    return re.sub(r"[-+]?\d+(\.\d+(e[-+]\d+)?|e[-+]\d+)", "#", " ".join(line.split()))


def run_command(line, capsys):
    program, *arguments = shlex.split(line, comments=True)
    if program == "sparsefr":
        capsys.readouterr()
        assert main(arguments) == 0, line
        return capsys.readouterr().out
    if shutil.which(program) is None:
        pytest.skip(f"{program} is not installed")
    return subprocess.run(
        [program, *arguments], capture_output=True, text=True, timeout=120, check=True
    ).stdout


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name
)
def test_examples_run_and_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "datasets", tmp_path / "datasets")
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for language, text in BLOCK.findall(page.read_text()):
        for package in OPTIONAL:
            if re.search(rf"(import|from) {package}\b", text) or any(
                FLAGS[f] == package for f in FLAGS if f in text
            ):
                pytest.importorskip(package)
        if language == "python":
            exec(compile(text, str(page), "exec"), namespace)
            continue
        for example in text.split("$ ")[1:]:
            line, *shown = example.splitlines()
            printed = set(map(shape, run_command(line, capsys).splitlines()))
            # Which finders get a line of their own depends on how long they took.
            stable = [row for row in shown if row.strip() not in ("", "...") and not row.startswith("  ")]
            assert set(map(shape, stable)) <= printed, line


def test_every_link_leads_somewhere():
    for page in [*PAGES, ROOT / "datasets" / "README.md"]:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
