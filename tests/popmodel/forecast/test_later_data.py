"""Nothing after the base date reaches a forecast, by any route.

Each forecast is made from a place's data, and again with everything later changed or cut away.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from places import make_place

from popmodel import backtest, fit_model, forecast_regions, load_data, project, simulate
from popmodel.forecast import (
    FittedModel,
    base_population,
    fit_regions,
    load_regions,
    project_districts,
    simulate_regions,
)
from popmodel.sources.dataset import Partial

pytestmark = pytest.mark.slow

BASE = 2005
YEARS = range(1995, 2012)
DATES = ("1 January", "1 July")
SMALL = {"horizon": 3, "paths": 10}


def last_known(dataset, quantity):
    """On 1 January the year's events are still to come. On 1 July they centre on the base date."""
    return BASE if quantity == "population" or dataset.reference_date == "1 July" else BASE - 1


def place(name, size, date, parent=None):
    """A place with something in every field that a dataset has."""
    dataset = load_data(name, make_place(size, "inflow", seed=size, name=name, years=16).table())
    arrays, rng = dataset.arrays.copy(deep=True), np.random.default_rng(size)
    # So many that their ratio is used, and not the usual one.
    arrays["newborns"] = ("year", "sex"), rng.uniform(5000, 6000, (arrays.sizes["year"], 2))
    for flow in ("immigrants", "emigrants"):
        arrays[flow] = arrays["exposure"] * rng.uniform(0, 0.02, arrays["exposure"].shape)
    origin = dataset.origins["deaths"]
    spans = {year: f"{year - 1}-{year + 1}" for year in (1998, 2008)}
    rates = {year: {"both": np.geomspace(1e-4, 0.5, 101)} for year in YEARS}
    return replace(
        dataset,
        arrays=arrays,
        reference_date=date,
        origins=dict.fromkeys(arrays, origin),
        parent=parent,
        breaks={"population": (1998, 2008)},
        partial={"death_rate": Partial(origin, rates, spans)},
        periods={"deaths": spans},
    )


@cache
def places(date):
    """A town, and a village that must borrow from a parent which has no recent rates."""
    parent = place("Shire", 900_000, date)
    # So the parent's nearest years to the base are later ones.
    for name in ("deaths", "fertility_rate"):
        parent.arrays[name].loc[1997 : last_known(parent, name)] = np.nan
    return place("Town", 200_000, date), place("Village", 900, date, parent)


def changed(dataset):
    """Every later number is another, and every later year has a break and stands for a period."""
    arrays, rng = dataset.arrays.copy(deep=True), np.random.default_rng(0)
    for name, array in arrays.items():
        later = array["year"].values > last_known(dataset, name)
        array.values[later] *= rng.uniform(0.5, 2, array.values[later].shape)

    def labels(name, old):
        return old | {year: "later" for year in YEARS if year > last_known(dataset, name)}

    def doubled(name, partial):
        periods = labels(name, {})
        later = {year: {"both": 2 * partial.by_year[year]["both"]} for year in periods}
        return Partial(partial.origin, partial.by_year | later, partial.periods | periods)

    flagged = {name: dict.fromkeys(dataset.breaks.get(name, ())) for name in arrays}
    return replace(
        dataset,
        arrays=arrays,
        parent=dataset.parent and changed(dataset.parent),
        breaks={name: tuple(sorted(labels(name, old))) for name, old in flagged.items()},
        partial={name: doubled(name, each) for name, each in dataset.partial.items()},
        periods={name: labels(name, dataset.periods.get(name, {})) for name in arrays},
    )


def cut(dataset):
    """The data as they stood on the base date."""
    arrays = dataset.arrays.sel(year=slice(BASE)).copy(deep=True)
    for name, array in arrays.items():
        array.values[array["year"].values > last_known(dataset, name)] = np.nan

    def so_far(name, by_year):
        return {year: by_year[year] for year in by_year if year <= last_known(dataset, name)}

    return replace(
        dataset,
        arrays=arrays,
        parent=dataset.parent and cut(dataset.parent),
        breaks={k: tuple(so_far(k, dict.fromkeys(v))) for k, v in dataset.breaks.items()},
        partial={
            k: Partial(v.origin, so_far(k, v.by_year), so_far(k, v.periods))
            for k, v in dataset.partial.items()
        },
        periods={k: so_far(k, v) for k, v in dataset.periods.items()},
    )


def contents(dataset):
    """All that a dataset says of any year."""
    return dataset and {
        "arrays": {name: array.values for name, array in dataset.arrays.variables.items()},
        "breaks": {name: years for name, years in dataset.breaks.items() if years},
        "partial": {name: (each.by_year, each.periods) for name, each in dataset.partial.items()},
        "periods": {name: spans for name, spans in dataset.periods.items() if spans},
        "parent": contents(dataset.parent),
    }


class Latest(FittedModel):
    """It takes the last rates that it can find, and its parent's if it has one."""

    sources = ("branching",)

    def last(self, quantity):
        dataset = self.dataset.parent or self.dataset
        return dataset.values(quantity, dataset.years(quantity)[-1])

    def death_rates(self, years, paths=None, seed=None):
        rate = self.last("deaths").sum() / self.last("exposure").sum()
        return np.full((len(years), 1, 2, 111), rate)

    def fertility_rates(self, years, paths=None, seed=None):
        return np.tile(self.last("fertility_rate"), (len(years), 1, 1))


def latest(known):
    return Latest(known, BASE, base_population(known, BASE), known.sex_ratio())


def numbers(forecast):
    model = forecast.model
    return dict(forecast.draws), dict(forecast.pyramids), model.sex_ratio, model.warnings


def assert_blind(run, datasets, versions=(changed, cut)):
    expected = run(*datasets)
    for version in versions:
        np.testing.assert_equal(run(*map(version, datasets)), expected, version.__name__)


@pytest.mark.parametrize("date", DATES)
@pytest.mark.parametrize(
    ("model", "which", "migration"),
    [
        ("calibrated", 0, "recorded"),
        ("calibrated", 1, "residual"),
        ("thesis", 0, "auto"),
        (latest, 0, "auto"),
        (latest, 1, "auto"),
    ],
)
def test_a_fit_sees_nothing_later(date, model, which, migration):
    def run(dataset):
        fitted = fit_model(dataset, model, base_year=BASE, migration=migration)
        return numbers(simulate(fitted, **SMALL))

    assert_blind(run, [places(date)[which]])


@pytest.mark.parametrize("date", DATES)
@pytest.mark.parametrize("model", ["calibrated", "thesis", latest])
def test_the_sex_ratio_is_that_of_the_last_ten_known_years(date, model):
    town, _ = places(date)
    last = last_known(town, "newborns")
    girls, boys = town.arrays["newborns"].loc[last - 9 : last].values.sum(axis=0)
    assert fit_model(town, model, base_year=BASE).sex_ratio == pytest.approx(boys / girls)


@pytest.mark.parametrize("date", DATES)
def test_a_function_is_given_all_that_was_known_and_no_more(date):
    _, village = places(date)
    given = fit_model(changed(village), latest, base_year=BASE).dataset
    np.testing.assert_equal(contents(given), contents(cut(village)))


@pytest.mark.parametrize("date", DATES)
@pytest.mark.parametrize("model", ["calibrated", "thesis", latest])
def test_regions_see_nothing_later(date, model):
    def run(*parts):
        fitted = fit_regions(load_regions("Both", regions=parts), model, base_year=BASE)
        return [numbers(each) for each in simulate_regions(fitted, **SMALL).places.values()]

    assert_blind(run, places(date), [changed])


def test_nor_do_the_later_rows_of_a_file_reach_the_regions_or_their_rest():
    sizes = {"Town": 100_000, "Village": 900, "Others": 50_000}
    table = pd.concat(make_place(n, seed=n, name=k, years=16).table() for k, n in sizes.items())
    counts = ["population", "deaths", "births"]

    def run(table):
        whole = table.groupby(["year", "sex", "age"], as_index=False)[counts].sum(min_count=1)
        rows = pd.concat([table.query("country != 'Others'"), whole.assign(country="Shire")])
        forecast = forecast_regions("Shire", rows, base_year=BASE, **SMALL)
        assert "Rest of Shire" in forecast.regions
        return [numbers(each) for each in forecast.places.values()]

    def later_rows_changed(table):
        later = table[["year"]].to_numpy() > [BASE, BASE - 1, BASE - 1]
        factors = np.where(later, np.random.default_rng(0).uniform(0.8, 1.2, later.shape), 1)
        return table.assign(**(table[counts] * factors).round())

    assert_blind(run, [table], [later_rows_changed])


@pytest.mark.parametrize("date", DATES)
@pytest.mark.parametrize("together", [False, True])
def test_a_backtests_forecasts_and_rivals_see_nothing_later(date, together):
    def run(*datasets):
        where = {"countries": "Both", "regions": datasets} if together else {"countries": datasets}
        models = ["calibrated", latest]
        cases = backtest(**where, model=models, base_years=[BASE], horizons=[3], paths=10).cases
        assert {"Latest", "thesis", "straight line", "Hamilton-Perry"} < set(cases["model"])
        return cases.drop(columns="actual").to_dict("list")

    assert_blind(run, places(date), [changed])


@pytest.mark.parametrize("date", DATES)
@pytest.mark.parametrize("balance", [False, True])
def test_the_official_projection_sees_nothing_later(date, balance):
    def run(*districts):
        total = project_districts(districts, base_year=BASE, to=BASE + 3, balance=balance)
        return [(each.population, each.events) for each in total.districts.values()]

    assert_blind(run, places(date))


@pytest.mark.parametrize("date", DATES)
def test_the_village_does_borrow_from_its_parents_known_years(date):
    """Or the tests above would say nothing of the parent."""

    def deaths(dataset):
        forecast = simulate(fit_model(dataset, base_year=BASE), sources="none", paths=1, horizon=1)
        projection = project(dataset, base_year=BASE, to=BASE + 1)
        return np.array([forecast.draws["deaths"][0, 1], projection.events[0, 1]])

    _, village = places(date)
    arrays = village.parent.arrays.copy(deep=True)
    arrays["deaths"].loc[:BASE] *= 2
    other = replace(village, parent=replace(village.parent, arrays=arrays))
    assert (deaths(other) != deaths(village)).all()
