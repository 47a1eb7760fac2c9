"""Large packed files, downloaded once into the shared cache, and resumed if cut."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from tqdm import tqdm

from poptables.download.client import Absent, Transient, asked_wait, blocks, is_busy, request
from poptables.errors import InputError
from poptables.folders import cache_folder
from poptables.progress import progress_bar
from poptables.writing import checksum

if TYPE_CHECKING:
    from requests import Response

_MOST_BYTES = 2_000_000_000
_BEGINNINGS = {".gz": b"\x1f\x8b", ".zip": b"PK"}
_log = logging.getLogger("popmodel")


@contextmanager
def place_in_cache(url: str) -> Iterator[Path]:
    """The path for a file, which no other process will use meanwhile. It may not exist yet."""
    import filelock

    # A folder for each address, so that a mirror's file is never taken for the publisher's.
    folder = cache_folder() / "downloads" / checksum(url.encode())[:12]
    path = folder / url.rsplit("/", 1)[1]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(folder / "lock")
        try:
            lock.acquire(blocking=False)
        except filelock.Timeout:
            _log.info("Waiting for another popmodel to finish with %s.", path.name)
            lock.acquire()
        try:
            yield path
        finally:
            lock.release()
    except OSError as error:
        raise InputError(
            f"the cache in {folder} cannot be used: {error.strerror or error}. "
            "Make room there, or set POPMODEL_CACHE to another folder."
        ) from None


def download(url: str, path: Path, timeout: float, progress: bool) -> None:
    """One attempt, which goes on from where the last one stopped. ``path`` appears when whole."""
    part = path.with_name(f"{path.name}.part")
    had = _size(part)
    try:
        _continue(url, part, timeout, progress)
    except Transient as failure:
        failure.gained = _size(part) > had
        raise
    part.replace(path)
    _version_file(part).unlink(missing_ok=True)


def byte_bar(total: int | None, description: str, shown: bool, done: int = 0) -> tqdm:
    """A progress bar that counts in kB, MB and so on."""
    bar = progress_bar(total or 0, description, "B", shown=shown)
    bar.unit_scale = True
    bar.n = bar.last_print_n = bar.initial = done
    return bar


def _continue(url: str, part: Path, timeout: float, progress: bool) -> None:
    with request(url, timeout, _asking_for_the_rest(part)) as response:
        start, total = _extent(response, part)
        body = blocks(response)
        first = next(body, b"")
        if start == 0:
            # Checked before the part is opened, so that a page of apology does not replace it.
            if not first or not _BEGINNINGS[Path(url).suffix].startswith(first[:2]):
                raise Transient("the server sent a web page, or something else that is not data")
            part.write_bytes(b"")
            _version_file(part).write_text(_version(response), encoding="latin-1")
        bar = byte_bar(total, "Downloading", progress, start)
        with bar, part.open("ab") as file:
            bar.update(file.write(first))
            for block in body:
                bar.update(file.write(block))
                if file.tell() > _MOST_BYTES:
                    raise InputError(f"the file is over the limit of {_MOST_BYTES / 1e9:.0f} GB.")
    if total is not None and _size(part) < total:
        raise Transient("the server sent only a part of the file")


def _asking_for_the_rest(part: Path) -> dict[str, str]:
    """With If-Range, a server whose file has changed sends the new one whole."""
    if not _size(part):
        return {}
    headers = {"Range": f"bytes={_size(part)}-"}
    if _size(_version_file(part)):
        headers["If-Range"] = _version_file(part).read_text(encoding="latin-1")
    return headers


def _extent(response: "Response", part: Path) -> tuple[int, int | None]:
    """The byte at which the reply starts, and the size of the whole file if it is given."""
    status = response.status_code
    said = f"the server answered HTTP {status}"
    if status == 200:
        length = response.headers.get("Content-Length", "")
        return 0, int(length) if length.isdecimal() else None
    if status in (206, 416):
        sent = re.fullmatch(r"bytes (\d+)-\d+/(\d+|\*)", response.headers.get("Content-Range", ""))
        if status == 206 and sent and int(sent[1]) == _size(part):
            return int(sent[1]), None if sent[2] == "*" else int(sent[2])
        part.unlink(missing_ok=True)
        raise Transient("the server could not resume the file")
    if is_busy(response):
        raise Transient(said, asked_wait(response))
    if status in (404, 410):
        raise Absent(f"{said}: there is no such file.")
    raise InputError(f"{said}.")


def _version(response: "Response") -> str:
    """What tells this issue of the file from another. A weak tag may not be used to resume."""
    tag = response.headers.get("ETag", "")
    return tag if tag.startswith('"') else response.headers.get("Last-Modified", "")


def _version_file(part: Path) -> Path:
    return part.with_suffix(".version")


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0
