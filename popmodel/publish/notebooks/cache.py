"""Executed chapters, kept under a checksum of everything that could change them."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode

from popmodel._cache import checksums, keep_json, recall_json, software
from popmodel._files import checksum
from popmodel.sources.files import files_in
from popmodel.sources.reading.hints import parse_source
from popmodel.sources.reading.vocabulary import MORE_WORDS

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
    try:
        path = Path(str(parse_source(value).data) if name == "data" else value).expanduser()
        found = files_in(path) if name == "data" and path.is_dir() else [path]
        return [each for each in found if each.is_file()]
    except (OSError, RuntimeError):  # text that cannot be a path
        return []


def fingerprint(notebook: NotebookNode, parameters: Mapping[str, Any]) -> str:
    """Of the cells' code, the parameters and the files that they name, and all the software.

    Prose is left out, so a change of wording runs nothing.
    """
    files = _files_named_by("words", os.environ.get(MORE_WORDS))
    for name, value in parameters.items():
        files += _files_named_by(name, value)
    inputs = {
        "code": [cell.source for cell in notebook.cells if cell.cell_type == "code"],
        "parameters": parameters,
        "files": checksums(files),
        "software": software(),
        "strict": os.environ.get("POPMODEL_STRICT", ""),
    }
    return checksum(json.dumps(inputs, sort_keys=True, default=repr).encode())


def recall(key: str) -> list[NotebookNode] | None:
    """The outputs of each code cell. A missing or damaged entry is simply not there."""
    outputs = recall_json(key, _SUFFIX)
    return None if outputs is None else nbformat.from_dict(outputs)


def keep(key: str, outputs: list[NotebookNode]) -> None:
    """A cache that cannot be written costs only time."""
    keep_json(key, _SUFFIX, outputs, _MOST_KEPT)
