"""How many threads the kernels and BLAS get.

OpenMP, NumPy's BLAS and SciPy's each keep a pool whose idle threads spin, so together they take
the cores from each other. During a fit BLAS is therefore held to one thread, and released only for
large matrices.
"""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from contextvars import ContextVar
from functools import cache
from numbers import Integral
from queue import SimpleQueue
from typing import Any, TypeVar

from .errors import OplmError

# Below this many elementary operations, waking a thread costs more than it saves.
WORK_PER_THREAD = 400_000
LARGE_MATRIX = 1_500  # rows

_limit: ContextVar[int | None] = ContextVar("threads", default=None)
_blas_limit = ContextVar("BLAS threads", default=1)
_setting_blas = threading.Lock()

Result = TypeVar("Result")


def _was_forked() -> bool:
    """Whether this process is a copy of another, as Linux's flag PF_FORKNOEXEC says."""
    try:
        with open("/proc/self/stat", "rb") as status:
            return bool(int(status.read().rpartition(b")")[2].split()[6]) & 0x40)
    except (OSError, IndexError, ValueError):
        return False


# GNU OpenMP hangs in a forked child whose parent has used threads, in whichever library. The fork
# may have come before this import or may come after it.
_UNFORKED_PROCESS = None if _was_forked() else os.getpid()


def available(requested: int | None = None) -> int:
    """The requested count, that of the running fit, or else the cores up to OMP_NUM_THREADS."""
    if requested is not None and (not isinstance(requested, Integral) or requested < 1):
        raise OplmError(f"threads must be a whole number from 1 up, or None; got {requested!r}.")
    if os.getpid() != _UNFORKED_PROCESS:
        return 1
    if count := requested or _limit.get():
        return min(int(count), 256)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    cap = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    return min(cores or 1, int(cap) if cap.isdecimal() and int(cap) > 0 else 256)


def worthwhile(work: float) -> int:
    """The threads to give a job of about so many elementary operations."""
    wanted = int(work / WORK_PER_THREAD)
    return min(wanted, available()) if wanted > 1 else 1


def in_parallel(jobs: Sequence[Callable[[], Result]], threads: int) -> list[Result]:
    """Runs jobs that release the GIL on so many threads, and returns their results in order."""
    if threads < 2 or len(jobs) < 2:
        return [job() for job in jobs]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(lambda job: job(), jobs))


def in_turn(job: Callable[[int, int], Result], count: int, threads: int) -> Iterator[Result]:
    """Yields `job(number, thread)` for each number below `count`, in order.

    Jobs that run at once have different values of `thread`. Only a few results wait at any time.
    """
    if threads < 2 or count < 2:
        yield from (job(number, 0) for number in range(count))
        return
    free: SimpleQueue[int] = SimpleQueue()
    for thread in range(threads):
        free.put(thread)

    def work(number: int) -> Result:
        thread = free.get()
        try:
            return job(number, thread)
        finally:
            free.put(thread)

    with ThreadPoolExecutor(threads) as pool:
        waiting: deque[Future[Result]] = deque()
        for number in range(count):
            waiting.append(pool.submit(work, number))
            if len(waiting) > threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def limited_to(requested: int | None = None) -> Iterator[None]:
    """Within this, no more threads than these work for the caller.

    This is the one place that holds the count. Kernels get theirs from `worthwhile`.
    """
    threads = available(requested)
    with ExitStack() as stack:
        stack.callback(_limit.reset, _limit.set(threads))
        # BLAS has one setting for the process, so of fits that run at once only one may change it.
        if _setting_blas.acquire(blocking=False):
            stack.callback(_setting_blas.release)
            usual = [library.num_threads or 1 for library in _blas().lib_controllers]
            stack.callback(_blas_limit.reset, _blas_limit.set(min([threads, *usual])))
            stack.enter_context(_blas().limit(limits=1))
        yield


def blas_threads(rows: int) -> AbstractContextManager:
    """Within this, BLAS has the fit's threads if its matrices are large."""
    threads = _blas_limit.get()
    return _blas().limit(limits=threads) if threads > 1 and rows >= LARGE_MATRIX else nullcontext()
