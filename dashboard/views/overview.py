"""Who took part, what became of their recordings, and where the estimates come from."""

import streamlit as st

from dashboard.charts.cohort import draw_flow, draw_severity
from dashboard.panels.provenance import show_cards, show_runs
from dashboard.ui.controls import get_view
from dashboard.ui.people import search_rows, show_people, turn_pages
from dashboard.ui.show import attempt, head, open_tab, say, show_chart, show_table, show_tiles
from pipeline.stats.cautions import DISCLAIMER
from pipeline.stats.cohort import count_flow, count_severity, describe_cohort
from pipeline.stats.verification import estimate_prevalence

_COLUMNS = ("ahi", "interval", "severity", "reference_ahi", "evidence", "status", "reason", "flags")

view = get_view()
selection = view.selection
with attempt():
    flow = view.remember("flow", lambda: count_flow(selection))
    show_tiles(
        [
            ("Enrolled", f"{flow.enrolled:,}", flow.noun),
            (
                "Recorded",
                f"{flow.recorded:,}",
                f"{flow.pending:,} not scored yet" * bool(flow.pending),
            ),
            ("Scored", f"{flow.scored:,}", f"{flow.scored / flow.enrolled:.0%} of the enrolled"),
            (
                "Unscorable",
                f"{flow.unscorable:,}",
                f"and {flow.failed:,} failed" * bool(flow.failed),
            ),
            ("With PSG", f"{flow.with_reference:,}", "of the scored"),
        ]
    )
view.show_cautions(accuracy=False)

name, tab = open_tab(
    "overview tab", ("Participants", "Flow", "Severity", "Cohort", "Runs", "Models")
)
with tab, attempt():
    if name == "Participants":
        selection.require_rows()
        ids = ["participant_id", *["night_id"] * (view.unit == "night")]
        with st.container(horizontal=True, vertical_alignment="bottom"):
            text = st.text_input("Search", placeholder="Id or flag", width=260)
            ranked = view.remember(
                "ranked", lambda: selection.rows.sort_values("ahi", ascending=False, kind="stable")
            )
            page = turn_pages(search_rows(ranked, text, [*ids, "flags"]), "participants")
            say("Highest estimate first. Click a row to see the night.", "quiet")
        show_people(page, [*ids, *_COLUMNS], "Participants")
    elif name == "Flow":
        flow = count_flow(selection)
        left, right = st.columns([3, 2])
        with left:
            show_chart(draw_flow(flow), "Participant flow")
        with right:
            head("Why there is no estimate" if len(flow.reasons) else "Nobody lacks an estimate")
            show_table(flow.reasons, "Reasons")
    elif name == "Severity":
        left, right = st.columns([3, 2])
        with left:
            show_chart(draw_severity(count_severity(selection)), "Severity")
        with right:
            head(f"Prevalence of an AHI of {view.cutoff:g} or more")
            found = estimate_prevalence(selection, view.cutoff, view.threshold)
            shares = {
                "Screen positive": found.apparent,
                "Corrected for the test's errors": found.corrected,
            }
            show_tiles(
                (title, share.value_text(), share.range_text()) for title, share in shares.items()
            )
            say(found.method, "quiet")
    elif name == "Cohort":
        show_table(view.remember("cohort", lambda: describe_cohort(selection)), "Who took part")
    elif name == "Runs":
        show_runs(view)
    else:
        show_cards(view)
say(DISCLAIMER, "quiet")
