"""Fertility, life expectancy and age structure as measures; probabilities; notes and warnings."""

import logging
from dataclasses import replace

import made_up
import numpy as np
import pytest
from matplotlib.figure import Figure

import popmodel
from popmodel import InputError, fit_model, life_table, load_data, simulate
from popmodel.forecast import AgeGroup
from popmodel.forecast.measures.usual import INDICATORS, of_ages, of_rates
from popmodel.forecast.simulation.summaries import quantiles

SEXES = ("female", "male")


@pytest.mark.parametrize("name", ["thesis", "calibrated"])
@pytest.mark.parametrize("bundled", [True, False])
def test_the_rates_measures_are_those_of_each_calendar_year(name, bundled, made_up_folder):
    model = fit_model(load_data("BG", None if bundled else made_up_folder), name)
    forecast = simulate(model, horizon=3, paths=2, sources="none")
    for t, year in enumerate(forecast.years):
        fertility = model.fertility_rates([year]).sum()
        assert forecast.draws["total_fertility"][:, t] == pytest.approx(fertility)
        for sex, rates in zip(SEXES, model.death_rates([year])[0, 0], strict=True):
            expected = life_table(rates, sex).ex[0]
            assert forecast.draws[f"life_expectancy_{sex}"][:, t] == pytest.approx(expected)
            assert forecast.life_table(year, sex).ex[0] == pytest.approx(expected)


def test_life_expectancy_agrees_with_the_life_table_for_any_rates():
    rates = np.random.default_rng(0).uniform(0, [[[[0.01]]], [[[0.3]]]], (2, 5, 2, 111))
    found = of_rates(rates, np.zeros((2, 5, 111)))
    for index, sex in enumerate(SEXES):
        expected = life_table(rates[:, :, index], sex).ex[..., 0]
        assert found[f"life_expectancy_{sex}"] == pytest.approx(expected)


@pytest.mark.parametrize("paths", [1, 2, 7, 200])
def test_quantiles_are_numpys_over_the_paths_that_have_a_value(paths):
    rng = np.random.default_rng(paths)
    draws = rng.normal(size=(paths, 3, 4))
    draws[1:][rng.random(draws[1:].shape) < 0.3] = np.nan
    shares = [0, 0.05, 0.5, 0.975, 1]
    assert quantiles(draws, shares) == pytest.approx(np.nanquantile(draws, shares, axis=0))
    assert np.isnan(quantiles(np.nan * draws, shares)).all()


def test_nobody_outlives_a_rate_above_two():
    rates = np.broadcast_to(np.where(np.arange(111) < 50, 0, 2.5), (1, 1, 2, 111))
    assert of_rates(rates, rates[:, :, 0])["life_expectancy_male"] == pytest.approx(50.5)


def test_the_interval_at_birth_is_that_of_the_measure(forecast):
    interval = forecast.life_expectancy_interval(2030, "female", level=80)
    table = forecast.table("life_expectancy_female", level=80)
    assert interval.loc[0].tolist() == pytest.approx(table.loc[2030, ["lower", "upper"]].tolist())
    assert interval.index.tolist() == list(range(111))
    with pytest.raises(InputError, match="from 2020 to 2035"):
        forecast.life_table(2036, "female")


def test_the_age_measures_agree_with_a_list_of_people(model):
    town = simulate(model.resized(20_000), horizon=2, paths=3)
    for path, pyramid in enumerate(town.pyramids[2022]):
        counts = pyramid.sum(axis=0)
        ages = np.concatenate([x + (np.arange(n) + 0.5) / n for x, n in enumerate(counts)])
        assert town.draws["median_age"][path, -1] == pytest.approx(np.median(ages), abs=0.005)
    assert town.draws["old_age_ratio"] == pytest.approx(town.draws["65+"] / town.draws["15-64"])


def test_an_open_age_may_hide_the_age_measures():
    assert of_ages(np.ones((2, 66))) == pytest.approx({"median_age": 33, "old_age_ratio": 1 / 50})
    assert np.isnan(list(of_ages(np.array([[1, 1, 9]] * 2)).values())).all()


@pytest.mark.filterwarnings("error")
def test_paths_with_nobody_are_left_out_of_the_age_measures(model):
    one_old_woman = np.zeros((2, 111), int)
    one_old_woman[0, 90] = 1
    forecast = simulate(replace(model, population=one_old_woman), horizon=3, paths=60)
    assert 0 < forecast.draws["total"][:, -1].mean() < 1
    assert forecast.table("median_age").loc[2023].tolist() == [93.5] * 4
    assert forecast.table("old_age_ratio").empty and "median_age" in forecast.report()


def test_what_the_data_record(made_up_folder):
    dataset = load_data("BG", made_up_folder)
    forecast = simulate(fit_model(dataset, "thesis", base_year=2008), horizon=2, paths=2)
    men = life_table(made_up.death_rates(2005)[1], "male").ex[0]
    assert forecast.observed("life_expectancy_male")[2005] == pytest.approx(men, abs=0.05)
    fertility = dataset.values("fertility_rate", 2005).sum()
    assert forecast.observed("total_fertility")[2005] == pytest.approx(fertility)
    for measure in ("median_age", "old_age_ratio"):
        start = forecast.draws[measure][0, 0]
        assert forecast.observed(measure)[2008] == pytest.approx(start, rel=1e-4)
    unused = forecast.plot("total_fertility", Figure().subplots()).lines[-1]
    assert unused.get_xdata()[0] == 2008  # on 1 January, that year's births were still to come


@pytest.mark.parametrize("name", INDICATORS)
def test_an_age_group_may_have_the_name_of_an_indicator(model, name):
    forecast = simulate(model, horizon=1, paths=2, age_groups={name: AgeGroup(0)})
    assert (forecast.draws[name] == forecast.draws["total"]).all()
    assert forecast.observed(name)[2020] == pytest.approx(6_933_652)
    assert f"{name} on 1 July" in forecast.report(name) and "6,933,652" in forecast.report(name)
    assert "millions" in forecast.plot(name, Figure().subplots()).get_ylabel()


def test_probabilities_by_hand(model):
    totals = np.array([[5, 7, 5], [5, 6, 8], [5, 4, 3], [5, 5, 6]])
    forecast = replace(simulate(model, horizon=2, paths=4), draws={"total": totals})
    assert forecast.probability(above=6).to_dict() == {2020: 0, 2021: 0.25, 2022: 0.25}
    assert forecast.probability(above=6, ever=True).tolist() == [0, 0.25, 0.5]
    assert forecast.probability(below=5).tolist() == [0, 0.25, 0.25]
    assert forecast.probability(above=4, below=7).tolist() == [1, 0.5, 0.5]


def test_the_years_events_have_no_probability_in_the_base_year(forecast):
    assert forecast.probability("births", above=0).index[0] == 2021


@pytest.mark.parametrize(
    "bounds", [{}, {"above": "7"}, {"below": np.nan}, {"above": 2, "below": 2}]
)
def test_a_probability_needs_a_range(forecast, bounds):
    with pytest.raises(InputError, match="above"):
        forecast.probability(**bounds)


def test_notes_and_warnings_are_shown_as_written(model):
    doubtful = replace(model, notes=("<i>Borrowed",), warnings=("A & B",))
    assert simulate(doubtful, horizon=40, paths=1).warnings == ("A & B",)
    long = simulate(doubtful, horizon=41, paths=1)
    assert long.notes[0] == "<i>Borrowed" and "After 2060" in long.warnings[1]
    assert "&lt;i&gt;Borrowed" in long._repr_html_() and "A &amp; B" in long._repr_html_()


def test_only_the_calls_that_start_from_a_name_log_them(model, caplog, monkeypatch):
    doubtful = replace(model, notes=("Borrowed.",), warnings=("A shock.",))
    monkeypatch.setattr("popmodel.forecast.run.fit_model", lambda *_, **__: doubtful)
    caplog.set_level(logging.INFO, "popmodel")
    simulate(doubtful, horizon=16, paths=1)
    popmodel.backtest("BG", model="thesis", base_years=[2000], horizons=[20], paths=1)
    assert not caplog.messages
    popmodel.forecast_population("BG", paths=1)
    popmodel.forecast_countries(["BG"], paths=1)
    once = ["Note for Bulgaria: Borrowed.", "Warning for Bulgaria: A shock."]
    assert [each for each in caplog.messages if "knows nothing" not in each] == 2 * once
