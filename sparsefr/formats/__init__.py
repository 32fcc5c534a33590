"""Problems and solutions in files."""

from sparsefr.formats.reading import read
from sparsefr.formats.rewriting import sdpa_steps
from sparsefr.formats.solutions import read_solution, solution_format, write_solution
from sparsefr.formats.writing import output_format, write, write_file

__all__ = [
    "output_format",
    "read",
    "read_solution",
    "sdpa_steps",
    "solution_format",
    "write",
    "write_file",
    "write_solution",
]
