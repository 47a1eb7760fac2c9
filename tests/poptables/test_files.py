"""Files are recognised by their content, and those passed over are named."""

import gzip
import hashlib
import os

import formats
import made_up
import pytest
from made_up import deaths, exposure, hmd_text, tsv_text

from popmodel import InputError, check_data, load_data
from popmodel.sources import load_countries

DEATHS = hmd_text("Bulgaria, Deaths (period 1x1),", {2000: deaths()})


def test_a_folder_is_recognised_by_content(made_up_folder):
    dataset = load_data("bg", made_up_folder)
    assert dataset.values("deaths", 2003) == pytest.approx(deaths(2003), rel=1e-6, abs=1e-6)
    assert dataset.values("fertility_rate", 2003) == pytest.approx(
        made_up.fertility_rates(2003), rel=1e-6, abs=1e-6
    )
    assert dataset.values("population", 2003) == pytest.approx(
        (exposure(2002) + exposure(2003)) / 2, rel=1e-6, abs=1e-6
    )
    assert dataset.years("population") == list(range(2001, 2012))
    content = (made_up_folder / "a.txt").read_bytes()
    assert dataset.origins["deaths"].sha256 == hashlib.sha256(content).hexdigest()


def test_other_files_in_a_folder_are_passed_over_but_named(load, caplog, tmp_path):
    assert load(DEATHS, "My notes", b"PK\0\0").years("deaths") == [2000]
    assert "file1 is neither" in caplog.text and "file2 is not a text file" in caplog.text
    with pytest.raises(InputError, match="file1 is neither"):
        load_data("BG", tmp_path / "file1")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (gzip.compress(DEATHS.encode())[:200], "cannot be read"),
        (DEATHS.split("\n", 1)[1], "has no title"),
        (DEATHS.replace("period", "cohort"), "by cohort"),
        (DEATHS.replace("  2000  7  ", "  2000  7  x"), "file0, line 11: expected a year"),
        (DEATHS.replace("  2000  7  ", "  2000  7  -"), "line 11: the value .* is negative"),
        (DEATHS.replace("  2000  7  ", "  2000  6  "), "line 11: .* already been given"),
        (DEATHS.replace("Bulgaria", "Spain"), "nothing for Bulgaria. They cover Spain"),
        (DEATHS.rsplit("\n", 30)[0], "no value for females aged 82"),
        (made_up.fertility_tsv() + "A,NR,Y50,COMPLET,BG\t1\n", "line 37: 1 values for 12 years"),
        (tsv_text("unit,age,geo", [2000], {"NR,Y20,BG": ["0,1"]}), "line 2, column 2000"),
        (tsv_text("unit,sex,age,geo", [2000], {"YR,F,Y1,BG": [80]}), "no annual numbers"),
        (tsv_text("indic_de,geo", [2000], {"AVG,BG": [80]}), "has totals, and no ages"),
        (tsv_text("unit,sex,age,geo", [2000], {"NR,F,Y20,BG": [80]}), "people or deaths"),
        (
            tsv_text("unit,age,geo", [2000], {f"NR,Y{a},BG": [40] for a in range(15, 50)}),
            "births need the women",
        ),
    ],
    ids=lambda value: "" if len(value) > 45 else None,
)
def test_bad_files_are_refused_with_the_place_and_cause(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


@pytest.mark.slow
def test_every_real_sample_is_read_or_explained(reference):
    for path in sorted(reference.glob("formats/*/*")):
        try:
            assert len(check_data(path).to_frame())
        except InputError as error:
            assert path.name in str(error)
            assert any(
                w in str(error) for w in ("Give", "Download", "Try", "Copy", "needed", "--data")
            )


def test_a_file_passed_over_is_in_each_datasets_notes_and_is_logged_once(tmp_path, caplog):
    made_up.write_country(tmp_path / "bg")
    made_up.write_country(tmp_path / "es", "Spain", "ES")
    (tmp_path / "letter.txt").write_text("Dear colleague")
    datasets = load_countries(["BG", "ES", "IT", "Bulgaria"], [tmp_path, tmp_path], or_bundled=True)
    (logged,) = caplog.messages
    assert logged.startswith(f"Not used: {tmp_path / 'letter.txt'} is neither")
    assert [dataset.notes for dataset in datasets] == [(logged,)] * 3
    load_countries(datasets, tmp_path)
    assert caplog.messages == [logged]


def test_a_guessed_encoding_is_in_the_notes(load):
    table = formats.long_table().assign(country="София").to_csv(index=False)
    (note,) = load(table.encode("cp1251"), country="София").notes
    assert note.endswith("file0 is not UTF-8, and was read as Windows-1251.")


def test_folders_that_are_not_entered_are_in_the_notes(load, tmp_path, made_up_folder, monkeypatch):
    (tmp_path / "linked").symlink_to(made_up_folder)
    (tmp_path / "shut").mkdir()
    scandir = os.scandir

    def refusing(path):  # permissions alone would not stop a test that runs as root
        if path == str(tmp_path / "shut"):
            raise PermissionError(13, "Permission denied", path)
        return scandir(path)

    monkeypatch.setattr(os, "scandir", refusing)
    assert load(DEATHS).notes == (
        f"Not used: {tmp_path / 'linked'} is a link to a folder. Name it by itself.",
        f"Not used: {tmp_path / 'shut'} cannot be read: Permission denied.",
    )
