"""The error that a user's mistake raises, and the phrases that messages share."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Something the user gave cannot be used. The message says what, where and why."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence offering the nearest choices, with a leading space; empty if none is near."""
    near = difflib.get_close_matches(word, list(choices), n=3)
    return f" Did you mean {' or '.join(near)}?" if near else ""


def in_words(names: Iterable[str]) -> str:
    """Names as in a sentence: ``A, B and C``."""
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def runs(numbers: Iterable[int]) -> list[tuple[int, ...]]:
    """Years or ages in rising order, split at each gap."""
    found: list[list[int]] = []
    for number in sorted(set(numbers)):
        if found and number == found[-1][-1] + 1:
            found[-1].append(number)
        else:
            found.append([number])
    return [tuple(run) for run in found]


def spans(numbers: Iterable[int]) -> str:
    """Years or ages as short text: 1960, 1961, 1962 and 1970 give ``1960-1962, 1970``."""
    words = [f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs(numbers)]
    return ", ".join(words) or "none"
