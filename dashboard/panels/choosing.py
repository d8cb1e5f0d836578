"""Ways to choose a threshold, and to adopt it as the study's referral rule."""

import pandas as pd
import streamlit as st

from dashboard.charts.screening import draw_net_benefit, draw_tradeoff
from dashboard.panels.deciding import ask_name
from dashboard.ui.controls import HIGHEST_AHI, View, set_threshold
from dashboard.ui.show import attempt, say, show_chart, show_figures, show_table
from pipeline.stats.curves import trace_curves, trace_net_benefit
from pipeline.stats.presets import find_band, find_presets, measure_band, tabulate_presets
from pipeline.stats.referral import RECOMMENDATIONS, describe_rule, recommend
from pipeline.stats.screening import Measured, project_screening
from pipeline.stats.verification import correct_presets
from pipeline.stats.words import write_moment
from pipeline.study.rules import Rule


def show_projection(measured: Measured) -> None:
    percent = st.slider(
        "Prevalence in the population to screen (%)",
        1,
        99,
        20,
        key="prevalence",
        persist_state="session",
    )
    found = project_screening(measured, percent / 100)
    show_figures(
        [
            ("PPV there", found.ppv, "percent"),
            ("NPV there", found.npv, "percent"),
            ("Referrals per 1,000", found.referrals, "count"),
            ("Cases found per 1,000", found.found, "count"),
            ("Cases missed per 1,000", found.missed, "count"),
        ]
    )


def show_presets(view: View, biased: bool) -> None:
    pairs, cutoff = view.selection.pairs, view.cutoff
    with st.container(horizontal=True, vertical_alignment="bottom"):
        least = st.number_input(
            "Sensitivity at least (%)", 50, 100, 90, key="least sensitivity", width=180
        )
        presets = view.remember(
            ("presets", cutoff, least), lambda: find_presets(pairs, cutoff, least / 100)
        )
        for preset in presets:
            st.button(
                f"{preset.name}: {preset.threshold:g}",
                on_click=set_threshold,
                args=[preset.threshold],
            )
    show_table(tabulate_presets(presets), "Presets")
    say(
        "A threshold chosen on these people flatters itself. For new people, the choice was made "
        "again in bootstrap samples and tried on the participants left out of each.",
        "quiet",
    )
    if biased:
        say("Corrected for verification bias", "label")
        with attempt():
            show_table(correct_presets(view.selection, cutoff, presets), "Corrected presets")
    show_chart(
        draw_tradeoff(trace_curves(pairs, cutoff), view.threshold), "Sensitivity and specificity"
    )


def show_band(view: View) -> None:
    pairs, cutoff = view.selection.pairs, view.cutoff
    with st.container(horizontal=True):
        sensitivity = st.number_input("Rule out with sensitivity (%)", 50, 100, 95, width=220)
        specificity = st.number_input("Rule in with specificity (%)", 50, 100, 95, width=220)
    low, high = find_band(pairs, cutoff, sensitivity / 100, specificity / 100)
    band = measure_band(pairs, cutoff, low, high)
    show_table(band.table(), "Rule out and rule in")
    say("Both thresholds were chosen on these people, so they are exploratory.", "quiet")
    st.button("Use this pair in the referral rule", on_click=_use_band, args=(low, high))


def show_decision_curve(view: View) -> None:
    benefit = trace_net_benefit(view.selection.pairs, view.cutoff, view.threshold)
    show_chart(draw_net_benefit(benefit), "Decision curve")
    say("The screen is worth using at the risks where its line lies above both others.", "quiet")


def show_adoption(view: View) -> None:
    study = view.study
    if st.session_state.pop("adopted", False):
        say("The rule is adopted. Referrals now follow it.", "done")
    say(f"In force: {describe_rule(study.rule)}")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        below = st.number_input(
            "No referral under (events/h)",
            0.0,
            HIGHEST_AHI,
            None,
            format="%g",
            key="rule out below",
            placeholder="by the 90% interval",
            persist_state="session",
            width=220,
        )
        oximetry = st.checkbox("Oximetry alone may rule out")
    rule = Rule(
        model=view.model,
        cutoff=view.cutoff,
        refer_at=view.threshold,
        rule_out_below=None if below is None else min(below, view.threshold),
        oximetry_rules_out=oximetry,
    )
    counts = study.remember((rule, ()), lambda: recommend(study.index, rule))[
        "recommendation"
    ].value_counts()
    outcome = ", ".join(f"{name} {counts[name]:,}" for name in RECOMMENDATIONS if name in counts)
    say(f"Proposed: {describe_rule(rule)} In this study: {outcome or 'nobody'}.")
    if view.viewer.may_adopt:
        with (
            st.form("adoption", border=False),
            st.container(horizontal=True, vertical_alignment="bottom"),
        ):
            note, by = st.text_input("Why", max_chars=2000), ask_name(view, "adopting").strip()
            pressed = st.form_submit_button("Adopt as the referral rule", type="primary")
        if pressed and by:
            study.adopt(rule.model_copy(update={"note": note}), by)
            st.session_state.update(adopted=True, name=by)
            st.rerun()
        elif pressed:
            say("Not adopted: give your name.", "caution")
    else:
        say("You may view this study, but not adopt rules.", "quiet")
    log = [
        (write_moment(a.at), a.by, describe_rule(a.rule), a.rule.note) for a in study.rules[::-1]
    ]
    show_table(pd.DataFrame(log, columns=["Adopted", "By", "Rule", "Why"]), "Adopted rules")


def _use_band(low: float, high: float) -> None:
    set_threshold(high)
    st.session_state["rule out below"] = min(low, HIGHEST_AHI)
    st.session_state["thresholds tab"] = "Referral rule"
