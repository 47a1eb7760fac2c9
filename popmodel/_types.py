"""Type aliases and the conventions that every layer shares."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from poptables.table import SEXES as SEXES

Array = NDArray[Any]
Function = Callable[[Any], Any]
Seed = int | np.random.Generator | None

FEMALE, MALE = 0, 1
SEX_RATIO = 1.05
"""Boys born for each girl."""
MAX_AGE = 110
"""The last age of every array; it stands for that age and all above it."""
AGES = np.arange(MAX_AGE + 1)
A_TRACE = 1e-9
"""So few people that they only give an age at which nobody lives a weight to divide by."""
