"""Small places, against the rates that they were simulated from."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from places import KINDS, SEXES, death_rates, life_expectancy, make_place

from popmodel import InputError, load_data, period_life_table
from popmodel.forecast import (
    base_population,
    life_expectancy_interval,
    malthusian_history,
    observed_mortality,
    pooled_profiles,
    project,
)
from popmodel.observed.counts import as_known_in, deaths_and_exposure
from popmodel.observed.history import whole_people
from popmodel.observed.standards import births_and_women, opened, shrunk_death_rates, standards_for
from popmodel.rates import complete_death_rates, life_table
from popmodel.sources.single_ages import close_at

pytestmark = pytest.mark.filterwarnings("error")

GROUPED = {"open_age": 85, "grouped": True}


def loaded(place, **layout):
    return load_data(place.name, place.table(**layout))


@pytest.mark.slow
@pytest.mark.parametrize("layout", [{}, GROUPED])
@pytest.mark.parametrize("kind", KINDS)
def test_a_village_of_200_has_a_table_a_base_and_a_projection(kind, layout):
    place = make_place(200, kind, years=8)
    dataset = loaded(place, **layout)
    assert len(dataset.years("fertility_rate")) == 8
    table = period_life_table(dataset, place.last_year - 1, "male")
    assert table.ex[0] == pytest.approx(place.life_expectancy()[1], abs=10)
    assert "borrowed" in table.notes[0] and "standard schedule" in table.notes[0]
    assert base_population(dataset, place.last_year).sum() == place.population[-1].sum()
    projected = project(dataset, to=place.last_year + 5).population[-1].sum()
    assert projected == pytest.approx(place.expected(5)[-1].sum(), rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("layout", [{}, GROUPED])
def test_a_town_has_nearly_its_true_life_expectancy(layout):
    errors = []
    for seed in range(5):
        place = make_place(8000, seed=seed, years=12)
        dataset = loaded(place, **layout)
        found = [period_life_table(dataset, 2003, sex).ex[0] for sex in SEXES]
        errors.append(found - place.life_expectancy())
    assert np.abs(errors).max() < 2.5 and abs(np.mean(errors)) < 0.7


@pytest.mark.slow
def test_a_population_closed_before_its_few_deaths_is_opened():
    place = make_place(600, years=12)
    dataset = loaded(place).closed_at(85, "population", "exposure")
    people = base_population(dataset, place.last_year)
    assert people[:, 85:].sum() == place.population[-1][:, 85:].sum()
    assert people[:, 103:].sum() == 0


@pytest.mark.slow
def test_a_trend_is_followed_to_the_last_year():
    """Pooling these years without their trend would miss by two years."""
    dataset = loaded(make_place(10_000, years=20))
    exposure = dataset.arrays["exposure"]
    level = np.exp(0.02 * (2014 - exposure["year"].values))[:, None, None]
    deaths = exposure * death_rates() * level
    dataset.arrays["deaths"] = deaths.where(exposure["age"] != 10, 0 * deaths)
    found = period_life_table(dataset, 2014, "female").ex[0]
    assert found == pytest.approx(life_expectancy(death_rates())[0], abs=1)


def test_fertility_is_borrowed_and_said_to_be(caplog):
    place = make_place(1500, years=10)
    dataset = loaded(place)
    assert malthusian_history(dataset)["nrr"].to_numpy() == pytest.approx(1, abs=0.25)
    assert "births in 2004, too few" in caplog.text
    profiles = pooled_profiles(dataset, place.last_year)
    assert profiles.fertility.sum() == pytest.approx(2.08, abs=0.5)
    assert profiles.basis["migration"] == "the residual from 1995 to 2005"


def test_enough_deaths_follow_the_hmds_rules_exactly():
    dataset = loaded(make_place(120_000, years=3))
    expected = complete_death_rates(*deaths_and_exposure(dataset, 1996)).rates
    assert (observed_mortality(dataset, 1996).rates == expected).all()
    assert period_life_table(dataset, 1996, "male").notes == ()


def test_the_uns_estimates_for_a_small_country_are_used_as_given():
    dataset = load_data("Seychelles")
    deaths, exposure = deaths_and_exposure(dataset, 2020)
    table = period_life_table(dataset, 2020, "male")
    assert deaths.sum() < 1000 and table.notes == ()
    assert (table.mx[:80] == deaths[1, :80] / exposure[1, :80]).all()


def test_notes_are_no_column_and_survive_abridging():
    table = period_life_table(loaded(make_place(500, years=1)), 1995, "female")
    assert "its own" not in table.notes[0]
    assert "notes" not in table.to_frame() and table.abridge([0, 1, 5]).notes == table.notes


def test_a_missing_count_cannot_be_rounded():
    with pytest.raises(InputError, match="missing or infinite"):
        whole_people(np.array([1.0, np.nan]))


def test_a_large_open_group_gives_back_its_rates():
    rates = death_rates()
    exposure = 1e7 * np.exp(rates / 2 - rates.cumsum(axis=1))
    closed = close_at(rates * exposure, 85), close_at(exposure, 85)
    assert opened(*closed, rates)[1] == pytest.approx(exposure)
    standard = standards_for(load_data("BG")).mortality
    found = shrunk_death_rates(*closed, standard).rates
    assert found[:, 5:85] == pytest.approx(rates[:, 5:85], rel=0.02)
    assert life_expectancy(found, 85) == pytest.approx(life_expectancy(rates, 85), abs=0.05)


def test_births_come_back_from_rates():
    place = make_place(300, "outflow", years=6)
    births, _ = births_and_women(loaded(place), list(range(1995, 2001)))
    assert births.sum(axis=1) == pytest.approx(place.births.sum(axis=1))


def test_the_interval_is_chiangs_where_deaths_are_enough():
    dataset = loaded(make_place(300_000, years=1))
    table = period_life_table(dataset, 1995, "male")
    deaths = dataset.values("deaths", 1995)[1, :100]
    q, a, lx, ex = table.qx[:100], table.ax[:100], table.lx[:101], table.ex[:101]
    variance_of_q = q**2 * (1 - q) / np.maximum(deaths, 1)
    variance = (lx[:-1] ** 2 * (1 - a + ex[1:]) ** 2 * variance_of_q).sum() / lx[0] ** 2
    lower, upper = life_expectancy_interval(dataset, 1995, "male", level=95).loc[0]
    assert (upper - lower) / 2 == pytest.approx(1.96 * np.sqrt(variance), rel=0.02)


@pytest.mark.slow
def test_the_interval_holds_the_truth_where_rates_are_borrowed():
    held = []
    for seed in range(20):
        place = make_place(2000, seed=seed, years=3, mortality_level=1 + seed / 10)
        dataset = loaded(place)
        for sex, truth in zip(SEXES, place.life_expectancy(), strict=True):
            lower, upper = life_expectancy_interval(dataset, 1997, sex).loc[0]
            held.append(lower < truth < upper)
            assert upper - lower < 10
    assert np.mean(held) >= 0.8


def test_an_interval_needs_counts_and_a_level(bulgaria):
    with pytest.raises(InputError, match="Bulgaria are modelled estimates"):
        life_expectancy_interval(bulgaria, 2020, "male")
    table = make_place(500, years=1).table().query("year == 1995")
    rates_alone = load_data("Madeup", table[["year", "sex", "age"]].assign(death_rate=0.02))
    with pytest.raises(InputError, match="rates without exposures"):
        life_expectancy_interval(rates_alone, 1995, "male")
    with pytest.raises(InputError, match="level must be a percentage"):
        life_expectancy_interval(bulgaria, 2020, "male", level=100)


@pytest.fixture(scope="module")
def hamlet():
    """A part of a country whose mortality is far from the standard's."""
    tables = [
        make_place(size, name=name, years=8, mortality_level=0.5).table()
        for name, size in (("Hamlet", 200), ("Norway", 500_000))
    ]
    return load_data("Hamlet", pd.concat(tables))


def test_a_parent_is_the_standard(hamlet):
    truth = life_expectancy(death_rates(0.5))[0]
    standards = standards_for(hamlet)
    alone = replace(hamlet, parent=None)
    assert life_table(standards.mortality.rates[0], "female").ex[0] == pytest.approx(truth, abs=0.3)
    assert standards.fertility.rates.sum() == pytest.approx(2.08, abs=0.05)
    assert (
        standards.mortality.covariance.trace() < standards_for(alone).mortality.covariance.trace()
    )
    ours, without = (period_life_table(each, 2002, "female") for each in (hamlet, alone))
    assert "from the rates of Norway" in ours.notes[0]
    assert abs(ours.ex[0] - truth) < abs(without.ex[0] - truth)


def test_a_parents_changes_are_seen_but_not_before_they_happen(hamlet):
    parent = replace(hamlet.parent, arrays=hamlet.parent.arrays.copy(deep=True))
    dataset = replace(hamlet, parent=parent)

    def rates():
        known = standards_for(as_known_in(dataset, 2000)).mortality.rates
        return known, observed_mortality(dataset, 2002).rates

    known_before, latest_before = rates()
    parent.arrays["deaths"].loc[2000:] *= 2
    known_after, latest_after = rates()
    assert (known_after == known_before).all()
    assert latest_after[:, :60].sum() > 1.02 * latest_before[:, :60].sum()


def test_a_parent_without_rates_lends_nothing(hamlet):
    parent = replace(hamlet.parent, arrays=hamlet.parent.arrays[["population", "exposure"]])
    assert "standard schedule" in standards_for(replace(hamlet, parent=parent)).source
