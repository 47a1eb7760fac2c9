"""The book's account of its own software: the public names, and what a build was made from."""

import ast
import importlib
import inspect
import platform
import re
import textwrap
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property, partial
from importlib.metadata import PackageNotFoundError, version
from itertools import pairwise
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd

from popbook.page.docstrings import as_markdown, with_imports
from popbook.page.markdown import Markdown
from popmodel._provenance import provenance
from popmodel.sources import Dataset

_PACKAGES = (
    "popmodel numpy scipy pandas xarray scikit-fda scikit-learn statsmodels matplotlib joblib "
    "jupyter-book papermill"
)
_LINE_LENGTH = 76
_LAYERS = "sources rates branching curves forecast plots publish"


def code_reference(package: str) -> Markdown:
    """Each public function, class and constant of a subpackage, from its own documentation.

    Parameters
    ----------
    package
        Its full name, such as ``"popmodel.rates"``.

    Returns
    -------
    A section for each name, in alphabetical order, with a class's methods below it.
    """
    module = importlib.import_module(package)
    constants = _constant_docstrings(module)
    blocks: list[str] = []
    for name in sorted(module.__all__, key=str.lower):
        item = getattr(module, name)
        blocks.append(f"## `{name}`")
        if inspect.isclass(item):
            blocks += _class(name, item, module.__all__)
        elif inspect.isfunction(inspect.unwrap(item)):
            blocks += [_call(name, item), _words(item)]
        else:
            blocks.append(as_markdown(constants.get(name, "")))
            blocks.append(f"A ready-made `{type(item).__name__}`.")
    return Markdown("\n\n".join(filter(None, blocks)))


def _words(item: Any) -> str:
    """Its docstring, with examples that run as they are copied."""
    function = getattr(item, "fget", None) or getattr(item, "func", item)  # if it is a property
    known = vars(importlib.import_module(function.__module__))  # what doctest gives its examples
    return as_markdown(with_imports(inspect.getdoc(item) or "", partial(_imports, known)))


def _imports(known: dict[str, Any], names: set[str]) -> list[str]:
    """The lines that import those of the names that are known, each from its public home."""
    lines, homes = [], defaultdict(list)
    for name in sorted(names & known.keys()):
        item = known[name]
        if inspect.ismodule(item):
            lines.append(f"import {item.__name__}" + f" as {name}" * (name != item.__name__))
        else:
            homes[_home(name, item) or known["__name__"]].append(name)
    return lines + [f"from {home} import {', '.join(homes[home])}" for home in sorted(homes)]


def _home(name: str, item: Any) -> str | None:
    for layer in _LAYERS.split():
        module = importlib.import_module(f"popmodel.{layer}")
        if name in module.__all__ and getattr(module, name) is item:
            return module.__name__
    return getattr(item, "__module__", None)


def _class(name: str, owner: type, public: list[str]) -> Iterator[str]:
    if inspect.isfunction(owner.__init__) and not inspect.isabstract(owner):  # type: ignore[misc]
        yield _call(name, owner, prefix="class ")
    yield _words(owner)
    bases = [base for base in owner.__bases__ if base.__name__ in public]
    for base in bases:
        yield f"It also has the attributes and methods of `{base.__name__}`."
    for member, value in _members(owner).items():
        if any(hasattr(base, member) for base in bases) and member not in vars(owner):
            continue
        yield f"### `{name}.{member}`"
        if isinstance(value, property | cached_property):
            yield f"*Property.* {_words(getattr(owner, member))}"
        else:
            yield _call(member, getattr(owner, member))
            yield _words(getattr(owner, member))


def _members(owner: type) -> dict[str, Any]:
    """The public methods and properties, with those inherited from our own classes."""
    members: dict[str, Any] = {}
    for ancestor in reversed(owner.__mro__):
        if ancestor.__module__.partition(".")[0] == owner.__module__.partition(".")[0]:
            members |= vars(ancestor)
    kinds = property | cached_property | classmethod | staticmethod
    return {
        name: value
        for name, value in sorted(members.items())
        if not name.startswith("_") and (inspect.isfunction(value) or isinstance(value, kinds))
    }


def _call(name: str, function: Any, prefix: str = "") -> str:
    """The arguments and their defaults, as a block of code that fits the page."""
    parameters = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    arguments = str(inspect.Signature(bare))
    arguments = re.sub(r"<function (\w+) at \w+>", r"\1", arguments)
    arguments = re.sub(r"=<[^>]*>", "=...", arguments)
    lines = textwrap.wrap(
        f"{prefix}{name}{arguments}",
        _LINE_LENGTH,
        subsequent_indent="    ",
        break_long_words=False,
        break_on_hyphens=False,
    )
    return "\n".join(["```python", *lines, "```"])


def _constant_docstrings(module: ModuleType) -> dict[str, str]:
    """The string that follows each assignment. Python keeps none, so the source is read."""
    source = Path(inspect.getfile(module))
    files = sorted(source.parent.rglob("*.py")) if source.stem == "__init__" else [source]
    found = {}
    for path in files:
        statements = ast.parse(path.read_text(encoding="utf-8")).body
        for pair in pairwise(statements):
            match pair:
                case (
                    ast.Assign(targets=[ast.Name(name)]) | ast.AnnAssign(target=ast.Name(name)),
                    ast.Expr(ast.Constant(str(text))),
                ):
                    found[name] = inspect.cleandoc(text)
    return found


def build_record(dataset: Dataset) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The software and the data that a build was made from.

    Parameters
    ----------
    dataset
        The data whose files are to be listed.

    Returns
    -------
    Two tables. The first has the versions of the main packages, and then popmodel's fingerprint
    and commit. The second has each file's SHA-256 checksum.
    """
    versions = {"Python": platform.python_version()}
    for name in _PACKAGES.split():
        try:
            versions[name] = version(name)
        except PackageNotFoundError:
            versions[name] = "not installed"
    versions["popmodel's fingerprint"] = str(provenance()["fingerprint"])
    versions["popmodel's commit"] = provenance()["commit"] or "not known"
    files = {origin.file: origin.sha256 for origin in dataset.origins.values()}
    return (
        pd.DataFrame(versions.items(), columns=["Package", "Version"]),
        pd.DataFrame(files.items(), columns=["File", "SHA-256"]),
    )
