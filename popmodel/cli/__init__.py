"""The command line: arguments in, text out.

A command imports what it needs when it runs, so that none waits for another's libraries.
"""

import argparse
import atexit
import gc
import io
import logging
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

import popmodel
from popmodel.cli import book, files, forecasts, tables
from popmodel.cli.options import data_argument, treat_argument
from popmodel.errors import BuildError, InputError

__all__ = ["main"]

_log = logging.getLogger("popmodel")
# Each command, what adds its flags, and its summary.
_COMMANDS = (
    (forecasts.forecast, forecasts.forecast_arguments, "forecast a population, with intervals"),
    (book.report, book.report_arguments, "write a forecast as a report, with a workbook"),
    (forecasts.project, forecasts.project_arguments, "project by the official method"),
    (tables.lifetable, tables.lifetable_arguments, "print a period life table"),
    (tables.malthus, tables.malthus_arguments, "print the Malthusian parameter by year"),
    (forecasts.backtest, forecasts.backtest_arguments, "score forecasts against what happened"),
    (files.fetch, files.fetch_arguments, "download data from Eurostat or the UN"),
    (files.check, files.check_arguments, "say what these files hold"),
    (files.template, None, "print an empty table for your own data"),
    (book.run, book.run_arguments, "execute one chapter and save it as a notebook"),
    (book.build, book.build_arguments, "execute every chapter and build the book"),
)
_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_WITH_CHECKS = ("forecast", "report", "project", "lifetable", "backtest", "check")
_WITHOUT_DATA = ("fetch", "check", "template")


class _FirstTime(logging.Filter):
    """Let each message through once. Every scenario of a projection would repeat its notes."""

    def __init__(self) -> None:
        self._seen: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        is_new = record.getMessage() not in self._seen
        self._seen.add(record.getMessage())
        return is_new


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command.

    Parameters
    ----------
    argv
        The words after ``popmodel``; by default those of this process.

    Returns
    -------
    The exit status: 0 for success, 2 for a user's mistake, 1 for a failed build, and 130 after
    Ctrl-C.
    """
    if argv is None:  # the process is ours, and most of its objects are the libraries', which stay
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
        os.environ.update(dict.fromkeys(_THREAD_SETTINGS, "1"))  # before numpy starts its threads
    _set_up_output()
    handler = logging.StreamHandler()
    handler.addFilter(_FirstTime())
    earlier_level = _log.level
    _log.addHandler(handler)
    _log.setLevel(logging.INFO)
    try:
        arguments = _parser().parse_args(argv)
        arguments.action(arguments)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (InputError, BuildError, OSError) as error:
        print(f"popmodel: {error}", file=sys.stderr)
        return 1 if isinstance(error, BuildError) else 2
    except KeyboardInterrupt:
        return 130
    finally:
        _log.removeHandler(handler)
        _log.setLevel(earlier_level)
    return 0


def _set_up_output() -> None:
    """A file or a pipe gets UTF-8, where Windows would use a code page that lacks most letters."""
    if not isinstance(sys.stdout, io.TextIOWrapper):
        return
    if sys.stdout.isatty():  # a console may lack a region's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    else:
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")


class _Parser(argparse.ArgumentParser):
    """Reports a mistake like any other, where argparse would print its usage and exit."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


def _parser() -> argparse.ArgumentParser:
    """Every command, with its flags and their defaults."""
    top = _Parser(prog="popmodel", description="Forecast populations, and build the book.")
    top.add_argument("--version", action="version", version=popmodel.__version__)
    commands = top.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for action, add_flags, summary in _COMMANDS:
        name = action.__name__
        # Abbreviated flags would break scripts as soon as a new flag shared a prefix.
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        command.set_defaults(action=action)
        if name not in _WITHOUT_DATA:
            data_argument(command)
        if name in _WITH_CHECKS:
            treat_argument(command)
        if add_flags:
            add_flags(command)
    return top
