"""The standard streams and the signals of the command's process, in whatever state it finds them."""

from __future__ import annotations

import atexit
import ctypes
import gc
import logging
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import LazyLoader
from typing import NoReturn, TextIO

from sparsefr.errors import SparseFRError


def open_standard_streams() -> None:
    """Fills a closed one with the null device. Otherwise the next file opened would take its place."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)


class _OnFirstUse:
    """An import hook that puts off the parts of NumPy which SciPy imports only as it copies every name."""

    NAMES = ("numpy.f2py", "numpy.testing", "numpy.polynomial")

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name in self.NAMES else None
        if spec and spec.loader:
            spec.loader = LazyLoader(spec.loader)
        return spec


@contextmanager
def loading() -> Iterator[None]:
    """For the imports of a new process. What they make lasts, so the garbage collector may pass it over."""
    if "numpy" in sys.modules:
        yield
        return
    gc.disable()
    sys.meta_path.insert(0, hook := _OnFirstUse())
    try:
        yield
    finally:
        sys.meta_path.remove(hook)
        gc.freeze()
        gc.enable()


def exit_after(command: Callable[[], int]) -> NoReturn:
    """Ends the process with the command's status, without taking hundreds of modules apart one by one.

    Threads are still joined, and the exit handlers that the command registers run first. Inside another
    program, as through `runpy`, this only raises SystemExit: that program may go on, and has its own status.
    """
    frames = traceback.walk_stack(sys._getframe(1))
    callers = [frame for frame, _ in frames if frame.f_globals.get("__name__") != "runpy"]
    if len(callers) > 2:  # the entry point, and the script that calls it
        sys.exit(command())
    status: int | None = None

    @atexit.register
    def leave() -> None:
        if status is not None:
            logging.shutdown()
            _flush()
            os._exit(status)

    status = command()
    sys.exit(status)


def say(text: str) -> None:
    """Prints the command's answer. A reader that has left, or was never there, is no failure."""
    if sys.stdout is None:
        complain("warning: standard output is closed")
        return
    try:
        _print(text, sys.stdout)
    except BrokenPipeError:
        pass
    except OSError as error:
        raise SparseFRError(f"standard output cannot be written: {error.strerror or error}") from None


def complain(message: str) -> None:
    """Prints one line on standard error, if that can be done."""
    if sys.stderr is not None:
        with suppress(OSError):
            _print(f"sparsefr: {' '.join(message.splitlines())}", sys.stderr)


def _print(text: str, stream: TextIO) -> None:
    """Characters that the stream's encoding lacks, as a file's name may have, are escaped."""
    try:
        try:
            print(text, file=stream, flush=True)
        except UnicodeEncodeError:
            escaped = text.encode(stream.encoding, "backslashreplace").decode(stream.encoding)
            print(escaped, file=stream, flush=True)
    except OSError:
        with suppress(OSError), open(os.devnull, "wb") as null:  # or Python fails again when it exits
            os.dup2(null.fileno(), stream.fileno())
        raise


@contextmanager
def output_to_stderr() -> Iterator[None]:
    """Sends to standard error whatever Python code, a native library or a child process prints."""
    _flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _flush()
        os.dup2(kept, 1)
        os.close(kept)


def _flush() -> None:
    """Empties the buffers of Python and of the C library."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, OSError):
            stream.flush()
    with suppress(AttributeError, OSError):
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)


@contextmanager
def orderly_termination() -> Iterator[None]:
    """SIGTERM unwinds this block, which so removes its drafts. Elsewhere it ends the process at once."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def leave(number: int, _: object) -> NoReturn:
        raise SystemExit(128 + number)

    previous = signal.signal(signal.SIGTERM, leave)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
