"""Parsing, printing and exit statuses, the same for every command."""

from __future__ import annotations

import argparse
import json
import logging
import math
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from importlib import import_module
from typing import Any, NoReturn

import sparsefr
from sparsefr import blas
from sparsefr.cli import process
from sparsefr.cli.progress import progress
from sparsefr.errors import InputError, SparseFRError
from sparsefr.resources import spare_address_space

COMMANDS = ("info", "reduce", "solve", "recover", "verify", "convert", "generate", "minimize", "locate")
_LAST_ROOM = 100 << 20  # bytes; with less, loading a library or starting a thread fails in its own way


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviated flag would stop working as soon as another flag began the same way.
        super().__init__(**{**options, "allow_abbrev": False})

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")

    def _print_message(self, message: str, file: Any = None) -> None:
        process.say(message.removesuffix("\n"))  # argparse would pass over a failed write


class _Held(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.records: list[logging.LogRecord] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.records.append(record)


def main(argv: Sequence[str] | None = None) -> int:
    """Runs a command. Returns 0 for a job done, 1 for a failed check or no answer, 2 for bad input."""
    argv = list(sys.argv[1:] if argv is None else argv)
    try:
        process.open_standard_streams()
        with process.loading():
            blas.load()
            args = _parser(argv).parse_args(argv)
        quiet = process.output_to_stderr() if args.json else nullcontext()
        with quiet, progress(sys.stderr), _warnings() as warnings:
            output = args.run(args)
        for record in warnings:
            process.complain(f"warning: {record.getMessage()}")
        process.say(json.dumps(_plain(output.data)) if args.json else output.text)
        return output.status
    except (KeyboardInterrupt, Exception) as error:
        if _is_interruption(error):
            process.complain("interrupted")
            return 130
        if isinstance(error, SparseFRError):
            process.complain(str(error))
        elif isinstance(error, MemoryError) or spare_address_space() < _LAST_ROOM:
            process.complain(f"out of memory: {error}".removesuffix(": "))
        else:
            raise
        return 2


def _is_interruption(error: BaseException | None) -> bool:
    """Ctrl-C, which a library that is being imported may have wrapped in an error of its own."""
    return error is not None and (isinstance(error, KeyboardInterrupt) or _is_interruption(error.__context__))


@contextmanager
def _warnings() -> Iterator[list[logging.LogRecord]]:
    """The library's warnings, held back so that a command that fails prints one line only."""
    logger, handler = logging.getLogger("sparsefr"), _Held()
    logger.addHandler(handler)
    try:
        yield handler.records
    finally:
        logger.removeHandler(handler)


def _parser(argv: list[str]) -> argparse.ArgumentParser:
    parser = _Parser(prog="sparsefr", description=sparsefr.__doc__)
    parser.add_argument("--version", action="version", version=f"sparsefr {sparsefr.__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    # Importing only the command in use keeps start-up short.
    for name in argv[:1] if argv and argv[0] in COMMANDS else COMMANDS:
        module = import_module(f"sparsefr.cli.{name}")
        summary = (module.__doc__ or "").splitlines()[0]
        command = commands.add_parser(name, help=summary, description=summary)
        module.add_arguments(command)
        command.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
        command.set_defaults(run=module.run)
    return parser


def _plain(value: Any) -> Any:
    """The value in the types of JSON, which has no NaN and no infinity."""
    if isinstance(value, dict):
        return {key: _plain(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(part) for part in value]
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value
