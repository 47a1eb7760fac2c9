import json
import os
import shutil
from pathlib import Path

import pytest

from popbook.site.install import check_book_folder, install
from popmodel import InputError

NAMES = ["html/index.html", "html/old/page.html", "popmodel.pdf"]


def built(tmp_path, text, names=NAMES):
    (tmp_path / "page").write_text(text)
    install(dict.fromkeys(names, tmp_path / "page"), tmp_path / "out")
    return tmp_path / "out"


def test_a_rebuild_removes_its_own_leftovers_and_nothing_else(tmp_path, contents):
    page, out = tmp_path / "page", tmp_path / "out"
    page.write_text("built")
    install({"html/index.html": page, "html/old/page.html": page}, out)
    for name in ("html/CNAME", "html/old/mine.txt", "notes.txt"):
        (out / name).write_text("mine")
    install({"html/index.html": page}, out)
    assert not (out / "html/old/page.html").exists()
    assert list(contents(out).values()).count(b"mine") == 3

    before = contents(out)
    with pytest.raises(InputError, match="CNAME was not made by popmodel"):
        install({"html/index.html": page, "html/CNAME": page}, out)
    assert contents(out) == before


def test_an_unchanged_page_is_left_alone_and_a_lost_one_comes_back(tmp_path):
    out = built(tmp_path, "same")
    kept, lost = (out / name for name in NAMES[:2])
    os.utime(kept, (1, 1))
    lost.unlink()
    built(tmp_path, "same")
    assert kept.stat().st_mtime == 1 and lost.read_text() == "same"
    assert (built(tmp_path, "new") / NAMES[0]).read_text() == "new"


def test_a_manifest_cannot_reach_outside_the_book(tmp_path):
    record = {"format": "popmodel build", "format_version": 1, "files": ["html/../../thesis.tex"]}
    (tmp_path / ".popmodel-build.json").write_text(json.dumps(record))
    with pytest.raises(InputError, match="no build makes"):
        install({}, tmp_path)


@pytest.mark.parametrize("name", NAMES)
def test_an_edited_file_is_neither_replaced_nor_removed(tmp_path, contents, name):
    out = built(tmp_path, "first")
    (out / name).write_text("mine")
    before = contents(out)
    with pytest.raises(InputError, match="has changed since"):
        check_book_folder(out, ["popmodel.pdf"])
    with pytest.raises(InputError, match="has changed since"):
        built(tmp_path, "second", ["html/index.html", "popmodel.pdf"])
    assert contents(out) == before


def test_an_annotated_pdf_stays_protected_through_a_build_of_the_pages(tmp_path):
    out = built(tmp_path, "first")
    (out / "popmodel.pdf").write_text("mine")
    built(tmp_path, "second", NAMES[:2])
    with pytest.raises(InputError, match=r"popmodel\.pdf has changed"):
        built(tmp_path, "third")


@pytest.mark.parametrize("name", ["index.html", "new.html", "popmodel.pdf", ".popmodel-build.json"])
def test_a_failure_at_any_file_leaves_the_earlier_book(tmp_path, contents, lock, name):
    out = built(tmp_path, "first")
    before = contents(out)
    lock(name)
    with pytest.raises(PermissionError, match=name):
        built(tmp_path, "second", ["html/index.html", "html/more/new.html", "popmodel.pdf"])
    assert contents(out) == before
    assert not (out / "html/more").exists()


def test_a_build_of_format_1_is_replaced_and_its_edits_are_kept(tmp_path):
    out = built(tmp_path, "first")
    manifest = out / ".popmodel-build.json"
    record = {"format": "popmodel build", "format_version": 1, "files": NAMES}
    manifest.write_text(json.dumps(record))
    (out / "html/index.html").write_text("mine")
    later = manifest.stat().st_mtime + 60
    os.utime(out / "html/index.html", (later, later))
    built(tmp_path, "second")
    assert [(out / name).read_text() for name in NAMES] == ["second"] * 3
    assert {p.name: p.read_text() for p in out.rglob("*.bak")} == {"html-index.html.1.bak": "mine"}


def test_a_build_of_format_2_is_replaced(tmp_path):
    out = shutil.copytree(Path(__file__).parent / "build_format_2", tmp_path / "out")
    built(tmp_path, "second", ["html/index.html"])
    assert [path.name for path in out.rglob("*.*")] == [".popmodel-build.json", "index.html"]
