"""The Eurostat client, against a server of our own on the loopback address."""

import hashlib
import json
import shutil
import socket
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import formats
import pytest
from formats import DEATHS, PEOPLE, counts, json_stat
from made_up import closed_at

from popmodel import InputError, fetch, forecast_population, load_data
from popmodel.cli import main

NO_RESULTS = json.dumps({"error": [{"status": 200, "id": 100, "label": "NO_RESULTS: none"}]})
QUEUED = json.dumps({"warning": {"status": 413, "label": "ASYNCHRONOUS_RESPONSE. Ask later."}})


def tables():
    people = counts({t: closed_at(n, 85) if t < 2003 else n for t, n in PEOPLE.items()})
    people["UNK", "F", 2008] = 500
    rates = {key: v for key, v in formats.cubes()["demo_frate"].items() if key[2] < 2007}
    deaths = counts({t: d for t, d in DEATHS.items() if t != 2001})
    births = {("TOTAL", "F", 2007): 20_000, ("TOTAL", "M", 2007): 22_000}
    return {
        "demo_pjan": json_stat("demo_pjan", people, flags={("Y5", "F", 2004): "bp"}),
        "demo_magec": json_stat("demo_magec", deaths, order=["sex", "time", "geo", "age"]),
        "demo_frate": json_stat("demo_frate", rates),
        "demo_fasec": json_stat("demo_fasec", births),
        "migr_imm8": json_stat("migr_imm8", counts({2007: DEATHS[2007]})),
    }


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        dataset = self.path.split("?")[0].rsplit("/", 1)[1]
        faults = self.server.faults.get(dataset)
        status, text = (
            faults.pop(0) if faults else (200, self.server.tables.get(dataset, NO_RESULTS))
        )
        if status == "silent":
            time.sleep(0.5)
            return
        body = text if isinstance(text, bytes) else text.encode()
        self.send_response(200 if status == "cut" else status)
        self.send_header("Content-Length", str(len(body) + 100 * (status == "cut")))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch, un_server):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.tables, server.faults, server.asked = tables(), {}, []
        monkeypatch.setenv("POPMODEL_EUROSTAT_URL", f"http://127.0.0.1:{server.server_port}/data/")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_fetch_then_forecast(server, tmp_path, capsys):
    assert main(["fetch", "bulgaria", "--out", str(tmp_path)]) == 0
    assert server.asked[0] == "/data/demo_pjan?format=JSON&lang=EN&geo=BG"
    assert "No migr_emi2" in capsys.readouterr().err
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    assert manifest["format_version"] == 1 and len(manifest["files"]) == 5
    for entry in manifest["files"]:
        stored = (tmp_path / entry["file"]).read_bytes()
        assert stored == server.tables[entry["dataset"]].encode()
        assert entry["sha256"] == hashlib.sha256(stored).hexdigest() and entry["date"] > "2024"

    dataset = load_data("BG", tmp_path)
    assert [dataset.open_age("population", t) for t in (2002, 2003)] == [85, 100]
    assert dataset.breaks["population"] == (2004,) and 2001 not in dataset.years("deaths")
    assert dataset.sex_ratio() == 1.1 and dataset.years("immigrants") == [2007]
    assert main(["forecast", "BG", "--data", str(tmp_path), "--csv", "--paths", "20"]) == 0
    first = capsys.readouterr().out.splitlines()[1].split(",")
    assert first[0] == "2008" and float(first[1]) == PEOPLE[2008].sum() + 500


def test_a_revision_is_used_and_the_earlier_reply_is_kept(server, tmp_path):
    before = contents(fetch("BG", tmp_path))
    server.tables["demo_pjan"] = json_stat("demo_pjan", counts({2005: 2 * PEOPLE[2005]}))
    after = contents(fetch("BG", tmp_path))
    assert all(after[name] == before[name] for name in before if name != "manifest.json")
    assert load_data("BG", tmp_path).years("population") == [2005]
    (earlier,) = json.loads(after["manifest.json"])["earlier"]
    (tmp_path / earlier["file"]).unlink()
    next(tmp_path.glob("demo_pjan*")).write_text("{}")
    with pytest.raises(InputError, match="has changed since it was downloaded"):
        load_data("BG", tmp_path)


def test_an_edited_download_is_not_overwritten(tmp_path, caplog):
    fetch("BG", tmp_path)
    edited = next(tmp_path.glob("demo_pjan*"))
    edited.write_text("my corrections")
    for _ in range(2):
        fetch("BG", tmp_path)
        assert edited.read_text() == "my corrections"
        assert len(list(tmp_path.glob("demo_pjan*"))) == 2
    assert f"{edited} has changed since it was downloaded. It is kept" in caplog.text
    assert load_data("BG", tmp_path).values("population", 2005) == pytest.approx(
        closed_at(PEOPLE[2005], 100)
    )


PASSING = [
    ((200, QUEUED), "queued"),
    ((200, "<env:Envelope><queued><id>1</id></queued></env:Envelope>"), "queued"),
    ((200, "<!DOCTYPE html><html>Maintenance</html>"), "a web page"),
    ((503, ""), "HTTP 503"),
    (("cut", "{"), "connection was cut"),
    ((200, '{"version": "2.0", "val'), "cut short"),
    (("silent", ""), "too long"),
]
FINAL = [
    ((200, NO_RESULTS), "NO_RESULTS"),
    ((404, '{"error": [{"status": 404, "label": "ERR_NOT_FOUND_4: gone"}]}'), "NOT_FOUND"),
    ((413, '{"error": [{"status": 413, "label": "EXTRACTION_TOO_BIG"}]}'), "TOO_BIG"),
    ((413, "<S:Fault><faultstring>EXTRACTION_TOO_BIG</faultstring></S:Fault>"), "TOO_BIG"),
    ((200, json_stat("demo_pjan", counts(DEATHS))), "another table"),
    ((200, json_stat("demo_magec", counts(DEATHS), geo="EL")), "no values for BG"),
]


@pytest.mark.slow
@pytest.mark.parametrize(("fault", "message"), PASSING + FINAL, ids=lambda v: str(v)[:20])
def test_a_failure_is_explained_and_damages_nothing(server, tmp_path, fault, message):
    before = contents(fetch("BG", tmp_path))
    server.tables["demo_pjan"] = json_stat("demo_pjan", counts({2005: PEOPLE[2005]}))
    server.faults["demo_magec"], server.asked = [fault] * 9, []
    with pytest.raises(InputError, match=f"demo_magec for Bulgaria .*{message}"):
        fetch("BG", tmp_path, timeout=0.3 if fault[0] == "silent" else 10)
    assert len(server.asked) == 1 + (4 if (fault, message) in PASSING else 1)
    assert contents(tmp_path) == before


def test_a_passing_failure_is_retried(server, tmp_path):
    server.faults["demo_frate"] = [(200, QUEUED), ("cut", "{"), (502, "<html>")]
    assert load_data("BG", fetch("BG", tmp_path)).years("fertility_rate")[-1] == 2006


def test_with_no_server_nothing_is_made(tmp_path, monkeypatch, capsys):
    with socket.socket() as deaf:  # ours, and never listening
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("POPMODEL_EUROSTAT_URL", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        assert main(["fetch", "BG", "--out", str(tmp_path / "new")]) == 2
    assert "check the network" in capsys.readouterr().err and not (tmp_path / "new").exists()


def test_mistakes_are_caught_before_any_request(server, tmp_path):
    with pytest.raises(InputError, match="Did you mean Greece"):
        fetch("Grece", tmp_path)
    (tmp_path / "manifest.json").write_text('{"mine": 1}')
    with pytest.raises(InputError, match="not a popmodel download"):
        fetch("GR", tmp_path)
    assert server.asked == []


def test_every_recorded_reply_is_understood(server, tmp_path, reference):
    for path in reference.glob("formats/eurostat-replies/*"):
        server.faults["demo_pjan"] = [(200, path.read_bytes())] * 4
        with pytest.raises(InputError, match=r"Eurostat's (error|ticket)|another table"):
            fetch("EL", tmp_path)


def test_a_download_in_format_1_still_opens(tmp_path):
    shutil.copytree(Path(__file__).with_name("download_format_1"), tmp_path / "old")
    assert load_data("BG", tmp_path / "old").sex_ratio() == 1.1
    assert len(load_data("BG", fetch("BG", tmp_path / "old")).years("population")) == 9


@pytest.mark.parametrize(
    ("code", "datasets"),
    [
        ("bg4", ["demo_r_d2jan", "demo_r_magec", "demo_r_frate2"]),
        ("DEA", ["demo_r_d2jan", "demo_r_magec", "demo_r_frate2"]),
        ("EL30", ["demo_r_d2jan", "demo_r_magec", "demo_r_frate2"]),
        ("ITC4C", ["demo_r_pjangrp3", "demo_r_magec3", "demo_r_fagec3"]),
    ],
)
def test_a_region_is_fetched_by_its_nuts_code(server, tmp_path, code, datasets):
    geo = code.upper()
    rates = formats.cubes()["demo_frate"]
    if len(geo) == 5:  # NUTS 3 has births, by five-year age
        rates = {(f"Y{age}-{age + 4}", None, 2005): 1000 for age in range(15, 50, 5)}
    for dataset, cells in zip(datasets, (counts(PEOPLE), counts(DEATHS), rates), strict=True):
        server.tables[dataset] = json_stat(dataset, cells, geo=geo)
    region = load_data(code, fetch(code, tmp_path))
    assert server.asked == [f"/data/{name}?format=JSON&lang=EN&geo={geo}" for name in datasets]
    assert region.values("deaths", 2005).sum() == pytest.approx(DEATHS[2005].sum())
    assert 2005 in region.years("fertility_rate")


@pytest.mark.parametrize(("name", "geo"), [("FRA", "FR"), ("DEU", "DE"), ("Italy", "IT")])
def test_a_country_is_not_taken_for_a_region(server, tmp_path, name, geo):
    with pytest.raises(InputError, match=f"no values for {geo}. Try --source un"):
        fetch(name, tmp_path)
    assert server.asked == [f"/data/demo_pjan?format=JSON&lang=EN&geo={geo}"]


def test_a_mistaken_region_is_explained(server, un_server, tmp_path):
    for name, source, message in [
        ("BG99", None, "demo_r_d2jan for BG99.*Check the code"),
        ("Itly", None, "Did you mean Italy"),
        ("BG41", "un", "only countries"),
        ("BG", "hmd", "eurostat or un"),
    ]:
        with pytest.raises(InputError, match=message):
            fetch(name, tmp_path, source=source)
    assert len(server.asked) == 1 and un_server.asked == []


def test_each_country_comes_from_eurostat_if_it_can(server, tmp_path):
    fetch(["Nigeria", "BG", "Monaco"], tmp_path)
    assert {path.rsplit("=", 1)[1] for path in server.asked} == {"BG", "MC"}
    credits = [load_data(code, tmp_path).credit() for code in ("NG", "BG", "MC")]
    assert ["Eurostat" in credit for credit in credits] == [False, True, False]


def test_the_un_does_not_stand_in_when_eurostat_is_down_or_chosen(server, un_server, tmp_path):
    with pytest.raises(InputError, match="no values for MC"):
        fetch("Monaco", tmp_path, source="eurostat")
    server.faults["demo_pjan"] = [(503, "")] * 4
    with pytest.raises(InputError, match="HTTP 503"):
        fetch("Monaco", tmp_path)
    assert un_server.asked == []


def test_two_publishers_are_never_mixed_for_one_country(tmp_path):
    before = contents(fetch("BG", tmp_path))
    for source, publisher in (("un", "UN World Population Prospects 2024"), (None, "Eurostat")):
        origins = load_data("BG", fetch("BG", tmp_path, source=source)).origins
        assert {origin.publisher for origin in origins.values()} == {publisher}
    after = contents(tmp_path)
    assert all(after[name] == before[name] for name in before if name != "manifest.json")


def test_the_newer_totals_come_too_and_the_folder_serves_as_both(server, tmp_path):
    alone = load_data("BG", fetch("BG", tmp_path / "alone"))
    usual = forecast_population(alone, horizon=3, paths=50).table()["median"]
    year = usual.index[2]
    count = round(1.001 * usual[year])
    categories = {"indic_de": ["JAN"], "geo": ["BG"], "time": [str(year)]}
    balance = {
        "version": "2.0",
        "class": "dataset",
        "id": list(categories),
        "size": [1, 1, 1],
        "dimension": {k: {"category": {"index": {v[0]: 0}}} for k, v in categories.items()},
        "value": {"0": count},
        "extension": {"id": "DEMO_GIND"},
    }
    server.tables["demo_gind"] = json.dumps(balance)
    folder = fetch("BG", tmp_path / "both")
    assert any("Give it to --totals" in note for note in load_data("BG", folder).notes)
    forecast = forecast_population("BG", folder, totals=folder, horizon=3, paths=50)
    assert (forecast.draws["total"][:, 2] == count).all()
