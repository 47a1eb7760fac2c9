import made_up
import numpy as np
import pytest
from places import make_place

from popmodel import InputError, fit_model, forecast_population, load_data, simulate


def test_known_rates_are_recovered_and_their_trend_continued(made_up_folder):
    model = fit_model(load_data("BG", made_up_folder), "thesis")
    assert model.death_rates([2020])[0, 0, :, 70:100] == pytest.approx(
        made_up.death_rates(2020)[:, 70:100], rel=0.03
    )
    assert model.fertility_rates([2010])[0, 0, 17:] == pytest.approx(
        made_up.fertility_rates(2010)[17:], abs=0.002
    )


def test_later_data_cannot_change_a_forecast(made_up_folder, tmp_path):
    shorter = made_up.write_country(tmp_path, years=range(2000, 2008))
    one, other = (
        forecast_population("BG", folder, base_year=2007, paths=20).draws["total"]
        for folder in (made_up_folder, shorter)
    )
    assert (one == other).all()


def test_the_window(bulgaria, model):
    assert model.fertility.years[[0, -1]].tolist() == [1960, 2020]
    assert model.mortality[0].years.tolist() == list(range(1950, 2021, 10))
    assert fit_model(bulgaria, "thesis", fit_from=1985).mortality[0].years[0] == 1990
    with pytest.raises(InputError, match="3 years of death rates"):
        fit_model(bulgaria, "thesis", fit_from=2000)


def test_missing_fertility_is_not_taken_from_elsewhere(made_up_folder):
    with pytest.raises(InputError, match=r"no fertility rates by age\. Add"):
        forecast_population("BG", [made_up_folder / "a.txt", made_up_folder / "b.txt"])


@pytest.mark.slow
@pytest.mark.parametrize("country", ["NG", "IS", "QA", "MC", "IN", "RW", "TO", "KR"])
def test_very_different_countries(country):
    total = forecast_population(country, model="thesis", paths=50).draws["total"]
    assert ((total[:, -1] > 0.7 * total[:, 0]) & (total[:, -1] < 2 * total[:, 0])).all()


@pytest.mark.slow
def test_the_thesiss_results_for_bulgaria(reference):
    model = fit_model(load_data("BG", reference / "annual"), "thesis", base_year=2013)
    total = simulate(model, paths=2000).table()
    assert 625_310 < total["median"][2013] - total["median"][2028] < 1_074_884
    last = simulate(model, paths=2000, sources="branching").table().loc[2028]
    spread = 100 * (last[["lower", "upper"]] / last["median"] - 1)
    assert np.round(spread, 2).tolist() == [-0.03, 0.03]


@pytest.mark.slow
def test_it_warns_where_smoothing_loses_a_villages_births(model):
    village = make_place(800, seed=1)
    [warning] = fit_model(load_data(village.name, village.table()), "thesis").warnings
    assert "Births are too few" in warning
    assert model.warnings == ()
