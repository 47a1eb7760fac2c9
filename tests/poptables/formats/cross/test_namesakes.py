"""Two places may share a name, if their codes differ."""

import pandas as pd
import pytest

from popmodel import InputError, load_data
from popmodel.forecast import load_regions

AGES = ["0", "1-4", *(f"{age}-{age + 4}" for age in range(5, 85, 5)), "85+"]


def regions(codes, heading="code", names=("Ash", "Birch", "Ash")):
    rows = [
        (year, sex, age, size, name, code)
        for size, name, code in zip((100, 200, 400), names, codes, strict=True)
        for year in (2019, 2020)
        for sex in ("female", "male")
        for age in AGES
    ]
    return pd.DataFrame(rows, columns=["year", "sex", "age", "population", "region", heading])


def size(dataset):
    return round(dataset.values("population", 2020).sum() / (2 * len(AGES)))


@pytest.mark.parametrize("heading", ["code", "Region code", "ID"])
@pytest.mark.parametrize("codes", [("R0", "R1", "R3"), (101, 102, 205)])
def test_one_name_with_two_codes_is_two_regions(tmp_path, codes, heading):
    path = tmp_path / "t.csv"
    table = regions(codes, heading).assign(deaths=1)
    table["births"] = table["age"].map(dict.fromkeys(AGES[4:11], 5)).where(table["sex"] == "female")
    table.to_csv(path, index=False)
    parts = load_regions("Land", path, "all").parts
    expected = {f"Ash ({codes[0]})": 100, "Birch": 200, f"Ash ({codes[2]})": 400}
    assert {name: size(part) for name, part in parts.items()} == expected
    assert [size(load_data(str(code), path)) for code in codes] == [100, 200, 400]
    with pytest.raises(InputError, match=rf"Choose from Ash \({codes[0]}\), Ash \({codes[2]}\)"):
        load_data("Ash", path)


def test_the_code_of_something_else_makes_no_places():
    table = regions(["C00", "C00", "I21"], "cause code", names=["Ash"] * 3).query(
        "population > 100"
    )
    with pytest.raises(InputError, match="select"):
        load_data("Ash", table)


def test_a_place_whose_code_changed_is_still_one():
    table = regions(["R0", "R1", "R3"]).query("code == 'R1' or (code == 'R0') == (year == 2019)")
    assert load_data("Ash", table).years("population") == [2019, 2020]
