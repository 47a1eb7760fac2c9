"""Regional forecasts: their scores beside each region alone, how they add up, and their cost.

python benchmarks/regions.py scores DATA    # the states and the counties
python benchmarks/regions.py whole DATA     # the whole, beside a direct forecast
python benchmarks/regions.py balance DATA   # the official method, with moves balanced
python benchmarks/regions.py scale 300      # made-up regions, 1,000 paths, 15 years
"""

import logging
import resource
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from protocols import PROTOCOLS
from timing import baseline_seconds

from popmodel import backtest, fit_model, save_forecast, simulate
from popmodel.forecast import (
    fit_regions,
    load_regions,
    project,
    project_districts,
    simulate_regions,
)
from popmodel.forecast.evaluation.scores import MEASURES

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from places import KINDS, make_place

WHOLE = "The whole"
SIZES = {"states": [0, 1e6, np.inf], "counties": [0, 2e4, 1e5, np.inf]}


def scores(data: Path) -> None:
    """Each protocol's regions, together and alone: by horizon and age, and by size."""
    for name, edges in SIZES.items():
        protocol = PROTOCOLS[name]
        settings = {key: value for key, value in vars(protocol).items() if key != "path"}
        path = data / str(protocol.path)
        together = backtest(WHOLE, path, regions="all", rivals=False, **settings)
        regions = together.cases[together.cases["country"] != WHOLE].assign(model="together")
        alone = backtest(regions["country"].unique(), path, rivals="simple", **settings)
        cases = pd.concat([regions, alone.cases.replace("calibrated", "alone")], ignore_index=True)

        by_age = {each: replace(together, cases=cases).scores(each) for each in MEASURES}
        by_size = {
            str(size): replace(together, cases=chosen).scores()
            for size, chosen in cases.groupby(pd.cut(cases["population"], edges), observed=True)
        }
        for tables in (by_age, by_size):
            print(name, pd.concat(tables).round(1).to_string(), sep="\n")


def whole(data: Path) -> None:
    """From each base year: the whole against a direct forecast, and the regions' shares of it."""
    for name in SIZES:
        protocol = PROTOCOLS[name]
        regions = load_regions(WHOLE, data / str(protocol.path))
        horizon = max(protocol.horizons)
        rows = {}
        for year in protocol.base_years:
            model = fit_regions(regions, base_year=year, workers=1)
            together = simulate_regions(model, horizon=horizon, paths=500, workers=1)
            direct = simulate(fit_model(regions.whole, base_year=year), horizon=horizon, paths=500)
            ours, theirs = together.whole.table().iloc[1:], direct.table().iloc[1:]
            width = (ours["upper"] - ours["lower"]) / (theirs["upper"] - theirs["lower"])
            held = []
            for region in together.regions.values():
                shares = region.draws["total"][:, -1] / together.whole.draws["total"][:, -1]
                actual = (region.observed() / together.whole.observed())[year + horizon]
                held.append(np.quantile(shares, 0.05) <= actual <= np.quantile(shares, 0.95))
            people = sum(each.pyramids[year + horizon] for each in together.regions.values())
            rows[year] = {
                "largest gap, people": np.abs(
                    people - together.whole.pyramids[year + horizon]
                ).max(),
                "median, %": 100 * (ours["median"] / theirs["median"] - 1).abs().max(),
                "width, %": 100 * (width - 1).abs().max(),
                "shares held, %": 100 * np.mean(held),
                **model.correlations(),
            }
        print(name, pd.DataFrame(rows).T.round(3).to_string(), sep="\n")


def balance(data: Path) -> None:
    """The districts' sum in 2080, in per cent above the projection of the summed data."""
    for name in SIZES:
        regions = load_regions(WHOLE, data / str(PROTOCOLS[name].path))
        direct = project(regions.whole).population[-1].sum()
        districts = [replace(part, parent=None) for part in regions.parts.values()]
        for balanced in (False, True):
            total = project_districts(districts, balance=balanced).population[-1].sum()
            print(f"{name}, balance={balanced}: {100 * (total / direct - 1):+.1f}%")


def scale(count: int) -> None:
    """Seconds for each stage, the peak memory so far, and that of the processes that fit."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "regions.csv"
        for k, size in enumerate(np.geomspace(200, 1e6, count)):
            table = make_place(size, KINDS[k % len(KINDS)], k, name=f"Region {k}").table()
            table.to_csv(path, mode="a", header=k == 0, index=False)

        def done(stage: str) -> None:
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
            others = sum(each.memory_info().rss for each in psutil.Process().children()) / 1e9
            elapsed = time.perf_counter() - start
            so_far = f"{elapsed:.0f} s or {elapsed / baseline:.1f} baselines so far"
            print(f"{stage}: {so_far}, {peak:.2f} + {others:.2f} GB", flush=True)

        baseline = baseline_seconds()
        start = time.perf_counter()
        regions = load_regions(WHOLE, path)
        done("read")
        model = fit_regions(regions)
        done("fitted")
        forecast = simulate_regions(model, paths=1000)
        done("simulated")
        save_forecast(forecast, Path(folder) / "out")
        done("saved")


if __name__ == "__main__":
    logging.getLogger("popmodel").setLevel(logging.ERROR)
    task, argument = sys.argv[1:]
    if task == "scale":
        scale(int(argument))
    else:
        {"scores": scores, "whole": whole, "balance": balance}[task](Path(argument))
