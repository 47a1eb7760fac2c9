"""Processor time and peak memory of reading a file, at the usual size and at ten times that.

The usual size is one place over 60 years, in single ages. The numbers in the files are made up.

python benchmarks/readers.py              # each format
python benchmarks/readers.py regions 300  # a long table of so many regions, against pandas
python benchmarks/readers.py json-stat    # ten places against one
python benchmarks/readers.py check 250    # the check of so many places, against fitting each
"""

import gc
import json
import sys
import tempfile
import time
import timeit
import tracemalloc
import zipfile
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from popmodel import check_data, fit_model
from popmodel.sources import load_countries
from popmodel.sources.load import assemble_own, find_parent
from poptables.files import as_sources, find_tables
from poptables.table import named_places

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from places import KINDS, make_place

YEARS, SEXES = range(1960, 2020), ("F", "M")
AGES = ["Y_LT1", *(f"Y{age}" for age in range(1, 100)), "Y_OPEN"]


def long_table(places: list[str]) -> pd.DataFrame:
    cells = product(places, YEARS, SEXES, AGES)
    return pd.DataFrame(cells, columns=["country", "year", "sex", "age"]).assign(population=1234)


def sdmx(places: list[str], path: Path) -> None:
    names = {"country": "geo", "year": "TIME_PERIOD", "population": "OBS_VALUE"}
    table = long_table(places).rename(columns=names).assign(DATAFLOW="ESTAT:DEMO_PJAN(1.0)")
    table.to_csv(path, index=False)


def json_stat(places: list[str], path: Path) -> None:
    axes = {"geo": places, "time": list(map(str, YEARS)), "sex": list(SEXES), "age": AGES}
    reply = {
        "id": list(axes),
        "size": [len(codes) for codes in axes.values()],
        "dimension": {name: {"category": {"index": codes}} for name, codes in axes.items()},
        "value": [1234] * len(long_table(places)),
        "extension": {"id": "DEMO_PJAN"},
    }
    path.write_text(json.dumps(reply))


def crossed(across: list[str]) -> Callable[[list[str], Path], None]:
    """A cross-table with these dimensions in its header, a row for each."""

    def write(places: list[str], path: Path) -> None:
        table = long_table(places).set_index(["country", "year", "sex", "age"])["population"]
        table = table.unstack(across, sort=False) + 10_000
        header = [
            [""] * table.index.nlevels + list(row)
            for row in zip(*table.columns.to_frame().values, strict=True)
        ]
        header[-1][: table.index.nlevels] = table.index.names
        rows = [["Population on 1 January"], *header, *table.reset_index().values.tolist()]
        path.write_text("\n".join(",".join(map(str, row)) for row in rows))

    return write


def archive(places: list[str], path: Path) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as packed:
        for place in places:
            packed.writestr(f"{place}.csv", long_table([place]).to_csv(index=False))


WRITERS: dict[str, Callable[[list[str], Path], object]] = {
    "long.csv": lambda places, path: long_table(places).to_csv(path, index=False),
    "long.xlsx": lambda places, path: long_table(places).to_excel(path, index=False),
    "years-across.csv": crossed(["year"]),
    "sexes-and-ages-across.csv": crossed(["sex", "age"]),
    "archive.zip": archive,
    "sdmx.csv": sdmx,
    "json-stat.json": json_stat,
}


def measure(name: str, count: int) -> tuple[float, float]:
    places = [f"Region {number}" for number in range(count)]
    with tempfile.TemporaryDirectory() as folder:
        WRITERS[name](places, Path(folder, name))
        read = partial(load_countries, places, Path(folder, name))
        taken = min(timeit.repeat(read, timer=time.process_time, repeat=3, number=1))
        tracemalloc.start()
        read()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return taken, peak / 1e6


def every_place(path: Path) -> None:
    """All the reading that a forecast of regions needs."""
    tables, _ = find_tables(as_sources(path))
    places = named_places(tables)
    find_parent(places)
    for place, own in places.items():
        assemble_own(place, own)


def against_pandas(count: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "regions.csv")
        for k, size in enumerate(np.geomspace(200, 1e6, count)):
            table = make_place(size, KINDS[k % len(KINDS)], k, name=f"Region {k}").table()
            table.to_csv(path, mode="a", header=k == 0, index=False)
        readers = (partial(every_place, path), partial(pd.read_csv, path))
        ours, theirs = best_in_turns(*readers, rounds=5)
        tracemalloc.start()
        every_place(path)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
    print("regions,seconds,read_csv_seconds,ratio,megabytes")
    print(f"{count},{ours:.2f},{theirs:.2f},{ours / theirs:.1f},{peak:.0f}")


def best_in_turns(*tasks: Callable[[], object], rounds: int) -> np.ndarray:
    """The tasks take turns, so that a busy machine slows them all. The best time of each counts."""
    timers = [timeit.Timer(task, "gc.enable()", time.process_time, {"gc": gc}) for task in tasks]
    return np.min([[timer.timeit(1) for timer in timers] for _ in range(rounds)], axis=0)


def json_stat_growth() -> None:
    with tempfile.TemporaryDirectory() as folder:
        readers = []
        for count in (1, 10):
            places = [f"Region {number}" for number in range(count)]
            json_stat(places, Path(folder, f"{count}.json"))
            readers.append(partial(load_countries, places, Path(folder, f"{count}.json")))
        one, ten = best_in_turns(*readers, rounds=5)
    print("seconds_for_one,seconds_for_ten,ratio")
    print(f"{one:.2f},{ten:.2f},{ten / one:.1f}")


def check_against_fits(count: int) -> None:
    """Nine years in five-year groups. The baseline reads the file and fits every place."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "regions.csv")
        for k, size in enumerate(np.geomspace(200, 1e6, count)):
            place = make_place(size, KINDS[k % len(KINDS)], k, name=f"Region {k}", years=9)
            table = place.table(85, grouped=True)
            table.to_csv(path, mode="a", header=k == 0, index=False, float_format="%g")

        def fit_each() -> None:
            for place, own in named_places(find_tables(as_sources(path))[0]).items():
                fit_model(assemble_own(place, own))

        checking, fitting = best_in_turns(lambda: check_data(path).report(), fit_each, rounds=1)
        size = path.stat().st_size / 1e6
    print("places,megabytes,seconds,seconds_to_fit_each,ratio")
    print(f"{count},{size:.1f},{checking:.1f},{fitting:.1f},{checking / fitting:.2f}")


def formats() -> None:
    print("file,seconds,megabytes,time_ratio_at_ten_times,memory_ratio_at_ten_times")
    for name in WRITERS:
        (taken, memory), (longer, more) = measure(name, 1), measure(name, 10)
        print(
            f"{name},{taken:.2f},{memory:.1f},{longer / taken:.1f},{more / memory:.1f}", flush=True
        )


if __name__ == "__main__":
    if sys.argv[1:2] == ["regions"]:
        against_pandas(int(sys.argv[2]))
    elif sys.argv[1:2] == ["json-stat"]:
        json_stat_growth()
    elif sys.argv[1:2] == ["check"]:
        check_against_fits(int(sys.argv[2]))
    else:
        formats()
