"""Every chapter's deck, in a browser. After a build, the chapters come from its cache."""

import os
import re
import shutil

import made_up
import pytest

import popmodel
from popbook.notebooks.chapters import list_chapters
from popbook.notebooks.tools import BOOK_ROOT
from popmodel.publish import run_chapter
from poptables.folders import cache_folder

if not os.environ.get("POPMODEL_BOOK"):
    pytest.skip("POPMODEL_BOOK is not set; run 'make test-book'", allow_module_level=True)

BUILDS_CACHE = cache_folder()
CHAPTERS = [
    chapter for chapter in list_chapters(BOOK_ROOT) if chapter.number and chapter.has_code()
]
SMALLEST_TYPE = 18  # pixels, on a slide 720 high

FAULTS = r"""() => {
  const sheet = Reveal.getCurrentSlide().querySelector(".sheet");
  const all = (selector) => [...sheet.querySelectorAll(selector)];
  const outside = (element) => {
    const box = element.getBoundingClientRect(), edge = sheet.getBoundingClientRect();
    return box.left < Math.max(edge.left, 0) || box.right > Math.min(edge.right, innerWidth) ||
      box.top < Math.max(edge.top, 0) || box.bottom > Math.min(edge.bottom, innerHeight);
  };
  const prose = sheet.cloneNode(true);
  prose.querySelectorAll("code, mjx-container").forEach((node) => node.remove());
  return Object.entries({
    "overflow": all("h1, h2, p, li, table, img, mjx-container > svg").some(outside),
    "maths error": all("[data-mjx-error], [data-mml-node=mtext][fill=red]").length,
    "unrendered maths": all(".math").some((e) => !e.querySelector("mjx-container > svg")),
    "raw markup": /\$|\\[a-z]{3,}|\{[a-z:]+\}|\*\*|```/.test(prose.textContent),
    "bad figure": all("img").some((e) => !e.naturalWidth || !e.alt),
  }).filter(([_, found]) => found).map(([kind]) => kind);
}"""


@pytest.fixture(scope="module")
def show():
    from playwright.sync_api import sync_playwright

    program = next(filter(None, map(shutil.which, ["google-chrome", "chromium"])), None)
    assert program, "Install Chromium or Chrome."
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        page = browser.new_page(viewport={"width": 1024, "height": 768}, offline=True)
        errors = []
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("request", lambda request: errors.append(request.url))

        def opened(deck):
            errors.clear()
            page.goto(deck.as_uri())
            page.wait_for_selector(".reveal.ready")
            assert [each for each in errors if not each.startswith("data:")] == [deck.as_uri()]
            return page

        yield opened


def faults_of_each_slide(page):
    faults = {}
    for number in range(page.evaluate("Reveal.getTotalSlides()")):
        assert page.evaluate("Reveal.getSlidePastCount()") == number
        if found := page.evaluate(FAULTS):
            faults[number + 1] = found
        page.keyboard.press("ArrowRight")
    return faults


@pytest.mark.parametrize("chapter", CHAPTERS, ids=lambda chapter: chapter.name)
def test_a_deck_is_whole_and_every_slide_fits(show, chapter, tmp_path, monkeypatch):
    monkeypatch.setenv("POPMODEL_CACHE", str(BUILDS_CACHE))
    page = show(run_chapter(chapter.name, tmp_path / "deck.html", slides=True))
    assert faults_of_each_slide(page) == {}
    sizes = "(sheets) => sheets.map((sheet) => parseFloat(getComputedStyle(sheet).fontSize))"
    assert min(page.eval_on_selector_all(".sheet", sizes)) >= SMALLEST_TYPE

    source = chapter.source.read_text(encoding="utf-8")
    lecture = re.split(r"^## Exercises$", source, flags=re.M)[0]
    statements = re.findall(r"^`+\{prf:(?!proof)", lecture, re.M)
    assert page.locator(".statement").count() == len(statements)
    assert page.locator(".sheet img").count() == lecture.count("    name: fig-")
    headings = set(page.locator("h2").all_text_contents())
    assert headings >= set(re.findall(r"^## ([\w ,'?-]+)$", lecture, re.M))


def test_a_deck_shows_the_packages_number_and_a_users_text_as_text(show, tmp_path):
    name = r"<img src=x onerror=alert(1)></script> $x$ \(y\) *z* {{7*7}} `q`"
    folder = made_up.write_country(tmp_path / "data", name, geo=name)
    given = {"country": name, "data": folder}
    page = show(run_chapter(10, tmp_path / "deck.html", given, slides=True))
    front = page.locator(".sheet.title")
    assert name in front.locator(".body").text_content()
    assert front.locator(".note img, .note em, .note code, .note mjx-container").count() == 0

    dataset = popmodel.load_data(name, folder)
    life = popmodel.forecast.life_cycle(dataset, popmodel.forecast.latest_year(dataset, None))
    row = page.locator("tr", has_text="Net reproduction rate").first
    assert row.locator("td").last.text_content() == f"{life.nrr:.2f}"
