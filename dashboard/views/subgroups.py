"""The investigator's page: where the estimate goes wrong, and what comorbidities do."""

import streamlit as st

from dashboard.charts.forest import draw_effects, draw_subgroups
from dashboard.ui.controls import get_view
from dashboard.ui.show import attempt, open_tab, say, show_chart, show_table
from pipeline.stats.effects import OUTCOMES, estimate_effects, list_conditions, list_usual_adjusters
from pipeline.stats.errors import NotEnoughData
from pipeline.stats.subgroups import MEASURES, SMALL_NOTE, compare_subgroups

view = get_view()
selection = view.selection
selection.require_rows()
if not (names := [str(name) for name in selection.covariates]):
    raise NotEnoughData("The cohort table has no covariates. Add columns such as age, sex or BMI.")
view.show_cautions()

name, tab = open_tab("subgroups tab", ("Accuracy by group", "Comorbidity effects"))
with tab, attempt():
    if name == "Accuracy by group":
        covariate = st.selectbox(
            "Group by", names, key="group by", persist_state="session", width=300
        )
        choice = (covariate, view.cutoff, view.threshold)
        groups = view.remember(choice, lambda: compare_subgroups(selection, *choice))
        for place, measure in zip([*st.columns(2), *st.columns(2)], MEASURES, strict=True):
            with place:
                show_chart(draw_subgroups(groups, measure), f"{MEASURES[measure]} by group")
        show_table(groups.table(), "Subgroups")
        say(f"Lines are 95% intervals. {SMALL_NOTE} Its marker is open.", "quiet")
    else:
        if not (known := list_conditions(selection)):
            raise NotEnoughData("The cohort table has no yes/no column, such as insomnia.")
        usual = list_usual_adjusters(selection)
        outcomes = list(OUTCOMES) if selection.verified.any() else ["estimate"]
        first, second, third = st.columns([2, 3, 3])
        outcome = first.selectbox("Effect on", outcomes, format_func=OUTCOMES.__getitem__)
        conditions = second.multiselect(
            "Conditions", known, [c for c in known if c not in usual][:12]
        )
        adjusters = third.multiselect("Adjusted for", names, usual)
        if not conditions:
            raise NotEnoughData("Choose at least one condition.")
        effects = estimate_effects(selection, conditions, adjusters, outcome)
        show_chart(draw_effects(effects), "Effects")
        show_table(effects.table(), "Effects")
        say(effects.note, "quiet")
