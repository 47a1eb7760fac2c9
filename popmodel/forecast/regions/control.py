"""Control to a total: the whole says how many events there are, and the regions say where.

The arrays of a simulation are by place, path, and then sex or age, with the whole first. In memory
the paths lie side by side, and one sex and age of all the places together, so that the compiled
loops pass over each number once.
"""

import numpy as np

from popmodel._running import compiled, contiguous
from popmodel._types import A_TRACE, MAX_AGE, Array
from popmodel.forecast.regions.sharing import Sharing

_LARGEST_FACTOR = 2
_AGES = MAX_AGE + 1


def by_cell(values: Array) -> Array:
    """From (place, path, sex or age) to (cell, place, path). A simulation's need no copy."""
    return contiguous(np.moveaxis(values, (0, 1), (-2, -1)).reshape(-1, *values.shape[:2]))


def by_place(values: Array, cells: tuple[int, ...]) -> Array:
    """Back from :func:`by_cell`, without a copy."""
    return np.moveaxis(values.reshape(*cells, *values.shape[1:]), (-2, -1), (0, 1))


def _of_places(values: Array) -> Array:
    """From (place, sex or age) to (cell, place)."""
    return contiguous(values.reshape(len(values), -1).T)


def shared(own: Array, centre: Array, sharing: Sharing) -> Array:
    """Each place's ``centre`` plus its shock. The regions' shocks average to the whole's.

    The independent shocks, ``own``, are by place, cell and path, as they were drawn. A region keeps
    sqrt(1 - rho) of its own, and adds its loading times what the mean of those lacks.
    """
    cells = centre.shape[1:]
    kept = contiguous(np.broadcast_to(np.sqrt(1 - sharing.correlation), cells).ravel())
    values = np.empty((len(kept), len(own), own.shape[-1]))
    by_region = map(_of_places, (centre, sharing.weights, sharing.loadings))
    _fill_shared(own, kept, *by_region, values)
    return by_place(values, cells)


@compiled
def _fill_shared(
    own: Array, kept: Array, centre: Array, weights: Array, loadings: Array, values: Array
) -> None:
    cells, places, paths = values.shape
    gap = np.empty(paths)
    for cell in range(cells):
        for path in range(paths):
            gap[path] = own[0, cell, path]
            values[cell, 0, path] = centre[cell, 0] + own[0, cell, path]
        for k in range(1, places):
            weight = kept[cell] * weights[cell, k - 1]
            for path in range(paths):
                gap[path] -= weight * own[k, cell, path]
        for k in range(1, places):
            middle, own_part, loading = centre[cell, k], kept[cell], loadings[cell, k - 1]
            for path in range(paths):
                values[cell, k, path] = middle + own_part * own[k, cell, path] + loading * gap[path]


def exposure_of(population: Array) -> Array:
    """A year of age is lived half by those who start the year in it, and half by the next."""
    exposure = population.astype(float)
    exposure[..., 1:] = (population[..., 1:] + population[..., :-1]) / 2
    return exposure + A_TRACE


def controlled_rates(rates: Array, population: Array) -> Array:
    """Scale the regions' rates by one factor, so that their events are those of the whole.

    The weights are as in :func:`exposure_of`, and women's if the rates are by age alone. No rate
    is more than doubled, and any events still lacking are added evenly. Otherwise a rate of nearly
    0, in the only village with anyone of that age, would blow up all the others.
    """
    values = by_cell(rates)
    controlled = np.empty((len(values), *population.shape[:2]))
    _fill_controlled(values, by_cell(population), _AGES, controlled)
    return by_place(controlled, rates.shape[2:])


@compiled
def _fill_controlled(rates: Array, people: Array, ages: int, controlled: Array) -> None:
    cells, regions, paths = controlled.shape
    events, exposure = np.empty(paths), np.empty(paths)
    factor, lacking = np.empty(paths), np.empty(paths)
    for cell in range(cells):
        younger = cell - 1 if cell % ages else cell
        events[:] = 0
        exposure[:] = 0
        for k in range(regions):
            for path in range(paths):
                lived = (people[cell, k, path] + people[younger, k, path]) / 2 + A_TRACE
                events[path] += rates[cell, k + 1, path] * lived
                exposure[path] += lived
        for path in range(paths):
            mean, wanted = events[path] / exposure[path], rates[cell, 0, path]
            factor[path] = min(wanted / max(mean, 1e-300), _LARGEST_FACTOR)
            lacking[path] = max(wanted - factor[path] * mean, 0.0)
        for k in range(regions):
            for path in range(paths):
                controlled[cell, k, path] = rates[cell, k + 1, path] * factor[path] + lacking[path]


def controlled_migrants(
    migrants: Array, survivors: Array, whole_migrants: Array, loadings: Array | float = 1
) -> Array:
    """Share out the gap between the regions' net migrants and the whole's.

    The shares are in proportion to the ``loadings`` times the ``survivors``, who would be there if
    nobody moved. No region loses more people than it has.

    >>> controlled_migrants(np.array([30, -10]), np.array([300, 100]), np.array(0)).round(6)
    array([ 15., -15.])
    """
    for_each = loadings * survivors
    for _ in range(2):  # the second pass shares out what an emptied region could not give
        weights = for_each + A_TRACE
        gap = whole_migrants - migrants.sum(axis=0)
        migrants = np.maximum(migrants + weights * (gap / weights.sum(axis=0)), -survivors)
        for_each = survivors + migrants
    return migrants


def moved(
    survivors: Array,
    rates: Array,
    arrivals: Array,
    pool: Array,
    loadings: Array,
    is_open: Array,
    rng: np.random.Generator | None,
) -> tuple[Array, Array]:
    """The regions' people after a year's moves, and their net migrants by region and path.

    Each place has its ``rates`` times its survivors, and its ``arrivals``. A region's arrivals
    are a share of a pool: they grow as all the regions' survivors of that sex and age outgrow the
    usual ``pool``, if that is above 0. Then the regions are controlled to the whole, as in
    :func:`controlled_migrants`, and any that is not open loses its moves. With ``rng`` they are
    rounded at random, but together, so that a whole with no net migrants has none on any path.
    """
    people = by_cell(survivors)
    offsets = np.empty((0, 0)) if rng is None else rng.random((len(people), people.shape[-1]))
    after, net = np.empty(people.shape), np.zeros(people.shape[1:])
    fixed = _of_places(arrivals), contiguous(pool.ravel()), _of_places(loadings)
    _fill_moved(people, by_cell(rates), *fixed, contiguous(is_open), offsets, after, net)
    return by_place(after, survivors.shape[2:]), net


@compiled
def _fill_moved(
    people: Array,
    rates: Array,
    arrivals: Array,
    pool: Array,
    loadings: Array,
    is_open: Array,
    offsets: Array,
    after: Array,
    net: Array,
) -> None:
    cells, regions, paths = people.shape
    migrants = np.empty((regions, paths))
    everyone, wanted, supply = np.empty(paths), np.empty(paths), np.empty(paths)
    gap, weights, share = np.empty(paths), np.empty(paths), np.empty(paths)
    for cell in range(cells):
        everyone[:] = 0
        for k in range(regions):
            for path in range(paths):
                everyone[path] += people[cell, k, path]
        for path in range(paths):
            wanted[path] = max(rates[cell, 0, path], -1.0) * everyone[path] + arrivals[cell, 0]
            supply[path] = everyone[path] / pool[cell] if pool[cell] > 0 else 1.0
            gap[path], weights[path] = wanted[path], 0.0
        for k in range(regions):
            arriving, loading = arrivals[cell, k + 1], loadings[cell, k]
            for path in range(paths):
                own = max(rates[cell, k + 1, path], -1.0) * people[cell, k, path]
                migrants[k, path] = own + arriving * supply[path]
                gap[path] -= migrants[k, path]
                weights[path] += loading * people[cell, k, path] + A_TRACE

        for path in range(paths):
            share[path] = gap[path] / weights[path]
            gap[path], weights[path] = wanted[path], 0.0
        for k in range(regions):
            loading = loadings[cell, k]
            for path in range(paths):
                there = people[cell, k, path]
                own = max(migrants[k, path] + (loading * there + A_TRACE) * share[path], -there)
                migrants[k, path] = own
                gap[path] -= own
                weights[path] += there + own + A_TRACE

        for path in range(paths):  # what an emptied region could not give
            share[path] = gap[path] / weights[path]
            gap[path] = offsets[cell, path] if len(offsets) else 0.0  # now the running sum
        for k in range(regions):
            for path in range(paths):
                there = people[cell, k, path]
                own = migrants[k, path] + (there + migrants[k, path] + A_TRACE) * share[path]
                if len(offsets):
                    before = np.floor(gap[path])
                    gap[path] += own
                    own = np.floor(gap[path]) - before
                own = max(own, -there) * is_open[k]
                after[cell, k, path] = there + own
                net[k, path] += own
