"""Run a fitted model forward: the branching process in a random environment."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from popmodel._checks import whole_number
from popmodel._parallel import in_threads, one_blas_thread
from popmodel._progress import progress_bar
from popmodel._types import Array
from popmodel.branching import Step, Transition, advance
from popmodel.branching.checks import whole_counts
from popmodel.branching.fast_step import fast_advance
from popmodel.errors import InputError, did_you_mean
from popmodel.forecast.models.base import LONGEST_HORIZON, FittedModel
from popmodel.forecast.simulation.groups import WORKING_AGES, AgeGroup, reported_groups
from popmodel.forecast.simulation.path_record import OTHER_MEASURES, PathRecord
from popmodel.forecast.simulation.result import Forecast, checked_level
from popmodel.forecast.simulation.streams import Streams, chunks, paths_and_stream
from popmodel.sources.dataset import JULY

MOST_PATHS = 1_000_000
_MOST_BYTES = 8e9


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
    pyramid_years: Iterable[int] | None = None,
    exact: bool = False,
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
        The years to keep by sex and age. By default, the last.
    exact
        Small counts are always exact binomial draws. With this so are large ones, which is slower.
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
    horizon = whole_number("horizon", horizon, 1, LONGEST_HORIZON)
    paths = whole_number("paths", paths, 1, MOST_PATHS)
    seed = whole_number("seed", seed, 0)
    level = checked_level(level)
    active = choose_sources(model, sources)
    years = model.base_year + np.arange(horizon + 1)
    kept = kept_years(pyramid_years, years)
    groups = reported_groups(age_groups, working_ages)

    in_measures = (len(groups) + len(OTHER_MEASURES)) * len(years)
    in_pyramids = len(set(kept)) * model.population.size
    check_size(paths, in_measures + in_pyramids)
    record = PathRecord.empty(model, groups, paths, horizon, kept, whole="branching" in active)

    def run_chunk(chunk: tuple[slice, Streams]) -> int:
        rows, streams = chunk
        count = rows.stop - rows.start
        rates = draw_rates(model, horizon, count, streams)
        record.fill_rates(rows, rates.mortality, rates.fertility)
        record.fill(rows, _steps(model, rates, count, streams.get("branching"), exact))
        return count

    with one_blas_thread(), progress_bar(paths, "Simulating", "path", shown=progress) as bar:
        for count in in_threads(run_chunk, chunks(model, seed, paths, active), workers):
            bar.update(count)
    draws = record.draws()
    return Forecast(model, years, active, seed, level, exact, groups, draws, record.pyramids)


def simulate_groups(
    model: FittedModel, groups: Iterable[AgeGroup], horizon: int, paths: int, seed: int
) -> Array:
    """The same paths as :func:`simulate`, but only the groups' sizes: by path, group and year."""
    masks = np.array([group.mask().ravel() for group in groups], float)
    check_size(paths, len(masks) * (horizon + 1))
    sizes = np.empty((paths, len(masks), horizon + 1))
    sizes[..., 0] = masks @ model.population.ravel()

    def run_chunk(chunk: tuple[slice, Streams]) -> None:
        rows, streams = chunk
        count = rows.stop - rows.start
        rates = draw_rates(model, horizon, count, streams)
        for t, step in enumerate(_steps(model, rates, count, streams["branching"]), 1):
            sizes[rows, :, t] = step.population.reshape(count, -1) @ masks.T

    with one_blas_thread():
        list(in_threads(run_chunk, chunks(model, seed, paths, model.sources), workers=1))
    return sizes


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
    horizon = whole_number("horizon", horizon, 1, LONGEST_HORIZON)
    populations = [model.population]
    central_rates = draw_rates(model, horizon, paths=1, streams={})
    for step in _steps(model, central_rates, paths=1):
        populations.append(step.population[0])
    return np.array(populations)


def kept_years(pyramid_years: Iterable[int] | None, years: Array) -> list[int]:
    """The years to keep by sex and age, which by default are only the last."""
    wanted = [years[-1]] if pyramid_years is None else pyramid_years
    return [whole_number("A pyramid's year", year, years[0], years[-1]) for year in wanted]


def check_size(paths: int, numbers_a_path: int) -> None:
    """Refuse at once a simulation that would fill the memory."""
    size = 8 * paths * numbers_a_path
    if size > _MOST_BYTES:
        raise InputError(
            f"Keeping these paths would take {size / 1e9:,.1f} GB, and the limit is "
            f"{_MOST_BYTES / 1e9:.0f} GB. Ask for fewer paths, years or pyramids."
        )


def choose_sources(model: FittedModel, sources: str | Iterable[str] | None) -> tuple[str, ...]:
    """The sources of randomness asked for, in the model's own order."""
    if sources is None:
        return model.sources
    words = sources.split(",") if isinstance(sources, str) else sources
    names = {word.strip().lower() for word in words} - {"", "none"}
    unknown = sorted(names - set(model.sources))
    if unknown:
        raise InputError(
            f"The {model.name} model has no source of randomness {unknown[0]!r}."
            f"{did_you_mean(unknown[0], model.sources)} It has {', '.join(model.sources)}."
        )
    return tuple(name for name in model.sources if name in names)


class Rates(NamedTuple):
    """The rates of some paths. Migration is by step, and the others by calendar year."""

    mortality: Array
    fertility: Array
    migration: Array | None


def draw_rates(model: FittedModel, horizon: int, paths: int, streams: Streams) -> Rates:
    """The rates from the base year to the last, both included."""
    years = model.base_year + np.arange(horizon + 1)
    return Rates(
        model.death_rates(years, *paths_and_stream(streams, "mortality", paths)),
        model.fertility_rates(years, *paths_and_stream(streams, "fertility", paths)),
        model.migration_rates(horizon, *paths_and_stream(streams, "migration", paths)),
    )


def _steps(
    model: FittedModel,
    rates: Rates,
    paths: int,
    rng: np.random.Generator | None = None,
    exact: bool = False,
) -> Iterator[Step]:
    """Each year's step, for all the paths at once."""
    horizon = len(rates.mortality) - 1
    mid_year = model.dataset.reference_date == JULY
    fixed_arrivals = model.fixed_arrivals(horizon)

    start = model.population if rng is None else whole_counts(model.population)
    population = np.broadcast_to(start, (paths, *start.shape))
    for t in range(horizon):
        death_rates = _rates_in_step(rates.mortality, t, mid_year)
        fertility_rates = _rates_in_step(rates.fertility, t, mid_year)
        migration, arrivals = _moves_in_step(rates.migration, fixed_arrivals, t)
        vital_rates = death_rates, fertility_rates, model.sex_ratio
        if rng is None or exact:
            transition = Transition.from_rates(*vital_rates)
            step = advance(population, transition, rng, migration=migration, arrivals=arrivals)
        else:
            step = fast_advance(
                population, *vital_rates, rng, migration=migration, arrivals=arrivals
            )
        population = step.population
        yield step


def _moves_in_step(
    migration: Array | None, fixed_arrivals: tuple[Array, Array] | None, t: int
) -> tuple[Array | None, Array | None]:
    """The step's net migration rates, and the people who arrive whoever is there."""
    if migration is None:
        return None, None
    if fixed_arrivals is None:
        return migration[t], None
    arrival_rates, people = fixed_arrivals
    return migration[t] - arrival_rates[t], people[t]


def _rates_in_step(rates: Array, t: int, mid_year: bool) -> Array:
    """From July to July, half the step lies in each calendar year."""
    return (rates[t] + rates[t + 1]) / 2 if mid_year else rates[t]
