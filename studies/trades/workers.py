"""Where chunks of runs are flown: on this machine's threads, or on a Dask cluster."""

import logging
import os
import pickle
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from functools import lru_cache
from importlib.metadata import version
from typing import NamedTuple

from ...plant.errors import BadKeyError
from ..loop.simulation import Columns, Simulation

MAX_WORKERS = 1024
BATCH = 16  # every chunk takes the kernel made for this many runs, so that a study compiles once
_PATIENCE_S = 10


class Workers(NamedTuple):
    submit: Callable[[Simulation, range], "Future[Columns]"]
    threads: Callable[[], int]


def workers_for(threads: int | None, scheduler: str | None) -> AbstractContextManager[Workers]:
    if threads is not None and not 1 <= threads <= MAX_WORKERS:
        raise BadKeyError("--workers", f"{threads} will not do. Give 1 to {MAX_WORKERS}.")
    return _on_cluster(scheduler) if scheduler else _on_threads(threads or _cores())


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _on_threads(threads: int) -> Iterator[Workers]:
    pool, stop = ThreadPoolExecutor(threads), threading.Event()
    try:
        yield Workers(
            lambda sim, runs: pool.submit(sim.metrics, runs, stop, BATCH), lambda: threads
        )
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


@contextmanager
def _on_cluster(address: str) -> Iterator[Workers]:
    try:
        import cloudpickle
        from distributed import Client, KilledWorker
    except ImportError:
        raise BadKeyError("--scheduler", "needs Dask. Install despin's cluster extra.") from None
    try:
        client = Client(address, timeout=_PATIENCE_S, set_as_default=False)
    except (OSError, ValueError):
        problem = f"no Dask scheduler answers at {address}. Start one with `dask scheduler`."
        raise BadKeyError("--scheduler", problem) from None
    pool = client.get_executor(pure=False)

    def submit(simulation: Simulation, runs: range) -> "Future[Columns]":
        sent = cloudpickle.dumps(simulation.scenario)  # symbols do not pickle, and scenarios do
        return pool.submit(_fly_on_worker, sent, runs, version("despin"))

    with _unlogged("distributed.client"), client:
        try:
            client.wait_for_workers(1, timeout=3 * _PATIENCE_S)
        except TimeoutError:
            problem = f"has no workers. Start some with `dask worker {address}`."
            raise BadKeyError("--scheduler", problem) from None
        try:
            yield Workers(submit, lambda: sum(client.nthreads().values()))
        except (KilledWorker, CancelledError, OSError) as error:
            problem = f"the cluster failed ({type(error).__name__}). The same command resumes."
            raise BadKeyError("--scheduler", problem) from None


@contextmanager
def _unlogged(name: str) -> Iterator[None]:
    """Dask logs a lost scheduler as a traceback, and the user gets one message instead."""
    logger = logging.getLogger(name)
    was, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was


def _fly_on_worker(scenario: bytes, runs: range, wanted_version: str) -> Columns:
    if (installed := version("despin")) != wanted_version:
        problem = f"a worker has despin {installed}. Install {wanted_version} on every worker."
        raise BadKeyError("--scheduler", problem)
    return _simulation_of(scenario).metrics(runs, None, BATCH)


@lru_cache(maxsize=64)
def _simulation_of(scenario: bytes) -> Simulation:
    return Simulation(pickle.loads(scenario))
