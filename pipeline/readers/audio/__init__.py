"""Bedroom sound from WAV, compressed files, or a recording's channel."""

from contextlib import ExitStack

from pipeline.errors import ReadError
from pipeline.readers.audio.track import Track
from pipeline.readers.audio.wav import open_wav
from pipeline.readers.files import open_file
from pipeline.readers.limits import MAX_SOUND_RATE, check_count, check_hours
from pipeline.storage import Location

__all__ = ["Track", "open_track"]


def open_track(file: Location, stack: ExitStack, head: bool = False) -> Track:
    """Open a sound file. With `head`, a length that no header states is only estimated."""
    stream = stack.enter_context(open_file(file))
    track: Track | None = open_wav(stream, file.name)
    if track is None:
        from pipeline.readers.audio.compressed import Compressed

        track = Compressed(stream, file.name, head)
    if not track.rate > 0:
        raise ReadError(f"{file.name} gives no sampling rate.")
    check_count(track.rate, MAX_SOUND_RATE, "samples a second", file.name)
    check_hours(track.duration_s, file.name)
    return track
