"""``report``, ``run`` and ``build``: the commands that execute notebooks."""

import argparse
import logging
from pathlib import Path
from typing import Any

from popmodel.cli.forecasts import forecast_options, question_arguments
from popmodel.cli.options import Arguments, totals_argument, word_list
from poptables.writing import csv_text

_log = logging.getLogger("popmodel")


def report_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("country", metavar="PLACE", help="a country's code or name, or a place in your data")
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for the report")
    add("--pdf", action="store_true", help="write DIR/report.pdf too; needs Chrome or Edge")
    question_arguments(parser)


def report(arguments: Arguments) -> None:
    from popmodel.publish import write_report

    options = forecast_options(arguments)
    for name in ("regions", "above", "below", "ever", "peak", "pdf", "netcdf"):
        options[name] = getattr(arguments, name)
    if (
        arguments.out.suffix.lower() in (".xlsx", ".nc", ".html", ".pdf")
        and not arguments.out.is_dir()
    ):
        _log.info(
            "Note: --out names a folder, so the report's files will be inside %s.", arguments.out
        )
    _log.info("Running the report's notebook")
    out = write_report(arguments.country, arguments.out, arguments.data or None, **options)
    for ending in ("html", *["pdf"] * arguments.pdf, "xlsx", "ipynb"):
        print(out / f"report.{ending}")


def _notebook_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-p",
        dest="parameters",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="a notebook parameter, such as country, base_year, horizon, paths or seed; repeatable",
    )
    add = parser.add_argument
    add("-f", "--parameters", dest="file", metavar="FILE.yaml", help="read parameters from a file")
    totals_argument(parser)
    edition = parser.add_mutually_exclusive_group().add_argument
    edition("--student", action="store_true", help="leave out the exercises' solutions")
    edition("--instructor", action="store_true", help="add the problems' solutions")
    add("--fresh", action="store_true", help="run chapters again, even if nothing has changed")


def _notebook_options(arguments: Arguments) -> dict[str, Any]:
    """Values after -p override those in the file."""
    from popbook.notebooks.tools import require_book_tools

    require_book_tools()
    from popbook.notebooks.parameters import read_parameters

    parameters = read_parameters(arguments.file) if arguments.file else {}
    parameters.update(arguments.parameters)
    if arguments.totals is not None:
        parameters["totals"] = arguments.totals
    # --data and -p data add up, where other repeated parameters replace each other.
    more_data = [value for name, value in arguments.parameters if name == "data"]
    if arguments.data or more_data:
        parameters["data"] = [*arguments.data, *more_data]
    return {
        "parameters": parameters,
        "student": arguments.student,
        "instructor": arguments.instructor,
        "fresh": arguments.fresh,
        "progress": True,
    }


def run_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("chapter", metavar="CHAPTER", help="its number or name: 13, or forecast")
    add = parser.add_argument
    other = "with --slides, FILE.html; with --countries, a folder"
    add("--out", type=Path, required=True, metavar="FILE.ipynb", help=other)
    one = parser.add_mutually_exclusive_group().add_argument
    one("--slides", action="store_true", help="write a deck of slides that works offline")
    one("--countries", type=word_list, metavar="A,B", help="run for each, and gather the headlines")
    add("--csv", action="store_true", help="print those headlines as CSV")
    _notebook_arguments(parser)


def run(arguments: Arguments) -> None:
    from popmodel.publish import run_chapter, sweep_chapter

    options = _notebook_options(arguments)
    if arguments.countries is None:
        print(run_chapter(arguments.chapter, arguments.out, slides=arguments.slides, **options))
        return
    table = sweep_chapter(arguments.chapter, arguments.countries, arguments.out, **options)
    if arguments.csv:
        print(csv_text(table, "%.10g"), end="")
    else:
        print(table.to_string(index=False, float_format="{:.10g}".format))


def build_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, default=Path("_build"), metavar="DIR", help="default: %(default)s")
    add("--pdf", action="store_true", help="build DIR/popmodel.pdf as well; needs XeLaTeX")
    add("--repository", metavar="URL", help="add buttons that launch its chapters on Binder")
    add("--site-url", metavar="URL", help="where it will be served, for notebooks to install from")
    _notebook_arguments(parser)


def build(arguments: Arguments) -> None:
    from popmodel.publish import build_book

    options = _notebook_options(arguments)
    options |= {"repository": arguments.repository, "site_url": arguments.site_url}
    for path in build_book(arguments.out, pdf=arguments.pdf, **options):
        print(path)
