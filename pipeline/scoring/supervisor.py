"""Run each night in a child process, under limits of time and memory.

Nothing inside a process can stop compiled code that hangs, and a crash there would take a Dask
worker's other nights with it. So a worker's threads only watch. A child serves night after night,
and loads its weights once.
"""

import json
import os
import pickle
import queue
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress

import psutil

from pipeline.scoring.task import Setup, Task

ATTEMPTS = 2
_START_LIMIT_S = 300.0
_WATCH_S = 0.2
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)
# Ctrl-C is for the job to handle, and the child imports from where its parent does.
_START = (
    "import json, signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "sys.path[:] = json.loads(sys.argv[1]); from pipeline.scoring.child import serve; serve()"
)


class Crash(Exception):
    """The process that scored a night died, or was ended for passing a limit."""


class _Child:
    def __init__(self, scratch: str | None) -> None:
        self._scratch = tempfile.mkdtemp(prefix="somnoscreen-", dir=scratch)
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-Wignore", "-c", _START, json.dumps([*map(str, sys.path)])],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD | {"TMPDIR": self._scratch},
        )
        self._ready = False
        self._answers: queue.SimpleQueue[object] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def ask(self, setup: Setup, task: Task, memory_limit: float | None) -> object:
        if not self._ready:
            self._ready = bool(self._wait(_START_LIMIT_S, memory_limit))
        assert self.process.stdin is not None
        with suppress(OSError, ValueError):  # it has died, and waiting will say how
            pickle.dump((setup, task), self.process.stdin)
            self.process.stdin.flush()
        return self._wait(setup.time_limit_s, memory_limit)

    def end(self) -> None:
        self.process.kill()
        self.process.wait()
        assert self.process.stdin is not None
        with suppress(OSError):
            self.process.stdin.close()
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _listen(self) -> None:
        assert self.process.stdout is not None
        with self.process.stdout as answers, suppress(Exception):
            while True:
                self._answers.put(pickle.load(answers))
        self._answers.put(None)

    def _wait(self, limit_s: float, memory_limit: float | None) -> object:
        deadline = time.monotonic() + limit_s
        while time.monotonic() < deadline:
            with suppress(queue.Empty):
                if (answer := self._answers.get(timeout=_WATCH_S)) is None:
                    raise Crash(self._describe_death())
                return answer
            with suppress(psutil.Error):
                if (
                    memory_limit
                    and psutil.Process(self.process.pid).memory_info().rss > memory_limit
                ):
                    raise Crash(f"ran out of memory: a worker may use {memory_limit / 1e9:.1f} GB")
        raise Crash(f"did not finish within the time limit of {limit_s:g} s")

    def _describe_death(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(5)
        code = self.process.returncode or 0
        if code == -9:
            return "its process was killed, perhaps for want of memory"
        return f"its process died ({'signal' if code < 0 else 'exit status'} {abs(code)})"


_lock = threading.Lock()
_idle: list[_Child] = []
_busy: dict[_Child, str] = {}
_stopped_runs: set[str] = set()


def supervise(setup: Setup, task: Task, memory_limit: float | None, scratch: str | None) -> object:
    """Give the night's rows, or the exception that stands in their place."""
    crash = Crash("the run was stopped")
    for _ in range(ATTEMPTS):
        with _lock:
            if setup.run in _stopped_runs:
                break
            child = _idle.pop() if _idle else _Child(scratch)
            _busy[child] = setup.run
        try:
            answer = child.ask(setup, task, memory_limit)
        except Crash as error:
            crash = Crash(f"{error}, on each of {ATTEMPTS} tries")
            child.end()
        else:
            with _lock:
                _idle.append(child)
            return answer
        finally:
            with _lock:
                del _busy[child]
    return crash


def stop_children(run: str) -> None:
    """End the children that are idle or that work for this run."""
    with _lock:
        _stopped_runs.add(run)
        children = [*_idle, *(child for child, owner in _busy.items() if owner == run)]
        _idle.clear()
    for child in children:
        child.end()
