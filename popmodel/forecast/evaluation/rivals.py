"""Forecasts that a planner could make in a spreadsheet, for a model to beat."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from popmodel._types import FEMALE, Array
from popmodel.forecast.measures.people import OfPeople
from popmodel.forecast.measures.usual import AgeGroup, counted_size
from popmodel.observed.history import base_population
from popmodel.sources import Dataset
from popmodel.sources.single_ages import close_at

_SPAN = 10  # years between the two counts
_POOLED_AGES = 5
_MOTHERS = slice(20, 50)


def straight_line(observed: pd.Series, years: Array) -> pd.Series:
    """Carry on the change of the last ten years, or of the nearest span that was counted."""
    start = years[0]
    then = _earlier_count(observed.index.tolist(), start)
    if then is None or start not in observed.index:
        return pd.Series(dtype=float)
    slope = (observed[start] - observed[then]) / (start - then)
    return pd.Series(observed[start] + slope * (years - start), years)


def no_change(observed: Mapping[int, float], years: Array) -> pd.Series:
    """Keep the last value."""
    return pd.Series(observed[max(observed)], years) if observed else pd.Series(dtype=float)


def hamilton_perry(
    dataset: Dataset,
    years: Array,
    groups: Mapping[str, AgeGroup],
    measures: Mapping[str, OfPeople] | None = None,
    total: pd.Series | None = None,
) -> pd.DataFrame:
    """Each group and measure by year, if cohorts go on changing as in the last ten years.

    The method steps ten years at a time, or the nearest span that was counted. The years
    between its steps lie on a straight line. With a ``total`` by year, which must be a straight
    line, every age is scaled to it at each step.
    """
    start = years[0]
    then = _earlier_count(dataset.years("population"), start)
    if then is None:
        return pd.DataFrame(columns=list(groups))
    span = start - then
    open_age = min(dataset.open_age("population", year) for year in (then, start))
    earlier = close_at(dataset.values("population", then), open_age)
    latest = close_at(dataset.values("population", start), open_age)
    ratios = _cohort_change_ratios(earlier, latest, span)

    dates = range(start, years[-1] + span, span)
    populations = [latest]
    for date in dates[1:]:
        people = _step(populations[-1], ratios, span)
        if total is not None:
            wanted = total[start] + (date - start) * (total[start + 1] - total[start])
            people *= max(wanted, 0) / max(people.sum(), 1e-300)
        populations.append(people)
    sizes = {}
    for name, group in groups.items():
        at_dates = [counted_size(population, group) for population in populations]
        sizes[name] = np.interp(years, dates, at_dates)
    for name, measure in (measures or {}).items():
        base = base_population(dataset, start)
        at_dates = list(map(partial(measure.counted, start=base), populations, dates))
        sizes[name] = np.interp(years, dates, at_dates)
    return pd.DataFrame(sizes, years)


def _earlier_count(counted: list[int], start: int) -> int | None:
    """The year of the count that is nearest to ten years before the start, if there is one."""
    earlier = [year for year in counted if year < start]
    return min(earlier, key=lambda year: abs(start - _SPAN - year), default=None)


def _aged(population: Array, span: int) -> Array:
    """The same people ``span`` years older, with nobody born."""
    open_age = population.shape[-1] - 1
    return close_at(np.pad(population, ((0, 0), (span, 0))), open_age)


def _cohort_change_ratios(earlier: Array, latest: Array, span: int) -> Array:
    """By sex and age at the later count. Cohorts that were empty have a ratio of 1."""
    before = _pooled(_aged(earlier, span), span)
    after = _pooled(latest, span)
    return np.divide(after, before, out=np.ones(before.shape), where=before > 0)


def _pooled(population: Array, span: int) -> Array:
    """Sums over the five ages around each. Children and the open group stay out of the pools."""
    ages = np.arange(population.shape[-1])
    closed = (span <= ages) & (ages < ages[-1])
    near = abs(ages[:, None] - ages) <= _POOLED_AGES // 2
    pools = (near & np.outer(closed, closed)) | (ages[:, None] == ages)
    return population @ pools


def _step(population: Array, ratios: Array, span: int) -> Array:
    """Apply the ratios. Those born meanwhile keep their ratio to the women aged 20-49."""
    following = ratios * _aged(population, span)
    women = population[FEMALE, _MOTHERS].sum()
    growth = following[FEMALE, _MOTHERS].sum() / women if women else 1
    following[:, :span] = growth * population[:, :span]
    return following
