"""How large an input may be. docs/formats.md states these limits."""

from pipeline.errors import ReadError

MAX_HOURS = 48
MAX_SECONDS = MAX_HOURS * 3600
MAX_CHANNELS = 512
MAX_SAMPLES = 200_000_000
MAX_SOUND_RATE = 384_000
MAX_ROWS = 1_100_000
MAX_COLUMNS = 4_000
MAX_CELLS = 40_000_000
MAX_TABLE_MB = 256
MAX_SIDE_FILE_MB = 32
MAX_XML_DEPTH = 32
MAX_XML_ELEMENTS = 500_000


def check_hours(seconds: float, name: str) -> None:
    if not seconds <= MAX_SECONDS:
        raise ReadError(
            f"{name} spans {seconds / 3600:,.0f} hours, and a night may span {MAX_HOURS}. "
            "Check that its times are seconds from the start, or split it into nights."
        )


def check_count(count: float, most: int, things: str, name: str) -> None:
    if not count <= most:
        raise ReadError(f"{name} has {count:,.0f} {things}, and the limit is {most:,}.")
