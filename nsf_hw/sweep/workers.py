"""Running jobs: on the caller's executor, or on local processes that may crash one by one."""

import _thread  # noqa: PLC2701 (the standard library documents it under this name)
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
    """Run `function` on each job. Closing the generator cancels the jobs that have not started."""
    running = {executor.submit(function, job): job for job in jobs}
    try:
        for future in futures.as_completed(running):
            yield running[future], future
    finally:
        for future in running:
            future.cancel()


def usable_cores() -> int:
    """The number of cores that this process may run on."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def on_processes(function: Callable, jobs: Sequence, count: int) -> Finished:
    """Run `function` on each job, in up to `count` processes.

    A process that dies breaks its whole pool, so each process has a pool to itself. The workers
    watch one end of a pipe, and stop when the other end closes, even if this process is killed.
    """
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    waiting, idle = deque(jobs), list[futures.Executor]()
    running: dict[futures.Future, tuple[Any, futures.Executor]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < count:
                if idle:
                    pool = idle.pop()
                else:
                    pool = futures.ProcessPoolExecutor(1, context, _start_worker, (lifeline,))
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


def _start_worker(lifeline: Connection) -> None:
    """Leave Ctrl-C to the parent, and stop this worker when the parent's end of the pipe closes."""

    def stop(*_: object) -> None:
        # SystemExit may be raised inside a callback of the compiler, which would print it.
        sys.unraisablehook = lambda _: None
        raise SystemExit

    def watch() -> None:
        wait([lifeline])
        _thread.interrupt_main(signal.SIGTERM)
        time.sleep(_GRACE_S)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, stop)
    threading.Thread(target=watch, daemon=True).start()
