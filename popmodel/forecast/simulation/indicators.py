"""The measures that sum up a year's rates, or an age structure, in one number."""

import numpy as np

from popmodel._compile import compiled, paths_last
from popmodel._types import SEXES, Array
from popmodel.branching.step import infant_fractions

LIFE_EXPECTANCIES = {f"life_expectancy_{sex}": sex for sex in SEXES}
OF_RATES = ("total_fertility", *LIFE_EXPECTANCIES)
OF_AGES = ("median_age", "old_age_ratio")
INDICATORS = (*OF_RATES, *OF_AGES)


def of_rates(death_rates: Array, fertility_rates: Array) -> dict[str, Array]:
    """Total fertility and each sex's life expectancy at birth, by calendar year and path."""
    indicators = {"total_fertility": fertility_rates.sum(axis=-1)}
    a0 = paths_last(infant_fractions(death_rates), 1)
    expectancies = np.empty(a0.shape)
    _fill_life_expectancies(paths_last(death_rates, 2), a0, expectancies)
    for index, name in enumerate(LIFE_EXPECTANCIES):
        indicators[name] = expectancies[:, index]
    return indicators


@compiled
def _fill_life_expectancies(m: Array, a0: Array, expectancies: Array) -> None:
    """The life table's e(0) without its other columns, which would slow a simulation down.

    It works down from the open age. At each age, e(x) = a q + (1 - q) (1 + e(x + 1)).
    """
    years, sexes, ages, paths = m.shape
    for year in range(years):
        for sex in range(sexes):
            e = expectancies[year, sex]
            for path in range(paths):
                rate = m[year, sex, ages - 1, path]
                e[path] = 1 / rate if rate > 0 else np.nan
            for age in range(ages - 2, -1, -1):
                for path in range(paths):
                    rate = m[year, sex, age, path]
                    a = a0[year, sex, path] if age == 0 else 0.5
                    q = min(rate / (1 + (1 - a) * rate), 1.0)
                    e[path] = a * q + (1 - q) * (1 + e[path])


def of_ages(population: Array) -> dict[str, Array]:
    """The median age and the old-age ratio of people by sex and age, whose last age is open.

    A measure is NaN if nobody is there to measure, or if the open group hides it.
    """
    *paths, _, ages = population.shape
    people = paths_last(population, 2)[0]
    totals = np.zeros((3, people.shape[-1]))
    median_age = np.zeros(people.shape[-1])
    _fill_of_ages(people, totals, np.zeros_like(median_age), median_age)
    _, of_working_age, old = totals
    median_age[~(median_age <= ages - 1)] = np.nan
    of_working_age[(of_working_age == 0) | (ages <= 65)] = np.nan
    measures = median_age.reshape(paths), (old / of_working_age).reshape(paths)
    return dict(zip(OF_AGES, measures, strict=True))


@compiled
def _fill_of_ages(people: Array, totals: Array, younger: Array, median_age: Array) -> None:
    """Add up the young, those of 15 to 64 and the old, and find each path's median age."""
    _, ages, paths = people.shape
    for age in range(ages):
        group = 0 if age < 15 else 1 if age < 65 else 2
        for path in range(paths):
            totals[group, path] += people[0, age, path] + people[1, age, path]
    for age in range(ages):
        for path in range(paths):
            at_age = people[0, age, path] + people[1, age, path]
            half = (totals[0, path] + totals[1, path] + totals[2, path]) / 2
            wanted = half - younger[path]
            # People are spread evenly over each year of age. With nobody at all, this is 0 / 0.
            share = 1.0 if wanted > at_age else 0.0 if wanted <= 0 < half else wanted / at_age
            median_age[path] += share
            younger[path] += at_age
