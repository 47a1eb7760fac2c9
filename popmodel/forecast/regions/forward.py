"""Run the regions forward side by side. The whole is their sum, on every path.

They are controlled to a total: the whole says how many events there are, and the regions say where.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from popmodel._running import one_blas_thread
from popmodel._types import FEMALE, Array
from popmodel.branching import Transition, advance
from popmodel.branching.step import whole_counts
from popmodel.forecast.measures.chosen import (
    MeasuresLike,
    WeightsLike,
    following_cohorts,
    read_measures,
)
from popmodel.forecast.measures.record import PathRecord, Rows
from popmodel.forecast.measures.usual import (
    WORKING_AGES,
    AgeGroup,
    reported_groups,
)
from popmodel.forecast.models.base import USUAL_HORIZON
from popmodel.forecast.regions.model import RegionalModel
from popmodel.forecast.regions.result import RegionalForecast
from popmodel.forecast.regions.sharing import as_rates, central_path, on_shock_scale
from popmodel.forecast.simulation.course import Course
from popmodel.forecast.simulation.driver import Assumption, PyramidYears, Run, drive
from popmodel.forecast.simulation.rates import (
    Rates,
    Streams,
    chunks,
    draw_rates,
    fixed_arrivals,
)
from popmodel.forecast.simulation.steering import Steering, steer_by_totals
from popmodel.forecast.simulation.totals import TotalsLike
from poptables.table import JULY

# Changing this changes what a seed gives. All the regions' shocks are held for a batch of paths.
_BATCH = 50
_WORKING_BYTES = 1.5e9  # for all the threads together
_BYTES_A_YEAR = 2220  # one region's shocks on one path
_BYTES_A_STEP = 30_000  # and the arrays of its step

_A_TRACE = 1e-9  # people. It gives an age at which nobody lives a weight to divide by
_LARGEST_FACTOR = 2
_VITAL = ("mortality", "fertility")
_MOST_CONCEDED = 0.0004  # of the people, in a year: 0.6% in 15 years


@following_cohorts
def simulate_regions(
    model: RegionalModel,
    *,
    horizon: int = 15,
    paths: int = 10_000,
    sources: str | Iterable[str] | None = None,
    seed: int = 0,
    level: float = 90,
    age_groups: Mapping[str, AgeGroup] | None = None,
    pyramid_years: PyramidYears = None,
    totals: TotalsLike = None,
    measures: MeasuresLike = None,
    weights: WeightsLike = None,
    workers: int | None = None,
    progress: bool = False,
) -> RegionalForecast:
    """Simulate futures of the regions together, so that they add up by sex and age.

    On each path the whole draws the rates that it would draw alone, and the regions draw rates
    that share its shocks. Each year those are adjusted, at every sex and age, until the regions
    expect the births, deaths and net migrants that the whole's rates would give their sum, but
    for a small concession to the regions' own central migration. Then each takes the usual step.

    Parameters
    ----------
    model
        The models, from :func:`fit_regions`.
    horizon, paths, sources, seed, level, age_groups, pyramid_years, workers, progress
        As in :func:`simulate`.
    totals
        As in :func:`simulate`. A row is of the region in its ``country``, or else of the whole.
    measures, weights
        As in :func:`simulate`, for every place. The same rates serve them all.

    Returns
    -------
    A forecast for the whole and for each region. Path k is the same future in all of them.
    """
    run = Run.checked(model.whole, horizon, paths, sources, seed, level)
    places = [model.whole, *model.regions.values()]
    (whole, *regions), steering = steer_by_totals(places, totals, run.horizon)
    if steering:
        model = replace(model, whole=whole, regions=dict(zip(model.regions, regions, strict=True)))
    groups = reported_groups(age_groups, WORKING_AGES)
    chosen = read_measures(measures, weights).beside(groups)
    run = replace(run, model=whole, steering=steering, measures=chosen)
    return run_regions(run, model, groups, pyramid_years, workers, progress)


def run_regions(
    run: Run,
    model: RegionalModel,
    groups: Mapping[str, AgeGroup],
    pyramid_years: PyramidYears,
    workers: int | None,
    progress: bool,
) -> RegionalForecast:
    """Simulate what was asked for."""
    places = [model.whole, *model.regions.values()]
    record = run.empty_record(groups, pyramid_years, len(places))
    centre = _Centre.of(model, run.drawn_years)
    environments = [partial(_Regions, run, model, centre, batch) for batch in _batches(run)]
    batch_bytes = len(places) * _BATCH * (_BYTES_A_STEP + _BYTES_A_YEAR * len(run.years))
    most_threads = max(int(_WORKING_BYTES // batch_bytes), 1)
    drive(run, environments, record, workers, progress, most_threads)

    draws = record.draws()
    named = list(model._named or model.regions)
    forecasts = []
    for k, (name, place) in enumerate(zip([None, *model.regions], places, strict=True)):
        own = slice(k * run.paths, (k + 1) * run.paths)
        own_draws = {measure: values[own] for measure, values in draws.items()}
        pyramids = {year: people[own] for year, people in record.pyramids.items()}
        among = {"whole": model.name, "regions": named, "region": name}
        forecasts.append(replace(run.forecast(place, groups, own_draws, pyramids, k), _among=among))
    whole, *regions = forecasts
    return RegionalForecast(model, whole, dict(zip(model.regions, regions, strict=True)))


@dataclass(frozen=True)
class _Batch:
    """Some of the ``paths``. They are the ``part`` of a chunk that the whole would draw alone."""

    paths: Array
    part: slice
    chunk_size: int
    whole_streams: Streams
    streams: Streams


def _batches(run: Run) -> list[_Batch]:
    batches = []
    for rows, streams in chunks(run.model, run.seed, run.paths, run.sources):
        chunk = np.arange(rows.start, rows.stop)
        for start in range(0, len(chunk), _BATCH):
            part = slice(start, start + _BATCH)
            own = {name: stream.spawn(1)[0] for name, stream in streams.items()}
            batches.append(_Batch(chunk[part], part, len(chunk), deepcopy(streams), own))
    return batches


@dataclass(frozen=True)
class _Centre:
    """What is the same on every path. Each array is by year, place and one path, whole first."""

    rates: dict[str, Array]  # on the scale of the shocks
    arrival_rates: Array
    arrivals: Array

    @classmethod
    @one_blas_thread()
    def of(cls, model: RegionalModel, horizon: int) -> "_Centre":
        places = [model.whole, *model.regions.values()]
        central = [central_path(place, horizon) for place in places]
        rates = {name: np.stack([each[name] for each in central], axis=1) for name in central[0]}
        fixed = [fixed_arrivals(place, horizon) for place in places]
        arrival_rates, arrivals = np.stack(fixed, axis=2)
        return cls(rates, arrival_rates, arrivals)


class _Regions:
    """The environment of one batch of paths: each region's rates, with their shocks shared.

    Rates are by place and path, with the whole's first, until they are controlled to it.
    """

    def __init__(self, run: Run, model: RegionalModel, centre: _Centre, batch: _Batch) -> None:
        self.paths = len(batch.paths)
        first_rows = run.paths * np.arange(1 + len(model.regions))[:, None]
        self.rows: Rows = (first_rows + batch.paths).ravel()
        self.rng = batch.streams.get("branching")
        people = np.array([region.population for region in model.regions.values()])
        people = people if self.rng is None else whole_counts(people)
        self.start = np.repeat(people[:, None], self.paths, axis=1)
        self.assumptions: Sequence[Assumption] = (self._control_in_step, self._control_migration)
        self._mid_year = model.whole.dataset.reference_date == JULY
        self._model = model
        self._centre = centre
        self._latest: tuple[int, Array, Array] | None = None
        # By year, place and path. These fill the memory, and seven figures are enough for a shock.
        self._shocks = {
            kind: np.empty((*rates.shape[:2], self.paths, *rates.shape[3:]), np.float32)
            for kind, rates in centre.rates.items()
        }
        for k, drawn in enumerate(self._independent_draws(batch, run.drawn_years)):
            for kind, rates in drawn.items():
                self._shocks[kind][:, k] = rates - centre.rates[kind][:, k]
        self.course: Course | None = None
        if run.steering:
            self.course = self._course(run.steering, batch)
            self.assumptions = (*self.assumptions, self.course.close)

    def _course(self, steering: Steering, batch: _Batch) -> Course:
        """Each place is conditioned on the rates that it has before any control."""
        years = range(steering.years)
        vital = [np.array([self._shared(kind, t) for t in years]) for kind in _VITAL]
        moves = [np.array(each) for each in zip(*map(self.moves, years), strict=True)]
        by_year = vital + moves * ("migration" in self._centre.rates)

        def rates_of(place: int) -> Rates:
            return Rates(*(each[:, place] for each in by_year))

        return Course(steering, rates_of, batch.paths, self.paths, batch.streams)

    def _independent_draws(self, batch: _Batch, horizon: int) -> Iterator[dict[str, Array]]:
        rates = draw_rates(self._model.whole, horizon, batch.chunk_size, batch.whole_streams)
        yield {
            kind: values[:, batch.part] if values.shape[1] > 1 else values
            for kind, values in on_shock_scale(rates).items()
        }
        for region in self._model.regions.values():
            yield on_shock_scale(draw_rates(region, horizon, self.paths, batch.streams))

    def _shared(self, kind: str, t: int) -> Array:
        shocks = self._shocks[kind][t].astype(float)
        shocks[1:] = self._model.sharing[kind].shocks(shocks[1:], shocks[0])
        return as_rates(kind, self._centre.rates[kind][t] + shocks)

    def vital_rates(self, t: int) -> tuple[Array, Array]:
        if self._latest is None or self._latest[0] != t:  # a step and a measure ask for each year
            mortality, fertility = (self._shared(kind, t) for kind in _VITAL)
            if self.course is not None:
                for k in self.course.steering.conditionings if self._whole_has_totals else ():
                    mortality[k], fertility[k] = self.course.learn(k, t, mortality[k], fertility[k])
                mortality[0], fertility[0] = self.course.suppose(0, t, mortality[0], fertility[0])
            self._latest = t, mortality, fertility
        return self._latest[1:]

    @property
    def _whole_has_totals(self) -> bool:
        return self.course is not None and 0 in self.course.steering.conditionings

    def _after_control(self) -> list[int]:
        """The regions that are steered past the control, so that the whole moves with them."""
        if self.course is None:
            return []
        steering = self.course.steering
        learning = () if self._whole_has_totals else steering.conditionings
        return sorted({*learning, *steering.assumed} - {0})

    def _controlled(self, rates: Rates, years: Sequence[int], population: Array) -> Rates:
        """The regions' vital rates, for a time that is spent evenly in some calendar years."""
        rates = _control_vital_rates(rates, population)
        for k in self._after_control():
            assert self.course is not None
            bend = self.course.suppose if self._whole_has_totals else self.course.bend
            by_year = [bend(k, t, rates.mortality[k - 1], rates.fertility[k - 1]) for t in years]
            for values, bent in zip(rates[:2], zip(*by_year, strict=True), strict=True):
                values[k - 1] = np.mean(bent, axis=0)
        return rates

    def _control_in_step(self, rates: Rates, t: int, population: Array) -> Rates:
        return self._controlled(rates, range(t, t + 1 + self._mid_year), population)

    def moves(self, t: int) -> tuple[Array | None, Array | None]:
        if "migration" not in self._centre.rates:
            return None, None
        rates = self._shared("migration", t) - self._centre.arrival_rates[t]
        return rates.clip(min=-1), self._centre.arrivals[t]

    def by_row(self, counts: Array) -> Array:
        whole = counts.sum(axis=0, keepdims=True)
        return _as_rows(whole, counts)

    def measure_rates(self, record: PathRecord, t: int, population: Array) -> None:
        drawn = Rates(*self.vital_rates(t))
        controlled = self._controlled(drawn, [t], population)
        of_whole = drawn.mortality[:1], drawn.fertility[:1]
        if self._after_control():
            exposure = _exposure(population) + _A_TRACE
            of_whole = (
                np.average(controlled.mortality, 0, exposure, keepdims=True),
                np.average(controlled.fertility, 0, exposure[..., FEMALE, :], keepdims=True),
            )
        mortality = _as_rows(of_whole[0], controlled.mortality)
        fertility = _as_rows(of_whole[1], controlled.fertility)
        record.fill_rates(self.rows, t, mortality[None], fertility[None])

    def _control_migration(self, rates: Rates, t: int, population: Array) -> Rates:
        """The regions' net migrants add up to the whole's, after its concession to them."""
        if rates.migration is None or rates.arrivals is None:
            return rates
        transition = Transition.from_rates(
            rates.mortality, rates.fertility, self._model.whole.sex_ratio
        )
        survivors = advance(population, transition).population
        of_whole, of_regions = _net_migrants(rates.migration, rates.arrivals, survivors)
        if t < USUAL_HORIZON:
            central = self._centre.rates["migration"][t] - self._centre.arrival_rates[t]
            by_whole, by_regions = _net_migrants(central, rates.arrivals, survivors)
            of_whole += conceded_migrants(by_regions.sum(axis=0) - by_whole, survivors.sum(axis=0))
        loadings = self._model.sharing["migration"].loadings[:, None]
        migrants = controlled_migrants(of_regions, survivors, of_whole, loadings)
        return rates._replace(**as_moves(migrants, survivors))


def _exposure(population: Array) -> Array:
    """A year of age is lived half by those who start the year in it, and half by the next."""
    exposure = population.astype(float)
    exposure[..., 1:] = (population[..., 1:] + population[..., :-1]) / 2
    return exposure


def _control_vital_rates(rates: Rates, population: Array) -> Rates:
    """The regions' death and fertility rates, controlled to the whole's, which come first."""
    exposure = _exposure(population)
    mortality = controlled_rates(rates.mortality[1:], exposure, rates.mortality[0])
    fertility = controlled_rates(rates.fertility[1:], exposure[..., FEMALE, :], rates.fertility[0])
    return rates._replace(mortality=mortality, fertility=fertility)


def _net_migrants(rates: Array, arrivals: Array, survivors: Array) -> tuple[Array, Array]:
    """Those that the whole's rates would give the regions' sum, and those of each region's own."""
    of_whole = rates[0] * survivors.sum(axis=0) + arrivals[0]
    of_regions = rates[1:] * survivors + arrivals[1:]
    return of_whole, of_regions


def _as_rows(whole: Array, regions: Array) -> Array:
    """From values by place and path to a record's rows."""
    values = np.concatenate([whole, regions])
    return values.reshape(-1, *values.shape[2:])


def controlled_rates(rates: Array, exposure: Array, whole_rates: Array) -> Array:
    """Scale the regions' rates by one factor, so that their events are those of the whole.

    No rate is more than doubled, and any events still lacking are added evenly. Otherwise a rate
    of nearly 0, in the only village with anyone of that age, would blow up all the others.

    >>> controlled_rates(np.array([0.1, 0.3]), np.array([300, 100]), np.array(0.3)).round(6)
    array([0.2, 0.6])
    """
    weights = exposure + _A_TRACE
    mean_rates = (rates * weights).sum(axis=0) / weights.sum(axis=0)
    factor = np.minimum(whole_rates / np.maximum(mean_rates, 1e-300), _LARGEST_FACTOR)
    still_short = (whole_rates - factor * mean_rates).clip(min=0)
    return rates * factor + still_short


def controlled_migrants(
    migrants: Array, survivors: Array, whole_migrants: Array, loadings: Array | float = 1
) -> Array:
    """Share out the gap between the regions' net migrants and the whole's.

    The shares are in proportion to the ``loadings`` times the ``survivors``, who would be there if
    nobody moved. No region loses more people than it has.

    >>> controlled_migrants(np.array([30, -10]), np.array([300, 100]), np.array(0)).round(6)
    array([ 15., -15.])
    """
    for_each = loadings * survivors
    for _ in range(2):  # the second pass shares out what an emptied region could not give
        weights = for_each + _A_TRACE
        gap = whole_migrants - migrants.sum(axis=0)
        migrants = np.maximum(migrants + weights * (gap / weights.sum(axis=0)), -survivors)
        for_each = survivors + migrants
    return migrants


def conceded_migrants(gap: Array, people: Array) -> Array:
    """The migrants that the whole accepts, of a ``gap`` in central net migrants by sex and age.

    The whole's model cannot see that the regions which draw migrants gain weight as they grow.
    So it gives way to them a little, at one rate for all ages, which keeps its age structure.

    >>> conceded_migrants(np.array([[3, 5]]), np.array([[4000, 6000]])).round(6)
    array([[1.6, 2.4]])
    """
    total = people.sum(axis=(-2, -1), keepdims=True)
    rate = gap.sum(axis=(-2, -1), keepdims=True) / np.maximum(total, _A_TRACE)
    return people * rate.clip(-_MOST_CONCEDED, _MOST_CONCEDED)


def as_moves(migrants: Array, survivors: Array) -> dict[str, Array]:
    """Net migrants as the arguments of ``advance``: a loss is a rate, and a gain is a number."""
    losses = np.minimum(migrants, 0)
    return {"migration": losses / np.maximum(survivors, _A_TRACE), "arrivals": migrants - losses}
