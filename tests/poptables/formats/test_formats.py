"""One population gives one dataset, and so one forecast, whatever it is written in."""

import gzip

import formats
import numpy as np
import pytest
from formats import DEATHS, FERTILITY, PEOPLE
from made_up import hmd_text

from popmodel import check_data, forecast_population, load_data

EUROSTAT = {
    "tsv": formats.tsv,
    "old tsv": lambda *cube: formats.tsv(*cube, old=True),
    "sdmx": formats.sdmx,
    "sdmx labels": lambda *cube: formats.sdmx(*cube, labels=True),
    "sdmx 2": formats.sdmx_2,
    "json": formats.json_stat,
    "json reordered": lambda *cube: formats.json_stat(*cube, order=["time", "sex", "geo", "age"]),
}
WOMEN = {t: (PEOPLE[t] + PEOPLE[t + 1])[0] / 2 for t in DEATHS}


def write(kind, folder):
    if kind in EUROSTAT:
        files = [EUROSTAT[kind](*cube) for cube in formats.cubes().items()]
    elif kind == "data browser":
        for number, cube in enumerate(formats.cubes().items()):
            formats.data_browser(folder / f"{number}.xlsx", *cube)
        return folder
    elif kind == "excel":
        formats.long_table().to_excel(folder / "mine.xlsx", index=False, startrow=2, startcol=1)
        return folder
    elif kind == "frame":
        return formats.long_table().set_index(["year", "sex", "age"])
    elif kind == "csv":
        files = [formats.long_table().to_csv(index=False)]
    elif kind == "hmd":
        files = [
            hmd_text("Bulgaria, Population size", PEOPLE),
            hmd_text("Bulgaria, Deaths (period 1x1)", DEATHS),
            formats.hfd("Bulgaria, Period fertility rates", "ASFR", FERTILITY),
        ]
    else:
        births = {t: FERTILITY[t][:101] * WOMEN[t] for t in WOMEN}
        files = [
            hmd_text("Bulgaria, Population size", PEOPLE),
            formats.triangles(DEATHS),
            formats.hfd("Live births", "Total", births, "BGR"),
            formats.hfd("Female population exposure", "Exposure", WOMEN, "BGR"),
        ]
    for number, content in enumerate(files):
        (folder / str(number)).write_bytes(gzip.compress(content.encode()))
    return folder


@pytest.fixture(scope="module")
def expected():
    return forecast_population("BG", formats.long_table(), paths=20, horizon=3).table()


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind", [*EUROSTAT, "data browser", "excel", "frame", "csv", "hmd", "triangles and births"]
)
def test_each_format_gives_the_same_numbers_and_forecast(kind, tmp_path, expected):
    dataset = load_data("BG", write(kind, tmp_path))
    for quantity, truth in (
        ("population", PEOPLE),
        ("deaths", DEATHS),
        ("fertility_rate", FERTILITY),
    ):
        assert dataset.years(quantity) == list(truth)
        assert dataset.values(quantity, 2003) == pytest.approx(truth[2003], abs=1e-9)
    ours = forecast_population(dataset, paths=20, horizon=3).table()
    assert ours.values == pytest.approx(expected.values, rel=1e-6)


def test_check_lists_gaps_breaks_and_a_verdict(tmp_path):
    table = formats.long_table().assign(country="=1+1")
    table.loc[table["year"] >= 2005, "population"] *= 0.9
    table.loc[table["year"] == 2002, "deaths"] = np.nan
    report = check_data([table, table.assign(country="<b>").drop(columns="deaths")]).report()
    assert "deaths: 2000-2007; ages 0 to 100+; gaps 2002" in report and "breaks 2005" in report
    assert "Not enough: The data for <b> have no deaths" in report
    assert report.endswith("Enough for a forecast: =1+1.")
