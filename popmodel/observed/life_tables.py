"""One year's life table, from deaths and exposures or published values, and its sampling error."""

from dataclasses import replace
from itertools import chain
from numbers import Real

import numpy as np
import pandas as pd
import scipy

from popmodel._running import one_blas_thread
from popmodel._types import MAX_AGE, SEX_RATIO, SEXES, Array
from popmodel.errors import InputError, spans
from popmodel.observed.borrowing import borrowed_mortality
from popmodel.observed.counts import (
    about,
    deaths_and_exposure,
    growth_of_open_group,
    is_modelled,
    too_few_deaths,
)
from popmodel.observed.mortality import open_up_old_ages, pooled_mortality
from popmodel.observed.review import review
from popmodel.observed.sexes import first_counted_age, sex_weights, weighted_rates, with_both_sexes
from popmodel.rates import (
    CompletedRates,
    LifeTable,
    complete_death_rates,
    life_table,
    life_table_from_probabilities,
)
from popmodel.rates.old_ages import complete_published_rates
from popmodel.sources import Dataset
from popmodel.sources.dataset import BOTH
from poptables.table import JULY

_MANY_ZEROS = 0.25  # as a share of the ages

_NUDGE = 1e-4  # the relative step of a numerical derivative


@one_blas_thread()
def observed_mortality(dataset: Dataset, year: int) -> CompletedRates:
    """A year's death rates, m = deaths / exposure, completed to age 110.

    If the population stops at an open age before the deaths do, its single ages are first
    rebuilt from the deaths. Kannisto's law then supplies the oldest ages.

    A year with fewer than 1,000 deaths is fitted by Poisson likelihood instead. Its rates are
    shrunk towards the place's other years, and those towards its parent's rates or a standard.

    Parameters
    ----------
    dataset
        One place's data.
    year
        A calendar year, from :func:`mortality_years`.

    Returns
    -------
    The ``rates`` by sex and age 0 to 110, with the laws that completed them.
    """
    return pooled_mortality(open_up_old_ages(dataset), [year])


@one_blas_thread()
def period_life_table(dataset: Dataset, year: int, sex: str) -> LifeTable:
    """One calendar year's life table, from deaths and exposures or else from published values.

    It needs only the sex that is asked for, and starts at the first age that the data have.
    Published death rates, or chances of dying, are used as given, unless they fail at the oldest
    ages.

    Parameters
    ----------
    dataset
        One place's data.
    year
        A calendar year, from the dataset's ``life_table_years``.
    sex
        ``female``, ``male``, or ``both`` together.

    Returns
    -------
    The life table, to age 110+, or to the last age of values that are used as given. Its ``notes``
    say what the checks of :func:`data_findings` found in that year, what was borrowed if the
    deaths were too few to stand alone, and what was filled in.

    Examples
    --------
    >>> from popmodel import load_data
    >>> len(period_life_table(load_data("BG"), 2020, "female").ex)  # ages 0 to 110
    111
    """
    quantities = life_table_quantities(dataset, year, sex)
    if "deaths" in quantities:
        checked, findings = _checked_for(dataset, year)
        try:
            table = _from_counts(checked, year, sex)
        except InputError as error:
            raise InputError(" ".join([str(error), *findings])) from None
        table = replace(table, notes=(*findings, *table.notes))
    else:
        with about(dataset, f"{whom(sex)}, {year}"):
            table = _published_life_table(dataset, year, sex)
    partial = dataset.partial.get(quantities[0])
    periods = {**(partial.periods if partial else {}), **dataset.periods.get(quantities[0], {})}
    if year in periods:
        return replace(table, notes=(f"The table is that of {periods[year]}.", *table.notes))
    return table


@one_blas_thread()
def life_expectancy_interval(
    dataset: Dataset, year: int, sex: str, level: float = 90
) -> pd.DataFrame:
    """The sampling interval of e(x) in :func:`period_life_table`.

    Each age's deaths D(y) are taken to be Poisson, so that by the delta method

        Var e(x) = sum over y of (d e(x) / d D(y))^2 D(y).

    That is Chiang's variance, carried on through the law of the oldest ages. Where the rates are
    borrowed, their posterior covariance is used instead. The interval is normal in log e(x). It
    allows for chance in the deaths, but not for errors in the population.

    Parameters
    ----------
    dataset
        One place's data, with counts of deaths and exposures.
    year
        A calendar year, from :func:`mortality_years`.
    sex
        ``female``, ``male``, or ``both`` together.
    level
        The interval's coverage, in per cent.

    Returns
    -------
    The ``lower`` and ``upper`` bounds in years, indexed by ``age``.
    """
    if isinstance(level, bool) or not isinstance(level, Real) or not 0 < level < 100:
        raise InputError(f"level must be a percentage between 0 and 100, not {level!r}.")
    counted = "deaths" in life_table_quantities(dataset, year, sex)
    if not counted or is_modelled(dataset):
        kind = "modelled estimates" if counted else "rates without exposures"
        raise InputError(
            f"A sampling interval needs counts of deaths, and the data for {dataset.country.name} "
            f"are {kind}. Give files of deaths and population."
        )
    table = period_life_table(dataset, year, sex)
    opened = open_up_old_ages(with_both_sexes(_checked_for(dataset, year)[0], year, sex))
    weights = sex_weights(opened, year, sex, pooled_mortality(opened, [year]))
    find_variance = _posterior_variance if too_few_deaths(opened, [year]) else _sampling_variance
    variance = find_variance(opened, year, sex, table, weights)
    factor = np.exp(scipy.special.ndtri(0.5 + level / 200) * np.sqrt(variance) / table.ex)
    bounds = {"lower": table.ex / factor, "upper": table.ex * factor}
    return pd.DataFrame(bounds, index=pd.Index(table.age, name="age"))


def _checked_for(dataset: Dataset, year: int) -> tuple[Dataset, list[str]]:
    """The data for one year's table, as the checks mend them, and the findings on that year."""
    checked = review(dataset)
    is_kept = year in checked.mended.years("deaths") or year not in dataset.years("deaths")
    counts = {year, year + (dataset.reference_date != JULY)}
    sentences = []
    for each in checked.findings:
        own_years = counts if each.quantity == "population" else {year}
        if each.quantity != "births" and own_years & set(each.years):
            as_given = not is_kept or each.check in ("shock", "future")
            sentences.append(
                each.sentence("This table shows the year as given." if as_given else None)
            )
    return checked.mended if is_kept else dataset, sentences


def whom(sex: str) -> str:
    """A table's people, as a heading names them."""
    return "both sexes" if sex == BOTH else f"{sex}s"


def life_table_quantities(dataset: Dataset, year: int, sex: str) -> tuple[str, ...]:
    """What a year's table is made from, or an error that says which tables there are."""
    if first_counted_age(dataset, year, sex) is not None:
        return "deaths", "exposure"
    published = _published_quantity(dataset, year, sex)
    if published and year in dataset.life_table_years(sex):
        return (published,)

    years = {each: dataset.life_table_years(each) for each in (*SEXES, BOTH)}
    lacking = f"The data for {dataset.country.name} have no death rates for"
    others = [each for each in years if year in years[each]]
    if others:
        raise InputError(
            f"{lacking} {whom(sex)} in {year}, but only for {whom(others[0])}. "
            f"Ask for that table, with --sex {others[0]}."
        )
    if not any(years.values()):
        for quantity in ("exposure", "deaths"):
            if quantity not in dataset.partial:
                dataset.require(quantity)
    with_data = spans(years[sex] or chain.from_iterable(years.values()))
    raise InputError(f"{lacking} {year}. Years with data: {with_data}.")


def _from_counts(dataset: Dataset, year: int, sex: str) -> LifeTable:
    first = first_counted_age(dataset, year, sex) or 0
    opened = open_up_old_ages(with_both_sexes(dataset, year, sex))
    completed = pooled_mortality(opened, [year])
    rates = weighted_rates(completed.rates, sex_weights(opened, year, sex, completed))[first:]
    ages = np.arange(first, MAX_AGE + 1)
    with about(dataset, f"{whom(sex)}, {year}"):
        empty = ages[np.isnan(rates)]
        if empty.size:
            raise InputError(f"nobody was at risk at age {spans(empty)}, so there is no rate.")
        table = life_table(rates, sex, ages=ages)
    if too_few_deaths(opened, [year]):
        return replace(table, notes=(borrowed_mortality(opened, year).note,))
    return table


def _published_quantity(dataset: Dataset, year: int, sex: str) -> str | None:
    """The column that gives a year's table. Chances come first, since they fix l(x) exactly."""
    sexes = [sex, *SEXES] if sex == BOTH else [sex]
    for each in sexes:
        for quantity in ("death_probability", "death_rate"):
            if dataset.by_age(quantity, year, each) is not None:
                return quantity
    return None


def _published_life_table(dataset: Dataset, year: int, sex: str) -> LifeTable:
    """One sex's table, or that of both, in a year that has one."""
    chances = dataset.by_age("death_probability", year, sex)
    rates = dataset.by_age("death_rate", year, sex)
    if chances is not None:
        expectancies = dataset.by_age("life_expectancy", year, sex)
        rates = _rates_from_chances(chances, rates, expectancies, sex)
    if rates is None:
        return _joined([_published_life_table(dataset, year, each) for each in SEXES])

    first = int(np.isfinite(rates).argmax())
    rates, from_age = complete_published_rates(rates[first:], np.arange(first, len(rates)))
    table = life_table(rates, sex, ages=first + np.arange(len(rates)))
    notes = []
    if from_age is not None:
        notes.append(
            f"From age {from_age} the published values are missing, zero or too high for a life "
            "table, so Kannisto's law, fitted to the ages around it, takes their place."
        )
    if (rates == 0).mean() > _MANY_ZEROS:
        notes.append(
            f"The rates are 0 at {(rates == 0).sum()} ages, so they rest on few deaths, and this "
            "table may be far out. Give the deaths and the population, to let it borrow strength."
        )
    return replace(table, notes=tuple(notes))


def _rates_from_chances(
    chances: Array, rates: Array | None, expectancies: Array | None, sex: str
) -> Array:
    """The rates of q(x). The open group's is 1 / e(x), or as published, or else 0 for unknown."""
    first = int(np.isfinite(chances).argmax())
    open_age = len(chances) - 1
    open_rate = 0.0
    expectancies = np.empty(0) if expectancies is None else expectancies
    known = np.flatnonzero(expectancies[: open_age + 1] > 0)
    # A table that stops at a closed group has its last e(x) at the start of that group.
    if known.size and known[-1] >= max(open_age - 5, first + 1):
        open_age = known[-1]
        open_rate = 1 / expectancies[open_age]
    elif rates is not None and len(rates) == len(chances):
        open_rate = rates[-1]
    ages = np.arange(first, open_age + 1)
    table = life_table_from_probabilities(
        chances[first:open_age], sex, open_expectancy=1, ages=ages
    )
    return np.concatenate([chances[:first], table.mx[:-1], [open_rate]])


def _joined(tables: list[LifeTable]) -> LifeTable:
    """Both sexes together, as the sum of the two tables' deaths over that of their years lived."""
    first = max(table.age[0] for table in tables)
    ages = np.arange(first, min(table.age[-1] for table in tables) + 1)
    starting = (1, SEX_RATIO) if first == 0 else (1, 1)
    deaths = np.zeros(len(ages))
    lived = np.zeros(len(ages))
    for table, people in zip(tables, starting, strict=True):
        rows = ages - table.age[0]
        scale = people / table.lx[rows[0]]
        deaths += scale * np.add.reduceat(table.dx, rows)
        lived += scale * np.add.reduceat(table.Lx, rows)
    note = (
        "The files have no numbers of people, so the sexes are joined as in their own tables, "
        f"from {100 * starting[1]:.0f} males for every 100 females at age {first}."
    )
    notes = dict.fromkeys([*(each for table in tables for each in table.notes), note])
    return replace(life_table(deaths / lived, BOTH, ages=ages), notes=tuple(notes))


def _posterior_variance(
    dataset: Dataset, year: int, sex: str, table: LifeTable, weights: Array
) -> Array:
    """The variance of e(x) that the covariance of the log rates gives."""
    schedule = borrowed_mortality(dataset, year).schedule
    nudged = table.mx * (1 + _NUDGE * np.eye(len(table.age)))
    slopes = (life_table(nudged, sex, ages=table.age).ex - table.ex) / _NUDGE  # by rate, and x

    # Each sex moves the table's rate by its share of the deaths.
    dying = weights * schedule.rates
    shares = dying / dying.sum(axis=0)
    by_cell = shares[..., None] * np.pad(slopes, ((table.age[0], 0), (0, 0)))
    by_cell = by_cell.reshape(-1, len(table.age))
    return (by_cell * (schedule.covariance @ by_cell)).sum(axis=0)


def _sampling_variance(
    dataset: Dataset, year: int, sex: str, table: LifeTable, weights: Array
) -> Array:
    """The variance of e(x), found by changing each age's deaths a little."""
    deaths, exposure = deaths_and_exposure(dataset, year)
    growth = growth_of_open_group(dataset, year, deaths.shape[1] - 1)
    variance = np.zeros(len(table.age))
    for row, age in np.argwhere(deaths * weights.any(axis=1, keepdims=True)):
        step = _NUDGE * deaths[row, age]
        fewer = deaths.copy()
        fewer[row, age] -= step  # with more, exactly 100 deaths would cross the HMD's threshold
        rates = weighted_rates(complete_death_rates(fewer, exposure, growth).rates, weights)
        slope = (table.ex - life_table(rates[table.age], sex, ages=table.age).ex) / step
        variance += slope**2 * deaths[row, age]
    return variance
