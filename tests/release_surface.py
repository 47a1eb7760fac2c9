"""What a release promises to keep working, and what a later state of the project has broken.

Run this file to record the popmodel that Python imports, with the book beside it:

    python tests/release_surface.py tests/releases/NAME.json
"""

import argparse
import ast
import contextlib
import dis
import importlib
import inspect
import io
import json
import pkgutil
import sys
import tempfile
from pathlib import Path, PurePath

import yaml
from jupytext.myst import myst_to_notebook

import popmodel
from popmodel.cli import _parser, main

ROOT = Path(popmodel.__file__).parents[1]
TUNED = {"Calibration"}  # classes whose defaults are settings of the model, and may be tuned again
SPECIAL = {"__call__", "__contains__", "__getitem__", "__iter__", "__len__", "_repr_html_"}
SPECIAL |= {"__add__", "__sub__", "__mul__", "__truediv__"}
POSITIONAL = ("positional_only", "positional_or_keyword", "var_positional")
CSV_COMMANDS = {
    "forecast": "BG --horizon 1 --paths 2",
    "project": "BG --to 2021",
    "lifetable": "BG --year 2020 --sex male",
    "malthus": "BG",
    "backtest": "BG --base-years 2010 --horizons 10 --paths 2",
}


def surface():
    """The whole record: sections, each from a label to what is promised of it."""
    return {
        "names": names_of(public_modules()),
        **command_line_of(_parser()),
        "columns": csv_columns(),
        **book_of(ROOT),
    }


def written(value):
    """A default as text that is the same on every machine, and for 90 as for 90.0."""
    if isinstance(value, PurePath):
        return repr(value.as_posix())
    if isinstance(value, float) and value.is_integer():
        return repr(int(value))
    return value.__name__ if inspect.isroutine(value) else repr(value)


# Python


def public_modules():
    found = [each.name for each in pkgutil.iter_modules(popmodel.__path__)]
    modules = [importlib.import_module(f"popmodel.{name}") for name in found if name[0] != "_"]
    return [popmodel, *modules]


def names_of(modules):
    names = {}
    for module in modules:
        for name in sorted(getattr(module, "__all__", [])):
            label = f"{module.__name__}.{name}"
            item = getattr(module, name)
            if inspect.isclass(item):
                names[label] = class_entry(item)
                names |= {f"{label}.{member}": entry for member, entry in members_of(item)}
            elif inspect.isroutine(inspect.unwrap(item)):
                names[label] = {"kind": "function", "arguments": arguments_of(item)}
            else:
                names[label] = {"kind": "constant"}
    return names


def arguments_of(item, tuned=False):
    """The name, kind and default of each argument, in order. A required one has None."""
    arguments = []
    for each in inspect.signature(item).parameters.values():
        default = None
        if each.default is not each.empty:
            default = "tuned" if tuned else written(each.default)
        arguments.append([each.name, each.kind.name.lower(), default])
    return arguments


def class_entry(owner):
    bases = [base.__name__ for base in owner.__mro__[1:-1] if base.__name__[0] != "_"]
    entry = {"kind": "class", "bases": bases}
    if not issubclass(owner, BaseException):
        entry["arguments"] = arguments_of(owner, tuned=owner.__name__ in TUNED)
    return entry


def members_of(owner):
    """Fields, properties and class attributes are read alike, so each may become another."""
    package = owner.__module__.split(".")[0]
    names = set()
    for base in owner.__mro__:
        if base.__module__.split(".")[0] == package:
            names |= {*vars(base), *inspect.get_annotations(base), *assigned_by(base.__init__)}
    for name in sorted(names):
        if name[0] == "_" and name not in SPECIAL:
            continue
        member = inspect.getattr_static(owner, name, None)
        is_field = name in getattr(owner, "__dataclass_fields__", ())
        if isinstance(member, classmethod | staticmethod):
            yield name, {"kind": "class method", "arguments": arguments_of(getattr(owner, name))}
        elif callable(member) and inspect.isfunction(inspect.unwrap(member)) and not is_field:
            yield name, {"kind": "method", "arguments": arguments_of(member)[1:]}
        else:
            yield name, {"kind": "attribute"}


def assigned_by(initialiser):
    if not inspect.isfunction(initialiser):
        return []
    return [step.argval for step in dis.Bytecode(initialiser) if step.opname == "STORE_ATTR"]


# The command line


def command_line_of(top):
    commands = {}
    flags = {}
    waiting = [("popmodel", top)]
    while waiting:
        name, command = waiting.pop(0)
        commands[name] = {"positionals": [], "required flags": []}
        for action in command._actions:
            if isinstance(action, argparse._SubParsersAction):
                waiting += [(f"{name} {word}", sub) for word, sub in action.choices.items()]
            elif not action.option_strings:
                commands[name]["positionals"].append([action.metavar, action.nargs])
            else:
                flags |= {f"{name} {flag}": flag_entry(action) for flag in action.option_strings}
                if action.required:
                    commands[name]["required flags"].append(action.option_strings[0])
    return {"commands": commands, "flags": flags}


def flag_entry(action):
    return {
        "default": written(action.default),
        "nargs": action.nargs,
        "repeatable": isinstance(action, argparse._AppendAction),
        "choices": action.choices and list(action.choices),
    }


def csv_columns():
    """From the commands themselves, run as briefly as they can be."""
    texts = {"popmodel template": output_of("template")}
    with tempfile.TemporaryDirectory() as folder:
        for command, options in CSV_COMMANDS.items():
            saving = ["--out", folder] if command == "forecast" else []
            texts[f"popmodel {command} --csv"] = output_of(
                command, *options.split(), *saving, "--csv"
            )
        for path in sorted(Path(folder).glob("*.csv")):
            texts[f"saved {path.name}"] = path.read_text(encoding="utf-8")
    return {label: {"columns": text.splitlines()[0].split(",")} for label, text in texts.items()}


def output_of(*words):
    output = io.StringIO()
    errors = io.StringIO()
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(errors):
        status = main(words)
    assert status == 0, errors.getvalue()
    return output.getvalue()


# The book, which is read but not run


def book_of(root):
    book = {"chapters": {}, "parameters": {}, "headlines": {}}
    contents = yaml.safe_load((root / "_toc.yml").read_text(encoding="utf-8"))
    files = [entry["file"] for part in contents["parts"] for entry in part["chapters"]]
    for file in [contents["root"], *files]:
        path = root / f"{file}.md"
        name = path.stem
        number = name.split("-")[0]
        if number.isdigit() or len(number) == 1:
            book["chapters"][name] = {"number": number.lstrip("0").upper()}
        notebook = myst_to_notebook(path.read_text(encoding="utf-8"))
        cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
        for cell in cells:
            if "parameters" in cell.metadata.get("tags", []):
                for parameter, value in assignments_in(cell.source):
                    default = written(ast.literal_eval(value))
                    book["parameters"][f"{name} {parameter}"] = {"default": default}
        columns = headline_names([cell.source for cell in cells])
        if columns:
            book["headlines"][name] = {"columns": columns}
    return book


def assignments_in(source):
    lines = [line for line in ast.parse(source).body if isinstance(line, ast.Assign)]
    return [(ast.unparse(line.targets[0]), line.value) for line in lines]


def headline_names(sources):
    """The columns that ``popmodel run --countries`` gives after the country."""
    names = []
    for source in sources:
        for node in ast.walk(ast.parse(source)) if "headlines(" in source else []:
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "headlines":
                for keyword in node.keywords:
                    names += [keyword.arg] if keyword.arg else unpacked(keyword.value, sources)
    return names


def unpacked(expression, sources):
    """The names that ``**expression`` stands for. Two chapters compute theirs."""
    code = ast.unparse(expression)
    if code == "final.add_suffix('_share')":  # chapter 14's sources of risk
        model = popmodel.fit_model(popmodel.load_data("BG"), "thesis")
        split = importlib.import_module("popmodel.forecast").split_variance
        return [f"{name}_share" for name in split(model, horizon=1, paths=20).shares()]
    if code in ("totals.loc[to]", "outcomes.loc[to]"):  # chapter 16's variants
        cell = next(source for source in sources if "\nvariants = " in source)
        return ast.literal_eval(dict(assignments_in(cell))["names"])
    lists = [node for node in ast.walk(expression) if isinstance(node, ast.List)]
    assert len(lists) == 1, f"Write out the headlines' names in **{code}."
    return ast.literal_eval(lists[0])


# Comparison


def breaks(released, today):
    """A sentence for each promise of the ``released`` record that ``today`` does not keep."""
    found = []
    for section, entries in released.items():
        for label, entry in entries.items():
            now = today[section].get(label)
            if now is None:
                found.append(f"{label} is gone from the {section}")
                continue
            for aspect, before in entry.items():
                found += [f"{label}: {each}" for each in changes(aspect, before, now.get(aspect))]
    return found


def changes(aspect, before, now):
    if aspect == "arguments":
        return argument_changes(before, now or [])
    if aspect == "bases":
        kept = set(before) <= set(now or [])
    elif aspect == "choices":  # None allows anything
        kept = now is None or (before is not None and set(before) <= set(now))
    elif aspect == "required flags":
        kept = set(now) <= set(before)
    elif aspect == "positionals":
        optional = all(nargs in ("?", "*") for _, nargs in now[len(before) :])
        kept = now[: len(before)] == before and optional
    else:
        kept = now == before
    return [] if kept else [f"{aspect} changed from {before} to {now}"]


def argument_changes(before, now):
    found = []
    remaining = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    for place, (name, kind, default) in enumerate(before):
        if name not in remaining:
            found.append(f"{name} is gone")
            continue
        new_place, new_kind, new_default = remaining.pop(name)
        widened = kind.endswith("_only") and new_kind == "positional_or_keyword"
        if new_kind != kind and not widened:
            found.append(f"{name} has become {new_kind}")
        elif kind in POSITIONAL and new_place != place:
            found.append(f"{name} has moved")
        if default is not None and new_default != default:
            found.append(f"{name} had the default {default}, and has {new_default or 'none'}")
    for name, (_, kind, default) in remaining.items():
        if default is None and not kind.startswith("var_"):
            found.append(f"{name} is new and required")
    return found


def as_json(record):
    """An entry to a line, so that two records can be compared by eye."""
    sections = []
    for section, entries in record.items():
        lines = [f"  {json.dumps(label)}: {json.dumps(entry)}" for label, entry in entries.items()]
        sections.append(f' "{section}": {{\n' + ",\n".join(lines) + "\n }")
    return "{\n" + ",\n".join(sections) + "\n}\n"


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    target = Path(sys.argv[1])
    if target.exists():
        sys.exit(f"{target} exists. A release's record is never made again.")
    target.write_text(as_json(surface()), encoding="utf-8", newline="\n")
    print(f"Recorded {ROOT} in {target}")
