"""Executed chapters, kept under a checksum of everything that could change them."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode

from popbook.cache import checksums, keep_json, recall_json, software
from popmodel._provenance import provenance
from popmodel.forecast.models.own import as_model_file
from poptables.files import files_in
from poptables.reading.hints import parse_source
from poptables.reading.vocabulary import MORE_WORDS
from poptables.writing import checksum

_MOST_KEPT = 300
_SUFFIX = ".executed.json"


def _files_named_by(name: str, value: object) -> list[Path]:
    """Any parameter may name a file, and ``data`` a folder too."""
    if isinstance(value, list):
        files = []
        for each in value:
            files += _files_named_by(name, each)
        return files
    if not isinstance(value, str) or not value:
        return []
    if name == "model" and (file := as_model_file(value)):
        return list(file.path.parent.glob("*.py"))  # it may import those beside it
    try:
        is_a_table = name in ("data", "totals")
        path = Path(str(parse_source(value).data) if is_a_table else value).expanduser()
        found = files_in(path) if is_a_table and path.is_dir() else [path]
        found += map(Path, parse_source(value).every("layout") if is_a_table else ())
        return [each for each in found if each.is_file()]
    except (OSError, RuntimeError):  # text that cannot be a path
        return []


def files_named(parameters: Mapping[str, Any]) -> list[tuple[str, str]]:
    """The user's files that a run reads, with their checksums."""
    files = _files_named_by("words", os.environ.get(MORE_WORDS))
    for name, value in parameters.items():
        files += _files_named_by(name, value)
    return checksums(files)


def chapters_software() -> dict[str, Any]:
    """All the code that a cell can call, as it now stands."""
    return software("page/*.py")


def fingerprint(
    notebook: NotebookNode, parameters: Mapping[str, Any], called: Mapping[str, Any] | None = None
) -> str:
    """Of the cells' code, the parameters and the files that they name, and the software they call.

    Prose is left out, and so are the tools that make the pages. A change to those runs nothing.
    """
    code = [cell.source for cell in notebook.cells if cell.cell_type == "code"]
    shows_commit = any("build_record" in source for source in code)
    inputs = {
        "code": code,
        "parameters": parameters,
        "files": files_named(parameters),
        "software": called or chapters_software(),
        "commit": provenance() if shows_commit else None,
        "strict": os.environ.get("POPMODEL_STRICT", ""),
    }
    return checksum(json.dumps(inputs, sort_keys=True, default=repr).encode())


def recall(key: str, cells: int) -> list[NotebookNode] | None:
    """The outputs of each of so many code cells. A missing or damaged entry is simply not there."""
    outputs = recall_json(key, _SUFFIX)
    return nbformat.from_dict(outputs) if outputs is not None and len(outputs) == cells else None


def keep(key: str, outputs: list[NotebookNode]) -> None:
    """A cache that cannot be written costs only time."""
    keep_json(key, _SUFFIX, outputs, _MOST_KEPT)
