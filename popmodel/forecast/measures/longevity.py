"""Life expectancy at any age: by one year's death rates, or along a cohort's diagonal."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from popmodel._types import MAX_AGE, SEXES, Array
from popmodel.branching.step import infant_fractions
from popmodel.errors import InputError
from popmodel.forecast.measures.usual import recorded_expectancies, remaining_years
from popmodel.observed.life_tables import observed_mortality
from popmodel.sources import Dataset

_NEARLY_EXTINCT = 100  # the age to which the data must follow a cohort


@dataclass(frozen=True)
class LifeExpectancy:
    """The years left at an exact ``age``. A year's cohort is those who reach that age in it."""

    unit = "years"
    needs = "It needs a life table of the year or, for a cohort, of every year until it is 100."
    sex: str
    age: int
    of_cohort: bool

    @property
    def lifetime(self) -> int:
        """For how many more calendar years a cohort must be followed."""
        return MAX_AGE + 1 - self.age

    def words(self, name: str) -> str:
        """As a heading."""
        whose = "Women's" if self.sex == "female" else "Men's"
        return f"{whose} {'cohort ' * self.of_cohort}life expectancy at {self.age or 'birth'}"

    def period(self, death_rates: Array) -> Array:
        """By year and path, from rates by year, path, sex and age."""
        return remaining_years(death_rates, self.age)[..., SEXES.index(self.sex)]

    def recorded(self, dataset: Dataset, start: Array) -> dict[int, float]:
        """In each year with a life table. A cohort needs one in every year until it is 100."""
        years = dataset.years("deaths")
        if not self.of_cohort:
            return recorded_expectancies(dataset, self.sex, years, self.age)
        rates = {}
        for year in years:
            with suppress(InputError):
                rates[year] = observed_mortality(dataset, year).rates[None]
        needed = max(_NEARLY_EXTINCT - self.age, 1)
        found = {}
        for first in rates:
            if all(first + t in rates for t in range(needed + 1)):
                cohort = Cohorts.empty(self, paths=1, cohorts=1)
                latest = rates[first]
                for t in range(self.lifetime + 1):
                    latest = rates.get(first + t, latest)
                    cohort.live(slice(None), t, latest)
                found[first] = cohort.years_lived.item()
        return found


@dataclass(frozen=True)
class Cohorts:
    """Cohort life tables that are filled in as the calendar years go by, by path and cohort.

    A cohort is of each age in two years, and takes the geometric mean of their rates, as in
    :func:`popmodel.rates.cohort_rates`.
    """

    measure: LifeExpectancy
    survivors: Array
    years_lived: Array
    last_years_rate: Array

    @classmethod
    def empty(cls, measure: LifeExpectancy, paths: int, cohorts: int) -> "Cohorts":
        return cls(measure, np.ones((paths, cohorts)), *np.zeros((2, paths, cohorts)))

    def live(self, rows: slice | Array, t: int, death_rates: Array) -> None:
        """Pass through the year ``t`` after the first, whose rates are by path, sex and age."""
        sex = SEXES.index(self.measure.sex)
        rates = death_rates[:, sex]
        cohorts = np.arange(self.survivors.shape[1])
        ending = self.measure.age + t - 1 - cohorts  # the age that each cohort completes this year

        before, now = self.last_years_rate[rows], rates[:, ending.clip(0, MAX_AGE)]
        m = np.where(before * now > 0, np.sqrt(before * now), (before + now) / 2)
        a = np.where(ending == 0, infant_fractions(death_rates)[:, sex, None], 0.5)
        q = np.minimum(m / (1 + (1 - a) * m), 1)
        in_open_age = 1 / np.where(m > 0, m, np.nan)
        lived = np.where(ending == MAX_AGE, in_open_age, a * q + 1 - q)

        followed = (self.measure.age <= ending) & (ending <= MAX_AGE)
        self.years_lived[rows] += np.where(followed, self.survivors[rows] * lived, 0)
        self.survivors[rows] *= np.where(followed, 1 - q, 1)
        self.last_years_rate[rows] = rates[:, (ending + 1).clip(0, MAX_AGE)]
