"""FLAC, MP3, OGG, M4A and their kin, decoded by FFmpeg through PyAV."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO

import av
import numpy as np

from pipeline.errors import ReadError
from pipeline.readers.audio.track import BLOCK_FRAMES, Track, mix_down
from pipeline.readers.limits import check_hours
from pipeline.readers.recording import Samples

# Playlists are left out, since they make FFmpeg open other files and addresses.
_OPTIONS = {
    "format_whitelist": "flac,mp3,ogg,mov,aac,matroska,wav,w64,aiff,caf,amr",
    "protocol_whitelist": "none",
}
_STATED_LENGTH = ("flac", "mov", "ogg")
_SLACK_S = 2.0


class Compressed(Track):
    def __init__(self, stream: BinaryIO, name: str, head: bool) -> None:
        self._stream, self.name = stream, name
        with self._open() as (container, sound):
            self.rate = sound.rate or 0
            self.duration_s = float((sound.duration or 0) * sound.time_base)
            stated = self.duration_s and container.format.name.split(",")[0] in _STATED_LENGTH
            if not stated and not head:
                ticks = 0
                with suppress(av.InvalidDataError, av.EOFError):
                    for packet in container.demux(sound):
                        ticks += packet.duration or 0
                self.duration_s = float(ticks * sound.time_base)

    def blocks(self, skip_s: float = 0.0) -> Iterator[Samples]:
        parts: list[Samples] = []
        held, position = 0, round(skip_s * self.rate)
        for at, part in self._decode(skip_s):
            check_hours(at / self.rate, self.name)
            # Time stamps are rounded, so only a clear jump is a stretch that was lost.
            while at - position > 0.25 * self.rate:
                yield np.concatenate(
                    [*parts, np.zeros(gap := min(at - position, BLOCK_FRAMES), "f")]
                )
                parts, held, position = [], 0, position + gap
            if skip_s and at < position:
                part = part[position - at :]
            parts.append(part)
            held, position = held + len(part), position + len(part)
            if held >= BLOCK_FRAMES:
                yield np.concatenate(parts)
                parts, held = [], 0
        if parts:
            yield np.concatenate(parts)
        self.cut |= position / self.rate < self.duration_s - _SLACK_S

    def _decode(self, skip_s: float) -> Iterator[tuple[int, Samples]]:
        """Yield each frame with the number of its first sample; damaged ones are left out."""
        with self._open() as (container, sound), suppress(av.InvalidDataError, av.EOFError):
            origin = sound.start_time or 0
            if skip_s > 1:
                with suppress(av.PermissionError):  # FFmpeg's word for a seek past the end
                    container.seek(origin + int((skip_s - 1) / sound.time_base), stream=sound)
            per_tick, at = float(sound.time_base * self.rate), 0
            for packet in container.demux(sound):
                try:
                    frames = packet.decode()
                except av.FFmpegError:
                    continue
                for frame in frames:
                    if frame.sample_rate != self.rate:
                        raise ReadError(
                            f"{self.name} changes its sampling rate. Convert it to WAV."
                        )
                    at = at if frame.pts is None else round((frame.pts - origin) * per_tick)
                    yield at, _convert(frame)
                    at += frame.samples

    @contextmanager
    def _open(self) -> Iterator[tuple[Any, Any]]:
        self._stream.seek(0)
        try:
            container = av.open(self._stream, "r", options=_OPTIONS, metadata_errors="ignore")
        except av.FFmpegError:
            raise ReadError(
                f"{self.name} is not WAV, FLAC, MP3, OGG, M4A or EDF, or it is damaged. "
                "An M4A whose recording was never finished has to be repaired first."
            ) from None
        with container:
            if not container.streams.audio or container.streams.audio[0].codec_context is None:
                raise ReadError(f"{self.name} holds no sound that can be decoded.")
            yield container, container.streams.audio[0]


def _convert(frame: Any) -> Samples:
    samples = frame.to_ndarray()
    if not frame.format.is_planar:
        samples = samples.reshape(frame.samples, -1).T
    if samples.dtype == np.uint8:
        samples = (samples ^ 128).view(np.int8)
    whole = samples.dtype.kind == "i"
    return mix_down(samples, -float(np.iinfo(samples.dtype).min) if whole else 1.0)
