"""The time and the memory that a piece of work may use."""

from __future__ import annotations

import math
import os
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_USABLE = 0.7  # estimates leave out temporaries and what the process already holds
_ASSUMED_MEMORY = 8 << 30  # where the system does not say


@dataclass(frozen=True)
class Deadline:
    """A moment on the wall clock, so that it means the same to a worker in another process."""

    moment: float = math.inf
    name: str = "the time limit"  # in reports

    @classmethod
    def after(cls, seconds: float | None) -> Deadline:
        return cls() if seconds is None else cls(time.time() + seconds)

    @property
    def remaining(self) -> float:
        return max(0.0, self.moment - time.time())

    @property
    def passed(self) -> bool:
        return time.time() >= self.moment

    def within(self, seconds: float, name: str | None = None) -> Deadline:
        """This deadline, or `seconds` from now if that comes first."""
        moment = time.time() + seconds
        return self if self.moment <= moment else Deadline(moment, name or self.name)


def machine_memory() -> int:
    """Bytes that this process may use: the least of the machine's, the container's and its own limit."""
    limits = _container_limits().copy()
    with suppress(ImportError, ValueError, OSError):
        limits.append(_physical_memory())
    return int(
        min(spare_address_space(), min((limit for limit in limits if limit > 0), default=_ASSUMED_MEMORY))
    )


@cache
def _container_limits() -> list[int]:
    limits = []
    for path in _CGROUP_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return limits


def _physical_memory() -> int:
    if hasattr(os, "sysconf"):
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    import psutil  # a dependency on Windows alone

    return psutil.virtual_memory().total


def spare_address_space() -> float:
    """Bytes that this process may still map under `ulimit -v`; infinite if there is no such limit."""
    try:
        import resource
    except ImportError:
        return math.inf
    limit, used = resource.getrlimit(resource.RLIMIT_AS)[0], 0
    if limit == resource.RLIM_INFINITY:
        return math.inf
    with suppress(OSError), open("/proc/self/statm", "rb", buffering=0) as pages:
        used = int(pages.read(64).split()[0]) * resource.getpagesize()
    return max(0, limit - used)


def memory_shortage(needed: float) -> str | None:
    """None if work estimated at `needed` bytes fits, otherwise a phrase that gives both figures."""
    if needed <= 2**16:  # less than it takes to ask the system
        return None
    available = machine_memory()
    if needed <= _USABLE * available:
        return None
    return (
        f"needs about {needed / _USABLE / 2**30:.3g} GB of memory, and there are {available / 2**30:.3g} GB"
    )
