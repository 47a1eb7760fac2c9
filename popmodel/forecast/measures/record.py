"""What is kept of each path as it goes by."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from popmodel._types import Array
from popmodel.forecast.measures.chosen import Measures
from popmodel.forecast.measures.longevity import Cohorts, LifeExpectancy
from popmodel.forecast.measures.people import OfPeople
from popmodel.forecast.measures.usual import (
    EVENTS,
    FLOWS,
    AgeGroup,
    of_ages,
    of_rates,
)
from popmodel.forecast.models.base import FittedModel

_MANY_PATH_YEARS = 3_000_000  # beyond this, memory matters more than an indicator's eighth figure

Rows = slice | Array


def precision_for(paths: int, horizon: int) -> type:
    """The type in which the indicators and the chosen measures are kept."""
    return np.float32 if paths * horizon > _MANY_PATH_YEARS else np.float64


@dataclass(frozen=True)
class PathRecord:
    """Every measure of every path, to be filled in year by year."""

    base_year: int
    names: list[str]
    masks: Array  # by group, and by sex and age end to end
    sizes: Array  # by group, path and year
    flows: Array  # by event, path and year
    indicators: dict[str, Array]  # each by path and year
    pyramids: dict[int, Array]  # each by path, sex and age
    measures: Measures
    chosen: dict[str, Array]  # the values of those measures, each by path and year
    cohorts: dict[str, Cohorts]

    @classmethod
    def empty(
        cls,
        model: FittedModel,
        groups: Mapping[str, AgeGroup],
        paths: int,
        horizon: int,
        pyramid_years: Sequence[int],
        whole: bool,
        indicators: Sequence[str],
        corrected: bool,
        measures: Measures,
    ) -> "PathRecord":
        """A record with nothing in it yet. With ``whole``, the pyramids hold whole people."""
        masks = np.array([group.mask().ravel() for group in groups.values()], float)
        sizes = np.empty((len(groups), paths, horizon + 1))
        by_age = paths, *model.population.shape
        pyramids = {year: np.empty(by_age, np.int64 if whole else float) for year in pyramid_years}
        flows = np.full((len(EVENTS) + corrected, paths, horizon + 1), np.nan)
        precision = precision_for(paths, horizon)
        by_name: dict[str, Array] = {
            name: np.empty((paths, horizon + 1), precision) for name in indicators
        }
        chosen: dict[str, Array] = {
            name: np.full((paths, horizon + 1), np.nan, precision) for name in measures.by_name
        }
        cohorts = {
            name: Cohorts.empty(each, paths, measures.followed)
            for name, each in measures.of_cohorts().items()
            if measures.followed
        }
        usual = model.base_year, list(groups), masks, sizes, flows, by_name, pyramids
        return cls(*usual, measures, chosen, cohorts)

    def fill_rates(self, rows: Rows, t: int, death_rates: Array, fertility: Array) -> None:
        """Record the rates, by year and path, from the year that is ``t`` after the base year."""
        for name, values in of_rates(death_rates, fertility).items():
            self.indicators[name][rows, t : t + len(values)] = values.T
        for name, measure in self.measures.by_name.items():
            if isinstance(measure, LifeExpectancy) and not measure.of_cohort:
                self.chosen[name][rows, t : t + len(death_rates)] = measure.period(death_rates).T
        for cohorts in self.cohorts.values():
            for year, rates in enumerate(death_rates, t):
                cohorts.live(rows, year, rates)

    def fill_events(self, rows: Rows, t: int, *events: Array) -> None:
        """Record the ``FLOWS``, by path, of the step that ends ``t`` years after the base date."""
        self.flows[:, rows, t] = events[: len(self.flows)]

    def fill_people(self, rows: Rows, t: int, population: Array, start: Array) -> None:
        """Record the people ``t`` years after those at the ``start``, by path, sex and age."""
        people = population.astype(float, copy=False)
        by_path = people.reshape(-1, self.masks.shape[1])
        self.sizes[:, rows, t] = self.masks @ by_path.T
        if "median_age" in self.indicators:
            for name, values in of_ages(people).items():
                self.indicators[name][rows, t] = values
        year = self.base_year + t
        for name, measure in self.measures.by_name.items():
            if isinstance(measure, OfPeople):
                self.chosen[name][rows, t] = measure.of(people, year, start)
        if year in self.pyramids:
            self.pyramids[year][rows] = population

    def draws(self) -> dict[str, Array]:
        """Every measure, by path and year."""
        draws = dict(zip(self.names, self.sizes, strict=True))
        if "working_age" in draws:
            draws |= _working_age_measures(draws["total"], draws["working_age"])
        draws.update(zip(FLOWS, self.flows, strict=False))
        for name, values in self.indicators.items():
            draws.setdefault(name, values)  # a user's age group keeps its name
        for name, cohorts in self.cohorts.items():
            self.chosen[name][:, : self.measures.followed] = cohorts.years_lived
        return draws | self.chosen


def _working_age_measures(total: Array, working: Array) -> dict[str, Array]:
    # In place, since a large simulation has no room for more arrays of this size.
    everyone = np.maximum(total, 1e-300)
    others = total - working
    others.clip(min=1, out=others)
    return {
        "working_age_share": np.divide(working, everyone, out=everyone),
        "working_age_ratio": np.divide(working, others, out=others),
    }
