"""Erase participants who withdraw."""

from collections.abc import Collection, Sequence

from pipeline.errors import UsageError
from pipeline.storage import Location
from pipeline.study import layout
from pipeline.study.ledger import Ledger, read_ledger, write_ledger


def check_known(root: Location, participant_ids: Sequence[str]) -> None:
    """Refuse ids of which the study holds nothing, since a typing slip would erase nobody."""
    ledger, withdrawn = read_ledger(root), layout.list_withdrawn(root)
    tables = [ledger.rows, *(listing.nights for listing in ledger.tables.values())]
    for participant in participant_ids:
        name = layout.digest(participant)
        if not (
            name in withdrawn
            or any((table["participant_id"] == participant).any() for table in tables)
            or any(next(folder.walk(), None) for folder in _list_folders(root, name))
        ):
            raise UsageError(f"the study has no participant {participant!r}. Nothing was erased.")


def erase_participants(root: Location, participant_ids: Sequence[str]) -> None:
    """The marks come first: they hide the participants even if the rest is cut short."""
    names = [layout.digest(participant) for participant in participant_ids]
    for name in names:
        (root / layout.WITHDRAWN / name).write_bytes(b"withdrawn\n")
    write_ledger(root, Ledger())
    (root / layout.INDEX).delete_unfinished()
    delete_files(root, names)


def delete_files(root: Location, withdrawn: Collection[str]) -> None:
    for name in withdrawn:
        for folder in _list_folders(root, name):
            folder.delete_folder()


def _list_folders(root: Location, name: str) -> list[Location]:
    return [root / layout.NIGHTS / name, root / layout.DECISIONS / name]
