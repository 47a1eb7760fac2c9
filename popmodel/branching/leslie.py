"""Leslie matrices for any length of step, stored sparsely."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from popmodel._checks import finite_list, positive_number, whole_number
from popmodel._types import SEX_RATIO, Array
from popmodel.branching.life_cycle import LifeCycle, accumulate
from popmodel.branching.renewal import time_grid
from popmodel.branching.step import check_sex_ratio
from popmodel.errors import InputError

_KINDS = ("A", "B", "mid-interval")
_OLDEST = 125.0


def leslie_matrix(
    life: LifeCycle,
    step: float = 1,
    kind: str = "A",
    *,
    oldest: float = _OLDEST,
    men: LifeCycle | None = None,
    sex_ratio: float = SEX_RATIO,
) -> "scipy.sparse.csr_array":
    """The matrix that moves cells of age, each ``step`` wide, forward by one step.

    Its first row holds the daughters born to a woman in each cell. Below its diagonal are the
    chances of surviving from each cell to the next.

    Parameters
    ----------
    life
        The law of a woman's life.
    step
        The width of a cell and the length of a step, in years.
    kind
        The thesis's ``"A"`` treats everyone as being at the youngest age of her cell, and ``"B"``
        also takes her births as that age's rate times the step. Both are of first order.
        ``"mid-interval"`` spreads people over their cells, and is of second order if nobody gives
        birth in her first step of life.
    oldest
        The age that nobody outlives.
    men
        The law of a man's life. With it, the matrix acts on the women's cells, then the men's.
    sex_ratio
        Boys born for each girl; used only with ``men``.

    Returns
    -------
    A sparse square matrix, with oldest / step rows, rounded up, for each sex.

    Examples
    --------
    Half survive each year, and a woman has 0.3 daughters a year.

    >>> life = LifeCycle(hazard=np.log(2), birth_rate=0.3)
    >>> leslie_matrix(life, kind="B", oldest=3).toarray().round(6).tolist()
    [[0.3, 0.3, 0.3], [0.5, 0.0, 0.0], [0.0, 0.5, 0.0]]
    """
    if kind not in _KINDS:
        raise InputError(f"There is no matrix {kind!r}. Choose from {', '.join(_KINDS)}.")
    edges = time_grid(step, positive_number("oldest", oldest))
    survival, girls_survival = _survival(life, edges, kind)
    daughters = _first_row(_daughters(life, edges, survival, kind))
    women = girls_survival * daughters + _ageing(survival)
    if men is None:
        return women.tocsr()

    check_sex_ratio(sex_ratio)
    mens_survival, boys_survival = _survival(men, edges, kind)
    sons = sex_ratio * boys_survival * daughters
    blocks = [[women, None], [sons, _ageing(mens_survival)]]
    return scipy.sparse.block_array(blocks, format="csr")


def _daughters(life: LifeCycle, edges: Array, survival: Array, kind: str) -> Array:
    """The daughters born within one step to a woman in each cell."""
    if kind == "A":
        return life.reproduction(edges[1:], edges[:-1])
    if kind == "B":
        step = edges[1]
        youngest = edges[:-1] + 1e-9  # rounding must not put an edge before its birthday
        year = np.minimum(youngest, len(life.birth_rate) - 1).astype(int)
        return step * life.birth_rate[year]
    in_this_cell = np.diff(accumulate(life.birth_rate, edges))
    in_the_next = np.append(survival * in_this_cell[1:], 0)
    return (in_this_cell + in_the_next) / 2


def _survival(life: LifeCycle, edges: Array, kind: str) -> tuple[Array, float]:
    """From each cell to the next, and from birth to the end of the step."""
    across_cell = life.survival(edges[1:], edges[:-1])
    if kind != "mid-interval":
        return across_cell[:-1], 1.0
    expectancy = life.ahead(edges, rate=1)
    years_lived = expectancy[:-1] - across_cell * expectancy[1:]  # L(x) / l(x)
    survival = across_cell[:-1] * years_lived[1:] / years_lived[:-1]
    return survival, years_lived[0] / edges[1]


def _first_row(values: Array) -> "scipy.sparse.csr_array":
    """A square matrix with these values in its first row."""
    size = len(values)
    rows = np.zeros(size, int)
    columns = np.arange(size)
    return scipy.sparse.csr_array((values, (rows, columns)), shape=(size, size))


def _ageing(survival: Array) -> "scipy.sparse.dia_array":
    """A square matrix with these chances just below its diagonal."""
    size = len(survival) + 1
    return scipy.sparse.diags_array(survival, offsets=-1, shape=(size, size))


@dataclass(frozen=True, eq=False)
class CellProjection:
    """The result of multiplying by a Leslie matrix again and again.

    Attributes
    ----------
    totals
        The number of people at the start and after each step.
    cells
        The number in each cell of age after the last step.
    """

    totals: Array
    cells: Array


def project_cells(matrix: "scipy.sparse.csr_array", start: ArrayLike, steps: int) -> CellProjection:
    """Project a population by a Leslie matrix: n(k+1) = A n(k).

    Parameters
    ----------
    matrix
        A, as from :func:`leslie_matrix`.
    start
        The people in each cell, n(0), youngest first. Cells beyond its end begin empty.
    steps
        How many times to multiply.

    Returns
    -------
    The total at every step, and the cells after the last.

    Examples
    --------
    >>> from scipy import sparse
    >>> matrix = sparse.csr_array([[0, 2], [0.5, 0]])
    >>> project_cells(matrix, [100], steps=2).totals.tolist()
    [100.0, 50.0, 100.0]
    """
    size = matrix.shape[0]
    cells = np.asarray(start, float)
    if cells.ndim != 1 or len(cells) > size:
        raise InputError(f"The start must be a list of at most {size} cells.")
    cells = np.pad(finite_list("start", cells), (0, size - len(cells)))
    totals = [cells.sum()]
    for _ in range(whole_number("steps", steps, 0)):
        cells = matrix @ cells
        totals.append(cells.sum())
    return CellProjection(np.array(totals), cells)
