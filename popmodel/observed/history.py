"""All that a model may know: its base year, the people then, and the years of rates before it."""

from bisect import bisect_right
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from popmodel._checks import whole_number
from popmodel._running import one_blas_thread
from popmodel._types import MAX_AGE, Array
from popmodel.curves.series import FEWEST_OBSERVATIONS
from popmodel.errors import InputError, spans
from popmodel.observed.counts import as_known_in, last_known_year, mortality_years
from popmodel.observed.findings import Finding
from popmodel.observed.mortality import open_up_old_ages, spread_by_law
from popmodel.observed.review import Review, first_checks, last_past_year, review
from popmodel.sources import Dataset
from popmodel.sources.dataset import cached_by_content, read_only, read_only_dataset

_FIRST_YEAR = 1960  # where Eurostat's series, which the thesis used, begin
_ENOUGH_YEARS = 10


@dataclass(frozen=True, eq=False)
class History:
    """Fits read ``known``. The whole ``dataset`` is only kept to be drawn beside forecasts.

    The checks have mended what is ``known``. Migration is what births and deaths leave unexplained,
    so it must be found from the data ``with_shocks``.
    """

    dataset: Dataset
    known: Dataset
    with_shocks: Dataset
    base_year: int
    population: Array  # on the base date, by sex and age
    death_years: list[int]
    birth_years: list[int]
    findings: tuple[Finding, ...]


def known_history(
    dataset: Dataset, base_year: int | None, fit_from: int | None, keep_shocks: bool = False
) -> History:
    """The history up to a base year, which by default is the last that allows a forecast."""
    if fit_from is not None:
        fit_from = whole_number("fit_from", fit_from, 0)
    base_year = choose_base_year(dataset, base_year)
    return _history(dataset, base_year, fit_from, keep_shocks)


@cached_by_content(maxsize=64)  # backtests fit several models to each history
def checked_up_to(dataset: Dataset, base_year: int) -> Review:
    """The checks of what was known on a base date. Later years must not help to judge it."""
    return review(read_only_dataset(as_known_in(dataset, base_year)))


@cached_by_content(maxsize=64)
def _history(dataset: Dataset, base_year: int, fit_from: int | None, keep_shocks: bool) -> History:
    """The history, with its arrays read-only, since every fit to it shares them."""
    checked = checked_up_to(dataset, base_year)
    findings = findings_since(checked, dataset, base_year, fit_from)
    known = checked.mended if keep_shocks else checked.usual
    if not keep_shocks and not _has_enough_years(known, fit_from):
        known = checked.mended
        kept = "It is kept in the fit, which would have too few years without it."
        findings = tuple(replace(x, done=kept) if x.check == "shock" else x for x in findings)
    try:
        death_years, birth_years = fitting_years(known, fit_from)
    except InputError as error:
        raise InputError(" ".join([str(error), *map(Finding.sentence, checked.findings)])) from None
    return History(
        dataset=dataset,
        known=known,
        with_shocks=checked.mended,
        base_year=base_year,
        population=read_only(base_population(known, base_year)),
        death_years=death_years,
        birth_years=birth_years,
        findings=findings,
    )


def _has_enough_years(known: Dataset, fit_from: int | None) -> bool:
    try:
        fitting_years(known, fit_from)
    except InputError:
        return False
    return True


def findings_since(
    checked: Review, dataset: Dataset, base_year: int, first_year: int | None
) -> tuple[Finding, ...]:
    """The findings that touch a fit, with one on any later years that were not its base."""
    if first_year is None:
        first_year = min([_FIRST_YEAR, *dataset.years("deaths")[-_ENOUGH_YEARS:]])
    found = [each for each in checked.findings if each.years[-1] >= first_year]
    if not any(base_year < year <= last_past_year(dataset) for year in base_years(dataset)):
        found += [each for each in first_checks(dataset).findings if each.years[0] > base_year]
    return tuple(found)


def base_years(dataset: Dataset) -> list[int]:
    """The years that a forecast can start from.

    Each has a population, and at least four years of death and fertility rates before it.

    Parameters
    ----------
    dataset
        One place's data.

    Returns
    -------
    The years in rising order, which may be none.
    """
    dataset.require("exposure", "deaths", "fertility_rate", "population")
    dataset = first_checks(dataset).mended
    birth_years = dataset.years("fertility_rate")
    death_years = sorted({*dataset.years("deaths")} & {*dataset.years("exposure")})
    usable = []
    for year in dataset.years("population"):
        last_known = last_known_year(dataset, year)
        years_of_deaths = bisect_right(death_years, last_known)
        years_of_births = bisect_right(birth_years, last_known)
        if min(years_of_deaths, years_of_births) >= FEWEST_OBSERVATIONS:
            usable.append(year)
    return usable


def choose_base_year(dataset: Dataset, base_year: int | None) -> int:
    """The year asked for, if a forecast can start from it, or else the last past one that can."""
    usable = base_years(dataset)
    name = dataset.country.name
    if base_year is None and usable:
        return latest_past(usable, dataset)
    if base_year in usable:
        return int(base_year)
    if base_year is not None and base_year not in dataset.years("population"):
        problem = f"The data for {name} have no population for {base_year}."
    else:
        problem = (
            f"A forecast for {name} needs {FEWEST_OBSERVATIONS} years of death and fertility rates "
            f"before its base year. There are death rates for {spans(mortality_years(dataset))}, "
            f"and fertility rates for {spans(dataset.years('fertility_rate'))}."
        )
    raise InputError(f"{problem} Base years with enough data: {spans(usable)}.")


def latest_past(years: Collection[int], dataset: Dataset) -> int:
    """The default among some base years. Those of the future are projections."""
    past = [year for year in years if year <= last_past_year(dataset)]
    if not past:
        raise InputError(
            f"For {dataset.country.name}, every base year lies in the future: {spans(years)}. To "
            "start from a projection, ask for its year."
        )
    return max(past)


def fitting_years(known: Dataset, fit_from: int | None) -> tuple[list[int], list[int]]:
    """The years of death rates and of fertility rates to fit, of those in ``known``."""
    death_years = sorted({*known.years("deaths")} & {*known.years("exposure")})
    return (
        _window(known, "death rates", death_years, fit_from),
        _window(known, "fertility rates", known.years("fertility_rate"), fit_from),
    )


def _window(dataset: Dataset, what: str, known: Sequence[int], first: int | None) -> list[int]:
    """The known years from the first, which by default is 1960 or early enough for ten."""
    if first is None:
        first = min([_FIRST_YEAR, *known[-_ENOUGH_YEARS:]])
    years = [year for year in known if year >= first]
    if len(years) < FEWEST_OBSERVATIONS:
        raise InputError(
            f"From {first}, {dataset.country.name} has {len(years)} years of {what}; "
            f"{FEWEST_OBSERVATIONS} are needed. Start earlier: there are data for {spans(known)}."
        )
    return years


@one_blas_thread()
def base_population(dataset: Dataset, year: int) -> Array:
    """The population that a forecast starts from, using only what was known at the time.

    An open group that the deaths cannot split is spread as in the latest life table.

    Parameters
    ----------
    dataset
        One place's data.
    year
        A year that has a population.

    Returns
    -------
    Whole people, by sex (women first) and age 0 to 110.
    """
    population = dataset.values("population", year)
    if population.shape[-1] <= MAX_AGE:
        known = open_up_old_ages(as_known_in(dataset, year))
        latest = mortality_years(known)[-1]
        population = spread_by_law(known.values("population", year), "Lx", known, latest)
    return whole_people(population)


def whole_people(population: Array) -> Array:
    """Round the running total, so that neither the total nor any span of ages is off by two."""
    if not np.isfinite(population).all():
        raise InputError("The population has a missing or infinite count, so it cannot be rounded.")
    running = np.rint(population.cumsum()).astype(np.int64)
    return np.diff(running, prepend=0).reshape(population.shape)
