"""The clinician's page: how the screen does at a threshold, and whom it would miss."""

import streamlit as st

from dashboard.charts.screening import draw_precision_recall, draw_roc
from dashboard.panels import choosing
from dashboard.ui.controls import get_view
from dashboard.ui.people import ERRORS, show_people, turn_pages
from dashboard.ui.show import attempt, open_tab, say, show_chart, show_figures, show_table, warn
from pipeline.stats.curves import trace_curves
from pipeline.stats.screening import Measured, list_missed, measure_screening
from pipeline.stats.verification import check_verification, correct_verification
from pipeline.stats.words import write_count

_TABS = (
    "Curves",
    "People missed",
    "Prevalence",
    "Presets",
    "Rule out and in",
    "Decision curve",
    "Referral rule",
)

view = get_view()
selection, cutoff, threshold = view.selection, view.cutoff, view.threshold
corrected: Measured | None = None
if selection.verified.any():
    found = measure_screening(selection.pairs, cutoff, threshold)
    show_figures(found.list_figures())
    view.show_cautions()
    warn([found.missing] * bool(found.missing))
    verification = check_verification(selection, threshold)
    if verification.biased:
        warn([verification.message])
    if verification.partial and st.toggle(
        "Correct for verification bias", key="corrected", persist_state="session"
    ):
        with attempt():
            corrected = correct_verification(selection, cutoff, threshold)
            show_table(corrected.table(), "Corrected for verification bias")

name, tab = open_tab("thresholds tab", _TABS)
with tab, attempt():
    if name == "Referral rule":
        choosing.show_adoption(view)
        st.stop()
    pairs = selection.pairs
    if name == "Curves":
        table, roc, recall = st.columns([3, 4, 4])
        with table:
            show_table(found.two_by_two(), "The screen against PSG")
            say(
                f"{write_count(found.n, pairs.noun)} with PSG. Ranges are 95% intervals.",
                "quiet",
            )
        curves = view.remember(("curves", cutoff), lambda: trace_curves(pairs, cutoff))
        with roc:
            show_chart(draw_roc(curves, found), "ROC curve")
        with recall:
            show_chart(draw_precision_recall(curves, found), "Precision and recall")
    elif name == "People missed":
        say(
            f"PSG found an AHI of {cutoff:g} or more, and the estimate is under {threshold:g}. "
            "Click a row to see the night.",
            "quiet",
        )
        show_people(
            turn_pages(list_missed(pairs, cutoff, threshold), "missed"), ERRORS, "People missed"
        )
    elif name == "Prevalence":
        choosing.show_projection(corrected or found)
    elif name == "Presets":
        choosing.show_presets(view, verification.biased)
    elif name == "Rule out and in":
        choosing.show_band(view)
    else:
        choosing.show_decision_curve(view)
