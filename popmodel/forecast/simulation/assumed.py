"""A variant's assumptions, as they act on each year's rates and people."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from popmodel._types import Array
from popmodel.errors import InputError
from popmodel.forecast.measures.usual import LIFE_EXPECTANCIES, of_rates
from popmodel.forecast.simulation.accounts import A_TRACE
from popmodel.forecast.simulation.ledger import Ledger, Places

_NEAR_ENOUGH = 1e-4  # years of life expectancy
_MOST_STEPS = 30


class Moves(NamedTuple):
    """Arrivals, or departures if negative: the ``people`` of each step, and their ``shares``.

    With ``by_presence``, those who leave are in proportion to the people at each of the ages.
    """

    people: Array
    shares: Array
    by_presence: bool
    where: str


@dataclass(frozen=True, eq=False)
class Assumed:
    """What a variant does to one place. Arrays are by year or step, and NaN where it does nothing.

    Each of the ``factors`` multiplies the rates: by year for fertility, and by year and sex for
    mortality. The ``certain`` values are met on every path. ``migrants`` are by path and step.
    From the step ``closed_from`` nobody moves. ``record`` is the variant as it was written.
    """

    fertility_factors: Array
    mortality_factors: Array
    certain_fertility: Array
    certain_life_expectancy: Array
    migrants: Array | None
    closed_from: int | None
    moves: tuple[Moves, ...]
    profile: Array
    first_year: int
    where: str
    record: dict[str, Any]

    def bend(self, t: int, mortality: Array, fertility: Array) -> tuple[Array, Array]:
        """One calendar year's rates, by path, as the variant has them."""
        if (self.mortality_factors[t] != 1).any():
            mortality = mortality * self.mortality_factors[t, :, None]
        fertility = fertility * self.fertility_factors[t]
        if np.isfinite(self.certain_fertility[t]):
            total = fertility.sum(axis=-1, keepdims=True)
            fertility = fertility * (self.certain_fertility[t] / np.maximum(total, 1e-300))
        if np.isfinite(self.certain_life_expectancy[t]).any():
            factors = mortality_factors(mortality, self.certain_life_expectancy[t])
            mortality = mortality * factors[..., None]
        return mortality, fertility

    def is_closed(self, t: int) -> bool:
        return self.closed_from is not None and t >= self.closed_from

    def moves_people(self, t: int) -> bool:
        is_set = self.migrants is not None and np.isfinite(self.migrants[0, t])
        return is_set or any(each.people[t] for each in self.moves)

    def move(self, ledger: Ledger, t: int, paths: slice | Array, places: Places) -> None:
        """Bring a step's net migration to what is assumed, and add its arrivals and departures."""
        if self.migrants is not None and np.isfinite(self.migrants[0, t]):
            wanted = self.migrants[paths, t]
            self._check_enough(ledger, t, wanted, self.profile > 0, places, "net_migration")
            gap = wanted - ledger.total("net_migration", places)
            ledger.add("net_migration", gap, self.profile, places)
        for people, shares, by_presence, where in self.moves:
            if people[t]:
                each_path = np.full(ledger.population.shape[1], people[t])
                self._check_enough(ledger, t, each_path, shares > 0, places, where)
                if by_presence and people[t] < 0:
                    ledger.add("net_migration", each_path, shares, places)
                else:
                    sizes = ledger.population[places].sum(axis=(2, 3), keepdims=True) + A_TRACE
                    ledger.add_by_shares("net_migration", each_path, sizes * shares, places)

    def _check_enough(
        self, ledger: Ledger, t: int, people: Array, ages: Array, places: Places, where: str
    ) -> None:
        """Refuse more departures than the usual path has people. An unlucky one loses all."""
        leaving = -np.median(people)
        if leaving > 0 and leaving > (there := np.median(ledger.count(ages, places))):
            raise InputError(
                f"{self.where}, {where}: {leaving:,.0f} are to leave "
                f"in {self.first_year + t}, but there are only {there:,.0f} people of those ages."
            )


def life_expectancies(mortality: Array) -> Array:
    """By row and sex, from death rates by row, sex and age."""
    indicators = of_rates(mortality[None], mortality[None, :, 0])
    return np.transpose([indicators[name][0] for name in LIFE_EXPECTANCIES])


def mortality_factors(mortality: Array, wanted: Array) -> Array:
    """By row and sex, what multiplies the death rates to give these life expectancies.

    It is found by the secant method on its logarithm, and is 1 where NaN is wanted.
    """
    found = life_expectancies(mortality)
    wanted = np.where(np.isnan(wanted), found, wanted)
    log_factor = np.zeros_like(found)
    slope = np.full_like(found, -10.0)  # a tenth off the rates adds about a year
    for _ in range(_MOST_STEPS):
        if np.abs(wanted - found).max() < _NEAR_ENOUGH:
            break
        change = ((wanted - found) / slope).clip(-1, 1)
        log_factor += change
        before, found = found, life_expectancies(mortality * np.exp(log_factor)[..., None])
        slope = np.divide(found - before, change, out=slope, where=np.abs(change) > 1e-9)
        slope = slope.clip(max=-1)
    return np.exp(log_factor)
