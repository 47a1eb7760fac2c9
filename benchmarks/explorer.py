"""How far another seed moves the explorer's 200 paths, with and without antithetic pairs."""

import logging

import numpy as np

from popbook.explorer.build import PATHS
from popmodel import fit_model, load_data, simulate
from popmodel.forecast.simulation.driver import simulate_in_pairs

PLACES = ("KOR", "NGA", "ISL", "ARE")  # ageing, growing, tiny, and made by migration
HORIZON = 40
SEEDS = range(50)


def main() -> None:
    print("place,paths,lower,median,upper")
    for code in PLACES:
        model = fit_model(load_data(code))
        runs = {
            "independent": [simulate(model, horizon=HORIZON, paths=PATHS, seed=s) for s in SEEDS],
            "antithetic": [simulate_in_pairs(model, HORIZON, PATHS, s, []) for s in SEEDS],
        }
        for name, forecasts in runs.items():
            ends = [each.table()[["lower", "median", "upper"]].iloc[-1] for each in forecasts]
            per_cent = 100 * np.log(ends).std(axis=0, ddof=1)
            print(code, name, *per_cent.round(1), sep=",", flush=True)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    main()
