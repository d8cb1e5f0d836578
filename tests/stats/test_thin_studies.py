"""However little a study holds, each figure is a number or a sentence: no crash and no NaN."""

import re
from contextlib import suppress

import numpy as np
import plotly.graph_objects as go
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from dashboard.charts import agreement as agreement_charts
from dashboard.charts import cohort as cohort_charts
from dashboard.charts import forest
from dashboard.charts import screening as screening_charts
from pipeline.stats import (
    agreement,
    cohort,
    comparison,
    curves,
    effects,
    presets,
    screening,
    severity,
    subgroups,
    verification,
)
from pipeline.stats.cautions import list_cautions
from pipeline.stats.errors import NotEnoughData
from pipeline.stats.selection import select
from tests.stats.studies import make_index

AHIS = st.sampled_from([np.nan, 0.0, 0.1, 7.0, 15.0, 31.5, 120.0])
NIGHT = st.tuples(AHIS, AHIS, st.integers(0, 9), st.sampled_from([True, False, None]), AHIS)


def list_outputs(s, other, threshold):
    def found():
        return screening.measure_screening(s.pairs, 15, threshold)

    def traced():
        return curves.trace_curves(s.pairs, 15)

    def compared():
        return comparison.compare_models([s, other], 15, threshold)

    def grouped():
        return subgroups.compare_subgroups(s, "age", 15, threshold)

    def fitted():
        return effects.estimate_effects(s, ["insomnia"], ["age"], "error")

    return [
        lambda: list_cautions(s),
        lambda: cohort.describe_cohort(s),
        lambda: cohort_charts.draw_flow(cohort.count_flow(s), found()),
        lambda: cohort_charts.draw_severity(cohort.count_severity(s)),
        lambda: cohort_charts.draw_estimates(s, threshold),
        lambda: verification.estimate_prevalence(s, 15, threshold),
        lambda: verification.check_verification(s, threshold),
        lambda: verification.correct_verification(s, 15, threshold),
        found,
        lambda: screening.project_screening(found(), 0.0),
        lambda: screening_charts.draw_roc(traced(), found()),
        lambda: screening_charts.draw_precision_recall(traced(), found()),
        lambda: screening_charts.draw_tradeoff(traced(), threshold),
        lambda: screening_charts.draw_net_benefit(curves.trace_net_benefit(s.pairs, 15, threshold)),
        lambda: presets.tabulate_presets(presets.find_presets(s.pairs, 15)),
        lambda: presets.measure_band(s.pairs, 15, *presets.find_band(s.pairs, 15)).table(),
        lambda: severity.compare_severity(s.pairs).table(),
        lambda: severity.tabulate_errors(s.pairs),
        lambda: agreement_charts.draw_confusion(severity.compare_severity(s.pairs)),
        lambda: agreement_charts.draw_scatter(s.pairs),
        lambda: agreement_charts.draw_errors(s.pairs),
        lambda: agreement.measure_agreement(s.pairs),
        lambda: agreement_charts.draw_bland_altman(s.pairs, agreement.measure_agreement(s.pairs)),
        lambda: compared().table(),
        lambda: compared().test_table(),
        lambda: screening_charts.draw_rocs(compared()),
        lambda: grouped().table(),
        lambda: forest.draw_subgroups(grouped(), "auc"),
        lambda: fitted().table(),
        lambda: forest.draw_effects(fitted()),
    ]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=20, deadline=None, derandomize=True, database=None)
@given(
    st.lists(NIGHT, max_size=14),
    st.sampled_from(["participant", "night"]),
    st.sampled_from([0, 15, 200]),
)
@example([], "participant", 15)
@example([(7.0, 7.0, 0, None, np.nan)], "participant", 15)
@example([(0.0, 0.0, k, k > 3, 7.0) for k in range(9)], "night", 15)
@example([(3.0 * k, 3.0 * k, k, k % 2 == 0, 7.0) for k in range(9)], "night", 15)
def test_any_small_study(nights, unit, threshold):
    estimate, reference, person, insomnia, age = zip(*nights, strict=True) if nights else [()] * 5
    covariates = {"insomnia": list(insomnia), "age": list(age)}
    index = make_index(estimate, reference, person, covariates, others={"home": age})
    for output in list_outputs(
        select(index, "combined", unit), select(index, "home", unit), threshold
    ):
        with suppress(NotEnoughData):
            shown = output()
            text = shown.to_csv(na_rep="nan") if hasattr(shown, "to_csv") else str(shown)
            text = str(shown.data) if isinstance(shown, go.Figure) else text
            assert not re.search(r"\b(nan|inf)\b", text, re.IGNORECASE), text
