"""``forecast``, ``backtest`` and ``project``."""

import argparse
import logging
from pathlib import Path
from typing import TYPE_CHECKING

import popmodel
from popmodel.cli.options import (
    Arguments,
    base_year_argument,
    country_and_csv,
    migration_argument,
    number_list,
    simulation_arguments,
    simulation_options,
    totals_argument,
    word_list,
)
from popmodel.errors import InputError
from poptables.writing import csv_text

if TYPE_CHECKING:
    from popmodel.forecast import Forecast, RegionalForecast, Variants

_log = logging.getLogger("popmodel")


def forecast_arguments(parser: argparse.ArgumentParser) -> None:
    country_and_csv(parser)
    base_year_argument(parser)
    simulation_arguments(parser, paths=10_000)
    add = parser.add_argument
    add("--horizon", type=int, default=15, help="years ahead (default: %(default)s)")
    add("--sources", help="any of branching,fertility,mortality,migration; or none (default: all)")
    migration_argument(parser)
    add("--out", type=Path, metavar="DIR", help="save tables, figures and a record of the run")
    add(
        "--measure",
        default="total",
        metavar="NAME",
        help="what to print by year: total (the default), 65+, births, total_fertility, "
        "life_expectancy_female, life_expectancy_male, median_age, old_age_ratio and others",
    )
    add("--above", type=float, metavar="X", help="give the probability that the measure is above X")
    add("--below", type=float, metavar="X", help="give the probability that the measure is below X")
    add("--ever", action="store_true", help="with --above or --below: in any year so far")
    _regions_argument(parser)
    totals_argument(parser)
    add(
        "--assume",
        action="append",
        metavar="NAME_OR_FILE",
        help="a variant: a TOML file, constant-rates, no-migration, replacement-fertility, or a "
        "scenario of 'project'; repeatable",
    )


def _regions_argument(parser: argparse.ArgumentParser) -> None:
    summary = "forecast these places together, or all those in the data; COUNTRY is their whole"
    parser.add_argument("--regions", metavar="all|A,B", help=summary)


def forecast(arguments: Arguments) -> None:
    from popmodel.forecast.saving import check_forecast_folder
    from popmodel.forecast.variants.comparison import whole_of

    _check_question(arguments)
    if arguments.out:
        check_forecast_folder(arguments.out, arguments.regions is not None, bool(arguments.assume))
    more = ("base_year", "horizon", "sources", "migration", "treat", "totals", "assume")
    options = simulation_options(arguments, *more)
    place = arguments.country, arguments.data
    result: Forecast | RegionalForecast | Variants
    if arguments.regions is None:
        result = popmodel.forecast_population(*place, progress=True, **options)
    else:
        result = popmodel.forecast_regions(*place, arguments.regions, progress=True, **options)
    if arguments.out:
        popmodel.save_forecast(result, arguments.out)
        _log.info("Saved in %s", arguments.out)

    measure = arguments.measure
    if not arguments.csv:
        print(result.report(measure))
    if _asks_for_probability(arguments):
        _print_probability(result, arguments)
    elif arguments.csv:
        decimals = "%.1f" if whole_of(result)._counts_people(measure) else "%.6f"
        print(csv_text(result.table(measure).reset_index(), decimals), end="")


def _asks_for_probability(arguments: Arguments) -> bool:
    return arguments.above is not None or arguments.below is not None or arguments.ever


def _check_question(arguments: Arguments) -> None:
    """Refuse a wrong measure or value before the slow work."""
    from popmodel.forecast.simulation.measures import (
        OTHER_MEASURES,
        WORKING_AGES,
        check_measure,
        reported_groups,
    )
    from popmodel.forecast.simulation.summaries import checked_bounds

    measures = [*reported_groups(None, WORKING_AGES), *OTHER_MEASURES]
    check_measure(arguments.measure, measures + ["correction"] * bool(arguments.totals))
    if _asks_for_probability(arguments):
        checked_bounds(arguments.above, arguments.below)


def _print_probability(
    result: "Forecast | RegionalForecast | Variants", arguments: Arguments
) -> None:
    bounds = {"above": arguments.above, "below": arguments.below}
    table = result.probability(arguments.measure, ever=arguments.ever, **bounds).reset_index()
    if arguments.csv:
        print(csv_text(table, "%.6f"), end="")
        return
    sides = [f"{side} {value:,.12g}" for side, value in bounds.items() if value is not None]
    when = "in any year so far" if arguments.ever else "in each year"
    print(f"\nThe probability that {arguments.measure} is {' and '.join(sides)}, {when}:")
    print(table.to_string(index=False, float_format="{:.3f}".format))


def backtest_arguments(parser: argparse.ArgumentParser) -> None:
    country_and_csv(parser, several=True)
    simulation_arguments(parser, paths=2000, several=True)
    add = parser.add_argument
    add("--base-years", type=number_list, metavar="Y,Y", help="default: every fifth year from 1975")
    add("--horizons", type=number_list, metavar="H,H", help="default: 5,10,15")
    add("--history", type=int, metavar="YEARS", help="leave out base years with less data before")
    add("--measure", default="total", metavar="NAME", help="what --csv gives (default: total)")
    migration_argument(parser)
    _regions_argument(parser)


def backtest(arguments: Arguments) -> None:
    from popmodel.forecast.evaluation.scores import check_tested_measure

    measure = arguments.measure
    check_tested_measure(measure)
    decimals = "%.6f" if measure.startswith(("total_", "life_")) else "%.1f"
    more = ("base_years", "horizons", "history", "migration", "regions", "treat")
    models = _model_list(arguments.model)
    options = simulation_options(arguments, *more)
    options["model"] = models
    result = popmodel.backtest(
        arguments.countries, arguments.data, rivals=not arguments.csv, progress=True, **options
    )
    if not arguments.csv:
        print(result.report())
    elif len(models) == 1:
        print(csv_text(result.table(measure), decimals), end="")
    else:
        cases = result.cases[result.cases["measure"] == measure]
        print(csv_text(cases[["model", *result.table()]], decimals), end="")


def _model_list(text: str) -> list[str]:
    """Models with commas between. A file's own name may hold a comma too."""
    file, _, function = text.rpartition(":")
    return [text] if "," not in function and Path(file).is_file() else word_list(text)


def project_arguments(parser: argparse.ArgumentParser) -> None:
    country_and_csv(parser)
    base_year_argument(parser)
    add = parser.add_argument
    add(
        "--scenario",
        action="append",
        metavar="NAME_OR_FILE",
        help="target, acceleration, slowdown or a TOML file; repeatable (default: all three)",
    )
    add("--to", type=int, default=2080, metavar="Y", help="the last year (default: %(default)s)")
    add("--districts", type=word_list, metavar="A,B", help="make COUNTRY the sum of these places")
    add(
        "--first-row",
        choices=("mid-interval", "institute"),
        default="mid-interval",
        help="the matrix's births: from women who age during the year, or from those at its "
        "start, as the institute writes it (default: %(default)s)",
    )
    add("--balance", action="store_true", help="make the moves between the districts cancel")
    totals_argument(parser)


def project(arguments: Arguments) -> None:
    from popmodel.forecast import load_scenario, project, project_districts
    from popmodel.forecast.official.projection import compare, report
    from popmodel.forecast.official.scenarios import VARIANTS
    from popmodel.forecast.simulation.totals import read_totals
    from popmodel.sources import load_countries
    from poptables.countries import identify

    if arguments.balance and not arguments.districts:
        raise InputError("--balance needs --districts, between which the moves are to cancel.")
    scenarios = [load_scenario(each) for each in arguments.scenario or VARIANTS]
    datasets = load_countries(
        arguments.districts or arguments.country, arguments.data, treat=arguments.treat
    )
    options = {
        "base_year": arguments.base_year,
        "to": arguments.to,
        "first_row": arguments.first_row,
        "totals": read_totals(arguments.totals),
    }
    name = identify(arguments.country).name
    if arguments.districts:
        options |= {"name": name, "balance": arguments.balance}
        projections = [project_districts(datasets, s, **options) for s in scenarios]
    else:
        projections = [project(datasets[0], s, **options) for s in scenarios]
    if arguments.csv:
        print(csv_text(compare(projections), "%.1f"), end="")
    else:
        print(report(projections, datasets))
