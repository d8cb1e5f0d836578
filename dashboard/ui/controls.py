"""The model, cut-off, threshold and filters: the same on every page, and kept in the URL."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import streamlit as st

from dashboard.access import Viewer, show_account
from dashboard.ui.filters import choose_filters, decode_filters, encode_filters
from dashboard.ui.show import warn
from dashboard.ui.study import Study
from pipeline.stats.cautions import SIMULATED_STUDY, list_cautions
from pipeline.stats.covariates import Filter
from pipeline.stats.selection import Selection, Unit, name_model

CARRIED = ("model", "cutoff", "threshold", "unit", "filters", "untrained")
HIGHEST_AHI = 120.0
_UNITS: tuple[Unit, ...] = ("participant", "night")
T = TypeVar("T")


@dataclass(frozen=True)
class View:
    """What a page is asked to show, and to whom."""

    study: Study
    viewer: Viewer
    model: str
    cutoff: float
    threshold: float
    unit: Unit
    filters: tuple[Filter, ...]
    untrained: bool

    @cached_property
    def selection(self) -> Selection:
        return self.study.select(self.model, self.unit, self.filters, self.untrained)

    def select_like(self, model: str) -> Selection:
        """Give the same rows as another model scored them."""
        own = self.selection
        return self.remember(
            ("like", model), lambda: self.study.select(model, self.unit).narrow(own)
        )

    def remember(self, key: object, compute: Callable[[], T]) -> T:
        """Compute once for this selection."""
        return self.study.remember((self.selection, key), compute)

    def show_cautions(self, accuracy: bool = True) -> None:
        found = self.remember(
            ("cautions", accuracy), lambda: list_cautions(self.selection, accuracy)
        )
        warn([caution for caution in found if caution != SIMULATED_STUDY])


def get_view() -> View:
    view: View = st.session_state["view"]
    return view


def set_threshold(threshold: float) -> None:
    """For callbacks: move the threshold before the page is drawn again."""
    st.session_state["threshold"] = min(threshold, HIGHEST_AHI)


def show_controls(study: Study, viewer: Viewer) -> None:
    state = st.session_state
    _take_from_url(study)
    model, cutoff, slider, unit, rest = st.columns([3, 2.1, 6, 3, 2.6], vertical_alignment="bottom")
    # Each widget's default is its present value. One that the browser draws late, after a second
    # run, starts from its default and would send that back.
    chosen = study.models.index(state["model"])
    model.selectbox("Model", study.models, chosen, key="model", format_func=name_model)
    cutoff.number_input(
        "Cut-off (PSG AHI)",
        0.0,
        HIGHEST_AHI,
        state["cutoff"],
        step=1.0,
        format="%g",
        key="cutoff",
        help="A reference AHI at or above this, in events/h, is the disease.",
    )
    # It only grows, since a slider whose range changes under the hand loses its value.
    state["slider end"] = max(
        state.get("slider end", 60.0), 10.0 * math.ceil(state["threshold"] / 10)
    )
    slider.slider(
        "Threshold (estimated AHI)",
        0.0,
        state["slider end"],
        state["threshold"],
        step=0.1,
        format="%g",
        key="threshold",
        help="An estimate at or above this, in events/h, is a positive screen.",
    )
    unit.radio("Figures per", _UNITS, _UNITS.index(state["unit"]), key="unit", horizontal=True)
    with rest.container(horizontal=True, gap="xsmall", horizontal_alignment="right"):
        active = len(state["filters"]) + state["untrained"]
        with st.popover(f"Filters ({active})" if active else "Filters", key="filter menu"):
            choose_filters(study.covariates)
            st.checkbox(
                "Leave out those the weights were trained on", state["untrained"], key="untrained"
            )
        if viewer.name:
            with st.popover("Account"):
                show_account(viewer)
    view = state["view"] = View(study, viewer, **{name: state[name] for name in CARRIED})
    _write_to_url(view)


def _take_from_url(study: Study) -> None:
    """The URL counts when a session starts. What it gets wrong falls back to the study's rule."""
    state, asked, rule = st.session_state, st.query_params, study.rule

    def read_ahi(name: str, default: float) -> float:
        with suppress(KeyError, ValueError):
            if 0 <= (value := float(asked[name])) <= HIGHEST_AHI:
                return value
        return min(default, HIGHEST_AHI)

    if "view" not in state:
        cutoff = read_ahi("cutoff", rule.cutoff)
        state["model"] = asked.get("model", rule.model if study.rules else "")
        state["cutoff"] = cutoff
        state["threshold"] = read_ahi(
            "threshold", rule.refer_at if cutoff == rule.cutoff else cutoff
        )
        state["unit"] = "night" if asked.get("unit") == "night" else "participant"
        state["filters"] = decode_filters(asked.get("filters", ""), study.covariates)
        state["untrained"] = asked.get("untrained") == "yes"
    for name in CARRIED:  # Streamlit forgets a widget in a run that stops before it
        if name not in state:
            state[name] = getattr(state["view"], name)
    if state["model"] not in study.models:
        state["model"] = study.models[0]


def _write_to_url(view: View) -> None:
    wanted = {
        "model": view.model,
        "cutoff": f"{view.cutoff:g}",
        "threshold": f"{view.threshold:g}",
        "unit": "night" if view.unit == "night" else "",
        "filters": encode_filters(view.filters),
        "untrained": "yes" if view.untrained else "",
    }
    for name, value in wanted.items():
        if not value and name in st.query_params:
            del st.query_params[name]
    st.query_params.update({k: v for k, v in wanted.items() if v and st.query_params.get(k) != v})
