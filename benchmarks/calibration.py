"""The backtests behind docs/accuracy.md.

Usage: python benchmarks/calibration.py TASK [DATA]

    annual, counties, states, countries    one protocol, beside the rivals
    made-up                                places whose true rates are known
    ideas                                  every protocol, with one idea taken out at a time
    shocks                                 an invented pandemic or census before the base date
    long-run                               medians for 2100 beside the UN's bounds
    ranges                                 how far the tested places differ, for the warnings
"""

import logging
import sys
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from protocols import PROTOCOLS, made_up_case, places_of

from popmodel import Dataset, backtest, fit_model, simulate
from popmodel.forecast import Backtest, CalibratedModel, Calibration
from popmodel.forecast.models.calibrated.model import described
from poptables.countries import identify

KINDS = ("closed", "university", "retirement", "inflow", "outflow")


def show(title: str, result: Backtest, measure: str = "total") -> None:
    """For each model: its cases, error, coverage and interval score, by horizon."""
    scores = result.scores(measure).map("{:.3g}".format)
    for model, rows in scores.groupby("model", observed=True):
        cells = [" / ".join(rows[column]) for column in rows]
        print(title, measure, model, *cells, sep=" | ", flush=True)


def protocol(name: str, data: Path) -> None:
    result = PROTOCOLS[name].run(places_of(name, data))
    for measure in result.cases["measure"].unique():
        show(name, result, measure)
    if name == "countries":
        for measure in result.cases["measure"].unique():
            print(measure, result.scores(measure, by="size").round(1), sep="\n")
    elif name != "annual":
        every_second = result.cases["country"].unique()[1::2]
        cases = result.cases[result.cases["country"].isin(every_second)]
        for measure in cases["measure"].unique():
            show(f"{name}, every second", replace(result, cases=cases), measure)


def made_up(_: Path) -> None:
    cases = product([400, 1500, 5000, 20_000, 100_000], KINDS, range(100, 112))
    rows = Parallel(-1)(delayed(made_up_case)(*case) for case in cases)
    table = pd.DataFrame([row for each in rows for row in each])
    table["error"] = (table["median"] / table["expected"] - 1).abs()
    table["within 10%"] = table["error"] <= 0.1
    table["holds the mean"] = table["expected"].between(table["lower"], table["upper"])
    table["holds a future"] = table["actual"].between(table["lower"], table["upper"])
    shown = ["holds the mean", "holds a future", "error", "within 10%"]
    for by, chosen in (("size", table), ("kind", table), ("kind", table[table["size"] >= 5000])):
        means = 100 * chosen.pivot_table(shown, by, "measure", sort=False)
        print(f"From {chosen['size'].min()} people", means.round().to_string(), sep="\n")


def ideas(data: Path) -> None:
    for title, settings in ({"As it is": Calibration()} | Calibration().alternatives()).items():
        for name, each in PROTOCOLS.items():
            places = places_of(name, data)[:: 3 if name == "countries" else 1]
            result = each.run(places, calibration=settings, paths=500, rivals=False, horizons=[10])
            measures = ("total", "0-14", "18-24", "65+")
            scores = [result.scores(measure)["interval_score"].iloc[0] for measure in measures]
            print(title, name, " / ".join(map("{:.1f}".format, scores)), sep=" | ", flush=True)


def shocked(dataset: Dataset, base_year: int, kind: str) -> Dataset:
    """An invented shock just before the base date: a pandemic, or a census that loses 5%."""
    arrays = dataset.arrays.copy(deep=True)
    if kind == "pandemic":
        arrays["deaths"].loc[base_year - 1] *= 1.25
    else:
        arrays["population"].loc[base_year:] *= 0.95
    return replace(dataset, arrays=arrays)


def shocks(data: Path) -> None:
    unguarded = Calibration().alternatives()["No guard against outliers"]
    guards = {"guarded": Calibration(), "unguarded": unguarded}
    for kind, (title, settings) in product(("pandemic", "census"), guards.items()):
        runs = []
        for year in (1995, 2004):
            places = [shocked(each, year, kind) for each in places_of("annual", data)]
            runs.append(
                backtest(places, base_years=[year], calibration=settings, paths=500, rivals=False)
            )
        cases = pd.concat([run.cases for run in runs], ignore_index=True)
        show(f"{kind}, {title}", replace(runs[0], cases=cases))


def _median_in_2100(dataset: Dataset) -> float:
    model = fit_model(dataset)
    forecast = simulate(model, horizon=2100 - model.base_year, paths=200, workers=1)
    return float(forecast.table()["median"][2100])


def long_run(data: Path) -> None:
    datasets = places_of("countries", data)
    medians = Parallel(-1)(map(delayed(_median_in_2100), datasets))
    table = pd.DataFrame({"ours": medians}, [dataset.country.name for dataset in datasets])
    for bound in ("95l", "Med", "95u"):
        theirs = pd.read_csv(data / f"un-projections/popproj{bound}.txt", sep="\t")
        codes = [identify(name).code for name in theirs["country"]]
        by_code = dict(zip(codes, 1000 * theirs[["2099", "2100"]].mean(axis=1), strict=True))
        table[bound] = [by_code.get(dataset.country.code) for dataset in datasets]
    table = table.dropna()
    inside = table["ours"].between(table["95l"], table["95u"])
    print(f"{inside.sum()} of {len(table)} inside", table[~inside].round(), sep="\n")
    print("Ours over the UN's median", (table["ours"] / table["Med"]).describe(), sep="\n")


def ranges(data: Path) -> None:
    rows = []
    for name, each in PROTOCOLS.items():
        result = each.run(places_of(name, data), paths=300, rivals=False, horizons=[10])
        cases = result.table().set_index(["country", "base_year"])
        datasets = {dataset.country.code: dataset for dataset in places_of(name, data)}
        for (code, year), case in cases.iterrows():
            model = fit_model(datasets[code], base_year=year)
            assert isinstance(model, CalibratedModel) and model.traits
            held = case["lower"] <= case["actual"] <= case["upper"]
            span = min(np.ptp(m.years) + 1 for m in (model.mortality, model.fertility_shape))
            others = {"migration": model.traits.migration, "years of rates": span, "held": held}
            rows.append(described(model.traits, model.population) | others)
    table = pd.DataFrame(rows).astype(float)
    print(table.agg(["min", "max"]).T.to_string())
    classes = pd.cut(table["migration"], [0, 0.002, 0.005, 0.01, 0.02, 0.03, 1])
    print(table.groupby(classes)["held"].agg(["size", "mean"]))


TASKS = {
    "made-up": made_up,
    "ideas": ideas,
    "shocks": shocks,
    "long-run": long_run,
    "ranges": ranges,
}

if __name__ == "__main__":
    logging.disable(logging.WARNING)
    task, folder, *_ = [*sys.argv[1:], "", ""]
    if task in PROTOCOLS:
        protocol(task, Path(folder))
    elif task in TASKS:
        TASKS[task](Path(folder))
    else:
        sys.exit(__doc__)
