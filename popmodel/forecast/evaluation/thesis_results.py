"""The calculations of the thesis's third chapter, for any country."""

from typing import Any

import numpy as np
import pandas as pd

from popmodel._running import one_blas_thread
from popmodel._types import Array
from popmodel.errors import InputError, spans
from popmodel.forecast.models.base import FittedModel
from popmodel.forecast.models.fit import fit_model
from popmodel.forecast.simulation.driver import simulate
from popmodel.forecast.simulation.result import Forecast
from popmodel.forecast.simulation.summaries import summarise
from popmodel.observed.history import base_population, base_years, choose_base_year
from popmodel.sources import Dataset

THESIS_YEAR = 2013

# Each measure's name in a table, and the unit of its change.
_MEASURES = {
    "total": ("Population", "%"),
    "65+": ("People aged 65+", "%"),
    "working_age_share": ("Working-age share", "points"),
    "life_expectancy_female": ("Women's life expectancy", "years"),
    "life_expectancy_male": ("Men's life expectancy", "years"),
}
_SURE = 0.95
_PROBABLE = 0.75


@one_blas_thread()
def fit_at_thesis_time(dataset: Dataset) -> FittedModel:
    """The thesis's model from 2013, the start that its figures imply.

    Parameters
    ----------
    dataset
        One place's data.

    Returns
    -------
    The model, fitted in the base year nearest to 2013.
    """
    nearest = min(base_years(dataset), key=lambda year: abs(year - THESIS_YEAR), default=None)
    return fit_model(dataset, "thesis", base_year=choose_base_year(dataset, nearest))


def nested_intervals(
    model: FittedModel, *, horizon: int = 15, paths: int = 10_000, seed: int = 0
) -> pd.DataFrame:
    """The last year's 90% interval for the total, as the sources are switched on one by one.

    Parameters
    ----------
    model
        A model from :func:`fit_model`.
    horizon
        The length of the forecast, in years.
    paths
        The number of futures in each simulation.
    seed
        The seed that the simulations share.

    Returns
    -------
    The ``lower`` and ``upper`` ends, in per cent from the median.
    Each row switches on one more source of randomness, and is named after it.
    """
    rows = {}
    for count, source in enumerate(model.sources, 1):
        sources = model.sources[:count]
        run = simulate(model, horizon=horizon, paths=paths, sources=sources, seed=seed)
        last = run.table().iloc[-1]
        rows[source] = 100 * (last[["lower", "upper"]] / last["median"] - 1)
    return pd.DataFrame(rows).T


def change_over(forecast: Forecast, measure: str = "total") -> pd.Series:
    """The change in a measure from the first year to the last, taken path by path.

    Parameters
    ----------
    forecast
        A forecast from :func:`simulate`.
    measure
        The name of one of its ``draws``. The year's events start a year after the base year.

    Returns
    -------
    The ``lower``, ``median`` and ``upper`` change, at the forecast's level.
    """
    first_year = forecast.table(measure).index[0]
    first = first_year - forecast.years[0]
    draws = forecast.draws[measure]
    changes = draws[:, -1] - draws[:, first]
    return pd.Series(summarise(changes, forecast.level)).drop("mean")


@one_blas_thread()
def headline_changes(forecast: Forecast, year: int | None = None) -> pd.DataFrame:
    """How the main measures change from the base year, path by path and in the data.

    The rows are the population, the people aged 65+ (if the forecast kept them), the working-age
    share, each sex's life expectancy, and the retirement age that would hold that share.

    Parameters
    ----------
    forecast
        A forecast from :func:`simulate`.
    year
        One of the years in its ``pyramids``. By default, the last of them.

    Returns
    -------
    For each row, its ``unit``; the ``lower``, ``median`` and ``upper`` change; the change
    ``recorded`` in the data, if any; the share of paths on which it ``rises``; and its
    ``direction``. That is "up" or "down" if 95% of the paths agree, "probably up" or "probably
    down" if 75% do, and otherwise "open". A retirement age is infinite where none would do.

    Examples
    --------
    >>> from popmodel import forecast_population
    >>> changes = headline_changes(forecast_population("Nigeria", paths=50))
    >>> changes.loc["Population", "direction"]
    'up'
    """
    year = max(forecast.pyramids, default=0) if year is None else year
    if year not in forecast.pyramids:
        raise InputError(
            f"The changes to {year} need that year in pyramid_years. "
            f"This forecast kept {spans(forecast.pyramids)}."
        )
    base_year = forecast.years[0]
    rows = {}
    for measure, (name, unit) in _MEASURES.items():
        if measure in forecast.draws:
            draws = forecast.draws[measure]
            changes = _change(draws[:, 0], draws[:, year - base_year], unit)
            first, last = forecast.observed(measure).reindex([base_year, year]).to_numpy()
            rows[name] = _row(changes, _change(first, last, unit), unit, forecast.level)

    extensions = _extension(forecast, forecast.pyramids[year])
    recorded = np.array(np.nan)
    if year in forecast.observed().index:
        recorded = _extension(forecast, base_population(forecast._dataset, year))
    rows["Retirement age"] = _row(extensions, recorded, "years", forecast.level)
    return pd.DataFrame.from_dict(rows, orient="index")


def _change(first: Array, last: Array, unit: str) -> Array:
    if unit == "%":
        return 100 * (last / np.where(first > 0, first, np.nan) - 1)
    return (last - first) * (100 if unit == "points" else 1)


def _extension(forecast: Forecast, population: Array) -> Array:
    """The years of work to add, so that the share is the base year's."""
    share = forecast.draws["working_age_share"][0, 0]
    years = forecast.groups["working_age"].extension_for(population, share)
    return np.where(np.isnan(years), np.inf, years)


def _row(changes: Array, recorded: Array, unit: str, level: float) -> dict[str, Any]:
    changes = changes[~np.isnan(changes)]  # a place that has died out has no share
    row = {"unit": unit, **dict.fromkeys(["lower", "median", "upper"], np.nan)}
    rises = falls = np.nan
    if len(changes):
        tail = (1 - level / 100) / 2
        # The nearest path is taken, since nothing lies between a number and infinity.
        quantiles = np.quantile(changes, [tail, 0.5, 1 - tail], method="nearest")
        row["lower"], row["median"], row["upper"] = quantiles
        rises = float(np.mean(changes > 0))
        falls = float(np.mean(changes < 0))
    return row | {
        "recorded": float(recorded),
        "rises": rises,
        "direction": _direction(rises, falls),
    }


def _direction(rises: float, falls: float) -> str:
    for share, word in ((rises, "up"), (falls, "down")):
        if share >= _PROBABLE:
            return word if share >= _SURE else f"probably {word}"
    return "open"
