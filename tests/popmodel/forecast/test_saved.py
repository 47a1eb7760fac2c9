import json
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.image import imread

import popmodel
from popmodel import InputError, read_forecast, save_forecast
from popmodel.cli import main

FILES = ["forecast.csv", "pyramid.csv", "fan.png", "pyramid.png", "record.json"]
FORMAT_1 = Path(__file__).parent / "saved_format_1"


@pytest.fixture(scope="module")
def earlier(model, tmp_path_factory):
    forecast = popmodel.simulate(model, horizon=2, paths=20)
    return save_forecast(forecast, tmp_path_factory.mktemp("earlier"))


@pytest.fixture
def folder(earlier, tmp_path):
    """A folder that holds another forecast."""
    return shutil.copytree(earlier, tmp_path / "saved")


@pytest.mark.slow
def test_a_saved_forecast_opens_and_can_be_made_again(forecast, tmp_path):
    saved = read_forecast(save_forecast(forecast, tmp_path / "new" / "folder"))
    pd.testing.assert_frame_equal(saved.forecast, forecast.to_frame(), check_dtype=False)
    assert ",".join(saved.pyramid) == "year,sex,age,mean,lower,median,upper"
    assert len(saved.record["data"]["population"]["sha256"]) == 64
    for name in ("fan.png", "pyramid.png"):
        assert imread(tmp_path / "new" / "folder" / name).std() > 0.05

    used = saved.record["parameters"]
    names = ("model", "base_year", "horizon", "paths", "level", "sources", "seed")
    again = popmodel.forecast_population(used["country"], **{name: used[name] for name in names})
    assert (again.draws["total"] == forecast.draws["total"]).all()


def test_format_1_still_opens():
    saved = read_forecast(FORMAT_1)
    assert saved.record["format_version"] == 1
    assert saved.forecast.query("measure == 'total'")["year"].tolist() == [2020, 2021]
    assert len(saved.pyramid) == 222


def test_format_3_still_opens():
    saved = read_forecast(FORMAT_1.with_name("saved_format_3"))
    assert saved.record["format_version"] == 3
    assert saved.record["parameters"]["totals"][1]["population"] == 6_482_484
    closed = saved.variants.query("variant == 'no-migration' and measure == 'net_migration'")
    assert closed["year"].iloc[-1] == 2026 and closed["upper"].iloc[-1] == 0


@pytest.mark.slow
def test_it_replaces_its_own_files_and_no_others(forecast, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    save_forecast(forecast, tmp_path)
    save_forecast(forecast, tmp_path)
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["forecast.csv", "record.json"])
def test_it_refuses_to_overwrite_a_users_file(forecast, tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=name):
        save_forecast(forecast, tmp_path)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "mine"}


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES[:-1])
def test_it_refuses_to_overwrite_an_edit(forecast, folder, contents, name):
    with (folder / name).open("ab") as file:
        file.write(b"mine")
    before = contents(folder)
    with pytest.raises(InputError, match=f"{name} has changed since popmodel wrote it"):
        save_forecast(forecast, folder)
    assert contents(folder) == before


@pytest.mark.parametrize("edit", [{"note": "mine"}, {"packages": {}}, {"notes": ["mine"]}])
def test_it_refuses_to_overwrite_an_edited_record(forecast, folder, edit):
    record = read_forecast(folder).record
    (folder / "record.json").write_text(json.dumps(record | edit))
    with pytest.raises(InputError, match=r"record\.json has changed"):
        save_forecast(forecast, folder)


def test_the_command_refuses_before_it_loads_any_data(folder, capsys):
    (folder / "fan.png").write_text("mine")
    assert main(["forecast", "Atlantis", "--out", str(folder)]) == 2
    assert "fan.png has changed" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["saved_format_1", "saved_4d6ef40_format_1", "saved_format_2", "saved_format_3"]
)
def test_a_folder_saved_by_an_earlier_release_opens_and_is_replaced(forecast, tmp_path, name):
    folder = shutil.copytree(FORMAT_1.with_name(name), tmp_path / "saved")
    assert len(read_forecast(folder).pyramid) == 222
    assert read_forecast(save_forecast(forecast, folder)).record["parameters"]["paths"] == 300


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES)
def test_a_failure_at_any_file_leaves_the_earlier_forecast(forecast, folder, contents, lock, name):
    before = contents(folder)
    lock(name)
    with pytest.raises(PermissionError, match=f"{name} could not be written"):
        save_forecast(forecast, folder)
    assert contents(folder) == before
    assert read_forecast(folder).record["parameters"]["paths"] == 20


def test_an_interrupted_first_save_leaves_nothing(forecast, tmp_path, lock):
    lock("fan.png", KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt):
        save_forecast(forecast, tmp_path / "new" / "folder")
    assert list(tmp_path.iterdir()) == []


def test_damage_and_newer_formats_are_reported(forecast, tmp_path):
    record = read_forecast(save_forecast(forecast, tmp_path)).record
    (tmp_path / "pyramid.csv").write_text("year\n")
    with pytest.raises(InputError, match=r"pyramid\.csv is missing, or has changed"):
        read_forecast(tmp_path)
    (tmp_path / "record.json").write_text(json.dumps(record | {"format_version": 99}))
    with pytest.raises(InputError, match="newer popmodel"):
        read_forecast(tmp_path)


@pytest.mark.slow
def test_notes_warnings_and_decimals_are_kept(model, tmp_path):
    doubtful = replace(model, notes=("Borrowed.",), warnings=("A shock.",))
    forecast = popmodel.simulate(doubtful, horizon=1, paths=5)
    save_forecast(forecast, tmp_path)
    saved = read_forecast(save_forecast(forecast, tmp_path))
    assert saved.record["notes"] == ["Borrowed.", forecast.notes[-1]]  # when the data end
    assert saved.record["warnings"] == ["A shock."]
    ratio = saved.forecast.query("measure == 'old_age_ratio'")["mean"].to_numpy()
    assert ratio == pytest.approx(forecast.draws["old_age_ratio"].mean(axis=0), rel=1e-10)
