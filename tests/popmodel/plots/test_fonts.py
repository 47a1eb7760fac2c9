"""Names in scripts that matplotlib's own font lacks."""

import io
import subprocess
import sys
import warnings

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager, get_data_path, rc_context
from matplotlib.figure import Figure
from places import make_place

import popmodel
from popmodel.plots import fonts
from popmodel.plots.results import picture

NAME = "東京"


@pytest.fixture(autouse=True)
def only_matplotlibs_fonts(monkeypatch):
    manager = font_manager.fontManager
    own = [font for font in manager.ttflist if font.fname.startswith(get_data_path())]
    monkeypatch.setattr(manager, "ttflist", own)
    fonts._families_for.cache_clear()
    fonts._warn_once.cache_clear()
    yield
    fonts._families_for.cache_clear()


def install_font(path, letters):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((400, 700))
    pen.lineTo((800, 0))
    pen.closePath()
    glyphs = dict.fromkeys([".notdef", "triangle"], pen.glyph())
    builder = FontBuilder(1000)
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap({ord(letter): "triangle" for letter in letters})
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (900, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Triangles", "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(path)
    font_manager.fontManager.addfont(path)


def test_an_installed_font_supplies_the_missing_letters(tmp_path, caplog):
    install_font(tmp_path / "triangles.ttf", NAME)
    figure = Figure()
    title, cyrillic = figure.suptitle(f"{NAME}: data"), figure.supxlabel("София")
    fonts.make_legible(figure)
    with warnings.catch_warnings(action="error"):
        figure.savefig(io.BytesIO(), format="png")
    assert title.get_text() == f"{NAME}: data" and title.get_fontfamily()[-1] == "Triangles"
    assert "Triangles" not in cyrillic.get_fontfamily() and caplog.text == ""


def test_names_on_an_axis_stay_replaced_when_it_is_drawn(caplog):
    ax = Figure().subplots()
    ax.barh([NAME, "Sofia"], [1, 2])
    fonts.make_legible(ax)
    with warnings.catch_warnings(action="error"):
        ax.figure.savefig(io.BytesIO(), format="png")
    assert [label.get_text() for label in ax.get_yticklabels()] == ["??", "Sofia"]
    assert len(caplog.messages) == 1


# In a process of its own, since a chapter's set-up changes IPython and matplotlib for good.
CHAPTER = """
import sys
from dataclasses import replace

import matplotlib.pyplot as plt
from IPython import get_ipython
from matplotlib import font_manager, get_data_path

from popmodel.publish import page_inputs, start_chapter

manager = font_manager.fontManager
manager.ttflist = [font for font in manager.ttflist if font.fname.startswith(get_data_path())]
manager.addfont(sys.argv[1])
name = "東京"
dataset = start_chapter("BG")
figure, ax = plt.subplots()
ax.barh([name, "Sofia"], [1, 2], label=name)
ax.set_title(name)
ax.legend()
shown, _ = get_ipython().display_formatter.format(figure)
assert name in shown["text/csv"] and shown["application/pdf"]
note = page_inputs(replace(dataset, country=replace(dataset.country, name=name))).text
print(shown["image/svg+xml"].count("<!-- ?? -->"), "no installed font" in note)
"""


@pytest.mark.slow
@pytest.mark.parametrize("letters, expected", [(NAME, "0 False"), ("字", "3 True")])
def test_a_figure_that_a_chapter_draws_itself(tmp_path, letters, expected):
    install_font(tmp_path / "triangles.ttf", letters)
    (tmp_path / "chapter.py").write_text(CHAPTER, encoding="utf-8")
    line = [sys.executable, "chapter.py", "triangles.ttf"]
    run = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True)
    assert (run.stdout.strip(), run.stderr) == (expected, "")


def test_text_that_a_browser_will_draw_is_left_to_its_fonts(caplog):
    title = Figure().suptitle(NAME)
    with rc_context({"svg.fonttype": "none"}):
        fonts.make_legible(title.figure)
    assert title.get_text() == NAME and caplog.text == ""


@pytest.mark.slow
def test_without_a_font_there_is_one_plain_warning(caplog):
    table = make_place(20_000, name=NAME).table()
    forecast = popmodel.forecast_population(NAME, data=table, horizon=2, paths=20)
    with warnings.catch_warnings(action="error"):
        pictures = [picture(name, forecast) for name in ("fan", "pyramid")]
    assert all(each.startswith(b"\x89PNG") for each in pictures)
    [message] = [line for line in caplog.messages if "No installed font" in line]
    assert NAME in message
