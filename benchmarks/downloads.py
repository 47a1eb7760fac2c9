"""Time and memory of ``fetch --source un``, on made-up files as large as the UN's.

The files are written in the folder given, once, and served on the loopback address.
Each command runs in a process of its own, whose peak memory the system reports (Linux).
"""

import argparse
import csv
import gzip
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np

from poptables.folders import BUNDLE

PLACES = 555  # countries, and groups of them
OTHER_VARIANTS = 17
HEADER = (
    "SortOrder,LocID,Notes,ISO3_code,ISO2_code,SDMX_code,LocTypeID,LocTypeName,ParentID,Location,"
    "VarID,Variant,Time,MidPeriod,AgeGrp,AgeGrpStart,AgeGrpSpan,"
)
PAST = [("2,Medium", year) for year in range(1950, 2024)]
FUTURE = [
    (f"{variant + 2},{f'Variant {variant}' if variant else 'Medium'}", year)
    for variant in range(OTHER_VARIANTS + 1)
    for year in range(2024, 2101)
]
COUNTS = "BySingleAgeSex_Medium_1950-2023"
# Each file's value columns, its ages, its variants and years, and its largest value.
FILES = {
    f"Population1January{COUNTS}": ("PopMale,PopFemale,PopTotal", range(101), PAST, 900),
    f"PopulationExposure{COUNTS}": ("PopMale,PopFemale,PopTotal", range(101), PAST, 900),
    f"Deaths{COUNTS}": ("DeathMale,DeathFemale,DeathTotal", range(101), PAST, 9),
    "Fertility_by_Age1": ("ASFR,PASFR,Births", range(15, 50), PAST + FUTURE, 99),
    "Fertility_by_Age5": ("ASFR,PASFR,Births", range(10, 55, 5), PAST + FUTURE, 99),
}


def countries() -> list[dict[str, str]]:
    with (BUNDLE / "data/un/countries.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def places() -> Iterator[str]:
    listed = countries()
    for number in range(900, 900 + PLACES - len(listed)):
        yield f",{number},,,,,,,,Made-up group of countries {number}"
    for number, row in enumerate(listed):
        yield f'{number},{number},,{row["iso3"]},{row["iso2"]},,4,Country/Area,900,"{row["name"]}"'


def write(path: Path, columns: str, ages: range, times: list[tuple[str, int]], top: int) -> None:
    """Random numbers, from a pool too large for gzip to see that they repeat."""
    rng = np.random.default_rng(0)
    pool = []
    for _ in range(2000):
        lines = []
        for age, values in zip(ages, rng.uniform(0, top, (len(ages), 3)), strict=True):
            span = -1 if age == 100 else ages.step
            lines.append(f"{age},{age},{span},{values[0]:.3f},{values[1]:.3f},{values[2]:.3f}\n")
        pool.append(["", *lines])
    with gzip.open(path, "wt", compresslevel=1, encoding="utf-8") as file:
        file.write(f"{HEADER}{columns}\n")
        for place in places():
            picks = rng.integers(len(pool), size=len(times))
            for (variant, year), pick in zip(times, picks, strict=True):
                file.write(f"{place},{variant},{year},{year}.5,".join(pool[pick]))


def measure(what: str, arguments: list[str]) -> None:
    start = time.perf_counter()
    command = [sys.executable, "-m", "popmodel", *arguments]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{what} failed")
    seconds = time.perf_counter() - start
    processor = usage.ru_utime + usage.ru_stime
    megabytes = usage.ru_maxrss * 1024 / 1e6
    print(f"{what}: {seconds:.0f} s, {processor:.0f} s of CPU, {megabytes:.0f} MB", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    for name, layout in FILES.items():
        path = folder / f"WPP2024_{name}.csv.gz"
        if not path.exists():
            write(path, *layout)
        print(f"{path.name}: {path.stat().st_size / 2**20:.0f} MiB", flush=True)
    handler = partial(SimpleHTTPRequestHandler, directory=str(folder))
    server = ThreadingHTTPServer(("127.0.0.1", 0), handler)
    with server, tempfile.TemporaryDirectory() as work:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}"
        os.environ.update(POPMODEL_UN_URL=address, POPMODEL_EUROSTAT_URL=address)
        os.environ.update(POPMODEL_CACHE=f"{work}/cache")
        fetch = ["fetch", "--source", "un", "--out", f"{work}/out"]
        measure("Five countries", [*fetch, "BG", "EL", "ES", "IT", "PT"])
        measure("Every country, from the cache", [*fetch, *(row["iso3"] for row in countries())])
        whole = [f"--data={path}" for path in sorted(folder.glob(f"*{COUNTS}*"))]
        lifetable = ["lifetable", "BG", "--year", "2023", "--sex", "female"]
        measure("A life table from three whole files", [*lifetable, *whole])
        server.shutdown()


if __name__ == "__main__":
    main()
