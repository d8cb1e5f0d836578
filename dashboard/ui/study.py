"""The open study, and what has been worked out from it, shared by all who view it."""

import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import pandas as pd

from pipeline.stats.covariates import Covariate, Filter, describe_covariates
from pipeline.stats.selection import Selection, Unit, list_models, select
from pipeline.study.decisions import Decision
from pipeline.study.index import Index
from pipeline.study.rules import AdoptedRule, Rule
from pipeline.study.store import StudyStore

T = TypeVar("T")
_LOOK_AGAIN_S = 3.0
_REMEMBERED = 24


@dataclass(eq=False)
class Study:
    """One revision of a study's index. Decisions and rules are read apart, as they change often."""

    store: StudyStore
    index: Index
    _memory: OrderedDict[Hashable, Any] = field(default_factory=OrderedDict)
    _recent: dict[str, tuple[float, Any]] = field(default_factory=dict)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        with self._lock:
            found = self._memory.get(key)
        if found is None:
            found = compute()
        with self._lock:
            self._memory[key] = found
            self._memory.move_to_end(key)
            while len(self._memory) > _REMEMBERED:
                self._memory.popitem(last=False)
        return found

    @property
    def models(self) -> list[str]:
        return self.remember("models", lambda: list_models(self.index))

    @property
    def covariates(self) -> dict[str, Covariate]:
        return self.remember("covariates", lambda: describe_covariates(self.index.covariates))

    def select(
        self, model: str, unit: Unit, filters: Sequence[Filter] = (), untrained: bool = False
    ) -> Selection:
        choice = (model, unit, tuple(filters), untrained)
        return self.remember(choice, lambda: select(self.index, *choice))

    def look(self, name: str, read: Callable[[], T]) -> T:
        """Ask storage at most every few seconds, so that a slider waits for no request."""
        at, found = self._recent.get(name, (-_LOOK_AGAIN_S, None))
        if time.monotonic() - at >= _LOOK_AGAIN_S:
            found = read()
            self._recent[name] = time.monotonic(), found
        return found

    @property
    def decisions(self) -> pd.DataFrame:
        return self.look("decisions", self.store.read_decisions)

    @property
    def rules(self) -> list[AdoptedRule]:
        return self.look("rules", self.store.read_rules)

    @property
    def rule(self) -> Rule:
        """The rule in force: the last that was adopted, or else the default."""
        return self.rules[-1].rule if self.rules else Rule()

    def decide(self, decisions: Sequence[Decision]) -> None:
        try:
            self.store.add_decisions(decisions)
        finally:
            self._recent.pop("decisions", None)

    def adopt(self, rule: Rule, by: str) -> None:
        self.store.adopt_rule(rule, by)
        self._recent.pop("rules", None)


OPEN_STUDIES: dict[str, Study] = {}
_opening = threading.Lock()


def open_study(address: str) -> Study:
    """Give the study's present revision, with the tables that every page needs worked out."""
    with _opening:
        study = OPEN_STUDIES.get(address)
        store = study.store if study else StudyStore.open(address)
        index = study.look("index", store.read_index) if study else store.read_index()
        if study is None or index is not study.index:
            study = OPEN_STUDIES[address] = Study(store, index)
            study.select(study.models[0], "participant")
        return study
