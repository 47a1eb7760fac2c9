"""A model of the user's own stands wherever a model's name does."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from places import make_place

import popmodel
from popmodel import InputError, backtest, fit_model, forecast_population, forecast_regions
from popmodel.cli import main
from popmodel.forecast import AgeGroup, Calibration, split_variance

SOURCE = """
import numpy as np
from popmodel import forecast as fc

class Walk(fc.FittedModel):
    sources = ("branching", "kappa")

    def death_rates(self, years, paths=None, seed=None):
        rates = fc.observed_mortality(self.dataset, fc.latest_year(self.dataset)).rates
        kappa = np.zeros((len(years), paths or 1, 1, 1))
        if paths:
            kappa = np.random.default_rng(seed).normal(0, 0.05, kappa.shape).cumsum(axis=0)
        return np.exp(kappa) * rates

    def fertility_rates(self, years, paths=None, seed=None):
        rates = self.dataset.values("fertility_rate", fc.latest_year(self.dataset))
        return np.tile(rates, (len(years), 1, 1))

def fit(known, kind=Walk):
    year = fc.base_years(known)[-1]
    return kind(known, year, fc.base_population(known, year), known.sex_ratio())
"""
OWN = {"__name__": "a notebook"}
exec(SOURCE, OWN)
Walk, fit = OWN["Walk"], OWN["fit"]
SMALL = {"horizon": 3, "paths": 20}
CASES = {"base_years": [2000, 2010], "horizons": [10], "paths": 20}


@pytest.fixture
def file(tmp_path):
    (tmp_path / "walk.py").write_text(SOURCE)
    return tmp_path / "walk.py"


def with_members(**members):
    return lambda known: fit(known, type("Odd", (Walk,), members))


def as_function(name):
    return lambda known: fit_model(known, name)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["thesis", "calibrated"])
def test_a_function_that_fits_one_of_ours_is_its_name(name):
    town = make_place(50_000, "inflow", years=12).table()
    for place, year in [(["BG"], 2000), (["Madeup", town], 2003)]:
        ours, theirs = (
            forecast_population(*place, model=model, base_year=year, **SMALL)
            for model in (name, as_function(name))
        )
        assert ours.to_xarray().identical(theirs.to_xarray())
        assert ours.observed().equals(theirs.observed())


@pytest.mark.slow
@pytest.mark.parametrize("regions", [None, "ES,PT"])
def test_so_it_is_in_a_backtest(regions):
    place = "Iberia" if regions else "BG"
    ours, theirs = (
        backtest(place, model=model, regions=regions, **CASES)
        for model in ("thesis", as_function("thesis"))
    )
    assert ours.cases.equals(theirs.cases) and ours.report() == theirs.report()


def test_a_model_never_holds_a_later_year_but_its_forecast_is_drawn_beside_them(bulgaria):
    later = {"population": (1990, 2010)}
    dataset = replace(bulgaria, breaks=later, parent=replace(bulgaria, breaks=later))
    forecast = forecast_population(dataset, model=fit, base_year=2000, **SMALL)
    for known in (forecast.model.dataset, forecast.model.dataset.parent):
        assert known.arrays["year"].max() == 2000 and known.breaks == {"population": (1990,)}
    assert forecast.observed().index[-1] == 2020
    assert forecast.model.name == "Walk" and forecast.parameters()["model_function"] == "fit"


def test_its_central_path_is_the_leslie_projection_of_its_rates(bulgaria):
    model = fit_model(bulgaria, fit)
    year = popmodel.branching.Transition.from_rates(
        model.death_rates([0])[0, 0], model.fertility_rates([0])[0, 0]
    )
    expected = np.linalg.matrix_power(year.matrix(), 3) @ model.population.ravel()
    forecast = popmodel.simulate(model, sources="none", horizon=3, paths=1)
    np.testing.assert_allclose(forecast.pyramids[2023].ravel(), expected)


@pytest.mark.parametrize("members", [{}, {"drives": {"kappa": "mortality"}}])
def test_a_source_with_its_own_name_is_on_when_it_is_said_to_be(bulgaria, members):
    model = fit_model(bulgaria, with_members(**members))

    def spread(sources):
        forecast = popmodel.simulate(model, sources=sources, **SMALL)
        return np.ptp(forecast.life_expectancy_interval(2023, "male").loc[0]), forecast

    assert spread("branching")[0] == 0
    width, forecast = spread("Kappa")
    assert width > 1 and forecast.sources == ("kappa",)
    assert forecast.draws["life_expectancy_male"][:, -1].std() > 0.5
    assert split_variance(model, **SMALL).shares()["kappa"].iloc[-1] > 0.95


@pytest.mark.parametrize(
    ("members", "sources", "message"),
    [
        ({"sources": ("mortality", "kappa")}, None, "'kappa' changes no rate"),
        ({"drives": {"kappa": "fertility"}}, None, "'kappa' changes no rate"),
        ({"sources": ("kappa", "gamma")}, "kappa", "cannot switch 'gamma' off by itself"),
        ({"drives": {"kappa": "deaths"}}, None, "'kappa' cannot drive 'deaths'"),
        ({"sources": "kappa"}, None, "must name its sources"),
        ({}, "mortality", "no source of randomness 'mortality'. It has branching, kappa"),
    ],
)
def test_a_source_that_would_be_named_in_vain_is_refused(bulgaria, members, sources, message):
    with pytest.raises(InputError, match=message):
        forecast_population(bulgaria, model=with_members(**members), sources=sources, **SMALL)


def spoilt(shape, place, value):
    rates = np.full(shape, 0.01)
    rates[place] = value
    return rates


@pytest.mark.parametrize(
    ("method", "given", "message"),
    [
        (
            "death_rates",
            spoilt((4, 1, 2, 111), (2, 0, 1, 57), np.nan),
            "NaN in 2022 for males at age 57",
        ),
        (
            "death_rates",
            spoilt((4, 1, 2, 111), (3, 0, 0, 0), np.inf),
            "inf in 2023 for females at age 0",
        ),
        ("fertility_rates", spoilt((4, 1, 111), (1, 0, 30), -0.5), "-0.5 in 2021 at age 30"),
        (
            "migration_rates",
            spoilt((3, 1, 2, 111), (0, 0, 0, 9), np.nan),
            "NaN in 2020 for females at age 9",
        ),
        (
            "fixed_arrivals",
            spoilt((2, 3, 2, 111), (1, 2, 1, 19), -1),
            "-1 in 2022 for males at age 19",
        ),
        ("death_rates", np.ones((4, 1, 2, 101)), r"the shape \(4, 1, 2, 101\).*2020 to 2023.*age"),
        ("fertility_rates", np.ones(111), r"the shape \(111,\), and not \(4, 1, 111\)"),
        ("fertility_rates", None, "the shape"),
        ("fertility_rates", {"a": 1}, "a dict, and not an array"),
    ],
)
def test_a_wrong_rate_is_named_by_method_year_and_age(bulgaria, method, given, message):
    model = with_members(sources=("branching",), **{method: lambda *_: given})
    with pytest.raises(InputError, match=f"Bulgaria: the Walk model's {method} gave {message}"):
        forecast_population(bulgaria, model=model, **SMALL)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda known: None, "must return a FittedModel, not NoneType"),
        (
            lambda known: fit_model(known, base_year=2010),
            "up to 2020, but its model starts in 2010",
        ),
        (lambda known: replace(fit(known), population=np.ones((2, 101))), r"shape \(2, 101\)"),
    ],
)
def test_a_wrong_result_of_the_function_is_refused(bulgaria, function, message):
    with pytest.raises(InputError, match=message):
        fit_model(bulgaria, function)


def test_options_that_a_function_would_not_see_are_refused(bulgaria):
    with pytest.raises(InputError, match="inside it"):
        fit_model(bulgaria, fit, migration="none")


@pytest.mark.slow
def test_models_side_by_side_score_as_each_does_alone():
    closed = Calibration(pattern_years=0)
    result = backtest("BG", model=[fit, "calibrated", fit], calibration=closed, **CASES)
    names = ["Walk", "calibrated", "Walk (2)", "thesis", "straight line", "Hamilton-Perry"]
    names.append("no change")
    assert result.cases["model"].unique().tolist() == names and result.model == "Walk"
    for name, options in [("Walk (2)", {"model": fit}), ("calibrated", {"calibration": closed})]:
        alone = backtest("BG", rivals=False, **options, **CASES)
        assert result.scores("65+").loc[name].equals(alone.scores("65+").loc[alone.model])
    labelled = backtest("BG", model={"mine": fit, "old": "thesis"}, **CASES)
    assert labelled.cases["model"].unique().tolist() == ["mine", "old", *names[-3:]]


@pytest.mark.slow
def test_regions_add_up_under_it_in_any_number_of_processes(file):
    here, there = (
        forecast_regions(
            "Iberia", regions="ES,PT", model=f"{file}:fit", base_year=2010, workers=n, **SMALL
        )
        for n in (1, 2)
    )
    pd.testing.assert_frame_equal(here.to_frame(), there.to_frame())
    spain, portugal = there.regions.values()
    assert (spain.draws["total"] + portugal.draws["total"] == there.whole.draws["total"]).all()
    assert spain.draws["life_expectancy_male"][:, -1].std() > 0.5
    assert spain.model.dataset.years("deaths")[-1] == 2010 and spain.observed().index[-1] == 2020


@pytest.mark.slow
def test_the_command_line_takes_a_file_and_records_it(file, tmp_path, capsys):
    line = ["forecast", "BG", "--model", f"{file}:fit", "--horizon", "3", "--paths", "20"]
    assert main([*line, "--out", str(tmp_path / "out")]) == 0
    assert capsys.readouterr().out == forecast_population("BG", model=fit, **SMALL).report() + "\n"
    used = json.loads((tmp_path / "out/record.json").read_bytes())["parameters"]
    assert (used["model_function"], used["model_code"]) == (
        "walk.py:fit",
        file.read_bytes().decode(),
    )

    line = ["backtest", "BG", "--base-years", "2010", "--paths", "9", "--csv", "--model"]
    assert main([*line, f"thesis,{file}:fit"]) == 0
    rows = [row.split(",")[:2] for row in capsys.readouterr().out.splitlines()]
    assert rows == [["model", "country"], ["thesis", "BGR"], ["Walk", "BGR"]]


@pytest.mark.parametrize(
    ("old", "new", "ending", "message"),
    [
        ("", "", "", "Name the function"),
        ("", "", ":fitt", "has no function 'fitt'. Did you mean fit?"),
        ("", "", "x.py:fit", "cannot be read"),
        ("class Walk(", "class Walk((", ":fit", "SyntaxError"),
        ("[-1]", "[99]", ":fit", "walk.py, line 20: IndexError"),
        ("np.tile", "np.tyle", ":fit", "walk.py, line 17: AttributeError"),
        ("def fertility_rates", "def births", ":fit", "line 21: TypeError: Can't instantiate"),
        ("fit(known, kind=Walk)", "fit()", ":fit", "walk.py: TypeError"),
    ],
)
def test_a_mistake_in_the_file_is_one_plain_message(file, capsys, old, new, ending, message):
    file.write_text(SOURCE.replace(old, new))
    assert main(["forecast", "BG", "--paths", "2", "--model", f"{file}{ending}"]) == 2
    assert message in capsys.readouterr().err


def test_one_call_passes_on_the_calibration_and_the_age_groups(bulgaria):
    settings, groups = Calibration(pattern_years=0), {"pupils": AgeGroup(7, 18)}
    at_once = forecast_population(bulgaria, calibration=settings, age_groups=groups, **SMALL)
    fitted = fit_model(bulgaria, calibration=settings)
    in_turn = popmodel.simulate(fitted, age_groups=groups, **SMALL)
    assert (at_once.draws["pupils"] == in_turn.draws["pupils"]).all()


def test_a_future_life_table_has_the_spread_of_whatever_drives_mortality(file, capsys):
    line = ["lifetable", "BG", "--forecast", "--year", "2025", "--sex", "male", "--paths", "50"]
    assert main([*line, "--interval", "--csv", "--model", f"{file}:fit"]) == 0
    *_, ex, lower, upper = map(float, capsys.readouterr().out.splitlines()[1].split(","))
    assert lower + 1 < ex < upper - 1
