"""Every public name explains itself, in numpydoc's form, and its examples are true."""

import ast
import dataclasses
import doctest
import importlib
import inspect
import pkgutil
import re
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import pytest

import popmodel

pytestmark = pytest.mark.slow

PACKAGE = Path(popmodel.__file__).parent
MODULES = [
    module.name
    for package in ("popmodel", "poptables", "popbook")
    for module in pkgutil.walk_packages([str(PACKAGE.with_name(package))], f"{package}.")
]
PUBLIC = [
    "errors",
    "cli",
    "publish",
    "plots",
    "forecast",
    "curves",
    "branching",
    "rates",
    "sources",
]


def written_docstring(item):
    """Read from the source, since a dataclass makes one up and a subclass inherits one."""
    if inspect.isclass(item) and issubclass(item, Exception):  # its source may be elsewhere
        return vars(item)["__doc__"] or ""
    source = inspect.getsource(item)
    definition = ast.parse(f"if True:\n{source}" if source[0] == " " else source).body[0]
    return ast.get_docstring(definition.body[0] if source[0] == " " else definition) or ""


def described(docstring, *headings):
    """The names that have a description in these sections."""
    names = set()
    for heading in headings:
        section = re.search(rf"^{heading}\n-+\n(.*?)(?=^\S[^\n]*\n---|\Z)", docstring, re.M | re.S)
        for line in re.findall(r"^(\S[^\n:]*)[^\n]*\n    \S", section[1] if section else "", re.M):
            names |= {name.strip(" *\\") for name in line.split(",")}
    return names


def function_faults(name, function, is_property=False):
    function = inspect.unwrap(function)
    docstring, signature = written_docstring(function), inspect.signature(function)
    if not docstring:
        return [f"{name} has no docstring"]
    arguments = set(signature.parameters) - {"self", "cls"}
    found = described(docstring, "Parameters")
    faults = [f"{name} does not describe {each}" for each in sorted(arguments - found)]
    faults += [f"{name} describes {each}, which it lacks" for each in sorted(found - arguments)]
    returns = signature.return_annotation not in (None, "None") and not is_property
    if returns and arguments and not re.search(r"^(Returns|Yields)\n-+\n\S", docstring, re.M):
        faults.append(f"{name} does not say what it returns")
    return faults


def class_faults(name, owner):
    docstring = written_docstring(owner)
    if not docstring:
        return [f"{name} has no docstring"]
    own_fields = inspect.get_annotations(owner) if dataclasses.is_dataclass(owner) else {}
    fields = getattr(owner, "_fields", own_fields)
    if not fields and inspect.isfunction(vars(owner).get("__init__")):
        fields = list(inspect.signature(owner).parameters)
    found = described(docstring, "Parameters", "Attributes")
    faults = [f"{name} does not describe {f}" for f in fields if f not in found and f[0] != "_"]
    for member, value in vars(owner).items():
        inherited = any(hasattr(base, member) for base in owner.__mro__[1:])
        if member.startswith("_") or inherited:
            continue
        if isinstance(value, property | cached_property):
            getter = value.fget if isinstance(value, property) else value.func
            faults += function_faults(f"{name}.{member}", getter, is_property=True)
        elif inspect.isroutine(value):
            faults += function_faults(f"{name}.{member}", getattr(value, "__func__", value))
    return faults


def documented_constants():
    """The names whose assignment is followed by a string, as Sphinx and editors expect."""
    for path in PACKAGE.rglob("*.py"):
        for first, second in pairwise(ast.parse(path.read_text(encoding="utf-8")).body):
            text = isinstance(second, ast.Expr) and isinstance(second.value, ast.Constant)
            if text and isinstance(first, ast.Assign | ast.AnnAssign):
                yield ast.unparse(first.targets[0] if hasattr(first, "targets") else first.target)


def faults_of(name, item):
    if inspect.isclass(item):
        return class_faults(name, item)
    if inspect.isfunction(inspect.unwrap(item)):
        return function_faults(name, item)
    return [] if name in documented_constants() else [f"{name} has no docstring"]


@pytest.mark.parametrize("layer", PUBLIC)
def test_every_public_name_is_documented(layer):
    module = importlib.import_module(f"popmodel.{layer}")
    faults = [f for name in module.__all__ for f in faults_of(name, getattr(module, name))]
    assert not faults, "\n".join(faults)


def test_the_check_fails_for_a_dataclass_a_constant_and_an_argument():
    @dataclasses.dataclass
    class Bare:
        size: int

    @dataclasses.dataclass
    class Half:
        """A class.

        Attributes
        ----------
        size
            People.
        """

        size: int
        age: int

        def grown(self, rate) -> int:
            """A year later."""

    assert faults_of("Bare", Bare) == ["Bare has no docstring"]
    assert faults_of("UNHEARD_OF", (1, 2)) == ["UNHEARD_OF has no docstring"]
    assert faults_of("Half", Half) == [
        "Half does not describe age",
        "Half.grown does not describe rate",
        "Half.grown does not say what it returns",
    ]


@pytest.mark.parametrize("name", MODULES)
def test_docstring_examples(name):
    assert doctest.testmod(importlib.import_module(name)).failed == 0
