import os
import signal
import threading
import time

import made_up
import nbformat
import psutil
import pytest

from popbook.notebooks import cache
from popbook.notebooks.standalone import portable
from popmodel import BuildError, InputError
from popmodel._provenance import fingerprint
from popmodel.cli import main
from popmodel.publish import run_chapter, sweep_chapter
from poptables.folders import cache_folder

pytestmark = pytest.mark.slow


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


@pytest.mark.parametrize(
    ("name", "runs_again"),
    [
        ("popmodel/rates/a.py", True),
        ("poptables/a.py", True),
        ("data/a.csv", True),
        ("popbook/page/a.py", True),  # which chapters call
        ("popbook/site/a.py", False),
        ("popbook/notebooks/a.py", False),
        ("data/README.md", False),
    ],
)
def test_the_key_has_the_code_and_data_that_a_chapter_uses(tmp_path, monkeypatch, name, runs_again):
    monkeypatch.setattr("popmodel._provenance._ROOT", tmp_path)
    monkeypatch.setattr("popmodel._provenance.BUNDLE", tmp_path)
    monkeypatch.setattr("popbook.cache._PACKAGE", tmp_path / "popbook")
    (tmp_path / name).parent.mkdir(parents=True)
    keys = set()
    for text in "12":
        (tmp_path / name).write_text(text)
        keys.add(cache.fingerprint(nbformat.v4.new_notebook(), {}))
    assert len(keys) == 1 + runs_again


@pytest.mark.parametrize("damage", ["[]", "{}", "7", '{"value": [], "sha256": ""}', "[[1]]", ""])
def test_a_damaged_entry_is_not_there(damage):
    outputs = [[nbformat.v4.new_output("stream", text="1")]]
    cache.keep("key", outputs)
    assert cache.recall("key", cells=1) == outputs
    [entry] = cache_folder().iterdir()
    entry.write_text(damage)
    assert cache.recall("key", cells=1) is None


def test_a_chapter_runs_again_over_a_damaged_entry_and_names_its_software(chapter, tmp_path):
    run_chapter(7, tmp_path / "x.ipynb")
    for entry in cache_folder().glob("*.json"):
        entry.write_text("[]")
    notebook = nbformat.read(run_chapter(7, tmp_path / "x.ipynb"), 4)
    assert prose(notebook)[2] == "Then 20."
    assert notebook.metadata["popmodel_software"]["fingerprint"] == fingerprint()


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


def test_a_chapter_takes_a_model_from_a_file_and_runs_again_when_it_changes(chapter, tmp_path):
    text = chapter.read_text().replace('region = "none"', 'region = "none"\nmodel = "thesis"')
    fit = "import popmodel; stamp = popmodel.fit_model(popmodel.load_data('BG'), model).name"
    chapter.write_text(text.replace("stamp = uuid.uuid4().hex", fit))
    (tmp_path / "p.yaml").write_text("model: mine.py:fit")
    for name in ("thesis", "calibrated"):
        code = f"import popmodel\ndef fit(known): return popmodel.fit_model(known, {name!r})"
        (tmp_path / "mine.py").write_text(code)
        line = ["run", "7", "-f", str(tmp_path / "p.yaml"), "--out", str(tmp_path / "x.ipynb")]
        assert main(line) == 0
        assert prose(nbformat.read(tmp_path / "x.ipynb", 4))[3] == f"Stamp {name}."
    with pytest.raises(InputError, match="top level of a file"):
        run_chapter(7, tmp_path / "x.ipynb", {"model": lambda known: None})


@pytest.mark.skipif(os.name != "posix", reason="it sends a signal")
@pytest.mark.parametrize("countries", [["BG"], ["BG", "ES"]])
def test_an_interrupt_stops_a_chapter_that_would_never_end(chapter, tmp_path, countries):
    began, ended = tmp_path / "began", tmp_path / "ended"
    waiting = (
        f"import os, time; print(os.getpid(), file=open({str(began)!r}, 'a'), flush=True)\n"
        f"time.sleep(120); open({str(ended)!r}, 'w')"
    )
    chapter.write_text(chapter.read_text().replace("paths = paths * 10", waiting))

    def interrupt():
        while not (began.exists() and began.read_text()):
            time.sleep(0.05)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell may ignore it
    threading.Thread(target=interrupt, daemon=True).start()
    status = main(["run", "7", "--countries", ",".join(countries), "--out", str(tmp_path / "out")])
    signal.signal(signal.SIGINT, earlier)
    assert status == 130 and not ended.exists() and not (tmp_path / "out").exists()
    assert not any(psutil.pid_exists(int(pid)) for pid in began.read_text().split())
