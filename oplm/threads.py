"""How many threads the kernels and BLAS get.

OpenMP, NumPy's BLAS and SciPy's each keep a pool whose idle threads spin, so together they take
the cores from each other. During a fit BLAS is therefore held to one thread, and released only for
large matrices.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from numbers import Integral
from typing import Any, TypeVar

from .errors import OplmError
from .kernels.esf import THREADED

# Below this many elementary operations, waking a thread costs more than it saves.
WORK_PER_THREAD = 400_000
LARGE_MATRIX = 1_500  # rows

_FIRST_PROCESS = os.getpid()
_limit: ContextVar[int | None] = ContextVar("threads", default=None)

Result = TypeVar("Result")


def available(requested: int | None = None) -> int:
    """The requested count, that of the running fit, or else the cores up to OMP_NUM_THREADS."""
    if requested is not None and (not isinstance(requested, Integral) or requested < 1):
        raise OplmError(f"threads must be a whole number from 1 up, or None; got {requested!r}.")
    # GNU OpenMP hangs in a forked child whose parent has used threads.
    if not THREADED or os.getpid() != _FIRST_PROCESS:
        return 1
    if count := requested or _limit.get():
        return min(int(count), 256)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    cap = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    return min(cores or 1, int(cap) if cap.isdecimal() and int(cap) > 0 else 256)


def worthwhile(threads: int, work: float) -> int:
    return max(1, min(threads, int(work / WORK_PER_THREAD)))


def in_parallel(jobs: Sequence[Callable[[], Result]], threads: int) -> list[Result]:
    """For jobs that release the GIL."""
    if threads < 2 or len(jobs) < 2:
        return [job() for job in jobs]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(lambda job: job(), jobs))


@cache
def _blas_libraries() -> list[Any]:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


class _Blas:
    """Its thread count belongs to the whole process, so the last fit to end restores it."""

    def __init__(self) -> None:
        self.lock, self.fits = threading.Lock(), 0
        self.usual: list[int] = []

    def allow(self, most: float) -> None:
        for library, usual in zip(_blas_libraries(), self.usual, strict=True):
            if usual > 1:
                library.set_num_threads(min(usual, most))

    def hold(self) -> None:
        with self.lock:
            if not self.fits:
                self.usual = [library.num_threads or 1 for library in _blas_libraries()]
            self.allow(1)
            self.fits += 1

    def release(self) -> None:
        with self.lock:
            self.fits -= 1
            if not self.fits:
                self.allow(float("inf"))

    def lend(self, threads: int) -> None:
        with self.lock:
            if self.fits == 1:
                self.allow(threads)

    def unlock(self) -> None:
        self.lock = threading.Lock()


_blas = _Blas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_blas.unlock)


@contextmanager
def limited_to(threads: int) -> Iterator[None]:
    """Within this, no more threads than these work for the caller."""
    _blas.hold()
    token = _limit.set(threads)
    try:
        yield
    finally:
        _limit.reset(token)
        _blas.release()


@contextmanager
def blas_threads(rows: int) -> Iterator[None]:
    """Within this, BLAS has the fit's threads if its matrices are large."""
    threads = _limit.get() if rows >= LARGE_MATRIX else None
    if threads:
        _blas.lend(threads)
    try:
        yield
    finally:
        if threads:
            _blas.lend(1)
