"""Small JSON records, each a file of its own."""

from typing import Generic, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from pipeline.storage import Location
from pipeline.storage.many import map_ahead
from pipeline.study.layout import list_written, report_damage


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    def write(self, file: Location) -> None:
        file.write_bytes(self.model_dump_json(indent=1).encode() + b"\n")


_Record = TypeVar("_Record", bound=Record)


class Shelf(Generic[_Record]):
    """A folder of records. Each is fetched once, unless `read` is told that it may have changed."""

    def __init__(self, folder: Location, kind: type[_Record]) -> None:
        self.folder, self._kind = folder, kind
        self._known: dict[str, _Record] = {}

    def read(self, again: frozenset[str] = frozenset()) -> dict[str, _Record]:
        """Give the records by path."""
        known, paths = self._known, list_written(self.folder, ".json")
        new = [path for path in paths if path not in known or path in again]
        fetched = dict(zip(new, map_ahead(self._fetch, new), strict=True))
        self._known = {p: found for p in paths if (found := fetched.get(p, known.get(p)))}
        return self._known

    def _fetch(self, path: str) -> _Record | None:
        try:
            return self._kind.model_validate_json((self.folder / path).read_bytes())
        except FileNotFoundError:  # erased since it was listed
            return None
        except ValidationError as error:
            raise report_damage(self.folder / path, error.errors()[0]["msg"]) from error
