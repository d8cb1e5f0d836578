"""Models and outside estimates, compared on the same people."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations

import numpy as np
import pandas as pd

from pipeline.stats.agreement import find_absolute_error
from pipeline.stats.auc import compare_aucs
from pipeline.stats.curves import Curves, trace_curves
from pipeline.stats.errors import NotEnoughData
from pipeline.stats.intervals import Interval, adjust_holm, bound_mean
from pipeline.stats.screening import Screening, measure_screening
from pipeline.stats.selection import Selection, name_model
from pipeline.stats.words import write_p


@dataclass(frozen=True)
class Entry:
    """One model's figures on the rows that all of them scored."""

    model: str
    title: str
    screening: Screening
    bias: Interval
    mean_absolute_error: Interval


@dataclass(frozen=True)
class PairedTest:
    """The first AUC minus the second, by DeLong's test."""

    first: str
    second: str
    difference: Interval
    p: float | None
    adjusted_p: float | None


@dataclass(frozen=True)
class Comparison:
    """`curves` is by model, and empty when everyone is on one side of the cut-off."""

    n: int
    entries: tuple[Entry, ...]
    tests: tuple[PairedTest, ...]
    curves: Mapping[str, Curves]

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "Model": entry.title,
                "AUC": entry.screening.auc.text("ratio"),
                "Sensitivity": entry.screening.sensitivity.text(),
                "Specificity": entry.screening.specificity.text(),
                "Bias (events/h)": entry.bias.text("signed"),
                "Mean absolute error": entry.mean_absolute_error.text("ahi"),
            }
            for entry in self.entries
        )

    def test_table(self) -> pd.DataFrame:
        table = pd.DataFrame(
            {
                "Models": f"{name_model(test.first)} minus {name_model(test.second)}",
                "Difference in AUC (95% interval)": test.difference.text("ratio"),
                "p": write_p(test.p),
                "p after Holm's correction": write_p(test.adjusted_p),
            }
            for test in self.tests
        )
        return table if len(table) > 1 else table.iloc[:, :-1]


def compare_models(selections: Sequence[Selection], cutoff: float, threshold: float) -> Comparison:
    """Compare selections of one study and unit on the rows that have PSG and every estimate."""
    if len(selections) < 2:
        raise NotEnoughData("A comparison needs at least two models or outside estimates.")
    labels = [selection.rows.index[selection.verified].to_numpy() for selection in selections]
    shared = reduce(np.intersect1d, labels)
    if not len(shared):
        raise NotEnoughData(
            f"No {selections[0].unit} has a reference AHI and an estimate from each of these "
            "models, so they cannot be compared on the same people."
        )
    paired, entries = {}, []
    for selection, own in zip(selections, labels, strict=True):
        pairs = paired[selection.model] = selection.pairs.take(np.isin(own, shared))
        simulated = (pairs.source["evidence"].iloc[pairs.at] == "simulated").any()
        entries.append(
            Entry(
                model=selection.model,
                title=name_model(selection.model) + " (simulated evidence)" * bool(simulated),
                screening=measure_screening(pairs, cutoff, threshold),
                bias=bound_mean(pairs.error, pairs.person),
                mean_absolute_error=find_absolute_error(pairs),
            )
        )
    ill, couples = pairs.reference >= cutoff, list(combinations(paired, 2))
    found = [
        compare_aucs(paired[one].estimate, paired[other].estimate, ill, pairs.person)
        for one, other in couples
    ]
    adjusted = adjust_holm([p for _, p in found])
    tests = (PairedTest(*c, *f, p) for c, f, p in zip(couples, found, adjusted, strict=True))
    drawable = {} if pairs.describe_missing_class(cutoff) else paired
    curves = {model: trace_curves(pairs, cutoff) for model, pairs in drawable.items()}
    return Comparison(len(shared), tuple(entries), tuple(tests), curves)
