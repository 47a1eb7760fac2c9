"""The course of a batch of paths: rates are bent, and steps brought to their accounts."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from popmodel._types import MAX_AGE, Array
from popmodel.branching import Step
from popmodel.forecast.models.base import FittedModel
from popmodel.forecast.simulation.accounts import Targets, shifted
from popmodel.forecast.simulation.ledger import EVERYWHERE, Ledger, Places
from popmodel.forecast.simulation.rates import (
    STEERING,
    Rates,
    Streams,
    draw_rates,
    fixed_arrivals,
    with_arrivals,
)
from popmodel.forecast.simulation.steering import Steering
from popmodel.forecast.simulation.totals import (
    Window,
)

_INFANTS = np.arange(MAX_AGE + 1) == 0


class _Turn(NamedTuple):
    """A place with a target, the ledger's rows that are ``counted``, and those ``free`` to move."""

    place: int
    counted: Places
    free: Places


class Course:
    """The steering of one batch of ``paths``. ``rates_of`` gives a place's rates, as drawn."""

    def __init__(
        self,
        steering: Steering,
        rates_of: Callable[[int], Rates],
        paths: slice | Array,
        count: int,
        streams: Streams,
    ) -> None:
        self.steering = steering
        self._paths = paths
        self._whole_people = "branching" in streams
        # The totals draw the same numbers whatever is assumed, so variants stay comparable.
        self._rng: np.random.Generator | None = None
        self._variants_rng = self._rng
        if STEERING in streams:
            self._rng, self._variants_rng = streams[STEERING].spawn(2)
        self._shifts: dict[int, Array] = {}
        self._targets: dict[int, Targets] = {}
        for k, each in steering.conditionings.items():
            self._shifts[k], targets = each.condition(rates_of(k), count, streams, self._rng)
            people = each.accounts.people.sum()
            self._targets[k] = _in_whole_people(targets, people) if self._whole_people else targets

    def bend(self, place: int, t: int, mortality: Array, fertility: Array) -> tuple[Array, Array]:
        """A place's rates for one calendar year, by path, given its totals and its assumptions."""
        return self.suppose(place, t, *self.learn(place, t, mortality, fertility))

    def learn(self, place: int, t: int, mortality: Array, fertility: Array) -> tuple[Array, Array]:
        if place not in self._shifts:
            return mortality, fertility
        [mortality], [fertility] = shifted(mortality, fertility, self._shifts[place][:, t])
        return mortality, fertility

    def suppose(
        self, place: int, t: int, mortality: Array, fertility: Array
    ) -> tuple[Array, Array]:
        assumed = self.steering.assumed.get(place)
        return assumed.bend(t, mortality, fertility) if assumed else (mortality, fertility)

    def closed(self, t: int) -> set[int]:
        """The places that are assumed to have no moves in a step."""
        return {k for k, each in self.steering.assumed.items() if each.is_closed(t)}

    def close(self, rates: Rates, t: int, population: Array) -> Rates:
        """One place's rates in a step, without its moves if it is assumed to have none."""
        return rates._replace(migration=None, arrivals=None) if self.closed(t) else rates

    def moves_people(self, t: int) -> bool:
        """Whether a step needs any :meth:`control`."""
        assumed = self.steering.assumed.values()
        return bool(self.steering.conditionings) or any(each.moves_people(t) for each in assumed)

    def control(self, step: Step, t: int, mortality: Array) -> Ledger:
        """A step's people and events, brought to the totals and to the assumed migration."""
        ledger = Ledger(step, self._rng if self._whole_people else None)
        mortality = np.broadcast_to(mortality, step.population.shape).reshape(
            ledger.population.shape
        )
        learned = list(self._learned_ends(ledger, t))
        self._pin_events(ledger, t, mortality)
        self._pin_corrections(ledger, t)
        pinned = [
            (turn, self._targets[turn.place].population[t]) for turn in self._turns(ledger, t)
        ]
        for (k, counted, free), wanted in sorted(
            learned + pinned, key=lambda end: end[0].place == 0
        ):
            profile = self.steering.conditionings[k].accounts.profile
            for ages, people in zip(self._bands(k), wanted.T, strict=True):
                gap = people - ledger.count(ages, counted)
                ledger.add("net_migration", gap, ages * profile, free)
        ledger.rng = self._variants_rng if self._whole_people else None
        for k, assumed in self.steering.assumed.items():
            assumed.move(ledger, t, self._paths, _own(k))
        return ledger

    def _pin_events(self, ledger: Ledger, t: int, mortality: Array) -> None:
        for k, counted, free in self._turns(ledger, t, "births"):
            births = self._targets[k].births[t]
            ledger.add("births", births - ledger.total("births", counted), _INFANTS, free)
            # An infant who has died or left cannot be taken out. The later turns settle for it.
            ledger.rebook(births - ledger.total("births", counted), "births", free)
        for k, counted, free in self._turns(ledger, t, "deaths"):
            gap = self._targets[k].deaths[t] - ledger.total("deaths", counted)
            ledger.add("deaths", -gap, mortality[free] + 1e-12, free)

    def _pin_corrections(self, ledger: Ledger, t: int) -> None:
        """The whole's is spread over all its regions, unless they have their own."""
        for k, counted, _ in self._turns(ledger, t, "correction"):
            if k or not ledger.flows["correction"].any():
                by_band = self._targets[k].correction[t].T
                for ages, people in zip(self._bands(k), by_band, strict=True):
                    ledger.add("correction", people, ages, counted)

    def _bands(self, place: int) -> Array:
        return self.steering.conditionings[place].accounts.window.bands

    def _pinned(self, t: int) -> dict[int, Window]:
        windows = {k: each.accounts.window for k, each in self.steering.conditionings.items()}
        return {k: window for k, window in windows.items() if t < window.steps}

    def _turns(self, ledger: Ledger, t: int, column: str = "population") -> Iterator[_Turn]:
        """A region's own total prevails. The whole comes last, and its gap falls on the others."""
        pinned = self._pinned(t)
        yield from (_Turn(k, _own(k), _own(k)) for k in pinned if k)
        free = self._free(ledger, t, column)
        if 0 in pinned and free.any() and (free.all() or pinned[0].bears_on(t, column)):
            yield _Turn(0, EVERYWHERE, free)

    def _free(self, ledger: Ledger, t: int, column: str) -> Array:
        """Which of a ledger's rows have no total of their own."""
        sure = [k for k, window in self._pinned(t).items() if k and window.bears_on(t, column)]
        return ~np.isin(1 + np.arange(len(ledger.population)), sure)

    def _learned_ends(self, ledger: Ledger, t: int) -> Iterator[tuple[_Turn, Array]]:
        """After a place's totals end: its people by band, with the migrants that they teach."""
        closed = self.closed(t)
        free = self._free(ledger, t, "population")
        for k, each in self.steering.conditionings.items():
            if k not in self._pinned(t) and not closed & {0, k} and free.any():
                people = each.accounts.by_band(ledger.population[_own(k)].sum(axis=0))
                wanted = people * (1 + self._shifts[k][:, t, each.accounts.migration])
                yield _Turn(k, _own(k), _own(k) if k else free), wanted


def _own(place: int) -> slice:
    """A place's rows in a ledger."""
    return slice(place - 1, place) if place else EVERYWHERE


def _in_whole_people(targets: Targets, people: float) -> Targets:
    """Round the accounts of so many people so that they still balance.

    What is known is whole already. The first entry that is not takes up the rounding.
    """
    whole = Targets(*(np.rint(each) for each in targets))
    before = exactly_before = people
    for t, (births, deaths, correction, population) in enumerate(zip(*targets, strict=True)):
        corrected, end = correction.sum(axis=-1), population.sum(axis=-1)
        migrants = end - exactly_before - births + deaths - corrected
        exact = np.array([migrants, corrected, end, deaths, births])
        signs = np.array([1, 1, -1, -1, 1])[:, None]
        is_open = np.abs(exact - np.rint(exact)) > 1e-4
        rounded = np.rint(exact)
        rounded[3:] = rounded[3:].clip(min=0)  # as a hamlet's events may need
        excess = -before - (signs * rounded).sum(axis=0)
        rounded += signs * excess * (np.arange(len(exact))[:, None] == is_open.argmax(axis=0))
        rounded[3:] -= rounded[3:].min(axis=0).clip(max=0) * is_open[3:].all(axis=0)
        _, corrected, before, whole.deaths[t], whole.births[t] = rounded
        whole.correction[t] = _in_bands(correction, corrected)
        whole.population[t] = _in_bands(population, before)
        exactly_before = end
    return whole


def _in_bands(people: Array, total: Array) -> Array:
    """Round the running sum, which keeps a whole span whole. The rest goes to an open band."""
    rounded = np.diff(np.rint(people.cumsum(axis=-1)), prepend=0)
    is_open = np.abs(people - np.rint(people)) > 1e-4
    largest = ((np.abs(people) + 1) * (is_open + 1e-12)).argmax(axis=-1)
    rounded[np.arange(len(people)), largest] += total - rounded.sum(axis=-1)
    return rounded


def steered_rates(
    model: FittedModel,
    steering: Steering,
    horizon: int,
    paths: slice,
    streams: Streams,
    fixed: tuple[Array, Array] | None = None,
) -> tuple[Rates, Course | None]:
    """One place's rates for a chunk of paths, as it is steered, and the course of its steps."""
    drawn_years = max(horizon, steering.years)
    count = paths.stop - paths.start
    drawn = draw_rates(model, drawn_years, count, streams)
    rates = with_arrivals(drawn, fixed or fixed_arrivals(model, drawn_years))
    if not steering:
        return rates, None
    course = Course(steering, lambda _: rates, paths, count, streams)
    mortality, fertility = (_by_path(each[: horizon + 1], count) for each in rates[:2])
    for t in range(horizon + 1):
        mortality[t], fertility[t] = course.bend(0, t, mortality[t], fertility[t])
    return rates._replace(mortality=mortality, fertility=fertility), course


def _by_path(rates: Any, paths: int) -> Array:
    """A copy with rates of its own for every path, laid out in memory as they were."""
    return np.array(np.broadcast_to(rates, (len(rates), paths, *rates.shape[2:])), order="K")
