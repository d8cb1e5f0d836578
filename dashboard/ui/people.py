"""Tables of participants or nights, in which a click on a row opens the timeline."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import streamlit as st

from dashboard.ui.navigation import open_participant
from dashboard.ui.show import say
from pipeline.stats.words import write_moment, write_range

PAGE_ROWS = 200
TITLES = {
    "priority": "Priority",
    "participant_id": "Participant",
    "night_id": "Night",
    "ahi": "AHI (events/h)",
    "interval": "90% interval",
    "severity": "Severity",
    "reference_ahi": "PSG AHI",
    "error": "Error",
    "evidence": "Evidence",
    "status": "Status",
    "recommendation": "Recommendation",
    "decision": "Decision",
    "attention": "Attention",
    "reason": "Reason",
    "flags": "Flags",
    "note": "Note",
    "by": "By",
    "at": "When",
}
ERRORS = ("participant_id", "night_id", "ahi", "interval", "reference_ahi", "error", "flags")
_NUMBERS = ("ahi", "reference_ahi", "error")


def search_rows(rows: pd.DataFrame, text: str, columns: Sequence[str]) -> pd.DataFrame:
    if not (text := text.strip()):
        return rows
    found = [rows[column].str.contains(text, case=False, regex=False) for column in columns]
    return rows[pd.concat(found, axis=1).any(axis=1)]


def dress_rows(rows: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """Give these columns as people read them."""
    shown = rows.reset_index(drop=True)
    if "interval" in columns:
        shown["interval"] = pd.array(
            list(map(write_range, shown["ahi_low"], shown["ahi_high"])), "str"
        )
    if "at" in columns:
        shown["at"] = pd.array([write_moment(at) for at in shown["at"]], "str")
    return shown[list(columns)].round(1).rename(columns=TITLES)


def turn_pages(rows: pd.DataFrame, key: str) -> pd.DataFrame:
    """Give the rows of one page, since a browser is slow with a whole cohort."""
    if len(rows) <= PAGE_ROWS:
        return rows
    pages = math.ceil(len(rows) / PAGE_ROWS)
    page = st.number_input(f"Page, of {pages:,}", 1, pages, key=f"{key} page {pages}", width=140)
    return rows.iloc[(page - 1) * PAGE_ROWS : page * PAGE_ROWS]


def show_people(
    page: pd.DataFrame, columns: Sequence[str], name: str, ticks: bool = False, height: int = 400
) -> pd.DataFrame:
    """Show rows, and open the one that is clicked. With `ticks`, give those that are ticked."""
    if page.empty:
        say("Nobody.", "quiet")
        return page
    # A selection is a row's position, so it must not outlive the rows that it was made on.
    key = f"{name} {hash(tuple(page['night_id']))} {st.session_state.get('decisions made', 0)}"
    formats: Mapping[str, Any] = {
        TITLES[column]: st.column_config.NumberColumn(format="%.1f") for column in _NUMBERS
    }
    event = st.dataframe(
        dress_rows(page, columns),
        height=min(height, 31 * (len(page) + 1) + 14),
        row_height=31,
        hide_index=True,
        column_config=formats,
        placeholder="",
        key=key,
        alt=name,
        on_select="rerun",
        selection_mode=["single-cell", "multi-row" if ticks else "single-row"],
    )
    chosen = event["selection"]
    for row in [row for row, _ in chosen["cells"]] or ([] if ticks else chosen["rows"]):
        open_participant(*page.iloc[row][["participant_id", "night_id"]])
    return page.iloc[chosen["rows"]]
