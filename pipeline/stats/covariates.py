"""The users' own columns: their kinds, filters on them, and groups."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np
import pandas as pd

from pipeline.stats.intervals import Bools

NOT_GIVEN = "not given"
MAX_GROUPS = 20
_FEW_NUMBERS = 6
_USUAL_EDGES = {"bmi": (25.0, 30.0, 35.0)}


@dataclass(frozen=True)
class Covariate:
    """A number runs from `low` to `high`; the other kinds have `levels`."""

    kind: Literal["number", "yes/no", "category"]
    levels: tuple[str, ...] = ()
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class Filter:
    """Keeps rows that have one of `levels`, or a number from `low` to `high`, both included."""

    column: str
    levels: tuple[str, ...] = ()
    low: float | None = None
    high: float | None = None

    def describe(self) -> str:
        ends = [
            f"{w} {n:g}" for w, n in (("from", self.low), ("up to", self.high)) if n is not None
        ]
        return f"{self.column}: {', '.join(self.levels) or ' '.join(ends) or 'any'}"


def tidy_covariates(covariates: pd.DataFrame) -> pd.DataFrame:
    """Give every column as floats or as ordered levels, leaving out those that are empty."""
    given = {name: column for name, column in covariates.items() if column.notna().any()}
    return pd.DataFrame({name: _tidy(c) for name, c in given.items()}, index=covariates.index)


def describe_covariates(covariates: pd.DataFrame) -> dict[str, Covariate]:
    return {str(name): _describe(column) for name, column in tidy_covariates(covariates).items()}


def is_number(column: pd.Series) -> bool:
    return not isinstance(column.dtype, pd.CategoricalDtype)


def is_yes_no(column: pd.Series) -> bool:
    return not is_number(column) and list(column.cat.categories[:3]) == ["no", "yes"]


def match_filters(tidy: pd.DataFrame, filters: Sequence[Filter]) -> Bools:
    """Mark the rows that pass every filter. One on a column that the study lacks passes all."""
    keep = np.ones(len(tidy), bool)
    for one in filters:
        if one.column not in tidy:
            continue
        column = tidy[one.column]
        if is_number(column):
            values = column.to_numpy()
            keep &= True if one.low is None else values >= one.low
            keep &= True if one.high is None else values <= one.high
        elif one.levels:
            keep &= (column.isin(one.levels) | (column.isna() & (NOT_GIVEN in one.levels))).values
    return keep


def group_rows(column: pd.Series, most: int = MAX_GROUPS) -> pd.Categorical:
    """Put every row in a group: its level, a range of numbers, "all others" or "not given"."""
    groups = _bin(column) if is_number(column) else column.array.remove_unused_categories()
    codes, names = np.asarray(groups.codes, np.intp), list(groups.categories)
    if len(names) > most:
        sizes = np.bincount(codes[codes >= 0])
        kept = np.sort(np.argsort(-sizes, kind="stable")[: most - 1])
        place = np.full(len(names), most - 1)
        place[kept] = np.arange(most - 1)
        others = f"the other {len(names) - len(kept):,}"
        codes, names = np.where(codes < 0, -1, place[codes]), [*(names[k] for k in kept), others]
    if (codes < 0).any():
        names += [NOT_GIVEN] * (NOT_GIVEN not in names)
        codes = np.where(codes < 0, names.index(NOT_GIVEN), codes)
    return pd.Categorical.from_codes(codes, names).remove_unused_categories()


def _tidy(column: pd.Series) -> pd.Series:
    if pd.api.types.infer_dtype(column) in ("boolean", "floating", "integer"):
        numbers = column.astype("Float64").to_numpy(float, na_value=np.nan)
        if not np.isin(numbers[~np.isnan(numbers)], (0, 1)).all():
            return pd.Series(numbers, index=column.index)
        codes = np.nan_to_num(numbers, nan=-1).astype(int)
        return pd.Series(pd.Categorical.from_codes(codes, ["no", "yes"]), index=column.index)
    return column.astype("str").replace("", None).astype("category")


def _describe(column: pd.Series) -> Covariate:
    if is_number(column):
        return Covariate("number", low=float(column.min()), high=float(column.max()))
    levels = tuple(column.cat.categories)
    if column.isna().any() and NOT_GIVEN not in levels:
        levels += (NOT_GIVEN,)
    return Covariate("yes/no" if is_yes_no(column) else "category", levels)


def _bin(column: pd.Series) -> pd.Categorical:
    values = column.to_numpy()
    missing = np.isnan(values)
    distinct = np.unique(values[~missing])
    if len(distinct) <= _FEW_NUMBERS:
        codes, names = np.searchsorted(distinct, values), [f"{v:.15g}" for v in distinct]
    else:
        parts = 4 if (~missing).sum() >= 120 else 3 if (~missing).sum() >= 45 else 2
        cuts = np.quantile(values[~missing], np.arange(1, parts) / parts)
        digits = max(0, 1 - int(np.floor(np.log10(distinct[-1] - distinct[0]))))
        rounded = [edge for edge in np.unique(cuts.round(digits)) if edge > distinct[0]]
        edges = _USUAL_EDGES.get(str(column.name).lower(), rounded or [distinct[1]])
        codes, ends = np.searchsorted(edges, values, side="right"), [f"{e:.15g}" for e in edges]
        between = [f"{low} to under {high}" for low, high in pairwise(ends)]
        names = [f"under {ends[0]}", *between, f"{ends[-1]} and over"]
    return pd.Categorical.from_codes(np.where(missing, -1, codes), names)
