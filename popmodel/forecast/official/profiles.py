"""The age profiles of the cohort-component method: today's, the targets, and those between."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import scipy

from popmodel._checks import whole_number
from popmodel._running import one_blas_thread
from popmodel._types import AGES, FEMALE, SEXES, Array
from popmodel.branching.residual import NO_MIGRATION_FROM
from popmodel.errors import InputError, spans
from popmodel.forecast.official.scenarios import Scenario, ScenarioLike, load_scenario
from popmodel.observed.borrowing import at_all_ages, borrowed_fertility, borrowed_mortality
from popmodel.observed.counts import (
    about,
    as_known_in,
    mortality_years,
    summed,
    too_few_births,
    too_few_deaths,
)
from popmodel.observed.migration import FLOWS, at_every_age, migration_history, recorded_years
from popmodel.observed.mortality import open_up_old_ages, pooled_mortality
from popmodel.observed.standards import FERTILE_AGES
from popmodel.rates import life_table, rogers_castro
from popmodel.rates.migration import to_age_at_move
from popmodel.sources import Dataset
from popmodel.sources.single_ages import close_at

_SPREAD_OF_BIRTHS = 5.5  # years of age
_SLOPE_OF_AGEING = 0.12
_LONGEST_POOL = 15  # years of migration
_log = logging.getLogger("popmodel")


@dataclass(frozen=True, eq=False)
class Profiles:
    """One year's rates, at ages 0 to 110.

    Attributes
    ----------
    fertility
        Births per woman-year, f, by age.
    mortality
        Deaths per person-year, m, by sex (women first) and age.
    immigration
        Arrivals per person-year, by sex and age.
    emigration
        Departures per person-year, by sex and age.
    basis
        Where each came from, in words.
    """

    fertility: Array
    mortality: Array
    immigration: Array
    emigration: Array
    basis: Mapping[str, str] = field(default_factory=dict)


@one_blas_thread()
def pooled_profiles(dataset: Dataset, base_year: int, years: int = 3) -> Profiles:
    """The starting rates: events over exposure, each summed over the latest years.

    Without recorded flows in those years, the residual is used: as immigration at the ages that
    gain, and as emigration at those that lose.

    Where the pooled years hold fewer than 1,000 deaths or births, those rates are shrunk as in
    :func:`observed_mortality`, with a note in the log. With so few deaths, migration is pooled
    over more years, up to 15.

    Parameters
    ----------
    dataset
        One place's data.
    base_year
        Only what was known on this year's base date is used.
    years
        How many calendar years to pool. Those that were not observed are passed over.

    Returns
    -------
    The rates, and the years that each rests on.
    """
    years = whole_number("years", years, 1)
    known = open_up_old_ages(as_known_in(dataset, base_year))
    death_years = _latest(mortality_years(known), years, known, "death rates")
    birth_years = _latest(known.require("fertility_rate"), years, known, "fertility rates")
    immigration, emigration, origin = _migration(known, years, death_years[-1])
    basis = {"fertility": spans(birth_years), "mortality": spans(death_years), "migration": origin}
    fertility = _fertility(known, birth_years)
    mortality = _mortality(known, death_years)
    return Profiles(fertility, mortality, immigration, emigration, basis)


def _latest(observed: list[int], count: int, dataset: Dataset, what: str) -> list[int]:
    """The observed years among the last ``count`` calendar years of a series."""
    if not observed:
        raise InputError(f"{dataset.country.name} has no {what} before the base year.")
    return [year for year in observed if year > observed[-1] - count]


def _mortality(dataset: Dataset, years: list[int]) -> Array:
    """Pooled death rates, completed by Kannisto's law."""
    rates = pooled_mortality(dataset, years).rates
    if too_few_deaths(dataset, years):
        _log.warning(borrowed_mortality(dataset, *years).note)
    with about(dataset, spans(years)):
        empty = np.isnan(rates).any(axis=0)
        if empty.any():
            raise InputError(f"nobody was at risk at age {spans(AGES[empty])}. Raise pooled_years.")
    return rates


def _fertility(dataset: Dataset, years: list[int]) -> Array:
    """Fertility rates weighted by the women at risk, or their plain mean if those are unknown."""
    if too_few_births(dataset, years):
        borrowed = borrowed_fertility(dataset, *years)
        _log.warning(borrowed.note)
        return at_all_ages(borrowed.schedule.rates)
    rates = np.array([dataset.values("fertility_rate", year) for year in years])
    if not set(years) <= set(dataset.years("exposure")):
        return rates.mean(axis=0)
    women = np.array([at_every_age(dataset.values("exposure", year))[FEMALE] for year in years])
    return np.average(rates, axis=0, weights=women + 1e-9)


def _migration(dataset: Dataset, count: int, latest: int) -> tuple[Array, Array, str]:
    """The rates of immigration and of emigration, and their basis in words."""
    count = _years_of_migration(dataset, count, latest)
    years = [year for year in recorded_years(dataset) if year > latest - count]
    if years:
        return _recorded_migration(dataset, years)
    return _residual_migration(dataset, count)


def _years_of_migration(dataset: Dataset, fewest: int, latest: int) -> int:
    """A place too small for its own death rates pools its migration over more years."""
    observed = mortality_years(dataset)
    for count in range(fewest, _LONGEST_POOL):
        if not too_few_deaths(dataset, [year for year in observed if year > latest - count]):
            return count
    return max(fewest, _LONGEST_POOL)


def _recorded_migration(dataset: Dataset, years: list[int]) -> tuple[Array, Array, str]:
    """Pooled flows over pooled exposure. The open group's rate serves every age in it."""
    sums = {}
    for quantity in (*FLOWS, "exposure"):
        sums[quantity] = summed([dataset.values(quantity, year) for year in years])
    open_age = min(counts.shape[-1] for counts in sums.values()) - 1
    at_risk = np.maximum(close_at(sums["exposure"], open_age), 1)
    immigration = close_at(sums["immigrants"], open_age) / at_risk
    emigration = close_at(sums["emigrants"], open_age) / at_risk
    age_groups = np.minimum(AGES, open_age)
    return immigration[:, age_groups], emigration[:, age_groups], spans(years)


def _residual_migration(dataset: Dataset, count: int) -> tuple[Array, Array, str]:
    """The net rate of the periods that end in the last ``count`` years, split by its sign."""
    periods = migration_history(dataset, "residual").periods
    if not periods:
        raise InputError(
            f"{dataset.country.name} has neither recorded migration, nor two populations with "
            "the rates between them."
        )
    last = max(end for _, end in periods)
    recent = {start: period for (start, end), period in periods.items() if end > last - count}
    migrants = np.sum([period.migrants for period in recent.values()], axis=0)
    # Migrants are at risk for half the year.
    at_risk = np.sum([period.stayers + period.migrants / 2 for period in recent.values()], axis=0)
    net = to_age_at_move(migrants / np.maximum(at_risk, 1))
    return net.clip(min=0), (-net).clip(min=0), f"the residual from {min(recent)} to {last}"


@one_blas_thread()
def target_profiles(scenario: ScenarioLike) -> Profiles:
    """Standard shapes, the same for every country, set to a scenario's targets.

    Parameters
    ----------
    scenario
        A scenario, or the name or file that :func:`load_scenario` takes.

    Returns
    -------
    The rates of the target year.

    Examples
    --------
    >>> round(float(target_profiles("target").fertility.sum()), 9)  # its total fertility
    1.8
    """
    scenario = load_scenario(scenario)
    standard_scores = (FERTILE_AGES + 0.5 - scenario.fertility_mean_age) / _SPREAD_OF_BIRTHS
    normal_shares = scipy.special.softmax(-(standard_scores**2) / 2)
    fertility = np.zeros(len(AGES))
    fertility[FERTILE_AGES] = scenario.fertility_total * normal_shares

    women = _death_rates("female", scenario.mortality_female_life_expectancy)
    men = _death_rates("male", scenario.mortality_male_life_expectancy)

    # Scaled to a mean of 1 over the ages that move, so that no target alters another.
    schedule = rogers_castro(AGES + 0.5) * (AGES < NO_MIGRATION_FROM)
    schedule = schedule / schedule[:NO_MIGRATION_FROM].mean()
    one_per_100 = np.tile(schedule / 100, (len(SEXES), 1))
    return Profiles(
        fertility=fertility,
        mortality=np.array([women, men]),
        immigration=scenario.migration_immigration * one_per_100,
        emigration=scenario.migration_emigration * one_per_100,
    )


def _death_rates(sex: str, life_expectancy: float) -> Array:
    """A logistic rise, and a small risk in childhood, slid along the ages to fit."""

    def rates(midpoint: float) -> Array:
        ageing = scipy.special.expit(_SLOPE_OF_AGEING * (AGES - midpoint))
        childhood = 1e-3 * np.exp(-2.0 * AGES)
        background = 2e-5
        return ageing + childhood + background

    def excess_years(midpoint: float) -> float:
        return life_table(rates(midpoint), sex).ex[0] - life_expectancy

    return rates(scipy.optimize.brentq(excess_years, 20, 160))


def converge(
    start: Profiles, target: Profiles, scenario: Scenario, share: float, span: int
) -> Profiles:
    """The rates when a ``share`` of the ``span`` of years to the target has passed."""

    def weight(half_life: float) -> float:
        """An exponential approach, stretched to reach 1 in the target year."""
        pace = -np.log(2) * span / half_life
        return float(np.expm1(pace * min(share, 1)) / np.expm1(pace))

    fertility_weight = weight(scenario.fertility_half_life)
    mortality_weight = weight(scenario.mortality_half_life)
    migration_weight = weight(scenario.migration_half_life)
    # Death rates move by equal ratios, except from zero, which no ratio would leave.
    by_ratios = start.mortality ** (1 - mortality_weight) * target.mortality**mortality_weight
    from_zero = mortality_weight * target.mortality
    return Profiles(
        fertility=start.fertility + fertility_weight * (target.fertility - start.fertility),
        mortality=np.where(start.mortality > 0, by_ratios, from_zero),
        immigration=start.immigration + migration_weight * (target.immigration - start.immigration),
        emigration=start.emigration + migration_weight * (target.emigration - start.emigration),
    )
