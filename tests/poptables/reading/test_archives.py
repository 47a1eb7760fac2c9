"""Zip archives are read like folders, within limits."""

import gzip
import zipfile

import pytest
from made_up import deaths, exposure, hmd_text

from popmodel import InputError, load_data

DEATHS = hmd_text("Bulgaria, Deaths (period 1x1),", {2000: deaths()})
EXPOSURES = hmd_text("Bulgaria, Exposure to risk (period 1x1),", {2000: exposure(2000)})


def packed(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


def test_an_archive_is_read_without_being_unpacked(tmp_path):
    files = {"STATS/d.txt": DEATHS, "../e.txt": EXPOSURES, "read me": "Hello", "__MACOSX/d": "x"}
    dataset = load_data("BG", packed(tmp_path / "BGR.zip", files))
    assert dataset.values("deaths", 2000) == pytest.approx(deaths(), abs=1e-5)
    assert dataset.years("exposure") == [2000]
    assert len(dataset.notes) == 1 and "read me" in dataset.notes[0]
    assert [path.name for path in tmp_path.iterdir()] == ["BGR.zip"]


def test_archives_past_the_limits_or_damaged_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("poptables.reading.archives.MOST_UNPACKED_BYTES", 10**6)
    inner = packed(tmp_path / "inner.zip", {"d.txt": DEATHS}).read_bytes()
    cases = {
        "unpacks to more than": {"a": "0" * 600_000, "b": "0" * 600_000},
        "unpacks to more": {"a.gz": gzip.compress(b"0" * 2_000_000)},
        "limit of 5,000 files": {str(number): "" for number in range(5001)},
        "an archive in an archive": {"inner.zip": inner},
    }
    for message, files in cases.items():
        with pytest.raises(InputError, match=message):
            load_data("BG", packed(tmp_path / "t.zip", files))
    for harmed in (inner[:200], inner[:100] + bytes(50) + inner[150:]):
        (tmp_path / "t.zip").write_bytes(harmed)
        with pytest.raises(InputError, match="damaged"):
            load_data("BG", tmp_path / "t.zip")
