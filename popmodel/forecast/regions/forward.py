"""Run the regions forward side by side. The whole is their sum, on every path."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from popmodel._running import one_blas_thread
from popmodel._types import FEMALE, Array
from popmodel.branching import Step
from popmodel.branching.step import whole_counts
from popmodel.forecast.measures.chosen import (
    MeasuresLike,
    WeightsLike,
    following_cohorts,
    read_measures,
)
from popmodel.forecast.measures.record import PathRecord, Rows
from popmodel.forecast.measures.usual import WORKING_AGES, AgeGroup, reported_groups
from popmodel.forecast.regions import control
from popmodel.forecast.regions.model import CLOSED, RegionalModel
from popmodel.forecast.regions.result import RegionalForecast
from popmodel.forecast.regions.sharing import as_rates, central_path, on_shock_scale
from popmodel.forecast.simulation.course import Course
from popmodel.forecast.simulation.driver import Assumption, PyramidYears, Run, drive
from popmodel.forecast.simulation.rates import Rates, Streams, chunks, draw_rates, fixed_arrivals
from popmodel.forecast.simulation.steering import Steering, steer_by_totals
from popmodel.forecast.simulation.totals import TotalsLike
from poptables.table import JULY

# Changing these changes what a seed gives. All the regions' shocks are held for a batch of paths.
_BATCH = 50
_SMALLER_BATCH, _MANY_REGIONS = 36, 100
_WORKING_BYTES = 1.5e9  # for all the threads together
_BYTES_A_YEAR = 2220  # one region's shocks on one path
_BYTES_A_STEP = 14_000  # and the arrays of its step

_VITAL = ("mortality", "fertility")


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
    expect the births, deaths and net migrants that the whole's rates would give their sum. Each
    region takes the usual step, and any level between them and the whole is their sum too.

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
    models = {model.name: model.whole, **model.regions, **model._levels}
    record = run.empty_record(groups, pyramid_years, len(models))
    centre = _Centre.of(model, run.drawn_years)
    size = _SMALLER_BATCH if len(model.regions) > _MANY_REGIONS else _BATCH
    environments = [partial(_Regions, run, model, centre, batch) for batch in _batches(run, size)]
    batch_bytes = len(models) * size * (_BYTES_A_STEP + _BYTES_A_YEAR * len(run.years))
    most_threads = max(int(_WORKING_BYTES // batch_bytes), 1)
    drive(run, environments, record, workers, progress, most_threads)

    draws = record.draws()
    among = {"whole": model.name, "regions": list(model._named or model.regions)}
    among |= {"migration": CLOSED} if model._closed else {}
    forecasts = {}
    for k, (name, place) in enumerate(models.items()):
        own = slice(k * run.paths, (k + 1) * run.paths)
        own_draws = {measure: values[own] for measure, values in draws.items()}
        pyramids = {year: people[own] for year, people in record.pyramids.items()}
        forecast = run.forecast(place, groups, own_draws, pyramids, k)
        forecasts[name] = replace(forecast, _among=among | {"region": name if k else None})
    regions = {name: forecasts[name] for name in model.regions}
    levels = {name: forecasts[name] for name in model._levels}
    return RegionalForecast(model, forecasts[model.name], regions, levels=levels)


@dataclass(frozen=True)
class _Batch:
    """Some of the ``paths``. They are the ``part`` of a chunk that the whole would draw alone."""

    paths: Array
    part: slice
    chunk_size: int
    whole_streams: Streams
    streams: Streams


def _batches(run: Run, size: int) -> list[_Batch]:
    batches = []
    for rows, streams in chunks(run.model, run.seed, run.paths, run.sources):
        chunk = np.arange(rows.start, rows.stop)
        for start in range(0, len(chunk), size):
            part = slice(start, start + size)
            own = {name: stream.spawn(1)[0] for name, stream in streams.items()}
            batches.append(_Batch(chunk[part], part, len(chunk), deepcopy(streams), own))
    return batches


@dataclass(frozen=True)
class _Centre:
    """What is the same on every path. Each array is by year and place, with the whole first."""

    rates: dict[str, Array]  # on the scale of the shocks
    arrival_rates: Array
    arrivals: Array
    members: Array  # by level and region

    @classmethod
    @one_blas_thread()
    def of(cls, model: RegionalModel, horizon: int) -> "_Centre":
        places = [model.whole, *model.regions.values()]
        central = [central_path(place, horizon) for place in places]
        rates = {name: np.hstack([each[name] for each in central]) for name in central[0]}
        fixed = [fixed_arrivals(place, horizon) for place in places]
        arrival_rates, arrivals = np.concatenate(fixed, axis=2)
        if model._closed:
            arrival_rates[:, 0] = arrivals[:, 0] = 0
        members = [np.isin(list(model.regions), model.members[name]) for name in model._levels]
        return cls(rates, arrival_rates, arrivals, np.array(members, float))


class _Regions:
    """The environment of one batch of paths: each region's rates, with their shocks shared.

    Rates are by place and path, with the whole's first, until they are controlled to it.
    """

    def __init__(self, run: Run, model: RegionalModel, centre: _Centre, batch: _Batch) -> None:
        self.paths = len(batch.paths)
        first_rows = run.paths * np.arange(1 + len(model.regions) + len(model._levels))[:, None]
        self._rows_by_place = first_rows + batch.paths
        self.rows: Rows = self._rows_by_place.ravel()
        self.rng = batch.streams.get("branching")
        people = np.array([region.population for region in model.regions.values()])
        people = people if self.rng is None else whole_counts(people)
        start = control.by_cell(people[:, None]).repeat(self.paths, axis=-1)
        self.start = control.by_place(start, people.shape[1:])
        self._mid_year = model.whole.dataset.reference_date == JULY
        self._model = model
        self._centre = centre
        self._latest: tuple[int, Array, Array] | None = None
        self._measured: Rates | None = None
        # By year, place, cell and path. These fill the memory, and seven figures are enough.
        self._shocks = {
            kind: np.empty((*x.shape[:2], x[0, 0].size, self.paths), np.float32)
            for kind, x in centre.rates.items()
        }
        for k, drawn in enumerate(self._independent_draws(batch, run.drawn_years)):
            for kind, rates in drawn.items():
                years, paths = rates.shape[:2]
                by_cell = rates.reshape(years, paths, -1).swapaxes(1, 2)
                middle = centre.rates[kind][:, k].reshape(years, -1, 1)
                np.subtract(by_cell, middle, out=self._shocks[kind][:, k], casting="same_kind")
        if model._closed:
            self._shocks["migration"][:, 0] = 0
        self.course = self._course(run.steering, batch) if run.steering else None

    @property
    def assumptions(self) -> Sequence[Assumption]:
        """Not stored, or the batch would refer to itself, and its shocks outlive it in memory."""
        return (self._control_in_step,)

    def _course(self, steering: Steering, batch: _Batch) -> Course:
        """Each place is conditioned on the rates that it has before any control."""
        years = range(steering.years)
        by_year = [np.array([self._shared(kind, t) for t in years]) for kind in _VITAL]
        if "migration" in self._centre.rates:
            by_year.append(np.array([self._shared("migration", t).clip(min=-1) for t in years]))
            by_year.append(self._centre.arrivals[: steering.years, :, None])

        def rates_of(place: int) -> Rates:
            return Rates(*(each[:, place] for each in by_year))

        return Course(steering, rates_of, batch.paths, self.paths, batch.streams)

    def _independent_draws(self, batch: _Batch, horizon: int) -> Iterator[dict[str, Array]]:
        rates = draw_rates(self._model.whole, horizon, batch.chunk_size, batch.whole_streams)
        own: Any = (x if x is None or x.shape[1] == 1 else x[:, batch.part] for x in rates)
        yield on_shock_scale(Rates(*own))
        for region in self._model.regions.values():
            yield on_shock_scale(draw_rates(region, horizon, self.paths, batch.streams))

    def _shared(self, kind: str, t: int) -> Array:
        """The rates of one year. Those of migration leave out what stands for the arrivals."""
        centre = self._centre.rates[kind][t]
        if kind == "migration":
            centre = centre - self._centre.arrival_rates[t]
            centre[0] *= not self._model._closed
        scaled = control.shared(self._shocks[kind][t], centre, self._model.sharing[kind])
        return as_rates(kind, scaled)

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
        mortality = control.controlled_rates(rates.mortality, population)
        fertility = control.controlled_rates(rates.fertility, population)
        for k in self._after_control():
            assert self.course is not None
            bend = self.course.suppose if self._whole_has_totals else self.course.bend
            by_year = [bend(k, t, mortality[k - 1], fertility[k - 1]) for t in years]
            for values, bent in zip(
                (mortality, fertility), zip(*by_year, strict=True), strict=True
            ):
                values[k - 1] = np.mean(bent, axis=0)
        return Rates(mortality, fertility)

    def _control_in_step(self, rates: Rates, t: int, population: Array) -> Rates:
        if self._measured and not self._mid_year:  # the step is the year that was just measured
            return self._measured
        return self._controlled(rates, range(t, t + 1 + self._mid_year), population)

    def moves(self, t: int) -> tuple[None, None]:
        """None within the step. The regions' survivors move together, once they are known."""
        return None, None

    def after_step(self, step: Step, t: int) -> Step:
        if "migration" not in self._centre.rates:
            return step
        closed = self.course.closed(t) if self.course else set()
        is_open = np.array([closed.isdisjoint({0, k + 1}) for k in range(len(step.population))])
        people, migrants = control.moved(
            step.population,
            self._shared("migration", t),
            self._centre.arrivals[t],
            self._model._pool,
            self._model.sharing["migration"].loadings,
            is_open,
            self.rng,
        )
        return replace(step, population=people, net_migration=migrants)

    def by_row(self, counts: Array) -> Array:
        by_cell = control.by_cell(counts)
        levels = [self._centre.members @ by_cell] if self._model._levels else []
        rows = np.concatenate([by_cell.sum(axis=1, keepdims=True), by_cell, *levels], axis=1)
        return control.by_place(rows, counts.shape[2:]).reshape(-1, *counts.shape[2:])

    def measure_rates(self, record: PathRecord, t: int, population: Array) -> None:
        drawn = Rates(*self.vital_rates(t))
        self._measured = self._controlled(drawn, [t], population)
        whole, regions, levels = map(
            np.ravel, np.split(self._rows_by_place, [1, 1 + len(population)])
        )

        def fill(rows: Array, *rates: Any) -> None:
            by_row = (x.reshape(1, len(rows), *x.shape[2:]) for x in rates)
            record.fill_rates(rows, t, *by_row)

        fill(regions, *self._measured[:2])
        if self._after_control():
            fill(whole, *_pooled(self._measured, population, np.ones((1, len(population)))))
        else:
            fill(whole, drawn.mortality[:1], drawn.fertility[:1])
        if len(levels):
            fill(levels, *_pooled(self._measured, population, self._centre.members))


def _pooled(rates: Rates, population: Array, members: Array) -> Iterator[Array]:
    """The death and fertility rates of some sums of the regions: events over exposure."""
    exposure = control.exposure_of(population)
    for values, lived in ((rates.mortality, exposure), (rates.fertility, exposure[:, :, FEMALE])):
        pooled = members @ control.by_cell(values * lived) / (members @ control.by_cell(lived))
        yield control.by_place(pooled, values.shape[2:])
