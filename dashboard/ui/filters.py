"""Filters on covariates: their controls, and their form in the URL."""

import json
from collections.abc import Mapping, Sequence

import streamlit as st

from dashboard.ui.show import say
from pipeline.stats.covariates import Covariate, Filter

_MOST_LEVELS = 500


def encode_filters(filters: Sequence[Filter]) -> str:
    chosen = {one.column: one.levels or (one.low, one.high) for one in filters}
    return json.dumps(chosen, ensure_ascii=False, separators=(",", ":")) if chosen else ""


def decode_filters(text: str, covariates: Mapping[str, Covariate]) -> tuple[Filter, ...]:
    """Give the filters that make sense for this study, and drop the others."""
    try:
        asked = json.loads(text)
    except (ValueError, RecursionError):
        return ()
    filters = []
    for column, values in asked.items() if isinstance(asked, dict) else ():
        if column not in covariates or not isinstance(values, list):
            continue
        if levels := tuple(level for level in covariates[column].levels if level in values):
            filters.append(Filter(column, levels))
        elif covariates[column].kind == "number" and len(values) == 2:
            low, high = (
                float(v) if type(v) in (int, float) and abs(v) < 1e15 else None for v in values
            )
            filters += [Filter(column, low=low, high=high)] * ((low, high) != (None, None))
    return tuple(filters)


def choose_filters(covariates: Mapping[str, Covariate]) -> None:
    """Show the controls, and keep `st.session_state["filters"]` in step with them."""
    state = st.session_state
    if not covariates:
        say("The cohort table has no covariates to filter by.", "quiet")
        return
    present = {one.column: one for one in state["filters"] if one.column in covariates}
    for column in st.multiselect(
        "Filter by", list(covariates), list(present), key="filter columns", on_change=_gather
    ):
        covariate, own = covariates[column], present.get(column, Filter(column))
        say(column, "label")
        if covariate.kind == "number":
            bounds = (("From", own.low, covariate.low), ("To", own.high, covariate.high))
            for place, (label, value, limit) in zip(st.columns(2), bounds, strict=True):
                key, hint = f"filter {label} {column}", f"{limit:g}"
                state[key] = value  # not as its default, since such a field cannot be emptied
                place.number_input(
                    label, value=None, format="%g", key=key, placeholder=hint, on_change=_gather
                )
        else:
            key = f"filter levels {column}"
            levels = dict.fromkeys((*covariate.levels[:_MOST_LEVELS], *own.levels))
            st.multiselect(
                "Keep", levels, own.levels, key=key, label_visibility="collapsed", on_change=_gather
            )


def _gather() -> None:
    state = st.session_state
    filters = (
        Filter(
            column,
            tuple(state.get(f"filter levels {column}", ())),
            state.get(f"filter From {column}"),
            state.get(f"filter To {column}"),
        )
        for column in state["filter columns"]
    )
    state["filters"] = tuple(one for one in filters if one != Filter(one.column))
