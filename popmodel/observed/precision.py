"""How far a life expectancy may be from the truth, given that deaths are partly chance."""

from numbers import Real

import numpy as np
import pandas as pd
import scipy

from popmodel._running import one_blas_thread
from popmodel._types import Array
from popmodel.errors import InputError
from popmodel.observed.borrowing import borrowed_mortality
from popmodel.observed.counts import (
    deaths_and_exposure,
    growth_of_open_group,
    is_modelled,
    too_few_deaths,
)
from popmodel.observed.life_tables import checked_for, life_table_quantities, period_life_table
from popmodel.observed.mortality import open_up_old_ages, pooled_mortality
from popmodel.observed.sexes import sex_weights, weighted_rates, with_both_sexes
from popmodel.rates import LifeTable, complete_death_rates, life_table
from popmodel.sources import Dataset

_NUDGE = 1e-4  # the relative step of a numerical derivative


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
    opened = open_up_old_ages(with_both_sexes(checked_for(dataset, year)[0], year, sex))
    weights = sex_weights(opened, year, sex, pooled_mortality(opened, [year]))
    find_variance = _posterior_variance if too_few_deaths(opened, [year]) else _sampling_variance
    variance = find_variance(opened, year, sex, table, weights)
    factor = np.exp(scipy.special.ndtri(0.5 + level / 200) * np.sqrt(variance) / table.ex)
    bounds = {"lower": table.ex / factor, "upper": table.ex * factor}
    return pd.DataFrame(bounds, index=pd.Index(table.age, name="age"))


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
