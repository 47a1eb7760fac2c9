"""The random step again, with its arithmetic in compiled loops that pass over each count once.

Read step.py first: it is the reference, and the tests hold this to it. Here paths are the last
axis, because the processor can then work on several paths in one instruction.
"""

import math

import numpy as np

from popmodel._running import compiled, contiguous, paths_last
from popmodel._types import FEMALE, Array
from popmodel.branching.draws import EXACT_BELOW_VARIANCE, binomial_quantiles
from popmodel.branching.step import (
    BY_SEX_AND_AGE,
    MOST_PEOPLE,
    Step,
    check_range,
    check_rates,
    check_sex_ratio,
    checked_moves,
    common_shape,
    infant_fractions,
)

_DRAWN_BITS = 28  # of a uniform number's 53; the rest are as good as another number


def fast_advance(
    population: Array,
    death_rates: Array,
    fertility_rates: Array,
    sex_ratio: float,
    rng: np.random.Generator,
    *,
    migration: Array | None = None,
    arrivals: Array | None = None,
) -> Step:
    """``advance`` under ``Transition.from_rates``, with ``exact=False``.

    The population is whole people, with shape (..., path, sex, age), and the other arrays
    broadcast to it. The counts come back as floats.
    """
    check_rates(death_rates, fertility_rates)
    check_sex_ratio(sex_ratio)
    check_range("population", population, BY_SEX_AND_AGE, highest=MOST_PEOPLE)
    migration = checked_moves("migration rate", migration, lowest=-np.inf)
    arrivals = checked_moves("number of arrivals", arrivals, lowest=0)
    by_age = {"population": population, "death rates": death_rates, "migration": migration}
    by_age |= {"fertility rates": fertility_rates[..., None, :], "arrivals": arrivals}
    common_shape("shapes", {name: values.shape for name, values in by_age.items()})
    *leading_axes, sexes, ages = population.shape
    paths = math.prod(leading_axes)

    def by_path(values: Array, *shape: int) -> Array:
        if values.shape != (*leading_axes, *shape):
            values = np.broadcast_to(values, (*leading_axes, *shape))
        return paths_last(values.reshape(paths, *shape), len(shape))[0]

    def thin(trials: Array, chance: Array, uniform: Array | None = None) -> Array:
        uniform = rng.random(trials.shape) if uniform is None else uniform
        row = leading_axes[-1] if leading_axes else 1  # one place's paths, whose counts are alike
        n, p, u = (each.reshape(-1, row) for each in (trials, chance, uniform))
        return binomial_quantiles(n, p, u, EXACT_BELOW_VARIANCE).reshape(trials.shape)

    people = by_path(population, sexes, ages)
    m = by_path(death_rates, sexes, ages)
    a0 = by_path(infant_fractions(death_rates), sexes)
    f = by_path(fertility_rates, ages)
    survival = np.empty((sexes, ages, paths))
    newborn_survival = np.empty((sexes, paths))
    birth_chances = np.empty((ages, paths))
    youngest, oldest = _fill_chances(m, a0, f, survival, newborn_survival, birth_chances)

    uniform = rng.random(people.shape)
    survivors = thin(people, survival, uniform)
    fertile = slice(youngest, oldest + 1)
    births = thin(people[FEMALE, fertile], birth_chances[fertile]).sum(axis=0)
    girls = thin(births, np.full(paths, 1 / (1 + sex_ratio)))
    infants = thin(np.array([girls, births - girls]), newborn_survival)

    def of_moves(values: Array) -> Array:
        if values.size > sexes * ages:
            return by_path(values, sexes, ages)
        # The same on every path, so one column serves.
        return contiguous((values + np.zeros((sexes, ages))).reshape(sexes, ages, 1))

    moves = of_moves(migration), of_moves(arrivals)
    after = np.empty((sexes, ages, paths))
    deaths = births - infants.sum(axis=0)  # so far, only the newborns'
    net_migration = np.zeros(paths)
    _fill_next_year(people, survivors, infants, *moves, uniform, after, deaths, net_migration)
    check_range("number of migrants", net_migration, (), -np.inf, MOST_PEOPLE)
    events = (each.reshape(leading_axes) for each in (births, deaths, net_migration))
    return Step(after.transpose(2, 0, 1).reshape(population.shape), *events)


@compiled
def _fill_chances(
    m: Array, a0: Array, f: Array, survival: Array, newborn_survival: Array, births: Array
) -> tuple[int, int]:
    """The three arrays of ``Transition.from_rates``. Returns the first and last fertile ages."""
    sexes, ages, paths = survival.shape
    youngest, oldest = ages, 0
    for age in range(ages):
        older = age + 1 if age + 1 < ages else age
        for sex in range(sexes):
            for path in range(paths):
                a = a0[sex, path] if age == 0 else 0.5
                leaving = 1 - min(a * m[sex, age, path], 1.0)
                entering_next = 1 + min(m[sex, older, path] / 2, 1.0)
                survival[sex, age, path] = leaving / entering_next
        fertile = False
        for path in range(paths):
            chance = (f[age, path] + survival[0, age, path] * f[older, path]) / 2
            births[age, path] = min(chance, 1.0)
            fertile |= chance > 0
        if fertile:
            youngest, oldest = age if age < youngest else youngest, age
    for sex in range(sexes):
        for path in range(paths):
            a = a0[sex, path]
            newborn_survival[sex, path] = 1 / (1 + (1 - a) * min(m[sex, 0, path], 1 / a))
    return youngest, oldest


@compiled
def _fill_next_year(
    before: Array,
    survivors: Array,
    infants: Array,
    migration: Array,
    arrivals: Array,
    uniform: Array,
    after: Array,
    deaths: Array,
    net_migration: Array,
) -> None:
    """Age everyone by a year, add migrants rounded at random, and add up each path's events."""
    sexes, ages, paths = after.shape
    alike, one_rate = arrivals.shape[-1] == 1, migration.shape[-1] == 1
    for sex in range(sexes):
        for age in range(ages):
            younger = infants[sex] if age == 0 else survivors[sex, age - 1]
            is_open = 1.0 if age == ages - 1 else 0.0
            for path in range(paths):
                after[sex, age, path] = younger[path] + is_open * survivors[sex, age, path]
                deaths[path] += before[sex, age, path] - survivors[sex, age, path]
            for path in range(paths):
                closed_population = after[sex, age, path]
                arriving = arrivals[sex, age, 0] if alike else arrivals[sex, age, path]
                rate = migration[sex, age, 0] if one_rate else migration[sex, age, path]
                expected = closed_population * max(rate, -1.0) + arriving
                shifted = uniform[sex, age, path] * 2**_DRAWN_BITS
                migrants = np.floor(expected + (shifted - np.floor(shifted)))
                after[sex, age, path] = closed_population + migrants
                net_migration[path] += migrants
