"""Do the tests notice a wrong term or setting? Make one fault at a time, and run them.

Usage: python benchmarks/faults.py [PART_OF_A_PATH ...] [--sample N] [--again OUTPUT] [--list]

Faults come from the syntax tree: a sign turned, a product made a quotient, a term of a sum doubled,
a number changed. A reader's work is mostly decisions, so there a comparison is also reversed, and
``and`` and ``or`` are exchanged.

Each default of ``Calibration`` is changed too; choose those with ``settings``.
So are the learned priors that a demographer can judge; choose those with ``priors.csv``.
Checks on arguments, messages and displays are left alone. A fault that survives needs a test,
unless it changes nothing but a numerical guard, or nothing at all.

All happens in a temporary copy of the project, without reference data, in one process at a time.
It needs fork, so it does not run on Windows. Each line of output has the verdict, the file, the
line, the fault, and the test that caught it, with tabs between.
"""

import argparse
import ast
import copy
import gc
import os
import random
import re
import resource
import shutil
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, is_dataclass, replace
from math import inf, log
from pathlib import Path
from typing import Any

import pytest

PROJECT = Path(__file__).resolve().parents[1]
SETTINGS = "settings"
TABLE = "data/priors.csv"
FORECAST = "popmodel/forecast"
CALIBRATED = f"{FORECAST}/models/calibrated"
FORMATS = "poptables/formats"
# For each group of the project's files, the tests that must notice its faults, below tests/.
TESTS_OF = {
    "popmodel/observed/events.py popmodel/observed/people.py": "popmodel/observed/test_review.py",
    f"{FORECAST}/simulation/accounts.py {FORECAST}/simulation/co*.py": (
        f"{FORECAST}/simulation/test_totals.py"
    ),
    f"{FORECAST}/variants/*.py {FORECAST}/simulation/assumed.py": (
        f"{FORECAST}/variants/test_variants.py"
    ),
    SETTINGS: f"{CALIBRATED}/test_calibration.py {CALIBRATED}/test_m[io][gr]*.py",
    TABLE: f"{CALIBRATED}/test_priors.py data/test_learn_priors.py",
    "data/prior_cases.py data/prior_likelihood.py": "data/test_learn_priors.py",
    "popmodel/curves/process.py": (
        "popmodel/curves/test_process*.py popmodel/curves/test_adaptation.py"
    ),
    "popmodel/curves/series.py popmodel/curves/model.py": (
        "popmodel/curves/test_*_closed_forms.py popmodel/curves/test_components.py"
    ),
    "popmodel/rates/relational.py": (
        f"popmodel/rates/test_relational.py {CALIBRATED}/test_indices.py"
    ),
    "popmodel/branching/step.py popmodel/branching/residual.py": (
        "popmodel/branching/test_*step*.py"
    ),
    "popmodel/branching/fast_step.py popmodel/branching/draws.py": (
        "popmodel/branching/test_*step*.py"
    ),
    f"{FORECAST}/models/*.py popmodel/observed/history.py": (
        f"{FORECAST}/models/test_*_closed_forms.py {FORECAST}/models/test_own.py "
        f"{CALIBRATED}/test_[cr]*.py"
    ),
    f"{CALIBRATED}/priors.py": f"{CALIBRATED}/test_[cp]*.py {CALIBRATED}/test_mortality.py",
    f"{CALIBRATED}/fertility.py": f"{CALIBRATED}/test_[frt]*.py",
    f"{CALIBRATED}/migration.py {CALIBRATED}/movers.py": (
        f"{CALIBRATED}/test_m[io][gv]*.py {CALIBRATED}/test_calibration.py"
    ),
    f"{CALIBRATED}/mortality.py": f"{CALIBRATED}/test_mo[rd]*.py {CALIBRATED}/test_priors.py",
    f"{CALIBRATED}/model.py": f"{CALIBRATED}/test_[cfr]*.py {CALIBRATED}/test_m[io][gdr]*.py",
    f"{FORECAST}/simulation/driver.py {FORECAST}/simulation/rates.py": (
        f"{FORECAST}/simulation/test_*_terms.py {FORECAST}/models/test_own.py"
    ),
    f"{FORECAST}/measures/usual.py {FORECAST}/measures/record.py": (
        f"{FORECAST}/simulation/test_*_terms.py {FORECAST}/simulation/test_measures.py"
    ),
    f"{FORECAST}/evaluation/scores.py {FORECAST}/evaluation/backtesting.py": (
        f"{FORECAST}/evaluation/test_*_terms.py"
    ),
    f"{FORECAST}/regions/forward.py {FORECAST}/regions/sharing.py {FORECAST}/regions/model.py": (
        f"{FORECAST}/regions/test_*_terms.py {FORECAST}/regions/test_adding_up.py "
        f"{FORECAST}/regions/test_trading.py"
    ),
    f"{FORECAST}/regions/control.py": f"{FORECAST}/regions/test_adding_up.py",
    f"{FORECAST}/regions/levels.py": f"{FORECAST}/regions/test_levels.py",
    f"{CALIBRATED}/hindcasts.py": f"{FORECAST}/regions/test_trading.py",
    f"{FORECAST}/regions/places.py": (
        f"{FORECAST}/regions/test_*_terms.py {FORECAST}/regions/test_choice_of_regions.py"
    ),
    f"{FORMATS}/hmd*.py": f"{FORMATS}/test_hmd.py {FORMATS}/test_formats.py",
    f"{FORMATS}/eurostat*.py {FORMATS}/data_browser.py {FORMATS}/replies.py": (
        f"{FORMATS}/test_eurostat.py {FORMATS}/test_formats.py"
    ),
    f"{FORMATS}/un*.py": f"{FORMATS}/test_un.py",
    f"{FORMATS}/cross/*.py": f"{FORMATS}/cross/test_*.py {FORMATS}/test_long_table.py",
}
# Functions that check an argument or present a result hold no term of a model.
CHECKS = re.compile(r"_?check_.*|_require|whole_number|__post_init__")
PRESENTATION = re.compile(r"summary|report|__repr__|_repr_html_")
OPPOSITES = {ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult}
REVERSES: dict[type, type] = {
    ast.Eq: ast.NotEq,
    ast.Lt: ast.GtE,
    ast.Gt: ast.LtE,
    ast.In: ast.NotIn,
}
REVERSES |= {reverse: comparison for comparison, reverse in REVERSES.items()}
# Plausible mistakes, as (series or None, setting, value), beside those made by rule.
MISTAKES = [
    ("fertility", "mean", -1.0),  # a long-run fertility of 2.7
    ("mortality", "drift", -0.04),
    (None, "pattern_fading", 0.0),
    ("fertility", "scale", 0.05),
]
# The same for the learned table, as (setting, term, what is added to it on its link's scale).
WRONG_PRIORS = [
    ("fertility.mean", "constant", 0.85),  # a long-run fertility of 2.7
    ("fertility.mean", "constant", -0.3),
    ("fertility.retention", "constant", 1),
    ("fertility.retention", "constant", -1),
    ("fertility.width", "constant", log(2)),
    ("fertility.width", "constant", -log(2)),
    ("mortality.drift", "constant", -0.018),  # twice as fast
    ("mortality.drift", "constant", 0.009),
    ("mortality_shape.drift", "age 0", 0.034),
    ("migration.mean", "attraction", -9),
    ("migration.mean", "openness", 3),
    *(
        (f"{series}{part}.scale", "constant", sign * log(2))
        for series, shape in (
            ("fertility", "_shape"),
            ("mortality", "_shape"),
            ("migration", "_by_age"),
        )
        for part in ("", shape)
        for sign in (1, -1)
    ),
]
MOST_SECONDS = 60
MOST_BYTES = 4 * 2**30


@dataclass(frozen=True)
class Fault:
    """Either the new ``source`` of the file at ``place``, or new ``settings`` by name."""

    place: str
    line: int
    change: str
    source: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)


def is_number(node: ast.AST) -> bool:
    return isinstance(node, ast.Constant) and type(node.value) in (int, float)


def holds_no_terms(node: ast.AST) -> bool:
    """Checks, messages, displays, types, the choice of an axis and the size of a cache."""
    if isinstance(node, ast.FunctionDef):
        return bool(CHECKS.fullmatch(node.name) or PRESENTATION.fullmatch(node.name))
    if isinstance(node, ast.Call):
        return bool(CHECKS.fullmatch(ast.unparse(node.func)))
    if isinstance(node, ast.keyword):
        return node.arg in ("axis", "maxsize")
    return isinstance(node, ast.Raise | ast.JoinedStr | ast.arg)


def nodes(node: ast.AST) -> Iterator[ast.AST]:
    yield node
    for child in ast.iter_child_nodes(node):
        if not holds_no_terms(child):
            yield from nodes(child)


def wrong_versions(node: ast.AST) -> Iterator[ast.AST]:
    """What a slip could turn this node into."""
    if isinstance(node, ast.Constant) and is_number(node):
        number: Any = node.value
        yield ast.Constant(number + 1 if isinstance(number, int) else 2 * number or 1.0)
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        yield node.operand
    if not isinstance(node, ast.BinOp | ast.AugAssign) or type(node.op) not in OPPOSITES:
        return
    yield changed(node, "op", OPPOSITES[type(node.op)]())
    if isinstance(node.op, ast.Add | ast.Sub):
        for side in ("left", "right") if isinstance(node, ast.BinOp) else ("value",):
            term = getattr(node, side)
            if not is_number(term):
                yield changed(node, side, ast.BinOp(ast.Constant(2), ast.Mult(), term))


def wrong_decisions(node: ast.AST) -> Iterator[ast.AST]:
    if isinstance(node, ast.BoolOp):
        yield changed(node, "op", ast.Or() if isinstance(node.op, ast.And) else ast.And())
    if isinstance(node, ast.Compare) and type(node.ops[0]) in REVERSES:
        yield changed(node, "ops", [REVERSES[type(node.ops[0])](), *node.ops[1:]])


def changed(node: ast.AST, name: str, value: object) -> ast.AST:
    other = copy.copy(node)
    setattr(other, name, value)
    return other


def source_faults(root: Path, path: Path) -> Iterator[Fault]:
    source = path.read_bytes()  # the tree counts columns in bytes
    lines = source.splitlines(keepends=True)
    place = path.relative_to(root).as_posix()
    node: Any
    for node in nodes(ast.parse(source)):
        decisions = wrong_decisions(node) if place.startswith(FORMATS) else ()
        for wrong in (*wrong_versions(node), *decisions):
            above = b"".join(lines[: node.lineno - 1]).decode()
            left = lines[node.lineno - 1][: node.col_offset].decode()
            right = lines[node.end_lineno - 1][node.end_col_offset :].decode()
            below = b"".join(lines[node.end_lineno :]).decode()
            text = ast.unparse(wrong)
            change = f"{left}[[{text}]]{right}".strip() + f"   (was {ast.unparse(node)})"
            if isinstance(node, ast.expr):
                text = f"({text})"
            yield Fault(place, node.lineno, change, above + left + text + right + below)


def wrong_values(value: Any) -> Iterator[Any]:
    """A switch turned; a number a quarter smaller, or set where it was off; a tuple, by item."""
    if isinstance(value, bool):
        yield not value
    elif isinstance(value, tuple):
        for index, item in enumerate(value):
            for wrong in wrong_values(item):
                yield (*value[:index], wrong, *value[index + 1 :])
    elif value in (0, inf):
        yield 1 if value == inf else 0.25
    elif isinstance(value, int) and value > 1:
        yield int(0.75 * value)
    else:
        yield round(0.75 * value, 12)


def setting_faults() -> Iterator[Fault]:
    from popmodel.forecast import Calibration

    defaults = vars(Calibration())
    mistakes: list[tuple[str | None, str, Any]] = list(MISTAKES)
    for name, default in defaults.items():
        series, values = (name, vars(default)) if is_dataclass(default) else (None, {name: default})
        for setting, value in values.items():
            mistakes += [(series, setting, wrong) for wrong in wrong_values(value)]
    for series, setting, wrong in mistakes:
        if series is None:
            yield Fault(SETTINGS, 0, f"{setting} = {wrong}", settings={setting: wrong})
        else:
            dynamics = replace(defaults[series], **{setting: wrong})
            yield Fault(SETTINGS, 0, f"{series}.{setting} = {wrong}", settings={series: dynamics})


def table_faults(root: Path) -> Iterator[Fault]:
    """Each wrong prior, in every column of the table."""
    lines = (root / TABLE).read_text().splitlines()
    rows = [line.split(",") for line in lines]
    for setting, term, added in WRONG_PRIORS:
        index = [row[:2] for row in rows].index([setting, term])
        wrong = ",".join([setting, term, *(str(float(x) + added) for x in rows[index][2:])])
        source = "\n".join([*lines[:index], wrong, *lines[index + 1 :]])
        yield Fault(TABLE, index + 1, f"{setting}, {term}: {added:+.3g}", source)


def change_defaults(settings: Mapping[str, Any]) -> None:
    """Wrong defaults are marked as the right ones are, or they would count as a user's choice."""
    from popmodel.curves import Dynamics
    from popmodel.forecast import Calibration
    from popmodel.forecast.models.calibrated.priors import _Default, as_default

    defaults = vars(Calibration())
    for name, value in settings.items():
        # The package has been loaded afresh since the fault was made, and its classes with it.
        if is_dataclass(value):
            fields = vars(value).items()
            plain: dict[str, Any] = {k: float(x) if isinstance(x, float) else x for k, x in fields}
            value = as_default(Dynamics(**plain))
        elif isinstance(defaults[name], _Default):
            value = _Default(value)
        defaults[name] = value
        setattr(Calibration, name, value)
    Calibration.__init__.__defaults__ = tuple(defaults.values())


class Order:
    """A pytest plugin. The tests that caught the last faults go first, and then the quickest."""

    def __init__(self) -> None:
        self.seconds: defaultdict[str, float] = defaultdict(float)
        self.last_catch: defaultdict[str, int] = defaultdict(int)

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self.seconds[report.nodeid] += report.duration

    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        items.sort(key=lambda item: (-self.last_catch[item.nodeid], self.seconds[item.nodeid]))


@dataclass
class FirstFailure:
    """A pytest plugin that names the first test to fail, and leaves without a traceback."""

    note: Path

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_makereport(self, item: pytest.Item, call: pytest.CallInfo[None]) -> None:
        if item.get_closest_marker("xfail"):  # it fails without the fault too
            return
        if call.excinfo and not call.excinfo.errisinstance(pytest.skip.Exception):
            self.note.write_text(item.nodeid)
            os._exit(pytest.ExitCode.TESTS_FAILED)


def run_tests(tests: Sequence[Path], *plugins: object) -> int:
    options = ["-x", "-q", "--tb=no", "--assert=plain", "-p", "no:cacheprovider"]
    options += ["-k", "not dask"]  # a cluster would outlive a child that runs out of time
    return pytest.main([*options, *map(str, tests)], plugins=list(plugins))


def forget(root: Path) -> None:
    """Unload the project's modules. The libraries that they imported stay."""
    for name, module in list(sys.modules.items()):
        if str(vars(module).get("__file__")).startswith(str(root)):
            del sys.modules[name]


def try_in_child(fault: Fault, tests: Sequence[Path], *plugins: object) -> int:
    """Pytest's exit status, or minus the signal that stopped it."""
    if (child := os.fork()) != 0:
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    status: int = pytest.ExitCode.INTERNAL_ERROR
    try:
        resource.setrlimit(resource.RLIMIT_CPU, (MOST_SECONDS, MOST_SECONDS))
        resource.setrlimit(resource.RLIMIT_DATA, (MOST_BYTES, MOST_BYTES))
        silence = os.open(os.devnull, os.O_WRONLY)
        os.dup2(silence, sys.stdout.fileno())
        os.dup2(silence, sys.stderr.fileno())
        if fault.settings:
            change_defaults(fault.settings)
        status = run_tests(tests, *plugins)
    finally:
        os._exit(status)


@contextmanager
def in_place(path: Path, source: str) -> Iterator[None]:
    """Give a file another source for a while, with none of the code that was compiled from it.

    Python and numba know a source only by its time and size, which two faults may share. Afterwards
    the file has its own time and caches back, so that later faults need not compile it again.
    """

    def caches() -> list[Path]:
        return list(path.parent.glob(f"__pycache__/{path.stem}.*"))

    kept = {file: (file.read_bytes(), file.stat()) for file in (path, *caches())}
    for file in caches():
        file.unlink()
    path.write_bytes(source.encode())
    try:
        yield
    finally:
        for file in caches():
            file.unlink()
        for file, (content, status) in kept.items():
            file.write_bytes(content)
            os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))


def catcher(fault: Fault, root: Path, tests: Sequence[Path], order: Order) -> str | None:
    """The test that notices a fault, or None if it survives."""
    failure = root / "failure.txt"
    failure.write_text("")
    if fault.settings:
        status = try_in_child(fault, tests, order, FirstFailure(failure))
    else:
        with in_place(root / fault.place, fault.source):
            status = try_in_child(fault, tests, order, FirstFailure(failure))
    if status == pytest.ExitCode.OK:
        return None
    return failure.read_text() or ("out of time" if status < 0 else "an error on import")


def matches(folder: Path, patterns: str) -> list[Path]:
    """The files of each pattern in turn. One that has none would silently test less."""
    files = []
    for pattern in patterns.split():
        found = sorted(folder.glob(pattern))
        if not found:
            sys.exit(f"No file matches {pattern}. Bring TESTS_OF up to date.")
        files += found
    return files


def faults_and_tests(root: Path) -> Iterator[tuple[Fault, list[Path]]]:
    for patterns, tests in TESTS_OF.items():
        files = matches(root / "tests", tests)
        if patterns == TABLE:
            yield from ((fault, files) for fault in table_faults(root))
        elif patterns == SETTINGS:
            yield from ((fault, files) for fault in setting_faults())
        else:
            for path in matches(root, patterns):
                yield from ((fault, files) for fault in source_faults(root, path))


def enter_copy(root: Path) -> None:
    caches = shutil.ignore_patterns("__pycache__")
    for folder in ("popmodel", "poptables", "popbook", "tests", "data"):
        shutil.copytree(PROJECT / folder, root / folder, ignore=caches)
    shutil.copy(PROJECT / "pyproject.toml", root)
    os.chdir(root)
    sys.path.insert(0, str(root))
    sys.dont_write_bytecode = False
    for name in ("POPMODEL_REFERENCE_DATA", "NUMBA_CACHE_DIR", "PYTHONPYCACHEPREFIX"):
        os.environ.pop(name, None)
    os.environ.update(PYTHONPATH=str(root))  # for the processes that tests start
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    os.environ.update(PYTEST_DISABLE_PLUGIN_AUTOLOAD="1", PYTEST_DEBUG_TEMPROOT=str(root))


def warm_up(root: Path, tests: Sequence[Path], order: Order) -> None:
    """Run the tests here once, so that every child starts with the libraries loaded."""
    if run_tests(tests, order) != pytest.ExitCode.OK:
        sys.exit("The tests must pass without a fault.")
    forget(root)
    sys.dont_write_bytecode = True  # a stale copy of one fault must not stand for the next
    gc.collect()
    gc.freeze()  # or each child copies the libraries' memory when it collects garbage


def try_all(root: Path, chosen: Sequence[tuple[Fault, list[Path]]]) -> None:
    order = Order()
    warm_up(root, sorted({test for _, tests in chosen for test in tests}), order)
    survivors = 0
    for number, (fault, tests) in enumerate(chosen, 1):
        sys.stdout.flush()
        test = catcher(fault, root, tests, order)
        if test is None:
            survivors += 1
        else:
            order.last_catch[test] = number
        verdict = "caught" if test else "survived"
        print(verdict, fault.place, fault.line, fault.change, test or "", sep="\t")
    print(f"{len(chosen)} faults, of which {survivors} survived")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help="try only the files whose path has one of these")
    parser.add_argument("--sample", type=int, help="try only this many, always the same ones")
    parser.add_argument("--again", type=Path, help="skip the faults that this output has as caught")
    parser.add_argument("--list", action="store_true", help="list the faults, and try none")
    arguments = parser.parse_args()
    earlier = arguments.again.read_text().splitlines() if arguments.again else []
    rows = [line.split("\t") for line in earlier]
    caught = {(row[1], row[3]) for row in rows if row[0] == "caught"}
    caught -= {(row[1], row[3]) for row in rows if row[0] == "survived"}

    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder).resolve()
        enter_copy(root)
        chosen = [
            (fault, tests)
            for fault, tests in faults_and_tests(root)
            if any(part in fault.place for part in arguments.parts or [""])
        ]
        if arguments.sample:
            drawn = random.Random(0).sample(range(len(chosen)), min(arguments.sample, len(chosen)))
            chosen = [chosen[index] for index in sorted(drawn)]
        chosen = [each for each in chosen if (each[0].place, each[0].change) not in caught]
        if arguments.list:
            for fault, _ in chosen:
                print(fault.place, fault.line, fault.change, sep="\t")
        elif chosen:
            try_all(root, chosen)


if __name__ == "__main__":
    main()
