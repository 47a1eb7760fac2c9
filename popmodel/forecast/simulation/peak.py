"""A measure's past year by year, and the year of its peak, in that past or on each path."""

import numpy as np
import pandas as pd

from popmodel._types import MAX_AGE, Array
from popmodel.forecast.measures.usual import AgeGroup
from popmodel.forecast.simulation.summaries import checked_level
from popmodel.sources import Country, un_yearly_population

_ROUNDING_SD = 1000 / np.sqrt(12)  # of a count that is given in whole thousands
_MOST_ROUNDING = 0.01  # of the latest count; beyond it, the line's wiggles are only rounding


def yearly_past(country: Country, group: AgeGroup | None, counts: pd.Series) -> pd.Series:
    """An age group's size in every year, if the UN's yearly series can honestly give it.

    The group must be made of whole five-year ages, alike for both sexes, and be large beside the
    rounding. And the ``counts`` must be the bundled ones, to which the series was moved.
    """
    nothing = pd.Series(index=pd.Index([], dtype=int), dtype=float)
    by_age = un_yearly_population(country)
    if group is None or by_age.empty or not _is_whole_groups(group, by_age.columns):
        return nothing

    in_group = by_age.loc[:, group.first : group.last]
    yearly = in_group.sum(axis=1)
    rounding = _ROUNDING_SD * np.sqrt(in_group.shape[1])
    if rounding > _MOST_ROUNDING * yearly.iloc[-1]:
        return nothing

    tenth_years = yearly.iloc[::10]
    if not counts.index.equals(tenth_years.index):
        return nothing
    return yearly if np.allclose(counts, tenth_years, rtol=1e-5) else nothing


def _is_whole_groups(group: AgeGroup, first_ages: pd.Index) -> bool:
    edges = {*first_ages, MAX_AGE + 1}
    same_for_men = group.last_male in (None, group.last)
    return same_for_men and {group.first, group.last + 1} <= edges


def peak_years(past: pd.Series, years: Array, draws: Array) -> Array:
    """By path, the first year with the highest value so far. ``past`` is by year.

    It is infinite on a path that is at its highest in the last year, and so may rise further.
    """
    past = past[past.index < years[0]]
    values = np.nan_to_num(draws, nan=-np.inf)
    peaks = years[values.argmax(axis=1)].astype(float)
    if len(past):
        peaks[past.max() >= values.max(axis=1)] = past.idxmax()
    return np.where(peaks == years[-1], np.inf, peaks)


def peak_table(peaks: Array, years: Array, level: float) -> pd.DataFrame:
    """The chance by each year that the peak has ``passed``, beside the quantiles of its year."""
    tail = (1 - checked_level(level) / 100) / 2
    bounds = np.quantile(peaks, [tail, 0.5, 1 - tail], method="nearest")
    bounds[np.isinf(bounds)] = np.nan
    passed = (peaks[:, None] < years).mean(axis=0)
    columns = {"passed": passed, **dict(zip(("lower", "median", "upper"), bounds, strict=True))}
    return pd.DataFrame(columns, pd.Index(years, name="year"))
