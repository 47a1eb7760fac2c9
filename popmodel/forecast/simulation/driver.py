"""Run a fitted model forward: the branching process in a random environment.

There is one driver, :func:`drive`, for one place and for regions. In every year it takes the
model's rates, bends them to any assumptions, takes the step, and measures the result.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal, Protocol

import numpy as np

from popmodel._checks import whole_number
from popmodel._running import in_threads, one_blas_thread
from popmodel._types import Array
from popmodel.branching import Step, Transition, advance
from popmodel.branching.fast_step import fast_advance
from popmodel.branching.step import whole_counts
from popmodel.errors import InputError
from popmodel.forecast.measures.chosen import (
    Measures,
    MeasuresLike,
    WeightsLike,
    following_cohorts,
    read_measures,
)
from popmodel.forecast.measures.record import PathRecord, Rows, precision_for
from popmodel.forecast.measures.usual import (
    EVENTS,
    INDICATORS,
    OF_RATES,
    OTHER_MEASURES,
    WORKING_AGES,
    AgeGroup,
    reported_groups,
)
from popmodel.forecast.models.base import LONGEST_HORIZON, FittedModel
from popmodel.forecast.simulation.course import Course, steered_rates
from popmodel.forecast.simulation.rates import (
    Rates,
    Streams,
    choose_sources,
    chunks,
    fixed_arrivals,
)
from popmodel.forecast.simulation.result import Forecast
from popmodel.forecast.simulation.steering import Steering, steer_by_totals
from popmodel.forecast.simulation.summaries import checked_level
from popmodel.forecast.simulation.totals import TotalsLike
from poptables.progress import progress_bar
from poptables.table import JULY

MOST_PATHS = 1_000_000
_MOST_BYTES = 8e9

PyramidYears = Iterable[int] | Literal["all"] | None


@following_cohorts
def simulate(
    model: FittedModel,
    *,
    horizon: int = 15,
    paths: int = 10_000,
    sources: str | Iterable[str] | None = None,
    seed: int = 0,
    level: float = 90,
    age_groups: Mapping[str, AgeGroup] | None = None,
    working_ages: AgeGroup = WORKING_AGES,
    pyramid_years: PyramidYears = None,
    exact: bool = False,
    totals: TotalsLike = None,
    measures: MeasuresLike = None,
    weights: WeightsLike = None,
    workers: int | None = None,
    progress: bool = False,
) -> Forecast:
    """Simulate futures of a population: the branching process in a random environment.

    Each path draws its own rates, and then its births and deaths under them. Without migration,
    and with A(t) the Leslie matrix of the rates drawn, E[N(t + 1) | N(t), A(t)] = A(t) N(t).

    Parameters
    ----------
    model
        A model from :func:`fit_model`.
    horizon
        The length of each future, in years.
    paths
        The number of futures.
    sources
        The randomness to switch on, as names or as text with commas; by default all that the
        model has. A source that is off follows its central path.
    seed
        Each source has its own random stream, so with one seed, switching one source leaves the
        others' rates as they were. Each place and base year has its own streams too, so the
        forecasts of different places are independent.
    level
        The width of the intervals, in per cent.
    age_groups
        The groups to keep, by name. By default 0-14, 15-64 and 65+.
    working_ages
        The group that is kept as ``working_age``.
    pyramid_years
        The years to keep by sex and age, or ``"all"``. By default, the last.
    exact
        Small counts are always exact binomial draws. With this so are large ones, which is slower.
    totals
        What is known since the base date: a file or a DataFrame with a row for each ``year``, and
        any of ``population``, ages such as ``65+``, ``births``, ``deaths``, ``net_migration``,
        ``total_fertility``, ``life_expectancy_female``, ``life_expectancy_male`` and ``break``.
        The paths pass through them, and later years learn from them. ``"bundled"`` is Bulgaria's.
    measures
        More to keep of each path: one name or several, such as ``85+``, ``women 15-49``,
        ``life_expectancy_male_65``, ``cohort_life_expectancy_female_65``, ``retirement_age``,
        ``retirement_age_0.4`` or ``working_age_extension``. A dictionary gives names of your own
        to such measures, or to functions from an array by sex (women first) and age to a number.
    weights
        Tables of rates by name, such as ``{"households": "headship.csv"}``. Each is a file or a
        DataFrame with ``age``, a column of rates, and perhaps ``sex`` and ``year``. It adds a
        measure: the sum of the rates times the people. The rates are held as given.
    workers
        The number of threads, by default one for each core. It has no effect on the result.
    progress
        Whether to show a progress bar.

    Returns
    -------
    A forecast with every path of the total, the groups, the other measures and the pyramids.

    Examples
    --------
    >>> from popmodel import fit_model, load_data
    >>> village = fit_model(load_data("BG")).resized(500)
    >>> totals = simulate(village, horizon=2, paths=4).draws["total"]
    >>> totals.shape
    (4, 3)
    >>> totals[:, 0].tolist()
    [500.0, 500.0, 500.0, 500.0]
    """
    run = Run.checked(model, horizon, paths, sources, seed, level, exact=exact)
    groups = reported_groups(age_groups, working_ages)
    chosen = read_measures(measures, weights).beside(groups)
    [model], steering = steer_by_totals([model], totals, run.horizon)
    run = replace(run, model=model, steering=steering, measures=chosen)
    return run_one_place(run, groups, pyramid_years, workers, progress)


def run_one_place(
    run: "Run",
    groups: Mapping[str, AgeGroup],
    pyramid_years: PyramidYears,
    workers: int | None,
    progress: bool = False,
) -> Forecast:
    """Simulate what was asked for."""
    record = run.empty_record(groups, pyramid_years)
    _drive_one_place(run, record, workers, progress)
    return run.forecast(run.model, groups, record.draws(), record.pyramids)


def simulate_in_pairs(
    model: FittedModel,
    horizon: int,
    paths: int,
    seed: int,
    pyramid_years: PyramidYears,
    totals: TotalsLike = None,
) -> Forecast:
    """:func:`simulate` with antithetic shocks, for a steady median from few paths."""
    run = Run.checked(model, horizon, paths, seed=seed)
    [model], steering = steer_by_totals([model], totals, run.horizon)
    run = replace(run, model=model, steering=steering, antithetic=True)
    return run_one_place(run, reported_groups(None, WORKING_AGES), pyramid_years, workers=1)


def simulate_groups(
    model: FittedModel, groups: Mapping[str, AgeGroup], horizon: int, paths: int, seed: int
) -> dict[str, Array]:
    """The same paths as :func:`simulate`, but only of these groups, the events and the rates."""
    run = Run.checked(model, horizon, paths, seed=seed)
    record = run.empty_record(groups, pyramid_years=[], indicators=OF_RATES)
    _drive_one_place(run, record, workers=1)
    return record.draws()


def expected_population(model: FittedModel, horizon: int = 15) -> Array:
    """The matrix projection under the central rates: N(t + 1) = A(t) N(t), plus net migrants.

    Parameters
    ----------
    model
        A model from :func:`fit_model`.
    horizon
        The number of years to project.

    Returns
    -------
    People by year, sex and age. The first of the ``horizon`` + 1 years is the base year.
    """
    run = Run.checked(model, horizon, paths=1, sources="none")
    record = run.empty_record({"total": AgeGroup(0)}, run.years, indicators=())
    _drive_one_place(run, record, workers=1)
    return np.concatenate(list(record.pyramids.values()))


@dataclass(frozen=True)
class Run:
    """What a simulation was asked for. With regions, the ``model`` is the whole's."""

    model: FittedModel
    horizon: int
    paths: int
    sources: tuple[str, ...]
    seed: int
    level: float
    exact: bool
    steering: Steering = field(default_factory=Steering)
    measures: Measures = field(default_factory=Measures)
    antithetic: bool = False

    @classmethod
    def checked(
        cls,
        model: FittedModel,
        horizon: int,
        paths: int,
        sources: str | Iterable[str] | None = None,
        seed: int = 0,
        level: float = 90,
        exact: bool = False,
    ) -> "Run":
        horizon, paths, seed, level = checked_numbers(horizon, paths, seed, level)
        return cls(model, horizon, paths, choose_sources(model, sources), seed, level, exact)

    @property
    def years(self) -> Array:
        return self.model.base_year + np.arange(self.horizon + 1)

    @property
    def drawn_years(self) -> int:
        """For how many years rates are drawn. Totals may reach past the horizon."""
        return max(self.horizon, self.steering.years)

    def empty_record(
        self,
        groups: Mapping[str, AgeGroup],
        pyramid_years: PyramidYears,
        places: int = 1,
        indicators: Sequence[str] = INDICATORS,
    ) -> PathRecord:
        """Room for each place's paths in turn. A run that would fill the memory is refused."""
        first, last = self.years[[0, -1]]
        if isinstance(pyramid_years, str) and pyramid_years == "all":
            pyramid_years = self.years
        wanted = [last] if pyramid_years is None else pyramid_years
        kept = sorted({whole_number("A pyramid's year", year, first, last) for year in wanted})
        rows = places * self.paths
        usual = len(groups) + len(OTHER_MEASURES if indicators else EVENTS)
        chosen = len(self.measures.by_name) * np.dtype(precision_for(rows, self.horizon)).itemsize
        pyramids = 8 * len(kept) * self.model.population.size
        size = rows * ((8 * usual + chosen) * len(self.years) + pyramids)
        if size > _MOST_BYTES:
            raise InputError(
                f"Keeping these paths would take {size / 1e9:,.1f} GB, and the limit is "
                f"{_MOST_BYTES / 1e9:.0f} GB. Ask for fewer paths, years, measures or pyramids."
            )
        whole = "branching" in self.sources
        options = whole, indicators, self.steering.has_breaks, self.measures
        return PathRecord.empty(self.model, groups, rows, self.horizon, kept, *options)

    def forecast(
        self,
        model: FittedModel,
        groups: Mapping[str, AgeGroup],
        draws: Mapping[str, Array],
        pyramids: Mapping[int, Array],
        place: int = 0,
    ) -> Forecast:
        """One place's result. Regions are numbered from 1."""
        asked = self.years, self.sources, self.seed, self.level, self.exact
        told: dict[str, Any] = {"_steering": self.steering, "_measures": self.measures}
        return Forecast(model, *asked, groups, draws, pyramids, _place=place, **told)


def checked_numbers(
    horizon: int, paths: int, seed: int, level: float
) -> tuple[int, int, int, float]:
    """A simulation's numbers, if each is within its bounds."""
    return (
        whole_number("horizon", horizon, 1, LONGEST_HORIZON),
        whole_number("paths", paths, 1, MOST_PATHS),
        whole_number("seed", seed, 0),
        checked_level(level),
    )


Assumption = Callable[[Rates, int, Array], Rates]
"""From a step's rates, its number and the people at its start, to the rates that are to hold."""


class Environment(Protocol):
    """The rates that a batch of ``paths`` lives under, and the people who ``start`` under them.

    Counts are by path, or by region and path. ``rng`` draws their lives, if those are random.
    The ``course`` brings each step to the totals and the assumed migration, if there are any.
    """

    paths: int
    rows: Rows
    start: Array
    rng: np.random.Generator | None
    course: Course | None

    @property
    def assumptions(self) -> Sequence[Assumption]:
        """What bends a step's rates, in turn."""

    def vital_rates(self, t: int) -> tuple[Array, Array]:
        """The death and fertility rates of the calendar year that is ``t`` after the base year."""

    def moves(self, t: int) -> tuple[Array | None, Array | None]:
        """The net migration rates and the fixed arrivals of the step that begins then."""

    def after_step(self, step: Step, t: int) -> Step:
        """The step, with any moves that must wait until its survivors are known."""

    def by_row(self, counts: Array) -> Array:
        """Counts, in the order of the batch's ``rows`` in the record."""

    def measure_rates(self, record: PathRecord, t: int, population: Array) -> None:
        """Record the rates of a calendar year, in which these people live."""


@one_blas_thread()
def drive(
    run: Run,
    environments: Iterable[Callable[[], Environment]],
    record: PathRecord,
    workers: int | None,
    progress: bool,
    most_threads: int = 1024,
) -> None:
    """Fill the record. Each environment is drawn only when its turn comes, to spare memory."""

    def run_batch(draw_environment: Callable[[], Environment]) -> int:
        environment = draw_environment()
        population = environment.start
        start = environment.by_row(population)
        _measure(environment, record, 0, population, start)
        for t in range(run.horizon):
            rates = _rates_in_step(environment, t, run.model.dataset.reference_date)
            for assumption in environment.assumptions:
                rates = assumption(rates, t, population)
            step = environment.after_step(_step(population, rates, run, environment.rng), t)
            population = step.population
            flows = [step.births, step.deaths, step.net_migration]
            if environment.course and environment.course.moves_people(t):
                ledger = environment.course.control(step, t, rates.mortality)
                population = ledger.population.reshape(population.shape)
                flows = [each.reshape(step.births.shape) for each in ledger.flows.values()]
            _measure(environment, record, t + 1, population, start, flows)
        return environment.paths

    with progress_bar(run.paths, "Simulating", "path", shown=progress) as bar:
        for paths in in_threads(run_batch, environments, workers, most_threads):
            bar.update(paths)


def _rates_in_step(environment: Environment, t: int, reference_date: str) -> Rates:
    """From July to July, half the step lies in each calendar year."""
    mortality, fertility = environment.vital_rates(t)
    if reference_date == JULY:
        next_mortality, next_fertility = environment.vital_rates(t + 1)
        mortality = 0.5 * (mortality + next_mortality)
        fertility = 0.5 * (fertility + next_fertility)
    return Rates(mortality, fertility, *environment.moves(t))


def _step(population: Array, rates: Rates, run: Run, rng: np.random.Generator | None) -> Step:
    """One year, for all the paths at once. Random steps are compiled, unless they must be exact."""
    vital_rates = rates.mortality, rates.fertility, run.model.sex_ratio
    moves: dict[str, Any] = {"migration": rates.migration, "arrivals": rates.arrivals}
    if rng is None or run.exact:
        return advance(population, Transition.from_rates(*vital_rates), rng, **moves)
    return fast_advance(population, *vital_rates, rng, **moves)


def _measure(
    environment: Environment,
    record: PathRecord,
    t: int,
    population: Array,
    start: Array,
    flows: Sequence[Array] = (),
) -> None:
    """Record the people ``t`` years after the base date, their rates, and the step before."""
    record.fill_people(environment.rows, t, environment.by_row(population), start)
    if record.indicators:
        environment.measure_rates(record, t, population)
    if flows:
        record.fill_events(environment.rows, t, *map(environment.by_row, flows))


class _OnePlace:
    """The environment of one chunk of a place's paths: its model's rates, as they were drawn."""

    def __init__(self, run: Run, fixed: tuple[Array, Array], rows: slice, streams: Streams) -> None:
        self.rows: Rows = rows
        self.paths = rows.stop - rows.start
        self.rng = streams.get("branching")
        people = run.model.population if self.rng is None else whole_counts(run.model.population)
        self.start = np.broadcast_to(people, (self.paths, *people.shape))
        steered = steered_rates(run.model, run.steering, run.horizon, rows, streams, fixed)
        self._rates, self.course = steered
        self.assumptions: Sequence[Assumption] = (self.course.close,) if self.course else ()

    def vital_rates(self, t: int) -> tuple[Array, Array]:
        return self._rates.mortality[t], self._rates.fertility[t]

    def moves(self, t: int) -> tuple[Array | None, Array | None]:
        if self._rates.migration is None or self._rates.arrivals is None:
            return None, None
        return self._rates.migration[t], self._rates.arrivals[t]

    def after_step(self, step: Step, t: int) -> Step:
        return step

    def by_row(self, counts: Array) -> Array:
        return counts

    def measure_rates(self, record: PathRecord, t: int, population: Array) -> None:
        if t == 0:  # they do not depend on the people, and all the years at once are quicker
            record.fill_rates(self.rows, t, self._rates.mortality, self._rates.fertility)


def _drive_one_place(
    run: Run, record: PathRecord, workers: int | None, progress: bool = False
) -> None:
    fixed = fixed_arrivals(run.model, run.drawn_years)
    batches = chunks(run.model, run.seed, run.paths, run.sources, run.antithetic)
    environments = [partial(_OnePlace, run, fixed, rows, streams) for rows, streams in batches]
    drive(run, environments, record, workers, progress)
