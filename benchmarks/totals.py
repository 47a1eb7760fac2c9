"""What five further years of totals are worth, on the annual countries.

Usage: python benchmarks/totals.py DATA [annual|states|counties]

Each forecast is scored 15 years after its base. `stale` knows nothing later, and `fresh` is fitted
to all the data of the five years. The others have only some of their totals.
"""

import logging
import sys
from pathlib import Path

import pandas as pd
from joblib import Parallel, delayed
from protocols import GROUPS, PROTOCOLS, places_of

from popmodel import Dataset, fit_model, simulate
from popmodel.forecast import AgeGroup, Backtest
from popmodel.forecast.measures.usual import recorded, recorded_vitals
from popmodel.observed.history import checked_up_to

LATER, PATHS = 5, 1000
COLUMNS = {
    "population": ["population"],
    "and events": ["population", "births", "deaths"],
    "and groups": ["population", "births", "deaths", "0-14", "65+"],
}
MEASURED = {name: AgeGroup(*GROUPS[name]) for name in ("total", "0-14", "65+")}


def totals_after(dataset: Dataset, base_year: int) -> pd.DataFrame:
    """What an office would have published by then, with the breaks that it would have flagged."""
    dates = range(base_year + 1, base_year + LATER + 1)
    people = {name: recorded(dataset, name, group) for name, group in MEASURED.items()}
    table = pd.DataFrame(people).loc[dates].rename(columns={"total": "population"})
    events = pd.DataFrame(recorded_vitals(dataset, dates))[["births", "deaths"]]
    table = table.join(events.rename(lambda year: year - 1), how="outer").round()
    breaks = checked_up_to(dataset, dates[-1]).mended.breaks.get("population", ())
    table["break"] = ["yes" if year in breaks and year in dates else "" for year in table.index]
    return table.rename_axis("year")


def cases_of(dataset: Dataset, base_year: int, horizon: int) -> list[dict[str, object]]:
    end = base_year + horizon
    if end not in dataset.years("population") or base_year - 14 < dataset.years("deaths")[0]:
        return []
    stale, fresh = (fit_model(dataset, base_year=t) for t in (base_year, base_year + LATER))
    totals = totals_after(dataset, base_year)
    runs = {"stale": (stale, None), "fresh": (fresh, None)}
    runs |= {name: (stale, totals[[*columns, "break"]]) for name, columns in COLUMNS.items()}
    rows = []
    for name, (model, known) in runs.items():
        ahead = end - model.base_year
        forecast = simulate(model, horizon=ahead, paths=PATHS, totals=known, workers=1)
        for measure, group in MEASURED.items():
            case = {"model": name, "measure": measure, "horizon": horizon}
            actual = {"actual": recorded(dataset, measure, group)[end]}
            size = {"population": stale.population.sum()}
            rows.append(case | actual | size | forecast.table(measure).loc[end].to_dict())
    return rows


def main(data: Path, name: str = "annual") -> None:
    protocol = PROTOCOLS[name]
    tasks = [(place, year) for place in places_of(name, data) for year in protocol.base_years]
    horizon = max(protocol.horizons)
    found = Parallel(-1)(delayed(cases_of)(*task, horizon) for task in tasks)
    result = Backtest("stale", 90, pd.DataFrame([row for rows in found for row in rows]), "")
    for measure in MEASURED:
        scores = result.scores(measure).droplevel("horizon")
        stale, fresh = scores["interval_score"][["stale", "fresh"]]
        scores["gap closed"] = 100 * (stale - scores["interval_score"]) / (stale - fresh)
        print(measure, scores.round(1), sep="\n")
    print(result.scores("total", by="size").round(1))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), *sys.argv[2:])
