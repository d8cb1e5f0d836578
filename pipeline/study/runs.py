"""The record of each run. It holds counts, and nothing about any participant."""

import socket
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Literal

import psutil

from pipeline.study.records import Record

_SILENCE_S = 300


class Run(Record):
    """`nights` are in the table. The other counts are of those done, `unchanged` among them.

    A run that was killed cannot say so: `settle_runs` finds it `interrupted`, and fills `overlaps`
    with the ids of the runs that went on at the same time.
    """

    id: str
    cohort: str
    release: str
    models: dict[str, str]
    host: str
    pid: int
    started: datetime
    updated: datetime
    state: Literal["running", "finished", "interrupted", "stopped"] = "running"
    error: str = ""
    nights: int
    scored: int = 0
    unscorable: int = 0
    failed: int = 0
    unchanged: int = 0
    overlaps: tuple[str, ...] = ()

    @property
    def done(self) -> int:
        return self.scored + self.unscorable + self.failed


def settle_runs(runs: Sequence[Run]) -> list[Run]:
    now = datetime.now(UTC)
    alive = {run.id for run in runs if run.state == "running" and _is_alive(run, now)}
    spans = {run.id: (run.started, now if run.id in alive else run.updated) for run in runs}
    settled = []
    for run in runs:
        start, end = spans[run.id]
        overlaps = tuple(k for k, (a, b) in spans.items() if k != run.id and a < end and start < b)
        killed = run.state == "running" and run.id not in alive
        state = "interrupted" if killed else run.state
        settled.append(run.model_copy(update={"state": state, "overlaps": overlaps}))
    return settled


def _is_alive(run: Run, now: datetime) -> bool:
    if (now - run.updated).total_seconds() > _SILENCE_S:
        return False
    if run.host != socket.gethostname():
        return True
    try:
        return bool(psutil.Process(run.pid).status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False
