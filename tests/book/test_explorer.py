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
from popmodel.forecast.simulation.driver import simulate_in_pairs
from popmodel.plots import rounded_people
from popmodel.sources import un_projection, un_yearly_population
from poptables.writing import unguarded

ODD_NAME = '=1+1, "Враца" <b>&amp;</b></script>/..#?'


@cache
def forecast_of(country, model="calibrated", start=2020):
    horizon = 50 if start == 2020 else 2020 - start
    fitted = popmodel.fit_model(popmodel.load_data(country), model, base_year=start)
    return simulate_in_pairs(fitted, horizon, PATHS, seed=0, pyramid_years="all")


@pytest.fixture
def explore(visit, html):
    def opened(query="", folder=html, **options):
        page = visit(folder / "index.html", query, **options)
        page.wait_for_selector("#explorer[aria-busy=false]")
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
    # Independent paths are a second route. At this number, their median errs by about 0.4%.
    plain = popmodel.forecast_population("NG", horizon=50, paths=4000).table()
    assert drawn[1] == pytest.approx(plain.loc[2070, "median"], rel=0.015)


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
    units = dict(table[["measure", "unit"]].drop_duplicates().to_numpy())
    assert units["total"] == units["male 0-4"] == "people"
    assert all(units[key] == measure.unit for key, measure in MEASURES.items())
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


def swipe(page, selector, across, down):
    box = page.locator(selector).bounding_box()
    x, y = box["x"] + box["width"] / 3, box["y"] + box["height"] / 2
    session = page.context.new_cdp_session(page)
    for step in range(7):
        point = {"x": x + across * step / 6, "y": y + down * step / 6}
        kind = "touchMove" if step else "touchStart"
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


def bring_into_view(page, selector):
    page.locator(selector).evaluate("e => e.scrollIntoView({block: 'center', behavior: 'instant'})")


@pytest.mark.parametrize("width", [360, 390])
def test_a_finger_chooses_a_year_and_an_age_but_a_scroll_does_not(explore, width):
    page = explore("?place=NGA&year=2050", width=width, has_touch=True, is_mobile=True)
    bring_into_view(page, "#pm-pyramid")
    y = page.evaluate("document.querySelector('#pm-pyramid svg').scale('y').apply(62.5)")
    page.locator("#pm-pyramid").tap(position={"x": 100, "y": y})
    assert page.inner_text("#pm-age-reading").startswith("Men aged 60-64: ")

    bring_into_view(page, "#pm-chart")
    page.locator("#pm-chart").tap(position={"x": 44, "y": 100})
    assert page.inner_text("#pm-reading").startswith("195")
    swipe(page, "#pm-chart", across=150, down=4)
    year = page.input_value("#pm-year")
    assert int(year) > 2020

    before = page.evaluate("scrollY")
    swipe(page, "#pm-chart", across=4, down=-120)
    page.wait_for_function(f"scrollY > {before}")
    assert page.input_value("#pm-year") == year


@pytest.mark.parametrize(("width", "height"), [(360, 720), (390, 720), (1280, 800)])
def test_the_answer_is_on_the_first_screen_and_in_sight_of_the_slider(explore, width, height):
    page = explore(width=width)
    page.set_viewport_size({"width": width, "height": height})
    answer = page.locator("#pm-reading").bounding_box()
    assert answer["y"] + answer["height"] <= height
    page.get_by_role("switch").check()
    page.get_by_role("radio", name="1990").check()
    spans = page.evaluate("""() => d3.range(1950, 2021, 5).map((year) => {
      const slider = document.getElementById("pm-year");
      slider.value = year;
      slider.dispatchEvent(new Event("input"));
      const answer = document.getElementById("pm-reading");
      return Math.round(slider.getBoundingClientRect().bottom - answer.getBoundingClientRect().top);
    })""")
    assert len(set(spans)) == 1  # or the slider would move under the finger
    assert 0 < spans[0] < height - 150


def test_the_keyboard_reads_the_pyramid(explore):
    page = explore("?place=NGA&year=2070")
    page.get_by_role("slider", name="Age").press("ArrowRight")
    women, men = forecast_of("NG").pyramids[2070][:, :, 25:30].sum(axis=2).T
    expected = [*np.quantile(men, [0.5, 0.05, 0.95]), *np.quantile(women, [0.5, 0.05, 0.95])]
    assert_shows(page.inner_text("#pm-age-reading"), expected)


def test_one_name_after_another_by_click_tab_or_leaving_the_box(explore):
    page = explore()
    choose(page, "Ukraine", "Ukraine")
    page.locator("#pm-place").click()
    page.keyboard.type("Syria", delay=20)
    assert page.input_value("#pm-place") == "Syria"
    page.keyboard.press("Tab")
    wait_for_place(page, "Syria")
    page.locator("#pm-place").fill("niger")
    page.locator("h1").last.click()
    wait_for_place(page, "Niger")
    page.locator("#pm-place").click()
    page.keyboard.press("Tab")
    assert page.input_value("#pm-place") == "Niger"
    for typed in ["Ivory Coast", "UAE", "DR Congo", "Cape Verde", "Burma", "St. Lucia", "Holland"]:
        choose(page, typed, popmodel.load_data(typed).country.name)


def test_back_and_forward_change_the_view(explore):
    page = explore()
    opening = page.inner_text("#explorer")
    choose(page, "Spain", "Spain")
    page.get_by_label("Measure").select_option("median_age")
    page.go_back()
    page.get_by_text("Population, Spain").wait_for()
    page.go_back()
    wait_for_place(page, "Bulgaria")
    assert page.inner_text("#explorer") == opening
    assert page.input_value("#pm-place") == "Bulgaria"
    page.go_forward()
    wait_for_place(page, "Spain")


def test_a_link_opens_at_the_explorer_under_its_own_question(explore):
    page = explore("?place=nigeria&year=2050#how-to-read-it")
    assert "live in Nigeria in 2050," in page.inner_text(".bd-article h1 + p")
    page.wait_for_timeout(300)  # the theme scrolls smoothly
    assert page.evaluate("scrollY") == 0
    page.evaluate("location.hash = 'what-is-in-it'")
    choose(page, "Spain", "Spain")
    assert page.evaluate("location.hash") == ""


def test_the_old_place_is_not_shown_while_the_new_one_loads(explore):
    page = explore()
    page.evaluate("() => { document.head.append = () => {}; }")  # its script never comes
    page.locator("#pm-place").fill("Spain")
    page.keyboard.press("Enter")
    assert page.inner_text("#pm-title") == "Loading Spain…"
    assert not page.locator("#pm-reading").is_visible()
    assert not page.locator("#pm-chart svg").is_visible()


def test_both_models_are_judged_whichever_was_nearer(explore):
    winners = set()
    for code in ("NGA", "QAT"):
        page = explore(f"?place={code}&from=2000&thesis=on")
        assert "projection is left out" in page.inner_text("#pm-context")
        assert "no migration" in page.inner_text(".pm-switch")
        for year in (2010, 2020):
            page.get_by_role("slider", name="Year").fill(str(year))
            reading, misses, medians = page.inner_text("#pm-reading"), {}, set()
            for whose, model in (("Our", "calibrated"), ("The thesis\u2019s", "thesis")):
                forecast = forecast_of(code, model, 2000)
                row, counted = forecast.table().loc[year], forecast.observed()[year]
                side = "inside" if row["lower"] <= counted <= row["upper"] else "outside"
                assert f"{side} {whose.lower()} 90% band" in reading
                misses[whose] = abs(row["median"] - counted)
                medians.add(rounded_people(row["median"]))
            if len(medians) == 1:
                assert "equally near" in reading
            else:
                winners.add(nearer := min(misses, key=misses.get))
                assert f"{nearer} median was nearer" in reading
    assert len(winners) == 2


def test_the_explorer_and_the_text_give_one_answer(explore):
    page = explore()
    number = r"\d[\d.]* million"
    text = page.locator("p", has_text="the middle one reaches").inner_text()
    quoted = re.findall(number, text.partition("the middle one reaches")[2])
    assert len(quoted) == 3
    assert re.findall(number, page.inner_text("#pm-reading")) == quoted
    (without,) = re.findall(number, page.inner_text("#pm-context"))
    assert f"Without them its median would be {without}" in page.inner_text(".bd-article")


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
    (tmp_path / FOLDER / f"{lost}.js").rename(tmp_path / "lost.js")

    page = explore(folder=tmp_path)
    choose(page, "new", "Newtown")
    assert "needs 4 years of death and fertility rates" in page.inner_text("#pm-problems")
    choose(page, "lost", "Lost")
    assert "could not be loaded" in page.inner_text("#pm-problems")
    assert "no forecast" not in page.inner_text("#pm-problems")
    (tmp_path / "lost.js").rename(tmp_path / FOLDER / f"{lost}.js")
    page.get_by_role("button", name="Try again").click()
    page.get_by_text("There is no forecast").wait_for()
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
