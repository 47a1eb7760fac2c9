"""The explorer of the default book, in a browser, against forecasts made here by the package."""

import re
import shutil
from functools import cache
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pandas as pd
import pytest
from places import make_place

import popmodel
from popbook.explorer.build import FOLDER, PATHS, add_explorer, explorer_scripts, plan_explorer
from popbook.explorer.numbers import MEASURES
from popmodel.plots import rounded_people
from popmodel.sources import un_projection, un_yearly_population
from poptables.writing import unguarded

ODD_NAME = '=1+1, "Враца" <b>&amp;</b></script>/..#?'


@cache
def forecast_of(country, model="calibrated", start=2020):
    horizon = 50 if start == 2020 else 2020 - start
    run = {"model": model, "base_year": start, "horizon": horizon, "paths": PATHS}
    return popmodel.forecast_population(country, **run)


@pytest.fixture
def explore(visit, html):
    def opened(query="", folder=html, **options):
        page = visit(folder / "index.html", query, **options)
        page.wait_for_selector("#pm-title:not(:empty)")
        return page

    return opened


def choose(page, typed, name):
    page.get_by_role("combobox", name="Country or place").fill(typed)
    page.keyboard.press("Enter")
    wait_for_place(page, name)


def wait_for_place(page, name):
    shown = "name => document.getElementById('pm-title').textContent.endsWith(', ' + name)"
    page.wait_for_function(shown, arg=name)


def download(page):
    with page.expect_download() as started:
        page.get_by_role("button", name="Download CSV").click()
    return started.value.suggested_filename, pd.read_csv(started.value.path())


def assert_shows(text, values):
    """The text's numbers of people are these, in order, to the three digits that it shows."""
    sizes = {"": 1, "million": 1e6, "billion": 1e9}
    found = re.findall(r"(\d[\d,.]*\d) (million|billion)|(\d+,\d{3})()", text)
    shown = [float((a or b).replace(",", "")) * sizes[word] for a, word, b, _ in found]
    assert len(shown) == len(values), text
    for number, value in zip(shown, values, strict=True):
        last_digit = 10 ** (np.floor(np.log10(value)) - 2)
        assert abs(number - value) <= 0.51 * last_digit, text


def test_it_has_every_country_and_none_takes_100_kb(explore, html):
    page = explore()
    page.locator("#pm-place").click()
    offered = page.get_by_role("listbox", name="Places").get_by_role("option").all_inner_texts()
    assert sorted(offered) == sorted(each.name for each in popmodel.sources.bundled_countries())
    assert max(path.stat().st_size for path in (html / FOLDER).iterdir()) < 100_000


def test_a_typed_country_loads_one_file_and_shows_the_packages_numbers(explore):
    page, requests = explore(), []
    assert page.locator("#fig-headline").count() == 0
    page.on("request", lambda request: requests.append(request.url))
    choose(page, "nigeri", "Nigeria")
    assert len(requests) == 1
    page.get_by_role("switch").check()
    page.get_by_role("slider", name="Year").fill("2050")
    columns = ["median", "lower", "upper"]
    ours = forecast_of("NG").table().loc[2050, columns]
    thesis = forecast_of("NG", "thesis").table().loc[2050, columns]
    assert_shows(page.inner_text("#pm-reading"), [*ours, *thesis, un_projection("NG")[2050]])
    assert "Untested" in page.text_content("#pm-chart")
    assert f"{PATHS} simulated futures" in page.inner_text("#pm-source")

    page.get_by_label("Measure").select_option("total_fertility")
    fertility = forecast_of("NG").table("total_fertility").loc[2050, "median"]
    assert f"Our median is {fertility:.2f}," in page.inner_text("#pm-reading")


def test_the_median_is_drawn_where_the_axes_say(explore):
    page = explore("?place=NGA")
    drawn = page.evaluate("""() => {
      const svg = document.querySelector("#pm-chart svg");
      const line = svg.querySelector("g[stroke='var(--pm-blue)'] path");
      const end = line.getPointAtLength(line.getTotalLength());
      return [svg.scale("x").invert(end.x), svg.scale("y").invert(end.y)];
    }""")
    assert drawn == pytest.approx([2070, forecast_of("NG").table().loc[2070, "median"]], rel=2e-4)


@pytest.mark.parametrize(("typed", "name"), [("cote d", "Côte d'Ivoire"), ("es", "Spain")])
def test_accents_and_codes_need_no_care(explore, typed, name):
    choose(explore(), typed, popmodel.load_data(name).country.name)


def test_a_name_that_is_not_there_changes_nothing(explore):
    page = explore("?place=Atlantis&measure=constructor&from=x&year=9999")
    assert "no place called “Atlantis”" in page.inner_text("#pm-problems")
    assert page.inner_text("#pm-reading").startswith("2070.")
    page.locator("#pm-place").fill("Atlantis")
    assert "No place" in page.inner_text("#pm-no-match")
    page.keyboard.press("Enter")
    page.keyboard.press("Escape")
    assert page.input_value("#pm-place") == "Bulgaria"


def test_an_earlier_forecast_meets_what_happened_with_its_warnings(explore):
    page = explore("?place=QAT")
    page.get_by_role("radio", name="2000").check()
    forecast = forecast_of("QA", start=2000)
    row, counted = forecast.table().loc[2020], forecast.observed()[2020]
    reading = page.inner_text("#pm-reading")
    assert_shows(reading, [row["median"], row["lower"], row["upper"], counted])
    assert ("inside" in reading) == (row["lower"] <= counted <= row["upper"])
    assert forecast.model.warnings
    assert all(each in page.inner_text("#pm-warnings") for each in forecast.model.warnings)


def test_hovering_shows_a_year_and_dragging_moves_the_pyramid(explore):
    page = explore("?place=NGA")
    box = page.locator("#pm-chart").bounding_box()

    def move_to(year):
        x = page.evaluate(f"document.querySelector('#pm-chart svg').scale('x').apply({year})")
        page.mouse.move(box["x"] + x, box["y"] + 100)

    move_to(1987)
    past = rounded_people(un_yearly_population("NG").loc[1987].sum())
    assert page.inner_text("#pm-tip").split() == ["1987", "Data", *past.split()]
    assert page.inner_text("#pm-pyramid-title") == "Ages in 2035"
    page.mouse.down()
    assert page.inner_text("#pm-pyramid-title") == "Nearest data: 1990"
    move_to(2070)
    assert page.inner_text("#pm-pyramid-title") == "Ages in 2070"
    bar = page.locator("#pm-pyramid title", has_text="Women aged 20-24").text_content()
    women = forecast_of("NG").pyramids[2070][:, 0, 20:25].sum(axis=1)
    assert_shows(bar, np.quantile(women, [0.5, 0.05, 0.95]))


def test_the_keyboard_does_it_all_and_the_address_keeps_it(explore):
    page = explore()
    page.locator("#pm-place").focus()
    page.keyboard.type("spai")
    page.keyboard.press("Enter")
    wait_for_place(page, "Spain")
    for key in ["Tab", "ArrowDown", "Tab", "ArrowLeft", "Tab", "Space", "Tab", "ArrowLeft"]:
        page.keyboard.press(key)
    page.wait_for_function("location.search.includes('year=2019')")
    kept = {"place": "ESP", "measure": "0-14", "from": "2010", "thesis": "on", "year": "2019"}
    query = urlsplit(page.evaluate("location.href")).query
    assert parse_qs(query) == {name: [value] for name, value in kept.items()}
    assert explore(f"?{query}").inner_text("#explorer") == page.inner_text("#explorer")


def test_the_download_has_the_packages_numbers(explore):
    name, table = download(explore("?place=NGA"))
    assert name == "popmodel-Nigeria-2020.csv"
    rows = table.set_index(["series", "measure", "year"]).sort_index()
    columns = ["lower", "median", "upper"]
    for measure in MEASURES:
        for model in ("calibrated", "thesis"):
            expected = forecast_of("NG", model).table(measure)[columns]
            np.testing.assert_allclose(rows.loc[model, measure][columns], expected, rtol=1e-3)
        recorded = forecast_of("NG").observed(measure)
        np.testing.assert_allclose(rows.loc["recorded", measure]["value"], recorded, rtol=1e-3)
    assert rows.loc[("un_medium", "total", 2070), "value"] == un_projection("NG")[2070]
    boys = popmodel.load_data("NG").values("population", 1960)[1, :5].sum()
    assert rows.loc[("recorded", "male 0-4", 1960), "value"] == round(boys)


@pytest.mark.parametrize(("width", "scheme"), [(1300, "light"), (340, "dark")])
def test_it_is_accessible_and_fits(explore, barriers, width, scheme):
    page = explore("?place=QAT&thesis=on", width=width, color_scheme=scheme)
    assert page.get_attribute("html", "data-theme") == scheme
    page.get_by_text("How these numbers were made").click()
    page.locator("#pm-chart").hover()
    assert barriers(page, "#explorer") == []
    page.locator("#pm-place").fill("a")
    assert barriers(page, "#explorer") == []
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_a_finger_chooses_a_year(explore):
    page = explore(width=375, has_touch=True, is_mobile=True)
    page.locator("#pm-chart").tap(position={"x": 44, "y": 100})
    assert page.inner_text("#pm-reading").startswith("195")


def test_without_scripts_there_is_a_still_figure(visit, html):
    page = visit(html / "index.html", java_script_enabled=False)
    assert page.locator("#fig-headline img").is_visible()
    assert not page.locator("#explorer").is_visible()


def test_the_readers_own_places_stay_text_and_their_problems_are_told(explore, html, tmp_path):
    tables = [
        make_place(9000, name=name, years=years, first_year=2004).table(85, grouped=True)
        for name, years in (("Upton", 16), (ODD_NAME, 16), ("Newtown", 2), ("Lost", 2))
    ]
    pd.concat(tables).to_csv(tmp_path / "towns.csv", index=False)
    shutil.copy(html / "index.html", tmp_path)
    leave_out = shutil.ignore_patterns("places", "mathjax")
    shutil.copytree(html / "_static", tmp_path / "_static", ignore=leave_out)
    own = {"country": "Upton", "data": [str(tmp_path / "towns.csv")], "explore": []}
    tasks = plan_explorer(own | {"base_year": None, "paths": 20, "seed": 0})
    add_explorer(explorer_scripts(tasks, fresh=False, progress=False), tmp_path)
    lost = [task.place.country.name for task in tasks].index("Lost")
    (tmp_path / FOLDER / f"{lost}.js").unlink()

    page = explore(folder=tmp_path)
    choose(page, "new", "Newtown")
    assert "needs 4 years of death and fertility rates" in page.inner_text("#pm-problems")
    choose(page, "lost", "Lost")
    assert "could not be loaded" in page.inner_text("#pm-problems")
    choose(page, "враца", ODD_NAME)
    assert page.locator("#explorer b").count() == 0
    name, table = download(page)
    assert name == "popmodel-1-1-Враца-b-amp-b-script-2020.csv"
    (written,) = set(table["place"])
    assert written.startswith("'") and unguarded(written) == ODD_NAME

    page.get_by_role("radio", name="1990").check()
    assert "cannot forecast from 1990" in page.inner_text("#pm-problems")
    page.wait_for_function("location.search.includes('from=1990')")
    again = explore(page.evaluate("location.search"), folder=tmp_path)
    assert again.input_value("#pm-place") == ODD_NAME
