"""The command line: a thin layer over the library, one file for each command."""

from sparsefr.cli.frame import main

__all__ = ["main"]
