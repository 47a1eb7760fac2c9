"""Where what a user knows and supposes enters a run: its totals, and then its assumptions.

Places are numbered from 0, which is the whole of some regions, or else the only place.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from popmodel._running import one_blas_thread
from popmodel._types import MAX_AGE, SEXES, Array
from popmodel.branching import Step
from popmodel.branching.residual import NO_MIGRATION_FROM
from popmodel.errors import InputError
from popmodel.forecast.models.base import FittedModel
from popmodel.forecast.models.calibrated.model import CalibratedModel
from popmodel.forecast.simulation.accounts import Accounts, Targets, shifted
from popmodel.forecast.simulation.assumed import Assumed
from popmodel.forecast.simulation.conditioning import Conditioning, fit_conditioning
from popmodel.forecast.simulation.ledger import EVERYWHERE, Ledger, Places
from popmodel.forecast.simulation.rates import (
    KINDS,
    STEERING,
    Rates,
    Streams,
    draw_rates,
    fixed_arrivals,
    random_kinds,
    with_arrivals,
)
from popmodel.forecast.simulation.totals import (
    TOLERANCE,
    Totals,
    TotalsLike,
    Window,
    moment,
    place_totals,
    read_totals,
)
from popmodel.rates import rogers_castro
from poptables.table import JULY

_TRIALS, _TRIAL_PATHS = 8, 250
_AGES = np.arange(MAX_AGE + 1)
_INFANTS = _AGES == 0


@dataclass(frozen=True, eq=False)
class Steering:
    """What is the same on every path. ``totals`` are as they were given, for the record."""

    conditionings: Mapping[int, Conditioning] = field(default_factory=dict)
    assumed: Mapping[int, Assumed] = field(default_factory=dict)
    notes: Mapping[int, tuple[str, ...]] = field(default_factory=dict)
    totals: Totals | None = None

    def __bool__(self) -> bool:
        return bool(self.conditionings or self.assumed)

    @property
    def years(self) -> int:
        """The calendar years that the totals reach into."""
        return max((each.accounts.window.years for each in self.conditionings.values()), default=0)

    @property
    def has_breaks(self) -> bool:
        return any(each.accounts.window.breaks for each in self.conditionings.values())

    def window(self, place: int = 0) -> Window | None:
        return self.conditionings[place].accounts.window if place in self.conditionings else None

    def record(self) -> dict[str, Any]:
        """The totals and the assumptions by their content, as they can be given again."""
        record: dict[str, Any] = {"totals": self.totals.rows()} if self.totals else {}
        assumed = [each.record for each in self.assumed.values()]
        return record | ({"assume": assumed} if assumed else {})

    def of(self, place: int) -> "Steering":
        """One place's own part, as if it were alone."""

        def own(by_place: Mapping[int, Any]) -> dict[int, Any]:
            return {0: by_place[place]} if place in by_place else {}

        return Steering(own(self.conditionings), own(self.assumed), own(self.notes), self.totals)


def migrants_profile(model: FittedModel) -> Array:
    """The relative rates at which each sex and age move, with a little at every age."""
    profile = np.tile(rogers_castro(_AGES) * (_AGES < NO_MIGRATION_FROM), (len(SEXES), 1))
    if isinstance(model, CalibratedModel):
        profile = model.migration.profile.clip(min=0)
    return profile / profile.mean() + 0.01


@one_blas_thread()
def steer_by_totals(
    models: Sequence[FittedModel], totals: TotalsLike, horizon: int
) -> tuple[Sequence[FittedModel], Steering]:
    """Condition each of these places on its own totals, if it has any. Draw from these models."""
    given = read_totals(totals)
    if given is None:
        return models, Steering()
    given.require([model.dataset.country for model in models])
    own = [given.of(model.dataset.country, unnamed_too=k == 0) for k, model in enumerate(models)]
    mid_year = models[0].dataset.reference_date == JULY
    windows = {
        k: place_totals(each, model.base_year, mid_year, model.population)
        for k, (model, each) in enumerate(zip(models, own, strict=True))
        if each.cells
    }
    _check_sums(own)
    horizon = max(horizon, *(window.years for window in windows.values()))
    models = list(models)
    for k, window in windows.items():
        told = [
            x.total.year for x in window.known if x.total.column in ("births", "total_fertility")
        ]
        if told and isinstance(model := models[k], CalibratedModel):
            models[k] = model._with_fertility_known_to(max(told))
    conditionings = {k: _conditioning(models[k], w, horizon) for k, w in windows.items() if w.known}
    notes = {k: window.notes for k, window in windows.items()}
    used = {cell for each in own for cell in each.cells}
    strangers = sorted({cell.country for cell in given.cells if cell not in used})
    if strangers and len(models) > 1:
        unused = (
            f"The totals for {', '.join(strangers[:12])} are not used: they are no regions here."
        )
        notes[0] = (*notes.get(0, ()), unused)
    recorded = replace(given, cells=tuple(cell for cell in given.cells if cell in used))
    return models, Steering(conditionings, notes=notes, totals=recorded)


def _check_sums(by_place: Sequence[Totals]) -> None:
    """The regions' counts must add up to the whole's, or to less if some regions have none."""
    whole, *regions = by_place
    for total in whole.cells if regions else ():
        same = (total.column, moment(total))
        parts = [x.value for each in regions for x in each.cells if (x.column, moment(x)) == same]
        excess = sum(parts) - total.value
        if len(parts) == len(regions):
            excess = abs(excess)
        is_a_count = total.day or total.column in ("births", "deaths")
        if is_a_count and excess > max(TOLERANCE * total.value, 1):
            raise InputError(
                f"{total.where}: the whole's {total.column} in {total.year} is "
                f"{total.value:,.0f}, but those of its regions add up to {sum(parts):,.0f}."
            )


def _conditioning(model: FittedModel, window: Window, horizon: int) -> Conditioning:
    accounts = Accounts(window, model.population, model.sex_ratio, migrants_profile(model))
    central = with_arrivals(draw_rates(model, horizon, 1, {}), fixed_arrivals(model, horizon))
    random = random_kinds(model, model.sources)
    levels = []
    for trial in range(_TRIALS):
        seeds = {kind: [trial, k] for k, kind in enumerate(KINDS) if kind in random}
        streams = {kind: np.random.default_rng(seed) for kind, seed in seeds.items()}
        levels.append(accounts.levels(draw_rates(model, horizon + 1, _TRIAL_PATHS, streams)))
    return fit_conditioning(accounts, central, np.concatenate(levels))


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
        rngs = streams[STEERING].spawn(2) if STEERING in streams else [None, None]
        self._rng, self._variants_rng = rngs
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

    def close(self, rates: Rates, t: int, population: Array) -> Rates:
        """A step's rates, with no moves in a place that is assumed to have none."""
        closed = [k for k, each in self.steering.assumed.items() if each.is_closed(t)]
        if rates.migration is None or rates.arrivals is None or not closed:
            return rates
        if 0 in closed:
            return rates._replace(migration=None, arrivals=None)
        is_open = ~np.isin(1 + np.arange(len(population)), closed)[:, None, None, None]
        return rates._replace(
            migration=rates.migration * is_open, arrivals=rates.arrivals * is_open
        )

    def control(self, step: Step, t: int, mortality: Array) -> Ledger:
        """A step's people and events, brought to the totals and to the assumed migration."""
        ledger = Ledger(step, self._rng if self._whole_people else None)
        mortality = np.broadcast_to(mortality, step.population.shape).reshape(
            ledger.population.shape
        )
        learned = dict(self._learned_migration(ledger, t))
        for k, counted, free in self._turns(ledger, t, "births"):
            gap = self._targets[k].births[t] - ledger.total("births", counted)
            ledger.add("births", gap, _INFANTS, free)
            # An infant who has died or left cannot be taken out. The later turns settle for it.
            still = self._targets[k].births[t] - ledger.total("births", counted)
            ledger.rebook(still, "births", free)
        for k, counted, free in self._turns(ledger, t, "deaths"):
            gap = self._targets[k].deaths[t] - ledger.total("deaths", counted)
            ledger.add("deaths", -gap, mortality[free] + 1e-12, free)
        for k, counted, _ in self._turns(ledger, t, "correction"):
            if k or not ledger.flows["correction"].any():
                for ages, people in zip(
                    self._bands(k), self._targets[k].correction[t].T, strict=True
                ):
                    ledger.add("correction", people, ages, counted)
        ends = [
            (k, *places, self._targets[k].population[t]) for k, *places in self._turns(ledger, t)
        ]
        ends = [(k, _own(k), _own(k), wanted) for k, wanted in learned.items()] + ends
        for k, counted, free, wanted in sorted(ends, key=lambda end: end[0] == 0):
            profile = self.steering.conditionings[k].accounts.profile
            for ages, people in zip(self._bands(k), wanted.T, strict=True):
                gap = people - ledger.count(ages, counted)
                ledger.add("net_migration", gap, ages * profile, free)
        ledger.rng = self._variants_rng if self._whole_people else None
        for k, assumed in self.steering.assumed.items():
            assumed.move(ledger, t, self._paths, _own(k))
        return ledger

    def _bands(self, place: int) -> Array:
        return self.steering.conditionings[place].accounts.window.bands

    def _pinned(self, t: int) -> dict[int, Window]:
        windows = {k: each.accounts.window for k, each in self.steering.conditionings.items()}
        return {k: window for k, window in windows.items() if t < window.steps}

    def _turns(
        self, ledger: Ledger, t: int, column: str = "population"
    ) -> Iterator[tuple[int, Places, Places]]:
        """Each place with a target, the rows that count towards it, and those that may give way.

        A region's own total prevails. The whole comes last, and its gap falls on the others.
        """
        pinned = self._pinned(t)
        sure = [k for k, window in pinned.items() if k and window.bears_on(t, column)]
        yield from ((k, _own(k), _own(k)) for k in pinned if k)
        free = ~np.isin(1 + np.arange(len(ledger.population)), sure)
        if 0 in pinned and free.any() and (not sure or pinned[0].bears_on(t, column)):
            yield 0, EVERYWHERE, free

    def _learned_migration(self, ledger: Ledger, t: int) -> Iterator[tuple[int, Array]]:
        """After a place's totals end: its people by band, with the migrants that they teach."""
        closed = {k for k, each in self.steering.assumed.items() if each.is_closed(t)}
        for k, each in self.steering.conditionings.items():
            if k not in self._pinned(t) and not closed & {0, k}:
                people = each.accounts.by_band(ledger.population[_own(k)].sum(axis=0))
                yield k, people * (1 + self._shifts[k][:, t, each.accounts.migration])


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
    by_year = [
        course.bend(0, t, rates.mortality[t], rates.fertility[t]) for t in range(horizon + 1)
    ]
    mortality, fertility = (_stacked(each, count) for each in zip(*by_year, strict=True))
    return rates._replace(mortality=mortality, fertility=fertility), course


def _stacked(by_year: Collection[Array], paths: int) -> Array:
    return np.array([np.broadcast_to(each, (paths, *each.shape[1:])) for each in by_year])
