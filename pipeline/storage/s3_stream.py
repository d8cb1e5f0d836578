"""Seek and read in a remote file through ranged requests."""

import io
from collections.abc import Callable
from typing import Any

from pipeline.storage.location import Stat

_FIRST_BLOCK = 1 << 16
_LARGEST_BLOCK = 1 << 24


class RangeReader(io.RawIOBase):
    """Fetches small blocks after a seek, and ever larger ones while reading goes straight on.

    `fetch(start, stop, tag)` gives those bytes of the file's version `tag`, and its Stat.
    """

    def __init__(self, name: str, fetch: Callable[[int, int, str], tuple[bytes, Stat]]) -> None:
        self.name, self._fetch = name, fetch
        self._block, self._stat = fetch(0, _FIRST_BLOCK, "")
        self._block_start = self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + (0, self._position, self._stat.size)[whence]
        if position < 0:
            raise ValueError(f"negative seek position {position}")
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        target = memoryview(buffer).cast("B")
        if self._position >= self._stat.size:
            return 0
        offset = self._position - self._block_start
        if not 0 <= offset < len(self._block):
            onward = 0 <= offset < len(self._block) + _FIRST_BLOCK
            ahead = min(4 * len(self._block), _LARGEST_BLOCK) if onward else _FIRST_BLOCK
            stop = min(self._position + max(len(target), ahead), self._stat.size)
            self._block, _ = self._fetch(self._position, stop, self._stat.tag)
            self._block_start, offset = self._position, 0
        part = memoryview(self._block)[offset : offset + len(target)]
        target[: len(part)] = part
        self._position += len(part)
        return len(part)
