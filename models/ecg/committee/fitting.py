"""Fit committees, and test them on people whom neither a member nor the readout saw.

With K folds, one member is trained without each pair of folds. A fold is tested by the members that
did not see it, under a readout fitted on what each of those says about its other missing fold. So
one set of fits gives a nested cross-validation, and together they are the final committee.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np

from models.card import Readout
from models.domain import Floats
from models.ecg.committee.model import Committee, Member, join_outputs
from models.ecg.committee.network_fitting import fit_network
from models.ecg.committee.trees import fit_trees
from models.ecg.labels import EVENT, SLEEP, sample_nights, weigh_cohorts
from models.ecg.settings import Settings
from models.ecg.summary import summarise_night
from models.errors import TrainingRefused, Unscorable
from models.result import THRESHOLDS, Result
from models.training import Files, HeldOut, Job, TrainingNight, split_participants

_LEAST_FOLDS = 3
_LEAST_NIGHTS_FOR_READOUT = 8
_HIGHEST_THRESHOLD = 0.4
Nights = Sequence[TrainingNight]
Scored = list[tuple[TrainingNight, Result]]


@dataclass(frozen=True)
class Fitter:
    settings: Settings
    job: Job
    labels: Mapping[TrainingNight, Floats]
    start: Committee | None

    def cross_validate(self, nights: Nights) -> tuple[Committee, Readout, list[HeldOut]]:
        folds = self._split(nights, max(self.job.folds, _LEAST_FOLDS))
        pairs = list(combinations(range(len(folds)), 2))
        left_out = [[*folds[i], *folds[j]] for i, j in pairs]
        members = dict(zip(pairs, self._fit_members("Training", nights, left_out), strict=True))

        outer: list[Scored] = [[] for _ in folds]
        inner: list[Scored] = [[] for _ in folds]
        for own, fold in enumerate(folds):
            others = [other for other in range(len(folds)) if other != own]
            blind = Committee([members[min(own, other), max(own, other)] for other in others])
            for night in fold:
                outputs = blind.read(night.load())
                outer[own] += _summarise(night, outputs)
                for other, output in zip(others, outputs, strict=True):
                    inner[other] += _summarise(night, [output]) * (night.reference.ahi is not None)
        held_out = [
            test for tests, fit in zip(outer, inner, strict=True) for test in _read(tests, fit)
        ]
        readout = fit_readout([each for tests in outer for each in tests])
        return Committee(list(members.values())), readout, held_out

    def test_cohort(self, train: Nights, test: Nights) -> list[HeldOut]:
        """Test a smaller committee that saw nobody of this cohort."""
        folds = self._split(train, _LEAST_FOLDS)
        members = self._fit_members(f"Without {test[0].cohort}", train, folds)

        def score(nights: Nights, committee: Committee) -> Scored:
            return [s for night in nights for s in _summarise(night, committee.read(night.load()))]

        inner = [
            s for m, fold in zip(members, folds, strict=True) for s in score(fold, Committee([m]))
        ]
        return _read(score(test, Committee(members)), inner)

    def _split(self, nights: Nights, folds: int) -> list[list[TrainingNight]]:
        return [test for _, test in split_participants(nights, folds, self.job.seed)]

    def _fit_members(self, task: str, nights: Nights, left_out: Sequence[Nights]) -> list[Member]:
        members: list[Member] = []
        for n, unseen in enumerate(map(set, left_out)):
            self.job.progress(task, n, len(left_out))
            fit = partial(self._fit, [night for night in nights if night not in unseen], n)
            members += Committee.decode(self.job.step(f"{task} {n}", fit)).members
        self.job.progress(task, len(left_out), len(left_out))
        return members

    def _fit(self, nights: Nights, number: int) -> Files:
        settings, labels, seed = self.settings, self.labels, (self.job.seed * 1000 + number) % 2**31
        if not nights:
            raise TrainingRefused("too few participants are left to train on. Add some.")
        start = self.start.members[number % len(self.start.members)] if self.start else None
        knows_sleep = any(np.isfinite(labels[night][SLEEP]).any() for night in nights)
        network, boosters = None, {}
        if settings.method != "trees":
            before = start.network if start else None
            network = fit_network(nights, labels, settings.steps, seed, self.job.device, before)
        if settings.method != "network":
            some = sample_nights(nights, settings.max_nights, np.random.default_rng(seed))
            boosters = dict(start.boosters if start else {})
            boosters |= fit_trees(some, labels, settings.trees, seed)
            if network is None and EVENT not in boosters:
                raise TrainingRefused(
                    "a fold's training nights have one class only. Add participants."
                )
        member = Member(network, boosters, knows_sleep or bool(start and start.knows_sleep))
        return Committee([member]).encode()


def fit_readout(scored: Scored) -> Readout:
    """Give the threshold and the slope with the least absolute error of the AHI."""
    known = [(night, result) for night, result in scored if night.reference.ahi is not None]
    if len(known) < _LEAST_NIGHTS_FOR_READOUT:
        return Readout(threshold=0.1, slope=1.0)
    ahi = np.array([night.reference.ahi for night, _ in known], float)
    thresholds = THRESHOLDS[THRESHOLDS <= _HIGHEST_THRESHOLD]
    tallies = np.array([result.tally[: len(thresholds)] for _, result in known])
    slopes = np.arange(0.5, 2.01, 0.02)
    shares = weigh_cohorts([night for night, _ in known])
    errors = np.einsum(
        "n,nts->ts", shares, np.abs(tallies[..., None] * slopes - ahi[:, None, None])
    )
    threshold, slope = np.unravel_index(errors.argmin(), errors.shape)
    return Readout(threshold=round(thresholds[threshold], 2), slope=round(slopes[slope], 2))


def _summarise(night: TrainingNight, outputs: Sequence[Floats]) -> Scored:
    with suppress(Unscorable):
        return [(night, summarise_night(night.load(), join_outputs(outputs)))]
    return []


def _read(tests: Scored, fitting: Scored) -> list[HeldOut]:
    readout = fit_readout(fitting)
    return [
        HeldOut(night, result, float(readout.estimate(result.tally))) for night, result in tests
    ]
