"""EDF, EDF+C, EDF+D and BDF.

edfio maps a local file or loads it whole, and leaves EDF+D's gaps to its caller. This reader
streams records from anywhere, so that only the header and the wanted channels are ever held.
"""

import math
import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from itertools import accumulate
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from pipeline.errors import ReadError
from pipeline.readers.cells import parse_clock
from pipeline.readers.files import measure_size
from pipeline.readers.limits import MAX_CHANNELS, MAX_ROWS, check_count, check_hours
from pipeline.readers.recording import Channel, Recording, Samples, paste

_FIELD_BYTES = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_STAMP = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?))?\x14([^\x00]*)")
_BLOCK_BYTES = 1 << 23
_ANONYMOUS_DAY = date(1985, 1, 1)


def is_edf(opening: bytes) -> bool:
    return opening[:8] in (b"0       ", b"0\0\0\0\0\0\0\0", b"\xffBIOSEMI")


@dataclass(frozen=True)
class _Layout:
    """Where a channel's bytes lie in a record, and the line from digital to physical values."""

    span: slice
    gain: float
    offset: float


class Edf(Recording):
    def __init__(self, stream: BinaryIO, name: str) -> None:
        self._stream, self.name = stream, name
        size = measure_size(stream)
        header = self._read_header_part(256)
        self._width = 3 if header[0] == 0xFF else 2
        declared = _parse_float(header[236:244])
        self._record_s = self._require(header[244:252], "record duration")
        count = int(self._require(header[252:256], "number of signals"))
        check_count(count, MAX_CHANNELS, "channels", name)
        self._read_signal_headers(count)
        self._data_at = 256 * (count + 1)
        self._records, spare = divmod(size - self._data_at, self._record_bytes or size)
        self.cut = spare > 0 or self._records < declared
        check_count(self._records, 100 * MAX_ROWS, "records", name)

        self._first_s = self._read_stamp(0) if self._notes and self._records else 0.0
        self.duration_s = self._records * self._record_s if self.channels else 0.0
        self._gaps = False
        if self._notes and self.duration_s:
            end_s = self._read_stamp(self._records - 1) - self._first_s + self._record_s
            # Some writers of continuous files round their stamps, or leave them all at zero.
            self._gaps = header[193:197] == b"DF+D" or end_s > self.duration_s + 1 + self._record_s
            self.duration_s = max(end_s, self.duration_s) if self._gaps else self.duration_s
        check_hours(self.duration_s, name)
        self._read_start(_decode(header[168:176]), _decode(header[176:184]))

    def read(self, indices: Sequence[int], start_s: float, end_s: float) -> list[Samples]:
        rooms = [self._allocate(index, start_s, end_s) for index in indices]
        previous_s = -math.inf
        for number, block in self._read_blocks(
            self._find_record(start_s), self._find_record(end_s)
        ):
            onsets = self._place_records(number, block)
            if np.any(np.diff(onsets, prepend=previous_s) < 0.5 * self._record_s):
                raise ReadError(f"{self.name}: its records' time stamps overlap or run backwards.")
            previous_s = onsets[-1]
            runs = np.flatnonzero(np.abs(np.diff(onsets) - self._record_s) > 1e-4) + 1
            for index, (first, room) in zip(indices, rooms, strict=True):
                parts = np.split(self._convert(block, self._layouts[index]), runs)
                for onset, part in zip(onsets[[0, *runs]], parts, strict=True):
                    paste(room, round(onset * self.channels[index].rate) - first, part.ravel())
        return [room for _, room in rooms]

    def read_annotations(self) -> Iterator[tuple[float, float, str]]:
        """Yield the onset, duration and text of each annotation, in every annotation channel."""
        for _, block in self._read_blocks(0, self._records - 1) if self._notes else ():
            for span in self._notes:
                for onset, duration, texts in _STAMP.findall(block[:, span].tobytes()):
                    for text in filter(None, texts.split(b"\x14")):
                        yield float(onset) - self._first_s, float(duration or 0), _decode(text)

    def _read_header_part(self, size: int) -> bytes:
        if len(data := self._stream.read(size)) < size:
            raise ReadError(f"{self.name} ends inside its header. Copy the file again.")
        return data

    def _require(self, field: bytes, what: str) -> float:
        if not (value := _parse_float(field)) >= 0:
            raise ReadError(f"{self.name} has the {what} {_decode(field)!r} in its header.")
        return value

    def _read_signal_headers(self, count: int) -> None:
        data = self._read_header_part(256 * count)
        starts = [count * start for start in accumulate(_FIELD_BYTES, initial=0)]
        channels: list[Channel] = []
        self._layouts: list[_Layout] = []
        self._notes: list[slice] = []
        self._record_bytes = 0
        for n in range(count):
            fields = [
                data[start + n * size : start + (n + 1) * size]
                for start, size in zip(starts, _FIELD_BYTES, strict=False)
            ]
            label = _decode(fields[0])
            samples = int(self._require(fields[8], f"sample count (channel {label})"))
            span = slice(self._record_bytes, self._record_bytes + samples * self._width)
            self._record_bytes = span.stop
            if label in _ANNOTATIONS:
                self._notes.append(span)
            elif samples:
                if self._record_s < 1e-6:
                    raise ReadError(f"{self.name} has signals, but records of no duration.")
                low, high, digital_low, digital_high = map(_parse_float, fields[3:7])
                gain = (high - low) / ((digital_high - digital_low) or math.nan)
                valid = 1e-30 < abs(gain) < 1e30 and abs(low - gain * digital_low) < 1e30
                line = (gain, low - gain * digital_low) if valid else (1.0, 0.0)
                self._layouts.append(_Layout(span, *line))
                rate, peak = samples / self._record_s, max(abs(low), abs(high)) if valid else 32768
                channels.append(Channel(label, rate, _decode(fields[2]), valid, peak))
        self.channels = channels

    def _read_start(self, day: str, clock: str) -> None:
        with suppress(ValueError, OverflowError):
            dd, mm, yy = map(int, re.split(r"\D+", day))
            self.day = date(yy + (1900 if yy >= 85 else 2000), mm, dd)
        if self.day == _ANONYMOUS_DAY:
            self.day = None
        if (seconds := parse_clock(clock.replace(" ", "0"))) is not None:
            self.clock_s = seconds + self._first_s
            self.blank_start = self.clock_s == 0 and self.day is None

    def _read_stamp(self, record: int) -> float:
        span = self._notes[0]
        self._stream.seek(self._data_at + record * self._record_bytes + span.start)
        stamp = _STAMP.match(self._stream.read(min(span.stop - span.start, 128)))
        return float(stamp[1]) if stamp else record * self._record_s

    def _find_record(self, time_s: float) -> int:
        """Give the last record that starts by this time."""
        if not self._gaps:
            return min(max(int(time_s / self._record_s), 0), self._records - 1)
        if not 0 < time_s < self.duration_s:
            return 0 if time_s <= 0 else self._records - 1
        after = bisect_right(range(self._records), time_s + self._first_s, key=self._read_stamp)
        return max(after - 1, 0)

    def _read_blocks(self, first: int, last: int) -> Iterator[tuple[int, NDArray[np.uint8]]]:
        step = max(1, _BLOCK_BYTES // max(self._record_bytes, 1))
        for number in range(max(first, 0), last + 1, step):
            wanted = min(step, last + 1 - number) * self._record_bytes
            self._stream.seek(self._data_at + number * self._record_bytes)
            if len(data := self._stream.read(wanted)) < wanted:
                raise ReadError(f"{self.name} became shorter while it was read.")
            yield number, np.frombuffer(data, np.uint8).reshape(-1, self._record_bytes)

    def _place_records(self, number: int, block: NDArray[np.uint8]) -> NDArray[np.floating]:
        if not self._gaps:
            return (number + np.arange(len(block))) * self._record_s
        stamps = [_STAMP.match(note[:128].tobytes()) for note in block[:, self._notes[0]]]
        if not all(stamps):
            raise ReadError(f"{self.name} has gaps, and a record with no time stamp to place it.")
        return np.array([float(stamp[1]) for stamp in stamps if stamp]) - self._first_s

    def _convert(self, block: NDArray[np.uint8], layout: _Layout) -> NDArray[np.float64]:
        data = np.ascontiguousarray(block[:, layout.span])
        if self._width == 2:
            return data.view("<i2") * layout.gain + layout.offset
        wide = np.zeros((len(data), data.shape[1] // 3, 4), np.uint8)
        wide[..., 1:] = data.reshape(len(data), -1, 3)
        return (wide.view("<i4")[..., 0] >> 8) * layout.gain + layout.offset


def _decode(field: bytes) -> str:
    try:
        text = field.decode()
    except UnicodeDecodeError:
        text = field.decode("latin-1")
    return "".join(letter if letter.isprintable() else " " for letter in text).strip()


def _parse_float(field: bytes) -> float:
    try:
        value = float(_decode(field).replace(",", "."))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan
