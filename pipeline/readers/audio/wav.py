"""Uncompressed WAV and RF64.

Recorders write a wrong size when they pass 4 GB or lose power, and libsndfile believes it. So the
samples are located here, by the size of the file.
"""

import io
import struct
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from pipeline.errors import ReadError
from pipeline.readers.audio.track import BLOCK_FRAMES, Track, mix_down
from pipeline.readers.files import measure_size
from pipeline.readers.recording import Samples

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_SUBTYPES = {(_PCM, 1): "PCM_U8", (_PCM, 2): "PCM_16", (_PCM, 3): "PCM_24", (_PCM, 4): "PCM_32"}
_SUBTYPES |= {(_FLOAT, 4): "FLOAT", (_FLOAT, 8): "DOUBLE"}
_UNKNOWN_SIZES = (0, 0x7FFFFFFF, 0xFFFFFFFF)
_MOST_CHUNKS, _MOST_CHANNELS = 100, 64
_MOST_TRAILER_BYTES = 1 << 20


class Wav(Track):
    def __init__(self, stream: BinaryIO, name: str, layout: bytes, declared: int) -> None:
        self._stream, self.name, self._data_at = stream, name, stream.tell()
        self.subtype, self._channels, self.rate, self._frame_bytes = _parse_layout(layout)
        held = measure_size(stream) - self._data_at
        self.cut = declared > held and declared not in _UNKNOWN_SIZES
        if declared not in _UNKNOWN_SIZES and declared <= held:
            wrapped = declared + (held - declared) // 2**32 * 2**32
            # What follows the samples is tags, unless the size is one that was never updated.
            held = wrapped if held - wrapped <= _MOST_TRAILER_BYTES else held
        self._frames = held // max(self._frame_bytes, 1)
        self.duration_s = self._frames / (self.rate or 1)

    def blocks(self, skip_s: float = 0.0) -> Iterator[Samples]:
        for frame in range(round(skip_s * self.rate), self._frames, BLOCK_FRAMES):
            self._stream.seek(self._data_at + frame * self._frame_bytes)
            data = self._stream.read(min(BLOCK_FRAMES, self._frames - frame) * self._frame_bytes)
            yield self._decode(data)

    def _decode(self, data: bytes) -> Samples:
        if self.subtype == "PCM_16":
            return mix_down(np.frombuffer(data, "<i2").reshape(-1, self._channels).T, 32768)
        import soundfile

        frames, _ = soundfile.read(
            io.BytesIO(data),
            dtype="float32",
            always_2d=True,
            samplerate=int(self.rate),
            channels=self._channels,
            format="RAW",
            subtype=self.subtype,
            endian="LITTLE",
        )
        return np.nan_to_num(mix_down(frames.T), posinf=0, neginf=0)


def open_wav(stream: BinaryIO, name: str) -> Wav | None:
    """Give the file's samples, or None if it is no uncompressed WAV."""
    opening = stream.read(12)
    if opening[:4] not in (b"RIFF", b"RF64", b"BW64") or opening[8:] != b"WAVE":
        return None
    layout, long_size = b"", None
    for _ in range(_MOST_CHUNKS):
        if len(header := stream.read(8)) < 8:
            break
        kind, size = struct.unpack("<4sI", header)
        if kind == b"data" and len(layout) >= 16:
            wav = Wav(stream, name, layout, size if long_size is None else long_size)
            return wav if wav.subtype else None
        body = stream.read(min(size, 40))
        stream.seek(size + size % 2 - len(body), io.SEEK_CUR)
        if kind == b"fmt ":
            layout = body
        elif kind == b"ds64":
            long_size = int.from_bytes(body[8:16], "little")
    raise ReadError(f"{name} is a WAV file that ends before its samples. Copy it again.")


def _parse_layout(layout: bytes) -> tuple[str, int, int, int]:
    coding, channels, rate, _, frame_bytes = struct.unpack_from("<HHIIH", layout)
    if coding == _EXTENSIBLE:
        coding = int.from_bytes(layout[24:26], "little")
    plain = 0 < channels <= _MOST_CHANNELS and frame_bytes % channels == 0
    subtype = _SUBTYPES.get((coding, frame_bytes // channels), "") if plain else ""
    return subtype, channels, rate, frame_bytes
