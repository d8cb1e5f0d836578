import numpy as np
import pytest
from pytest import approx
from sklearn import metrics

from pipeline.stats.errors import NotEnoughData
from pipeline.stats.presets import find_band, find_presets, measure_band, tabulate_presets
from tests.stats.studies import draw_ahis, make_pairs


def test_presets_are_the_best_points_of_scikit_learns_roc():
    estimate, reference = draw_ahis(300)
    estimate = estimate.round(1)
    canonical, corner, youden, sensitive = find_presets(make_pairs(estimate, reference), 15, 0.95)
    alarms, found, thresholds = metrics.roc_curve(
        reference >= 15, estimate, drop_intermediate=False
    )
    assert (canonical.threshold, canonical.exploratory) == (15, False)
    assert youden.sensitivity.value + youden.specificity.value - 1 == approx(max(found - alarms))
    distance = np.hypot(1 - corner.sensitivity.value, 1 - corner.specificity.value)
    assert distance == approx(np.hypot(1 - found, alarms).min())
    assert sensitive.threshold == thresholds[np.argmax(found >= 0.95)]
    assert corner.exploratory and youden.exploratory and sensitive.exploratory


def test_a_gap_between_the_classes_is_cut_in_the_middle():
    pairs = make_pairs([2, 10, 20, 30], [1, 1, 40, 40])
    presets = find_presets(pairs, 15)
    assert presets[2].threshold == 15
    assert tabulate_presets(presets)["Sensitivity on new people"][2] == "too few people"


@pytest.mark.parametrize("nights", [1, 6])
def test_out_of_bag_sees_through_a_threshold_fitted_to_noise(nights):
    random, here, held = np.random.default_rng(0), [], []
    for _ in range(12):
        columns = (random.uniform(0, 40, 40), np.repeat([2, 40], 20), np.arange(40))
        youden = find_presets(make_pairs(*(np.tile(c, nights) for c in columns)), 15)[2]
        here.append(youden.sensitivity.value + youden.specificity.value)
        held.append(youden.held_sensitivity.value + youden.held_specificity.value)
    assert np.mean(here) > 1.12
    assert np.mean(held) == approx(1, abs=0.06)


def test_out_of_bag_foretells_new_people_in_a_large_study():
    (estimate, reference), (new, truth) = draw_ahis(4000), draw_ahis(50_000, seed=1)
    for preset in find_presets(make_pairs(estimate, reference), 15)[1:]:
        seen = (new[truth >= 15] >= preset.threshold).mean()
        assert preset.held_sensitivity.low <= seen <= preset.held_sensitivity.high


def test_the_band_meets_both_targets_and_counts_everyone():
    pairs = make_pairs(*draw_ahis(400))
    low, high = find_band(pairs, 15, 0.97, 0.95)
    band, tighter = (
        measure_band(pairs, 15, low, high),
        measure_band(pairs, 15, low + 0.1, high - 0.1),
    )
    assert low < high
    assert band.sensitivity.value >= 0.97 > tighter.sensitivity.value
    assert band.specificity.value >= 0.95 > tighter.specificity.value
    assert np.sum(band.counts) == 400
    with pytest.raises(NotEnoughData, match="must not be above"):
        measure_band(pairs, 15, high, low)


def test_one_threshold_serves_where_it_meets_both_targets():
    assert find_band(make_pairs([2, 10, 20, 30], [1, 1, 40, 40]), 15) == (15, 15)
