"""What a page says of its inputs."""

from dataclasses import replace

from places import make_place

from popmodel.publish import page_inputs
from popmodel.sources import load_data


def test_a_note_shared_by_places_is_shown_once(bulgaria):
    noted = replace(bulgaria, notes=("A file was passed over",))
    assert page_inputs([noted, noted]).text.count("passed over") == 1


def test_files_are_named_without_their_folders(tmp_path):
    folder = tmp_path / "private work" / "town data"
    folder.mkdir(parents=True)
    make_place(500, years=2).table().to_csv(folder / "town.csv", index=False)
    (folder / "minutes.txt").write_text("Nothing to count here")
    text = page_inputs(load_data("Madeup", folder), scenario="/gone/away/plan", share="1/2").text
    text = text.replace("\\", "")
    assert "Not used: minutes.txt" in text and "scenario = plan" in text and "1/2" in text
    assert not any(word in text for word in (tmp_path.name, "private", "town data"))
