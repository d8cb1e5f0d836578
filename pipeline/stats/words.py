"""Figures as text, the same in pages, the report and the terminal."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from pipeline.stats.intervals import UNDEFINED, Interval, Style

Line = tuple[str, Interval, Style]


def tabulate(lines: Iterable[Line]) -> pd.DataFrame:
    cells = [(name, found.value_text(how), found.range_text(how)) for name, found, how in lines]
    return pd.DataFrame(cells, columns=["Measure", "Value", "95% interval"])


def write_count(count: int, noun: str) -> str:
    """Write "1 night" or "2,000 nights" from the plural noun."""
    return f"{count:,} {noun.removesuffix('s') if count == 1 else noun}"


def write_share(count: int, total: int) -> str:
    return f"{count:,} ({count / total:.0%})" if total else "0"


def write_p(p: float | None) -> str:
    if p is None:
        return UNDEFINED
    return "< 0.001" if p < 0.001 else f"{p:.3f}"


def state_p(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"


def write_cell(value: object) -> str:
    return f"{value:,}" if isinstance(value, int) else str(value)


def write_ahi(value: float) -> str:
    return "" if pd.isna(value) else f"{value:.1f}"


def write_range(low: float, high: float) -> str:
    return "" if pd.isna(low) or pd.isna(high) else f"{low:.1f} to {high:.1f}"


def write_moment(at: Any) -> str:
    return "" if pd.isna(at) else f"{pd.Timestamp(at):%Y-%m-%d %H:%M} UTC"
