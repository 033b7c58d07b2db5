"""Running jobs: on the caller's executor, or on local processes that may crash one by one."""

import _thread
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent import futures
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import Connection, wait
from typing import Any

#: Each job with its finished future, in the order in which they finish.
Finished = Generator[tuple[Any, futures.Future], None, None]

#: How long a worker that is told to stop may take to stop its tools and clean up.
_GRACE_S = 2


def on_executor(function: Callable, jobs: Sequence, executor: futures.Executor) -> Finished:
    running = {executor.submit(function, job): job for job in jobs}
    try:
        for future in futures.as_completed(running):
            yield running[future], future
    finally:
        for future in running:
            future.cancel()


def usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def on_processes(function: Callable, jobs: Sequence, count: int) -> Finished:
    """A process that dies breaks its whole pool, so each has a pool to itself."""
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    waiting, idle = deque(jobs), list[futures.Executor]()
    running: dict[futures.Future, tuple[Any, futures.Executor]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < count:
                pool = (
                    idle.pop()
                    if idle
                    else futures.ProcessPoolExecutor(1, context, _start, (lifeline,))
                )
                try:
                    running[pool.submit(function, waiting[0])] = waiting[0], pool
                    waiting.popleft()
                except BrokenProcessPool:  # Its last job killed it; the next pool is a new one.
                    pool.shutdown()
            for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                job, pool = running.pop(future)
                idle.append(pool)
                yield job, future
    finally:
        if running:
            held.close()
        for pool in [*idle, *(pool for _, pool in running.values())]:
            pool.shutdown()
        held.close()
        lifeline.close()


def _start(lifeline: Connection) -> None:
    """Leave Ctrl-C to the parent, and end when it lets go of the lifeline, or dies."""

    def stop(*_: object) -> None:
        sys.unraisablehook = lambda _: None  # This may land in a callback of the compiler.
        raise SystemExit

    def watch() -> None:
        wait([lifeline])
        _thread.interrupt_main(signal.SIGTERM)
        time.sleep(_GRACE_S)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, stop)
    threading.Thread(target=watch, daemon=True).start()
