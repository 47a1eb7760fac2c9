"""The UN client, against a server of our own on the loopback address."""

import gzip
import json
import random
import shutil
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import made_up
import made_up_un
import pytest
from made_up import closed_at
from made_up_un import DEATHS, EXPOSURE, GROUPS, JANUARY, SINGLE_AGES, YEARS, packed

from popmodel import InputError, fetch, load_data
from popmodel.cli import main
from poptables.folders import cache_folder
from poptables.formats.un import UNITS_NOTE

FILES = made_up_un.files()
EVERY_BYTE = sum(map(len, FILES.values()))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def tables(folder):
    return {name: content for name, content in contents(folder).items() if name.endswith(".gz")}


@pytest.fixture
def untroubled(un_server, tmp_path, monkeypatch):
    """Nigeria's folder, fetched without a fault and through another cache."""
    with monkeypatch.context() as patch:
        patch.setenv("POPMODEL_CACHE", str(tmp_path / "other cache"))
        folder = fetch("NG", tmp_path / "untroubled")
    un_server.asked, un_server.sent = [], 0
    return folder


@pytest.mark.slow
@pytest.mark.parametrize(("country", "size"), [("BG", 1), ("Hong Kong", 2), ("NA", 0.5)])
def test_the_numbers_are_the_countrys_own_and_hold_no_projection(tmp_path, country, size):
    dataset = load_data(country, fetch(["BG", "HKG", "Namibia"], tmp_path, source="un"))
    truths = {
        "population": made_up_un.people,
        "exposure": made_up.exposure,
        "deaths": made_up.deaths,
    }
    for quantity, truth in truths.items():
        expected = size * closed_at(truth(2023), 100)
        assert dataset.values(quantity, 2023) == pytest.approx(expected, abs=0.501)
    assert all(dataset.years(name) == list(YEARS) for name in (*truths, "fertility_rate"))
    assert dataset.reference_date == "1 January" and dataset.notes == (UNITS_NOTE,)
    fertility = dataset.values("fertility_rate", 2023)
    assert fertility[15:50] == pytest.approx(made_up.fertility_rates(2023)[15:50], abs=1e-6)
    assert fertility[10:15].mean() == pytest.approx(made_up_un.YOUNGEST)
    assert fertility[50:55].mean() == pytest.approx(made_up_un.OLDEST)


def test_fetch_then_life_table_and_forecast(tmp_path, capsys):
    assert main(["fetch", "BG", "--source", "un", "--out", str(tmp_path)]) == 0
    said = capsys.readouterr()
    assert said.out == f"{tmp_path}\n" and "Downloading" in said.err and "Reading" in said.err
    for name, content in tables(tmp_path).items():
        _, *rows = gzip.decompress(content).decode().splitlines()
        assert all(",Bulgaria,2,Medium,20" in row and ",2024," not in row for row in rows), name

    data = ["BG", "--data", str(tmp_path), "--csv"]
    assert main(["lifetable", *data, "--year", "2023", "--sex", "female"]) == 0
    header, first, *_ = capsys.readouterr().out.splitlines()
    expectancy = float(first.split(",")[header.split(",").index("ex")])
    rates = made_up.death_rates(2023)[0]
    assert expectancy == pytest.approx(sum(2.718282 ** (rates / 2 - rates.cumsum())), abs=0.1)
    assert main(["forecast", *data, "--paths", "20"]) == 0
    year, total, *_ = capsys.readouterr().out.splitlines()[1].split(",")
    assert year == "2023" and float(total) == pytest.approx(made_up_un.people(2023).sum(), abs=20)


def test_the_cache_serves_other_countries_and_folders(un_server, tmp_path):
    first = tables(fetch("NG", tmp_path / "a"))
    assert tables(fetch("NG", tmp_path / "a")) == first
    assert load_data("NA", fetch("NA", tmp_path / "b")).years("deaths") == list(YEARS)
    assert un_server.asked == [(name, None) for name in FILES]
    assert json.loads((tmp_path / "a/manifest.json").read_text())["earlier"] == []


def test_two_fetches_at_once_download_each_file_once(un_server, tmp_path):
    with ThreadPoolExecutor() as pool:
        folders = list(pool.map(fetch, ["NG", "NG"], [tmp_path / "a", tmp_path / "b"]))
    assert tables(folders[0]) == tables(folders[1]) and un_server.sent == EVERY_BYTE


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_however_it_is_cut_no_byte_is_sent_twice(un_server, untroubled, tmp_path, seed):
    chance = random.Random(seed)
    for name, content in FILES.items():
        cuts = [("cut", chance.randint(1, len(content) // 8)) for _ in range(7)]
        un_server.faults[name] = chance.sample([*cuts, 503, b"<html>Back soon</html>"], 9)
    assert tables(fetch("NG", tmp_path / "out")) == tables(untroubled)
    assert un_server.sent == EVERY_BYTE + len(FILES) * len(b"<html>Back soon</html>")


def test_a_later_run_goes_on_where_a_failed_one_stopped(un_server, untroubled, tmp_path):
    un_server.faults[DEATHS] = [("cut", 5000), *[503] * 3]
    with pytest.raises(InputError, match=r"Deaths.*HTTP 503.*Nothing in .* was changed"):
        fetch("NG", tmp_path / "out")
    assert not (tmp_path / "out").exists()
    un_server.asked = []
    assert tables(fetch("NG", tmp_path / "out")) == tables(untroubled)
    assert un_server.asked == [(DEATHS, "bytes=5000-"), (SINGLE_AGES, None), (GROUPS, None)]


def test_a_server_that_cannot_resume_is_read_from_the_start(un_server, untroubled, tmp_path):
    un_server.resumes = False
    un_server.faults[DEATHS] = [("cut", 5000), ("cut", 300)]
    assert tables(fetch("NG", tmp_path / "out")) == tables(untroubled)


@pytest.mark.parametrize("tags", [True, False])
def test_parts_of_two_issues_of_a_file_are_not_joined(un_server, untroubled, tmp_path, tags):
    un_server.tags = tags  # without them, only the file's own checksum can tell
    un_server.files[DEATHS] = packed(made_up_un.counts_text("Death", made_up.exposure))
    un_server.faults[DEATHS] = [("cut", 30_000), *[503] * 3]
    with pytest.raises(InputError):
        fetch("NG", tmp_path / "out")
    un_server.files[DEATHS] = FILES[DEATHS]
    assert tables(fetch("NG", tmp_path / "out")) == tables(untroubled)


def test_a_file_damaged_in_the_cache_is_downloaded_again(un_server, tmp_path):
    before = tables(fetch("NG", tmp_path))
    (cached,) = cache_folder().rglob(EXPOSURE)
    cached.write_bytes(FILES[EXPOSURE][:-100])
    assert tables(fetch("NG", tmp_path)) == before
    assert un_server.asked[len(FILES) :] == [(EXPOSURE, None)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "attempts", "message"),
    [
        (404, 1, "no such file.*POPMODEL_UN_URL"),
        (403, 1, "HTTP 403"),
        (429, 4, "HTTP 429"),
        ("silent", 4, "too long"),
        (b"<!DOCTYPE html><html>Maintenance</html>", 4, "a web page"),
        (FILES[DEATHS][:20_000], 4, "damaged"),
        (packed("year,deaths\n2020,1\n"), 1, "not laid out as"),
        (FILES[JANUARY], 1, "columns are not those expected"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_failure_is_explained_and_loses_nothing(un_server, untroubled, fault, attempts, message):
    before = contents(untroubled)
    un_server.faults[DEATHS] = [fault] * attempts
    with pytest.raises(InputError, match=f"Could not download .*{DEATHS}.*{message}"):
        fetch("NA", untroubled, timeout=0.3 if fault == "silent" else 10)
    assert len(un_server.asked) == 2 + attempts and contents(untroubled) == before
    assert load_data("NA", fetch("NA", untroubled)).years("deaths") == list(YEARS)


@pytest.mark.parametrize("name", [SINGLE_AGES, GROUPS])
def test_either_file_of_fertility_is_enough(un_server, tmp_path, caplog, name):
    del un_server.files[name]
    fertility = load_data("NG", fetch("NG", tmp_path)).values("fertility_rate", 2020)
    assert fertility[15:50].sum() == pytest.approx(made_up.fertility_rates(2020).sum(), abs=1e-4)
    assert f"{name}: the server answered HTTP 404" in caplog.text


def test_a_country_that_the_files_lack_is_named_at_the_first(un_server, tmp_path):
    with pytest.raises(InputError, match="no estimates for Peru"):
        fetch(["NG", "Peru"], tmp_path / "out")
    assert len(un_server.asked) == 1 and not (tmp_path / "out").exists()


def test_a_cache_that_cannot_be_written_is_explained(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("POPMODEL_CACHE", str(tmp_path / "file"))
    with pytest.raises(InputError, match="set POPMODEL_CACHE"):
        fetch("NG", tmp_path / "out")


@pytest.mark.slow
def test_memory_does_not_grow_with_the_file(un_server, tmp_path):
    world = made_up_un.counts_text("Pop", made_up_un.people, {0: made_up_un.PLACES["World"]})
    rows = world.split("\n", 1)[1]
    un_server.files[JANUARY] += gzip.compress(rows.encode()) * (50_000_000 // len(rows))
    tracemalloc.start()
    try:
        fetch("NG", tmp_path)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 20_000_000


def test_a_download_in_format_2_still_opens(tmp_path):
    shutil.copytree(Path(__file__).with_name("download_format_2"), tmp_path / "old")
    dataset = load_data("NG", tmp_path / "old")
    assert dataset.values("deaths", 2023)[0, 80] == round(3 * made_up.deaths(2023)[0, 80])
    assert len(dataset.origins) == 4
