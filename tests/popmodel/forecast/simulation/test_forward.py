import made_up
import numpy as np
import pytest
from matplotlib.figure import Figure

from popmodel import InputError, fit_model, load_data, simulate
from popmodel.branching import Transition
from popmodel.forecast import AgeGroup, expected_population


def test_the_mean_agrees_with_a_product_of_leslie_matrices(made_up_folder):
    model = fit_model(load_data("BG", made_up_folder), "thesis")
    years, vector = range(2011, 2026), model.population.ravel()
    for m, f in zip(model.death_rates(years), model.fertility_rates(years), strict=True):
        vector = Transition.from_rates(m[0], f[0]).matrix() @ vector
    assert expected_population(model)[-1].ravel() == pytest.approx(vector)

    cells = simulate(model, paths=1000, sources="branching").pyramids[2026].reshape(1000, -1)
    for draws, expected in ((cells.sum(axis=1), vector.sum()), (cells[:, :100], vector[:100])):
        assert (abs(draws.mean(axis=0) - expected) < 4 * draws.std(axis=0) / np.sqrt(1000)).all()


def test_a_mid_year_step_takes_half_of_each_calendar_year(model):
    m, f = model.death_rates([2020, 2021]), model.fertility_rates([2020, 2021])
    matrix = Transition.from_rates(m.mean(axis=(0, 1)), f.mean(axis=(0, 1))).matrix()
    assert expected_population(model, 1)[1].ravel() == pytest.approx(
        matrix @ model.population.ravel()
    )


def test_without_randomness_every_path_is_the_projection(model):
    totals = simulate(model, paths=3, sources="none").draws["total"]
    assert totals == pytest.approx(np.tile(expected_population(model).sum(axis=(1, 2)), (3, 1)))


def test_each_source_moves_only_what_it_should(model):
    fertility = simulate(model, paths=30, sources="fertility").pyramids[2035].std(axis=0)
    assert fertility[:, :15].min() > 1 and fertility[:, 15:].max() < 1e-6
    mortality = simulate(model, paths=30, sources=["mortality"]).pyramids[2035].std(axis=0)
    assert mortality[:, 15:100].min() > 1


def test_switching_one_source_leaves_the_others_draws_alone(model):
    with_chance, without = (
        simulate(model, paths=50, sources=sources).draws["total"][:, -1]
        for sources in ("branching,fertility,mortality", "fertility,mortality")
    )
    assert np.corrcoef(with_chance, without)[0, 1] > 0.99


def test_every_path_balances_and_the_groups_add_up(forecast):
    draws = forecast.draws
    assert (np.diff(draws["total"]) == (draws["births"] - draws["deaths"])[:, 1:]).all()
    assert (draws["0-14"] + draws["15-64"] + draws["65+"] == draws["total"]).all()
    last = forecast.pyramids[2035]
    working = last[:, 0, 18:62].sum(axis=1) + last[:, 1, 18:65].sum(axis=1)
    assert draws["working_age_share"][:, -1] == pytest.approx(working / last.sum(axis=(1, 2)))
    assert len(np.unique(draws["total"][:, -1])) > 290  # no chunk repeats another


def test_intervals_hold_their_share_of_the_paths(forecast):
    lower, upper = forecast.table(level=80).loc[2035, ["lower", "upper"]]
    ends = forecast.draws["total"][:, -1]
    assert [(ends < lower).mean(), (ends > upper).mean()] == pytest.approx([0.1, 0.1], abs=0.005)


def test_own_groups_and_what_the_data_say_of_them(made_up_folder, model):
    fitted = fit_model(load_data("BG", made_up_folder), base_year=2008)
    result = simulate(fitted, paths=2, age_groups={"pupils": AgeGroup(7, 18)})
    truth = (made_up.exposure(2009) + made_up.exposure(2010))[:, 7:19].sum() / 2
    assert result.observed("pupils")[2010] == pytest.approx(truth)
    # The UN's open group, 100+, cannot say how many are 105 or older.
    assert simulate(model, paths=2, age_groups={"old": AgeGroup(105)}).observed("old").empty


def test_mistakes_are_named(model, forecast):
    with pytest.raises(InputError, match="no source of randomness 'migration'"):
        simulate(model, sources="migration")
    with pytest.raises(InputError, match="rename"):
        simulate(model, age_groups={"total": AgeGroup(3)})
    with pytest.raises(InputError, match="last age"):
        AgeGroup(30, 20)
    with pytest.raises(InputError, match="these years: 2035"):
        forecast.pyramid(2030)
    with pytest.raises(InputError, match="Did you mean total"):
        forecast.table("totl")
    with pytest.raises(ValueError, match="read-only"):
        forecast.draws["total"][0, 0] = 0


def test_a_village_has_none_of_the_countrys_history(model):
    village = simulate(model.resized(500).resized(500), paths=5, horizon=2)
    assert [measure for measure in village.draws if len(village.observed(measure))] == []
    ax = village.plot(ax=Figure().subplots())
    assert max(max(line.get_ydata()) for line in ax.lines) < 600
    same_size = simulate(model.resized(int(model.population.sum())), paths=2, horizon=1)
    assert same_size.observed()[2020] == pytest.approx(6_933_652)
