"""Put finished notebooks and slides into a folder, without losing what the user has there."""

import json
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from poptables.writing import (
    OutputFolder,
    checksum,
    checksums_of,
    record_bytes,
    write_keeping,
)

TABLE = "headlines.csv"
SAY_IMPORT = "from popmodel.publish import say"
_KIND = "popmodel sweep"
_FORMAT_VERSION = 1
_RECORD = ".popmodel-sweep.json"
_STAMP = "popmodel"
_STAMP_VERSION = 1
_DECK_STAMP = b"\n<!-- popmodel slides, format 1, sha256 "


def notebook_bytes(notebook: Any) -> bytes:
    """A notebook's file, with a checksum of the rest in its metadata."""
    import nbformat

    stamp = _stamp(json.loads(nbformat.writes(notebook)))
    metadata = {**notebook.metadata, _STAMP: stamp}
    stamped = nbformat.from_dict({**notebook, "metadata": metadata})
    return nbformat.writes(stamped).encode()


def _stamp(notebook: dict[str, Any]) -> dict[str, object]:
    content = json.dumps(notebook, sort_keys=True).encode()
    return {"format_version": _STAMP_VERSION, "sha256": checksum(content)}


def _is_unchanged(path: Path) -> bool:
    try:
        notebook = json.loads(path.read_bytes())
        stamp = notebook["metadata"].pop(_STAMP)
    except (ValueError, LookupError, TypeError, AttributeError):
        return False
    return stamp == _stamp(notebook)


def store_notebook(notebook: Any, path: Path) -> None:
    """The user named this file, so it is replaced. Unless it is as we left it, a copy is kept."""
    doubtful = [path.name] if path.is_file() and not _is_unchanged(path) else []
    write_keeping(path.parent, {path.name: notebook_bytes(notebook)}, doubtful)


def store_deck(page: str, path: Path) -> None:
    """As :func:`store_notebook`, for slides. Their checksum is the file's last line."""
    doubtful = []
    if path.is_file():
        earlier = path.read_bytes()
        if earlier != _stamped_deck(earlier.rpartition(_DECK_STAMP)[0]):
            doubtful = [path.name]
    write_keeping(path.parent, {path.name: _stamped_deck(page.encode())}, doubtful)


def _stamped_deck(page: bytes) -> bytes:
    return page + _DECK_STAMP + f"{checksum(page)} -->\n".encode()


def check_sweep_folder(path: Path, names: Collection[str]) -> OutputFolder:
    """Stop if a sweep would lose a file."""
    folder = OutputFolder(path, _RECORD, _KIND, _FORMAT_VERSION)
    # The first release kept no record of a sweep.
    unrecorded = [name for name in names if name not in folder.written]
    folder.doubtful = {name for name in unrecorded if _looks_like_ours(path / name)}
    folder.check(names)
    return folder


def store_sweep(contents: Mapping[str, bytes], path: Path) -> None:
    """Write a sweep's files, and add their checksums to those of earlier sweeps."""
    folder = check_sweep_folder(path, contents)
    files = folder.written | checksums_of(contents)
    folder.write(contents, record_bytes(_KIND, _FORMAT_VERSION, {"files": files}))


def _looks_like_ours(path: Path) -> bool:
    if path.is_symlink() or not path.is_file():
        return False
    content = path.read_bytes()
    if path.name != TABLE:
        return SAY_IMPORT.encode() in content
    beside_notebooks = any(map(_looks_like_ours, path.parent.glob("*.ipynb")))
    return content.startswith(b"country") and beside_notebooks
