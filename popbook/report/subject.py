"""All the numbers of a report: the forecast, its five-year ages, and its tests in the past."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from popbook.page.setup import quietly
from popmodel._types import MAX_AGE, SEXES, Array
from popmodel.errors import InputError
from popmodel.forecast import (
    AgeGroup,
    Backtest,
    Forecast,
    RegionalForecast,
    Variants,
    backtest,
    forecast_population,
    forecast_regions,
)
from popmodel.forecast.evaluation.backtesting import years_with_history
from popmodel.forecast.measures.chosen import (
    USUAL,
    check_measure,
    measure_names,
    read_measures,
)
from popmodel.forecast.measures.people import Ages
from popmodel.forecast.measures.usual import BROAD_GROUPS
from popmodel.forecast.simulation.summaries import checked_bounds
from popmodel.observed.review import last_past_year
from popmodel.sources import Dataset, bundled_countries, un_projection, un_yearly_population

Result = Forecast | RegionalForecast | Variants

AGE_GROUPS = {f"{x}-{x + 4}": AgeGroup(x, x + 4) for x in range(0, 100, 5)}
AGE_GROUPS["100+"] = AgeGroup(100, MAX_AGE)
_BY_AGE = {
    f" {sex} {ages}": Ages(group, sex) for sex in SEXES for ages, group in AGE_GROUPS.items()
}
_TEST_PATHS = 1000
_MOST_STARTS = 6
_YEARS_APART = 5
_LEAST_HISTORY = 10  # which the simple rivals need too
_LONGEST_TEST = 40
_LIKE_THE_COUNTRY = 0.15  # a place of another size only shares its name


@dataclass(frozen=True, eq=False)
class Subject:
    """The ``result``, the measures that were ``asked`` for, and the ``options`` as given.

    ``by_age`` is the same result, with the five-year ages of each sex as its only measures.
    """

    result: Result
    by_age: Result
    asked: tuple[str, ...]
    options: Mapping[str, Any]

    @classmethod
    def forecast(cls, options: Mapping[str, Any]) -> "Subject":
        """From the parameters of the report's notebook."""
        run = dict(options)
        country, data, regions = run.pop("country"), run.pop("data"), run.pop("regions")
        above, below, ever, _ = (run.pop(name) for name in ("above", "below", "ever", "peak"))
        if above is not None or below is not None or ever:
            checked_bounds(above, below)
        named = measure_names(run["measures"])
        chosen = read_measures(run.pop("measures"), run.pop("weights"))
        if "correction" in named and run["totals"] is None:
            check_measure("correction", USUAL)
        run["measures"] = replace(chosen, by_name={**chosen.by_name, **_BY_AGE})
        run["assume"] = run["assume"] or None
        if regions is None:
            both: Result = forecast_population(country, data, **run)
        else:
            both = forecast_regions(country, data, regions, **run)
        usual = [name for name in both._whole.draws if name not in _BY_AGE]
        asked = dict.fromkeys([*named, *chosen.by_name])
        for name in asked:
            check_measure(name, usual)
        return cls(_only(both, usual), _only(both, list(_BY_AGE)), tuple(asked), options)

    @property
    def whole(self) -> Forecast:
        return self.result._whole

    @cached_property
    def variants(self) -> dict[str, dict[str, Forecast]]:
        """By name and place."""
        return by_variant(self.result)

    @property
    def places(self) -> dict[str, Forecast]:
        """The baseline, by place. The whole is first."""
        return next(iter(self.variants.values()))

    @property
    def name(self) -> str:
        return next(iter(self.places))

    @property
    def _regional(self) -> RegionalForecast | None:
        baseline = self.result.baseline if isinstance(self.result, Variants) else self.result
        return baseline if isinstance(baseline, RegionalForecast) else None

    @property
    def notes_on_regions(self) -> list[str]:
        """What was chosen among the places."""
        return list(self._regional.model.notes) if self._regional else []

    @property
    def levels(self) -> list[str]:
        """The places between the regions and their whole."""
        return list(self._regional.levels) if self._regional else []

    @property
    def focus(self) -> str:
        """The measure of any question about a chance or a peak."""
        return ["total", *measure_names(self.options["measures"])][-1]

    @property
    def groups(self) -> list[str]:
        """The measures to show beside the total."""
        return [name for name in dict.fromkeys([*self.asked, *BROAD_GROUPS]) if name != "total"]

    @property
    def bounds(self) -> dict[str, float]:
        """Those of a question about a chance, if there is one."""
        sides = ("above", "below")
        return {side: self.options[side] for side in sides if self.options[side] is not None}

    def ages(self, place: str, t: int) -> Array:
        """People by path, sex and five-year age, ``t`` years after the base date."""
        draws = next(iter(by_variant(self.by_age).values()))[place].draws
        people = np.stack([draws[name][:, t] for name in _BY_AGE], axis=-1)
        return people.reshape(-1, len(SEXES), len(AGE_GROUPS))

    @cached_property
    def un(self) -> pd.Series:
        """The UN's projection after the base year, if the place is one of its countries."""
        model = self.whole.model
        nothing = pd.Series(dtype=float, index=pd.Index([], dtype=int))
        if model.dataset.country not in bundled_countries():
            return nothing
        past = un_yearly_population(model.dataset.country).sum(axis=1)
        theirs = np.interp(model.base_year, past.index, past)
        if abs(model.population.sum() / theirs - 1) > _LIKE_THE_COUNTRY:
            return nothing
        return un_projection(model.dataset.country).loc[model.base_year + 1 :]

    @cached_property
    def tests(self) -> tuple[pd.DataFrame, list[str]]:
        """The cases of a backtest, with each ``place`` by name, and why any were left out."""
        starts, horizons = _test_years(self.whole._dataset, len(self.whole.years) - 1)
        results, failures = [], []
        with suppress(InputError):
            results = [self._backtest(starts, horizons)] if starts else []
        for year in [] if results else starts:  # one that cannot be fitted must not cost the others
            try:
                results.append(self._backtest([year], horizons))
            except InputError as error:
                failures.append(f"No test could start in {year}. {error}")
        if not results:
            return pd.DataFrame(), failures
        cases = pd.concat([each.cases for each in results], ignore_index=True)
        cases["ours"] = cases["model"] == results[0].model
        cases["place"] = cases["country"] if len(self.places) > 1 else self.name
        return cases, failures

    def _backtest(self, base_years: list[int], horizons: list[int]) -> Backtest:
        names = ("model", "migration", "seed", "level", "workers")
        options = {name: self.options[name] for name in names}
        options |= {"base_years": base_years, "horizons": horizons, "rivals": "simple"}
        options["paths"] = min(self.options["paths"], _TEST_PATHS)
        options["measures"] = self.whole._measures
        with quietly():  # nobody asked for these cases, so one that is lacking needs no warning
            if self.options["regions"] is None:
                return backtest(self.whole._dataset, **options)
            given = {name: self.options[name] for name in ("data", "regions", "treat")}
            return backtest(self.options["country"], **given, **options)


def by_variant(result: Result) -> dict[str, dict[str, Forecast]]:
    """Every forecast in a result, by variant and place. The baseline and the whole are first."""
    if isinstance(result, Variants):
        results = {"baseline": result.baseline, **result.variants}
        return {name: by_variant(each)["baseline"] for name, each in results.items()}
    if isinstance(result, RegionalForecast):
        return {"baseline": result.places}
    return {"baseline": {result.model.dataset.country.name: result}}


def _only(result: Result, names: list[str]) -> Result:
    def kept(forecast: Forecast) -> Forecast:
        draws = {name: forecast.draws[name] for name in names}
        return replace(forecast, draws=draws, _measures=forecast._measures.only(names))

    return result._map(kept)


def _test_years(dataset: Dataset, horizon: int) -> tuple[list[int], list[int]]:
    """Base years at least five years apart, back from the last count, and the gaps between them."""
    years = [t for t in dataset.years("population") if t <= last_past_year(dataset)][-1:]
    for year in reversed(years_with_history(dataset, _LEAST_HISTORY)):
        if years and year <= years[-1] - _YEARS_APART and len(years) <= _MOST_STARTS:
            years.append(year)
    gaps = sorted({later - year for year in years for later in years if later > year})
    # The tests reach the forecast's own horizon, or the first gap beyond it.
    longest = next((gap for gap in gaps if gap >= horizon), _LONGEST_TEST)
    return years[1:], [gap for gap in gaps if gap <= min(longest, _LONGEST_TEST)] or gaps[:1]
