"""``forecast``, ``backtest`` and ``project``."""

import argparse
import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any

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
_NOT_FOLDERS = {
    ".xlsx": "For a workbook, 'popmodel report PLACE --out DIR' writes DIR/report.xlsx.",
    ".nc": "For a netCDF file, '--out DIR --netcdf' writes DIR/paths.nc.",
}


def forecast_arguments(parser: argparse.ArgumentParser) -> None:
    country_and_csv(parser)
    summary = "save tables, figures and a record of the run"
    parser.add_argument("--out", type=Path, metavar="DIR", help=summary)
    question_arguments(parser)


def question_arguments(parser: argparse.ArgumentParser) -> None:
    """The flags that ``forecast`` and ``report`` share."""
    base_year_argument(parser)
    simulation_arguments(parser, paths=10_000)
    add = parser.add_argument
    add("--horizon", type=int, default=15, help="years ahead (default: %(default)s)")
    add("--sources", help="any of branching,fertility,mortality,migration; or none (default: all)")
    migration_argument(parser)
    _measure_arguments(parser, "to print by year")
    add("--above", type=float, metavar="X", help="give the probability that the measure is above X")
    add("--below", type=float, metavar="X", help="give the probability that the measure is below X")
    add("--ever", action="store_true", help="with --above or --below: in any year so far")
    add("--peak", action="store_true", help="give the peak's year, and the chance it has passed")
    add(
        "--pyramid-years",
        type=_years_or_all,
        metavar="all|Y,Y",
        help="the years to save by sex and single age (default: the last)",
    )
    add("--netcdf", action="store_true", help="with --out: save every path, in paths.nc")
    _regions_argument(parser)
    totals_argument(parser)
    add(
        "--assume",
        action="append",
        metavar="NAME_OR_FILE",
        help="a variant: a TOML file, constant-rates, no-migration, replacement-fertility, or a "
        "scenario of 'project'; repeatable",
    )


def _years_or_all(text: str) -> list[int] | str:
    return "all" if text.strip().lower() == "all" else number_list(text)


class _Measure(argparse.Action):
    """The last one given is the ``measure``, and ``measures`` has them all."""

    def __call__(self, parser: Any, arguments: Arguments, name: Any, flag: Any = None) -> None:
        arguments.measure = name
        arguments.measures = [*arguments.measures, name]


def _measure_arguments(parser: argparse.ArgumentParser, purpose: str) -> None:
    parser.set_defaults(measures=[])
    parser.add_argument(
        "--measure",
        action=_Measure,
        default="total",
        metavar="NAME",
        help="total (the default), any ages such as 85+ or 'women 15-49', births, "
        "total_fertility, life_expectancy_male, cohort_life_expectancy_female_65, retirement_age, "
        f"a name from --weights, and others; repeatable, and the last is the one {purpose}",
    )
    parser.add_argument(
        "--weights",
        action="append",
        metavar="NAME=FILE",
        help="add a measure: the people times a table's rates by age, and perhaps by sex and year, "
        "as in households=headship.csv; repeatable",
    )


def measure_options(arguments: Arguments) -> dict[str, Any]:
    """``measures`` and ``weights``, as Python takes them."""
    weights: dict[str, str] = {}
    for text in arguments.weights or []:
        name, _, file = text.partition("=")
        if not (name and file) or name in weights:
            raise InputError(
                f"--weights needs a name of its own and a file, as in households=FILE, not {text}."
            )
        weights[name] = file
    return {"measures": arguments.measures or None, "weights": weights or None}


def _regions_argument(parser: argparse.ArgumentParser) -> None:
    summary = "forecast these places together, or all those in the data; COUNTRY is their whole"
    parser.add_argument("--regions", metavar="all|A,B", help=summary)


def forecast_options(arguments: Arguments) -> dict[str, Any]:
    """The arguments of ``forecast_population``. A wrong question is refused before any work."""
    from popmodel.forecast.measures.chosen import USUAL, check_measure
    from popmodel.forecast.simulation.summaries import checked_bounds

    more = ("base_year", "horizon", "sources", "migration", "treat", "totals", "assume")
    options = simulation_options(arguments, *more, "pyramid_years") | measure_options(arguments)
    if "correction" in arguments.measures and not arguments.totals:
        check_measure("correction", USUAL)
    if _asks_for_probability(arguments):
        checked_bounds(arguments.above, arguments.below)
    return options


def forecast(arguments: Arguments) -> None:
    from popmodel.forecast.saving import check_forecast_folder

    options = forecast_options(arguments)
    out = arguments.out
    if arguments.csv and arguments.peak and _asks_for_probability(arguments):
        raise InputError("--csv prints one table. Ask for --peak or for a probability, not both.")
    if out:
        regional, variants = arguments.regions is not None, bool(arguments.assume)
        check_forecast_folder(out, regional, variants, arguments.netcdf)
        if out.suffix.lower() in _NOT_FOLDERS and not out.is_dir():
            how = _NOT_FOLDERS[out.suffix.lower()]
            _log.info("Note: --out names a folder, so %s will hold CSV files. %s", out, how)
    elif arguments.netcdf or arguments.pyramid_years:
        raise InputError("--netcdf and --pyramid-years say what to save, so they need --out DIR.")
    place = arguments.country, arguments.data
    result: Forecast | RegionalForecast | Variants
    if arguments.regions is None:
        result = popmodel.forecast_population(*place, progress=True, **options)
    else:
        result = popmodel.forecast_regions(*place, arguments.regions, progress=True, **options)
    if out:
        popmodel.save_forecast(result, out, netcdf=arguments.netcdf)
        _log.info("Saved in %s", out)

    measure = arguments.measure
    if not arguments.csv:
        print(result.report(measure))
    if arguments.peak:
        _print_peak(result, measure, arguments.csv)
    if _asks_for_probability(arguments):
        _print_probability(result, measure, arguments)
    elif arguments.csv and not arguments.peak:
        table = result.table(measure).reset_index()
        decimals = "%.1f" if result._whole._counts_people(measure) else "%.6f"
        print(csv_text(table, decimals), end="")


def _asks_for_probability(arguments: Arguments) -> bool:
    return arguments.above is not None or arguments.below is not None or arguments.ever


def _print_peak(result: "Forecast | RegionalForecast | Variants", measure: str, csv: bool) -> None:
    table = result.peak(measure).reset_index()
    bounds = ["lower", "median", "upper"]
    if csv:
        print(csv_text(table.astype(dict.fromkeys(bounds, "Int64")), "%.6f"), end="")
        return
    whole = result._whole
    last = whole.years[-1]
    at_last = table[table["year"] == last].drop(columns="year")
    formats = {"passed": "{:.3f}".format, **dict.fromkeys(bounds, "{:.0f}".format)}
    print(
        f"\nThe year in which {measure} is highest, in the data or up to {last}, with its "
        f"{whole.level:g}% interval, and the chance that it has passed by then:"
    )
    print(at_last.to_string(index=False, formatters=formats, na_rep=f"{last} or later"))


def _print_probability(
    result: "Forecast | RegionalForecast | Variants", measure: str, arguments: Arguments
) -> None:
    bounds = {"above": arguments.above, "below": arguments.below}
    table = result.probability(measure, ever=arguments.ever, **bounds).reset_index()
    if arguments.csv:
        print(csv_text(table, "%.6f"), end="")
        return
    sides = [f"{side} {value:,.12g}" for side, value in bounds.items() if value is not None]
    when = "in any year so far" if arguments.ever else "in each year"
    print(f"\nThe probability that {measure} is {' and '.join(sides)}, {when}:")
    print(table.to_string(index=False, float_format="{:.3f}".format))


def backtest_arguments(parser: argparse.ArgumentParser) -> None:
    country_and_csv(parser, several=True)
    simulation_arguments(parser, paths=2000, several=True)
    add = parser.add_argument
    add("--base-years", type=number_list, metavar="Y,Y", help="default: every fifth year from 1975")
    add("--horizons", type=number_list, metavar="H,H", help="default: 5,10,15")
    add("--history", type=int, metavar="YEARS", help="leave out base years with less data before")
    _measure_arguments(parser, "that --csv gives")
    migration_argument(parser)
    _regions_argument(parser)


def backtest(arguments: Arguments) -> None:
    from popmodel.forecast.evaluation.backtesting import tested_measures

    more = ("base_years", "horizons", "history", "migration", "regions", "treat")
    models = _model_list(arguments.model)
    options = simulation_options(arguments, *more) | measure_options(arguments)
    measure = arguments.measure
    chosen = tested_measures(options["measures"], options.pop("weights"))
    is_small = measure in chosen.by_name and chosen.by_name[measure].unit != "people"
    decimals = "%.6f" if is_small or measure.startswith(("total_", "life_")) else "%.1f"
    options["measures"] = chosen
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
