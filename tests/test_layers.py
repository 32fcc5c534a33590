import ast
import subprocess
import sys

from tests.support import ROOT

ORDER = [
    *("errors", "frozen", "resources", "blas", "tolerances"),
    *("model", "linalg", "cones", "chordal", "checks", "steps"),
    *("formats", "solvers", "finders", "presolve", "certify", "geometry", "families", "frontends", "cli"),
    *("api", "__init__", "__main__"),
]


def imported(node):
    """The parts of the package that a syntax tree imports when it runs."""
    if isinstance(node, ast.If) and getattr(node.test, "id", "") == "TYPE_CHECKING":
        return
    if isinstance(node, ast.ImportFrom) and node.module.startswith("sparsefr"):
        for alias in node.names:
            yield f"{node.module}.{alias.name}".split(".")[1]
    for child in ast.iter_child_nodes(node):
        yield from imported(child)


def test_imports_point_one_way():
    for path in (ROOT / "sparsefr").rglob("*.py"):
        layer = path.relative_to(ROOT).parts[1].removesuffix(".py")
        for used in imported(ast.parse(path.read_text())):
            assert used in ORDER[: ORDER.index(layer) + 1], f"{path.relative_to(ROOT)} imports {used}"


def test_importing_the_package_imports_no_toolkit():
    script = "import sys, sparsefr; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=120, cwd=ROOT
    )
    assert "sparsefr" in loaded.stdout.split()
    assert not {"cvxpy", "picos", "sympy", "matplotlib", "distributed", "flint", "h5py", "scs"} & set(
        loaded.stdout.split()
    )
