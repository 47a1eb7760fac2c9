"""Rates from few events: shrunk towards a place's other years, and those towards a standard."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from popmodel._types import MAX_AGE, Array
from popmodel.errors import spans
from popmodel.observed.counts import (
    growth_of_open_group,
    mortality_years,
    pooled_deaths,
    too_few_births,
)
from popmodel.observed.standards import (
    AGES,
    FERTILE_AGES,
    births_and_women,
    opened,
    shrunk_death_rates,
    standards_for,
    world_standards,
)
from popmodel.rates.relational import Schedule, borrowed_share, shrink_rates
from popmodel.sources import Dataset
from popmodel.sources.dataset import cached_by_content, read_only

_REACH = 20  # years, either way

# How a place's log rates change with time. Their level has a trend, a random walk and shocks.
_MORTALITY_TREND = -0.01  # a year
_TREND_SD = 0.015
_WALK_SD = 0.02
_SHOCK_SD = 0.04
_PATTERN_DRIFT = 0.01  # a year, as a share of the variance between countries


@dataclass(frozen=True, eq=False)
class Borrowed:
    """The posterior of some years' rates, and a sentence on what it rests on."""

    schedule: Schedule
    note: str


@dataclass(frozen=True)
class _Counts:
    """One kind of event. ``fit`` updates a belief by some years' counts, and ``by_cell`` gives a
    year's events and exposure in the shape of some rates."""

    fit: Callable[[list[int], Schedule], Schedule]
    by_cell: Callable[[int, Array], tuple[Array, Array]]
    world: Schedule
    trend: float


@cached_by_content(maxsize=128)  # a model asks for each year of its history
def borrowed_mortality(dataset: Dataset, *years: int) -> Borrowed:
    """The death rates of one year, or of several pooled, by sex and age 0 to 110."""

    def fit(chosen: list[int], prior: Schedule) -> Schedule:
        deaths, exposure = pooled_deaths(dataset, chosen)
        growth = growth_of_open_group(dataset, chosen[-1], deaths.shape[-1] - 1)
        return shrunk_death_rates(deaths, exposure, prior, growth)

    def by_cell(year: int, rates: Array) -> tuple[Array, Array]:
        return opened(*pooled_deaths(dataset, [year]), rates)

    others = _other_years(years, mortality_years(dataset))
    standards = standards_for(dataset, others or list(years))
    counts = _Counts(fit, by_cell, world_standards(dataset).mortality, _MORTALITY_TREND)
    found = _posterior(counts, list(years), others, standards.mortality)

    deaths = pooled_deaths(dataset, list(years))[0].sum()
    below_90 = np.tile(AGES < 90, (2, 1))
    alone = fit(list(years), standards.mortality)
    shares = [borrowed_share(standards.mortality, each, below_90) for each in (alone, found)]
    return Borrowed(found, _note(dataset, "death", deaths, years, others, shares, standards.source))


@cached_by_content(maxsize=128)
def borrowed_fertility(dataset: Dataset, *years: int) -> Borrowed:
    """The fertility rates of one year, or of several pooled, at ages 10 to 54."""
    observed = dataset.require("fertility_rate")
    births, women = births_and_women(dataset, observed)

    def pooled(chosen: list[int]) -> tuple[Array, Array]:
        rows = np.isin(observed, chosen)
        return births[rows].sum(axis=0), women[rows].sum(axis=0)

    def fit(chosen: list[int], prior: Schedule) -> Schedule:
        return shrink_rates(*pooled(chosen), prior)

    others = _other_years(years, observed)
    standards = standards_for(dataset, others or list(years))
    counts = _Counts(fit, lambda year, _: pooled([year]), world_standards(dataset).fertility, 0)
    found = _posterior(counts, list(years), others, standards.fertility)

    born = pooled(list(years))[0].sum()
    usual_ages = (FERTILE_AGES >= 15) & (FERTILE_AGES < 45)
    alone = fit(list(years), standards.fertility)
    shares = [borrowed_share(standards.fertility, each, usual_ages) for each in (alone, found)]
    return Borrowed(found, _note(dataset, "birth", born, years, others, shares, standards.source))


def observed_fertility(dataset: Dataset, year: int) -> Array:
    """A year's fertility rates at ages 0 to 110: as given, unless its births are too few."""
    if too_few_births(dataset, [year]):
        return at_all_ages(borrowed_fertility(dataset, year).schedule.rates)
    return dataset.values("fertility_rate", year)


def at_all_ages(fertility: Array) -> Array:
    """Rates at the fertile ages, with zeros at the others."""
    return np.pad(fertility, (FERTILE_AGES[0], MAX_AGE - FERTILE_AGES[-1]))


def _other_years(years: tuple[int, ...], observed: list[int]) -> list[int]:
    return [t for t in observed if t not in years and years[0] - _REACH <= t <= years[-1] + _REACH]


def _posterior(
    counts: _Counts, years: list[int], others: list[int], standard: Schedule
) -> Schedule:
    """The standard, updated by the other years, carried to these years, and updated by them."""
    prior = standard
    if others:
        usual = counts.fit(others, standard)
        prior = _carried(usual, counts, others, to=float(np.mean(years)))
    found = counts.fit(years, prior)
    return Schedule(read_only(found.log_rates), read_only(found.covariance))


def _carried(usual: Schedule, counts: _Counts, years: list[int], to: float) -> Schedule:
    """What the pooled rates of some years say about those at another time."""
    events, exposure = np.stack([counts.by_cell(year, usual.rates) for year in years], axis=1)
    events = events.reshape(len(years), -1)
    expected = (exposure * usual.rates).reshape(len(years), -1)
    if not expected.any():
        return usual
    times = np.array(years) - to
    change, variance = _change_of_level(times, events.sum(1), expected.sum(1), counts.trend)

    # A change of level is shared among the ages as it is between countries.
    between_countries = counts.world.covariance
    shares = expected.sum(axis=0) / expected.sum()
    with_level = between_countries @ shares
    response = with_level / (shares @ with_level)
    of_pattern = between_countries - np.outer(response, with_level)

    drift = _PATTERN_DRIFT * np.abs(times).mean() * of_pattern
    covariance = usual.covariance + variance * np.outer(response, response) + drift
    return Schedule(usual.log_rates + change * response.reshape(usual.rates.shape), covariance)


def _change_of_level(
    times: Array, events: Array, expected: Array, trend: float
) -> tuple[float, float]:
    """The log level at time 0 less its mean at the other times: its mean and its variance."""
    times = np.append(times, 0)
    elapsed = times - times.min()
    covariance = (
        1  # the common level is left free
        + _TREND_SD**2 * np.outer(times, times)
        + _WALK_SD**2 * np.minimum.outer(elapsed, elapsed)
        + _SHOCK_SD**2 * np.eye(len(times))
    )
    prior = Schedule(trend * times, covariance)
    levels = shrink_rates(np.append(events, 0), np.append(expected, 0), prior)
    contrast = np.append(-expected / expected.sum(), 1)
    return contrast @ levels.log_rates, contrast @ levels.covariance @ contrast


def _note(
    dataset: Dataset,
    event: str,
    count: float,
    years: tuple[int, ...],
    others: list[int],
    shares: list[float],
    source: str,
) -> str:
    """``shares`` are what is left of the standard's variance, without and with the other years."""
    borrowed, from_standard = shares
    from_standard = min(from_standard, borrowed)
    events = event if round(count) == 1 else f"{event}s"
    opening = (
        f"{dataset.country.name} had {count:,.0f} {events} in {spans(years)}, too few for a rate "
        f"at each age. About {borrowed:.0%} of the age pattern is borrowed"
    )
    if not others:
        return f"{opening} from {source}."
    return (
        f"{opening}: {round(borrowed, 2) - round(from_standard, 2):.0%} from its own "
        f"{spans(others)}, and {from_standard:.0%} from {source}."
    )
