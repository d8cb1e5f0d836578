"""Fit the LightGBM heads of every combination of sensors on the networks' joined features."""

from collections.abc import Mapping, Sequence
from typing import Any

import lightgbm
import numpy as np
import torch
from numpy.typing import NDArray
from sklearn.metrics import log_loss
from sklearn.model_selection import ParameterSampler

from models.respiratory.features import Features, extract_features
from models.respiratory.fitting.examples import (
    Draw,
    Example,
    draw_windows,
    has_plenty,
    share_real,
)
from models.respiratory.network import EVENT, SLEEP, Network
from models.respiratory.sensors import VARIANTS, list_possible, split_variant
from models.respiratory.settings import Settings
from models.respiratory.weights import Head, Heads

_SEARCH_SPACE = {
    "num_leaves": [7, 11, 15],
    "learning_rate": [0.07, 0.1],
    "feature_fraction": [0.15, 0.25, 0.4],
    "min_data_in_leaf": [50, 150, 400],
    "lambda_l2": [1.0, 10.0, 50.0],
}
_FIXED = {
    "objective": "binary",
    "extra_trees": True,
    "max_bin": 31,
    "deterministic": True,
    "force_col_wise": True,
    "verbose": -1,
}
_SLEEP_THRIFT = 4  # the sleep head gets this many times fewer windows and half the trees


class _Table:
    """The features of the drawn windows only, so that no night stays in memory."""

    def __init__(
        self, draws: Sequence[Draw], networks: Mapping[str, Network], settings: Settings
    ) -> None:
        self._windows: dict[Example, NDArray[np.intp]] = {}
        for draw in draws:
            for example, windows in draw.windows.items():
                self._windows[example] = np.union1d(self._windows.get(example, windows), windows)
        self._rows = {
            (example, sensor): extract_features(networks[sensor], channel, settings.neighbours)[
                windows
            ]
            for example, windows in self._windows.items()
            for sensor, channel in example.load_channels().items()
            if sensor in networks
        }

    def gather(self, draw: Draw, variant: str, task: int) -> tuple[Features, NDArray[np.int8]]:
        features, labels = [], []
        for example, windows in draw.windows.items():
            at = np.searchsorted(self._windows[example], windows)
            features.append(np.hstack([self._rows[example, s][at] for s in split_variant(variant)]))
            labels.append(example.labels[task, windows])
        return np.concatenate(features), np.concatenate(labels)


def fit_heads(
    networks: Mapping[str, Network], train: Sequence[Example], settings: Settings, seed: int
) -> dict[str, Heads]:
    """Fit each variant whose nights have both classes."""
    rng = np.random.default_rng(seed)
    draws: dict[tuple[str, int], Draw] = {}
    for variant in list_possible(VARIANTS, networks):
        sensors = split_variant(variant)
        share = share_real(train, sensors)
        for task, count, real_share in (
            (EVENT, settings.head_windows, 1.0)
            if has_plenty(train, sensors)
            else (EVENT, settings.head_windows // 2, share),
            (SLEEP, settings.head_windows // _SLEEP_THRIFT, min(share, 0.3)),
        ):
            if draw := draw_windows(train, sensors, count, real_share, rng, task):
                draws[variant, task] = draw
    table = _Table(list(draws.values()), networks, settings)

    fitted: dict[tuple[str, int], Head] = {}
    searched: dict[tuple[int, bool], dict[str, Any]] = {}
    # Variants that learn from like nights share one search, made on the one with fewest features.
    for (variant, task), draw in sorted(draws.items(), key=lambda item: item[0][0].count("+")):
        features, labels = table.gather(draw, variant, task)
        trees = settings.trees if task == EVENT else max(1, settings.trees // 2)
        kin = (task, has_plenty(train, split_variant(variant)))
        if kin not in searched:
            people = [e.night.participant for e, windows in draw.windows.items() for _ in windows]
            searched[kin] = _search(features, labels, people, trees, settings.search_trials, seed)
        booster = _boost(features, labels, searched[kin], trees, seed)
        fitted[variant, task] = Head(booster, draw.prior)
    return {
        variant: Heads(fitted[variant, EVENT], fitted.get((variant, SLEEP)))
        for variant in VARIANTS
        if (variant, EVENT) in fitted
    }


def _search(
    features: Features,
    labels: NDArray[np.int8],
    people: Sequence[str],
    trees: int,
    trials: int,
    seed: int,
) -> dict[str, Any]:
    """Random search, judged on a quarter of the training participants."""
    candidates = list(ParameterSampler(_SEARCH_SPACE, trials, random_state=seed))
    judge = np.unique(people, return_inverse=True)[1] % 4 == 1
    if trials == 1 or not judge.any():
        return dict(candidates[0])

    def measure_loss(candidate: dict[str, Any]) -> float:
        booster = _boost(features[~judge], labels[~judge], candidate, trees, seed)
        return float(log_loss(labels[judge], booster.predict(features[judge]), labels=[0, 1]))

    return min(candidates, key=measure_loss)


def _boost(
    features: Features, labels: NDArray[np.int8], tuned: Mapping[str, Any], trees: int, seed: int
) -> lightgbm.Booster:
    parameters = {**_FIXED, **tuned, "seed": seed, "num_threads": torch.get_num_threads()}
    parameters["min_data_in_leaf"] = min(tuned["min_data_in_leaf"], max(2, len(labels) // 20))
    return lightgbm.train(parameters, lightgbm.Dataset(features, labels), trees)
