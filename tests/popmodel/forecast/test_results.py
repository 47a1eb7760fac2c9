"""Results turn into tables and labelled arrays, and fitted models show their fit."""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from popmodel import InputError, backtest, fit_model, load_data, project, simulate
from popmodel.forecast import AgeGroup, Calibration, FittedModel


def test_xarray_has_every_path_under_its_labels(model):
    forecast = simulate(model, paths=4, horizon=3, pyramid_years=[2023, 2020])
    paths = forecast.to_xarray()
    assert set(paths) == {*forecast.draws, "pyramid"}
    assert paths["total"].dims == ("path", "year")
    assert paths["pyramid"].dims == ("path", "pyramid_year", "sex", "age")
    men = paths["pyramid"].sel(pyramid_year=2020, sex="male", age=30)
    assert (men == model.population[1, 30]).all()
    old = paths["pyramid"].sel(pyramid_year=2023, age=slice(65, None)).sum(["sex", "age"])
    assert old.values.tolist() == paths["65+"].sel(year=2023).values.tolist()
    paths["total"][:] = 0
    assert forecast.draws["total"].min() > 0


@pytest.mark.parametrize("pyramid_years", [None, []])
def test_xarray_survives_netcdf(bulgaria, tmp_path, pyramid_years):
    huge = fit_model(bulgaria, calibration=Calibration(anchor_years=2)).resized(10**11)
    forecast = simulate(huge, paths=2, horizon=2, seed=2**70, pyramid_years=pyramid_years)
    forecast.to_xarray().to_netcdf(tmp_path / "paths.nc")
    opened = xr.load_dataset(tmp_path / "paths.nc")
    xr.testing.assert_identical(opened, forecast.to_xarray())
    assert opened.attrs["country"] == "BGR"
    assert int(opened.attrs["seed"]) == 2**70
    assert json.loads(opened.attrs["calibration"]) == {"anchor_years": "2"}


@pytest.mark.parametrize("name", ["age", "year", "pyramid"])
def test_a_group_may_not_take_the_name_of_an_axis(model, name):
    forecast = simulate(model, paths=2, horizon=1, age_groups={name: AgeGroup(5)})
    with pytest.raises(InputError, match=f"'{name}'; rename the age group"):
        forecast.to_xarray()


def test_a_projection_as_a_long_table(bulgaria):
    projection = project(bulgaria, to=2022)
    table = projection.to_frame()
    assert list(table) == ["year", "sex", "age", "population"]
    people = table.set_index(["year", "sex", "age"])["population"]
    assert people[2020, "male", 30] == pytest.approx(
        bulgaria.values("population", 2020)[1, 30], abs=1
    )
    totals = people.groupby("year").sum()
    assert totals.values == pytest.approx(projection.table()["population"].values)


def test_a_backtests_table_has_every_case_and_is_a_copy():
    result = backtest("BG", base_years=[2000], horizons=[10], paths=2)
    table = result.to_frame()
    assert len(table) == 4 * 5 + 3 * 5  # two models, with two rivals for people and one for events
    table["actual"] = 0
    assert result.cases["actual"].min() > 0


def test_the_thesiss_summary_is_least_squares_on_each_score(made_up_folder):
    model = fit_model(load_data("BG", made_up_folder), "thesis", components=1)
    summary = model.summary()
    assert summary.index.tolist() == ["female mortality 1", "male mortality 1", "fertility 1"]
    assert summary.loc["fertility 1", ["years", "n"]].tolist() == ["2000-2010", 11]
    scores = model.fertility.components.scores[:, 0]
    (slope, intercept), (squares,), *_ = np.polyfit(scores[:-1], scores[1:], 1, full=True)
    estimates = summary.loc["fertility 1", ["constant", "AR coefficient", "shock sd"]]
    assert estimates.tolist() == pytest.approx([intercept, slope, np.sqrt(squares / 8)], abs=1e-5)


def test_the_calibrated_summary_counts_degrees_of_freedom(bulgaria):
    summary = fit_model(bulgaria, calibration=Calibration(learned=False)).summary()
    levels = summary.loc[["mortality level", "fertility level", "net migration"]]
    assert levels["years"].tolist() == ["1950-2020", "1991-2020", "1960-2020"]
    assert levels["AR coefficient"].tolist() == [1, 0.97, 0.5]
    # The prior's weight and the observations, less one for an integrated series.
    assert (levels["degrees of freedom"] - levels["n"]).tolist() == [2 - 1, 80, 20]


def test_the_calibrated_summary_has_a_row_for_each_broad_age_of_migration(bulgaria):
    model = fit_model(bulgaria)
    rows = model.summary().filter(like="migration from", axis=0)
    assert rows.index.str.split().str[-1].tolist() == ["0", "18", "25", "45", "60"]
    assert rows["scale"].tolist() == [series.scale for series in model.migration.by_age]


@pytest.mark.parametrize("name", ["thesis", "calibrated"])
def test_a_summary_fits_a_terminal(bulgaria, name):
    lines = fit_model(bulgaria, name).summary().to_string().splitlines()
    assert max(map(len, lines)) < 80


def test_a_users_own_model_needs_no_summary(model):
    @dataclass(frozen=True, eq=False)
    class Borrowed(FittedModel):
        name = "borrowed"
        sources = ("branching",)
        lender: FittedModel

        def death_rates(self, years, paths=None, seed=None):
            return self.lender.death_rates(years)

        def fertility_rates(self, years, paths=None, seed=None):
            return self.lender.fertility_rates(years)

        def settings(self):
            return {"lender": self.lender.name}

    own = Borrowed(model.dataset, 2020, model.population, 1.05, model)
    assert isinstance(own.summary(), pd.DataFrame)
    assert own.summary()["value"][["base_year", "lender"]].tolist() == [2020, "thesis"]
    assert simulate(own, paths=2, horizon=1).observed()[2020] == pytest.approx(6_933_652)
