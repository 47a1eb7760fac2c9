"""Bytes on disk to text, in the one place that opens users' files."""

import codecs
import gzip
import hashlib
import io
import re
import tomllib
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, AnyStr

from poptables.errors import InputError
from poptables.table import Origin, UnusableFile

MOST_BYTES = 250_000_000
MOST_UNPACKED_BYTES = 500_000_000
_PIECE = 2_000_000  # characters

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True)
class UserFile:
    """A file's ``content``, unpacked if it was gzipped. The checksum is of the file as stored."""

    path: Path
    sha256: str
    content: bytes

    @cached_property
    def encoding(self) -> str:
        return _encoding(self.content)

    @cached_property
    def text(self) -> str:
        """With plain line ends, whatever the encoding was."""
        try:
            text = self.content.decode(self.encoding)
        except UnicodeDecodeError:
            text = "\0"
        if "\0" in text:
            raise UnusableFile(f"{self.path} is not a text file.")
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        return text.lstrip("\ufeff").rstrip("\x1a")  # a byte-order mark, and DOS's end of file

    @cached_property
    def utf8(self) -> bytes:
        """The text as bytes, with no copy if the content is that already."""
        unchanged = len(self.text) == len(self.content) and self.content.isascii()
        return self.content if unchanged and b"\r" not in self.content else self.text.encode()

    @cached_property
    def lines(self) -> list[tuple[int, str]]:
        """The lines that are not blank, each with its number."""
        numbered = enumerate(self.text.split("\n"), 1)
        lines = [(number, line) for number, line in numbered if line.strip()]
        if not lines:
            raise UnusableFile(f"{self.path} is empty.")
        return lines

    def origin(self, publisher: str) -> Origin:
        return Origin(publisher, self.path.name, self.sha256)

    def place(self, line: int) -> str:
        return f"{self.path}, line {line}"


def open_file(path: Path) -> UserFile:
    """Read a file whole, unless it is over the limit of size."""
    try:
        if not path.is_file():
            raise UnusableFile(f"{path} is not an ordinary file.")
        if path.stat().st_size > MOST_BYTES:
            raise too_large(path, "is", MOST_BYTES)
        return unpack(path, path.read_bytes())
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error}.") from None


def read_toml(path: Path) -> dict[str, Any]:
    """The content of a user's TOML file."""
    try:
        return tomllib.loads(open_file(path).text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not a TOML file of 'key = value' lines: {error}.") from None


def unpack(path: Path, stored: bytes) -> UserFile:
    """A file from its stored bytes, which may be gzipped."""
    content = stored
    if stored.startswith(b"\x1f\x8b"):
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(stored)).read(MOST_UNPACKED_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{path} cannot be read: {error}.") from None
        if len(content) > MOST_UNPACKED_BYTES:
            raise too_large(path, "unpacks to", MOST_UNPACKED_BYTES)
    return UserFile(path, hashlib.sha256(stored).hexdigest(), content)


def too_large(path: Path, verb: str, limit: int) -> UnusableFile:
    return UnusableFile(
        f"{path} {verb} more than the limit of {limit / 1e6:,.0f} MB. "
        "Keep only the countries that you need."
    )


def pieces(whole: AnyStr, ending: AnyStr) -> Iterator[AnyStr]:
    """A few megabytes at a time, each up to an ``ending``, to keep what is made of them small."""
    start = 0
    while start < len(whole):
        found = whole.find(ending, start + _PIECE)
        end = len(whole) if found < 0 else found + len(ending)
        yield whole[start:end]
        start = end


def _encoding(content: bytes) -> str:
    for mark, name in _MARKS.items():
        if content.startswith(mark):
            return name
    start = content[:2000]
    # In UTF-16 without a mark, every other byte of Latin text is zero.
    for name, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(start) / 4:
            return name
    if content.isascii():
        return "utf-8"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        # Cyrillic words are made of high bytes alone; in Western ones they sit among a to z.
        words = re.findall(rb"[A-Za-z\xc0-\xff]+", content[:1_000_000])
        foreign = [word for word in words if not word.isascii()]
        mixed = sum(min(word) < 0xC0 for word in foreign)
        return "cp1251" if 2 * mixed < len(foreign) else "cp1252"
    return "utf-8"
