"""Measures that a user asks for, against the pyramids, life tables and closed forms."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from places import make_place
from scipy.optimize import brentq

import popmodel
from popmodel import InputError, simulate
from popmodel.cli import main
from popmodel.forecast import AgeGroup, FittedModel, saving, simulate_variants
from popmodel.forecast.measures.chosen import named
from popmodel.rates import cohort_rates, life_table

HEADSHIP = "age,rate\n15-24,0.1\n25-64,0.5\n65+,0.6\n"
RATES = np.repeat([0, 0.1, 0.5, 0.6], [15, 10, 40, 46])
SMALL = {"horizon": 4, "paths": 30, "pyramid_years": "all"}


def by_year(forecast):
    """People by path, year, sex and age."""
    return np.stack([forecast.pyramids[year] for year in forecast.years], axis=1)


@pytest.fixture
def rates(tmp_path):
    def write(text=HEADSHIP):
        (tmp_path / "rates.csv").write_text(text, encoding="utf-8")
        return tmp_path / "rates.csv"

    return write


@pytest.fixture(scope="module")
def towns():
    return pd.concat(
        make_place(size, "closed", seed=size, name=name, years=16).table()
        for name, size in (("Hill", 9000), ("Vale", 30_000))
    )


@pytest.mark.parametrize(
    ("name", "sexes", "ages"),
    [
        ("85+", [0, 1], slice(85, None)),
        ("5-11", [0, 1], slice(5, 12)),
        ("women 15-49", [0], slice(15, 50)),
        ("men 65+", [1], slice(65, None)),
        ("0", [0, 1], slice(0, 1)),
        ("women", [0], slice(None)),
    ],
)
def test_any_ages_are_a_sum_over_the_pyramid(model, name, sexes, ages):
    forecast = simulate(model, measures=name, **SMALL)
    people = by_year(forecast)[:, :, sexes, ages]
    np.testing.assert_array_equal(forecast.draws[name], people.sum(axis=(2, 3)))


@pytest.mark.parametrize(
    "name", ["eighty", "90-80", "200+", "life_expectancy_65", "retirement_age_3"]
)
def test_a_name_that_is_no_measure_is_refused(model, name):
    with pytest.raises(InputError, match=name.replace("+", r"\+")):
        simulate(model, measures=name, **SMALL)


def test_asking_for_more_changes_no_path(model, rates):
    more = ["85+", "retirement_age", "cohort_life_expectancy_male_80"]
    plain = simulate(model, **SMALL)
    asked = simulate(model, measures=more, weights={"homes": rates()}, **SMALL)
    for name, draws in plain.draws.items():
        np.testing.assert_array_equal(asked.draws[name], draws)


@pytest.mark.parametrize(
    "text",
    [
        HEADSHIP,
        "age,rate,source\n15-24,0.1,a guess\n25-64,0.5,\n65+,0.6,another\n",
        "age;rate (%)\n15-24;10,0\n25-64;50,0\n65 and over;60,0\n",
        "Headship\nage,women,men\n15-24,10%,10%\n25-64,50%,50%\n65+,60%,60%\nSource: made up\n",
        "sex,age,rate\n" + "".join(f"{s},{x}\n" for s in "FM" for x in HEADSHIP.split()[1:]),
        "year,age,rate\n" + "".join(f"2011,{x}\n" for x in HEADSHIP.split()[1:]),
    ],
)
def test_a_weighted_sum_is_the_people_times_the_rates(model, rates, text):
    forecast = simulate(model, weights={"homes": rates(text)}, **SMALL)
    np.testing.assert_allclose(forecast.draws["homes"], by_year(forecast).sum(axis=2) @ RATES)
    assert any("held as given" in note and "aged 0-14" in note for note in forecast.notes)
    assert "held as given" in forecast.report("homes")


@pytest.mark.parametrize(
    "text", ["age,2021,2023\n0+,0.2,0.6\n", "year,age,rate\n2023,0+,0.6\n2021,0+,0.2\n"]
)
def test_rates_move_in_a_line_between_their_years_and_stay_beyond(model, rates, text):
    forecast = simulate(model, weights={"users": rates(text)}, **SMALL)
    shares = forecast.draws["users"] / forecast.draws["total"]
    np.testing.assert_allclose(shares, np.tile([0.2, 0.2, 0.4, 0.6, 0.6], (30, 1)))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("age,rate\n15-24,0.1\n30+,0.5\n", "no rate for people aged 25-29"),
        ("age,rate\n15-24,0.1\n20+,0.5\n", "Age 20 already has one"),
        ("age,rate\n15-24,\n25+,0.5\n", "give each age one number"),
        ("age,rate\n15+,-1\n", "0 or more"),
        ("age,rate,count\n15+,0.1,7\n", "one column of numbers"),
        ("group,rate\nyoung,0.1\n", "needs the columns age"),
    ],
)
def test_a_faulty_table_of_rates_is_named(model, rates, text, cause):
    with pytest.raises(InputError, match=f"rates.csv.*{cause}"):
        simulate(model, weights={"homes": rates(text)}, **SMALL)


def test_the_parameters_make_the_measures_again_without_the_file(model, rates):
    mine = {"girls": "women 0-14", "prime": AgeGroup(25, 54)}
    first = simulate(model, measures=mine, weights={"homes": rates()}, **SMALL)
    kept = json.loads(json.dumps(first.parameters()))
    again = simulate(model, measures=kept["measures"], weights=kept["weights"], **SMALL)
    pd.testing.assert_frame_equal(first.to_frame(), again.to_frame())


def test_a_function_gets_one_population_or_many(model):
    functions = {
        "one": lambda people: people[1].sum() / people[0].sum(),
        "many": lambda people: people[..., 1, :].sum(axis=-1) / people[..., 0, :].sum(axis=-1),
    }
    forecast = simulate(model, measures=functions, **SMALL)
    women, men = np.moveaxis(by_year(forecast).sum(axis=-1), -1, 0)
    for name in functions:
        np.testing.assert_allclose(forecast.draws[name], men / women)


@pytest.mark.parametrize("age", [0, 1, 65, 100])
def test_life_expectancies_are_those_of_life_tables(model, age):
    period, cohort = f"life_expectancy_male_{age}", f"cohort_life_expectancy_male_{age}"
    forecast = simulate(model, horizon=3, paths=1, sources="none", measures=[period, cohort])
    years = model.base_year + np.arange(-age, 116)
    rates = model.death_rates(years.clip(min=model.base_year))[:, 0, 1].clip(max=1.99)
    for t, year in enumerate(forecast.years):
        assert forecast.draws[period][0, t] == pytest.approx(model.life_table(year, "male").ex[age])
        along = life_table(cohort_rates(years, rates, born=year - age), "male")
        assert forecast.draws[cohort][0, t] == pytest.approx(along.ex[age], rel=1e-4)


def test_under_one_death_rate_everyone_can_expect_its_inverse(model):
    class Flat(FittedModel):
        sources = ()

        def death_rates(self, years, paths=None, seed=None):
            return np.full((len(years), 1, 2, 111), 0.04)

        def fertility_rates(self, years, paths=None, seed=None):
            return np.zeros((len(years), 1, 111))

    flat = Flat(model.dataset, model.base_year, model.population, 1.05)
    names = ["life_expectancy_female_65", "cohort_life_expectancy_female_65"]
    forecast = simulate(flat, horizon=2, paths=1, measures=names)
    for name in names:
        np.testing.assert_allclose(forecast.draws[name], 25)


def test_a_retirement_age_in_an_even_population_divides_adult_life():
    people = np.tile(np.arange(111) < 80, (1, 2, 1)).astype(float)
    assert named("retirement_age_1/3_from_20").of(people, 0, people) == pytest.approx(65)
    assert named("retirement_age_0.25").of(people, 0, people) == pytest.approx(15 + 65 / 1.25)


def test_the_retirement_age_holds_the_base_years_ratio(model):
    forecast = simulate(model, measures=["retirement_age", "working_age_extension"], **SMALL)
    np.testing.assert_allclose(forecast.draws["retirement_age"][:, 0], 65)
    np.testing.assert_allclose(forecast.draws["working_age_extension"][:, 0], 0, atol=1e-9)
    ratio = forecast.draws["old_age_ratio"][0, 0]
    under = np.r_[0, by_year(forecast)[7, -1].sum(axis=0).cumsum()]

    def excess(age):
        younger = np.interp(age, np.arange(112), under)
        return under[-1] - younger - ratio * (younger - under[15])

    assert forecast.draws["retirement_age"][7, -1] == pytest.approx(brentq(excess, 50, 90))


def test_a_peak_in_the_past_has_passed(forecast):
    peak = forecast.peak()
    assert (peak["passed"] == 1).all()
    assert 1980 <= peak["lower"].iloc[0] == peak["upper"].iloc[0] <= 1989  # Bulgaria's


@pytest.mark.slow
def test_a_peak_ahead_is_each_paths_highest_year():
    forecast = popmodel.forecast_population("TR", horizon=50, paths=201)
    highest = forecast.years[forecast.draws["total"].argmax(axis=1)]
    peak = forecast.peak()
    assert 0.1 < peak["passed"].iloc[-1] < 1
    assert peak["passed"].tolist() == [(highest < year).mean() for year in forecast.years]
    assert peak["lower"].iloc[0] == np.sort(highest)[10]


@pytest.mark.slow
def test_measures_add_up_over_regions_and_differ_by_variant(towns, rates):
    result = popmodel.forecast_regions(
        "Both",
        towns,
        horizon=3,
        paths=20,
        measures=["85+", "cohort_life_expectancy_female_90"],
        weights={"homes": rates()},
        assume={"name": "more", "arrivals": {"years": 2012, "people": 500, "ages": "30-34"}},
    )
    for name in ("85+", "homes"):
        parts = sum(each.draws[name] for each in result.baseline.regions.values())
        np.testing.assert_allclose(parts, result.baseline.whole.draws[name])
    gap = result.table("homes").loc[("more - baseline", "Both", 2014), "median"]
    assert gap == pytest.approx(250, rel=0.05)
    assert (
        result.table("cohort_life_expectancy_female_90")
        .loc["baseline", "median"]
        .between(2, 8)
        .all()
    )
    assert result.peak("homes").index.names == ["variant", "region", "year"]


@pytest.mark.slow
def test_a_backtest_scores_chosen_measures_against_the_counts(bulgaria, rates):
    asked = {"measures": ["women 15-49", "life_expectancy_male_65"], "weights": {"homes": rates()}}
    options = {"base_years": [2010], "horizons": [10], "paths": 40, "rivals": "simple"}
    result = popmodel.backtest(bulgaria, **options, **asked)
    people = bulgaria.values("population", 2020)
    forecast = popmodel.forecast_population("BG", base_year=2010, horizon=10, paths=40, **asked)
    actual = {
        "women 15-49": people[0, 15:50].sum(),
        "homes": people.sum(axis=0) @ RATES[: people.shape[1]],
        "life_expectancy_male_65": popmodel.period_life_table(bulgaria, 2020, "male").ex[65],
    }
    for name, value in actual.items():
        [case] = result.table(name).itertuples()
        assert case.actual == pytest.approx(value)
        assert case.median == pytest.approx(forecast.table(name)["median"][2020])
    assert set(result.scores("homes").index.unique("model")) == {
        *["calibrated", "straight line", "Hamilton-Perry"]
    }


@pytest.mark.slow
def test_the_paths_on_disk_are_those_in_memory(model, tmp_path, monkeypatch):
    monkeypatch.setattr(saving, "_BYTES_AT_ONCE", 70_000)  # so that several batches are joined
    forecast = simulate(model, measures=["85+", "retirement_age_1/3"], **SMALL)
    popmodel.save_forecast(forecast, tmp_path, netcdf=True)
    with xr.open_dataset(tmp_path / "paths.nc") as paths:
        renamed = paths.rename({"retirement_age_1_3": "retirement_age_1/3"})
        xr.testing.assert_equal(renamed, forecast.to_xarray())
    assert popmodel.read_forecast(tmp_path).pyramid["year"].nunique() == 5

    variants = simulate_variants(model, "replacement-fertility", **SMALL)
    popmodel.save_forecast(variants, tmp_path, netcdf=True)
    with xr.open_dataset(tmp_path / "paths.nc") as paths:
        own = variants.variants["replacement-fertility"]
        np.testing.assert_array_equal(paths["pyramid"][:, 1], by_year(own))
    popmodel.save_forecast(forecast, tmp_path)
    assert not (tmp_path / "paths.nc").exists()


@pytest.mark.slow
def test_the_command_line_takes_measures_and_saves_every_year(rates, tmp_path, capsys):
    words = ["forecast", "BG", "--paths", "20", "--horizon", "3", "--csv", "--measure", "85+"]
    out = tmp_path / "result.xlsx"
    more = ["--weights", f"homes={rates()}", "--measure", "homes", "--pyramid-years", "all"]
    assert main([*words, *more, "--out", str(out)]) == 0
    printed = capsys.readouterr()
    assert "popmodel report" in printed.err and "held as given" in printed.err
    ages = pd.read_csv(out / "pyramid.csv")
    homes = (ages["mean"] * RATES[ages["age"]]).groupby(ages["year"]).sum()
    means = [float(line.split(",")[1]) for line in printed.out.splitlines()[1:]]
    assert means == pytest.approx(homes.tolist(), rel=1e-6)
    assert "85+" in pd.read_csv(out / "forecast.csv")["measure"].to_numpy()

    assert main([*words, "--peak", "--out", str(out)]) == 0
    printed = capsys.readouterr()
    assert printed.out.startswith("year,passed,lower,median,upper\n")
    assert "popmodel report" not in printed.err  # it is a folder by now
    assert main([*words, "--netcdf"]) == 2
