"""The cohort-component method of Bulgaria's National Statistical Institute."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from popmodel._checks import sex_index, whole_number
from popmodel._plotting import draw
from popmodel._running import one_blas_thread
from popmodel._types import SEXES, Array, Seed
from popmodel.branching import Transition, advance
from popmodel.curves import AR1
from popmodel.errors import InputError, spans
from popmodel.forecast.models.base import LONGEST_HORIZON, FittedModel
from popmodel.forecast.models.calibrated.movers import broad_age_masks
from popmodel.forecast.official.profiles import Profiles, converge, pooled_profiles, target_profiles
from popmodel.forecast.official.scenarios import Scenario, ScenarioLike, load_scenario
from popmodel.forecast.regions.control import controlled_migrants
from popmodel.forecast.regions.places import sum_of
from popmodel.forecast.simulation.course import Course, steered_rates
from popmodel.forecast.simulation.knowledge import notes_on_knowledge, warnings_given_totals
from popmodel.forecast.simulation.ledger import Ledger
from popmodel.forecast.simulation.steering import migrants_profile, steer_by_totals
from popmodel.forecast.simulation.totals import Totals, TotalsLike, read_totals
from popmodel.observed.counts import as_known_in, last_known_year, mortality_years
from popmodel.observed.history import base_population, checked_up_to, findings_since, latest_past
from popmodel.observed.review import first_checks, remarks
from popmodel.rates.migration import to_age_at_year_end
from popmodel.sources import Dataset, joint_credit
from poptables.countries import distinct_labels, identify

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FIRST_ROWS = {
    "mid-interval": "popmodel's, in which women age and die during the year",
    "institute": "the institute's, which applies fertility to the women at the year's start",
}
_GROUP_STARTS = np.arange(0, 101, 5)
_PEOPLE = "{:,.0f}".format

# The size of a usual year's change: in log rates, and in the net migration rate.
_FERTILITY, _MORTALITY, _MIGRATION = 0.04, 0.03, 0.002

_log = logging.getLogger("popmodel")


@dataclass(frozen=True, eq=False, repr=False)
class Projection:
    """One scenario's future for one place.

    Attributes
    ----------
    name
        The place's name.
    scenario
        The targets that the rates converge to.
    years
        The calendar years, from the base year on.
    population
        People by year, sex (women first) and age 0 to 110.
    events
        A row for each step, with its births, deaths and net migration.
    profiles
        Each step's rates, before any balancing of moves. A sum of districts has none of its own.
    districts
        The projections that this one is the sum of, by name.
    first_row
        The first row of the Leslie matrix, ``"mid-interval"`` or ``"institute"``.
    balanced
        Whether the moves between its districts were made to cancel.
    corrections
        For each step, the people that a break in the totals added. None if there was no break.
    """

    name: str
    scenario: Scenario
    years: Array
    population: Array
    events: Array
    profiles: tuple[Profiles, ...] = ()
    districts: Mapping[str, "Projection"] = field(default_factory=dict)
    first_row: str = "mid-interval"
    balanced: bool = False
    corrections: Array | None = None

    def table(self) -> pd.DataFrame:
        """By year, the ``population`` and the twelve months' events that led to it."""
        index = pd.Index(self.years, name="year")
        totals = pd.DataFrame({"population": self.population.sum(axis=(1, 2))}, index)
        events = pd.DataFrame(self.events, index[1:], ["births", "deaths", "net_migration"])
        if self.corrections is not None:
            events["correction"] = self.corrections
        return totals.join(events)

    def to_frame(self) -> pd.DataFrame:
        """The ``population`` in full, with one row for each ``year``, ``sex`` and ``age``."""
        ages = range(self.population.shape[-1])
        index = pd.MultiIndex.from_product([self.years, SEXES, ages], names=["year", "sex", "age"])
        return pd.DataFrame({"population": self.population.ravel()}, index).reset_index()

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the total population by year.

        Parameters
        ----------
        ax
            The Axes to draw on. By default, those of a new figure.

        Returns
        -------
        The Axes.
        """
        return draw("projection", self, ax)

    def five_year_table(self, sex: str | None = None) -> pd.DataFrame:
        """As the institute publishes it: five-year age groups, in every fifth calendar year.

        Parameters
        ----------
        sex
            ``female`` or ``male``. By default, both are counted.

        Returns
        -------
        People, with a row for each age group and the total, and a column for each year.
        The first and last years are always there.
        """
        people = self.population.sum(axis=1) if sex is None else self.population[:, sex_index(sex)]
        first_or_last = np.isin(self.years, self.years[[0, -1]])
        shown = (self.years % 5 == 0) | first_or_last
        groups = np.add.reduceat(people[shown], _GROUP_STARTS, axis=1)
        labels = [f"{age}-{age + 4}" for age in _GROUP_STARTS[:-1]]
        labels.append(f"{_GROUP_STARTS[-1]}+")
        table = pd.DataFrame(groups.T, pd.Index(labels, name="age"), self.years[shown])
        table.loc["total"] = table.sum()
        return table

    def __repr__(self) -> str:
        return f"<Projection for {self.name} to {self.years[-1]}, scenario {self.scenario.name}>"

    def _repr_html_(self) -> str:
        return self.five_year_table().to_html(float_format=_PEOPLE)


@one_blas_thread()
def project(
    dataset: Dataset,
    scenario: ScenarioLike = "target",
    *,
    base_year: int | None = None,
    to: int = 2080,
    first_row: str = "mid-interval",
    totals: TotalsLike = None,
) -> Projection:
    """Carry a population forward while its pooled rates converge to a scenario's targets.

    Each year N(t + 1) = exp(i - e) A(t) N(t), age by age. A(t) is the Leslie matrix of that
    year's rates, and i and e are its intensities of immigration and emigration.

    Parameters
    ----------
    dataset
        One place's data.
    scenario
        A scenario, or the name or file that :func:`load_scenario` takes.
    base_year
        The year to start from. By default, the last with a population and rates before it.
    to
        The last year, at most 200 years on.
    first_row
        ``"mid-interval"`` lets women age and die during the year. ``"institute"`` is the first
        row as the institute writes it: f(x) times the women at the start of the year.
    totals
        What is known since the base date, as in :func:`simulate`. The projection passes through
        it, and its rates converge from there.

    Returns
    -------
    The population of every year, with the events and rates that led to it.

    Examples
    --------
    The population changes by births, less deaths, plus net migration:

    >>> from popmodel import load_data
    >>> start, end = project(load_data("BG"), to=2021).table().itertuples()
    >>> change = end.births - end.deaths + end.net_migration
    >>> round(start.population + change) == round(end.population)
    True
    """
    if not (isinstance(first_row, str) and first_row in FIRST_ROWS):
        raise InputError(f"first_row must be {' or '.join(FIRST_ROWS)}, not {first_row!r}.")
    scenario = load_scenario(scenario)
    base_year = _base_year([dataset], base_year)
    to = whole_number("The last year", to, base_year + 1, base_year + LONGEST_HORIZON)
    dataset = _checked(dataset, base_year, scenario.pooled_years)
    profiles = _yearly_profiles(dataset, scenario, base_year, to)
    sex_ratio = as_known_in(dataset, base_year).sex_ratio()

    populations = [base_population(dataset, base_year).astype(float)]
    course = None
    if known := read_totals(totals):
        profiles, course = _given(known, dataset, base_year, populations[0], profiles, scenario)
    events = []
    for t, rates in enumerate(profiles):
        transition = _transition(rates, sex_ratio, first_row)
        step = advance(populations[-1][None], transition, migration=_net_migration(rates))
        ledger = course.control(step, t, rates.mortality) if course else Ledger(step, None)
        populations.append(ledger.population[0, 0])
        events.append([each.item() for each in ledger.flows.values()])
    corrected = course is not None and course.steering.has_breaks
    return Projection(
        name=dataset.country.name,
        scenario=scenario,
        years=np.arange(base_year, to + 1),
        population=np.array(populations),
        events=np.array(events)[:, :3],
        profiles=profiles,
        first_row=first_row,
        corrections=np.array(events)[:, 3] if corrected else None,
    )


@dataclass(frozen=True, eq=False, repr=False)
class _ScenarioRates(FittedModel):
    """A scenario's rates, by step, with departures that fade at the scenario's own half-lives.

    The method has no uncertainty of its own by which to learn from totals. With this they set
    where the rates start from, and the targets stay as they were. Only the first ``unsure_years``
    have shocks, since later ones would only blur what the totals teach.
    """

    sources = ("fertility", "mortality", "migration")

    scenario: Scenario
    unsure_years: int
    mortality: Array
    fertility: Array
    migration: Array

    def death_rates(self, years: ArrayLike, paths: int | None = None, seed: Seed = None) -> Array:
        ahead = np.asarray(years) - self.base_year
        level = self._departures(ahead, _MORTALITY, self.scenario.mortality_half_life, paths, seed)
        return self.mortality.take(ahead, 0, mode="clip")[:, None] * np.exp(level)[..., None, None]

    def fertility_rates(
        self, years: ArrayLike, paths: int | None = None, seed: Seed = None
    ) -> Array:
        ahead = np.asarray(years) - self.base_year
        level = self._departures(ahead, _FERTILITY, self.scenario.fertility_half_life, paths, seed)
        return self.fertility.take(ahead, 0, mode="clip")[:, None] * np.exp(level)[..., None]

    def migration_rates(self, horizon: int, paths: int | None = None, seed: Seed = None) -> Array:
        ahead = np.arange(horizon)
        rng = np.random.default_rng(seed)
        rates = self.migration.take(ahead, 0, mode="clip")[:, None]
        for shape in (migrants_profile(self), *broad_age_masks()):
            level = self._departures(
                ahead, _MIGRATION, self.scenario.migration_half_life, paths, rng
            )
            rates = rates + level[..., None, None] * shape
        return rates

    def _departures(
        self, ahead: Array, size: float, half_life: float, paths: int | None, seed: Seed
    ) -> Array:
        """By year and path: an autoregression, and as much again of noise that passes."""
        if not paths:
            return np.zeros((len(ahead), 1))
        draws = np.random.default_rng(seed).standard_normal((ahead.max() + 1, 2, paths))
        draws[max(self.unsure_years, 0) :] = 0
        shocks, noise = draws.swapaxes(0, 1)
        lasting = AR1(0, 0.5 ** (1 / half_life), size, last=0).run(shocks)
        return (lasting + size * noise)[ahead]


def _given(
    totals: Totals,
    dataset: Dataset,
    base_year: int,
    people: Array,
    profiles: tuple[Profiles, ...],
    scenario: Scenario,
) -> tuple[tuple[Profiles, ...], Course | None]:
    """The profiles as they learn from totals, and the course that takes each step through those."""
    by_step = [(each.mortality, each.fertility, _net_migration(each)) for each in profiles]
    rates = map(np.array, zip(*by_step, strict=True))
    years = max(each.year for each in totals.cells) - base_year + 1
    model = _ScenarioRates(dataset, base_year, people, dataset.sex_ratio(), scenario, years, *rates)
    _, steering = steer_by_totals([model], totals, len(profiles))
    said = *notes_on_knowledge(model, steering, 0), *warnings_given_totals(model, steering, 0)
    for sentence in said:
        _log.warning("%s: %s", dataset.country.name, sentence)
    learned, course = steered_rates(model, steering, len(profiles), slice(0, 1), {})
    vital = zip(profiles, learned.mortality[:, 0], learned.fertility[:, 0], strict=False)
    return tuple(replace(each, mortality=m, fertility=f) for each, m, f in vital), course


def _checked(dataset: Dataset, base_year: int, pooled_years: int) -> Dataset:
    """What was known on the base date, mended. The findings on the pooled years are logged."""
    checked = checked_up_to(dataset, base_year)
    found = findings_since(checked, dataset, base_year, base_year - pooled_years)
    for sentence in chain(*remarks(found, unmended=["shock"])):
        _log.warning("%s: %s", dataset.country.name, sentence)
    return checked.mended


def _transition(rates: Profiles, sex_ratio: float, first_row: str) -> Transition:
    transition = Transition.from_rates(rates.mortality, rates.fertility, sex_ratio)
    return replace(transition, births=rates.fertility) if first_row == "institute" else transition


def _net_migration(rates: Profiles) -> Array:
    """Net migrants for each person who would otherwise be there at the end of the year."""
    net_intensity = to_age_at_year_end(rates.immigration - rates.emigration)
    return np.expm1(net_intensity)


def _yearly_profiles(
    dataset: Dataset, scenario: Scenario, base_year: int, to: int
) -> tuple[Profiles, ...]:
    """The rates of each step: the pooled ones, and then those on the way to the target."""
    span = scenario.target_year - base_year
    if span < 1:
        raise InputError(f"In the scenario {scenario.name}, target_year must be after {base_year}.")
    start = pooled_profiles(dataset, base_year, scenario.pooled_years)
    target = target_profiles(scenario)
    later = [converge(start, target, scenario, t / span, span) for t in range(1, to - base_year)]
    return (start, *later)


@one_blas_thread()
def project_districts(
    districts: Iterable[Dataset],
    scenario: ScenarioLike = "target",
    *,
    base_year: int | None = None,
    to: int = 2080,
    name: str = "All districts",
    first_row: str = "mid-interval",
    balance: bool = False,
    totals: TotalsLike = None,
) -> Projection:
    """Project each district from its own rates. The country is their sum, at every sex and age.

    Parameters
    ----------
    districts
        Each district's data, all with one reference date. A place given twice is refused, since
        the sum would count its people twice.
    scenario
        A scenario, or the name or file that :func:`load_scenario` takes.
    base_year
        The year to start from. By default, the last that suits every district.
    to
        The last year, at most 200 years on.
    name
        The name of the sum.
    first_row
        ``"mid-interval"`` or ``"institute"``, as for :func:`project`.
    balance
        Make the moves between the districts cancel. Their net migrants then add up, at each sex
        and age, to those that the rates of their summed data give the whole.
    totals
        What is known since the base date, with a row's district in its ``country``.

    Returns
    -------
    The sum, with each part in its ``districts``. The second of one name is ``"Name (2)"``.
    """
    districts = list(districts)
    scenario = load_scenario(scenario)
    if not districts or len({each.country for each in districts}) < len(districts):
        raise InputError("Name at least one district, and each only once.")
    if len({each.reference_date for each in districts}) > 1:
        raise InputError("Districts counted on 1 January and on 1 July cannot be added up.")
    base_year = _base_year(districts, base_year)

    labels = distinct_labels(each.country.name for each in districts)
    known = _districts_totals(totals, districts, balance)
    parts = {}
    for label, district, own in zip(labels, districts, known, strict=True):
        part = project(
            district, scenario, base_year=base_year, to=to, first_row=first_row, totals=own
        )
        parts[label] = replace(part, name=label)
    if balance:
        parts = dict(zip(labels, _balanced(list(parts.values()), districts, name), strict=True))
    population = np.sum([part.population for part in parts.values()], axis=0)
    events = np.sum([part.events for part in parts.values()], axis=0)
    corrections = [part.corrections for part in parts.values() if part.corrections is not None]
    years = parts[labels[0]].years
    return Projection(
        name,
        scenario,
        years,
        population,
        events,
        districts=parts,
        first_row=first_row,
        balanced=balance,
        corrections=np.sum(corrections, axis=0) if corrections else None,
    )


def _districts_totals(
    totals: TotalsLike, districts: list[Dataset], balance: bool
) -> list[Totals | None]:
    """Each district's own totals. The sum has no rates that could learn from any."""
    given = read_totals(totals)
    if given is None:
        return [None] * len(districts)
    own = [given.of(each.country, unnamed_too=False) for each in districts]
    if balance or not any(each.cells for each in own):
        raise InputError(
            f"{given.name}: districts are projected one by one, so their totals need a column "
            "'country' that names them, and cannot be balanced. For totals of the whole, project "
            "that, or use 'popmodel forecast --regions'."
        )
    unused = {
        cell.country or "the whole" for cell in set(given.cells).difference(*(x.cells for x in own))
    }
    if unused:
        _log.warning("Not used: the totals for %s.", ", ".join(sorted(unused)))
    return [each if each.cells else None for each in own]


def _balanced(parts: list[Projection], districts: list[Dataset], name: str) -> list[Projection]:
    """The projections again, with each year's net migrants controlled to those of the whole."""
    first = parts[0]
    base_year, to = first.years[[0, -1]].tolist()
    districts = [checked_up_to(each, base_year).mended for each in districts]
    whole = sum_of(identify(name), districts)
    sex_ratios = [as_known_in(each, base_year).sex_ratio() for each in districts]

    populations = [np.array([part.population[0] for part in parts])]
    events = []
    for t, whole_rates in enumerate(_yearly_profiles(whole, first.scenario, base_year, to)):
        closed = [
            advance(people, _transition(part.profiles[t], sex_ratio, first.first_row))
            for people, part, sex_ratio in zip(populations[-1], parts, sex_ratios, strict=True)
        ]
        survivors = np.array([step.population for step in closed])
        own_migrants = survivors * [_net_migration(part.profiles[t]) for part in parts]
        whole_migrants = survivors.sum(axis=0) * _net_migration(whole_rates)
        migrants = controlled_migrants(own_migrants, survivors, whole_migrants)
        populations.append(survivors + migrants)
        births_and_deaths = [(step.births, step.deaths) for step in closed]
        events.append(np.column_stack([births_and_deaths, migrants.sum(axis=(1, 2))]))

    by_district = zip(parts, np.stack(populations, axis=1), np.stack(events, axis=1), strict=True)
    return [replace(part, population=people, events=own) for part, people, own in by_district]


def compare(projections: Sequence[Projection]) -> pd.DataFrame:
    """The totals, as ``scenario``, ``year`` and ``population``."""
    totals = {each.scenario.name: each.table()["population"] for each in projections}
    if len(totals) < len(projections):
        raise InputError("Two scenarios have one name. Change the name in one of the files.")
    return pd.concat(totals, names=["scenario"]).reset_index()


def report(projections: Sequence[Projection], datasets: Sequence[Dataset]) -> str:
    """The totals of every fifth year, and the districts' in the last, as plain text."""
    first = projections[0]
    lines = [
        f"{first.name}: population on {datasets[0].reference_date}, cohort-component method",
        f"Data: {joint_credit(datasets)}. The bundled targets are popmodel's, not the institute's.",
        f"First row of the matrix: {FIRST_ROWS[first.first_row]}.",
    ]
    if first.balanced:
        lines.append("Moves are balanced: the districts' net migrants add up to the whole's.")
    for part in first.districts.values() or [first]:
        basis = "; ".join(f"{rate}, {years}" for rate, years in part.profiles[0].basis.items())
        lines.append(f"Starting rates for {part.name}: {basis}")

    totals = compare(projections).pivot(index="year", columns="scenario", values="population")
    shown_years = first.five_year_table().columns
    scenarios = [each.scenario.name for each in projections]
    lines += ["", totals.loc[shown_years, scenarios].to_string(float_format=_PEOPLE)]
    if first.districts:
        last = pd.DataFrame({each.scenario.name: _last_totals(each) for each in projections})
        lines += [f"\nDistricts in {first.years[-1]}:", last.to_string(float_format=_PEOPLE)]
    return "\n".join(lines)


def _last_totals(projection: Projection) -> dict[str, float]:
    """Each district's population in the last year."""
    return {name: part.population[-1].sum() for name, part in projection.districts.items()}


def _usable_years(dataset: Dataset) -> set[int]:
    """The years with a population, and with death and fertility rates known by then."""
    first_years = mortality_years(dataset)[:1] + dataset.require("fertility_rate")[:1]
    counted = first_checks(dataset).mended.require("population")
    return {year for year in counted if last_known_year(dataset, year) >= max(first_years)}


def _base_year(datasets: list[Dataset], wanted: int | None) -> int:
    """The year asked for, if every dataset can start from it, or by default the last such year."""
    years = set.intersection(*map(_usable_years, datasets))
    if wanted is None and years:
        return latest_past(years, datasets[0])
    if wanted in years:
        return int(wanted)
    names = ", ".join(dataset.country.name for dataset in datasets)
    raise InputError(
        f"A projection of {names} cannot start in {wanted or 'any one year'}. "
        f"Years with a population, and rates before it: {spans(years)}."
    )
