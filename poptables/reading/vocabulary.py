"""The words of ``data/words.csv``, and those that a user adds in a file of the same form."""

import csv
import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar, cast

from poptables.errors import InputError, did_you_mean
from poptables.folders import BUNDLE
from poptables.reading.text import open_file

MORE_WORDS = "POPMODEL_WORDS"
_LETTER = r"[^\W\d_]"
_Function = TypeVar("_Function", bound=Callable[..., Any])

_users_words: list[tuple[str, str]] = []
_caches: list[Any] = []


def remembered(function: _Function) -> _Function:
    """Cache answers until the words change. By type, as Python holds True and 1.0 to be equal."""
    _caches.append(lru_cache(maxsize=65_536, typed=True)(function))
    return cast(_Function, _caches[-1])


def fold(text: str) -> str:
    """Lower case, without accents."""
    parts = unicodedata.normalize("NFKD", text.casefold())
    return "".join(part for part in parts if not unicodedata.combining(part))


def load_users_words() -> None:
    """Take up the file that ``POPMODEL_WORDS`` names, as it now stands."""
    name = os.environ.get(MORE_WORDS)
    found = _read_words(Path(name).expanduser()) if name else []
    for meaning, _ in found:
        if meaning not in _phrases():
            close = did_you_mean(meaning, _phrases())
            raise InputError(f"{name}: {meaning!r} is not a meaning that words can have.{close}")
    if found != _users_words:
        _users_words[:] = found
        for cache in _caches:
            cache.cache_clear()


def _read_words(path: Path) -> list[tuple[str, str]]:
    """The first and last cell of each line below the header."""
    lines = [line for _, line in open_file(path).lines]
    rows = csv.reader(lines, delimiter=";" if ";" in lines[0] else ",")
    pairs = [(row[0].strip().lower(), row[-1]) for row in rows if any(row)]
    return [(meaning, words) for meaning, words in pairs if meaning != "meaning"]


@remembered
def _phrases() -> dict[str, list[str]]:
    phrases: dict[str, list[str]] = defaultdict(list)
    for meaning, words in _read_words(BUNDLE / "data/words.csv") + _users_words:
        phrases[meaning] += [word for word in words.split("|") if word.strip(" *")]
    return dict(phrases)


def phrase_pattern(phrases: list[str]) -> str:
    """Matches any of the phrases as whole words, longest first. A ``*`` stands for any ending."""
    patterns = []
    for phrase in sorted(phrases, key=len, reverse=True):
        words = [re.escape(word).replace(r"\*", f"{_LETTER}*") for word in fold(phrase).split()]
        patterns.append(r"[\W_]{1,3}".join(words))
    return rf"(?<!{_LETTER})(?:{'|'.join(patterns)})(?!{_LETTER})"


@remembered
def words_for(*meanings: str) -> re.Pattern[str]:
    """Finds, in folded text, any word with one of these meanings."""
    phrases = [phrase for meaning in meanings for phrase in _phrases()[meaning]]
    return re.compile(phrase_pattern(phrases))


@remembered
def words_beside(word: str, *meanings: str) -> re.Pattern[str]:
    """Finds any word with one of these meanings, in a language that has the folded ``word``."""
    with (BUNDLE / "data/words.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    languages = {row["language"] for row in rows if word in fold(row["words"]).split("|")} - {""}
    lists = [r["words"] for r in rows if r["language"] in languages and r["meaning"] in meanings]
    return re.compile(phrase_pattern("|".join(lists).split("|")) if lists else "(?!)")


def take(text: str, *meanings: str) -> tuple[list[str], str]:
    """Which of the meanings the folded text has, and the text without their words."""
    pattern = words_for(*meanings)
    found = []
    for words in pattern.findall(text):
        found.append(next(each for each in meanings if words_for(each).fullmatch(words)))
    return list(dict.fromkeys(found)), pattern.sub(" ", text)
