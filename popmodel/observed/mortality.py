"""Death rates at every age: by the HMD's rules where there are deaths enough, or else borrowed.

Where the population stops at an open age and the deaths go on, they give its single ages.
"""

from dataclasses import replace

import numpy as np

from popmodel._types import MAX_AGE, SEXES, Array
from popmodel.errors import InputError, spans
from popmodel.observed.borrowing import borrowed_mortality
from popmodel.observed.counts import (
    about,
    growth_of_open_group,
    mortality_years,
    pooled_deaths,
    too_few_deaths,
)
from popmodel.rates import CompletedRates, Triangles, complete_death_rates, survivor_ratio
from popmodel.rates.old_ages import SURVIVOR_RATIO_YEARS, check_open_age, complete_smooth_rates
from popmodel.sources import Dataset
from popmodel.sources.dataset import cached_by_content, read_only_dataset
from poptables.errors import runs
from poptables.table import JANUARY

_DETAILED_ENOUGH = 100


def pooled_mortality(dataset: Dataset, years: list[int]) -> CompletedRates:
    """The death rates of one year, or of several together, completed by Kannisto's law."""
    deaths, exposure = pooled_deaths(dataset, years)
    open_age = exposure.shape[1] - 1
    with about(dataset, spans(years)):
        check_open_age(open_age)
        if too_few_deaths(dataset, years):
            _check_exposed(exposure)
            rates = borrowed_mortality(dataset, *years).schedule.rates
            return complete_smooth_rates(rates, open_age)
        growth = growth_of_open_group(dataset, years[-1], open_age)
        return complete_death_rates(deaths, exposure, growth)


def _check_exposed(exposure: Array) -> None:
    """A sex of which nobody lived in the place would have rates that were wholly borrowed."""
    for sex, by_age in zip(SEXES, exposure, strict=True):
        if not by_age.any():
            raise InputError(f"no {sex} was at risk at any age, so there are no rates.")


def spread_open_group(counts: Array, shape: Array) -> Array:
    """Counts up to an open age, with the open group shared out in proportion to ``shape``."""
    open_age = counts.shape[-1] - 1
    # Where the shape is all zeros, the whole group goes to the open age.
    at_open_age = np.arange(open_age, MAX_AGE + 1) == open_age
    weights = shape[..., open_age:] + 1e-12 * at_open_age
    oldest = counts[..., -1:] * weights / weights.sum(axis=-1, keepdims=True)
    return np.concatenate([counts[..., :-1], oldest], axis=-1)


def spread_by_law(counts: Array, column: str, dataset: Dataset, year: int) -> Array:
    """Share out each sex's open group like a ``column`` of the year's life table.

    A growing group is younger than the life table's, as its older cohorts were smaller.
    """
    open_age = counts.shape[-1] - 1
    laws = pooled_mortality(dataset, [year]).laws
    shape = np.array([getattr(law.life_table(open_age), column) for law in laws])
    growth = growth_of_open_group(dataset, year, dataset.open_age("exposure", year))
    years_past_open_age = np.arange(shape.shape[1])
    shape *= np.exp(-np.outer(growth, years_past_open_age))
    from_birth = np.pad(shape, ((0, 0), (open_age, 0)))
    return spread_open_group(counts, from_birth)


@cached_by_content(maxsize=8)
def open_up_old_ages(dataset: Dataset) -> Dataset:
    """The dataset, with open groups of population and exposure split by the cohorts' deaths.

    In each run of consecutive years the last population comes from the survivor ratio, and the
    earlier ones from adding back each cohort's deaths. Every open group keeps its total. A
    dataset whose deaths say no more than its population is returned as it is.
    """
    years = mortality_years(dataset)
    if dataset.reference_date != JANUARY:
        return dataset
    closing_early = {year for year in years if _closes_early(dataset, year)}
    if not closing_early:
        return dataset
    arrays = dataset.arrays.copy(deep=True)
    for run in runs(years):
        if closing_early.isdisjoint(run):
            continue
        populations = _cohort_sizes(dataset, run)
        exposures = (populations[:-1] + populations[1:]) / 2
        for quantity, shapes in (("population", populations), ("exposure", exposures)):
            counted = dataset.years(quantity)
            for year, shape in enumerate(shapes, run[0]):
                if year in counted:
                    counts = dataset.values(quantity, year)
                    arrays[quantity].loc[year] = spread_open_group(counts, shape)
    return read_only_dataset(replace(dataset, arrays=arrays))


def _open_age(dataset: Dataset, quantity: str, year: int) -> int:
    """A count's open age; 110 if the year lacks the count, since there is nothing to split."""
    if quantity not in dataset.arrays.variables:
        return MAX_AGE
    values = dataset._grid(quantity)[dataset._grid("year") == year]
    cells = np.isfinite(values).sum()
    return cells // len(SEXES) - 1 if cells else MAX_AGE


def _closes_early(dataset: Dataset, year: int) -> bool:
    """Whether a year's living stop at an open age below both 100 and that of its deaths."""
    exposed_to = _open_age(dataset, "exposure", year)
    counted_to = _open_age(dataset, "population", year + 1)
    deaths_to = _open_age(dataset, "deaths", year)
    return min(exposed_to, counted_to) < min(deaths_to, _DETAILED_ENOUGH)


def _cohort_sizes(dataset: Dataset, run: tuple[int, ...]) -> Array:
    """By date, sex and age, from the first 1 January of the run to the one after its end."""
    deaths = np.array([spread_by_law(dataset.values("deaths", t), "dx", dataset, t) for t in run])
    triangles = [Triangles.from_squares(deaths[:, sex]) for sex in range(len(SEXES))]
    losses = np.stack([each.between_new_years for each in triangles], axis=1)
    sizes = [_last_population(dataset, run[-1] + 1, triangles)]
    for year, lost in zip(reversed(run), losses[::-1], strict=True):
        # Those aged x + 1 at the end of the year were x at its start.
        survivors = np.pad(sizes[-1][:, 1:], ((0, 0), (0, 1)))
        size = lost + survivors
        if year in dataset.years("population"):  # what was counted outranks what is inferred
            size = spread_open_group(dataset.values("population", year), size)
        sizes.append(size)
    return np.array(sizes[::-1])


def _last_population(dataset: Dataset, year: int, deaths: list[Triangles]) -> Array:
    """The population that ends a run, by the survivor ratio given enough years and deaths."""
    if year in dataset.years("population"):
        counts = dataset.values("population", year)
    else:
        counts = dataset.values("exposure", year - 1)
    open_age = counts.shape[-1] - 1
    years_of_deaths = len(deaths[0].lower)
    too_little = years_of_deaths < SURVIVOR_RATIO_YEARS or too_few_deaths(dataset, [year - 1])
    if open_age >= _DETAILED_ENOUGH or too_little:
        return spread_by_law(counts, "Lx", dataset, year - 1)
    oldest = []
    with about(dataset, year):
        for triangles, open_group in zip(deaths, counts[:, -1], strict=True):
            oldest.append(survivor_ratio(triangles, open_age, open_group))
    return np.hstack([counts[:, :-1], oldest])
