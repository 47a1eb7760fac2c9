"""A reader copies a page's code into Python: a chapter cell by cell, or one example."""

import multiprocessing
import shutil
from concurrent.futures import ProcessPoolExecutor

import pytest
import yaml
from bs4 import BeautifulSoup

from popbook.notebooks.chapters import list_chapters
from popbook.notebooks.kernels.parent import LIBRARIES, SLOW_LIBRARIES
from popbook.notebooks.tools import BOOK_ROOT
from poptables.folders import cache_folder

PAGES = list_chapters(BOOK_ROOT)
# The front page and this one show only results.
WITH_CODE = [each for each in PAGES if each.has_code() and each.name not in ("index", "this-build")]
REFERENCE = [each for each in PAGES if "b-reference" in each.path.parts and each.name != "cli"]
BUILD_CACHE = cache_folder()  # before a test is given its own
RUN = """import os, runpy
os.chdir({folder!r})
os.environ.update(POPMODEL_CACHE={cache!r})
runpy.run_path("copied.py", run_name="__main__")
"""


def copies(html, page, selector):
    """What the Copy button of each such block gives."""
    settings = yaml.safe_load((BOOK_ROOT / "_config.yml").read_bytes())["sphinx"]["config"]
    soup = BeautifulSoup((html / page.path).with_suffix(".html").read_bytes(), "html.parser")
    for left_out in soup.select(settings["copybutton_exclude"]):
        left_out.extract()
    return [block.get_text() for block in soup.select(f"{selector} pre")]


@pytest.fixture
def run_afresh(tmp_path, monkeypatch):
    """Run code as a script, forked from a Python that has loaded libraries but none of ours."""
    monkeypatch.setenv("MPLBACKEND", "Agg")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(LIBRARIES + SLOW_LIBRARIES)
    cache, desk = tmp_path / "cache", tmp_path / "desk"
    cache.mkdir()
    desk.mkdir()
    for backtest in BUILD_CACHE.glob("*.backtest.json"):  # or they would take minutes
        shutil.copy(backtest, cache)

    def run(code):
        (desk / "copied.py").write_text(code, encoding="utf-8")
        with ProcessPoolExecutor(1, context) as process:
            process.submit(exec, RUN.format(folder=str(desk), cache=str(cache)), {}).result()

    return run


def test_a_run_inherits_no_name_and_none_of_our_modules(run_afresh):
    run_afresh("import numpy as np, popmodel")
    run_afresh("import sys; assert not {'popmodel', 'popbook', 'poptables'} & set(sys.modules)")
    with pytest.raises(NameError):
        run_afresh("np.zeros(1)")


@pytest.mark.parametrize("page", WITH_CODE, ids=lambda page: page.name)
def test_a_chapter_runs_as_it_is_copied_from_its_page(html, run_afresh, page):
    cells = copies(html, page, ".cell_input")
    assert cells
    run_afresh("\n".join(cells))


@pytest.mark.parametrize("page", REFERENCE, ids=lambda page: page.name)
def test_each_example_of_the_reference_runs_by_itself(html, run_afresh, page):
    examples = copies(html, page, ".highlight-pycon")
    assert examples
    for example in examples:
        run_afresh(example)
