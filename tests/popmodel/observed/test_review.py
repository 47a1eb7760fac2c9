"""The checks, on made-up places whose faults we put in ourselves."""

import datetime
from functools import cache

import numpy as np
import pandas as pd
import pytest
from places import KINDS, make_place

from popmodel import InputError, check_data, fit_model, load_data, simulate
from popmodel.cli import main
from popmodel.forecast import base_years, data_findings, period_life_table
from popmodel.observed.people import myers_index, whipple_index

pytestmark = pytest.mark.slow


@cache
def _table(size, kind, seed, first_year):
    return make_place(size, kind, seed, first_year=first_year).table()


def town(size=200_000, kind="closed", seed=3, first_year=1995):
    return _table(size, kind, seed, first_year).copy()


def scaled(table, quantity, factor, where):
    chosen = table.eval(where)
    table.loc[chosen, quantity] = (table.loc[chosen, quantity] * factor).round()
    return table


def found(table, treat=None):
    findings = data_findings(load_data("Madeup", table, treat=treat))
    return findings[["check", "quantity", "years"]].values.tolist()


def fit(table, treat=None, **options):
    return fit_model(load_data("Madeup", table, treat=treat), **options)


def outlook(table, treat=None):
    """Each measure's interval and median after 15 years."""
    frame = simulate(fit(table, treat), paths=400).to_frame()
    return frame[frame["year"] == frame["year"].max()].set_index("measure")


def assert_alike(ours, clean, times=1):
    for measure, factor, within in [
        ("total", times, 0.015),
        ("65+", times, 0.02),
        ("total_fertility", 1, 0.04),
        ("life_expectancy_male", 1, 0.008),
    ]:
        expected = factor * clean.loc[measure]
        assert ours.loc[measure, "median"] == pytest.approx(expected["median"], rel=within)
        width = ours.loc[measure, "upper"] - ours.loc[measure, "lower"]
        assert width == pytest.approx(expected["upper"] - expected["lower"], rel=0.25)


@pytest.fixture(scope="module")
def clean():
    return outlook(town())


@pytest.mark.parametrize("size", [60, 400, 5000, 100_000, 5_000_000])
@pytest.mark.parametrize("kind", KINDS)
def test_a_sound_place_has_no_findings(size, kind):
    place = make_place(size, kind, seed=size % 7)
    assert found(place.table()) == []
    assert found(place.table(85, grouped=True)) == []


@pytest.mark.parametrize(
    "quantity, factor", [("births", 0), ("births", 0.1), ("births", 4), ("deaths", 0)]
)
@pytest.mark.parametrize("year", [2018, 2019])
def test_a_year_that_cannot_be_is_left_out_with_a_warning(quantity, factor, year):
    table = scaled(town(), quantity, factor, f"year == {year}")
    [finding] = data_findings(load_data("Madeup", table)).itertuples()
    assert (finding.place, finding.check, finding.years) == ("Madeup", "error", str(year))
    assert finding.size == pytest.approx(factor, rel=0.1)
    assert f"{finding.found} {finding.done}" in fit(table).warnings
    left_blank = scaled(town(), quantity, np.nan, f"year == {year}")
    pd.testing.assert_frame_equal(outlook(table), outlook(left_blank))


def test_a_hamlet_may_have_a_year_without_births():
    table = town(size=120)
    assert table.query("year < 2020").groupby("year")["births"].sum().min() == 0
    assert found(table) == []


def at_war(year):
    """A tenth of the young men die, and are missing from every later count."""
    table = town()
    age = table["age"].str.rstrip("+").astype(int)
    born = table["year"] - age
    soldiers = (table["sex"] == "male") & born.between(year - 40, year - 18)
    then = soldiers & (table["year"] == year)
    table.loc[then, "deaths"] += (table.loc[then, "population"] / 10).round()
    later = soldiers & (table["year"] > year)
    table.loc[later, ["population", "deaths"]] = (
        0.9 * table.loc[later, ["population", "deaths"]]
    ).round()
    return table


@pytest.mark.parametrize("year", [2005, 2018, 2019])
def test_a_war_passes_and_its_dead_are_no_emigrants(year):
    table = at_war(year)
    assert found(table) == [["shock", "deaths", str(year)]]
    in_peace = outlook(scaled(town(), "deaths", np.nan, f"year == {year}"))
    male = "life_expectancy_male", "median"
    assert outlook(table).loc[male] == pytest.approx(in_peace.loc[male], abs=0.3)
    assert abs(fit(table).migration.history.to_frame()["rate"]).max() < 0.001


def test_a_life_table_keeps_the_war_and_says_so():
    dataset = load_data("Madeup", at_war(2018))
    peace, war = (period_life_table(dataset, year, "male") for year in (2017, 2018))
    assert war.ex[0] < peace.ex[0] - 20
    assert any("years around" in note for note in war.notes)
    assert not any("years around" in note for note in peace.notes)


@pytest.mark.parametrize("factor", [0.8, 1.25])
@pytest.mark.parametrize("year", [2001, 2018, 2020])
def test_a_new_boundary_is_no_migration_and_widens_nothing(clean, year, factor):
    table = town()
    for quantity in ("population", "deaths", "births"):
        scaled(table, quantity, factor, f"year >= {year}")
    [finding] = data_findings(load_data("Madeup", table)).itertuples()
    assert (finding.check, finding.years) == ("break", str(year))
    assert finding.size == pytest.approx(factor, rel=0.01)
    assert_alike(outlook(table), clean, times=factor)


def test_a_count_that_is_undone_a_year_later_is_an_error_and_no_break():
    table = scaled(town(), "population", 10, "year == 2012")
    assert found(table) == [["error", "population", "2012"]]


@pytest.mark.parametrize(
    "quantity, year, where",
    [
        ("deaths", 2019, "age == '80' and sex == 'male'"),
        ("births", 2019, "age == '20'"),
        ("population", 2019, "age == '40' and sex == 'female'"),
        ("population", 2020, "age == '40' and sex == 'female'"),
    ],
)
def test_a_slipped_digit_in_one_cell_is_mended(clean, quantity, year, where):
    table = scaled(town(), quantity, 10, f"year == {year} and {where}")
    assert found(table) == [["cell", quantity, str(year)]]
    assert_alike(outlook(table), clean)


def test_the_indices_of_heaping_at_their_two_ends():
    even = np.ones(100)
    on_fives = np.where(np.arange(100) % 5 == 0, 5.0, 0)
    on_tens = np.where(np.arange(100) % 10 == 0, 10.0, 0)
    assert whipple_index(np.array([even, on_fives])) == pytest.approx([100, 500])
    assert myers_index(np.array([even, on_fives, on_tens])) == pytest.approx([0, 80, 90])


def test_a_falling_age_distribution_is_no_heaping_to_myers():
    assert myers_index(100.0 - np.arange(100)) == pytest.approx(0, abs=0.2)


def heaped(table, share=0.3):
    """This share of the adults give the nearest age that ends in 0 or 5."""
    ages = np.arange(101)
    nearest = np.where((ages >= 18) & (ages < 98), 5 * np.round(ages / 5), ages).astype(int)
    reports = (1 - share) * np.eye(101) + share * np.eye(101)[nearest]
    for quantity in ("population", "deaths"):
        table[quantity] = (table[quantity].to_numpy().reshape(-1, 101) @ reports).ravel().round()
    return table


def test_heaped_ages_are_smoothed_unless_the_user_refuses(clean):
    table = heaped(town())
    assert [row[:2] for row in found(table)] == [["heaping", "population"], ["heaping", "deaths"]]
    smoothed, kept = fit(table), fit(table, treat="ages=sound")
    assert whipple_index(kept.population.sum(axis=0)) == pytest.approx(220, abs=3)
    assert whipple_index(smoothed.population.sum(axis=0)) == pytest.approx(100, abs=2)
    assert smoothed.population.sum() == pytest.approx(kept.population.sum(), abs=2)
    assert any("as you asked" in warning for warning in kept.warnings)
    assert_alike(outlook(table), clean)


def test_swapped_sexes_are_named_and_left_as_they_are():
    table = town()
    table["deaths"] = table["deaths"].to_numpy().reshape(-1, 2, 101)[:, ::-1].ravel()
    assert found(table) == [["sexes", "deaths", "1995-2019"]]
    assert any("swapped" in warning for warning in fit(table).warnings)


def test_missing_infants_are_not_taken_for_immigrants_of_one(clean):
    table = scaled(town(), "population", 0, "age == '0'")
    assert ["no infants", "population", "1995-2020"] in found(table)
    assert_alike(outlook(table), clean)


def test_a_projection_is_no_base_unless_it_is_asked_for():
    this_year = datetime.date.today().year
    table = town(first_year=this_year - 20)
    assert found(table) == [["future", "population", f"{this_year + 1}-{this_year + 5}"]]
    model = fit(table)
    assert model.base_year == this_year
    assert any("projections" in warning for warning in model.warnings)
    asked = fit(table, base_year=this_year + 5)
    assert asked.base_year == this_year + 5
    assert any("projections" in warning for warning in asked.warnings)


def test_years_of_zeros_are_the_same_as_no_years():
    table = town()
    for quantity in ("population", "deaths", "births"):
        scaled(table, quantity, 0, "year < 2005")
    assert found(table) == [["empty", "population", "1995-2004"]]
    assert base_years(load_data("Madeup", table))[0] == 2009
    pd.testing.assert_frame_equal(outlook(table), outlook(town().query("year >= 2005")))


def test_births_that_the_infants_do_not_bear_out_are_named():
    table = scaled(town(), "births", 1.17, "year >= 2010")
    [finding] = data_findings(load_data("Madeup", table)).itertuples()
    assert finding.check == "misfit" and finding.years.endswith("2019")
    assert finding.size == pytest.approx(1.17, abs=0.03)


def test_a_user_can_name_an_error_that_no_check_sees():
    table = scaled(town(), "births", 0.95, "year == 2019")
    assert found(table) == []
    assert found(table, "births:2019=error") == [["error", "births", "2019"]]
    assert fit(table, "births:2019=error").fertility_level.years[-1] == 2018


def test_a_user_can_name_a_shock_or_a_break():
    assert found(town(), ["deaths:2010-2012=shock", "population:2015=break"]) == [
        ["shock", "deaths", "2010-2012"],
        ["break", "population", "2015"],
    ]
    assert not {2010, 2011, 2012} & {*fit(town(), "deaths:2010-2012=shock").mortality.years}


def test_a_user_can_say_that_a_year_is_sound():
    table = at_war(2018)
    assert found(table, "2018=sound") == []
    assert 2018 in fit(table, "2018=sound").mortality.years
    assert 2018 not in fit(table).mortality.years


@pytest.mark.parametrize(
    "treat, message",
    [
        ("births=error", "is not a treatment"),
        ("population:2011=shock", "is not a treatment"),
        ("deaths:2012-2010=shock", "is not a treatment"),
        ("deaths:1918=shock", "names no year of the data for Madeup: 1995-2020"),
    ],
)
def test_a_treatment_that_means_nothing_is_refused(treat, message):
    with pytest.raises(InputError, match=message):
        load_data("Madeup", town(), treat=treat)


def test_a_fault_after_the_base_year_does_not_touch_the_fit():
    table = scaled(town(), "births", 0, "year == 2018")
    ours, sound = fit(table, base_year=2015), fit(town(), base_year=2015)
    assert (ours.notes, ours.warnings) == (sound.notes, sound.warnings)


def test_check_prints_the_findings_and_python_has_them_as_a_table(tmp_path, capsys):
    path = tmp_path / "town.csv"
    scaled(town(), "births", 0, "year == 2018").to_csv(path, index=False)
    assert check_data(path).findings()[["place", "years"]].values.tolist() == [["Madeup", "2018"]]
    main(["check", str(path)])
    assert "Warning: In 2018 there are no births. That cannot be" in capsys.readouterr().out
    main(["check", str(path), "--treat", "births:2018=shock"])
    assert "You said that the births of 2018 are a passing shock" in capsys.readouterr().out


@pytest.mark.parametrize("seed", range(24))
def test_no_one_bad_year_or_cell_moves_a_forecast_in_silence(seed):
    """Spoil anything by any factor. The forecast stays near the clean one, or says why not."""
    rng = np.random.default_rng(seed)
    table = town(rng.choice([3000, 40_000, 900_000]), rng.choice(KINDS), seed=1)
    before = central(table)
    quantity = rng.choice(["births", "deaths", "population"])
    held = table[table[quantity] > 0]
    year = rng.choice([held["year"].max(), rng.choice(held["year"])])
    spoiled = held.index[held["year"] == year]
    if rng.random() < 0.5:
        spoiled = rng.choice(spoiled, 1)
    factor = rng.choice([0, np.exp(rng.normal(0, 0.4)), 10 ** rng.uniform(-3, 3)])
    table.loc[spoiled, quantity] = (factor * table.loc[spoiled, quantity]).round()

    try:
        after = central(table)
    except InputError as error:
        assert str(year) in str(error)
        return
    new_warnings = set(after.pop("warnings")) - set(before.pop("warnings"))
    if not any(str(year) in warning for warning in new_warnings):
        for measure, (lower, median, upper) in before.items():
            assert after[measure][1] == pytest.approx(median, abs=(upper - lower) / 2), measure


def central(table):
    model = fit(table)
    draws = simulate(model, paths=200).draws
    measures = ("total", "0-14", "65+", "total_fertility", "life_expectancy_female")
    bounds = {name: np.quantile(draws[name][:, -1], [0.05, 0.5, 0.95]) for name in measures}
    return bounds | {"warnings": model.warnings}


def test_a_shock_stays_in_a_fit_that_would_be_too_short_without_it():
    model = fit(at_war(2018), fit_from=2016)
    assert model.mortality.years.tolist() == [2016, 2017, 2018, 2019]
    assert any("too few years without it" in note for note in model.notes)
