"""What a model's training is given and gives back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, JsonValue, ValidationError

from models.bundle import Bundle
from models.card import Figure, Readout
from models.errors import TrainingRefused
from models.reference import Reference
from models.result import Result

Arrays = Mapping[str, NDArray[Any]]
Files = dict[str, bytes]
_Settings = TypeVar("_Settings", bound=BaseModel)


@dataclass(frozen=True, eq=False)
class TrainingNight:
    """A night with reference scoring.

    `load` maps the arrays of the model's `prepare` from disk, read-only; call it for each use and
    keep no copy, since a cohort need not fit in memory. `participant` is the same for one person in
    every cohort. `cohort` is for reports and balance, never an input of a model.
    """

    participant: str
    night_id: str
    cohort: str
    reference: Reference
    load: Callable[[], Arrays]
    simulated: bool = False
    covariates: Mapping[str, object] = field(default_factory=dict)


def _run_step(name: str, compute: Callable[[], Files]) -> Files:
    return compute()


@dataclass(frozen=True)
class Job:
    """How to train.

    `step(name, compute)` gives the files of `compute`, and runs it unless an interrupted run with
    the same nights, settings and seed finished that step. `progress` takes a task, its steps done
    and its total.
    """

    seed: int = 0
    folds: int = 5
    leave_cohort_out: bool = False
    start_from: Bundle | None = None
    device: str = "cpu"
    step: Callable[[str, Callable[[], Files]], Files] = _run_step
    progress: Callable[[str, int, int], None] = lambda task, done, total: None


@dataclass(frozen=True)
class HeldOut:
    """A night scored by weights, thresholds and a readout that never saw its participant.

    Leave the result's traces out: all nights' results are in memory at once.
    """

    night: TrainingNight
    result: Result
    ahi: float


@dataclass(frozen=True)
class Trained:
    """Final weights, a readout for each variant, and the tests that the card is written from."""

    description: str
    files: Files
    readouts: Mapping[str, Readout]
    held_out: Sequence[HeldOut]
    cohort_left_out: Sequence[HeldOut] = ()
    figures: Sequence[Figure] = ()
    notes: Sequence[str] = ()


def parse_settings(kind: type[_Settings], values: Mapping[str, JsonValue]) -> _Settings:
    """Build a model's settings, refusing unknown names and bad values."""
    if unknown := sorted(set(values) - set(kind.model_fields)):
        raise TrainingRefused(
            f"unknown setting {', '.join(unknown)}. There are: {', '.join(kind.model_fields)}."
        )
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        fault = error.errors()[0]
        name = ".".join(map(str, fault["loc"]))
        raise TrainingRefused(f"setting {name}={fault['input']}: {fault['msg']}.") from error


def split_participants(
    nights: Sequence[TrainingNight], folds: int, seed: int
) -> list[tuple[list[TrainingNight], list[TrainingNight]]]:
    """Give (train, test) for each fold, with like shares of each cohort and each severity."""
    rng = np.random.default_rng(seed)
    places: dict[str, tuple[str, float]] = {}
    for night in nights:
        places.setdefault(night.participant, (night.cohort, _measure_burden(night.reference)))
    people = sorted(places, key=lambda person: (places[person], person))
    folds = min(folds, len(people))
    deal = np.concatenate([rng.permutation(folds) for _ in range(0, len(people), folds)])
    fold_of = dict(zip(people, deal, strict=False))
    return [
        (
            [night for night in nights if fold_of[night.participant] != fold],
            [night for night in nights if fold_of[night.participant] == fold],
        )
        for fold in range(folds)
    ]


def split_cohorts(
    nights: Sequence[TrainingNight],
) -> list[tuple[list[TrainingNight], list[TrainingNight]]]:
    """Give (train, test) for each real cohort, with its people left out of every other one too."""
    splits = []
    for cohort in sorted({night.cohort for night in nights if not night.simulated}):
        test = [night for night in nights if night.cohort == cohort]
        people = {night.participant for night in test}
        if train := [night for night in nights if night.participant not in people]:
            splits.append((train, test))
    return splits


def _measure_burden(reference: Reference) -> float:
    if reference.ahi is not None:
        return reference.ahi
    if reference.epochs is not None and len(reference.epochs):
        return 100 * float(np.mean(reference.epochs == 1))
    return len(reference.events or ()) / 8
