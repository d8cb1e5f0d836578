import numpy as np
import pytest
from pytest import approx

from pipeline.stats.errors import NotEnoughData
from pipeline.stats.intervals import Interval
from pipeline.stats.presets import find_presets
from pipeline.stats.screening import measure_screening
from pipeline.stats.verification import (
    check_verification,
    correct_presets,
    correct_verification,
    estimate_prevalence,
)
from tests.stats.studies import draw_ahis, make_selection, spell_out

ESTIMATE, REFERENCE = draw_ahis(20_000)
ILL = REFERENCE >= 15


def verify(chance):
    had_psg = np.random.default_rng(3).random(len(ESTIMATE)) < chance
    return make_selection(ESTIMATE, np.where(had_psg, REFERENCE, np.nan))


def test_the_correction_is_begg_and_greeness():
    estimate, reference = spell_out(231, 32, 27, 54)
    unverified = np.repeat([40.0, 2.0], [166, 140])
    selection = make_selection([*estimate, *unverified], [*reference, *unverified * np.nan])
    tp, fp, fn, tn = 231 * 429 / 263, 32 * 429 / 263, 27 * 221 / 81, 54 * 221 / 81
    corrected = correct_verification(selection, 15, 15)
    assert corrected.sensitivity.value == approx(tp / (tp + fn))
    assert corrected.specificity.value == approx(tn / (tn + fp))
    assert corrected.ppv.value == approx(231 / 263)
    found = estimate_prevalence(selection, 15, 15)
    se, sp = corrected.sensitivity.value, corrected.specificity.value
    rogan_gladen = (found.apparent.value + sp - 1) / (se + sp - 1)
    assert found.corrected.value == approx(rogan_gladen)


@pytest.mark.parametrize("threshold", [8, 15, 25])
def test_referral_by_the_screen_is_noticed_and_undone_at_any_threshold(threshold):
    selection = verify(np.where(ESTIMATE >= 15, 0.8, 0.1))
    truth = (ESTIMATE[ILL] >= threshold).mean()
    assert check_verification(selection, threshold).biased
    assert measure_screening(selection.pairs, 15, threshold).sensitivity.low > truth
    corrected = correct_verification(selection, 15, threshold)
    assert corrected.sensitivity.low < truth < corrected.sensitivity.high
    assert corrected.specificity.value == approx((ESTIMATE[~ILL] < threshold).mean(), abs=0.015)
    assert corrected.prevalence.value == approx(ILL.mean(), abs=0.015)


def test_a_threshold_chosen_under_bias_is_shown_to_miss_more():
    selection = verify(np.where(ESTIMATE >= 15, 0.8, 0.1))
    sensitive = find_presets(selection.pairs, 15, 0.9)[-1]
    shown = correct_presets(selection, 15, [sensitive])["Corrected sensitivity"][0]
    truth = (ESTIMATE[ILL] >= sensitive.threshold).mean()
    assert truth < 0.85
    assert float(shown.split("%")[0]) == approx(100 * truth, abs=2)


def test_psg_at_random_or_for_all_raises_no_warning():
    at_random, for_all = check_verification(verify(0.2), 15), check_verification(verify(1), 15)
    assert (at_random.partial, at_random.biased) == (True, False)
    assert (for_all.partial, for_all.biased, for_all.message) == (False, False, "")


@pytest.mark.parametrize("threshold", [15, 20])
def test_nothing_is_corrected_when_no_low_estimate_had_psg(threshold):
    selection = verify(ESTIMATE >= 15)
    with pytest.raises(NotEnoughData, match=r"Nobody with an estimate .* had PSG"):
        correct_verification(selection, 15, threshold)
    assert "cannot be corrected" in estimate_prevalence(selection, 15, threshold).method


def test_with_no_psg_prevalence_is_rough_and_never_from_simulated_evidence():
    rough = estimate_prevalence(make_selection([1, 15, 60]), 15, 15)
    assert rough.corrected.value == approx(0.5, abs=0.01)
    assert rough.corrected.low is None and "rough" in rough.method
    untested = estimate_prevalence(make_selection([1, 15, 60], evidence="simulated"), 15, 15)
    assert untested.corrected == Interval()
