"""Charts of the whole cohort."""

import numpy as np
import pandas as pd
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
    tint,
)
from pipeline.stats.cohort import Flow
from pipeline.stats.screening import Screening
from pipeline.stats.selection import Selection
from pipeline.stats.words import write_count

_CLASSES = {
    "normal": "Normal<br>under 5",
    "mild": "Mild<br>5 to 15",
    "moderate": "Moderate<br>15 to 30",
    "severe": "Severe<br>30 and over",
    "no estimate": "No<br>estimate",
}


def draw_flow(flow: Flow, screening: Screening | None = None) -> go.Figure:
    """Draw STARD's flow diagram. With `screening` it goes on to the screen's and PSG's results."""
    lost = {"Unscorable": flow.unscorable, "Failed": flow.failed, "Not scored yet": flow.pending}
    steps = [
        (f"Enrolled: <b>{write_count(flow.enrolled, flow.noun)}</b>", ""),
        (f"Recorded: <b>{flow.recorded:,}</b>", _list({"Not recorded": flow.not_recorded})),
        (f"Scored: <b>{flow.scored:,}</b>", _list(lost)),
        (
            f"Scored, with PSG: <b>{flow.with_reference:,}</b>",
            _list({"No PSG": flow.scored - flow.with_reference}),
        ),
    ]
    boxes: list[tuple[str, float, float, float, str]] = []
    lines = []
    row: float
    for row, (text, left_out) in enumerate(steps):
        boxes.append((text, 0.27, row, 0.5, BLUE))
        if row:
            lines.append((0.27, row - 0.77, 0.27, row - 0.23))
        if left_out:
            boxes.append((left_out, 0.79, row - 0.5, 0.4, GREY))
            lines.append((0.27, row - 0.5, 0.59, row - 0.5))
    bottom = len(steps) - 0.7
    if screening is not None:
        row, s = len(steps) + 0.2, screening
        for x, result, ill, well in ((0.255, "≥", s.tp, s.fp), (0.755, "&lt;", s.fn, s.tn)):
            counts = {f"PSG AHI ≥ {s.cutoff:g}": ill, f"PSG AHI &lt; {s.cutoff:g}": well}
            text = f"Estimate {result} {s.threshold:g}: <b>{ill + well:,}</b><br>{_list(counts, 0)}"
            boxes.append((text, x, row, 0.47, BLUE))
        fork, top = row - 0.7, row - 0.45
        lines += [
            (0.27, row - 0.97, 0.27, top),
            (0.27, fork, 0.755, fork),
            (0.755, fork, 0.755, top),
        ]
        bottom = row + 0.55
    shapes: list[Trace] = [
        {
            "type": "line",
            "x0": x0,
            "y0": y0,
            "x1": x1,
            "y1": y1,
            "line": {"color": GREY, "width": 1.5},
        }
        for x0, y0, x1, y1 in lines
    ]
    for text, x, y, width, colour in boxes:
        half = 0.23 + 0.11 * text.count("<br>")
        corners = {"x0": x - width / 2, "x1": x + width / 2, "y0": y - half, "y1": y + half}
        paint = {"fillcolor": tint(colour, 0.14), "line": {"color": colour, "width": 1}}
        shapes.append({"type": "rect", **corners, **paint})
    return make_figure(
        [],
        height=round(84 * (bottom + 0.3)) + 16,
        margin={"l": 4, "r": 4, "t": 8, "b": 8},
        xaxis={"visible": False, "range": [0, 1], "fixedrange": True},
        yaxis={"visible": False, "range": [bottom, -0.3], "fixedrange": True},
        shapes=shapes,
        annotations=[make_note(text, x, y, font={"size": 14}) for text, x, y, _, _ in boxes],
    )


def draw_severity(counts: pd.DataFrame) -> go.Figure:
    """Draw `count_severity` as shares, since usually far fewer have had PSG."""
    traces: list[Trace] = []
    for column, name, colour in (("estimate", "Estimate", BLUE), ("reference", "PSG", ORANGE)):
        if total := int(counts[column].sum()):
            shown = counts if column == "estimate" else counts.iloc[:-1]
            traces.append(
                {
                    "type": "bar",
                    "name": f"{name} (n = {total:,})",
                    "x": [_CLASSES[severity] for severity in shown["severity"]],
                    "y": (shown[column] / total).tolist(),
                    "text": [f"{count:,}" for count in shown[column]],
                    "textposition": "outside",
                    "cliponaxis": False,
                    "marker": {"color": colour},
                    "hovertemplate": f"{name}: %{{text}} (%{{y:.0%}})<extra></extra>",
                }
            )
    return make_figure(
        traces,
        showlegend=True,
        barmode="group",
        xaxis=make_axis("Severity (events/h)", tickangle=0),
        yaxis=make_axis("Share", tickformat=".0%"),
    )


def draw_estimates(selection: Selection, threshold: float) -> go.Figure:
    selection.require_scored()
    ahi = selection.rows["ahi"].to_numpy(float)[selection.scored]
    width = (2.5 if len(ahi) > 200 else 5.0) * max(1, np.ceil(ahi.max() / 250))
    level = np.maximum(ahi // width, 0).astype(int)
    traces = []
    for name, colour, side in (("negative", BLUE, False), ("positive", ORANGE, True)):
        counts = np.bincount(level[(ahi >= threshold) == side], minlength=level.max() + 1)
        starts = np.arange(len(counts)) * width
        traces.append(
            {
                "type": "bar",
                "name": f"Screen {name} ({counts.sum():,})",
                "x": (starts + width / 2).tolist(),
                "y": counts.tolist(),
                "width": width * 0.94,
                "customdata": [f"{start:g} to {start + width:g}" for start in starts],
                "marker": {"color": colour},
                "hovertemplate": "%{customdata} events/h: %{y:,}<extra></extra>",
            }
        )
    return make_figure(
        traces,
        barmode="stack",
        shapes=[make_guide(x=threshold, dash="dash")],
        xaxis=make_axis("Estimated AHI (events/h)"),
        yaxis=make_axis(selection.noun.capitalize(), **({"dtick": 1} if len(ahi) < 12 else {})),
    )


def _list(counts: dict[str, int], least: int = 1) -> str:
    return "<br>".join(f"{name}: <b>{n:,}</b>" for name, n in counts.items() if n >= least)
