import io
import json
import shutil
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from matplotlib.image import imread

from popmodel import InputError, forecast_regions, read_forecast, save_forecast
from popmodel.cli import main

FORMAT_2 = Path(__file__).parents[1] / "saved_format_2"
ODD = {"City": "Bristol, City of", "Coast": "=$\\x_$ ../<b>Ямбол", "Hamlet": "007"}


@pytest.fixture(scope="module")
def file(table, tmp_path_factory):
    path = tmp_path_factory.mktemp("odd") / "odd.csv"
    table.replace({"country": ODD}).to_csv(path, index=False)
    return str(path)


@pytest.mark.slow
def test_odd_names_stay_text_in_the_csv_the_folder_and_the_figure(file, tmp_path, capsys):
    line = [
        "forecast",
        "NA",
        "--regions",
        "all",
        "--horizon",
        "2",
        "--paths",
        "20",
        "--csv",
        "--data",
    ]
    assert main([*line, file, "--out", str(tmp_path)]) == 0
    out, err = capsys.readouterr()
    assert "Fitting regions" in err and "Simulating" in err
    printed = pd.read_csv(io.StringIO(out), keep_default_na=False)
    assert ",".join(printed) == "region,year,mean,lower,median,upper"
    assert list(printed["region"].unique()) == ["NA", ODD["City"], f"'{ODD['Coast']}", "007"]

    same = forecast_regions("NA", file, horizon=2, paths=20)
    assert printed["median"].tolist() == same.table()["median"].tolist()
    saved = read_forecast(tmp_path)
    pd.testing.assert_frame_equal(saved.regions, same.to_frame(), check_dtype=False)
    pd.testing.assert_frame_equal(saved.forecast, same.whole.to_frame(), check_dtype=False)
    assert len(saved.region_pyramids) == 4 * 222
    assert saved.record["format_version"] == 2 and saved.record["regions"]["whole"] == "NA"
    assert imread(tmp_path / "regions.png").std() > 0.05
    assert "<b>Я" not in same._repr_html_()


@pytest.mark.slow
def test_a_name_with_a_comma_is_quoted_and_probabilities_are_by_region(file, capsys):
    line = [
        "forecast",
        "Two",
        "--horizon",
        "1",
        "--paths",
        "5",
        "--above",
        "1000",
        "--csv",
        "--data",
    ]
    assert main([*line, file, "--regions", '"Bristol, City of", 007']) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[0] == "region,year,probability"
    assert (lines[4], lines[6]) == ('"Bristol, City of",2021,1.000000', "007,2021,0.000000")


def test_reports_and_figures_take_any_measure(together):
    assert "Hamlet" in together.report("births") and "Correlation" in together.report()
    figure = together.plot("median_age").figure
    assert [ax.get_title() for ax in figure.axes] == ["Shire", "City", "Coast", "Hamlet"]
    plt.close(figure)


def test_format_2_still_opens():
    saved = read_forecast(FORMAT_2)
    means = saved.regions.query("measure == 'total' and year == 2021").set_index("region")["mean"]
    assert means["Iberia"] == pytest.approx(means["Spain"] + means["Portugal"])


@pytest.mark.slow
def test_one_place_replaces_regions_but_never_the_users_files(together, forecast, tmp_path):
    small = replace(together, regions={"City": together.regions["City"]})
    folder = save_forecast(small, tmp_path / "first")
    for name in ("regions.csv", "record.json"):
        copy = shutil.copytree(folder, tmp_path / name)
        (copy / name).write_bytes((copy / name).read_bytes().replace(b'City"', b'Town"') + b" ")
        with pytest.raises(InputError, match="has changed"):
            save_forecast(forecast, copy)

    save_forecast(forecast, folder)
    assert not list(folder.glob("region*")) and read_forecast(folder).regions is None
    assert json.loads((folder / "record.json").read_bytes())["format_version"] == 1
    (folder / "regions.csv").write_text("mine")
    with pytest.raises(InputError, match="not made by popmodel"):
        save_forecast(small, folder)


def test_balance_needs_districts(capsys):
    assert main(["project", "BG", "--balance"]) == 2
    assert main(["project", "Iberia", "--districts", "ES,PT", "--balance", "--to", "2022"]) == 0
    out, err = capsys.readouterr()
    assert "needs --districts" in err and "Moves are balanced" in out


def test_a_sum_of_places_is_credited_as_each_of_them_is():
    iberia = forecast_regions("Iberia", regions="ES,PT", horizon=1, paths=2)
    credit = "UN World Population Prospects 2024 and 2022 (reconciled)"
    assert {each.credit() for each in iberia.places.values()} == {credit}


@pytest.mark.parametrize(("regions", "is_noted"), [("ES,PT", False), ("NGA,DEU,KOR,JPN", True)])
def test_a_note_says_when_control_moves_fertility_far(regions, is_noted):
    notes = forecast_regions("Both", regions=regions, horizon=1, paths=2).model.notes
    assert any("more infants in 15 years" in note for note in notes) == is_noted
