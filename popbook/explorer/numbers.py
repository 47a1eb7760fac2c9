"""All that the explorer shows of one place. The page only draws these numbers."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from popbook.explorer.packing import Packed, packed
from popbook.page.setup import DEFAULT_TOTALS, chapter_totals, without_folders
from popmodel._types import Array
from popmodel.errors import InputError
from popmodel.forecast import Forecast, base_years, fit_model, simulate
from popmodel.forecast.models.base import USUAL_HORIZON, longest_tested
from popmodel.forecast.simulation.driver import simulate_in_pairs
from popmodel.forecast.simulation.knowledge import (
    in_words,
    is_stale,
    knowledge_ends,
    warnings_given_totals,
)
from popmodel.forecast.simulation.summaries import quantiles
from popmodel.forecast.simulation.totals import Totals
from popmodel.observed.history import choose_base_year
from popmodel.sources import Dataset, un_projection


class Measure(NamedTuple):
    """A measure's words in the page. Without ``decimals`` it is a number of people."""

    name: str
    unit: str
    decimals: int | None = None


class PageRun(NamedTuple):
    """The size of the forecast that the front page's text quotes."""

    paths: int
    horizon: int


MEASURES = {
    "total": Measure("Population", "people"),
    "0-14": Measure("Children under 15", "people"),
    "15-64": Measure("People aged 15 to 64", "people"),
    "65+": Measure("People aged 65 and over", "people"),
    "median_age": Measure("Median age", "years", 1),
    "old_age_ratio": Measure("Old-age ratio", "people of 65 and over for each of 15 to 64", 2),
    "total_fertility": Measure("Total fertility", "children a woman", 2),
    "life_expectancy_female": Measure("Women's life expectancy", "years, at birth", 1),
    "life_expectancy_male": Measure("Men's life expectancy", "years, at birth", 1),
}
FIRST_YEAR = 1950
LAST_YEAR = 2070
EARLIER_YEARS = (1990, 2000, 2010)
PYRAMID_AGES = np.arange(0, 101, 5)

_FAN = {"lower": 0.05, "lower_quartile": 0.25, "median": 0.5, "upper_quartile": 0.75, "upper": 0.95}
_INTERVAL = {name: _FAN[name] for name in ("lower", "median", "upper")}
_FAN_DIGITS = 6  # the page shows three, and a second rounding must seldom change those
_BAR_DIGITS = 5
_MODELS = ("calibrated", "thesis")  # those that the page can draw
_LONGEST_HORIZON = 80
_UN_KNEW_UNTIL = 2023.5
_YEARS_OF_PAST = 70  # at least, where the data have them


def place_numbers(
    dataset: Dataset,
    paths: int,
    seed: int,
    base_year: int | None,
    totals: str = DEFAULT_TOTALS,
    page: PageRun | None = None,
) -> dict[str, Any]:
    """The place's past, and each model's forecasts from the latest year and from earlier ones.

    Whatever cannot be computed has a ``problem`` in place of its numbers. With ``page``, our
    forecast from ``base_year`` has the very numbers of the front page's text.
    """
    page = page if page and page.paths > paths else None
    try:
        latest = choose_base_year(dataset, None)
    except InputError as error:
        return problem(error)
    last_counted = dataset.years("population")[-1]
    ends = {year: min(last_counted, year + _LONGEST_HORIZON) for year in _earlier(dataset, latest)}
    if base_year in base_years(dataset):
        ends.setdefault(base_year, min(last_counted, base_year + _LONGEST_HORIZON))
    ends[latest] = int(np.clip(LAST_YEAR, latest + USUAL_HORIZON, latest + _LONGEST_HORIZON))

    forecasts: dict[int, dict[str, Any]] = {year: {} for year in ends}
    any_forecast = newest = None
    for year, end in ends.items():
        for model in _MODELS:
            try:
                forecast = _forecast(dataset, model, year, end, paths, seed)
            except InputError as error:
                forecasts[year][model] = problem(error)
                continue
            is_quoted = (year, model) == (base_year or latest, "calibrated")
            forecasts[year][model] = _summary(forecast, page if is_quoted else None)
            any_forecast = forecast
            newest = forecast if (year, model) == (latest, "calibrated") else newest
    if any_forecast is None:
        return forecasts[latest][_MODELS[0]]

    first_year = min(FIRST_YEAR, latest - _YEARS_OF_PAST, base_year or latest)
    un_totals = un_projection(dataset.country).loc[latest + 1 : ends[latest]]
    page = page if base_year in (None, latest) else None
    knowledge = _as_of_today(forecasts[latest], newest, un_totals, totals, page) if newest else ""
    return {
        "credit": without_folders(dataset.credit()),
        "date": dataset.reference_date,
        "notes": [without_folders(note) for note in dataset.notes],
        "paths": paths,
        "seed": seed,
        "latest": latest,
        "knowledge": knowledge,
        "tested": longest_tested(dataset),
        "past": {measure: _past(any_forecast, measure, first_year) for measure in MEASURES},
        "pyramids": _counted_pyramids(dataset, first_year),
        "un": _by_year(un_totals),
        "forecasts": forecasts,
    }


def _as_of_today(
    summaries: dict[str, Any], forecast: Forecast, un: pd.Series, totals: str, page: PageRun | None
) -> str:
    """Give the latest forecast its totals and its cautions, and say how far its knowledge goes."""
    sentences = []
    if known := chapter_totals(forecast.model.dataset, totals):
        summaries["without_totals"] = summaries["calibrated"] | {"pyramids": None}
        size = len(forecast.years) - 1, len(forecast.draws["total"])
        forecast = simulate_in_pairs(forecast.model, *size, forecast.seed, "all", known)
        summaries["calibrated"] = _summary(forecast, page, known)
    end = knowledge_ends(forecast.model, forecast._steering)
    if known:
        sentences.append(f"Ours passes through totals from {known.credit}.")
    if known or is_stale(end):
        sentences.append(f"Our data end {in_words(end)}, and we know nothing of what came later.")
    band = forecast.table().reindex(un.index)
    outside = un[(un < band["lower"]) | (un > band["upper"])]
    if len(outside) and end < _UN_KNEW_UNTIL:
        side = "above" if outside.iloc[0] > band["upper"][outside.index[0]] else "below"
        summaries["calibrated"]["warnings"].append(
            f"The UN's projection for {outside.index[0]} lies {side} our 90% band. It starts from "
            "newer data than ours, so it may know of a war or a migration that we do not."
        )
    return " ".join(sentences)


def problem(error: InputError) -> dict[str, str]:
    """What the page says in place of numbers. It may be published, so it names no folders."""
    return {"problem": without_folders(str(error))}


def _earlier(dataset: Dataset, latest: int) -> list[int]:
    """The usual earlier base years and, if the data allow none of them, one that they do."""
    years = [year for year in EARLIER_YEARS if year < latest]
    usable = base_years(dataset)[:-1]
    if usable and set(years).isdisjoint(usable):
        years.append(min(usable, key=lambda year: abs(latest - 10 - year)))
    return years


def _forecast(
    dataset: Dataset, model: str, start: int, end: int, paths: int, seed: int
) -> Forecast:
    fitted = fit_model(dataset, model, base_year=start)
    kept = range(start, end + 1) if model == "calibrated" else []
    return simulate_in_pairs(fitted, end - start, paths, seed, kept)


def _summary(
    forecast: Forecast, page: PageRun | None = None, totals: Totals | None = None
) -> dict[str, Any]:
    """The thesis's model is only laid over ours, so it needs no inner band and no pyramids."""
    is_ours = bool(forecast.pyramids)
    levels = _FAN if is_ours else _INTERVAL
    quoted = _quoted(forecast, page, totals) if page else None
    fans = {}
    for measure in MEASURES:
        bounds = _quantiles(forecast.draws[measure], levels)
        if quoted:
            firm = _quantiles(quoted.draws[measure], levels)
            bounds = {name: _continued(firm[name], bounds[name]) for name in levels}
        fans[measure] = {name: packed(values, _FAN_DIGITS) for name, values in bounds.items()}
    return {
        "end": int(forecast.years[-1]),
        "warnings": list(
            map(without_folders, warnings_given_totals(forecast.model, forecast._steering, 0))
        ),
        "notes": [without_folders(note) for note in forecast.model.notes],
        "fans": fans,
        "quoted": {"paths": page.paths, "end": int(quoted.years[-1])} if page and quoted else None,
        "pyramids": _future_pyramids(forecast) if is_ours else None,
    }


def _quoted(forecast: Forecast, page: PageRun, totals: Totals | None) -> Forecast:
    """The front page's own run. So many paths would be too slow over the explorer's horizon."""
    horizon = min(page.horizon, len(forecast.years) - 1)
    options: dict[str, Any] = {"seed": forecast.seed, "pyramid_years": [], "workers": 1}
    return simulate(forecast.model, horizon=horizon, paths=page.paths, totals=totals, **options)


def _continued(firm: Array, rough: Array) -> Array:
    """A short series, and then the rest of a longer one, scaled to meet it."""
    meeting = rough[len(firm) - 1]
    scale = firm[-1] / meeting if meeting > 0 else 1.0
    return np.concatenate([firm, scale * rough[len(firm) :]])


def _quantiles(draws: Array, levels: dict[str, float]) -> dict[str, Array]:
    """Over the paths that have a value, as in a forecast's tables."""
    return dict(zip(levels, quantiles(draws, list(levels.values())), strict=True))


def _in_groups(people: Array) -> Array:
    """Five-year ages, on the last axis. The last group is open."""
    group = np.searchsorted(PYRAMID_AGES, np.arange(people.shape[-1]), side="right") - 1
    membership = np.eye(group[-1] + 1)[group]
    return np.tensordot(people.astype(float), membership, 1)


def _future_pyramids(forecast: Forecast) -> dict[str, list[list[Packed]]]:
    """For each quantile, sex and age group, a series over the years."""
    by_year = [_in_groups(forecast.pyramids[year]) for year in forecast.years]
    draws = np.stack(by_year, axis=-1)  # by path, sex, age group and year
    pyramids = {}
    for name, by_sex in _quantiles(draws, _INTERVAL).items():
        pyramids[name] = [[packed(series, _BAR_DIGITS) for series in by_age] for by_age in by_sex]
    return pyramids


def _counted_pyramids(dataset: Dataset, first_year: int) -> dict[int, list[list[int]]]:
    """For each year with a count, people by sex and age group."""
    years = [year for year in dataset.years("population") if year >= first_year]
    grouped = {year: _in_groups(dataset.values("population", year)) for year in years}
    return {year: np.rint(people).astype(int).tolist() for year, people in grouped.items()}


def _past(forecast: Forecast, measure: str, first_year: int) -> dict[str, dict[int, float]]:
    """What the data record, and the UN's yearly series in the years between."""
    recorded = forecast.observed(measure).loc[first_year:]
    if measure not in forecast.groups:
        return {"recorded": _by_year(recorded), "between": {}}
    between = forecast._yearly_past(measure).drop(recorded.index, errors="ignore")
    return {"recorded": _by_year(recorded.round()), "between": _by_year(between.round())}


def _by_year(series: pd.Series) -> dict[int, float]:
    return {int(year): round(float(value), 4) for year, value in series.items()}
