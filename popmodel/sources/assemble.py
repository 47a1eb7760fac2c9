"""Series to a dataset, deriving the quantities that the files do not give."""

from bisect import bisect_right
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import scipy
import xarray as xr
from xarray.indexes import PandasIndex

from popmodel._types import FEMALE, MAX_AGE, SEXES, Array
from popmodel.errors import InputError, spans
from popmodel.sources import single_ages
from popmodel.sources.dataset import BOTH, Dataset, Partial, counts_of
from popmodel.sources.series import FROM_BIRTHS, Chooser, Series, unused_notes
from popmodel.sources.single_ages import Gap, Single, close_at
from poptables.countries import Country
from poptables.table import JULY, ByAge, Table, with_method

_DIMENSIONS = {"fertility_rate": ("year", "age"), "newborns": ("year", "sex")}

LONGEST_GAP = 11  # years between censuses
_SMOOTHED_AGES = 9


class NoCompleteYear(InputError):
    """Tables were found for a country, but none of their years can be used."""


def assemble(
    country: Country, tables: Sequence[Table], reference_date: str, chooser: Chooser | None = None
) -> Dataset:
    """One country's dataset. Each quantity comes from one source, unless a note says otherwise.

    A caller that wants to know what was chosen gives the tables' ``chooser``.
    """
    chooser = chooser or Chooser(tables)
    whole = _whole_series(chooser, reference_date)
    partial = _partial_series(chooser, whole, reference_date)
    if "exposure" not in whole and "death_rate" in partial:
        _move_rates(partial, whole)
    notes = tuple(dict.fromkeys([*chooser.notes, *unused_notes(chooser, whole, partial)]))
    if not whole and not partial:
        publishers = " and ".join(dict.fromkeys(table.origin.publisher for table in tables))
        summary = (
            f"The data for {country.name}, from {publishers}, have no complete year. Counts are "
            "needed at every age up to an open group, and births need the women's exposures too."
        )
        raise NoCompleteYear("\n".join([summary, *notes[:10]]))
    origins = {name: each.origin for name, each in whole.items()}
    origins |= {name: each.origin for name, each in partial.items() if name not in whole}
    breaks = {name: tuple(sorted(each.breaks)) for name, each in whole.items() if each.breaks}
    periods = {name: each.periods for name, each in whole.items() if each.periods}
    arrays = as_arrays({name: each.by_year for name, each in whole.items()})
    dataset = Dataset(
        country, arrays, reference_date, origins, notes, breaks, None, partial, periods
    )
    _check_units(dataset)
    return dataset


def _whole_series(chooser: Chooser, reference_date: str) -> dict[str, Series]:
    """The quantities that are known for both sexes and all ages."""
    population = chooser.best("population", _counts)
    exposure = chooser.best("exposure", _counts)
    if population and not exposure:
        closing = _closing_population(population, chooser)
        exposure = _exposure_from_population(population, closing, reference_date, chooser)
    elif exposure and not population:
        by_year = adjacent_means(exposure.by_year, exposure.by_year, shift=1)
        population = exposure.derive(by_year, "mean of the two adjacent years' exposures")
    deaths, exposure = _deaths(chooser, exposure)
    series = {
        "population": population,
        "exposure": exposure,
        "deaths": deaths,
        "fertility_rate": _fertility(chooser, exposure.by_year if exposure else {}),
        "immigrants": chooser.best("immigrants", _counts),
        "emigrants": chooser.best("emigrants", _counts),
        "newborns": chooser.best("newborns", lambda _, cells: single_ages.newborns(cells)),
    }
    return {name: each for name, each in series.items() if each}


def _counts(year: int, by_sex: dict[str, ByAge]) -> Single:
    return single_ages.counts(by_sex)


def _deaths(chooser: Chooser, exposure: Series | None) -> tuple[Series | None, Series | None]:
    """The deaths; and the exposure, whose open group is spread if the rates run past it."""
    at_risk = exposure.by_year if exposure else {}
    spread = {}

    def from_rates(year: int, by_sex: dict[str, ByAge]) -> Single:
        if year not in at_risk:
            raise Gap("there are no exposures to go with them, so they serve only for life tables")
        deaths, oldest_spread = single_ages.deaths_from_rates(by_sex, at_risk[year])
        if oldest_spread.shape != at_risk[year].shape:
            spread[year] = oldest_spread
        return deaths

    def from_counts(year: int, by_sex: dict[str, ByAge]) -> Single:
        return single_ages.counts(by_sex, at_risk.get(year))

    deaths = chooser.best("deaths", from_counts)
    if exposure is None:
        return deaths, None
    chosen = chooser.prefer("deaths", deaths, "death_rate", from_rates, "death rate times exposure")
    if chosen is not deaths and spread:
        chooser.notes.append(
            f"{exposure.origin.file}: the death rates run past its open age in {spans(spread)}, so "
            "the open group is spread over their ages as in a life table."
        )
        exposure = exposure.derive(at_risk | spread, "the open group spread by the death rates")
    return chosen, exposure


def _fertility(chooser: Chooser, exposure: dict[int, Array]) -> Series | None:
    mothers = chooser.best("women", lambda _, cells: single_ages.mothers_exposure(cells))
    if mothers:
        women = mothers.by_year
    else:  # the open group is left off
        women = {year: by_sex[FEMALE, :-1] for year, by_sex in exposure.items()}
    if mothers and not any(table.quantity == "births" for table in chooser.tables):
        chooser.notes.append(f"{mothers.origin.file}: women's exposures are used only with births.")

    def from_births(year: int, by_sex: dict[str, ByAge]) -> Single:
        if year not in women:
            raise Gap("there are no exposures to go with them")
        return single_ages.fertility_from_births(by_sex, women[year])

    rates = chooser.best("fertility_rate", lambda _, cells: single_ages.fertility(cells))
    return chooser.prefer("fertility_rate", rates, "births", from_births, FROM_BIRTHS)


def _partial_series(
    chooser: Chooser, whole: Mapping[str, Series], reference_date: str
) -> dict[str, Partial]:
    """What else is known: for one sex or both together, from a later age, or without exposures."""

    def years(quantity: str) -> Collection[int]:
        return whole[quantity].by_year if quantity in whole else ()

    def counts(year: int, by_age: ByAge, sex: str, first: int) -> Single:
        return single_ages.counts_of_one_sex(by_age, sex, first)

    def deaths(year: int, by_age: ByAge, sex: str, first: int) -> Single:
        at_risk = _by_year(whole.get("exposure"), found["exposure"]).get(year, {})
        exposure = counts_of(at_risk, sex if sex in SEXES else BOTH)
        return single_ages.counts_of_one_sex(by_age, sex, first, exposure)

    names = ("population", "exposure", "immigrants", "emigrants")
    found = {name: chooser.by_sex(name, counts, years(name)) for name in names}
    if found["population"] and not chooser.read("exposure"):
        population = _by_year(whole.get("population"), found["population"])
        found["exposure"] = _partial_exposure(
            found["population"], population, years("exposure"), reference_date, chooser
        )
    found["deaths"] = chooser.by_sex("deaths", deaths, years("deaths"))

    # Where deaths and exposures give the rates, published ones are not needed.
    counted = set(years("deaths")) & set(years("exposure"))
    for name, convert in (
        ("death_rate", single_ages.rates_of_one_sex),
        ("death_probability", single_ages.probabilities),
        ("life_expectancy", single_ages.expectancies),
    ):
        found[name] = chooser.by_sex(
            name, lambda _, *row, convert=convert: convert(*row), counted, lenient=bool(counted)
        )
    return {name: each for name, each in found.items() if each}


def _by_year(whole: Series | None, partial: Partial | None) -> dict[int, Mapping[str, Array]]:
    """A quantity by year and sex, whether or not the year is whole."""
    by_year = dict(partial.by_year) if partial else {}
    for year, values in (whole.by_year if whole else {}).items():
        by_year[year] = dict(zip(SEXES, values, strict=True))
    return by_year


def _partial_exposure(
    partial: Partial,
    population: Mapping[int, Mapping[str, Array]],
    whole_years: Collection[int],
    reference_date: str,
    chooser: Chooser,
) -> Partial | None:
    """The exposure of each sex that the ``partial`` population has, in years not already whole."""
    by_year: dict[int, dict[str, Array]] = {}
    origin = partial.origin
    for sex in dict.fromkeys(sex for by_sex in partial.by_year.values() for sex in by_sex):
        rows = {year: counts_of(by_sex, sex) for year, by_sex in population.items()}
        counted = Series(partial.origin, {t: row for t, row in rows.items() if row is not None})
        exposure = _exposure_from_population(counted, {}, reference_date, chooser)
        origin = exposure.origin
        for year in sorted(exposure.by_year.keys() - set(whole_years)):
            exposure.by_year[year].flags.writeable = False
            by_year.setdefault(year, {})[sex] = exposure.by_year[year]
    return Partial(origin, dict(sorted(by_year.items()))) if by_year else None


def _move_rates(partial: dict[str, Partial], whole: dict[str, Series]) -> None:
    """Without exposures, each sex's rates from birth go in the arrays. One without is NaN."""
    rates = partial.pop("death_rate")
    moved: dict[int, Array] = {}
    left: dict[int, dict[str, Array]] = {}
    for year, by_sex in rates.by_year.items():
        for sex, row in by_sex.items():
            if sex == BOTH or np.isnan(row[0]):
                left.setdefault(year, {})[sex] = row
            else:
                grid = moved.setdefault(year, np.full((len(SEXES), MAX_AGE + 1), np.nan))
                grid[SEXES.index(sex), : len(row)] = row
    if moved:
        whole["death_rate"] = Series(rates.origin, moved, periods=dict(rates.periods))
    if left:
        partial["death_rate"] = replace(rates, by_year=left)


def _check_units(dataset: Dataset) -> None:
    """People in thousands beside deaths in ones, or the reverse, give absurd crude rates."""
    if not {"deaths", "exposure"} <= dataset.origins.keys():
        return
    died = lived = 0.0
    whole_years = sorted(set(dataset.years("deaths")) & set(dataset.years("exposure")))
    if whole_years:
        chosen = np.isin(dataset._grid("year"), whole_years)
        died = np.nansum(dataset._grid("deaths")[chosen])
        lived = np.nansum(dataset._grid("exposure")[chosen])
    partial_years = dataset.partial["deaths"].by_year if "deaths" in dataset.partial else {}
    for year in [*sorted(set(dataset.years("deaths")).difference(whole_years)), *partial_years]:
        for sex in (BOTH, *SEXES):
            deaths = dataset.by_age("deaths", year, sex)
            exposure = dataset.by_age("exposure", year, sex)
            if deaths is not None and exposure is not None:
                first = max(np.isnan(deaths).sum(), np.isnan(exposure).sum())
                died += deaths[first:].sum()
                lived += exposure[first:].sum()
                break
    if died > lived / 2 or (lived > 1e5 and died < lived / 10_000):
        raise InputError(
            f"{dataset.origins['deaths'].file} gives {died:,.0f} deaths, where "
            f"{dataset.origins['exposure'].file} gives {lived:,.0f} years lived. Are both counted "
            "in people, and not in thousands?"
        )


def _closing_population(population: Series, chooser: Chooser) -> dict[int, Array]:
    """At a change of territory, the people on the old one."""
    checksum = population.origin.sha256
    same_file = [table for table in chooser.tables if table.origin.sha256 == checksum]
    closing = Chooser(same_file, chooser.notes).best("closing_population", _counts)
    return closing.by_year if closing else {}


def _exposure_from_population(
    population: Series, closing: dict[int, Array], reference_date: str, chooser: Chooser
) -> Series:
    counts = population.by_year
    file = population.origin.file
    mid_year = reference_date == JULY
    if mid_year:
        by_year, method = counts, "the mid-year population"
    else:
        by_year = adjacent_means(counts, counts | closing, shift=0)
        method = "mean of the populations that open and close the year"

    wanted = [t for t in chooser.years("deaths", "death_rate", "births") if t not in by_year]
    between = between_censuses(counts, wanted, mid_year)
    if not by_year:
        method = "the population at the start of the year"
        by_year = counts
        between = between if between.keys() - counts.keys() else {}
        if not between:
            chooser.notes.append(
                f"{file} has no two consecutive years, so each year's population stands for its "
                "exposure."
            )
    if between:
        method += f"; in {spans(between)}, interpolated between counts"
        chooser.notes.append(
            f"{file}: the exposure in {spans(between)} is interpolated, along cohorts, between the "
            "counts before and after."
        )
    by_year = dict(sorted((by_year | between).items()))
    return replace(population, origin=with_method(population.origin, method), by_year=by_year)


def as_arrays(by_quantity: dict[str, dict[int, Array]]) -> xr.Dataset:
    """Each quantity's values by year, on one read-only grid. What is missing is NaN."""
    years = sorted(set().union(*by_quantity.values()))
    coords = _axes(tuple(years))
    variables = {}
    for name, by_year in by_quantity.items():
        dims = _DIMENSIONS.get(name, ("year", "sex", "age"))
        shape = [coords.sizes[dim] for dim in dims]
        grid = np.full(shape, np.nan)
        for year, values in by_year.items():
            grid[years.index(year), ..., : values.shape[-1]] = values
        grid.flags.writeable = False
        variables[name] = as_variable(dims, grid)
    return xr.Dataset(variables, coords)


@lru_cache(maxsize=16)  # the places of a file mostly have the same years
def _axes(years: tuple[int, ...]) -> xr.Coordinates:
    return as_coordinates({"year": list(years), "sex": list(SEXES), "age": [*range(MAX_AGE + 1)]})


def adjacent_means(
    earlier: dict[int, Array], later: dict[int, Array], shift: int
) -> dict[int, Array]:
    """The mean of each year and the next, dated ``shift`` years after the first of the two."""
    means = {}
    for year, first in earlier.items():
        second = later.get(year + 1)
        if second is not None:
            open_age = min(first.shape[-1], second.shape[-1]) - 1
            means[year + shift] = (close_at(first, open_age) + close_at(second, open_age)) / 2
    return means


def between_censuses(
    counts: dict[int, Array], years: Iterable[int], mid_year: bool
) -> dict[int, Array]:
    """The exposure of those of the years that lie between two counts, some years apart."""
    dates = sorted(counts)
    exposure = {}
    for year in years:
        position = bisect_right(dates, year)
        if not 0 < position < len(dates):
            continue
        start, end = dates[position - 1], dates[position]
        if not 1 < end - start <= LONGEST_GAP:
            continue
        open_age = min(counts[start].shape[-1], counts[end].shape[-1]) - 1
        before = close_at(counts[start], open_age)
        after = close_at(counts[end], open_age)
        moments = [year] if mid_year else [year, year + 1]
        people = [_interpolated(before, after, t - start, end - t) for t in moments]
        exposure[year] = np.mean(people, axis=0)
    return exposure


def _interpolated(before: Array, after: Array, since: int, until: int) -> Array:
    """The people ``since`` years after one count and ``until`` years before the next.

    The total and the smooth outline by age change in a straight line. A cohort that stands out
    from the outline, such as a baby boom, carries that with it as it ages.
    """
    share = since / (since + until)
    people = (1 - share) * before + share * after
    first = int(np.isnan(people).sum(axis=-1).max())  # of a table that starts above 0
    closed = slice(first, -1)
    if not since or not until or not people[..., closed].size:
        return people
    from_before, counted_before = _standing_out(before[..., closed], since)
    from_after, counted_after = _standing_out(after[..., closed], -until)
    weights = (1 - share) * counted_before + share * counted_after
    weighted = (1 - share) * from_before + share * from_after
    ratio = np.divide(weighted, weights, np.ones_like(weighted), where=weights > 0)
    by_cohort = _outline(people[..., closed]) * ratio
    total = people[..., closed].sum(axis=-1, keepdims=True)
    people[..., closed] = by_cohort * total / np.maximum(by_cohort.sum(-1, keepdims=True), 1e-9)
    return people


def _outline(people: Array) -> Array:
    return scipy.ndimage.uniform_filter1d(people, _SMOOTHED_AGES, axis=-1, mode="nearest").clip(
        min=0
    )


def _standing_out(people: Array, years_on: int) -> tuple[Array, Array]:
    """By a cohort's age some years on: its size over the outline, and whether it was counted."""
    outline = _outline(people)
    ratio = np.divide(people, outline, np.ones_like(people), where=outline > 0)
    age_at_count = np.arange(people.shape[-1]) - years_on
    counted = (age_at_count >= 0) & (age_at_count < people.shape[-1])
    return ratio.take(age_at_count, axis=-1, mode="clip") * counted, counted


def as_variable(dims: Sequence[Hashable], values: Array, attrs: Any = None) -> xr.Variable:
    """Without xarray's test for a dask array, which would import dask, a matter of 0.3 s."""
    return xr.Variable(dims, values, attrs, fastpath=True)


def as_coordinates(labels: Mapping[str, Sequence[object]]) -> xr.Coordinates:
    """Each axis with its labels, also without importing dask."""
    indexes = {}
    variables = {}
    for axis, values in labels.items():
        indexes[axis] = PandasIndex(pd.Index(values), axis, np.array(values).dtype)
        variables.update(indexes[axis].create_variables())
    return xr.Coordinates(variables, dict(indexes))
