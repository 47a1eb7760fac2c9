"""Seeded outputs of each method, so that a change which should move no number can be shown not to.

They say nothing of whether the numbers are right. After a change that is meant to move some, run
this file with their names, and say in the commit why they moved:

    python tests/seeded.py calibrated regions
"""

import json
import sys
from pathlib import Path

import pandas as pd
from places import make_place

import popmodel

RECORD = Path(__file__).with_name("seeded.json")
RUN = {"horizon": 12, "paths": 300, "seed": 7}


def town(size=20_000, kind="university", seed=1, name="Madeup"):
    return make_place(size, kind, seed, name=name, years=16, first_year=2004).table()


def last_year(forecast):
    return {measure: forecast.table(measure).iloc[-1].tolist() for measure in forecast.draws}


def one_place(country, data=None, **options):
    return last_year(popmodel.forecast_population(country, data, **RUN, **options))


def regions(**options):
    tables = [town(name="A"), town(90_000, "inflow", 2, "B"), town(900, "outflow", 3, "C")]
    forecast = popmodel.forecast_regions("Shire", pd.concat(tables), **RUN, **options)
    return {
        f"{name} {measure}": summary
        for name, place in forecast.places.items()
        for measure, summary in last_year(place).items()
        if measure in ("total", "0-14", "deaths", "net_migration", "total_fertility")
    }


def official():
    bulgaria = popmodel.load_data("BG")
    names = ("target", "acceleration", "slowdown")
    return {name: popmodel.project(bulgaria, name).table().iloc[-1].tolist() for name in names}


def backtest():
    cases = popmodel.backtest("ES", base_years=[2000], horizons=[10], paths=300, seed=7).cases
    by_case = cases.fillna(0).set_index(["model", "measure"])[["lower", "median", "upper"]]
    return {" ".join(case): row.tolist() for case, row in by_case.iterrows()}


OUTPUTS = {
    "thesis": lambda: one_place("BG", model="thesis"),
    "calibrated": lambda: one_place("BG"),
    "calibrated, high fertility": lambda: one_place("NG", base_year=2000),
    "calibrated, a town": lambda: one_place("Madeup", town()),
    "calibrated, no branching": lambda: one_place("BG", sources="fertility,migration"),
    "regions": regions,
    "regions, no branching": lambda: regions(sources="fertility,mortality,migration"),
    "official": official,
    "backtest": backtest,
}

if __name__ == "__main__":
    record = json.loads(RECORD.read_bytes()) if RECORD.exists() else {}
    for name, output in OUTPUTS.items():
        if name.startswith(tuple(sys.argv[1:])):
            rounded = {key: [float(f"{x:.10g}") for x in row] for key, row in output().items()}
            record |= {f"{name}: {key}": row for key, row in rounded.items()}
    lines = [f" {json.dumps(key)}: {json.dumps(row)}" for key, row in record.items()]
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8", newline="\n")
