import made_up
import nbformat
import pytest

from popmodel import BuildError, InputError, _cache
from popmodel.cli import main
from popmodel.publish import run_chapter, sweep_chapter
from popmodel.publish.notebooks import cache
from popmodel.publish.notebooks.standalone import portable


def prose(notebook):
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
    return [text for each in outputs if (text := each.get("data", {}).get("text/markdown"))]


def test_a_chapter_runs_with_typed_parameters_and_values_in_its_prose(chapter, tmp_path):
    path = run_chapter(7, tmp_path / "{x}.ipynb", {"country": "NO", "paths": "300"})
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    assert prose(notebook)[:3] == ["Top none.", "First 3000, in none.", "Then 3,000."]
    assert "**Theorem 7.1**\n\nIt holds." in [cell.source for cell in notebook.cells]


def test_a_mistake_in_the_prose_names_its_cell(chapter, tmp_path):
    chapter.write_text(chapter.read_text().replace("in {eval}`region`", "in {eval}`regoin`"))
    with pytest.raises(BuildError, match=r"the text of cell 3 .*regoin"):
        run_chapter("trial", tmp_path / "x.ipynb")


def test_python_warnings_are_errors_when_strict(chapter, tmp_path, monkeypatch):
    chapter.write_text(
        chapter.read_text().replace("paths = paths * 10", "import warnings; warnings.warn('hm')")
    )
    monkeypatch.setenv("POPMODEL_STRICT", "1")
    with pytest.raises(BuildError, match="hm"):
        run_chapter("07-trial.md", tmp_path / "x.ipynb")


def test_a_chapter_is_reused_until_its_code_data_or_parameters_change(chapter, tmp_path):
    folder = made_up.write_country(tmp_path / "data")

    def stamp(fresh=False, **parameters):
        path = run_chapter(7, tmp_path / "x.ipynb", {"data": folder, **parameters}, fresh=fresh)
        return prose(nbformat.read(path, 4))[3]

    first = stamp()
    chapter.write_text(chapter.read_text().replace("Stamp", "Mark"))
    assert stamp() == first.replace("Stamp", "Mark")
    seen = [stamp(), stamp(paths=3), stamp(fresh=True)]
    (folder / "c.dat").write_text(made_up.fertility_tsv(years=range(2001, 2012)))
    seen.append(stamp())
    chapter.write_text(chapter.read_text().replace("* 10", "* 11"))
    assert len({*seen, stamp()}) == 5


def test_the_packages_code_and_bundled_data_are_part_of_the_key(tmp_path, monkeypatch):
    monkeypatch.setattr(_cache, "__file__", str(tmp_path / "_cache.py"))
    monkeypatch.setattr(_cache, "BUNDLE", tmp_path)
    (tmp_path / "data").mkdir()
    keys = set()
    for name, text in [("a.py", "1"), ("a.py", "2"), ("data/a.csv", "1"), ("data/a.csv", "2")]:
        (tmp_path / name).write_text(text)
        keys.add(cache.fingerprint(nbformat.v4.new_notebook(), {}))
    assert len(keys) == 4


def test_a_sweep_gathers_headlines_with_parameters_from_a_file(chapter, tmp_path, capsys):
    for number, name in enumerate(["=1+1", "<b>"]):
        made_up.write_country(tmp_path / str(number), name)
    (tmp_path / "p.yaml").write_text("paths: 7\ndata: ['0', '1']\nbase_year: null\n")
    line = ["run", "7", "--countries", "=1+1,<b>", "-f", str(tmp_path / "p.yaml"), "--csv"]
    assert main([*line, "--out", str(tmp_path / "out")]) == 0
    table = "country,letters,paths\n'=1+1,4,70\n<b>,3,70\n"
    assert capsys.readouterr().out == (tmp_path / "out/headlines.csv").read_text() == table
    assert len(list(tmp_path.glob("out/07-trial-*.ipynb"))) == 2


def test_a_sweep_refuses_before_any_chapter_runs(chapter, tmp_path):
    chapter.write_text(chapter.read_text().replace("paths * 10", "paths / 0"))
    (tmp_path / "07-trial-ESP.ipynb").write_text("mine")
    with pytest.raises(InputError, match=r"07-trial-ESP\.ipynb was not made by popmodel"):
        sweep_chapter(7, ["BG", "ES"], tmp_path)


def test_a_download_drops_every_place_that_only_the_builders_files_have():
    given = {"country": "Utopia", "data": ["/home/me/a.csv"], "regions": ["N"], "explore": ["N"]}
    defaults = {"country": "BG", "data": [], "regions": [], "explore": []}
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_markdown_cell("# Title")])
    notebook.metadata["papermill"] = {"parameters": given}
    assert portable(notebook, defaults).metadata["papermill"]["parameters"] == defaults
