"""The simulation, two commands and a backtest, against numpy's bare binomial draws."""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from timing import PATHS, YEARS, baseline_seconds, seconds

BACKTEST = """
from popmodel import backtest
from popmodel.sources import bundled_countries
codes = [country.code for country in bundled_countries()][::{every}]
backtest(codes, base_years=[1990, 2000, 2010], horizons=[10], paths=500, workers=2)
"""
FORECAST = ("-m", "popmodel", "forecast", "BG")
LIFE_TABLE = ("-m", "popmodel", "lifetable", "BG", "--year", "2020", "--sex", "female")

Case = tuple[str, Callable[[], object], int]  # with the number of runs to take the best of


def python(*words: str, **environment: str) -> None:
    line = [sys.executable, *words]
    subprocess.run(line, check=True, capture_output=True, env=os.environ | environment)


def first_forecast() -> None:
    """As after an install, when nothing has been compiled."""
    with tempfile.TemporaryDirectory() as empty:
        python(*FORECAST, NUMBA_CACHE_DIR=empty)


def report(*more: str) -> None:
    with tempfile.TemporaryDirectory() as out:
        python("-m", "popmodel", "report", "BG", "--out", out, *more)


def checks(dataset: Any) -> None:
    from popmodel.observed.review import review

    review.__wrapped__(dataset)  # type: ignore[attr-defined]


def cases(every: int, more: bool) -> Iterator[Case]:
    import popmodel

    dataset = popmodel.load_data("BG")
    model = popmodel.fit_model(dataset)
    simulate = partial(popmodel.simulate, paths=PATHS, horizon=YEARS, workers=2)
    yield "simulation on two threads", partial(simulate, model), 3
    yield "simulation on one thread", partial(simulate, model, workers=1), 3
    if hasattr(popmodel.forecast, "simulate_variants"):  # an earlier checkout has none of these
        variants = partial(popmodel.forecast.simulate_variants, model, **simulate.keywords)
        yield "with Bulgaria's totals", partial(simulate, model, totals="bundled"), 2
        yield "with a variant of fertility", partial(variants, "replacement-fertility"), 2
        yield "with a variant of migration", partial(variants, {"net_migration": {2030: 0}}), 2
        yield "with an official variant", partial(variants, "target"), 2
        yield "the checks of the data", partial(checks, dataset), 3
        yield "popmodel report BG", report, 2
        yield "the same with a PDF", partial(report, "--pdf"), 1
    yield "popmodel forecast BG", partial(python, *FORECAST), 3
    yield "the same on a first run", first_forecast, 2
    yield "popmodel lifetable", partial(python, *LIFE_TABLE), 3
    if more:
        thesis = popmodel.fit_model(dataset, "thesis")
        yield "simulation of the thesis model", partial(simulate, thesis), 2
        yield "simulation with exact draws", partial(simulate, model, exact=True), 2
        yield "twice the paths", partial(simulate, model, paths=2 * PATHS), 2
        yield "twice the years", partial(simulate, model, horizon=2 * YEARS), 2
        large = partial(python, *FORECAST, "--paths", "100000", "--horizon", "60")
        yield "100000 paths over 60 years", large, 1
        peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss  # in kB, on Linux
        print(f"Its peak memory was {peak * 1024 / 1e9:.2f} GB.", file=sys.stderr)
    countries = len(popmodel.sources.bundled_countries()[::every])
    backtest = partial(python, "-c", BACKTEST.format(every=every))
    yield f"backtest of {countries} countries", backtest, 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    here = Path(__file__).resolve().parents[1]
    add = parser.add_argument
    add("--checkout", type=Path, default=here, help="another copy to measure, such as a release")
    add("--every", type=int, default=1, metavar="N", help="backtest only every Nth country")
    add("--large", action="store_true", help="add other settings, and 100,000 paths over 60 years")
    arguments = parser.parse_args()
    checkout = arguments.checkout.resolve()
    if not (checkout / "popmodel").is_dir():
        parser.error(f"{checkout} has no popmodel folder")
    os.chdir(checkout)
    sys.path.insert(0, str(checkout))
    os.environ["PYTHONPATH"] = str(checkout)

    with tempfile.TemporaryDirectory() as bytecode:
        # An installed package has its bytecode. Only the first run of a command writes it.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ["PYTHONPYCACHEPREFIX"] = bytecode
        baseline = baseline_seconds()
        print(f"case,seconds,times_baseline\nbaseline,{baseline:.2f},1.00", flush=True)
        python("-m", "popmodel", "forecast", "BG", "--model", "thesis", "--paths", "1")
        for name, work, repeats in cases(arguments.every, arguments.large):
            taken = seconds(work, repeats)
            print(f"{name},{taken:.2f},{taken / baseline:.2f}", flush=True)


if __name__ == "__main__":
    main()
