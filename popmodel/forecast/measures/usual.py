"""What every forecast reports on: groups of ages and indicators, on its paths and in the data."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from popmodel._checks import whole_number
from popmodel._running import compiled, paths_last
from popmodel._types import FEMALE, MAX_AGE, SEXES, Array
from popmodel.branching.step import infant_fractions
from popmodel.errors import InputError
from popmodel.observed.life_tables import period_life_table
from popmodel.observed.review import review
from popmodel.sources import Dataset
from poptables.table import JULY

_BUILT_IN = (
    "total",
    "working_age",
    "working_age_share",
    "working_age_ratio",
    "births",
    "deaths",
    "net_migration",
)

LIFE_EXPECTANCIES = {f"life_expectancy_{sex}": sex for sex in SEXES}
OF_RATES = ("total_fertility", *LIFE_EXPECTANCIES)
OF_AGES = ("median_age", "old_age_ratio")
INDICATORS = (*OF_RATES, *OF_AGES)

EVENTS = ("births", "deaths", "net_migration")
FLOWS = (*EVENTS, "correction")  # the last only where totals have a break
OTHER_MEASURES = ("working_age_share", "working_age_ratio", *EVENTS, *INDICATORS)


@dataclass(frozen=True)
class AgeGroup:
    """A span of whole ages, with both ends included.

    Attributes
    ----------
    first
        The youngest age in the group.
    last
        The oldest age in the group. 110 stands for that age and all above it.
    last_male
        The oldest age for men, if it differs from ``last``.

    Examples
    --------
    With one woman and one man at each age, there are 3 women and 4 men here:

    >>> int(AgeGroup(18, 20, last_male=21).count(np.ones((2, 111))))
    7
    """

    first: int
    last: int = MAX_AGE
    last_male: int | None = None

    def __post_init__(self) -> None:
        whole_number("The first age of a group", self.first, 0, MAX_AGE)
        for last in self._last_ages():
            whole_number("The last age of a group", last, self.first, MAX_AGE)

    def _last_ages(self) -> tuple[int, int]:
        """For women and for men."""
        last_male = self.last if self.last_male is None else self.last_male
        return self.last, last_male

    def _mask_up_to(self, last_ages: Array) -> Array:
        """True from the first age to each of these last ages, along a new last axis."""
        ages = np.arange(MAX_AGE + 1)
        return (self.first <= ages) & (ages <= last_ages[..., None])

    def mask(self) -> Array:
        """By sex and age 0 to 110, True for those in the group."""
        return self._mask_up_to(np.array(self._last_ages()))

    def count(self, population: Array) -> Array:
        """How many of a population are in the group.

        Parameters
        ----------
        population
            People, with sex and age 0 to 110 on the last two axes.

        Returns
        -------
        People, in the shape of the leading axes.
        """
        return (population * self.mask()).sum(axis=(-2, -1))

    def extension_for(self, population: Array, share: float) -> Array:
        """The years to add to both last ages, so that the group is this share of a population.

        Parameters
        ----------
        population
            People, with sex and age 0 to 110 on the last two axes.
        share
            The group's wanted share of the total, from 0 to 1.

        Returns
        -------
        Years, in the shape of the leading axes, or NaN if no age would do.
        Part of a year takes in that part of the next age.
        """
        emptying_shift = self.first - 1 - max(self._last_ages())
        shifts = np.arange(emptying_shift, MAX_AGE + 1)
        last_ages = np.add.outer(shifts, self._last_ages())  # by shift and sex
        masks = self._mask_up_to(last_ages).reshape(len(shifts), -1)

        people = np.reshape(population, (-1, masks.shape[1]))  # a row for each population
        in_group = people @ masks.T.astype(float)
        totals = people.sum(axis=1, keepdims=True)
        shares = in_group / np.maximum(totals, 1e-300)
        extensions = [np.interp(share, by_shift, shifts, right=np.nan) for by_shift in shares]
        return np.reshape(extensions, np.shape(population)[:-2])


WORKING_AGES = AgeGroup(18, 61, last_male=64)
"""The thesis's working ages: 18-61 for women and 18-64 for men."""

BROAD_GROUPS = {"0-14": AgeGroup(0, 14), "15-64": AgeGroup(15, 64), "65+": AgeGroup(65)}


def reported_groups(
    age_groups: Mapping[str, AgeGroup] | None, working_ages: AgeGroup
) -> dict[str, AgeGroup]:
    """Every group whose size a simulation keeps."""
    groups = BROAD_GROUPS if age_groups is None else age_groups
    taken = [name for name in groups if name in _BUILT_IN]
    if taken:
        raise InputError(f"{taken[0]!r} is a measure of every forecast; rename the age group.")
    return {"total": AgeGroup(0), **groups, "working_age": working_ages}


def of_rates(death_rates: Array, fertility_rates: Array) -> dict[str, Array]:
    """Total fertility and each sex's life expectancy at birth, by calendar year and path."""
    indicators = {"total_fertility": fertility_rates.sum(axis=-1)}
    expectancies = remaining_years(death_rates, 0)
    for index, name in enumerate(LIFE_EXPECTANCIES):
        indicators[name] = expectancies[..., index]
    return indicators


def remaining_years(death_rates: Array, age: int) -> Array:
    """Period life expectancy, e(x), by year, path and sex, from rates that go on by age."""
    a0 = infant_fractions(death_rates) if age == 0 else np.full(death_rates.shape[:-1], 0.5)
    a0 = paths_last(a0, 1)
    expectancies = np.empty(a0.shape)
    _fill_life_expectancies(paths_last(death_rates[..., age:], 2), a0, expectancies)
    return expectancies.transpose(0, 2, 1)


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


def recorded(dataset: Dataset, measure: str, group: AgeGroup | None) -> dict[int, float]:
    """A group's size, or else an indicator, by year. It is NaN where an open age hides it."""
    if group is not None:
        populations = by_year(dataset, "population")
        return {year: counted_size(people, group) for year, people in populations.items()}
    if measure in OF_AGES:
        populations = by_year(dataset, "population")
        return {year: float(of_ages(people)[measure]) for year, people in populations.items()}
    if measure == "total_fertility":
        return {year: rates.sum() for year, rates in by_year(dataset, "fertility_rate").items()}
    if measure in LIFE_EXPECTANCIES:
        return recorded_expectancies(dataset, LIFE_EXPECTANCIES[measure], dataset.years("deaths"))
    return {}


def recorded_vitals(dataset: Dataset, years: Collection[int]) -> dict[str, dict[int, float]]:
    """Births, deaths and the rates' indicators, in those of these years that the checks trust.

    Events are those of the twelve months to the date. If that is 1 July, they are the mean of two
    calendar years, or the later one's if the data lack the earlier.
    """
    sound = review(dataset).mended
    fertility = by_year(sound, "fertility_rate")
    deaths = {year: by_age.sum() for year, by_age in by_year(sound, "deaths").items()}
    births = {}
    for year, exposure in by_year(sound, "exposure").items():
        if year in fertility:
            births[year] = fertility[year][: exposure.shape[-1]] @ exposure[FEMALE]

    def to_the_date(events: dict[int, float]) -> dict[int, float]:
        if dataset.reference_date != JULY:
            return {year: events[year - 1] for year in years if year - 1 in events}
        return {t: (events.get(t - 1, events[t]) + events[t]) / 2 for t in years if t in events}

    found = {"births": to_the_date(births), "deaths": to_the_date(deaths)}
    found["total_fertility"] = {year: fertility[year].sum() for year in years if year in fertility}
    for measure, sex in LIFE_EXPECTANCIES.items():
        found[measure] = recorded_expectancies(dataset, sex, [t for t in years if t in deaths])
    return found


def counted_size(population: Array, group: AgeGroup) -> float:
    """A group's size in a population that stops at an open age, or NaN if that age splits it."""
    mask = group.mask()
    open_age = population.shape[1] - 1
    oldest = mask[:, open_age:]
    all_in_or_all_out = (oldest == oldest[:, :1]).all()
    return (population * mask[:, : open_age + 1]).sum() if all_in_or_all_out else np.nan


def by_year(dataset: Dataset, quantity: str) -> dict[int, Array]:
    """A quantity's values, up to each year's own open age."""
    return {year: dataset.values(quantity, year) for year in dataset.years(quantity)}


def recorded_expectancies(
    dataset: Dataset, sex: str, years: Collection[int], age: int = 0
) -> dict[int, float]:
    """At an age, in each of these years whose deaths allow a life table."""
    expectancies = {}
    for year in years:
        with suppress(InputError):
            table = period_life_table(dataset, year, sex)
            if age in table.age:
                expectancies[year] = table.ex[table.age == age][0]
    return expectancies
