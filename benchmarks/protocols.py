"""The fixed sets of cases on which the default model is judged. DATA is the reference folder."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from popmodel import Dataset, backtest, fit_model, load_data, simulate
from popmodel.forecast import AgeGroup, Backtest, Calibration
from popmodel.sources import bundled_countries, load_countries

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from places import make_place

ANNUAL = "AUT BGR CZE DNK ESP EST FIN GRC ITA NLD PRT SVK"
GROUPS = {
    "total": (0, 110),
    "0-14": (0, 14),
    "18-24": (18, 24),
    "15-64": (15, 64),
    "65+": (65, 110),
}


@dataclass(frozen=True)
class Protocol:
    """Where the places are, under DATA, and the arguments of their backtest."""

    path: str | None
    base_years: Sequence[int]
    horizons: Sequence[int]
    paths: int
    history: int = 0

    def run(self, datasets: Sequence[Dataset], **options: Any) -> Backtest:
        settings = {name: value for name, value in vars(self).items() if name != "path"}
        return backtest(datasets, **(settings | options))


PROTOCOLS = {
    "annual": Protocol("annual", [1985, 1990, 1995, 2000, 2004], [5, 10, 15], 2000, history=14),
    "counties": Protocol("regions/washington_counties.csv.gz", [2005, 2010, 2013], [10], 2000),
    "states": Protocol(
        "regions/australia_states.csv.gz", [1990, 1995, 2000, 2005], [5, 10, 15], 2000
    ),
    "countries": Protocol(None, [1990, 2000, 2010], [10], 500),
    "decades": Protocol(None, [1980, 1990, 2000, 2010], [10, 20, 30, 40], 300),
}


@cache
def places_of(name: str, data: Path) -> list[Dataset]:
    """A protocol's places. Regions come in alphabetical order."""
    path = PROTOCOLS[name].path
    if path is None:
        return load_countries([country.code for country in bundled_countries()])
    if name == "annual":
        return load_countries(ANNUAL.split(), data / path)
    regions = pd.read_csv(data / path, usecols=[0]).iloc[:, 0]
    return load_countries(sorted(set(regions)), data / path)


def made_up_case(
    size: int, kind: str, seed: int, calibration: Calibration | None = None
) -> list[dict[str, Any]]:
    """A made-up place's 15-year forecast of each age group, with its true mean and one future."""
    place = make_place(size, kind, seed)
    model = fit_model(load_data(place.name, place.table()), calibration=calibration)
    groups = {name: AgeGroup(*ages) for name, ages in GROUPS.items() if name != "total"}
    forecast = simulate(model, paths=500, seed=seed, age_groups=groups, pyramid_years=[], workers=1)
    expected = place.expected(15)[-1]
    future = place.future(15, seed + 1000)[-1]
    rows = []
    for measure, (youngest, oldest) in GROUPS.items():
        ages = np.s_[:, youngest : oldest + 1]
        truth = {"expected": expected[ages].sum(), "actual": future[ages].sum()}
        labels = {"size": size, "kind": kind, "measure": measure}
        rows.append(labels | truth | forecast.table(measure).iloc[-1].to_dict())
    return rows
