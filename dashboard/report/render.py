"""Write the report as one HTML file that asks nothing of any other host."""

import json
from datetime import UTC, datetime
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import plotly.graph_objects as go
from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from dashboard.charts.style import CONFIG
from dashboard.report import accuracy_sections, study_sections
from dashboard.report.subject import Subject
from pipeline.stats.cautions import DISCLAIMER, list_cautions
from pipeline.stats.selection import Selection, list_models, name_model, select
from pipeline.study.rules import Rule

if TYPE_CHECKING:
    from pipeline.study.store import StudyStore

_WRITERS = (
    study_sections.write_summary,
    study_sections.write_methods,
    study_sections.write_participants,
    accuracy_sections.write_accuracy,
    accuracy_sections.write_thresholds,
    accuracy_sections.write_agreement,
    accuracy_sections.write_detection,
    accuracy_sections.write_comparison,
    accuracy_sections.write_subgroups,
    accuracy_sections.write_effects,
    study_sections.write_models,
    study_sections.write_checklist,
)


def render_report(
    store: "StudyStore",
    selection: Selection | None = None,
    cutoff: float | None = None,
    threshold: float | None = None,
) -> str:
    """Give the HTML. What is not given follows the adopted rule, or else the default one."""
    index, adopted = store.read_index(), store.read_rules()
    rule = adopted[-1].rule if adopted else Rule()
    if selection is None:
        models = list_models(index)
        selection = select(index, rule.model if adopted and rule.model in models else models[0])
    if threshold is None:
        threshold = rule.refer_at if cutoff is None else cutoff
    subject = Subject(store, index, selection, rule.cutoff if cutoff is None else cutoff, threshold)
    templates = Environment(
        loader=PackageLoader("dashboard.report", ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"figure": _describe_figure, "cell": _write_cell}
    return templates.get_template("report.html").render(
        subject=subject,
        model=name_model(selection.model),
        sections=[section for write in _WRITERS if (section := write(subject)).blocks],
        cautions=list_cautions(selection),
        disclaimer=DISCLAIMER,
        written=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
        version=version("somnoscreen"),
        plotly=get_plotlyjs(),
        config=CONFIG,
    )


def _describe_figure(figure: go.Figure) -> Any:
    """Give a figure's JSON without Plotly's template, since the page applies its own."""
    described = json.loads(figure.to_json())
    described["layout"].pop("template", None)
    return described


def _write_cell(value: object) -> str:
    return f"{value:,}" if isinstance(value, int) else str(value)
