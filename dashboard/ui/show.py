"""Text, tables, figures and charts on a page.

Streamlit reads Markdown in most labels and messages, and no escaping turns all of it off. So
whatever may hold an id, a note or a column name goes through `say`, `head` or `show_table`.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from html import escape
from typing import Any, Literal

import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from dashboard.charts.style import CONFIG
from pipeline.stats.errors import NotEnoughData
from pipeline.stats.words import Line, write_cell

Tone = Literal["plain", "quiet", "label", "caution", "done"]


def say(text: str, tone: Tone = "plain") -> None:
    st.html(f'<p class="said {tone}">{escape(text)}</p>')


def head(text: str) -> None:
    st.html(f'<h3 class="said">{escape(text)}</h3>')


def warn(cautions: Sequence[str]) -> None:
    """Show our own sentences in one box."""
    if cautions:
        st.warning(" ".join(cautions), icon=":material/warning:")


def show_table(table: pd.DataFrame, name: str = "") -> None:
    """Show a short table whose cells wrap. `name` is read out by screen readers."""
    if table.empty:
        return
    header = "".join(f'<th scope="col">{escape(str(column))}</th>' for column in table.columns)
    rows = "".join(
        "<tr>" + "".join(f"<td>{escape(write_cell(cell))}</td>" for cell in row) + "</tr>"
        for row in table.itertuples(index=False)
    )
    st.html(
        f'<div class="listing"><table aria-label="{escape(name)}">'
        f"<thead><tr>{header}</tr></thead><tbody>{rows}</tbody></table></div>"
    )


def show_tiles(tiles: Iterable[tuple[str, str, str]]) -> None:
    """Show a row of tiles, each with our own name, value and remark."""
    with st.container(horizontal=True, gap="xsmall"):
        for name, value, remark in tiles:
            st.metric(
                name, value, remark or None, "off", delta_arrow="off", border=True, height="stretch"
            )


def show_figures(lines: Iterable[Line]) -> None:
    """Show a row of figures, each above its 95% interval."""
    show_tiles((name, found.value_text(how), found.range_text(how)) for name, found, how in lines)


def show_chart(figure: go.Figure, name: str, **options: Any) -> Any:
    """`name` is the chart's key, and what screen readers call it."""
    return st.plotly_chart(figure, key=name, alt=name, config=CONFIG, **options)


def open_tab(key: str, names: Sequence[str]) -> tuple[str, Any]:
    """Show tabs, and give the open one's name and container, so that only it is computed."""
    tabs = st.tabs(names, key=key, bind="query-params")
    return next((name, tab) for name, tab in zip(names, tabs, strict=True) if tab.open)


@contextmanager
def attempt() -> Iterator[None]:
    """Where the study cannot support what is being shown, say what is missing."""
    try:
        yield
    except NotEnoughData as missing:
        st.info(str(missing), icon=":material/info:")
