"""Results remembered for as long as the dataset that they came from stays the same."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache, wraps
from typing import Any, TypeVar, cast

from popmodel._types import Array
from popmodel.sources.dataset import Dataset

_Function = TypeVar("_Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class _Snapshot:
    """A cache's key: a dataset, and a copy of all that can change in it."""

    dataset: Dataset
    contents: tuple[object, ...] = field(hash=False)  # comparing is far faster than hashing


def _snapshot(dataset: Dataset) -> _Snapshot:
    contents: list[object] = [dict(dataset.origins), dict(dataset.breaks), dict(dataset.partial)]
    contents.append(dataset._treatments)
    for name, variable in dataset.arrays.variables.items():
        array = variable.values
        contents.append((name, variable.dims, array.shape, array.dtype, array.tobytes()))
    if dataset.parent is not None:
        contents.append(_snapshot(dataset.parent))
    return _Snapshot(dataset, tuple(contents))


def cached_by_content(maxsize: int) -> Callable[[_Function], _Function]:
    """Like ``lru_cache``, for a function whose first argument is a dataset that may be changed.

    A result is served again only for the same dataset with the same contents. An equal dataset
    does not share it, since a result may refer to the dataset that it was made from. Results are
    shared between callers, so they must be read-only, or be copied before a user sees them.
    """

    def decorate(function: _Function) -> _Function:
        @lru_cache(maxsize=maxsize)
        def remembered(snapshot: _Snapshot, *args: Any, **kwargs: Any) -> Any:
            return function(snapshot.dataset, *args, **kwargs)

        @wraps(function)
        def cached(dataset: Dataset, *args: Any, **kwargs: Any) -> Any:
            return remembered(_snapshot(dataset), *args, **kwargs)

        return cast(_Function, cached)

    return decorate


def read_only(array: Array) -> Array:
    """The same array, which now refuses to be changed."""
    array.flags.writeable = False
    return array


def read_only_dataset(dataset: Dataset) -> Dataset:
    """The same dataset with every array locked. It must be our own copy, never the user's."""
    for quantity in dataset.arrays.values():
        read_only(quantity.values)
    return dataset
