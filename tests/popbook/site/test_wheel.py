"""The site's own wheel: what it holds, and the whole way from a site to an executed notebook."""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import threading
import venv
import zipfile
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import nbformat
import pytest

from popbook.notebooks.chapters import list_chapters
from popbook.notebooks.installing import ANY_WHEEL, installing_cells, wheel_name
from popbook.notebooks.solutions import is_private, mark_private_cells
from popbook.notebooks.tools import BOOK_ROOT
from popbook.site import wheel
from popbook.site.wheel import write_wheel
from popmodel import InputError
from popmodel._provenance import fingerprint
from popmodel.cli import main
from popmodel.publish import build_book, run_chapter

pytestmark = pytest.mark.slow


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def cells_of(chapter):
    """Each cell's kind, text and options, and whether it is private."""
    notebook = chapter.read()
    mark_private_cells(notebook, chapter.name)
    return [
        (cell.cell_type, cell.source.strip(), {**cell.metadata, "place": ""}, is_private(cell))
        for cell in notebook.cells
    ]


def test_the_real_book_loses_its_solutions_and_answers_and_nothing_else(tmp_path):
    shutil.unpack_archive(write_wheel(BOOK_ROOT, tmp_path), tmp_path, "zip")
    packed = list_chapters(tmp_path / "popbook/_bundled")
    cut = set()
    for whole, public in zip(list_chapters(BOOK_ROOT), packed, strict=True):
        cells = cells_of(whole)
        assert cells_of(public) == [cell for cell in cells if not cell[-1]], whole.name
        assert not re.search(r"solution-start\} pr-|# Answer", public.source.read_text("utf-8"))
        cut |= {whole.path.parts[0] for cell in cells if cell[-1]}
    assert cut >= {"methods", "labs"}


def test_it_has_the_files_of_the_projects_own_wheel(tmp_path):
    from hatchling.builders.wheel import WheelBuilder

    included = WheelBuilder(str(BOOK_ROOT)).recurse_included_files()
    expected = {Path(each.distribution_path).as_posix() for each in included}
    files = members(write_wheel(BOOK_ROOT, tmp_path))
    names = {name for name in files if ".dist-info/" not in name}
    assert names == expected | {"popbook/_bundled/no-solutions.txt"}
    assert any(name.endswith(".dist-info/licenses/LICENSE") for name in files)


def test_the_builders_own_tables_and_drafts_stay_out(chapter, tmp_path, monkeypatch):
    root = chapter.parents[1]
    monkeypatch.setattr(wheel, "BUNDLE", root)
    for name in ["data/town.csv", "data/mine/a.csv", "book/draft.md", "book/07-trial.ipynb"]:
        (root / name).parent.mkdir(exist_ok=True)
        (root / name).write_text("Confidential")
    files = members(write_wheel(root, tmp_path))
    assert "popbook/_bundled/book/07-trial.md" in files
    assert [name for name, content in files.items() if content == b"Confidential"] == []


def test_without_an_address_a_notebook_says_what_to_install(monkeypatch):
    monkeypatch.delenv("POPMODEL_SITE_URL", raising=False)
    [cell] = installing_cells()
    assert f"%pip install {wheel_name()}" in cell.source and "unrelated package" in cell.source


@pytest.mark.parametrize("address", ["example.org", 'https://a.org/"b', "https://a.org/$b/{c}"])
def test_a_wrong_address_is_refused_before_any_chapter_runs(
    chapter, tmp_path, monkeypatch, address
):
    chapter.write_text(chapter.read_text().replace("paths * 10", "paths / 0"))
    monkeypatch.setenv("POPMODEL_SITE_URL", address)
    with pytest.raises(InputError, match="POPMODEL_SITE_URL must be"):
        build_book(tmp_path / "out")
    with pytest.raises(InputError, match="POPMODEL_SITE_URL must be"):
        run_chapter(7, tmp_path / "out.ipynb")


@pytest.mark.parametrize("address", ["example.org", "/", "https://a.org/$b"])
def test_a_wrong_site_url_is_one_plain_error(chapter, tmp_path, capsys, address):
    chapter.write_text(chapter.read_text().replace("paths * 10", "paths / 0"))
    assert main(["build", "--out", str(tmp_path / "out"), "--site-url", address]) == 2
    [message] = capsys.readouterr().err.splitlines()
    assert f"must be an address like https://example.org/book, not {address!r}" in message


def test_the_site_url_overrides_the_variable_for_one_build(chapter, tmp_path, monkeypatch):
    monkeypatch.setenv("POPMODEL_SITE_URL", "https://example.org/old")
    assert main(["build", "--out", str(tmp_path), "--site-url", "https://example.org/new/"]) == 0
    notebook = nbformat.read(tmp_path / "html/_sources/07-trial.ipynb", 4)
    assert f'"https://example.org/new/{wheel_name()}"' in notebook.cells[2].source
    assert "example.org/old/" in installing_cells()[1].source


@pytest.fixture
def site(tmp_path):
    """The address of the folder out/html, on loopback."""
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path / "out/html")
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def new_environment(folder):
    """Its Python and its packages' folder. It borrows our packages, but for popmodel."""
    venv.create(folder)
    paths = sysconfig.get_paths("venv", {"base": folder, "platbase": folder})
    borrowed = folder / "borrowed"
    borrowed.mkdir()
    for path in Path(sysconfig.get_path("purelib")).iterdir():
        if not path.name.startswith(("popmodel", "popbook", "poptables")):
            (borrowed / path.name).symlink_to(path)
    Path(paths["purelib"], "borrowed.pth").write_text(str(borrowed))
    return Path(paths["scripts"], Path(sys.executable).name), Path(paths["purelib"])


LOADING = """
```{code-cell} ipython3
import popmodel
print(popmodel.__file__, popmodel.load_data(country).country.name, sep="\\n")
```
"""
FROM_THE_WHEEL = """
import sys
from pathlib import Path
from popbook.notebooks.tools import BOOK_ROOT
from popbook.site.wheel import write_wheel
from popmodel._provenance import fingerprint
from popmodel.cli import main
print(fingerprint())
write_wheel(BOOK_ROOT, Path.cwd())
sys.exit(main("run 7 --instructor --out teacher.ipynb".split()))
"""


def test_from_a_site_to_an_executed_notebook_in_a_new_environment(
    chapter, tmp_path, site, monkeypatch
):
    link = f'\nGet <a href="{ANY_WHEEL}" download>the wheel</a>.\n'
    chapter.write_text(chapter.read_text() + link + LOADING)
    monkeypatch.setenv("POPMODEL_SITE_URL", f"{site}/")
    build_book(tmp_path / "out")

    def download(name):
        with build_opener(ProxyHandler({})).open(f"{site}/{name}") as reply:
            return reply.read()

    assert f'href="{wheel_name()}"' in download("07-trial.html").decode()
    desk = tmp_path / "desk"
    desk.mkdir()
    (desk / "in.ipynb").write_bytes(download("_sources/07-trial.ipynb"))
    assert "unrelated package" in nbformat.read(desk / "in.ipynb", 4).cells[1].source

    python, packages = new_environment(tmp_path / "environment")
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    variables |= {"PIP_NO_DEPS": "1", "PIP_NO_INDEX": "1", "PIP_NO_CACHE_DIR": "1"}
    variables |= {"PATH": f"{python.parent}{os.pathsep}{os.environ['PATH']}"}
    variables |= {"no_proxy": "127.0.0.1", "PIP_COMPILE": "0"}

    def run(*words):
        line = [python, *words]
        return subprocess.run(line, cwd=desk, env=variables, capture_output=True, text=True)

    assert "No module named 'popmodel'" in run("-c", "import popmodel").stderr
    done = run("-m", "papermill", "in.ipynb", "out.ipynb", "-p", "country", "NO")
    assert done.returncode == 0, done.stderr
    code, place = nbformat.read(desk / "out.ipynb", 4).cells[-1].outputs[-1].text.splitlines()
    assert Path(code).samefile(packages / "popmodel/__init__.py") and place == "Norway"
    [origin] = packages.glob("popmodel-*.dist-info/direct_url.json")
    assert json.loads(origin.read_text())["url"] == f"{site}/{wheel_name()}"

    # The installed copy is the same software, makes the same wheel, and knows what it lacks.
    done = run("-c", FROM_THE_WHEEL)
    assert done.stdout.split() == [fingerprint()], done.stderr
    assert done.returncode == 2 and "came from a site's wheel" in done.stderr
    assert members(desk / wheel_name()) == members(tmp_path / "out/html" / wheel_name())
