"""Places simulated from known rates, from a hamlet to a town. A numpy warning is an error."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from places import KINDS, make_place

from popmodel import InputError, fit_model, load_data, simulate
from popmodel.forecast import expected_population

pytestmark = pytest.mark.filterwarnings("error")
SIZES = (200, 2000, 30_000)
GROUPS = {"0-14": np.s_[:15], "18-24": np.s_[18:25], "15-64": np.s_[15:65], "65+": np.s_[65:]}


def fitted(place, **options):
    return fit_model(load_data(place.name, place.table()), **options)


def count(people, group):
    return people[..., GROUPS[group]].sum(axis=(-2, -1))


@cache
def case(size, kind):
    """The place, its model, and the forecast's pyramids after 15 years."""
    place = make_place(size, kind, seed=size + KINDS.index(kind))
    model = fitted(place)
    forecast = simulate(model, paths=200, workers=1)
    return place, model, forecast.pyramids[place.last_year + 15]


@pytest.mark.slow
@pytest.mark.parametrize("group", GROUPS)
def test_true_futures_fall_inside_the_intervals(group):
    held = []
    for size in SIZES:
        for kind in KINDS:
            place, _, pyramids = case(size, kind)
            lower, upper = np.quantile(count(pyramids, group), [0.05, 0.95])
            truths = count(np.array([place.future(15, seed)[-1] for seed in range(5)]), group)
            held.append((lower <= truths) & (truths <= upper))
    # The places' death rates never fall, as the model expects, so the old are the hardest.
    assert np.mean(held) >= (0.75 if group == "65+" else 0.85)


@pytest.mark.parametrize("kind", KINDS)
def test_a_towns_medians_are_near_the_truth_and_its_intervals_are_of_use(kind):
    place, _, pyramids = case(30_000, kind)
    for group in GROUPS:
        truth = count(place.expected(15)[-1], group)
        lower, median, upper = np.quantile(count(pyramids, group), [0.05, 0.5, 0.95]) / truth
        assert median == pytest.approx(1, abs=0.12) and lower > 0.6 and upper < 1.5


@pytest.mark.parametrize(("kind", "group"), [("university", "18-24"), ("retirement", "65+")])
def test_a_town_keeps_the_people_who_make_it_what_it_is(kind, group):
    place, model, _ = case(30_000, kind)
    found, truth = count(expected_population(model), group), count(place.expected(15), group)
    assert found == pytest.approx(truth, rel=0.07)
    # The pattern is what does it.
    passing = replace(model.migration.movers, lasting=np.zeros(111))
    faded = replace(model, migration=replace(model.migration, movers=passing))
    assert count(expected_population(faded), group)[-1] < 0.93 * truth[-1]


@pytest.mark.parametrize(("size", "years", "children"), [(200, 4, 0.7), (30_000, 1.2, 0.15)])
def test_the_true_rates_are_recovered_as_well_as_the_counts_allow(size, years, children):
    for kind in KINDS:
        place, model, _ = case(size, kind)
        found = [model.life_table(place.last_year, sex).to_frame() for sex in ("female", "male")]
        lives = np.mean([table["ex"].iloc[0] for table in found])
        assert lives == pytest.approx(place.life_expectancy().mean(), abs=years)
        assert model.fertility_rates([place.last_year]).sum() == pytest.approx(2.08, abs=children)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "seed"), [("inflow", 1), ("retirement", 15)])
def test_one_childs_death_in_a_hamlet_is_not_taken_for_wild_mortality(kind, seed):
    model = fitted(make_place(200, kind, seed))
    assert np.quantile(model.death_rates([2035], paths=200, seed=0)[..., 10], 0.95) < 0.01


def test_four_years_of_data_give_a_forecast_and_one_year_a_clear_refusal():
    model = fitted(make_place(800, years=4))
    assert expected_population(model)[-1].sum() == pytest.approx(800, rel=0.1)
    assert any("only 4 years" in warning for warning in model.warnings)
    with pytest.raises(InputError, match="needs 4 years"):
        fitted(make_place(800, years=1))


@pytest.mark.slow
def test_a_year_without_births_in_a_hamlet_is_only_chance():
    place, model, _ = case(200, "closed")
    births = place.births.copy()
    births[-1] = 0
    barren = fitted(replace(place, births=births))
    assert barren.fertility_rates([2030]).sum() == pytest.approx(
        model.fertility_rates([2030]).sum(), rel=0.15
    )


def test_ages_at_which_nobody_has_lived_borrow_their_death_rates():
    place = make_place(5000)
    young = np.arange(111) < 60
    model = fitted(replace(place, population=place.population * young, deaths=place.deaths * young))
    ratio = model.death_rates([2020])[0, 0, :, 60:95] / place.rates.mortality[:, 60:95]
    assert ratio.min() > 0.5 and ratio.max() < 2.5
    assert np.isfinite(simulate(model, paths=20).table().to_numpy()).all()


@pytest.mark.slow
def test_a_base_year_in_mid_series_sees_nothing_later():
    place, *_ = case(2000, "university")
    earlier = {"population": place.population[:16], "deaths": place.deaths[:15]}
    cut = fitted(replace(place, births=place.births[:15], **earlier))
    whole = fitted(place, base_year=2010)
    assert expected_population(whole) == pytest.approx(expected_population(cut), rel=1e-6)


@pytest.mark.parametrize(("asked", "given"), [(1, 1), (2, 2), (50, 10)])
def test_the_number_of_components_matters_little_where_rates_are_steady(asked, given):
    place, usual, _ = case(30_000, "closed")
    model = fit_model(usual.dataset, components=asked)
    assert model.settings()["components"] == given
    total = simulate(model, paths=50).draws["total"][:, -1]
    assert np.median(total) == pytest.approx(place.expected(15)[-1].sum(), rel=0.03)
