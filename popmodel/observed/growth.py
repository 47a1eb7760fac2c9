"""Where each year's rates would lead if they never changed."""

import logging
from functools import cache

import numpy as np
import pandas as pd

from popmodel._checks import sex_index
from popmodel._running import one_blas_thread
from popmodel._types import FEMALE, Array
from popmodel.branching import LifeCycle, stable_population
from popmodel.errors import InputError
from popmodel.observed.borrowing import borrowed_fertility, observed_fertility
from popmodel.observed.counts import about, latest_year, mortality_years, neighbours, too_few_births
from popmodel.observed.life_tables import period_life_table
from popmodel.sources import Dataset

_log = logging.getLogger("popmodel")


@one_blas_thread()
def life_cycle(dataset: Dataset, year: int | None = None, sex: str = "female") -> LifeCycle:
    """A life under one year's rates.

    Parameters
    ----------
    dataset
        One place's data.
    year
        The calendar year. By default, the last with both death and fertility rates.
    sex
        ``female`` or ``male``. Men have no births.

    Returns
    -------
    The survival and births of one individual of the branching process.
    """
    year = latest_year(dataset) if year is None else year
    fertility = observed_fertility(dataset, year) if sex_index(sex) == FEMALE else 0
    death_rates = period_life_table(dataset, year, sex).mx
    _say_what_was_borrowed(dataset, year, sex)
    return LifeCycle.from_rates(death_rates, fertility, sex)


@one_blas_thread()
def malthusian_history(dataset: Dataset, *, between: bool = False) -> pd.DataFrame:
    """The Malthusian parameter and the net reproduction rate under each year's rates.

    Parameters
    ----------
    dataset
        One place's data.
    between
        Whether to add the years that have only fertility rates, using death rates interpolated
        between the observed years. A column ``interpolated`` then marks them.

    Returns
    -------
    For each year with both kinds of rate: ``alpha``, the intrinsic rate of growth a year, and
    ``nrr``, the daughters born to each girl.
    """
    observed = dataset.require("exposure", "deaths", "fertility_rate")
    if not observed:
        raise InputError(f"{dataset.country.name} has no year with both death and fertility rates.")
    death_years = mortality_years(dataset)
    inside = [t for t in dataset.years("fertility_rate") if death_years[0] <= t <= death_years[-1]]

    @cache
    def death_rates(year: int) -> Array:
        return period_life_table(dataset, year, "female").mx

    rows = {}
    for year in inside if between else observed:
        weights = neighbours(year, death_years)
        geometric_mean = np.prod([death_rates(t) ** w for t, w in weights.items()], axis=0)
        fertility = observed_fertility(dataset, year)
        life = LifeCycle.from_rates(geometric_mean, fertility, "female")
        with about(dataset, year):
            rows[year] = stable_population(life).alpha, life.nrr
    _say_what_was_borrowed(dataset, observed[-1], "female")
    table = pd.DataFrame.from_dict(rows, "index", columns=["alpha", "nrr"]).rename_axis("year")
    if between:
        table["interpolated"] = ~table.index.isin(observed)
    return table


def _say_what_was_borrowed(dataset: Dataset, year: int, sex: str) -> None:
    for note in period_life_table(dataset, year, sex).notes:
        _log.warning(note)
    if sex_index(sex) == FEMALE and too_few_births(dataset, [year]):
        _log.warning(borrowed_fertility(dataset, year).note)
