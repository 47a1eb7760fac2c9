"""Checks on arguments, worded once."""

import numbers

import numpy as np
from numpy.typing import ArrayLike

from popmodel._types import SEXES, Array
from popmodel.errors import InputError


def whole_number(name: str, value: object, lowest: int, highest: int | None = None) -> int:
    """The value as an int, if it is one within the bounds. Both bounds are allowed."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        number = int(value)
        if lowest <= number and (highest is None or number <= highest):
            return number
    bounds = f"{lowest} or more" if highest is None else f"from {lowest} to {highest}"
    raise InputError(f"{name} must be a whole number, {bounds}, not {value!r}.")


def positive_number(name: str, value: object, *, or_zero: bool = False) -> float:
    """The value as a float, if it is finite and above 0, or with ``or_zero`` at least 0."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if 0 < number < np.inf or (or_zero and number == 0):
            return number
    bound = "0 or more" if or_zero else "above 0"
    raise InputError(f"{name} must be a finite number, {bound}, not {value!r}.")


def sex_index(sex: str) -> int:
    """The place of a sex on an array's axis: 0 for women and 1 for men."""
    if sex not in SEXES:
        raise InputError(f"sex must be 'female' or 'male', not {sex!r}.")
    return SEXES.index(sex)


def by_age(name: str, values: ArrayLike, ages: ArrayLike | None = None) -> Array:
    """Values with age on the last axis, none of them missing or negative."""
    array = np.asarray(values, float)
    if array.ndim == 0 or array.size == 0:
        raise InputError(f"The {name} must be given by age.")
    labels = np.arange(array.shape[-1]) if ages is None else np.asarray(ages)
    if len(labels) != array.shape[-1]:
        raise InputError(f"There are {len(labels)} ages, but the {name} has {array.shape[-1]}.")
    for fault, bad in (("missing", ~np.isfinite(array)), ("negative", array < 0)):
        if bad.any():
            youngest = bad.nonzero()[-1].min()
            raise InputError(f"The {name} at age {labels[youngest]} is {fault}.")
    return array


def one_schedule(name: str, values: ArrayLike, ages: ArrayLike | None = None) -> Array:
    """Values by age alone, for a function that cannot take leading axes."""
    array = by_age(name, values, ages)
    if array.ndim != 1:
        raise InputError(f"The {name} must be by age alone, not of shape {array.shape}.")
    return array


def finite_list(name: str, values: ArrayLike) -> Array:
    """A number or a list of numbers, as a list of floats with none missing or infinite."""
    array = np.atleast_1d(np.asarray(values, float))
    if array.ndim != 1:
        raise InputError(f"{name} must be a list of numbers, not of shape {array.shape}.")
    bad = ~np.isfinite(array)
    if bad.any():
        position = bad.argmax()
        raise InputError(f"{name} must be finite, not {array[position]:g} at position {position}.")
    return array


def youngest_age(bad: Array, ages: Array) -> int:
    """The first age at which any schedule is at fault, for a message."""
    positions = bad.nonzero()[-1]
    return ages[positions.min()]
