"""Spread nights over a Dask cluster: a local one, or one that is already running."""

import logging
import queue
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib.metadata import version

import dask
from dask.system import CPU_COUNT
from distributed import Client, Future, KilledWorker, LocalCluster, get_worker
from distributed.system import MEMORY_LIMIT

from pipeline.errors import RunStopped, UsageError
from pipeline.scoring.supervisor import Crash, stop_children, supervise
from pipeline.scoring.task import Setup, Task
from pipeline.storage import locate
from pipeline.study.layout import RUNS

_TASKS_A_THREAD = 2
_BYTES_A_WORKER = 2e9
_CONNECT_S = 15
_NO_WORKER_S = 600
_RECOUNT_S = 5
# The local scheduler shares the job's process, and its histories would grow with the cohort.
_LOCAL_SETTINGS = {
    "distributed.admin.low-level-log-length": 100,
    "distributed.diagnostics.computations.max-history": 0,
    "distributed.scheduler.dashboard.tasks.task-stream-length": 100,
    "distributed.worker.profile.enabled": False,
    "distributed.worker.memory.pause": False,
}


@contextmanager
def open_cluster(
    setup: Setup, nights: int, workers: int | None, scheduler: str | None
) -> Iterator[Client]:
    with ExitStack() as stack:
        if scheduler is None:
            fitting = max(1, min(CPU_COUNT, int(MEMORY_LIMIT / _BYTES_A_WORKER)))
            stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
            cluster = stack.enter_context(_start_local(min(nights, workers or fitting)))
            client = stack.enter_context(Client(cluster, set_as_default=False))
            stack.callback(stop_children, setup.run)
        else:
            client = stack.enter_context(_connect(scheduler))
            _check_workers(client, setup)
            stack.callback(_stop_remote_children, client, setup.run)
        yield client


def run_tasks(
    client: Client, setup: Setup, tasks: Sequence[Task]
) -> Iterator[tuple[Task, object] | None]:
    """Yield each task with its rows or an exception, and None for each second that none ends."""
    waiting = iter(tasks)
    flying: dict[Future, Task] = {}
    ended: queue.SimpleQueue[Future] = queue.SimpleQueue()
    threads, counted, staffed = 0, 0.0, time.monotonic()
    while True:
        if (now := time.monotonic()) - counted > _RECOUNT_S:
            threads, counted = _count_threads(client), now
            staffed = now if threads else staffed
            if now - staffed > _NO_WORKER_S:
                raise RunStopped(f"the cluster has had no worker for {_NO_WORKER_S // 60} minutes.")
        while len(flying) < _TASKS_A_THREAD * max(threads, 1) and (task := next(waiting, None)):
            future = client.submit(_work, setup, task, key=f"night-{uuid.uuid4().hex}")
            future.add_done_callback(ended.put)
            flying[future] = task
        if not flying:
            return
        try:
            future = ended.get(timeout=1)
        except queue.Empty:
            yield None
        else:
            yield flying.pop(future), _collect(future)


def _work(setup: Setup, task: Task) -> object:
    worker = get_worker()
    limit = worker.memory_manager.memory_limit
    # Dask clears a dead worker's folder, and with it the copies of recordings that were in use.
    return supervise(setup, task, limit and limit / worker.state.nthreads, worker.local_directory)


def _collect(future: Future) -> object:
    try:
        return future.result()
    except KilledWorker as error:
        return Crash(f"{error.allowed_failures + 1} workers died while they scored it")
    except Exception as error:
        raise RunStopped(f"the cluster gave no result: {error!r}") from error
    finally:
        future.release()


def _count_threads(client: Client) -> int:
    try:
        return sum(client.nthreads().values())
    except Exception as error:
        raise RunStopped("the Dask scheduler no longer answers.") from error


def _start_local(threads: int) -> LocalCluster:
    return LocalCluster(
        n_workers=1,
        threads_per_worker=threads,
        processes=False,
        host="tcp://127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
    )


def _connect(scheduler: str) -> Client:
    try:
        return Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise UsageError(
            f"no Dask scheduler answers at {scheduler}. Give its address as tcp://HOST:PORT."
        ) from error


def _check_workers(client: Client, setup: Setup) -> None:
    try:
        answers = client.run(_find_fault, setup, version("somnoscreen"), on_error="return")
    except Exception as error:
        answers = {"the cluster": error}
    for worker, fault in answers.items():
        if isinstance(fault, BaseException):
            fault = f"{fault!r}. Install this release of SomnoScreen on it."
        if fault:
            raise UsageError(f"worker {worker} cannot score: {fault}")


def _find_fault(setup: Setup, release: str) -> str:
    if (own := version("somnoscreen")) != release:
        return f"it has SomnoScreen {own}, and this is {release}."
    try:
        if (locate(setup.study) / RUNS / f"{setup.run}.json").stat() is None:
            return f"it does not see {setup.study}. Use S3, or a folder that all machines share."
    except OSError as error:
        return str(error)
    return ""


def _stop_remote_children(client: Client, run: str) -> None:
    if client.status == "running":
        with suppress(Exception):
            client.run(stop_children, run, on_error="ignore", callback_timeout=_CONNECT_S)
