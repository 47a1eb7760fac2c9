"""What Eurostat's tables hold."""

import json

import formats
import numpy as np
import openpyxl
import pytest
from made_up import closed_at, counts_tsv, deaths, exposure, tsv_text

from popmodel import InputError, check_data, load_data
from popmodel.sources import load_countries


def test_eurostat_people_and_deaths_are_told_apart_and_keep_their_open_ages(load):
    people = {2001: closed_at(exposure(2001), 100), 2000: closed_at(exposure(), 85)}
    dataset = load(
        counts_tsv(people, "EL"), counts_tsv({2000: closed_at(deaths(), 100)}, "EL"), country="GR"
    )
    assert dataset.values("population", 2000) == pytest.approx(people[2000], rel=1e-6, abs=1e-6)
    assert dataset.open_age("population", 2001) == dataset.open_age("deaths", 2000) == 100
    assert dataset.values("exposure", 2000) == pytest.approx(
        closed_at(exposure(2001) + exposure(), 85) / 2, rel=1e-6, abs=1e-6
    )


def test_flags_subtotals_and_years_known_only_in_groups(load):
    rows = {f"NR,Y{age},COMPLET,BG": ["0.04e", ": c", ":"] for age in range(15, 50)}
    rows |= {f"NR,Y{a}-{a + 4},COMPLET,BG": ["0.04 bp", 0.05, ":"] for a in range(15, 50, 5)}
    rows |= {"NR,Y_GE50,COMPLET,BG": [0.001, ":", ":"], "NR,TOTAL,COMPLET,BG": [1.405, 1.75, 2]}
    rows |= {"NR,Y20,REACH,BG": [0.9, 0.9, 0.9]}
    text = tsv_text("unit,age,agedef,geo", [2002, 2001, 2000], rows)
    dataset = load(text.replace("TIME_PERIOD", "time"))
    assert dataset.years("fertility_rate") == [2001, 2002]
    assert dataset.values("fertility_rate", 2002).sum() == pytest.approx(1.405, rel=1e-6, abs=1e-6)
    assert dataset.values("fertility_rate", 2001).sum() == pytest.approx(1.75, rel=1e-6, abs=1e-6)
    assert dataset.origins["fertility_rate"].method.endswith("in 2001")


def test_real_eurostat_ages_add_up_to_the_total_in_the_file(reference):
    path = reference / "formats/eurostat/demo_pjan_1_Data.csv"
    total = float(path.read_text().splitlines()[1].split('","')[5].replace(",", ""))
    (dataset,) = check_data(path).datasets.values()
    assert dataset.values("population", 2016).sum() == pytest.approx(total)


def by_age_tsv(by_definition, dimensions="unit,age,sex,geo"):
    """Both sexes alike, in 2020. The keys are the codes before ``unit``."""
    rows = {
        f"{before}NR,{age},{sex},BG": [value]
        for before, by_age in by_definition.items()
        for age, value in by_age.items()
        for sex in "FM"
    }
    return tsv_text(dimensions, [2020], rows)


def singles(values):
    return {f"Y{age}" if age else "Y_LT1": value for age, value in enumerate(values)}


@pytest.mark.parametrize("flag", [": @N", ": @C", ":@N", ": |N", ": m@N"])
def test_a_confidential_value_is_missing(load, flag):
    rows = {f"NR,Y{age},BG": [flag, "0.04 b@N"] for age in range(15, 50)}
    dataset = load(tsv_text("unit,age,geo", [2000, 2001], rows))
    assert dataset.years("fertility_rate") == [2001]
    assert dataset.breaks["fertility_rate"] == (2001,)


@pytest.mark.parametrize(
    "top",
    [
        {"Y85": 700, "Y86": ":", "Y_OPEN": ":", "TOTAL": 9200},
        {"Y85": 700},
        {"Y85": 700, "Y86": 0, "Y87": 0, "Y_OPEN": 0, "TOTAL": 9200},
        {"Y85": 700, "Y_OPEN": 700, "TOTAL": 9200},
        {"Y85": ":", "Y_OPEN": ":", "TOTAL": 9200},
    ],
)
def test_an_open_group_is_found_wherever_it_was_put(load, top):
    dataset = load(by_age_tsv({"": singles([100] * 85) | top}))
    assert dataset.values("population", 2020)[0].tolist() == [100] * 85 + [700]
    assert "an open group, from age 85" in dataset.notes[0]


@pytest.mark.parametrize("top", [{"Y_OPEN": 700}, {"Y85": 700}, {"Y85": ":", "Y_OPEN": ":"}])
def test_unknown_ages_are_spread_over_all_ages_and_not_put_in_the_open_group(load, top):
    # 9,200 people have an age, and a tenth as many have none.
    dataset = load(by_age_tsv({"": singles([100] * 85) | top | {"UNK": 920, "TOTAL": 10_120}}))
    assert dataset.values("population", 2020)[0] == pytest.approx([110] * 85 + [770])


@pytest.mark.parametrize("top", [{"Y85": 90}, {"Y85": 90, "TOTAL": 50_000}])
def test_ages_that_merely_stop_are_a_gap(load, top):
    with pytest.raises(InputError, match="no value for females aged 86"):
        load(by_age_tsv({"": singles([100] * 85) | top}))


def test_migrants_by_age_reached_serve_where_there_are_no_others(tmp_path):
    def immigrants(**by_definition):
        coded = {f"{name},": by_age | {"Y_GE100": 0} for name, by_age in by_definition.items()}
        path = tmp_path / "migr_imm8.tsv"
        path.write_text(by_age_tsv(coded, "agedef,unit,age,sex,geo"))
        return load_data("BG", path).values("immigrants", 2020)[0]

    # Everyone who moves at 19 reaches 19 or 20 in that year.
    reached = np.zeros(100)
    reached[[0, 19, 20]] = 8, 50, 50
    found = immigrants(REACH=singles(reached), COMPLET=singles([":"] * 100))
    assert found[[0, 18, 19, 20]].tolist() == [8, 25, 50, 25] and found.sum() == 108
    assert immigrants(REACH=singles(reached), COMPLET=singles([1] * 100))[19] == 1


def regional(layout, folder, dataset, cells):
    """A region's table, with its code and, where the layout has room for it, its label."""
    if layout == "data browser":
        formats.data_browser(folder / f"{dataset}.xlsx", dataset, cells)
        book = openpyxl.load_workbook(folder / f"{dataset}.xlsx")
        for sheet in book.worksheets[1:]:
            sheet["C3"] = "Yugozapaden [BG41]"
        return book.save(folder / f"{dataset}.xlsx")
    if layout == "json":
        reply = json.loads(formats.json_stat(dataset, cells, "BG41"))
        reply["dimension"]["geo"]["category"]["label"] = {"BG41": "Yugozapaden"}
        text = json.dumps(reply)
    elif layout == "both in a cell":
        text = formats.sdmx(dataset, cells).replace(",BG,", ",BG41:Yugozapaden,")
    else:
        text = getattr(formats, layout)(dataset, cells)
        text = text.replace(",BG", ",BG41").replace("Bulgaria", "Yugozapaden")
    return (folder / dataset).write_text(text)


@pytest.mark.slow
@pytest.mark.parametrize(
    "layout", ["tsv", "sdmx", "both in a cell", "sdmx_2", "json", "data browser"]
)
def test_regional_tables_in_every_layout(layout, tmp_path):
    codes = ("demo_r_d2jan", "demo_r_magec", "demo_r_frate2")
    for dataset, cells in zip(codes, formats.cubes().values(), strict=True):
        regional(layout, tmp_path, dataset, cells)
    dataset = load_data("bg41", tmp_path)
    assert dataset.country.name == ("BG41" if layout in ("tsv", "sdmx") else "Yugozapaden")
    assert (dataset.values("population", 2003) == formats.PEOPLE[2003]).all()
    assert (dataset.values("deaths", 2003) == formats.DEATHS[2003]).all()
    assert dataset.values("fertility_rate", 2003) == pytest.approx(formats.FERTILITY[2003])


@pytest.mark.parametrize("code", ["BG411", "BG3"])
def test_a_region_has_births_without_a_sex_and_its_country_as_parent(load, code):
    groups = ["Y_LT5", *(f"Y{age}-{age + 4}" for age in range(5, 90, 5)), "Y_GE85", "Y_GE90"]
    sizes = {"BG": 5000, "BG4": 5000, code: 500}
    people = {f"{s},NR,{a},{geo}": [n, n] for geo, n in sizes.items() for a in groups for s in "FM"}
    births = {(age, None, 2020): 25 for age in groups[3:10]}
    dataset = load(
        tsv_text("sex,unit,age,geo", [2020, 2021], people),
        formats.json_stat("demo_r_fagec3", births, code).replace(
            '"index": {"' + code, f'"label": {{"{code}": "Part"}}, "index": {{"{code}'
        ),
        country=code,
    )
    assert dataset.values("fertility_rate", 2020).sum() == pytest.approx(35 * 25 / 500)
    assert dataset.parent.country.name == "Bulgaria"


@pytest.mark.parametrize("written", ["58,687", "58.687", "58 687"])
def test_a_mark_in_a_count_parts_thousands(load, written):
    ages = [*(f"{age} years" for age in range(100)), "Open-ended age class"]
    rows = [f'{sex},Bulgaria,2020,{age},Number,"{written}"' for sex in "FM" for age in ages]
    dataset = load("\n".join(["SEX,GEO,TIME,AGE,UNIT,Value", *rows]))
    assert (dataset.values("population", 2020) == 58_687).all()


@pytest.mark.slow
def test_the_files_as_issued(reference):
    folder = reference / "as-issued/eurostat"
    portugal, belgium = load_countries(["PT", "BE"], folder)
    assert portugal.values("population", 2019)[0].sum() == 5_424_251
    assert portugal.values("deaths", 2018)[0].sum() == 56_322
    assert belgium.values("fertility_rate", 2024).sum() == pytest.approx(1.444, abs=5e-4)
    migrants = reference / "formats/eurostat/estat_migr_imm8.tsv"
    for dataset in load_countries(["DE", "FR", "NL", "PT"], migrants):
        assert set(range(2008, 2023)) <= set(dataset.years("immigrants"))
