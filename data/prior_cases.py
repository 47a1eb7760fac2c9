"""What the priors are learned from: each country's series, before and after each base year."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from popmodel._types import Array
from popmodel.forecast import Calibration, base_population, migration_history, mortality_years
from popmodel.forecast.models.calibrated.fertility import MEMORY, PastFertility, past_fertility
from popmodel.forecast.models.calibrated.migration import (
    migration_series,
    recent_movers,
    usual_migration,
)
from popmodel.forecast.models.calibrated.mortality import (
    LEARNED_KNOTS,
    PastMortality,
    age_terms,
    pandemic_errors,
    past_mortality,
)
from popmodel.forecast.models.calibrated.priors import Terms, Traits
from popmodel.observed.history import checked_up_to
from popmodel.observed.migration import MigrationHistory
from popmodel.observed.standards import Learned, fertility_standard, mortality_standard
from popmodel.sources import Dataset

BASE_YEARS = (1980, 1990, 2000, 2010)
_DECADE = 10  # between the bundled counts and death rates
_FERTILITY_HORIZONS = (3, 6, 10, 20, 30, 40)
_SETTINGS = Calibration()


@dataclass(frozen=True)
class Case:
    """One series of one country: its values up to a base year, and those to be predicted.

    Each value is a mean over ``length`` years, and has a Poisson error.
    """

    series: str
    base_year: int
    years: tuple[int, ...]
    values: Array
    errors: Array
    terms: Terms
    length: int = 1


def cases_of(dataset: Dataset, base_year: int, standards: Learned) -> list[Case]:
    """Each of a country's series, with the traits that it had in the base year."""
    as_given = dataset
    dataset = _without_past_shocks(dataset, base_year)
    population = base_population(dataset, base_year)
    count = len(LEARNED_KNOTS)
    death_years = [year for year in mortality_years(dataset) if year <= base_year + _DECADE]
    standard = mortality_standard(standards)
    deaths = past_mortality(dataset, death_years, population, standard, count, _SETTINGS, base_year)

    wanted = [base_year + h for h in (*range(1 - MEMORY, 1), *_FERTILITY_HORIZONS)]
    birth_years = [year for year in dataset.years("fertility_rate") if year in wanted]
    standard = fertility_standard(standards)
    births = past_fertility(dataset, birth_years, standard, count, _SETTINGS, base_year)

    before = _migration_until(as_given, base_year)
    traits = Traits(
        population.sum(), births.total_fertility, deaths.life_expectancy, usual_migration(before)
    )
    terms = traits.terms()
    cases = [*_mortality(deaths, base_year, terms), *_fertility(births, base_year, terms)]

    moves = _migration_until(as_given, base_year + _DECADE)
    ends = tuple(end for _, end in moves.periods)
    profile = recent_movers(before, population, _SETTINGS.pattern_years).profile
    for name, values, own_terms in migration_series(moves, profile, terms, len(before.periods)):
        cases.append(Case(name, base_year, ends, values, 0 * values, own_terms, _DECADE))
    return cases


def _without_past_shocks(dataset: Dataset, base_year: int) -> Dataset:
    """The deaths as a fit would see them up to the base year, and as they were after it."""
    deaths = dataset.arrays["deaths"]
    usual = checked_up_to(dataset, base_year).usual.arrays["deaths"]
    joined = usual.where(deaths["year"] <= base_year, deaths)
    return replace(dataset, arrays=dataset.arrays.assign(deaths=joined))


def setbacks_of(dataset: Dataset, standards: Learned) -> Array:
    """By decade and broad age: how far it began above its lowest level so far, and its change."""
    years = mortality_years(dataset)
    population = base_population(dataset, years[-1])
    standard = mortality_standard(standards)
    past = past_mortality(dataset, years, population, standard, len(LEARNED_KNOTS), _SETTINGS)
    indices = past.indices.values
    setbacks = indices - np.minimum.accumulate(indices)
    return np.array([setbacks[:-1].ravel(), np.diff(indices, axis=0).ravel()])


def _migration_until(dataset: Dataset, year: int) -> MigrationHistory:
    periods = migration_history(dataset).periods
    return MigrationHistory("residual", {d: each for d, each in periods.items() if d[1] <= year})


def _mortality(past: PastMortality, base_year: int, terms: Terms) -> Sequence[Case]:
    years = tuple(past.years.tolist())
    level, *shapes = past.contrasts
    errors = np.hypot(past.indices.error(level), pandemic_errors(past, _SETTINGS))
    cases = [Case("mortality", base_year, years, past.indices.values @ level, errors, terms)]
    for knot, contrast in zip(past.knots, shapes, strict=True):
        observed = past.indices.values @ contrast, past.indices.error(contrast)
        cases.append(Case("mortality_shape", base_year, years, *observed, age_terms(terms, knot)))
    return cases


def _fertility(past: PastFertility, base_year: int, terms: Terms) -> Sequence[Case]:
    years = tuple(past.years.tolist())
    cases = [Case("fertility", base_year, years, past.level, past.level_error, terms)]
    for contrast in past.contrasts:
        observed = past.indices.values @ contrast, past.indices.error(contrast)
        cases.append(Case("fertility_shape", base_year, years, *observed, terms))
    return cases
