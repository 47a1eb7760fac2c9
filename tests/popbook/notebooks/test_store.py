import shutil
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from popbook.notebooks.store import notebook_bytes, store_deck, store_notebook, store_sweep
from popmodel import InputError

NAMES = ["07-trial-BGR.ipynb", "07-trial-ESP.ipynb", "headlines.csv"]


def notebook(code):
    return new_notebook(cells=[new_code_cell(f"from popmodel.publish import say\n{code}")])


def sweep(number):
    notebooks = {name: notebook_bytes(notebook(number)) for name in NAMES[:2]}
    return notebooks | {"headlines.csv": f"country,n\nBGR,{number}\n".encode()}


def by_name(folder, pattern="[!.]*"):
    return {path.name: path.read_bytes() for path in folder.glob(pattern)}


def test_an_untouched_notebook_is_simply_replaced(tmp_path):
    store_notebook(notebook(1), tmp_path / "x.ipynb")
    store_notebook(notebook(2), tmp_path / "x.ipynb")
    assert list(by_name(tmp_path, "*")) == ["x.ipynb"]
    assert nbformat.read(tmp_path / "x.ipynb", 4).cells[0].source.endswith("2")


def test_a_named_notebook_is_replaced_but_each_edit_is_kept(tmp_path, caplog):
    path = tmp_path / "x.ipynb"
    path.write_text("mine")
    store_notebook(notebook("first"), path)
    edit = path.read_bytes().replace(b"first", b"edited")
    path.write_bytes(edit)
    store_notebook(notebook("second"), path)
    assert by_name(tmp_path, "*.bak") == {"x.ipynb.1.bak": b"mine", "x.ipynb.2.bak": edit}
    assert "second" in path.read_text() and "x.ipynb.2.bak" in caplog.text


def test_a_sweep_remembers_the_countries_of_earlier_sweeps(tmp_path):
    store_sweep(sweep(1), tmp_path)
    store_sweep({NAMES[0]: b"other"}, tmp_path)
    last = sweep(2)
    store_sweep(last, tmp_path)
    assert by_name(tmp_path) == last


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("swept", [False, True])
def test_a_sweep_refuses_a_users_file_or_edit(tmp_path, contents, name, swept):
    if swept:
        store_sweep(sweep(1), tmp_path)
    (tmp_path / name).write_text("country,mine")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=f"{name} {'has changed' if swept else 'was not made'}"):
        store_sweep(sweep(2), tmp_path)
    assert contents(tmp_path) == before


def test_a_sweep_without_a_record_is_kept_and_replaced(tmp_path):
    old = {name: nbformat.writes(notebook(1)).encode() for name in NAMES[:2]}
    old["headlines.csv"] = b"country,n\nBGR,1\n"
    for name, content in old.items():
        (tmp_path / name).write_bytes(content)
    store_sweep(sweep(2), tmp_path)
    last = sweep(3)
    store_sweep(last, tmp_path)
    assert by_name(tmp_path) == last | {f"{name}.1.bak": old[name] for name in NAMES}


@pytest.mark.parametrize("name", [*NAMES, ".popmodel-sweep.json"])
def test_a_failure_at_any_file_leaves_the_earlier_sweep(tmp_path, contents, lock, name):
    store_sweep(sweep(1), tmp_path)
    before = contents(tmp_path)
    lock(name)
    with pytest.raises(PermissionError, match=name):
        store_sweep(sweep(2), tmp_path)
    assert contents(tmp_path) == before


def released(name, tmp_path):
    return shutil.copytree(Path(__file__).parent / f"{name}_format_1", tmp_path / name)


def test_what_an_earlier_release_stored_is_known_as_untouched(tmp_path):
    store_notebook(notebook(1), released("notebook", tmp_path) / "trial.ipynb")
    store_deck("<p>New.</p>", released("slides", tmp_path) / "trial.html")
    last = sweep(1)
    store_sweep(last, released("sweep", tmp_path))
    assert by_name(tmp_path / "sweep") == last
    assert list(tmp_path.rglob("*.bak")) == []


def test_an_edit_to_what_an_earlier_release_stored_is_kept(tmp_path):
    path = released("notebook", tmp_path) / "trial.ipynb"
    edited = path.read_bytes().replace(b"import say", b"import say, slider")
    path.write_bytes(edited)
    store_notebook(notebook(1), path)
    assert by_name(path.parent, "*.bak") == {"trial.ipynb.1.bak": edited}
