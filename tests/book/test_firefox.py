"""A reader's everyday jobs in Firefox, from disk, with a finger and with a mouse.

Playwright drives only its own build of Firefox in full, so these tests use Selenium.
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import popmodel

FIREFOX = shutil.which("firefox-esr") or shutil.which("firefox")
DRIVER = shutil.which("geckodriver") or shutil.which(Path(sys.prefix, "gecko/bin/geckodriver"))
pytestmark = pytest.mark.skipif(not (FIREFOX and DRIVER), reason="needs Firefox and geckodriver")
PHONES = pytest.mark.parametrize("width", [360, 390])
PREFERENCES = {
    # No network: with neither names nor a proxy, Firefox's own services reach nothing.
    "network.dns.disabled": True,
    "network.proxy.type": 0,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "security.fileuri.strict_origin_policy": True,  # as a reader has it, and the driver has not
    "dom.w3c_touch_events.enabled": 1,
    "apz.fling_min_velocity_threshold": "1000",  # or the next tap would only stop a fling
    "browser.download.folderList": 2,  # the folder that we name
    "browser.download.alwaysOpenPanel": False,
}
# WebDriver's own touches go straight to the page, and never scroll. These enter as a screen's do.
TOUCH = """const [points, done] = arguments, screen = window.windowUtils;
const send = (state, [x, y]) => screen.sendNativeTouchPoint(0, state, x, y, 1, 0, null);
(async () => {
  for (const point of points) {
    send(screen.TOUCH_CONTACT, point);
    if (points.length > 1) await new Promise((next) => setTimeout(next, 30));
  }
  send(screen.TOUCH_REMOVE, points.at(-1));
})().then(done);"""
# The touch is aimed by what is painted, so the page must first stand still for a few frames.
AIM = """const [element, done] = arguments;
element.scrollIntoView({ block: "center", behavior: "instant" });
const box = () => element.getClientRects()[0].toJSON(); // of a link, its first line
(async () => {
  for (let still = 0, last; still < 5; still = last === JSON.stringify(box()) ? still + 1 : 0) {
    last = JSON.stringify(box());
    await new Promise(requestAnimationFrame);
  }
  done({ ...box(), x: box().x + mozInnerScreenX, y: box().y + mozInnerScreenY });
})();"""
IN_VIEW = """[...document.querySelectorAll(arguments[0])].some((mark) => {
  const { left, top, width, height } = mark.getBoundingClientRect();
  return mark.contains(document.elementFromPoint(left + width / 2, top + height / 2));
})"""
UNFOLD = """document.querySelectorAll(".toggle-hidden .toggle-button").forEach((e) => e.click())"""
CUT_OFF = """[...document.querySelectorAll("article span.math")].some((e) =>
  e.querySelector("mjx-math").offsetWidth > e.clientWidth + 2 &&
  getComputedStyle(e).overflowX !== "auto")"""


class Tab:
    """The little that these tests need of a page."""

    def __init__(self, driver, html):
        self.driver, self.html = driver, html

    def open(self, name, width, query=""):
        size = {"width": width, "height": 720}
        self.driver.browsing_context.set_viewport(self.driver.current_window_handle, size)
        self.driver.get((self.html / name).as_uri() + query)
        self.value("window.MathJax?.startup?.promise.then(() => null)")
        assert self.value("innerWidth") == width

    def value(self, expression, *arguments):
        return self.driver.execute_script(f"return {expression}", *arguments)

    def until(self, condition):
        from selenium.webdriver.support.wait import WebDriverWait

        return WebDriverWait(self.driver, 30, poll_frequency=0.05).until(lambda _: condition())

    def wait(self, expression, *arguments):
        return self.until(lambda: self.value(expression, *arguments))

    def find(self, selector):
        return self.wait("document.querySelector(arguments[0])", selector)

    def shows(self, selector, words):
        self.until(lambda: words in self.value("arguments[0].innerText", self.find(selector)))

    def type(self, *keys):
        self.driver.switch_to.active_element.send_keys(*keys)

    def touch(self, selector, at=0.5, across=0, down=0):
        """A tap, at this share of the element's width, or a swipe from there."""
        box = self.driver.execute_async_script(AIM, self.find(selector))
        x, y = box["x"] + at * box["width"], box["y"] + box["height"] / 2
        steps = range(7 if across or down else 1)
        points = [[round(x + across * step / 6), round(y + down * step / 6)] for step in steps]
        with self.driver.context(self.driver.CONTEXT_CHROME):
            self.driver.execute_async_script(TOUCH, points)

    def click(self, selector):
        self.driver.execute_async_script(AIM, self.find(selector))
        self.find(selector).click()

    def fits(self):
        return self.wait("document.documentElement.scrollWidth <= innerWidth")


@pytest.fixture(scope="module")
def downloads(tmp_path_factory):
    return tmp_path_factory.mktemp("downloads")


@pytest.fixture(scope="module")
def firefox(html, downloads):
    from selenium import webdriver

    options = webdriver.FirefoxOptions()
    options.binary_location, options.enable_bidi = FIREFOX, True
    options.arguments.extend(["--headless", "--width=1400", "--height=1000"])
    options.preferences.update(PREFERENCES | {"browser.download.dir": str(downloads)})
    # With both programs named, Selenium downloads nothing. The access is for TOUCH.
    service = webdriver.FirefoxService(DRIVER, service_args=["--allow-system-access"])
    with webdriver.Firefox(options, service) as driver:
        yield driver


@pytest.fixture
def tab(firefox, html):
    """The test fails if the page meets any error."""
    errors = []
    handler = firefox.script.add_javascript_error_handler(lambda error: errors.append(error.text))
    yield Tab(firefox, html)
    firefox.get("about:blank")
    firefox.script.remove_javascript_error_handler(handler)
    assert errors == []


def saved(tab, path):
    """Firefox makes an empty file first, and fills another beside it."""
    tab.until(lambda: path.exists() and path.stat().st_size and not [*path.parent.glob("*.part")])
    return path


@PHONES
def test_a_finger_chooses_a_place_a_year_and_an_age_but_a_scroll_does_not(tab, width):
    tab.open("index.html", width, "?year=2050")
    tab.shows("#pm-reading", "2050. Our median")
    assert tab.value("arguments[0].getBoundingClientRect().bottom", tab.find("#pm-reading")) <= 720
    tab.touch("#pm-place")
    tab.find("#pm-matches:not([hidden])")
    tab.type("nigeri")
    tab.touch("#pm-matches li")
    tab.shows("#pm-title", "Population, Nigeria")

    tab.touch("#pm-pyramid")
    tab.shows("#pm-age-reading", "Men aged 5")
    tab.touch("#pm-chart", at=0.15)
    tab.shows("#pm-reading strong", "195")
    tab.touch("#pm-chart", at=0.33, across=150, down=4)
    tab.until(lambda: int(tab.find("#pm-year").get_property("value")) > 2020)

    tab.touch("#pm-chart", at=0.5)
    tab.until(lambda: int(tab.find("#pm-year").get_property("value")) < 2020)
    year, before = tab.find("#pm-year").get_property("value"), tab.value("scrollY")
    tab.touch("#pm-chart", at=0.33, across=4, down=-120)
    tab.wait(f"scrollY > {before} + 50")
    assert tab.find("#pm-year").get_property("value") == year
    assert tab.fits()


def test_one_name_after_another_and_back(tab):
    from selenium.webdriver import Keys

    tab.open("index.html", 1280)
    tab.shows("#pm-title", "Population, Bulgaria")
    for typed, key in [("Ukraine", Keys.ENTER), ("Syria", Keys.TAB), ("Ivory Coast", Keys.ENTER)]:
        tab.click("#pm-place")
        tab.type(typed)
        assert tab.find("#pm-place").get_property("value") == typed
        tab.type(key)
        tab.shows("#pm-title", f"Population, {popmodel.load_data(typed).country.name}")
    tab.driver.back()
    tab.shows("#pm-title", "Population, Syria")
    assert tab.find("#pm-place").get_property("value") == "Syria"


def test_a_link_opens_at_its_own_view_whose_numbers_can_be_saved(tab, downloads):
    tab.open("index.html", 1280, "?place=nigeria&from=2000&thesis=on#how-to-read-it")
    tab.shows(".bd-article h1 + p", "live in Nigeria")
    tab.shows("#pm-reading", "thesis\u2019s 90% band")
    tab.driver.execute_async_script("setTimeout(arguments[0], 300)")  # the theme scrolls smoothly
    assert tab.value("scrollY") == 0
    tab.click("#pm-download")
    table = pd.read_csv(saved(tab, downloads / "popmodel-Nigeria-2000.csv"))
    recorded = table.query("series == 'recorded' and measure == 'total' and year == 2020")
    people = popmodel.load_data("NG").values("population", 2020).sum()
    assert recorded["value"].item() == pytest.approx(people, rel=1e-3)


@pytest.mark.parametrize(
    "name, width", [("methods/02-life-tables.html", 360), ("renewal/11-leslie-matrix.html", 390)]
)
def test_a_finger_reaches_sliders_long_formulas_figures_and_sections(tab, name, width):
    tab.open(name, width)
    assert not tab.value("document.querySelector('mjx-merror, .math:not(:has(mjx-container))')")
    numbers = tab.find("figure .pm dl").text
    tab.touch("figure .pm input", at=0.97 if width == 360 else 0.03)
    tab.until(lambda: tab.find("figure .pm dl").text != numbers)

    tab.value(UNFOLD)
    tab.wait(f"!{CUT_OFF}")
    formula = ".solution .scroll-sign + span.math"
    tab.touch(formula, at=0.8, across=-150)
    tab.wait("arguments[0].scrollLeft > 0", tab.find(formula))
    assert tab.fits()

    tab.touch("figure > .plain-button")
    view = "dialog.enlarged-figure div:has(> img)"
    assert tab.find(f"{view} img").size["width"] > 2 * width
    tab.touch(view, at=0.8, across=-150)
    tab.wait("arguments[0].scrollLeft > 0", tab.find(view))
    tab.touch("dialog.enlarged-figure button")
    tab.wait("!document.querySelector('dialog.enlarged-figure')")

    tab.touch(".secondary-toggle")
    tab.touch("#pst-secondary-sidebar-modal[open] a[href='#summary']")
    tab.wait("!document.querySelector('dialog[open]')")
    tab.wait("Math.abs(arguments[0].getBoundingClientRect().top) < 200", tab.find("#summary"))


@pytest.mark.parametrize(
    "words, width, page, mark",
    [
        ("momentum", 360, "10-stable-population", "strong mark"),
        ("solution to exercise 2.1", 390, "02-life-tables", ".solution section p"),
    ],
)
def test_a_search_leads_to_the_passage(tab, words, width, page, mark):
    from selenium.webdriver import Keys

    tab.open("search.html", width)
    tab.find(".bd-search-container input[name=q]").send_keys(words, Keys.ENTER)
    tab.find("#search-passages a")
    assert tab.fits()
    tab.touch("#search-passages a")
    tab.until(lambda: page in tab.driver.current_url)
    tab.wait(IN_VIEW, mark)


def test_a_copied_example_runs(tab):
    from selenium.webdriver import Keys

    tab.open("appendices/b-reference/rates.html", 1280)
    tab.click("#death-probability .highlight-pycon .copybtn")
    tab.value("document.body.appendChild(document.createElement('textarea')).focus()")
    tab.type(Keys.COMMAND if sys.platform == "darwin" else Keys.CONTROL, "v")
    pasted = tab.wait("document.activeElement.value")
    assert re.match(r"from popmodel\.rates import death_probability\n", pasted)
    subprocess.run([sys.executable, "-c", pasted], check=True)


def test_a_notebook_is_saved(tab, html, downloads):
    tab.open("methods/02-life-tables.html", 390)
    tab.touch(".dropdown-download-buttons > button")
    tab.touch(".btn-download-source-button")
    original = html / "_sources/methods/02-life-tables.ipynb"
    assert saved(tab, downloads / original.name).read_bytes() == original.read_bytes()
