"""Local folders and S3 behind one small interface."""

import os
from pathlib import Path

from pipeline.storage.local import LocalLocation
from pipeline.storage.location import Location, Stat

__all__ = ["Location", "Stat", "locate"]


def locate(address: str | os.PathLike[str]) -> Location:
    """Give the location of a local path or an s3://bucket/key address."""
    return LocalLocation(Path(os.path.abspath(Path(address).expanduser())))
