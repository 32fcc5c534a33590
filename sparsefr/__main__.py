"""`python -m sparsefr`, and the command `sparsefr`."""

from typing import NoReturn

from sparsefr.cli import main, process


def run() -> NoReturn:
    process.exit_after(main)


if __name__ == "__main__":
    run()
