"""The coordinator's worklist: whom to refer, and whose recording to repeat."""

import streamlit as st

from dashboard.downloads import write_csv, write_excel
from dashboard.panels.deciding import read_worklist, show_decision_form, tabulate_history
from dashboard.ui.controls import get_view
from dashboard.ui.people import dress_rows, search_rows, show_people, turn_pages
from dashboard.ui.show import attempt, open_tab, say, show_table
from pipeline.stats.errors import NotEnoughData
from pipeline.stats.referral import RECOMMENDATIONS, describe_rule, fill_slots
from pipeline.stats.words import write_count

_COLUMNS = (
    *("priority", "participant_id", "ahi", "interval", "reference_ahi", "recommendation"),
    *("decision", "attention", "reason", "flags", "evidence", "note", "by", "at"),
)
_STANDINGS = ("everyone", "undecided", "decided", "needs attention")

view = get_view()
study = view.study
origin = "The adopted rule" if study.rules else "The default rule (adopt another under Thresholds)"
say(f"{origin} decides here, not the controls above. {describe_rule(study.rule)}", "quiet")
worklist = read_worklist(view)

name, tab = open_tab("referrals tab", ("Worklist", "History"))
with tab, attempt():
    if name == "History":
        decisions = study.decisions[
            study.decisions["participant_id"].isin(worklist["participant_id"])
        ]
        if decisions.empty:
            raise NotEnoughData("No decision has been recorded yet.")
        show_table(tabulate_history(turn_pages(decisions[::-1], "history")[::-1]), "Decisions")
    elif worklist.empty:
        raise NotEnoughData(
            "No participant passes the filters." if view.filters else "There are no participants."
        )
    else:
        counts = worklist["recommendation"].value_counts()
        with st.container(horizontal=True, vertical_alignment="bottom"):
            text = st.text_input("Search", placeholder="Id, flag or note", width=190)
            wanted = st.multiselect(
                "Recommendation",
                [each for each in RECOMMENDATIONS if each in counts],
                format_func=lambda each: f"{each} ({counts[each]:,})",
                placeholder="all",
            )
            standing = st.selectbox("Show", _STANDINGS, width=160)
            slots = st.number_input(
                "PSG slots we have", 1, value=None, placeholder="any number", width=170
            )
            rows = search_rows(worklist, text, ("participant_id", "flags", "note"))
            rows = rows[rows["recommendation"].isin(wanted)] if wanted else rows
            if standing != _STANDINGS[0]:
                marked = rows["attention" if standing == _STANDINGS[3] else "decision"] != ""
                rows = rows[~marked if standing == _STANDINGS[1] else marked]
            rows = fill_slots(rows, slots) if slots else rows
            page = turn_pages(rows, "worklist")
            table = rows.assign(simulated=study.index.simulated)
            columns = (*_COLUMNS, *["simulated"] * study.index.simulated)
            st.download_button(
                "CSV",
                lambda: write_csv(dress_rows(table, columns)),
                "referrals.csv",
                icon=":material/download:",
            )
            st.download_button(
                "Excel",
                lambda: write_excel(dress_rows(table, columns), "Referrals"),
                "referrals.xlsx",
                icon=":material/download:",
            )
        lead = "Those most in need, with no PSG and no decision yet: " if slots else ""
        say(
            f"{lead}{write_count(len(rows), 'participants')}. "
            "Tick rows to decide, or click one to see the night.",
            "quiet",
        )
        ticked = show_people(page, _COLUMNS, "Worklist", ticks=True, height=290)
        show_decision_form(view, ticked)
