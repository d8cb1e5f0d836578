"""Open a night's files, and turn their bytes into text."""

import codecs
import re
from typing import BinaryIO

from pipeline.errors import ReadError, StorageError
from pipeline.readers.limits import MAX_SIDE_FILE_MB
from pipeline.storage import Location

HEAD_BYTES = 1 << 16
_CONTROLS = bytes(set(range(32)) - set(b"\t\n\r\f\x1a"))
# A whole word of letters beyond ASCII, or an accent in UTF-8.
_NOT_WESTERN = re.compile(rb"[\x80-\x9f\xa1-\xff]{4}|\xc3[\xa0-\xbf]")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def open_file(file: Location) -> BinaryIO:
    try:
        return file.open()
    except StorageError:
        raise
    except (FileNotFoundError, NotADirectoryError):
        raise ReadError(f"no such file: {file}. Paths count from the cohort table.") from None
    except (OSError, ValueError) as error:
        raise ReadError(f"cannot open {file}: {getattr(error, 'strerror', error)}.") from None


def measure_size(stream: BinaryIO) -> int:
    size = stream.seek(0, 2)
    stream.seek(0)
    return size


def read_whole(file: Location, most_mb: int = MAX_SIDE_FILE_MB, head: bool = False) -> bytes:
    """Give a small file's bytes. With `head`, give only the opening lines of a long text."""
    with open_file(file) as stream:
        if (size := measure_size(stream)) > most_mb << 20:
            raise ReadError(f"{file.name} has {size >> 20:,} MB, and the limit is {most_mb} MB.")
        data = stream.read(HEAD_BYTES)
        if size <= HEAD_BYTES or not head or data.startswith(b"PK"):
            return data + stream.read()
    if is_text(data):
        return decode_text(data, file.name, whole=False).rpartition("\n")[0].encode()
    return data


def is_text(data: bytes) -> bool:
    opening = data[:4096].rstrip(b"\0\x1a")
    controls = len(opening) - len(opening.translate(None, _CONTROLS))
    return controls <= len(opening) / 50 or _find_wide_encoding(data) is not None


def decode_text(data: bytes, name: str, whole: bool = True) -> str:
    """Decode UTF-8, UTF-16 or Windows-1252, and end each line with a line feed."""
    if not is_text(data):
        raise ReadError(f"{name} is no text file. Check that the table names the right one.")
    wide = _find_wide_encoding(data)
    try:
        text = codecs.getincrementaldecoder(wide or "utf-8-sig")().decode(data, final=whole)
    except UnicodeDecodeError as error:
        if wide or data.startswith(codecs.BOM_UTF8):
            raise ReadError(f"{name} is damaged at byte {error.start}. Save it again.") from None
        text = data.decode("cp1252", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a\0")


def check_legacy_text(data: bytes, name: str) -> bool:
    """Tell whether `decode_text` has to assume Windows-1252, and refuse what plainly is not."""
    if not is_text(data) or _find_wide_encoding(data):
        return False
    try:
        data.decode()
    except UnicodeDecodeError:
        if foreign := _NOT_WESTERN.search(data):
            line = data.count(b"\n", 0, foreign.start()) + 1
            raise ReadError(
                f"{name}, line {line}: the file is neither UTF-8 nor Windows-1252 throughout. "
                "Save it as CSV UTF-8."
            ) from None
        return True
    return False


def _find_wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    for encoding in ("utf-16-le", "utf-16-be"):
        opening = data[:64].decode(encoding, "replace")
        plain = sum(" " <= letter <= "~" or letter in "\t\r\n" for letter in opening)
        if len(opening) >= 2 and plain >= 0.9 * len(opening):
            return encoding
    return None
