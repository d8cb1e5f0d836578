"""An oximeter's table of times and SpO2."""

from collections.abc import Sequence

import numpy as np

from pipeline.errors import ReadError
from pipeline.readers.cells import DAY_S
from pipeline.readers.limits import check_hours
from pipeline.readers.recording import Channel, Recording, Samples
from pipeline.readers.table import read_table

SPO2_COLUMNS = (
    *("spo2", "sao2", "sp02", "sa02", "spo2percent", "spo2pct", "oxygenlevel", "saturation"),
    *("oxygensaturation", "oxygen", "o2sat"),
)
_TIME_COLUMNS = (
    *("time", "times", "timestamp", "datetime", "clock", "clocktime", "timehhmmss"),
    *("seconds", "elapsed", "elapseds", "onsets", "t"),
)
_LONGEST_STEP_S = 12


class Oximeter(Recording):
    """Readings are held until the next, at 1 Hz; a pause of over two steps is a gap."""

    def __init__(self, data: bytes, name: str) -> None:
        self.name = name
        table = read_table(data, name, {*SPO2_COLUMNS, *_TIME_COLUMNS}.__contains__)
        spo2, clock = (
            table.find(names) if table else None for names in (SPO2_COLUMNS, _TIME_COLUMNS)
        )
        if table is None or spo2 is None or clock is None:
            raise ReadError(
                f"{name} is not EDF, BDF, a WFDB header, or an oximeter's table with the columns "
                "time and SpO2."
            )
        times, on_clock = table.read_times(clock)
        rows = np.flatnonzero(np.isfinite(times))
        self._values, times = np.clip(table.read_numbers(spo2)[rows], -1, 255), times[rows]
        if len(back := np.flatnonzero(np.diff(times) < 0)):
            raise table.refuse(clock, rows[back[0] + 1], "is earlier than the row above")
        if len(times) and on_clock:
            self.clock_s, times = times[0] % DAY_S, times - times[0]
        steps = np.diff(np.unique(times))
        self._step_s = float(np.median(steps)) if len(steps) else 1.0
        if self._step_s > _LONGEST_STEP_S:
            raise ReadError(
                f"{name} has a time only every {self._step_s:g} s, too seldom to show a "
                "desaturation. Export it with seconds in the time column."
            )
        self._times = times
        self.duration_s = max(0.0, float(times[-1] + self._step_s)) if len(times) else 0.0
        check_hours(self.duration_s, name)
        self.channels = [Channel("SpO2", 1.0, "%")]

    def read(self, indices: Sequence[int], start_s: float, end_s: float) -> list[Samples]:
        first, room = self._allocate(0, start_s, end_s)
        if len(self._times):
            seconds = first + np.arange(len(room))
            latest = np.searchsorted(self._times, seconds + 0.499, side="right") - 1
            fresh = (latest >= 0) & (seconds - self._times[latest] < max(2 * self._step_s, 1))
            room[fresh] = self._values[latest[fresh]]
        return [room for _ in indices]
