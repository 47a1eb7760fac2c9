"""A dataset's deaths and exposures, as they stand."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from popmodel._types import FEMALE, Array
from popmodel.errors import InputError, spans
from popmodel.sources import Dataset
from popmodel.sources.assemble import as_variable
from popmodel.sources.dataset import Partial
from popmodel.sources.single_ages import close_at
from poptables.table import JULY

ENOUGH_EVENTS = 1000
"""The deaths, or births, that can stand alone. See ``docs/input-files.md`` for the reason."""

_GROWTH_YEARS = 10
_GROWTH_SD = 0.03  # how much the yearly growth of the oldest differs between places


@contextmanager
def about(dataset: Dataset, detail: object) -> Iterator[None]:
    """Add the country and a detail to errors from the layers that know neither."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{dataset.country.name}, {detail}: {error}") from None


def mortality_years(dataset: Dataset) -> list[int]:
    """The years that have both deaths and exposures.

    Parameters
    ----------
    dataset
        One place's data.

    Returns
    -------
    The years, in rising order.
    """
    return dataset.require("exposure", "deaths")


def last_known_year(dataset: Dataset, base_year: int) -> int:
    """The last year whose rates a forecast may use. Mid-year data centre on the base date."""
    return base_year if dataset.reference_date == JULY else base_year - 1


def latest_year(dataset: Dataset, base_year: int | None = None) -> int:
    """The last year with both death and fertility rates.

    Parameters
    ----------
    dataset
        One place's data.
    base_year
        If given, only the years whose rates were known on its base date count.

    Returns
    -------
    A calendar year.
    """
    years = dataset.require("exposure", "deaths", "fertility_rate")
    known = [t for t in years if base_year is None or t <= last_known_year(dataset, base_year)]
    if not known:
        raise InputError(
            f"{dataset.country.name} needs an earlier year with both death and fertility rates. "
            f"Years with both: {spans(years)}."
        )
    return known[-1]


def neighbours(time: float, years: list[int]) -> dict[int, float]:
    """The one or two observed years around a time, with their weights in a straight line."""
    position = float(np.interp(time, years, range(len(years))))
    below = int(position)
    share = position % 1
    if share == 0:
        return {years[below]: 1.0}
    return {years[below]: 1 - share, years[below + 1]: share}


def as_known_in(dataset: Dataset, base_year: int) -> Dataset:
    """The dataset without anything that happened after the base date."""

    def last_year(quantity: str) -> int:
        return base_year if quantity == "population" else last_known_year(dataset, base_year)

    def so_far(quantity: str, by_year: Mapping[int, Any]) -> dict[int, Any]:
        return {year: value for year, value in by_year.items() if year <= last_year(quantity)}

    years = dataset._grid("year")
    known = {}
    for name in map(str, dataset.arrays):
        variable = dataset.arrays.variables[name]
        if "year" in variable.dims and variable.dtype.kind in "fiu":
            values = variable.values.astype(float)
            values.swapaxes(0, variable.dims.index("year"))[years > last_year(name)] = np.nan
            known[name] = as_variable(variable.dims, values, variable.attrs)
    return replace(
        dataset,
        arrays=dataset.arrays.assign(known),
        parent=None if dataset.parent is None else as_known_in(dataset.parent, base_year),
        breaks={
            name: tuple(year for year in flagged if year <= last_year(name))
            for name, flagged in dataset.breaks.items()
        },
        partial={
            name: Partial(each.origin, by_year, so_far(name, each.periods))
            for name, each in dataset.partial.items()
            if (by_year := so_far(name, each.by_year))
        },
        periods={name: so_far(name, by_year) for name, by_year in dataset.periods.items()},
    )


def deaths_and_exposure(dataset: Dataset, year: int) -> tuple[Array, Array]:
    """Both by sex and age, closed at the same open age."""
    years = mortality_years(dataset)
    if year not in years:
        raise InputError(
            f"The data for {dataset.country.name} have no death rates for {year}. "
            f"Years with data: {spans(years)}."
        )
    deaths = dataset.values("deaths", year)
    exposure = dataset.values("exposure", year)
    open_age = min(deaths.shape[-1], exposure.shape[-1]) - 1
    return close_at(deaths, open_age), close_at(exposure, open_age)


def summed(counts: list[Array]) -> Array:
    """The sum of counts by age, closed at the lowest of their open ages."""
    open_age = min(each.shape[-1] for each in counts) - 1
    return np.sum([close_at(each, open_age) for each in counts], axis=0)


def pooled_deaths(dataset: Dataset, years: list[int]) -> tuple[Array, Array]:
    """Deaths and exposure by sex and age, each summed over some years."""
    deaths, exposure = summed([np.array(deaths_and_exposure(dataset, year)) for year in years])
    return deaths, exposure


def is_modelled(dataset: Dataset) -> bool:
    """Whether the deaths are a model's estimates, which are smooth however small the place."""
    origin = dataset.origins.get("deaths")
    return origin is not None and origin.modelled


def too_few_deaths(dataset: Dataset, years: list[int]) -> bool:
    """Whether these years' deaths, taken together, are too few for the HMD's rules."""
    deaths = sum(dataset.values("deaths", year).sum() for year in years)
    return deaths < ENOUGH_EVENTS and _left_to_chance(dataset, "deaths", slice(0, 60))


def too_few_births(dataset: Dataset, years: list[int]) -> bool:
    """Whether these years' births, taken together, are too few for a rate at each age."""
    exposed = dataset.years("exposure")
    if not exposed:
        return False
    births = 0.0
    for year in years:
        nearest = min(exposed, key=lambda other: abs(other - year))
        women = dataset.values("exposure", nearest)[FEMALE, :-1]
        births += dataset.values("fertility_rate", year)[: len(women)] @ women
    return births < ENOUGH_EVENTS and _left_to_chance(dataset, "fertility_rate", slice(15, 45))


def _left_to_chance(dataset: Dataset, quantity: str, ages: slice) -> bool:
    """Small counts have zeros among them. A series with none was smoothed, and is used as given."""
    has_zeros = (dataset._grid(quantity)[..., ages] == 0).any()
    return bool(has_zeros) and not is_modelled(dataset)


def growth_of_open_group(dataset: Dataset, year: int, open_age: int) -> Array:
    """The yearly rate by sex over the decade before, or for the first year the decade after."""
    years = dataset._grid("year").tolist()
    oldest = np.nansum(dataset._grid("exposure")[..., open_age:], axis=-1)  # by year and sex
    sizes = {years[row]: oldest[row] for row in np.flatnonzero(oldest.all(axis=1))}
    if year not in sizes or len(sizes) < 2:
        return np.zeros(2)
    earlier = [t for t in sizes if t < year]
    later = [t for t in sizes if t > year]
    other = min(earlier or later, key=lambda t: abs(abs(t - year) - _GROWTH_YEARS))
    growth = np.log(sizes[year] / sizes[other]) / (year - other)
    if year in dataset.years("deaths") and too_few_deaths(dataset, [year]):
        # The growth of a handful of people is mostly chance, so it is shrunk towards zero.
        noise = (1 / sizes[year] + 1 / sizes[other]) / (year - other) ** 2
        growth *= _GROWTH_SD**2 / (_GROWTH_SD**2 + noise)
    return growth
