"""A model of the user's own: a function from the data, as they were known, to a fitted model."""

import hashlib
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from popmodel._types import MAX_AGE, SEXES
from popmodel.branching.step import BY_SEX_AND_AGE, check_range
from popmodel.errors import InputError, did_you_mean
from popmodel.forecast.models.base import FittedModel
from popmodel.observed.counts import about, as_known_in
from popmodel.sources import Dataset

ModelFunction = Callable[[Dataset], FittedModel]


@dataclass(frozen=True)
class ModelFile:
    """``FILE.py:FUNCTION``. The file is read once, so every process runs the code on record."""

    path: Path
    function: str
    code: bytes = field(repr=False)

    def __call__(self, known: Dataset) -> FittedModel:
        with users_code(self):
            return self.load()(known)

    def load(self) -> ModelFunction:
        """Run the file, and find the function."""
        with users_code(self):
            names = _run_file(self.path, self.code)
        if not callable(names.get(self.function)):
            hint = did_you_mean(self.function, names)
            raise InputError(f"{self.path} has no function {self.function!r}.{hint}")
        return names[self.function]


def as_model_file(text: str) -> ModelFile | None:
    """The file and function that ``FILE.py:FUNCTION`` names, or None for text of another form."""
    if text.endswith(".py"):
        raise InputError(f"Name the function that fits the model too, as in {text}:fit.")
    file, _, function = text.rpartition(":")
    if not file.endswith(".py"):
        return None
    path = Path(file).expanduser().absolute()
    try:
        return ModelFile(path, function, path.read_bytes())
    except OSError as error:
        raise InputError(f"The model's file {path} cannot be read: {error.strerror}.") from None


@lru_cache(maxsize=16)
def _run_file(path: Path, code: bytes) -> dict[str, Any]:
    """The names that a file defines. Like a script, it may import the files beside it."""
    module = ModuleType(f"popmodel_model_{hashlib.sha256(code).hexdigest()[:12]}")
    module.__file__ = str(path)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    # A dataclass looks for its module. Once that is gone, other processes are sent its code.
    sys.modules[module.__name__] = module
    try:
        exec(compile(code, path, "exec"), vars(module))
    finally:
        del sys.modules[module.__name__]
    return vars(module)


@contextmanager
def users_code(function: object) -> Iterator[None]:
    """A mistake in a model's file is the user's, so it gets a message with its line."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        if not isinstance(function, ModelFile):
            raise
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(function.path)]
        place = f"{function.path}, line {lines[-1]}" if lines else function.path
        raise InputError(f"{place}: {type(error).__name__}: {error}") from error


def fit_own(function: ModelFunction, dataset: Dataset, base_year: int) -> FittedModel:
    """Call the function with only what was known on the base date, and check what it returns."""
    model = function(_up_to(as_known_in(dataset, base_year), base_year))
    name = function_name(function)
    if not isinstance(model, FittedModel):
        raise InputError(f"{name} must return a FittedModel, not {type(model).__name__}.")
    if model.base_year != base_year:
        raise InputError(
            f"{name} was given the data up to {base_year}, but its model starts in "
            f"{model.base_year}. Start from base_years(known)[-1]."
        )
    population = np.asarray(model.population)
    with about(dataset, name):
        if population.shape != (len(SEXES), MAX_AGE + 1):
            raise InputError(
                f"The population has the shape {population.shape}, and not (2, 111): by sex and "
                "age 0 to 110, as base_population gives it."
            )
        check_range("population", population, BY_SEX_AND_AGE)
    return model._with(population=population, _all_years=dataset, _function=function)


def _up_to(known: Dataset, year: int) -> Dataset:
    """Without even the labels of later years."""
    parent = None if known.parent is None else _up_to(known.parent, year)
    return replace(known, arrays=known.arrays.isel(year=known._grid("year") <= year), parent=parent)


def function_name(function: object) -> str:
    """As a message or a record names a model's function."""
    if isinstance(function, ModelFile):
        return f"{function.path.name}:{function.function}"
    return getattr(function, "__name__", type(function).__name__)


def function_record(function: object) -> dict[str, str]:
    """What a forecast's parameters say of the function that fitted its model, if one did."""
    if function is None:
        return {}
    record = {"model_function": function_name(function)}
    if isinstance(function, ModelFile):
        record["model_sha256"] = hashlib.sha256(function.code).hexdigest()
        record["model_code"] = function.code.decode(errors="replace")
    return record
