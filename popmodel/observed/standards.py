"""Standard schedules, learned across countries, and a place's rates shrunk towards them."""

import csv
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from popmodel._types import AGES, FEMALE, SEXES, Array
from popmodel.observed.counts import growth_of_open_group, neighbours, pooled_deaths
from popmodel.rates.life_tables import mid_year_survivors
from popmodel.rates.relational import Schedule, shrink_rates, smooth_correlation
from popmodel.sources import Country, Dataset, bundled_countries
from popmodel.sources.dataset import read_only
from popmodel.sources.graduation import monotone_curve
from poptables.folders import BUNDLE

FOLDS = 5
TABLE = BUNDLE / "data/priors.csv"

Learned = Mapping[str, Mapping[str, float]]
"""By setting, the coefficient of each of its terms."""

FERTILE_AGES = np.arange(10, 55)

# How a place may depart from a standard. The bundled tables are too coarse to show these.
_MORTALITY_LENGTH = 2.0  # on the square root of age
_FERTILITY_LENGTH = 10.0  # years of age
_BETWEEN_THE_SEXES = 0.75  # the correlation of their departures
_SINGLE_AGE = 0.04  # the standard deviation of what one age does not share with its neighbours
_INFANCY = 0.2  # the same for age 0
_MOST_PASSES = 20
_SETTLED = 0.002  # the largest change in a log rate from one pass to the next

# The variance between a parent's parts, as a share of that between countries. It was chosen on four
# Australian states and territories, thinned to the size of towns.
_WITHIN_A_PARENT = 0.3
_RECENT_YEARS = 5


def fold_of(country: Country) -> int:
    """The group with which a bundled country is left out of the learning."""
    return zlib.crc32(country.code.encode()) % FOLDS + 1


@cache
def learned_for(country: Country) -> Learned:
    """What was learned without this country. A place that is not bundled gets all of it."""
    left_out = country in bundled_countries()
    return _column(f"without_{fold_of(country)}" if left_out else "all")


@cache
def _column(name: str) -> Learned:
    learned: dict[str, dict[str, float]] = {}
    for row in csv.DictReader(TABLE.read_text(encoding="utf-8").splitlines()):
        learned.setdefault(row["setting"], {})[row["term"]] = float(row[name])
    return learned


@dataclass(frozen=True, eq=False)
class Standards:
    """What a place borrows from: ``mortality`` by sex and age, ``fertility`` at ages 10 to 54, and
    their ``source``, as it reads in a sentence."""

    mortality: Schedule
    fertility: Schedule
    source: str


def standards_for(dataset: Dataset, years: list[int] | None = None) -> Standards:
    """The schedules that a place's rates are shrunk towards: its parent's, or else the world's.

    The parent's are those of these ``years``, or by default its latest.
    """
    world = world_standards(dataset)
    parent = dataset.parent
    if parent is None:
        return world
    exposed = parent.years("exposure")
    death_years = _nearest([t for t in parent.years("deaths") if t in exposed], years)
    birth_years = _nearest(parent.years("fertility_rate") if exposed else [], years)
    mortality = world.mortality
    fertility = world.fertility
    if death_years:
        deaths, exposure = pooled_deaths(parent, death_years)
        growth = growth_of_open_group(parent, death_years[-1], deaths.shape[-1] - 1)
        found = shrunk_death_rates(deaths, exposure, world.mortality, growth)
        mortality = _for_a_part(found, world.mortality)
    if birth_years:
        births, women = births_and_women(parent, birth_years)
        found = shrink_rates(births.sum(axis=0), women.sum(axis=0), world.fertility)
        fertility = _for_a_part(found, world.fertility)

    name = parent.country.name
    if death_years and birth_years:
        return Standards(mortality, fertility, f"the rates of {name}")
    if death_years or birth_years:
        kind = "death" if death_years else "fertility"
        return Standards(
            mortality, fertility, f"the {kind} rates of {name}, or else {world.source}"
        )
    return world


def _nearest(observed: list[int], wanted: list[int] | None) -> list[int]:
    """The observed years nearest to those wanted, or else the latest few."""
    if wanted is None or not observed:
        return [year for year in observed if year > observed[-1] - _RECENT_YEARS]
    return sorted({min(observed, key=lambda other: abs(other - year)) for year in wanted})


def _for_a_part(whole: Schedule, world: Schedule) -> Schedule:
    """A part differs from its whole as countries do from the world, but by less."""
    return Schedule(whole.log_rates, whole.covariance + _WITHIN_A_PARENT * world.covariance)


def world_standards(dataset: Dataset) -> Standards:
    """The schedules that the bundled countries teach, without this one."""
    return _world_standards(dataset.country)


@lru_cache(maxsize=8)
def _world_standards(country: Country) -> Standards:
    learned = learned_for(country)
    schedules = mortality_standard(learned), fertility_standard(learned)
    for schedule in schedules:
        read_only(schedule.log_rates)
        read_only(schedule.covariance)
    return Standards(*schedules, "a standard schedule, learned from the UN's countries")


def mortality_standard(learned: Learned) -> Schedule:
    """The world's log death rates by sex and age, and how countries differ from them."""
    mean = np.array([_by_age(learned[f"standard.{sex}.mean"], AGES) for sex in SEXES])
    gradient = np.hstack([_by_age(learned[f"standard.{sex}.gradient"], AGES) for sex in SEXES])
    spread = np.hstack([_by_age(learned[f"standard.{sex}.spread"], AGES) for sex in SEXES])

    # On the square root of age the fall after birth is as gentle as the rise in old age.
    between_ages = smooth_correlation(np.sqrt(AGES), _MORTALITY_LENGTH)
    between_sexes = np.array([[1, _BETWEEN_THE_SEXES], [_BETWEEN_THE_SEXES, 1]])
    smooth = np.outer(spread, spread) * np.kron(between_sexes, between_ages)
    rough = np.tile(np.where(AGES == 0, _INFANCY, _SINGLE_AGE) ** 2, len(SEXES))
    # Countries differ mostly along one gradient, from low mortality to high.
    return Schedule(mean, np.outer(gradient, gradient) + smooth + np.diag(rough))


def fertility_standard(learned: Learned) -> Schedule:
    """The world's log fertility rates at ages 10 to 54, and how countries differ from them."""
    mean, gradient, spread = (
        _by_age(learned[f"standard.fertility.{name}"], FERTILE_AGES)
        for name in ("mean", "gradient", "spread")
    )
    smooth = np.outer(spread, spread) * smooth_correlation(FERTILE_AGES, _FERTILITY_LENGTH)
    rough = _SINGLE_AGE**2 * np.eye(len(FERTILE_AGES))
    return Schedule(mean, np.outer(gradient, gradient) + smooth + rough)


def _by_age(at_knots: Mapping[str, float], ages: Array) -> Array:
    """A curve through the table's values, whose terms are ages."""
    knots = np.array([float(age) for age in at_knots])
    return monotone_curve(knots, np.array(list(at_knots.values())), ages)


def shrunk_death_rates(
    deaths: Array, exposure: Array, standard: Schedule, growth: Array | float = 0
) -> Schedule:
    """Death rates at ages 0 to 110, from counts by sex and age that end in an open group.

    The ages within that group are those of a population that grows by ``growth`` a year.
    """
    open_age = deaths.shape[-1] - 1
    groups = np.minimum(AGES, open_age) + len(AGES) * np.arange(len(SEXES))[:, None]
    found = standard
    # The ages within the group depend on the rates, and the rates on them.
    for _ in range(_MOST_PASSES if open_age < 100 else 1):
        earlier = found
        counts = opened(deaths, exposure, earlier.rates, growth)
        found = shrink_rates(*counts, standard, groups)
        if np.abs(found.log_rates - earlier.log_rates).max() < _SETTLED:
            break
    return found


def opened(
    deaths: Array, exposure: Array, rates: Array, growth: Array | float = 0
) -> tuple[Array, Array]:
    """Deaths and exposure at ages 0 to 110, with the open group shared out as these rates would."""
    open_age = deaths.shape[-1] - 1
    oldest = rates[:, open_age:]
    decrement = oldest + np.reshape(growth, (-1, 1))
    alive = mid_year_survivors(decrement)
    dying = alive * oldest

    def shared_out(counts: Array, shape: Array) -> Array:
        shares = shape / shape.sum(axis=-1, keepdims=True)
        return np.hstack([counts[:, :-1], counts[:, -1:] * shares])

    return shared_out(deaths, dying), shared_out(exposure, alive)


def births_and_women(dataset: Dataset, years: list[int]) -> tuple[Array, Array]:
    """Both by year and fertile age. The women of a year without exposures are its neighbours'."""
    counted = dataset.require("exposure")
    by_year = {year: dataset.values("exposure", year)[FEMALE, FERTILE_AGES] for year in counted}
    women = np.zeros((len(years), len(FERTILE_AGES)))
    for row, year in zip(women, years, strict=True):
        for neighbour, weight in neighbours(year, counted).items():
            row += weight * by_year[neighbour]
    rates = np.array([dataset.values("fertility_rate", year)[FERTILE_AGES] for year in years])
    return rates * women, women


def to_fertility_rates(curves: Array) -> Array:
    """Back from square roots at the fertile ages to rates at every age."""
    rates = np.zeros_like(curves, float, shape=(*curves.shape[:-1], len(AGES)))
    fertile = slice(FERTILE_AGES[0], FERTILE_AGES[-1] + 1)
    np.square(curves.clip(0, np.inf), out=rates[..., fertile])
    return rates
