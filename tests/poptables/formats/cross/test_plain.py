"""The short cut for large long tables gives exactly what the general reader does."""

import gzip
import os
from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest
from places import make_place

from popmodel import InputError
from popmodel.sources.load import assemble_own
from poptables.files import as_sources, find_tables
from poptables.formats.cross import plain
from poptables.reading import columns
from poptables.table import named_places

SEEDS = range(int(os.environ.get("POPMODEL_TEST_SEEDS", 24)))
TOWNS = [make_place(size, seed=seed, years=3) for seed, size in enumerate((300, 9e3, 4e4, 2e6))]
NAMES = [
    ["Ash", "Birch", "Cedar", "Dale"],
    ["Ash", "Birch", "Ash", "North"],
    ["Ash, Upper", "Georgia", "Añasco", "Norway"],
    ["01 Ash", "02 Birch", "03 Cedar", "Total"],
]


def made_up(rng):
    """A regular table of four places, in one of many styles."""

    def maybe(chance=0.3):
        return rng.random() < chance

    names = NAMES[rng.integers(len(NAMES))]
    labels = {str(rng.choice(["country", "region"])): names}
    if maybe():
        labels["code"] = [11, 12, 21, 1] if maybe() else ["R1", "R2", "R3", "P1"]
    if maybe() or len(set(names)) < 4:
        labels["parent"] = ["North", "North", "South", None]
    grouped = maybe(0.6)
    tables = []
    for at, town in enumerate(TOWNS):
        table = town.table(85 if grouped else 90, grouped).drop(columns="country")
        table = table[table["year"] >= town.first_year + maybe()]
        tables.append(table.assign(**{name: each[at] for name, each in labels.items()}))
    table = pd.concat(tables, ignore_index=True)
    if maybe(0.15):
        totals = table.groupby([*labels, "year", "sex"], dropna=False, as_index=False)
        table = pd.concat([table, totals["population"].sum().assign(age="Total")])
    if maybe():
        table["age"] = table["age"].str.extract(r"(\d+|Total)")[0]
    if maybe():
        table["sex"] = table["sex"].str[0].str.upper()
    people = table["population"].clip(lower=2)
    if maybe():
        unit = 1000 if maybe() else 1
        name = "death_rate" + " per 1000" * (unit > 1)
        table[name] = (unit * table.pop("deaths") / people).round(6)
    if maybe():
        table["fertility_rate"] = table.pop("births") / people
    if maybe():
        table["exposure"] = table.pop("population") * 1.001
    if maybe():
        table = table.sample(frac=1, random_state=rng)
    if maybe():
        table = table[rng.permutation(table.columns)]
    if maybe():
        table = table.assign(remainder=rng.normal(size=len(table)))
    if maybe(0.2):
        table = table.reset_index()
    return table.reset_index(drop=True)


def damaged(table, rng):
    table = table.copy()
    row = int(rng.choice([5, len(table) // 2, len(table) - 90]) + rng.integers(20))
    column = rng.choice(table.columns)
    fault = rng.integers(10)
    if fault == 0:
        return table.drop(row)
    if fault == 1:
        return pd.concat([table, table.iloc[[row]]], ignore_index=True)
    if fault < 5 and table[column].dtype.kind == "f":
        table.loc[row, column] = [np.nan, -1, 3e12][fault - 2]
        return table
    table[column] = table[column].astype(object)
    table.loc[row, column] = rng.choice(
        [None, "..", "1,234", "1.234", "1 234", "Total", "oops", "7"]
    )
    return table


def saved(table, rng, folder):
    form = rng.choice(["frame", "csv", "csv.gz", "semicolons", "titled"])
    hints = [{}, {}, {}, {"date": "1 July"}, {"date": "31 December"}][rng.integers(5)]
    if form == "frame":
        return {"table": table, **hints}
    options = {"sep": ";", "decimal": ",", "lineterminator": "\r\n"} if form == "semicolons" else {}
    text = "Our regions\n\n" * (form == "titled") + table.to_csv(index=False, **options)
    content = text.encode("cp1252" if form == "semicolons" else "utf-8")
    path = folder / ("regions.csv.gz" if form == "csv.gz" else "regions.csv")
    path.write_bytes(gzip.compress(content) if form == "csv.gz" else content)
    return {"table": path, **hints}


def or_message(function, *arguments):
    try:
        return function(*arguments)
    except InputError as error:
        return str(error)


def cells_of(table):
    cells = table.read()
    values = [(key, list(by_age.items())) for key, by_age in cells.items()]
    return values, cells.blanks, cells.notes, cells.periods


def dataset_of(place, tables):
    dataset = assemble_own(place, tables)
    arrays = {name: each.values.tobytes() for name, each in dataset.arrays.variables.items()}
    return arrays, dataset.origins, dataset.notes, dataset.reference_date, list(dataset.partial)


def everything(data):
    tables, notes = find_tables(as_sources(data))
    return [
        notes,
        [(t.country and astuple(t.country), t.quantity, t.origin, t.understood) for t in tables],
        [(t.strict, t.reference_date, or_message(cells_of, t)) for t in tables],
        [or_message(dataset_of, *pair) for pair in named_places(tables).items()],
    ]


@pytest.fixture
def compare(monkeypatch):
    """Reads both ways, and says whether the short cut was taken."""

    def both_ways(data):
        taken = []
        find = plain.find_tables
        monkeypatch.setattr(
            plain, "find_tables", lambda *args: taken.append(find(*args)) or taken[0]
        )
        monkeypatch.setattr(columns, "FEWEST_ROWS", 400)
        monkeypatch.setattr(columns, "_CHUNK", 250)
        short = or_message(everything, data)
        monkeypatch.setattr(columns, "FEWEST_ROWS", 10**9)
        assert short == or_message(everything, data)
        return bool(taken)

    return both_ways


@pytest.mark.parametrize("seed", SEEDS)
def test_a_regular_table_is_read_alike(seed, compare, tmp_path):
    rng = np.random.default_rng(seed)
    assert compare(saved(made_up(rng), rng, tmp_path))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_damaged_table_is_read_or_refused_alike(seed, compare, tmp_path):
    rng = np.random.default_rng([1, seed])
    compare(saved(damaged(made_up(rng), rng), rng, tmp_path))


@pytest.mark.parametrize("line", [501, 502, 640])
@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(",7,", ",7,234,"),
        lambda text: text.replace(",7,", ",1.234,"),
        lambda text: text.replace(",7,", ",7e,"),
        lambda text: text.replace(",7,", ',"7,'),
        lambda text: text.removesuffix(","),
        lambda text: "\n" + text.replace(",7,", ",-7,"),
    ],
)
def test_a_broken_line_is_met_alike_wherever_a_chunk_begins(line, change, compare, tmp_path):
    table = TOWNS[1].table()
    lines = ["region,year,sex,age,population,deaths"]
    lines += [f"Ash,{row.year},{row.sex},{row.age},7," for row in table.itertuples()]
    lines[line] = change(lines[line])
    (tmp_path / "t.csv").write_text("\n".join(lines))
    compare(tmp_path / "t.csv")
