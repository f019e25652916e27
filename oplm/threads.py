"""How many threads the kernels get."""

from __future__ import annotations

import os
from numbers import Integral

from .errors import OplmError
from .kernels.esf import THREADED

# Below this many elementary operations, waking a thread costs more than it saves.
WORK_PER_THREAD = 400_000

_FIRST_PROCESS = os.getpid()


def available(requested: int | None = None) -> int:
    """The requested count, or else the usable cores, capped by OMP_NUM_THREADS."""
    if requested is not None and (not isinstance(requested, Integral) or requested < 1):
        raise OplmError(f"threads must be a whole number from 1 up, or None; got {requested!r}.")
    # GNU OpenMP hangs in a forked child whose parent has used threads.
    if not THREADED or os.getpid() != _FIRST_PROCESS:
        return 1
    if requested is not None:
        return min(int(requested), 256)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    cap = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    return min(cores or 1, int(cap) if cap.isdecimal() and int(cap) > 0 else 256)


def worthwhile(threads: int, work: float) -> int:
    return max(1, min(threads, int(work / WORK_PER_THREAD)))
