"""A report's words and numbers, against the forecast that is saved beside it."""

import json
import re
import shlex
import shutil
from html import unescape

import nbformat
import numpy as np
import openpyxl
import pandas as pd
import papermill
import pypdfium2
import pytest
from matplotlib.figure import Figure
from places import make_place

import popmodel
from popbook.report import folder
from popbook.report.report import DEFAULTS
from popbook.report.words import Estimate, futures, supposed
from popmodel import InputError
from popmodel.cli import main
from popmodel.publish import Report, write_report

pytestmark = pytest.mark.slow

ODD = "=1+1 <script>alert($x$)</script>"
OPTIONS = ["--paths", "200", "--horizon", "10", "--measure", "85+", "--assume", "no-migration"]


def text_of(path):
    body = (path / "report.html").read_text(encoding="utf-8").partition("<body>")[2]
    return unescape(re.sub(r"<[^>]+>", "", re.sub(r"</(p|h\d|li|t[dh])>", "\n", body)))


def sheets_of(path):
    return pd.read_excel(path / "report.xlsx", sheet_name=None, engine="openpyxl")


def assert_no_template_shows(text):
    assert not re.search(r"\b(nan|None|inf|1 (tests|futures|regions))\b|[{}]|\(\)| \.\s|\.\.", text)


@pytest.fixture(scope="module")
def bulgaria_report(tmp_path_factory):
    out = tmp_path_factory.mktemp("bulgaria") / "report"
    assert main(["report", "BG", *OPTIONS, "--out", str(out)]) == 0
    return out


@pytest.fixture
def copy(bulgaria_report, tmp_path):
    return shutil.copytree(bulgaria_report, tmp_path / "copy")


@pytest.fixture(scope="module")
def quick():
    return Report("BG", model="thesis", horizon=1, paths=1, sources="none")


def test_the_saved_forecast_is_that_of_the_forecast_command(bulgaria_report, tmp_path):
    assert main(["forecast", "BG", *OPTIONS, "--out", str(tmp_path)]) == 0
    for name in ("forecast.csv", "pyramid.csv", "variants.csv"):
        assert (bulgaria_report / name).read_bytes() == (tmp_path / name).read_bytes()
    ours, theirs = map(popmodel.read_forecast, (bulgaria_report, tmp_path))
    assert ours.record["parameters"] == theirs.record["parameters"]


def test_the_opening_states_the_saved_numbers(bulgaria_report):
    saved = pd.read_csv(bulgaria_report / "forecast.csv").set_index(["measure", "year"])
    last, start = saved.loc["total", 2030] / 1e6, saved.loc[("total", 2020), "median"] / 1e6
    text = text_of(bulgaria_report)
    opening = text.strip().splitlines()[1]
    assert len(re.findall(r"\.(?: |$)", opening)) == 3
    assert f"is {last['median']:.2f} million people on 1 July 2030" in opening
    assert f"{1 - last['median'] / start:.1%} fewer than the {start:.2f} million" in opening
    assert f"between {last['lower']:.2f} million and {last['upper']:.2f} million" in opening
    oldest = round(saved["median"]["85+", 2030], -3)
    assert f"85 and over, the middle forecast is {oldest:,.0f} (range" in opening
    assert "For 2030 it has 6.46 million" in text  # the UN's
    assert "no-migration. Nobody moves in or out." in text
    assert_no_template_shows(text)


def test_the_page_needs_no_other_file(bulgaria_report):
    page = (bulgaria_report / "report.html").read_text(encoding="utf-8")
    addresses = re.findall(r'(?:src|srcset|href)="([^"]{5})', page)
    assert len(addresses) > 10 and set(addresses) == {"data:"}
    assert page.count("<img") == page.count(' alt="') and "<script" not in page


def test_the_track_record_is_a_backtests(bulgaria_report):
    years = {"base_years": [1980, 1990, 2000, 2010], "horizons": [10]}
    errors = popmodel.backtest("BG", paths=200, rivals="simple", **years).scores()["error"]
    ours, line, ratios = (f"{error:.1f}%" for error in errors)
    assert (
        f"In 4 tests on the past of Bulgaria, the middle forecast missed the population by {ours} "
        f"on average, against {line} for a straight line and {ratios} for cohort ratios."
    ) in text_of(bulgaria_report)


def test_the_workbook_agrees_with_the_csv(bulgaria_report):
    sheets = sheets_of(bulgaria_report)
    saved = pd.read_csv(bulgaria_report / "forecast.csv").set_index("measure")
    numbers = ["Mean", "Lower 90%", "Median", "Upper 90%"]
    np.testing.assert_allclose(sheets["Population"][["Year", *numbers]], saved.loc["total"], 1e-6)
    ages = sheets["Ages"].query("Variant == 'baseline'")
    assert len(ages) == 11 * 2 * 21
    np.testing.assert_allclose(ages.groupby("Year")["Mean"].sum(), saved.loc["total", "mean"], 1e-6)
    single = pd.read_csv(bulgaria_report / "pyramid.csv").query("sex == 'male' and 20 <= age < 25")
    [five] = ages.query("Sex == 'Men' and Age == '20-24' and Year == 2030")["Mean"]
    assert five == pytest.approx(single["mean"].sum())
    assert sheets["Ages by year"].query("Variant == 'baseline'")[2030].sum() == pytest.approx(
        saved.loc["total", "mean"].iloc[-1]
    )
    assert {f"Sheet {name}" for name in list(sheets)[1:]} <= set(sheets["Notes"]["Topic"])
    book = openpyxl.load_workbook(bulgaria_report / "report.xlsx")
    assert [cell.number_format for cell in book["Population"][2]][3:5] == ["0", "#,##0"]


def test_the_printed_command_makes_it_again(bulgaria_report, tmp_path, monkeypatch):
    [command] = re.findall("popmodel report .*", text_of(bulgaria_report))
    monkeypatch.chdir(tmp_path)
    assert main(shlex.split(command)[1:]) == 0
    assert text_of(tmp_path / "report") == text_of(bulgaria_report)


def test_the_notebook_reruns_with_other_parameters(bulgaria_report, tmp_path):
    notebook = nbformat.read(bulgaria_report / "report.ipynb", 4)
    declared = papermill.inspect_notebook(str(bulgaria_report / "report.ipynb"))
    assert declared.keys() == {"country", *DEFAULTS, "pdf", "netcdf", "folder", "out"}
    notebook.cells = [cell for cell in notebook.cells if "track_record" not in cell.source]
    nbformat.write(notebook, tmp_path / "edited.ipynb")
    changes = {"country": "ES", "out": str(tmp_path / "spain"), "paths": 20}
    papermill.execute_notebook(tmp_path / "edited.ipynb", None, changes, progress_bar=False)
    text = text_of(tmp_path / "spain")
    assert "The middle forecast for Spain" in text and "in the past" not in text


@pytest.mark.parametrize("name", ["report.html", "report.xlsx", "report.ipynb", "forecast.csv"])
def test_an_edited_file_stops_the_command(copy, name, contents, capsys):
    (copy / name).write_bytes(b"my own work")
    before = contents(copy)
    assert main(["report", "BG", "--out", str(copy)]) == 2
    assert f"{name} has changed" in capsys.readouterr().err
    assert contents(copy) == before


def test_a_file_that_is_open_elsewhere_leaves_the_earlier_report(copy, quick, contents, lock):
    before = contents(copy)
    lock("report.xlsx")
    with pytest.raises(OSError):
        quick.save(copy)
    assert contents(copy) == before


def test_a_pdf_has_the_pages_words_and_goes_when_it_is_outdated(copy, quick):
    try:
        folder.find_browser()
    except InputError:
        pytest.skip("there is no browser")
    quick.save(copy, pdf=True)
    pages = list(pypdfium2.PdfDocument((copy / "report.pdf").read_bytes()))
    assert 3 <= len(pages) <= 7
    assert "The middle forecast for Bulgaria" in pages[0].get_textpage().get_text_range()
    quick.save(copy)
    assert not (copy / "report.pdf").exists() and not (copy / "variants.csv").exists()
    record = json.loads((copy / ".popmodel-report.json").read_bytes())
    assert record["format_version"] == 1 and "report.ipynb" in record["files"]


def test_a_mistake_is_one_message_and_writes_nothing(tmp_path, monkeypatch, capsys):
    out = tmp_path / "out"
    assert main(["report", "Atlantis", "--out", str(out)]) == 2
    assert "popmodel: Unknown country 'Atlantis'" in capsys.readouterr().err
    monkeypatch.setenv("POPMODEL_BROWSER", "no-such-browser")
    with pytest.raises(InputError, match="no-such-browser was not found"):
        write_report("BG", out, pdf=True)
    with pytest.raises(InputError, match="Did you mean horizon"):
        write_report("BG", out, horizont=5)
    with pytest.raises(InputError, match="cannot be given this data"):
        write_report("BG", out, pd.DataFrame({"age": [1]}))
    assert not out.exists()


def test_a_run_with_no_chance_and_no_migration_says_so(quick, tmp_path):
    figure = Figure()
    figure.subplots().plot([1, 2])
    quick.add("Our view", "One <b>line</b>.\n\nAnother.", figure)
    text = text_of(quick.save(tmp_path))
    assert "gives no range" in text and "This forecast has no migration." in text
    assert "(range" not in text and "Our view\nOne <b>line</b>.\nAnother." in text
    assert_no_template_shows(text)


def test_a_short_record_is_said_to_be_untested(tmp_path):
    table = make_place(900, years=8, name="Hamlet").table()
    text = text_of(Report("Hamlet", table, paths=50, horizon=5).save(tmp_path))
    assert "could not be tested on the past of Hamlet" in text
    assert "UN's projection" not in text and "a command cannot name" in text
    assert_no_template_shows(text)


def test_regions_have_a_page_each_and_their_names_stay_text(tmp_path):
    sizes = {ODD: 4000, "Долина": 20_000}
    tables = [make_place(n, seed=n, name=name, years=16).table() for name, n in sizes.items()]
    headship = pd.Series({"18+": 0.5})
    options = {"paths": 50, "horizon": 5, "weights": {"=homes": headship}, "measures": "=homes"}
    report = Report("Shire", pd.concat(tables), regions="all", above=2000, peak=True, **options)
    text = text_of(report.save(tmp_path))
    for name in ("Shire", *sizes):
        total = report.forecast.places[name].table().iloc[-1]
        [shown] = re.findall(f"The middle forecast for {re.escape(name)} is ([\\d,]+)", text)
        assert int(shown.replace(",", "")) == pytest.approx(total["median"], rel=0.005)
        assert f"In one test on the past of {name}" in text
    assert "<script" not in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "held as given" in text
    assert_no_template_shows(text)
    book = openpyxl.load_workbook(tmp_path / "report.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert {ODD, "=homes"} <= {cell.value for cell in cells}


def test_rounding_hides_no_range_and_makes_nothing_certain():
    assert Estimate(1.4071e9, 1.4080e9, 1.4093e9).range() == "1.407 billion to 1.409 billion"
    assert Estimate(116_000, 119_940, 123_000, change=617).middle() == "119,900"
    assert Estimate(-0.2, 0, 30).with_range(signed=True) == "0 (range 0 to +30)"
    assert [futures(x).partition(" of")[0] for x in (0, 0.004, 0.5, 0.996, 1)] == [
        *["none", "under 1%", "50%", "over 99%", "all"]
    ]


def test_a_variant_is_put_in_words():
    variant = {
        "total_fertility": {"2030": 1.7, "2035": 1.9, "certain": True},
        "arrivals": [{"years": [2027, 2027], "people": -40.0, "ages": "18-22"}],
    }
    assert supposed(variant) == (
        "Total fertility reaches 1.7 children a woman in 2030 and 1.9 children a woman in 2035, "
        "exactly so in every future. An extra 40 people leave in 2027 (ages: 18-22)."
    )
