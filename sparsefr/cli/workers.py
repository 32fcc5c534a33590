"""Workers for the cliques: local processes, or a Dask cluster."""

from __future__ import annotations

import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from sparsefr.cli.process import complain
from sparsefr.errors import InputError
from sparsefr.resources import Deadline

_CONNECT_SECONDS = 10.0
_WORKER_SECONDS = 3.0  # for a cluster that is still starting
_LEAST_SECONDS = 1.0
_WORKERS_INHERIT = {
    # With BLAS threads of their own they would fight over the cores.
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    # Python's tracker frees the pool's semaphores after a signal, and need not say so.
    "PYTHONWARNINGS": "ignore:resource_tracker",
}


@contextmanager
def processes(jobs: int) -> Iterator[Executor | None]:
    """A pool whose workers end with this process, however it ends."""
    if jobs == 1:
        yield None
        return
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import get_context

    for variable, value in _WORKERS_INHERIT.items():
        os.environ.setdefault(variable, value)
    # Forking a process that has run threads can deadlock.
    pool = ProcessPoolExecutor(jobs, get_context("spawn"), _start_worker)
    try:
        for _ in range(jobs):  # starts the workers, which load the package while the cheap finders run
            pool.submit(os.getpid)
        yield pool
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # no traceback; the main process deals with Ctrl-C
    threading.Thread(target=_follow_parent, daemon=True).start()
    import sparsefr.finders.auxiliary.cliques  # noqa: F401


def _follow_parent() -> None:
    from multiprocessing import parent_process

    if parent := parent_process():
        parent.join()
        os._exit(1)


@contextmanager
def cluster(address: str, deadline: Deadline) -> Iterator[Executor | None]:
    """The scheduler's executor; or None, with a warning, if it has no workers."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install distributed") from None

    def patience(seconds: float) -> float:
        return max(_LEAST_SECONDS, min(seconds, deadline.remaining / 4))

    try:
        client = Client(address, timeout=patience(_CONNECT_SECONDS), set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: cannot connect: {error}") from None
    with client:
        waiting = Deadline.after(patience(_WORKER_SECONDS))
        while not (staffed := bool(client.nthreads())) and not waiting.passed:
            time.sleep(0.1)
        if not staffed:
            complain(f"warning: the scheduler at {address} has no workers, so this process does the work")
        yield client.get_executor() if staffed else None
