"""The names of ``popmodel`` itself: lazy when run, and plain to type checkers."""

import ast
import inspect
import subprocess
import sys

import pytest

import popmodel

LAYERS = ["branching", "cli", "curves", "forecast", "plots", "publish", "rates", "sources"]


def test_type_checkers_are_shown_the_names_that_python_finds():
    statements = ast.parse(inspect.getsource(popmodel)).body
    typed = next(each for each in statements if isinstance(each, ast.If)).body
    shown = {alias.name: line.module for line in typed for alias in line.names}
    lazy = {name: f"popmodel.{home}" for name, home in popmodel._HOMES.items()}
    assert shown == lazy | dict.fromkeys(LAYERS, "popmodel")
    assert set(popmodel.__all__) == {"BuildError", "InputError", "__version__", *lazy}


@pytest.mark.slow
def test_a_bare_import_lists_every_layer_and_loads_it_on_first_use():
    script = f"""
import sys, popmodel
assert {{*popmodel.__all__, *{LAYERS}}} <= set(dir(popmodel))
assert "numpy" not in sys.modules
for name in {LAYERS}:
    assert getattr(popmodel, name) is sys.modules["popmodel." + name]
assert popmodel.life_table is popmodel.rates.life_table
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_misspelt_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="forecast_populaton"):
        _ = popmodel.forecast_populaton


def test_help_does_not_wait_for_numpy():
    command = [sys.executable, "-X", "importtime", "-m", "popmodel", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "forecast" in done.stdout
    assert "argparse" in done.stderr and "numpy" not in done.stderr
