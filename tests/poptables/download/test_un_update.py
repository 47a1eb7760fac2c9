"""The UN's update of Togo, from a server of our own on the loopback address."""

import io
import json
import zipfile

import made_up
import made_up_un
import pytest
from made_up import closed_at
from made_up_un import DEATHS, EXPOSURE, GROUPS, JANUARY, SINGLE_AGES, YEARS, packed
from made_up_un import counts_text as counts
from made_up_un import fertility_text as fertility

from popmodel import fetch, load_data

UPDATE = "WPP2024_CSV_files_update.zip"
TOGO = "8,768,,TGO,TG,768,4,Country/Area,914,Togo"
OLD, NEW = 2, 1.76


def texts(places, years=YEARS):
    return {
        JANUARY: counts("Pop", made_up_un.people, places, years),
        EXPOSURE: counts("Pop", made_up.exposure, places, years),
        DEATHS: counts("Death", made_up.deaths, places, years),
        SINGLE_AGES: fertility(1, places),
        GROUPS: fertility(5, places),
    }


def update(change=lambda name, text: (name, text), years=range(2016, 2027)):
    """The archive, with projections. ``change`` may rename, rewrite or drop each file."""
    stored = io.BytesIO()
    with zipfile.ZipFile(stored, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("Read me.txt", "Togo")
        for name, text in texts({"TGO": (TOGO, NEW)}, years).items():
            stem = name.removesuffix(".csv.gz").removesuffix("_Medium_1950-2023")
            if changed := change(f"{stem}_Medium_Update.csv", text):
                archive.writestr(*changed)
    return stored.getvalue()


@pytest.fixture(autouse=True)
def with_togo(un_server):
    places = {"TGO": (TOGO, OLD), "NGA": made_up_un.PLACES["NGA"]}
    un_server.files = {name: packed(text) for name, text in texts(places).items()}


def check(folder, size, country="Togo"):
    dataset = load_data(country, folder)
    truths = {"population": made_up_un.people, "exposure": made_up.exposure}
    for quantity, truth in (truths | {"deaths": made_up.deaths}).items():
        expected = size * closed_at(truth(2023), 100)
        assert dataset.values(quantity, 2023) == pytest.approx(expected, abs=0.501)
        assert dataset.years(quantity) == list(YEARS)
    assert dataset.values("fertility_rate", 2023)[10:15].mean() == pytest.approx(0.004)
    assert sum("from before that" in note for note in dataset.notes) == (size == OLD)
    assert not any("Two files" in note for note in dataset.notes)


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        lambda name, text: (name, text),
        lambda name, text: (f"CSV/{name.lower()}.gz", packed(text)),
        lambda name, text: (name, text.replace("ISO3_code,", "").replace("TGO,", "")),
    ],
    ids=["plain", "packed in a folder", "without ISO codes"],
)
def test_the_update_replaces_togo_alone(un_server, tmp_path, change):
    un_server.files[UPDATE] = update(change)
    fetch(["Togo", "Nigeria"], tmp_path)
    check(tmp_path, NEW)
    check(tmp_path, 3, "Nigeria")
    record = json.loads((tmp_path / "manifest.json").read_text())
    assert record["format_version"] == 2
    assert all((UPDATE in each["url"]) == (each["geo"] == "TGO") for each in record["files"])


def test_the_mid_year_population_stands_for_missing_exposures(un_server, tmp_path, caplog):
    un_server.files[UPDATE] = update(lambda name, text: (name.replace("Exposure", ""), text))
    check(fetch("Togo", tmp_path), NEW)
    assert "population on 1 July stands for them" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (None, "no such file"),
        (b"<html>Back soon</html>", "a web page"),
        (update()[:3000], "damaged"),
        (update(lambda name, text: "Deaths" not in name and (name, text)), "no table like Deaths"),
        (update(lambda name, text: (name, "year,people\n2020,1\n")), "not laid out as"),
        (update(lambda name, text: (name, text.replace("TGO", "BEN"))), "no estimates for Togo"),
        (update(lambda name, text: (name, text.replace(",0,0,1,", ",0,0,1,?"))), "not a number"),
        (update(years=range(2020, 2024)), "lacks some of the years"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_without_a_sound_update_the_old_figures_stay(un_server, tmp_path, caplog, content, reason):
    un_server.files[UPDATE] = content
    check(fetch("Togo", tmp_path), OLD)
    assert "could not be applied" in caplog.text and reason in caplog.text


@pytest.mark.slow
def test_an_earlier_download_is_replaced_and_the_update_is_cached(un_server, tmp_path):
    check(fetch("Togo", tmp_path), OLD)
    un_server.files[UPDATE] = update()
    check(fetch("Togo", tmp_path), NEW)
    un_server.asked = []
    check(fetch("Togo", tmp_path), NEW)
    assert un_server.asked == []


def test_a_mirror_may_keep_the_update_beside_the_other_files(un_server, tmp_path):
    un_server.files[UPDATE] = update()
    un_server.faults[UPDATE] = [404]
    check(fetch("Togo", tmp_path), NEW)
    assert f"/files/{UPDATE}" in (tmp_path / "manifest.json").read_text()
