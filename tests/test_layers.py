"""Imports run downward only: between the packages, their layers and their folders. Nor do any
files import one another in a circle, even inside a function.

The exceptions are lazy: a result's figures, ``popmodel.publish``, and the commands that make pages.
"""

import ast
import graphlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

import popmodel

pytestmark = pytest.mark.slow

ROOT = Path(popmodel.__file__).parents[1]
PACKAGES = ["popbook", "popmodel", "poptables"]
HOOK = ROOT / "popmodel/_plotting.py"
LAZY = {HOOK, ROOT / "popmodel/publish.py", ROOT / "popmodel/cli/book.py"}
FRONT_DOOR = ROOT / "popmodel/__init__.py"
BY_NAME = ("import_module", "__import__")
MATHEMATICS = ["curves", "branching", "rates"]
# From the top down. Entry points stand above the folders, and what they share below.
ORDER = {
    "popbook": ["site", "report", "explorer", "notebooks", "page", "cache"],
    "popmodel": [
        *["__main__", "cli", "publish", "plots", "forecast", "observed", *MATHEMATICS, "sources"],
        *["_plotting", "_provenance", "_running", "_checks", "_types", "errors"],
    ],
    "popmodel.forecast": [
        *["run", "saving", "evaluation", "variants", "official", "regions", "simulation"],
        *["measures", "models"],
    ],
    # The half that applies a layout knows nothing of the half that guesses one.
    "poptables.formats.cross": [
        *["plain", "draft", "tables", "refusals", "guess", "apply", "publishers", "layout_files"],
        *["signs", "layout"],
    ],
    "poptables": [
        *["files", "long_table", "absent_rows", "download", "formats", "reading", "table"],
        *["un_updates", "countries", "writing", "progress", "folders", "errors"],
    ],
}


def files_of(part):
    path = ROOT.joinpath(*part.split("."))
    return sorted(path.rglob("*.py")) if path.is_dir() else [path.with_suffix(".py")]


def nodes_in(path):
    return ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def names_used_in(path):
    """What the file imports, and the attributes that it takes from a module imported whole."""
    modules = {}
    for node in nodes_in(path):
        if isinstance(node, ast.Import):
            modules |= {alias.asname: alias.name for alias in node.names if alias.asname}
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
    for node in nodes_in(path):
        if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            module = modules.get(node.value.id, node.value.id)
            if module in ("popmodel", "importlib", "sys"):
                yield f"{module}.{node.attr}"
        elif isinstance(node, ast.Name) and node.id == "__import__":
            yield node.id
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(BY_NAME):
            yield from (each.value for each in node.args[:1] if isinstance(each, ast.Constant))


def imports_in(path):
    """A lazy name such as ``popmodel.simulate`` counts as an import of its layer."""
    for name in names_used_in(path):
        home = popmodel._HOMES.get(name.removeprefix("popmodel."))
        yield f"popmodel.{home}" if home and name.startswith("popmodel.") else name


def imports_by_name(path):
    """Whether the file could import a module whose name is computed, and so hidden from us."""
    means = ["__import__", "importlib.import_module", "importlib.__import__", "sys.modules"]
    return any(within(name, [*means, "pkgutil", "runpy"]) for name in names_used_in(path))


def imports_of(part):
    return [name for path in set(files_of(part)) - LAZY for name in imports_in(path)]


def file_with(name, root):
    """The file that a dotted name is taken from, if it is below the root."""
    words = name.split(".")
    for length in range(len(words), 0, -1):
        path = root.joinpath(*words[:length])
        for file in (path / "__init__.py", path.with_suffix(".py")):
            if file.is_file():
                return file
    return None


def circle_among(files, root):
    """Some files that import one another in a circle, or none."""
    graph = {path: {file_with(name, root) for name in imports_in(path)} - {path} for path in files}
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return [path.relative_to(root).as_posix() for path in error.args[1]]
    return []


def within(name, modules):
    return any(f"{name}.".startswith(f"{module}.") for module in modules)


@pytest.mark.parametrize("package", PACKAGES)
def test_no_package_imports_one_above_it(package):
    above = PACKAGES[: PACKAGES.index(package)]
    assert [name for name in imports_of(package) if within(name, above)] == []


@pytest.mark.parametrize("folder", ORDER)
def test_imports_run_downward(folder):
    order = ORDER[folder]
    top = ROOT.joinpath(*folder.split("."))
    present = {path.relative_to(top).parts[0] for path in files_of(folder)}
    assert {name.removesuffix(".py") for name in present} == {"__init__", *order}
    for place, part in enumerate(order):
        above = [f"{folder}.{name}" for name in order[:place]]
        assert [name for name in imports_of(f"{folder}.{part}") if within(name, above)] == [], part


def test_no_files_import_one_another_in_a_circle():
    files = {path for package in PACKAGES for path in files_of(package)}
    assert circle_among(files - LAZY - {FRONT_DOOR}, ROOT) == []


def test_a_circle_is_seen_even_through_a_function_or_a_package(tmp_path):
    (tmp_path / "toy").mkdir()
    (tmp_path / "toy/__init__.py").write_text("from toy.a import x")
    (tmp_path / "toy/a.py").write_text("from toy import b")
    (tmp_path / "toy/b.py").write_text("def f():\n    from toy import x")
    assert len(set(circle_among(list(tmp_path.rglob("*.py")), tmp_path))) == 3


def test_only_the_lazy_doors_import_by_name():
    files = [*files_of("popmodel"), *files_of("poptables")]
    users_files = ROOT / "popmodel/forecast/models/own.py"
    assert {path for path in files if imports_by_name(path)} <= {FRONT_DOOR, users_files, *LAZY}


def test_only_the_figures_of_results_use_the_hook():
    users = [p for p in files_of("popmodel") if "popmodel._plotting" in " ".join(imports_in(p))]
    assert users and set(users) <= set(files_of("popmodel.forecast"))
    functions = [n for path in users for n in nodes_in(path) if isinstance(n, ast.FunctionDef)]
    callers = {f.name for f in functions if re.search(r"\bdraw\(", ast.unparse(f))}
    assert callers == {"plot"}


def test_a_forecast_and_its_saving_need_nothing_of_the_book(tmp_path):
    script = (
        "import sys; from popmodel.cli import main; import popmodel.publish;"
        "assert main(['forecast', 'BG', '--paths', '2', '--out', sys.argv[1]]) == 0;"
        "assert 'popbook' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, check=True)


@pytest.mark.parametrize(
    "source",
    [
        "def f():\n    from popmodel.publish import say",
        "from popmodel import publish",
        "from popmodel import save_forecast",
        "import popmodel; popmodel.publish.build_book()",
        "import popmodel as pm; pm.save_forecast()",
        "import importlib; importlib.import_module('popmodel.publish')",
        "__import__('popmodel.publish')",
    ],
)
def test_each_way_of_importing_is_seen(source, tmp_path):
    (tmp_path / "module.py").write_text(source)
    assert any(within(name, ["popmodel.publish"]) for name in imports_in(tmp_path / "module.py"))


@pytest.mark.parametrize(
    "source",
    [
        "from importlib import import_module as load",
        "import importlib as lib; lib.import_module(name)",
        "__import__(name)",
        "import sys; sys.modules[name]",
    ],
)
def test_an_import_by_a_computed_name_is_seen(source, tmp_path):
    (tmp_path / "module.py").write_text(source)
    assert imports_by_name(tmp_path / "module.py")


@pytest.mark.parametrize("layer", MATHEMATICS)
def test_mathematics_knows_no_files_plots_or_countries(layer):
    outside = ("popmodel.sources", "poptables", "matplotlib", "pathlib", "xarray")
    assert [name for name in imports_of(f"popmodel.{layer}") if within(name, outside)] == []


def test_a_life_table_does_not_import_the_slow_libraries():
    script = (
        "import sys; from popmodel.cli import main;"
        "assert 'numpy' not in sys.modules;"
        "assert main(['lifetable', 'BG', '--year', '2020', '--sex', 'male']) == 0;"
        "assert not {'skfda', 'statsmodels', 'matplotlib'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0
