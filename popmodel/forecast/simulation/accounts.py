"""The demographic accounts of the years with totals, under rates that have been shifted.

A path has a shift in each year for each of these series: the logarithms of fertility and of each
sex's death rates; the births and the deaths that chance adds, in people; and for each band of
ages, a net migration rate and a correction, as shares of its people.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from popmodel._types import A_TRACE, SEXES, Array
from popmodel.branching import Transition, advance
from popmodel.forecast.measures.usual import OF_RATES, of_rates
from popmodel.forecast.simulation.rates import Rates
from popmodel.forecast.simulation.totals import Known, Window

FERTILITY = 0
MORTALITY = slice(1, 3)
CHANCE = {"births": 3, "deaths": 4}
_FIRST_BAND = 5
_ENTRIES = ("births", "deaths", "net_migration", *OF_RATES)


class Targets(NamedTuple):
    """For each of a forecast's steps, by path: its events, and by band its correction and end."""

    births: Array
    deaths: Array
    correction: Array
    population: Array


@dataclass(frozen=True, eq=False)
class Accounts:
    """A place's accounts. ``profile`` has the relative rates at which each sex and age migrate.

    They are kept by path, year and entry. The entries are the year's events and rates, and then by
    band its opening correction and its people after that. A last row has the people at the end.
    """

    window: Window
    people: Array
    sex_ratio: float
    profile: Array

    @property
    def bands(self) -> int:
        return len(self.window.bands)

    @property
    def series(self) -> int:
        return _FIRST_BAND + 2 * self.bands

    @property
    def migration(self) -> slice:
        return slice(_FIRST_BAND, _FIRST_BAND + self.bands)

    @property
    def correction(self) -> slice:
        return slice(_FIRST_BAND + self.bands, self.series)

    @property
    def _corrected(self) -> slice:
        return slice(len(_ENTRIES), len(_ENTRIES) + self.bands)

    @property
    def _opening(self) -> slice:
        return slice(len(_ENTRIES) + self.bands, None)

    def by_band(self, people: Array) -> Array:
        return people.sum(axis=-2) @ self.window.bands.T

    def levels(self, rates: Rates) -> Array:
        """By path, year and series: the levels of these rates, on the scale of the shifts."""
        years, paths = len(rates.fertility) - 1, max(each.shape[1] for each in rates[:2])
        paths = paths if rates.migration is None else max(paths, rates.migration.shape[1])
        levels = np.zeros((years, paths, self.series))
        people = self.people + A_TRACE
        levels[..., FERTILITY] = np.log(rates.fertility[:-1].sum(axis=-1) + 1e-12)
        deaths = np.einsum("tpsa,sa->tps", rates.mortality[:-1], people)
        levels[..., MORTALITY] = np.log(deaths + 1e-300)
        if rates.migration is not None:
            migrants = np.einsum("tpsa,sa->tpa", rates.migration, people) @ self.window.bands.T
            levels[..., self.migration] = migrants / self.by_band(people)
        return levels.swapaxes(0, 1)

    def transitions(self, rates: Rates) -> list[Transition]:
        by_year = zip(rates.mortality[: self.window.years], rates.fertility, strict=False)
        return [Transition.from_rates(m, f, self.sex_ratio) for m, f in by_year]

    def project(self, rates: Rates, transitions: list[Transition], shifts: Array) -> Array:
        """The accounts of the matrix projection from 1 January to 1 January, with these shifts."""
        window = self.window
        accounts = np.zeros((len(shifts), window.years + 1, len(_ENTRIES) + 2 * self.bands))
        people = np.broadcast_to(self.people, (len(shifts), *self.people.shape))
        for year in range(window.years + 1):
            shift, entries = shifts[:, year], accounts[:, year]
            if year in window.breaks:
                entries[:, self._corrected] = shift[:, self.correction] * self.by_band(people)
                people = people * (1 + shift[:, None, self.correction] @ window.bands)
            entries[:, self._opening] = self.by_band(people)
            if year < window.years:
                after, events = self._year(people, transitions[year], rates, year, shift)
                entries[:, : len(events)] = np.transpose(events)
                if window.has(year, *OF_RATES):
                    indicators = of_rates(
                        *shifted(rates.mortality[year], rates.fertility[year], shift)
                    )
                    entries[:, len(events) : len(_ENTRIES)] = np.vstack([*indicators.values()]).T
                from_july = window.mid_year and year == 0
                people = (people + after) / 2 if from_july else after
        return accounts

    def _year(
        self, people: Array, usual: Transition, rates: Rates, year: int, shift: Array
    ) -> tuple[Array, tuple[Array, Array, Array]]:
        """The people a year later, and the year's births, deaths and net migration."""
        mortality = np.exp(shift[:, MORTALITY])
        transition = Transition(
            usual.survival ** mortality[..., None],
            usual.births * np.exp(shift[:, FERTILITY, None]),
            usual.newborn_survival**mortality,
            self.sex_ratio,
        )
        alive = people.clip(min=0)
        moves = [None if each is None else each[year] for each in (rates.migration, rates.arrivals)]
        step = advance(alive, transition, migration=moves[0], arrivals=moves[1])
        more_births, more_deaths = (shift[:, series] for series in CHANCE.values())
        more_migrants = shift[:, self.migration] * (self.by_band(step.population) + 1)

        at_risk = step.population + A_TRACE
        dying = at_risk * (rates.mortality[year] + A_TRACE)
        moving = at_risk * self.profile
        after = step.population + (people - alive)
        after -= dying * (more_deaths / dying.sum(axis=(1, 2)))[:, None, None]
        after += moving * ((more_migrants / self.by_band(moving)) @ self.window.bands)[:, None]
        after[..., 0] += more_births[:, None] / len(SEXES)
        migrants = step.net_migration + more_migrants.sum(axis=1)
        return after, (step.births + more_births, step.deaths + more_deaths, migrants)

    def value_of(self, known: Known, accounts: Array) -> Array:
        """By path, what some accounts give for a total."""
        column = known.total.column
        if column in _ENTRIES:
            return accounts[:, known.year, _ENTRIES.index(column)]
        people = self.people_in(accounts, known.year, known.fraction)
        return people @ self.window.bands_of(column)

    def people_in(self, accounts: Array, year: int, fraction: float) -> Array:
        """By path and band, when a fraction of a year has passed."""
        opening = accounts[:, year, self._opening]
        if fraction == 0:
            return opening
        closing = accounts[:, year + 1, self._opening] - accounts[:, year + 1, self._corrected]
        return opening + fraction * (closing - opening)

    def targets(self, accounts: Array) -> Targets:
        """The accounts by the forecast's own steps. From July, each takes half of two years."""
        window = self.window
        events = accounts[:, :-1, :2].swapaxes(0, 1)
        events = (events[:-1] + events[1:]) / 2 if window.mid_year else events
        dates = range(1, window.steps + 1)
        population = np.array([self.people_in(accounts, t, window.mid_year / 2) for t in dates])
        correction = np.zeros_like(population)
        for year, step in window.breaks.items():
            correction[step] += accounts[:, year, self._corrected]
            # So that the two dates around a count are both on its basis.
            population[step : max(year - 1, step)] += accounts[:, year, self._corrected]
        return Targets(events[..., 0], events[..., 1], correction, population)


def shifted(mortality: Array, fertility: Array, shift: Array) -> tuple[Array, Array]:
    """One year's rates by path, under its shifts, with an axis of one year in front."""
    mortality = mortality * np.exp(shift[:, MORTALITY, None])
    fertility = fertility * np.exp(shift[:, FERTILITY, None])
    return mortality[None], fertility[None]
