"""The manual's Python examples run as printed. ``test_sources.py`` follows its links."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from places import make_place

from popmodel import read_forecast
from popmodel.cli import main

ROOT = Path(__file__).parents[1]


def blocks_in(page):
    """Each example, after enough empty lines that a traceback gives its line in the page."""
    text = (ROOT / page).read_text("utf-8")
    found = re.finditer(r"^```python\n(.*?)^```", text, re.M | re.S)
    return ["\n" * text.count("\n", 0, block.start(1)) + block[1] for block in found]


@pytest.fixture(autouse=True)
def readers_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.slow
@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_examples_run_in_order(page):
    town = make_place(20_000, name="Mytown", years=12, first_year=2010)
    town.table().to_csv("town.csv", index=False)
    blocks = blocks_in(page)
    assert blocks
    names = {"__name__": "a notebook"}
    for block in blocks:
        exec(compile(block, ROOT / page, "exec"), names)


def test_the_guides_model_is_short_and_runs_as_a_file():
    (code,) = [block.strip() for block in blocks_in("docs/python.md") if "FittedModel" in block]
    assert len(code.splitlines()) < 25
    Path("steady.py").write_text(code, "utf-8")
    options = "--model steady.py:fit --sources fertility --horizon 2 --paths 20 --out saved"
    assert main(["forecast", "BG", *options.split()]) == 0
    saved = read_forecast("saved")
    assert saved.record["parameters"]["model_code"] == code
    total = saved.forecast.query("measure == 'total'").iloc[-1]
    assert total["lower"] < total["median"] < total["upper"]


def test_the_files_that_the_manual_names_exist():
    folders = "popmodel|poptables|popbook|tests|benchmarks|data|book|docs"
    for page in [ROOT / "README.md", ROOT / "data/README.md", *ROOT.glob("docs/*.md")]:
        for path in re.findall(rf"[` ]((?:{folders})/[\w./*-]*)[` ]", page.read_text("utf-8")):
            assert any(ROOT.glob(path)), f"{page.name}: {path}"
