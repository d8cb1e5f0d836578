"""What every file of signals offers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import NDArray

from pipeline.readers.limits import MAX_SAMPLES, check_count

Samples = NDArray[np.float32]


@dataclass(frozen=True)
class Channel:
    """A channel without a valid range is not `calibrated`, and most often unused."""

    label: str
    rate: float
    unit: str = ""
    calibrated: bool = True
    full_scale: float = 1.0


class Recording(ABC):
    """An open file whose header is read.

    `clock_s` is its start in seconds since midnight. A `blank_start` is the midnight that
    anonymisers write. `cut` says that the file ends before it should.
    """

    name: str
    channels: Sequence[Channel]
    duration_s: float
    clock_s: float | None = None
    day: date | None = None
    blank_start: bool = False
    cut: bool = False

    @abstractmethod
    def read(self, indices: Sequence[int], start_s: float, end_s: float) -> list[Samples]:
        """Give these channels between two times of the file, NaN where nothing was recorded."""

    def _allocate(self, index: int, start_s: float, end_s: float) -> tuple[int, Samples]:
        """Give the number of a stretch's first sample, and room for all of them."""
        channel = self.channels[index]
        first = math.floor(start_s * channel.rate + 0.5)
        count = max(0, math.floor(end_s * channel.rate + 0.5) - first)
        check_count(count, MAX_SAMPLES, f"samples in the channel {channel.label}", self.name)
        return first, np.full(count, np.nan, np.float32)


def paste(target: Samples, at: int, part: NDArray[np.number]) -> None:
    """Copy as much of `part` as fits, from position `at` on."""
    low, high = max(at, 0), min(at + len(part), len(target))
    if low < high:
        target[low:high] = part[low - at : high - at]
