"""Forest plots: a figure and its interval on each line."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import plotly.graph_objects as go

from dashboard.charts.style import (
    BLUE,
    GREY,
    ORANGE,
    Trace,
    make_axis,
    make_figure,
    make_guide,
    make_note,
    shorten,
)
from pipeline.stats.effects import OUTCOMES, Effects
from pipeline.stats.intervals import Interval, Style
from pipeline.stats.subgroups import MEASURES, STYLES, Subgroups

_PLAIN = {"color": BLUE, "symbol": "square", "size": 10}
_SMALL = {"color": ORANGE, "symbol": "square-open", "size": 10, "line": {"width": 2}}
_OVERALL = {"color": GREY, "symbol": "diamond", "size": 13}


class _Line(NamedTuple):
    label: str
    figure: Interval
    marker: dict[str, Any]


def draw_subgroups(subgroups: Subgroups, measure: str) -> go.Figure:
    """`measure` is a key of MEASURES. Small groups have open markers."""
    lines = [
        _Line(
            f"{shorten(group.label, 24)} ({group.n:,}{', small' * group.small})",
            getattr(group, measure),
            _OVERALL if group is subgroups.overall else _SMALL if group.small else _PLAIN,
        )
        for group in (subgroups.overall, *subgroups.groups)
    ]
    guide = 0.0 if measure == "bias" else lines[0].figure.value
    return _draw(lines, MEASURES[measure], STYLES[measure], guide)


def draw_effects(effects: Effects) -> go.Figure:
    lines = [
        _Line(
            f"{shorten(effect.condition, 24)} ({effect.having:,}{', small' * effect.small})",
            effect.difference,
            _SMALL if effect.small else _PLAIN,
        )
        for effect in effects.effects
    ]
    return _draw(
        lines, f"{OUTCOMES[effects.outcome]}:<br>with minus without (events/h)", "signed", 0.0
    )


def _draw(lines: Sequence[_Line], title: str, style: Style, guide: float | None) -> go.Figure:
    traces: list[Trace] = []
    notes = []
    for row, (label, figure, marker) in enumerate(lines):
        if figure.value is None:
            notes.append(make_note("cannot be measured", 0.5, row, xref="paper", opacity=0.7))
            continue
        low, high = (figure.value if end is None else end for end in (figure.low, figure.high))
        reach = {"array": [high - figure.value], "arrayminus": [figure.value - low]}
        traces.append(
            {
                "type": "scatter",
                "mode": "markers",
                "x": [figure.value],
                "y": [row],
                "marker": marker,
                "error_x": {"color": marker["color"], "thickness": 2, "width": 0, **reach},
                "hovertext": [f"{label}: {figure.text(style)}"],
                "hoverinfo": "text",
            }
        )
    scale: dict[str, object] = {"tickformat": ",.1~%"} if style == "percent" else {}
    if style != "signed":
        lowest = min(
            (line.figure.low or 0.0 for line in lines if line.figure.value is not None), default=0
        )
        scale["range"] = [min(lowest, 0.9) - 0.03, 1.02]
    return make_figure(
        traces,
        height=100 + 34 * len(lines) + 18 * title.count("<br>"),
        showlegend=False,
        shapes=[] if guide is None else [make_guide(x=guide)],
        annotations=notes,
        xaxis=make_axis(title, **scale),
        yaxis=make_axis(
            "",
            tickvals=list(range(len(lines))),
            ticktext=[line.label for line in lines],
            range=[len(lines) - 0.5, -0.5],
            showgrid=False,
            fixedrange=True,
        ),
    )
