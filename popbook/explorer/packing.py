"""Numbers and text as scripts, since a page opened from a disk may load nothing else."""

import base64
import json
import zlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

Packed = list[int | None]


def packed(values: ArrayLike, digits: int) -> Packed:
    """A smooth series in few characters: a power of ten, then the steps in that unit.

    The largest value keeps ``digits`` digits. ``unpack`` in tables.js is the inverse.

    >>> packed([1200, 1230, np.nan, 1210], digits=3)
    [1, 120, 3, None, -2]
    """
    values = np.asarray(values, dtype=float)
    known = np.isfinite(values)
    largest = np.abs(values[known]).max(initial=0)
    power = int(np.floor(np.log10(largest))) + 1 - digits if largest else 0
    in_units = np.rint(values[known] / 10.0**power).astype(int)
    in_units[1:] -= in_units[:-1]
    steps = np.full(len(values), None)
    steps[known] = in_units
    return [power, *steps.tolist()]


def as_json(value: Any) -> str:
    """ASCII, in which no text can end the script element that holds it."""
    text = json.dumps(value, separators=(",", ":"), allow_nan=False)
    return text.replace("<", r"\u003c")


def deflated(value: Any) -> str:
    """JSON, compressed and written in base 64, as no server does that for a page on a disk."""
    return base64.b64encode(zlib.compress(as_json(value).encode())).decode()


def call(function: str, *arguments: Any) -> str:
    """A line of JavaScript that hands values to a function."""
    return f"{function}({','.join(map(as_json, arguments))});\n"
