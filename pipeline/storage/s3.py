"""Files in an S3 bucket."""

import base64
import hashlib
import io
import os
import posixpath
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from pipeline.errors import AccessDenied, StorageError
from pipeline.storage.location import Location, Stat
from pipeline.storage.s3_requests import CutShort, ask
from pipeline.storage.s3_stream import RangeReader

_CHUNK = 1 << 20
_FILES_A_PAGE = 4  # a page of a listing costs about as much as asking for this many files
_known_buckets: set[str] = set()


@dataclass(frozen=True)
class S3Location(Location):
    bucket: str
    key: str

    def __str__(self) -> str:
        return f"s3://{self.bucket}/{self.key}".rstrip("/")

    @property
    def name(self) -> str:
        return posixpath.basename(self.key) or self.bucket

    @property
    def parent(self) -> Location:
        return S3Location(self.bucket, posixpath.dirname(self.key))

    def __truediv__(self, relative: str) -> Location:
        key = posixpath.normpath(posixpath.join("/", self.key, relative))
        return S3Location(self.bucket, key.lstrip("/"))

    def stat(self) -> Stat | None:
        if self.key:
            try:
                head = self._call("head_object", Key=self.key)
                return _describe(head["ContentLength"], head)
            except FileNotFoundError:
                pass
            except StorageError as error:
                # The answer to HEAD has no body to name the cause; that to GET has.
                if not str(error).startswith("cannot reach"):
                    self._fetch(lambda data: None, 0, 1)
                raise
        if self.bucket not in _known_buckets:
            with suppress(AccessDenied):
                self._call("list_objects_v2", Prefix=self.key, Delimiter="/", MaxKeys=1)
            _known_buckets.add(self.bucket)
        return None

    def stat_files(self, names: Sequence[str]) -> list[Stat | None]:
        found: dict[str, Stat] = {}
        start = os.path.commonprefix(list(names))  # noqa: RUF071 - S3 compares characters too
        pages = self._list(start, Delimiter="/")
        with suppress(AccessDenied):
            for _ in range(len(names) // _FILES_A_PAGE):
                files, last = next(pages)
                found |= files
                if last:
                    return [found.get(name) for name in names]
        return [found.get(name) or (self / name).stat() for name in names]

    def read_bytes(self) -> bytes:
        return self._read_range(0, None)[0]

    def open(self) -> BinaryIO:
        return io.BufferedReader(RangeReader(str(self), self._read_range))

    @contextmanager
    def local_copy(self) -> Iterator[Path]:
        with tempfile.TemporaryDirectory(prefix="somnoscreen-") as folder:
            path = Path(folder, self.name)
            try:
                with path.open("wb") as file:
                    self._fetch(file.write, 0, None)
            except (StorageError, FileNotFoundError):
                raise
            except OSError as error:
                raise StorageError(
                    f"cannot copy {self} to {Path(folder).parent}: {error.strerror}. "
                    "Free some space, or set TMPDIR."
                ) from error
            yield path

    def write_bytes(self, data: bytes) -> None:
        digest = base64.b64encode(hashlib.md5(data, usedforsecurity=False).digest()).decode()
        self._call("put_object", Key=self.key, Body=data, ContentMD5=digest)

    def delete(self) -> None:
        with suppress(FileNotFoundError):
            self._call("delete_object", Key=self.key)

    def delete_folder(self) -> None:
        for name, _ in list(self.walk()):
            (self / name).delete()

    def delete_unfinished(self) -> None:
        """S3 keeps nothing of an upload that did not finish."""

    def walk(self) -> Iterator[tuple[str, Stat]]:
        for files, _ in self._list(""):
            yield from files.items()

    def _call(self, operation: str, **arguments: object) -> dict[str, Any]:
        return ask(
            self.bucket,
            str(self),
            lambda client: getattr(client, operation)(Bucket=self.bucket, **arguments),
        )

    def _list(self, start: str, **options: str) -> Iterator[tuple[dict[str, Stat], bool]]:
        """Yield each page of files whose relative path starts so, and whether it is the last."""
        folder = f"{self.key}/" if self.key else ""
        while True:
            try:
                page = self._call("list_objects_v2", Prefix=folder + start, **options)
            except FileNotFoundError:
                page = {}
            files = {
                item["Key"].removeprefix(folder): _describe(item["Size"], item)
                for item in page.get("Contents", ())
                if not item["Key"].endswith("/")
            }
            yield files, not page.get("IsTruncated")
            if not page.get("IsTruncated"):
                return
            options["ContinuationToken"] = page["NextContinuationToken"]

    def _read_range(self, start: int, stop: int | None, tag: str = "") -> tuple[bytes, Stat]:
        buffer = io.BytesIO()
        stat = self._fetch(buffer.write, start, stop, tag)
        return buffer.getvalue(), stat

    def _fetch(
        self, write: Callable[[bytes], object], start: int, stop: int | None, tag: str = ""
    ) -> Stat:
        """Pass on a range of bytes, taking up a cut body where it ended. Describe the file."""
        if not self.key:
            raise FileNotFoundError(str(self))

        def get(client: Any) -> Stat:
            nonlocal start, tag
            last = "" if stop is None else stop - 1
            span = {"Range": f"bytes={start}-{last}"} if start or stop else {}
            try:
                answer = client.get_object(Bucket=self.bucket, Key=self.key, **span)
            except client.exceptions.ClientError as error:
                if error.response["Error"].get("Code") == "InvalidRange":
                    return Stat(start, tag)
                raise
            whole = answer.get("ContentRange", "").rpartition("/")[2]
            stat = _describe(int(whole or answer["ContentLength"]), answer)
            if stat.tag != (tag := tag or stat.tag):
                raise StorageError(f"{self} changed while it was being read.")
            end = start + answer["ContentLength"]
            with closing(answer["Body"]) as body:
                for chunk in body.iter_chunks(_CHUNK):
                    write(chunk)
                    start += len(chunk)
            if start < end:
                raise CutShort
            return stat

        return ask(self.bucket, str(self), get)


def _describe(size: int, item: dict[str, Any]) -> Stat:
    return Stat(size, item.get("ETag", "").strip('"') or f"{item['LastModified']:%Y%m%d%H%M%S}")
