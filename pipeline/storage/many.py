"""Work on many files at once, since each request to S3 mostly waits."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from pipeline.errors import AccessDenied
from pipeline.storage import Location, Stat, locate
from pipeline.storage.s3 import S3Location
from pipeline.storage.s3_requests import THREADS

_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")


def map_ahead(function: Callable[[_Item], _Answer], items: Iterable[_Item]) -> Iterator[_Answer]:
    """Map on threads, in order, holding only a few answers at a time."""
    pool = ThreadPoolExecutor(THREADS)
    waiting: deque[Future[_Answer]] = deque()
    try:
        for item in items:
            waiting.append(pool.submit(function, item))
            if len(waiting) > THREADS:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def stat_all(addresses: Iterable[str]) -> dict[str, Stat | None]:
    """Describe each file. One that is denied counts as missing, unless no file can be seen."""
    folders: dict[Location, dict[str, str]] = defaultdict(dict)
    for address in addresses:
        location = locate(address)
        folders[location.parent][address] = location.name
    denials = []

    def look(folder: Location, names: list[str]) -> list[Stat | None]:
        try:
            return folder.stat_files(names)
        except AccessDenied as error:
            denials.append(error)
            return [None] if len(names) == 1 else [look(folder, [name])[0] for name in names]

    def describe(folder: Location) -> dict[str, Stat | None]:
        files = folders[folder]
        return dict(zip(files, look(folder, list(files.values())), strict=True))

    found: dict[str, Stat | None] = {}
    remote = any(isinstance(folder, S3Location) for folder in folders)
    for part in map_ahead(describe, folders) if remote else map(describe, folders):
        found |= part
    if denials and not any(found.values()):
        raise denials[0]
    return found
