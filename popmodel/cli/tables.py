"""``lifetable`` and ``malthus``."""

import argparse
import logging
from typing import TYPE_CHECKING

import popmodel
from popmodel.cli.options import (
    Arguments,
    base_year_argument,
    country_and_csv,
    simulation_arguments,
    simulation_options,
    totals_argument,
)
from popmodel.errors import InputError
from poptables.writing import csv_text

if TYPE_CHECKING:
    import pandas as pd

_log = logging.getLogger("popmodel")
_HeadedTable = tuple["pd.DataFrame", list[str]]  # with the lines to print above it


def lifetable_arguments(parser: argparse.ArgumentParser) -> None:
    country_and_csv(parser)
    parser.add_argument("--year", type=int, required=True, metavar="Y", help="the calendar year")
    add = parser.add_argument
    add("--sex", type=str.lower, required=True, choices=["female", "male", "both"])
    add("--interval", action="store_true", help="add the interval of e(x), also to the CSV")
    add("--forecast", action="store_true", help="forecast the table, with the options below")
    base_year_argument(parser)
    simulation_arguments(parser, paths=10_000)
    totals_argument(parser)


def lifetable(arguments: Arguments) -> None:
    from popmodel.observed.life_tables import whom

    dataset = popmodel.load_data(arguments.country, arguments.data, treat=arguments.treat)
    make = _forecast_life_table if arguments.forecast else _observed_life_table
    table, heading = make(dataset, arguments)
    if arguments.csv:
        print(csv_text(table, "%.10g"), end="")
        return
    digits = {"mx": 5, "qx": 5, "lx": 0, "dx": 0, "Lx": 0, "Tx": 0}
    formats = {column: f"{{:.{places}f}}".format for column, places in digits.items()}
    *closed_ages, open_age = table["age"]
    table["age"] = [*closed_ages, f"{open_age}+"]
    print(f"{dataset.country.name}, {whom(arguments.sex)}, {arguments.year}")
    print(*heading, sep="\n", end="\n\n")
    print(table.to_string(index=False, formatters=formats, float_format="{:.2f}".format))


def _observed_life_table(dataset: "popmodel.Dataset", arguments: Arguments) -> _HeadedTable:
    from popmodel.forecast import life_expectancy_interval
    from popmodel.observed.life_tables import life_table_quantities

    for flag, value in (("--base-year", arguments.base_year), ("--totals", arguments.totals)):
        if value is not None:
            raise InputError(f"{flag} is for a future year's table. Add --forecast.")
    life_table = popmodel.period_life_table(dataset, arguments.year, arguments.sex)
    for note in life_table.notes:
        _log.info(note)
    table = life_table.to_frame()
    used = life_table_quantities(dataset, arguments.year, arguments.sex)
    heading = [f"Data: {dataset.credit(*used)}"]
    if arguments.interval:
        interval = life_expectancy_interval(dataset, arguments.year, arguments.sex, arguments.level)
        table = table.join(interval, on="age")
        heading.append(f"lower and upper: the {arguments.level:g}% sampling interval of ex")
    return table, heading


def _forecast_life_table(dataset: "popmodel.Dataset", arguments: Arguments) -> _HeadedTable:
    from popmodel._checks import whole_number
    from popmodel.forecast.models.base import LONGEST_HORIZON
    from popmodel.forecast.run import log_cautions
    from popmodel.forecast.simulation.rates import sources_of
    from popmodel.observed.history import choose_base_year

    if arguments.sex == "both":
        raise InputError("A forecast has a life table for each sex. Give --sex female or male.")
    start = choose_base_year(dataset, arguments.base_year)
    year = whole_number(f"From {start}, --year", arguments.year, start, start + LONGEST_HORIZON)
    options = simulation_options(arguments, "totals")
    model = popmodel.fit_model(dataset, options.pop("model"), base_year=start)
    # Totals tie the death rates to all the others.
    sources = None if arguments.totals else sources_of(model, "mortality")
    horizon = max(year - start, 1)
    forecast = popmodel.simulate(model, horizon=horizon, sources=sources, progress=True, **options)
    log_cautions(forecast)
    table = forecast.life_table(year, arguments.sex).to_frame()
    heading = [
        f"Forecast from {start}: the {forecast.model.name} model's central path",
        f"Data: {forecast.credit()}",
    ]
    if arguments.interval or not arguments.csv:
        table = table.join(forecast.life_expectancy_interval(year, arguments.sex), on="age")
        heading.append(f"lower and upper: the {arguments.level:g}% forecast interval of ex")
    return table, heading


def malthus_arguments(parser: argparse.ArgumentParser) -> None:
    country_and_csv(parser, several=True)


def malthus(arguments: Arguments) -> None:
    import pandas as pd

    from popmodel.forecast import malthusian_history
    from popmodel.sources import joint_credit, load_countries

    datasets = load_countries(arguments.countries, arguments.data)
    histories = {dataset.country.code: malthusian_history(dataset) for dataset in datasets}
    table = pd.concat(histories, names=["country"]).reset_index()
    if arguments.csv:
        print(csv_text(table, "%.10g"), end="")
        return
    print("The Malthusian parameter (a year) and the net reproduction rate")
    print(f"Data: {joint_credit(datasets)}\n")
    formats = {"alpha": "{:+.4f}".format, "nrr": "{:.3f}".format}
    print(table.to_string(index=False, formatters=formats))
